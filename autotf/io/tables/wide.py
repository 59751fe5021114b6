"""Tables with one column for each series."""

from __future__ import annotations

import dataclasses

import numpy as np
import pandas as pd

from autotf.io.tables.columns import value_columns
from autotf.io.tables.limits import check_cells
from autotf.io.tables.names import listed
from autotf.io.tables.options import ReadOptions
from autotf.io.tables.table import Table
from autotf.io.tables.timeline import Timeline
from autotf.spec.errors import InputError


def read_wide(table: Table, timeline: Timeline | None, options: ReadOptions, notes: list[str]) -> pd.DataFrame:
    timeline = timeline or _from_order(table, notes)
    if (timeline.positions < 0).any():
        raise InputError(timeline.fault(table, int(timeline.positions.argmin())))
    _refuse_repeats(table, timeline)
    table = dataclasses.replace(table, keys=frozenset(timeline.columns))
    numbers, kept = value_columns(table, options.columns, options.decimal, notes)
    names = [table.name(numbers.columns[position]) for position in kept]
    check_cells(len(names) * len(timeline.index), "With its gaps filled, the table")

    values = np.full((len(names), len(timeline.index)), np.nan)
    errors = {}
    for name, position, series in zip(names, kept, values, strict=True):
        if numbers.bad[position].any():
            errors[name] = numbers.complaint(position, int(numbers.bad[position].argmax()))
        else:
            series[timeline.positions] = numbers.values[position]
    frame = pd.DataFrame(values.T, index=timeline.index, columns=names, copy=False)
    frame.attrs.update(errors=errors, inputs={})
    return frame


def _from_order(table: Table, notes: list[str]) -> Timeline:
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
    return Timeline((), pd.RangeIndex(len(positions) + len(gaps)), positions)


def _refuse_repeats(table: Table, timeline: Timeline) -> None:
    repeats = np.flatnonzero(pd.Index(timeline.positions).duplicated())
    if len(repeats):
        first = int(np.argmax(timeline.positions == timeline.positions[repeats[0]]))
        raise InputError(
            f"{timeline.repeat(table, first, int(repeats[0]))} Keep one row for each date; "
            "if the rows belong to different series, say which in a column named 'series'."
        )
