"""PC-Axis (.px), the format of PxWeb and of many European offices.

The one library for it, pyaxis, takes only a path or an address and configures the logging of whoever imports it.
"""

import math
import re

import numpy as np

from autotf.data.dates import is_date
from autotf.data.read.cells import is_year, mostly
from autotf.data.read.formats.common import Lines, split_time, words_as_table
from autotf.data.read.labels import Labels, made_distinct, series_names
from autotf.data.read.limits import check_cells
from autotf.data.read.names import MONTH_NAMES, QUARTER_NAMES, keyword
from autotf.data.read.numbering import WEEKS, nth_period
from autotf.data.read.reshape import observations
from autotf.data.read.spelling import is_period, without_flag
from autotf.data.read.table import TextTable
from autotf.model.errors import InputError

_SIGNATURE = re.compile(r"(?i)\s*(CHARSET|AXIS-VERSION|MATRIX|STUB|HEADING) ?= ?\"")
_PER_YEAR = {"A1": 1, "H1": 2, "T1": 3, "Q1": 4, "M1": 12, "W1": WEEKS}
# KEY("variable")=value; those in further languages, such as KEY[en], are keys of their own.
_STATEMENT = re.compile(r'((?:"[^"]*"|[^"=;])*+)=((?:"[^"]*"|[^";])*+);')


def read(lines: Lines, notes: list[str]) -> TextTable | None:
    """Statements that list the values of each variable, then DATA, in which the last variable changes fastest."""
    if not any(map(_SIGNATURE.match, lines.head)):
        return None
    statements, words, rows = _split(lines)
    if any(key == "KEYS" for key, _ in statements):
        raise InputError("The PC-Axis file lists only some of its rows (KEYS). Download it in full, or as CSV.")
    variables = statements.get(("STUB", ""), []) + statements.get(("HEADING", ""), [])
    values = [statements.get(("VALUES", variable), []) for variable in variables]
    shape = [len(own) for own in values]
    if not variables or not words or math.prod(shape) != len(words):
        raise InputError(f"The PC-Axis file has {len(words):,} values where its variables need {math.prod(shape):,}.")

    levels = {}
    for variable, texts, codes in zip(variables, values, np.unravel_index(np.arange(len(words)), shape), strict=True):
        texts = _periods(texts, statements.get(("TIMEVAL", variable), []))
        prefix = "M" if keyword(variable) in MONTH_NAMES else "Q" if keyword(variable) in QUARTER_NAMES else ""
        level = Labels.of([prefix + text if text.isdecimal() and len(text) < 3 else text.strip() for text in texts])
        levels[variable] = made_distinct(level, Labels.of([str(place + 1) for place in range(len(texts))])).take(codes)
    declared = [level for variable, level in levels.items() if ("TIMEVAL", variable) in statements]
    dates, others = split_time(list(levels.values()), declared[0] if declared else None)
    title = "".join(statements.get(("CONTENTS", "")) or statements.get(("TITLE", ""), [])) or "value"
    names = series_names(others or [Labels.constant(title, len(words))])
    return observations(words_as_table(words, rows), 0, names, dates)


def _periods(texts: list[str], timeval: list[str]) -> list[str]:
    """The values of a variable as TIMEVAL declares them: TLIST(Q1), then each period or the first and the last."""
    per_year = _PER_YEAR.get(timeval[0].upper()) if timeval else None
    if per_year is None:
        return texts
    # The values' own numbers come first, since some offices list them newest first and TIMEVAL oldest first.
    own = [nth_period(without_flag(text.strip()), per_year) for text in texts]
    if all(map(is_period, own)) and (per_year == 1 or not any(map(is_year, own))):
        return own if per_year > 1 else texts
    codes = [nth_period(code, per_year) for text in timeval[1:] for code in re.split(r"-(?=\d{4})", text)]
    if len(codes) == 2 < len(texts) and all(map(is_date, codes)):
        years = range(int(min(codes)[:4]), int(max(codes)[:4]) + 1)
        every = (nth_period(f"{year}-{n + 1}", per_year) for year in years for n in range(per_year + (per_year > 12)))
        span = [code for code in every if min(codes) <= code <= max(codes) and is_date(code)]
        codes = span if codes[0] < codes[1] else span[::-1]
    return next((each for each in (codes, texts) if len(each) == len(texts) and mostly(is_period, each)), own)


def _split(lines: Lines) -> tuple[dict[tuple[str, str], list[str]], list[str], list[int]]:
    """The quoted texts of each statement by its key and variable, and the words of DATA with their rows."""
    above: list[str] = []
    words: list[str] = []
    rows: list[int] = []
    in_data = False
    for number, line in lines:
        if not in_data and (start := re.search(r"(?:^|;)\s*DATA ?=", line)):
            above.append(line[: start.start() + 1])
            line, in_data = line[start.end() :], True
        if in_data:
            words += re.findall(r'[^\s,;"]+', line)
            rows += [number] * (len(words) - len(rows))
            check_cells(len(words), "The table")
        else:
            above.append(line)
    statements, text, position = {}, "\n".join(above), 0
    while statement := _STATEMENT.match(text, position):
        key, _, variable = statement[1].strip().rpartition("\n")[2].partition("(")
        value = re.sub(r'"\s*\n\s*"', "", statement[2])  # a long text goes on in the next line
        texts = re.findall(r"^\s*TLIST\s*\(\s*(\w+)", value) + re.findall(r'"([^"]*)"', value)
        statements[key.strip().upper(), variable.rstrip(")").strip('"')] = texts
        position = statement.end()
    return statements, words, rows
