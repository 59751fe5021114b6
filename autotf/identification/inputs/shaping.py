"""An input's forecast distribution, carried through its lower limit and its log or bend to its filter.

What enters the filter is g(x), for the input's shape g. Where x is normal and g is not a straight line, g(x) is split
into the part that is linear in x's own error, and a rest that is taken as quadratic in it. Two such rests have the
square of the correlation that the errors have.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz
from scipy.special import log_ndtr, ndtri, ndtri_exp

from autotf.data.sample import Floats, PlacedSeries
from autotf.identification.inputs.input_forecast import InputForecast
from autotf.model.scale import LOGS
from autotf.model.shape import LOG, STRAIGHT, Shape

# A distribution is stood in for by equally likely quantiles, of which the middle one is the median.
_LEVELS = (np.arange(201) + 0.5) / 201
_NORMAL = ndtri(_LEVELS) / ndtri(_LEVELS).std()
_LEAST_POSITIVE = 0.01  # of the smallest observed value
# At so many standard errors above zero the limit has no effect, and at so few it is worth a note.
_CLEAR_OF_ZERO = 5.0
_NEAR_ZERO = 1.96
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


def expected_path(forecast: InputForecast, series: PlacedSeries, shape: Shape) -> Path:
    """The path of an input with this past, worked out on the quantiles of its forecast."""
    errors = np.linalg.norm(forecast.loadings, axis=1)
    past = series.observed().values
    never_negative = bool(np.nanmin(past) >= 0)
    may_reach_zero = never_negative and not forecast.log
    near_zero = may_reach_zero & (forecast.centre <= _CLEAR_OF_ZERO * errors)  # by date, so no later date has a say
    forecast_scale = LOG if forecast.log else STRAIGHT
    if shape == forecast_scale and not near_zero.any():  # what enters the filter is normal already
        values = LOGS.invert(forecast.centre) if forecast.log else forecast.centre
        return Path(values, forecast.loadings, np.zeros_like(forecast.loadings), False)

    quantiles = _quantiles(forecast, errors, past, shape, near_zero)
    effects = shape.apply(quantiles)
    mean_effects = effects.mean(axis=1)
    deviations = effects - mean_effects[:, None]
    if shape.kind == "saturating" and never_negative:  # near zero it is too steep for a line between quantiles
        values = shape.point * mean_effects / (1 - mean_effects)
    elif shape.memory:
        values = _values_with_memory(shape, quantiles)
    elif shape.bent:
        values = np.array([_value_with_mean_effect(*rows) for rows in zip(quantiles, deviations, strict=True)])
    else:
        values = quantiles[:, len(_LEVELS) // 2]

    unit_loadings = forecast.loadings / np.where(errors > 0, errors, 1.0)[:, None]
    correlations = unit_loadings @ unit_loadings.T
    limited = may_reach_zero and bool((forecast.centre < _NEAR_ZERO * errors).any())
    if not shape.memory:
        slopes, rest = _line_and_rest(effects)
        return Path(values, slopes[:, None] * unit_loadings, np.outer(rest, rest) * correlations**2, limited)

    # The slow side spreads its errors over later dates. Both sides bend at one point, so their rests move together.
    slow, memory = shape.slow_side(quantiles), abs(shape.memory)
    spreading = np.tril(toeplitz((1 - memory) * memory ** np.arange(len(errors))))
    (slopes, rest), (slow_slopes, slow_rest) = _line_and_rest(effects - slow), _line_and_rest(slow)
    lines = np.diag(slopes) + spreading * slow_slopes
    rests = np.diag(rest) + np.sign(shape.ratio) * spreading * slow_rest
    return Path(values, lines @ unit_loadings, rests @ correlations**2 @ rests.T, limited)


def _line_and_rest(effects: Floats) -> tuple[Floats, Floats]:
    """By date, the slope of the effects on the normal scores, and the standard deviation that this leaves."""
    slopes = (effects - effects.mean(axis=1, keepdims=True)) @ _NORMAL / len(_NORMAL)
    return slopes, np.sqrt(np.maximum(effects.var(axis=1) - slopes**2, 0.0))


def tangent_path(forecast: InputForecast, series: PlacedSeries, shape: Shape) -> Path:
    """The textbook's path: the point forecast, with its errors taken through any log to first order.

    Where a tangent would mislead, for a bend or at the dates when a log is near zero, it is the `expected_path`.
    """
    if shape.bent:
        return expected_path(forecast, series, shape)
    centre = LOGS.invert(forecast.centre) if forecast.log else forecast.centre
    values = np.maximum(centre, floor_of(series))
    limited = bool((values > centre).any())
    slopes = centre if forecast.log else np.ones(len(values))
    if shape == LOG:
        slopes = slopes / values
    tangent = Path(values, slopes[:, None] * forecast.loadings, np.zeros_like(forecast.loadings), limited)
    steep = (values > centre) | (values < _LEAST_FOR_TANGENT * np.linalg.norm(forecast.loadings, axis=1))
    if shape != LOG or forecast.log or not steep.any():
        return tangent
    expected = expected_path(forecast, series, shape)
    loadings = np.where(steep[:, None], expected.loadings, tangent.loadings)
    curvature = expected.curvature * np.outer(steep, steep)
    return Path(np.where(steep, expected.values, values), loadings, curvature, expected.limited)


def _quantiles(forecast: InputForecast, errors: Floats, past: Floats, shape: Shape, near_zero: np.ndarray) -> Floats:
    """The input's own quantiles by date, in its units. One that has never been negative stays so."""
    centre, least = forecast.centre, float(np.nanmin(past))
    quantiles = centre[:, None] + errors[:, None] * _NORMAL
    if forecast.log:
        quantiles = LOGS.invert(quantiles)
    elif least > 0:  # never zero so far: near zero, the normal distribution given that it stays positive
        log_chance = log_ndtr(np.divide(centre, errors, out=np.zeros(len(errors)), where=errors > 0))
        positive = centre[:, None] - errors[:, None] * ndtri_exp(np.log(_LEVELS[::-1]) + log_chance[:, None])
        quantiles[near_zero] = positive[near_zero]
    elif least == 0 and shape.bent and errors.all() and _MANY_ZEROS < np.mean(past == 0) < 1:
        quantiles = _on_or_off(centre, past[past > 0])
    return np.maximum(quantiles, _LEAST_POSITIVE * least) if least >= 0 else quantiles


