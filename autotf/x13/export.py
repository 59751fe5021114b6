"""A fit as an X-13ARIMA-SEATS spec, for seasonal adjustment with the same model and the same forecasts."""

import re
import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from autotf.data.sample import Floats, Sample
from autotf.estimation.design import Problem
from autotf.estimation.diagnostics import friedman, seasonal_autocorrelation
from autotf.estimation.effects import effects, interpolated
from autotf.estimation.fitted import FittedModel
from autotf.estimation.prediction import unlogged
from autotf.estimation.solution import Solution, evaluate
from autotf.estimation.terms.catalogue import calendar_terms, outlier_terms
from autotf.estimation.terms.outliers import TransitoryChange
from autotf.estimation.terms.term import Term
from autotf.forecasting.futures import Futures
from autotf.identification.inputs.interventions import kind_of
from autotf.model.adjustment import MAX_FORECASTS, USER_TYPES, Request
from autotf.model.errors import InputError, suggestion
from autotf.model.limits import whole

# A model's effects as X-13's user regressors. A regressor's type tells X-13 which component gets its effect.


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
        if part := components.get(name):
            values = np.pad(effect, (start, stop - start - len(effect)), "edge")
            found.append(UserRegressor(f"{part} {name}", USER_TYPES[part], values))
            continue
        parts = split_effect(effect[: end - start], sample.period, kind_of(observed, name))
        parts = {part: _extended(values, part, sample.period, start, stop - end) for part, values in parts.items()}
        # What the future holds beyond the usual pattern is of no concern to the adjustment, only to the forecast.
        future = effect[end - start :]
        parts["trend"][end : end + len(future)] += (
            future - np.sum(list(parts.values()), axis=0)[end : end + len(future)]
        )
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
        trend, seasonal = smoothed.trend, smoothed.seasonal if _is_seasonal(effect, period) else zero
    if intervention == "pulse":  # a pulse that comes every year raises the year's level
        trend = np.full(len(effect), effect.mean()) if seasonal.any() else zero
    return {"trend": trend, "seasonal": seasonal, "irregular": effect - trend - seasonal}


def _is_seasonal(effect: Floats, period: int) -> bool:
    tests = (test(np.diff(effect), period) for test in (seasonal_autocorrelation, friedman))
    return any(test.pvalue < _SEASONALITY_LEVEL for test in tests)


def _extended(values: Floats, part: str, period: int, before: int, after: int) -> Floats:
    """A trend is held, a seasonal pattern repeats its nearest year, and an irregular part is zero."""
    if part == "seasonal":
        return np.concatenate(
            [np.resize(values[:period][::-1], before)[::-1], values, np.resize(values[-period:], after)]
        )
    return np.pad(values, (before, after), "edge" if part == "trend" else "constant")


def summed_by_type(regressors: Iterable[UserRegressor]) -> list[UserRegressor]:
    """One regressor for each type, with the same effects. This is for a model with more terms than X-13 takes."""
    totals: dict[str, Floats] = {}
    for _, kind, values, coefficient in regressors:
        totals[kind] = totals.get(kind, 0.0) + coefficient * values
    return [UserRegressor(f"all {kind}", kind, values) for kind, values in totals.items()]


# A fit as an X-13ARIMA-SEATS spec, for seasonal adjustment with the same model and the same forecasts.


#: The tables that each method saves: the adjusted series and the trend.
TABLES = {"seats": ("s11", "s12"), "x11": ("d11", "d12")}

# The program's own limits.
PERIODS, ADJUSTED_PERIODS = (1, 2, 3, 4, 6, 12), (4, 12)
MAX_OBSERVATIONS, MAX_YEARS, MAX_USER_REGRESSORS, MAX_REGRESSORS = 780, 85, 52, 80
_LEAST_YEARS = 3  # even to forecast
_MOST_FOR_SEATS = 600  # it crashes on series near the general limit
_YEARS_AHEAD = 3  # SEATS extends the series this far, whatever the horizon
_BUILT_IN = ("AO", "LS", "TC")  # X-13 defines these as we do, so they go by name
_MOST_BUILT_IN = MAX_REGRESSORS - 10  # leaves room for a user regressor of each type
_LINE = 110  # the program reads 132 characters of a line
_NAME = 16
_FIRST_YEAR = 1901  # for a series without dates


