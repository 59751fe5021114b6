"""An input's forecast distribution, carried through its lower limit and its log or bend to its filter."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri, ndtri_exp

from autotf.data.sample import Floats, PlacedSeries
from autotf.estimation.prediction import unlogged
from autotf.identification.inputs.input_forecast import InputForecast
from autotf.model.shape import LOG, STRAIGHT, Shape

# A distribution is stood in for by equally likely quantiles, of which the middle one is the median.
_LEVELS = (np.arange(201) + 0.5) / 201
_NORMAL = ndtri(_LEVELS) / ndtri(_LEVELS).std()
_LEAST_POSITIVE = 0.01  # of the smallest observed value
_CLEAR, _NEAR = 5.0, 1.96  # standard errors above zero at which the limit has no effect, and is worth a note
# The tangent of the log is used while the forecast is at least this share of its standard error.
_LEAST_FOR_TANGENT = 1 / 3
_MANY_ZEROS = 0.1  # as a share of an input's values


class Path(NamedTuple):
    """``values`` stand in for the input's future: its median, or for a bent input the value with the mean effect.

    What enters the filter has the errors ``loadings @ z``, with z as in `InputForecast`, and apart from those the
    covariance ``curvature``. ``limited`` says whether the input had to be kept from going below zero.
    """

    values: Floats
    loadings: Floats
    curvature: Floats
    limited: bool


def floor_of(series: PlacedSeries) -> float:
    """A positive input may enter in logs, so no estimate of it may reach zero."""
    least = float(np.nanmin(series.observed().values))
    return _LEAST_POSITIVE * least if least > 0 else -np.inf


def shaped(future: InputForecast, series: PlacedSeries, shape: Shape) -> Path:
    """The errors are split into the part that is linear in the input's own, and a rest that is taken as quadratic.

    A bent input that is often zero is taken to be either off or on.
    """
    errors = np.linalg.norm(future.loadings, axis=1)
    past = series.observed().values
    least = float(np.nanmin(past))
    near_zero = least >= 0 and not future.log and bool((future.centre <= _CLEAR * errors).any())
    if shape == (LOG if future.log else STRAIGHT) and not near_zero:
        values = unlogged(future.centre) if future.log else future.centre
        return Path(values, future.loadings, np.zeros_like(future.loadings), False)

    quantiles = future.centre[:, None] + errors[:, None] * _NORMAL
    if future.log:
        quantiles = unlogged(quantiles)
    elif near_zero and least > 0:  # never zero so far: the normal distribution, given that it stays positive
        above = log_ndtr(np.divide(future.centre, errors, out=np.zeros(len(errors)), where=errors > 0))
        quantiles = future.centre[:, None] - errors[:, None] * ndtri_exp(np.log(_LEVELS[::-1]) + above[:, None])
    elif least == 0 and shape.bent and errors.all() and _MANY_ZEROS < np.mean(past == 0) < 1:
        quantiles = _on_or_off(future.centre, past[past > 0])
    if least >= 0:
        quantiles = np.maximum(quantiles, _LEAST_POSITIVE * least)
    effects = shape.apply(quantiles)
    effects = effects - effects.mean(axis=1, keepdims=True)
    slopes = effects @ _NORMAL / len(_NORMAL)
    rest = np.sqrt(np.maximum(effects.var(axis=1) - slopes**2, 0.0))
    unit = future.loadings / np.where(errors > 0, errors, 1.0)[:, None]
    values = quantiles[:, len(_NORMAL) // 2]
    if shape.bent:
        values = np.array([_crossing(*row) for row in zip(quantiles, effects, strict=True)])
    if shape.kind == "saturating" and least >= 0:  # near zero, too steep for a line between quantiles
        means = shape.apply(quantiles).mean(axis=1)
        values = shape.point * means / (1 - means)
    limited = near_zero and bool((future.centre < _NEAR * errors).any())
    return Path(values, slopes[:, None] * unit, np.outer(rest, rest) * (unit @ unit.T) ** 2, limited)


def tangent(future: InputForecast, series: PlacedSeries, shape: Shape) -> Path:
    """The textbook's path: the point forecast, with its errors taken through any log to first order."""
    forecast = unlogged(future.centre) if future.log else future.centre
    values, loadings = np.maximum(forecast, floor_of(series)), future.loadings
    limited = bool((values > forecast).any())
    if shape == LOG and not future.log:
        if limited or (values < _LEAST_FOR_TANGENT * np.linalg.norm(loadings, axis=1)).any():
            return shaped(future, series, shape)
    elif shape.bent:
        return shaped(future, series, shape)
    slopes = (forecast if future.log else 1.0) / (values if shape == LOG else np.ones(len(values)))
    return Path(values, slopes[:, None] * loadings, np.zeros_like(loadings), limited)


def _on_or_off(means: Floats, active: Floats) -> Floats:
    """Quantiles of an input that is either zero or like its other values, as often as gives these means.

    A bend near zero mostly tells on from off, and a normal distribution would nearly always be on.
    """
    often = np.clip(means / active.mean(), 1 / len(_LEVELS), 1.0)[:, None]
    levels = 1 - (1 - _LEVELS) / often
    sizes = np.quantile(active, np.maximum(levels, 0.0)) * np.maximum(means / active.mean(), 1.0)[:, None]
    return np.where(levels > 0, sizes, 0.0)


def _crossing(quantiles: Floats, deviations: Floats) -> float:
    """A value of the input at which its effect is the mean one; the median, if the effect is flat."""
    crossings = np.flatnonzero(np.diff(deviations > 0))
    if not crossings.size:
        return float(quantiles[len(quantiles) // 2])
    (low, high), (before, after) = (row[crossings[0] : crossings[0] + 2] for row in (quantiles, deviations))
    return float(low + (high - low) * before / (before - after))
