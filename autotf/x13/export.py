"""A fit as an X-13ARIMA-SEATS spec, for seasonal adjustment with the same model and the same forecasts."""

import re
import textwrap
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from autotf.data.sample import Floats, Sample
from autotf.estimation.design import Problem
from autotf.estimation.effects import interpolated
from autotf.estimation.fitted import FittedModel
from autotf.estimation.solution import Solution, evaluate
from autotf.estimation.terms.catalogue import calendar_terms, terms_of
from autotf.estimation.terms.outliers import TransitoryChange
from autotf.forecasting.futures import Futures
from autotf.model.adjustment import MAX_FORECASTS, Request
from autotf.model.errors import InputError, suggestion
from autotf.model.limits import whole
from autotf.model.scale import Scale
from autotf.x13.regressors import (
    UserRegressor,
    assigned_components,
    input_regressors,
    sum_by_component,
    term_regressors,
)

#: The tables that each method saves: the adjusted series and the trend.
TABLES = {"seats": ("s11", "s12"), "x11": ("d11", "d12")}

# The program's own limits.
PERIODS, ADJUSTED_PERIODS = (1, 2, 3, 4, 6, 12), (4, 12)
MAX_OBSERVATIONS, MAX_YEARS, MAX_USER_REGRESSORS, MAX_REGRESSORS = 780, 85, 52, 80
LEAST_YEARS = 3  # even to forecast
_MOST_FOR_SEATS = 600  # it crashes on series near the general limit
_YEARS_AHEAD = 3  # SEATS extends the series this far, whatever the horizon
_BUILT_IN = ("AO", "LS", "TC")  # X-13 defines these as we do, so they go by name
_MOST_BUILT_IN = MAX_REGRESSORS - 10  # leaves room for a user regressor of each type
_WITHOUT_PRIORS = {"permprioradj": "original", "both": "calendaradj"}  # the same targets, if there is no prior factor
_LINE = 110  # the program reads 132 characters of a line
_NAME = 16
_FIRST_YEAR = 1901  # for a series without dates


def spec(fit: FittedModel, horizon: int, method: str = "x11") -> str:
    """The spec that gives the model's forecasts and, by ``method``, its seasonal adjustment."""
    horizon = whole("horizon", horizon, 0, MAX_FORECASTS)
    check(fit, method)
    solution = _over_horizon(fit, horizon)
    # X-13 gives the model's forecasts only from the model's own dates.
    start = max(solution.problem.start, len(fit.sample.y) - longest_span(fit.sample.period, horizon, method))
    check_length(fit, start)
    y = completed_output(solution, len(fit.sample.y))
    return write_spec(solution, y, range(start, len(y)), method, Request(extension=(0, horizon)))


def check(fit: FittedModel, method: str) -> None:
    """Refuse a model that X-13 cannot take."""
    if not isinstance(method, str) or method not in TABLES:
        raise InputError(
            f"There is no method of seasonal adjustment named {method!r}. {suggestion(str(method), TABLES)}"
        )
    period = fit.sample.period
    if period not in PERIODS:
        raise InputError(f"X-13 has no period of {period}, which {fit.name!r} has. Use monthly or quarterly data.")
    if fit.model.counts:
        raise InputError(f"X-13 has no model for counts, which {fit.name!r} is. Identify it with counts=False.")
    if fit.solution.exact:
        raise InputError(f"The model fits {fit.name!r} exactly, and X-13 needs some noise. There is nothing to adjust.")


def check_length(fit: FittedModel, start: int) -> None:
    count, least = len(fit.sample.y) - start, LEAST_YEARS * fit.sample.period
    if count < least:
        raise InputError(
            f"X-13 needs three years to adjust or forecast a series: {least} values, and {fit.name!r} has {count}."
        )


def longest_span(period: int, horizon: int, method: str) -> int:
    """The most observations that X-13 takes in one run."""
    longest = _MOST_FOR_SEATS if method == "seats" else MAX_OBSERVATIONS
    return min(longest, (MAX_YEARS - 1) * period - max(horizon, _YEARS_AHEAD * period)) if period > 1 else longest


def completed_output(solution: Solution, end: int) -> Floats:
    """The output up to ``end``, with the model's interpolations in its gaps."""
    problem = solution.problem
    estimates = np.append(np.full(problem.start, np.nan), interpolated(solution))[:end]
    y = problem.sample.y[:end]
    return np.where(np.isnan(y), solution.model.scale.invert(estimates), y)


def write_spec(solution: Solution, y: Floats, span: range, method: str, request: Request) -> str:
    """The spec for a span of y, as `completed_output` gives it. Every coefficient is held at autotf's estimate."""
    sample, model, start, end = solution.problem.sample, solution.model, span.start, span.stop
    back, horizon = request.extension
    notes = [f"Written by autotf. The model of {sample.name}: {model}."]
    if np.isnan(sample.y[start:end]).any():
        notes.append("Gaps hold autotf's interpolations.")
    if start:
        notes.append(f"The series starts at {sample.timeline.text(start)}, for the inputs' lags or X-13's limits.")
    series = [f'title = "{_plain(sample.name, 60)}"', f"start = {_date(sample, start)}", f"period = {sample.period}"]
    backcasts = [f"maxback = {back}"] if back else []
    variables, users = _variables(solution, len(y), span, method, request)
    first = _date(sample, start - back)
    blocks = [
        "\n".join(f"# {line}" for note in notes for line in textwrap.wrap(ascii(note)[1:-1], _LINE)),
        _block("series", [*series, _list("data", map(_number, y[start:end]))]),
        _transform(model.scale, [user for user in users if user.component == "prior"], first),
        _regression(variables, [user for user in users if user.component != "prior"], first, method),
        _arima(solution),
        _block("estimate", []),
        _block("forecast", [f"maxlead = {horizon}", *backcasts, "save = (fct)"]),
    ]
    if sample.period in ADJUSTED_PERIODS:
        specs = request.specs(method, model.log)
        if "force" in specs:
            specs["force"] = _workable_force(specs["force"], users, method == "seats" and not model.noise.seasonal)
        blocks += [_block(name, [_argument(*pair) for pair in given.items()]) for name, given in specs.items()]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _workable_force(arguments: dict[str, Any], users: list[UserRegressor], seats_has_no_season: bool) -> dict[str, Any]:
    """Annual totals take in the forecasts for the last year, which X-13 gets wrong in two cases."""
    components, target = {user.component for user in users}, str(arguments.get("target")).lower()
    if "prior" not in components and target in _WITHOUT_PRIORS:  # those of the target would be zero
        arguments = arguments | {"target": _WITHOUT_PRIORS[target]}
    if "seasonal" in components and seats_has_no_season:  # the adjusted ones may keep the regressors' season
        arguments = arguments | {"usefcst": False}
    return arguments


