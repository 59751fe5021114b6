"""Tables with time running across the columns, restated with a row for each value."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from autotf.data.read.cells import LEADING_COLUMNS, MIN_NUMBERED_COLUMNS, Kind, dates_across, is_year, kind_of, numbered
from autotf.data.read.labels import Labels, joined
from autotf.data.read.names import TIME_NAMES, YEAR_NAMES, listed
from autotf.data.read.options import ReadOptions, option
from autotf.data.read.spelling import part_of_year
from autotf.data.read.table import TextTable
from autotf.model.errors import InputError


def stacked(table: TextTable, columns: list[int]) -> tuple[TextTable, np.ndarray, np.ndarray]:
    """The cells of these columns as one column, with the row of each and its place in ``columns``."""
    places, rows = np.divmod(np.arange(len(columns) * len(table.rows), dtype=np.int32), len(table.rows))
    cells = pa.concat_arrays([table.columns[column] for column in columns])
    typed = None if table.typed is None else table.typed[columns].reshape(1, -1)
    return TextTable(["value"], [cells], table.rows[rows], typed, table.delimiter), rows, places


def observations(table: TextTable, column: int, names: Labels, dates: Labels | None) -> TextTable:
    """The values of one column as the table of series, date and value."""
    keys = [names.cells()] if dates is None else [names.cells(), dates.cells()]
    header = [*["series", "date"][: len(keys)], table.header[column]]
    typed = None if table.typed is None else table.typed[[column] * len(header)]
    return TextTable(header, [*keys, table.columns[column]], table.rows, typed, table.delimiter, is_unfolded=True)


def series_across(table: TextTable, columns: list[int], names: Labels, is_dated: bool = True) -> TextTable:
    """A table with a name for each row, and the dates as the header of these columns."""
    cells, rows, places = stacked(table, columns)
    dates = Labels.of([table.header[column] for column in columns]).take(places) if is_dated else None
    return observations(cells, 0, names.take(rows), dates)


def time_down(table: TextTable, options: ReadOptions, notes: list[str]) -> TextTable:
    """Unfold a table with a row for each series, or with a row for each year and a column for each month."""
    if table.conventions or table.is_unfolded:
        return table
    table = _merged_down(table, notes)
    if options.series_in_rows is False:
        return table
    if across := dates_across(table.header):
        labels = [column for column in sorted(set(range(len(table.header))) - set(across)) if table.sample(column)]
        # With dates down the side too, the numbers in the header are names, such as product codes.
        is_dated = any(kind_of(table.sample(column)[0]) is Kind.DATE for column in labels if column < across[0])
        if options.series_in_rows or not (is_dated or _has_times(table) or options.date_column):
            notes.append("The header holds dates; read each row as a series.")
            return _unfold_rows(table, across, labels, options, notes, is_dated=True)
    if options.series_in_rows:
        counted, texts = numbered(table.header), _text_columns(table)
        keys = [table.find(name) for name in options.key_columns or []]
        steps = [column for column in counted or range(len(table.header)) if column not in texts + keys]
        steps = [table.find(name) for name in options.value_columns or []] or steps
        if not steps:
            raise InputError(f"No column holds numbers. Check {option('series_in_rows')}.")
        labels = sorted(set(range(len(table.header))) - set(steps))
        return _unfold_rows(table, steps, labels, options, notes, is_dated=False)
    years = table.called(YEAR_NAMES) or ([0] if table.sample(0) and all(map(is_year, table.sample(0))) else [])
    if years and (parts := _parts_of_year(table.header)) and all(map(is_year, table.sample(years[0]))):
        return _unfold_years(table, years[0], parts, options, notes)
    return table


def _merged_down(table: TextTable, notes: list[str]) -> TextTable:
    """Fill the first columns, if they name each group once and finer labels stand beside them."""
    columns = list(table.columns)
    for column in range(min(len(columns) - 2, LEADING_COLUMNS)):
        given = table.filled(column)
        if not given[0] or given.all():
            continue
        level, own = table.labels(column), table.sample(column, 1) + table.sample(column + 1, 1)
        is_once = len(level.texts) > 2 and not (given[1:] & (np.diff(level.codes) == 0)).any()
        # Beside dates, a few empty cells are slips or totals.
        is_timed = all(kind_of(cell) in (Kind.TEXT, Kind.DATE) or is_year(cell) for cell in own)
        are_labels = all(kind_of(cell) is Kind.TEXT for cell in own) or (is_timed and 2 * given.sum() <= len(given))
        if are_labels and is_once and table.filled(column + 1).sum() > given.sum():
            columns[column] = level.filled_down().cells().cast(pa.string())
            notes.append(f"Filled the empty cells of column {table.name(column)!r} with the label above.")
    return replace(table, columns=columns)


def refuse_series_in_rows(table: TextTable) -> None:
    """Stop at a table without dates whose rows have names and whose columns look like steps in time."""
    texts = _text_columns(table)
    if not texts or texts[0] > 1 or len(table.labels(texts[0]).texts) < len(table.rows):
        return
    values = len(table.header) - len(texts)
    is_wide = values >= MIN_NUMBERED_COLUMNS and (values > len(table.rows) or not any(table.header))
    if is_wide or numbered(table.header):
        raise InputError(
            f"The table has no dates, and each row, such as {table.sample(texts[0])[0]!r}, may be a series. If so, "
            "pass series_in_rows=True (--series-in-rows); if each column is one, False (--series-in-columns)."
        )


def _has_times(table: TextTable) -> bool:
    """Whether a column is called a date or a period, and holds such. "TIME" may also stand over the row labels."""
    return any(kind_of("".join(table.sample(column, 1))) is not Kind.TEXT for column in table.called(TIME_NAMES))


def _text_columns(table: TextTable) -> list[int]:
    return [column for column in range(len(table.header)) if kind_of("".join(table.sample(column, 1))) is Kind.TEXT]


def _unfold_rows(
    table: TextTable, steps: list[int], others: list[int], options: ReadOptions, notes: list[str], is_dated: bool
) -> TextTable:
    # After the first date, numbers are totals and nameless columns are flags.
    texts = _text_columns(table)
    labels = [column for column in others if column < steps[0] or (column in texts and table.header[column])]
    labels = [table.find(name) for name in options.key_columns or []] or labels
    if spare := [table.name(column) for column in others if column not in labels]:
        notes.append(f"Left out {listed(spare)}.")
    if not labels:
        return series_across(table, steps, Labels.of([f"row {row}" for row in table.rows]), is_dated)
    levels = [table.labels(column) for column in labels]
    unique = [level for level in levels if len(level.texts) == len(table.rows) and "" not in level.texts]
    names = unique[0] if unique and not options.key_columns else joined(levels)
    if len(names.texts) < len(table.rows):
        # A row with a label and no values may head a section, such as "Not adjusted".
        is_heading = ~np.any([table.filled(column) for column in steps], axis=0)
        if is_heading.any() and not is_heading.all():
            headings = Labels.of(np.where(is_heading, np.array(names.texts)[names.codes], "").tolist())
            names = joined([headings.filled_down(), names]).take(~is_heading)
            table = table.only(~is_heading)
            notes.append("Names repeat, so each begins with the heading of its section.")
    return series_across(table, steps, names, is_dated)


def _parts_of_year(header: list[str]) -> list[int]:
    """The twelve columns of months, or the four of quarters."""
    is_counted = {str(month) for month in range(1, 13)} == {name.lstrip("0") for name in header if name.isdecimal()}
    codes = [part_of_year("M" * (is_counted and name.isdecimal()) + name) or "" for name in header]
    for letter, count in (("M", 12), ("Q", 4)):
        columns = [column for column, code in enumerate(codes) if code.startswith(letter)]
        if len(columns) == len({codes[column] for column in columns}) == count:
            return columns
    return []


def _unfold_years(table: TextTable, year: int, parts: list[int], options: ReadOptions, notes: list[str]) -> TextTable:
    keys = [table.find(name) for name in options.key_columns or []]
    if not keys and len(table.labels(year).texts) < len(table.rows):
        raise InputError(
            "The table has a column for each part of the year, but years repeat. "
            f"Name the columns that tell its series apart with {option('key_columns')}."
        )
    if not keys:
        notes.append("The table has a row for each year; read it as one series, named 'value'.")
    if others := [name for column, name in enumerate(table.header) if name and column not in (year, *parts, *keys)]:
        notes.append(f"Left out {listed(others)}.")
    cells, rows, places = stacked(table, parts)
    periods = Labels.of([table.header[column] for column in parts]).take(places)
    columns = [*(table.columns[column].take(rows) for column in (*keys, year)), periods.cells().cast(pa.string())]
    header = [*(table.name(column) for column in keys), "year", "period", "value"]
    typed = None if cells.typed is None else cells.typed[[0] * len(header)]
    return replace(cells, header=header, columns=columns + cells.columns, typed=typed)
