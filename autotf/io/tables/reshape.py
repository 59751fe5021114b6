"""Tables with time running across the columns, restated with time running down."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from autotf.data.dates import month_number
from autotf.io.tables.cells import Kind, dates_across, kind_of
from autotf.io.tables.names import TIME_NAMES, YEAR_NAMES, listed
from autotf.io.tables.table import Table
from autotf.spec.errors import InputError


def time_down(table: Table, notes: list[str]) -> Table:
    """Unfold a table with a column for each date, or with a row for each year and a column for each month."""
    if across := dates_across(table.header):
        labels = [column for column in sorted(set(range(len(table.header))) - set(across)) if table.sample(column)]
        # With dates down the side too, the numbers in the header are names, such as product codes.
        if not any(kind_of(table.sample(column)[0]) is Kind.DATE for column in labels) and not table.called(TIME_NAMES):
            return _unfold_dates(table, across, labels, notes)
    years = table.called(YEAR_NAMES) or ([0] if not table.header[0] else [])
    parts = [column for column, name in enumerate(table.header) if month_number(name)]
    if len(parts) != 12:
        parts = [column for column, name in enumerate(table.header) if name.upper() in ("Q1", "Q2", "Q3", "Q4")]
    if years and len(parts) in (4, 12) and all(len(cell) == 4 and cell.isdecimal() for cell in table.sample(years[0])):
        return _unfold_years(table, years[0], parts, notes)
    return table


def _unfold_dates(table: Table, across: list[int], labels: list[int], notes: list[str]) -> Table:
    notes.append("The header holds dates; read each row as a series.")
    if not labels:
        names = pa.array([f"row {row}" for row in table.rows], pa.string())
    else:
        unique = [column for column in labels if len(table.distinct(column)[1]) == len(table.rows)]
        names = table.columns[(unique or labels)[0]]
        if not unique and len(labels) > 1:
            names = pc.binary_join_element_wise(*(table.columns[column] for column in labels), "/")
    return _stack(table, across, "series", names)


def _unfold_years(table: Table, year: int, parts: list[int], notes: list[str]) -> Table:
    if len(table.distinct(year)[1]) < len(table.rows):
        raise InputError("The table has a column for each part of the year, but years repeat. Keep one series in it.")
    notes.append("The table has a row for each year; read it as one series, named 'value'.")
    if others := [name for column, name in enumerate(table.header) if name and column not in (year, *parts)]:
        notes.append(f"Left out {listed(others)}.")
    return _stack(table, parts, "year", table.columns[year])


def _stack(table: Table, columns: list[int], key: str, labels: pa.Array) -> Table:
    """One row for each cell of the columns: its row's label, its column's name and the cell."""
    rows = np.tile(np.arange(len(table.rows)), len(columns))
    names = pa.array([table.header[column] for column in columns]).take(np.arange(len(rows)) // len(table.rows))
    cells = pa.concat_arrays([table.columns[column] for column in columns])
    typed = None if table.typed is None else np.tile(table.typed[columns].ravel(), (3, 1))
    header = [key, "date" if key == "series" else "period", "value"]
    return Table(header, [labels.take(rows), names, cells], table.rows[rows], typed, table.delimiter)
