"""A fit as plain text and as JSON."""

import json
import math
import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from autotf.estimation.fitted import FittedModel
from autotf.estimation.parameters import polynomial
from autotf.model.messages.templates import chance
from autotf.model.shape import Shape
from autotf.model.specification import date_text, model_as_dict
from autotf.report.formatting import number_format, rounded
from autotf.report.rivals import reason_for, rival_rows

# A fitted model written as equations, with true signs.


def equations(fit: FittedModel) -> list[str]:
    """The output's equation, then the shape f of each shaped input, then the equation of the noise N."""
    model, noise, params = fit.model, fit.model.noise, fit.params.to_dict()
    terms = []
    for name, response in fit.filters.items():
        ratio = _factor(response.omega) + (f" / {_factor(response.delta)}" if len(response.delta) > 1 else "")
        source = f"log({name})" if name in model.log_inputs else f"f({name})" if name in model.shapes else name
        terms.append(f"{ratio} {source}[t{f'-{response.b}' if response.b else ''}]")
    groups = {"regressors": model.regressors, "calendar": model.calendar, "outliers": model.outliers}
    terms += [f"{label}[t]" for label, present in groups.items() if present]
    output = f"log({fit.name})" if model.log else fit.name

    def arma(prefix: str, degree: int, step: int) -> str:
        return _factor(polynomial(params, prefix, degree), step) if degree else ""

    left = arma("ar", noise.p, 1) + arma("sar", noise.P, noise.period)
    differences = "(1 - B)" * noise.d + f"(1 - B^{noise.period})" * noise.D
    level = f"{differences} N[t]".strip()
    if model.mean:
        level += f" {'-' if params['mean'] > 0 else '+'} {rounded(abs(params['mean']), 4)}"
        level = f"({level})" if left else level
    right = arma("ma", noise.q, 1) + arma("sma", noise.Q, noise.period)
    space, shocks = " " if level[0] == "N" and left else "", f"{right} a[t]".strip()
    return [
        f"{output}[t] = {_sum([*terms, 'N[t]'])}",
        *(f"f({name}) = {_bend(name, shape)}" for name, shape in model.shapes.items()),
        f"{left}{space}{level} = {shocks},  var(a) = {rounded(fit.sigma2, 4)}",
    ]


def _bend(name: str, shape: Shape) -> str:
    above, below = (
        f"max({_sum([name, rounded(-shape.point + 0.0, 4)])}, 0)",
        f"max({rounded(shape.point, 4)} - {name}, 0)",
    )
    if shape.kind == "slope":
        return f"the running sum of {_sum([name, rounded(-shape.point, 4)]) if shape.point else name}"
    if shape.kind == "early":
        return f"{name}[t+{shape.lead}]"
    if shape.memory:
        slow = f"{rounded(1 - abs(shape.memory), 4)} / {_factor([1, -abs(shape.memory)])}"
        above, below = (above, f"* {slow} {below}") if shape.memory > 0 else (f"{slow} {above}", below)
    both = _sum([above, f"{shape.ratio:.4g} {below}"])
    return {"above": above, "below": below, "both": both}.get(
        shape.kind, f"{name} / ({name} + {rounded(shape.point, 4)})"
    )


def _sum(terms: list[str]) -> str:
    return terms[0] + "".join(f" - {term[1:]}" if term[0] == "-" else f" + {term}" for term in terms[1:])


def _factor(coefficients: Iterable[float], step: int = 1) -> str:
    first, *rest = coefficients
    text = rounded(first, 4)
    for lag, value in enumerate(rest, 1):
        text += f" {'-' if value < 0 else '+'} {rounded(abs(value), 4)} B" + (
            f"^{lag * step}" if lag * step > 1 else ""
        )
    return f"({text})" if rest else text


# A fit as plain text and as JSON.


