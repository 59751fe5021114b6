"""Which series need a look, why, and in what order.

One table holds that. `Run.review`, the console and the index each show it in their own way.
"""

import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import numpy as np

from autotf.batches.store.results import Manifest, SeriesResult
from autotf.data.read.names import listed
from autotf.model.messages.production import KIND_LABELS, LABELS
from autotf.model.suspect import Suspect
from autotf.report.formatting import counted

STATUSES = ("failed", "suspect", "fallback", "warning", "ok")
# In a calm month about one series in 500 has a suspect value, so this share is no chance.
_LEAST_SHARE, _LEAST_COUNT = 0.1, 3
# A series stands out if it is this many robust standard deviations from the median, and by half the median as well.
_FAR, _MAD_TO_SIGMA, _LEAST_APART = 3.0, 1.4826, 0.5
_NEGLIGIBLE_MOVE = 0.05  # per cent; it shows as 0.0
_EFFECTS_OF_A_SUSPECT = ("ends_in_shock", "huge_residual", "sigma_moved")  # they need no label beside its own


class Group(Enum):
    """Why a series is worth a look, most urgent first. It belongs to the first group that fits it."""

    SUSPECT = "Suspect values"
    FAILED = "Failed"
    COMMON_SHOCK = "In the common shock"
    LATE = "Late or stale"
    LARGE_MOVE = "Large moves"
    CHANGED_MODEL = "Changed models"
    WARNING = "Other warnings"
    MOVED = "Largest moves of the other series"


class Shock(NamedTuple):
    """A date at which many series were far from their forecasts."""

    date: str
    series_count: int
    #: The median surprise as a share of the forecast, if that has a meaning.
    median: float | None


@dataclass(frozen=True)
class Case:
    """A row of the triage table."""

    result: SeriesResult
    #: That of summary.csv, or "suspect" if the screening suspects a value.
    status: str
    group: Group | None

    @property
    def name(self) -> str:
        return self.result.series

    @property
    def reasons(self) -> list[str]:
        """A sentence for each thing that is open."""
        result = self.result
        failure = [result.failure] if result.failure else []
        return [*failure, *(each.sentence() for each in _unwarned(result)), *(w.text for w in result.open_warnings)]

    @property
    def labels(self) -> list[str]:
        """The reasons in a few words each."""
        result, warnings = self.result, self.result.open_warnings
        labels = ["Failed"] if result.failed else []
        if _unwarned(result):
            labels.append("Suspect value")
        if any(not suspect.age for suspect in result.open_suspects):
            warnings = [warning for warning in warnings if warning.code not in _EFFECTS_OF_A_SUSPECT]
        for warning in warnings:
            label = LABELS.get(warning.code, KIND_LABELS[warning.kind]).format_map(warning.figures)
            age = warning.figures.get("age")
            labels.append(f"{label}, open for {counted(age, 'period')}" if age else label)
        return list(dict.fromkeys(labels))


@dataclass(frozen=True)
class Triage:
    """Every series of a vintage, worst first, and the shocks that many of them share."""

    cases: list[Case]
    shocks: list[Shock]

    @property
    def flagged(self) -> list[Case]:
        return [case for case in self.cases if case.status != "ok"]

    def in_group(self, group: Group) -> list[Case]:
        return [case for case in self.cases if case.group is group]


def triage(results: Collection[SeriesResult]) -> Triage:
    """By status. Suspect series go by their largest error, those of a common shock last; the rest by their moves."""
    shocks, in_shock = _common_shocks(results)

    def rank(case: Case) -> tuple[int, bool, float]:
        errors = [abs(suspect.error) for suspect in (*case.result.open_suspects, *_unwarned(case.result))]
        return STATUSES.index(case.status), case.name in in_shock, -max(errors, default=_move(case.result))

    cases = [Case(result, status_of(result), _group(result, result.series in in_shock)) for result in results]
    return Triage(sorted(cases, key=rank), shocks)


