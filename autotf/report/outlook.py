"""The forecast in words and in tables: by date, and by year, week or day. The words quote the tables' own cells."""

import numpy as np
import pandas as pd

from autotf.forecasting.totals import spans_of
from autotf.report.answers import Answers
from autotf.report.formatting import (
    Rounding,
    counted,
    date_in_words,
    date_label,
    dates_in_a_day,
    interval_name,
    period_name,
)
from autotf.report.templating import Table

_SPAN_NAMES = {"Y": "year", "Q": "quarter", "M": "month", "W": "week", "D": "day"}


def outlook(answers: Answers) -> tuple[dict[str, str], dict[str, Table]]:
    """Paragraphs by heading and tables by name: the present year, week or day and the next; then the single dates."""
    words, table = _by_date(answers)
    totals = answers.totals
    if totals is None:
        return {"Outlook": words}, {"forecast": table}
    unit = _SPAN_NAMES.get(totals.index[0].freqstr[0], "span")
    columns = _totals_columns(answers, totals, unit)
    paragraphs = {"Outlook": _total_in_words(answers, totals, unit, columns, 0)}
    if len(totals) > 1:
        paragraphs[f"The {unit} after"] = _total_in_words(answers, totals, unit, columns, 1)
    paragraphs[f"By {period_name(answers.timeline)}"] = words
    labels = [span_in_words(span).removeprefix(f"the {unit} ") for span in totals.index]
    return paragraphs, {"totals": Table.of(unit, labels, columns), "forecast": table}


def forecast_rounding(answers: Answers) -> Rounding:
    return Rounding.for_intervals(answers.forecast.to_numpy()[:, :3])


def _by_date(answers: Answers) -> tuple[str, Table]:
    """The words give the first date, and then the last; for days and hours, the highest."""
    timeline, dates, figures = answers.timeline, answers.forecast.index, answers.forecast.to_numpy()[:, :3]
    columns = _with_bounds("forecast", figures, answers.level)
    if "median" in answers.forecast:
        columns["median"] = list(map(Rounding(0), answers.forecast["median"]))
    lag = 0
    if answers.growth is not None:
        lag = answers.growth.attrs["lag"]
        growth_cells = _growth_cells(answers.growth.to_numpy())
        is_year = timeline.has_calendar and lag == timeline.period
        columns[f"growth on {'a year' if is_year else counted(lag, period_name(timeline))} before"] = growth_cells

    def sentence(pattern: str, row: int) -> str:
        figure = _quote(columns, row, None if row else answers.level)
        text = pattern.format(date=date_in_words(dates[row], timeline), figure=figure)
        if lag and growth_cells[row] != "·":
            base = timeline.label(len(answers.subject.sample.y) + row - lag)
            text += f", or {growth_cells[row]} on {date_in_words(base, timeline)}"
        return f"{text}."

    sentences, highest = [sentence("The forecast is {figure} for {date}", 0)], int(figures[:, 0].argmax())
    if dates_in_a_day(timeline) >= 1 and highest:
        sentences.append(sentence("The highest is {figure} for {date}", highest))
    elif len(dates) > 1:
        sentences.append(sentence("It is {figure} for {date}", len(dates) - 1))
    if "median" in columns:
        sentences.append("These are the means of counts, so they need not be whole numbers.")
    return " ".join(sentences), Table.of("date", [date_label(date, timeline) for date in dates], columns)


def _totals_columns(answers: Answers, totals: pd.DataFrame, unit: str) -> dict[str, list[str]]:
    timeline, figures = answers.timeline, totals.to_numpy()[:, :3]
    columns = _with_bounds("total" if answers.how == "sum" else "average", figures, answers.level)
    if answers.how == "sum":
        columns["observed"] = list(map(Rounding.for_intervals(figures), totals["observed"]))
        if unit == "year" and timeline.has_calendar:  # only the reader knows whether the series is a flow
            averages = figures / timeline.period
            columns[f"average a {period_name(timeline)}"] = list(map(Rounding.for_intervals(averages), averages[:, 0]))
    rates = totals.to_numpy()[:, -3:]  # growth and its bounds
    if not np.isnan(rates).all():
        columns[f"growth on the {unit} before"] = _growth_cells(rates)
    return columns


