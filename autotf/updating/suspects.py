"""The output's suspect values: which stay open from one update to the next, and which are held out meanwhile.

A value that fails the screening stays suspect until it or its cause is corrected, or an outlier is pinned at its date.
It is held out if it is off by about a power of ten, until a neighbour bears it out.
"""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from autotf.data.sample import Sample, trimmed
from autotf.data.span import from_start
from autotf.estimation.design import Problem
from autotf.estimation.effects import effects
from autotf.estimation.fitted import FittedModel
from autotf.estimation.solution import evaluate
from autotf.estimation.terms.outliers import SPAN_KINDS
from autotf.identification.borrowing import PriorSource
from autotf.identification.inputs.completion import prepared
from autotf.model import limits
from autotf.model.errors import InputError
from autotf.model.options import Options
from autotf.model.record import Record
from autotf.model.suspect import Suspect
from autotf.pipeline import identify_sample
from autotf.updating.rebasing import on_base_of
from autotf.updating.revisions import differs, first_new, offset, revised_sample
from autotf.updating.screening import passing_values, retained_model, screen_inputs, screen_output, without_outliers_at

# A misplaced decimal point is a factor of ten, and the forecast may be off as well. A fall must come nearer to it than
# a rise, since real series do lose most of their size in one period.
GROSS_RISE, GROSS_FALL = 5.0, 7.5
_MOST_SUSPECTS = 3  # new in one update; the next ones come up when these are corrected
_SHORTEST_YEAR = 4  # periods
_LONE_SHARE = 0.25  # values after a long gap are believed once they outnumber this share of it

#: By position in the new sample.
Suspects = dict[int, Suspect]


class Screening(NamedTuple):
    """What the screening of an update found."""

    #: The earlier fit, on the base of the new data.
    earlier: FittedModel
    #: The same, less any outlier that only stood in for an error that is now corrected.
    fit: FittedModel
    #: The data, less the values that are held out.
    sample: Sample
    #: The output's open suspect values, old and new.
    suspects: tuple[Suspect, ...]
    #: Each value that was screened: the inputs' suspect ones, then the output's new ones and its suspect revisions.
    values: list[Suspect]
    #: Its warnings.
    record: Record


def screen(fit: FittedModel, y: Any, inputs: Any, regressors: Any) -> pd.DataFrame:
    """See `Fit.screen`."""
    given = revised_sample(fit, y, inputs, regressors, fit.options)
    fit = on_base_of(fit, given, Record())
    sample, of_inputs = screen_inputs(fit, given, Record())
    fit, earlier = _take_corrections(fit, sample)
    values = [*of_inputs, *screen_output(fit, sample.set_aside(earlier))]
    places = [sample.timeline.position(value.date) for value in values]
    first = min(places, default=0)
    dates = sample.timeline.labels(first, max(places, default=0) + 1)[[place - first for place in places]]
    rows = [(v.observed, v.forecast, v.error, v.verdict, v.previous, v.input) for v in values]
    table = pd.DataFrame(rows, dates, ["observed", "forecast", "standardised_error", "verdict", "previous", "input"])
    return table.astype({name: float for name in table if name not in ("verdict", "input")})


def screen_update(fit: FittedModel, given: Sample, options: Options) -> Screening:
    """Screen data that was laid over the fit's own. ``options`` are those of the update, which may pin an outlier."""
    record = Record()
    rebased = on_base_of(fit, given, record)
    given, of_inputs = screen_inputs(rebased, given, record)  # first, or y would be blamed for an input's error
    fit, earlier = _take_corrections(rebased, given)
    values = _screen_if_possible(fit, given.set_aside(earlier))
    suspects = _with_ages(_open_suspects(fit, given, options, earlier, values, record), given)
    return Screening(rebased, fit, given.set_aside(suspects), tuple(suspects.values()), [*of_inputs, *values], record)


