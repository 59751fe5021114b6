"""Where the header and the data are, among titles, units, totals and footnotes."""

import itertools
import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from autotf.data.read.cells import VALUES, Kind, dates_across, is_year, kind_of, numbered, time_column
from autotf.data.read.grid import Grid
from autotf.data.read.labels import joined, spanned
from autotf.data.read.names import TIME_NAMES, keyword
from autotf.data.read.spelling import part_of_year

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
    r"(pre)?unit.*|einheit.*|dimension|(data)?source|quelle|freq.*|(data|series)?type|scale|base.*|decimals"
    r"|seasonal.*|adjustment|(last)?update.*|stand.*|(release|publication|start|end)date|notes?|comment.*|transform.*"
    r"|tcodes?|factors?|description|collection|ticker|weight.*|gewicht.*|ponder.*"
)
_NAME = re.compile(r"|title|label|(series)?(name|id|code|key)|series|variable|mnemonic|.*(code|number|no|nr)")
_FOOTNOTE = re.compile(r"(?i)[(\[]?\w{1,2}[)\]]|[¹²³†]|\D+:$|(foot ?notes?|fu(ß|ss)noten|symbols?|legend|base)\b|_{3}")
_NOTES_HEADING = re.compile(r"(?i)((foot ?)?notes?|fu(ß|ss)noten|anmerkungen|notas)( de bas de page)? ?:?|_{3,}")
_FOOTER = re.compile(
    r"(?i)[#*©`]|((grand |sub)?totals?|sum|summe|gesamt|insgesamt|average|mean|sources?|quelle|fuente|notes?"
    r"|(last )?updated?|exported|generated|copyright)\b"
)


class Bounds(NamedTuple):
    """Positions among the filled rows."""

    header: list[int]  # the rows that name the columns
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
        header, start = ([0], _pass_descriptions(body, 0, first)) if has_header else ([], 0)
    return Bounds(header, start + skipped, _find_stop(body, start) + skipped)


class _Body:
    """What most rows look like. The anchor is the column that marks a row as data: the dates, if there are any."""

    def __init__(self, grid: Grid, filled: np.ndarray, width: int) -> None:
        self.grid, self.filled = grid, filled
        self.columns = np.array([column for column in range(width) if min(column, width - 1 - column) < SAMPLE_COLUMNS])
        self.time: int | None = None  # a column whose numbers, or bare months, are dates
        self.head = [self._read(position) for position in range(min(len(filled), SAMPLE_ROWS))]
        if 2 * sum(Kind.DATE in row.kinds for row in self.head) <= len(self.head):
            self.time = time_column([row.cells for row in self.head])
            self.head = [self._judged(row.cells, row.kinds) for row in self.head]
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
        # The columns that a header must name.
        self.named = (self.series or self.numeric or [self.anchor]) if self.dated else [self.anchor, *self.series]

    def row(self, position: int) -> _Row:
        return self.head[position] if position < len(self.head) else self._read(position)

    def _read(self, position: int) -> _Row:
        cells = self.grid.cells.take(self.grid.locate(self.filled[position], self.columns)).to_pylist()
        return self._judged(cells, [kind_of(cell) for cell in cells])

    def _judged(self, cells: list[str], kinds: list[Kind]) -> _Row:
        at = self.time
        if at is not None and (part_of_year(cells[at]) or (kinds[at] is Kind.NUMBER and re.match(r"\d{4}", cells[at]))):
            kinds[at] = Kind.DATE
        return _Row(cells, kinds)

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
        is_legend = self.anchor > 0 and row.kinds[0] is Kind.MISSING and not self.has_numbers(row)
        return kind in (Kind.NUMBER, Kind.MISSING) and not is_legend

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


def _find_header(body: _Body, first: int) -> tuple[list[int], int]:
    """The rows of the header, and the row where the data start."""
    cells = body.grid.row(body.filled[first])
    counts_steps = first == 0 and kind_of(cells[0]) is Kind.TEXT and [cells[i] for i in numbered(cells)[:1]] == ["1"]
    if (_is_numeric_header(cells) or counts_steps) and first + 1 < len(body.filled):
        return [first], first + 1
    if first == 0:
        return [], 0
    has_dates = body.dated or is_year(body.row(first).cells[body.anchor])  # years may be merged down
    for position in range(0 if has_dates else first)[::-1]:
        if _has_dates_across(body.grid.row(body.filled[position])):
            return [position], _pass_descriptions(body, position + 1, first)
    block: list[int] = []  # from the data upward, to the empty row over the first names
    for position in range(first - 1, -1, -1):
        block.append(position)
        if body.follows_gap(position) and any(_gives_names(body, body.row(each)) for each in block):
            break
    if header := _naming_rows(body, block):
        return header, _pass_descriptions(body, header[-1] + 1, first)
    if first > 1 and body.dated and (start := _pass_descriptions(body, 1, first)) < first:
        return [], start
    return [] if _is_title(body, body.row(first - 1)) else [first - 1], first


