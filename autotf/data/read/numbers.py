"""What a cell holds, and columns of cells as numbers, with one decimal mark for the whole table."""

import enum
import functools
import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from autotf.data.dates import is_date, month_number
from autotf.data.read.names import listed
from autotf.data.read.options import ReadOptions, option
from autotf.data.read.periods import mostly
from autotf.data.read.table import Conventions, Labels, Table
from autotf.model.errors import InputError

# No date, and no number with signs or flags, is longer.
_MAX_VALUE_LENGTH = 60
_CHUNK_CELLS = 100_000
_MISSING_MARKS = {"", ".", "..", "...", "…", ":", "-", "--", "–", "—", "?", "\\n"}
_MISSING_MARKS |= {"na", "n/a", "n.a.", "<na>", "(na)", "#n/a", "#nv", "nan", "null", "none"}
_MISSING_CODE = "-99999"  # of TRAMO and X-13
_NINES = (-9.99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -999999)  # of weather services and others
# A value that is withheld, or that a spreadsheet could not work out. Unlike the plain marks, these are noted.
# Any other run of punctuation is one too. Not so ####, which hides a number that was too wide for its cell.
_WITHHELD = re.compile(
    r"\((?:[SDXZU]|NS)\)|\[[xczwu]\]|#[A-Z/0]{3,10}[!?]|Err:5[0-9][0-9]|ND|n\.d\.|"
    r"[*/_~=!†‡·•…×－][-*/_~=!†‡·•…×.]*|[-–—?:]{3,}|\?\?|\.{4,}|\([-*.]*\)|(?i:not? (?:available|applicable|data))"
)
_WITHHELD_IN_KNOWN_FORMAT = re.compile(rf"{_WITHHELD.pattern}|[-xXF]|\([A-Za-z]{{1,2}}\)")
# Flags such as p (provisional), e (estimated) and b (break). In a table of unknown origin, letters that may scale the
# number, as in 5k, 5 m and 5bn, are not among them.
_BRACKETED = r" ?[(\[](?:[a-jln-zA-JLN-Z]{1,2}|[0-9]{1,2}|note [0-9]+)[)\]]| ?[*†#]++| [0-9a-z]\)| ?[¹²³⁴⁵⁶⁷⁸⁹]+[)⁾]"
_LETTERS = " (?:[bcdefprsuz]|[bdepru]{2}|[bdep]{3})|[pre]| ?[PRE]"
_FLAGGED = re.compile(f"([^A-Za-z]*?[0-9]|[:.-]+)(?:{_BRACKETED}|{_LETTERS})+")
_FLAGGED_IN_KNOWN_FORMAT = re.compile(f"([^A-Za-z]*?[0-9]|[:.-]+)(?:{_BRACKETED}| ?[A-Za-z@|]++)+")
_FLAG_FIRST = re.compile(r"(\([PREpre]\)) ?([-0-9].*)")
_CURRENCY = r"(?:[A-Z]{1,2}\$|[$€£¥₹₩₽₺])"
_UNIT_SIGN = re.compile(rf"\s*({_CURRENCY}|%)\s*")
_AMOUNT = re.compile(rf"[-−(]?(?:{_UNIT_SIGN.pattern})?[-−(]?[0-9][0-9.,'\s]*(?:{_CURRENCY}|%)?[)]?")
_SCALES = {"k": 3, "K": 3, "M": 6, "mn": 6, "B": 9, "bn": 9, "T": 12}  # as powers of ten
_SCALED = re.compile(f"([-+]?[0-9][0-9.,]*) ?({'|'.join(_SCALES)})")
_NEGATIVE = re.compile(r"[−–▲△] ?(.*)|\(([0-9][0-9., ]*)\)|([0-9][0-9., ]*)-")
_GROUP_MARKS = str.maketrans("\u00a0\u2009\u202f'’", "     ")
# A number with a short sign or word beside it, as in "12 kg" and "~5".
_NEAR_NUMBER = re.compile(r"(?:[^0-9A-Za-z]{0,3}|[A-Z]{3} |ca\. )[0-9][0-9.,' ]*[^0-9]{0,6}")
_PARTS = r"(?s)^(?P<signs>[^\pL\pN]*)(?P<digits>(?:[0-9](?:[0-9.,]*[0-9])?)?)(?P<rest>.*)"  # in the syntax of Arrow
_INFINITY = re.compile(r"(?i:[-+]?(inf|infinity|∞))")
_OTHER_MARK = {".": ",", ",": "."}


