"""Which series need a look, and in what order."""

import math
from collections.abc import Collection

from autotf.batches.store.shocks import common_shock, open_doubts
from autotf.batches.store.store import Entry, Result, Vintage
from autotf.data.read.names import listed
from autotf.model.messages.production import KIND_LABELS, LABELS
from autotf.report.formatting import counted
from autotf.updating.screening import Screened

STATUSES = ("failed", "suspect", "fallback", "warning", "ok")
_EFFECTS_OF_A_SUSPECT = ("ends_in_shock", "huge_residual", "sigma_moved")  # they need no label beside its own


def status_of(line: Result) -> str:
    """That of summary.csv, or "suspect" if the screening doubts a value."""
    status = line["summary"]["status"]
    return "suspect" if status != "failed" and (is_warned_of(line, "screening") or _untold(line)) else status


def reasons(line: Result) -> list[str]:
    failure = [line["summary"]["reason"]] * (line["summary"]["status"] == "failed")
    return [*failure, *_untold(line), *(warning["text"] for warning in open_warnings(line))]


def is_warned_of(line: Result, kind: str) -> bool:
    return any(warning["kind"] == kind for warning in open_warnings(line))


def open_warnings(line: Result) -> list[Entry]:
    return [warning for warning in line["warnings"] if not warning["accepted"]]


def screening_of(line: Result) -> list[Screened]:
    return [Screened(*row)._replace(standardised_error=float(row[3])) for row in line["screening"]]


def labels(line: Result) -> list[str]:
    """A few words for each reason."""
    found = ["Failed"] * (status_of(line) == "failed") + ["Suspect value"] * bool(_untold(line))
    warnings = open_warnings(line)
    if any(not doubt.get("age") for doubt in open_doubts(line)):
        warnings = [warning for warning in warnings if warning["code"] not in _EFFECTS_OF_A_SUSPECT]
    for warning in warnings:
        label, age = LABELS.get(warning["code"], KIND_LABELS[warning["kind"]]), warning["figures"].get("age")
        found.append(label.format_map(warning["figures"]) + (f", open for {counted(age, 'period')}" if age else ""))
    return list(dict.fromkeys(found))


def move_of(line: Result) -> float:
    """The size of the largest move of a forecast, in per cent."""
    return abs(line["change"].get("move_percent") or 0.0)


def worst_first(lines: Collection[Result]) -> list[Result]:
    """By status. Suspect series go by their largest error, those of a common shock last; the rest by their moves."""
    members = common_shock(lines).members

    def rank(line: Result) -> tuple[int, bool, float]:
        status = status_of(line)
        errors = [abs(doubt.get("error") or math.inf) for doubt in open_doubts(line)]
        errors += [abs(float(row[3])) for row in line["screening"]] if _untold(line) else []
        return STATUSES.index(status), line["series"] in members, -max(errors, default=move_of(line))

    return sorted(lines, key=rank)


def _untold(line: Result) -> list[str]:
    """The suspect values that no warning tells of: those of a series that then failed, or of format 1."""
    if line["model_sha256"] and line["data_sha256"]:
        return []
    return [row.sentence() for row in screening_of(line) if row.verdict != "ok" and not row.input]


def vanished_warning(vintage: Vintage) -> str | None:
    """A file with a few series is more often meant to mend those than to retire the rest."""
    if not (vanished := vintage.manifest.get("vanished")):
        return None
    if vintage.manifest["command"] == "update" and not vintage.manifest["series"]:
        remedy = (
            f"To update only the series in the file and keep the rest, add --base {vintage.manifest['base']} "
            "--series '*' to the command"
        )
    else:
        remedy = "Their last models are kept"
    return f"forecasts.csv has lost {len(vanished):,} series that the data lacks: {listed(vanished)}. {remedy}."
