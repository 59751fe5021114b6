"""A batch's report: an index that opens on what needs a look, and the pages of the series that are out of date."""

import os
import re
from collections import Counter
from collections.abc import Container, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from joblib import Parallel, delayed, effective_n_jobs
from msgspec.structs import asdict
from tqdm import tqdm

from autotf.batches.store import review
from autotf.batches.store.advice import accept_command, next_steps
from autotf.batches.store.comparison import rebasing_note
from autotf.batches.store.journal import VintageRow, vintage_rows
from autotf.batches.store.results import as_line
from autotf.batches.store.review import Link, page_file
from autotf.batches.store.series_page import series_page
from autotf.batches.store.triage import STATUSES, Case, Group, Triage, triage, vanished_warning
from autotf.batches.store.vintages import INDEX, PAGES, Vintage, intact, require_latest
from autotf.batches.store.writing import disk_errors
from autotf.data.read.names import listed
from autotf.model.errors import InputError, suggestion
from autotf.model.files import digest, encoded, write_atomically
from autotf.model.limits import job_count
from autotf.model.version import __version__
from autotf.report.svg import drawing, marker_path
from autotf.report.templating import render

_PAGED = {"all": STATUSES, "attention": STATUSES[:-1], "none": ()}
_MOST_CARDS = dict.fromkeys(Group, 6) | {Group.SUSPECT: 12, Group.COMMON_SHOCK: 3, Group.MOVED: 3}
_MOST_VALUES = 3  # suspect ones on a card
# A page ends with a digest of all that it was made from, so an interrupted run loses nothing.
_STAMP, _STAMP_PATTERN, _TAIL = "\n<!-- autotf {} -->\n", re.compile(rb"<!-- autotf ([0-9a-f]{64}) -->\s*$"), 100
_WORTH_A_WORKER = 100  # pages; starting a process costs about as much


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
    table = triage(vintage.results.values())
    with disk_errors(folder, f"finish the report with `autotf report {folder}`"):
        onward = _onward_links(table)
        kept = _keep_current_pages(folder, table.cases, onward)
        modelled = [case for case in table.cases if not case.result.failed]
        # An aggregate's page links to those of its parts.
        names = {name for case in modelled if case.status in _PAGED[pages] for name in (case.name, *case.result.parts)}
        wanted = [case for case in modelled if case.name in names and case.name not in kept]
        outcomes = {}
        if wanted:
            making = _write_pages(vintage, wanted, onward, n_jobs)
            outcomes = dict(tqdm(making, "Pages", len(wanted), leave=False, disable=None if progress else True))
        problems = {name: reason for name, reason in outcomes.items() if reason is not None}
        made = outcomes.keys() - problems.keys()
        write_atomically(folder / INDEX, index_page(vintage, table, kept | made, problems))
    return Written(folder / INDEX, len(table.cases), len(made), len(kept), problems)


def index_page(vintage: Vintage, table: Triage, paged: Container[str], problems: Mapping[str, str]) -> str:
    """The triage table as cards and as a list. The series named in ``paged`` are linked to their pages."""
    links = {case.name: f"{PAGES}/{page_file(case.name)}" for case in table.cases if case.name in paged}
    sections = _sections(vintage, table) if vintage.manifest.base or table.shocks else []
    charts = [card["chart"] for section in sections for card in section["cards"] if card["chart"]]
    counts = Counter(case.status for case in table.cases)
    in_shock = sorted(case.name for case in table.in_group(Group.COMMON_SHOCK))
    return render(
        "index.html",
        title=vintage.folder.resolve().name,
        vintage=vintage.number,
        vanished=vanished_warning(vintage.manifest),
        sections=sections,
        shocks=table.shocks,
        in_shock=in_shock,
        accept_all=accept_command(vintage.folder, in_shock),
        rebasing=rebasing_note(vintage.results.values()),
        legend=list({layer.label: layer for chart in charts for layer in chart.legend}.values()),
        links=links,
        drawing=drawing,
        marker_path=marker_path,
        data=_list_of_series(vintage.folder, table.cases, links, problems),
        counts={status: counts[status] for status in STATUSES},
        attention=len(table.flagged),
        unpaged=sum(not (case.result.failed or case.name in links or case.name in problems) for case in table.cases),
    )


def _sections(vintage: Vintage, table: Triage) -> list[dict[str, Any]]:
    sections = []
    for group, most in _MOST_CARDS.items():
        cases = table.in_group(group)
        heading = "Standing out from the common shock" if group is Group.SUSPECT and table.shocks else group.value
        more = 0 if group is Group.MOVED else max(len(cases) - most, 0)
        if cases:
            sections.append({"heading": heading, "cards": [_card(vintage, c) for c in cases[:most]], "more": more})
    return sections


def _card(vintage: Vintage, case: Case) -> dict[str, Any]:
    chart, result = None, case.result
    with suppress(InputError):  # a failed series has no model, and a damaged one is reported with its page
        chart = review.forecast_chart(vintage.load(result), result, wide=False)
    is_held_out = any(suspect.held_out for suspect in result.open_suspects)  # so it has moved nothing
    return {
        "name": case.name,
        "status": case.status,
        "chart": chart,
        "labels": case.labels,
        "values": review.suspect_sentences(result)[:_MOST_VALUES],
        "move": None if is_held_out else review.move_sentence(result),
        "sentences": list(filter(None, [*review.shown_reasons(case), review.model_sentence(result)])),
        "steps": next_steps(vintage.folder, case),
    }


