"""Reading a folder of results. Each run left a vintage in it, which is never changed afterwards.

autotf.json                     marks the folder as autotf's
forecasts.csv, summary.csv, …   copies of the latest vintage's tables
vintages/0001/vintage.json      what was asked
vintages/0001/results.jsonl     a line for each series, from which the tables are made
vintages/0001/models/NAME.json
"""

from __future__ import annotations

import json
import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from autotf.io.documents import damaged, parse_document, reading
from autotf.io.files import digest, safe_file_name
from autotf.spec.errors import InputError, suggestion

if TYPE_CHECKING:
    from autotf.estimation.fitted import FittedModel

MARKER, VINTAGES, MANIFEST, RESULTS, MODELS = "autotf.json", "vintages", "vintage.json", "results.jsonl", "models"
TABLES = ("forecasts.csv", "summary.csv", "changes.csv", "screening.csv")
INDEX, PAGES = "index.html", "pages"  # the report, where one was asked for
_MANIFEST_KEYS = ("request", "base", "settings", "carried", "results_sha256")

# A line of results.jsonl: series, key, model_sha256, summary, coefficients, forecasts, data, screening.
Result = dict[str, Any]


@dataclass(frozen=True)
class Vintage:
    """One finished run."""

    folder: Path
    number: int

    @property
    def path(self) -> Path:
        return self.folder / VINTAGES / f"{self.number:04d}"

    @cached_property
    def manifest(self) -> dict[str, Any]:
        path = self.path / MANIFEST
        manifest = parse_document(_content(path), "vintage", path)
        if missing := [key for key in _MANIFEST_KEYS if key not in manifest]:
            raise damaged(path, f"{missing[0]!r} is missing")
        return manifest

    @cached_property
    def results(self) -> dict[str, Result]:
        path = self.path / RESULTS
        data = _content(path)
        if digest(data) != self.manifest["results_sha256"]:
            raise damaged(path, "it has changed since it was written")
        with reading(path):
            return {result["series"]: result for result in map(json.loads, data.splitlines())}

    def model_path(self, name: str) -> Path:
        return model_path(self.path, name)


@dataclass(frozen=True)
class SeriesResult:
    """What a vintage holds for one series. ``summary`` is its row of summary.csv, with None for an empty cell."""

    name: str
    status: str
    summary: dict[str, Any] = field(repr=False)
    path: Path | None
    vintage: int
    screening: list[list[Any]] = field(repr=False)  # its rows of screening.csv, without the name

    def load(self) -> FittedModel | None:
        """The fit; None if the series failed."""
        from autotf.io.model_file import load_fitted

        return None if self.path is None else load_fitted(self.path)


def latest_results(folder: str | os.PathLike[str]) -> list[SeriesResult]:
    """Every series of the latest vintage, in the order of summary.csv. No model is opened."""
    vintage = require_latest(Path(folder))
    paths = {name: vintage.model_path(name) for name, result in vintage.results.items() if result["model_sha256"]}
    return [
        SeriesResult(name, r["summary"]["status"], r["summary"], paths.get(name), vintage.number, r["screening"])
        for name, r in vintage.results.items()
    ]


def saved_model(path: Path, name: str | None) -> Path:
    """The model file that a path means: itself, the one that `autotf fit --out` wrote, or a series of a batch."""
    if not path.is_dir():
        return path
    if (path / "model.json").is_file() and not is_store(path):
        return path / "model.json"
    results = {result.name: result for result in latest_results(path)}
    if name is None and len(results) > 1:
        raise InputError(f"{path} holds {len(results):,} series. Name one with --series.")
    result = results.get(next(iter(results)) if name is None else name)
    if result is None:
        raise InputError(f"{path} has no series {name!r}. {suggestion(name, results)}")
    if result.path is None:
        raise InputError(f"{result.name!r} has no model in the latest vintage: {result.summary['reason']}")
    return result.path


def is_store(folder: Path) -> bool:
    """Whether autotf has made this folder its own. One in a newer format is an error."""
    marker = folder / MARKER
    return marker.is_file() and bool(parse_document(_content(marker), "store", marker))


def vintage_numbers(folder: Path) -> list[int]:
    names = os.listdir(folder / VINTAGES) if (folder / VINTAGES).is_dir() else []
    return sorted(int(name) for name in names if name.isascii() and name.isdecimal())


def latest_vintage(folder: Path) -> Vintage | None:
    numbers = vintage_numbers(folder)
    return Vintage(folder, numbers[-1]) if numbers else None


def require_latest(folder: Path) -> Vintage:
    if not is_store(folder):
        raise InputError(f"{folder} is not a folder of autotf's results. Make one with `autotf batch FILE --out DIR`.")
    if (vintage := latest_vintage(folder)) is None:
        raise InputError(f"No batch has finished in {folder}. Run the `autotf batch` command again to finish it.")
    return vintage


def model_path(vintage_path: Path, name: str) -> Path:
    return vintage_path / MODELS / f"{safe_file_name(name)}.json"


def intact(path: Path, sha256: str | None) -> bytes | None:
    """A file's content, if it is there and is what was written."""
    try:
        data = path.read_bytes()
    except OSError:
        return None
    return data if digest(data) == sha256 else None


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Restore it, or check its permissions.") from None
