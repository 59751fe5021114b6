"""When each row is: from a date column, from year and month columns, or from a counter."""

from __future__ import annotations

import datetime as dt
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from autotf.data.dates import is_date, month_number, not_a_date, parse_dates
from autotf.io.tables import names
from autotf.io.tables.cells import Kind, is_run_of_periods, kind_of
from autotf.io.tables.limits import check_cells
from autotf.io.tables.numbers import matches
from autotf.io.tables.options import ReadOptions
from autotf.io.tables.table import Table
from autotf.spec.errors import InputError

OPTION = "date_column= (--date-column)"
# Spreadsheets count days from here. The range is 1927 to 2078: smaller numbers would pass for years.
SERIAL_ORIGIN = dt.date(1899, 12, 30)
SERIAL_DAYS = range(10_000, 65_381)
# A year written to three decimals is within this many months of the month it stands for.
MONTH_TOLERANCE = 0.01


@dataclass(frozen=True)
class Timeline:
    columns: tuple[int, ...]  # the columns it was read from
    index: pd.Index  # sorted, without repeats, skipped periods included
    positions: np.ndarray  # each row's place in the index; -1 if its date is bad

    def fault(self, table: Table, row: int) -> str:
        """The message for a row whose date is bad."""
        name, date = self._cell(table, row)
        return not_a_date(date, name, table.rows[row])

    def repeat(self, table: Table, first: int, second: int) -> str:
        """The message for two rows with one date."""
        name, date = self._cell(table, second)
        return f"Column {name!r}, row {table.rows[second]}: {date!r} repeats the date of row {table.rows[first]}."

    def _cell(self, table: Table, row: int) -> tuple[str, str]:
        name = "/".join(table.name(column) for column in self.columns)
        return name, "/".join(table.columns[column][row].as_py() for column in self.columns)


def find_timeline(table: Table, options: ReadOptions, notes: list[str]) -> Timeline | None:
    """The table's timeline; None if only the order of the rows tells the time."""
    if options.date_column is not None:
        chosen: int | None = table.find(options.date_column)
        if chosen in table.called(names.YEAR_NAMES) and _year_parts(table):
            chosen = None
    else:
        chosen = _full_date_column(table)
    if chosen is None and (parts := _year_parts(table)):
        return _from_labels(table, parts, *_join_parts(table, parts, notes), options, notes)
    if chosen is None:
        chosen = _numeric_date_column(table, notes)
    if chosen is None:
        counters = (_from_counter(table, column) for column in table.called(names.TIME_NAMES + names.COUNTER_NAMES))
        return next(filter(None, counters), None)
    if not _mostly_dates(table.sample(chosen)) and (counter := _from_counter(table, chosen)):
        return counter
    codes, labels = table.distinct(chosen)
    labels = _from_decimal_years(labels) or _from_serials(labels, notes)
    return _from_labels(table, (chosen,), codes, labels, options, notes)


def is_counter(table: Table, column: int) -> bool:
    return _from_counter(table, column) is not None


def _mostly_dates(sample: list[str]) -> bool:
    return 2 * sum(map(is_date, sample)) > len(sample)