def _number_pattern(decimal: str, thousands: str) -> str:
    grouped = rf"[1-9][0-9]{{0,2}}(( [0-9]{{3}})+|([{thousands}][0-9]{{3}})+)"
    lakhs = rf"[1-9][0-9]?([{thousands}][0-9]{{2}})+[{thousands}][0-9]{{3}}"
    bare = rf"([0-9]+([{decimal}][0-9]*)?|[{decimal}][0-9]+)([eE][-+]?[0-9]+)?"
    return rf"^[-+]?({bare}|({grouped}|{lakhs})([{decimal}][0-9]*)?)$"


_NUMBER = {decimal: _number_pattern(decimal, thousands) for decimal, thousands in _OTHER_MARK.items()}
_ANY_NUMBER = re.compile("|".join([*_NUMBER.values(), _INFINITY.pattern]))


class Kind(enum.Enum):
    EMPTY = enum.auto()
    MISSING = enum.auto()
    NUMBER = enum.auto()  # also 2024 and 202403, which only their column can show to be dates
    DATE = enum.auto()
    TEXT = enum.auto()


VALUES = (Kind.NUMBER, Kind.DATE)


def kind_of(text: str) -> Kind:
    return Kind.TEXT if len(text) > _MAX_VALUE_LENGTH else _kind_of(text)  # the cache should keep no long text alive


@functools.lru_cache(maxsize=4096)
def _kind_of(text: str) -> Kind:
    if not text:
        return Kind.EMPTY
    if is_number(text):
        return Kind.NUMBER
    flagged = _FLAGGED.fullmatch(text)
    bare = flagged[1] if flagged else text
    if bare.lower() in _MISSING_MARKS or _WITHHELD.fullmatch(text):
        return Kind.MISSING
    if is_number(re.sub(f" ?{_CURRENCY} ?", "", bare)):
        return Kind.NUMBER
    return Kind.DATE if is_date(text) else Kind.TEXT


def is_text(text: str) -> bool:
    return kind_of(text) is Kind.TEXT


def is_value(text: str) -> bool:
    return kind_of(text) in VALUES


def is_number(text: str) -> bool:
    """Whether the text is a number under either decimal mark."""
    return bool(_ANY_NUMBER.fullmatch(text) or _ANY_NUMBER.fullmatch(_respell(_narrow(text))))


def _narrow(text: str) -> str:
    """With ordinary digits for full-width ones."""
    return text if text.isascii() or not re.search("[０-９]", text) else unicodedata.normalize("NFKC", text)


def _respell(text: str) -> str:
    """With a plain minus in front, spaces between the thousands, and 1 or 0 for true or false."""
    text = text.translate(_GROUP_MARKS)
    if negative := _NEGATIVE.fullmatch(text):
        return "-" + "".join(negative.groups(""))
    return {"true": "1", "false": "0"}.get(text.lower(), text)


class _Cleaned(NamedTuple):
    """A cell that is not a plain number: what is left of it, and what was taken off."""

    number: str = ""  # not always a valid one
    is_missing: bool = False
    is_withheld: bool = False
    is_nil: bool = False
    is_flagged: bool = False
    is_scaled: bool = False
    sign: str = ""  # a currency, or %


def _clean(written: str, conventions: Conventions | None) -> _Cleaned:
    if len(written) > _MAX_VALUE_LENGTH:
        return _Cleaned(written)
    text = written = _narrow(written)
    if conventions and conventions.nil and text == conventions.nil:
        return _Cleaned("0", is_nil=True)
    if flag_first := _FLAG_FIRST.fullmatch(text):
        text = flag_first[2] + flag_first[1]
    if conventions and conventions.brackets_flag:
        text = re.sub(r"^\(([-+]?[0-9][0-9., ]*)\)", r"\1", text)
    if flagged := (_FLAGGED_IN_KNOWN_FORMAT if conventions else _FLAGGED).fullmatch(text):
        text = flagged[1]
    is_flagged = text != written
    is_withheld = bool((_WITHHELD_IN_KNOWN_FORMAT if conventions else _WITHHELD).fullmatch(text))
    if is_withheld or text.lower() in _MISSING_MARKS:
        return _Cleaned(is_missing=True, is_withheld=is_withheld, is_flagged=is_flagged)
    sign = _UNIT_SIGN.search(text)
    if sign and _AMOUNT.fullmatch(text):
        return _Cleaned(_respell(_UNIT_SIGN.sub("", text)), is_flagged=is_flagged, sign=sign[1])
    text = _respell(text)
    if scaled := _SCALED.fullmatch(text):
        return _Cleaned(f"{scaled[1]}e{_SCALES[scaled[2]]}", is_flagged=is_flagged, is_scaled=True)
    return _Cleaned(text, is_flagged=is_flagged)


