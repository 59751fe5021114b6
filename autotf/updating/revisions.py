"""What is new since a model was fitted: the data, laid over the old, and the warnings of what that changed."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from autotf.data.aggregation import known_before
from autotf.data.alignment import align, faster_updates, output_column, placed_at, rows_beside
from autotf.data.columns import Column, columns_of, source_of
from autotf.data.sample import Floats, PlacedSeries, Sample
from autotf.data.span import from_launch, from_start
from autotf.data.timeline import Timeline
from autotf.estimation.fitted import FittedModel
from autotf.forecasting.distribution import distribution
from autotf.forecasting.tables import normal_margin
from autotf.identification.young import awaits_launch
from autotf.model import limits
from autotf.model.errors import InputError, suggestion
from autotf.model.options import Options
from autotf.model.record import Record
from autotf.updating.rebasing import factor_of_part

# Data that restates more than this share of a series' history replaces it from its first value to its last, gaps
# included. Less is only written over it.
WHOLE_SERIES_SHARE = 0.5
_SAME_VALUE = 1e-12  # relative; a trip through a spreadsheet's 15 digits is no revision

# A forecast's move is large if it leaves the earlier interval of the first coverage, or leaves that of the second and
# is this share of a positive series' size.
FAR_LEVEL, NEAR_LEVEL, LARGE_SHARE = 0.99, 0.5, 0.2
_FEWEST_COMPARED, _MOST_COMPARED = 4, 12  # forecasts
# In 200 observations, one error of 11 standard deviations raises sigma by this factor.
LARGE_SIGMA_RATIO = 1.25
_CHANCE_DEVIATIONS = 4.0  # in a short series, sigma must also move by more than one such error would move it
_ROUNDING = 1e-9


def revised_sample(
    fit: FittedModel,
    y: Any,
    inputs: Any,
    regressors: Any,
    options: Options,
    keep_model: bool = True,
    record: Record | None = None,
) -> Sample:
    """The sample after an update. Each series is given whole or in part; its earlier and later values are kept.

    An input that is not given keeps its old values if they reach far enough. Otherwise it is left out, which with
    ``keep_model`` is an error if the model uses it.
    """
    old = fit.sample.as_given()
    output = output_column(y, old.name)
    if fit.options.start and output.labels is None:
        raise InputError(f"The model of {old.name!r} has a start, so its new values need their dates. Give a Series.")
    first_number = _renumbering(old, output)
    output = _renumbered(output, first_number)
    rows = _rows(old, output, None)
    output = _without_opening_zeros(old, output, rows)
    new_y = _overlaid(fit, PlacedSeries(0, old.y), output, rows, options)
    stated = rows[~np.isnan(output.values)]
    if (
        record is not None
        and _restates_most(PlacedSeries(0, old.y), stated, len(old.y))
        and stated.max() < new_y.stop - 1
    ):
        was, first, last = map(old.timeline.text, (new_y.stop - 1, int(stated.min()), int(stated.max())))
        record.warn("end_lost", series=old.name, was=was, first=first, last=last, kept=True)

    known = old.inputs | old.regressors
    if not awaits_launch(old):  # whose size is that under the values which stand in before its plan
        known = {name: series.given() for name, series in known.items()}
    input_columns = columns_of(inputs, list(old.inputs) or list(old.regressors), regressors=list(old.regressors))
    regressor_columns = columns_of(regressors, list(old.regressors), "z")
    columns = [_renumbered(column, first_number) for column in (*input_columns, *regressor_columns)]
    faster = faster_updates(old, columns)
    categorical = {source_of(name) for name in old.regressors} - old.regressors.keys()
    never = PlacedSeries(0, np.zeros(len(old.y)))  # the past of a new category
    given = {}
    for column in columns:
        before = known.get(column.name, never if source_of(column.name) in categorical else None)
        if column.name in faster:  # it is aggregated afresh below
            _refuse_if_faster_is_rebased(old, column)
            given[column.name] = PlacedSeries(0, np.empty(0))
        else:
            given[column.name] = _overlaid(fit, before, column, _rows(old, column, rows), options)
    if keep_model:
        _require_used(fit, known, given, new_y.stop)
    placed = {
        name: series for name, series in known.items() if name in given or _reaches(fit, name, series, new_y.stop)
    }
    fixed = {*old.regressors, *(column.name for column in regressor_columns if column.name not in old.inputs)}
    fixed |= {name for name in given if source_of(name) in categorical}

    whole = {name: faster.get(name, old.series(series, name)) for name, series in (placed | given).items()}
    sample = align(
        old.series(new_y, output.name),
        {name: column for name, column in whole.items() if name not in fixed},
        {name: column for name, column in whole.items() if name in fixed},
        options.period,
        old.timeline if options.period == fit.options.period else None,
        aggregate=options.aggregate,
    )
    sample = from_start(replace(sample, closed=old.closed), options.start)
    return from_launch(sample, offset(old, sample))


def offset(old: Sample, new: Sample) -> int:
    """The position in the new sample of the old one's first date."""
    return new.timeline.position(old.timeline.label(0))


