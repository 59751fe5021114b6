"""`read`: from a file to a frame with one column for each series."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from autotf.data.read import offices, programs
from autotf.data.read.binary import PARQUET_MARK, XLS_MARK, read_parquet, read_workbook
from autotf.data.read.delimited import Text, split_text
from autotf.data.read.layout import extract_table
from autotf.data.read.options import GENERAL, READING_OPTIONS, ReadOptions, check_reading, option
from autotf.data.read.reshape import crosstab_under_dates, refuse_series_in_rows, time_down
from autotf.data.read.row_dates import find_dates
from autotf.data.read.series import to_frame
from autotf.data.read.source import ZIP_MARK, Source, from_archive, load, to_utf8
from autotf.data.read.table import Conventions, Grid, Table
from autotf.model.errors import InputError, suggestion

_FIRST_CATEGORY = 1_000_001  # clear of years, months and codes for a missing value


class _Format(NamedTuple):
    name: str  # for the option file_format
    read: Callable[[Any, list[str]], Table | None]
    conventions: Conventions
    has_signature: bool = True  # if not, it is read only when asked for


# The known formats that are read from the lines of a text, and those that are read from a grid of cells.
_TEXT_FORMATS = [
    _Format("pc-axis", programs.pc_axis, Conventions("PC-Axis", nil="-")),
    _Format("tramo", programs.tramo, Conventions("TRAMO's input")),
    _Format("x13-free", programs.x13_free, Conventions("X-13's free format"), has_signature=False),
]
_GRID_FORMATS = [
    _Format("sdmx", offices.sdmx_csv, Conventions("SDMX-CSV")),
    _Format("eurostat", offices.eurostat_tsv, Conventions("Eurostat's TSV")),
    _Format("statcan", offices.statcan_full_table, Conventions("Statistics Canada's full table")),
    _Format("statcan", offices.statcan_as_displayed, Conventions("Statistics Canada's table as displayed")),
    _Format("genesis", offices.genesis_flat_file, Conventions("a GENESIS flat file", ".,", "-", brackets_flag=True)),
    _Format("genesis", offices.genesis_table, Conventions("a GENESIS table", ".,", "-", brackets_flag=True)),
    _Format("ons", offices.ons, Conventions("the ONS's time series")),
    _Format("insee", offices.insee, Conventions("INSEE's series")),
    _Format("abs", offices.australian, Conventions("the ABS's time series workbook")),
    _Format("bls", offices.bls, Conventions("the BLS's series")),
    _Format("fred-md", offices.fred_md, Conventions("FRED-MD")),
    _Format("x13-datevalue", programs.x13_datevalue, Conventions("X-13's datevalue")),
]
FORMAT_NAMES = (*dict.fromkeys(each.name for each in _GRID_FORMATS + _TEXT_FORMATS), GENERAL)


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
    timestamps or whole numbers: those of the column that ``attrs["counter"]`` names, or else 0, 1, 2, …
    ``attrs["notes"]`` lists what was skipped or guessed,
    ``attrs["errors"]`` maps each bad series to its message, and ``attrs["inputs"]`` maps each series of a long
    table to the columns of its own inputs. ``attrs["value_column"]`` is where a long table had the series' values,
    and ``attrs["constants"]`` has, by column and series, the numbers left out because they never change.
    A known format adds ``attrs["format"]`` and, for series named by a code, ``attrs["descriptions"]``.
    """
    arguments = locals()
    options = ReadOptions(**check_reading({name: arguments[name] for name in READING_OPTIONS}))
    if errors not in ("raise", "keep"):
        raise InputError(f'errors must be "raise" or "keep", not {errors!r}.')
    columns = [columns] if isinstance(columns, str) else columns
    asked = None if columns is None else list(map(str, columns))
    if asked == []:
        raise InputError("columns is empty. Name at least one, or leave it out.")
    if file_format is not None and file_format not in FORMAT_NAMES:
        raise InputError(f"{option('file_format')} cannot be {file_format!r}. {suggestion(file_format, FORMAT_NAMES)}")

    notes: list[str] = []
    table = time_down(_read_table(source, options, notes), options, notes)
    category_texts = _number_categories(table, options)
    table, dates = find_dates(table, options, notes)
    if dates is None and not table.is_unfolded and not options.sets_layout:
        refuse_series_in_rows(table)
    frame = to_frame(table, dates, asked, options, notes)
    _restore_categories(frame, category_texts)
    if frame.attrs["errors"] and errors == "raise":
        raise InputError(next(iter(frame.attrs["errors"].values())))
    if table.conventions:
        notes.insert(0, f"Read the file as {table.conventions.title}.")
        descriptions = {name: text for name, text in table.descriptions.items() if text and name in frame.columns}
        frame.attrs.update(format=table.conventions.title, descriptions=descriptions)
    if dates and isinstance(dates.labels, pd.RangeIndex):
        frame.attrs["counter"] = table.name(dates.columns[0])
    frame.attrs["notes"] = notes
    return frame


