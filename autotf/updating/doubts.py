"""Values in doubt: which stay so from one update to the next, and which are held out of the forecast meanwhile.

A doubt is a warning of the fit, whose figures are the date, the value and what was expected of it.
"""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from autotf.data.sample import Sample, trimmed
from autotf.data.span import from_start
from autotf.estimation.fitted import FittedModel
from autotf.estimation.terms.outliers import SPAN_KINDS
from autotf.identification.borrowing import Lender
from autotf.model import limits
from autotf.model.errors import InputError
from autotf.model.options import Options
from autotf.model.record import Figures, Notice, Record
from autotf.model.specification import date_text
from autotf.pipeline import identify_sample
from autotf.updating.input_slips import screened_inputs
from autotf.updating.revisions import common_factor, count_changes
from autotf.updating.screening import Screened, screened

SUSPECT, HELD_OUT = DOUBTS = ("value_suspect", "value_held_out")
# A slip of the decimal point is a factor of ten, and the forecast may be off as well. A fall must come nearer to it
# than a rise, since real series do lose most of their size in one period.
GROSS_RISE, GROSS_FALL = 5.0, 7.5
# A revision by less than this share of the value's distance from its forecast is routine, and corrects nothing.
_ROUTINE = 0.25
_MOST_SUSPECTS = 3  # new in one update; the next ones come up when these are corrected
_SHORTEST_YEAR = 4  # periods
_LONE_SHARE = 0.25  # values after a long gap are believed once they outnumber this share of it


def doubts_in(notices: Iterable[Notice]) -> list[Figures]:
    return [notice.figures | {"held": notice.code == HELD_OUT} for notice in notices if notice.code in DOUBTS]


def is_as_doubted(doubt: Figures, value: float) -> bool:
    return abs(value - doubt["observed"]) <= _ROUTINE * abs(doubt["observed"] - doubt["forecast"])


def value_at(sample: Sample, date: str) -> float:
    position = sample.timeline.position(date)
    return float(sample.y[position]) if 0 <= position < len(sample.y) else math.nan


def sifted(
    fit: FittedModel, given: Sample, options: Options, in_store: bool, record: Record
) -> tuple[Sample, list[Screened]]:
    """The sample to update the fit with, and the screening. The doubts, old and new, go into the record.

    Outside a store nobody can accept a doubt, so it goes with the next news, and no further value is held out.
    """
    remember = in_store or not any(count_changes(fit.sample, given).values())
    factor, standing = common_factor(fit.sample.as_given(), given), []
    for doubt in doubts_in(fit.warnings):
        doubt |= {key: factor * doubt[key] for key in ("observed", "forecast", "previous") if doubt.get(key)}
        if (remember or doubt["held"]) and is_as_doubted(doubt, value_at(given, doubt["date"])):
            standing.append(doubt)
    given, of_inputs = screened_inputs(fit, given, record)  # first, or y would be blamed for an input's slip
    rows = screened(fit, _holding_out(given, standing))
    return _decided(fit, given, options, standing, rows, record, in_store), [*(Screened(*r) for r in of_inputs), *rows]


def identified(
    given: Sample, options: Options, earlier: Sequence[Figures] = (), lender: Lender | None = None
) -> FittedModel:
    """`identify_sample`, with the doubts that still stand. An odd last value is screened by a model of the rest."""
    given = from_start(given, options.start)
    standing = [doubt for doubt in earlier if is_as_doubted(doubt, value_at(given, doubt["date"]))]
    sample, record, last = _holding_out(given, standing), Record(), len(given.y) - 1
    # The first value after one that is held out decides whether that was a slip.
    undecided = [given.timeline.position(d["date"]) + 1 for d in standing if d["held"] and not d.get("age")]
    fit, rows = None, list[Screened]()
    if min(undecided, default=last + 1) > last and not _ends_oddly(sample):
        fit = identify_sample(sample, options, lender)
    if fit is None or any(given.timeline.position(outlier.date) == last for outlier in fit.model.outliers):
        with suppress(InputError):  # too short without that value
            judge = identify_sample(_before(sample, min([last, *undecided])), options, lender)
            rows = screened(judge, sample)
            decided = _decided(judge, given, options, standing, rows, record)
            sample, fit = decided, fit if decided.held_out == sample.held_out else None
    if not rows:
        _tell(given, standing, record)
    fit = fit or identify_sample(sample, options, lender)
    return fit.amended(warnings=(*record.notices, *fit.warnings), notes=(*record.notes, *fit.notes))


def without_misdated(sample: Sample, known: int, options: Options, record: Record) -> Sample:
    """The sample less a few values that lie a year or more beyond all others. Its first ``known`` dates stay."""
    present = np.flatnonzero(~np.isnan(sample.y))
    gaps = np.diff(present) - 1
    year = max(int(sample.timeline.cycle_lengths.get("year", sample.period)), _SHORTEST_YEAR)
    for count in (np.flatnonzero(gaps >= year) + 1).tolist():
        first, gap = int(present[count]), gaps[count - 1]
        is_lone = len(present) - count <= _LONE_SHARE * gap and gap > 2 * gaps[: count - 1].max(initial=0)
        if is_lone and first >= known and count >= limits.MIN_OBSERVATIONS and first not in _pinned(sample, options):
            text, last = sample.timeline.text, int(present[count - 1])
            record.warn("misdated", series=sample.name, date=text(first), last=text(last), gap=gap)
            return _before(sample, first)
    return sample


