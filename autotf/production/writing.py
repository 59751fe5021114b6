"""Writing a vintage so that nothing is lost.

Work goes into DIR/.pending, with a journal line after each finished series, from which a killed run resumes. One
rename then turns it into a vintage. So whatever stops a run, the vintages are whole and there is no half of one.
"""

import errno
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from autotf.io.documents import document_text, one_line
from autotf.io.files import digest, encoded, write_atomically, write_durably
from autotf.production import store
from autotf.production.store import MARKER, MODELS, TABLES, Result, Vintage, intact, is_store, model_path
from autotf.spec.errors import InputError

PENDING, LOCK = ".pending", ".autotf.lock"
_OUR_NAMES = (*TABLES, MARKER, store.VINTAGES, PENDING, store.INDEX, store.PAGES)
_DISK_ERRORS = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EACCES, errno.EPERM, errno.EROFS, errno.EIO}


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Make the folder a store if it is not one, and keep other runs out. The system frees the lock of a killed run."""
    try:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file. Give a folder for the results.")
        taken = [name for name in _OUR_NAMES if os.path.lexists(folder / name)]
        if taken and not is_store(folder):
            raise InputError(f"{folder} has a {taken[0]!r} that no autotf batch wrote. Give a new or an empty folder.")
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / LOCK, timeout=0):
            if not is_store(folder):
                for draft in folder.glob(f".{MARKER}.*.tmp"):
                    draft.unlink()
                write_atomically(folder / MARKER, document_text("store", {}))
            yield
    except Timeout:
        raise InputError(f"Another autotf run is using {folder}. Wait for it to end, or give another folder.") from None
    except OSError as error:
        if error.errno not in _DISK_ERRORS:
            raise
        raise OSError(
            f"Cannot write to {folder}: {error.strerror}. Earlier results are whole. Free some space or mend the "
            "permissions, then run the same command again to resume."
        ) from error


class Draft:
    """The vintage being made."""

    def __init__(self, folder: Path, latest: Vintage | None) -> None:
        self.folder, self.latest = folder, latest
        self.pending = folder / PENDING
        self.path, self.journal = self.pending / "vintage", self.pending / "journal.jsonl"
        (self.path / MODELS).mkdir(parents=True, exist_ok=True)
        self.results: dict[str, Result] = {}
        self._in_latest: dict[str, Path] = {}  # models taken over from the latest vintage, not yet copied
        self._journalled = self._read_journal()

    def _read_journal(self) -> dict[str, Result]:
        """By key. Each line starts with its checksum, which tells one that a kill or a full disk cut short."""
        lines = self.journal.read_bytes().split(b"\n") if self.journal.exists() else []
        entries = (line.partition(b" ") for line in lines)
        results = (json.loads(text) for checksum, _, text in entries if digest(text).encode() == checksum)
        return {result["key"]: result for result in results}

    def reuse(self, name: str, key: str) -> bool:
        """Take over a result with this key, if an unfinished run or the latest vintage has one with its model whole."""
        result = self._journalled.get(key)
        if result and intact(model_path(self.path, name), result["model_sha256"]):
            self.results[name] = result
            return True
        result = self.latest.results.get(name) if self.latest else None
        if not self.latest or not result or result["key"] != key:
            return False
        if intact(path := self.latest.model_path(name), result["model_sha256"]):
            self.results[name], self._in_latest[name] = result, path
        return name in self.results

    def add(self, result: Result, model: bytes | None) -> None:
        """A failure is not journalled, so that the next run tries the series again."""
        self.results[result["series"]] = result
        if model is not None:
            write_durably(model_path(self.path, result["series"]), model)
            text = encoded(one_line(result))
            with open(self.journal, "ab") as journal:
                journal.write(b"\n" + digest(text).encode() + b" " + text)

    def commit(self, manifest: dict[str, Any], results: dict[str, Result], tables: dict[str, str]) -> Vintage:
        """Make it the latest vintage, unless that is the same already. Nothing is moved until all is written."""
        lines = encoded("".join(one_line(result) + "\n" for result in results.values()))
        manifest = manifest | {"results_sha256": digest(lines)}
        self._remove_unused_models(results)
        for name, text in tables.items():
            write_durably(self.path / name, text)
            write_durably(self.pending / name, text)
        if self.latest and all(self.latest.manifest.get(key) == value for key, value in manifest.items()):
            vintage = self.latest
            self._restore_damaged(vintage)
        else:
            vintage = Vintage(self.folder, self.latest.number + 1 if self.latest else 1)
            for name, path in self._in_latest.items():
                write_durably(model_path(self.path, name), path.read_bytes())
            write_durably(self.path / store.RESULTS, lines)
            write_durably(self.path / store.MANIFEST, document_text("vintage", manifest))
            vintage.path.parent.mkdir(exist_ok=True)
            _sync_folders(self.path / MODELS, self.path)
            os.rename(self.path, vintage.path)
            _sync_folders(vintage.path.parent)
        for name in tables:
            os.replace(self.pending / name, self.folder / name)
        _sync_folders(self.folder)
        shutil.rmtree(self.pending)
        return vintage

    def _remove_unused_models(self, results: dict[str, Result]) -> None:
        """Remove the models that an unfinished run left and this one has no use for."""
        made = (name for name, result in results.items() if result["model_sha256"] and name not in self._in_latest)
        wanted = {model_path(self.path, name).name for name in made}
        for name in set(os.listdir(self.path / MODELS)) - wanted:
            (self.path / MODELS / name).unlink()

    def _restore_damaged(self, vintage: Vintage) -> None:
        """A rerun restores any file of its vintage that was lost or damaged, and leaves the others untouched."""
        (vintage.path / MODELS).mkdir(exist_ok=True)
        for path in [*(self.path / name for name in TABLES), *(self.path / MODELS).iterdir()]:
            target = vintage.path / path.relative_to(self.path)
            if not intact(target, digest(path.read_bytes())):
                os.replace(path, target)


def _sync_folders(*folders: Path) -> None:
    """Wait until the folders' lists of names are on the disk. Windows and some network drives have no such call."""
    for folder in folders:
        try:
            descriptor = os.open(folder, os.O_RDONLY)
        except PermissionError:
            continue
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):
                raise
        finally:
            os.close(descriptor)
