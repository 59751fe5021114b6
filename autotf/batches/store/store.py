"""Reading a folder of results. Each run left a vintage in it, which is never changed afterwards.

autotf.json                     marks the folder as autotf's
forecasts.csv, summary.csv, …   copies of the latest vintage's tables
vintages/0001/vintage.json      what was asked
vintages/0001/results.jsonl     a line for each series, from which the tables are made
vintages/0001/models/NAME.json
vintages/0001/adjusted/NAME.csv

The vintage of a mend holds only the series that it touched, and takes the others from its base.
"""

from __future__ import annotations

import json
import os
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from autotf.model.errors import InputError, suggestion
from autotf.model.files import damaged, digest, parse_document, reading, safe_file_name

if TYPE_CHECKING:
    from autotf.estimation.fitted import FittedModel

MARKER, VINTAGES, MANIFEST, RESULTS, MODELS = "autotf.json", "vintages", "vintage.json", "results.jsonl", "models"
TABLES = ("forecasts.csv", "summary.csv", "changes.csv", "screening.csv")
# Where seasonal adjustment was asked for:
ADJUSTED, ADJUSTED_TABLE, DIAGNOSTICS_TABLE = "adjusted", "adjusted.csv", "diagnostics.csv"
INDEX, PAGES = "index.html", "pages"  # the report, where one was asked for
_MANIFEST_KEYS = ("request", "base", "settings", "carried", "results_sha256")
_CODED_FORMAT = 3

# A line of results.jsonl, which docs/formats.md describes.
Result = dict[str, Any]
Entry = dict[str, Any]  # of its "warnings" or "accepted"
BLANK_RESULT: Result = {
    "data_sha256": None,
    "policy": None,
    "model_sha256": None,
    "adjusted_sha256": None,
    "summary": {},
    "coefficients": {},
    "forecasts": [],
    "data": {},
    "screening": [],
    "warnings": [],
    "accepted": [],
    "trail": [],
    "corrected": [],
    "last": None,
    "cause": None,
    "diagnostics": [],
    "answers": {},
    "revision": {},
    "holiday_dates": None,
    "mended": False,
    "before": None,
    "change": {},
}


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
    def own_results(self) -> dict[str, Result]:
        """The lines of its own results.jsonl."""
        path = self.path / RESULTS
        data = _content(path)
        if digest(data) != self.manifest["results_sha256"]:
            raise damaged(path, "it has changed since it was written")
        with reading(path):
            lines = list(map(json.loads, data.splitlines()))
            if self.manifest["format"] < _CODED_FORMAT:
                from autotf.legacy.stores import current_line

                lines = [BLANK_RESULT | current_line(line, self.manifest) for line in lines]
            return {line["series"]: self.placed(line) for line in lines}

    @cached_property
    def results(self) -> dict[str, Result]:
        """Every series' line. Its "vintage" is the one that holds it and its files."""
        chain = [self]
        while chain[-1].manifest.get("partial"):
            if not 0 < (base := chain[-1].manifest["base"]) < chain[-1].number:
                raise damaged(chain[-1].path / MANIFEST, "its base is no earlier vintage")
            chain.append(Vintage(self.folder, base))
        return {name: line for vintage in reversed(chain) for name, line in vintage.own_results.items()}

    def placed(self, line: Result) -> Result:
        """A line as stored does not state the number of its vintage, which is not known until that is made."""
        accepted = [entry | {"vintage": entry["vintage"] or self.number} for entry in line["accepted"]]
        return line | {"vintage": self.number, "accepted": accepted}

    @cached_property
    def models(self) -> dict[str, dict[str, Any]]:
        """Where the last model of each series is, as {"vintage": number, "sha256": checksum}."""
        own = ((name, line) for name, line in self.results.items() if line["model_sha256"])
        return self.manifest["carried"] | {n: {"vintage": r["vintage"], "sha256": r["model_sha256"]} for n, r in own}

    def last_modelled(self, name: str) -> Result | None:
        """The line of a series' last model, which is an earlier vintage's if the series failed or vanished."""
        if (place := self.manifest["carried"].get(name)) is None:
            line = self.results.get(name)
            return line if line and line["model_sha256"] else None
        if place["vintage"] not in self._earlier:
            self._earlier[place["vintage"]] = {}
            with suppress(InputError):  # its model is then reported as missing
                self._earlier[place["vintage"]] = Vintage(self.folder, place["vintage"]).own_results
        return self._earlier[place["vintage"]].get(name)

    @cached_property
    def _earlier(self) -> dict[int, dict[str, Result]]:
        return {}

    def holding(self, manifest: dict[str, Any], own: dict[str, Result], others: dict[str, Result]) -> Vintage:
        """The vintage with what was just written to it, which spares reading that back."""
        own = {name: self.placed(line) for name, line in own.items()}
        vars(self).update(manifest=manifest, own_results=own, results=others | own)
        return self

    def path_of(self, line: Result) -> Path:
        """The folder that holds a line's files."""
        return Vintage(self.folder, line["vintage"]).path

    def series(self, line: Result) -> SeriesResult:
        return SeriesResult(line, self.path_of(line) / _model_file(line["series"]) if line["model_sha256"] else None)

    def model_path(self, name: str) -> Path:
        return self.path / _model_file(name)


