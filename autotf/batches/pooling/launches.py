"""Series with too few values to stand alone, or with none: their dates, and the size to expect of a launch."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from autotf.data.alignment import align
from autotf.data.sample import PlacedSeries, Sample
from autotf.data.split import SeriesData
from autotf.data.timeline import Timeline
from autotf.identification.young import LAUNCH, reaching_back
from autotf.model import limits
from autotf.model.options import Options

_RECENT = 12  # dates, at the least, that a series' size is taken from


class Sizes(NamedTuple):
    """The log of a series' size is about ``intercept`` + ``slope`` × its inputs' effect, with this ``variance``.

    The slope is 1 where a lower price explains why one shop sells more than another, and near 0 where the prices are
    those of different products.
    """

    intercept: float
    slope: float
    variance: float

    @classmethod
    def of(cls, samples: Sequence[Sample], gains: Mapping[str, float], logged: Iterable[str]) -> "Sizes | None":
        rows = []
        for sample in samples:
            start = max(len(sample.y) - max(sample.period, _RECENT), 0)
            size = np.nanmean(sample.open_y[start:])
            if size > 0:
                rows.append((np.log(size), _effect_of_inputs(sample, gains, logged, start, len(sample.y))))
        if len(rows) < 2:
            return None
        sizes, effects = np.array(rows).T
        (variance, covariance), (_, effect_variance) = np.cov(sizes, effects)
        prior_weight = variance / len(rows) + np.finfo(float).tiny  # of a slope of 1, give or take 1
        slope = (covariance + prior_weight) / (effect_variance + prior_weight)
        left = sizes - slope * effects
        return cls(float(left.mean()), float(slope), float(left.var(ddof=1) * (1 + 1 / len(rows))))

    def of_launch(self, sample: Sample, gains: Mapping[str, float], logged: Iterable[str]) -> float:
        """Under the inputs of its first date. Its plan as a whole sets its size, which an opening offer must not."""
        start = int(sample.regressors[LAUNCH].values.argmax())
        planned = _effect_of_inputs(sample, gains, logged, start, start + max(sample.period, _RECENT))
        first = _effect_of_inputs(sample, gains, logged, 0, 1)
        return float(np.exp(self.intercept + self.slope * planned + first - planned))


def _effect_of_inputs(
    sample: Sample, gains: Mapping[str, float], logged: Iterable[str], start: int, stop: int
) -> float:
    """The inputs' mean effect over these dates, in logs."""
    total = 0.0
    for name in gains.keys() & sample.inputs.keys():
        values = sample.inputs[name].window(start, stop)
        values = np.log(values[values > 0]) if name in logged else values[~np.isnan(values)]
        total += gains[name] * values.mean() if values.size else 0.0
    return total


def value_count(data: SeriesData) -> int:
    return int(np.count_nonzero(~pd.isna(data.y.values)))


def has_begun(data: SeriesData) -> bool:
    """Whether it has any value but zero."""
    return bool(np.nan_to_num(data.y.values).any())


def last_date(series: Iterable[SeriesData | Sample]) -> Any:
    """The latest date at which any of them has a value; None if there is none."""
    ends = []
    for data in series:
        if isinstance(data, Sample):
            ends.append(data.timeline.label(len(data.y) - 1))
        elif data.y.labels is not None and value_count(data):
            ends.append(data.y.labels[~pd.isna(data.y.values)].max())
    return max(ends, default=None)


def young_sample(data: SeriesData, options: Options, timeline: Timeline, today: Any) -> Sample | None:
    """A series on its panel's ``timeline``, since one or two dates show no frequency.

    One that has not begun is a launch if anything is planned for it after ``today``, the panel's last date. Else None.
    """
    y, inputs, regressors = data.series()
    if has_begun(data):
        return align(y, inputs, regressors, like=timeline, aggregate=options.aggregate)
    if today is None or y.empty:
        return None
    zero = pd.Series(0.0, pd.Index([today]), name=data.name)
    sample = align(zero, inputs | regressors, like=timeline, aggregate=options.aggregate)
    rows = sample.timeline.positions(y.index, data.name)
    planned = [1 + np.flatnonzero(~np.isnan(series.window(1, series.stop))) for series in sample.inputs.values()]
    firsts = [int(dates[0]) for dates in planned if dates.size]
    if rows.max() < 1 or not (firsts or rows.min() > 0):
        return None
    launch = max(min(firsts, default=0), int(rows.min()), 1)
    placed = {name: reaching_back(series, 0) for name, series in sample.inputs.items()}
    step = PlacedSeries(0, np.append(np.zeros(launch), np.ones(limits.MAX_HORIZON)))
    known = {name: placed.pop(name) for name in regressors}
    return replace(sample, inputs=placed, regressors=known | {LAUNCH: step})
