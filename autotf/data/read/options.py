"""What the caller settles about a file. This is the one list of reading options."""

import re
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any

import numpy as np

from autotf.model.errors import InputError, suggestion

FREQUENCIES = ("daily", "weekly", "monthly", "quarterly", "half-yearly", "annual")
GENERAL = "table"  # the file_format that turns the known formats off
_CHOICES = {
    "decimal": (".", ","),
    "dayfirst": (True, False),
    "series_in_rows": (True, False),
    "frequency": FREQUENCIES,
    "combine": ("sum", "mean"),
}
_ROWS = re.compile(r"(?P<first>[1-9]\d*)(?P<dash>-(?P<last>\d+)?)?|-(?P<tail>[1-9]\d*)")


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `read` that describe a file, as `check_reading` leaves them. None means "find out"."""

    file_format: str | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    dayfirst: bool | None = None
    header_row: int | None = None
    skip_rows: str | None = None
    date_column: str | None = None
    key_columns: list[str] | None = None
    value_columns: list[str] | None = None
    series_in_rows: bool | None = None
    missing: list[str] | None = None
    frequency: str | None = None
    combine: str | None = None
    categories: list[str] | None = None

    @property
    def sets_layout(self) -> bool:
        """Whether the caller describes the table, which a known format would do itself."""
        layout = (self.header_row, self.date_column, self.key_columns, self.value_columns, self.series_in_rows)
        return any(value is not None for value in layout)

    def rows_to_read(self, count: int) -> np.ndarray:
        """Which of a file's rows are neither skipped nor above the header."""
        is_read = np.arange(1, count + 1) >= (self.header_row or 0)
        for part in filter(None, map(_ROWS.fullmatch, (self.skip_rows or "").split(","))):
            if part["tail"]:
                is_read[-int(part["tail"]) :] = False
            else:
                last = (part["last"] or count) if part["dash"] else part["first"]
                is_read[int(part["first"]) - 1 : int(last)] = False
        return is_read


READING_OPTIONS = tuple(field.name for field in fields(ReadOptions))


def option(name: str, value: object = None) -> str:
    """An option as a message names it, for Python and for the command line."""
    flag = "--" + name.replace("_", "-")
    if value is None:
        return f"{name}= ({flag})"
    shown, typed = (f'"{value}"', shlex.quote(value)) if isinstance(value, str) else (value, value)
    return f"{name}={shown} ({flag} {typed})"


def check_reading(given: Mapping[str, Any]) -> dict[str, Any]:
    """The reading options that are set, checked, as values that JSON can hold."""
    for name in given:
        if name not in READING_OPTIONS:
            raise InputError(f"There is no reading option {name!r}. {suggestion(name, READING_OPTIONS)}")
    return {name: _checked(name, value) for name, value in given.items() if value is not None}


def _checked(name: str, value: Any) -> Any:
    if name in _CHOICES:
        if value not in _CHOICES[name]:
            raise InputError(f"{option(name)} must be {' or '.join(map(repr, _CHOICES[name]))}, not {value!r}.")
        return value if isinstance(value, str) else bool(value)
    if name in ("key_columns", "value_columns", "missing", "categories"):
        items = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
        texts = [str(item) for item in items if item != ""]
        if name == "value_columns" and not texts:
            raise InputError(f"{option(name)} is empty. Name at least one column, or leave it out.")
        return texts
    if name == "header_row":
        if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 0:
            raise InputError(f"{option(name)} is a row's number, from 1, or 0 for no header; not {value!r}.")
        return int(value)
    if name == "skip_rows":
        return _checked_rows(value)
    if name == "delimiter":
        value = {"tab": "\t", "\\t": "\t", "space": " "}.get(str(value), str(value))
        if len(value) != 1 or value in '"\r\n':
            raise InputError(f'{option(name)} must be one character, "tab" or "space", not {value!r}.')
    return int(value) if name == "sheet" and isinstance(value, Integral) else str(value)


def _checked_rows(value: Any) -> str:
    # A bare 3 is refused: to a user of pandas it means the first three rows, to others the third.
    items = [value] if isinstance(value, str) else value
    text = ",".join(map(str, items)).replace(" ", "") if isinstance(items, Iterable) else "?"
    parts = [_ROWS.fullmatch(part) for part in text.split(",") if part]
    if not all(part and (not part["last"] or int(part["first"]) <= int(part["last"])) for part in parts):
        raise InputError(
            f"{option('skip_rows')} takes row numbers from 1, not {value!r}. "
            'Write "3" for the third row, "1-3,7" for several, "40-" for all from row 40 and "-2" for the last two.'
        )
    return text
