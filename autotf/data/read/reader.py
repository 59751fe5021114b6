"""`read`: from a file to a frame with one column for each series."""

import dataclasses
from collections.abc import Iterable
from typing import Literal

import pandas as pd
import pyarrow as pa

from autotf.data.read import formats
from autotf.data.read.categories import coded, decode
from autotf.data.read.delimited import split_text
from autotf.data.read.encoding import to_utf8
from autotf.data.read.extract import DELIMITER_OPTION, extract_table
from autotf.data.read.long import find_series, read_long
from autotf.data.read.options import GENERAL, READING_OPTIONS, ReadOptions, check_reading, option
from autotf.data.read.parquet import PARQUET_MARK, read_parquet
from autotf.data.read.reshape import refuse_series_in_rows, time_down
from autotf.data.read.row_dates import find_dates
from autotf.data.read.source import ZIP_MARK, Source, from_archive, load
from autotf.data.read.table import TextTable
from autotf.data.read.wide import read_wide
from autotf.data.read.workbook import XLS_MARK, read_workbook
from autotf.model.errors import InputError


def read(
    source: Source,
    *,
    file_format: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    header_row: int | None = None,
    skip_rows: str | Iterable[int] | None = None,
    date_column: str | None = None,
    key_columns: Iterable[str] | None = None,
    value_columns: Iterable[str] | None = None,
    series_in_rows: bool | None = None,
    missing: Iterable[str | float] | None = None,
    frequency: str | None = None,
    combine: Literal["sum", "mean"] | None = None,
    categories: Iterable[str] | None = None,
    columns: Iterable[str] | None = None,
    errors: Literal["raise", "keep"] = "raise",
) -> pd.DataFrame:
    """Read series from a CSV, workbook or Parquet file, wide or long, or from a statistical office's download.

    Whatever is not given is found from the file. An ambiguous file raises an error that names the option to give.

    Parameters
    ----------
    source
        A path, ``"-"`` for standard input, or an open file. The content tells the format.
    file_format
        A known format that the file must have, such as "sdmx", or "table" for none of them.
    sheet
        A workbook's sheet, by name or by position from 1, or a file in a zip archive.
    encoding, delimiter, decimal, dayfirst
        How text, cells, numbers and dates are written.
    header_row, skip_rows
        The row of the names (0 for none), and rows to leave out, such as "2,40-". Rows count from 1.
    date_column, key_columns, value_columns
        The column of dates ("" for none), those that name the series of a long table, and those of the values.
    series_in_rows
        Whether each row is a series.
    missing
        Further codes for a missing value. An empty list makes -99999 a number.
    frequency
        "daily", "weekly", "monthly", "quarterly", "half-yearly" or "annual": the one to read, of several.
    combine
        "sum" or "mean" of the rows that share a date or, with ``frequency``, a period.
    categories
        Columns to keep as text, with dtype "category", for use as regressors.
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
    A known format adds ``attrs["format"]`` and, for series named by a code, ``attrs["descriptions"]``.
    """
    arguments = locals()
    options = ReadOptions(**check_reading({name: arguments[name] for name in READING_OPTIONS}))
    if errors not in ("raise", "keep"):
        raise InputError(f'errors must be "raise" or "keep", not {errors!r}.')
    asked = None if columns is None else [columns] if isinstance(columns, str) else list(map(str, columns))
    if asked == []:
        raise InputError("columns is empty. Name at least one, or leave it out.")
    notes: list[str] = []
    table = time_down(_read_table(source, options, notes), options, notes)
    _release_memory()
    table, texts = coded(table, options)
    table, dates = find_dates(table, options, notes)
    if dates is None and not table.is_unfolded and not options.sets_layout:
        refuse_series_in_rows(table)
    if series := find_series(table, dates, options):
        frame = read_long(table, series, dates, asked, options, notes)
    else:
        frame = read_wide(table, dates, asked, options, notes)
    decode(frame, texts)
    if frame.attrs["errors"] and errors == "raise":
        raise InputError(next(iter(frame.attrs["errors"].values())))
    if table.conventions:
        notes.insert(0, f"Read the file as {table.conventions.title}.")
        described = {name: text for name, text in table.descriptions.items() if text and name in frame.columns}
        frame.attrs.update(format=table.conventions.title, descriptions=described)
    frame.attrs["notes"] = notes
    del table
    _release_memory()
    return frame


def _release_memory() -> None:
    """Arrow keeps what it has freed, which numpy cannot use: hundreds of megabytes after a large file."""
    pa.default_memory_pool().release_unused()


def _read_table(source: Source, options: ReadOptions, notes: list[str]) -> TextTable:
    formats.check_name(options.file_format)
    content, hint = load(source), ""
    if content.data.startswith(ZIP_MARK) and (member := from_archive(content, options.sheet, notes)):
        content, options = member, dataclasses.replace(options, sheet=None)
    data, label, encoding = content
    del content
    if data.startswith((ZIP_MARK, XLS_MARK)):
        table = read_workbook(data, label, options, notes)
    elif options.sheet is not None:
        raise InputError(f"There are no sheets in {label}. Leave out {option('sheet')}.")
    elif data.startswith(PARQUET_MARK) and b"\0" in data:
        if options.header_row is not None or options.skip_rows:
            raise InputError(f"A Parquet file names its columns. Leave out {option('header_row')} and skip_rows=.")
        table = read_parquet(data, label)
    else:
        data = to_utf8(data, label, encoding or options.encoding, notes)
        if (table := formats.from_text(data, options, notes)) is None:
            grid = split_text(data, label, options)
            del data
            _release_memory()
            table = formats.from_grid(grid, options, notes) or extract_table(grid, options, notes)
        hint = f" If it has some, name their delimiter, as in {DELIMITER_OPTION}."
    if options.file_format not in (None, GENERAL) and not (table and table.conventions):
        raise InputError(
            f"Cannot read {label}: it lacks the signature of {option('file_format', options.file_format)}."
        )
    if table is None:
        raise InputError(f"Found no rows of data in {label}.{hint}")
    return table
