"""The data files of PC-Axis, TRAMO and X-13. Each reader returns the table, or None if the signature is lacking.

The one library for PC-Axis, pyaxis, takes only a path or an address and configures the logging of whoever imports it.
"""

import itertools
import math
import re
from collections.abc import Callable, Iterable

import numpy as np

from autotf.data.dates import is_date, without_flag
from autotf.data.read.delimited import Text
from autotf.data.read.layout import note_skipped
from autotf.data.read.names import MONTH_NAMES, QUARTER_NAMES, keyword
from autotf.data.read.numbers import is_number
from autotf.data.read.periods import WEEKS, is_year, mostly, nth_period
from autotf.data.read.reshape import observations, split_time
from autotf.data.read.row_dates import counts_periods
from autotf.data.read.source import check_cells
from autotf.data.read.table import HEAD_ROWS, Grid, Labels, Table, concatenate, disambiguate, series_names
from autotf.model.errors import InputError

_PX_SIGNATURE = re.compile(r"(?i)\s*(CHARSET|AXIS-VERSION|MATRIX|STUB|HEADING) ?= ?\"")
_PX_PER_YEAR = {"A1": 1, "H1": 2, "T1": 3, "Q1": 4, "M1": 12, "W1": WEEKS}
# KEY("variable")=value; those in further languages, such as KEY[en], are keys of their own.
_PX_STATEMENT = re.compile(r'((?:"[^"]*"|[^"=;])*+)=((?:"[^"]*"|[^";])*+);')
# TRAMO's second line: the number of values, the first year, the first period, and the periods in a year.
_TRAMO_SPAN = re.compile(r"\s*([1-9]\d*)[\s,]+([12]\d{3})[\s,]+0?([1-9]|1[0-2])[\s,]+(1|2|3|4|6|12)\s*")
# A line of X-11's card formats: a label and the year, run together, before or after the numbers.
_X11_CARD = re.compile(r"[A-Za-z]\S{0,7} *\d\d( +-?[\d.]+){4,12}|[-\d. ]{60,}\d\d ?[A-Za-z]\S{0,7}")


def _column_of_words(lines: Iterable[tuple[int, str]], split: Callable[[str], list[str]]) -> Table:
    """The values of a free format, in which they run along the lines."""
    words: list[str] = []
    rows: list[int] = []
    for number, line in lines:
        words += split(line)
        rows += [number] * (len(words) - len(rows))
        check_cells(len(words), "The table")
    return Table(["value"], np.array([words], dtype=object), np.array(rows, dtype=int))


def pc_axis(text: Text, notes: list[str]) -> Table | None:
    """Statements that list the values of each variable, then DATA, in which the last variable changes fastest."""
    if not any(map(_PX_SIGNATURE.match, text.head[:HEAD_ROWS])):
        return None
    statements, data = _px_parts(text)
    if any(key == "KEYS" for key, _ in statements):
        raise InputError("The PC-Axis file lists only some of its rows (KEYS). Download it in full, or as CSV.")
    variables = statements.get(("STUB", ""), []) + statements.get(("HEADING", ""), [])
    values = [statements.get(("VALUES", variable), []) for variable in variables]
    count, shape = len(data.rows), [len(own) for own in values]
    if not variables or not count or math.prod(shape) != count:
        raise InputError(f"The PC-Axis file has {count:,} values where its variables need {math.prod(shape):,}.")

    levels, prefixes = {}, dict.fromkeys(MONTH_NAMES, "M") | dict.fromkeys(QUARTER_NAMES, "Q")
    for variable, texts, codes in zip(variables, values, np.unravel_index(np.arange(count), shape), strict=True):
        texts = _px_periods(texts, statements.get(("TIMEVAL", variable), []))
        prefix = prefixes.get(keyword(variable), "")
        level = Labels.of([prefix + each if each.isdecimal() and len(each) < 3 else each.strip() for each in texts])
        levels[variable] = disambiguate(level, Labels.of(range(1, len(texts) + 1))).take(codes)
    declared = next((level for variable, level in levels.items() if ("TIMEVAL", variable) in statements), None)
    dates, others = split_time(list(levels.values()), declared)
    title = "".join(statements.get(("CONTENTS", "")) or statements.get(("TITLE", ""), [])) or "value"
    return observations(data, series_names(others or [Labels.constant(title, count)]), dates)


def _px_parts(text: Text) -> tuple[dict[tuple[str, str], list[str]], Table]:
    """The quoted texts of each statement by its key and variable, and the words of DATA."""
    lines, above, first_data = iter(text), [], []
    for number, line in lines:
        if start := re.search(r"(?:^|;)\s*DATA ?=", line):
            above.append(line[: start.start() + 1])
            first_data.append((number, line[start.end() :]))
            break
        above.append(line)
    statements, source, position = {}, "\n".join(above), 0
    while statement := _PX_STATEMENT.match(source, position):
        key, _, variable = statement[1].strip().rpartition("\n")[2].partition("(")
        value = re.sub(r'"\s*\n\s*"', "", statement[2])  # a long text goes on in the next line
        texts = re.findall(r"^\s*TLIST\s*\(\s*(\w+)", value) + re.findall(r'"([^"]*)"', value)
        statements[key.strip().upper(), variable.rstrip(")").strip('"')] = texts
        position = statement.end()
    return statements, _column_of_words(itertools.chain(first_data, lines), re.compile(r'[^\s,;"]+').findall)


