"""What the console says of a finished run."""

import re
from collections import Counter
from collections.abc import Iterator

from autotf.io.tables.names import listed
from autotf.production.run import Run, vintage_of
from autotf.production.urgency import is_warned_of, move_of, reasons, status_of

_MOST_SHOWN = 10
_CHANGE_LABELS = {"model": "Model changed", "new": "New", "resumed": "Resumed", "vanished": "Vanished"}
_NAMES_AND_NUMBERS = re.compile(r"""(?<!\w)'[^']*'|"[^"]*"|[-+]?\d(?:[\d.,:Q-]|e-)*""")


def closing_lines(run: Run) -> Iterator[str]:
    """The counts, then the suspect values and the large moves that nobody has accepted."""
    vintage = vintage_of(run)
    lines, counts = vintage.results, Counter(run.summary["status"])
    shown = ", ".join(f"{counts[status]:,} {status}" for status in ("ok", "warning", "fallback", "failed"))
    yield f"Vintage {run.vintage} in {run.folder}: {len(lines):,} series; {shown}."
    if named := [name for name in vintage.manifest.get("series") or () if name in lines]:
        yield f"Updated {listed(named)}; the other {len(lines) - len(named):,} were carried over."
        for name in named[:_MOST_SHOWN]:
            accepted = [f"Accepted: {entry['warning']}" for entry in lines[name]["accepted"]]
            yield " ".join([f"  {name!r}: {status_of(lines[name])}.", *reasons(lines[name]), *accepted])
        if others := [name for name in run.review["series"] if name not in named]:
            yield f"Still to look at ({len(others):,}): {listed(others)}"
        return
    if run.base is not None:
        for change, label in _CHANGE_LABELS.items():
            if series := run.changes["series"][run.changes["change"] == change].tolist():
                yield f"{label} ({len(series):,}): {listed(series)}"
    yield from _screening_lines(run)
    moved = sorted((line for line in lines.values() if is_warned_of(line, "change")), key=move_of, reverse=True)
    if moved:
        yield f"Large moves in the forecasts or in sigma ({len(moved):,}):"
    for line in moved[:_MOST_SHOWN]:
        yield f"  {line['series']!r}: {next(text for kind, text in line['warnings'] if kind == 'change')}"
    told = {line["series"] for line in moved}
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
            f"(revised from {row.previous:.6g}) against an expected" if revised[row.Index] else "against a forecast of"
        )
        yield (
            f"  {row.series!r} {row.date}: {row.observed:.6g} {against} {row.forecast:.6g}, "
            f"{row.standardised_error:+.1f} standard errors ({row.verdict})"
        )


def reason_lines(run: Run) -> Iterator[str]:
    """Reasons that differ only in names, numbers and dates are shown once, with the first as the example."""
    for status, label in (("fallback", "Fell back"), ("failed", "Failed")):
        groups: dict[str, list[tuple[str, str]]] = {}
        for name, reason in run.summary.loc[run.summary["status"] == status, ["series", "reason"]].to_numpy():
            groups.setdefault(_NAMES_AND_NUMBERS.sub("_", reason), []).append((name, reason))
        for group in sorted(groups.values(), key=len, reverse=True)[:_MOST_SHOWN]:
            yield f"{label} ({len(group):,}): {listed([name for name, _ in group])}"
            yield f"  {'For example: ' * (len(group) > 1)}{group[0][1]}"
        if len(groups) > _MOST_SHOWN:
            yield f"{len(groups) - _MOST_SHOWN:,} more reasons are in summary.csv."
