"""Dates whose meaning only the whole column shows: 202004 may be a month, a quarter or a week."""

import datetime as dt
import re

import numpy as np

from autotf.data.dates import is_date
from autotf.data.read.options import option
from autotf.data.read.spelling import first_of_split_year, without_flag
from autotf.model.errors import InputError

# Spreadsheets count days from here. The range is 1927 to 2078: smaller numbers would pass for years.
SERIAL_ORIGIN = dt.date(1899, 12, 30)
SERIAL_DAYS = range(10_000, 65_381)
_SERIAL_STEPS = ({7}, {28, 29, 30, 31}, {89, 90, 91, 92}, {365, 366})
# A year written to two decimals, or counted in days, is within this many months of a month's start or middle.
MONTH_TOLERANCE = 0.1
WEEKS, DAYS = 52, 365
# By the periods in a year.
PERIODS = {1: "annual", 2: "half-yearly", 3: "four-monthly", 4: "quarterly", 6: "two-monthly", 12: "monthly"}
PERIODS[WEEKS] = "weekly"
_LETTERS = {2: "H", 4: "Q", 12: "M", WEEKS: "W"}
_NUMBERED = re.compile(r"(1[6-9]\d\d|2[01]\d\d)([-.,/_: ]?[A-Za-z]?)(\d\d?)")


def nth_period(text: str, per_year: int) -> str:
    """A year and a number, as in 20203 or 2020-T3, as that period of a year with so many. Other text stays."""
    if per_year == DAYS and (match := re.fullmatch(r"([12]\d{3})-?D?([0-3]?\d?\d)", text)):
        return str(dt.date(int(match[1]), 1, 1) + dt.timedelta(int(match[2]) - 1))
    if not (match := _NUMBERED.fullmatch(text)):
        return text
    year, number = match[1], int(match[3])
    if per_year == 1:
        return year
    if per_year in _LETTERS:
        return f"{year}-{_LETTERS[per_year]}{number:0{1 + (per_year > 4)}d}"
    return f"{year}-M{(number - 1) * 12 // per_year + 1:02d}" if 0 < number <= per_year else text


def spelled_out(labels: list[str], notes: list[str], frequency: str | None = None) -> list[str]:
    """The distinct dates of a column, in spellings that each can be read by alone."""
    return (
        _from_split_years(labels, notes)
        or _from_decimal_years(labels)
        or _from_numbered(labels, notes, frequency)
        or _from_serials(labels, notes)
    )


def _from_split_years(labels: list[str], notes: list[str]) -> list[str]:
    """Fiscal years such as 2010/11, which alone would be a month; nothing if the labels are something else."""
    if len(labels) < 2 or not all(first_of_split_year(without_flag(label)) for label in labels):
        return []
    notes.append(f"Read years such as {labels[0]!r} as the year in which they start, {labels[0][:4]}.")
    return [label[:4] for label in labels]


def _from_decimal_years(labels: list[str]) -> list[str]:
    """Times such as 2024.083 for the start of February, or 2024.125 for its middle."""
    if not all(re.fullmatch(r"[12]\d{3}([.,]\d+)?", label) for label in labels) or all(map(is_date, labels)):
        return []
    for offset in (0, 0.5):
        months = 12 * np.array([label.replace(",", ".") for label in labels], dtype=float) - offset
        if np.abs(months - months.round()).max() <= MONTH_TOLERANCE and len(set(months.round())) == len(set(months)):
            return [f"{month // 12}-{month % 12 + 1:02d}" for month in months.round().astype(int)]
    return []


def _from_numbered(labels: list[str], notes: list[str], frequency: str | None) -> list[str]:
    """A year and the number of a period. The number at which each year ends says how long the periods are."""
    if not any(map(_NUMBERED.fullmatch, labels[:20])):
        return []
    fractions = {label[5:] for label in labels if label[4:5] in (".", ",")}
    if {len(each) for each in fractions - {"1"}} == {2} and "10" not in fractions:
        # Stored as a number, October has lost its zero.
        labels = [re.sub(r"^(\d{4})[.,]1$", r"\1.10", label) for label in labels]
    found = {label: match for label in labels if (match := _NUMBERED.fullmatch(label))}
    marks = {match[2].upper().replace(",", ".") for match in found.values()}
    if 2 * len(found) <= len(labels) or any(mark.strip("-./_: T") for mark in marks):
        return []
    dates = {(int(match[1]), int(match[3])) for match in found.values()}
    numbers = {number for _, number in dates}
    last, is_short = max(numbers), all(len(match[3]) == 1 for match in found.values())
    wraps = numbers == set(range(1, last + 1)) and any((year + 1, 1) in dates for year, n in dates if n == last)
    example, per_year = next(iter(found)), last if wraps and last in (2, 3, 4, 6) else 12
    if any("T" in mark for mark in marks):
        per_year = 3 if per_year == 3 else 4
    elif is_short and marks <= {"", "."} and per_year == 12:
        if marks == {""} and not numbers <= {1, 2, 3, 4}:
            return []  # a spreadsheet's day numbers
        per_year = 4 if last <= 4 and frequency != "monthly" else 12
    elif frequency == "weekly" or {14, 15} <= numbers or (numbers >= {51, 52} and marks != {"."}):
        per_year = WEEKS
    elif frequency == "monthly" or (per_year in (3, 6) and marks != {""} and not is_short):
        per_year = 12
    elif per_year != 12 and marks != {""} and not is_short and frequency is None:
        raise InputError(
            f"Dates such as {example!r} go up to {last} in every year. If they are {PERIODS[last]}, pass "
            f"{option('frequency', PERIODS[last])}; if the other months are missing, {option('frequency', 'monthly')}."
        )
    if per_year != 12 and not (per_year == 4 and "T" in "".join(marks)):
        notes.append(f"Read dates such as {example!r} as {PERIODS[per_year]}.")
    # Month 13 stands for the year. A lone one, in a year with months missing, may be a slip.
    summaries = [year for year, number in dates if number == 13]
    has_summaries = len(summaries) > 1 or any((year, 12) in dates for year in summaries)
    is_left = per_year == 12 and not has_summaries and "." not in marks
    return labels if is_left else [nth_period(label, per_year) for label in labels]


def is_serial(text: str) -> bool:
    return bool(re.fullmatch(r"\d{5}(\.0)?", text)) and int(text[:5]) in SERIAL_DAYS


def steps_like_serials(texts: list[str]) -> bool:
    """Whether these are day numbers a week, a month, a quarter or a year apart, as row numbers never are."""
    days = [int(text[:5]) for text in texts] if all(map(is_serial, texts)) else []
    return len(days) > 2 and any(set(np.abs(np.diff(days))) <= usual for usual in _SERIAL_STEPS)


def _from_serials(labels: list[str], notes: list[str]) -> list[str]:
    """Dates that a spreadsheet has turned into day numbers."""
    if 2 * sum(map(is_serial, labels)) <= len(labels):
        return labels
    dates = [str(SERIAL_ORIGIN + dt.timedelta(int(label[:5]))) if is_serial(label) else label for label in labels]
    notes.append(f"Read the dates as a spreadsheet's day numbers: {labels[0]} is {dates[0]}.")
    return dates