def _on_or_off(means: Floats, active: Floats) -> Floats:
    """Quantiles of an input that is either zero or like its other values, as often as gives these means.

    A bend near zero mostly tells on from off, and a normal distribution would nearly always be on.
    """
    ratios = (means / active.mean())[:, None]
    chance_on = np.clip(ratios, 1 / len(_LEVELS), 1.0)
    levels_when_on = 1 - (1 - _LEVELS) / chance_on
    sizes = np.quantile(active, np.maximum(levels_when_on, 0.0)) * np.maximum(ratios, 1.0)
    return np.where(levels_when_on > 0, sizes, 0.0)


def _values_with_memory(shape: Shape, quantiles: Floats) -> Floats:
    """The values that give each date its mean effect, with what the slow side carries over from earlier dates.

    They lie on the quick side if that has the sign wanted, since a value there leaves later dates alone.
    """
    memory, to_quick_side, values = abs(shape.memory), np.sign(shape.memory), []
    quick_slope, slow_slope = (1.0, shape.ratio) if shape.memory > 0 else (shape.ratio, 1.0)
    owed = 0.0  # the slow side's mean effect, less what the values so far have given it
    for row in quantiles:
        slow = shape.slow_side(row).mean()
        wanted = shape.apply(row).mean() - memory * (slow - owed)
        if not np.ptp(row):  # it is given
            value = row[0]
        elif wanted * quick_slope > 0 or not slow_slope:
            value = shape.point + to_quick_side * wanted / quick_slope
        else:
            value = shape.point - to_quick_side * max(wanted / slow_slope, 0.0) / (1 - memory)
        owed = memory * owed + (1 - memory) * float(slow - shape.slow_side(value))
        values.append(value)
    return np.array(values)


def _value_with_mean_effect(quantiles: Floats, deviations: Floats) -> float:
    """Where the effect's deviation from its mean first changes sign; the median, if the effect is flat."""
    crossings = np.flatnonzero(np.diff(deviations > 0))
    if not crossings.size:
        return float(quantiles[len(quantiles) // 2])
    k = crossings[0]
    width = quantiles[k + 1] - quantiles[k]
    return float(quantiles[k] + width * deviations[k] / (deviations[k] - deviations[k + 1]))
