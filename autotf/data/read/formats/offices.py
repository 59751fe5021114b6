"""The series that the ONS, INSEE, the ABS, the BLS and the St. Louis Fed offer for download."""

import itertools
from dataclasses import replace

import numpy as np

from autotf.data.read.cells import dates_across
from autotf.data.read.formats.common import at_frequency, find_row, note_flags, series_down, table_under
from autotf.data.read.grid import Grid
from autotf.data.read.labels import Labels, descriptions, joined, made_distinct
from autotf.data.read.names import keyword
from autotf.data.read.numbers import matches
from autotf.data.read.reshape import observations, series_across
from autotf.data.read.spelling import is_period
from autotf.data.read.table import TextTable
from autotf.model.errors import InputError


def ons(grid: Grid, notes: list[str]) -> TextTable | None:
    """Rows of Title, CDID, Unit and so on; then the years, the quarters and the months, one under the other."""
    block = _Block.find(grid, "cdid")
    if block is None or "title" not in block.rows:
        return None
    return block.series(block.names("title", "cdid"), notes)


def insee(grid: Grid, notes: list[str]) -> TextTable | None:
    """Libellé, idBank and the date of the last update, as rows or as columns. "Codes" holds the flags."""
    if (header := find_row(grid, ("libelle", "label"), "idbank")) is not None:
        table = table_under(grid, header, notes)
        label, code = table.called(("libelle", "label"))[0], table.called(("idbank",))[0]
        if not (dates := dates_across(table.header)):
            return None
        table = table.only(table.filled(code) & (table.labels(label).where(lambda text: text != "Codes")))
        return series_across(table, dates, made_distinct(table.labels(label), table.labels(code)))
    block = _Block.find(grid, "idbank")
    if block is None or not (title := next((word for word in ("libelle", "label") if word in block.rows), None)):
        return None
    table = block.table(notes)
    note_flags(table, [column for column, name in enumerate(grid.row(block.rows[title])) if name == "Codes"], notes)
    return series_down(table, table.labels(block.stub), block.columns, block.names(title, "idbank"), notes)


def australian(grid: Grid, notes: list[str]) -> TextTable | None:
    """A row of descriptions, and rows from Unit to Series ID. A quarter is dated by one of its months."""
    block = _Block.find(grid, "seriesid")
    if block is None or not {"seriestype", "frequency", "unit"} <= block.rows.keys():
        return None
    codes, table = block.cells("seriesid"), block.table(notes)
    dates = table.labels(block.stub)
    if block.cells("frequency").texts == ["Quarter"]:
        dates = at_frequency(dates, Labels.constant("Q", len(table.rows)))
    titles = [block.cells(word).mapped(lambda text: " ".join(text.strip("; ").split())) for word in ("", "seriestype")]
    described = descriptions(codes, joined(titles, " ; "))
    return replace(series_down(table, dates, block.columns, codes, notes), descriptions=described)


def fred_md(grid: Grid, notes: list[str]) -> TextTable | None:
    """FRED-MD and FRED-QD: under the names, a row of transformation codes, and in FRED-QD one of factors."""
    block = _Block.find(grid, "sasdate")
    if block is None or "transform" not in block.rows:
        return None
    notes.append("Left out the transformation codes; the series are read as they stand.")
    return block.series(block.cells("sasdate"), notes)


def bls(grid: Grid, notes: list[str]) -> TextTable | None:
    """Series ID, year, period and value. The period is M01 to M12, Q01 to Q04, or such as M13 for the whole year."""
    header = find_row(grid, "seriesid", "year", "period", "value")
    if header is None:
        return None
    table = table_under(grid, header, notes)
    series, year, period, value = (table.called((word,))[0] for word in ("seriesid", "year", "period", "value"))
    is_coded = matches(table.columns[period], "^[MQSA][0-9][0-9]$")
    if not is_coded.any():
        return None
    # A report repeats its headings for each series.
    table = table.only(is_coded | matches(table.columns[value], "[0-9]"))
    note_flags(table, table.called(("footnotecodes",)), notes)
    years = table.labels(year).mapped(lambda text: text.removesuffix(".0"))
    return observations(table, value, table.labels(series), joined([years, table.labels(period)], "-"))


class _Block:
    """Rows that describe the series, each known by the word in its first cell, above rows that begin with a date."""

    def __init__(self, grid: Grid, stub: int, marker: str) -> None:
        self.grid, self.stub = grid, stub
        above = list(itertools.takewhile(lambda row: not is_period(grid.cell(row, stub)), grid.head))
        self.rows = {keyword(grid.cell(row, stub)): row for row in above}
        self.marker, self.first = self.rows.get(marker, -1), max(above, default=0) + 1
        cells = grid.row(self.marker) if marker in self.rows else []
        self.columns = [column for column, cell in enumerate(cells) if cell and column > stub]

    @classmethod
    def find(cls, grid: Grid, marker: str) -> "_Block | None":
        """The block with a row of this name, in which each series has a cell."""
        for cells in grid.head.values():
            stub = next(column for column, cell in enumerate(cells) if cell)
            if keyword(cells[stub]) == marker and (block := cls(grid, stub, marker)).columns:
                return block
        return None

    def cells(self, word: str) -> Labels:
        cells = self.grid.row(self.rows[word]) if word in self.rows else []
        return Labels.of([cells[column] if column < len(cells) else "" for column in self.columns])

    def names(self, title: str, code: str) -> Labels:
        """The titles, with the code where a title is shared or absent."""
        return made_distinct(self.cells(title), self.cells(code))

    def table(self, notes: list[str]) -> TextTable:
        # A row with numbers and a bad date is not a description: it stays in, to be reported.
        widest = max(self.rows.values(), key=lambda row: np.diff(self.grid.starts[row : row + 2])[0])
        label = self.grid.cell(self.first - 1, self.stub)
        table = table_under(self.grid, widest, notes, self.first - label[:1].isdecimal())
        if not len(table.rows):
            raise InputError("The file describes its series but has no rows of data.")
        return table

    def series(self, names: Labels, notes: list[str]) -> TextTable:
        table = self.table(notes)
        return series_down(table, table.labels(self.stub), self.columns, names, notes)
