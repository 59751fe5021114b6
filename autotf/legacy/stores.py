"""A vintage's manifest and lines of results in an earlier format, brought to the present one."""

import csv
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from autotf.data.columns import Column
from autotf.data.dates import parse_dates
from autotf.data.read.periods import LIKELY_YEARS
from autotf.data.split import Table
from autotf.legacy.models import suspects_in
from autotf.legacy.sentences import notice_entries, notice_entry
from autotf.model.errors import InputError
from autotf.model.stored import Json


def current_manifest(manifest: Json, folder: Path) -> Json:
    """Most keys that a format added have defaults. Format 1 tells only in a table which series vanished."""
    if manifest["format"] < 4:
        manifest = manifest | {"counts_from_zero": True}
    if manifest["format"] > 1:
        return manifest
    vanished = {row["series"] for row in _published_changes(folder) if row["change"] == "vanished"}
    # A name that a spreadsheet would run has a leading apostrophe in the table.
    return manifest | {"vanished": [name for name in manifest["carried"] if {name, f"'{name}"} & vanished]}


def count_from_zero(table: Table, ends: Iterable[str]) -> None:
    """Label a table's counted rows as the store of formats 1 to 3 has them, whose series stop at these ``ends``.

    Those releases counted each file's rows from 0, whatever its counter said, and took a counter of years for years.
    """
    last = min((int(end) for end in ends if end.isdecimal()), default=0)
    for names in table.counted:
        first = table.first_number(names) or 0
        if first in LIKELY_YEARS:
            for name, values, years in map(table.columns.__getitem__, names):
                table.columns[name] = Column(name, values, parse_dates(pd.Index(years)))
            continue
        if first > 1 and max(len(table.columns[name].values) for name in names) <= last:
            raise InputError(
                f"The data starts at row {first}, and this folder does not record where its counter began. "
                "Give the whole history, or run a new batch."
            )
        table.renumber(names, 0)


def current_lines(lines: list[Json], manifest: Json, folder: Path) -> list[Json]:
    """``folder`` is the vintage's own."""
    if manifest["format"] < 2:
        lines = [_from_format_1(line, manifest) for line in lines]
        for line, row in zip(lines, _published_changes(folder), strict=False):  # the vanished series come last
            cells = {column: cell for column, cell in row.items() if cell}
            line["change"] = cells | line["change"] if cells["change"] == "failed" else cells
    if manifest["format"] < 3:
        lines = list(map(_from_format_2, lines))
    if manifest["format"] < 4:
        aggregates = manifest["settings"].get("aggregates", {})
        lines = [_from_format_3(line) | {"parts": _series_in(line["series"], aggregates)} for line in lines]
    return lines


def _series_in(name: str, aggregates: dict[str, list[str]]) -> list[str]:
    """Format 3 has an aggregate's parts only in the settings."""
    return sorted(series for part in aggregates.get(name, ()) for series in _series_in(part, aggregates) or [part])


def _published_changes(folder: Path) -> list[dict[str, str]]:
    if not (folder / "changes.csv").is_file():
        return []
    with (folder / "changes.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def _from_format_1(line: Json, manifest: Json) -> Json:
    """Format 1 has a series' warnings as one text, screens only new values, and leaves changes to changes.csv."""
    status, reason = line["summary"]["status"], line["summary"]["reason"]
    notices = notice_entries(reason) if status in ("warning", "fallback") else []
    return line | {
        "policy": manifest["policy"],
        "screening": [[*row, None] for row in line["screening"]],
        "warnings": [["fallback" if status == "fallback" else notice["kind"], notice["text"]] for notice in notices],
        "accepted": [],
        "before": None,
        "change": {"change": "failed", "details": reason} if status == "failed" else {"change": "none"},
    }


def _from_format_2(line: Json) -> Json:
    """Format 2 has sentences without codes, and no trail but the model that a series was compared with."""
    # What was accepted of format 1 is all its warnings in one text.
    accepted = [(facts, entry["note"]) for entry in line["accepted"] for facts in notice_entries(entry["warning"])]
    warnings = [notice_entry(text, kind) | {"accepted": False} for kind, text in line["warnings"]]
    before = line["before"] if line["policy"] else None
    start = [{"policy": "fixed", "vintage": before["vintage"], "sha256": before["sha256"]}] if before else []
    return line | {
        "warnings": [*warnings, *(facts | {"accepted": True} for facts, _ in accepted)],
        "accepted": [facts | {"note": note, "vintage": None, "stands": True} for facts, note in accepted],
        "trail": [*start, {"policy": line["policy"]}],
    }


def _from_format_3(line: Json) -> Json:
    """Format 3 has suspect values and lateness only as warnings, and a series' status in its summary."""
    summary, warnings = line["summary"], line["warnings"]
    late = [each["figures"]["behind"] for each in warnings if each["code"] in ("series_late", "series_stale")]
    return line | {
        "horizon": summary["horizon"],
        "level": summary["level"],
        "failure": summary["reason"] if summary["status"] == "failed" else None,
        "history": line["trail"],
        "data": line.get("data") or None,
        "suspects": suspects_in(warnings) if line.get("data_sha256") else _screened_suspects(line),
        "periods_late": late[0] if late else 0,
    }


def _screened_suspects(line: Json) -> list[Json]:
    """Format 1, whose lines later mends carried on, gave no warning of the values that its screening suspected."""
    names = ("date", "observed", "forecast", "error")
    suspects = [dict(zip(names, row[:4], strict=True)) for row in line["screening"] if row[4] != "ok"]
    return suspects if line["model_sha256"] else []