class _Cells:
    """Some columns, cleaned in one pass, since a table may have ten thousand. Masks are by column and row."""

    def __init__(self, table: Table, columns: list[int], codes: list[str]) -> None:
        self.table, self.columns, self.written = table, columns, table.columns[columns]
        self.is_stored = np.zeros(self.written.shape, bool)
        if table.delimiter is None:
            self.is_stored = np.array([[not isinstance(cell, str) for cell in column] for column in self.written], bool)
        # A stored number suits either decimal mark, as 0 does.
        self.text = pa.array(self.written.ravel(), pa.string(), mask=self.is_stored.ravel())
        if self.text.null_count:
            self.text = self.text.fill_null("0")
        #: For each decimal mark, the cells of which it makes a number.
        self.fits = {mark: self.matches(pattern) for mark, pattern in _NUMBER.items()}
        self.is_coded = self.matches(f"(?i)^({'|'.join(map(re.escape, codes))})$") & ~self.is_stored if codes else False
        self._is_odd = ~(self.fits["."] | self.fits[","] | self.is_coded)
        self._cleaned, self._forms = self._clean_odd_cells() if self._is_odd.any() else ([], np.empty(0, int))
        self.missing = self.where(lambda cell: cell.is_missing) | self.is_coded
        refused = self.missing | self._stray_units()
        self.fits = {mark: fits & ~refused for mark, fits in self.fits.items()}

    def _clean_odd_cells(self) -> tuple[list[_Cleaned], np.ndarray]:
        """Cells of one form, such as $3.85 and $12, are cleaned once, as $0. Returns the forms, and each cell's."""
        is_odd = pa.array(self._is_odd.ravel())
        written = self.text.filter(is_odd)
        signs, digits, rest = pc.extract_regex(written, _PARTS).flatten()
        has_digits = pc.not_equal(digits, "")
        forms = pc.binary_join_element_wise(signs, pc.if_else(has_digits, "0", ""), rest, "").dictionary_encode()
        cleaned = [_clean(form, self.table.conventions) for form in forms.dictionary.to_pylist()]
        before, zero, after = (
            pa.array(part).take(forms.indices)
            for part in zip(*(cell.number.partition("0") for cell in cleaned), strict=True)
        )
        numbers = pc.binary_join_element_wise(before, pc.if_else(has_digits, digits, zero), after, "")
        self.text = pc.replace_with_mask(self.text, is_odd, numbers)
        for mark, pattern in _NUMBER.items():
            self.fits[mark][self._is_odd] = pc.match_substring_regex(numbers, pattern)
        return cleaned, forms.indices.to_numpy()

    def matches(self, pattern: str) -> np.ndarray:
        found = pc.match_substring_regex(self.text, pattern)
        return found.to_numpy(zero_copy_only=False).reshape(self.written.shape)

    def where(self, test: Callable[[_Cleaned], object]) -> np.ndarray:
        """The cells that had to be cleaned, and pass the test."""
        chosen = self._is_odd.copy()
        chosen[self._is_odd] = np.array([bool(test(cell)) for cell in self._cleaned], bool)[self._forms]
        return chosen

    def _stray_units(self) -> np.ndarray:
        """One 5k among plain numbers may be a slip, and a $ or % that not all of a column share may be another unit."""
        stray = self.where(lambda cell: cell.is_scaled)
        stray[2 * stray.sum(axis=1) > (~self.missing).sum(axis=1)] = False
        for sign in {cell.sign for cell in self._cleaned} - {""}:
            is_signed = self.where(lambda cell, sign=sign: cell.sign == sign)  # type: ignore[misc]
            is_unsigned = ~is_signed & ~self.missing & self.matches("[1-9]")  # 0 is the same in any unit
            stray |= is_signed & is_unsigned.any(axis=1, keepdims=True)
        return stray

    def floats(self, decimal: str) -> np.ndarray:
        """NaN where a cell is no number under this mark."""
        values = np.full(self.written.shape, np.nan)
        values[self.is_stored] = self.written[self.is_stored]
        chosen = self.fits[decimal] & ~self.is_stored
        for start in range(0, values.size, _CHUNK_CELLS):  # each step below makes a copy of the text
            part = slice(start, start + _CHUNK_CELLS)
            text = self.text[part].filter(chosen.flat[part])
            letters = bytes(text.buffers()[2] or b"")
            for old, new in ((" ", ""), (_OTHER_MARK[decimal], ""), (",", ".")):
                if old.encode() in letters:  # a search takes a 30th of the time of replacing nothing
                    text = pc.replace_substring(text, old, new)
            values.ravel()[part][chosen.flat[part]] = text.cast(pa.float64())  # rounds correctly, as float() does
        return values

    def first(self, chosen: np.ndarray) -> tuple[str, str]:
        """The first of the chosen cells, cleaned, and where it is in the file."""
        position, row = np.unravel_index(chosen.argmax(), chosen.shape)
        table, name = self.table, self.table.name(self.columns[position])
        series = f"series {table.text(0, int(row))!r}" if table.is_unfolded else f"column {name!r}"
        return self.text[int(chosen.argmax())].as_py(), f"{series}, row {table.rows[row]}"

    def note(self, action: str, chosen: np.ndarray, notes: list[str]) -> None:
        if chosen.any():
            count, place = chosen.sum(), self.first(chosen)[1]
            examples = listed(Labels.of(self.written[chosen]).texts[:3])
            if count > 1:
                examples, place = f"{count:,} cells such as {examples}", f"first in {place}"
            notes.append(f"{action.format(examples)} ({place}).")

    def evident_mark(self) -> str | None:
        """The mark that more cells need; 12.5 and 1,234.5 need the point."""
        points, commas = (np.sum(self.fits[mark] & ~self.fits[_OTHER_MARK[mark]]) for mark in ".,")
        if points == commas == 0:
            return None
        return "." if points >= commas else ","

    def numbers_like(self, pattern: str) -> np.ndarray:
        return self.matches(pattern) & self.fits["."]


