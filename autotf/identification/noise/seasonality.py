"""Is the noise seasonal? The answer picks the model that the search starts from."""

from __future__ import annotations

import numpy as np

from autotf.data.sample import Floats
from autotf.estimation.diagnostics import friedman, seasonal_autocorrelation
from autotf.model.record import Record

# Far above TRAMO's 1%: a missed season costs a forecast more than a needless one, which the later stages can drop.
LEVEL = 0.1
_SPARE = 4  # observations beyond two cycles, the least that a seasonal model can be fitted to
# Changes are capped at this many times their upper decile, so that a few outliers cannot hide the pattern.
_CAP = 1.5


def least_observations(period: int) -> int:
    return 2 * period + _SPARE


def long_enough(observations: int, period: int) -> bool:
    return period > 1 and observations >= least_observations(period)


def is_seasonal(noise: Floats, period: int, record: Record) -> bool:
    changes = np.diff(noise)
    cap = _CAP * np.sort(np.abs(changes))[int(0.9 * len(changes))]
    changes = np.clip(changes, -cap, cap) if cap else changes
    reason, pvalue = "seasonality_qs", seasonal_autocorrelation(changes, period).pvalue
    if not pvalue < LEVEL and (ranks := friedman(changes, period).pvalue) < pvalue:
        reason, pvalue = "seasonality_friedman", ranks
    record.decide("seasonality", "yes" if pvalue < LEVEL else "no", reason, pvalue, LEVEL, measure="p")
    return pvalue < LEVEL