def first_new(old: Sample, new: Sample) -> int:
    """The position in the new sample that follows the old one's last date."""
    return offset(old, new) + len(old.y)


def previous_values(old: Sample, new: Sample) -> Floats:
    """The old output on the new sample's dates."""
    return PlacedSeries(offset(old, new), old.y).window(0, len(new.y))


def differs(before: Floats, after: Floats) -> np.ndarray:
    return ~np.isclose(before, after, rtol=_SAME_VALUE, atol=0.0, equal_nan=True)


def count_changes(old: Sample, new: Sample) -> dict[str, int]:
    """How many observations are new, and how many earlier values of y and of its inputs changed, came or went."""
    old, new = old.as_given(), new.as_given()
    shift = offset(old, new)
    end = shift + len(old.y)

    def revised(before: PlacedSeries, after: PlacedSeries) -> int:
        before = PlacedSeries(before.start + shift, before.values)
        start, stop = min(before.start, after.start), min(before.stop, end)
        return int(differs(before.window(start, stop), after.window(start, stop)).sum())

    before, after = old.inputs | old.regressors, new.inputs | new.regressors
    return {
        "new_observations": int(np.count_nonzero(~np.isnan(new.y[max(end, 0) :]))),
        "revised_observations": revised(PlacedSeries(0, old.y), PlacedSeries(0, new.y)),
        "revised_inputs": sum(revised(before[n].given(), after[n].given()) for n in before if n in after),
    }


def _renumbering(old: Sample, output: Column) -> int:
    """The first number of an undated series whose values show it to be the stored one, which counts from 0. Else 0."""
    labels = output.labels
    if old.timeline.unit is not None or labels is None or labels.empty or labels.dtype.kind not in "iu":
        return 0
    first, stored = int(labels.min()), old.series(PlacedSeries(0, old.y)).dropna()

    def agreement(numbers: Any) -> np.ndarray:
        before = stored.reindex(numbers).to_numpy()
        return ~differs(before, output.values)[~np.isnan(before + output.values)]

    as_numbered, from_zero = agreement(labels), agreement(labels - first)
    restates_most = from_zero.sum() > WHOLE_SERIES_SHARE * len(stored)
    return first if restates_most and as_numbered.size and from_zero.mean() > as_numbered.mean() else 0


def _renumbered(column: Column, first: int) -> Column:
    if not first or column.labels is None or column.labels.dtype.kind not in "iu":
        return column
    return column._replace(labels=column.labels - first)


def _without_opening_zeros(old: Sample, output: Column, rows: np.ndarray) -> Column:
    """Zeros alone before the stored start, or before a launch, only say that the series had not begun."""
    first = rows[np.nan_to_num(output.values) != 0].min(initial=limits.MAX_LENGTH)
    if not awaits_launch(old):
        if first < 0:
            return output
        first = 0
    return output._replace(values=np.where(rows < first, np.nan, output.values))


def _rows(old: Sample, column: Column, beside: np.ndarray | None) -> np.ndarray:
    """Where a column's values fall on the old timeline. One without an index lies beside the output's rows."""
    if beside is not None and len(beside):
        return rows_beside(column, beside, old.timeline)
    count = len(column.values)
    if column.labels is not None and count:
        return old.timeline.later_positions(column.labels, column.name)
    if count <= WHOLE_SERIES_SHARE * len(old.y):
        return np.arange(count) + len(old.y)
    # A whole series without an index starts where the old one did, whose leading gaps lie before position 0.
    leading_gaps = int(np.isnan(column.values).argmin()) if old.timeline.unit is None else 0
    return np.arange(count) - min(leading_gaps, max(old.timeline.origin, 0))


