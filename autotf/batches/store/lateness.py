"""Series that end before the others do."""

from collections.abc import Iterable
from typing import Any

from autotf.batches.store.store import Result
from autotf.model.record import Notice

LATE, STALE = LATENESS = ("series_late", "series_stale")
# A date is due once one series in this many has it. A few early ones must not make all the rest late.
_QUORUM = 4

Due = dict[str, Any]  # a date as text, and its ordinal


def due_date(lines: Iterable[Result]) -> Due | None:
    ends = sorted(((line["last"][0], line["summary"]["end"]) for line in lines if line["last"]), reverse=True)
    return dict(zip(("ordinal", "date"), ends[(len(ends) - 1) // _QUORUM], strict=True)) if ends else None


def lateness(line: Result, due: Due | None) -> list[Notice]:
    """A series is stale once all its forecasts are for dates that the others have observed."""
    if not (due and line["last"]):
        return []
    (ordinal, step), summary = line["last"], line["summary"]
    if (behind := (due["ordinal"] - ordinal) // step) <= 0:
        return []
    code = STALE if behind >= max(summary["horizon"], 2) else LATE
    return [Notice.of(code, series=line["series"], end=summary["end"], due=due["date"], behind=behind)]
