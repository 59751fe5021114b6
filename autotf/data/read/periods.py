"""Periods whose meaning only the whole column shows, restated as `parse_dates` reads them.

202004 may be a month, a quarter or a week.
"""

import datetime as dt
import re
from collections.abc import Callable

import numpy as np

from autotf.data.dates import is_date, is_split_year, unaccented, without_flag, year_and_part
from autotf.data.read.options import option
from autotf.model.errors import InputError

# Consecutive numbers in this range are taken for years without being called so.
LIKELY_YEARS = range(1650, 2101)
MIN_RUN = 3  # of numbers that pass for dates by their steps
WEEKS, DAYS = 52, 365
# By the periods in a year.
PERIODS = {1: "annual", 2: "half-yearly", 3: "four-monthly", 4: "quarterly", 6: "two-monthly", 12: "monthly"}
PERIODS[WEEKS] = "weekly"
# Spreadsheets count days from here. The range is 1927 to 2078: smaller numbers would pass for years.
_SERIAL_ORIGIN, _SERIAL_DAYS = dt.date(1899, 12, 30), range(10_000, 65_381)
_SERIAL_STEPS = ({7}, {28, 29, 30, 31}, {89, 90, 91, 92}, {365, 366})
# A year written to two decimals, or counted in days, is within this many months of a month's start or middle.
_MONTH_TOLERANCE = 0.1
_LONGEST_STEP = {4: 1, 5: 1, 6: 3}  # by the digits of a date: a year, a quarter, three months

_YEAR_AND_NUMBER = re.compile(r"(1[6-9]\d\d|2[01]\d\d)([-.,/_: ]?[A-Za-z]?)(\d\d?)")
_NUMERIC_DATE = re.compile(r"(1[6-9]|20)\d\d(\.\d+|\d|(\d\d)*)")
# M13, Q05 and S03 are the BLS's codes for the year as a whole, and JJ00 is that of Statistics Netherlands.
_WHOLE_YEAR = re.compile(
    r"m13|q0?5|[sh]0?3|a0?1|jj00|(annual|yearly|year)( (average|avg\.?|mean|total))?|"
    r"average|avg\.?|mean|(grand )?total|sum|"
    r"jahr|(jahres)?(durchschnitt|summe)|insgesamt|annee|moyenne( annuelle)?|(media )?anual"
)
_UNKNOWN = re.compile(r"[wm]99|q9|unk(nown)?")


def mostly(test: Callable[[str], object], texts: list[str]) -> bool:
    return 2 * sum(bool(test(text)) for text in texts) > len(texts)


def is_year(text: str) -> bool:
    year = without_flag(text).removesuffix(".0") if text[:4].isdecimal() else ""
    return len(year) == 4 and year.isdecimal() and int(year) in LIKELY_YEARS


def summarised_year(text: str) -> str | None:
    """The year of a label such as "2024 average"; "" for a total or an unknown period; otherwise None."""
    year, part = year_and_part(text)
    word = unaccented(part).rstrip(":")
    if _WHOLE_YEAR.fullmatch(word):
        return year
    return "" if year and _UNKNOWN.fullmatch(word) else None


def nth_period(text: str, per_year: int) -> str:
    """A year and a number, as in 20203 or 2020-T3, as that period of a year with so many. Other text stays."""
    day = re.fullmatch(r"([12]\d{3})-?D?([0-3]?\d?\d)", text) if per_year == DAYS else None
    if day:
        return str(dt.date(int(day[1]), 1, 1) + dt.timedelta(int(day[2]) - 1))
    match = _YEAR_AND_NUMBER.fullmatch(text)
    if not match:
        return text
    year, number = match[1], int(match[3])
    suffixes = {1: "", 2: f"-H{number}", 4: f"-Q{number}", 12: f"-M{number:02d}", WEEKS: f"-W{number:02d}"}
    if per_year in suffixes:
        return year + suffixes[per_year]
    return f"{year}-M{(number - 1) * 12 // per_year + 1:02d}" if 0 < number <= per_year else text


