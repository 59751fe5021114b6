"""The files that autotf writes: each whole or absent, with safe names and cells, and JSON with a format version."""

from __future__ import annotations

import csv
import hashlib
import json
import os
import re
import secrets
import shutil
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from autotf.model.errors import InputError
from autotf.model.specification import date_text
from autotf.model.version import __version__

if TYPE_CHECKING:
    import pandas as pd


_PLAIN_NAME = re.compile(r"[a-z0-9][a-z0-9_-]{0,63}")
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d")
_SLUG_LENGTH, _HASH_LENGTH = 40, 12
# What a spreadsheet takes for a formula (OWASP's list), and what would be mistaken for such a cell once guarded.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r\n])")
_DATE_COLUMNS = {"date", "ds", "origin", "start", "end", "largest_move_date"}
_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_TIME_OF_DAY = re.compile(_DAY.pattern + r" \d\d:\d\d:\d\d")


def write_atomically(path: str | os.PathLike[str], data: bytes | str) -> None:
    """Write a file so that a reader, a kill or a full disk finds the old content or the new, never a part."""
    if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device cannot be replaced
        Path(path).write_bytes(encoded(data) if isinstance(data, str) else data)
        return
    target = Path(os.path.realpath(path))  # a link stays, and its file is written
    draft = target.with_name(f".{target.name[:_SLUG_LENGTH]}.{secrets.token_hex(4)}.tmp")
    try:
        if target.is_file():  # whoever could not read the old content must not read the new
            draft.touch(0o600)
            write_durably(draft, data)
            shutil.copymode(target, draft)
        else:
            write_durably(draft, data)
        os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        if os.path.lexists(draft):
            draft.unlink()


def write_durably(path: Path, data: bytes | str | Iterable[bytes]) -> None:
    """Write in place, and wait for the disk."""
    if isinstance(data, str):
        data = encoded(data)
    with open(path, "wb") as file:
        file.writelines([data] if isinstance(data, bytes) else data)
        file.flush()
        os.fsync(file.fileno())


def encoded(text: str) -> bytes:
    return text.encode("utf-8", "backslashreplace")


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def safe_file_name(name: str) -> str:
    """A stem that is valid on every system and in a URL, and that no other name shares, even if case is ignored."""
    if _PLAIN_NAME.fullmatch(name) and not _WINDOWS_DEVICE.fullmatch(name):
        return name
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    slug = "_".join(re.findall(r"[A-Za-z0-9]+", letters))[:_SLUG_LENGTH] or "series"
    return f"{slug}~{digest(name.encode('utf-8', 'surrogatepass'))[:_HASH_LENGTH]}"


def csv_text(frame: pd.DataFrame) -> str:
    """A table as CSV that a spreadsheet runs nothing of. An index with a name becomes the first column."""
    if any(name is not None for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    cells = frame.astype(object).where(frame.notna(), None)
    return csv_rows([str(name) for name in frame.columns], cells.itertuples(index=False, name=None))


def csv_rows(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    """Rows as CSV. Numbers keep every digit, and text that looks like a formula gets a leading apostrophe."""
    cells = [[value if type(value) is float else _cell(value) for value in row] for row in rows]
    _write_midnight(cells, [k for k, name in enumerate(header) if name in _DATE_COLUMNS])
    lines: list[str] = []
    # Before Python 3.13 a carriage return in a cell is quoted only if it is part of the line ending.
    writer = csv.writer(SimpleNamespace(write=lines.append), lineterminator="\r\n")
    writer.writerow(map(_cell, header))
    writer.writerows(cells)
    return "".join(f"{line[:-2]}\n" for line in lines)


def _write_midnight(rows: list[list[Any]], columns: list[int]) -> None:
    """Where some date in these columns has a time of day, give it to all: a reader takes one format for a column."""
    if any(_TIME_OF_DAY.match(str(row[k])) for row in rows for k in columns):
        for row, k in product(rows, columns):
            if _DAY.fullmatch(str(row[k])):
                row[k] += " 00:00:00"


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) else value
    return "" if value is None else date_text(value)


# JSON documents with a format version: how they are laid out, and how a bad one is refused.


FORMAT = 4
# The whole family of errors that content of the wrong shape can raise while it is taken apart.
_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError)

one_line = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode


def document_text(kind: str, content: dict[str, Any]) -> str:
    """A line for each entry of each section, so that long arrays do not bury the rest."""

    def section(value: Any) -> str:
        if value and isinstance(value, dict):
            lines, brackets = [f"{one_line(key)}: {one_line(item)}" for key, item in value.items()], "{}"
        elif value and isinstance(value, list) and isinstance(value[0], dict):
            lines, brackets = [one_line(item) for item in value], "[]"
        else:
            return one_line(value)
        return brackets[0] + "\n    " + ",\n    ".join(lines) + "\n  " + brackets[1]

    entries = {"kind": f"autotf {kind}", "format": FORMAT} | content
    return "{\n" + ",\n".join(f"  {one_line(key)}: {section(value)}" for key, value in entries.items()) + "\n}\n"


def parse_document(data: bytes, kind: str, label: object) -> dict[str, Any]:
    """The content of a document of this kind, in a format that this version reads."""
    with reading(label):
        content = json.loads(data)
    if not isinstance(content, dict) or content.get("kind") != f"autotf {kind}":
        raise InputError(f"{label} is not an autotf {kind}, or is damaged. Give a file that autotf wrote as one.")
    version = content.get("format")
    if type(version) is int and version > FORMAT:
        raise InputError(
            f"{label} is in format {version}, from a newer autotf; version {__version__} reads up to format {FORMAT}. "
            "Upgrade autotf."
        )
    if type(version) is not int or version < 1:
        raise damaged(label, f"its format is {version!r}")
    return content


@contextmanager
def reading(label: object) -> Iterator[None]:
    """Report whatever goes wrong inside as damage to this file."""
    try:
        yield
    except _DAMAGE as error:
        raise damaged(label, f"{error} is missing" if isinstance(error, KeyError) else str(error)) from None


def damaged(label: object, detail: str) -> InputError:
    return InputError(f"{label} is damaged: {detail.rstrip('.')}. Restore it from a copy, or make it again.")
