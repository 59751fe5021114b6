"""The bytes of a path, of standard input or of a file object."""

import gzip
import io
import os
import re
import sys
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any, NamedTuple

from autotf.data.read.limits import check_bytes, check_cells
from autotf.data.read.names import find_column, listed
from autotf.data.read.options import option
from autotf.model.errors import InputError

Source = str | os.PathLike[str] | IO[Any]
CHUNK_BYTES = 1 << 22
ZIP_MARK = b"PK\x03\x04"
# What offices pack beside their data.
COMPANION = re.compile(
    r"(?i)meta_?data|metadonn|caract[eé]\W?ristiques|characteristics|readme|lisez|\.(pdf|html?|xml|json)$"
)


class Content(NamedTuple):
    data: bytes
    label: str  # what messages call the file
    encoding: str | None = None  # known when the source was text already


def load(source: Source) -> Content:
    """Read the source whole, within the size limits, and undo gzip compression."""
    if isinstance(source, str) and source == "-":
        content = _from_stream(getattr(sys.stdin, "buffer", sys.stdin), "standard input")
    elif isinstance(source, str | os.PathLike):
        content = _from_path(Path(os.path.expanduser(source)))
    elif hasattr(source, "read"):
        content = _from_stream(source, "the file")
    else:
        raise InputError(f'Cannot read a {type(source).__name__}. Give a path, "-" or an open file.')
    if content.data.startswith(b"\x1f\x8b"):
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