def identify_screened(
    given: Sample, options: Options, earlier: Iterable[Suspect] = (), pool: PriorSource | None = None
) -> FittedModel:
    """`identify_sample`, keeping the ``earlier`` suspects. An odd last value is screened by a model of the rest."""
    given = from_start(given, options.start)
    suspects, record, last = _uncorrected(earlier, given), Record(), len(given.y) - 1
    sample = given.set_aside(suspects)
    # The value after one that was held out on arrival decides whether that was an error.
    deciding = [t + 1 for t, suspect in suspects.items() if suspect.held_out and not suspect.age and t < last]
    fit = None if deciding or _ends_oddly(sample) else identify_sample(sample, options, pool)
    if fit is None or any(given.timeline.position(outlier.date) == last for outlier in fit.model.outliers):
        with suppress(InputError):  # too short without that value
            of_the_rest = identify_sample(_up_to(sample, min(deciding, default=last)), options, pool)
            values = _screen_if_possible(of_the_rest, sample)
            suspects = _open_suspects(of_the_rest, given, options, suspects, values, record)
    if fit is None or given.set_aside(suspects).held_out != sample.held_out:
        fit = identify_sample(given.set_aside(suspects), options, pool)
    if explained := _explained_by_new_model(fit, [s for s in suspects.values() if s.since]):
        suspects = {t: suspect for t, suspect in suspects.items() if suspect.date not in explained}
        if explained & fit.sample.held_out.keys():
            fit = identify_sample(given.set_aside(suspects), options, pool)
    return with_suspects(fit, _with_ages(suspects, given).values(), record)


def with_suspects(fit: FittedModel, suspects: Iterable[Suspect], record: Record) -> FittedModel:
    """The fit with its open suspect values. Their warnings and the record's come ahead of its own."""
    suspects, remarks = tuple(suspects), Record()
    for suspect in suspects:
        code = "value_held_out" if suspect.held_out else "value_suspect"
        remarks.warn(code, **suspect.figures, since=suspect.since, age=suspect.age)
    remarks.merge(record)
    return fit.amended(
        suspects=suspects, warnings=(*remarks.notices, *fit.warnings), notes=(*remarks.notes, *fit.notes)
    )


def value_at(sample: Sample, date: str) -> float:
    position = sample.timeline.position(date)
    return float(sample.y[position]) if 0 <= position < len(sample.y) else math.nan


def without_misdated(sample: Sample, known: int, options: Options, record: Record) -> Sample:
    """The sample less a few values that lie a year or more beyond all others. Its first ``known`` dates stay."""
    present = np.flatnonzero(~np.isnan(sample.y))
    gaps = np.diff(present) - 1
    year = max(int(sample.timeline.cycle_lengths.get("year", sample.period)), _SHORTEST_YEAR)
    for count in (np.flatnonzero(gaps >= year) + 1).tolist():
        last, first, gap = int(present[count - 1]), int(present[count]), gaps[count - 1]
        is_lone = len(present) - count <= _LONE_SHARE * gap and gap > 2 * gaps[: count - 1].max(initial=0)
        if is_lone and first >= known and count >= limits.MIN_OBSERVATIONS and first not in _pinned(sample, options):
            text = sample.timeline.text
            record.warn("misdated", series=sample.name, date=text(first), last=text(last), gap=gap)
            return _up_to(sample, first)
    return sample


def _take_corrections(fit: FittedModel, given: Sample) -> tuple[FittedModel, Suspects]:
    """The fit less the outliers that stood in for errors now corrected, and the suspects that this data leaves open.

    A right value looks wrong if an input is wrong, or the value before it. Once that is corrected, it is judged again.
    """
    if not fit.suspects:
        return fit, {}
    timeline, suspects = given.timeline, _uncorrected(fit.suspects, given)
    suspects = {t: s for t, s in suspects.items() if not np.isnan(given.open_y[t])}  # zeros that proved closed days
    with suppress(InputError):  # the update says why the old model does not fit this data, or replaces it
        corrected = {timeline.position(suspect.date) for suspect in fit.suspects} - suspects.keys()
        corrected |= _corrected_by_inputs(fit, given)
        affected = corrected | {t + 1 for t in corrected}  # the way back looks like a shock too
        reopened = {t: given.y.item(t) for t in affected & suspects.keys()}
        if reopened:
            history = replace(given, y=given.y[: first_new(fit.sample, given)]).set_aside(suspects)
            cleared = passing_values(without_outliers_at(fit, map(timeline.text, affected)), history, reopened)
            if cleared:
                suspects = {t: suspect for t, suspect in suspects.items() if t not in cleared}
                fit = without_outliers_at(fit, map(timeline.text, affected - suspects.keys()))
    return fit, suspects


