"""Where the header and the data are in a grid, among titles, units, totals and footnotes."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from autotf.data.dates import part_of_year
from autotf.data.read.names import TIME_NAMES, keyword, tidy
from autotf.data.read.numbers import VALUES, Kind, is_text, is_value, kind_of
from autotf.data.read.options import ReadOptions, option
from autotf.data.read.periods import MIN_RUN, is_run_of_periods, is_year, mostly, steps_like_serials
from autotf.data.read.table import Grid, Table, as_text, join, span_headings
from autotf.model.errors import InputError

# Dates that are numbers, and are not called dates, are looked for in this many columns.
LEADING_COLUMNS = 4
# So many columns named V1, V2, … beside a column of labels may be the steps of time.
MIN_NUMBERED_COLUMNS = 5
# Fewer words than this, right under a column of numbers, are a bad value rather than a footnote.
FOOTNOTE_WORDS = 3
# Only this many rows at each end are looked at, this many columns at each side, and this many names of a header.
_SAMPLE_ROWS, _SAMPLE_COLUMNS, _SAMPLE_NAMES = 400, 25, 100
# A column still counts as the fullest with this share of the fullest one's numbers.
_NEARLY_AS_FULL = 0.6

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


def extract_table(grid: Grid, options: ReadOptions, notes: list[str]) -> Table | None:
    """The table in the grid; None if there are no rows of data."""
    filled = grid.filled
    if options.header_row and (not len(filled) or grid.lines[filled[0]] != options.header_row):
        raise InputError(f"Row {options.header_row} is empty, skipped or past the end. Check {option('header_row')}.")
    header_rows, rows = _find_rows(grid, options.header_row)
    if not len(rows):
        return None
    header = _column_names([grid.row(row) for row in header_rows])
    width = int(grid.widths[np.append(rows, header_rows)].max())
    above, below = filled[filled < rows[0]], filled[filled > rows[-1]]
    if header:
        rows = _without_further_headers(grid, rows, grid.row(header_rows[-1]), notes)
    note_skipped(grid, np.setdiff1d(above, header_rows), "above the data", notes)
    note_skipped(grid, below, "below the data", notes)
    if not header and options.header_row is None:
        _refuse_bare_numbers(grid, rows, options)
        notes.append(f"Found no header; the columns are named by position. {option('header_row')} names one.")
    if header or not options.series_in_rows:
        check_lengths(grid, rows, header, notes)

    start = above[-1] + 1 if header else rows[0]
    empty = start + np.flatnonzero(grid.widths[start : rows[-1]] == 0)
    has_delimiters = grid.lengths[empty] > 1
    table = grid.table(rows, (header + [""] * width)[:width])
    return replace(table, blank_lines=grid.lines[empty[~has_delimiters]], bare_rows=grid.lines[empty[has_delimiters]])


def _find_rows(grid: Grid, header_row: int | None) -> tuple[np.ndarray, np.ndarray]:
    """The rows of the header and those of the data. A header that the user names is the grid's first row."""
    given, rest = np.split(grid.filled, [1 if header_row else 0])
    body = _Body(grid, rest) if len(rest) else None
    first = body.first_data_row() if body else None
    if body is None or first is None:
        return given, rest[:0]
    if header_row is None:
        header, start = body.find_header(first)
        return rest[header], rest[start : body.find_stop(start)]
    start = body.pass_descriptions(0, first) if header_row else 0
    return given, rest[start : body.find_stop(start)]


class _Row(NamedTuple):
    cells: list[str]
    kinds: list[Kind]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def value_count(self) -> int:
        return sum(kind in VALUES for kind in self.kinds)