def spec(fit: FittedModel, horizon: int, method: str = "x11") -> str:
    """The spec that gives the model's forecasts and, by ``method``, its seasonal adjustment."""
    horizon = whole("horizon", horizon, 0, MAX_FORECASTS)
    check(fit, method)
    solution = _carried_forward(fit, horizon)
    # X-13 gives the model's forecasts only from the model's own dates.
    start = max(solution.problem.start, first_position(fit, horizon, method))
    check_length(fit, start)
    return spec_of(solution, start, len(fit.sample.y), method, Request(extension=(0, horizon)))


def check(fit: FittedModel, method: str) -> None:
    if not isinstance(method, str) or method not in TABLES:
        raise InputError(
            f"There is no method of seasonal adjustment named {method!r}. {suggestion(str(method), TABLES)}"
        )
    if (period := fit.sample.period) not in PERIODS:
        raise InputError(f"X-13 has no period of {period}, which {fit.name!r} has. Use monthly or quarterly data.")
    if fit.solution.exact:
        raise InputError(f"The model fits {fit.name!r} exactly, and X-13 needs some noise. There is nothing to adjust.")


def check_length(fit: FittedModel, start: int) -> None:
    if (count := len(fit.sample.y) - start) < (least := _LEAST_YEARS * fit.sample.period):
        raise InputError(
            f"X-13 needs three years to adjust or forecast a series: {least} values, and {fit.name!r} has {count}."
        )


def first_position(fit: FittedModel, horizon: int, method: str) -> int:
    """Where X-13 can start: after any gap that the model did not see, and within its limits."""
    y, period = fit.sample.y, fit.sample.period
    longest = _MOST_FOR_SEATS if method == "seats" else MAX_OBSERVATIONS
    if period > 1:
        longest = min(longest, (MAX_YEARS - 1) * period - max(horizon, _YEARS_AHEAD * period))
    unseen = np.flatnonzero(np.isnan(y[: fit.solution.problem.start]))
    return max(int(unseen.max(initial=-1)) + 1, len(y) - longest)


def completed_output(solution: Solution, end: int) -> Floats:
    """The output up to ``end``, with the model's interpolations in its gaps."""
    problem = solution.problem
    estimates = np.append(np.full(problem.start, np.nan), interpolated(solution))[:end]
    y = problem.sample.y[:end]
    return np.where(np.isnan(y), unlogged(estimates) if solution.model.log else estimates, y)


def spec_of(solution: Solution, start: int, end: int, method: str, request: Request) -> str:
    """Every coefficient is held at autotf's estimate. The series is that at positions ``start`` … ``end`` − 1."""
    sample, model = solution.problem.sample, solution.model
    back, horizon = request.extension
    notes = [f"Written by autotf. The model of {sample.name}: {model}."]
    if np.isnan(sample.y[start:end]).any():
        notes.append("Gaps hold autotf's interpolations.")
    if start:
        notes.append(f"The series starts at {sample.timeline.text(start)}, for the inputs' lags or X-13's limits.")
    series = [f'title = "{_plain(sample.name, 60)}"', f"start = {_date(sample, start)}", f"period = {sample.period}"]
    blocks = [
        "\n".join(f"# {line}" for note in notes for line in textwrap.wrap(ascii(note)[1:-1], _LINE)),
        _block("series", [*series, _list("data", map(_number, completed_output(solution, end)[start:]))]),
        _block("transform", [f"function = {'log' if model.log else 'none'}"]),
        _regression(solution, start, end, method, request),
        _arima(solution),
        _block("estimate", []),
        _block("forecast", [f"maxlead = {horizon}", *[f"maxback = {back}"] * bool(back), "save = (fct)"]),
    ]
    if sample.period in ADJUSTED_PERIODS:
        specs = request.specs(method, model.log).items()
        blocks += [_block(name, [_argument(*pair) for pair in arguments.items()]) for name, arguments in specs]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _carried_forward(fit: FittedModel, horizon: int) -> Solution:
    """The model over the sample and the horizon, with the same future of the inputs as in its forecast."""
    if not horizon:
        return fit.solution
    sample = Futures(fit, horizon).for_model(fit.solution).sample
    extended = replace(sample, y=np.append(sample.y, np.full(horizon, np.nan)))
    return evaluate(Problem.of(extended, fit.model), fit.model, fit.coefficients)


