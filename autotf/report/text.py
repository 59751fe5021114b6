"""A fit and its answers as plain text."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtr

from autotf.estimation.fitted import FittedModel
from autotf.model.messages.numbers import chance
from autotf.model.specification import date_text
from autotf.report.equations import equations
from autotf.report.formatting import interval_name, number_format, rounded
from autotf.report.rivals import rival_rows, scale_in_words

_WIDTH = 110
_COEFFICIENT_FORMATS = {"estimate": "{:.5g}", "std_error": "{:.4g}", "t": "{:.2f}", "p": "{:.3f}"}
_TEST_FORMATS = {"statistic": "{:.2f}", "df": "{:.0f}", "pvalue": "{:.3f}"}


def summary(fit: FittedModel) -> str:
    model, y = fit.model, fit.y
    span = f"{date_text(y.index[0])} to {date_text(y.index[-1])}"
    head = [
        f"{fit.name}: {y.count()} observations, {span}",
        f"Noise ARIMA{model.noise}, {scale_in_words(model)}",
        *filter(None, [calendar_line(fit)]),
        f"Log-likelihood {fit.llf:.2f}, AICc {fit.aicc:.2f}, BIC {fit.bic:.2f}",
    ]
    coefficients, outliers = (
        pd.DataFrame.from_dict(rows, "index", columns=list(_COEFFICIENT_FORMATS)) for rows in coefficient_rows(fit)
    )
    sections = {
        "Equation": equations(fit),
        "Inputs": [f"{name}: {input_line(fit, name)}" for name in fit.sample.inputs],
        "Coefficients": _table(coefficients, _COEFFICIENT_FORMATS),
        "Outliers": _table(outliers, _COEFFICIENT_FORMATS),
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


def coefficient_rows(fit: FittedModel) -> tuple[dict[str, Sequence[float]], dict[str, Sequence[float]]]:
    """By name, each estimate with its standard error, t and p: the outliers' second, all others first."""
    tvalues = fit.tvalues
    t = tvalues.to_numpy()
    figures = np.column_stack([fit.params, fit.bse, t, 2 * ndtr(-np.abs(t))]).tolist()
    rows: dict[str, Sequence[float]] = dict(zip(tvalues.index, figures, strict=True))
    outliers = {name: rows.pop(name) for name in map(str, fit.model.outliers) if name in rows}
    return rows, outliers


def fit_as_text(
    fit: FittedModel, forecast: pd.DataFrame, level: float, explain: bool, answers: Mapping[str, pd.DataFrame]
) -> str:
    """The summary, any method's tables, the decisions if asked for, the forecast and any answers."""
    parts = [summary(fit), *map(str, fit.evidence.values())]
    if explain:
        parts.append(section("Decisions", bullets(fit.decisions)))
    shown = _with_text_dates(forecast.drop(columns="std_error"))
    lines = _table(shown, dict.fromkeys(shown, number_format(shown["forecast"]))) + bullets(forecast.attrs["notes"])
    parts.append(section(f"Forecast, with {interval_name(level)}s", lines))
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
        shown = shown.map(lambda cell: rounded(cell, 4) if isinstance(cell, float) else cell)
        units = bullets(f"{name}: {unit}" for name, unit in table["unit"].items())
        return shown.to_string(index_names=False).splitlines() + units
    shown = _with_text_dates(table)
    if any(dtype.kind == "b" for dtype in shown.dtypes):  # the inputs' futures, each in its own units
        return shown.to_string(float_format=lambda value: rounded(value, 5), na_rep="-").splitlines()
    if "cumulative_lower" in shown and "counterfactual" in shown:
        shown = shown.iloc[int(np.argmax(shown["lower"].to_numpy() < shown["upper"].to_numpy())) :]
    # An estimate sets the digits of its bounds. Parts that add up share those of the largest.
    sizes = shown.replace([-np.inf, np.inf], np.nan).abs().max().dropna()
    figure = number_format(sizes.iloc[:1] if "upper" in shown else sizes)
    is_totals = "observed" in shown
    return _table(shown, {name: "{:.2f}" if is_totals and name.startswith("growth") else figure for name in shown})


def _with_text_dates(table: pd.DataFrame) -> pd.DataFrame:
    """If any date has a time of day, all have."""
    return table.set_axis(table.index.astype(str).rename(None))


def section(title: str, lines: Iterable[str]) -> str:
    return "\n".join([title, *(f"  {line}" for line in lines)])


def bullets(sentences: Iterable[object]) -> list[str]:
    wrapper = textwrap.TextWrapper(_WIDTH, "- ", "  ", break_long_words=False, break_on_hyphens=False)
    return [line for sentence in sentences for line in wrapper.wrap(str(sentence))]


def _table(frame: pd.DataFrame, formats: dict[str, str]) -> list[str]:
    formatters = {column: pattern.format for column, pattern in formats.items()}
    return frame.to_string(formatters=formatters).splitlines() if len(frame) else []
