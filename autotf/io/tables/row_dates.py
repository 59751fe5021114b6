"""When each row is: from a date column, from year and month columns, or from a counter."""

import datetime as dt
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from autotf.data.dates import is_date, not_a_date, parse_dates
from autotf.io.tables import names
from autotf.io.tables.cells import Kind, is_run_of_periods, is_year, kind_of
from autotf.io.tables.frequencies import one_frequency
from autotf.io.tables.labels import Labels, joined
from autotf.io.tables.limits import check_cells
from autotf.io.tables.numbers import matches
from autotf.io.tables.options import ReadOptions, option
from autotf.io.tables.spelling import first_of_split_year, is_period, part_of_year, respelled, without_flag
from autotf.io.tables.table import TextTable
from autotf.spec.errors import InputError

OPTION = option("date_column")
# Spreadsheets count days from here. The range is 1927 to 2078: smaller numbers would pass for years.
SERIAL_ORIGIN = dt.date(1899, 12, 30)
SERIAL_DAYS = range(10_000, 65_381)
_SERIAL_STEPS = ({7}, {28, 29, 30, 31}, {89, 90, 91, 92}, {365, 366})
# A year written to three decimals is within this many months of the month it stands for.
MONTH_TOLERANCE = 0.01
# A column of years that is not called so is looked for among this many.
LEADING_COLUMNS = 4
_PREFIXES = {12: "M", 4: "Q", 2: "H", 1: "A"}  # by the periods in a year


@dataclass(frozen=True)
class RowDates:
    columns: tuple[int, ...]  # the columns it was read from
    index: pd.Index  # sorted, without repeats, skipped periods included
    positions: np.ndarray  # each row's place in the index; -1 if its date is bad

    def fault(self, table: TextTable, row: int) -> str:
        """The message for a row whose date is bad."""
        name, date = self._cell(table, row)
        return f"{not_a_date(date, name, table.rows[row])} If the row is not data, use {option('skip_rows')}."

    def repeat(self, table: TextTable, first: int, second: int) -> str:
        """The message for two rows with one date."""
        name, date = self._cell(table, second)
        keys = "" if table.conventions else f"If they belong to different series, pass {option('key_columns')}. "
        return (
            f"Column {name!r}, row {table.rows[second]}: {date!r} repeats the date of row {table.rows[first]}. "
            f"{keys}To add such rows up, pass {option('combine', 'sum')}; 'mean' averages them."
        )

    def _cell(self, table: TextTable, row: int) -> tuple[str, str]:
        name = "/".join(table.name(column) for column in self.columns)
        return name, "/".join(table.columns[column][row].as_py() for column in self.columns)


def find_dates(table: TextTable, options: ReadOptions, notes: list[str]) -> tuple[TextTable, RowDates | None]:
    """The rows of one frequency, and their dates; None if only the order of the rows tells the time."""
    if table.is_unfolded:
        columns: tuple[int, ...] = (1,) if len(table.header) == 3 else ()
    elif options.date_column == "":
        return table, None
    else:
        columns = _date_columns(table, options, notes)
    if not columns:
        counters = (_from_counter(table, column) for column in table.called(names.TIME_NAMES + names.COUNTER_NAMES))
        return table, next(filter(None, counters), None)
    is_bare = len(columns) == 1 and not table.is_unfolded and not _mostly(is_period, table.sample(columns[0]))
    if is_bare and (counter := _from_counter(table, columns[0])):
        return table, counter
    labels = _written_dates(table, columns, notes)
    table, labels = one_frequency(table, labels.mapped(respelled), options, notes)
    return table, _parsed(table, columns, labels, options, notes)


def _date_columns(table: TextTable, options: ReadOptions, notes: list[str]) -> tuple[int, ...]:
    if options.date_column is not None:
        chosen: int | None = table.find(options.date_column)
        if (parts := _year_parts(table, options)) and chosen == parts[0]:
            return parts
    elif (chosen := _full_date_column(table, options)) is None:
        if parts := _year_parts(table, options):
            return parts
        chosen = _numeric_date_column(table, notes)
    if chosen is None:
        return ()
    clocks = [column for column in table.called(names.CLOCK_NAMES) if _is_clock(table, column)]
    return (chosen, *clocks[:1])


