"""Steps that several formats share."""

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa

from autotf.data.read.cells import Kind, is_run_of_periods, is_year, kind_of, mostly
from autotf.data.read.extract import check_lengths, note_skipped
from autotf.data.read.grid import HEAD_ROWS, Grid
from autotf.data.read.labels import Labels, joined
from autotf.data.read.names import keyword, listed, tidy
from autotf.data.read.numbering import nth_period
from autotf.data.read.numbers import matches
from autotf.data.read.reshape import observations, stacked
from autotf.data.read.spelling import is_period, part_of_year, summarised_year, without_flag
from autotf.data.read.table import TextTable
from autotf.model.errors import InputError


class Lines:
    """The lines of a text that are not blank, with their numbers. They can be gone through more than once."""

    def __init__(self, numbered: Callable[[], Iterator[tuple[int, str]]]) -> None:
        self._numbered = numbered

    def __iter__(self) -> Iterator[tuple[int, str]]:
        return ((number, line.rstrip()) for number, line in self._numbered() if line.strip())

    @cached_property
    def head(self) -> list[str]:
        return [line for _, line in itertools.islice(self, HEAD_ROWS)]


def find_row(grid: Grid, *words: str | tuple[str, ...]) -> int | None:
    """The first row near the top that has all these words among its cells. A tuple holds alternatives."""
    wanted = [{word} if isinstance(word, str) else set(word) for word in words]
    for row, cells in grid.head.items():
        found = {identifier(cell) for cell in cells}
        if all(found & alternatives for alternatives in wanted):
            return row
    return None


def identifier(name: str) -> str:
    """The keyword of a name, without the description in "FREQ: Frequency"."""
    return keyword(name.partition(":")[0])


def table_under(grid: Grid, header: int, notes: list[str], first: int | None = None) -> TextTable:
    """The rows from ``first`` on, under the names in the header's row. Notes and totals at the end are left out."""
    names = [tidy(name) for name in grid.row(header)]
    rows = np.flatnonzero(grid.widths)
    rows = rows[rows >= (header + 1 if first is None else first)]
    stop = len(rows)
    while stop and _is_footer(grid.row(rows[stop - 1])):
        stop -= 1
    note_skipped(grid, list(rows[stop:]), "below the data", notes)
    if grid.delimiter is not None and stop:
        check_lengths(grid, rows[:stop], names, notes)
    return grid.table(rows[:stop], names)


def _is_footer(cells: list[str]) -> bool:
    first, *others = filter(None, cells)
    if is_period(first):
        return False
    return not others or summarised_year(first) == "" or not any(char.isdecimal() for char in "".join(others))


def series_down(table: TextTable, dates: Labels, columns: list[int], names: Labels, notes: list[str]) -> TextTable:
    """A table with a date for each row, and a name for each of these columns."""
    kept = without_remarks(table, columns, notes)
    cells, rows, places = stacked(table, kept)
    return observations(cells, 0, names.take(np.isin(columns, kept)).take(places), dates.take(rows))


def without_remarks(table: TextTable, columns: list[int], notes: list[str]) -> list[int]:
    """The columns that do not hold words alone, as one that somebody added to the download may."""
    words = [column for column in columns if {kind_of(cell) for cell in table.sample(column)} == {Kind.TEXT}]
    words = [column for column in words if not matches(table.columns[column], "[0-9]|^[xXF/]$").any()]
    if not words or words == columns:
        return columns
    notes.append(f"Left out the columns that hold text and no numbers: {listed(map(table.name, words))}.")
    return [column for column in columns if column not in words]


def words_as_table(words: Sequence[str], rows: Sequence[int] | np.ndarray) -> TextTable:
    return TextTable(["value"], [pa.array(words, pa.string())], np.asarray(rows))


def note_flags(table: TextTable, columns: list[int], notes: list[str], normal: str = "A") -> None:
    """Say which flags stand in these columns, apart from the one for a normal value."""
    flags = [cells.filter(~matches(cells, f"^({normal})?(:.*)?$")) for cells in (table.columns[at] for at in columns)]
    if count := sum(map(len, flags)):
        kinds = listed(dict.fromkeys(flag for cells in flags for flag in cells.unique().to_pylist()))
        notes.append(f"Values carry the flags {kinds} ({count:,} in all); they are read like the others.")


def at_frequency(dates: Labels, letters: Labels) -> Labels:
    """Each day or month as the period that it stands for, by the letter that the file declares: A, S, Q or M."""

    def restated(text: str) -> str:
        letter, _, date = text.rpartition("|")
        per_year = {"A": 1, "S": 2, "Q": 4, "M": 12}.get(letter)
        if not per_year or not re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])(-\d\d.*)?", date):
            return date
        return nth_period(f"{date[:4]}-{(int(date[5:7]) - 1) * per_year // 12 + 1}", per_year)

    return joined([letters, dates], "|").mapped(restated)


def split_time(levels: list[Labels], declared: Labels | None = None) -> tuple[Labels, list[Labels]]:
    """The dates, from the level of whole dates or from those of years and of months, and the other levels."""
    timed = [level for level in levels if mostly(_is_time, level.texts) or is_run_of_periods(level.texts)]
    timed = [declared] if declared else [level for level in timed if len(level.texts) > 1] or timed[:1]
    if len(timed) != 1:
        found = " or ".join(listed(level.texts, 2) for level in timed)
        raise InputError(
            f"Cannot tell which of the table's headings are the dates{': ' * bool(found)}{found}. "
            "Download it again with one dimension of time."
        )
    dates = timed[0]
    others = [level for level in levels if level is not dates]
    are_years = all(is_year(text) or summarised_year(text) == "" for text in dates.texts)
    parts = [level for level in others if are_years and mostly(part_of_year, level.texts)]
    if not parts:
        return dates, others
    dates = joined([dates.mapped(without_flag), parts[0].mapped(lambda text: part_of_year(text) or text)], "-")
    dates = dates.mapped(lambda text: text if text[0].isdecimal() else text.partition("-")[0])  # a total of the years
    return dates, [level for level in others if level is not parts[0]]


def _is_time(text: str) -> bool:
    """The unit "1000" is no year."""
    return is_period(text) and (kind_of(text) is Kind.DATE or is_year(text[:4]))
