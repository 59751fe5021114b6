"""Files that store numbers as numbers: workbooks (xlsx, xlsb, xls and ods) and Parquet."""

import contextlib
import io
import json
import re
import zipfile
import zlib
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, CellError, SheetTypeEnum, SheetVisibleEnum

from autotf.data.read.names import TIME_NAMES, find_column, keyword, listed, tidy
from autotf.data.read.numbers import Kind, kind_of
from autotf.data.read.options import ReadOptions, option
from autotf.data.read.periods import LIKELY_YEARS, is_year
from autotf.data.read.source import COMPANION, ZIP_MARK, check_bytes, check_cells
from autotf.data.read.table import PADDING, Cell, Grid, Table, as_text, concatenate
from autotf.model.errors import InputError, suggestion

FindTable = Callable[[Grid, ReadOptions, list[str]], Table | None]

XLS_MARK, PARQUET_MARK = b"\xd0\xcf\x11\xe0", b"PAR1"
# A sheet with fewer rows of data is a cover page, if another sheet has more.
_MIN_SHEET_ROWS = 3
_ABS_SHEET = re.compile(r"Data\d+")  # the ABS goes on to a further sheet after 250 series
_FILLED_CELL = re.compile(rb'c r="([A-Z]{1,3})([0-9]{1,9})"[^>/]*>')
_FORMULA_WITHOUT_VALUE = re.compile(
    rb'c r="([A-Z]+[0-9]+)"(?![^>]* t="str")[^>/]*><f(?:[^>]*/>|[^>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_UNNAMED_INDEX = "__index_level_"
_RENAMED_FREQUENCIES = {"A": "Y", "H": "h", "T": "min", "S": "s"}  # by pandas 2.2


def _cell(value: Any) -> Cell:
    if type(value) in (float, int):
        return value
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, CellError):
        return value.value
    return (value.decode() if isinstance(value, bytes) else str(value)).strip(PADDING)


def read_workbook(
    data: bytes, label: str, options: ReadOptions, notes: list[str], find_table: FindTable
) -> Table | None:
    """The table on the chosen sheet, or on the first visible one that has a table."""
    sheet_notes: dict[str, list[str]] = {}

    def table_on(name: str) -> Table | None:
        # A merged range has its value in its first cell, and the reader fills the others as it does in a CSV.
        grid = _sheet_grid(book.get_sheet_by_name(name, load_merged_cells=False), label, options)
        return find_table(grid, options, sheet_notes.setdefault(name, []))

    try:
        lost = _check_archive(data, label) if data.startswith(ZIP_MARK) else []
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        shown = (SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible)  # a chart's sheet holds a copy without dates
        visible = [each.name for each in book.sheets_metadata if (each.typ, each.visible) == shown]
        found = {}
        for name in _likeliest(visible) if options.sheet is None else [_find_sheet(options.sheet, book.sheet_names)]:
            if table := table_on(name):
                found[name] = table
                if len(table.rows) >= _MIN_SHEET_ROWS:
                    break
        if not found:
            if lost:
                raise InputError(f"Found no rows of data in {label}. {lost[0]}")
            return None
        name = max(found, key=lambda each: len(found[each].rows))
        table, sheets = found[name], {name: found[name]}
        if options.sheet is None and table.is_unfolded and _ABS_SHEET.fullmatch(name):
            further = {other: table_on(other) for other in filter(_ABS_SHEET.fullmatch, visible) if other != name}
            sheets |= {other: own for other, own in further.items() if own and own.conventions == table.conventions}
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise InputError(
            f"Cannot read {label} as a workbook ({error}). It may be damaged, protected by a password, or an archive."
        ) from None
    if options.sheet is None:
        _refuse_yearly_sheets(table, name, visible)
    if len(visible) > 1 and options.sheet != name:
        notes.append(f"Read sheet {listed(sheets)} of {listed(visible)}; {option('sheet')} chooses another.")
    notes.extend(sheet_notes[name] + lost)
    return concatenate(list(sheets.values()))


def _sheet_grid(sheet: CalamineSheet, label: str, options: ReadOptions) -> Grid:
    check_cells(sheet.height * sheet.width, f"Sheet {sheet.name!r} of {label}")
    top = sheet.start[0] if sheet.start else 0
    chosen = np.flatnonzero(options.rows_to_read(top + sheet.height)[top:])
    values = sheet.to_python(preserve_errors=True)
    rows = [values[row] if values[row].count("") < sheet.width else [] for row in chosen]  # like a blank line
    cells = (_cell(value) for row in rows for value in row)
    return Grid.of(cells, list(map(len, rows)), (top + chosen + 1).tolist(), None)


def _likeliest(sheets: list[str]) -> list[str]:
    """The sheets in their order, but lists of contents last. Those of the ABS and Eurostat pass for tables."""
    covers = ["Index"] if "Data1" in sheets else []
    covers += ["Summary", "Structure"] if "Structure" in sheets else []
    return sorted(sheets, key=lambda name: name in covers or bool(COMPANION.search(name)))


def _find_sheet(sheet: str | int, names: list[str]) -> str:
    with contextlib.suppress(InputError):
        return find_column(str(sheet), names)
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise InputError(
        f"There is no sheet {sheet!r}. {option('sheet')} is a name or a position from 1. {suggestion(sheet, names)}"
    )


