"""Writing a vintage so that nothing is lost.

Work goes into DIR/.pending, with a journal line after each finished series, from which a killed run resumes. One
rename then turns it into a vintage. So whatever stops a run, the vintages are whole and there is no half of one.
"""

import errno
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from autotf.batches.store import store, tables
from autotf.batches.store.store import (
    ADJUSTED_TABLE,
    MARKER,
    MODELS,
    TABLES,
    Result,
    Vintage,
    files_of,
    intact,
    is_store,
)
from autotf.model.errors import InputError
from autotf.model.files import csv_rows, digest, document_text, encoded, one_line, write_atomically, write_durably

PENDING, LOCK = ".pending", ".autotf.lock"
_OUR_NAMES = (*TABLES, MARKER, store.VINTAGES, PENDING, store.INDEX, store.PAGES)
# The tables of a seasonal adjustment and of answers, which are known as ours by their first lines.
_HEADERS = {
    ADJUSTED_TABLE: encoded(csv_rows(tables.ADJUSTED, [])),
    store.DIAGNOSTICS_TABLE: encoded(csv_rows(tables.DIAGNOSTICS, [])),
}
_ADJUSTMENT_TABLES = tuple(_HEADERS)
_HEADERS |= {f"{name}.csv": encoded(csv_rows(header, [])) for name, header in tables.ANSWERS.items()}
_DISK_ERRORS = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EACCES, errno.EPERM, errno.EROFS, errno.EIO}


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Make the folder a store if it is not one, and keep other runs out. The system frees the lock of a killed run."""
    with disk_errors(folder, "run the same command again to resume"):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file. Give a folder for the results.")
        taken = [name for name in _OUR_NAMES if os.path.lexists(folder / name)]
        if taken and not is_store(folder):
            raise InputError(f"{folder} has a {taken[0]!r} that no autotf batch wrote. Give a new or an empty folder.")
        folder.mkdir(parents=True, exist_ok=True)
        with _lock(folder):
            if not is_store(folder):
                for draft in folder.glob(f".{MARKER}.*.tmp"):
                    draft.unlink()
                write_atomically(folder / MARKER, document_text("store", {}))
            yield


def _lock(folder: Path) -> AbstractContextManager[Any]:
    try:
        return FileLock(folder / LOCK, timeout=0).acquire()
    except Timeout:
        raise InputError(f"Another autotf run is using {folder}. Wait for it to end, or give another folder.") from None
    except (OSError, NotImplementedError) as error:
        if getattr(error, "errno", None) in _DISK_ERRORS:
            raise
        raise OSError(
            f"The file system of {folder} refuses the lock that keeps two runs apart ({error}). Use a folder on a "
            "local disk, or have locking switched on for this drive."
        ) from error


@contextmanager
def disk_errors(folder: Path, how_to_go_on: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in _DISK_ERRORS:
            raise
        raise OSError(
            f"Cannot write to {folder}: {error.strerror}. Earlier results are whole. Free some space or mend the "
            f"permissions, then {how_to_go_on}."
        ) from error


class Draft:
    """The vintage being made."""

    def __init__(self, folder: Path, latest: Vintage | None) -> None:
        self.folder, self.latest = folder, latest
        self.pending = folder / PENDING
        self.path, self.journal = self.pending / "vintage", self.pending / "journal.jsonl"
        (self.path / MODELS).mkdir(parents=True, exist_ok=True)
        self.results: dict[str, Result] = {}
        self._to_copy: dict[str, Path] = {}  # for each file taken over, the vintage that has it
        self._journalled = self._read_journal()

    def _read_journal(self) -> dict[str, Result]:
        """By key. Each line starts with its checksum, which tells one that a kill or a full disk cut short."""
        lines = self.journal.read_bytes().split(b"\n") if self.journal.exists() else []
        entries = (line.partition(b" ") for line in lines)
        results = (json.loads(text) for checksum, _, text in entries if digest(text).encode() == checksum)
        return {result["key"]: result for result in results}

    def reuse(self, name: str, key: str) -> bool:
        """Take over a result with this key, if an unfinished run or the latest vintage has one with its files whole."""
        result = self._journalled.get(key)
        if result and _whole(self.path, result):
            self.results[name] = result
            return True
        result = self.latest.results.get(name) if self.latest else None
        if not (self.latest and result and result["key"] == key and result["model_sha256"]):
            return False
        return self.take_over(self.latest, result)

    def take_over(self, vintage: Vintage, result: Result) -> bool:
        """Make a line of that vintage this one's, if its files are whole."""
        if whole := _whole(source := vintage.path_of(result), result):
            self.results[result["series"]] = {key: value for key, value in result.items() if key != "vintage"}
            self._to_copy |= dict.fromkeys(files_of(result), source)
        return whole

    def model_path(self, result: Result) -> Path:
        place = next(iter(files_of(result)))
        return self._to_copy.get(place, self.path) / place

    def add(self, result: Result, files: dict[str, bytes]) -> None:
        """A failure is not journalled, so that the next run tries the series again."""
        self.results[result["series"]] = result
        for place, content in files.items():
            _write(self.path / place, content)
        if files:
            text = encoded(one_line(result))
            with open(self.journal, "ab") as journal:
                journal.write(b"\n" + digest(text).encode() + b" " + text)

    def commit(self, manifest: dict[str, Any], own: dict[str, Result], others: dict[str, Result]) -> Vintage:
        """Make it the latest vintage, unless that is the same already. Nothing is moved until all is written.

        The ``others`` stay in earlier vintages. The tables at the top of the folder have them too.
        """
        lines = b"".join(encoded(one_line(result) + "\n") for result in own.values())
        manifest = manifest | {"results_sha256": digest(lines)}
        repeated = self.latest and all(self.latest.manifest.get(key) == value for key, value in manifest.items())
        vintage = (
            self.latest
            if self.latest and repeated
            else Vintage(self.folder, self.latest.number + 1 if self.latest else 1)
        )
        self._remove_unused_files(own)
        for place, source in self._to_copy.items():
            if source != vintage.path:
                _write(self.path / place, (source / place).read_bytes())
        results = others | {name: vintage.placed(line) for name, line in own.items()}
        texts = tables.texts(results, manifest["vanished"])
        for name, text in texts.items():
            write_durably(self.pending / name, text)
            if not others:
                write_durably(self.path / name, text)
        made = [*texts, *[ADJUSTED_TABLE] * self._join_adjusted(results, vintage)]
        if repeated:
            self._restore_damaged(vintage)
        else:
            write_durably(self.path / store.RESULTS, lines)
            write_durably(self.path / store.MANIFEST, document_text("vintage", manifest))
            vintage.path.parent.mkdir(exist_ok=True)
            _sync_folders(*filter(Path.is_dir, self.path.iterdir()), self.path)
            os.rename(self.path, vintage.path)
            _sync_folders(vintage.path.parent)
        self._publish(vintage, made)
        shutil.rmtree(self.pending)
        return vintage.holding(manifest, own, others)

    def _remove_unused_files(self, results: dict[str, Result]) -> None:
        """Remove the files that an unfinished run left and this one has no use for."""
        made = {place for result in results.values() for place in files_of(result)} - self._to_copy.keys()
        for path in [*self.path.glob("*/*"), *self.path.glob("*.csv")]:
            if path.relative_to(self.path).as_posix() not in made:
                path.unlink()
        with suppress(OSError):
            (self.path / store.ADJUSTED).rmdir()  # if it is empty

    def _join_adjusted(self, results: dict[str, Result], vintage: Vintage) -> bool:
        """All series' adjusted figures as one table, which is too large to build in memory. False if none has any."""
        places = {store.adjusted_file(name): line for name, line in results.items() if line["adjusted_sha256"]}

        def source(place: str, line: Result) -> Path:
            return self._to_copy.get(place, self.path) if line["vintage"] == vintage.number else vintage.path_of(line)

        if places:
            parts = ((source(place, line) / place).read_bytes() for place, line in places.items())
            rows = (part.removeprefix(_HEADERS[ADJUSTED_TABLE]) for part in parts)
            write_durably(self.pending / ADJUSTED_TABLE, chain([_HEADERS[ADJUSTED_TABLE]], rows))
        return bool(places)

    def _restore_damaged(self, vintage: Vintage) -> None:
        """A rerun restores any file of its vintage that was lost or damaged, and leaves the others untouched."""
        for path in [*self.path.glob("*.csv"), *self.path.glob("*/*")]:
            target = vintage.path / path.relative_to(self.path)
            if not intact(target, digest(path.read_bytes())):
                target.parent.mkdir(exist_ok=True)
                os.replace(path, target)

    def _publish(self, vintage: Vintage, made: list[str]) -> None:
        """Put the tables at the top of the folder. Windows refuses that for a file that a spreadsheet has open."""
        refused = []
        for name in (*TABLES, *_HEADERS):
            try:
                if name in made:
                    os.replace(self.pending / name, self.folder / name)
                elif _is_ours(self.folder / name):
                    (self.folder / name).unlink()  # it would pass for this vintage's
            except PermissionError:
                refused.append(name)
        _sync_folders(self.folder)
        if refused:
            raise OSError(
                f"Cannot replace {' and '.join(refused)} in {self.folder}, which may be open in Excel or another "
                f"program and still shows earlier results. Vintage {vintage.number} is whole. Close the file, then "
                "run the same command again."
            )


def require_room(folder: Path, adjusted: bool, answers: set[str]) -> None:
    for name in (*_ADJUSTMENT_TABLES * adjusted, *(f"{name}.csv" for name in sorted(answers))):
        if os.path.lexists(folder / name) and not _is_ours(folder / name):
            raise InputError(f"{folder} has a file {name!r} that autotf did not write. Move it away.")


def _is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_HEADERS[path.name])) == _HEADERS[path.name]


def _whole(vintage_path: Path, result: Result) -> bool:
    return all(intact(vintage_path / place, sha256) for place, sha256 in files_of(result).items())


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(exist_ok=True)
    write_durably(path, content)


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
