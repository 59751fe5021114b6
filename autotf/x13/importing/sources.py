"""From a path to the series in it: a spec, a metafile, a workspace, or a folder of specs or workspaces."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from autotf.model.errors import InputError
from autotf.model.record import Notice
from autotf.x13.importing.files import file_text, find_file
from autotf.x13.importing.imported import Imported
from autotf.x13.importing.maxima import list_other_maxima
from autotf.x13.importing.spec_model import read_spec
from autotf.x13.importing.spec_syntax import Spec, number
from autotf.x13.importing.workspace import Workspace, is_workspace
from autotf.x13.importing.workspace_model import read_item


class Skipped(NamedTuple):
    """What gave no series. It has ``failed`` unless it was never meant to hold one."""

    name: str
    source: str
    reason: str
    failed: bool = True


Outcome = Imported | Skipped


def read_source(source: Path, free: bool = False) -> list[Outcome]:
    """With ``free``, a workspace's items give their specifications, and not the models that came of them."""
    found: list[Outcome]
    if source.is_dir():
        found = _read_folder(source, free)
    elif source.suffix.lower() == ".xml":
        found = _read_workspace(source, free)
    elif source.suffix.lower() == ".mta":
        found = _read_metafile(source)
    elif source.suffix.lower() == ".dta":
        found = _read_data_metafile(source)
    else:
        found = [read_spec(Spec(source), source.stem)]
    if not found:
        raise InputError(f"{source} holds no X-13 spec, and no workspace with a series.")
    for series in found:
        if isinstance(series, Imported) and not free:
            list_other_maxima(series)
    return found


@contextmanager
def _failure_into(found: list[Outcome], source: Path, name: str) -> Iterator[None]:
    """The boundary at which any error becomes the reason for one series' failure."""
    try:
        yield
    except (InputError, OSError) as error:
        found.append(Skipped(name, str(source), str(error)))
    except Exception as error:
        found.append(Skipped(name, str(source), f"{source} cannot be read ({type(error).__name__}: {error})."))


def _read_folder(folder: Path, free: bool) -> list[Outcome]:
    files = sorted(path for path in folder.rglob("*") if path.is_file() and not path.name.startswith("."))
    index_beside = folder.resolve().with_name(f"{folder.resolve().name}.xml")
    found: list[Outcome] = []
    for path in filter(is_workspace, [*files, index_beside]):
        with _failure_into(found, path, path.stem):
            found += _read_workspace(path, free)
    for path in files:
        if path.suffix.lower() == ".spc":
            with _failure_into(found, path, path.stem):
                found.append(_read_one_of_several(Spec(path), path.stem, []))
    return found


def _read_workspace(index: Path, free: bool) -> list[Outcome]:
    workspace = Workspace(index)
    found: list[Outcome] = []
    for name, file in workspace.documents():
        path = workspace.folder / file
        with _failure_into(found, path, path.stem):
            for item in workspace.items(name, file):
                with _failure_into(found, path, item.name):
                    found.append(read_item(item, workspace, free))
    return found


def _read_metafile(metafile: Path) -> list[Outcome]:
    found: list[Outcome] = []
    components: list[pd.Series | None] = []
    for file in _listed_files(metafile):
        components.append(None)  # a spec that cannot be read may have been a component
        with _failure_into(found, metafile, _stem(file)):
            spec = Spec(find_file(re.sub(r"(?i)\.spc$", "", file) + ".spc", metafile.parent))
            components.pop()
            found.append(_read_one_of_several(spec, _stem(file), components))
    return found


def _read_one_of_several(spec: Spec, name: str, components: list[pd.Series | None]) -> Outcome:
    """A composite spec adjusts the sum of the ``components`` before it. None stands for one that cannot be added."""
    if not spec.has_data:
        return Skipped(name, str(spec.path), Notice.of("import_template"), failed=False)
    if "composite" in spec.blocks:
        parts = [part for part in components if part is not None]
        if not parts or len(parts) < len(components):
            raise InputError(f"{spec.path} is a composite. Import its metafile, with readable components that add up.")
        components.clear()
        total = sum(parts[1:], parts[0])
        return read_spec(spec, name, total.loc[total.first_valid_index() : total.last_valid_index()])
    kind, weight = spec.word("series", "comptype", "none"), spec.word("series", "compwt", "1")
    if kind != "none":
        components.append(None)  # until the spec has been read
    series = read_spec(spec, name)
    if kind in ("add", "sub"):
        components[-1] = series.y * number(weight) * (1 if kind == "add" else -1)
    return series


def _read_data_metafile(metafile: Path) -> list[Outcome]:
    """It lists files of data for one spec, which is the one beside it that has none of its own."""
    templates = []
    for path in sorted(metafile.parent.iterdir()):
        with suppress(InputError):
            if path.suffix.lower() == ".spc" and not Spec(path).has_data:
                templates.append(path)
    templates = [path for path in templates if path.stem.lower() == metafile.stem.lower()] or templates
    if len(templates) != 1:
        raise InputError(
            f"{metafile} needs one spec without data beside it, and has {len(templates)}. Name it {metafile.stem}.spc."
        )
    found: list[Outcome] = []
    for file in _listed_files(metafile):
        with _failure_into(found, metafile, _stem(file)):
            found.append(read_spec(Spec(templates[0]), _stem(file), find_file(file, metafile.parent)))
    return found


def _listed_files(metafile: Path) -> list[str]:
    """Each line has a file and perhaps a name for its output. One with spaces is in quotes."""
    lines = (re.findall(r'"[^"]*"|\S+', line.partition("#")[0]) for line in file_text(metafile).split("\n"))
    return [words[0].strip('"') for words in lines if words]


def _stem(written: str) -> str:
    return re.sub(r"(?i)\.(spc|dat|txt)$", "", re.split(r"[\\/]", written)[-1])