def _list_of_series(
    folder: Path, cases: Sequence[Case], links: Mapping[str, str], problems: Mapping[str, str]
) -> dict[str, Any]:
    """The data of the sortable table. A row ends with its label, the sentences behind that, and its link."""
    facts = [
        asdict(result.summary) | asdict(result.change) | {"outliers": len(result.summary.outlier_names) or None}
        for result in (case.result for case in cases)
    ]
    shown = {key: column for key, column in _SUMMARY_COLUMNS.items() if any(f[key] not in (None, "") for f in facts)}
    columns = [
        _Column("series", long=True, minor=False),
        _Column("status", minor=False),
        *shown.values(),
        _Column("reason", long=True, minor=False),
    ]

    def row(case: Case, known: dict[str, Any]) -> list[Any]:
        accepted = review.accepted_by_note(case.result)
        labels = [*case.labels, *(f"Accepted in vintage {vintage}: {note}" for vintage, note in accepted)]
        if case.parts:
            flagged = [part.name for part in case.flagged_parts]
            labels.append(f"Sum of {len(case.result.parts):,}" + (f": see {listed(flagged)}" if flagged else ""))
        sentences = [*review.shown_reasons(case), *accepted.values()]
        if case.name in problems:
            labels.append("No page")
            sentences.append(f"Its page could not be made: {problems[case.name]}")
        if case.name not in links:
            sentences += [f"{when}: {command}" for when, command in next_steps(folder, case)]
        cells = (_cell(known[key], column) for key, column in shown.items())
        return [case.name, case.status, *cells, "; ".join(labels), sentences, links.get(case.name)]

    rows = list(map(row, cases, facts))
    return {"columns": [column._asdict() for column in columns], "statuses": STATUSES, "rows": rows}


def _cell(value: Any, column: _Column) -> Any:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):  # a move is rounded here, so that it reads as on the cards and the pages
        return round(value, column.decimals) + 0.0 if column.signed else float(f"{value:.4g}")
    return value


def _onward_links(table: Triage) -> dict[str, Link]:
    """For each flagged series, the next one that has a model and so a page."""
    names = [case.name for case in table.flagged if not case.result.failed]
    return {name: Link(following, page_file(following)) for name, following in pairwise(names)}


def _keep_current_pages(folder: Path, cases: Sequence[Case], onward: Mapping[str, Link]) -> set[str]:
    """The series whose page is up to date. Every other page of ours is removed; no other file is touched."""
    owners = {page_file(case.name): case for case in cases}
    current = set()
    for path in (folder / PAGES).glob("*.html"):
        stamp, case = _stamp_on(path), owners.get(path.name)
        if stamp and case and stamp == _stamp_for(folder, case, onward.get(case.name)):
            current.add(case.name)
        elif stamp:
            path.unlink(missing_ok=True)
    return current


def _write_pages(
    vintage: Vintage, cases: Sequence[Case], onward: Mapping[str, Link], n_jobs: int
) -> Iterator[tuple[str, str | None]]:
    """Write these series' pages. Yields each name, with the reason if its page could not be made."""
    (vintage.folder / PAGES).mkdir(exist_ok=True)
    rows = vintage_rows(vintage, [case.name for case in cases])
    workers = max(min(effective_n_jobs(n_jobs), len(cases) // _WORTH_A_WORKER), 1)
    jobs = (delayed(_write_page)(vintage.folder, case, rows[case.name], onward.get(case.name)) for case in cases)
    return zip(rows, Parallel(workers, return_as="generator")(jobs), strict=True)


def _write_page(folder: Path, case: Case, rows: list[VintageRow], following: Link | None) -> str | None:
    try:
        text = series_page(folder, case, rows, following)
    except Exception as error:  # one series must not cost the others their pages
        return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    stamp = _STAMP.format(_stamp_for(folder, case, following))
    write_atomically(folder / PAGES / page_file(case.name), text + stamp)
    return None


def _stamp_on(path: Path) -> str | None:
    try:
        with path.open("rb") as file:
            file.seek(-_TAIL, 2)
            found = _STAMP_PATTERN.search(file.read())
    except OSError:  # too short or unreadable, so not a page of ours
        return None
    return found[1].decode() if found else None


def _stamp_for(folder: Path, case: Case, following: Link | None) -> str | None:
    result = case.result
    path = Vintage(folder, result.vintage).model_path(case.name)
    if result.failed or (result.model_sha256 and not intact(path, result.model_sha256)):
        return None
    of_others = [following, case.group, case.shocks, case.aggregates, [part.status for part in case.parts]]
    return digest(encoded(_code_digest()) + as_line([result, next_steps(folder, case), of_others]))


@cache
def _code_digest() -> str:
    """Changes whenever the code or templates that make a page do."""
    report = Path(__file__).parents[2] / "report"
    sources = sorted(path for path in report.rglob("*") if path.suffix in (".py", ".html", ".css"))
    sources += sorted(Path(__file__).parent.glob("*.py"))
    return digest(__version__.encode() + b"".join(path.read_bytes() for path in sources))