def _corrected_by_inputs(fit: FittedModel, given: Sample) -> set[int]:
    """From each suspect on, the positions at which revised inputs change y's forecast by more than is routine."""
    old, shift = fit.sample, offset(fit.sample, given)
    before, end = old.inputs | old.regressors, len(old.y)
    after = {name: series.shifted(shift) for name, series in (given.inputs | given.regressors).items()}
    used = after.keys() & {*fit.model.transfer, *fit.model.regressors}
    revised = [name for name in used if differs(before[name].window(0, end), after[name].window(0, end)).any()]
    if not revised:
        return set()
    inputs = old.inputs | {name: after[name] for name in revised if name in old.inputs}
    regressors = old.regressors | {name: after[name] for name in revised if name in old.regressors}
    sample = prepared(replace(old, inputs=inputs, regressors=regressors), Record())
    model = retained_model(fit, sample, Record())
    was = effects(fit.solution, 0).named
    now = effects(evaluate(Problem.of(sample, model), model, fit.coefficients), 0).named
    change = np.sum([now[name] - was[name] for name in sorted(revised)], axis=0)
    corrected = set()
    for suspect in fit.suspects:
        revisions = model.scale.moved(suspect.forecast, change) - suspect.forecast
        t = old.timeline.position(suspect.date)
        while t < end and not suspect.is_routine(revisions[t]):
            corrected.add(t + shift)
            t += 1
    return corrected


def _explained_by_new_model(fit: FittedModel, earlier: list[Suspect]) -> set[str]:
    """The dates of the earlier suspects that a model with inputs, identified anew, expects without any outlier."""
    if not earlier or not (fit.model.transfer or fit.model.regressors):
        return set()
    given = fit.sample.as_given()
    outliers = {given.timeline.position(outlier.date) for outlier in fit.model.outliers}
    suspects = {t: suspect for t, suspect in _uncorrected(earlier, given).items() if t not in outliers}
    expected = passing_values(fit, fit.sample, {t: given.y.item(t) for t in suspects})
    moved = (t for t, value in expected.items() if not suspects[t].is_routine(value - suspects[t].forecast))
    return {suspects[t].date for t in moved}


def _uncorrected(suspects: Iterable[Suspect], given: Sample) -> Suspects:
    return {given.timeline.position(s.date): s for s in suspects if s.is_unchanged(value_at(given, s.date))}


def _with_ages(suspects: Suspects, given: Sample) -> Suspects:
    last, aged = len(given.y) - 1, {}
    for t, suspect in suspects.items():
        since = suspect.since or given.timeline.text(last)
        aged[t] = replace(suspect, since=since, age=max(last - given.timeline.position(since), 0))
    return aged


def _screen_if_possible(fit: FittedModel, sample: Sample) -> list[Suspect]:
    """Nothing if the old model cannot forecast this data: the update then says why, or replaces the model."""
    try:
        return screen_output(fit, sample)
    except InputError:
        return []


