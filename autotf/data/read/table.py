"""What every file is reduced to: a grid of cells, a table of named columns, and labels that repeat down a column.

A cell is trimmed text or, where a workbook or a Parquet file stored one, a number.
"""

import itertools
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from autotf.data.read.names import find_column, keyword
from autotf.data.read.options import option
from autotf.data.read.source import check_cells
from autotf.model.errors import InputError

Cell = str | float
PADDING = " \t\r\n\x00\x1a\u00a0\u2009\u200b\u202f\u3000\ufeff"  # spaces, seen and unseen
# The signature of a format lies within this many rows and columns.
HEAD_ROWS, HEAD_COLUMNS = 40, 100


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else str(cell).removesuffix(".0")


class Labels(NamedTuple):
    """A code for each row, and the text of each code in order of first appearance. Each text is worked on once."""

    codes: np.ndarray
    texts: list[str]

    @classmethod
    def of(cls, cells: np.ndarray | Sequence[Cell]) -> "Labels":
        codes, distinct = pd.factorize(np.asarray(cells, dtype=object))
        if pd.api.types.infer_dtype(distinct) in ("string", "empty"):
            return cls(codes, distinct.tolist())
        return cls(codes, []).rename([as_text(cell) for cell in distinct])

    @classmethod
    def constant(cls, text: str, count: int) -> "Labels":
        return cls(np.zeros(count, int), [text])

    def cells(self) -> np.ndarray:
        return np.array(self.texts, dtype=object)[self.codes]

    def take(self, rows: np.ndarray) -> "Labels":
        codes, used = pd.factorize(self.codes[rows])
        return Labels(codes, [self.texts[code] for code in used])

    def rename(self, texts: Sequence[str]) -> "Labels":
        """With new texts for the codes. Those that become equal are merged."""
        merged = Labels.of(texts)
        return Labels(merged.codes[self.codes], merged.texts)

    def map(self, change: Callable[[str], str]) -> "Labels":
        return self.rename([change(text) for text in self.texts])

    def where(self, test: Callable[[str], object]) -> np.ndarray:
        """Which rows have a text that passes the test."""
        return np.array([bool(test(text)) for text in self.texts], dtype=bool)[self.codes]

    def first_rows(self) -> np.ndarray:
        """The row in which each text first stands."""
        return np.flatnonzero(~pd.Index(self.codes).duplicated())

    def fill_down(self, restart: np.ndarray | bool = False) -> "Labels":
        """With each empty text replaced by the last one before it, as merged cells are meant, but not at a restart."""
        return self.take(np.maximum.accumulate(np.where(self.where(bool) | restart, np.arange(len(self.codes)), 0)))


