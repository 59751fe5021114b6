"""The table in an xlsx, xlsb, xls or ods workbook."""

from __future__ import annotations

import dataclasses
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from autotf.io.tables.extract import extract_table
from autotf.io.tables.grid import Grid, build_grid
from autotf.io.tables.limits import check_bytes, check_cells
from autotf.io.tables.names import find_column, listed
from autotf.io.tables.table import Table
from autotf.spec.errors import InputError, suggestion

ZIP_MARK, XLS_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# A sheet with fewer rows of data is a cover page, if another sheet has more.
MIN_SHEET_ROWS = 3
# Past this, a float no longer tells one integer from the next.
MAX_EXACT_INTEGER = 2**53


def read_workbook(data: bytes, label: str, sheet: str | int | None, notes: list[str]) -> Table | None:
    """The table on the chosen sheet, or on the first visible one that has a table."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        if data.startswith(ZIP_MARK):
            _check_archive(data, label)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        visible = [each.name for each in book.sheets_metadata if each.visible == SheetVisibleEnum.Visible]
        found = []
        for name in visible if sheet is None else [_find_sheet(sheet, book.sheet_names)]:
            sheet_notes: list[str] = []
            table = extract_table(_grid(book.get_sheet_by_name(name), label), sheet_notes)
            if table is not None:
                found.append((name, table, sheet_notes))
                if len(table.rows) >= MIN_SHEET_ROWS:
                    break
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise InputError(
            f"Cannot read {label} as a workbook ({error}). It may be damaged, protected by a password, or an archive."
        ) from None
    if not found:
        return None
    name, table, sheet_notes = max(found, key=lambda each: len(each[1].rows))
    if len(visible) > 1 and sheet != name:
        notes.append(f"Read sheet {name!r} of {listed(visible)}; sheet= (--sheet) chooses another.")
    notes.extend(sheet_notes)
    return table


def _find_sheet(sheet: str | int, names: list[str]) -> str:
    try:
        return find_column(str(sheet), names)
    except InputError:
        if str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
            return names[int(sheet) - 1]
        raise InputError(
            f"There is no sheet {sheet!r}. sheet= (--sheet) is a name or a position from 1. {suggestion(sheet, names)}"
        ) from None


def _check_archive(data: bytes, label: str) -> None:
    """Refuse a workbook that unpacks to too much, or whose cells lie so far apart that a sheet would not fit."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()), f"Unpacked, {label}")
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                check_cells(_sheet_area(archive.read(name)), f"A sheet of {label}, out to its farthest cell,")


def _sheet_area(xml: bytes) -> int:
    # The size that a sheet declares is often wrong, so look at the cells that are not empty.
    height, last_column = 0, b""
    for cell in re.finditer(rb'c r="([A-Z]{1,3})([0-9]{1,9})"[^>/]*>', xml):
        letters, row = cell.groups()
        if (len(letters), letters) > (len(last_column), last_column):
            last_column = letters
        height = max(height, int(row))
    return height * sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(last_column)))


def _grid(sheet: Any, label: str) -> Grid:
    check_cells(sheet.height * sheet.width, f"Sheet {sheet.name!r} of {label}")
    typed = bytearray()

    def rows() -> Iterator[tuple[int, list[str]]]:
        top = sheet.start[0] if sheet.start else 0
        for line, cells in enumerate(sheet.to_python(), start=top + 1):
            if all(cell == "" for cell in cells):
                cells = [""]
            typed.extend(isinstance(cell, int | float) for cell in cells)
            yield line, [_text(cell) for cell in cells]

    grid = build_grid(rows(), label)
    return dataclasses.replace(grid, typed=np.frombuffer(typed + b"\0", dtype=bool))


def _text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < MAX_EXACT_INTEGER:
        return f"{cell:.0f}"
    return str(cell)
