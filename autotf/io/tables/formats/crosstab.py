"""A table made for reading: headings in several rows above and columns beside, each written once for all it spans."""

import re
from collections.abc import Callable

import numpy as np

from autotf.io.tables.formats.common import split_time
from autotf.io.tables.grid import Grid
from autotf.io.tables.labels import Labels, joined, series_names
from autotf.io.tables.numbers import matches
from autotf.io.tables.reshape import observations, stacked
from autotf.io.tables.spelling import is_period
from autotf.io.tables.table import TextTable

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
    across = _spanned([[row[column] for column in columns] for row in above])
    down = _spanned([table.columns[column].to_pylist() for column in range(stub)])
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


def _spanned(levels: list[list[str]]) -> list[Labels]:
    """Fill each empty heading from the one before, up to where an outer heading changes."""
    filled, is_new = [], np.zeros(len(levels[0]) if levels else 0, bool)
    for texts in levels:
        level = Labels.of(texts)
        given = level.where(bool)
        filled.append(level.take(np.maximum.accumulate(np.where(given | is_new, np.arange(len(texts)), 0))))
        is_new[1:] |= np.diff(filled[-1].codes) != 0
    return filled


def _cleaned(level: Labels, clean: Callable[[str], str]) -> Labels:
    cleaned = level.mapped(clean)
    return cleaned if len(cleaned.texts) == len(level.texts) else level
