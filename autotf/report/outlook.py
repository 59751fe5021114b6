"""The answers in plain words, for a reader who wants no model: the outlook, what drives it, and what was assumed."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress

import numpy as np
import pandas as pd

from autotf.estimation.fitted import FittedModel
from autotf.forecasting.contributions import CALENDAR, OUTLIERS, OWN_COURSE, contributions
from autotf.forecasting.distribution import distribution
from autotf.forecasting.revision import HISTORY, MODEL, SURPRISE
from autotf.forecasting.totals import growth, totals
from autotf.model.errors import InputError
from autotf.model.specification import date_text
from autotf.report.formatting import counted, listed, period_name, rounded

_MOST_NAMED = 4
_ROUNDING = 1e-6  # of a forecast: as far as two searches for the same estimates agree
_NEGLIGIBLE = 0.02  # of the largest part
_CAUSES = {CALENDAR: "the calendar", OUTLIERS: "a past shock", HISTORY: "revised history", MODEL: "the changed model"}


def justified(value: float, width: float, sign: str = "") -> str:
    """A figure to the last digit that its interval supports: its unit is between a 100th and a tenth of the width."""
    if math.isinf(value):
        return "no bound"
    if not 1e-9 < width < math.inf or abs(value) >= 1e15:
        return ("+" if sign and value > 0 else "") + rounded(value, 4)
    decimals = 1 - math.floor(math.log10(width))
    return f"{round(value, decimals):{sign}z,.{max(decimals, 0)}f}"


def with_interval(figures: Iterable[float], unit: str = "", sign: str = "", name: str = "") -> str:
    """ "1,380 (1,250 to 1,540)". ``name`` says what the interval is, the first time."""
    centre, lower, upper = figures
    middle, low, high = (justified(v, upper - lower, sign) + unit * math.isfinite(v) for v in (centre, lower, upper))
    return middle if lower == upper else f"{middle} ({name}{low} to {high})"


def figures_table(table: pd.DataFrame, rates: pd.DataFrame | None = None) -> pd.DataFrame:
    """Forecasts and their bounds as text, all to the digit that the narrowest interval supports; then any growth."""

    def texts(part: pd.DataFrame, unit: str = "", sign: str = "") -> pd.DataFrame:
        widths = part.iloc[:, 2] - part.iloc[:, 1]
        width = widths[widths > 0].min()
        return part.map(lambda v: "·" if v != v else justified(v, width, sign) + unit * math.isfinite(v))

    shown = texts(table[["forecast", "lower", "upper"]])
    if rates is not None and rates.notna().any(axis=None):
        centre, lower, upper = texts(rates, "%", "+").T.to_numpy()
        shown["growth"] = [c if c == "·" else f"{c} ({a} to {b})" for c, a, b in zip(centre, lower, upper, strict=True)]
    return shown.rename(index=date_text)


class Outlook:
    """What the page opens with. An answer that the series does not allow, such as growth across zero, is left out."""

    def __init__(self, fit: FittedModel, forecast: pd.DataFrame, level: float, inputs: object = None) -> None:
        self.fit, self.forecast, self.level, self.inputs = fit, forecast, level, inputs
        self.growth = self.totals = None
        horizon = len(forecast)
        with suppress(InputError):
            self.growth = growth(fit, horizon, None, inputs, None, level)
        with suppress(InputError):
            if period_name(fit.sample.timeline) in ("month", "quarter"):
                self.totals = totals(fit, horizon, "year", inputs, None, level)

    def tables(self) -> dict[str, pd.DataFrame]:
        """By date and, where there are years, by year. Only the reader knows if y is a flow, so it has both figures."""
        tables = {"date": figures_table(self.forecast, self.growth)}
        if self.totals is not None:
            years = figures_table(self.totals, self.totals.filter(like="growth")).rename(columns={"forecast": "total"})
            count = 12 if period_name(self.fit.sample.timeline) == "month" else 4
            years.insert(3, "average", figures_table(self.totals / count)["forecast"])
            tables["year"] = years
        return tables

    def paragraphs(self) -> dict[str, str]:
        found = {"Outlook": self._outlook(), "What drives it": self._drivers(), "What is assumed": self._assumed()}
        return {heading: text for heading, text in found.items() if text}

    def _when(self, row: int) -> str:
        date = date_text(self.forecast.index[row])
        return date if self.fit.sample.timeline.unit else f"period {date}"

    def _outlook(self) -> str:
        fit, rows = self.fit, self.forecast[["forecast", "lower", "upper"]].to_numpy()
        text = f"The forecast is {with_interval(rows[0], name=f'{100 * self.level:g}% interval ')} for {self._when(0)}"
        text += f", and {with_interval(rows[-1])} for {self._when(-1)}." if len(rows) > 1 else "."
        if self.growth is not None and self.growth.iloc[-1].notna().all():
            unit, lag = period_name(fit.sample.timeline), fit.sample.period
            span = "a year" if (unit, lag) in (("month", 12), ("quarter", 4)) else counted(lag, unit)
            text += f" That is {with_interval(self.growth.iloc[-1], unit='%', sign='+')} on {span} before."
        if self.totals is not None:
            year, row = self.totals.index[-1], self.totals.iloc[-1]
            if row.notna().all():
                rate = with_interval(row.filter(like="growth"), unit="%", sign="+")
                text += f" For {year} as a whole, the change on {year - 1} is {rate}."
        return text

    def _drivers(self) -> str:
        last = self.forecast.iloc[-1]
        parts, width = contributions(self.fit, len(self.forecast), self.inputs, None).iloc[-1], last.upper - last.lower
        others = _largest(parts.drop(OWN_COURSE).to_dict(), width)
        if not others:
            return (
                f"The figure for {self._when(-1)} comes from the series' own course: its level, trend and any season."
            )
        moves = [
            f"{_CAUSES.get(k, k)} {'adds' if v > 0 else 'takes off'} {justified(abs(v), width)}" for k, v in others
        ]
        return (
            f"In {self._when(-1)} the series' own course gives {justified(parts[OWN_COURSE], width)}. "
            f"Against usual levels, {listed(moves)}."
        )

    def _assumed(self) -> str:
        fit, horizon = self.fit, len(self.forecast)
        sample, end, found = distribution(fit, horizon, self.inputs).input_futures[0].sample, len(fit.sample.y), []
        links = (note.figures for note in self.forecast.attrs["notes"] if note.code == "future_follows")
        sources = {link["input"]: link["sources"] for link in links}
        for name, order in fit.model.transfer.items():
            series, last = sample.inputs[name], end + horizon - 1 - order.b
            if last < end:
                found.append(f"The values of {name} that matter are already observed.")
                continue
            now, then = (rounded(float(series.window(t, t + 1)[0]), 3) for t in (end - 1, last))
            how = "forecast" if last in series.filled else "given"
            how += f" from {listed(sources[name])}" if name in sources else ""
            date = self._when(last - end)
            course = (
                f"stays at {now}" if np.ptp(series.window(end - 1, last + 1)) == 0 else f"goes from {now} to {then}"
            )
            found.append(f"The input {name} {course} up to {date} ({how}).")
        return " ".join(found)


def revision_in_words(series: str, date: str, parts: Mapping[str, float], size: float) -> str:
    """One row of a revision, as one sentence. ``size`` is the forecast, beside which a move may be rounding."""
    move, width = sum(parts.values()), max(map(abs, parts.values()), default=0.0)
    if width <= _ROUNDING * abs(size) or not (named := _largest(parts, width)):
        return f"The forecast for {date} has not moved."
    causes = _CAUSES | {SURPRISE: f"the surprise in {series}"}
    reasons = [f"{justified(value, width, '+')} from {causes.get(name, f'news of {name}')}" for name, value in named]
    return f"The forecast for {date} moved by {justified(move, width, '+')}: {listed(reasons)}."


def _largest(parts: Mapping[str, float], width: float) -> list[tuple[str, float]]:
    """The few that are worth naming, largest first."""
    ranked = sorted(parts.items(), key=lambda part: -abs(part[1]))[:_MOST_NAMED]
    return [(name, value) for name, value in ranked if abs(value) > _NEGLIGIBLE * width]