_WIDTH = 110
COEFFICIENT_FORMATS = {"estimate": "{:.5g}", "std_error": "{:.4g}", "t": "{:.2f}", "p": "{:.3f}"}
_TEST_FORMATS = {"statistic": "{:.2f}", "df": "{:.0f}", "pvalue": "{:.3f}"}


def summary(fit: FittedModel) -> str:
    model, y = fit.model, fit.y
    span = f"{date_text(y.index[0])} to {date_text(y.index[-1])}"
    head = [
        f"{fit.name}: {y.count()} observations, {span}",
        f"Noise ARIMA{model.noise}, in {'logs' if model.log else 'levels'}",
        *filter(None, [calendar_line(fit)]),
        f"Log-likelihood {fit.llf:.2f}, AICc {fit.aicc:.2f}, BIC {fit.bic:.2f}",
    ]
    coefficients, outliers = coefficient_tables(fit)
    sections = {
        "Equation": equations(fit),
        "Inputs": [f"{name}: {input_line(fit, name)}" for name in fit.sample.inputs],
        "Coefficients": _table(coefficients, COEFFICIENT_FORMATS),
        "Outliers": _table(outliers, COEFFICIENT_FORMATS),
        "Residual tests": _table(fit.diagnostics, _TEST_FORMATS),
        "Models in the forecast": [f"{share:>4}  {what}: {how}" for share, what, how in rival_rows(fit)],
        "Warnings": bullets(fit.warnings),
        "Notes": bullets(fit.notes),
    }
    return "\n\n".join(["\n".join(head), *(section(title, lines) for title, lines in sections.items() if lines)])


def calendar_line(fit: FittedModel) -> str:
    """Whose calendar was used, and its effects in the model; empty if there is neither."""
    calendar = fit.model.calendar
    if not (calendar or calendar.holidays or calendar.own):
        return ""
    return f"Calendar ({calendar.name}): {', '.join(calendar.effects) or 'no effects'}"


def input_line(fit: FittedModel, name: str) -> str:
    """An input's orders, gain, shape and probability of an effect, as far as it has them."""
    model, parts = fit.model, ["not in the model"]
    if name in model.transfer:
        gain = "slope per period" if model.shape_of(name).kind == "slope" else "long-run gain"
        parts = [f"(b, h, r) = {model.transfer[name]}", f"{gain} {rounded(fit.filters[name].gain, 4)}"]
    if name in model.shapes:
        parts.append(f"shape: {model.shapes[name]}")
    if name in fit.probabilities:
        parts.append(f"probability of an effect {chance(fit.probabilities[name])}")
    return ", ".join(parts)


def coefficient_tables(fit: FittedModel) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The estimates with their standard errors and tests: the outliers' second, all others first."""
    table = pd.concat([fit.params, fit.bse, fit.tvalues, fit.pvalues], axis=1)
    is_outlier = table.index.isin([str(outlier) for outlier in fit.model.outliers])
    return table[~is_outlier], table[is_outlier]


def fit_as_text(
    fit: FittedModel, forecast: pd.DataFrame, level: float, explain: bool, answers: Mapping[str, pd.DataFrame]
) -> str:
    """The summary, any method's tables, the decisions if asked for, the forecast and any answers."""
    parts = [summary(fit), *map(str, fit.evidence.values())]
    if explain:
        parts.append(section("Decisions", bullets(fit.decisions)))
    shown = forecast[["forecast", "lower", "upper"]].rename(index=date_text).rename_axis(None)
    lines = _table(shown, dict.fromkeys(shown, number_format(shown["forecast"]))) + bullets(forecast.attrs["notes"])
    parts.append(section(f"Forecast, with {100 * level:g}% intervals", lines))
    for name, table in answers.items():
        notes = [note for note in table.attrs.get("notes", []) if note not in forecast.attrs["notes"]]
        shown = table.drop(columns="std_error") if name == "totals" else table
        parts.append(section(answer_title(name), answer_lines(shown) + bullets(notes)))
    return "\n\n".join(parts)