def _refuse_yearly_sheets(table: Table, name: str, sheets: list[str]) -> None:
    """One year of a workbook with a sheet for each would pass for the whole series."""
    yearly = list(filter(is_year, sheets))
    if name not in yearly or len(yearly) < 2:
        return
    dates = [cell for cell in table.header + table.labels(0).texts if kind_of(cell) is Kind.DATE or is_year(cell)]
    if len(set(re.findall(r"\d{4}", " ".join(dates)))) < 2:
        raise InputError(
            f"The workbook has a sheet for each year: {listed(yearly)}. "
            f"Put the years together on one sheet, or read one year with {option('sheet', name)}."
        )


def _check_archive(data: bytes, label: str) -> list[str]:
    """Refuse a workbook that unpacks to too much, or whose cells lie too far apart. Returns a note on lost cells."""
    lost: list[bytes] = []
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()), f"Unpacked, {label}")
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                xml = archive.read(name)
                check_cells(_sheet_area(xml), f"A sheet of {label}, out to its farthest cell,")
                lost += _FORMULA_WITHOUT_VALUE.findall(xml)
    cause = "a formula with no stored value (open the workbook and save it to store one)"
    cells = listed(cell.decode() for cell in lost)
    return [f"Read as empty the cells of the workbook that hold {cause}: {cells}."] if lost else []


def _sheet_area(xml: bytes) -> int:
    """The size that a sheet declares is often wrong, so this goes by the cells that are not empty."""
    height, columns = 0, {b""}
    for cell in _FILLED_CELL.finditer(xml):
        columns.add(cell[1])
        height = max(height, int(cell[2]))
    last = max(columns, key=lambda letters: (len(letters), letters))
    return height * sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(last)))


def read_parquet(data: bytes, label: str) -> Table | None:
    import pyarrow.parquet as pq

    try:
        metadata = pq.read_metadata(pa.BufferReader(data))
        check_cells(metadata.num_rows * metadata.num_columns, f"The table in {label}")
        groups = [metadata.row_group(group) for group in range(metadata.num_row_groups)]
        check_bytes(sum(group.total_byte_size for group in groups), f"Unpacked, {label}")
        if not metadata.num_rows or not metadata.num_columns:
            return None
        # Text stays in dictionaries until its size, written out, is known.
        flat = [field.name for field in metadata.schema.to_arrow_schema() if not pa.types.is_nested(field.type)]
        stored = pq.ParquetFile(pa.BufferReader(data), metadata=metadata, read_dictionary=flat).read()
        stored = _with_range_index(stored)
        # pandas stores the index last; in a CSV it comes first.
        header = ["" if name.startswith(_UNNAMED_INDEX) else tidy(name.strip()) for name in stored.column_names]
        order = sorted(range(len(header)), key=lambda column: bool(header[column]))
        frequencies = [_period_frequency(field) for field in stored.schema]
        columns, size = np.empty((len(order), stored.num_rows), object), 0
        for position, column in enumerate(order):
            columns[position], text_size = _parquet_cells(stored.column(column), frequencies[column])
            size += text_size
            check_bytes(size, f"Unpacked, {label}")
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise InputError(f"Cannot read {label} as Parquet: {error}") from None
    fiscal = next((each for each in frequencies if re.match("[QY]-(?!DEC)", each)), None)
    return Table([header[column] for column in order], columns, np.arange(1, stored.num_rows + 1), fiscal=fiscal)


def _with_range_index(stored: pa.Table) -> pa.Table:
    """Restore an index such as 1990, 1991, …, of which pandas stores only the ends."""
    for index in (stored.schema.pandas_metadata or {}).get("index_columns", []):
        if isinstance(index, dict) and index.get("kind") == "range":
            labels = range(index["start"], index["stop"], index["step"])
            if len(labels) == stored.num_rows and labels[0] in LIKELY_YEARS and labels[-1] in LIKELY_YEARS:
                name = index["name"] if keyword(str(index["name"])) in TIME_NAMES else f"{_UNNAMED_INDEX}0__"
                return stored if name in stored.column_names else stored.add_column(0, name, pa.array(labels))
    return stored


def _parquet_cells(column: pa.ChunkedArray, frequency: str) -> tuple[np.ndarray | str, int]:
    """The cells of a column, and the length of their text."""
    if pa.types.is_nested(column.type):
        return "(nested)", 0
    if pa.types.is_floating(column.type):
        values = column.cast(pa.float64()).to_numpy()
        return np.where(np.isnan(values), "", values.astype(object)), 0
    codes, distinct = pd.factorize(
        (column.cast(pa.int64()) if frequency else column).to_pandas(integer_object_nulls=True)
    )
    if frequency:
        periods = pd.PeriodIndex.from_ordinals(distinct.astype(np.int64), freq=frequency)
        distinct = periods if periods.freqstr[0] in "MQY" else periods.to_timestamp()
    cells = np.array([*map(_cell, distinct.tolist()), ""], dtype=object)  # a missing value has the code -1
    return cells[codes], int(np.array([len(as_text(cell)) for cell in cells])[codes].sum())


def _period_frequency(field: pa.Field) -> str:
    """The frequency of periods, which pandas stores as ordinals. Arrow knows their type once pandas has used it."""
    if getattr(field.type, "extension_name", None) == "pandas.period":
        description = field.type.__arrow_ext_serialize__()
    elif (field.metadata or {}).get(b"ARROW:extension:name") == b"pandas.period":
        description = field.metadata[b"ARROW:extension:metadata"]
    else:
        return ""
    return re.sub(
        r"^(\d*)([AHTS])\b", lambda old: old[1] + _RENAMED_FREQUENCIES[old[2]], json.loads(description)["freq"]
    )