class _Body:
    """What most of the filled rows look like, and which are not like that. Positions count among those rows."""

    def __init__(self, grid: Grid, rows: np.ndarray) -> None:
        self.grid, self.rows = grid, rows
        columns = np.arange(grid.widths.max())
        self.columns = columns[np.minimum(columns, columns[::-1]) < _SAMPLE_COLUMNS]
        self.time: int | None = None  # a column whose numbers, or bare months, are dates
        self.head = [self._judge(cells) for cells in grid.take(rows[:_SAMPLE_ROWS, None], self.columns).tolist()]
        if 2 * sum(Kind.DATE in row.kinds for row in self.head) <= len(self.head):
            self.time = _time_column([row.cells for row in self.head])
        if self.time is not None:
            self.head = [self._judge(row.cells) for row in self.head]
        counts = [Counter(kinds) for kinds in zip(*(row.kinds for row in self.head), strict=True)]
        dates, numbers = ([count[kind] for count in counts] for kind in (Kind.DATE, Kind.NUMBER))
        # A header of dates, and the day of the download above it, do not make dates of the rows.
        is_across = max(dates) <= 2 and any(_has_dates_across(row.cells) for row in self.head)
        self.is_dated = 2 * max(dates) >= max(*numbers, 1) and not is_across
        tally = dates if self.is_dated else numbers
        #: The column that marks a row as data: the dates, if there are any.
        self.anchor = next(i for i, count in enumerate(tally) if count >= _NEARLY_AS_FULL * max(tally))
        self.numeric = [i for i, count in enumerate(numbers) if count and not (self.is_dated and i == self.anchor)]
        data = [row for row in self.head if self.is_data(row)]
        self.used = [i for i in range(len(counts)) if mostly(bool, [row.cells[i] for row in data])]
        series = [i for i in self.numeric if i > self.anchor and i in self.used]
        #: The columns that a header must name.
        self.named = (series or self.numeric or [self.anchor]) if self.is_dated else [self.anchor, *series]

    def row(self, position: int) -> _Row:
        if position < len(self.head):
            return self.head[position]
        return self._judge(self.grid.take(self.rows[position], self.columns).tolist())

    def _judge(self, cells: list) -> _Row:
        row = _Row(list(map(as_text, cells)), [])
        row.kinds.extend(map(kind_of, row.cells))
        if self.time is not None:
            time = row.cells[self.time]
            if part_of_year(time) or (row.kinds[self.time] is Kind.NUMBER and re.match(r"\d{4}", time)):
                row.kinds[self.time] = Kind.DATE
        return row

    def follows_gap(self, position: int) -> bool:
        return position > 0 and self.rows[position] > self.rows[position - 1] + 1

    def has_numbers(self, row: _Row) -> bool:
        return any(row.kinds[i] is Kind.NUMBER for i in self.numeric)

    def is_data(self, row: _Row) -> bool:
        kind = row.kinds[self.anchor]
        if self.is_dated:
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
        certain = [i for i in data if self.head[i].value_count > 1]
        if 2 * len(certain) <= len(data):
            certain = [i for i in data if len(self.head[i].filled) >= len(self.used)] or data
        first = certain[0]
        while first > 0 and self.is_data(self.head[first - 1]):
            first -= 1
        return first

    def find_header(self, first: int) -> tuple[list[int], int]:
        """The rows of the header, and the row where the data start, given the first that looks like data."""
        cells = self.grid.row(self.rows[first])
        steps = [cells[i] for i in numbered_columns(cells)]
        counts_steps = first == 0 and is_text(cells[0]) and steps[:1] == ["1"]
        if (_is_numeric_header(cells) or counts_steps) and first + 1 < len(self.rows):
            return [first], first + 1
        if first == 0:
            return [], 0
        if not self.is_dated and not is_year(self.row(first).cells[self.anchor]):  # years may be merged down
            for position in reversed(range(first)):
                if _has_dates_across(self.grid.row(self.rows[position])):
                    return [position], self.pass_descriptions(position + 1, first)
        block: list[int] = []  # from the data upward, to the empty row over the first names
        for position in reversed(range(first)):
            block.append(position)
            if self.follows_gap(position) and any(self.gives_names(self.row(each)) for each in block):
                break
        if header := self.naming_rows(block):
            return header, self.pass_descriptions(header[-1] + 1, first)
        start = self.pass_descriptions(1, first) if first > 1 and self.is_dated else first
        if start < first or self.is_title(self.row(first - 1)):
            return [], start
        return [first - 1], first

    def naming_rows(self, block: list[int]) -> list[int]:
        """The row that tells the columns apart or, with merged headings, the rows that do so together."""

        def rank(position: int) -> tuple[bool, ...]:
            label = keyword(self.row(position).cells[self.anchor])
            return label not in TIME_NAMES, position != block[0], not _NAME.fullmatch(label)

        def count_names(positions: list[int]) -> int:
            rows = [[self.row(position).cells[i] for i in named] for position in sorted(positions)]
            return len(set(join(span_headings(rows)).texts) - {""})

        naming = sorted((position for position in block if self.gives_names(self.row(position))), key=rank)
        if not naming:
            return []
        # Columns left of all headings have none, as a year and a month may.
        named = list(itertools.dropwhile(lambda i: not any(self.row(each).cells[i] for each in naming), self.named))
        for position in naming:
            if len({self.row(position).cells[i] for i in named} - {""}) == len(named):
                return [position]
        # Units come last: they may be all that sets two columns apart.
        others = [position for position in block if position not in naming and not self.has_numbers(self.row(position))]
        chosen = naming[:1]
        for position in naming[1:] + others:
            if count_names([*chosen, position]) > count_names(chosen):
                chosen.append(position)
        return sorted(chosen) if count_names(chosen) == len(named) else naming[:1]

    def gives_names(self, row: _Row) -> bool:
        kinds = {row.kinds[i] for i in self.named} - {Kind.EMPTY}
        if keyword(row.cells[self.anchor]) in TIME_NAMES:
            return bool(kinds - {Kind.DATE})
        is_shared = len(self.named) > 1 and len({row.cells[i] for i in self.named}) == 1
        is_worded = Kind.TEXT in kinds and not kinds.intersection(VALUES)
        return is_worded and not (is_shared or self.describes_series(row) or self.is_title(row))

    def describes_series(self, row: _Row) -> bool:
        label = keyword(row.cells[self.anchor])
        if all(_UNIT.fullmatch(row.cells[i]) for i in self.named if row.cells[i]):
            return True
        are_codes = label and _NAME.fullmatch(label) and all(row.kinds[i] is not Kind.TEXT for i in self.named)
        return bool(are_codes or _DESCRIPTION.fullmatch(label)) and (self.is_dated or self.time is not None)

    def is_title(self, row: _Row) -> bool:
        """Whether the row is one cell over the first of several columns, and not the name of the dates."""
        if len(self.used) < 2 or len(row.filled) > 1 or keyword("".join(row.filled)) in TIME_NAMES:
            return False
        return not any(row.cells[i] for i in self.used[1:])

    def pass_descriptions(self, start: int, first: int) -> int:
        """Where the data start, past units, codes and the like. First rows with a bad cell stay in, to be reported."""
        if start == first and len(self.used) > 1 and all(map(_UNIT.fullmatch, self.row(start).filled)):
            return start if self.has_numbers(self.row(start)) else start + 1
        data = [self.row(position) for position in range(first, min(first + _SAMPLE_COLUMNS, len(self.rows)))]
        while first > start and self.lost_its_date(self.row(first - 1), data):
            first -= 1
        return first

    def lost_its_date(self, row: _Row, data: list[_Row]) -> bool:
        """Whether a row above the dates is data: weights and codes are of another size than the values."""
        label, are_codes = row.cells[self.anchor], re.fullmatch(r"0\d+", row.cells[self.named[-1]])
        if not self.has_numbers(row) or self.describes_series(row) or (are_codes and self.is_dated):
            return False
        if not self.is_dated or not label or re.search(r"^\d+\b|(?<!\d)(19|20)\d\d(?!\d)", label):
            return True
        # The part before any point or comma is near enough.
        sizes = np.array(
            [[int(re.findall(r"\d{1,9}|$", each.cells[i])[0] or 0) for i in self.named] for each in (row, *data)]
        )
        own, others = sizes[0], sizes[1:]
        return np.mean((others.min(axis=0) // 2 <= own) & (own <= 2 * others.max(axis=0) + 1)) > 0.5

    def find_stop(self, start: int) -> int:
        """The row after the data. A faulty last row stays in, to be reported."""
        stop = end = self.notes_heading(start)
        while stop > start and (not self.is_data(self.row(stop - 1)) or self.is_labelled_footer(stop - 1)):
            stop -= 1
            if end - stop > _SAMPLE_ROWS:
                return end
        while stop < end and self.is_faulty_data(stop):
            stop += 1
        return stop

    def notes_heading(self, start: int) -> int:
        """The row that opens the footnotes, or the end. Under it, a number or a date beside a sentence is not data."""
        end = len(self.rows)
        for position in range(end - 1, max(start, end - _SAMPLE_ROWS), -1):
            row = self.row(position)
            if len(row.filled) == 1 and _NOTES_HEADING.fullmatch(row.filled[0]):
                return position
            if self.is_data(row) and (row.value_count > 1 or len(self.used) == 1):
                break
        return end

    def is_faulty_data(self, position: int) -> bool:
        row = self.row(position)
        label = row.cells[self.anchor]
        is_short = len(label.split()) < FOOTNOTE_WORDS
        is_sentence = not is_short and row.kinds[self.anchor] is Kind.TEXT and label[0].isalpha()
        if self.is_labelled_footer(position) or _FOOTNOTE.match(label) or is_sentence:
            return False
        if self.follows_gap(position):
            return self.is_dated and label[:1].isdigit() and self.has_numbers(row)
        return self.has_numbers(row) or (is_short and not self.is_dated and len(row.filled) >= len(self.used))

    def is_labelled_footer(self, position: int) -> bool:
        """Whether the row calls itself a total, a source or the like. A series may be called Total too."""
        row = self.row(position)
        if position == 0 or (self.is_dated and self.is_data(row) and self.has_numbers(row)):
            return False
        first = next((i for i, cell in enumerate(row.cells) if cell), self.anchor)
        return any(
            row.kinds[i] is Kind.TEXT
            and _FOOTER.match(row.cells[i])
            and not re.fullmatch(r"[#*]+", row.cells[i])  # a number too wide for its cell
            and row.cells[i] != self.row(position - 1).cells[i]
            for i in (first, self.anchor)
        )


def spans_years(texts: list[str]) -> bool:
    """Whether a column names each year once, and has bare months or quarters in the rows under it."""
    parts = sum(is_text(text) and bool(part_of_year(text)) for text in texts)
    dates = sum(kind_of(text) is Kind.DATE or is_year(text) for text in texts) if parts else 0
    return 0 < dates <= parts and 2 * (dates + parts) > sum(map(bool, texts))


def _time_column(rows: list[list[str]]) -> int | None:
    """The first column of dates that no single cell shows to be such."""
    for column in range(min(LEADING_COLUMNS, len(rows[0]))):
        texts = [row[column] for row in rows]
        numbers = list(dict.fromkeys(text for text in texts if kind_of(text) is Kind.NUMBER and len(text) > 3))
        has_few_years = len(numbers) < MIN_RUN and mostly(is_year, texts)
        if has_few_years or is_run_of_periods(numbers[:_SAMPLE_NAMES]) or spans_years(texts):
            return column
    return None


def numbered_columns(header: list[str]) -> list[int]:
    """The last columns, if they are named like V1, V2, V3 or 1, 2, 3."""
    last = re.fullmatch(r"(\D*)(\d{1,9})", header[-1])
    count = 0
    while last and count < len(header) and header[-1 - count] == f"{last[1]}{int(last[2]) - count}":
        count += 1
    return list(range(len(header) - count, len(header))) if count >= MIN_NUMBERED_COLUMNS else []


def dates_across(header: list[str]) -> list[int]:
    """The positions of the dates in a header that has one column per date; otherwise none."""
    stride = len(header) // _SAMPLE_NAMES | 1  # odd, since every other column may hold flags
    if not any(map(is_value, header[::stride])):
        return []
    dated = [position for position, name in enumerate(header) if is_value(name)]
    cells = [header[position] for position in dated]
    numbers = [cell for cell in cells if kind_of(cell) is Kind.NUMBER]
    # Years may stand among the months, for their averages.
    are_dates = len(cells) - len(numbers) >= max(MIN_RUN, len(numbers)) and all(map(is_year, numbers))
    return dated if are_dates or is_run_of_periods(cells) or steps_like_serials(cells) else []


def _has_dates_across(cells: list[str]) -> bool:
    dates = [cells[column] for column in dates_across(cells)]
    return bool(dates) and len(set(dates)) == len(dates) and _is_numeric_header(cells)


def _is_numeric_header(cells: list[str]) -> bool:
    """A header of dates, or the ``,0,1,2`` that pandas writes for columns without names."""
    if is_value(cells[0]):
        return len(dates_across(cells)) == len(set(cells) - {""}) > 1
    return bool(dates_across(cells)) or (len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))])


