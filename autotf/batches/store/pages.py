"""The pages of a batch's series: made in parallel, and only where the one on disk is out of date."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from autotf.batches.reconciliation import Shifted
from autotf.batches.store.history import Event, histories
from autotf.batches.store.review import Link, review_of
from autotf.batches.store.store import INDEX, PAGES, SeriesResult, Vintage, intact
from autotf.batches.store.urgency import status_of
from autotf.forecasting.distribution import distribution
from autotf.forecasting.tables import forecast
from autotf.model.errors import InputError
from autotf.model.files import digest, encoded, one_line, safe_file_name, write_atomically
from autotf.model.version import __version__
from autotf.report.page import page

# A page ends with a digest of all that it was made from, so an interrupted run loses nothing.
_STAMP, _STAMP_PATTERN, _TAIL = "\n<!-- autotf {} -->\n", re.compile(rb"<!-- autotf ([0-9a-f]{64}) -->\s*$"), 100
_WORTH_A_WORKER = 100  # pages; starting a process costs about as much


def page_path(folder: Path, result: SeriesResult) -> Path:
    return folder / PAGES / f"{safe_file_name(result.name)}.html"


def onward_links(results: Sequence[SeriesResult]) -> dict[str, Link]:
    """For each flagged series, the next one that has a model and so a page."""
    flagged = [result for result in results if result.path and status_of(result.line) != "ok"]
    return {one.name: (other.name, page_path(Path(), other).name) for one, other in pairwise(flagged)}


def current_pages(folder: Path, results: Sequence[SeriesResult], onward: Mapping[str, Link]) -> set[str]:
    """The series whose page is up to date. Every other page of ours is removed; no other file is touched."""
    owners = {f"{safe_file_name(result.name)}.html": result for result in results}
    current = set()
    for path in (folder / PAGES).glob("*.html"):
        stamp, result = _stamp_on(path), owners.get(path.name)
        if stamp and result and stamp == _stamp_for(folder, result, onward.get(result.name)):
            current.add(result.name)
        elif stamp:
            path.unlink(missing_ok=True)
    return current


def make_pages(
    vintage: Vintage, results: Sequence[SeriesResult], onward: Mapping[str, Link], n_jobs: int
) -> Iterator[tuple[str, str | None]]:
    """Write these series' pages. Yields each name, with the reason if its page could not be made."""
    (vintage.folder / PAGES).mkdir(exist_ok=True)
    history = histories(vintage, [result.name for result in results])
    workers = max(min(effective_n_jobs(n_jobs), len(results) // _WORTH_A_WORKER), 1)
    place = Vintage(vintage.folder, vintage.number)  # without all that has been read from it
    jobs = (delayed(_write_page)(place, result, history[result.name], onward.get(result.name)) for result in results)
    return zip(history, Parallel(workers, return_as="generator")(jobs), strict=True)


def _write_page(vintage: Vintage, result: SeriesResult, history: list[Event], following: Link | None) -> str | None:
    try:
        fit, line = result.require(), result.line
        horizon, level = result.summary["horizon"], result.summary["level"]
        review = review_of(vintage, fit, line, history, following)
        shown = fit.amended(warnings=())  # the review lists those that are open
        future = distribution(fit, horizon)
        if outlook := line.get("outlook"):  # the page shows what was published
            moves = [row[1] - own[0] for row, own in zip(line["forecasts"], outlook["forecasts"], strict=True)]
            future = Shifted.of(future, np.array(moves))
        table = forecast(fit, horizon, None, None, level, fan=True, source=lambda *_: future)
        text = page(shown, table, level, f"../{INDEX}", review, status_of(line))
    except Exception as error:  # one series must not cost the others their pages
        return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    stamp = _stamp_for(vintage.folder, result, following)
    write_atomically(page_path(vintage.folder, result), text + _STAMP.format(stamp))
    return None


def _stamp_on(path: Path) -> str | None:
    try:
        with path.open("rb") as file:
            file.seek(-_TAIL, 2)
            found = _STAMP_PATTERN.search(file.read())
    except OSError:  # too short or unreadable, so not a page of ours
        return None
    return found[1].decode() if found else None


def _stamp_for(folder: Path, result: SeriesResult, following: Link | None) -> str | None:
    if not (result.path and intact(result.path, result.line["model_sha256"])):
        return None
    commands = status_of(result.line) != "ok" and str(folder)
    return digest(encoded(_code_digest() + one_line([result.line, commands, following])))


@cache
def _code_digest() -> str:
    """Changes whenever the code or templates that make a page do."""
    report = Path(__file__).parents[2] / "report"
    sources = sorted(path for path in report.rglob("*") if path.suffix in (".py", ".html", ".css"))
    sources += sorted(Path(__file__).parent.glob("*.py"))
    return digest(__version__.encode() + b"".join(path.read_bytes() for path in sources))
