"""A model's effects as X-13's user regressors. A regressor's type tells X-13 which component gets its effect."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from autotf.data.sample import Floats
from autotf.estimation.diagnostics import friedman, seasonal_autocorrelation
from autotf.estimation.effects import effects
from autotf.estimation.solution import Solution
from autotf.estimation.terms.term import Term
from autotf.identification.inputs.interventions import kind_of
from autotf.model.adjustment import USER_TYPES

_SEASONALITY_LEVEL = 0.01  # that of X-13's and JDemetra+'s own tests
_SEASONAL_WINDOW = 11  # years, as in X-11's 3×9 filter: a cold winter should hardly move the normal one
_SHORTEST_TREND_WINDOW = 7
_LEAST_CYCLES = 3
_ROUNDING = 1e-12


class UserRegressor(NamedTuple):
    """``values`` start with the series."""

    name: str
    usertype: str
    values: Floats
    coefficient: float = 1.0


def term_regressors(solution: Solution, term: Term, stop: int) -> list[UserRegressor]:
    """A term's columns. One that has no X-13 type of its own takes that of the term's component."""
    types = [USER_TYPES[term.component] if kind == "user" else kind for kind in term.x13_types]
    parts = zip(term.names, types, term.columns(solution.problem.sample, 0, stop), strict=True)
    return [UserRegressor(name, kind, column, solution.coefficients[name]) for name, kind, column in parts]


def input_regressors(solution: Solution, end: int, stop: int, components: Mapping[str, str]) -> list[UserRegressor]:
    """The effect of each input and each regressor of the user's, split among the components unless it is given one.

    The output ends at ``end``, and ``solution`` runs on through the horizon. Beyond that the effects are held, which
    changes no figure up to ``end``: X-13 extends the series after it has taken them out.
    """
    sample, start, found = solution.problem.sample, solution.problem.start, []
    observed = replace(sample, y=sample.y[:end], inputs=sample.inputs | sample.regressors)
    for name, effect in effects(solution).named.items():
        if name in components:
            parts = {components[name]: np.pad(effect, (start, stop - start - len(effect)), "edge")}
        else:
            parts = split_effect(effect[: end - start], sample.period, kind_of(observed, name))
            parts = {part: _extend(values, part, sample.period, start, stop - end) for part, values in parts.items()}
            # What the future holds beyond the usual pattern is of no concern to the adjustment, only to the forecast.
            future = slice(end, start + len(effect))
            parts["trend"][future] += effect[end - start :] - np.sum(list(parts.values()), axis=0)[future]
        for part, values in parts.items():
            if np.abs(values).max() > _ROUNDING * np.abs(effect).max():
                found.append(UserRegressor(f"{part} {name}", USER_TYPES[part], values))
    return found


def split_effect(effect: Floats, period: int, intervention: str | None) -> dict[str, Floats]:
    """An effect's trend, seasonal and irregular parts, which add up to it.

    A step belongs to the trend, as a level shift does. Any other effect gives up its seasonal pattern, if it has one.
    The rest of a pulse is irregular, and that of an ordinary input is split by smoothing (Cleveland's STL).
    """
    zero = np.zeros(len(effect))
    trend, seasonal = effect, zero
    if intervention != "step" and period > 1 and len(effect) >= _LEAST_CYCLES * period:
        from statsmodels.tsa.seasonal import STL

        window = max(period + 1, _SHORTEST_TREND_WINDOW) | 1
        smoothed = STL(effect, period, _SEASONAL_WINDOW, window, seasonal_deg=0).fit()
        trend = smoothed.trend
        seasonal = smoothed.seasonal if _is_seasonal(effect, period) else zero
    if intervention == "pulse":  # a pulse that comes every year raises the year's level
        trend = np.full(len(effect), effect.mean()) if seasonal.any() else zero
    return {"trend": trend, "seasonal": seasonal, "irregular": effect - trend - seasonal}


def _is_seasonal(effect: Floats, period: int) -> bool:
    tests = (test(np.diff(effect), period) for test in (seasonal_autocorrelation, friedman))
    return any(test.pvalue < _SEASONALITY_LEVEL for test in tests)


def _extend(values: Floats, part: str, period: int, before: int, after: int) -> Floats:
    """A trend is held, a seasonal pattern repeats its nearest year, and an irregular part is zero."""
    if part == "seasonal":
        earlier = np.resize(values[:period][::-1], before)[::-1]
        return np.concatenate([earlier, values, np.resize(values[-period:], after)])
    return np.pad(values, (before, after), "edge" if part == "trend" else "constant")


def sum_by_type(regressors: Iterable[UserRegressor]) -> list[UserRegressor]:
    """One regressor for each type, with the same effects. This is for a model with more terms than X-13 takes."""
    totals: dict[str, Floats] = {}
    for _, kind, values, coefficient in regressors:
        totals[kind] = totals.get(kind, 0.0) + coefficient * values
    return [UserRegressor(f"all {kind}", kind, values) for kind, values in totals.items()]