class Numbers(NamedTuple):
    """Some columns of a table as numbers. The arrays have one row for each of those columns."""

    table: Table
    columns: list[int]
    decimal: str
    values: np.ndarray  # NaN where missing or bad
    bad: np.ndarray
    is_text: np.ndarray  # per column: it holds words, not numbers

    def complaint(self, position: int, row: int, may_read_others: bool = False) -> str:
        """The message for a bad cell."""
        column = self.columns[position]
        text = self.table.text(column, row)
        place = f"Column {self.table.name(column)!r}, row {self.table.rows[row]}: {text[:60]!r}"
        if is_number(text) and re.search("(?i)inf|∞|e[+]?[0-9]{3}", text):
            return f"{place} is infinite. Correct it, or leave the cell empty if the value is missing."
        if is_number(text):
            return (
                f"{place} is not a number with the decimal mark {self.decimal!r}. "
                f"Correct it, or pass {option('decimal', _OTHER_MARK[self.decimal])} if that holds for the whole file."
            )
        as_gap = f"or name it with {option('missing')} to read it as a gap"
        if text[:1] in "<>≤≥" and is_number(text[1:].strip("= ")):
            return f"{place} is not a number but a bound on one. Correct it, {as_gap}."
        # A cell with a number, a month or a sentence in it is no mark of a gap.
        if not re.search(r"\d|^#+$|\s.*\s", text) and not month_number(text):
            return f"{place} is not a number. Correct it, {as_gap}."
        others = f", or read other columns with {option('value_columns')}" if may_read_others else ""
        return f"{place} is not a number. Correct it{others}."


def parse_numbers(table: Table, columns: list[int], options: ReadOptions, notes: list[str]) -> Numbers:
    cells = _Cells(table, columns, options.missing or [])
    decimal = options.decimal or cells.evident_mark() or _settle_mark(cells, notes)
    values = cells.floats(decimal)
    bad = ~np.isfinite(values) & ~cells.missing
    values[bad] = np.nan
    is_coded = _missing_codes(values, options.missing)
    values[is_coded] = np.nan

    holds_words = bad.any(axis=1)
    if holds_words.any():
        holds_words &= ~_holds_numbers(cells)
    for position in np.flatnonzero(holds_words):
        holds_words[position] = not _holds_unknown_amounts(table, columns[position])
    for action, chosen in {
        "Took the flags off {}": cells.where(lambda cell: cell.is_flagged),
        "Took the currency or per cent sign off {}": cells.where(lambda cell: cell.sign) & ~bad,
        "Multiplied out {}": cells.where(lambda cell: cell.is_scaled) & ~bad,
        "Read {} as zero, as the format defines it": cells.where(lambda cell: cell.is_nil),
        "Read {} as missing": cells.where(lambda cell: cell.is_withheld) | cells.is_coded | is_coded,
    }.items():
        cells.note(action, chosen & ~holds_words[:, None], notes)
    return Numbers(table, columns, decimal, values, bad, holds_words)


