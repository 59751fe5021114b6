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

import msgspec
from filelock import FileLock, Timeout

from autotf.batches.store import tables, vintages
from autotf.batches.store.results import Manifest, Results, SeriesResult, as_line
from autotf.batches.store.series import Outcome, Part
from autotf.batches.store.tables import ADJUSTED_TABLE, ALWAYS_WRITTEN, DIAGNOSTICS_TABLE
from autotf.batches.store.vintages import MARKER, MODELS, Vintage, files_of, intact, is_store
from autotf.model.errors import InputError
from autotf.model.files import csv_rows, digest, document_text, encoded, write_atomically, write_durably
from autotf.model.stored import from_json

PENDING, LOCK = ".pending", ".autotf.lock"
_OUR_NAMES = (*ALWAYS_WRITTEN, MARKER, vintages.VINTAGES, PENDING, vintages.INDEX, vintages.PAGES)
# The tables of a seasonal adjustment and of answers, which are known as ours by their first lines.
_HEADERS = {
    ADJUSTED_TABLE: encoded(csv_rows(tables.ADJUSTED, [])),
    DIAGNOSTICS_TABLE: encoded(csv_rows(tables.DIAGNOSTICS, [])),
    **{f"{name}.csv": encoded(csv_rows(header, [])) for name, header in tables.ANSWERS.items()},
}
_DISK_ERRORS = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EACCES, errno.EPERM, errno.EROFS, errno.EIO}


