"""The shapes of outliers, and how to recognise an input that is an intervention."""

from __future__ import annotations

import numpy as np

from autotf.data.sample import Floats
from autotf.model import OUTLIER_RATES

# An intervention rests for most of the time: it changes, or is away from zero, at most this often.
_RARELY = 0.2


def outlier_shape(kind: str, position: int, length: int) -> Floats:
    """TRAMO's regressors. A level shift is −1 before its date, so that the series' present level is left alone."""
    shape = np.zeros(length)
    if kind == "LS":
        shape[:position] = -1.0
    elif kind == "AO":
        shape[position : position + 1] = 1.0
    else:
        decay = OUTLIER_RATES[kind] ** np.arange(min(length - position, 200))  # then it is below 1e-30
        shape[position : position + len(decay)] = decay
    return shape


def intervention_kind(values: Floats, period: int) -> str | None:
    """A "pulse" returns to zero and mostly stays there; a "step" seldom changes; anything else is None."""
    values = values[~np.isnan(values)]
    changes = np.count_nonzero(np.diff(values))
    if not 0 < changes <= max(2.0, 2 * _RARELY * len(values)):
        return None
    if period > 1 and len(values) >= 2 * period and (values[period:] == values[:-period]).all():
        return None  # a seasonal dummy, which its own model will repeat
    active = values != 0
    if active.mean() <= _RARELY and values[0] == 0 and not active[active.argmax() :].all():
        return "pulse"
    return "step" if changes <= max(2.0, _RARELY / 2 * len(values)) else None
