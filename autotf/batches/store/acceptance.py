"""Warnings that an analyst has accepted, each with a note. One stays accepted until it goes or changes."""

import math
from collections.abc import Sequence
from typing import Any

from autotf.batches.store.lateness import LATENESS
from autotf.batches.store.store import Entry, Result
from autotf.model.messages.templates import SMALLEST_P
from autotf.updating.doubts import DOUBTS, is_as_doubted

# Next month's figures are never quite the same. A change by this factor makes it another warning.
_SAME_SIZE = 2.0
# These kinds speak of one event, so only the rounding of an old store's figures is allowed for.
_EVENTS, _ROUNDING = ("screening", "change"), 1.01


def with_note(line: Result, note: str) -> list[Entry]:
    """The line's acceptances, with its open warnings added. If none is open, the note replaces those that stand."""
    given = {"note": note, "vintage": None, "stands": True}  # the vintage is the one being made
    if still_open := [warning for warning in line["warnings"] if not warning["accepted"]]:
        facts = ({key: warning[key] for key in ("kind", "code", "figures", "text")} for warning in still_open)
        return [*line["accepted"], *(entry | given for entry in facts)]
    return [entry | given if entry["stands"] else entry for entry in line["accepted"]]


def sift(warnings: Sequence[Entry], accepted: Sequence[Entry]) -> tuple[list[Entry], list[Entry]]:
    """The warnings, each marked as accepted or not, and the acceptances. One whose warning has gone stands no more."""
    standing = [entry for entry in accepted if entry["stands"]]
    return (
        [warning | {"accepted": any(_same(warning, entry) for entry in standing)} for warning in warnings],
        [entry | {"stands": entry in standing and any(_same(each, entry) for each in warnings)} for entry in accepted],
    )


def _same(warning: Entry, known: Entry) -> bool:
    now, then = warning["figures"], known["figures"]
    if warning["code"] in DOUBTS and known["code"] in DOUBTS:
        return bool(now["date"] == then["date"]) and is_as_doubted(then, now["observed"])
    if warning["code"] != known["code"]:
        return False
    if not known["code"]:  # it has no facts but its words
        return bool(warning["text"] == known["text"])
    # A series that is always a month behind has other dates every month.
    names = ["behind"] if known["code"] in LATENESS else then
    factor = _ROUNDING if warning["kind"] in _EVENTS else _SAME_SIZE
    return all(_alike(_size(name, now.get(name)), _size(name, then[name]), factor) for name in names)


def _size(name: str, figure: Any) -> Any:
    """A p-value's size is its logarithm, down to the smallest that is shown."""
    return math.log(max(figure, SMALLEST_P)) if name == "p" and figure is not None else figure


def _alike(now: Any, then: Any, factor: float) -> bool:
    if now == then or not (now or then):
        return True
    numbers = isinstance(now, int | float) and isinstance(then, int | float)
    return numbers and then != 0 and 1 / factor < now / then < factor
