"""Cells of text as numbers, with one decimal mark for the whole table."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from autotf.io.tables.grid import CHUNK_CELLS
from autotf.io.tables.table import Table
from autotf.spec.errors import InputError

MISSING_MARKS = frozenset(
    {"", ".", "..", "...", "…", ":", "-", "--", "–", "—", "?", "\\n"}
    | {"na", "n/a", "n.a.", "<na>", "(na)", "#n/a", "#nv", "nan", "null", "none"}
)

# All patterns here are read both by Python and by Arrow's RE2.
_PLAIN = r"^-?[0-9]*[.,]?[0-9]+$"
_RESPELLINGS = (
    ("^[−–]", "-"),
    ("[\u00a0\u2009\u202f'’]", " "),
    (r"^\(([0-9][0-9., ]*)\)$", r"-\1"),
    (r"^([0-9][0-9., ]*)-$", r"-\1"),
    ("(?i)^true$", "1"),
    ("(?i)^false$", "0"),
)
_INFINITY = r"(?i)^[-+]?(inf|infinity|∞)$"


def _pattern(decimal: str, thousands: str) -> str:
    grouped = rf"[1-9][0-9]{{0,2}}(( [0-9]{{3}})+|([{thousands}][0-9]{{3}})+)"
    lakhs = rf"[1-9][0-9]?([{thousands}][0-9]{{2}})+[{thousands}][0-9]{{3}}"
    bare = rf"([0-9]+([{decimal}][0-9]*)?|[{decimal}][0-9]+)([eE][-+]?[0-9]+)?"
    return rf"^[-+]?({bare}|({grouped}|{lakhs})([{decimal}][0-9]*)?)$"


_OTHER = {".": ",", ",": "."}
_NUMBER = {decimal: _pattern(decimal, thousands) for decimal, thousands in _OTHER.items()}
_ANY_NUMBER = re.compile("|".join([_INFINITY, *_NUMBER.values()]))


def is_number(text: str) -> bool:
    """Whether the text is a number under either decimal mark."""
    if _ANY_NUMBER.match(text):
        return True
    for pattern, replacement in _RESPELLINGS:
        text = re.sub(pattern, replacement, text)
    return bool(_ANY_NUMBER.match(text))


@dataclass(frozen=True)
class Numbers:
    """Some columns of a table as numbers. The arrays have one row for each of those columns."""

    table: Table
    columns: list[int]
    decimal: str
    values: np.ndarray  # NaN where missing or bad
    bad: np.ndarray
    is_text: np.ndarray  # per column: it has text and not one number

    def complaint(self, position: int, row: int) -> str:
        """The message for a bad cell."""
        column = self.columns[position]
        text = self.table.columns[column][row].as_py()
        place = f"Column {self.table.name(column)!r}, row {self.table.rows[row]}: {text[:60]!r}"
        if not is_number(text):
            return f"{place} is not a number. Correct it, or leave the cell empty if the value is missing."
        if re.search("(?i)inf|∞|e[+]?[0-9]{3}", text):
            return f"{place} is infinite. Correct it, or leave the cell empty if the value is missing."
        return (
            f"{place} is not a number with the decimal mark {self.decimal!r}. "
            f"Correct it, or pass {_option(_OTHER[self.decimal])} if that holds for the whole file."
        )


def parse_numbers(table: Table, columns: list[int], decimal: str | None, notes: list[str]) -> Numbers:
    """Convert the columns, all in one pass, since a table may have ten thousand."""
    cells = _Cells(table, columns)
    decimal = decimal or cells.evident_mark() or _settle_mark(cells, notes)
    valid = np.where(cells.typed, cells.fits["."], cells.fits[decimal])
    values = np.full(len(valid), np.nan)
    for start in range(0, len(values), CHUNK_CELLS):
        part = slice(start, start + CHUNK_CELLS)
        for chosen, mark in ((valid[part] & cells.typed[part], "."), (valid[part] & ~cells.typed[part], decimal)):
            values[part][chosen] = _floats(cells.text[part].filter(chosen), mark)
    bad = (~valid & ~cells.missing) | np.isinf(values)
    values[bad] = np.nan
    shape = (len(columns), len(table.rows))
    numeric = cells.fits["."] | cells.fits[","] | cells.infinite
    is_text = bad.reshape(shape).any(axis=1) & ~numeric.reshape(shape).any(axis=1)
    return Numbers(table, columns, decimal, values.reshape(shape), bad.reshape(shape), is_text)


def _floats(text: pa.Array, decimal: str) -> np.ndarray:
    for old, new in ((" ", ""), (_OTHER[decimal], ""), (",", ".")):
        text = pc.replace_substring(text, old, new)
    return text.cast(pa.float64()).to_numpy()  # rounds correctly, as float() does


def matches(text: pa.Array, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(text, pattern).to_numpy(zero_copy_only=False)


class _Cells:
    """The cells of some columns, end to end, and which decimal marks would make a number of each."""

    def __init__(self, table: Table, columns: list[int]) -> None:
        self.table, self.columns = table, columns
        parts = [table.columns[column] for column in columns]
        self.text = pa.concat_arrays(parts) if len(parts) > 1 else parts[0]
        self.typed = np.zeros(len(self.text), bool) if table.typed is None else table.typed[columns].ravel()
        self.missing, self.infinite = np.zeros((2, len(self.text)), bool)
        odd = ~matches(self.text, _PLAIN)
        if odd.any():
            text = self.text.filter(odd)
            self.missing[odd] = pc.is_in(pc.utf8_lower(text), pa.array(MISSING_MARKS)).to_numpy(zero_copy_only=False)
            for pattern, replacement in _RESPELLINGS:
                text = pc.replace_substring_regex(text, pattern, replacement)
            self.infinite[odd] = matches(text, _INFINITY)
            self.text = pc.replace_with_mask(self.text, pa.array(odd), text)
        self.fits = {mark: matches(self.text, pattern) for mark, pattern in _NUMBER.items()}

    def evident_mark(self) -> str | None:
        """The mark that more cells need; 12.5 and 1,234.5 need the point."""
        points, commas = (np.sum(self.fits[mark] & ~self.fits[_OTHER[mark]] & ~self.typed) for mark in ".,")
        return None if points == commas == 0 else "." if points >= commas else ","

    def by_column(self, pattern: str) -> np.ndarray:
        """Which columns have a number, written as text, that matches."""
        return (matches(self.text, pattern) & self.fits["."] & ~self.typed).reshape(len(self.columns), -1).any(axis=1)


def _settle_mark(cells: _Cells, notes: list[str]) -> str:
    """Choose the mark when every number reads both ways, like 1.234, or refuse to."""
    table = cells.table
    doubtful = cells.fits["."] & ~cells.typed & matches(cells.text, "[.,]")
    if not doubtful.any():
        return "."
    first = int(np.argmax(doubtful))
    example = cells.text[first].as_py()
    written = "." if "." in example else ","
    if written == "." and table.delimiter == ",":
        return "."
    others = sorted(set(range(len(table.columns))) - set(cells.columns) - table.keys)
    if others and (evident := _Cells(table, others).evident_mark()):
        return evident

    position, row = divmod(first, len(table.rows))
    place = f"{example!r} (column {table.name(cells.columns[position])!r}, row {table.rows[row]})"
    mark = _customary_mark(cells, written)
    if mark is None:
        raise InputError(
            f"Cannot tell whether {place} has decimals or thousands. "
            f"Pass {_option(written)} for decimals, or {_option(_OTHER[written])} for thousands."
        )
    meaning = "decimals" if mark == written else "thousands"
    notes.append(f"Read numbers such as {place} as having {meaning}; {_option(_OTHER[mark])} reads them the other way.")
    return mark


def _customary_mark(cells: _Cells, written: str) -> str | None:
    if cells.by_column(f"[{_OTHER[written]}]").any():
        return None
    # A format that pads 1.230 with a zero would write 987.000, so next to a bare 987 it means thousands.
    bare = cells.by_column(r"^-?[0-9]{2,3}$")
    if cells.table.delimiter == "," or (bare & cells.by_column(r"[.,][0-9][0-9]0$")).any():
        return _OTHER[written]
    usual = "," if cells.table.delimiter == ";" else "."
    return written if written == usual and not (bare & cells.by_column("[.,]")).any() else None


def _option(mark: str) -> str:
    return f'decimal="{mark}" (--decimal {mark})'
