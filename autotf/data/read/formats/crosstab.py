"""A table made for reading: headings in several rows above and columns beside, each written once for all it spans."""

import re
from collections.abc import Callable

import numpy as np

from autotf.data.read.cells import MIN_DATES_ACROSS, VALUES, Kind, is_year, kind_of
from autotf.data.read.extract import note_skipped
from autotf.data.read.formats.common import split_time
from autotf.data.read.grid import Grid
from autotf.data.read.labels import Labels, joined, series_names, spanned
from autotf.data.read.numbers import matches
from autotf.data.read.reshape import observations, stacked
from autotf.data.read.spelling import is_period, part_of_year
from autotf.data.read.table import TextTable

_CODE = re.compile(r"[-A-Z0-9_.]*")
_UNIT = re.compile(r".*=100|in \(%\)|Anzahl|number")


def read_crosstab(
    grid: Grid, headings: list[int], body: list[int], stub: int, clean: Callable[[str], str] = str
) -> TextTable | None:
    """The values in the ``body`` rows, right of the first ``stub`` columns. ``clean`` is applied to each heading."""
    data, between = _sections(grid, body, stub)
    if not data or not headings:
        return None
    table = grid.table(np.array(data), [""] * int(grid.widths[headings + data].max()))
    above = [(grid.row(row) + table.header)[: len(table.header)] for row in headings]
    columns = [column for column in range(stub, len(table.header)) if _has_values(table, column, above)]
    if not columns:
        return None
    cells, rows, places = stacked(table, columns)
    heads = [[row[column] for column in columns] for row in above]
    across = spanned([row if any(row[1:]) else row[:1] * len(row) for row in heads])  # a lone heading is over them all
    down = spanned([table.columns[column].to_pylist() for column in range(stub)])
    levels = [_cleaned(level, clean).take(rows) for level in down]
    levels += [_cleaned(level, clean).take(places) for level in across]
    sections = [_cleaned(level, clean).take(rows) for level in between]
    is_dated = any(all(map(is_period, level.texts[:3])) for level in levels)
    dates, levels = split_time(levels if is_dated else levels + sections)

    # Words make a better name than the code beside them.
    levels.sort(key=lambda level: all(map(_CODE.fullmatch, level.texts)))
    levels = [level for level in levels if len(level.texts) > 1 or not _UNIT.fullmatch(level.texts[0])]
    levels = [level for level in levels if any(level.texts)] or [Labels.constant("value", len(rows))]
    if is_dated and len(joined([*levels, dates]).texts) < len(rows):
        levels += sections
    return observations(cells, 0, series_names(levels), dates)


def under_merged_dates(grid: Grid, notes: list[str]) -> TextTable | None:
    """Any table whose dates across are not the whole heading: years over or beside months, or dates over measures."""
    rows = list(grid.head)
    valued = ([at for at, cell in enumerate(grid.head[row]) if kind_of(cell) in VALUES] for row in rows)
    place, dated = next(((at, own) for at, own in enumerate(valued) if own not in ([], [0])), (0, []))
    dates = {grid.head[rows[place]][column] for column in dated}
    if not dates or not all(map(is_period, dates)):
        return None
    stub, first, stop = dated[0], place, place + 1
    while first and _is_worded(grid, rows[first - 1], stub):
        first -= 1
    while stop < len(rows) and _is_worded(grid, rows[stop], stub):
        stop += 1
    below = [grid.head[row] for row in rows[stop : stop + MIN_DATES_ACROSS]] or [[]]
    values = [cell for cell in below[0][stub:] if kind_of(cell) is Kind.NUMBER]
    is_merged = stop - first > 1 and len(values) > len(dates) and not all(map(is_period, values))
    beside = {part_of_year("".join(cells[stub - 1 : stub])) for cells in below} - {None}
    is_crossed = len(beside) == MIN_DATES_ACROSS and all(map(is_year, dates))
    if not (is_merged or is_crossed) or any(map(is_period, below[0][:stub])):
        return None
    note_skipped(grid, rows[:first], "above the data", notes)
    notes.append("The header holds dates, which further headings complete; each spans the empty cells after it.")
    body = [row for row in np.flatnonzero(grid.widths).tolist() if row >= rows[stop]]
    return read_crosstab(grid, rows[first:stop], body, stub)


def _is_worded(grid: Grid, row: int, stub: int) -> bool:
    """Whether the row has several headings right of the stub, and no values."""
    cells = set(grid.head[row][stub:]) - {""}
    return len(cells) > 1 and all(kind_of(cell) is Kind.TEXT for cell in cells)


def _sections(grid: Grid, body: list[int], stub: int) -> tuple[list[int], list[Labels]]:
    """The rows of values, and the headings that stand on rows of their own above each: sections, and then units."""
    data, stacks, units = [], [], []
    stack: list[str] = []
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
            stack, run = stack[: max(len(stack) - len(run), 0)] + run, []
            data.append(row)
            stacks.append(stack)
            units.append(unit)
    levels = [Labels.of(["".join(own[depth : depth + 1]) for own in stacks]) for depth in range(len(stack))]
    return data, [*levels, Labels.of(units)]


def _has_values(table: TextTable, column: int, above: list[list[str]]) -> bool:
    """Whether the column holds values or the marks of missing ones, and not the flags of its neighbour."""
    cells = table.columns[column]
    is_headed = any(row[column] for row in above)
    return bool(matches(cells, "[0-9]").any() or (is_headed and not matches(cells, "^[eprsv]$|[A-Za-z]{4}").any()))


def _cleaned(level: Labels, clean: Callable[[str], str]) -> Labels:
    cleaned = level.mapped(clean)
    return cleaned if len(cleaned.texts) == len(level.texts) else level
