"""A finished run: what `batch` and `update` return, and its export as X-13 specs."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from autotf import x13
from autotf.aggregate import public
from autotf.batches.store import tables
from autotf.batches.store.results import Results
from autotf.batches.store.triage import triage
from autotf.batches.store.vintages import Vintage, load_adjusted, require_latest, require_vintage
from autotf.fit import Fit
from autotf.model.errors import InputError, suggestion
from autotf.model.files import csv_rows, safe_file_name, write_atomically

METAFILE, SPEC_NAMES = "series.mta", "spec-names.csv"
_REVIEW = ("series", "status", "reason")


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """A finished run. Its tables are those of the CSV files, with names as they were given and dates as text.

    Attributes
    ----------
    reused
        How many series took over a stored result.
    repeated
        Whether the latest vintage held these results already, so that no new one was made.
    notes
        What was skipped or guessed in the data and the settings.
    """

    _vintage: Vintage
    reused: int
    repeated: bool
    notes: tuple[str, ...]

    __module__ = "autotf"  # the name by which a pickle finds it

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the place of the results, which stay in their folder."""
        place = {"folder": str(self.folder), "vintage": self.vintage}
        return place | {"reused": self.reused, "repeated": self.repeated, "notes": self.notes}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vintage = Vintage(Path(state["folder"]), state["vintage"])
        vars(self).update(_vintage=vintage, reused=state["reused"], repeated=state["repeated"], notes=state["notes"])

    def __repr__(self) -> str:
        counts = f"{len(self._results):,} series, {len(self.failed):,} failed"
        return f"<Run: vintage {self.vintage} in {self.folder}, {counts}>"

    @property
    def _results(self) -> Results:
        return self._vintage.results

    @property
    def base(self) -> int | None:
        """The number of the vintage that it started from, if any."""
        return self._vintage.manifest.base

    @property
    def folder(self) -> Path:
        return self._vintage.folder

    @property
    def vintage(self) -> int:
        """Its number, from 1."""
        return self._vintage.number

    @property
    def failed(self) -> dict[str, str]:
        """The reason for each series that failed."""
        return {name: result.reason for name, result in self._results.items() if result.failed}

    @property
    def missing(self) -> list[str]:
        """The series that have no forecasts because an update's data lacked them, now or earlier."""
        return list(self._vintage.manifest.missing)

    @cached_property
    def summary(self) -> pd.DataFrame:
        return _frame(tables.summary_rows(self._results), tables.SUMMARY)

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        columns, rows = tables.forecast_table(self._results)
        return _frame(rows, columns)

    @cached_property
    def changes(self) -> pd.DataFrame:
        return _frame(tables.change_rows(self._results, self._vintage.manifest.vanished), tables.CHANGES)

    @cached_property
    def screening(self) -> pd.DataFrame:
        return _frame(tables.screening_rows(self._results), tables.SCREENING)

    @cached_property
    def adjusted(self) -> pd.DataFrame:
        """The seasonally adjusted figures of the series that have any."""
        adjusted = (result for result in self._results.values() if result.adjusted_sha256)
        parts = [load_adjusted(self._vintage.earlier(result.vintage).path, result) for result in adjusted]
        return pd.concat(parts, ignore_index=True) if parts else _frame([], tables.ADJUSTED)

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        """X-13's checks of the seasonal adjustment, for the series that have one."""
        return _frame(tables.diagnostic_rows(self._results), tables.DIAGNOSTICS)

    @cached_property
    def review(self) -> pd.DataFrame:
        """The series that need a look, worst first: ``series``, ``status`` and ``reason``, as in the index."""
        flagged = triage(self._results.values()).flagged
        return _frame(([case.name, case.status, " ".join(case.reasons)] for case in flagged), _REVIEW)

    def answer(self, name: str) -> pd.DataFrame:
        """One of the tables that ``answers`` asked for."""
        if name not in (asked := {name for result in self._results.values() for name in result.answers}):
            raise InputError(f"The run was not asked for the answer {name!r}. {suggestion(name, asked)}")
        return _frame(tables.answer_rows(self._results, name), tables.ANSWERS[name])

    def track_record(self, details: bool = False) -> pd.DataFrame:
        """The errors and the cover of earlier vintages' forecasts beside seasonal naive, as in `autotf.backtest`."""
        from autotf.batches.backtesting import summarise
        from autotf.batches.store.track_record import score_published

        forecasts = score_published(self._vintage)
        return forecasts if details else summarise(forecasts)

    def load(self, name: str) -> Fit:
        """The fit of one series, or the `Aggregate` of a sum."""
        if name not in self._results:
            raise InputError(f"The run has no series {name!r}. {suggestion(name, self._results)}")
        return public(self._vintage.load(self._results[name]))


def open_run(folder: str | os.PathLike[str], vintage: int | None = None) -> Run:
    """The results of all series in a vintage of a batch's folder, by default the latest. Nothing is written."""
    return Run(require_vintage(require_latest(Path(folder)), vintage), 0, False, ())


def vintage_of(run: Run) -> Vintage:
    """What lies behind a `Run`. It is no part of the public interface."""
    return run._vintage


def export_store(folder: Path, out: Path, horizon: int, method: str) -> tuple[int, dict[str, str]]:
    """Write a spec for each series, X-13's metafile that lists them, and a table of their names.

    Returns how many specs were written, and the reason for each series that has none.
    """
    if out.suffix == ".spc" or out.is_file():
        raise InputError(f"{folder} holds several series. Name one with --series, or give a folder as --out.")
    vintage, stems, problems = require_latest(folder), {}, {}
    out.mkdir(parents=True, exist_ok=True)
    for name, result in vintage.results.items():
        if result.parts and not result.model_sha256:  # a sum has no model to export
            continue
        path = out / f"{safe_file_name(name)}.spc"
        try:
            write_atomically(path, x13.spec(vintage.load_model(result), horizon, method))
            stems[name] = path.stem
        except InputError as error:
            problems[name] = str(error)
    write_atomically(out / METAFILE, "".join(f"{stem}\n" for stem in stems.values()))
    write_atomically(out / SPEC_NAMES, csv_rows(("series", "spec"), stems.items()))
    return len(stems), problems


def _frame(rows: Iterable[tables.Row], columns: tuple[str, ...]) -> pd.DataFrame:
    return pd.DataFrame(list(rows), columns=list(columns))