def is_serial(text: str) -> bool:
    """Whether it may be a spreadsheet's day number."""
    return bool(re.fullmatch(r"\d{5}(\.0)?", text)) and int(text[:5]) in _SERIAL_DAYS


def steps_like_serials(texts: list[str]) -> bool:
    """Whether these are day numbers a week, a month, a quarter or a year apart, as row numbers never are."""
    days = [int(text[:5]) for text in texts] if all(map(is_serial, texts)) else []
    return len(days) >= MIN_RUN and any(set(np.abs(np.diff(days))) <= usual for usual in _SERIAL_STEPS)


def is_run_of_periods(texts: list[str]) -> bool:
    """Whether these numbers, such as 2023, 202312, 2023.12 or 20231231, are dates that mostly follow one another."""
    texts = [without_flag(text) for text in texts]
    if len(texts) < MIN_RUN or not all(map(_NUMERIC_DATE.fullmatch, texts)):
        return False
    steps = np.diff(np.array(texts, dtype=float))
    longest = _LONGEST_STEP.get(len(texts[0].partition(".")[0]), np.inf)
    if not ((steps > 0).all() or (steps < 0).all()) or np.quantile(np.abs(steps), 0.5, method="lower") > longest:
        return False
    return all(is_date(text) or summarised_year(text) for text in spell_out(texts, [], "monthly"))


def spell_out(labels: list[str], notes: list[str], frequency: str | None = None) -> list[str]:
    """The distinct dates of a column, in spellings that each can be read by alone."""
    return (
        _from_split_years(labels, notes)
        or _from_decimal_years(labels)
        or _from_short_days(labels, notes, frequency)
        or _from_numbered_periods(labels, notes, frequency)
        or _from_serials(labels, notes)
        or labels
    )


def _from_split_years(labels: list[str], notes: list[str]) -> list[str] | None:
    """Fiscal years such as 2010/11, which alone would be a month."""
    if len(labels) < 2 or not all(is_split_year(without_flag(label)) for label in labels):
        return None
    notes.append(f"Read years such as {labels[0]!r} as the year in which they start, {labels[0][:4]}.")
    return [label[:4] for label in labels]


def _from_decimal_years(labels: list[str]) -> list[str] | None:
    """Times such as 2024.083 for the start of February, or 2024.125 for its middle."""
    if not all(re.fullmatch(r"[12]\d{3}([.,]\d+)?", label) for label in labels) or all(map(is_date, labels)):
        return None
    for offset in (0, 0.5):
        months = 12 * np.array([label.replace(",", ".") for label in labels], dtype=float) - offset
        if np.abs(months - months.round()).max() <= _MONTH_TOLERANCE and len(set(months.round())) == len(set(months)):
            return [f"{month // 12}-{month % 12 + 1:02d}" for month in months.round().astype(int)]
    return None


def _from_serials(labels: list[str], notes: list[str]) -> list[str] | None:
    """Dates that a spreadsheet has turned into day numbers."""
    if not mostly(is_serial, labels):
        return None
    dates = [str(_SERIAL_ORIGIN + dt.timedelta(int(label[:5]))) if is_serial(label) else label for label in labels]
    notes.append(f"Read the dates as a spreadsheet's day numbers: {labels[0]} is {dates[0]}.")
    return dates


def _from_short_days(labels: list[str], notes: list[str], frequency: str | None) -> list[str] | None:
    """Days as YYMMDD, if all of them exist and they are not months as YYYYMM."""
    if frequency == "weekly" or not all(re.fullmatch(r"\d{6}", label) and is_date(f"20{label}") for label in labels):
        return None
    last = max((int(label[4:]) for label in labels), default=0)
    if last in (12, 13) or (last < 12 and all(is_year(label[:4]) for label in labels)):
        return None
    if frequency is None and len({label[:4] for label in labels}) == 1 and labels[0].startswith("20"):
        raise InputError(
            f"Dates such as {labels[0]!r} may be days of 2020 or weeks of {labels[0][:4]}. "
            f"Pass {option('frequency', 'daily')} or 'weekly'."
        )
    days = [str(dt.datetime.strptime(label, "%y%m%d").date()) for label in labels]
    notes.append(f"Read the dates as year, month and day: {labels[0]} is {days[0]}.")
    return days


