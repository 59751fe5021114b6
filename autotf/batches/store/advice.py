"""What to do next about a flagged series, as commands that can be copied."""

import os
import shlex
from collections.abc import Iterable
from pathlib import Path

from autotf.batches.store.lateness import LATENESS
from autotf.batches.store.shocks import open_doubts
from autotf.batches.store.store import Result
from autotf.batches.store.urgency import open_warnings, status_of

Advice = tuple[str, str]  # when, and the command
_FILE, _NOTE = "corrected.csv", "Checked with the source"
_FOR_A_NEW_MODEL = ("fallback", "residuals")


def next_steps(folder: Path, line: Result) -> list[Advice]:
    if status_of(line) == "ok":
        return []
    name, warnings = [line["series"]], open_warnings(line)
    codes, kinds = {warning["code"] for warning in warnings}, {warning["kind"] for warning in warnings}
    mend = "Mend: if you have its missing values" if codes & set(LATENESS) else "Mend: if its data is wrong"
    steps = [(mend, command(folder, name, file=_FILE))]
    if not line["model_sha256"]:
        return steps
    # The first open doubt is where a break began. Without one, it is the date that a warning names.
    dates = [doubt["date"] for doubt in open_doubts(line)]
    dates += [w["figures"]["date"] for w in warnings if w["code"] == "huge_residual"]
    for date in dates[:1] or [line["summary"]["end"]] * bool(kinds & {"model", "change"}):
        for kind, when in (("AO", "is real and passing"), ("LS", "begins a lasting change")):
            steps.append((f"Pin: if {date} {when}", command(folder, name, "--pin-outlier", f"{kind}:{date}")))
    if not dates and not kinds.isdisjoint(_FOR_A_NEW_MODEL):
        steps.append(("Search again: if the model no longer suits", command(folder, name, "--policy", "complete")))
    return [*steps, ("Accept: if it needs no change, with your own note", acceptance(folder, name))]


def acceptance(folder: Path, names: Iterable[str]) -> str:
    return command(folder, names, "--accept", _NOTE)


def command(folder: Path, names: Iterable[str], *flags: str, file: str | None = None) -> str:
    place = os.path.join(".", folder) if str(folder).startswith("-") else str(folder)
    series = (word for name in names for word in ("--series", name))
    return " ".join(map(_quoted, ["autotf", "update", place, *filter(None, [file]), *series, *flags, "--report"]))


def _quoted(word: str) -> str:
    """For a POSIX shell; on Windows for PowerShell, which also takes typographic quotes for its own."""
    if os.name != "nt":
        return shlex.quote(word)
    if word.replace("-", "").replace(".", "").isalnum() and not word[0].isdigit():
        return word
    return "'" + "".join(letter * (1 + (letter in "'\u2018\u2019\u201a\u201b")) for letter in word) + "'"
