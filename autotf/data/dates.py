"""Dates as people write them, turned into a pandas index."""

from __future__ import annotations

import contextlib
import datetime as dt
import functools
import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from autotf.data.timeline import quarter_offset, usual_day, zone_with
from autotf.model.errors import InputError

FIRST_YEAR, LAST_YEAR = 1000, 2999
# A run of two-digit years that ends below this ends in the 2000s.
CENTURY_PIVOT = 50
# Fewer dates than this, each 28 days after the last, may well be monthly (the first Monday, say).
MIN_FOUR_WEEKLY = 5
ORDER_OPTION = "dayfirst=True (--dayfirst) or dayfirst=False (--monthfirst)"

# English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # juin or juillet
}

_FLAG = re.compile(r"(?: ?[(\[][^()\[\]]{1,12}[)\]]| ?[*†¹²³⁴⁵⁶⁷⁸⁹]++| [1-9a-z]\)| ?[preEPR]| [bf])+$")
_WEEKDAY = re.compile(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_YEAR_AND_PART = re.compile(r"(?P<year>\d{4})[-/.:_, ]*(?P<after>\D.*|\d\D+)|(?P<before>.*?)[-/,_ ]+(?P<last>\d{4})")
_HOUR = re.compile(r"^((?:19|20)\d\d)-?(\d\d)-?(\d\d)[T :_]?(\d\d):?(?:(\d\d)(?:00)?)?$")
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}
# A word with a number on either side, as in "Quarter 1" and "1st quarter".
_NUMBERED_WORD = r"(?:{0})\.? ?0?([1-4]|i{{1,3}}|iv)|0?([1-4]|i{{1,3}}|iv)(?:\.|st|nd|rd|th|er|e|eme|o)? ?(?:{0})\.?"
_PART_WORDS = {
    "Q": "q|t|k|kw|qtr|quart|quarter|quartal|vierteljahr|vj|trim|trimestre|kwartaal|kvartal",
    "H": "h|s|half|half-year|halbjahr|halbjh|semestre|semester",
}

_YEAR, _NAME, _GAP = r"(?P<year>\d{4})", r"(?P<name>[^\W\d_]{3,})\.?", r"[-/.:_, ]{0,2}"
_ANY_YEAR, _DAY = r"(?P<year>\d{4}|\d\d)", r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_TIME = (
    r"(?:,?[t ] ?(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?"
    r" ?(?P<noon>[ap]m)? ?(?P<zone>z|utc|[-+]\d\d(?::?\d\d)?)?)?"
)
_FORMS = [
    re.compile(form)
    for form in (
        rf"{_YEAR}[-/.](?P<month>\d\d?)[-/.]{_DAY}{_TIME}",
        rf"{_YEAR}(?:[-/_]|{_GAP}m)(?P<month>\d\d?)",
        rf"{_YEAR}(?:[. ]?(?P<month>\d\d))?",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d){_TIME}",
        rf"(?P<first>\d\d?)[/.] ?(?P<middle>\d\d?)[/.] ?{_ANY_YEAR}{_TIME}",
        rf"(?P<first>\d\d?)-(?P<middle>\d\d?)-{_YEAR}{_TIME}",
        rf"m?(?P<month>\d\d?)[-/]{_YEAR}",
        rf"(?P<month>\d\d)\.{_YEAR}",
        rf"{_YEAR}{_GAP}[qtk]0?(?P<quarter>[1-4])",
        rf"[qtk](?P<quarter>[1-4]){_GAP}{_YEAR}",
        rf"(?P<quarter>[1-4])q{_GAP}{_ANY_YEAR}",
        rf"{_YEAR}{_GAP}[hs](?P<half>[12])",
        rf"{_YEAR}{_GAP}w(?P<week>\d\d?)",
        rf"{_NAME}{_GAP}{_YEAR}",
        rf"{_NAME}[-/ ](?P<year>\d\d)",
        rf"{_YEAR}{_GAP}{_NAME}(?:{_GAP}{_DAY})?",
        rf"{_DAY}{_GAP}{_NAME}{_GAP}{_ANY_YEAR}{_TIME}",
        rf"{_NAME}{_GAP}{_DAY}[-/, ]{{1,2}}{_YEAR}{_TIME}",
    )
]


class _Written(NamedTuple):
    """A date as written: the century, and which number is the day, may still be open."""

    unit: str  # "year", "half-year", "quarter", "month" or "day"
    year: int
    month: int
    day: int
    either_order: bool = False  # if so, ``month`` holds the first number
    time: dt.timedelta = dt.timedelta()
    utc_offset: dt.timedelta = dt.timedelta()

    def moment(self, year: int, dayfirst: bool) -> dt.datetime | None:
        month, day = (self.day, self.month) if dayfirst and self.either_order else (self.month, self.day)
        try:
            return dt.datetime(year, month, day) + self.time
        except ValueError:
            return None


