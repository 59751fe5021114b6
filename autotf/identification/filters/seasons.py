"""An input against a season of y's own. Only the input's departures from its season can tell the two apart."""

import math

import numpy as np

from autotf.data.sample import Floats, PlacedSeries
from autotf.estimation.design import Problem
from autotf.estimation.solution import Solution, solve
from autotf.identification.filters import criteria
from autotf.identification.inputs.interventions import kind_of

# Most series have a season of their own, so that explanation starts at odds of 4½ to 1. An input that merely shares
# the season then wins at most Φ(−√3) = 4% of the time, however closely it follows it.
_HEAD_START = 3.0
_LEAST_CYCLES = 3
_MOST_LEFT, _ROUNDING = 0.5, 1e-9  # shares of the input's movement


def own_season_excess(fit: Solution, name: str) -> float:
    """How much worse y fits with the input's mean season in the input's place; infinite if that is no question."""
    problem, model = fit.problem, fit.model
    sample = problem.sample
    if model.noise.D or sample.period == 1 or problem.length < _LEAST_CYCLES * sample.period:
        return math.inf
    first = max(sample.inputs[name].start, -problem.length)
    season = _season(problem.shaped_input(name, model.shape_of(name), first), sample.period)
    if season is None or kind_of(sample, name):
        return math.inf
    twin = f"{name} season"
    problem = Problem(sample.with_input(twin, PlacedSeries(first, season)), problem.start)
    both, start = model.with_filter(twin, model.transfer[name]), {f"{twin}.delta": fit.blocks[f"{name}.delta"]}
    instead, beside = (solve(problem, other, fit.blocks | start) for other in (both.with_filter(name, None), both))
    charge = (beside.parameter_count - fit.parameter_count) * criteria.coefficient_charge(fit.nobs)
    return criteria.deviance(instead) - _HEAD_START - min(criteria.deviance(fit), criteria.deviance(beside) + charge)


def _season(x: Floats, period: int) -> Floats | None:
    """Each season's mean departure from the trend. None if that is the lesser part of the movement, or all of it."""
    trend, seasons = np.convolve(x, np.full(period, 1 / period), "valid"), np.arange(len(x)) % period
    inner = slice(period // 2, period // 2 + len(trend))
    departures = x[inner] - trend
    season = (np.bincount(seasons[inner], departures, period) / np.bincount(seasons[inner], minlength=period))[seasons]
    left = float(np.var(departures - season[inner]))
    return season if _ROUNDING * departures.var() < left < _MOST_LEFT * departures.var() else None
