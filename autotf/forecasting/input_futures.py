"""What a forecast assumes of each input, as a table."""

from typing import Any

import numpy as np
import pandas as pd

from autotf.data.sample import Floats, Sample
from autotf.estimation.fitted import FittedModel
from autotf.forecasting.futures import Futures
from autotf.forecasting.sums import plan_for
from autotf.forecasting.usual import resting_level, seasonal_means
from autotf.identification.inputs.interventions import kind_of
from autotf.model import limits
from autotf.model.limits import whole


def input_futures(fit: FittedModel, horizon: int, inputs: Any, regressors: Any) -> pd.DataFrame:
    """See `Fit.input_futures`."""
    futures = Futures(fit, whole("horizon", horizon, 1, limits.MAX_HORIZON), *plan_for(fit, inputs, regressors))
    start, stop = len(fit.sample.y), len(fit.sample.y) + futures.horizon
    used = {name for model in fit.models for name in model.transfer}
    values, marks, notes = {}, dict[str, Any](), []
    for name, series in futures.sample.inputs.items():
        values[name] = given = series.observed().window(start, stop)
        if name in used:
            completed, assumptions = futures.central_path(name)
            values[name] = completed.window(start, stop)
            notes += assumptions
        marks[given_column(fit.sample, name)] = ~np.isnan(given)
        marks[usual_column(fit.sample, name)] = usual_values(fit.sample, name, stop)[start:]
    table = pd.DataFrame(values | marks, fit.sample.timeline.labels(start, stop))
    table.attrs["notes"] = notes
    return table


def usual_values(sample: Sample, name: str, stop: int) -> Floats:
    """At the positions up to ``stop``: the input's mean for the season or overall, or an intervention at rest."""
    series, end = sample.inputs[name].observed(), len(sample.y)
    first = min(series.start, 0)
    past = series.window(first, end)
    if np.isnan(past).all():
        return np.full(stop, np.nan)
    seasonal = seasonal_means(past, stop - end, sample.timeline)
    if seasonal is not None:
        return seasonal[-first:]
    return np.full(stop, resting_level(past, sample.period) if kind_of(sample, name) else np.nanmean(past))


def given_column(sample: Sample, name: str) -> str:
    return _unlike_inputs(f"{name} given", sample)


def usual_column(sample: Sample, name: str) -> str:
    return _unlike_inputs(f"{name} usual", sample)


def _unlike_inputs(column: str, sample: Sample) -> str:
    while column in sample.inputs:
        column += "_"
    return column
