"""Is the noise seasonal? The answer picks the model that the search starts from."""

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
    """Whether the changes repeat after a cycle, by the QS test or else by Friedman's test on ranks."""
    changes = np.diff(noise)
    upper_decile = np.sort(np.abs(changes))[int(0.9 * len(changes))]
    if upper_decile:
        changes = np.clip(changes, -_CAP * upper_decile, _CAP * upper_decile)
    reason, pvalue = "seasonality_qs", seasonal_autocorrelation(changes, period).pvalue
    if pvalue >= LEVEL:
        rank_pvalue = friedman(changes, period).pvalue
        if rank_pvalue < pvalue:
            reason, pvalue = "seasonality_friedman", rank_pvalue
    seasonal = pvalue < LEVEL
    record.decide("seasonality", "yes" if seasonal else "no", reason, pvalue, LEVEL, measure="p")
    return seasonal
