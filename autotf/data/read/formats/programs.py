"""The data files of TRAMO and X-13."""

import itertools
import re

import numpy as np

from autotf.data.read.cells import is_year
from autotf.data.read.extract import note_skipped
from autotf.data.read.formats.common import Lines, words_as_table
from autotf.data.read.grid import Grid
from autotf.data.read.labels import Labels
from autotf.data.read.limits import check_cells
from autotf.data.read.numbering import nth_period
from autotf.data.read.numbers import is_number
from autotf.data.read.reshape import observations
from autotf.data.read.row_dates import counts_periods
from autotf.data.read.table import TextTable, end_to_end
from autotf.model.errors import InputError

# TRAMO's second line: the number of values, the first year, the first period, and the periods in a year.
_SPAN = re.compile(r"\s*([1-9]\d*)[\s,]+([12]\d{3})[\s,]+0?([1-9]|1[0-2])[\s,]+(1|2|3|4|6|12)")
# A line of X-11's card formats: a label and the year, run together, before or after the numbers.
_CARD = re.compile(r"[A-Za-z]\S{0,7} *\d\d( +-?[\d.]+){4,12}|[-\d. ]{60,}\d\d ?[A-Za-z]\S{0,7}")
_NAMELIST = ("$", "&")


def tramo(lines: Lines, notes: list[str]) -> TextTable | None:
    """For each series a title, its span, the values in free format, and perhaps parameters such as $INPUT."""
    head = lines.head
    start = next((place for place in range(1, min(len(head) - 1, 6)) if _SPAN.fullmatch(head[place])), None)
    if start is None or any(len(_words(line)) == 4 and all(map(is_number, _words(line))) for line in head[:start]):
        return None
    numbered, tables, place = list(lines), [], start
    count = int(_words(head[start])[0])
    may_be_table = all(len(_words(line)) == 4 for line in head[start - 1 : start + 3])  # a header over four columns
    if may_be_table and ("," in head[start] or len(_values(numbered, start + 1, count)[0]) != count):
        return None
    while place < len(numbered):
        span = _SPAN.fullmatch(numbered[place][1])
        if span is None:
            place += 1
            continue
        title = numbered[place - 1][1].strip().strip("'\"")
        words, rows, place = _values(numbered, place + 1, int(span[1]))
        if len(words) != int(span[1]):
            raise InputError(
                f"The file is TRAMO's input, but {title!r} declares {span[1]} values and has {len(words)}."
            )
        names = Labels.constant(title, len(words))
        tables.append(observations(words_as_table(words, rows), 0, names, _dates(*map(int, span.groups()))))
    if any(line.lstrip().startswith(_NAMELIST) for _, line in numbered):
        notes.append("Left out TRAMO's parameters, and any regression variables that follow them.")
    return end_to_end(tables)


def _words(line: str) -> list[str]:
    """Fortran may write an exponent with a D."""
    return re.split(r",?\s+|,", re.sub(r"(?<=[\d.])[Dd](?=[-+]\d)", "E", line.strip().rstrip(",")))


def _values(numbered: list[tuple[int, str]], place: int, count: int) -> tuple[list[str], list[int], int]:
    """The words from this line to the next title or parameters, their rows, and the line after them."""
    words: list[str] = []
    rows: list[int] = []
    while place < len(numbered):
        number, line = numbered[place]
        is_title = len(words) >= count and place + 1 < len(numbered) and _SPAN.fullmatch(numbered[place + 1][1])
        if is_title or not is_number(_words(line)[0]):
            break
        words += _words(line)
        rows += [number] * (len(words) - len(rows))
        place += 1
    return words, rows, place


def _dates(count: int, year: int, first: int, per_year: int) -> Labels:
    if first > per_year:
        raise InputError(f"The file is TRAMO's input, but it starts in period {first} of a year that has {per_year}.")
    periods = (divmod(first - 1 + step, per_year) for step in range(count))
    return Labels.of([nth_period(f"{year + later}-{period + 1}", per_year) for later, period in periods])


def datevalue(grid: Grid, notes: list[str]) -> TextTable | None:
    """The year, the period and one or more values on each line, with no header."""
    above = list(itertools.takewhile(lambda row: not is_year(grid.head[row][0]), grid.head))
    rows = np.flatnonzero(grid.widths)[len(above) :]
    if len(above) == len(grid.head) or (width := int(grid.widths[rows].max())) < 3:
        return None
    if (above and grid.widths[above[-1]] == width) or (grid.widths[rows] != width).any():
        return None
    names = ["value"] if width == 3 else [f"value {place}" for place in range(1, width - 1)]
    table = grid.table(rows, ["year", "period", *names])
    if not counts_periods(table, 0):
        return None
    note_skipped(grid, above, "above the data", notes)
    return table


def free(lines: Lines) -> TextTable:
    """One series without dates, running along the lines."""
    words: list[str] = []
    rows: list[int] = []
    for number, line in lines:
        words += _words(line)
        rows += [number] * (len(words) - len(rows))
        check_cells(len(words), "The file")
    if not words:
        raise InputError("The file holds no values.")
    return observations(words_as_table(words, rows), 0, Labels.constant("value", len(words)), None)


def refuse_unsupported(lines: Lines) -> None:
    """Name the formats that are not read, and that would pass for a faulty table."""
    if any(line.lower().startswith("@attribute ") for line in lines.head):
        raise InputError(
            "The file is in the .tsf format of the Monash archive, or in Weka's .arff, which autotf does not read. "
            "Convert it to a CSV with the columns series, date and value."
        )
    cards = [bool(_CARD.fullmatch(line)) for line in lines.head]
    if cards and cards[0] and 2 * sum(cards) >= len(cards):
        raise InputError(
            "The file is in one of X-11's fixed-width formats, which leave out the century and may leave out the "
            "decimal point. Let X-13 write it out, with save=(a1) in its series spec, and read that file."
        )
