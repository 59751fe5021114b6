"""An input against a season of y's own. Only the input's departures from its season can tell the two apart."""

import math

import numpy as np

from autotf.data.sample import Floats, PlacedSeries
from autotf.estimation.solution import Solution, solve
from autotf.identification.filters.prior import OWN_SEASON_ODDS
from autotf.identification.inputs.interventions import kind_of

_LEAST_CYCLES = 3
_MOST_LEFT, _ROUNDING = 0.5, 1e-9  # shares of the input's movement


def own_season_odds(fit: Solution, name: str) -> float:
    """The log odds of the input's mean season in the input's place; −∞ if that is no question."""
    problem, model = fit.problem, fit.model
    sample = problem.sample
    if model.noise.D or sample.period == 1 or problem.length < _LEAST_CYCLES * sample.period:
        return -math.inf
    first = max(sample.inputs[name].start, -problem.length)
    season = _season(problem.shaped_input(name, model.shape_of(name), first), sample.period)
    if season is None or kind_of(sample, name):
        return -math.inf
    twin = f"{name} season"
    problem = problem.with_inputs_of(sample.with_input(twin, PlacedSeries(first, season)))
    both, start = model.with_filter(twin, model.transfer[name]), {f"{twin}.delta": fit.blocks[f"{name}.delta"]}
    instead, beside = (solve(problem, other, fit.blocks | start) for other in (both.with_filter(name, None), both))
    penalty = (beside.parameter_count - fit.parameter_count) * math.log(fit.nobs) / 2
    return instead.loglik - max(fit.loglik, beside.loglik - penalty) + math.log(OWN_SEASON_ODDS)


def _season(x: Floats, period: int) -> Floats | None:
    """Each season's mean departure from the trend. None if that is the lesser part of the movement, or all of it."""
    trend, seasons = np.convolve(x, np.full(period, 1 / period), "valid"), np.arange(len(x)) % period
    inner = slice(period // 2, period // 2 + len(trend))
    departures = x[inner] - trend
    season = (np.bincount(seasons[inner], departures, period) / np.bincount(seasons[inner], minlength=period))[seasons]
    left = float(np.var(departures - season[inner]))
    return season if _ROUNDING * departures.var() < left < _MOST_LEFT * departures.var() else None
