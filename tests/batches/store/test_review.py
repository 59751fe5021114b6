"""The index and the series' pages of a batch, in Chromium."""

# ruff: noqa: F811

import re
import shlex
import shutil

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from msgspec.structs import replace
from test_browser import VIEWS, browser, pytestmark, show, tab, unreadable  # noqa: F401

import autotf
from autotf.batches.store import execution
from autotf.batches.store.index import index_page, write_report
from autotf.batches.store.run import open_run
from autotf.batches.store.triage import triage
from autotf.batches.store.vintages import require_latest
from autotf.cli import autotf as command
from series import seasonal

MARKUP = '</script><b>"Café"</b>'
ODD = "-Joe's  $(shop) *"
DATA = pd.DataFrame({name: seasonal(100, seed) for seed, name in enumerate(["calm", "new", MARKUP, "known", "gone"])})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A calm month, then one with a slip in a new value, one in a revised value, an accepted shock and a failure."""
    folder, data = tmp_path_factory.mktemp("review") / "results", DATA.drop(columns="gone").assign(empty=np.nan)
    data.loc["2018-04", ["new", "known"]] *= [10, 0.5]
    data.loc["2013-02", MARKUP] *= 3
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(execution, "fit_many", lambda jobs, _runner, work, _count: ((job, work(job)) for job in jobs))
        autotf.batch(DATA[:-2], folder)
        autotf.update(folder, DATA[:-1])
        autotf.update(folder, data, "last-outliers")
        autotf.update(folder, data, series=["known"], accept="<i>A strike</i>")
    return write_report(folder).index.parent


def names(tab):
    return tab.locator("#rows td:first-child").all_text_contents()


def test_the_index_opens_on_the_worst_and_leaves_out_what_was_accepted(tab, folder):
    tab.goto((folder / "index.html").as_uri())
    assert tab.locator("article bdi").all_text_contents() == ["new", MARKUP, "empty", "calm"]
    assert tab.locator("article .chart").count() == 3
    assert "2013-02: revised from" in tab.locator("article").nth(1).text_content()
    assert "lost 1 series that the data lacks: 'gone'" in tab.inner_text(".warnings")
    assert "Accepted in vintage 4: <i>A strike</i>" in tab.inner_text("#rows")
    assert tab.locator("b, i").count() == 0


def test_a_page_shows_the_screening_the_moves_and_the_history(tab, folder):
    def cells(table, column):
        return tab.locator(f"#{table} tbody tr > :nth-child({column})").all_text_contents()

    tab.goto((folder / "index.html").as_uri())
    tab.click("article a")
    assert (tab.inner_text("h1 .status"), cells("screening", 6)) == ("suspect", ["likely error"])
    assert (cells("history", 1), cells("history", 2)) == (["3", "2", "1"], ["2018-04", "2018-03", "2018-02"])
    for column, vintage in ((2, 2), (3, 4)):
        stored = open_run(folder, vintage).forecasts.set_index(["series", "date"])
        shown = [float(text.replace(",", "")) for text in cells("moves", column)]
        np.testing.assert_allclose(shown, stored.loc["new", "forecast"][cells("moves", 1)], rtol=1e-4)
    tab.goto((folder / "pages" / "known.html").as_uri())
    assert (tab.inner_text("h1 .status"), tab.locator(".warnings, i").count()) == ("ok", 0)
    assert "<i>A strike</i>" in tab.locator(".accepted").first.inner_text()


@pytest.fixture(scope="module")
def shocked(tmp_path_factory):
    """Large amounts. A slip and its mend; then a month in which all fall by a third, but for a rise and a slip."""
    folder = tmp_path_factory.mktemp("shock") / "my results"
    data = pd.DataFrame({name: 3e5 * seasonal(100, seed) for seed, name in enumerate([*"abcde", "rises", ODD])})
    data.iloc[-1] *= [0.66] * 5 + [1.2, 6.6]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(execution, "fit_many", lambda jobs, _runner, work, _count: ((job, work(job)) for job in jobs))
        autotf.batch(data[:-2], folder, config={"series": {"a": {"adjust": "x11"}}})
        autotf.update(folder, data[:-1].assign(a=data["a"].mask(data.index == "2018-03", 0)))
        autotf.update(folder, data[:-1], series=["a"])
        autotf.update(folder, data, "last-outliers")
    return write_report(folder).index.parent


def test_a_common_shock_is_one_notice_and_those_apart_come_first(tab, shocked, folder):
    tab.goto((shocked / "index.html").as_uri())
    assert "In 2018-04, 7 of 7 series" in tab.inner_text("#shock")
    assert names(tab)[:2] == tab.locator("section:first-of-type bdi").all_text_contents() == [ODD, "rises"]
    assert shlex.split(tab.text_content("#shock code"))[4:13:2] == list("abcde")
    tab.goto((folder / "index.html").as_uri())
    assert tab.locator("#shock").count() == 0


def test_the_flagged_pages_lead_on_and_agree_with_the_index_on_the_largest_move(tab, shocked):
    tab.goto((shocked / "index.html").as_uri())
    column = tab.locator("#series th").all_text_contents().index("largest move") + 1
    moves = dict(zip(names(tab), tab.locator(f"#rows td:nth-child({column})").all_text_contents(), strict=True))
    assert f"Largest move {moves['rises']}:" in tab.locator("article .move").first.inner_text()
    tab.click("article a")
    for name, move in moves.items():
        assert (tab.text_content("h1 bdi"), tab.text_content("#moves .largest td:last-child")) == (name, move)
        assert (f"Largest move {move}:" in tab.inner_text(".review")) == (name != ODD)  # held out, so nothing moved
        assert not re.search(r"\de[-+]\d|\d{5}", tab.inner_text(".review").replace(str(shocked), ""))
        if name != list(moves)[-1]:
            tab.click("#following")
    assert tab.locator("#following").count() == 0


@pytest.mark.usefixtures("ran")
@pytest.mark.parametrize("which", ["corrected.csv", "AO:", "--accept"])
def test_a_copied_command_closes_the_case(tab, shocked, which, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(shocked, "my results")
    (3e5 * seasonal(100, 6)).rename(ODD).rename_axis("date").to_csv("corrected.csv")
    tab.goto(write_report("my results", pages="none").index.resolve().as_uri())
    copied = next(text for text in tab.locator("article").first.locator("code").all_text_contents() if which in text)
    outcome = CliRunner().invoke(command, shlex.split(copied)[1:-1])
    assert outcome.exit_code == 0, outcome.output
    assert set(open_run("my results").review["series"]) == {*"abcde", "rises"}


def test_the_history_has_the_slip_and_its_mend_and_the_page_has_the_adjustment(tab, shocked):
    tab.goto((shocked / "pages" / "a.html").as_uri())
    _, mend, slip, first = tab.locator("#history td.text").all_text_contents()
    assert ("Corrected: 2018-03" in mend, "Held out: 2018-03" in slip, "Identified" in first) == (True,) * 3
    was, now = (open_run(shocked, number).adjusted.set_index("date")["adjusted"]["2018-03"] for number in (3, 4))
    assert tab.inner_text("#revisions tbody tr:last-child").split()[1:3] == [f"{was:,.0f}", f"{now:,.0f}"]
    q = pd.read_csv(shocked / "diagnostics.csv", index_col="diagnostic").loc["Q", "value"]
    assert re.search(rf"\nQ\s+{q:.2f}", tab.inner_text("#adjustment"))
    tab.goto((shocked / "pages" / "b.html").as_uri())
    assert tab.locator("#history tbody th").all_text_contents() == ["4", "2", "1"]


@pytest.mark.parametrize("page", ["index.html", "pages/a.html"])
def test_they_can_be_read_on_a_phone_on_a_desk_and_on_paper(tab, shocked, page):
    tab.goto((shocked / page).as_uri())
    for view in VIEWS:
        assert unreadable(tab, *view) == []


def test_from_the_table_to_a_page_and_back(tab, folder):
    tab.goto((folder / "index.html").as_uri())
    assert names(tab)[:2] == ["empty", "new"]
    tab.fill("#search", "CAFE")
    assert names(tab) == [MARKUP]
    tab.click("#rows a")
    assert tab.inner_text("h1 bdi") == MARKUP
    tab.go_back()
    assert (tab.input_value("#search"), names(tab)) == ("CAFE", [MARKUP])
    tab.click("#rows a")
    tab.click("nav a")
    tab.click("button[value=failed]")
    assert names(tab) == ["empty"]


def test_ten_thousand_series_are_sorted_and_searched_a_screenful_at_a_time(tab, show, folder):
    vintage = require_latest(folder)
    sound, pvalues = vintage.results["calm"], [None, *(k * 7919 % 10_000 / 10_000 for k in range(1, 10_000))]
    results = [
        replace(sound, series=f"s{k}", summary=replace(sound.summary, ljung_box_p=p)) for k, p in enumerate(pvalues)
    ]
    show(index_page(vintage, triage(results), (), {}))
    assert tab.inner_text("#count") == "1 to 100 of 10,000"
    tab.click("#next")
    assert names(tab) == [f"s{k}" for k in range(100, 200)]

    rising = [f"s{k}" for k in sorted(range(1, 10_000), key=pvalues.__getitem__)]
    for expected in (rising, rising[::-1]):
        tab.click("th:has-text('Ljung-Box')")
        assert names(tab) == expected[:100]
    tab.fill("#search", "s999")
    tab.click("th:has-text('series')")
    assert names(tab) == ["s999", *(f"s{k}" for k in range(9990, 10_000))]
    tab.fill("#search", "nowhere")
    assert tab.inner_text("#count") == "No series matches."
