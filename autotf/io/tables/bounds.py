"""Where the header and the data are, among titles, units, totals and footnotes."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from autotf.io.tables.cells import MIN_NUMBERED_COLUMNS, VALUES, Kind, dates_across, is_year, kind_of
from autotf.io.tables.grid import Grid
from autotf.io.tables.names import TIME_NAMES, keyword

# Only this many rows at each end are looked at, and this many columns at each side.
SAMPLE_ROWS = 400
SAMPLE_COLUMNS = 25
# A column still counts as the fullest with this share of the fullest one's numbers.
NEARLY_AS_FULL = 0.6
# Fewer words than this, right under a column of numbers, are a bad value rather than a footnote.
FOOTNOTE_WORDS = 3

_UNIT = re.compile(
    r"(?i)[(\[].*[)\]]|[-–—]+|[%€$£¥]|units?|eur|usd|gbp|chf|kg|tonnes|per ?cent|in .*|.*= ?100|number|anzahl|prozent"
    r"|(\S+ )?(thousands?|[mb]illions?|tsd|mio|mill|mrd|'000)\b.*"
)
# What the column of dates says in rows that describe the series, and in rows that name them. As `keyword` spells it.
_DESCRIPTION = re.compile(
    r"(pre)?unit.*|einheit.*|dimension|(data)?source|quelle|freq.*|(data|series)?type|scale|base.*|decimals|weights?"
    r"|seasonal.*|adjustment|(last)?update.*|stand.*|(release|publication|start|end)date|notes?|comment.*|transform.*"
    r"|tcodes?|factors?|description|collection|ticker"
)
_NAME = re.compile(r"|title|label|(series)?(name|id|code|key)|series|variable|mnemonic")
_FOOTNOTE = re.compile(r"(?i)[(\[]?\w{1,2}[)\]]|[¹²³†]|\D+:$|(foot ?notes?|fu(ß|ss)noten|symbols?|legend|base)\b|_{3}")
_NOTES_HEADING = re.compile(r"(?i)((foot ?)?notes?|fu(ß|ss)noten|anmerkungen|notas)( de bas de page)? ?:?|_{3,}")
_FOOTER = re.compile(
    r"(?i)[#*©`]|((grand |sub)?totals?|sum|summe|gesamt|insgesamt|average|mean|sources?|quelle|fuente|notes?"
    r"|(last )?updated?|exported|generated|copyright)\b"
)


class Bounds(NamedTuple):
    """Positions among the filled rows."""

    header: int | None
    start: int
    stop: int


class _Row(NamedTuple):
    cells: list[str]
    kinds: list[Kind]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


def find_bounds(grid: Grid, filled: np.ndarray, has_header: bool | None) -> Bounds | None:
    """Find the table among the grid's ``filled`` rows; None if no row holds a number or a date.

    ``has_header`` says whether the first of them is the header or is data. With None, both may lie further down.
    """
    skipped = int(bool(has_header))
    if len(filled) <= skipped:
        return None
    body = _Body(grid, filled[skipped:], int(grid.widths.max()))
    first = body.first_data_row()
    if first is None:
        return None
    if has_header is None:
        header, start = _find_header(body, first)
    else:
        header, start = (0, _pass_descriptions(body, 0, first)) if has_header else (None, 0)
    return Bounds(header, start + skipped, _find_stop(body, start) + skipped)


class _Body:
    """What most rows look like. The anchor is the column that marks a row as data: the dates, if there are any."""

    def __init__(self, grid: Grid, filled: np.ndarray, width: int) -> None:
        self.grid, self.filled = grid, filled
        self.columns = [column for column in range(width) if min(column, width - 1 - column) < SAMPLE_COLUMNS]
        self.head = [self._read(position) for position in range(min(len(filled), SAMPLE_ROWS))]
        counts = [Counter(kinds) for kinds in zip(*(row.kinds for row in self.head), strict=True)]
        dates, numbers = ([count[kind] for count in counts] for kind in (Kind.DATE, Kind.NUMBER))
        # A header of dates, and the day of the download above it, do not make dates of the rows.
        is_across = max(dates) <= 2 and any(_has_dates_across(row.cells) for row in self.head)
        self.dated = 2 * max(dates) >= max(*numbers, 1) and not is_across
        tally = dates if self.dated else numbers
        self.anchor = next(i for i, count in enumerate(tally) if count >= NEARLY_AS_FULL * max(tally))
        self.numeric = [
            i for i, count in enumerate(counts) if count[Kind.NUMBER] and not (self.dated and i == self.anchor)
        ]
        data = [row for row in self.head if self.is_data(row)]
        self.used = [i for i in range(len(counts)) if 2 * sum(bool(row.cells[i]) for row in data) > len(data)]
        self.series = [i for i in self.numeric if i > self.anchor and i in self.used]

    def row(self, position: int) -> _Row:
        return self.head[position] if position < len(self.head) else self._read(position)

    def _read(self, position: int) -> _Row:
        cells = [self.grid.cell(self.filled[position], column) for column in self.columns]
        return _Row(cells, [kind_of(cell) for cell in cells])

    def follows_gap(self, position: int) -> bool:
        return position > 0 and self.filled[position] > self.filled[position - 1] + 1

    def has_numbers(self, row: _Row) -> bool:
        return any(row.kinds[i] is Kind.NUMBER for i in self.numeric)

    def is_data(self, row: _Row) -> bool:
        kind = row.kinds[self.anchor]
        if self.dated:
            return kind is Kind.DATE
        if kind is Kind.EMPTY:
            return self.has_numbers(row) and all(row.kinds[i] is not Kind.TEXT for i in self.numeric)
        return kind in (Kind.NUMBER, Kind.MISSING)

    def first_data_row(self) -> int | None:
        data = [i for i, row in enumerate(self.head) if self.is_data(row) and row.kinds[self.anchor] in VALUES]
        if not data:
            return None
        # "Exported, 2024-05-01" and a title "2024" look like data, so start from a row that cannot be either.
        solid = [i for i in data if sum(kind in VALUES for kind in self.head[i].kinds) > 1]
        if 2 * len(solid) <= len(data):
            solid = [i for i in data if len(self.head[i].filled) >= len(self.used)] or data
        first = solid[0]
        while first > 0 and self.is_data(self.head[first - 1]):
            first -= 1
        return first


def _find_header(body: _Body, first: int) -> tuple[int | None, int]:
    """The header, if any, and the row where the data start."""
    cells = body.grid.row(body.filled[first])
    if (_is_numeric_header(cells) or (first == 0 and _counts_steps(cells))) and first + 1 < len(body.filled):
        return first, first + 1
    if first == 0:
        return None, 0
    if (header := _names_above_descriptions(body, first)) is not None:
        return header, first
    if (header := _dates_above(body, first)) is not None:
        return header, _pass_descriptions(body, header + 1, first)
    header = first - 1
    for candidate in range(first - 2, -1, -1):
        if not _may_lie_under_header(body, candidate + 1):
            break
        if _names_every_column(body, body.row(candidate), body.row(candidate + 1)):
            header = candidate
            break
    if _is_title(body, body.row(header)):
        return None, first
    return _names_above(body, header), _pass_descriptions(body, header + 1, first)


def _names_above(body: _Body, header: int) -> int:
    """The nearest row that names each series, if the header has nothing or a unit in brackets over them."""
    cells = [body.row(header).cells[i] for i in body.series]
    is_timed = keyword(body.row(header).cells[body.anchor]) in TIME_NAMES
    if not body.dated or not cells or not all(not cell or (cell[0] in "[(" and not is_timed) for cell in cells):
        return header
    for position in range(header - 1, -1, -1):
        row = body.row(position)
        names = {row.cells[i] for i in body.series if row.kinds[i] is Kind.TEXT}
        if body.follows_gap(position + 1):
            break
        if len(names) == len(body.series) and not _describes_series(body, row):
            return position
    return header


def _dates_above(body: _Body, first: int) -> int | None:
    """The nearest row above with a different date over each column, if the rows have no dates of their own."""
    if body.dated or is_year(body.row(first).cells[body.anchor]):
        return None
    above = range(first - 1, -1, -1)
    return next((position for position in above if _has_dates_across(body.grid.row(body.filled[position]))), None)


def _has_dates_across(cells: list[str]) -> bool:
    dates = [cells[column] for column in dates_across(cells)]
    return bool(dates) and len(set(dates)) == len(dates) and kind_of(cells[0]) not in VALUES


def _pass_descriptions(body: _Body, start: int, first: int) -> int:
    """Where the data start, past units and the like. A first row with a bad cell stays in, to be reported."""
    while start < first and (not body.has_numbers(body.row(start)) or _describes_series(body, body.row(start))):
        start += 1
    if start == first and len(body.used) > 1 and all(_UNIT.fullmatch(cell) for cell in body.row(start).filled):
        start += not body.has_numbers(body.row(start))
    return start


def _names_above_descriptions(body: _Body, first: int) -> int | None:
    """The row that names the series, if rows of units, codes or release dates lie between it and the dates."""
    if not body.dated and not is_year(body.row(first).cells[body.anchor]):
        return None
    position = first - 1
    while position >= 0 and _describes_series(body, body.row(position)):
        position -= 1
    if position in (-1, first - 1):
        return None
    row = body.row(position)
    label = keyword(row.cells[body.anchor])
    is_named = body.series and all(row.kinds[i] is Kind.TEXT for i in body.series)
    return position if is_named and (label in TIME_NAMES or _NAME.fullmatch(label)) else None


def _describes_series(body: _Body, row: _Row) -> bool:
    label = keyword(row.cells[body.anchor])
    cells = [row.cells[i] for i in body.series if row.cells[i]]
    if not label:
        return all(_UNIT.fullmatch(cell) for cell in cells)
    if label in TIME_NAMES:
        return not cells
    are_codes = _NAME.fullmatch(label) and all(row.kinds[i] is not Kind.TEXT for i in body.series)
    return bool(are_codes or _DESCRIPTION.fullmatch(label))


def _is_title(body: _Body, row: _Row) -> bool:
    """Whether the row is one cell over the first of several columns, and not the name of the dates."""
    if len(body.used) < 2 or len(row.filled) > 1 or keyword(row.filled[0] if row.filled else "") in TIME_NAMES:
        return False
    return not any(row.cells[i] for i in body.used[1:])


def _is_numeric_header(cells: list[str]) -> bool:
    """A header of dates, or the ``,0,1,2`` that pandas writes for columns without names."""
    if kind_of(cells[0]) in VALUES:
        return False
    return bool(dates_across(cells)) or (len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))])


def _counts_steps(cells: list[str]) -> bool:
    """A header such as ``series,1,2,3,4,5``."""
    steps = cells[cells.index("1") :] if "1" in cells and kind_of(cells[0]) is Kind.TEXT else []
    return len(steps) >= MIN_NUMBERED_COLUMNS and steps == [str(step + 1) for step in range(len(steps))]


def _names_every_column(body: _Body, row: _Row, under: _Row) -> bool:
    """The dates need no name, unless the row under this one may give them theirs."""
    may_lack = bool(body.series) and not under.cells[body.anchor].isalpha()
    names = [row.cells[i] for i in body.used if row.cells[i] or i in body.series or not may_lack]
    is_named = all(names) and len(set(names)) == len(names)
    return is_named and (not body.has_numbers(row) or keyword(row.cells[body.anchor]) in TIME_NAMES)


def _may_lie_under_header(body: _Body, position: int) -> bool:
    """Whether a row above the data is more like units, or like data with a bad cell, than like the header."""
    row, above = body.row(position), body.row(position - 1)
    if keyword(row.cells[body.anchor]) in TIME_NAMES or body.follows_gap(position):
        return False
    if body.dated and keyword(above.cells[body.anchor]) in TIME_NAMES:
        return True
    return body.has_numbers(row) or body.is_data(row) or all(_UNIT.fullmatch(cell) for cell in row.filled)


def _find_stop(body: _Body, start: int) -> int:
    """The row after the data. A faulty last row stays in, to be reported."""
    stop = end = _notes_heading(body, start)
    while stop > start and (not body.is_data(body.row(stop - 1)) or _is_labelled_footer(body, stop - 1)):
        stop -= 1
        if end - stop > SAMPLE_ROWS:
            return end
    while stop < end and _is_faulty_data(body, stop):
        stop += 1
    return stop


def _notes_heading(body: _Body, start: int) -> int:
    """The row that opens the footnotes, or the end. Under it, a number or a date beside a sentence is not data."""
    end = len(body.filled)
    for position in range(end - 1, max(start, end - SAMPLE_ROWS), -1):
        row = body.row(position)
        if len(row.filled) == 1 and _NOTES_HEADING.fullmatch(row.filled[0]):
            return position
        if body.is_data(row) and (sum(kind in VALUES for kind in row.kinds) > 1 or len(body.used) == 1):
            break
    return end


def _is_sentence(text: str) -> bool:
    return len(text.split()) >= FOOTNOTE_WORDS and kind_of(text) is Kind.TEXT


def _is_faulty_data(body: _Body, position: int) -> bool:
    row = body.row(position)
    label = row.cells[body.anchor]
    if _is_labelled_footer(body, position) or _FOOTNOTE.match(label) or (_is_sentence(label) and label[0].isalpha()):
        return False
    if body.follows_gap(position):
        return body.dated and row.cells[body.anchor][:1].isdigit() and body.has_numbers(row)
    is_short_value = not body.dated and len(row.cells[body.anchor].split()) < FOOTNOTE_WORDS
    return body.has_numbers(row) or (is_short_value and len(row.filled) >= len(body.used))


def _is_labelled_footer(body: _Body, position: int) -> bool:
    """Whether the row calls itself a total, a source or the like. A series may be called Total too."""
    row = body.row(position)
    if position == 0 or (body.dated and body.is_data(row) and body.has_numbers(row)):
        return False
    first = next((i for i, cell in enumerate(row.cells) if cell), body.anchor)
    is_numbered = len(row.filled) == 2 and re.fullmatch(r"[1-9]\d?", row.cells[body.anchor])
    if is_numbered and _is_sentence(row.filled[1]) and is_year(body.row(len(body.head) // 2).cells[body.anchor]):
        return True
    return any(
        row.kinds[i] is Kind.TEXT
        and _FOOTER.match(row.cells[i])
        and not re.fullmatch(r"[#*]+", row.cells[i])  # a number too wide for its cell
        and row.cells[i] != body.row(position - 1).cells[i]
        for i in (first, body.anchor)
    )
