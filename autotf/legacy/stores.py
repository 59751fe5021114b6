"""A line of results.jsonl in an earlier format, brought to the present one."""

from typing import Any

from autotf.legacy.models import suspects_in
from autotf.legacy.sentences import notice_entries, notice_entry

Json = dict[str, Any]


def current_line(line: Json, manifest: Json) -> Json:
    """A manifest itself needs no migration: each format only added keys, which have defaults."""
    if manifest["format"] < 2:
        line = _from_format_1(line, manifest)
    if manifest["format"] < 3:
        line = _from_format_2(line)
    return _from_format_3(line) if manifest["format"] < 4 else line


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
