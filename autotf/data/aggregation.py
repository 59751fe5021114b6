"""Series of a higher frequency than the output's, brought to its periods."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from autotf.data.sample import Faster, Floats, PlacedSeries, trimmed
from autotf.data.timeline import DAY, Timeline
from autotf.model import limits
from autotf.model.errors import InputError

Ints = NDArray[np.int64]

#: A period with this share of its values counts as observed, so that holidays do not leave every month in doubt.
NEARLY_COMPLETE = 0.8
# The spacing of a series over the output's: twice a month is faster than monthly, four-weekly is not.
_FASTER, _SLOWER = 0.6, 1.5
_MEASURED_PERIODS = 60  # a whole number of working weeks and of years


class Slots(NamedTuple):
    """Every date of a faster series in the output's periods that it reaches, whether it has a value or not."""

    positions: Ints  # on its own timeline
    periods: Ints  # on the output's
    weights: Floats  # in the aggregate of the period
    values: Floats

    def of_period(self, period: int) -> "Slots":
        return Slots(*(field[self.periods == period] for field in self))


def is_faster(index: pd.Index, timeline: Timeline, if_unclear: bool = False) -> bool:
    """Whether dates come at least twice in each of the output's periods. A single timestamp cannot tell."""
    if timeline.unit is None or not isinstance(index, pd.PeriodIndex | pd.DatetimeIndex):
        return False
    spacings = _spacings(index)
    return bool(np.median(spacings) <= _FASTER * _period_length(timeline)) if spacings.size else if_unclear


def refuse_slower(index: pd.Index, timeline: Timeline, name: str) -> None:
    if timeline.unit is None or not isinstance(index, pd.PeriodIndex | pd.DatetimeIndex) or len(index) < 3:
        return
    spacings = _spacings(index)
    if spacings.size and spacings.min() >= _SLOWER * _period_length(timeline):
        pace = f"frequency {index.freqstr}" if isinstance(index, pd.PeriodIndex) else _every(np.median(spacings))
        raise InputError(
            f"{name!r} has {pace}, which is slower than the output, with {_every(_period_length(timeline))}. "
            "Aggregate the output to that frequency, or interpolate the input to the output's dates."
        )


def aggregated(faster: Faster, timeline: Timeline, name: str) -> PlacedSeries:
    """The mean, sum or last value of each period. One that is only partly observed is a gap."""
    if not len(faster.values):
        return PlacedSeries(0, faster.values)
    if timeline.step > 1:
        raise InputError(
            f"{name!r} is faster than the output, whose dates do not show where each of its periods begins and ends. "
            "Aggregate it to the output's dates yourself."
        )
    if np.isnan(faster.values).mean() > 0.5:
        raise InputError(
            f"{name!r} is faster than the output, but its dates are irregular or most of its values are missing. "
            "Fill in its dates, or aggregate it to the output's dates yourself."
        )
    slots = slots_of(faster, timeline)
    if not len(slots.values):
        return PlacedSeries(0, slots.values)
    periods = pd.Series(slots.values).groupby(slots.periods)
    sizes, final = periods.size(), periods.last(skipna=False)
    values = periods.last() if faster.how == "last" else periods.mean() * (sizes if faster.how == "sum" else 1)
    observed = periods.count() >= NEARLY_COMPLETE * sizes
    observed.iloc[-1] &= not np.isnan(final.iloc[-1])  # the rest of the latest period is still to come
    values = values.where(observed | (final.notna() & (faster.how == "last")))
    first = int(slots.periods[0])
    return replace(trimmed(first, values.reindex(range(first, slots.periods[-1] + 1)).to_numpy()), faster=faster)


def slots_of(faster: Faster, timeline: Timeline) -> Slots:
    count, length = len(faster.values), _period_length(timeline)
    margin = min(int(1.2 * length / _period_length(faster.timeline)) + 2, limits.MAX_LENGTH)
    labels = faster.timeline.labels(-margin, count + margin)
    if isinstance(labels, pd.PeriodIndex):  # a week goes to the month that holds most of it
        moments = (_seconds(labels) + _seconds(labels + 1)) // 2
    else:
        moments = _seconds(labels.tz_convert(timeline.zone) if labels.tz and timeline.zone else labels)
    periods, inside = _periods_at(moments, timeline)
    inside &= (periods >= periods[margin]) & (periods <= periods[margin + count - 1])
    positions, periods = np.arange(-margin, count + margin)[inside], periods[inside]
    _, place, sizes = np.unique(periods, return_inverse=True, return_counts=True)
    weights = {"mean": 1 / sizes[place], "sum": np.ones(len(place)), "last": np.diff(place, append=-1) != 0}
    values = PlacedSeries(0, faster.values).window(-margin, count + margin)[inside]
    return Slots(positions, periods, weights[faster.how].astype(float), values)


def known_before(series: PlacedSeries, timeline: Timeline, end: int, name: str) -> PlacedSeries:
    """An input as it stood when period ``end`` began."""
    faster = series.faster
    if not faster:
        return trimmed(series.start, series.window(series.start, end))
    slots = slots_of(faster, timeline)
    count = slots.positions[slots.periods < end].max(initial=-1) + 1
    return aggregated(faster._replace(values=trimmed(0, faster.values[: max(count, 0)]).values), timeline, name)


def _periods_at(moments: Ints, timeline: Timeline) -> tuple[Ints, NDArray[np.bool_]]:
    """The period that last began at each moment, and whether it holds the moment: a weekend may lie in none."""
    begins = _bounds(timeline, 0, _MEASURED_PERIODS + 1)[0]
    reach = (np.array([moments.min(), moments.max()]) - begins[0]) / np.diff(begins).mean()
    slack = 3 + 0.02 * np.abs(reach).max()
    first, last = int(reach[0] - slack), int(reach[1] + slack)
    begins, ends = _bounds(timeline, first, last + 1)
    places = np.searchsorted(begins, moments, side="right") - 1
    return first + places, moments < ends[places]


def _bounds(timeline: Timeline, start: int, stop: int) -> tuple[Ints, Ints]:
    """When each period begins and ends, in seconds of local time."""
    if timeline.cycle_lengths.get("day", 0) > 1:
        begins = timeline.local_seconds(start, stop + 1)
        usual_length = int(np.median(np.diff(begins)))  # so that the closed hours lie in no period
        return begins[:-1], np.minimum(begins[1:], begins[:-1] + usual_length)
    first, after = timeline.day_spans(start, stop)
    return first * DAY, after * DAY


@lru_cache(maxsize=64)
def _period_length(timeline: Timeline) -> float:
    begins, ends = _bounds(timeline, 0, 12)
    return float(np.median(ends - begins))


def _spacings(index: pd.Index) -> Ints:
    """The seconds from each date to the next; for periods, their length."""
    if isinstance(index, pd.PeriodIndex):
        return np.diff([(period + step).asfreq("s", "start").ordinal for period in index[:1] for step in (0, 1)])
    spacings = np.diff(np.sort(_seconds(index))).astype(np.int64)
    return spacings[spacings > 0]


def _seconds(index: pd.Index) -> Ints:
    if isinstance(index, pd.PeriodIndex):
        return index.asfreq("s", "start").asi8
    return index.tz_localize(None).to_numpy().astype("datetime64[s]").astype(np.int64)


def _every(seconds: float) -> str:
    units = {"month": 30.4 * DAY, "day": DAY, "hour": 3600, "minute": 60, "second": 1}
    unit, count = next((unit, round(seconds / size)) for unit, size in units.items() if seconds >= 0.9 * size)
    return f"a value every {unit}" if count == 1 else f"a value every {count} {unit}s"