def _over_horizon(fit: FittedModel, horizon: int) -> Solution:
    """The model over the sample and the horizon, with the same future of the inputs as in its forecast."""
    if not horizon:
        return fit.solution
    sample = Futures(fit, horizon).for_model(fit.solution).sample
    extended = replace(sample, y=np.append(sample.y, np.full(horizon, np.nan)))
    return evaluate(Problem.of(extended, fit.model), fit.model, fit.coefficients)


def _variables(
    solution: Solution, length: int, span: range, method: str, request: Request
) -> tuple[dict[str, float], list[UserRegressor]]:
    """The coefficients of the mean and of the outliers that X-13 has names for, and all else as user regressors.

    Those run from the first backcast on. Calendar effects are among them, since X-13's own know no holidays.
    """
    sample, model = solution.problem.sample, solution.model
    back, horizon = request.extension
    ahead = max(horizon, _YEARS_AHEAD * sample.period)
    dates, kept = range(-back, length + ahead), slice(span.start, back + span.stop + ahead)
    components = assigned_components(model, request, method)
    variables = {"const": solution.coefficients["mean"]} if model.mean else {}
    terms = calendar_terms(model)
    for outlier in sorted(model.outliers, key=lambda one: (sample.timeline.position(one.date), one.kind)):
        position = sample.timeline.position(outlier.date)
        inside = (
            max(span.start, solution.problem.start) < position < span.stop - 1
        )  # X-13 refuses its own kinds at an end
        has_name = outlier.kind in _BUILT_IN and sample.period > 1 and str(outlier) not in components
        if has_name and inside and len(variables) < _MOST_BUILT_IN:
            variables[f"{outlier.kind.lower()}{_date(sample, position)}"] = solution.coefficients[str(outlier)]
        else:
            terms += terms_of(outlier)
    users = input_regressors(solution, length, dates, components)
    users += [user for term in terms for user in term_regressors(solution, term, dates, components)]
    return variables, [user._replace(values=user.values[kept]) for user in users if user.values[kept].any()]


def _transform(scale: Scale, priors: list[UserRegressor], first: str) -> str:
    lines = [f"function = {'log' if scale.log else 'none'}"]
    if scale.shift:
        lines.append(f"constant = {scale.shift!r}")
    if priors:
        effect = sum_by_component(priors)[0].values
        data = _list("data", map(_number, np.exp(effect) if scale.log else effect))
        lines += [f"mode = {'ratio' if scale.log else 'diff'}", f"start = {first}", data, "save = (a2)"]
    return _block("transform", lines)


def _regression(variables: dict[str, float], users: list[UserRegressor], first: str, method: str) -> str:
    if len(users) >= min(MAX_USER_REGRESSORS, MAX_REGRESSORS - len(variables)):
        users = sum_by_component(users)
    if method == "seats" and users and not any(user.component in ("trend", "irregular") for user in users):
        # If SEATS finds no season in the noise and has no outlier, it gives the raw series as the adjusted one.
        users = [*users, UserRegressor("no outlier", "irregular", np.zeros_like(users[0].values), 0.0)]
    users = sorted(users, key=lambda user: user.usertype)  # X-13 mixes up coefficients unless each type's are together
    lines = [_list("variables", variables)] if variables else []
    if any(name.startswith("tc") for name in variables):
        lines.append(f"tcrate = {TransitoryChange.rate}")
    if users:
        lines += [
            _list("user", (f"u{number}_{_plain(user.name, _NAME)}" for number, user in enumerate(users, 1))),
            _list("usertype", (user.usertype for user in users)),
            f"start = {first}",
            _list("data", map(_number, np.column_stack([user.values for user in users]).ravel())),
        ]
    if method == "seats" and any(user.usertype in ("td", "lpyear") for user in users):
        lines.append("save = (td)")
    held = [*variables.values(), *(user.coefficient for user in users)]
    return _block("regression", [*lines, _list("b", (f"{_number(value)}f" for value in held))]) if held else ""


def _arima(solution: Solution) -> str:
    """X-13 writes its polynomials as 1 − φB, so each coefficient changes sign."""
    p, d, q, seasonal_p, seasonal_d, seasonal_q, _ = noise = solution.model.noise
    seasonal_orders = f"({seasonal_p} {seasonal_d} {seasonal_q})" if noise.seasonal else ""
    lines = [f"model = ({p} {d} {q}){seasonal_orders}"]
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
    if isinstance(value, bool):
        value = "yes" if value else "no"
    return f"{name} = {value}"


def _number(value: float) -> str:
    return f"{value:.15g}"


def _plain(name: str, length: int) -> str:
    return "_".join(re.findall(r"[A-Za-z0-9]+", name))[:length] or "series"
