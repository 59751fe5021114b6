"""The table in an xlsx, xlsb, xls or ods workbook."""

import dataclasses
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from autotf.data.read.cells import Kind, is_year, kind_of
from autotf.data.read.extract import extract_table
from autotf.data.read.formats import from_grid
from autotf.data.read.grid import Grid, build_grid
from autotf.data.read.limits import check_bytes, check_cells
from autotf.data.read.names import find_column, listed
from autotf.data.read.options import ReadOptions, option
from autotf.data.read.source import COMPANION, ZIP_MARK
from autotf.data.read.table import TextTable, end_to_end
from autotf.model.errors import InputError, suggestion

XLS_MARK = b"\xd0\xcf\x11\xe0"
# A sheet with fewer rows of data is a cover page, if another sheet has more.
MIN_SHEET_ROWS = 3
# Past this, a float no longer tells one integer from the next.
MAX_EXACT_INTEGER = 2**53
_ABS_SHEET = re.compile(r"Data\d+")
# The cells that come out empty although they are not.
_LOST_CELLS = {
    "a formula with no stored value (open the workbook and save it to store one)": re.compile(
        rb'c r="([A-Z]+[0-9]+)"(?![^>]* t="str")[^>/]*><f(?:[^>]*/>|[^>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
    ),
    "an error such as #DIV/0!": re.compile(rb'c r="([A-Z]+[0-9]+)"[^>]* t="e"'),
}


def read_workbook(data: bytes, label: str, options: ReadOptions, notes: list[str]) -> TextTable | None:
    """The table on the chosen sheet, or on the first visible one that has a table."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    def table_on(name: str, notes: list[str]) -> TextTable | None:
        grid = _grid(book.get_sheet_by_name(name), label, options)
        return from_grid(grid, options, notes) or extract_table(grid, options, notes)

    try:
        lost = _check_archive(data, label) if data.startswith(ZIP_MARK) else []
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        shown = (SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible)  # a chart's sheet holds a copy without dates
        visible = [each.name for each in book.sheets_metadata if (each.typ, each.visible) == shown]
        found = []
        for name in _likeliest(visible) if options.sheet is None else [_find_sheet(options.sheet, book.sheet_names)]:
            sheet_notes: list[str] = []
            if (table := table_on(name, sheet_notes)) is not None:
                found.append((name, table, sheet_notes))
                if len(table.rows) >= MIN_SHEET_ROWS:
                    break
        if not found:
            if lost:
                raise InputError(f"Found no rows of data in {label}. {lost[0]}")
            return None
        name, table, sheet_notes = max(found, key=lambda each: len(each[1].rows))
        sheets = {name: table}
        if options.sheet is None and table.is_unfolded and _ABS_SHEET.fullmatch(name):
            # The ABS goes on to a further sheet after 250 series.
            further = {other: table_on(other, []) for other in filter(_ABS_SHEET.fullmatch, visible) if other != name}
            sheets |= {other: own for other, own in further.items() if own and own.conventions == table.conventions}
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise InputError(
            f"Cannot read {label} as a workbook ({error}). It may be damaged, protected by a password, or an archive."
        ) from None
    if options.sheet is None:
        _refuse_yearly_sheets(table, name, visible)
    if len(visible) > 1 and options.sheet != name:
        notes.append(f"Read sheet {listed(sheets)} of {listed(visible)}; {option('sheet')} chooses another.")
    notes.extend(sheet_notes + lost)
    return end_to_end(list(sheets.values())) if len(sheets) > 1 else table


def _likeliest(sheets: list[str]) -> list[str]:
    """The sheets in their order, but lists of contents last. Those of the ABS and Eurostat pass for tables."""
    covers = ["Index"] if "Data1" in sheets else ["Summary", "Structure"] if "Structure" in sheets else []
    return sorted(sheets, key=lambda name: name in covers or bool(COMPANION.search(name)))


def _refuse_yearly_sheets(table: TextTable, name: str, sheets: list[str]) -> None:
    """One year of a workbook with a sheet for each would pass for the whole series."""
    if not is_year(name) or len(yearly := list(filter(is_year, sheets))) < 2:
        return
    dates = [cell for cell in table.header + table.labels(0).texts if kind_of(cell) is Kind.DATE or is_year(cell)]
    if len(set(re.findall(r"\d{4}", " ".join(dates)))) < 2:
        raise InputError(
            f"The workbook has a sheet for each year: {listed(yearly)}. "
            f"Put the years together on one sheet, or read one year with {option('sheet', name)}."
        )


def _find_sheet(sheet: str | int, names: list[str]) -> str:
    try:
        return find_column(str(sheet), names)
    except InputError:
        if str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
            return names[int(sheet) - 1]
        raise InputError(
            f"There is no sheet {sheet!r}. sheet= (--sheet) is a name or a position from 1. {suggestion(sheet, names)}"
        ) from None


def _check_archive(data: bytes, label: str) -> list[str]:
    """Refuse a workbook that unpacks to too much, or whose cells lie too far apart. Returns notes on lost cells."""
    lost: dict[str, list[bytes]] = {cause: [] for cause in _LOST_CELLS}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()), f"Unpacked, {label}")
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                xml = archive.read(name)
                check_cells(_sheet_area(xml), f"A sheet of {label}, out to its farthest cell,")
                for cause, pattern in _LOST_CELLS.items():
                    lost[cause] += pattern.findall(xml)
    return [
        f"Read as empty the cells of the workbook that hold {cause}: {listed(cell.decode() for cell in cells)}."
        for cause, cells in lost.items()
        if cells
    ]


def _sheet_area(xml: bytes) -> int:
    # The size that a sheet declares is often wrong, so look at the cells that are not empty.
    height, last_column = 0, b""
    for cell in re.finditer(rb'c r="([A-Z]{1,3})([0-9]{1,9})"[^>/]*>', xml):
        letters, row = cell.groups()
        if (len(letters), letters) > (len(last_column), last_column):
            last_column = letters
        height = max(height, int(row))
    return height * sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(last_column)))


def _grid(sheet: Any, label: str, options: ReadOptions) -> Grid:
    check_cells(sheet.height * sheet.width, f"Sheet {sheet.name!r} of {label}")
    typed = bytearray()

    def rows() -> Iterator[tuple[int, list[str]]]:
        top = sheet.start[0] if sheet.start else 0
        skipped = options.skipped(top + sheet.height)
        for line, cells in enumerate(sheet.to_python(), start=top + 1):
            if any(line in span for span in skipped):
                continue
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
