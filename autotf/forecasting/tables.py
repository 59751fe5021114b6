"""Forecasts with intervals, in the user's units and dates."""

import numbers
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from autotf.estimation.fitted import FittedModel
from autotf.estimation.prediction import predict, unlogged
from autotf.inputs.futures import Futures
from autotf.spec import limits
from autotf.spec.errors import InputError
from autotf.spec.values import whole


def forecast(fit: FittedModel, horizon: int, inputs: Any, regressors: Any, level: float) -> pd.DataFrame:
    """See `Fit.forecast`."""
    horizon = whole("horizon", horizon, 1, limits.MAX_HORIZON)
    if not isinstance(level, numbers.Real) or not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    model, sample, end = fit.model, fit.sample, len(fit.sample.y)
    carried, added, notes = Futures(fit, horizon, inputs, regressors).carried(fit.solution)
    centre, covariance = predict(fit.solution, horizon, carried)
    variance = covariance.diagonal() + np.maximum(added.diagonal(), 0.0)
    margin = ndtri(0.5 + level / 2) * np.sqrt(variance)
    table = np.column_stack([centre, centre - margin, centre + margin, np.sqrt(variance)])
    if model.log:
        table[:, :3] = unlogged(table[:, :3])
        table[:, 3] = unlogged(centre + variance) * np.sqrt(-np.expm1(-variance))
    if table[:, 0].min() < 0 <= np.nanmin(sample.y):
        notes.append(f"Some forecasts are negative, though {sample.name!r} has never been; logs would prevent that.")
    frame = pd.DataFrame(table, sample.timeline.labels(end, end + horizon), ["forecast", "lower", "upper", "std_error"])
    frame.attrs["notes"] = notes
    return frame