def _before(sample: Sample, position: int) -> Sample:
    """The sample up to its last value before this position, be that held out or not."""
    y = sample.y[: trimmed(0, sample.as_given().y[:position]).stop]
    held = {date: value for date, value in sample.held_out.items() if sample.timeline.position(date) < len(y)}
    return replace(sample, y=y, held_out=held)


def _ends_oddly(sample: Sample) -> bool:
    """Whether a positive series ends half way to a gross slip from its value of a cycle ago."""
    recent = sample.y[-1 - sample.period :]
    return bool(np.all(recent[:-1] > 0)) and not GROSS_FALL**-0.5 < recent[-1] / recent[0] < GROSS_RISE**0.5


def _decided(
    fit: FittedModel,
    given: Sample,
    options: Options,
    standing: list[Figures],
    rows: list[Screened],
    record: Record,
    hold: bool = True,
) -> Sample:
    """Join the screening's doubts to those that stand, close those that a pin explains, and hold out gross slips."""
    position, lowest = given.timeline.position, np.nanmin(fit.sample.y)
    # In logs a fall to zero may be only a few standard errors, but the model cannot take it.
    suspects = [row for row in rows if row.verdict != "ok" or (fit.model.log and row.observed < lowest / GROSS_FALL)]
    known = {doubt["date"] for doubt in standing}
    new = [row.figures | {"held": False} for row in suspects if date_text(row.date) not in known]
    # The direction of each shock that is no slip: the model's outliers, and the values in doubt.
    tested = (outlier for outlier in fit.model.outliers if outlier not in fit.provisional)
    shocks = {position(o.date): np.sign(fit.coefficients.get(str(o), 0.0)) for o in tested}
    shocks |= {position(d["date"]): np.sign(d["observed"] - d["forecast"]) for d in (*standing, *new)}
    slips = {position(doubt["date"]) for doubt in standing if doubt["held"]}
    doubts, pinned = [], _pinned(given, options)
    for doubt in (*standing, *new):
        if (t := position(doubt["date"])) in pinned:
            record.note("value_explained", **_stated(doubt))
        else:
            open_to_it = doubt["held"] or (hold and doubt["date"] not in known)
            doubts.append(doubt | {"held": open_to_it and _is_lone_slip(given, t, doubt["forecast"], shocks, slips)})
    untold = [doubt for doubt in doubts if not doubt["held"] and doubt["date"] not in known][_MOST_SUSPECTS:]
    _tell(given, [doubt for doubt in doubts if doubt not in untold], record)
    if untold:
        record.warn("more_values_suspect", count=len(untold))
    return _holding_out(given, doubts)


def _is_lone_slip(given: Sample, t: int, expected: float, shocks: dict[int, float], slips: set[int]) -> bool:
    """Whether a value is off by about a power of ten or more, and neither of its neighbours bears it out."""
    y, reach = given.y, max(given.period, _SHORTEST_YEAR)
    around = [n for n in range(max(t - reach, 0), t) if n not in slips and not np.isnan(y[n])]
    # Next to nothing is expected of a series that has crashed, or that crosses zero, so a rise is set against its size.
    unsteady = any(y[n] * expected <= 0 or shocks.get(n, 0) * expected < 0 for n in around)
    size = max(abs(expected), float(np.median(np.abs(y[around]))) if unsteady else 0.0)
    flipped = bool(around) and not unsteady and y[t] * expected < 0
    if not (flipped or 0 < GROSS_RISE * size <= abs(y[t]) or GROSS_FALL * abs(y[t]) < abs(expected)):
        return False
    present = np.flatnonzero(~np.isnan(y))
    neighbours = [*present[present < t][-1:], *present[present > t][:1]]
    alike = [n for n in neighbours if shocks.get(n) == np.sign(y[t] - expected)]
    # Any fall beside a fall may be a crash. A rise is borne out only by one of its own order.
    return not any(abs(y[t]) < size or abs(y[n]) > abs(y[t]) * GROSS_RISE**-0.5 for n in alike)


def _pinned(sample: Sample, options: Options) -> set[int]:
    timeline, dates = sample.timeline, set[int]()
    for kind, date in options.pinned_outliers:
        first, last = timeline.span(date) if kind in SPAN_KINDS else [timeline.position(date)] * 2
        dates.update(range(first, last + 1))
    return dates


def _holding_out(given: Sample, doubts: Iterable[Figures]) -> Sample:
    if not (held := {doubt["date"]: value_at(given, doubt["date"]) for doubt in doubts if doubt["held"]}):
        return given
    y = given.y.copy()
    y[list(map(given.timeline.position, held))] = np.nan
    return replace(given, y=y, held_out=held)


def _tell(given: Sample, doubts: Iterable[Figures], record: Record) -> None:
    """Each doubt with its age: the periods that the series has gained since it was raised."""
    last = len(given.y) - 1
    for doubt in doubts:
        since = doubt.get("since") or given.timeline.text(last)
        age = max(last - given.timeline.position(since), 0)
        figures = _stated(doubt) | {"since": since, "age": age, "several": age > 1}
        record.warn(HELD_OUT if doubt["held"] else SUSPECT, **figures)


def _stated(doubt: Figures) -> Figures:
    return {name: figure for name, figure in doubt.items() if name != "held"}