def is_dated(index: Any) -> bool:
    return isinstance(index, pd.PeriodIndex | pd.DatetimeIndex)


def parse_dates(
    values: Sequence[object] | np.ndarray | pd.Index | pd.Series,
    *,
    name: str = "date",
    dayfirst: bool | None = None,
    rows: Sequence[int] | np.ndarray | None = None,
    notes: list[str] | None = None,
) -> pd.Index:
    """Read a column of dates, keeping its order and length.

    The values are text, dates, or integers such as 2024 and 202403. ``name`` and ``rows`` are for messages, and
    ``notes`` gains a sentence for each guess. Unless ``dayfirst`` says, the whole column decides on 01/02/2024.
    Months, calendar quarters and years, on whatever day, become periods; other dates become timestamps.
    """
    column = values if isinstance(values, pd.Index | pd.Series | np.ndarray) else pd.Index(values, dtype=object)
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    if not len(codes):
        return pd.DatetimeIndex([], name=name)
    first = np.unique(codes, return_index=True)[1]
    reader = _Column(name, [_text(value) for value in distinct], first + 1 if rows is None else np.asarray(rows)[first])
    index = reader.index(dayfirst)
    if notes is not None:
        notes.extend(reader.notes)
    return index.take(codes).rename(name)


def is_date(text: str) -> bool:
    """Whether `parse_dates` knows this spelling and the day exists, in one order or the other."""
    return any(map(str.isdecimal, text)) and _split(text) is not None


def date_unit(text: str) -> str | None:
    """What the text names: a "day", "month", "quarter", "half-year" or "year"; None if it is not a date."""
    date = _split(text)
    return date.unit if date else None


def month_number(name: str) -> int | None:
    """The number of a month's name or abbreviation."""
    return _MONTHS.get(unaccented(name).rstrip("."))


@functools.lru_cache(maxsize=4096)
def part_of_year(text: str) -> str | None:
    """A month, quarter or half-year in words, as M03, Q1 or H2."""
    for word in dict.fromkeys((unaccented(text), unaccented(without_flag(text)))):
        coded = re.fullmatch(r"(?:m|mm|monat)(0?[1-9]|1[0-2])", word)
        month = int(coded[1]) if coded else month_number(word)
        if month:
            return f"M{month:02d}"
        if word in _ROMAN:
            return f"Q{_ROMAN[word]}"
        for letter, words in _PART_WORDS.items():
            if match := re.fullmatch(_NUMBERED_WORD.format(words), word):
                number = match[1] or match[2]
                return letter + _ROMAN.get(number, number)
    return None


def without_flag(text: str) -> str:
    return _FLAG.sub("", text)


def is_split_year(text: str) -> bool:
    """Whether it is a fiscal year such as 2023/24."""
    match = re.fullmatch(r"(\d{4})[-/–](\d\d|\d{4})", text)
    return match is not None and str(int(match[1]) + 1).endswith(match[2])


def year_and_part(text: str) -> tuple[str, str]:
    match = _YEAR_AND_PART.fullmatch(text)
    return (match["year"] or match["last"], match["after"] or match["before"]) if match else ("", text)


def unaccented(text: str) -> str:
    """In lower case and without accents."""
    letters = unicodedata.normalize("NFKD", text.lower())
    return "".join(letter for letter in letters if not unicodedata.combining(letter)).strip()


def not_a_date(text: str, name: str, row: int) -> str:
    """The message for a cell that should hold a date."""
    fault = f"{text[:60]!r} is not a date" if text else "the date is missing"
    return f"Column {name!r}, row {row}: {fault}. Write dates like 2024-03, 2024-03-31 or 2024Q1."


