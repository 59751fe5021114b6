"""Which columns of a table hold series."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from autotf.data.read import names
from autotf.data.read.cells import is_run_of_periods, is_year
from autotf.data.read.names import keyword, listed
from autotf.data.read.numbering import steps_like_serials
from autotf.data.read.numbers import Numbers, matches, parse_numbers
from autotf.data.read.options import ReadOptions, option
from autotf.data.read.row_dates import RowDates, from_counter
from autotf.data.read.table import TextTable, repeated_name
from autotf.model.errors import InputError

# Fewer rows than this may stand still, or rise like dates, by chance.
MIN_CONSTANT_ROWS = 6
_AS_CATEGORIES = f" {option('categories')} keeps them."
_FLAGS = re.compile(r"(?i)(\b|_)(flags?|footnotes?|status|marking)(\b|_)")


def value_columns(
    table: TextTable, asked: Sequence[str] | None, options: ReadOptions, notes: list[str]
) -> tuple[Numbers, list[int]]:
    """Parse the columns asked for, or all but the keys. Also returns which of those parsed are series."""
    if asked is not None:
        columns = list(dict.fromkeys(table.find(name) for name in asked))
        for column in table.keys.intersection(columns):
            raise InputError(f"Column {table.name(column)!r} tells the rows apart; it is not a series.")
        return parse_numbers(table, columns, options, notes), list(range(len(columns)))

    columns = [column for column, name in enumerate(table.header) if keyword(name) or table.sample(column)]
    columns = [column for column in columns if column not in table.keys]
    if unused := [column for column in columns if _FLAGS.search(table.header[column]) and not table.sample(column)]:
        notes.append(f"Left out the empty columns of flags: {listed(map(table.name, unused))}.")
        columns = [column for column in columns if column not in unused]
    if spare := _spare_columns(table, columns):
        notes.append(f"Left out {listed(map(table.name, spare))}, which only count rows or repeat part of the date.")
        columns = [column for column in columns if column not in spare]
    if not columns:
        raise InputError(f"The table has no column of values, only {listed(map(table.name, sorted(table.keys)))}.")
    numbers = parse_numbers(table, columns, options, notes)
    kept = [position for position in range(len(columns)) if not numbers.is_text[position]]
    if not kept and table.is_unfolded:
        return numbers, [0]
    if not kept:
        raise InputError(f"No column holds numbers. {numbers.complaint(0, int(numbers.bad[0].argmax()))}")
    if text := [table.name(column) for column, is_text in zip(columns, numbers.is_text, strict=True) if is_text]:
        notes.append(f"Left out the columns that hold text and no numbers: {listed(text)}.{_AS_CATEGORIES}")
    for name, count in Counter(table.name(columns[position]) for position in kept).items():
        if count > 1:
            raise repeated_name(name)
    if any(table.header) and (nameless := [table.name(columns[i]) for i in kept if not table.header[columns[i]]]):
        notes.append(f"Named the columns without a name by position: {listed(nameless)}.")
    return numbers, kept


def without_attributes(
    numbers: Numbers, kept: list[int], series: np.ndarray | None, dates: RowDates, notes: list[str]
) -> list[int]:
    """The columns that change within some series. ``series`` has each row's, or is None for a wide table.

    A price may stand still through the few rows of an update, so a constant is an attribute only with a further sign:
    attributes in words beside a column called "value", a place before the values, or a year without a change.
    """
    table, columns = numbers.table, np.array(numbers.columns)[kept]
    named = np.isin(columns, table.called(names.VALUE_NAMES))
    is_download = numbers.is_text.any() and any(table.header[column] != "y" for column in columns[named])
    if len(kept) < 2 or (series is None and not is_download and columns[0] > min(table.keys, default=-1)):
        return kept
    groups = pd.DataFrame(numbers.values[kept].T).groupby(np.zeros(len(table.rows)) if series is None else series)
    varies = (groups.max() > groups.min()).any().to_numpy() | numbers.bad[kept].any(axis=1)
    if not varies[named if named.any() else slice(None)].any():
        return kept
    rows, spare = groups.size().median(), ~varies & ~named
    if not is_download and (series is None or rows < (12 if isinstance(dates.index, pd.PeriodIndex) else 365)):
        limit = min(table.keys) if series is None else columns[varies.argmax()]
        spare &= (columns < limit) & (rows >= MIN_CONSTANT_ROWS) & (series is None or not named.any())
    if spare.any():
        which = listed(map(table.name, columns[spare]))
        notes.append(f"Left out {which}, which never change within a series; {option('value_columns')} keeps them.")
    return np.array(kept)[~spare].tolist()


def row_numbers(table: TextTable) -> list[int]:
    """The columns that number the rows. In an extract from a larger table the numbers skip, and start anywhere."""
    found = []
    for column in table.called((*names.ROW_LABEL_NAMES, "", "id", "row", "index", "idx")) if any(table.header) else ():
        name, cells = keyword(table.header[column]), table.columns[column]
        # Among the values, "index" may be a price index, "RoW" the rest of the world, and a nameless column anything.
        is_placed = name in (*names.ROW_LABEL_NAMES, "id") or column <= max(table.keys, default=0)
        if not is_placed or not matches(cells, r"^[0-9]{1,15}(\.0)?$").all():
            continue
        # R and pandas keep each row's label when a table is sorted, so theirs need not be in order.
        is_label = name in names.ROW_LABEL_NAMES or (column == 0 and not name)
        if is_label or (np.diff(cells.cast(pa.float64()).to_numpy()) > 0).all():
            found.append(column)
    return found


def _spare_columns(table: TextTable, columns: list[int]) -> list[int]:
    """Row numbers, and columns that would tell the time if the dates did not. Not so if they are all there is."""
    spare = set(row_numbers(table)) | {column for column in columns if _restates_dates(table, column)}
    if table.keys:
        counters = [column for column in table.called(names.COUNTER_NAMES) if column == 0 or table.header[column]]
        spare |= {column for column in counters if any(table.header) and from_counter(table, column)}
        parts = table.called(names.YEAR_NAMES + names.MONTH_NAMES + names.QUARTER_NAMES)
        spare |= {column for column in parts if matches(table.columns[column], "^(0?[1-9]|1[0-2]|[12][0-9]{3})$").all()}
    found = [column for column in columns if column in spare]
    return found if len(found) < len(columns) else []


def _restates_dates(table: TextTable, column: int) -> bool:
    """By its name or, next to the dates, by its cells: 2024.042, 2024.125 and so on, or a spreadsheet's days."""
    if table.keys and names.says_time(table.header[column], surely=True):
        return bool(matches(table.columns[column], r"^([0-9]{4,}(\.[0-9]*)?)?$").all())
    if column > max(table.keys, default=0) + 2 or len(cells := table.sample(column)) < MIN_CONSTANT_ROWS:
        return False
    if names.says_time(table.header[column]) and all(is_year(cell[:4]) and cell[4:5] == "." for cell in cells):
        return cells == sorted(cells)
    return bool(table.keys) and (steps_like_serials(cells) or (is_run_of_periods(cells) and "." in cells[1]))