def _regression(solution: Solution, start: int, end: int, method: str, request: Request) -> str:
    """Calendar effects are user regressors, since X-13's own know no holidays and count Easter's days differently."""
    sample, model, coefficients = solution.problem.sample, solution.model, solution.coefficients
    back, horizon = request.extension
    stop = end + max(horizon, _YEARS_AHEAD * sample.period)
    users = input_regressors(solution, end, stop, request.components)
    users += [user for term in calendar_terms(model) for user in term_regressors(solution, term, stop)]
    variables = {"const": coefficients["mean"]} if model.mean else {}
    dated = zip(model.outliers, outlier_terms(model), strict=True)
    for outlier, term in sorted(dated, key=lambda pair: (sample.timeline.position(pair[0].date), pair[0].kind)):
        position = sample.timeline.position(outlier.date)
        inside = max(start, solution.problem.start) < position < end - 1  # X-13 refuses its own kinds at an end
        if outlier.kind in _BUILT_IN and inside and sample.period > 1 and len(variables) < _MOST_BUILT_IN:
            variables[f"{outlier.kind.lower()}{_date(sample, position)}"] = coefficients[str(outlier)]
        else:
            users += term_regressors(solution, term, stop)
    users = [user for user in users if user.values[start:].any()]
    if len(users) > min(MAX_USER_REGRESSORS, MAX_REGRESSORS - len(variables)):
        users = summed_by_type(users)
    if method == "seats":  # it would take a "seasonal" regressor out twice; a calendar effect ends in the same factor
        users = [user._replace(usertype="holiday") if user.usertype == "seasonal" else user for user in users]
    users.sort(key=lambda user: user.usertype)  # X-13 mixes up the coefficients unless each type's are together
    lines = [_list("variables", variables)] if variables else []
    if any(name.startswith("tc") for name in variables):
        lines.append(f"tcrate = {TransitoryChange.rate}")
    if users:  # their values among the backcasts change no figure
        values = np.pad(np.column_stack([user.values for user in users])[start:], ((back, 0), (0, 0)), "edge")
        lines += [
            _list("user", (f"u{number}_{_plain(user.name, _NAME)}" for number, user in enumerate(users, 1))),
            _list("usertype", (user.usertype for user in users)),
            f"start = {_date(sample, start - back)}",
            _list("data", map(_number, values.ravel())),
        ]
    held = [*variables.values(), *(user.coefficient for user in users)]
    return _block("regression", [*lines, _list("b", (f"{_number(value)}f" for value in held))]) if held else ""


def _arima(solution: Solution) -> str:
    """X-13 writes its polynomials as 1 − φB, so each coefficient changes sign."""
    p, d, q, seasonal_p, seasonal_d, seasonal_q, _ = noise = solution.model.noise
    lines = [f"model = ({p} {d} {q})" + f"({seasonal_p} {seasonal_d} {seasonal_q})" * noise.seasonal]
    for part, regular, seasonal in (("ar", p, seasonal_p), ("ma", q, seasonal_q)):
        names = [f"{part}{lag + 1}" for lag in range(regular)] + [f"s{part}{lag + 1}" for lag in range(seasonal)]
        if names:
            lines.append(_list(part, (f"{_number(-solution.coefficients[name])}f" for name in names)))
    return _block("arima", lines)


def _date(sample: Sample, position: int) -> str:
    timeline, period = sample.timeline, sample.period
    if timeline.has_calendar:
        year, season = divmod(1970 * period + timeline.origin + position, period)
    elif timeline.unit is not None and timeline.unit[0] == "Y" and timeline.step == period == 1:
        year, season = 1970 + timeline.origin + position, 0
    else:
        year, season = divmod(_FIRST_YEAR * period + position, period)
    return f"{year}.{season + 1}" if period > 1 else str(year)


def _block(name: str, lines: list[str]) -> str:
    return name + "{\n" + "".join(f"  {line}\n" for line in lines) + "}"


def _list(name: str, items: Iterable[str]) -> str:
    return "\n    ".join(textwrap.wrap(f"{name} = ({' '.join(items)})", _LINE, break_on_hyphens=False))


def _argument(name: str, value: Any) -> str:
    if isinstance(value, list | tuple):  # an empty place needs commas
        return _list(name, [", ".join(map(str, value))] if "" in value else map(str, value))
    return f"{name} = {('yes' if value else 'no') if isinstance(value, bool) else value}"


def _number(value: float) -> str:
    return f"{value:.15g}"


def _plain(name: str, length: int) -> str:
    return "_".join(re.findall(r"[A-Za-z0-9]+", name))[:length] or "series"
