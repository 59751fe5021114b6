"""Numbers, dates and lists as a person would write them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from autotf.data.timeline import Timeline
from autotf.estimation.terms.outliers import OUTLIER_KINDS
from autotf.model.specification import date_text

OUTLIER_NAMES = {kind: term.description for kind, term in sorted(OUTLIER_KINDS.items())}
_UNITS = {"Y": "year", "Q": "quarter", "M": "month", "W": "week", "D": "day", "B": "working day", "h": "hour"}
_UNITS |= {"min": "minute", "s": "second"}
_SMALL_NUMBERS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
_PLAIN_RANGE = 1e-5, 1e15  # a number outside it gets an exponent
_MOST_DIGITS = 7


@dataclass(frozen=True)
class Rounding:
    """How a set of figures is written. A sentence and a table that share one cannot disagree.

    ``decimals`` is negative for tens or hundreds, and None for figures that need an exponent.
    """

    decimals: int | None
    unit: str = ""
    signed: bool = False

    @classmethod
    def for_intervals(cls, figures: ArrayLike, unit: str = "", signed: bool = False) -> "Rounding":
        """For rows of (estimate, lower, upper): the last digit is a 100th to a tenth of the narrowest interval.

        Per cents have at least one decimal, and estimates that would keep just one digit get a second.
        """
        centres, lower, upper = np.asarray(figures, float).reshape(-1, 3).T
        largest = np.abs(centres[np.isfinite(centres)]).max(initial=0.0)
        bounded = np.isfinite(lower) & np.isfinite(upper) & (upper > lower)
        width = (upper[bounded] - lower[bounded]).min() if bounded.any() else largest / 100
        size = max(largest, width) or 1.0
        if not _PLAIN_RANGE[0] <= size < _PLAIN_RANGE[1]:
            return cls(None, unit, signed)
        decimals = min(decimals_for(width or 10.0, 2), max(decimals_for(size, _MOST_DIGITS), 0))
        if unit == "%":
            decimals = max(decimals, 1)
        elif largest and decimals < decimals_for(largest, 2):
            decimals += 1
        return cls(decimals, unit, signed)

    def __call__(self, value: float) -> str:
        """A figure that rounds to zero has no sign."""
        if math.isnan(value):
            return "·"
        if math.isinf(value):
            return "no bound"
        if self.decimals is None or abs(value) >= _PLAIN_RANGE[1]:
            text = f"{value:z.4g}"
        else:
            value = round(float(value), self.decimals)
            text = f"{value:z,.{max(self.decimals, 0)}f}"
        return f"+{text}{self.unit}" if self.signed and value > 0 else text + self.unit

    def with_sign(self) -> "Rounding":
        return replace(self, signed=True)

    def is_zero(self, value: float) -> bool:
        return self(value) == self(0.0)

    def with_interval(self, figures: Iterable[float], level: float | None = None) -> str:
        """Such as "1,380 (1,250 to 1,540)". With a ``level`` the interval is named."""
        centre, lower, upper = map(self, figures)
        name = f"{interval_name(level)} " if level else ""
        return centre if lower == upper else f"{centre} ({name}{lower} to {upper})"


def decimals_for(value: float, digits: int) -> int:
    """The decimals at which a number has so many significant digits."""
    return digits - 1 - math.floor(math.log10(abs(value)))


def rounded(value: float, digits: int = 2) -> str:
    """A number to a few significant digits, with an exponent only if it is very large or small."""
    if not _PLAIN_RANGE[0] <= abs(value) < _PLAIN_RANGE[1]:
        return f"{value:.{digits}g}"
    text = Rounding(decimals_for(value, digits))(value)
    return text.rstrip("0").rstrip(".") if "." in text else text


def per_cent(change: float) -> str:
    return Rounding(1, "%", signed=True)(change)


def number_format(values: pd.Series, significant: int = 5, grouping: str = "") -> str:
    """A pattern that shows so many significant digits of the largest value, with the same decimals for all."""
    digits = math.floor(math.log10(values.abs().max() or 1.0)) + 1
    return f"{{:{grouping}.{max(significant - digits, 0)}f}}" if -3 < digits < 16 else f"{{:.{significant - 1}e}}"


def interval_name(level: float) -> str:
    return f"{100 * level:g}% interval"


def period_name(timeline: Timeline) -> str:
    """What one step of the series is called: "month", "quarter", … or just "period"."""
    return _UNITS.get((timeline.unit or "").partition("-")[0], "period") if timeline.step == 1 else "period"


def dates_in_a_day(timeline: Timeline) -> float:
    """0 for months, quarters and years."""
    return timeline.cycle_lengths.get("day", 0.0)


def date_label(date: Any, timeline: Timeline) -> str:
    """A date in a table. Days and hours have their weekday."""
    if dates_in_a_day(timeline) < 1:
        return date_text(date)
    if dates_in_a_day(timeline) == 1:
        return date.strftime("%a %Y-%m-%d")
    return date.strftime("%a %Y-%m-%d %H:%M:%S").removesuffix(":00")


def date_in_words(date: Any, timeline: Timeline) -> str:
    """A date in a sentence: "March 2024", "Friday 2024-03-01", "period 150"."""
    if not timeline.unit:
        return f"period {date}"
    if dates_in_a_day(timeline) >= 1:
        return f"{date.strftime('%A')} {date_label(date, timeline).partition(' ')[2]}"
    if period_name(timeline) == "week":
        first_day = date.start_time if isinstance(date, pd.Period) else date
        return f"the week of {first_day:%Y-%m-%d}"
    return date.strftime("%B %Y") if period_name(timeline) == "month" else date_text(date)


def at_date(date: Any, timeline: Timeline) -> str:
    """With its preposition: "in March 2024", "on Friday 2024-03-01"."""
    return f"{'on' if dates_in_a_day(timeline) >= 1 else 'in'} {date_in_words(date, timeline)}"


def counted(count: int, noun: str) -> str:
    """Such as "one month", "three months" and "12 months"."""
    number = _SMALL_NUMBERS[count] if count < len(_SMALL_NUMBERS) else f"{count:,}"
    return f"{number} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str]) -> str:
    """Such as "a", "a and b" and "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
