"""The forecast in words and in tables: by date, and by year, week or day. The words quote the tables' own cells."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from autotf.report.answers import Answers
from autotf.report.formatting import Rounding, counted, date_in_words, date_label, dates_in_a_day, period_name
from autotf.report.templating import Table

_SPAN_NAMES = {"Y": "year", "Q": "quarter", "M": "month", "W": "week", "D": "day"}
_SPANS_IN_WORDS = 2  # the present one and the next


class Outlook(NamedTuple):
    """Paragraphs by their headings, and tables by their names."""

    paragraphs: dict[str, str]
    tables: dict[str, Table]


def outlook(answers: Answers) -> Outlook:
    words, table = _by_date(answers)
    if answers.totals is None:
        return Outlook({"Outlook": words}, {"forecast": table})
    totals_words, totals_table = _by_span(answers, answers.totals)
    paragraphs = {"Outlook": totals_words, f"By {period_name(answers.timeline)}": words}
    return Outlook(paragraphs, {"totals": totals_table, "forecast": table})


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
        sentences.append(sentence("It is highest for {date}, at {figure}", highest))
    elif len(dates) > 1:
        sentences.append(sentence("For {date} it is {figure}", len(dates) - 1))
    if "median" in columns:
        sentences.append("These are the means of counts, so they need not be whole numbers.")
    return " ".join(sentences), Table.of("date", [date_label(date, timeline) for date in dates], columns)


def _by_span(answers: Answers, totals: pd.DataFrame) -> tuple[str, Table]:
    timeline, spans = answers.timeline, pd.PeriodIndex(totals.index)
    values = dict(zip(totals.columns, totals.to_numpy().T, strict=True))
    figures = np.column_stack([values["forecast"], values["lower"], values["upper"]])
    rates = np.column_stack([values["growth"], values["growth_lower"], values["growth_upper"]])
    unit, what = _SPAN_NAMES.get(spans.freqstr[0], "span"), "total" if answers.how == "sum" else "average"
    columns, amount = _with_bounds(what, figures, answers.level), Rounding.for_intervals(figures)
    if answers.how == "sum":
        columns["observed"] = list(map(amount, values["observed"]))
    # Only the reader knows whether the series is a flow, so a year has its average too.
    per_date = f"average a {period_name(timeline)}"
    if answers.how == "sum" and unit == "year" and timeline.has_calendar:
        averages = figures / timeline.period
        columns[per_date] = list(map(Rounding.for_intervals(averages), averages[:, 0]))
    growth_cells = _growth_cells(rates)
    if not np.isnan(rates).all():
        columns[f"growth on the {unit} before"] = growth_cells

    last_date = timeline.label(len(answers.subject.sample.y) - 1)
    has_begun = _first_day(last_date) >= spans[0].start_time
    sentences = []
    for row, span in enumerate(spans[:_SPANS_IN_WORDS]):
        figure = _quote(columns, row, None if row else answers.level)
        text = f"The {what} for {_span_in_words(span)} is forecast at {figure}"
        if per_date in columns:
            text += f", an average of {columns[per_date][row]} a {period_name(timeline)}"
        if row == 0 and has_begun:
            part = f"{columns['observed'][0]} of it" if "observed" in columns else f"the {unit}"
            text += f"; {part} is observed, up to {date_in_words(last_date, timeline)}"
        sentences.append(f"{text}.")
        if growth_cells[row] != "·":
            text = f"That is {growth_cells[row]} on {span - 1 if spans.freqstr == 'Y-DEC' else f'the {unit} before'}"
            if row == 0 and rates[0, 0] > -100:
                text += f", which came to {amount(figures[0, 0] / (1 + rates[0, 0] / 100))}"
            sentences.append(f"{text}.")
    labels = [_span_in_words(span).removeprefix(f"the {unit} ") for span in spans]
    return " ".join(sentences), Table.of(unit, labels, columns)


def _first_day(date: pd.Period | pd.Timestamp) -> pd.Timestamp:
    return date.start_time if isinstance(date, pd.Period) else date.tz_localize(None)


def _span_in_words(span: pd.Period) -> str:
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
    name = f"{100 * level:g}% interval " if level else ""
    return centre if lower == upper else f"{centre} ({name}{lower} to {upper})"
