"""Named columns of text: what every kind of file is reduced to."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from autotf.io.tables.names import find_column, keyword
from autotf.spec.errors import InputError


def _no_rows() -> np.ndarray:
    return np.empty(0, dtype=int)


@dataclass(frozen=True)
class Table:
    header: list[str]  # "" for a column without a name
    columns: list[pa.Array]
    rows: np.ndarray  # each row's number in the file
    typed: np.ndarray | None = None  # (column, row): stored as a number, so its decimal mark is the point
    delimiter: str | None = None
    keys: frozenset[int] = frozenset()  # the columns found to hold dates or series names
    # Rows left out of the table, by number. They matter only where no date says when a value is.
    blank_lines: np.ndarray = field(default_factory=_no_rows)
    bare_rows: np.ndarray = field(default_factory=_no_rows)  # nothing but delimiters

    def name(self, column: int) -> str:
        return self.header[column] or f"column {column + 1}"

    def called(self, keywords: tuple[str, ...]) -> list[int]:
        """The columns with one of these names, in the order of the names."""
        found = [
            (keywords.index(word), column) for column, word in enumerate(map(keyword, self.header)) if word in keywords
        ]
        return [column for _, column in sorted(found)]

    def find(self, name: str) -> int:
        names = [self.name(column) for column in range(len(self.header))]
        found = find_column(name, names)
        if names.count(found) > 1:
            raise repeated_name(found)
        return names.index(found)

    def distinct(self, column: int) -> tuple[np.ndarray, list[str]]:
        """A code for each row, and the text of each code in order of first appearance."""
        encoded = pc.dictionary_encode(self.columns[column])
        return encoded.indices.to_numpy(), encoded.dictionary.to_pylist()

    def sample(self, column: int, size: int = 20) -> list[str]:
        """The first filled cells of a column."""
        cells = self.columns[column]
        head = cells[:size].to_pylist()
        return head if all(head) else cells.filter(pc.not_equal(cells, ""))[:size].to_pylist()


def repeated_name(name: str) -> InputError:
    return InputError(f"More than one column is named {name!r}. Give each a name of its own.")