def _is_clock(table: TextTable, column: int) -> bool:
    """Whether the column holds the time of day, and more than one."""
    is_timed = matches(table.columns[column], r"^[0-9]{1,2}:[0-9]{2}(:[0-9]{2})?( ?[AaPp][Mm])?$").all()
    return bool(is_timed) and len(table.labels(column).texts) > 1


def _written_dates(table: TextTable, columns: tuple[int, ...], notes: list[str]) -> Labels:
    if len(columns) > 1 and _is_clock(table, columns[1]):
        return joined([table.labels(column) for column in columns], " ")
    if len(columns) > 1:
        return _join_parts(table, columns, notes)
    labels = table.labels(columns[0])
    texts = labels.texts
    return labels.renamed(_from_split_years(texts, notes) or _from_decimal_years(texts) or _from_serials(texts, notes))


def is_counter(table: TextTable, column: int) -> bool:
    return _from_counter(table, column) is not None


def _mostly(test: Callable[[str], object], sample: list[str]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in sample) > len(sample)


def _full_date_column(table: TextTable, options: ReadOptions) -> int | None:
    """A column that says it holds dates, or whose cells can be nothing else."""
    declared = table.called(names.DATE_NAMES)
    for column in declared:
        if _mostly(is_period, table.sample(column)):
            return column
    for column in dict.fromkeys([*table.called(names.TIME_NAMES), *range(len(table.header))]):
        if kind_of(table.columns[column][len(table.rows) // 2].as_py()) is Kind.NUMBER:
            continue
        sample = table.sample(column)
        if 2 * sum(kind_of(cell) is Kind.DATE for cell in sample) > len(sample):
            return column
    return declared[0] if declared and not _year_parts(table, options) else None


def _numeric_date_column(table: TextTable, notes: list[str]) -> int | None:
    """A column of numbers such as 2024 or 202403 that its name, or its steps, show to be dates."""
    for column in table.called(names.TIME_NAMES):
        sample = table.sample(column)
        is_serial = sample and all(map(_is_serial, sample)) and not is_counter(table, column)
        if is_serial or _mostly(is_period, sample) or _from_decimal_years(sample):
            return column
    if len(table.header) > 1 and 0 not in table.called(names.VALUE_NAMES) and is_run_of_periods(table.labels(0).texts):
        notes.append(f"Read {table.name(0)!r} as the dates; {OPTION} names another column.")
        return 0
    # Row numbers without a name do not go by weeks or months.
    days = [int(cell[:5]) for cell in table.sample(0) if _is_serial(cell)] if not table.header[0] else []
    is_stepped = len(days) > 2 and any(set(np.abs(np.diff(days))) <= steps for steps in _SERIAL_STEPS)
    return 0 if is_stepped and len(table.header) > 1 else None


def _year_parts(table: TextTable, options: ReadOptions) -> tuple[int, ...]:
    """The columns of year and month (and day), or of year and quarter: by their names, or else by their cells."""
    years = table.called(names.YEAR_NAMES)
    parts = table.called(names.MONTH_NAMES + names.QUARTER_NAMES + ("period", "periode", "periodo"))
    if (
        years
        and parts
        and _mostly(is_period, table.sample(years[0]))
        and not _mostly(is_period, table.sample(parts[0]))
    ):
        days = table.called(names.DAY_NAMES) if table.called(names.MONTH_NAMES) else []
        return (years[0], parts[0], *days[:1])
    keys = [table.find(name) for name in options.key_columns or []]
    leading = range(min(len(table.header), LEADING_COLUMNS) if len(table.header) > 2 else 0)
    for year in (column for column in leading if _mostly(is_year, table.sample(column))):
        for part in (column for column in (year + 1, year - 1) if 0 <= column < len(table.header)):
            cells = table.sample(part)
            if (
                part in keys or len(set(cells)) < 2 or (table.header[part] and set(cells) < {"I", "II", "III", "IV"})
            ):  # grades, not quarters
                continue
            if _mostly(part_of_year, cells):
                return year, part
            if part > year and counts_periods(table, year):
                if table.header[part] and options.date_column is None:
                    raise InputError(
                        f"Column {table.name(part)!r} may count the periods of each year. If so, pass "
                        f"{option('date_column', table.name(year))}; if it names series, "
                        f"pass {option('key_columns', table.name(part))}."
                    )
                return year, part
    return ()


def counts_periods(table: TextTable, column: int) -> bool:
    """Whether a column of years and the next one run 2023 11, 2023 12, 2024 1."""
    years, parts = table.columns[column : column + 2]
    if not (matches(years, "^[12][0-9]{3}$") & matches(parts, "^(0?[1-9]|1[0-2])$")).all():
        return False
    year, part = (cells.cast(pa.int64()).to_numpy() for cells in (years, parts))
    steps = np.diff(year * part.max() + part)
    return len(steps) > 1 and abs(np.median(steps)) == 1


def _join_parts(table: TextTable, columns: tuple[int, ...], notes: list[str]) -> Labels:
    """The date of each row, from its year, its month or quarter, and its day."""
    years, parts, *days = (table.labels(column).mapped(lambda text: text.removesuffix(".0")) for column in columns)
    if "" in years.texts:
        years = years.filled_down()
        notes.append(f"Filled the empty cells of column {table.name(columns[0])!r} with the year above.")
    prefix = _part_prefix(table, columns[1], parts.texts)
    parts = parts.mapped(lambda part: prefix + part if part.isdecimal() else part_of_year(part) or part)
    if days:
        parts = parts.mapped(lambda part: part.removeprefix("M"))
    elif prefix == "A":
        return years
    return joined([years.mapped(without_flag), parts, *days], "-")


def _part_prefix(table: TextTable, column: int, parts: list[str]) -> str:
    """What makes a bare number in this column a month, a quarter, a half-year or the whole year."""
    name = names.keyword(table.header[column])
    most = max((int(part) for part in parts if part.isdecimal()), default=12)
    most = 4 if name in names.QUARTER_NAMES else 12 if name in names.MONTH_NAMES else most
    if 4 < most < 12 and len(parts) == len(table.rows):  # too few months to fill a year
        most = 12
    if most not in _PREFIXES:
        raise InputError(f"Cannot tell what column {table.name(column)!r} counts. Name it 'month' or 'quarter'.")
    return _PREFIXES[most]


def _from_split_years(labels: list[str], notes: list[str]) -> list[str]:
    """Fiscal years such as 2010/11, which alone would be a month; nothing if the labels are something else."""
    years = [first_of_split_year(without_flag(label)) or "" for label in labels]
    if len(years) < 2 or not all(years):
        return []
    notes.append(f"Read years such as {labels[0]!r} as the year in which they start, {years[0]}.")
    return years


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


def _parsed(
    table: TextTable, columns: tuple[int, ...], written: Labels, options: ReadOptions, notes: list[str]
) -> RowDates:
    codes, labels = written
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
    if table.fiscal and isinstance(dates, pd.PeriodIndex) and dates.freqstr[0] == table.fiscal[0]:
        dates = pd.PeriodIndex.from_ordinals(dates.asi8, freq=table.fiscal)
    index = dates.unique().sort_values()
    if isinstance(index, pd.PeriodIndex):
        given, index = index, pd.period_range(index[0], index[-1])
        if len(skipped := index.difference(given)):
            notes.append(f"The dates skip {names.listed(skipped.astype(str))}; read as missing.")
    positions = np.full(len(labels), -1, dtype=np.int32)
    positions[good] = index.get_indexer(dates)
    return RowDates(columns, index.rename("date"), positions[codes])


def _from_counter(table: TextTable, column: int) -> RowDates | None:
    """The dates of a column that counts 1, 2, 3, …; None if it does something else."""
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
    return RowDates((column,), pd.RangeIndex(np.ptp(counts) + 1), counts - counts.min())
