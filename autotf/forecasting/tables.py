"""Forecasts with intervals, and simulated paths, in the user's units and dates."""

import numbers
import zlib
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from autotf.data.span import never_negative
from autotf.estimation.fitted import FittedModel
from autotf.forecasting.distribution import Source, distribution
from autotf.identification.checks import unknown_dates
from autotf.model import limits
from autotf.model.errors import InputError
from autotf.model.limits import whole
from autotf.model.record import Notice

COLUMNS = pd.Index(["forecast", "lower", "upper", "std_error"])
_FAN_LEVELS = (0.8, 0.5)


def checked_level(level: Any) -> float:
    if not isinstance(level, numbers.Real) or not 0 < float(level) < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    return float(level)


def forecast(
    fit: FittedModel,
    horizon: int,
    inputs: Any,
    regressors: Any,
    level: float,
    fan: bool = False,
    source: Source = distribution,
) -> pd.DataFrame:
    """See `Fit.forecast`. With ``fan``, ``attrs["fan"]`` holds the bounds of narrower intervals, by level."""
    margin = float(ndtri(0.5 + checked_level(level) / 2))
    future = source(fit, horizon, inputs, regressors)
    table, notes = np.column_stack([future.quantiles([0.0, -margin, margin]), future.deviation()]), list(future.notes)
    if table[:, 0].min() < 0 and never_negative(fit.sample):
        notes.append(Notice.of("forecast_negative", series=fit.name))
    if future.floor == 0 and not future.limits.declared[0] and not table[~future.closed, 1].all():
        notes.append(Notice.of("forecast_floored", series=fit.name))
    if (table[:, 2] == future.highest).any():
        notes.append(Notice.of("upper_bound_limited", series=fit.name))
    notes += unknown_dates(fit.model.calendar, fit.sample.timeline, len(fit.sample.y), len(fit.sample.y) + len(table))
    frame = pd.DataFrame(table, future.dates, COLUMNS.copy())
    frame.attrs["notes"] = notes
    if fan:
        scores = {inner: float(ndtri(0.5 + inner / 2)) for inner in _FAN_LEVELS if inner < level}
        frame.attrs["fan"] = {inner: future.quantiles([-z, z]).T.tolist() for inner, z in scores.items()}
    return frame


def own_seed(fit: FittedModel) -> int:
    """The same for the same series, and unrelated to any other's."""
    return zlib.crc32(fit.name.encode("utf-8", "surrogatepass") + np.nan_to_num(fit.sample.y).astype("<f8").tobytes())


def simulate(fit: FittedModel, horizon: int, paths: int, seed: int, inputs: Any, regressors: Any) -> pd.DataFrame:
    """See `Fit.simulate`."""
    future = distribution(fit, horizon, inputs, regressors)
    count = whole("paths", paths, 1, limits.MAX_SIMULATED // len(future.dates))
    values = future.paths(count, [whole("seed", seed, 0, 2**64), own_seed(fit)])
    frame = pd.DataFrame(values, future.dates, pd.RangeIndex(count, name="path"))
    frame.attrs["notes"] = list(future.notes)
    return frame