def _read_table(source: Source, options: ReadOptions, notes: list[str]) -> Table:
    content, hint = load(source), ""
    if content.data.startswith(ZIP_MARK) and (member := from_archive(content, options.sheet, notes)):
        content, options = member, replace(options, sheet=None)
    data, label, encoding = content
    del content  # so that a large file is not held twice once it is recoded
    if data.startswith((ZIP_MARK, XLS_MARK)):
        table = read_workbook(data, label, options, notes, _table_in_grid)
    elif options.sheet is not None:
        raise InputError(f"There are no sheets in {label}. Leave out {option('sheet')}.")
    elif data.startswith(PARQUET_MARK) and b"\0" in data:
        if options.header_row is not None or options.skip_rows:
            raise InputError(f"A Parquet file names its columns. Leave out {option('header_row')} and skip_rows=.")
        table = read_parquet(data, label)
    else:
        data = to_utf8(data, label, encoding or options.encoding, notes)
        text = Text(data, options)
        table = _read_known_format(_TEXT_FORMATS, text, options, notes)
        if table is None and options.file_format is None and not options.sets_layout:
            programs.refuse_unsupported(text)
        if table is None:
            grid = split_text(text, label, options)
            del data, text  # a large file is not held beside its cells
            table = _table_in_grid(grid, options, notes)
        hint = f" If it has some, name their delimiter, as in {option('delimiter', ';')}."
    if options.file_format not in (None, GENERAL) and not (table and table.conventions):
        raise InputError(
            f"Cannot read {label}: it lacks the signature of {option('file_format', options.file_format)}."
        )
    if table is None:
        raise InputError(f"Found no rows of data in {label}.{hint}")
    return table


def _table_in_grid(grid: Grid, options: ReadOptions, notes: list[str]) -> Table | None:
    table = _read_known_format(_GRID_FORMATS, grid, options, notes)
    if table is None and not options.sets_layout:
        table = crosstab_under_dates(grid, notes)
    return table or extract_table(grid, options, notes)


def _read_known_format(
    formats: list[_Format], content: Text | Grid, options: ReadOptions, notes: list[str]
) -> Table | None:
    may_recognise = options.file_format is None and not options.sets_layout
    for known in formats:
        is_tried = known.name == options.file_format or (may_recognise and known.has_signature)
        table = known.read(content, notes) if is_tried else None
        if table and not len(table.rows):
            raise InputError(f"The file is {known.conventions.title}, but it has no rows of data.")
        if table:
            return replace(table, conventions=known.conventions)
    return None


def _number_categories(table: Table, options: ReadOptions) -> dict[str, list[str]]:
    """Put numbers in the columns of categories, to be sorted and pivoted like any other. Returns their texts."""
    if options.categories and options.combine:
        raise InputError(f"Categories cannot be combined. Leave out {option('combine')} or {option('categories')}.")
    texts = {}
    for column in set(table.find_all(options.categories)):
        labels = table.labels(column)
        # "none" and "-" may well be categories.
        numbers = ["" if text in ("", "NA") else str(_FIRST_CATEGORY + code) for code, text in enumerate(labels.texts)]
        table.columns[column] = labels.rename(numbers).cells()
        texts[table.name(column)] = labels.texts
    return texts


def _restore_categories(frame: pd.DataFrame, texts: dict[str, list[str]]) -> None:
    """Put the texts back, also in the columns that a long table has for each series."""
    if not texts:
        return
    value_column = frame.attrs.get("value_column")
    if value_column in texts:
        raise InputError(f"{value_column!r} holds categories. Name the column of values by {option('value_columns')}.")
    sources = {column: name for own in frame.attrs["inputs"].values() for name, column in own.items()}
    for column in frame.columns:
        if categories := texts.get(sources.get(column, column)):
            codes = np.nan_to_num(frame[column].to_numpy() - _FIRST_CATEGORY, nan=-1).astype(int)
            frame[column] = pd.Categorical.from_codes(codes, categories).remove_unused_categories()
