"""Files that are whole or absent, and names and cells that are only ever text."""

from __future__ import annotations

import csv
import hashlib
import os
import re
import secrets
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from autotf.spec.model import date_text

if TYPE_CHECKING:
    import pandas as pd

_PLAIN_NAME = re.compile(r"[a-z0-9][a-z0-9_-]{0,63}")
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d")
_SLUG_LENGTH, _HASH_LENGTH = 40, 12
# What a spreadsheet takes for a formula (OWASP's list), and what would be mistaken for such a cell once guarded.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r\n])")


def write_atomically(path: str | os.PathLike[str], data: bytes | str) -> None:
    """Write a file so that a reader, a kill or a full disk finds the old content or the new, never a part."""
    target = Path(path)
    draft = target.with_name(f".{target.name[:_SLUG_LENGTH]}.{secrets.token_hex(4)}.tmp")
    try:
        write_durably(draft, data)
        os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(target)) from None
    finally:
        if os.path.lexists(draft):
            draft.unlink()


def write_durably(path: Path, data: bytes | str | Iterable[bytes]) -> None:
    """Write in place, and wait for the disk."""
    with open(path, "wb") as file:
        file.writelines([encoded(data)] if isinstance(data, str) else [data] if isinstance(data, bytes) else data)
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
    lines: list[str] = []
    # Before Python 3.13 a carriage return in a cell is quoted only if it is part of the line ending.
    writer = csv.writer(SimpleNamespace(write=lines.append), lineterminator="\r\n")
    writer.writerow(map(_cell, header))
    writer.writerows([value if type(value) is float else _cell(value) for value in row] for row in rows)
    return "".join(f"{line[:-2]}\n" for line in lines)


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) else value
    return "" if value is None else date_text(value)
