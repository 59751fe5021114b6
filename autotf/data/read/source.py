"""The bytes of a path, of standard input or of a file object: unpacked, within the size limits, and as UTF-8."""

import gzip
import io
import math
import os
import re
import sys
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any, NamedTuple

import charset_normalizer

from autotf.data.read.names import find_column, listed
from autotf.data.read.options import option
from autotf.model.errors import InputError

Source = str | os.PathLike[str] | IO[Any]

# For the file, and for what it unpacks to. 10,000 monthly series of 25 years take about 100 MB as a long table.
MAX_BYTES = 500_000_000
# For the table as written, and for the result: series × dates.
MAX_CELLS = 50_000_000
CHUNK_BYTES = 1 << 22
HEAD_BYTES = 1 << 16
ZIP_MARK, GZIP_MARK = b"PK\x03\x04", b"\x1f\x8b"
# What offices pack beside their data.
COMPANION = re.compile(
    r"(?i)meta_?data|metadonn|caract[eé]\W?ristiques|characteristics|readme|lisez|\.(pdf|html?|xml|json)$"
)
# Likeliest first. A table has too few words for more code pages to be told apart.
_USUAL_ENCODINGS = ["utf_8", "utf_32", "utf_16", "utf_16_le", "utf_16_be", "cp1252"]
_RARER_ENCODINGS = ["cp1251", "cp932"]
_IMPLAUSIBLE = 0.2  # charset_normalizer's own threshold for its measure of garbled text
# Real text holds the odd control character; random bytes are a tenth of them.
_MAX_CONTROL_SHARE = 0.02


class Content(NamedTuple):
    data: bytes
    label: str  # what messages call the file
    encoding: str | None = None  # known when the source was text already


def check_bytes(size: int, what: str) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{what} is over the limit of {MAX_BYTES / 1e6:g} MB. Split the data into several files.")


def check_cells(count: int, what: str) -> None:
    if count > MAX_CELLS:
        raise InputError(f"{what} is over the limit of {MAX_CELLS:,} cells. Split the data into several files.")


def load(source: Source) -> Content:
    """Read the source whole, and undo gzip compression."""
    if isinstance(source, str) and source == "-":
        content = _from_stream(getattr(sys.stdin, "buffer", sys.stdin), "standard input")
    elif isinstance(source, str | os.PathLike):
        content = _from_path(Path(os.path.expanduser(source)))
    elif hasattr(source, "read"):
        content = _from_stream(source, "the file")
    else:
        raise InputError(f'Cannot read a {type(source).__name__}. Give a path, "-" or an open file.')
    if content.data.startswith(GZIP_MARK):
        with gzip.open(io.BytesIO(content.data)) as unpacked:
            content = _from_stream(unpacked, content.label)
    if not content.data:
        raise InputError(f"Cannot read {content.label}: it is empty.")
    return content


def from_archive(content: Content, name: str | int | None, notes: list[str]) -> Content | None:
    """The named file of a zip archive, or its only file of data. None for a workbook, which is a zip archive too."""
    try:
        with zipfile.ZipFile(io.BytesIO(content.data)) as archive:
            names = [each for each in archive.namelist() if not each.endswith("/") and "__MACOSX" not in each]
            if {"[Content_Types].xml", "xl/workbook.xml", "mimetype"}.intersection(names):
                return None
            chosen = [each for each in names if not COMPANION.search(each)]
            chosen = chosen if name is None else [find_column(str(name), names)]
            if len(chosen) != 1:
                raise InputError(
                    f"The archive {content.label} holds {listed(names) or 'nothing'}. "
                    f"Name the file to read with {option('sheet')}."
                )
            notes.append(f"Read {chosen[0]!r} from the archive.")
            with archive.open(chosen[0]) as member:
                return _from_stream(member, f"{chosen[0]!r} in {content.label}")
    except (zipfile.BadZipFile, RuntimeError, OSError) as error:
        raise InputError(f"Cannot read {content.label} ({error}). It may be damaged, or need a password.") from None


