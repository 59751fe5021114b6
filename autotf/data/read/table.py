"""Named columns of text: what every kind of file is reduced to."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from autotf.data.read.labels import Labels
from autotf.data.read.names import find_column, keyword
from autotf.model.errors import InputError


@dataclass(frozen=True)
class Conventions:
    """How a known format writes its values."""

    title: str  # the format's name in the notes
    decimals: str = "."  # the marks that never set off thousands in it, which settles 1.234
    nil: str = ""  # its mark for exactly zero
    brackets_flag: bool = False  # (9) is an uncertain 9, not an accountant's -9


@dataclass(frozen=True)
class TextTable:
    header: list[str]  # "" for a column without a name
    columns: list[pa.Array]
    rows: np.ndarray  # each row's number in the file
    typed: np.ndarray | None = None  # (column, row): stored as a number, so its decimal mark is the point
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

    def called(self, keywords: tuple[str, ...]) -> list[int]:
        """The columns with one of these names, in the order of the names."""
        found = [(keywords.index(word), at) for at, word in enumerate(map(keyword, self.header)) if word in keywords]
        return [column for _, column in sorted(found)]

    def find(self, name: str) -> int:
        names = [self.name(column) for column in range(len(self.header))]
        found = find_column(name, names)
        if names.count(found) > 1:
            raise repeated_name(found)
        return names.index(found)

    def labels(self, column: int) -> Labels:
        return Labels.of(self.columns[column])

    def sample(self, column: int, size: int = 20) -> list[str]:
        """The first filled cells of a column."""
        cells = self.columns[column]
        head = cells[:size].to_pylist()
        return head if all(head) else cells.filter(pc.not_equal(cells, ""))[:size].to_pylist()

    def filled(self, column: int) -> np.ndarray:
        return pc.not_equal(self.columns[column], "").to_numpy(zero_copy_only=False)

    def only(self, chosen: np.ndarray) -> "TextTable":
        """The table with the rows at which ``chosen`` is true."""
        if chosen.all():
            return self
        columns = [column.filter(chosen) for column in self.columns]
        typed = None if self.typed is None else self.typed[:, chosen]
        return replace(self, columns=columns, rows=self.rows[chosen], typed=typed)


def end_to_end(tables: Sequence[TextTable]) -> TextTable:
    """One table from several with the same header."""
    typed = [table.typed for table in tables if table.typed is not None]
    return replace(
        tables[0],
        columns=[pa.concat_arrays(list(parts)) for parts in zip(*(table.columns for table in tables), strict=True)],
        rows=np.concatenate([table.rows for table in tables]),
        typed=np.hstack(typed) if typed else None,
        descriptions={name: text for table in tables for name, text in table.descriptions.items()},
    )


def repeated_name(name: str) -> InputError:
    return InputError(
        f"More than one column is named {name!r}. Give each a name of its own; "
        "if the names are in another row, give its number as header_row= (--header-row)."
    )
