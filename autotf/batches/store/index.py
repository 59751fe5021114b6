"""A batch's report: an index that opens on what needs a look, with a page for each series."""

import os
from collections import Counter
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from tqdm import tqdm

from autotf.batches.store.advice import acceptance, next_steps
from autotf.batches.store.pages import current_pages, make_pages, onward_links, page_path
from autotf.batches.store.review import sections, shown_reasons
from autotf.batches.store.shocks import common_shock
from autotf.batches.store.store import INDEX, SeriesResult, Vintage, require_latest
from autotf.batches.store.tables import acceptance_text
from autotf.batches.store.urgency import STATUSES, labels, status_of, vanished_warning, worst_first
from autotf.batches.store.writing import disk_errors
from autotf.model.errors import InputError, suggestion
from autotf.model.files import write_atomically
from autotf.model.limits import job_count
from autotf.report.formatting import per_cent
from autotf.report.svg import drawing, marker_path
from autotf.report.templating import render

_PAGED = {"all": STATUSES, "attention": STATUSES[:-1], "none": ()}


class _Column(NamedTuple):
    heading: str
    numeric: bool = False
    decimals: int = 0
    long: bool = False
    signed: bool = False  # a change in per cent
    minor: bool = True  # left out where there is little room


# By their names in summary.csv and changes.csv; they stand between the status and the reason.
_SUMMARY_COLUMNS = {
    "log": _Column("logs"),
    "noise": _Column("noise"),
    "transfer": _Column("inputs (b, h, r)", long=True),
    "outliers": _Column("outliers", numeric=True),
    "end": _Column("ends", minor=False),
    "nobs": _Column("n", numeric=True),
    "move_percent": _Column("largest move", numeric=True, decimals=1, signed=True, minor=False),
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
    vintage = require_latest(folder)
    results = list(map(vintage.series, worst_first(vintage.results.values())))
    with disk_errors(folder, f"finish the report with `autotf report {folder}`"):
        onward = onward_links(results)
        kept = current_pages(folder, results, onward)
        wanted = [r for r in results if r.path and status_of(r.line) in _PAGED[pages] and r.name not in kept]
        outcomes = {}
        if wanted:
            making, hidden = make_pages(vintage, wanted, onward, n_jobs), None if progress else True
            outcomes = dict(tqdm(making, "Pages", len(wanted), leave=False, disable=hidden))
        problems = {name: reason for name, reason in outcomes.items() if reason is not None}
        made = outcomes.keys() - problems.keys()
        write_atomically(folder / INDEX, index_page(vintage, results, kept | made, problems))
    return Written(folder / INDEX, len(results), len(made), len(kept), problems)


def index_page(
    vintage: Vintage, results: Sequence[SeriesResult], paged: Container[str], problems: Mapping[str, str]
) -> str:
    """The index of these series, in this order. Those named in ``paged`` are linked."""
    facts = {result.name: result.summary | result.line["change"] for result in results}
    for known in facts.values():
        known["outliers"] = len(known["outliers"].split("; ")) if known["outliers"] else None
    shown = [key for key in _SUMMARY_COLUMNS if any(known.get(key) not in (None, "") for known in facts.values())]
    columns = [
        _Column("series", long=True, minor=False),
        _Column("status", minor=False),
        *map(_SUMMARY_COLUMNS.__getitem__, shown),
    ]
    columns.append(_Column("reason", long=True, minor=False))
    links = {result.name: page_path(Path(), result).as_posix() for result in results if result.name in paged}

    def row(result: SeriesResult) -> list[Any]:
        name, line = result.name, result.line
        short, said = labels(line), shown_reasons(line)
        standing = (entry for entry in line["accepted"] if entry["stands"])
        short += dict.fromkeys(f"Accepted in vintage {entry['vintage']}: {entry['note']}" for entry in standing)
        said += map(acceptance_text, line["accepted"])
        if name in problems:
            short.append("No page")
            said.append(f"Its page could not be made: {problems[name]}")
        if name not in links:
            said += [f"{when}: {command}" for when, command in next_steps(vintage.folder, line)]
        cells = (_cell(facts[name].get(key), _SUMMARY_COLUMNS[key]) for key in shown)
        label = "; ".join(short) or "Earlier notes" * bool(said)
        return [name, status_of(line), *cells, label, said, links.get(name)]

    counts = Counter(status_of(result.line) for result in results)
    shock = common_shock([result.line for result in results])
    review = sections(vintage.folder, results, shock) if vintage.manifest["base"] or shock.dates else []
    charts = [card["chart"] for section in review for card in section["cards"] if card["chart"]]
    return render(
        "index.html",
        title=vintage.folder.resolve().name,
        vintage=vintage.number,
        vanished=vanished_warning(vintage),
        sections=review,
        shock=shock,
        accept_all=acceptance(vintage.folder, sorted(shock.members)),
        per_cent=per_cent,
        legend=list({layer.label: layer for chart in charts for layer in chart.legend}.values()),
        links=links,
        drawing=drawing,
        marker_path=marker_path,
        data={"columns": [c._asdict() for c in columns], "statuses": STATUSES, "rows": list(map(row, results))},
        counts={status: counts[status] for status in STATUSES},
        attention=len(results) - counts["ok"],
        unpaged=sum(bool(r.path) and r.name not in paged and r.name not in problems for r in results),
    )


def _cell(value: Any, column: _Column) -> Any:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):  # a move is rounded here, so that it reads as on the cards and the pages
        return round(value, column.decimals) + 0.0 if column.signed else float(f"{value:.4g}")
    return value
