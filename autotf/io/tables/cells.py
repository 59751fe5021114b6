"""What a single cell looks like."""

import enum
import functools
import itertools
import re

from autotf.data.dates import is_date
from autotf.io.tables import marks
from autotf.io.tables.numbers import is_number
from autotf.io.tables.spelling import is_period, without_flag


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
# Consecutive numbers in this range are taken for years without being called so.
LIKELY_YEARS = range(1800, 2101)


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


def is_year(text: str) -> bool:
    year = without_flag(text).removesuffix(".0")
    return len(year) == 4 and year.isdecimal() and int(year) in LIKELY_YEARS


def is_run_of_periods(texts: list[str]) -> bool:
    """Whether these are consecutive years (2023, 2024) or months (202312, 202401), in either order."""
    texts = [without_flag(text) for text in texts]
    if len(texts) < MIN_DATES_ACROSS or not all(text.isdecimal() and len(text) in (4, 6) for text in texts):
        return False
    if not all(int(text[:4]) in LIKELY_YEARS and is_date(text) for text in texts):
        return False
    counts = [int(text) if len(text) == 4 else 12 * int(text[:4]) + int(text[4:]) for text in texts]
    return {later - earlier for earlier, later in itertools.pairwise(counts)} in ({1}, {-1})


def _is_compact_day(text: str) -> bool:
    return len(text) == 8 and text.isdecimal() and is_year(text[:4]) and is_date(text)


def dates_across(names: list[str]) -> list[int]:
    """The positions of the dates in a header that has one column per date; otherwise none."""
    if not any(kind_of(name) in VALUES for name in names[:: len(names) // SAMPLE_NAMES | 1]):
        return []
    dated = [position for position, name in enumerate(names) if kind_of(name) in VALUES]
    numbers = [names[position] for position in dated if kind_of(names[position]) is Kind.NUMBER]
    # Years may stand among the months, for their averages.
    is_dated = len(dated) - len(numbers) >= max(MIN_DATES_ACROSS, len(numbers)) and all(map(is_year, numbers))
    is_dated |= len(numbers) >= MIN_DATES_ACROSS and all(_is_compact_day(number) for number in numbers)
    return dated if is_dated or is_run_of_periods([names[position] for position in dated]) else []
