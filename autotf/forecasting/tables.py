"""Forecasts with intervals, and simulated paths, in the user's units and dates."""

import numbers
import zlib
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from autotf.data.sample import Floats
from autotf.data.span import never_negative
from autotf.estimation.fitted import FittedModel
from autotf.forecasting.distribution import Distribution, distribution
from autotf.forecasting.sums import Subject, Sum, SumDistribution, future_of, plan_for, summed_future
from autotf.identification.checks import unknown_dates
from autotf.model import limits
from autotf.model.errors import InputError
from autotf.model.limits import whole
from autotf.model.record import Notice

COLUMNS = pd.Index(["forecast", "lower", "upper", "std_error"])
_FAN_LEVELS = (0.8, 0.5)


def checked_level(level: Any) -> float:
    """The coverage of an interval, as a float."""
    if not isinstance(level, numbers.Real) or not 0 < float(level) < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    return float(level)


def forecast(fit: Subject, horizon: int, inputs: Any, regressors: Any, level: float, fan: bool = False) -> pd.DataFrame:
    """See `Fit.forecast`. With ``fan``, ``attrs["fan"]`` holds the bounds of narrower intervals, by level."""
    margin = normal_margin(checked_level(level))
    future = future_of(fit, horizon, inputs, regressors)
    figures = np.column_stack([future.quantiles([0.0, -margin, margin]), future.deviation()])
    table = pd.DataFrame(figures, future.dates, COLUMNS.copy())
    notes = list(future.notes)
    if isinstance(fit, FittedModel) and isinstance(future, Distribution):
        notes += _notes_on(fit, future, *figures.T[:3])
        if fit.model.counts:
            table = table.assign(forecast=future.point(), median=figures[:, 0])
    table.attrs["notes"] = notes
    if fan:
        margins = {inner: normal_margin(inner) for inner in _FAN_LEVELS if inner < level}
        table.attrs["fan"] = {inner: future.quantiles([-z, z]).T.tolist() for inner, z in margins.items()}
    return table


def normal_margin(level: float) -> float:
    """Half the width of a normal interval, in standard deviations."""
    return float(ndtri(0.5 + level / 2))


def _notes_on(fit: FittedModel, future: Distribution, medians: Floats, lower: Floats, upper: Floats) -> list[Notice]:
    """Where a limit has shaped these figures, and where the calendar runs out of dates."""
    notes, end = [], len(fit.sample.y)
    if medians.min() < 0 and never_negative(fit.sample):
        notes.append(Notice.of("forecast_negative", series=fit.name))
    floor_is_implied = future.floor == 0 and not future.limits.declared[0] and not fit.model.counts
    if floor_is_implied and (lower[~future.closed] == 0).any():
        notes.append(Notice.of("forecast_floored", series=fit.name))
    if (upper == future.highest).any():
        notes.append(Notice.of("upper_bound_limited", series=fit.name))
    return notes + unknown_dates(fit.model.calendar, fit.sample.timeline, end, end + len(medians))


def own_seed(fit: FittedModel) -> int:
    """The same for the same series, and unrelated to any other's."""
    return zlib.crc32(fit.name.encode("utf-8", "surrogatepass") + np.nan_to_num(fit.sample.y).astype("<f8").tobytes())


def simulate(fit: Subject, horizon: int, paths: int, seed: int, inputs: Any, regressors: Any) -> pd.DataFrame:
    """See `Fit.simulate`."""
    horizon, seed = whole("horizon", horizon, 1, limits.MAX_HORIZON), whole("seed", seed, 0, 2**64)
    count = whole("paths", paths, 1, limits.MAX_SIMULATED // horizon)
    inputs, regressors = plan_for(fit, inputs, regressors)
    future: Distribution | SumDistribution
    if isinstance(fit, Sum):
        future = summed_future(fit, horizon, inputs, count, seed)
        values = future.draws.copy()
    else:
        future = distribution(fit, horizon, inputs, regressors)
        values = future.paths(count, [seed, own_seed(fit)])
    frame = pd.DataFrame(values, future.dates, pd.RangeIndex(count, name="path"))
    frame.attrs["notes"] = list(future.notes)
    return frame