@dataclass(frozen=True)
class SeriesResult:
    """One series of a vintage: its line of results, and the path of its model unless it failed."""

    line: Result = field(repr=False)
    path: Path | None

    @property
    def name(self) -> str:
        return self.line["series"]

    @property
    def summary(self) -> dict[str, Any]:
        """Its row of summary.csv, with None for an empty cell."""
        return self.line["summary"]

    @property
    def status(self) -> str:
        return self.summary["status"]

    def load(self) -> FittedModel | None:
        """The fit, if its file is as it was written; None if the series failed."""
        from autotf.storage import parse_fit

        if self.path is None:
            return None
        if digest(data := _content(self.path)) != self.line["model_sha256"]:
            raise damaged(self.path, "it has changed since it was written")
        return parse_fit(data, self.path)

    def require(self) -> FittedModel:
        if (fit := self.load()) is None:
            raise InputError(f"{self.name!r} failed, so it has no model: {self.summary['reason']}")
        return fit


def latest_results(folder: str | os.PathLike[str]) -> list[SeriesResult]:
    """Every series of the latest vintage, in the order of summary.csv. No model is opened."""
    vintage = require_latest(Path(folder))
    return list(map(vintage.series, vintage.results.values()))


def saved_model(path: Path, name: str | None) -> FittedModel:
    """The model that a path means: a model file, the one that `autotf fit --out` wrote, or a series of a batch."""
    from autotf.storage import load_fitted

    if not path.is_dir() or ((path / "model.json").is_file() and not is_store(path)):
        fit = load_fitted(path / "model.json" if path.is_dir() else path)
        if name not in (None, fit.name):
            raise InputError(f"{path} holds the model of {fit.name!r}, not of {name!r}. Leave out --series.")
        return fit
    results = {result.name: result for result in latest_results(path)}
    if name is None and len(results) > 1:
        raise InputError(f"{path} holds {len(results):,} series. Name one with --series.")
    result = results.get(next(iter(results)) if name is None else name)
    if result is None:
        raise InputError(f"{path} has no series {name!r}. {suggestion(name, results)}")
    return result.require()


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


def require_vintage(latest: Vintage, number: int | None) -> Vintage:
    if number is not None and number not in vintage_numbers(latest.folder):
        raise InputError(f"{latest.folder} has no vintage {number!r}. Give the number of one, up to {latest.number}.")
    return latest if number is None or number == latest.number else Vintage(latest.folder, int(number))


def files_of(result: Result) -> dict[str, str]:
    """A series' files, by their places in a vintage, with their checksums: its model, then its adjusted figures."""
    name = result["series"]
    files = {_model_file(name): result["model_sha256"], adjusted_file(name): result["adjusted_sha256"]}
    return {place: sha256 for place, sha256 in files.items() if sha256}


def _model_file(name: str) -> str:
    return f"{MODELS}/{safe_file_name(name)}.json"


def adjusted_file(name: str) -> str:
    return f"{ADJUSTED}/{safe_file_name(name)}.csv"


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