def _px_periods(texts: list[str], timeval: list[str]) -> list[str]:
    """The values of a variable as TIMEVAL declares them: TLIST(Q1), then each period or the first and the last."""
    per_year = _PX_PER_YEAR.get(timeval[0].upper()) if timeval else None
    if per_year is None:
        return texts
    # The values' own numbers come first, since some offices list them newest first and TIMEVAL oldest first.
    own = [nth_period(without_flag(text.strip()), per_year) for text in texts]
    if all(map(is_date, own)) and (per_year == 1 or not any(map(is_year, own))):
        return own if per_year > 1 else texts
    codes = [nth_period(code, per_year) for text in timeval[1:] for code in re.split(r"-(?=\d{4})", text)]
    if len(codes) == 2 < len(texts) and all(map(is_date, codes)):
        first, last = sorted(codes)
        numbers = range(1, (WEEKS + 1 if per_year == WEEKS else per_year) + 1)
        every = (
            nth_period(f"{year}-{n}", per_year) for year in range(int(first[:4]), int(last[:4]) + 1) for n in numbers
        )
        span = [code for code in every if first <= code <= last and is_date(code)]
        codes = span if codes[0] < codes[1] else span[::-1]
    return next((each for each in (codes, texts) if len(each) == len(texts) and mostly(is_date, each)), own)


def tramo(text: Text, notes: list[str]) -> Table | None:
    """For each series a title, its span, the values in free format, and perhaps parameters such as $INPUT."""
    head = text.head
    start = next((place for place in range(1, min(len(head) - 1, 6)) if _TRAMO_SPAN.fullmatch(head[place])), None)
    if start is None or any(len(words) == 4 and all(map(is_number, words)) for words in map(_words, head[:start])):
        return None
    lines, tables, place = list(text), [], start
    count = int(_words(head[start])[0])
    may_be_table = all(len(_words(line)) == 4 for line in head[start - 1 : start + 3])  # a header over four columns
    if may_be_table and ("," in head[start] or len(_tramo_values(lines, start + 1, count)[0].rows) != count):
        return None
    while place < len(lines):
        span = _TRAMO_SPAN.fullmatch(lines[place][1])
        if span is None:
            place += 1
            continue
        title = lines[place - 1][1].strip().strip("'\"")
        count, year, first, per_year = map(int, span.groups())
        values, place = _tramo_values(lines, place + 1, count)
        if len(values.rows) != count:
            raise InputError(
                f"The file is TRAMO's input, but {title!r} declares {count} values and has {len(values.rows)}."
            )
        if first > per_year:
            raise InputError(
                f"The file is TRAMO's input, but it starts in period {first} of a year that has {per_year}."
            )
        periods = (divmod(first - 1 + step, per_year) for step in range(count))
        dates = Labels.of([nth_period(f"{year + later}-{period + 1}", per_year) for later, period in periods])
        tables.append(observations(values, Labels.constant(title, count), dates))
    if any(line.lstrip().startswith(("$", "&")) for _, line in lines):
        notes.append("Left out TRAMO's parameters, and any regression variables that follow them.")
    return concatenate(tables)


def _tramo_values(lines: list[tuple[int, str]], start: int, count: int) -> tuple[Table, int]:
    """The values from this line to the next title or parameters, and the line after them."""
    stop, found = start, 0
    while stop < len(lines):
        words = _words(lines[stop][1])
        is_title = found >= count and stop + 1 < len(lines) and _TRAMO_SPAN.fullmatch(lines[stop + 1][1])
        if is_title or not is_number(words[0]):
            break
        stop, found = stop + 1, found + len(words)
    return _column_of_words(lines[start:stop], _words), stop


def _words(line: str) -> list[str]:
    """Fortran may write an exponent with a D."""
    return re.split(r",?\s+|,", re.sub(r"(?<=[\d.])[Dd](?=[-+]\d)", "E", line.strip().rstrip(",")))


def x13_datevalue(grid: Grid, notes: list[str]) -> Table | None:
    """The year, the period and one or more values on each line, with no header."""
    above = list(itertools.takewhile(lambda row: not is_year(grid.head[row][0]), grid.head))
    if len(above) == len(grid.head):
        return None
    rows = grid.filled[len(above) :]
    width = grid.widths[rows[0]]
    if width < 3 or (grid.widths[rows] != width).any() or (above and grid.widths[above[-1]] == width):
        return None
    names = ["value"] if width == 3 else [f"value {place}" for place in range(1, width - 1)]
    table = grid.table(rows, ["year", "period", *names])
    if not counts_periods(table, 0):
        return None
    note_skipped(grid, above, "above the data", notes)
    return table


def x13_free(text: Text, notes: list[str]) -> Table:
    """One series without dates, running along the lines. It has no signature."""
    values = _column_of_words(text, _words)
    return observations(values, Labels.constant("value", len(values.rows)), None)


def refuse_unsupported(text: Text) -> None:
    """Name the formats that are not read, and that would pass for a faulty table."""
    head = [line.rstrip() for line in text.head[:HEAD_ROWS]]
    if any(line.lower().startswith("@attribute ") for line in head):
        raise InputError(
            "The file is in the .tsf format of the Monash archive, or in Weka's .arff, which autotf does not read. "
            "Convert it to a CSV with the columns series, date and value."
        )
    are_cards = [bool(_X11_CARD.fullmatch(line)) for line in head]
    if head and are_cards[0] and 2 * sum(are_cards) >= len(head):
        raise InputError(
            "The file is in one of X-11's fixed-width formats, which leave out the century and may leave out the "
            "decimal point. Let X-13 write it out, with save=(a1) in its series spec, and read that file."
        )