class _Column:
    """The distinct dates of one column, with the first row of each."""

    def __init__(self, name: str, texts: list[str], rows: np.ndarray) -> None:
        self.name, self.texts, self.rows = name, texts, rows
        self.notes: list[str] = []
        self.dates: list[_Written] = []
        for text, row in zip(texts, rows, strict=True):
            date = _split(text)
            if date is None:
                raise InputError(not_a_date(text, name, row))
            self.dates.append(date)
        self.unit = self._common_unit()
        self.years = self._full_years()

    def index(self, dayfirst: bool | None) -> pd.Index:
        open_order = dayfirst is None and any(date.either_order for date in self.dates)
        readings = {order: self._moments(order) for order in ((True, False) if open_order else (bool(dayfirst),))}
        valid = {order: self._index(moments) for order, moments in readings.items() if None not in moments}
        if not valid:
            order = min(readings, key=lambda order: readings[order].count(None))
            raise InputError(self._impossible(readings[order].index(None), order, pinned=dayfirst is not None))
        if len(valid) == 1 or valid[True].equals(valid[False]):
            return next(iter(valid.values()))

        ranks = {order: _regularity(pd.DatetimeIndex(readings[order])) for order in valid}
        example = self._cell(next(i for i, day in enumerate(readings[True]) if day != readings[False][i]))
        if ranks[True] == ranks[False]:
            raise InputError(f"Column {self.name!r}: {example} may be day first or month first. Pass {ORDER_OPTION}.")
        order = ranks[True] > ranks[False]
        self.notes.append(
            f"Read dates such as {example} {'day' if order else 'month'} first, which gives a regular series; "
            f"{ORDER_OPTION} sets the order."
        )
        return valid[order]

    def _cell(self, position: int) -> str:
        return f"{self.texts[position]!r} in row {self.rows[position]}"

    def _impossible(self, position: int, dayfirst: bool, pinned: bool) -> str:
        text, row = self.texts[position], self.rows[position]
        remedy = f"Check the choice of {ORDER_OPTION}." if pinned else "Write all the dates in one order."
        order = "day" if dayfirst else "month"
        return f"Column {self.name!r}, row {row}: {text!r} is not a date with the {order} first. {remedy}"

    def _common_unit(self) -> str:
        # Spreadsheets turn a retyped 2024-03 into a day, so months and days may mix.
        units = ["day" if date.unit == "month" else date.unit for date in self.dates]
        for position, unit in enumerate(units):
            if unit != units[0]:
                raise InputError(
                    f"Column {self.name!r} mixes frequencies: {self._cell(0)} is a {self.dates[0].unit} and "
                    f"{self._cell(position)} is a {self.dates[position].unit}. Keep one frequency in a table."
                )
        return self.dates[0].unit

    def _full_years(self) -> list[int]:
        """Give two-digit years the centuries that keep them closest together, so that 49 … 60 stays in one."""
        years = [date.year for date in self.dates]
        short = sorted({year for year in years if year < FIRST_YEAR})
        if not short:
            return years
        last = short[int(np.argmax(np.diff(short, append=short[0] + 100)))]
        end = last + (2000 if last < CENTURY_PIVOT else 1900)
        years = [year if year >= FIRST_YEAR else end - (last - year) % 100 for year in years]
        self.notes.append(f"Read the two-digit years in column {self.name!r} as {min(years)} to {max(years)}.")
        return years

    def _moments(self, dayfirst: bool) -> list[Any]:
        return [date.moment(year, dayfirst) for date, year in zip(self.dates, self.years, strict=True)]

    def _index(self, moments: list[dt.datetime]) -> pd.Index:
        # Within a day the clock changes for summer time, and only UTC is evenly spaced.
        index = pd.DatetimeIndex(moments, dtype="datetime64[us]")
        if len({date.utc_offset for date in self.dates}) > 1 and len({date.time for date in self.dates}) > 1:
            offsets = pd.TimedeltaIndex([date.utc_offset for date in self.dates]).as_unit("us")
            index = index - offsets
            if zone := zone_with(index.tz_localize("UTC"), offsets.total_seconds().to_numpy()):
                self.notes.append(f"The times in column {self.name!r} follow the clock of {zone}; read in that zone.")
                index = index.tz_localize("UTC").tz_convert(zone)
            else:
                self.notes.append(f"Converted the times in column {self.name!r} to UTC.")
        return _as_periods(index, self.unit)


def _text(value: Any) -> str:
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else str(value).removesuffix(".0")
    return str(value).strip()


@functools.lru_cache(maxsize=1 << 13)  # a reader asks about each date several times
def _split(text: str) -> _Written | None:
    """By the first of its spellings that has a known form and names a day that exists."""
    for spelling in _spellings(" ".join(text.split())):
        plain = unicodedata.normalize("NFKC", spelling).lower().replace("–", "-").removesuffix(".0")
        match = next(filter(None, (form.fullmatch(plain) for form in _FORMS)), None)
        if match is None:
            continue
        with contextlib.suppress(ValueError):
            date = _from_fields({key: field for key, field in match.groupdict().items() if field})
            year = date.year if date.year >= FIRST_YEAR else 2000 + date.year
            if date.moment(year, False) or date.moment(year, True):
                return date
    return None


def _spellings(text: str) -> Iterator[str]:
    """The text as it is; then without a flag or a weekday; then as a week, a fiscal year, or a part of a year."""
    yield text
    bare = _WEEKDAY.sub("", without_flag(text)).replace(" de ", " ")
    bare = re.sub(r"^(\d{4})M(\d\d)D(\d\d)$", r"\1-\2-\3", bare)
    bare = re.sub("[年月]", "-", bare).rstrip("-日") if "年" in bare else bare
    yield _HOUR.sub(lambda match: "{}-{}-{} {}:{}".format(*match.groups("00")), bare)
    with contextlib.suppress(ValueError):
        # pandas writes a week as 2024-03-04/2024-03-10. `Timeline` dates it by its Monday, or else by its last day.
        first, last = map(dt.date.fromisoformat, bare.split("/"))
        if (last - first).days == 6:
            yield str(first if first.weekday() == 0 else last)
    if is_split_year(bare):
        yield bare[:4]
    year, words = year_and_part(bare)
    yield f"{year}-{part_of_year(words)}"