def status_of(result: SeriesResult) -> str:
    is_suspect = bool(result.open_suspects) or _warns_of(result, "screening")  # which may be of an input
    return "suspect" if is_suspect and not result.failed else result.status


def _group(result: SeriesResult, in_shock: bool) -> Group | None:
    status = status_of(result)
    if status == "ok" and result.mended and result.standing_acceptances:
        return None  # it has just been looked at
    fits = {
        Group.SUSPECT: status == "suspect" and not in_shock,
        Group.FAILED: result.failed,
        Group.COMMON_SHOCK: in_shock,
        Group.LATE: result.is_overdue,
        Group.LARGE_MOVE: _warns_of(result, "change"),
        Group.CHANGED_MODEL: result.change.change == "model",
        Group.WARNING: status != "ok",
        Group.MOVED: _move(result) > _NEGLIGIBLE_MOVE,
    }
    return next((group for group in Group if fits[group]), None)


def _warns_of(result: SeriesResult, kind: str) -> bool:
    return any(warning.kind == kind for warning in result.open_warnings)


def _move(result: SeriesResult) -> float:
    """The size of the largest move of a forecast, in per cent."""
    return abs(result.change.move_percent or 0.0)


def _unwarned(result: SeriesResult) -> list[Suspect]:
    """The suspect values that no warning tells of, as when the series failed after its screening."""
    if not result.failed:
        return [] if _warns_of(result, "screening") else result.open_suspects
    rows = (row for row in result.screening if row.verdict != "ok" and not row.input)
    return [Suspect(row.date, row.observed, row.forecast, row.standardised_error, row.previous) for row in rows]


def _common_shocks(results: Collection[SeriesResult]) -> tuple[list[Shock], set[str]]:
    """The shocks that still have an open suspect value, and the series whose open ones they all explain.

    A date counts its accepted values too, so that the last few series of a shock still belong to it.
    """
    surprises: dict[str, dict[str, float]] = defaultdict(dict)
    for result in results:
        for suspect in result.suspects:
            surprises[suspect.date][result.series] = _log_ratio(suspect)
    still_open = {(result.series, suspect.date) for result in results for suspect in result.open_suspects}

    shocks, explained = [], set[tuple[str, str]]()
    for date in sorted({date for _, date in still_open}):
        sizes = surprises[date]
        if len(sizes) < max(_LEAST_COUNT, _LEAST_SHARE * len(results)):
            continue
        known = np.array([size for size in sizes.values() if not math.isnan(size)] or [math.nan])
        centre = float(np.median(known))
        reach = max(_FAR * _MAD_TO_SIGMA * np.median(np.abs(known - centre)), _LEAST_APART * abs(centre))
        apart = {name for name, size in sizes.items() if abs(size - centre) > reach or size * centre < 0}
        explained |= {(name, date) for name in sizes.keys() - apart}
        shocks.append(Shock(date, len(sizes), None if math.isnan(centre) else math.expm1(centre)))
    return shocks, {name for name, _ in still_open} - {name for name, _ in still_open - explained}


def _log_ratio(suspect: Suspect) -> float:
    """A fall to zero counts as one to a thousandth. A series that may be negative has no such measure."""
    if suspect.forecast <= 0 or suspect.observed < 0:
        return math.nan
    return math.log(max(suspect.observed / suspect.forecast, 1e-3))


def vanished_warning(manifest: Manifest) -> str | None:
    """A file with a few series is more often meant to mend those than to retire the rest."""
    if not manifest.vanished:
        if not manifest.missing:
            return None
        return (
            f"forecasts.csv still lacks {len(manifest.missing):,} series: {listed(manifest.missing)}. Send their data. "
            "To retire them, set the targets without them, or run a new batch."
        )
    if manifest.command == "update" and not manifest.series:
        remedy = (
            f"To update only the series in the file and keep the rest, add --base {manifest.base} "
            "--series '*' to the command"
        )
    else:
        remedy = "Their last models are kept"
    lost = f"{len(manifest.vanished):,} series that the data lacks: {listed(manifest.vanished)}"
    return f"forecasts.csv has lost {lost}. {remedy}."