def _open_suspects(
    fit: FittedModel,
    given: Sample,
    options: Options,
    earlier: Suspects,
    screened: list[Suspect],
    record: Record,
) -> Suspects:
    """Add the values that fail the screening to the earlier suspects, close the pinned, and hold out gross errors."""
    position = given.timeline.position
    # In logs a fall to zero may be only a few standard errors, but the model cannot take it.
    floor = np.nanmin(fit.sample.y) / GROSS_FALL if fit.model.log else -math.inf
    failed = {position(value.date): value for value in screened if value.verdict != "ok" or value.observed < floor}
    suspects = earlier | {t: value for t, value in failed.items() if t not in earlier}

    # The direction of each shock: the model's outliers, and the suspect values.
    tested = (outlier for outlier in fit.model.outliers if outlier not in fit.provisional)
    shocks = {position(o.date): np.sign(fit.coefficients.get(str(o), 0.0)) for o in tested}
    shocks |= {t: np.sign(suspect.observed - suspect.forecast) for t, suspect in suspects.items()}
    gaps, pinned = {t for t, suspect in earlier.items() if suspect.held_out}, _pinned(given, options)
    still_open = {}
    for t, suspect in suspects.items():
        if t in pinned:
            record.note("value_explained", **suspect.figures)
        elif suspect.held_out or t not in earlier:  # one that has entered the model stays in it
            is_gross = _is_lone_gross_error(given, t, suspect.forecast, shocks, gaps)
            if fit.model.counts:  # their mean may be far below any single sale
                is_gross = is_gross and abs(suspect.observed) >= GROSS_RISE * float(np.nanmax(np.delete(given.y, t)))
            still_open[t] = replace(suspect, held_out=is_gross)
        else:
            still_open[t] = suspect

    surplus = [t for t, suspect in still_open.items() if t not in earlier and not suspect.held_out][_MOST_SUSPECTS:]
    if surplus:
        record.warn("more_values_suspect", count=len(surplus))
    return {t: suspect for t, suspect in still_open.items() if t not in surplus}


def _is_lone_gross_error(given: Sample, t: int, expected: float, shocks: dict[int, float], gaps: set[int]) -> bool:
    """Whether a value is off by about a power of ten or in its sign, and neither of its neighbours bears it out."""
    y, year = given.y, max(given.period, _SHORTEST_YEAR)
    before = [n for n in range(max(t - year, 0), t) if n not in gaps and not np.isnan(y[n])]
    # Next to nothing is expected of a series that has crashed, or that crosses zero, so a rise is set against its size.
    unsteady = any(y[n] * expected <= 0 or shocks.get(n, 0) * expected < 0 for n in before)
    size = max(abs(expected), float(np.median(np.abs(y[before])))) if unsteady else abs(expected)
    wrong_sign = bool(before) and not unsteady and y[t] * expected < 0
    if not (wrong_sign or 0 < GROSS_RISE * size <= abs(y[t]) or GROSS_FALL * abs(y[t]) < abs(expected)):
        return False
    present = np.flatnonzero(~np.isnan(y))
    neighbours = [*present[present < t][-1:], *present[present > t][:1]]
    alike = [n for n in neighbours if shocks.get(n) == np.sign(y[t] - expected)]
    # Any fall beside a fall may be a crash. A rise is borne out only by one of its own order.
    return not any(abs(y[t]) < size or abs(y[n]) > abs(y[t]) * GROSS_RISE**-0.5 for n in alike)


def _ends_oddly(sample: Sample) -> bool:
    """Whether a positive series ends half way to a gross error from its value of a cycle ago."""
    recent = sample.y[-1 - sample.period :]
    return (
        bool(recent[0] > 0 and np.all(recent[:-1] > 0))
        and not GROSS_FALL**-0.5 < recent[-1] / recent[0] < GROSS_RISE**0.5
    )


def _up_to(sample: Sample, position: int) -> Sample:
    """The sample up to its last value before this position, be that held out or not."""
    y = sample.y[: trimmed(0, sample.as_given().y[:position]).stop]
    held_out = {date: value for date, value in sample.held_out.items() if sample.timeline.position(date) < len(y)}
    return replace(sample, y=y, held_out=held_out)


def _pinned(sample: Sample, options: Options) -> set[int]:
    """The positions that the user's outliers cover."""
    timeline, positions = sample.timeline, set[int]()
    for kind, date in options.pinned_outliers:
        first, last = timeline.span(date) if kind in SPAN_KINDS else [timeline.position(date)] * 2
        positions.update(range(first, last + 1))
    return positions
