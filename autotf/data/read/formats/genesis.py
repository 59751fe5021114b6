"""The two layouts of GENESIS, the database of Destatis and of the German regions."""

import itertools
import re

import numpy as np

from autotf.data.read.extract import note_skipped
from autotf.data.read.formats.common import find_row, note_flags, split_time, table_under
from autotf.data.read.formats.crosstab import read_crosstab
from autotf.data.read.grid import Grid
from autotf.data.read.labels import Labels, made_distinct, series_names
from autotf.data.read.names import keyword
from autotf.data.read.reshape import observations, stacked
from autotf.data.read.table import TextTable

_TITLE = re.compile(r"(?i)(genesis-)?(tabelle|table): ?(\d{5}|temporär)|genesis-tabelle")
_PART = re.compile(r"(MONAT|QUART|HALBJH?)\d+$")
_TIME = ("zeit", "time")


def flat_file(grid: Grid, notes: list[str]) -> TextTable | None:
    """A row for each combination of attributes, one of which may be the month.

    Since 2024 there is one column of values and one that names their variable. Older files have a column for each.
    """
    header = find_row(grid, ("statistikcode", "statisticscode"), _TIME)
    if header is None:
        return None
    table = table_under(grid, header, notes)
    if not len(table.rows):
        return table
    words = [keyword(name) for name in table.header]
    labelled = [column for column, word in enumerate(words) if word.endswith(("auspraegunglabel", "attributelabel"))]
    # Labels need not differ, as two districts may share a name.
    levels = [made_distinct(table.labels(column), table.labels(column - 1)) for column in labelled]
    flags = [column for column, name in enumerate(table.header) if name.endswith("_q")]
    note_flags(table, flags, notes, normal="e")
    if "value" in words:
        columns, rows = [words.index("value")], np.arange(len(table.rows))
        variables = [table.labels(column) for column in table.called(("valuevariablelabel", "valueunit"))]
        variables = [made_distinct(*variables)] if len(variables) == 2 else variables
        cells = stacked(table, columns)[0]
    else:
        columns = [column for column, name in enumerate(table.header) if "__" in name and column not in flags]
        if not columns:
            return None
        cells, rows, places = stacked(table, columns)
        parts = Labels.of([table.header[column] for column in columns])
        titles = parts.mapped(lambda name: name.split("__")[1].replace("_", " "))
        variables = [made_distinct(titles, parts).take(places)]
    time = table.labels(table.called(_TIME)[0])
    months = [levels[at] for at, column in enumerate(labelled) if _PART.match(table.columns[column - 1][0].as_py())]
    dates = split_time([time, *months], time)[0].take(rows)
    levels = [level.take(rows) for level in levels if all(level is not month for month in months)] + variables
    return observations(cells, 0, series_names(levels or [Labels.constant("value", len(rows))]), dates)


def table(grid: Grid, notes: list[str]) -> TextTable | None:
    """The table's number and titles, headings over an empty corner, the values, and notes under a line."""
    if not any(_TITLE.match(cells[0]) for cells in grid.head.values()):
        return None
    filled = list(itertools.dropwhile(lambda row: grid.cell(row, 0), np.flatnonzero(grid.widths).tolist()))
    rows = list(itertools.takewhile(lambda row: not grid.cell(row, 0).startswith(("___", "©")), filled))
    if not rows:
        return None
    stub = next(column for column, cell in enumerate(grid.row(rows[0])) if cell)
    headings = list(itertools.takewhile(lambda row: not any(grid.row(row)[:stub]), rows))
    found = read_crosstab(grid, headings, rows[len(headings) :], stub)
    if found is not None:
        note_skipped(grid, filled[len(rows) :], "below the data", notes)
    return found
