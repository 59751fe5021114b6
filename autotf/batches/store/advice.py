"""What to do about a flagged series, as commands that can be copied."""

import os
import shlex
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from autotf.batches.store.triage import Case

_EXAMPLE_FILE, _EXAMPLE_NOTE = "corrected.csv", "Checked with the source"
_MOST_PARTS = 3
_OF_THE_LAST_VALUE = ("forecast_moved", "sigma_moved", "ends_in_shock", "rivals_far_apart")  # a pin may answer these


class Advice(NamedTuple):
    when: str
    command: str


def next_steps(folder: Path, case: Case) -> list[Advice]:
    result, names = case.result, [case.name]
    accept = Advice("Accept: if it needs no change, with your own note", accept_command(folder, names))
    if result.parts:
        return [*_for_parts(folder, case), *([accept] if case.needs_a_look and not result.failed else [])]
    if not case.needs_a_look:
        return []
    when = "Mend: if you have its missing values" if result.is_overdue else "Mend: if its data is wrong"
    steps = [Advice(when, _update_command(folder, names, file=_EXAMPLE_FILE))]
    if result.failed:
        return steps
    # The first suspect value is where a break began. Without one, the advice follows the warnings that are shown.
    warnings, dates = result.open_warnings, [suspect.date for suspect in result.open_suspects]
    dates += [warning.figures["date"] for warning in warnings if warning.code == "huge_residual"]
    if dates or any(warning.code in _OF_THE_LAST_VALUE for warning in warnings):
        date = dates[0] if dates else result.summary.end
        for kind, when in (("AO", "is real and passing"), ("LS", "begins a lasting change")):
            command = _update_command(folder, names, "--pin-outlier", f"{kind}:{date}")
            steps.append(Advice(f"Pin: if {date} {when}", command))
    if not dates and any(warning.kind in ("fallback", "residuals") for warning in warnings):
        command = _update_command(folder, names, "--policy", "complete")
        steps.append(Advice("Search again: if the model no longer suits", command))
    if any(suspect.held_out for suspect in result.open_suspects):
        accept = accept._replace(when="Accept: if the forecasts should go on without the value, with your own note")
    return [*steps, accept]


def _for_parts(folder: Path, case: Case) -> list[Advice]:
    """An aggregate is mended in its parts, and follows them."""
    present = {part.name for part in case.parts}
    reasons = {name: "Not in the data" for name in case.result.parts if name not in present}
    reasons |= {part.name: "; ".join(part.labels) for part in case.flagged_parts[:_MOST_PARTS]}
    return [
        Advice(f"Mend its part {name!r} ({reason})", _update_command(folder, [name], file=_EXAMPLE_FILE))
        for name, reason in list(reasons.items())[:_MOST_PARTS]
    ]


def accept_command(folder: Path, names: Iterable[str]) -> str:
    return _update_command(folder, names, "--accept", _EXAMPLE_NOTE)


def _update_command(folder: Path, names: Iterable[str], *flags: str, file: str | None = None) -> str:
    place = os.path.join(".", folder) if str(folder).startswith("-") else str(folder)
    series = (word for name in names for word in ("--series", name))
    return " ".join(map(_quoted, ["autotf", "update", place, *filter(None, [file]), *series, *flags, "--report"]))


def _quoted(word: str) -> str:
    """For a POSIX shell; on Windows for PowerShell, which also takes typographic quotes for its own."""
    if os.name != "nt":
        return shlex.quote(word)
    if word.replace("-", "").replace(".", "").isalnum() and not word[0].isdigit():
        return word
    return "'" + "".join(2 * letter if letter in "'\u2018\u2019\u201a\u201b" else letter for letter in word) + "'"
