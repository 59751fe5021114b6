"""What the console says of a finished run."""

from collections import Counter
from collections.abc import Iterator

from autotf.batches.store.lateness import LATENESS
from autotf.batches.store.run import Run, vintage_of
from autotf.batches.store.shocks import common_shock, open_doubts
from autotf.batches.store.tables import acceptance_text
from autotf.batches.store.urgency import is_warned_of, move_of, open_warnings, reasons, status_of
from autotf.data.read.names import listed
from autotf.model.messages.templates import amount

_MOST_SHOWN = 10
_CHANGE_LABELS = {"model": "Model changed", "new": "New", "resumed": "Resumed", "vanished": "Vanished"}


def closing_lines(run: Run) -> Iterator[str]:
    """The counts, then the suspect values and the large moves that nobody has accepted."""
    vintage = vintage_of(run)
    lines, counts = vintage.results, Counter(run.summary["status"])
    shown = ", ".join(f"{counts[status]:,} {status}" for status in ("ok", "warning", "fallback", "failed"))
    yield f"Vintage {run.vintage} in {run.folder}: {len(lines):,} series; {shown}."
    if named := [name for name in vintage.manifest.get("series") or () if name in lines]:
        yield f"Updated {listed(named)}; the other {len(lines) - len(named):,} were carried over."
        for name in named[:_MOST_SHOWN]:
            accepted = [f"Accepted. {acceptance_text(entry)}" for entry in lines[name]["accepted"] if entry["stands"]]
            yield " ".join([f"  {name!r}: {status_of(lines[name])}.", *reasons(lines[name]), *accepted])
        if others := [name for name in run.review["series"] if name not in named]:
            yield f"Still to look at ({len(others):,}): {listed(others)}"
        return
    if run.base is not None:
        for change, label in _CHANGE_LABELS.items():
            if series := run.changes["series"][run.changes["change"] == change].tolist():
                yield f"{label} ({len(series):,}): {listed(series)}"
    for date, (count, _) in common_shock(lines.values()).dates.items():
        yield f"A common shock: in {date}, {count:,} of the {len(lines):,} series were far from their forecasts."
    yield from _screening_lines(run)
    if old := [name for name, line in lines.items() if any(doubt.get("age") for doubt in open_doubts(line))]:
        yield f"Still in doubt from earlier updates ({len(old):,}): {listed(old)}"
    if late := [name for name, line in lines.items() if any(w["code"] in LATENESS for w in open_warnings(line))]:
        yield f"Late or stale ({len(late):,}): {listed(late)}"
    moved = sorted((line for line in lines.values() if is_warned_of(line, "change")), key=move_of, reverse=True)
    if moved:
        yield f"Large moves in the forecasts or in sigma ({len(moved):,}):"
    for line in moved[:_MOST_SHOWN]:
        yield f"  {line['series']!r}: {next(w['text'] for w in open_warnings(line) if w['kind'] == 'change')}"
    told = {*late, *(line["series"] for line in moved)}
    warned = run.review["series"][run.review["status"] == "warning"]
    if others := [name for name in warned if name not in told]:
        yield f"Other warnings ({len(others):,}), in summary.csv: {listed(others)}"


def _screening_lines(run: Run) -> Iterator[str]:
    suspects, revised = run.screening[run.screening["verdict"] != "ok"], run.screening["previous"].notna()
    if len(run.screening):
        also = " and the revisions" * bool(revised.any())
        yield f"Screened {sum(~revised):,} new observations{also}: {len(suspects):,} may be errors (screening.csv)."
    for row in suspects.head(_MOST_SHOWN).itertuples():
        against = (
            f"(revised from {amount(row.previous)}) against an expected"
            if revised[row.Index]
            else "against a forecast of"
        )
        whose = f"{row.series!r}, input {row.input!r}" if isinstance(row.input, str) else repr(row.series)
        yield (
            f"  {whose} {row.date}: {amount(row.observed)} {against} {amount(row.forecast)}, "
            f"{row.standardised_error:+.1f} standard errors ({row.verdict})"
        )


def reason_lines(run: Run) -> Iterator[str]:
    """Like reasons are shown once, with the first as the example. Fallbacks go by their codes, failures by where
    they arose.
    """
    for status, label in (("fallback", "Fell back"), ("failed", "Failed")):
        groups: dict[object, list[tuple[str, str]]] = {}
        for name, line in vintage_of(run).results.items():
            if line["summary"]["status"] == status:
                codes = tuple(warning["code"] for warning in open_warnings(line) if warning["kind"] == "fallback")
                reason = line["summary"]["reason"]
                groups.setdefault(codes or line["cause"] or reason, []).append((name, reason))
        for group in sorted(groups.values(), key=len, reverse=True)[:_MOST_SHOWN]:
            yield f"{label} ({len(group):,}): {listed([name for name, _ in group])}"
            yield f"  {'For example: ' * (len(group) > 1)}{group[0][1]}"
        if len(groups) > _MOST_SHOWN:
            yield f"{len(groups) - _MOST_SHOWN:,} more reasons are in summary.csv."
