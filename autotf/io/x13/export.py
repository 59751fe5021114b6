"""A fit as an X-13ARIMA-SEATS spec, for seasonal adjustment with the same model and the same forecasts."""

import re
import textwrap
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from autotf.data.alignment import require_regressor
from autotf.data.sample import Floats, Sample
from autotf.estimation.design import Problem
from autotf.estimation.effects import input_effect, interpolated
from autotf.estimation.fitted import FittedModel
from autotf.estimation.prediction import unlogged
from autotf.estimation.solution import Solution, evaluate
from autotf.inputs.completion import completed
from autotf.spec.errors import InputError
from autotf.spec.values import whole
from autotf.terms.catalogue import calendar_terms
from autotf.terms.outliers import OUTLIER_KINDS, TransitoryChange
from autotf.terms.term import Regressor, Term

# The program's own limits.
PERIODS = (1, 2, 3, 4, 6, 12)
MAX_OBSERVATIONS, MAX_YEARS, MAX_FORECASTS, MAX_USER_REGRESSORS, MAX_REGRESSORS = 780, 85, 120, 52, 80
_YEARS_TO_ADJUST = 3
_LINE = 110  # the program reads 132 characters of a line
_NAME = 16
_FIRST_YEAR = 1901  # for a series without dates


class _Regressor(NamedTuple):
    name: str
    kind: str
    values: Floats
    coefficient: float


def spec(fit: FittedModel, horizon: int) -> str:
    """Every coefficient is held at autotf's estimate. Each input becomes one user regressor: its filtered effect."""
    horizon = whole("horizon", horizon, 0, MAX_FORECASTS)
    sample, model = fit.sample, fit.model
    if sample.period not in PERIODS:
        raise InputError(
            f"X-13 has no period of {sample.period}, which {fit.name!r} has. Export monthly or quarterly data."
        )
    if fit.solution.exact:
        raise InputError(f"The model fits {fit.name!r} exactly, and X-13 needs some noise. There is nothing to adjust.")
    solution, end = _carried_forward(fit, horizon), len(sample.y)
    longest = (
        min(MAX_OBSERVATIONS, (MAX_YEARS - 1) * sample.period - horizon) if sample.period > 1 else MAX_OBSERVATIONS
    )
    start = max(solution.problem.start, end - longest)
    skipped = start - solution.problem.start
    estimates = interpolated(solution)[skipped:][: end - start]
    y = np.where(np.isnan(sample.y[start:]), unlogged(estimates) if model.log else estimates, sample.y[start:])

    notes = [f"Written by autotf. The model of {fit.name}: {model}."]
    if start:
        notes.append(f"The series starts at {sample.timeline.text(start)}, for the inputs' lags or X-13's limits.")
    if solution.problem.missing[skipped : skipped + len(y)].any():
        notes.append("Gaps hold autotf's interpolations.")
    series = [f'title = "{_plain(fit.name, 60)}"', f"start = {_date(sample, start)}", f"period = {sample.period}"]
    blocks = [
        "\n".join(f"# {line}" for note in notes for line in textwrap.wrap(ascii(note)[1:-1], _LINE)),
        _block("series", [*series, _list("data", map(_number, y))]),
        _block("transform", [f"function = {'log' if model.log else 'none'}"]),
        _regression(solution, start),
        _arima(fit),
        _block("estimate", []),
        _block("forecast", [f"maxlead = {horizon}", "save = (fct)"]),
    ]
    if sample.period in (4, 12) and len(y) >= _YEARS_TO_ADJUST * sample.period:
        blocks.append(_block("x11", [f"mode = {'mult' if model.log else 'add'}", "save = (d10 d11 d12)"]))
    return "\n\n".join(filter(None, blocks)) + "\n"