@contextmanager
def locked_store(folder: Path) -> Iterator[None]:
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
        self.results: Results = {}
        self.reused = 0
        #: For the aggregates: their parts, as far as this run has fitted them.
        self.parts: dict[str, Part] = {}
        self._to_copy: dict[str, Path] = {}  # for each file taken over, the vintage that has it
        self._journalled = self._read_journal()

    def _read_journal(self) -> dict[str, Any]:
        """By key. Each line starts with its checksum, which tells one that a kill or a full disk cut short."""
        lines = self.journal.read_bytes().split(b"\n") if self.journal.exists() else []
        entries = (line.partition(b" ") for line in lines)
        results = (json.loads(text) for checksum, _, text in entries if digest(text).encode() == checksum)
        return {result["key"]: result for result in results}

    def reuse(self, name: str, key: str) -> bool:
        """Take over a result with this key, if an unfinished run or the latest vintage has one with its files whole."""
        journalled = from_json(self._journalled[key], SeriesResult) if key in self._journalled else None
        stored = self.latest.results.get(name) if self.latest and not self.latest.damage else None
        source = Vintage(self.folder, stored.vintage if stored else 0).path
        if journalled and _has_its_files(self.path, journalled):
            self.results[name] = journalled
        elif stored and stored.key == key and not stored.failed and _has_its_files(source, stored):
            self.results[name] = msgspec.structs.replace(stored, vintage=0)
            self._to_copy |= dict.fromkeys(files_of(stored), source)
        else:
            return False
        self.reused += 1
        return True

    def path_of(self, place: str) -> Path:
        """Where one of its files is until it is committed."""
        return self._to_copy.get(place, self.path) / place

    def add(self, outcome: Outcome) -> None:
        """A failure is not journalled, so that the next run tries the series again."""
        result, files, part = outcome
        self.results[result.series] = result
        if part:
            self.parts[result.series] = part
        for place, content in files.items():
            _write(self.path / place, content)
        if not result.failed:
            text = as_line(result)
            with open(self.journal, "ab") as journal:
                journal.write(b"\n" + digest(text).encode() + b" " + text)

    def commit(self, manifest: Manifest, own: Results, others: Results) -> Vintage:
        """Make it the latest vintage, unless that is the same already. Nothing is moved until all is written.

        The ``others`` stay in earlier vintages. The tables at the top of the folder have them too.
        """
        lines = b"".join(as_line(result) + b"\n" for result in own.values())
        manifest = msgspec.structs.replace(manifest, results_sha256=digest(lines))
        number = self.latest.number if self.latest else 0
        repeated = self.latest is not None and self.latest.readable_manifest == manifest
        vintage = Vintage(self.folder, number if repeated else number + 1)
        own = {name: result.in_vintage(vintage.number) for name, result in own.items()}
        results = others | own

        self._remove_unused_files(own)
        for place, source in self._to_copy.items():
            if source != vintage.path:
                _write(self.path / place, (source / place).read_bytes())
        written = self._write_tables(manifest, results, vintage)
        write_durably(self.path / vintages.RESULTS, lines)
        if repeated:
            self._restore_damaged(vintage)
        else:
            write_durably(self.path / vintages.MANIFEST, document_text("vintage", msgspec.to_builtins(manifest)))
            vintage.path.parent.mkdir(exist_ok=True)
            _sync_folders(*filter(Path.is_dir, self.path.iterdir()), self.path)
            os.rename(self.path, vintage.path)
            _sync_folders(vintage.path.parent)
        self._publish(vintage, written)
        shutil.rmtree(self.pending)
        vintage.remember(manifest, own, results)
        return vintage

    def _remove_unused_files(self, results: Results) -> None:
        """Remove the files that an unfinished run left and this one has no use for."""
        made = {place for result in results.values() for place in files_of(result)} - self._to_copy.keys()
        for path in [*self.path.glob("*/*"), *self.path.glob("*.csv")]:
            if path.relative_to(self.path).as_posix() not in made:
                path.unlink()
        with suppress(OSError):
            (self.path / vintages.ADJUSTED).rmdir()  # if it is empty

    def _write_tables(self, manifest: Manifest, results: Results, vintage: Vintage) -> list[str]:
        """Write the tables for the top of the folder, and a whole vintage's own copies. Returns their names."""
        texts = tables.csv_files(results, manifest.vanished)
        for name, text in texts.items():
            write_durably(self.pending / name, text)
            if not manifest.partial:
                write_durably(self.path / name, text)

        def adjusted_rows(result: SeriesResult) -> bytes:
            place = vintages.adjusted_file(result.series)
            is_own = result.vintage == vintage.number
            path = self.path_of(place) if is_own else Vintage(self.folder, result.vintage).path / place
            return path.read_bytes().removeprefix(_HEADERS[ADJUSTED_TABLE])

        adjusted = [result for result in results.values() if result.adjusted_sha256]
        if not adjusted:
            return list(texts)
        # Series by series, since the whole table may be too large for the memory.
        write_durably(self.pending / ADJUSTED_TABLE, chain([_HEADERS[ADJUSTED_TABLE]], map(adjusted_rows, adjusted)))
        return [*texts, ADJUSTED_TABLE]

    def _restore_damaged(self, vintage: Vintage) -> None:
        """A rerun restores any file of its vintage that was lost or damaged, and leaves the others untouched."""
        for path in [self.path / vintages.RESULTS, *self.path.glob("*.csv"), *self.path.glob("*/*")]:
            target = vintage.path / path.relative_to(self.path)
            if not intact(target, digest(path.read_bytes())):
                target.parent.mkdir(exist_ok=True)
                os.replace(path, target)

    def _publish(self, vintage: Vintage, made: list[str]) -> None:
        """Put the tables at the top of the folder. Windows refuses that for a file that a spreadsheet has open."""
        refused = []
        for name in (*ALWAYS_WRITTEN, *_HEADERS):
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
    """Refuse a run whose optional tables would replace a file of the user's."""
    names = [ADJUSTED_TABLE, DIAGNOSTICS_TABLE] if adjusted else []
    for name in (*names, *(f"{answer}.csv" for answer in sorted(answers))):
        if os.path.lexists(folder / name) and not _is_ours(folder / name):
            raise InputError(f"{folder} has a file {name!r} that autotf did not write. Move it away.")


def _is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_HEADERS[path.name])) == _HEADERS[path.name]


def _has_its_files(vintage_path: Path, result: SeriesResult) -> bool:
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