def _holds_numbers(cells: _Cells) -> np.ndarray:
    """For each column. One cell such as "5 p" does not make numbers of a column of remarks."""
    numeric = cells.fits["."] | cells.fits[","] | cells.where(lambda cell: _INFINITY.fullmatch(cell.number))
    has_plain_number = (numeric & ~cells.where(lambda cell: cell.is_flagged)).any(axis=1)
    amounts = numeric | cells.where(lambda cell: cell.sign)
    return has_plain_number | (2 * amounts.sum(axis=1) > (~cells.missing).sum(axis=1))


def _holds_unknown_amounts(table: Table, column: int) -> bool:
    """Whether a column holds amounts in a spelling that is not known. Labels such as "3 m" come again and again."""
    texts = table.labels(column).texts
    are_many = len(texts) > min(len(table.rows) // 2, 100)
    return are_many and mostly(lambda text: _NEAR_NUMBER.fullmatch(text) and not is_date(text), texts[:100])


def _missing_codes(values: np.ndarray, missing: list[str] | None) -> np.ndarray:
    """Where the numbers stand for a gap. An empty list of the user's codes turns the usual ones off."""
    if missing == []:
        return np.zeros(values.shape, bool)
    # Nines below all other values of their column are a code, if they lie further off than those span, or recur.
    found = np.isin(values, _NINES)
    for position in np.flatnonzero(found.any(axis=1)):
        column = values[position]
        code = np.nanmin(column)
        others = column[column > code]
        recurs = np.sum(column == code) > 1 and code < -99 and -code not in others  # as a refund would be
        is_far_off = len(others) > 1 and others.min() - code > np.ptp(others)
        found[position] &= (column == code) & (recurs or is_far_off)
    # As numbers, so that -999 also finds -999.0.
    codes = [
        code for code in [_MISSING_CODE, *(missing or [])] if re.fullmatch(r"[-+]?\d+(\.\d*)?([eE][-+]?\d+)?", code)
    ]
    return found | np.isin(values, [float(code) for code in codes])


def _settle_mark(cells: _Cells, notes: list[str]) -> str:
    """Choose the mark when every number reads both ways, like 1.234, or refuse to."""
    table, ambiguous = cells.table, cells.numbers_like("[.,]")
    if not ambiguous.any():
        return "."
    example, place = cells.first(ambiguous)
    written = "." if "." in example else ","
    if (written == "." and table.delimiter == ",") or (table.conventions and written in table.conventions.decimals):
        return written
    others = sorted(set(range(len(table.columns))) - set(cells.columns) - table.keys)
    if others and (evident := _Cells(table, others, []).evident_mark()):
        return evident
    mark = _customary_mark(cells, written)
    if mark is None:
        raise InputError(
            f"Cannot tell whether {example!r} ({place}) has decimals or thousands. Pass {option('decimal', written)} "
            f"for decimals, or {option('decimal', _OTHER_MARK[written])} for thousands."
        )
    notes.append(
        f"Read numbers such as {example!r} ({place}) as having {'decimals' if mark == written else 'thousands'}; "
        f"{option('decimal', _OTHER_MARK[mark])} reads them the other way."
    )
    return mark


def _customary_mark(cells: _Cells, written: str) -> str | None:
    if cells.numbers_like(f"[{_OTHER_MARK[written]}]").any():
        return None
    beside_bare = cells.numbers_like(r"^-?[0-9]{2,3}$").any(axis=1)
    # A format that pads 1.230 with a zero would write 987.000, so next to a bare 987 it means thousands.
    if cells.table.delimiter == "," or cells.numbers_like(r"[.,][0-9][0-9]0$")[beside_bare].any():
        return _OTHER_MARK[written]
    usual = "," if cells.table.delimiter == ";" else "."
    return written if written == usual and not cells.numbers_like("[.,]")[beside_bare].any() else None
