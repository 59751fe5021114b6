"""Numbers, periods and lists as a person would write them."""

import math
from collections.abc import Sequence

import pandas as pd

from autotf.data.timeline import Timeline
from autotf.estimation.terms.outliers import OUTLIER_KINDS

OUTLIER_NAMES = {kind: term.description for kind, term in sorted(OUTLIER_KINDS.items())}
_UNITS = {"Y": "year", "Q": "quarter", "M": "month", "W": "week", "D": "day", "B": "working day", "h": "hour"}
_UNITS |= {"min": "minute", "s": "second"}
_SMALL_NUMBERS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")


def period_name(timeline: Timeline) -> str:
    """What one step of the series is called: "month", "quarter", … or just "period"."""
    return _UNITS.get((timeline.unit or "").partition("-")[0], "period") if timeline.step == 1 else "period"


def counted(count: int, noun: str) -> str:
    """ "one month", "three months", "12 months"."""
    number = _SMALL_NUMBERS[count] if count < len(_SMALL_NUMBERS) else f"{count:,}"
    return f"{number} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str]) -> str:
    """ "a", "a and b", "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def rounded(value: float, digits: int = 2) -> str:
    """A number to a few significant digits, with an exponent only if it is very large or small."""
    if not 1e-5 <= abs(value) < 1e15:
        return f"{value:.{digits}g}"
    decimals = digits - 1 - math.floor(math.log10(abs(value)))
    text = f"{round(value, decimals):,.{max(decimals, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def per_cent(change: float) -> str:
    return f"{change:+z,.1f}%"


def number_format(values: pd.Series, significant: int = 5, grouping: str = "") -> str:
    """A pattern that shows so many significant digits of the largest value, with the same decimals for all."""
    digits = math.floor(math.log10(values.abs().max() or 1.0)) + 1
    return f"{{:{grouping}.{max(significant - digits, 0)}f}}" if -3 < digits < 16 else f"{{:.{significant - 1}e}}"
