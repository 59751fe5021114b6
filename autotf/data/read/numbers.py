"""Cells of text as numbers, with one decimal mark for the whole table."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from autotf.data.dates import month_number
from autotf.data.read import marks
from autotf.data.read.grid import CHUNK_CELLS
from autotf.data.read.labels import Labels
from autotf.data.read.names import listed
from autotf.data.read.options import ReadOptions, option
from autotf.data.read.spelling import is_period
from autotf.data.read.table import TextTable
from autotf.model.errors import InputError

# All patterns here are read both by Python and by Arrow's RE2.
_PLAIN = r"^-?[0-9]*[.,]?[0-9]+$"
_RESPELLINGS = (
    ("^[−–▲△] ?", "-"),
    ("[\u00a0\u2009\u202f'’]", " "),
    (r"^\(([0-9][0-9., ]*)\)$", r"-\1"),
    (r"^([0-9][0-9., ]*)-$", r"-\1"),
    ("(?i)^true$", "1"),
    ("(?i)^false$", "0"),
)
_FULL_WIDTH = "[０-９]"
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
    if not text.isascii() and re.search(_FULL_WIDTH, text):
        text = unicodedata.normalize("NFKC", text)
    for pattern, replacement in _RESPELLINGS:
        text = re.sub(pattern, replacement, text)
    return bool(_ANY_NUMBER.match(text))


def matches(text: pa.Array, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(text.cast(pa.string()), pattern).to_numpy(zero_copy_only=False)


@dataclass(frozen=True)
class Numbers:
    """Some columns of a table as numbers. The arrays have one row for each of those columns."""

    table: TextTable
    columns: list[int]
    decimal: str
    values: np.ndarray  # NaN where missing or bad
    bad: np.ndarray
    is_text: np.ndarray  # per column: it holds words, not numbers

    def complaint(self, position: int, row: int) -> str:
        """The message for a bad cell."""
        column = self.columns[position]
        text = self.table.columns[column][row].as_py()
        place = f"Column {self.table.name(column)!r}, row {self.table.rows[row]}: {text[:60]!r}"
        if not is_number(text):
            is_bound = text[:1] in "<>≤≥" and is_number(text[1:].strip("= "))
            # A cell with a number, a month or a sentence in it is no mark of a gap.
            is_mark = is_bound or not (re.search(r"\d|^#+$|\s.*\s", text) or month_number(text))
            advice = f", or name it with {option('missing')} to read it as a gap" * is_mark
            if not is_mark and len(self.columns) > 1:
                advice = f", or read other columns with {option('value_columns')}"
            return f"{place} is not a number{' but a bound on one' * is_bound}. Correct it{advice}."
        if re.search("(?i)inf|∞|e[+]?[0-9]{3}", text):
            return f"{place} is infinite. Correct it, or leave the cell empty if the value is missing."
        return (
            f"{place} is not a number with the decimal mark {self.decimal!r}. "
            f"Correct it, or pass {option('decimal', _OTHER[self.decimal])} if that holds for the whole file."
        )


def parse_numbers(table: TextTable, columns: list[int], options: ReadOptions, notes: list[str]) -> Numbers:
    """Convert the columns, all in one pass, since a table may have ten thousand."""
    cells = _Cells(table, columns, options.missing or [])
    decimal = options.decimal or cells.evident_mark() or _settle_mark(cells, notes)
    valid = np.where(cells.typed, cells.fits["."], cells.fits[decimal]) & ~cells.missing
    values = np.full(len(valid), np.nan)
    for start in range(0, len(values), CHUNK_CELLS):
        part = slice(start, start + CHUNK_CELLS)
        for chosen, mark in ((valid[part] & cells.typed[part], "."), (valid[part] & ~cells.typed[part], decimal)):
            values[part][chosen] = _floats(cells.text[part].filter(chosen), mark)
    bad = (~valid & ~cells.missing) | np.isinf(values)
    values[bad] = np.nan
    coded = np.isin(values, _numeric_codes(options.missing))
    if options.missing != []:
        coded |= _sentinels(values.reshape(len(columns), -1)).ravel()
    values[coded] = np.nan

    # One cell such as "5 p" does not make numbers of a column of remarks.
    numeric = cells.fits["."] | cells.fits[","] | cells.infinite
    has_numbers = cells.count(numeric & ~cells.flagged) > 0
    has_numbers |= 2 * cells.count(numeric | cells.amounts) > cells.count(~cells.missing)
    is_text = (cells.count(bad) > 0) & ~has_numbers
    for position in np.flatnonzero(is_text):
        is_text[position] = not _nearly_numbers(table, columns[position])
    in_series = np.repeat(~is_text, len(table.rows))
    cells.note(cells.flagged & in_series, "Took the flags off {}", notes)
    cells.note(cells.signed & in_series, "Took the currency or per cent sign off {}", notes)
    cells.note(cells.scaled & in_series, "Multiplied out {}", notes)
    cells.note(cells.nil & in_series, "Read {} as zero, as the format defines it", notes)
    cells.note((cells.withheld | coded) & in_series, "Read {} as missing", notes)
    shape = (len(columns), len(table.rows))
    return Numbers(table, columns, decimal, values.reshape(shape), bad.reshape(shape), is_text)


def _nearly_numbers(table: TextTable, column: int) -> bool:
    """Whether a column holds amounts in a spelling that is not known. Labels such as "3 m" come again and again."""
    texts = table.labels(column).texts
    near = sum(bool(re.match(marks.NEAR_NUMBER, text)) and not is_period(text) for text in texts[:100])
    return 2 * near > len(texts[:100]) and len(texts) > min(len(table.rows) // 2, 100)


def _sentinels(values: np.ndarray) -> np.ndarray:
    """Nines below all other values of their column are a code, if they lie further off than those span, or recur."""
    found = np.isin(values, marks.NINES)
    for own, column in ((found[at], values[at]) for at in np.flatnonzero(found.any(axis=1))):
        code = np.nanmin(column)
        others = column[column > code]
        recurs = np.sum(column == code) > 1 and code < -99 and -code not in others  # as a refund would be
        own &= (column == code) & (recurs or (len(others) > 1 and others.min() - code > np.ptp(others)))
    return found


def _numeric_codes(missing: list[str] | None) -> list[float]:
    """The codes that are numbers, so that -999 also finds -999.0. An empty list of codes turns the usual one off."""
    codes = [] if missing == [] else [marks.MISSING_CODE, *(missing or [])]
    return [float(code) for code in codes if re.fullmatch(r"[-+]?[0-9]+(\.[0-9]*)?([eE][-+]?[0-9]+)?", code)]


def _floats(text: pa.Array, decimal: str) -> np.ndarray:
    for old, new in ((" ", ""), (_OTHER[decimal], ""), (",", ".")):
        text = pc.replace_substring(text, old, new)
    return text.cast(pa.float64()).to_numpy()  # rounds correctly, as float() does


def _is_among(text: pa.Array, words: frozenset[str] | list[str]) -> np.ndarray:
    among = pa.array([word.lower() for word in words], pa.string())
    return pc.is_in(pc.utf8_lower(text), among).to_numpy(zero_copy_only=False)


class _Cells:
    """The cells of some columns, end to end and without their flags, and which decimal marks make a number of each."""

    def __init__(self, table: TextTable, columns: list[int], codes: list[str]) -> None:
        self.table, self.columns = table, columns
        parts = [table.columns[column] for column in columns]
        self.written = self.text = pa.concat_arrays(parts) if len(parts) > 1 else parts[0]
        self.typed = np.zeros(len(self.text), bool) if table.typed is None else table.typed[columns].ravel()
        self.missing, self.withheld, self.infinite, self.flagged, self.nil = np.zeros((5, len(self.text)), bool)
        self.amounts, self.signed, self.scaled = np.zeros((3, len(self.text)), bool)  # with $ or %; rid of it; with k
        if codes:
            self.withheld |= _is_among(self.text, codes)
        odd = ~matches(self.text, _PLAIN)
        if odd.any():
            self.text = pc.replace_with_mask(self.text, pa.array(odd), self._cleaned(odd))
        self.missing |= self.withheld
        self.fits = {mark: matches(self.text, pattern) for mark, pattern in _NUMBER.items()}

    def _cleaned(self, odd: np.ndarray) -> pa.Array:
        """The cells that are not plain numbers, with all that can be taken off them taken off."""
        known = self.table.conventions
        is_known, written = known is not None, self.text.filter(odd)
        if (is_wide := matches(written, _FULL_WIDTH)).any():
            written = pc.if_else(is_wide, pc.utf8_normalize(written, "NFKC"), written)
        if known and known.nil:
            self.nil[odd] = _is_among(written, [known.nil]) & ~self.withheld[odd]
            written = pc.if_else(self.nil[odd], "0", written)
        text = pc.replace_substring_regex(written, marks.FLAG_FIRST, r"\2\1")
        if known and known.brackets_flag:
            text = pc.replace_substring_regex(text, r"^\(([-+]?[0-9][0-9., ]*)\)", r"\1")
        text = pc.replace_substring_regex(text, marks.FLAGGED_IN_KNOWN_FORMAT if is_known else marks.FLAGGED, r"\1")
        self.flagged[odd] = pc.not_equal(text, written).to_numpy(zero_copy_only=False)
        self.withheld[odd] |= matches(text, marks.WITHHELD_IN_KNOWN_FORMAT if is_known else marks.WITHHELD)
        self.missing[odd] = _is_among(text, marks.MISSING_MARKS)
        text = self._without_signs(text, odd)
        for pattern, replacement in _RESPELLINGS:
            text = pc.replace_substring_regex(text, pattern, replacement)
        self.infinite[odd] = matches(text, _INFINITY)
        # One 5k among plain numbers may be a slip; a column of them is not.
        self.scaled[odd] = matches(text, marks.SCALED)
        if self.scaled.any():
            self.scaled &= np.repeat(2 * self.count(self.scaled) > self.count(~self.missing), len(self.table.rows))
            for suffix, power in marks.SCALES.items():
                text = pc.if_else(self.scaled[odd], pc.replace_substring_regex(text, f" ?{suffix}$", f"e{power}"), text)
        return text

    def _without_signs(self, text: pa.Array, odd: np.ndarray) -> pa.Array:
        """Take off a $ or % that all the numbers of a column share. In some only, it may mean another unit."""
        has_sign = matches(text, marks.UNIT_SIGN) & matches(text, marks.AMOUNT)
        if not has_sign.any():
            return text
        self.amounts[odd] = self.signed[odd] = has_sign
        signs = Labels.of(pc.extract_regex(text.filter(has_sign), marks.UNIT_SIGN).field("sign"))
        values = self.count(~self.missing & ~self.withheld & matches(self.text, "[0-9]"))
        column_of = np.flatnonzero(self.signed) // len(self.table.rows)
        is_shared = np.zeros(len(self.columns), bool)
        for code in range(len(signs.texts)):
            is_shared |= np.bincount(column_of[signs.codes == code], minlength=len(values)) == values
        self.signed &= np.repeat(is_shared, len(self.table.rows))
        return pc.if_else(self.signed[odd], pc.replace_substring_regex(text, marks.UNIT_SIGN, ""), text)

    def count(self, chosen: np.ndarray) -> np.ndarray:
        """How many of each column's cells are chosen."""
        return chosen.reshape(len(self.columns), -1).sum(axis=1)

    def place(self, cell: int) -> str:
        position, row = divmod(cell, len(self.table.rows))
        name = self.table.name(self.columns[position])
        where = f"series {self.table.columns[0][row].as_py()!r}" if self.table.is_unfolded else f"column {name!r}"
        return f"{where}, row {self.table.rows[row]}"

    def note(self, chosen: np.ndarray, action: str, notes: list[str]) -> None:
        if count := int(chosen.sum()):
            examples = listed(pc.unique(self.written.filter(chosen))[:3].to_pylist())
            cells = examples if count == 1 else f"{count:,} cells such as {examples}"
            notes.append(f"{action.format(cells)} ({'first in ' * (count > 1)}{self.place(int(chosen.argmax()))}).")

    def evident_mark(self) -> str | None:
        """The mark that more cells need; 12.5 and 1,234.5 need the point."""
        written = ~self.typed & ~self.missing
        points, commas = (np.sum(self.fits[mark] & ~self.fits[_OTHER[mark]] & written) for mark in ".,")
        return None if points == commas == 0 else "." if points >= commas else ","

    def by_column(self, pattern: str) -> np.ndarray:
        """Which columns have a number, written as text, that matches."""
        return self.count(matches(self.text, pattern) & self.fits["."] & ~self.typed) > 0


def _settle_mark(cells: _Cells, notes: list[str]) -> str:
    """Choose the mark when every number reads both ways, like 1.234, or refuse to."""
    table = cells.table
    doubtful = cells.fits["."] & ~cells.typed & matches(cells.text, "[.,]")
    if not doubtful.any():
        return "."
    first = int(np.argmax(doubtful))
    example = cells.text[first].as_py()
    written = "." if "." in example else ","
    if (written == "." and table.delimiter == ",") or (table.conventions and written in table.conventions.decimals):
        return written
    others = sorted(set(range(len(table.columns))) - set(cells.columns) - table.keys)
    if others and (evident := _Cells(table, others, []).evident_mark()):
        return evident

    place = f"{example!r} ({cells.place(first)})"
    mark = _customary_mark(cells, written)
    if mark is None:
        raise InputError(
            f"Cannot tell whether {place} has decimals or thousands. "
            f"Pass {option('decimal', written)} for decimals, or {option('decimal', _OTHER[written])} for thousands."
        )
    meaning = "decimals" if mark == written else "thousands"
    notes.append(
        f"Read numbers such as {place} as having {meaning}; {option('decimal', _OTHER[mark])} reads them the other way."
    )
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