def _naming_rows(body: _Body, block: list[int]) -> list[int]:
    """The row that tells the columns apart or, with merged headings, the rows that do so together."""

    def rank(position: int) -> tuple[bool, ...]:
        label = keyword(body.row(position).cells[body.anchor])
        return label not in TIME_NAMES, position != block[0], not _NAME.fullmatch(label)

    def told_apart(positions: list[int]) -> int:
        rows = [[body.row(position).cells[i] for i in named] for position in sorted(positions)]
        return len(set(joined(spanned(rows)).texts) - {""})

    naming = sorted((position for position in block if _gives_names(body, body.row(position))), key=rank)
    # Columns left of all headings have none, as a year and a month may.
    named = list(itertools.dropwhile(lambda i: not any(body.row(each).cells[i] for each in naming), body.named))
    for position in naming:
        if len({body.row(position).cells[i] for i in named} - {""}) == len(named):
            return [position]
    # Units come last: they may be all that sets two columns apart.
    others = [position for position in block if position not in naming and not body.has_numbers(body.row(position))]
    chosen = naming[:1]
    for position in naming[1:] + others if naming else ():
        chosen += [position] * (told_apart([*chosen, position]) > told_apart(chosen))
    return sorted(chosen) if chosen and told_apart(chosen) == len(named) else naming[:1]


def _gives_names(body: _Body, row: _Row) -> bool:
    kinds = {row.kinds[i] for i in body.named} - {Kind.EMPTY}
    if keyword(row.cells[body.anchor]) in TIME_NAMES:
        return bool(kinds - {Kind.DATE})
    is_shared = len(body.named) > 1 and len({row.cells[i] for i in body.named}) == 1
    is_worded = Kind.TEXT in kinds and not kinds.intersection(VALUES)
    return is_worded and not (is_shared or _describes_series(body, row) or _is_title(body, row))


def _has_dates_across(cells: list[str]) -> bool:
    dates = [cells[column] for column in dates_across(cells)]
    return bool(dates) and len(set(dates)) == len(dates) and _is_numeric_header(cells)


def _pass_descriptions(body: _Body, start: int, first: int) -> int:
    """Where the data start, past units, codes and the like. First rows with a bad cell stay in, to be reported."""
    if start == first and len(body.used) > 1 and all(_UNIT.fullmatch(cell) for cell in body.row(start).filled):
        return start + (not body.has_numbers(body.row(start)))
    data = [body.row(position) for position in range(first, min(first + SAMPLE_COLUMNS, len(body.filled)))]
    while first > start and _is_like_data(body, body.row(first - 1), data):
        first -= 1
    return first


def _is_like_data(body: _Body, row: _Row, data: list[_Row]) -> bool:
    """Whether a row above the dates has lost its own: weights and codes are of another size than the values."""
    label, are_codes = row.cells[body.anchor], any(re.fullmatch(r"0\d+", row.cells[i]) for i in body.named[-1:])
    if not body.has_numbers(row) or _describes_series(body, row) or (are_codes and body.dated):
        return False
    if not body.dated or not label or re.search(r"^\d+\b|(?<!\d)(19|20)\d\d(?!\d)", label):
        return True
    # The part before any point or comma is near enough.
    own, *others = ([int(re.findall(r"\d{1,9}|$", each.cells[i])[0] or 0) for i in body.named] for each in (row, *data))
    return np.mean((np.min(others, axis=0) // 2 <= own) & (own <= 2 * np.max(others, axis=0) + 1)) > 0.5


def _describes_series(body: _Body, row: _Row) -> bool:
    label = keyword(row.cells[body.anchor])
    if all(_UNIT.fullmatch(row.cells[i]) for i in body.named if row.cells[i]):
        return True
    are_codes = label and _NAME.fullmatch(label) and all(row.kinds[i] is not Kind.TEXT for i in body.named)
    return bool(are_codes or _DESCRIPTION.fullmatch(label)) and (body.dated or body.time is not None)


def _is_title(body: _Body, row: _Row) -> bool:
    """Whether the row is one cell over the first of several columns, and not the name of the dates."""
    if len(body.used) < 2 or len(row.filled) > 1 or keyword(row.filled[0] if row.filled else "") in TIME_NAMES:
        return False
    return not any(row.cells[i] for i in body.used[1:])


def _is_numeric_header(cells: list[str]) -> bool:
    """A header of dates, or the ``,0,1,2`` that pandas writes for columns without names."""
    if kind_of(cells[0]) in VALUES:
        return len(dates_across(cells)) == len(set(cells) - {""}) > 1
    return bool(dates_across(cells)) or (len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))])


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


def _is_faulty_data(body: _Body, position: int) -> bool:
    row = body.row(position)
    label = row.cells[body.anchor]
    is_sentence = len(label.split()) >= FOOTNOTE_WORDS and row.kinds[body.anchor] is Kind.TEXT and label[0].isalpha()
    if _is_labelled_footer(body, position) or _FOOTNOTE.match(label) or is_sentence:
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
    return any(
        row.kinds[i] is Kind.TEXT
        and _FOOTER.match(row.cells[i])
        and not re.fullmatch(r"[#*]+", row.cells[i])  # a number too wide for its cell
        and row.cells[i] != body.row(position - 1).cells[i]
        for i in (first, body.anchor)
    )