def join(levels: Sequence[Labels], separator: str = "/") -> Labels:
    """One label from several, such as a store and an item."""
    result = levels[0]
    for codes, texts in levels[1:]:
        pair_codes, pairs = pd.factorize(result.codes * len(texts) + codes)
        parts = ((result.texts[pair // len(texts)], texts[pair % len(texts)]) for pair in pairs)
        result = Labels(pair_codes, []).rename([separator.join(filter(None, part)) for part in parts])
    return result


def span_headings(levels: Sequence[Sequence[Cell]]) -> list[Labels]:
    """Fill each empty heading from the one before, up to where an outer heading changes."""
    filled, is_new = [], np.zeros(len(levels[0]) if levels else 0, bool)
    for cells in levels:
        filled.append(Labels.of(cells).fill_down(restart=is_new))
        is_new[1:] |= np.diff(filled[-1].codes) != 0
    return filled


def distinguishing_levels(levels: Sequence[Labels]) -> list[Labels]:
    """The levels that are needed to tell the series apart. Of two that say the same, the first stays."""
    kept = [level for level in levels if len(level.texts) > 1]
    count = len(join(kept).texts) if kept else 1
    for level in kept[::-1]:
        others = [other for other in kept if other is not level]
        if others and len(join(others).texts) == count:
            kept = others
    return kept


def series_names(levels: Sequence[Labels]) -> Labels:
    """Names from the levels that tell the series apart. A lone series is named by them all."""
    return join(distinguishing_levels(levels) or levels)


def disambiguate(names: Labels, identifiers: Labels) -> Labels:
    """The names, with the identifier added to those that stand for more than one series."""
    pairs = pd.unique(names.codes * len(identifiers.texts) + identifiers.codes)
    is_shared = np.bincount(pairs // len(identifiers.texts)) > 1
    suffixes = [*(f"({text})" for text in identifiers.texts), ""]
    return join([names, Labels(np.where(is_shared[names.codes], identifiers.codes, len(suffixes) - 1), suffixes)], " ")


@dataclass(frozen=True)
class Conventions:
    """How a known format writes its values."""

    title: str  # the format's name in the notes
    decimals: str = "."  # the marks that never set off thousands in it, which settles 1.234
    nil: str = ""  # its mark for exactly zero
    brackets_flag: bool = False  # (9) is an uncertain 9, not an accountant's -9


@dataclass(frozen=True)
class Table:
    header: list[str]  # "" for a column without a name
    columns: np.ndarray  # the cells, by column and row
    rows: np.ndarray  # each row's number in the file
    delimiter: str | None = None
    keys: frozenset[int] = frozenset()  # the columns found to hold dates or series names
    # Rows left out of the table, by number. They matter only where no date says when a value is.
    blank_lines: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    bare_rows: np.ndarray = field(default_factory=lambda: np.empty(0, int))  # nothing but delimiters
    is_unfolded: bool = False  # the columns are known to be the series, the date if there is one, and the value
    conventions: Conventions | None = None  # set for a known format
    descriptions: dict[str, str] = field(default_factory=dict)  # of series that are named by a code
    fiscal: str | None = None  # the frequency of stored periods whose year does not end in December, such as Q-JAN

    def name(self, column: int) -> str:
        return self.header[column] or f"column {column + 1}"

    def names(self, columns: Iterable[int]) -> list[str]:
        return [self.name(column) for column in columns]

    @cached_property
    def keywords(self) -> list[str]:
        return [keyword(name) for name in self.header]

    def called(self, *keywords: str) -> list[int]:
        """The columns with one of these names, in the order of the names."""
        found = [column for column, word in enumerate(self.keywords) if word in keywords]
        return sorted(found, key=lambda column: keywords.index(self.keywords[column]))

    def find(self, name: str) -> int:
        """The column that the user means."""
        names = self.names(range(len(self.header)))
        found = find_column(name, names)
        if names.count(found) > 1:
            raise repeated_name(found)
        return names.index(found)

    def find_all(self, names: Iterable[str] | None) -> list[int]:
        return [self.find(name) for name in names or ()]

    def text(self, column: int, row: int) -> str:
        return as_text(self.columns[column, row])

    def labels(self, column: int) -> Labels:
        return Labels.of(self.columns[column])

    def filled(self, column: int) -> np.ndarray:
        return self.columns[column] != ""

    def sample(self, column: int, size: int = 20) -> list[str]:
        """The first filled cells of a column."""
        cells = self.columns[column, :size].tolist()
        if "" in cells:
            cells = self.columns[column, self.filled(column)][:size].tolist()
        return [as_text(cell) for cell in cells]

    def first(self, column: int) -> str:
        """The first filled cell of a column; "" if it has none."""
        return "".join(self.sample(column, 1))

    def contains(self, column: int, pattern: str) -> np.ndarray:
        """Which cells of a column have the pattern in them."""
        return self.labels(column).where(re.compile(pattern).search)

    def all_match(self, column: int, pattern: str) -> bool:
        return all(map(re.compile(pattern).fullmatch, self.labels(column).texts))

    def only(self, chosen: np.ndarray) -> "Table":
        """The table with the rows at which ``chosen`` is true."""
        return self if chosen.all() else replace(self, columns=self.columns[:, chosen], rows=self.rows[chosen])


def concatenate(tables: Sequence[Table]) -> Table:
    """One table from several with the same header."""
    return replace(
        tables[0],
        columns=np.hstack([table.columns for table in tables]),
        rows=np.concatenate([table.rows for table in tables]),
        descriptions={name: text for table in tables for name, text in table.descriptions.items()},
    )


def repeated_name(name: str) -> InputError:
    return InputError(
        f"More than one column is named {name!r}. Give each a name of its own; "
        f"if the names are in another row, give its number as {option('header_row')}."
    )


@dataclass(frozen=True)
class Grid:
    """The rows of a text file or a sheet, which may differ in length, before any is given a meaning."""

    cells: np.ndarray  # row after row, and then one empty cell, which pads short rows
    starts: np.ndarray  # row i is cells[starts[i]:starts[i + 1]]
    lines: np.ndarray  # each row's number in the file
    delimiter: str | None = None

    @classmethod
    def of(cls, cells: Iterable[Cell], lengths: Sequence[int], lines: Sequence[int], delimiter: str | None) -> "Grid":
        """From the cells of all rows in turn. The rows' lengths and numbers need be known only once those are read."""
        padded = np.fromiter(itertools.chain(cells, [""]), object)
        starts = np.zeros(len(lengths) + 1, np.int32)
        np.cumsum(lengths, out=starts[1:])
        return cls(padded, starts, np.asarray(lines, np.int32), delimiter)

    def row(self, row: int) -> list[str]:
        return [as_text(cell) for cell in self.cells[self.starts[row] : self.starts[row + 1]].tolist()]

    def cell(self, row: int, column: int) -> str:
        return as_text(self.cells[self.starts[row] + column]) if column < self.widths[row] else ""

    def take(self, rows: np.ndarray | int, columns: np.ndarray | int) -> np.ndarray:
        """The cells at these rows and columns, which are broadcast against each other."""
        positions = self.starts[rows] + columns
        return self.cells[np.where(positions < self.starts[rows + 1], positions, -1)]

    def table(self, rows: np.ndarray, header: list[str]) -> Table:
        """The given rows as a table with a column for each name."""
        check_cells(len(rows) * len(header), "The table")
        if len(rows) and rows[-1] - rows[0] == len(rows) - 1 and (self.lengths[rows] == len(header)).all():
            cells = self.cells[self.starts[rows[0]] : self.starts[rows[-1] + 1]].reshape(len(rows), -1)  # no copy
        else:
            cells = self.take(rows[:, None], np.arange(len(header)))
        return Table(header, cells.T, self.lines[rows], self.delimiter)

    @cached_property
    def lengths(self) -> np.ndarray:
        return np.diff(self.starts)

    @cached_property
    def widths(self) -> np.ndarray:
        """The length of each row up to its last filled cell."""
        widths, rows = self.lengths.copy(), np.flatnonzero(self.lengths)
        while len(rows):
            rows = rows[self.cells[self.starts[rows] + widths[rows] - 1] == ""]
            widths[rows] -= 1
            rows = rows[widths[rows] > 0]
        return widths

    @cached_property
    def filled(self) -> np.ndarray:
        """The rows that are not empty."""
        return np.flatnonzero(self.widths)

    @cached_property
    def head(self) -> dict[int, list[str]]:
        """The start of each of the first rows that are not empty."""
        return {row: self.row(row)[: min(self.widths[row], HEAD_COLUMNS)] for row in self.filled[:HEAD_ROWS].tolist()}