def _overlaid(
    fit: FittedModel, known: PlacedSeries | None, column: Column, rows: np.ndarray, options: Options
) -> PlacedSeries:
    """The known values with the column's written over them."""
    timeline, end = fit.sample.timeline, len(fit.sample.y)
    given = placed_at(column, rows, timeline)
    if known is None or not len(known.values):
        return given
    if not len(given.values):  # a column that is blank from end to end has been withdrawn, as its dates alone show
        return given if _restates_most(known, rows, end) else known
    is_output = column.name not in fit.sample.inputs | fit.sample.regressors
    suspects = [timeline.position(suspect.date) for suspect in fit.suspects if is_output]
    dates, kept = np.arange(known.start, known.stop), known.values.copy()
    if _restates_most(known, rows[~np.isnan(column.values)], end):
        # If it is up to date, an input's old plan goes too. If not, only a blank in place of a suspect value counts.
        reach = known.stop if given.stop >= end else given.stop
        kept[((dates >= given.start) & (dates < reach)) | np.isin(dates, [t for t in suspects if t in rows])] = np.nan
    first_used = known.start if options.start is None else timeline.position(options.start)
    if (np.isnan(given.window(known.start, known.stop)) & ~np.isnan(kept) & (dates >= first_used)).any():
        history = PlacedSeries(known.start, known.window(known.start, end))  # a plan may change as it likes
        _refuse_if_rebased(history, given, timeline, column.name, suspects)
    return PlacedSeries(known.start, kept).overlaid(given)


def _restates_most(known: PlacedSeries, positions: np.ndarray, end: int) -> bool:
    history = np.count_nonzero(~np.isnan(known.window(known.start, end)))
    return bool(np.count_nonzero(positions < end) > WHOLE_SERIES_SHARE * history)


def _refuse_if_faster_is_rebased(old: Sample, column: Column) -> None:
    known = (old.inputs | old.regressors).get(column.name)
    past = known_before(known, old.timeline, len(old.y), column.name).faster if known else None
    if past and column.labels is not None:
        given = placed_at(column, past.timeline.positions(column.labels, column.name), past.timeline)
        if given.start > 0 or given.stop < len(past.values):
            _refuse_if_rebased(PlacedSeries(0, past.values), given, past.timeline, column.name, [])


def _refuse_if_rebased(
    known: PlacedSeries, given: PlacedSeries, timeline: Timeline, name: str, suspects: list[int]
) -> None:
    """Values on another base would leave a false break where they join the stored ones.

    To correct the values at the positions ``suspects`` is no rebasing.
    """
    before = known.window(given.start, given.stop)
    before[np.isin(np.arange(given.start, given.stop), suspects)] = np.nan
    factor = factor_of_part(before, given.values, known.values, timeline.period)
    if factor != 1:
        raise InputError(
            f"The new values of {name!r} from {timeline.text(given.start)} on are about {factor:.4g} times the stored "
            "ones, as after a rebasing, so they cannot be joined to them. Give the whole history on the new base, "
            f"from {timeline.text(known.start)} to {timeline.text(known.stop - 1)} at least, or identify the series "
            "again on this part alone."
        )


def _reaches(fit: FittedModel, name: str, series: PlacedSeries, end: int) -> bool:
    """Whether values given earlier, as the future, cover all that the new dates need."""
    delay = fit.model.transfer[name].b if name in fit.model.transfer else 0
    return end <= len(fit.sample.y) or series.stop >= end - delay


def _require_used(fit: FittedModel, known: dict[str, PlacedSeries], given: dict[str, PlacedSeries], end: int) -> None:
    strangers = [name for name in given if name not in known]
    for name in (*fit.model.transfer, *fit.model.regressors):
        if name not in given and not _reaches(fit, name, known[name], end):
            hint = f" If it was renamed, restore its name. {suggestion(name, strangers)}" if strangers else ""
            raise InputError(
                f"The model of {fit.name!r} uses {name!r}, which the new data lacks. Give its new values, or "
                f"identify the series again without it (policy 'complete').{hint}"
            )