def _column_names(rows: list[list[str]]) -> list[str]:
    """The name of each column. In a header of several rows, a heading spans the empty cells to its right."""
    if len(rows) < 2:
        return [tidy(name[2:] if name[:2] == "# " and name[2:].isalnum() else name) for row in rows for name in row]
    columns = list(itertools.zip_longest(*rows, fillvalue=""))
    times = [next((cell for cell in cells if keyword(cell) in TIME_NAMES), "") for cells in columns]
    headings = [[""] * len(rows) if time else cells for time, cells in zip(times, columns, strict=True)]
    names = join(span_headings(list(zip(*headings, strict=True)))).map(tidy).cells()
    return [time or (name if any(cells) else "") for time, name, cells in zip(times, names, columns, strict=True)]


def _without_further_headers(grid: Grid, rows: np.ndarray, header: list[str], notes: list[str]) -> np.ndarray:
    """The rows of tables that stand one under the other, each with the same header and perhaps a title."""
    first, last = np.flatnonzero([bool(name) for name in header])[[0, -1]]
    again = np.flatnonzero(grid.take(rows, first) == header[first])
    if 2 * len(again) > len(rows) or kind_of(header[last]) is Kind.NUMBER:
        return rows
    headers = [at for at in again[again < len(rows) - 1] if grid.row(rows[at])[: last + 1] == header[: last + 1]]
    titles = [at - 1 for at in headers if at and last and grid.widths[rows[at - 1]] == 1]
    for at in titles:
        if grid.cell(rows[at + 2], 0) == grid.cell(rows[0], 0):  # the dates start again
            raise InputError(
                f"Row {grid.lines[rows[at]]}, {grid.cell(rows[at], 0)!r}, opens another table. "
                f"To read the first, pass {option('skip_rows', f'{grid.lines[rows[at]]}-')}."
            )
    note_skipped(grid, rows[sorted(headers + titles)], "among the data", notes)
    return np.delete(rows, headers + titles)


