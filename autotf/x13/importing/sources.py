"""From a path to the series in it: a spec, a metafile, a workspace, or a folder of specs or workspaces."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from autotf.model.errors import InputError
from autotf.model.record import Notice
from autotf.x13.importing.imported import Imported, located
from autotf.x13.importing.spec_model import read_spec
from autotf.x13.importing.spec_syntax import Spec, file_text, number
from autotf.x13.importing.workspace import ROOT, Workspace
from autotf.x13.importing.workspace_model import read_item

_HEAD = 1000  # bytes, within which a workspace's index names its root


class Skipped(NamedTuple):
    """What gave no series. It has ``failed`` unless it was never meant to hold one."""

    name: str
    source: str
    reason: str
    failed: bool = True


Outcome = Imported | Skipped


def read_source(source: Path, free: bool = False) -> list[Outcome]:
    """With ``free``, a workspace's items give their specifications, and not the models that came of them."""
    if source.is_dir():
        files = sorted(path for path in source.rglob("*") if path.is_file() and not path.name.startswith("."))
        beside = source.resolve().with_name(f"{source.resolve().name}.xml")
        indexes = [path for path in [*files, beside] if _is_workspace(path)]
        found = [outcome for path in indexes for outcome in _guarded_all(path, partial(_workspace, path, free))]
        found += _specs([(path.stem, path) for path in files if path.suffix.lower() == ".spc"], None)
    elif source.suffix.lower() == ".xml":
        found = list(_workspace(source, free))
    elif source.suffix.lower() == ".mta":
        found = _specs([(_stem(words[0]), words[0]) for words in _lines(source)], source)
    elif source.suffix.lower() == ".dta":
        found = _data_metafile(source)
    else:
        found = [read_spec(Spec(source), source.stem)]
    if not found:
        raise InputError(f"{source} holds no X-13 spec, and no workspace with a series.")
    return found


def _guarded_all(source: Path, read: Callable[[], Iterator[Outcome]], name: str = "") -> list[Outcome]:
    """The boundary at which any error becomes the reason for one series' failure."""
    try:
        return list(read())
    except (InputError, OSError) as error:
        reason = str(error)
    except Exception as error:
        reason = f"{source} cannot be read ({type(error).__name__}: {error})."
    return [Skipped(name or source.stem, str(source), reason)]


def _guarded(source: Path, name: str, read: Callable[[], Outcome]) -> Outcome:
    return _guarded_all(source, lambda: iter([read()]), name)[0]


def _is_workspace(path: Path) -> bool:
    if path.suffix.lower() != ".xml" or not path.is_file():
        return False
    with path.open("rb") as file:
        return ROOT.encode() in file.read(_HEAD)


def _workspace(path: Path, free: bool) -> Iterator[Outcome]:
    workspace = Workspace(path)

    def document(name: str, file: str) -> Iterator[Outcome]:
        for item in workspace.items(name, file):
            yield _guarded(workspace.folder / file, item.name, partial(read_item, item, workspace, free))

    for name, file in workspace.documents():
        yield from _guarded_all(workspace.folder / file, partial(document, name, file))


def _lines(metafile: Path) -> list[list[str]]:
    """Each has a file and perhaps a name for its output. One with spaces is in quotes."""
    lines = (re.findall(r'"[^"]*"|\S+', line.partition("#")[0]) for line in file_text(metafile).split("\n"))
    return [[word.strip('"') for word in words] for words in lines if words]


def _stem(written: str) -> str:
    return re.sub(r"(?i)\.(spc|dat|txt)$", "", re.split(r"[\\/]", written)[-1])


def _has_data(spec: Spec) -> bool:
    return "series" not in spec.blocks or bool(spec.blocks["series"].keys() & {"data", "file"})


def _specs(named: list[tuple[str, Path]] | list[tuple[str, str]], metafile: Path | None) -> list[Outcome]:
    """In a metafile, a composite spec adjusts the sum of the components that come before it."""
    components: list[pd.Series | None] = []

    def read(name: str, file: Path | str) -> Outcome:
        path = (
            located(re.sub(r"(?i)(\.spc)?$", ".spc", str(file), count=1), metafile.parent) if metafile else Path(file)
        )
        spec = Spec(path)
        if not _has_data(spec):
            return Skipped(name, str(path), Notice.of("import_template"), failed=False)
        if "composite" in spec.blocks:
            parts = [part for part in components if part is not None]
            if not metafile or not parts or len(parts) < len(components):
                raise InputError(f"{path} is a composite. Import its metafile, with components that add or subtract.")
            components.clear()
            return read_spec(spec, name, sum(parts[1:], parts[0]).dropna())
        own = {key: argument.words for key, argument in spec.blocks.get("series", {}).items() if key[:4] == "comp"}
        if (kind := own.get("comptype", ["none"])[0]) != "none":
            components.append(None)
        series = read_spec(spec, name)
        if kind in ("add", "sub"):
            components[-1] = series.y * number(own.get("compwt", ["1"])[0]) * (1 if kind == "add" else -1)
        return series

    return [_guarded(metafile or Path(file), name, partial(read, name, file)) for name, file in named]


def _data_metafile(path: Path) -> list[Outcome]:
    """It lists files of data for one spec, which is the one beside it that has none of its own."""

    def template(file: Path) -> bool:
        try:
            return file.suffix.lower() == ".spc" and not _has_data(Spec(file))
        except InputError:
            return False

    specs = [file for file in sorted(path.parent.iterdir()) if template(file)]
    specs = [file for file in specs if file.stem.lower() == path.stem.lower()] or specs
    if len(specs) != 1:
        raise InputError(
            f"{path} needs one spec without data beside it, and has {len(specs)}. Name it {path.stem}.spc."
        )

    def read(file: str) -> Outcome:
        return read_spec(Spec(specs[0]), _stem(file), located(file, path.parent))

    return [_guarded(path, _stem(words[0]), partial(read, words[0])) for words in _lines(path)]
