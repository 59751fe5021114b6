"""Tables with time running across the columns, restated with a row for each value.

`time_down` serves those with one row of names. `read_crosstab` serves those made for reading, with headings in several
rows above and columns beside, each written once for all that it spans.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from autotf.data.dates import is_date, part_of_year, without_flag
from autotf.data.read.layout import LEADING_COLUMNS, MIN_NUMBERED_COLUMNS, dates_across, note_skipped, numbered_columns
from autotf.data.read.names import TIME_NAMES, YEAR_NAMES, listed
from autotf.data.read.numbers import Kind, is_text, is_value, kind_of
from autotf.data.read.options import ReadOptions, option
from autotf.data.read.periods import MIN_RUN, is_run_of_periods, is_year, mostly, summarised_year
from autotf.data.read.table import Grid, Labels, Table, join, series_names, span_headings
from autotf.model.errors import InputError

_CODE = re.compile(r"[-A-Z0-9_.]*")
_UNIT = re.compile(r".*=100|in \(%\)|Anzahl|number")


class Stack(NamedTuple):
    """The cells of several columns as one column of values."""

    values: Table
    rows: np.ndarray  # the row of each value
    places: np.ndarray  # its place among the columns
    headings: Labels  # the name of its column


def stack(table: Table, columns: list[int]) -> Stack:
    places, rows = np.divmod(np.arange(len(columns) * len(table.rows), dtype=np.int32), len(table.rows))
    values = Table(["value"], table.columns[columns].reshape(1, -1), table.rows[rows], table.delimiter)
    return Stack(values, rows, places, Labels.of([table.header[column] for column in columns]).take(places))


def observations(table: Table, names: Labels, dates: Labels | None, column: int = 0) -> Table:
    """The values of one column as the table of series, date and value."""
    keys = {"series": names} if dates is None else {"series": names, "date": dates}
    columns = np.array([*(labels.cells() for labels in keys.values()), table.columns[column]])
    return Table([*keys, table.header[column]], columns, table.rows, table.delimiter, is_unfolded=True)


def series_across(table: Table, columns: list[int], names: Labels, is_dated: bool = True) -> Table:
    """A table with a name for each row, and the dates as the header of these columns."""
    values, rows, _, headings = stack(table, columns)
    return observations(values, names.take(rows), headings if is_dated else None)


def time_down(table: Table, options: ReadOptions, notes: list[str]) -> Table:
    """Unfold a table with a row for each series, or with a row for each year and a column for each month."""
    if table.conventions or table.is_unfolded:
        return table
    table = _fill_merged_labels(table, notes)
    if options.series_in_rows is False:
        return table
    if across := dates_across(table.header):
        others = [column for column in sorted(set(range(len(table.header))) - set(across)) if table.first(column)]
        # With dates down the side too, the numbers in the header are names, such as product codes.
        has_dates = any(kind_of(table.first(column)) is Kind.DATE for column in others if column < across[0])
        has_times = not all(is_text(table.first(column)) for column in table.called(*TIME_NAMES))
        if options.series_in_rows or not (has_dates or has_times or options.date_column):
            notes.append("The header holds dates; read each row as a series.")
            return _unfold_rows(table, across, others, options, notes, is_dated=True)
    if options.series_in_rows:
        labels = _text_columns(table) + table.find_all(options.key_columns)
        steps = [
            column for column in numbered_columns(table.header) or range(len(table.header)) if column not in labels
        ]
        steps = table.find_all(options.value_columns) or steps
        if not steps:
            raise InputError(f"No column holds numbers. Check {option('series_in_rows')}.")
        others = sorted(set(range(len(table.header))) - set(steps))
        return _unfold_rows(table, steps, others, options, notes, is_dated=False)
    year = next(iter(table.called(*YEAR_NAMES)), 0)
    has_years = table.first(year) and all(map(is_year, table.sample(year)))
    parts = _parts_of_year(table.header) if has_years else []
    return _unfold_years(table, year, parts, options, notes) if parts else table


def _fill_merged_labels(table: Table, notes: list[str]) -> Table:
    """Fill the first columns, if they name each group once and finer labels stand beside them."""
    columns = table.columns
    for column in range(min(len(columns) - 2, LEADING_COLUMNS)):
        given = table.filled(column)
        if not given[0] or given.all():
            continue
        level, firsts = table.labels(column), table.sample(column, 1) + table.sample(column + 1, 1)
        is_once = len(level.texts) > 2 and not (given[1:] & (np.diff(level.codes) == 0)).any()
        # Beside dates, a few empty cells are slips or totals.
        is_timed = all(kind_of(cell) in (Kind.TEXT, Kind.DATE) or is_year(cell) for cell in firsts)
        are_labels = all(map(is_text, firsts)) or (is_timed and 2 * given.sum() <= len(given))
        if are_labels and is_once and table.filled(column + 1).sum() > given.sum():
            columns = columns.copy()
            columns[column] = level.fill_down().cells()
            notes.append(f"Filled the empty cells of column {table.name(column)!r} with the label above.")
    return replace(table, columns=columns)


def refuse_series_in_rows(table: Table) -> None:
    """Stop at a table without dates whose rows have names and whose columns look like steps in time."""
    texts = _text_columns(table)
    if not texts or texts[0] > 1 or len(table.labels(texts[0]).texts) < len(table.rows):
        return
    values = len(table.header) - len(texts)
    is_wide = values >= MIN_NUMBERED_COLUMNS and (values > len(table.rows) or not any(table.header))
    if is_wide or numbered_columns(table.header):
        raise InputError(
            f"The table has no dates, and each row, such as {table.first(texts[0])!r}, may be a series. If so, "
            "pass series_in_rows=True (--series-in-rows); if each column is one, False (--series-in-columns)."
        )


def _text_columns(table: Table) -> list[int]:
    return [column for column in range(len(table.header)) if is_text(table.first(column))]


def _unfold_rows(
    table: Table, steps: list[int], others: list[int], options: ReadOptions, notes: list[str], is_dated: bool
) -> Table:
    # After the first date, numbers are totals and nameless columns are flags.
    labels = [
        column for column in others if column < steps[0] or (table.header[column] and is_text(table.first(column)))
    ]
    labels = table.find_all(options.key_columns) or labels
    if spare := [column for column in others if column not in labels]:
        notes.append(f"Left out {listed(table.names(spare))}.")
    levels = [table.labels(column) for column in labels] or [Labels.of([f"row {row}" for row in table.rows])]
    unique = [level for level in levels if len(level.texts) == len(table.rows) and "" not in level.texts]
    names = unique[0] if unique and not options.key_columns else join(levels)
    if len(names.texts) < len(table.rows):
        # A row with a label and no values may head a section, such as "Not adjusted".
        is_heading = (table.columns[steps] == "").all(axis=0)
        if is_heading.any() and not is_heading.all():
            headings = Labels.of(np.where(is_heading, names.cells(), "")).fill_down()
            table, names = table.only(~is_heading), join([headings, names]).take(~is_heading)
            notes.append("Names repeat, so each begins with the heading of its section.")
    return series_across(table, steps, names, is_dated)


def _parts_of_year(header: list[str]) -> list[int]:
    """The twelve columns of months, or the four of quarters."""
    if {name.lstrip("0") for name in header if name.isdecimal()} == {str(month) for month in range(1, 13)}:
        header = [f"M{name}" if name.isdecimal() else name for name in header]
    codes = [part_of_year(name) or "" for name in header]
    for letter, count in (("M", 12), ("Q", 4)):
        columns = [column for column, code in enumerate(codes) if code.startswith(letter)]
        if len(columns) == len({codes[column] for column in columns}) == count:
            return columns
    return []


def _unfold_years(table: Table, year: int, parts: list[int], options: ReadOptions, notes: list[str]) -> Table:
    keys = table.find_all(options.key_columns)
    if not keys and len(table.labels(year).texts) < len(table.rows):
        raise InputError(
            "The table has a column for each part of the year, but years repeat. "
            f"Name the columns that tell its series apart with {option('key_columns')}."
        )
    if not keys:
        notes.append("The table has a row for each year; read it as one series, named 'value'.")
    if others := [name for column, name in enumerate(table.header) if name and column not in (year, *parts, *keys)]:
        notes.append(f"Left out {listed(others)}.")
    values, rows, _, periods = stack(table, parts)
    columns = np.vstack([table.columns[[*keys, year]][:, rows], periods.cells(), values.columns])
    return replace(values, header=[*table.names(keys), "year", "period", "value"], columns=columns)


def crosstab_under_dates(grid: Grid, notes: list[str]) -> Table | None:
    """Any table whose dates across are not the whole heading: years over or beside months, or dates over measures."""
    rows, head = list(grid.head), list(grid.head.values())
    place = next((place for place, cells in enumerate(head) if any(map(is_value, cells[1:]))), None)
    if place is None:
        return None
    dated = [column for column, cell in enumerate(head[place]) if is_value(cell)]
    dates, stub = {head[place][column] for column in dated}, dated[0]
    if not all(map(is_date, dates)):
        return None

    def has_headings(cells: list[str]) -> bool:
        headings = set(cells[stub:]) - {""}
        return len(headings) > 1 and all(map(is_text, headings))

    first, stop = place, place + 1
    while first and has_headings(head[first - 1]):
        first -= 1
    while stop < len(rows) and has_headings(head[stop]):
        stop += 1
    below = head[stop : stop + MIN_RUN] or [[]]
    values = [cell for cell in below[0][stub:] if kind_of(cell) is Kind.NUMBER]
    is_merged = stop - first > 1 and len(values) > len(dates) and not all(map(is_date, values))
    parts_beside = {part_of_year("".join(cells[stub - 1 : stub])) for cells in below} - {None}
    is_crossed = len(parts_beside) == MIN_RUN and all(map(is_year, dates))
    if not (is_merged or is_crossed) or any(map(is_date, below[0][:stub])):
        return None
    note_skipped(grid, rows[:first], "above the data", notes)
    notes.append("The header holds dates, which further headings complete; each spans the empty cells after it.")
    return read_crosstab(grid, rows[first:stop], grid.filled[grid.filled >= rows[stop]].tolist(), stub)


def read_crosstab(
    grid: Grid, headings: list[int], body: list[int], stub: int, clean: Callable[[str], str] = str
) -> Table | None:
    """The values in the ``body`` rows, right of the first ``stub`` columns. ``clean`` is applied to each heading."""
    data, sections = _sections(grid, body, stub)
    if not data or not headings:
        return None
    table = grid.table(np.array(data), [""] * int(grid.widths[headings + data].max()))
    above = grid.table(np.array(headings), table.header)
    columns = [column for column in range(stub, len(table.header)) if _has_values(table, above, column)]
    if not columns:
        return None
    values, rows, places, _ = stack(table, columns)

    def spread(levels: list[Labels], positions: np.ndarray) -> list[Labels]:
        """The levels for each value, cleaned unless that would merge two headings."""
        pairs = ((level, level.map(clean)) for level in levels)
        return [(new if len(new.texts) == len(old.texts) else old).take(positions) for old, new in pairs]

    across = above.columns[columns].T.tolist()
    across = [row if set(row[1:]) - {""} else row[:1] * len(row) for row in across]  # a lone heading is over them all
    levels = spread(span_headings(table.columns[:stub].tolist()), rows) + spread(span_headings(across), places)
    sections = spread(sections, rows)
    is_dated = any(all(map(is_date, level.texts[:3])) for level in levels)
    dates, levels = split_time(levels if is_dated else levels + sections)

    # Words make a better name than the code beside them.
    levels.sort(key=lambda level: all(map(_CODE.fullmatch, level.texts)))
    levels = [level for level in levels if len(level.texts) > 1 or not _UNIT.fullmatch(level.texts[0])]
    levels = [level for level in levels if any(level.texts)] or [Labels.constant("value", len(rows))]
    if is_dated and len(join([*levels, dates]).texts) < len(rows):
        levels += sections
    return observations(values, series_names(levels), dates)


def _sections(grid: Grid, body: list[int], stub: int) -> tuple[list[int], list[Labels]]:
    """The rows of values, and the headings that stand on rows of their own above each: sections, and then units."""
    data, paths, units = [], [], []
    path: list[str] = []  # from the outermost section inward
    run: list[str] = []
    unit = ""
    for row in body:
        cells = grid.row(row)
        if not any(cells[stub:]):
            run.append(" ".join(filter(None, cells)))
        elif not any(cells[:stub]):
            unit = " ".join(filter(None, cells))
        else:
            # A run of headings replaces as many of the innermost ones.
            path, run = path[: max(len(path) - len(run), 0)] + run, []
            data.append(row)
            paths.append(path)
            units.append(unit)
    levels = [Labels.of(["".join(own[depth : depth + 1]) for own in paths]) for depth in range(len(path))]
    return data, [*levels, Labels.of(units)]


def _has_values(table: Table, headings: Table, column: int) -> bool:
    """Whether the column holds values or the marks of missing ones, and not the flags of its neighbour."""
    if table.contains(column, "[0-9]").any():
        return True
    is_headed = headings.first(column) and (headings.columns[column] != headings.columns[column - 1]).any()
    return bool(is_headed) and not table.contains(column, "^[eprsv]$|[A-Za-z]{4}").any()


def split_time(levels: Sequence[Labels], declared: Labels | None = None) -> tuple[Labels, list[Labels]]:
    """The dates, from the level of whole dates or from those of years and of months, and the other levels."""

    def is_time(text: str) -> bool:  # the unit "1000" is no year
        return is_date(text) and (kind_of(text) is Kind.DATE or is_year(text[:4]))

    timed = [level for level in levels if mostly(is_time, level.texts) or is_run_of_periods(level.texts)]
    timed = [declared] if declared else [level for level in timed if len(level.texts) > 1] or timed[:1]
    if len(timed) != 1:
        found = ": " + " or ".join(listed(level.texts, 2) for level in timed) if timed else ""
        raise InputError(
            f"Cannot tell which of the table's headings are the dates{found}. "
            "Download it again with one dimension of time."
        )
    dates = timed[0]
    others = [level for level in levels if level is not dates]
    are_years = all(is_year(text) or summarised_year(text) == "" for text in dates.texts)
    parts = [level for level in others if are_years and mostly(part_of_year, level.texts)]
    if not parts:
        return dates, others
    dates = join([dates.map(without_flag), parts[0].map(lambda text: part_of_year(text) or text)], "-")
    dates = dates.map(lambda text: text if text[0].isdecimal() else text.partition("-")[0])  # a total of the years
    return dates, [level for level in others if level is not parts[0]]
