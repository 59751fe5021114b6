"""The known formats. Each is a function that returns the file's table, or None if the file lacks its signature."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from autotf.data.read.delimited import line_count, numbered_lines
from autotf.data.read.formats import crosstab, genesis, offices, pcaxis, programs, sdmx, statcan
from autotf.data.read.formats.common import Lines
from autotf.data.read.grid import Grid
from autotf.data.read.options import GENERAL, ReadOptions, option
from autotf.data.read.table import Conventions, TextTable
from autotf.model.errors import InputError, suggestion

Content = TypeVar("Content", Lines, Grid)
Format = tuple[str, Callable[[Content, list[str]], TextTable | None], Conventions]

# The name for file_format, the function, and the title. These are read from the lines of the text,
_OF_TEXT: list[Format[Lines]] = [
    ("pc-axis", pcaxis.read, Conventions("PC-Axis", nil="-")),
    ("tramo", programs.tramo, Conventions("TRAMO's input")),
]
# and these from its cells, or from a sheet.
_OF_CELLS: list[Format[Grid]] = [
    ("sdmx", sdmx.sdmx_csv, Conventions("SDMX-CSV")),
    ("eurostat", sdmx.eurostat_tsv, Conventions("Eurostat's TSV")),
    ("statcan", statcan.full_download, Conventions("Statistics Canada's full table")),
    ("statcan", statcan.as_displayed, Conventions("Statistics Canada's table as displayed")),
    ("genesis", genesis.flat_file, Conventions("a GENESIS flat file", ".,", nil="-", brackets_flag=True)),
    ("genesis", genesis.table, Conventions("a GENESIS table", ".,", nil="-", brackets_flag=True)),
    ("ons", offices.ons, Conventions("the ONS's time series")),
    ("insee", offices.insee, Conventions("INSEE's series")),
    ("abs", offices.australian, Conventions("the ABS's time series workbook")),
    ("bls", offices.bls, Conventions("the BLS's series")),
    ("fred-md", offices.fred_md, Conventions("FRED-MD")),
    ("x13-datevalue", programs.datevalue, Conventions("X-13's datevalue")),
]
FREE = "x13-free"  # has no signature, so it is read only when asked for
NAMES = tuple(dict.fromkeys([*(each[0] for each in _OF_CELLS), *(each[0] for each in _OF_TEXT), FREE, GENERAL]))


def check_name(name: str | None) -> None:
    if name is not None and name not in NAMES:
        raise InputError(f"{option('file_format')} cannot be {name!r}. {suggestion(name, NAMES)}")


def from_text(data: bytes, options: ReadOptions, notes: list[str]) -> TextTable | None:
    skipped = options.skipped(line_count(data)) if options.skip_rows else []
    lines = Lines(lambda: numbered_lines(data, skipped))
    if options.file_format == FREE:
        return replace(programs.free(lines), conventions=Conventions("X-13's free format"))
    table = _first_match(_OF_TEXT, lines, options, notes)
    if table is None and options.file_format is None and not options.sets_layout:
        programs.refuse_unsupported(lines)
    return table


def from_grid(grid: Grid, options: ReadOptions, notes: list[str]) -> TextTable | None:
    table = _first_match(_OF_CELLS, grid, options, notes)
    return table if table or options.sets_layout else crosstab.under_merged_dates(grid, notes)


def _first_match(
    formats: list[Format[Content]], content: Content, options: ReadOptions, notes: list[str]
) -> TextTable | None:
    for name, read, conventions in formats:
        is_open = options.file_format == name or (options.file_format is None and not options.sets_layout)
        if is_open and (table := read(content, notes)) is not None:
            if not len(table.rows):
                raise InputError(f"The file is {conventions.title}, but it has no rows of data.")
            return replace(table, conventions=conventions)
    return None