def _refuse_bare_numbers(grid: Grid, rows: np.ndarray, options: ReadOptions) -> None:
    """Numbers between spaces, with no header or dates, are as often one series along the lines as several down."""
    width, first = int(grid.widths[rows].max()), list(map(as_text, grid.take(rows, 0)))
    if options.sets_layout or kind_of(first[0]) not in (Kind.NUMBER, Kind.MISSING):
        return
    if all(map(is_year, first)) and width in (5, 13, 14) and len(set(first)) == len(first):
        raise InputError(
            "The file has no header, and each line may hold a year's quarters or months. If so, add a header such as "
            f"'year Q1 Q2 Q3 Q4'; if each column is a series, pass {option('header_row', 0)}."
        )
    is_spaced = grid.delimiter == " " or (grid.delimiter == "\t" and width == 12)
    if is_spaced and not options.delimiter and not is_run_of_periods(first):
        raise InputError(
            "The file holds numbers between spaces, with no header and no dates. If one series runs along the lines, "
            f"pass {option('file_format', 'x13-free')}; if each column is a series, pass {option('header_row', 0)}."
        )


def note_skipped(grid: Grid, rows: Sequence[int] | np.ndarray, where: str, notes: list[str]) -> None:
    if len(rows):
        text = " ".join(filter(None, grid.row(rows[0])))
        start = text if len(text) <= 50 else f"{text[:50]}…"
        further = f", and {len(rows) - 1} more up to row {grid.lines[rows[-1]]}" if len(rows) > 1 else ""
        notes.append(f"Skipped row {grid.lines[rows[0]]}, {where}: {start!r}{further}.")


