"""A model's effects as X-13's user regressors. A regressor's type tells X-13 which component gets its effect."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from autotf.data.sample import Floats
from autotf.estimation.diagnostics import friedman, seasonal_autocorrelation
from autotf.estimation.effects import effects
from autotf.estimation.solution import Solution
from autotf.estimation.terms.term import Regressor, Term
from autotf.identification.inputs.interventions import kind_of
from autotf.model.adjustment import Request
from autotf.model.specification import Model

_SEASONALITY_LEVEL = 0.01  # that of X-13's and JDemetra+'s own tests
_SEASONAL_WINDOW = 11  # years, as in X-11's 3×9 filter: a cold winter should hardly move the normal one
_SHORTEST_TREND_WINDOW = 7
_LEAST_CYCLES = 3
_ROUNDING = 1e-12


#: X-13's ``usertype`` for each component. SEATS would take the type "seasonal" out twice, and "so" only once.
#: "transitory" would stay in the series as "constant" does, but gives wrong forecasts with a fixed coefficient.
_USER_TYPES = {"calendar": "holiday", "seasonal": "so", "trend": "ls", "irregular": "ao", "undefined": "constant"}
_FINAL_TYPES = {"AO": "ao", "TC": "tc", "LS": "ls", "RP": "ls", "TL": "ls"}


class UserRegressor(NamedTuple):
    """``calendar_type`` is X-13's own type for a calendar effect, where it has one."""

    name: str
    component: str
    values: Floats
    coefficient: float = 1.0
    calendar_type: str = "holiday"

    @property
    def usertype(self) -> str:
        return self.calendar_type if self.component == "calendar" else _USER_TYPES[self.component]


def assigned_components(model: Model, request: Request, method: str) -> dict[str, str]:
    """By name, the effects that do not go to their usual component."""
    final = request.final(method)
    removed = [str(outlier) for outlier in model.outliers if _FINAL_TYPES.get(outlier.kind) in final]
    if "user" in final:
        removed += [*model.transfer, *model.regressors]
    return dict.fromkeys(removed, request.removed_component) | request.components


def term_regressors(solution: Solution, term: Term, dates: range, components: Mapping[str, str]) -> list[UserRegressor]:
    """A term's columns over these positions."""
    columns = term.columns(solution.problem.sample, dates.start, dates.stop)
    return [
        UserRegressor(name, components.get(name, term.component), column, solution.coefficients[name], calendar_type)
        for name, column, calendar_type in zip(term.names, columns, term.x13_types, strict=True)
    ]


def input_regressors(solution: Solution, end: int, dates: range, components: Mapping[str, str]) -> list[UserRegressor]:
    """The effect of each input and each regressor of the user's, split among the components unless it is given one.

    The output ends at ``end``, and ``solution`` may run on through a horizon. Where an effect is not known it is held,
    which changes no figure up to ``end`` if X-13 takes it out before it extends the series.
    """
    sample, start, found = solution.problem.sample, solution.problem.start, []
    observed = replace(sample, y=sample.y[:end], inputs=sample.inputs | sample.regressors)
    before = start - dates.start
    for name, effect in effects(solution).named.items():
        if name in components:
            values = np.pad(effect, (before, len(dates) - before - len(effect)), "edge")
            if name in sample.regressors:
                (known,) = term_regressors(solution, Regressor(name), dates, {})
                values = np.where(np.isnan(known.values), values, known.coefficient * known.values)
            parts = {components[name]: values}
        else:
            parts = split_effect(effect[: end - start], sample.period, kind_of(observed, name))
            parts = {part: _extend(own, part, sample.period, before, dates.stop - end) for part, own in parts.items()}
            # What the future holds beyond the usual pattern is of no concern to the adjustment, only to the forecast.
            future = slice(end - dates.start, before + len(effect))
            parts["trend"][future] += effect[end - start :] - np.sum(list(parts.values()), axis=0)[future]
        for part, values in parts.items():
            if np.abs(values).max() > _ROUNDING * np.abs(effect).max():
                found.append(UserRegressor(f"{part} {name}", part, values))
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


def sum_by_component(regressors: Iterable[UserRegressor]) -> list[UserRegressor]:
    """One regressor for each component, with the same effects."""
    totals: dict[str, Floats] = {}
    for regressor in regressors:
        totals[regressor.component] = totals.get(regressor.component, 0.0) + regressor.coefficient * regressor.values
    return [UserRegressor(f"all {component}", component, values) for component, values in totals.items()]
