"""Cutting the table out of a grid."""

from __future__ import annotations

import numpy as np

from autotf.io.tables.bounds import find_bounds
from autotf.io.tables.grid import Grid
from autotf.io.tables.limits import check_cells
from autotf.io.tables.names import tidy
from autotf.io.tables.table import Table
from autotf.spec.errors import InputError

DELIMITER_OPTION = 'delimiter=";" (--delimiter ";")'
QUOTED_LENGTH = 50


def extract_table(grid: Grid, notes: list[str]) -> Table | None:
    """The table in the grid; None if there are no rows of data."""
    widths = grid.widths()
    filled = np.flatnonzero(widths)
    bounds = find_bounds(grid, filled, int(widths.max())) if len(filled) else None
    if bounds is None or bounds.start >= bounds.stop:
        return None
    rows = filled[bounds.start : bounds.stop]
    header = [] if bounds.header is None else [tidy(name) for name in grid.row(filled[bounds.header])]
    width = max(int(widths[rows].max()), 0 if bounds.header is None else int(widths[filled[bounds.header]]))
    check_cells(len(rows) * width, "The table")

    above = [row for position, row in enumerate(filled[: bounds.start]) if position != bounds.header]
    _note_skipped(grid, above, "above the data", notes)
    _note_skipped(grid, list(filled[bounds.stop :]), "below the data", notes)
    if not header:
        notes.append("Found no header; the columns are named by position.")
    if grid.delimiter is not None:
        _check_lengths(grid, rows, widths, header, notes)

    columns, typed = [], []
    for column in range(width):
        positions = grid.locate(rows, column)
        columns.append(grid.cells.take(positions))
        if grid.typed is not None:
            typed.append(grid.typed[positions])
    begin = filled[bounds.start - 1] + 1 if header else rows[0]
    empty = begin + np.flatnonzero(widths[begin : rows[-1]] == 0)
    bare = grid.starts[empty + 1] - grid.starts[empty] > 1
    return Table(
        header=(header + [""] * width)[:width],
        columns=columns,
        rows=grid.lines[rows],
        typed=np.array(typed) if typed else None,
        delimiter=grid.delimiter,
        blank_lines=grid.lines[empty[~bare]],
        bare_rows=grid.lines[empty[bare]],
    )


def _note_skipped(grid: Grid, rows: list[int], where: str, notes: list[str]) -> None:
    if not rows:
        return
    text = " ".join(filter(None, grid.row(rows[0])))
    quoted = repr(text[:QUOTED_LENGTH] + "…" * (len(text) > QUOTED_LENGTH))
    first, last = grid.lines[rows[0]], grid.lines[rows[-1]]
    if first == last:
        notes.append(f"Skipped row {first}, {where}: {quoted}.")
    else:
        notes.append(f"Skipped {len(rows)} rows {where}, from row {first} ({quoted}) to row {last}.")


def _check_lengths(grid: Grid, rows: np.ndarray, widths: np.ndarray, header: list[str], notes: list[str]) -> None:
    """Refuse rows longer than the header: a delimiter inside a value has moved the cells after it."""
    lengths = grid.starts[rows + 1] - grid.starts[rows]
    expected = len(header) or int(np.bincount(lengths).argmax())
    named = max((column + 1 for column, name in enumerate(header) if name), default=expected)
    long = np.flatnonzero((lengths > expected) & (widths[rows] > named))
    if len(long):
        raise InputError(
            f"Row {grid.lines[rows[long[0]]]} has {lengths[long[0]]} cells where {expected} are expected. Name every "
            f"column, and put values that contain {grid.delimiter!r} in quotes. If that is not the delimiter, "
            f"name the right one, as in {DELIMITER_OPTION}."
        )
    short = np.flatnonzero(lengths < named)
    if len(short):
        notes.append(
            f"{len(short):,} of the rows, first row {grid.lines[rows[short[0]]]}, have too few cells; "
            "read their last columns as missing."
        )
