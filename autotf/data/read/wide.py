"""Tables with one column for each series."""

import dataclasses
import re

import numpy as np
import pandas as pd

from autotf.data.read.cells import Kind, kind_of
from autotf.data.read.columns import value_columns, without_attributes
from autotf.data.read.combining import date_faults, place
from autotf.data.read.names import listed
from autotf.data.read.options import ReadOptions, option
from autotf.data.read.row_dates import RowDates
from autotf.data.read.table import TextTable
from autotf.model.errors import InputError


def read_wide(
    table: TextTable, dates: RowDates | None, asked: list[str] | None, options: ReadOptions, notes: list[str]
) -> pd.DataFrame:
    if dates is None and options.date_column is None:
        _refuse_unread_dates(table)
    dates = dates or _from_order(table, notes)
    codes = np.zeros(len(table.rows), int)
    if faults := date_faults(table, codes, dates, may_repeat=bool(options.combine)):
        raise InputError(faults[0])
    table = dataclasses.replace(table, keys=frozenset(dates.columns))
    numbers, kept = value_columns(table, options.value_columns if asked is None else asked, options, notes)
    if asked is None and options.value_columns is None:
        kept = without_attributes(numbers, kept, None, dates, notes)
    names = [table.name(numbers.columns[position]) for position in kept]
    values, index = place(numbers.values[kept], codes, dates, options, notes)

    errors = {}
    for name, position, series in zip(names, kept, values, strict=True):
        if numbers.bad[position].any():
            errors[name] = numbers.complaint(position, int(numbers.bad[position].argmax()))
            series[:] = np.nan
    frame = pd.DataFrame(values[:, 0].T, index=index, columns=names, copy=False)
    frame.attrs.update(errors=errors, inputs={})
    return frame


def _refuse_unread_dates(table: TextTable) -> None:
    """Rows are taken in their order, unless labels that could not be read as dates show it to be wrong."""
    labels = table.columns[0].to_pylist() if kind_of("".join(table.sample(0, 1))) is Kind.TEXT else []
    years = [int(match[0]) for label in labels if (match := re.search(r"(?<!\d)(19|20)\d\d(?!\d)", label))]
    if 2 * len(years) > len(table.rows) and years != sorted(years):
        raise InputError(
            f"Column {table.name(0)!r} seems to hold dates, such as {labels[0]!r}, in an unknown spelling and not "
            f"oldest first. Write them like 2024-03, or pass {option('date_column', '')} to take the rows in order."
        )


def _from_order(table: TextTable, notes: list[str]) -> RowDates:
    """Without dates, rows follow one another, and a row of empty cells is a missing observation."""
    gaps, blank = table.bare_rows, table.blank_lines
    double_spaced = len(table.rows) > 2 and (np.diff(table.rows) > 1).all()
    if len(table.columns) == 1 and not double_spaced:
        gaps, blank = np.union1d(gaps, blank), blank[:0]
    if len(gaps):
        notes.append(f"Read the empty rows ({listed(gaps.tolist())}) as missing values. Delete them if they are not.")
    if len(blank):
        notes.append(f"Skipped the empty rows ({listed(blank.tolist())}). Write NA in them if values are missing.")
    positions = np.arange(len(table.rows)) + np.searchsorted(gaps, table.rows)
    return RowDates((), pd.RangeIndex(len(positions) + len(gaps)), positions)
