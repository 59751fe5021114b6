"""What a single cell looks like."""

from __future__ import annotations

import enum
import functools
import itertools

from autotf.data.dates import is_date
from autotf.io.tables.numbers import MISSING_MARKS, is_number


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
# Consecutive numbers in this range are taken for years without being called so.
LIKELY_YEARS = range(1800, 2101)


def kind_of(text: str) -> Kind:
    return Kind.TEXT if len(text) > MAX_VALUE_LENGTH else _kind_of(text)


@functools.lru_cache(maxsize=4096)
def _kind_of(text: str) -> Kind:
    if not text:
        return Kind.EMPTY
    if text.lower() in MISSING_MARKS:
        return Kind.MISSING
    if is_number(text):
        return Kind.NUMBER
    return Kind.DATE if is_date(text) else Kind.TEXT


def is_run_of_periods(texts: list[str]) -> bool:
    """Whether these are consecutive years (2023, 2024) or months (202312, 202401), in either order."""
    if len(texts) < MIN_DATES_ACROSS or not all(text.isdecimal() and len(text) in (4, 6) for text in texts):
        return False
    if not all(int(text[:4]) in LIKELY_YEARS and is_date(text) for text in texts):
        return False
    counts = [int(text) if len(text) == 4 else 12 * int(text[:4]) + int(text[4:]) for text in texts]
    return {later - earlier for earlier, later in itertools.pairwise(counts)} in ({1}, {-1})


def dates_across(names: list[str]) -> list[int]:
    """The positions of the dates in a header that has one column per date; otherwise none."""
    dated = [position for position, name in enumerate(names) if kind_of(name) in VALUES]
    texts = [names[position] for position in dated]
    if len(texts) >= MIN_DATES_ACROSS and (
        all(kind_of(text) is Kind.DATE for text in texts) or is_run_of_periods(texts)
    ):
        return dated
    return []
