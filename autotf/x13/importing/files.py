"""Finding and opening the files that a spec or a workspace names."""

import re
from pathlib import Path

from autotf.data.read.source import check_bytes, to_utf8
from autotf.model.errors import InputError


def file_bytes(path: Path) -> bytes:
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    check_bytes(path.stat().st_size, str(path))
    return path.read_bytes()


def file_text(path: Path) -> str:
    data = to_utf8(file_bytes(path).rstrip(b"\x1a\r\n "), str(path), None, [])  # DOS ends a file with Ctrl-Z
    return re.sub(r"\r\n?", "\n", data.decode())


def find_file(written: str, folder: Path) -> Path:
    """The file that a path from another computer means: the longest end of it found in this folder, or the one above.

    Backslashes separate, and letter case is ignored, as on Windows.
    """
    if (folder / written).is_file():
        return folder / written
    parts = [part for part in written.replace("\\", "/").split("/") if part not in ("", ".")]
    for skipped in range(len(parts)):
        for path in (folder, folder.resolve().parent):
            for part in parts[skipped:]:
                if not (path / part).exists() and path.is_dir():
                    part = next((entry.name for entry in path.iterdir() if entry.name.lower() == part.lower()), part)
                path /= part
            if path.is_file():
                return path
    raise InputError(f"Cannot find the file {written}. Put it in {folder.resolve()}.")