def _from_fields(fields: dict[str, str]) -> _Written:
    year = int(fields["year"])
    if len(fields["year"]) == 4 and not FIRST_YEAR <= year <= LAST_YEAR:
        raise ValueError("year out of range")
    if "quarter" in fields:
        return _Written("quarter", year, 3 * int(fields["quarter"]) - 2, 1)
    if "half" in fields:
        return _Written("half-year", year, 6 * int(fields["half"]) - 5, 1)
    if "week" in fields:
        monday = dt.date.fromisocalendar(year, int(fields["week"]), 1)
        return _Written("day", monday.year, monday.month, monday.day)
    if "first" in fields:
        return _Written("day", year, int(fields["first"]), int(fields["middle"]), True, *_clock(fields))
    if "name" not in fields and "month" not in fields:
        return _Written("year", year, 1, 1)
    month = month_number(fields["name"]) if "name" in fields else int(fields["month"])
    if month is None:
        raise ValueError("not the name of a month")
    if "day" not in fields:
        return _Written("month", year, month, 1)
    return _Written("day", year, month, int(fields["day"]), False, *_clock(fields))


def _clock(fields: dict[str, str]) -> tuple[dt.timedelta, dt.timedelta]:
    """The time of day and the offset from UTC."""
    if "hour" not in fields:
        return dt.timedelta(), dt.timedelta()
    hour, minute, second = int(fields["hour"]), int(fields["minute"]), float(fields.get("second", 0))
    if hour > 24 or minute >= 60 or second >= 60:
        raise ValueError("not a time of day")
    if "noon" in fields:
        hour = hour % 12 + (12 if fields["noon"] == "pm" else 0)
    zone = fields.get("zone", "z").replace(":", "")
    offset = dt.timedelta(hours=int(zone[1:3]), minutes=int(zone[3:] or 0)) if zone[0] in "+-" else dt.timedelta()
    return dt.timedelta(hours=hour, minutes=minute, seconds=second), -offset if zone[0] == "-" else offset


def _months(moments: pd.DatetimeIndex) -> np.ndarray:
    """Months since January 1970, which is how pandas numbers monthly periods."""
    return (np.asarray(moments.year, dtype=np.int64) - 1970) * 12 + np.asarray(moments.month) - 1


def _month_step(moments: pd.DatetimeIndex) -> int:
    """The months from one date to the next, gaps aside; 0 if the dates do not go by months."""
    moments = moments.unique().sort_values()
    months = np.unique(_months(moments))
    if len(months) < 2:
        return 0
    days = np.asarray((moments[1:] - moments[:-1]).days)
    if len(moments) >= MIN_FOUR_WEEKLY and (days == 28).all():
        return 0
    one_a_month = len(months) == len(moments) and np.median(days) >= 28
    # The series of a long table may date the same month by its first day and by its last.
    month_edges = len(months) > 2 and ((moments.day == 1) | (moments.day == moments.days_in_month)).all()
    return int(np.gcd.reduce(np.diff(months))) if one_a_month or month_edges else 0


def _as_periods(moments: pd.DatetimeIndex, unit: str) -> pd.Index:
    step = {"year": 12, "half-year": 6, "quarter": 3}.get(unit) or _month_step(moments)
    if unit == "month" and len(moments) == 1:
        step = 1
    if step and step % 12 == 0:
        return pd.PeriodIndex.from_ordinals(_months(moments) // 12, freq="Y")
    if step == 3 and quarter_offset((moments[0].month - 1) % 3, usual_day(moments)):
        return moments  # fiscal quarters
    if step in (1, 3):
        return pd.PeriodIndex.from_ordinals(_months(moments) // step, freq="M" if step == 1 else "Q")
    return moments


def _regularity(moments: pd.DatetimeIndex) -> int:
    """Rank one reading of day and month: 2 for plainly monthly or longer, 1 for evenly spaced, 0 for neither.

    Within one year, 05/03, 05/04, 05/05 is as good a run of days as of months. Only the first of the month, or a
    second year, tips the balance.
    """
    moments = moments.unique().sort_values()
    monthly = _month_step(moments) > 0
    if monthly and ((moments.day == 1).all() or moments[0].year != moments[-1].year):
        return 2
    return int(len(np.unique(np.diff(_months(moments) if monthly else moments.to_numpy()))) == 1)