def _total_in_words(answers: Answers, totals: pd.DataFrame, unit: str, columns: dict[str, list[str]], row: int) -> str:
    timeline, span, period = answers.timeline, totals.index[row], period_name(answers.timeline)
    cells = {heading: cells[row] for heading, cells in columns.items()}
    what, figure = next(iter(cells)), _quote(columns, row, None if row else answers.level)
    text = f"The {what} for {span_in_words(span)} is forecast at {figure}"
    if f"average a {period}" in cells:
        text += f", or {cells[f'average a {period}']} a {period}"

    rate = totals["growth"].iloc[row]
    if not np.isnan(rate):
        before = span - 1 if span.freqstr == "Y-DEC" else f"the {unit} before"
        text += f". That is {cells[f'growth on the {unit} before']} on {before}"
        if row == 0 and rate > -100:
            figures = totals.to_numpy()[:, :3]
            base = Rounding.for_intervals(figures)(figures[0, 0] / (1 + rate / 100))
            text += f", which came to {base}{_for_gaps(answers, span - 1)}"
        if period == "week" and answers.how == "sum":
            spans = spans_of(answers.subject, len(answers.forecast), span.freqstr)
            if spans.length_of(span) != spans.length_of(span - 1):
                text += f" (with {spans.length_of(span - 1)} weeks, against {spans.length_of(span)})"

    last = timeline.label(len(answers.subject.sample.y) - 1)
    if span.start_time <= (last.start_time if isinstance(last, pd.Period) else last.tz_localize(None)):
        part = f"Of the total, {cells['observed']}" if "observed" in cells else f"The {unit}"
        text += f". {part} is observed, up to {date_in_words(last, timeline)}{_for_gaps(answers, span)}"
    return f"{text}."


def _for_gaps(answers: Answers, span: pd.Period) -> str:
    """What a figure for the past of this span must add if some of its values are missing or held out."""
    sample = answers.subject.sample
    gaps = np.isnan(sample.y) & ~sample.closed_at(0, len(sample.y))
    count = int(gaps[spans_of(answers.subject, 1, span.freqstr).past == span].sum()) if gaps.any() else 0
    return f", with {counted(count, period_name(sample.timeline))} estimated" if count else ""


def span_in_words(span: pd.Period) -> str:
    """A fiscal year or quarter is named by its last month, since countries number them differently."""
    match span.freqstr.partition("-"):
        case ("Y" | "Q" as kind, _, end) if end != "DEC":
            return f"the {_SPAN_NAMES[kind]} to {span.end_time:%B %Y}"
        case ("W", _, _):
            return f"the week to {span.end_time:%A %Y-%m-%d}"
        case ("M", _, _):
            return span.strftime("%B %Y")
        case ("D", _, _):
            return span.strftime("%A %Y-%m-%d")
    return str(span)


def _with_bounds(heading: str, figures: np.ndarray, level: float) -> dict[str, list[str]]:
    """The first three columns of a table. The bounds of counts are whole, and are written so."""
    amount = bound = Rounding.for_intervals(figures)
    if (amount.decimals or 0) > 0 and (figures[:, 1:] == figures[:, 1:].round()).all():
        bound = Rounding(0)
    return {
        heading: list(map(amount, figures[:, 0])),
        f"lower {100 * level:g}%": list(map(bound, figures[:, 1])),
        f"upper {100 * level:g}%": list(map(bound, figures[:, 2])),
    }


def _growth_cells(rates: np.ndarray) -> list[str]:
    return list(map(Rounding.for_intervals(rates, "%", signed=True).with_interval, rates))


def _quote(columns: dict[str, list[str]], row: int, level: float | None) -> str:
    """A row's figure and bounds, as they stand in the table. With a ``level`` the interval is named."""
    centre, lower, upper, *_ = (cells[row] for cells in columns.values())
    name = f"{interval_name(level)} " if level else ""
    return centre if lower == upper else f"{centre} ({name}{lower} to {upper})"
