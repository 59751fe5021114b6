"""The pages of a batch's series: made in parallel, and only where the one on disk is out of date."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs

from autotf.forecasting.tables import forecast
from autotf.io.documents import one_line
from autotf.io.files import digest, encoded, safe_file_name, write_atomically
from autotf.production.review import histories, review_of
from autotf.production.store import INDEX, PAGES, SeriesResult, Vintage, intact
from autotf.production.urgency import reasons, status_of
from autotf.report.page import page
from autotf.spec.errors import InputError
from autotf.spec.record import Notice
from autotf.spec.version import __version__

# A page ends with a digest of all that it was made from, so an interrupted run loses nothing.
_STAMP, _STAMP_PATTERN, _TAIL = "\n<!-- autotf {} -->\n", re.compile(rb"<!-- autotf ([0-9a-f]{64}) -->\s*$"), 100
_WORTH_A_WORKER = 100  # pages; starting a process costs about as much


def page_path(folder: Path, result: SeriesResult) -> Path:
    return folder / PAGES / f"{safe_file_name(result.name)}.html"


def current_pages(folder: Path, results: Sequence[SeriesResult]) -> set[str]:
    """The series whose page is up to date. Every other page of ours is removed; no other file is touched."""
    owners = {f"{safe_file_name(result.name)}.html": result for result in results}
    current = set()
    for path in (folder / PAGES).glob("*.html"):
        stamp, result = _stamp_on(path), owners.get(path.name)
        if stamp and result and stamp == _stamp_for(result):
            current.add(result.name)
        elif stamp:
            path.unlink(missing_ok=True)
    return current


def make_pages(vintage: Vintage, results: Sequence[SeriesResult], n_jobs: int) -> Iterator[tuple[str, str | None]]:
    """Write these series' pages. Yields each name, with the reason if its page could not be made."""
    (vintage.folder / PAGES).mkdir(exist_ok=True)
    history = histories(vintage, [result.name for result in results])
    workers = max(min(effective_n_jobs(n_jobs), len(results) // _WORTH_A_WORKER), 1)
    jobs = (delayed(_write_page)(vintage.folder, result, history[result.name]) for result in results)
    return zip(history, Parallel(workers, return_as="generator")(jobs), strict=True)


def _write_page(folder: Path, result: SeriesResult, history: list[list[Any]]) -> str | None:
    try:
        fit, line = result.require(), result.line
        horizon, level = result.summary["horizon"], result.summary["level"]
        review = review_of(fit, line, history)
        # A review lists the open warnings itself.
        shown = replace(fit, warnings=() if review else tuple(map(Notice, reasons(line))))
        table = forecast(fit, horizon, None, None, level, fan=True)
        text = page(shown, table, level, f"../{INDEX}", review, status_of(line))
    except Exception as error:  # one series must not cost the others their pages
        return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    write_atomically(page_path(folder, result), text + _STAMP.format(_stamp_for(result)))
    return None


def _stamp_on(path: Path) -> str | None:
    try:
        with path.open("rb") as file:
            file.seek(-_TAIL, 2)
            found = _STAMP_PATTERN.search(file.read())
    except OSError:  # too short or unreadable, so not a page of ours
        return None
    return found[1].decode() if found else None


def _stamp_for(result: SeriesResult) -> str | None:
    if not (result.path and intact(result.path, result.line["model_sha256"])):
        return None
    return digest(encoded(_code_digest() + one_line(result.line)))


@cache
def _code_digest() -> str:
    """Changes whenever the code or templates that make a page do."""
    report = Path(__file__).parents[1] / "report"
    sources = sorted(path for path in report.rglob("*") if path.suffix in (".py", ".html", ".css"))
    sources.append(Path(__file__).with_name("review.py"))
    return digest(__version__.encode() + b"".join(path.read_bytes() for path in sources))
