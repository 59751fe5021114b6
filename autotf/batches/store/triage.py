"""Which series need a look, why, and in what order.

One table holds that. `Run.review`, the console and the index each show it in their own way.
"""

import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace
from enum import Enum
from typing import NamedTuple

import numpy as np

from autotf.batches.store.comparison import is_common
from autotf.batches.store.results import Manifest, SeriesResult
from autotf.data.read.names import listed
from autotf.model.messages.production import label_of
from autotf.model.suspect import Suspect
from autotf.report.formatting import counted, per_cent
from autotf.updating.suspects import GROSS_RISE

STATUSES = ("failed", "suspect", "fallback", "warning", "ok")
# A series stands out if it is this many robust standard deviations from the median, and by half the median as well.
_FAR, _MAD_TO_SIGMA, _LEAST_APART = 3.0, 1.4826, 0.5
NEGLIGIBLE_MOVE = 0.05  # per cent; it shows as 0.0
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
    total: int
    #: The median surprise as a share of the forecast, if that has a meaning.
    median: float | None

    def __str__(self) -> str:
        size = "" if self.median is None else f", typically by {per_cent(100 * self.median)}"
        return f"In {self.date}, {self.series_count:,} of {self.total:,} series were far from their forecasts{size}."


@dataclass(frozen=True)
class Case:
    """A row of the triage table."""

    result: SeriesResult
    group: Group | None = None
    #: The common shocks at the dates of its suspect values, whether it goes with them or stands out.
    shocks: tuple[Shock, ...] = ()
    #: An aggregate's parts, worst first; and the aggregates that a series is a part of.
    parts: tuple["Case", ...] = ()
    aggregates: tuple[str, ...] = ()

    @property
    def status(self) -> str:
        """That of summary.csv, or "suspect" if the screening suspects a value, which may be an input's."""
        result = self.result
        is_suspect = bool(result.open_suspects) or _warns_of(result, "screening")
        return "suspect" if is_suspect and not result.failed else result.status

    @property
    def needs_a_look(self) -> bool:
        """An aggregate that only repeats the failure or the suspect values of a part is no second case."""
        if self.status == "failed":
            return not any(part.result.failed for part in self.parts)
        if self.status == "suspect" and self.parts:
            of_parts = {suspect.date for part in self.parts for suspect in part.result.suspects}
            return any(suspect.date not in of_parts for suspect in self.result.open_suspects)
        return self.status != "ok"

    @property
    def flagged_parts(self) -> list["Case"]:
        return [part for part in self.parts if part.needs_a_look]

    @property
    def name(self) -> str:
        return self.result.series

    @property
    def reasons(self) -> list[str]:
        """A sentence for each thing that is open."""
        result = self.result
        failure = [result.failure] if result.failure else []
        if failure and self.aggregates:
            failure.append(f"Without it, {listed(self.aggregates)} cannot be added up.")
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
            label = label_of(warning.kind, warning.code, warning.figures)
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
        return [case for case in self.cases if case.needs_a_look]

    def in_group(self, group: Group) -> list[Case]:
        return [case for case in self.cases if case.group is group]


def triage(results: Collection[SeriesResult]) -> Triage:
    """By status. Suspect series go by their largest error, those of a common shock last; the rest by their moves."""
    series, sums = [each for each in results if not each.parts], [each for each in results if each.parts]
    shocks, in_shock = _common_shocks(series)
    aggregates = defaultdict(list)
    for total in sums:
        for part in total.parts:
            aggregates[part].append(total.series)

    def rank(case: Case) -> tuple[int, bool, float]:
        errors = [abs(suspect.error) for suspect in (*case.result.open_suspects, *_unwarned(case.result))]
        comes_last = case.name in in_shock or (case.status != "ok" and not case.needs_a_look)
        return STATUSES.index(case.status), comes_last, -max(errors, default=_move(case.result))

    cases = {}
    for result in series:
        dates = {suspect.date for suspect in result.open_suspects}
        own_shocks = tuple(shock for shock in shocks if shock.date in dates)
        case = Case(result, shocks=own_shocks, aggregates=tuple(aggregates[result.series]))
        cases[case.name] = replace(case, group=_group(case, case.name in in_shock))
    places = {name: place for place, name in enumerate(sorted(cases, key=lambda name: rank(cases[name])))}
    for result in sums:
        parts = sorted(places.keys() & result.parts, key=places.__getitem__)
        case = Case(result, parts=tuple(cases[part] for part in parts))
        cases[case.name] = replace(case, group=_group(case, False))
    return Triage(sorted(cases.values(), key=rank), shocks)


def _group(case: Case, in_shock: bool) -> Group | None:
    result, status = case.result, case.status
    if not case.needs_a_look and (case.flagged_parts or (result.mended and result.standing_acceptances)):
        return None  # its parts tell the story, or it has just been looked at
    fits = {
        Group.SUSPECT: status == "suspect" and not in_shock,
        Group.FAILED: result.failed,
        Group.COMMON_SHOCK: in_shock,
        Group.LATE: result.is_overdue,
        Group.LARGE_MOVE: _warns_of(result, "change"),
        Group.CHANGED_MODEL: result.change.change == "model",
        Group.WARNING: status != "ok",
        Group.MOVED: _move(result) > NEGLIGIBLE_MOVE,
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
    return _failed_screening(result)


def _failed_screening(result: SeriesResult) -> list[Suspect]:
    return [row.as_suspect() for row in result.screening if row.verdict != "ok" and not row.input]


def _common_shocks(results: Collection[SeriesResult]) -> tuple[list[Shock], set[str]]:
    """The shocks that still have an open suspect value, and the series whose open ones they all explain.

    A date counts its accepted and pinned values too, so that the last few series of a shock still belong to it. No
    shock explains a value that is held out, or an error in an input: to accept either unseen would be wrong.
    """
    surprises: dict[str, dict[str, float]] = defaultdict(dict)
    for result in results:
        for suspect in (*_failed_screening(result), *result.suspects):
            surprises[suspect.date][result.series] = _log_ratio(suspect)
    still_open = {(result.series, suspect.date) for result in results for suspect in result.open_suspects}

    shocks, explained = [], set[tuple[str, str]]()
    for date in sorted({date for _, date in still_open}):
        sizes = surprises[date]
        known = np.array([size for size in sizes.values() if not math.isnan(size)] or [math.nan])
        centre = float(np.median(known))
        reach = max(_FAR * _MAD_TO_SIGMA * np.median(np.abs(known - centre)), _LEAST_APART * abs(centre))
        reach = min(reach, math.log(GROSS_RISE))  # however unevenly the shock has hit
        apart = {name for name, size in sizes.items() if abs(size - centre) > reach or size * centre < 0}
        if is_common(len(sizes) - len(apart), len(results)):
            explained |= {(name, date) for name in sizes.keys() - apart}
            shocks.append(Shock(date, len(sizes), len(results), None if math.isnan(centre) else math.expm1(centre)))
    unexplained = {name for name, _ in still_open - explained} | {each.series for each in results if _has_slip(each)}
    return shocks, {name for name, _ in still_open} - unexplained


def _has_slip(result: SeriesResult) -> bool:
    return any(suspect.held_out for suspect in result.open_suspects) or any(row.input for row in result.screening)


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
