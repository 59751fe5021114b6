"""What a single cell looks like."""

import enum
import functools
import re
from collections.abc import Callable

import numpy as np

from autotf.data.read import marks
from autotf.data.read.numbering import spelled_out, steps_like_serials
from autotf.data.read.numbers import is_number
from autotf.data.read.spelling import is_period, part_of_year, summarised_year, without_flag


class Kind(enum.Enum):
    EMPTY = enum.auto()
    MISSING = enum.auto()
    NUMBER = enum.auto()  # also 2024 and 202403, which only their column can show to be dates
    DATE = enum.auto()
    TEXT = enum.auto()


VALUES = (Kind.NUMBER, Kind.DATE)
# No number or date is longer, and the cache should not keep long text alive.
MAX_VALUE_LENGTH = 60
MIN_DATES_ACROSS = 3
# So many columns named V1, V2, … beside a column of labels may be the steps of time.
MIN_NUMBERED_COLUMNS = 5
SAMPLE_NAMES = 100  # of a header, which may have ten thousand
# Dates that are numbers, and are not called dates, are looked for in this many columns.
LEADING_COLUMNS = 4
# Consecutive numbers in this range are taken for years without being called so.
LIKELY_YEARS = range(1650, 2101)
_NUMERIC_DATE = re.compile(r"(1[6-9]|20)\d\d(\.\d+|\d|(\d\d)*)")
_LONGEST_STEP = {4: 1, 5: 1, 6: 3}  # by the digits of a date: a year, a quarter, three months


def kind_of(text: str) -> Kind:
    return Kind.TEXT if len(text) > MAX_VALUE_LENGTH else _kind_of(text)


@functools.lru_cache(maxsize=4096)
def _kind_of(text: str) -> Kind:
    if not text:
        return Kind.EMPTY
    if is_number(text):
        return Kind.NUMBER
    bare = re.sub(marks.FLAGGED, r"\1", text)
    if bare.lower() in marks.MISSING_MARKS or re.match(marks.WITHHELD, text):
        return Kind.MISSING
    if is_number(re.sub(f" ?{marks.CURRENCY} ?", "", bare)):
        return Kind.NUMBER
    return Kind.DATE if is_period(text) else Kind.TEXT


def mostly(test: Callable[[str], object], sample: list[str]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in sample) > len(sample)


def is_year(text: str) -> bool:
    year = without_flag(text).removesuffix(".0") if text[:4].isdecimal() else ""
    return len(year) == 4 and year.isdecimal() and int(year) in LIKELY_YEARS


def is_run_of_periods(texts: list[str]) -> bool:
    """Whether these numbers, such as 2023, 202312, 2023.12 or 20231231, are dates that mostly follow one another."""
    texts = [without_flag(text) for text in texts]
    if len(texts) < MIN_DATES_ACROSS or not all(map(_NUMERIC_DATE.fullmatch, texts)):
        return False
    steps = np.diff(np.array(texts, dtype=float))
    longest = _LONGEST_STEP.get(len(texts[0].partition(".")[0]), np.inf)
    if not ((steps > 0).all() or (steps < 0).all()) or np.quantile(np.abs(steps), 0.5, method="lower") > longest:
        return False
    return all(is_period(text) or summarised_year(text) for text in spelled_out(texts, [], "monthly"))


def spans_years(texts: list[str]) -> bool:
    """Whether a column names each year once, and has bare months or quarters in the rows under it."""
    parts = sum(kind_of(text) is Kind.TEXT and bool(part_of_year(text)) for text in texts)
    dates = parts and sum(kind_of(text) is Kind.DATE or is_year(text) for text in texts)
    return 0 < dates <= parts and 2 * (dates + parts) > sum(map(bool, texts))


def time_column(rows: list[list[str]]) -> int | None:
    """The first column of dates that no single cell shows to be such."""
    for column, texts in zip(range(LEADING_COLUMNS), map(list, zip(*rows, strict=True)), strict=False):
        numbers = list(dict.fromkeys(text for text in texts if kind_of(text) is Kind.NUMBER and len(text) > 3))
        is_short = len(numbers) < MIN_DATES_ACROSS and mostly(is_year, texts)
        if is_short or is_run_of_periods(numbers[:SAMPLE_NAMES]) or spans_years(texts):
            return column
    return None


def numbered(header: list[str]) -> list[int]:
    """The last columns, if they are named like V1, V2, V3 or 1, 2, 3."""
    last = re.fullmatch(r"(\D*)(\d{1,9})", header[-1])
    count = 0
    while last and count < len(header) and header[-1 - count] == f"{last[1]}{int(last[2]) - count}":
        count += 1
    return list(range(len(header) - count, len(header))) if count >= MIN_NUMBERED_COLUMNS else []


def dates_across(names: list[str]) -> list[int]:
    """The positions of the dates in a header that has one column per date; otherwise none."""
    if not any(kind_of(name) in VALUES for name in names[:: len(names) // SAMPLE_NAMES | 1]):
        return []
    dated = [position for position, name in enumerate(names) if kind_of(name) in VALUES]
    numbers = [names[position] for position in dated if kind_of(names[position]) is Kind.NUMBER]
    # Years may stand among the months, for their averages.
    is_dated = len(dated) - len(numbers) >= max(MIN_DATES_ACROSS, len(numbers)) and all(map(is_year, numbers))
    cells = [names[position] for position in dated]
    return dated if is_dated or is_run_of_periods(cells) or steps_like_serials(cells) else []
