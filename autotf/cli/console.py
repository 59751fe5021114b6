"""What the console says of a finished batch or update."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from autotf.batches.store.results import SeriesResult
from autotf.batches.store.review import accepted_by_note
from autotf.batches.store.triage import Case, Group, Triage, triage
from autotf.batches.store.vintages import Vintage
from autotf.data.read.names import listed

_MOST_SHOWN = 10


def closing_lines(vintage: Vintage) -> Iterator[str]:
    """The counts, then the triage table: group by group, or in a mend for the series that were named."""
    results, table = vintage.results, triage(vintage.results.values())
    counts = Counter(result.status for result in results.values())
    shown = ", ".join(f"{counts[status]:,} {status}" for status in ("ok", "warning", "fallback", "failed"))
    yield f"Vintage {vintage.number} in {vintage.folder}: {len(results):,} series; {shown}."
    if named := [name for name in vintage.manifest.series or () if name in results]:
        yield from _mend_lines(named, table)
        return
    if vintage.manifest.base is not None:
        for change in ("new", "resumed"):
            yield from _names_line(change.title(), [name for name, r in results.items() if r.change.change == change])
        yield from _names_line("Vanished", vintage.manifest.vanished)
    for shock in table.shocks:
        yield f"A common shock. {shock}"
    yield from _screening_lines(table)
    for group in Group:
        if group not in (Group.FAILED, Group.MOVED):  # failures are told with their reasons, and small moves not at all
            yield from _names_line(group.value, [case.name for case in table.in_group(group)])
        if group is Group.LARGE_MOVE:
            for case in table.in_group(group)[:_MOST_SHOWN]:
                yield f"  {case.name!r}: {next(w.text for w in case.result.open_warnings if w.kind == 'change')}"


def _names_line(heading: str, names: list[str]) -> list[str]:
    return [f"{heading} ({len(names):,}): {listed(names)}"] if names else []


def _mend_lines(named: list[str], table: Triage) -> Iterator[str]:
    cases: dict[str, Case] = {case.name: case for case in table.cases}
    yield f"Updated {listed(named)}; the other {len(cases) - len(named):,} were carried over."
    for name in named[:_MOST_SHOWN]:
        notes = accepted_by_note(cases[name].result).items()
        accepted = [f"Accepted in vintage {vintage} [{note}]: {facts}" for (vintage, note), facts in notes]
        yield " ".join([f"  {name!r}: {cases[name].status}.", *cases[name].reasons, *accepted])
    mended = set(named)
    yield from _names_line("Still to look at", [case.name for case in table.flagged if case.name not in mended])


def _screening_lines(table: Triage) -> Iterator[str]:
    values = [(case.name, value) for case in table.cases for value in case.result.screening]
    suspects = [(name, value) for name, value in values if value.verdict != "ok"]
    if values:
        new = sum(value.previous is None for _, value in values)
        also = " and the revisions" if new < len(values) else ""
        yield f"Screened {new:,} new observations{also}: {len(suspects):,} may be errors (screening.csv)."
    for name, value in suspects[:_MOST_SHOWN]:
        whose = f"{name!r}, input {value.input!r}" if value.input else repr(name)
        yield f"  {whose}: {value.as_suspect().sentence()}"


def reason_lines(vintage: Vintage) -> Iterator[str]:
    """Why series fell back or failed. Like reasons are shown once, with the first as the example."""
    for status, label in (("fallback", "Fell back"), ("failed", "Failed")):
        groups: dict[object, list[SeriesResult]] = defaultdict(list)
        for result in vintage.results.values():
            if result.status == status:
                codes = tuple(warning.code for warning in result.open_warnings if warning.kind == "fallback")
                groups[codes or result.cause or result.reason].append(result)
        for group in sorted(groups.values(), key=len, reverse=True)[:_MOST_SHOWN]:
            yield from _names_line(label, [result.series for result in group])
            yield f"  For example: {group[0].reason}" if len(group) > 1 else f"  {group[0].reason}"
        if len(groups) > _MOST_SHOWN:
            yield f"{len(groups) - _MOST_SHOWN:,} more reasons are in summary.csv."