def check_lengths(grid: Grid, rows: np.ndarray, header: list[str], notes: list[str]) -> None:
    """Refuse rows longer than the header: a delimiter inside a value has moved the cells after it."""
    if grid.delimiter is None or not len(rows):
        return
    lengths = grid.lengths[rows]
    expected = len(header) or int(np.bincount(lengths).argmax())
    named = max((column + 1 for column, name in enumerate(header) if name), default=expected)
    long = rows[(lengths > expected) & (grid.widths[rows] > named)].tolist()
    if grid.delimiter == "\t" and named < expected and not np.ptp(lengths):
        long = []  # a header that ends in a tab has left columns without names
    elif grid.delimiter == " ":  # words may follow the values
        long = [row for row in long if re.search("[0-9]", grid.cell(row, expected))]
    if long:
        raise InputError(
            f"Row {grid.lines[long[0]]} has {grid.lengths[long[0]]} cells where {expected} are expected. Name every "
            f"column, and put values that contain {grid.delimiter!r} in quotes. If that is not the delimiter, "
            f"name the right one, as in {option('delimiter', ';')}."
        )
    short = rows[lengths < named]
    if len(short):
        notes.append(
            f"{len(short):,} of the rows, first row {grid.lines[short[0]]}, have too few cells; "
            "read their last columns as missing."
        )
