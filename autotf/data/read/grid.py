"""The cells of a text file or a sheet, before any is given a meaning."""

from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from autotf.data.read.limits import check_cells
from autotf.data.read.table import TextTable

# Python strings take ten times the room of Arrow's, so only this many exist at once.
CHUNK_CELLS = 100_000
# The signature of a format lies within this many rows and columns.
HEAD_ROWS, HEAD_COLUMNS = 40, 100


@dataclass(frozen=True)
class Grid:
    """Rows of trimmed text, which may differ in length, laid end to end."""

    cells: pa.Array  # ends with one spare empty cell, which pads short rows
    starts: np.ndarray  # row i is cells[starts[i]:starts[i + 1]]
    lines: np.ndarray  # each row's number in the file
    typed: np.ndarray | None = None  # for each cell, whether the file stored it as a number
    delimiter: str | None = None

    def row(self, position: int) -> list[str]:
        return self.cells[self.starts[position] : self.starts[position + 1]].to_pylist()

    def cell(self, position: int, column: int) -> str:
        start, stop = self.starts[position : position + 2]
        return self.cells[start + column].as_py() if start + column < stop else ""

    def column(self, rows: np.ndarray, column: int) -> pa.Array:
        return self.cells.take(self.locate(rows, column))

    def table(self, rows: np.ndarray, header: list[str]) -> TextTable:
        """The given rows as a table with a column for each name."""
        check_cells(len(rows) * len(header), "The table")
        columns = [self.column(rows, column) for column in range(len(header))]
        typed = self.typed
        if typed is not None:
            typed = np.array([typed[self.locate(rows, column)] for column in range(len(header))])
        return TextTable(header, columns, self.lines[rows], typed, self.delimiter)

    def locate(self, rows: np.ndarray, column: int | np.ndarray) -> np.ndarray:
        """Where in ``cells`` the given rows have this column, or one row has these."""
        positions = self.starts[rows] + column
        return np.where(positions < self.starts[rows + 1], positions, len(self.cells) - 1)

    @cached_property
    def head(self) -> dict[int, list[str]]:
        """The start of the first rows that are not empty, by position."""
        rows = np.flatnonzero(self.widths)[:HEAD_ROWS].tolist()
        return {row: self.cells[self.starts[row] :][: min(self.widths[row], HEAD_COLUMNS)].to_pylist() for row in rows}

    @cached_property
    def widths(self) -> np.ndarray:
        """The length of each row up to its last filled cell."""
        empty = pc.equal(self.cells, "").to_numpy(zero_copy_only=False)
        last_filled = np.arange(1, len(empty) + 1, dtype=np.int32)
        last_filled[empty] = 0
        np.maximum.accumulate(last_filled, out=last_filled)
        ends = self.starts[1:]
        return np.where(ends > 0, last_filled[ends - 1] - self.starts[:-1], 0).clip(0)


def build_grid(rows: Iterable[tuple[int, Sequence[str]]], label: str, delimiter: str | None = None) -> Grid:
    """Gather (row number, cells) pairs."""
    chunks: list[pa.Array] = []
    pending: list[str] = []
    starts, lines, count = array("i", [0]), array("i"), 0
    for line, cells in rows:
        pending += cells or [""]
        starts.append(count + len(pending))
        lines.append(line)
        if len(pending) >= CHUNK_CELLS:
            count += len(pending)
            check_cells(count, f"The content of {label}")
            chunks.append(trim(pa.array(pending, pa.string())))
            pending = []
    chunks.append(trim(pa.array([*pending, ""], pa.string())))
    return Grid(pa.concat_arrays(chunks), np.asarray(starts), np.asarray(lines), delimiter=delimiter)


def trim(cells: pa.Array) -> pa.Array:
    """Remove the spaces, seen and unseen, and the padding around each cell."""
    return pc.utf8_trim(cells, " \t\r\n\x00\x1a\u00a0\u2009\u200b\u202f\u3000\ufeff")
