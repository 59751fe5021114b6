"""Statistics Canada's two layouts, in English and in French."""

import itertools
import re
from dataclasses import replace

import numpy as np

from autotf.data.read.cells import Kind, kind_of
from autotf.data.read.extract import note_skipped
from autotf.data.read.formats.common import find_row, note_flags, table_under
from autotf.data.read.formats.crosstab import read_crosstab
from autotf.data.read.grid import Grid
from autotf.data.read.labels import descriptions, made_distinct, series_names
from autotf.data.read.names import keyword
from autotf.data.read.reshape import observations
from autotf.data.read.spelling import is_period
from autotf.data.read.table import TextTable

_DATE, _VECTOR, _VALUE = ("refdate", "periodedereference"), ("vector", "vecteur"), ("value", "valeur")
_NUMBER = re.compile(r"(?i)table(au)?\W+\d\d-\d\d-\d{4}")
_WORD = re.compile(r"[^\W\d]{3}")
_END = re.compile(
    r"(?i)(symbol legend|légende|footnotes|renvois?|notes?|how to cite|comment citer)(\(s\))?[^:,]{0,20}:|\.+ +:"
)


def full_download(grid: Grid, notes: list[str]) -> TextTable | None:
    """A row for each value: REF_DATE, GEO, DGUID and the other dimensions, then UOM to DECIMALS."""
    header = find_row(grid, _DATE, _VECTOR, _VALUE, "geo")
    if header is None:
        return None
    table = table_under(grid, header, notes)
    if not len(table.rows):
        return table
    date, vector, value = (table.called(words)[0] for words in (_DATE, _VECTOR, _VALUE))
    end = min([vector, *table.called(("uom", "unitedemesure"))], key=lambda column: abs(column - date))
    between = range(min(date, end) + 1, max(date, end))
    vectors = table.labels(vector)
    first = np.unique(vectors.codes, return_index=True)[1]
    levels = [table.labels(column).take(first) for column in between if keyword(table.header[column]) != "dguid"]
    names = made_distinct(series_names(levels or [vectors.take(first)]).take(vectors.codes), vectors)
    note_flags(table, table.called(("status", "statut", "symbol", "symbole")), notes)
    return replace(observations(table, value, names, table.labels(date)), descriptions=descriptions(names, vectors))


def as_displayed(grid: Grid, notes: list[str]) -> TextTable | None:
    """Titles with the table's number, headings, the values, and footnotes whose numbers follow the headings."""
    title = next((row for row, cells in grid.head.items() if _NUMBER.match(next(filter(None, cells)))), None)
    if title is None:
        return None
    filled = [row for row in np.flatnonzero(grid.widths).tolist() if row > title]
    filled = list(itertools.dropwhile(lambda row: sum(map(bool, grid.row(row))) < 2 and grid.cell(row, 0), filled))
    rows = list(itertools.takewhile(lambda row: not _END.match(next(filter(None, grid.row(row)))), filled))
    footnotes = {grid.cell(row, 0) for row in filled[len(rows) :]}

    def clean(text: str) -> str:
        while (match := re.fullmatch(r"(.*\S) (\d{1,3})|(.*\))(\d{1,3})", text)) and (
            match[2] or match[4]
        ) in footnotes:
            text = match[1] or match[3]
        return text

    for place, row in enumerate(rows[: len(grid.head)]):
        cells = [clean(cell) for cell in grid.row(row)]
        dated = [column for column, cell in enumerate(cells) if is_period(cell) and column > 0]
        if any(keyword(cell) in ("referenceperiod", "periodedereference") for cell in cells) and not dated:
            stub = _stub_of(grid, rows[-1], cells)
        elif dated:
            stub = dated[0]
        else:
            continue
        # The names of the stub's columns may stand on a later row than the dates. Then come the units.
        start = next((at for at in range(place + 1, len(rows)) if _opens_body(grid.row(rows[at]), stub)), len(rows))
        table = read_crosstab(grid, rows[:start], rows[start:], stub, clean)
        if table is not None:
            note_skipped(grid, filled[len(rows) :], "below the data", notes)
        return table
    return None


def _opens_body(cells: list[str], stub: int) -> bool:
    """Whether the row holds units or values, and not further headings."""
    values = [cell for cell in cells[stub:] if cell]
    return not any(cells[:stub]) or all(re.fullmatch(r"[-\d.,\s]*[A-Fprstx]{0,2}", cell) for cell in values)


def _stub_of(grid: Grid, last: int, header: list[str]) -> int:
    """The columns of headings when the dates run down: to the dates, or to the last words in a row of values."""
    time = next(column for column, cell in enumerate(header) if keyword(cell).startswith(("referencep", "periodede")))
    words = [at for at, cell in enumerate(grid.row(last)) if kind_of(cell) is Kind.TEXT and _WORD.search(cell)]
    return max([time, *words]) + 1