def _carried_forward(fit: FittedModel, horizon: int) -> Solution:
    """The model over the sample and the horizon, with the inputs forecast where their future is not known."""
    sample, model = fit.sample, fit.model
    stop = len(sample.y) + horizon
    for name in model.regressors:
        require_regressor(sample, name, stop)
    inputs = {name: completed(sample, name, stop - order.b)[0] for name, order in model.transfer.items()}
    extended = replace(sample, y=np.append(sample.y, np.full(horizon, np.nan)), inputs=inputs)
    return evaluate(Problem.of(extended, model), model, fit.coefficients)


def _user_regressors(solution: Solution) -> list[_Regressor]:
    """Calendar effects are among them, since X-13's own know no holidays and count Easter's days differently."""
    model = solution.model
    found = [_Regressor(name, "user", input_effect(solution, name), 1.0) for name in model.transfer]
    for term in (*map(Regressor, model.regressors), *calendar_terms(model)):
        found += _regressors_of(solution, term)
    return found


def _regressors_of(solution: Solution, term: Term) -> list[_Regressor]:
    columns = term.columns(solution.problem.sample, solution.problem.start, solution.problem.stop)
    parts = zip(term.names, term.x13_types, columns, strict=True)
    return [_Regressor(name, kind, column, solution.coefficients[name]) for name, kind, column in parts]


def _regression(solution: Solution, start: int) -> str:
    problem, model, coefficients = solution.problem, solution.model, solution.coefficients
    sample, users = problem.sample, _user_regressors(solution)
    variables = {"const": coefficients["mean"]} if model.mean else {}
    for outlier in sorted(model.outliers, key=lambda outlier: (problem.position(outlier), outlier.kind)):
        position, size = problem.position(outlier) + problem.start, coefficients[str(outlier)]
        term = OUTLIER_KINDS[outlier.kind](outlier)
        later = not problem.missing[position - problem.start + 1 :].all()
        if position > start and sample.period > 1 and (later or not term.rate):
            variables[f"{outlier.kind.lower()}{_date(sample, position)}"] = size
        else:  # X-13 refuses its own kinds at an end
            users += [user for user in _regressors_of(solution, term) if user.values[start - problem.start :].any()]
    if len(users) > MAX_USER_REGRESSORS or len(users) + len(variables) > MAX_REGRESSORS:
        raise InputError(
            f"X-13 takes {MAX_REGRESSORS} regressors, {MAX_USER_REGRESSORS} of them the user's, and the model of "
            f"{sample.name!r} has {len(users) + len(variables)}. Simplify the model."
        )
    lines = [_list("variables", variables)] if variables else []
    if any(name.startswith("tc") for name in variables):
        lines.append(f"tcrate = {TransitoryChange.rate}")
    if users:
        table = np.column_stack([user.values for user in users])[start - problem.start :]
        lines += [
            _list("user", (f"u{number}_{_plain(user.name, _NAME)}" for number, user in enumerate(users, 1))),
            _list("usertype", (user.kind for user in users)),
            f"start = {_date(sample, start)}",
            _list("data", map(_number, table.ravel())),
        ]
    held = [*variables.values(), *(user.coefficient for user in users)]
    return _block("regression", [*lines, _list("b", (f"{_number(value)}f" for value in held))]) if held else ""


def _arima(fit: FittedModel) -> str:
    """X-13 writes its polynomials as 1 − φB, so each coefficient changes sign."""
    p, d, q, seasonal_p, seasonal_d, seasonal_q, _ = noise = fit.model.noise
    lines = [f"model = ({p} {d} {q})" + f"({seasonal_p} {seasonal_d} {seasonal_q})" * noise.seasonal]
    for part, regular, seasonal in (("ar", p, seasonal_p), ("ma", q, seasonal_q)):
        names = [f"{part}{lag + 1}" for lag in range(regular)] + [f"s{part}{lag + 1}" for lag in range(seasonal)]
        if names:
            lines.append(_list(part, (f"{_number(-fit.coefficients[name])}f" for name in names)))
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


def _number(value: float) -> str:
    return f"{value:.15g}"


def _plain(name: str, length: int) -> str:
    return "_".join(re.findall(r"[A-Za-z0-9]+", name))[:length] or "series"
