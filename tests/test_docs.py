"""The manual's examples print what it shows, its links lead somewhere, and it covers the public names."""

import inspect
import re
import tomllib

import matplotlib
import pytest

import autotf
from autotf import cli
from renew_manual import PAGES, ROOT, with_python_output


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page].read_text("utf-8"), re.MULTILINE | re.DOTALL)


def agree(shown, printed):
    """Equal but for spacing, and for decimals that were rounded the other way: one last digit, or 1%."""
    decimal = re.compile(r"-?\d+\.\d+")
    if decimal.sub(" # ", shown).split() != decimal.sub(" # ", printed).split():
        return False
    for old, new in zip(decimal.findall(shown), decimal.findall(printed), strict=True):
        decimals = max(len(old.partition(".")[2]), len(new.partition(".")[2]))
        if float(new) != pytest.approx(float(old), abs=1.5 * 10**-decimals, rel=0.01):
            return False
    return True


def test_only_rounding_is_forgiven():
    assert agree("gain  0.25 ok", "gain 0.26 ok")
    assert not any(agree("gain 0.25 2", other) for other in ["gain 0.27 2", "gain 0.25 3", "loss 0.25 2", "gain 0.25"])


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_python_examples_print_what_is_shown(page, tmp_path, monkeypatch):
    """If results are meant to change, run scripts/renew_manual.py and read its diff."""
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    shown = PAGES[page].read_text("utf-8")
    assert not any("`" in code for code in blocks(page, "python")), "such an example would not be run"
    printed = with_python_output(shown)
    if not agree(shown, printed):
        assert printed.splitlines() == shown.splitlines()  # for the diff


def test_the_architecture_names_real_files_and_every_layer():
    page = PAGES["architecture.md"].read_text("utf-8")
    for path in re.findall(r"`([\w/]+(?:\.py|/))`", page):
        assert (ROOT / "autotf" / path).exists() or (ROOT / path).exists(), path
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    table = page.partition("## Layers")[2].partition("\n## ")[0]
    assert re.findall(r"^\| `(\w+)", table, re.MULTILINE) == settings["tool"]["importlinter"]["contracts"][0]["layers"]


@pytest.mark.parametrize("page", PAGES)
def test_commands_and_flags_exist(page):
    for name, rest in re.findall(r"autotf (\w+)([^#\n]*)", "\n".join(blocks(page, "sh"))):
        known = {flag for option in cli.autotf.commands[name].params for flag in option.opts + option.secondary_opts}
        assert set(re.findall(r"--[\w-]+", rest)) <= known


@pytest.mark.parametrize("page", PAGES)
def test_links(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", PAGES[page].read_text("utf-8")):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    assert set(re.findall(r"\]\(docs/([\w-]+\.md)\)", PAGES["README.md"].read_text("utf-8"))) == PAGES.keys() - {
        "README.md"
    }


def test_the_reference_covers_the_public_names():
    fit = [name for name in dir(autotf.Fit) if not name.startswith("_")]
    names = [*autotf.__all__, *inspect.signature(autotf.identify).parameters, *fit, *cli.autotf.commands]
    words = set(re.findall(r"\w+", PAGES["reference.md"].read_text("utf-8")))
    assert set(names) <= words
