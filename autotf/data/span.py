"""The parts of a series that are modelled, and searched for outliers.

The user may give their dates. Zeros that mean "not in business" are found here: before a launch, out of season, or
after a closure.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from autotf.data.sample import Floats, PlacedSeries, Sample, trimmed
from autotf.model import limits
from autotf.model.errors import InputError

LEAST_RUN = 3  # zeros in a row, or years in a row for a season
_UNUSUAL = 2  # a run this many times the longest one in between is no ordinary pause
CHANCE = 0.01  # that some season of an intermittent series is always zero by luck


def never_negative(sample: Sample) -> bool:
    return not (sample.y < 0).any()


def zeros_before_launch(sample: Sample) -> int:
    return _opening_run(sample.y)


def zeros_after_closure(sample: Sample) -> int:
    return _opening_run(sample.y[~sample.closed_at(0, len(sample.y))][::-1])


def _opening_run(y: Floats) -> int:
    """The length of the run of zeros that opens a series, if it is out of the ordinary; else 0."""
    if y[0] != 0 or (y < 0).any() or not (y > 0).any():
        return 0
    active = np.flatnonzero(y > 0)
    pauses = np.diff(np.cumsum(y == 0)[active])
    return int(active[0]) if active[0] >= max(LEAST_RUN, _UNUSUAL * pauses.max(initial=0) + 1) else 0


def closed_dates(sample: Sample, start: int, stop: int) -> NDArray[np.bool_]:
    """Which of these positions are closed days; in a sample without any, which fall in a season that is always zero."""
    if sample.closed:
        return sample.closed_at(start, stop)
    y, period = sample.y, sample.period
    if period == 1 or not (y == 0).any():
        return np.zeros(stop - start, bool)
    seasons = np.arange(len(y)) % period
    zeros, seen = (np.bincount(seasons[marks], minlength=period) for marks in (y == 0, ~np.isnan(y)))
    closed = (zeros == seen) & (seen >= LEAST_RUN - 1)
    elsewhere = zeros[~closed].sum() / max(seen[~closed].sum(), 1)
    closed &= period * elsewhere**seen < CHANCE
    return (closed & ~closed.all())[np.arange(start, stop) % period]


def from_start(sample: Sample, start: str | None) -> Sample:
    """The sample without its output's values before this date. The inputs keep theirs, for the lags."""
    first = 0 if start is None else sample.timeline.position(start)
    if first <= 0:
        return sample
    y = trimmed(first, sample.y[first:])
    count = np.count_nonzero(~np.isnan(y.values))
    if count < limits.MIN_OBSERVATIONS:
        raise InputError(
            f"{sample.name!r} has {count} values from start={start} on; the minimum is {limits.MIN_OBSERVATIONS}. "
            "Give an earlier start."
        )

    def shifted(placed: dict[str, PlacedSeries]) -> dict[str, PlacedSeries]:
        return {name: series.shifted(y.start) for name, series in placed.items()}

    inputs, regressors = shifted(sample.inputs), shifted(sample.regressors)
    return replace(sample, timeline=sample.timeline.shifted(y.start), y=y.values, inputs=inputs, regressors=regressors)


def from_launch(sample: Sample, latest: int) -> Sample:
    """The sample without the zeros before a launch, if that is at position ``latest`` or earlier."""
    launch = zeros_before_launch(sample)
    if 0 < launch <= latest and np.count_nonzero(~np.isnan(sample.y[launch:])) >= limits.MIN_OBSERVATIONS:
        return from_start(sample, sample.timeline.text(launch))
    return sample


def positions_in(sample: Sample, span: tuple[str | None, str | None] | None) -> range:
    """The positions from a span's first date to its last. An end that is None is open."""
    first, last = (None if date is None else sample.timeline.position(date) for date in span or (None, None))
    if first is not None and last is not None and last < first:
        raise InputError(f"outlier_span runs backwards: {span!r}. Give its first date, then its last.")
    return range(max(first or 0, 0), len(sample.y) if last is None else last + 1)
