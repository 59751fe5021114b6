"""What `batch` and `update` return."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from autotf.fit import Fit
from autotf.io.model_file import load_fitted
from autotf.production import tables
from autotf.production.store import Vintage
from autotf.spec.errors import InputError, suggestion


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """A finished run. Its tables are those of the CSV files, with names as they were given and dates as text.

    Attributes
    ----------
    base
        The number of the vintage that it started from, if any.
    reused
        How many series took over a stored result.
    repeated
        Whether the latest vintage held these results already, so that no new one was made.
    notes
        What was skipped or guessed in the data.
    """

    _vintage: Vintage
    _results: tables.Results
    _changes: list[tables.Row]
    base: int | None
    reused: int
    repeated: bool
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        counts = f"{len(self._results):,} series, {len(self.failed):,} failed"
        return f"<Run: vintage {self.vintage} in {self.folder}, {counts}>"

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
        return {name: r["summary"]["reason"] for name, r in self._results.items() if not r["model_sha256"]}

    @cached_property
    def summary(self) -> pd.DataFrame:
        return _frame(tables.summary_rows(self._results), tables.SUMMARY)

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        return _frame(tables.forecast_rows(self._results), tables.FORECASTS)

    @cached_property
    def changes(self) -> pd.DataFrame:
        return _frame(self._changes, tables.CHANGES)

    @cached_property
    def screening(self) -> pd.DataFrame:
        return _frame(tables.screening_rows(self._results), tables.SCREENING)

    def load(self, name: str) -> Fit:
        """The fit of one series."""
        if name not in self._results:
            raise InputError(f"The run has no series {name!r}. {suggestion(name, self._results)}")
        if not self._results[name]["model_sha256"]:
            raise InputError(f"{name!r} failed, so it has no model: {self.failed[name]}")
        return Fit(load_fitted(self._vintage.model_path(name)))


def _frame(rows: Iterable[tables.Row], columns: tuple[str, ...]) -> pd.DataFrame:
    return pd.DataFrame(list(rows), columns=list(columns))