def _from_path(path: Path) -> Content:
    label = repr(str(path))
    try:
        if path.is_dir():
            raise InputError(f"Cannot read {label}: it is a directory. Name a file.")
        check_bytes(path.stat().st_size, f"The size of {label}")
        with path.open("rb") as stream:
            return _from_stream(stream, label)
    except FileNotFoundError:
        raise InputError(f"Cannot read {label}: there is no such file.") from None
    except OSError as error:
        raise InputError(f"Cannot read {label}: {error.strerror}.") from None


def _from_stream(stream: IO[Any] | gzip.GzipFile, label: str) -> Content:
    buffer, encoding, rows = io.BytesIO(), None, 0
    while True:
        try:
            chunk = stream.read(CHUNK_BYTES)
            if isinstance(chunk, str):
                chunk, encoding = chunk.encode(), "utf-8"
        except UnicodeError as error:
            raise InputError(f"Cannot read {label} as text ({error}). Open it in binary mode.") from None
        except (OSError, EOFError, ValueError, zlib.error) as error:
            raise InputError(f"Cannot read {label}: {error}.") from None
        if not chunk:
            return Content(buffer.getvalue(), label, encoding)
        check_bytes(buffer.tell() + len(chunk), f"The content of {label}")
        rows += chunk.count(b"\n")
        check_cells(rows, f"The content of {label}")
        buffer.write(chunk)


def to_utf8(data: bytes, label: str, encoding: str | None, notes: list[str]) -> bytes:
    """Recode the text, and refuse what is not text."""
    advice = f"Save it as UTF-8, or name its encoding, as in {option('encoding', 'cp1252')}."
    not_text = f"Cannot read {label}: it is not a CSV, workbook or Parquet file. Save the data as one."
    if encoding is None:
        encoding = _detect_encoding(data)
        if encoding is None:
            raise InputError(f"{not_text} If it is text, name its {option('encoding')}.")
        if not encoding.startswith("utf"):
            notes.append(
                f"The file is not UTF-8; read it as {encoding}. If names look wrong, set {option('encoding')}."
            )
    try:
        data = data.decode(encoding).removeprefix("\ufeff").encode()
    except LookupError:
        raise InputError(f"Cannot read {label}: there is no encoding {encoding!r}. {advice}") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"Cannot read {label}: line {line} is not text in {encoding}. {advice}") from None
    head = data[:HEAD_BYTES]
    if len(re.findall(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]", head)) > _MAX_CONTROL_SHARE * len(head):
        raise InputError(not_text)
    if re.match(rb"\s*(<(\?xml|!doctype|html|table)|\[?\s*\{\s*\")", head, re.IGNORECASE):
        raise InputError(f"Cannot read {label}: it holds HTML, XML or JSON. Save the table as CSV or xlsx.")
    return data


def _detect_encoding(data: bytes) -> str | None:
    """The likeliest of the encodings that fit. The library's own ranking is for prose, and garbles valid UTF-8."""
    declared = re.search(rb'(?m)^CODEPAGE ?= ?"([-\w]+)"', data[:HEAD_BYTES])  # as PC-Axis has it
    candidates = ["utf_8", declared[1].decode()] if declared else _USUAL_ENCODINGS + _RARER_ENCODINGS
    matches = charset_normalizer.from_bytes(data, threshold=math.inf, cp_isolation=candidates)
    fitting = {name: match for match in matches for name in match.could_be_from_charset}
    if "utf_8" in fitting and b"\0" not in data[:2]:  # half of each digit in UTF-16 is 0
        return "utf_8"
    # UTF-8 with a stray byte fits a code page too, which would garble its names. Decoding it reports the line.
    text = data.decode("utf-8", "replace")
    strays = text.count("\ufffd")
    if 0 < strays <= len(text) - len(text.encode("ascii", "ignore")) - strays:
        return "utf_8"
    usual = [name for name in _USUAL_ENCODINGS if name in fitting and fitting[name].chaos < _IMPLAUSIBLE]
    return usual[0] if usual else min(fitting, key=lambda name: fitting[name].chaos, default=None)
