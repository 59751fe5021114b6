"""When each row is: from a date column, from year and month columns, or from a counter."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from autotf.data.dates import is_date, not_a_date, parse_dates
from autotf.data.read import names
from autotf.data.read.cells import LEADING_COLUMNS, Kind, is_run_of_periods, is_year, kind_of, mostly, spans_years
from autotf.data.read.frequencies import one_frequency
from autotf.data.read.labels import Labels, joined
from autotf.data.read.limits import check_cells
from autotf.data.read.numbering import DAYS, PERIODS, WEEKS, is_serial, nth_period, spelled_out, steps_like_serials
from autotf.data.read.numbers import matches
from autotf.data.read.options import ReadOptions, option
from autotf.data.read.spelling import is_period, part_of_year, respelled, summarised_year, without_flag
from autotf.data.read.table import TextTable
from autotf.model.errors import InputError

OPTION = option("date_column")
SAMPLE_DATES = 60
# The names of a column that counts within each year, likeliest first, with the periods in a year if the name tells.
_PARTS = dict.fromkeys((*names.MONTH_NAMES, "mo", "mth"), 12) | dict.fromkeys(names.QUARTER_NAMES, 4)
_PARTS |= {"period": 0, "periode": 0, "periodo": 0} | dict.fromkeys(names.WEEK_NAMES, WEEKS) | {"doy": DAYS}


@dataclass(frozen=True)
class RowDates:
    columns: tuple[int, ...]  # the columns it was read from
    index: pd.Index  # sorted, without repeats, skipped periods included
    positions: np.ndarray  # each row's place in the index; -1 if its date is bad

    def fault(self, table: TextTable, row: int) -> str:
        """The message for a row whose date is bad. Leaving it out is advised only if no period can be lost."""
        name, date = self.cell(table, row)
        is_between = 0 < row < len(self.positions) - 1 and abs(self.positions[row + 1] - self.positions[row - 1]) == 1
        is_spare = is_between and isinstance(self.index, pd.PeriodIndex) and not re.search(r"\d", date)
        others = (cells[row].as_py() for column, cells in enumerate(table.columns) if column not in self.columns)
        has_values = Kind.NUMBER in map(kind_of, others)
        advice = f" If the row is not data, use {option('skip_rows')}." * bool(is_spare or not has_values)
        return not_a_date(date, name, table.rows[row]) + advice

    def cell(self, table: TextTable, row: int) -> tuple[str, str]:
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
        counters = (from_counter(table, column) for column in table.called(names.TIME_NAMES + names.COUNTER_NAMES))
        return table, next(filter(None, counters), None)
    is_bare = len(columns) == 1 and not table.is_unfolded and not _holds_dates(table, columns[0])
    if is_bare and (counter := from_counter(table, columns[0])):
        return table, counter
    labels = _written_dates(table, columns, options, notes)
    if is_headed := spans_years(labels.texts[:SAMPLE_DATES]):
        labels = _under_years(labels)
    table, labels = one_frequency(table, labels.mapped(respelled), options, notes, is_headed or table.is_unfolded)
    return table, _parsed(table, columns, labels, options, notes)


def _date_columns(table: TextTable, options: ReadOptions, notes: list[str]) -> tuple[int, ...]:
    chosen = _full_date_column(table, options) if options.date_column is None else table.find(options.date_column)
    parts = _year_parts(table, options) if chosen is None or options.date_column else ()
    if not parts or chosen not in (None, parts[0]):
        chosen = _numeric_date_column(table, notes) if chosen is None else chosen
        parts = () if chosen is None else (chosen,)
    clocks = [column for column in table.called(names.CLOCK_NAMES) if column not in parts and _is_clock(table, column)]
    return (*parts, *clocks[:1]) if len(parts) in (1, 3) else parts


def _is_clock(table: TextTable, column: int) -> bool:
    """Whether the column holds the time of day, and more than one. Bare numbers must go round the clock."""
    count = len(table.labels(column).texts)
    if matches(table.columns[column], r"^([01]?[0-9]|2[0-4])$").all():
        return count == 24 and column in table.called(("hour", "hr", "heure", "hora", "ora"))
    return count > 1 and bool(matches(table.columns[column], r"^\d\d?:\d\d(:\d\d)?( ?[AaPp][Mm])?$").all())


def _written_dates(table: TextTable, columns: tuple[int, ...], options: ReadOptions, notes: list[str]) -> Labels:
    if len(columns) > 1 and _is_clock(table, columns[-1]):
        days = _written_dates(table, columns[:-1], options, notes).mapped(lambda day: re.sub(" \\d\\d:.*", "", day))
        times = table.labels(columns[-1]).mapped(lambda time: time + ":00" * time.isdecimal())
        return joined([days, times], " ")
    if len(columns) > 1:
        return _join_parts(table, columns, notes)
    labels = table.labels(columns[0])
    name = names.keyword(table.header[columns[0]])
    is_iso = table.conventions and labels.texts[0][4:5] == "-"
    declared = "weekly" if name.endswith((*names.WEEK_NAMES, "yyyyww")) else "monthly" if is_iso else None
    # With `combine`, the frequency is that of the result.
    return labels.renamed(spelled_out(labels.texts, notes, (not options.combine and options.frequency) or declared))


def _under_years(labels: Labels) -> Labels:
    """Each bare month or quarter with the last year that was named above it."""
    years = labels.mapped(lambda text: "".join(re.findall(r"\d{4}", text)[:1])).filled_down()
    is_bare = labels.where(part_of_year)
    return joined([Labels(np.where(is_bare, years.codes, len(years.texts)), [*years.texts, ""]), labels], " ")


def _full_date_column(table: TextTable, options: ReadOptions) -> int | None:
    """A column that says it holds dates, or whose cells can be nothing else."""
    declared = table.called(names.DATE_NAMES)
    for column in declared:
        if mostly(is_period, table.sample(column)):
            return column
    for column in dict.fromkeys([*table.called(names.TIME_NAMES), *range(len(table.header))]):
        if column and kind_of(table.columns[column][len(table.rows) // 2].as_py()) is Kind.NUMBER:
            continue
        sample = table.sample(column)
        if mostly(lambda cell: kind_of(cell) is Kind.DATE, sample) or spans_years(sample):
            return column
    return declared[0] if declared and not _year_parts(table, options) else None


def _numeric_date_column(table: TextTable, notes: list[str]) -> int | None:
    """A column of numbers such as 2024 or 202403 that its name, or its steps, show to be dates."""
    called, values = table.called(names.TIME_NAMES), table.called(names.VALUE_NAMES)
    named = [column for column, name in enumerate(table.header) if names.says_time(name, surely=True)]
    for column in sorted({*called, *named}, key=lambda column: (column not in named, [*called, column].index(column))):
        sample = table.sample(column)
        are_serials = sample and all(map(is_serial, sample)) and not from_counter(table, column)
        if are_serials or _holds_dates(table, column):
            return column
    for column, name in enumerate(table.header if len(table.header) > 1 else ()):
        # Years alone may be values, but for their place.
        is_likely = column == 0 or (column < LEADING_COLUMNS and len("".join(table.sample(column, 1))) > 4)
        texts = table.labels(column).texts if column not in values and (is_likely or names.says_time(name)) else []
        if is_run_of_periods([text for text in texts[:SAMPLE_DATES] if kind_of(text) is Kind.NUMBER]):
            notes.append(f"Read {table.name(column)!r} as the dates; {OPTION} names another column.")
            return column
    if len(table.header) > 1 and not table.header[0] and steps_like_serials(table.sample(0)):
        return 0
    # Whatever these hold, it is not values: a spelling that is not known gets its message.
    return next((column for column in named if table.sample(column) and len(table.header) > 1), None)


def _holds_dates(table: TextTable, column: int) -> bool:
    sample = table.sample(column, SAMPLE_DATES)
    if not mostly(is_serial, sample):
        sample = spelled_out(list(dict.fromkeys(sample)), [], "monthly")
    return mostly(lambda text: is_period(text) or summarised_year(text), sample)


def _year_parts(table: TextTable, options: ReadOptions) -> tuple[int, ...]:
    """The columns of year and month (and day), or of year and quarter: by their names, or else by their cells."""
    years = [column for column in table.called(names.YEAR_NAMES) if mostly(is_period, table.sample(column))]
    parts = [column for column in table.called(tuple(_PARTS)) if not mostly(is_period, table.sample(column))]
    if years and parts:
        is_monthly = _PARTS[names.keyword(table.header[parts[0]])] == 12
        return (years[0], parts[0], *table.called((*names.DAY_NAMES, "dy", "dd"))[:is_monthly])
    keys = [table.find(name) for name in options.key_columns or []]
    leading = range(min(len(table.header), LEADING_COLUMNS) if len(table.header) > 2 else 0)
    for year in (column for column in leading if mostly(lambda cell: is_year(_year(cell)), table.sample(column))):
        for part in (column for column in (year + 1, year - 1) if 0 <= column < len(table.header)):
            cells = table.sample(part)
            are_grades = table.header[part] and set(cells) < {"I", "II", "III", "IV"}
            if part in keys or len(set(cells)) < 2 or are_grades:
                continue
            if mostly(part_of_year, cells):
                return year, part
            if part > year and counts_periods(table, year):
                is_timed = table.header[part].lower() in ("", "mm") or names.says_time(table.header[part])
                if not is_timed and options.date_column is None:
                    raise InputError(
                        f"Column {table.name(part)!r} may count the periods of each year. If so, pass "
                        f"{option('date_column', table.name(year))}; if it names series, "
                        f"pass {option('key_columns', table.name(part))}."
                    )
                return year, part
    return ()


def _year(text: str) -> str:
    """Without a flag, or the thousands mark that a spreadsheet may add."""
    return re.sub(r"^([12])\W(\d{3})$", r"\1\2", without_flag(text))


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
    years, per_year = years.mapped(_year), _per_year(table, columns[1], parts.texts)
    parts = parts.mapped(lambda part: part if part.isdecimal() else part_of_year(part) or part)
    if days:
        return joined([years, parts.mapped(lambda part: part.removeprefix("M")), *days], "-")
    dates = joined([years, parts], "-")
    return dates.mapped(lambda text: nth_period(text, per_year) if text[5:].isdecimal() else text)


def _per_year(table: TextTable, column: int, parts: list[str]) -> int:
    """How many of the periods that this column numbers make a year."""
    if count := _PARTS.get(names.keyword(table.header[column])):
        return count
    most = max((int(part) for part in parts if part.isdecimal()), default=12)
    if 4 < most < 12 and len(parts) == len(table.rows):  # too few months to fill a year
        return 12
    if most not in (*PERIODS, WEEKS + 1) or most == len(table.rows) == 3:
        raise InputError(f"Cannot tell what column {table.name(column)!r} counts. Name it 'month' or 'quarter'.")
    return min(most, WEEKS)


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


def from_counter(table: TextTable, column: int) -> RowDates | None:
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
