"""A batch's report: an index that can be sorted and searched, with a page for each series."""

import os
from collections import Counter
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from tqdm import tqdm

from autotf.io.files import write_atomically
from autotf.production.pages import current_pages, make_pages, page_path
from autotf.production.store import INDEX, SeriesResult, latest_results
from autotf.report.templating import render
from autotf.spec.errors import InputError, suggestion
from autotf.spec.values import job_count

_URGENCY = ("failed", "suspect", "fallback", "warning", "ok")
_SUSPECTS_SHOWN = 3
_PAGED = {"all": _URGENCY, "attention": _URGENCY[:-1], "none": ()}


class _Column(NamedTuple):
    heading: str
    numeric: bool = False
    decimals: int = 0
    long: bool = False


# By their names in summary.csv; they stand between the status and the reason.
_SUMMARY_COLUMNS = {
    "log": _Column("logs"),
    "noise": _Column("noise"),
    "transfer": _Column("inputs (b, h, r)", long=True),
    "outliers": _Column("outliers", long=True),
    "end": _Column("ends"),
    "nobs": _Column("n", numeric=True),
    "ljung_box_p": _Column("Ljung-Box p", numeric=True, decimals=3),
}


@dataclass(frozen=True)
class Written:
    """What `write_report` did. ``problems`` gives the reason for each page that could not be made."""

    index: Path
    series: int
    made: int
    kept: int
    problems: dict[str, str]


def write_report(
    folder: str | os.PathLike[str], n_jobs: int = 1, *, pages: str = "all", progress: bool = False
) -> Written:
    """Write ``index.html`` and ``pages/`` in a batch's folder, for its latest results.

    Parameters
    ----------
    n_jobs
        Processes that make the pages, as in joblib.
    pages
        Which series get a page: "all", "attention" (any status but ok) or "none". Pages that are up to date
        are kept and linked in any case; those that are not are removed.
    progress
        Whether to show a progress bar, if standard error is a terminal.
    """
    if pages not in _PAGED:
        raise InputError(f"pages cannot be {pages!r}. {suggestion(pages, _PAGED)}")
    folder, n_jobs = Path(folder), job_count(n_jobs)
    results = sorted(latest_results(folder), key=lambda result: _URGENCY.index(_status(result)))
    kept = current_pages(folder, results)
    wanted = [r for r in results if r.path and _status(r) in _PAGED[pages] and r.name not in kept]
    outcomes = {}
    if wanted:
        hidden = None if progress else True
        outcomes = dict(tqdm(make_pages(folder, wanted, n_jobs), "Pages", len(wanted), leave=False, disable=hidden))
    problems = {name: reason for name, reason in outcomes.items() if reason is not None}
    made = outcomes.keys() - problems.keys()
    index = folder / INDEX
    write_atomically(index, index_page(folder.resolve().name, results, kept | made, problems))
    return Written(index, len(results), len(made), len(kept), problems)


def index_page(title: str, results: Sequence[SeriesResult], paged: Container[str], problems: Mapping[str, str]) -> str:
    """The index of these series, in this order. Those named in ``paged`` are linked."""
    shown = [key for key in _SUMMARY_COLUMNS if any(result.summary[key] not in (None, "") for result in results)]
    columns = [_Column("series", long=True), _Column("status"), *map(_SUMMARY_COLUMNS.__getitem__, shown)]
    columns.append(_Column("reason", long=True))

    def row(result: SeriesResult) -> list[Any]:
        reason = " ".join(filter(None, [*_suspicions(result), result.summary["reason"]]))
        if result.name in problems:
            reason = f"{reason} Its page could not be made: {problems[result.name]}".strip()
        link = page_path(Path(), result).as_posix() if result.name in paged else None
        return [result.name, _status(result), *(_cell(result.summary[key]) for key in shown), reason, link]

    counts = Counter(map(_status, results))
    return render(
        "index.html",
        title=title,
        vintage=results[0].vintage,
        data={"columns": [c._asdict() for c in columns], "statuses": _URGENCY, "rows": list(map(row, results))},
        counts={status: counts[status] for status in _URGENCY},
        attention=len(results) - counts["ok"],
        unpaged=sum(bool(r.path) and r.name not in paged and r.name not in problems for r in results),
    )


def _status(result: SeriesResult) -> str:
    """That of summary.csv, unless screening doubts a new value: a sound model may have absorbed a slip."""
    return "suspect" if result.status != "failed" and _suspicions(result) else result.status


def _suspicions(result: SeriesResult) -> list[str]:
    """A sentence for each possible or likely error, largest first."""
    found = [
        f"{verdict.capitalize()} in {date}: {observed:.6g} against a forecast of {forecast:.6g}, "
        f"{float(error):+.1f} standard errors."
        for date, observed, forecast, error, verdict in result.screening
        if verdict != "ok"
    ]
    if len(found) > _SUSPECTS_SHOWN:
        found[_SUSPECTS_SHOWN:] = [f"See screening.csv for {len(found) - _SUSPECTS_SHOWN:,} more."]
    return found


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return float(f"{value:.4g}") if isinstance(value, float) else value
