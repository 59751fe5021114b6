"""Cutting the table out of a grid."""

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from autotf.data.read.bounds import find_bounds
from autotf.data.read.cells import Kind, is_run_of_periods, is_year, kind_of
from autotf.data.read.grid import Grid
from autotf.data.read.labels import joined, spanned
from autotf.data.read.names import TIME_NAMES, keyword, tidy
from autotf.data.read.numbers import matches
from autotf.data.read.options import ReadOptions, option
from autotf.data.read.table import TextTable
from autotf.model.errors import InputError

DELIMITER_OPTION = 'delimiter=";" (--delimiter ";")'
QUOTED_LENGTH = 50


def extract_table(grid: Grid, options: ReadOptions, notes: list[str]) -> TextTable | None:
    """The table in the grid; None if there are no rows of data."""
    widths = grid.widths
    filled = np.flatnonzero(widths)
    if options.header_row and (not len(filled) or grid.lines[filled[0]] != options.header_row):
        raise InputError(f"Row {options.header_row} is empty, skipped or past the end. Check {option('header_row')}.")
    bounds = find_bounds(grid, filled, None if options.header_row is None else options.header_row > 0)
    if bounds is None or bounds.start >= bounds.stop:
        return None
    rows = filled[bounds.start : bounds.stop]
    header = _names([grid.row(row) for row in filled[bounds.header]])
    width = int(widths[np.append(rows, filled[bounds.header])].max())

    rows = _without_further_headers(grid, rows, grid.row(filled[bounds.header[-1]]), notes) if header else rows
    above = [row for position, row in enumerate(filled[: bounds.start]) if position not in bounds.header]
    note_skipped(grid, above, "above the data", notes)
    note_skipped(grid, list(filled[bounds.stop :]), "below the data", notes)
    if not header and options.header_row is None:
        _refuse_bare_numbers(grid, rows, options)
        notes.append(f"Found no header; the columns are named by position. {option('header_row')} names one.")
    if grid.delimiter is not None and (header or not options.series_in_rows):
        check_lengths(grid, rows, header, notes)

    begin = filled[bounds.start - 1] + 1 if header else rows[0]
    empty = begin + np.flatnonzero(widths[begin : rows[-1]] == 0)
    bare = grid.starts[empty + 1] - grid.starts[empty] > 1
    table = grid.table(rows, (header + [""] * width)[:width])
    return replace(table, blank_lines=grid.lines[empty[~bare]], bare_rows=grid.lines[empty[bare]])


def _names(rows: list[list[str]]) -> list[str]:
    """The name of each column. In a header of several rows, a heading spans the empty cells to its right."""
    if len(rows) < 2:
        return [tidy(name[2:] if name[:2] == "# " and name[2:].isalnum() else name) for row in rows for name in row]
    width = max(map(len, rows))
    rows = [row + [""] * (width - len(row)) for row in rows]
    own = [list(filter(None, cells)) for cells in zip(*rows, strict=True)]
    times = [next((cell for cell in cells if keyword(cell) in TIME_NAMES), "") for cells in own]
    levels = spanned([["" if time else cell for cell, time in zip(row, times, strict=True)] for row in rows])
    codes, texts = joined(levels).mapped(tidy)
    return [time or (texts[code] if cells else "") for time, code, cells in zip(times, codes, own, strict=True)]


def _without_further_headers(grid: Grid, rows: np.ndarray, header: list[str], notes: list[str]) -> np.ndarray:
    """The rows of tables that stand one under the other, each with the same header and perhaps a title."""
    last = max(column for column, name in enumerate(header) if name)
    again = np.flatnonzero(pc.equal(grid.column(rows, last), header[last]).to_numpy(zero_copy_only=False))
    again = again[:0] if 2 * len(again) > len(rows) or kind_of(header[last]) is Kind.NUMBER else again
    spare = [at for at in again[again < len(rows) - 1] if grid.row(rows[at])[: last + 1] == header[: last + 1]]
    titles = [at - 1 for at in spare if at and last and grid.widths[rows[at - 1]] == 1]
    for at in (at for at in titles if grid.cell(rows[at + 2], 0) == grid.cell(rows[0], 0)):
        raise InputError(
            f"Row {grid.lines[rows[at]]}, {grid.cell(rows[at], 0)!r}, opens another table. "
            f"To read the first, pass {option('skip_rows', f'{grid.lines[rows[at]]}-')}."
        )
    note_skipped(grid, list(rows[sorted(spare + titles)]), "among the data", notes)
    return np.delete(rows, spare + titles)


def _refuse_bare_numbers(grid: Grid, rows: np.ndarray, options: ReadOptions) -> None:
    """Numbers between spaces, with no header or dates, are as often one series along the lines as several down."""
    width, first = int(grid.widths[rows].max()), grid.column(rows, 0).to_pylist()
    if options.sets_layout or kind_of(first[0]) not in (Kind.NUMBER, Kind.MISSING):
        return
    if all(map(is_year, first)) and width in (5, 13, 14) and len(set(first)) == len(first):
        raise InputError(
            "The file has no header, and each line may hold a year's quarters or months. If so, add a header such as "
            f"'year Q1 Q2 Q3 Q4'; if each column is a series, pass {option('header_row', 0)}."
        )
    is_spaced = grid.delimiter == " " or (grid.delimiter == "\t" and width == 12)
    if not is_spaced or options.delimiter or is_run_of_periods(first):
        return
    raise InputError(
        "The file holds numbers between spaces, with no header and no dates. If one series runs along the lines, "
        f"pass {option('file_format', 'x13-free')}; if each column is a series, pass {option('header_row', 0)}."
    )


def note_skipped(grid: Grid, rows: list[int], where: str, notes: list[str]) -> None:
    if not rows:
        return
    text = " ".join(filter(None, grid.row(rows[0])))
    quoted = repr(text[:QUOTED_LENGTH] + "…" * (len(text) > QUOTED_LENGTH))
    further = f", and {len(rows) - 1} more up to row {grid.lines[rows[-1]]}" * (len(rows) > 1)
    notes.append(f"Skipped row {grid.lines[rows[0]]}, {where}: {quoted}{further}.")


def check_lengths(grid: Grid, rows: np.ndarray, header: list[str], notes: list[str]) -> None:
    """Refuse rows longer than the header: a delimiter inside a value has moved the cells after it."""
    lengths = grid.starts[rows + 1] - grid.starts[rows]
    expected = len(header) or int(np.bincount(lengths).argmax())
    named = max((column + 1 for column, name in enumerate(header) if name), default=expected)
    long = np.flatnonzero((lengths > expected) & (grid.widths[rows] > named))
    # Not so words after the values, or columns that a header which ends in a tab has left without names.
    long = long[:0] if grid.delimiter == "\t" and named < expected and len(set(lengths)) == 1 else long
    long = long[matches(grid.column(rows[long], expected), "[0-9]")] if grid.delimiter == " " else long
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
