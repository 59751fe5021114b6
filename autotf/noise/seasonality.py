"""Is the noise seasonal? The answer picks the model that the search starts from."""

from __future__ import annotations

import numpy as np

from autotf.data.sample import Floats
from autotf.estimation.diagnostics import friedman, seasonal_autocorrelation
from autotf.record import Record

# TRAMO's levels: for the QS test alone, and for QS and Friedman's test together.
ALONE, TOGETHER = 0.01, 0.05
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
    qs = seasonal_autocorrelation(changes, period).pvalue
    if qs < ALONE:
        record.decide("seasonality", "yes", "The p-value of the QS test on first differences.", qs, ALONE)
        return True
    ranks = friedman(changes, period).pvalue
    seasonal = max(qs, ranks) < TOGETHER or ranks < ALONE
    reason = f"The p-value of Friedman's test on first differences; that of the QS test is {qs:.3g}."
    record.decide("seasonality", "yes" if seasonal else "no", reason, ranks, TOGETHER if qs < TOGETHER else ALONE)
    return seasonal