def _full_date_column(table: Table) -> int | None:
    """A column that says it holds dates, or whose cells can be nothing else."""
    declared = table.called(names.DATE_NAMES)
    for column in declared:
        if _mostly_dates(table.sample(column)):
            return column
    for column in dict.fromkeys([*table.called(names.TIME_NAMES), *range(len(table.header))]):
        if kind_of(table.columns[column][len(table.rows) // 2].as_py()) is Kind.NUMBER:
            continue
        sample = table.sample(column)
        if 2 * sum(kind_of(cell) is Kind.DATE for cell in sample) > len(sample):
            return column
    return declared[0] if declared and not _year_parts(table) else None


def _numeric_date_column(table: Table, notes: list[str]) -> int | None:
    """A column of numbers such as 2024 or 202403 that its name, or its steps, show to be dates."""
    for column in table.called(names.TIME_NAMES):
        sample = table.sample(column)
        is_serial = sample and all(map(_is_serial, sample)) and not is_counter(table, column)
        if is_serial or _mostly_dates(sample) or _from_decimal_years(sample):
            return column
    if len(table.header) > 1 and 0 not in table.called(names.VALUE_NAMES) and is_run_of_periods(table.distinct(0)[1]):
        notes.append(f"Read {table.name(0)!r} as the dates; {OPTION} names another column.")
        return 0
    return None


def _year_parts(table: Table) -> tuple[int, ...]:
    """The columns of year and month (and day), or of year and quarter."""
    years = table.called(names.YEAR_NAMES)
    parts = table.called(names.MONTH_NAMES + names.QUARTER_NAMES + ("period", "periode", "periodo"))
    if not years or not parts or not _mostly_dates(table.sample(years[0])) or _mostly_dates(table.sample(parts[0])):
        return ()
    days = table.called(names.DAY_NAMES) if table.called(names.MONTH_NAMES) else []
    return (years[0], parts[0], *days[:1])


def _join_parts(table: Table, columns: tuple[int, ...], notes: list[str]) -> tuple[np.ndarray, list[str]]:
    """A code for each row and the date of each code, spelled as `parse_dates` reads it."""
    codes, texts = zip(*(table.distinct(column) for column in columns), strict=True)
    years = codes[0]
    if "" in texts[0]:
        # Merged cells give the year only in its first row.
        given = np.where(years != texts[0].index(""), np.arange(len(years)), 0)
        years = years[np.maximum.accumulate(given)]
        notes.append(f"Filled the empty cells of column {table.name(columns[0])!r} with the year above.")
    joint, distinct = pd.MultiIndex.from_arrays([years, *codes[1:]]).factorize()
    prefix = _part_prefix(table, columns[1], texts[1])
    labels = []
    for code in distinct:
        year, part, *day = (text[each].removesuffix(".0") for text, each in zip(texts, code, strict=True))
        part = str(month_number(part) or (part.removeprefix("M") if day else part))
        labels.append("-".join([year, prefix + part if part.isdecimal() else part, *day]))
    return joint, labels


def _part_prefix(table: Table, column: int, parts: list[str]) -> str:
    """What makes a bare number in this column a month or a quarter."""
    name = names.keyword(table.header[column])
    if name in names.QUARTER_NAMES:
        return "Q"
    numbers = [int(part) for part in parts if part.isdecimal()]
    if name in names.MONTH_NAMES or max(numbers, default=12) == 12:
        return ""
    if max(numbers) == 4:
        return "Q"
    raise InputError(f"Cannot tell what column {table.name(column)!r} counts. Name it 'month' or 'quarter'.")


def _from_decimal_years(labels: list[str]) -> list[str]:
    """Times as R writes them, 2024.083 for February; nothing if the labels are something else."""
    if not all(re.fullmatch(r"[12]\d{3}(\.\d+)?", label) for label in labels) or all(map(is_date, labels)):
        return []
    months = 12 * np.array(labels, dtype=float)
    if np.abs(months - months.round()).max() > MONTH_TOLERANCE:
        return []
    return [f"{month // 12}-{month % 12 + 1:02d}" for month in months.round().astype(int)]


def _is_serial(text: str) -> bool:
    return bool(re.fullmatch(r"\d{5}(\.0)?", text)) and int(text[:5]) in SERIAL_DAYS


def _from_serials(labels: list[str], notes: list[str]) -> list[str]:
    """Dates that a spreadsheet has turned into day numbers, or quarters written as 20241."""
    if 2 * sum(map(_is_serial, labels)) <= len(labels):
        return labels
    if all(re.fullmatch(r"(19|20)\d\d[1-4]", label) for label in labels):
        notes.append(f"Read dates such as {labels[0]!r} as a year and a quarter.")
        return [f"{label[:4]}Q{label[4]}" for label in labels]
    dates = [str(SERIAL_ORIGIN + dt.timedelta(int(label[:5]))) if _is_serial(label) else label for label in labels]
    notes.append(f"Read the dates as a spreadsheet's day numbers: {labels[0]} is {dates[0]}.")
    return dates


def _from_labels(
    table: Table, columns: tuple[int, ...], codes: np.ndarray, labels: list[str], options: ReadOptions, notes: list[str]
) -> Timeline:
    name = "/".join(table.name(column) for column in columns)
    rows = table.rows[np.unique(codes, return_index=True)[1]]
    good = np.array([is_date(label) for label in labels])
    if not good.any():
        raise InputError(
            f"{not_a_date(labels[0], name, rows[0])} If the dates are in another column, name it with {OPTION}."
        )
    dates = parse_dates(
        np.array(labels, dtype=object)[good], name=name, dayfirst=options.dayfirst, rows=rows[good], notes=notes
    )
    index = dates.unique().sort_values()
    if isinstance(index, pd.PeriodIndex):
        given, index = index, pd.period_range(index[0], index[-1])
        if len(skipped := index.difference(given)):
            notes.append(f"The dates skip {names.listed(skipped.astype(str))}; read as missing.")
    positions = np.full(len(labels), -1, dtype=np.int32)
    positions[good] = index.get_indexer(dates)
    return Timeline(columns, index.rename("date"), positions[codes])


def _from_counter(table: Table, column: int) -> Timeline | None:
    """The timeline of a column that counts 1, 2, 3, …; None if it does something else."""
    cells = table.columns[column]
    if not cells[0].as_py().isdecimal() or not matches(cells, r"^[0-9]{1,15}(\.0*)?$").all():
        return None
    counts = cells.cast(pa.float64()).to_numpy().astype(np.int64)
    steps = np.diff(counts)
    if not len(steps) or abs(np.median(steps)) != 1:
        return None
    is_declared = names.keyword(table.header[column]) in (*names.DATE_NAMES, "t")
    if not is_declared and not table.called(names.SERIES_NAMES):
        # A price index may creep up by ones, and a month number starts again each year.
        one_way = (steps >= 0).all() or (steps <= 0).all()
        if not one_way or (counts.min() > 1 and (abs(steps) != 1).any()):
            return None
    check_cells(int(np.ptp(counts)), f"The range of column {table.name(column)!r}")
    return Timeline((column,), pd.RangeIndex(np.ptp(counts) + 1), counts - counts.min())