def answer_title(name: str) -> str:
    return "Growth, in per cent" if name == "growth" else name.replace("_", " ").capitalize()


def answer_lines(table: pd.DataFrame) -> list[str]:
    """A table of effects has a column for each input. A counterfactual starts where the input first matters."""
    if table.empty:
        return ["There are no inputs."]
    if table.index.name == "input":
        shown = table.drop(columns="unit").T.dropna(how="all")
        lines = (
            shown.map(lambda v: rounded(v, 4) if isinstance(v, float) else v).to_string(index_names=False).splitlines()
        )
        return lines + bullets(f"{name}: {unit}" for name, unit in table["unit"].items())
    if "cumulative_lower" in table and "counterfactual" in table:
        table = table.iloc[int(np.argmax(table["lower"].to_numpy() < table["upper"].to_numpy())) :]
    if any(dtype.kind == "b" for dtype in table.dtypes):  # the inputs' futures, each in its own units
        shown = table.rename(index=date_text).rename_axis(None)
        return shown.to_string(float_format=lambda value: rounded(value, 5), na_rep="-").splitlines()
    figure = number_format(
        table.replace([-np.inf, np.inf], np.nan).abs().max().dropna().iloc[: 1 if "upper" in table else None]
    )
    formats = {name: "{:.2f}" if name.startswith("growth") and "observed" in table else figure for name in table}
    return _table(table.rename(index=date_text).rename_axis(None), formats)


def fit_as_json(fit: FittedModel, forecast: pd.DataFrame, level: float, answers: Mapping[str, pd.DataFrame]) -> str:
    """One object, with nothing in it that varies between runs. A figure that is not finite is null."""
    content = {
        "series": fit.name,
        "status": fit.status,
        "model": model_as_dict(fit.model),
        "calendar": fit.model.calendar.name,
        "params": fit.params.to_dict(),
        "bse": fit.bse.to_dict(),
        "filters": {
            name: {"b": f.b, "omega": f.omega.tolist(), "delta": f.delta.tolist(), "gain": f.gain}
            for name, f in fit.filters.items()
        },
        "input_probabilities": fit.input_probabilities.to_dict(),
        **{name: getattr(fit, name) for name in ("nobs", "sigma2", "llf", "aicc", "bic")},
        "diagnostics": fit.diagnostics.to_dict("index"),
        "rivals": [
            {
                "weight": rival.weight,
                "kind": rival.kind,
                "reason": reason_for(rival),
                "model": model_as_dict(rival.model),
            }
            for rival in fit.rivals
        ],
        "warnings": fit.warnings,
        "notes": fit.notes,
        "warning_facts": [{"code": notice.code, "figures": notice.figures} for notice in fit.warnings],
        "note_facts": [{"code": notice.code, "figures": notice.figures} for notice in fit.notes],
        "decisions": [asdict(decision) for decision in fit.decisions],
        "level": level,
        "forecast": [{"date": date_text(date), **row} for date, row in forecast.to_dict("index").items()],
        "forecast_notes": forecast.attrs["notes"],
    }
    for name, table in answers.items():
        content[name] = [{table.index.name: date_text(key), **row} for key, row in table.to_dict("index").items()]
    return json.dumps(_finite(content), indent=2, allow_nan=False)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def section(title: str, lines: Iterable[str]) -> str:
    return "\n".join([title, *(f"  {line}" for line in lines)])


def bullets(sentences: Iterable[object]) -> list[str]:
    wrapper = textwrap.TextWrapper(_WIDTH, "- ", "  ", break_long_words=False, break_on_hyphens=False)
    return [line for sentence in sentences for line in wrapper.wrap(str(sentence))]


def _table(frame: pd.DataFrame, formats: dict[str, str]) -> list[str]:
    formatters = {column: pattern.format for column, pattern in formats.items()}
    return frame.to_string(formatters=formatters).splitlines() if len(frame) else []
