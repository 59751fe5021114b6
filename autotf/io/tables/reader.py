"""`read`: from a file to a frame with one column for each series."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal

import pandas as pd
import pyarrow as pa

from autotf.io.tables.delimited import split_text
from autotf.io.tables.encoding import to_utf8
from autotf.io.tables.extract import DELIMITER_OPTION, extract_table
from autotf.io.tables.long import find_series, read_long
from autotf.io.tables.options import ReadOptions
from autotf.io.tables.parquet import PARQUET_MARK, read_parquet
from autotf.io.tables.reshape import time_down
from autotf.io.tables.source import Source, load
from autotf.io.tables.table import Table
from autotf.io.tables.timeline import find_timeline
from autotf.io.tables.wide import read_wide
from autotf.io.tables.workbook import XLS_MARK, ZIP_MARK, read_workbook
from autotf.spec.errors import InputError


def read(
    source: Source,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    date_column: str | None = None,
    columns: Iterable[str] | None = None,
    errors: Literal["raise", "keep"] = "raise",
) -> pd.DataFrame:
    """Read series from a CSV, workbook or Parquet file, wide or long.

    Parameters
    ----------
    source
        A path, ``"-"`` for standard input, or an open file. The content tells the format.
    sheet
        A workbook's sheet, by name or by position from 1. By default, the first that holds a table.
    encoding, delimiter, decimal, dayfirst, date_column
        Found from the file unless given. An ambiguous file raises an error that names the one to give.
    columns
        Read only these, in this order. In a long table they name series, or else its columns of numbers.
    errors
        With ``"keep"``, a series with a bad cell comes back as all NaN instead of raising.

    Returns
    -------
    One float column for each series, sorted by time, with skipped periods as NaN. The index holds periods,
    timestamps or, without dates, positions. ``attrs["notes"]`` lists what was skipped or guessed,
    ``attrs["errors"]`` maps each bad series to its message, and ``attrs["inputs"]`` maps each series of a long
    table to the columns of its own inputs. ``attrs["value_column"]`` is where a long table had the series' values.
    """
    delimiter = "\t" if delimiter in ("tab", "\\t") else delimiter
    asked = None if columns is None else (columns,) if isinstance(columns, str) else tuple(map(str, columns))
    options = ReadOptions(sheet, encoding, delimiter, decimal, dayfirst, date_column, asked, errors)
    notes: list[str] = []
    table = time_down(_read_table(source, options, notes), notes)
    _release_memory()
    timeline = find_timeline(table, options, notes)
    if series := find_series(table, timeline):
        frame = read_long(table, series, timeline, options, notes)
    else:
        frame = read_wide(table, timeline, options, notes)
    if frame.attrs["errors"] and errors == "raise":
        raise InputError(next(iter(frame.attrs["errors"].values())))
    frame.attrs["notes"] = notes
    del table
    _release_memory()
    return frame


def _release_memory() -> None:
    """Arrow keeps what it has freed, which numpy cannot use: hundreds of megabytes after a large file."""
    pa.default_memory_pool().release_unused()


def _read_table(source: Source, options: ReadOptions, notes: list[str]) -> Table:
    data, label, encoding = load(source)
    hint = ""
    if data.startswith((ZIP_MARK, XLS_MARK)):
        table = read_workbook(data, label, options.sheet, notes)
    elif options.sheet is not None:
        raise InputError(f"There are no sheets in {label}. Leave out sheet= (--sheet).")
    elif data.startswith(PARQUET_MARK) and b"\0" in data:
        table = read_parquet(data, label)
    else:
        grid = split_text(to_utf8(data, label, encoding or options.encoding, notes), label, options)
        del data
        _release_memory()
        table = extract_table(grid, notes)
        hint = f" If it has some, name their delimiter, as in {DELIMITER_OPTION}."
    if table is None:
        raise InputError(f"Found no rows of data in {label}.{hint}")
    return table