def from_epidemic_weeks(labels: list[str], notes: list[str]) -> list[str]:
    """Weeks by their Mondays, if a week 53 exists only where weeks start on Sunday, as in health reports."""

    def monday(label: str) -> str:
        week = re.fullmatch(r"(?i)([12]\d{3})\W?W(\d\d?)", without_flag(label))
        if not week:
            return label
        fourth = dt.date(int(week[1]), 1, 4)  # always in week 1
        day = fourth + dt.timedelta(1 - fourth.isoweekday() % 7, weeks=int(week[2]) - 1)
        return str(day) if (day + dt.timedelta(2)).year == fourth.year else label  # a week is in its Wednesday's year

    extra = [label for label in labels if label.endswith("53") and not is_date(label) and monday(label) != label]
    if not extra:
        return labels
    notes.append(f"{extra[0]!r} is no ISO week, so read all as epidemiological weeks, each dated by its Monday.")
    return [monday(label) for label in labels]


def _from_numbered_periods(labels: list[str], notes: list[str], frequency: str | None) -> list[str] | None:
    """A year and the number of a period, as in 2024.3, 202403 or 2024-T3."""
    if not any(map(_YEAR_AND_NUMBER.fullmatch, labels[:20])):
        return None
    fractions = {label[5:] for label in labels if label[4:5] in (".", ",")}
    if {len(each) for each in fractions - {"1"}} == {2} and "10" not in fractions:
        # Stored as a number, October has lost its zero.
        labels = [re.sub(r"^(\d{4})[.,]1$", r"\1.10", label) for label in labels]
    found = [match for match in map(_YEAR_AND_NUMBER.fullmatch, labels) if match]
    marks = {match[2].upper().replace(",", ".") for match in found}
    if 2 * len(found) <= len(labels) or any(mark.strip("-./_: T") for mark in marks):
        return None
    per_year = _periods_per_year(found, marks, frequency)
    if per_year is None:
        return None
    if per_year == 12 and "." not in marks:
        # Month 13 stands for the year. A lone one, in a year with months missing, stays to be reported as a slip.
        summaries = {match[1] for match in found if match[3] == "13"}
        if len(summaries) < 2 and not any(match[1] in summaries and match[3] == "12" for match in found):
            return labels
    if per_year != 12 and not (per_year == 4 and "T" in "".join(marks)):
        notes.append(f"Read dates such as {found[0][0]!r} as {PERIODS[per_year]}.")
    return [nth_period(label, per_year) for label in labels]


def _periods_per_year(found: list[re.Match[str]], marks: set[str], frequency: str | None) -> int | None:
    """By the number at which each year ends, and the ``marks`` between year and number. None for day numbers."""
    dates = {(int(match[1]), int(match[3])) for match in found}
    numbers = {number for _, number in dates}
    last, has_one_digit = max(numbers), all(len(match[3]) == 1 for match in found)
    wraps = numbers == set(range(1, last + 1)) and any((year + 1, 1) in dates for year, n in dates if n == last)
    per_year = last if wraps and last in (2, 3, 4, 6) else 12
    if "T" in "".join(marks):  # thirds of a year in SDMX, and quarters in French
        return 3 if per_year == 3 else 4
    if has_one_digit and marks <= {"", "."} and per_year == 12:
        if marks == {""} and not numbers <= {1, 2, 3, 4}:
            return None
        return 4 if last <= 4 and frequency != "monthly" else 12
    if frequency == "weekly" or {14, 15} <= numbers or ({51, 52} <= numbers and marks != {"."}):
        return WEEKS
    look_like_months = marks != {""} and not has_one_digit
    if frequency == "monthly" or (look_like_months and per_year in (3, 6)):
        return 12
    if look_like_months and per_year != 12 and frequency is None:
        raise InputError(
            f"Dates such as {found[0][0]!r} go up to {last} in every year. If they are {PERIODS[last]}, pass "
            f"{option('frequency', PERIODS[last])}; if the other months are missing, {option('frequency', 'monthly')}."
        )
    return per_year
