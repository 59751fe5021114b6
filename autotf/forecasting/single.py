"""Forecasts with intervals, in the user's units and dates."""

from __future__ import annotations

import numbers
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import toeplitz
from scipy.special import ndtri

from autotf.data.alignment import require_regressor, with_future
from autotf.data.sample import Floats, PlacedSeries
from autotf.estimation.effects import filter_of
from autotf.estimation.prediction import predict, unlogged
from autotf.estimation.solution import Solution
from autotf.inputs.completion import completed, far_futures, kind_of
from autotf.spec import limits
from autotf.spec.errors import InputError
from autotf.spec.values import whole


def forecast(solution: Solution, horizon: int, inputs: Any, regressors: Any, level: float) -> pd.DataFrame:
    """See `Fit.forecast`."""
    horizon = whole("horizon", horizon, 1, limits.MAX_HORIZON)
    if not isinstance(level, numbers.Real) or not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    model, sample = solution.model, solution.problem.sample
    end, notes = len(sample.y), []
    if inputs is not None or regressors is not None:
        sample = with_future(sample, inputs, regressors, {*model.transfer, *model.regressors}, horizon)
        notes += far_futures(sample, model)
    for name in model.regressors:
        require_regressor(sample, name, end + horizon)

    placed, input_variance = dict(sample.inputs), np.zeros(horizon)
    for name, order in model.transfer.items():
        stop = end + horizon - order.b
        needed = sample.inputs[name].observed().window(end - order.b, stop)
        if (unknown := np.flatnonzero(np.isnan(needed))).size:
            placed[name], covariance = completed(sample, name, stop)
            if covariance is not None and covariance.size:
                input_variance += _variance_from(solution, name, placed[name], covariance, horizon)
            how = {"step": "holds its step", "pulse": "stays at zero", None: "is forecast by its own ARIMA model"}
            notes.append(
                f"From {sample.timeline.text(end - order.b + unknown[0])} on, {name!r} {how[kind_of(sample, name)]}"
                + (" wherever it is not given." if len(unknown) < len(needed) - unknown[0] else ".")
            )

    centre, covariance = predict(solution, horizon, replace(sample, inputs=placed))
    variance = covariance.diagonal() + input_variance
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


def _variance_from(solution: Solution, name: str, series: PlacedSeries, covariance: Floats, horizon: int) -> Floats:
    """What the errors in an input's forecasts add to the variance at each step."""
    response, count = filter_of(solution, name), len(covariance)
    if name in solution.model.log_inputs:
        stop = solution.problem.stop + horizon - response.b
        values = series.window(stop - count, stop)
        covariance = covariance / np.outer(values, values)
    # The last forecast of the input first reaches y at the last step; each row holds one step's weights.
    weights = np.tril(toeplitz(response.impulse(response.b + count)[response.b :]))[-horizon:]
    variance = np.maximum(((weights @ covariance) * weights).sum(axis=1), 0.0)
    return np.append(np.zeros(horizon - len(variance)), variance)