def compared_steps(sample: Sample) -> int:
    """How many forecasts of an update are set against the earlier ones."""
    return min(max(sample.period, _FEWEST_COMPARED), _MOST_COMPARED)


def warn_of_changes(old: FittedModel, new: FittedModel, record: Record) -> None:
    """Say if the history changed its span, or the forecasts or sigma moved by more than the old model allowed for."""
    if not awaits_launch(old.sample):  # which had no history
        _warn_of_span(old.sample.as_given(), new.sample.as_given(), old.options.start != new.options.start, record)
    added = len(new.sample.y) - first_new(old.sample, new.sample)
    position, pins = new.sample.timeline.position, new.options.pinned_outliers
    is_announced = any(0 < len(new.sample.y) - position(pin.date) <= added for pin in pins)  # so a move is no news
    for horizon in () if is_announced else (compared_steps(new.sample), 1):
        with suppress(InputError):  # a regressor's known future may not reach so far
            if 0 <= added <= limits.MAX_HORIZON - horizon:
                _warn_of_forecasts(old, new, added, horizon, record)
            break
    if (old.model.log, old.model.counts) == (new.model.log, new.model.counts) and old.sigma2 and new.sigma2:
        ratio = math.sqrt(new.sigma2 / old.sigma2)
        by_chance = math.sqrt(1 + _CHANCE_DEVIATIONS**2 / min(old.nobs, new.nobs))
        if max(ratio, 1 / ratio) > max(LARGE_SIGMA_RATIO, by_chance):
            was, now = (float(f"{math.sqrt(fit.sigma2):.3g}") for fit in (old, new))
            record.warn("sigma_moved", was=was, now=now, ratio=ratio)


def _warn_of_span(old: Sample, new: Sample, asked: bool, record: Record) -> None:
    """``asked`` tells that the user changed the option ``start``."""
    shift, end, text = offset(old, new), first_new(old, new), new.timeline.text
    if shift:
        figures = {"history": "longer" if shift > 0 else "shorter", "start": text(0), "was": text(shift)}
        if asked:
            record.note("start_moved_as_asked", series=new.name, **figures)
        else:
            record.warn("start_moved", series=new.name, **figures)
    if end > len(new.y):
        record.warn("end_lost", series=new.name, was=text(end - 1), first=text(0), last=text(len(new.y) - 1))
    lost = np.flatnonzero(np.isnan(new.y) & ~np.isnan(previous_values(old, new)))
    if lost.size:
        record.warn("values_lost", series=new.name, date=text(lost[0]), more=len(lost) - 1 or None)


def _warn_of_forecasts(old: FittedModel, new: FittedModel, added: int, horizon: int, record: Record) -> None:
    far, near = (normal_margin(level) for level in (FAR_LEVEL, NEAR_LEVEL))
    earlier = distribution(old, added + horizon).quantiles([0.0, -far, far, -near, near])[added:]
    was, far_lower, far_upper, near_lower, near_upper = earlier.T
    at_hand = max([horizon, *new.latest_forecast])  # the checks of the new fit may have forecast further
    now, y = distribution(new, at_hand).quantiles([0.0])[:horizon, 0], new.sample.y
    moves, rounding = np.abs(now - was), _ROUNDING * new.solution.problem.scale
    left_far = np.maximum(far_lower - now, now - far_upper) > rounding
    left_near = np.maximum(near_lower - now, now - near_upper) > rounding
    large = left_far
    if np.nanmin(y) > 0:  # after a shock the intervals are so wide that no move would leave them
        large = left_far | (left_near & (moves > LARGE_SHARE * np.maximum(was, np.nanmean(y[-horizon:]))))
    if large.any():
        shares = np.divide(moves, np.abs(was), out=np.zeros(horizon), where=was != 0)  # as the warning quotes it
        step = int(np.argmax(np.where(large, shares, -1.0)))
        share = (now[step] - was[step]) / abs(was[step]) if was[step] else None
        date, level = new.sample.timeline.text(len(y) + step), FAR_LEVEL if left_far[step] else NEAR_LEVEL
        record.warn("forecast_moved", date=date, was=was[step], now=now[step], share=share, level=level)
