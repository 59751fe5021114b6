"""Which inputs can have a filter searched at all."""

from __future__ import annotations

import numpy as np

from autotf.data.sample import Floats, Sample, bridged
from autotf.estimation.design import ROUNDING
from autotf.estimation.diagnostics import standardised
from autotf.spec.record import Record

LEAST_OVERLAP = 12  # observations that an input must share with the output
# Inputs whose changes correlate more than this are one. Kept apart, they can get huge opposite weights, which
# magnify the errors of their separate forecasts.
_TWINS = 0.9999


def searchable(sample: Sample, names: list[str], record: Record) -> list[str]:
    """The inputs whose filter can be searched, in an order that depends on the data alone. The rest are dropped."""
    end, y = len(sample.y), bridged(sample.y)
    kept: dict[str, float] = {}
    for name in sorted(names):
        series = sample.inputs[name]
        first = max(series.start, 0)
        x = series.window(first, end)
        if not len(series.values) or np.count_nonzero(~np.isnan(sample.y[first:])) < LEAST_OVERLAP:
            problem = (
                f"it needs values at {LEAST_OVERLAP} or more of the dates of {sample.name!r}, and at most half missing"
            )
        elif ((x == sample.y[first:]) | np.isnan(sample.y[first:])).all():
            problem = "it is the output itself"
        elif np.ptp(np.diff(x)) <= ROUNDING * np.abs(x).max():
            problem = "it is constant or a straight line, which the mean or differencing absorbs"
        elif twin := next((other for other in kept if _same(sample, name, other)), None):
            problem = f"it moves identically, or nearly so, with {twin!r}; pin its filter to keep it"
        else:
            kept[name] = -round(abs(_correlation(np.diff(x), np.diff(y[first:]))), 9)
            continue
        record.warn(f"The input {name!r} was dropped: {problem}.", "data")
        record.decide(f"filter of {name}", "dropped", f"{problem[0].upper()}{problem[1:]}.")
    return sorted(kept, key=kept.__getitem__)


def _correlation(a: Floats, b: Floats) -> float:
    return float(standardised(a)[0] @ standardised(b)[0])


def _same(sample: Sample, name: str, other: str) -> bool:
    first = max(0, sample.inputs[name].start, sample.inputs[other].start)
    a, b = (sample.inputs[key].window(first, len(sample.y)) for key in (name, other))
    return abs(_correlation(np.diff(a), np.diff(b))) > _TWINS
