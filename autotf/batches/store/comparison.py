"""What a worker cannot know of a series: how it differs from its last result, whether it is late, what is accepted."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from autotf.batches.store import tables
from autotf.batches.store.acceptance import sift, with_note
from autotf.batches.store.lateness import LATENESS, Due, lateness
from autotf.batches.store.store import BLANK_RESULT, Entry, Result, Vintage
from autotf.storage import notice_json
from autotf.updating.doubts import DOUBTS


def completed(
    lines: Mapping[str, Result], base: Vintage | None, asked: Mapping[str, Any], due: Due | None
) -> dict[str, Result]:
    """The workers' lines as they are stored. ``asked`` is the command's part of the manifest."""
    vintage, models = cache(lambda number: Vintage(base.folder, number) if base else None), base.models if base else {}

    def compared(new: Result) -> Result:
        name, source = new["series"], base
        old = base.results.get(name) if base else None
        redone = old and (new["mended"] or not (old["model_sha256"] and new["model_sha256"]))
        if old and old["before"] and asked.get("series") and redone:
            source = vintage(old["before"]["vintage"])
            old = source.results[name] if source else None
        if not (old and old["model_sha256"]):
            return new | {"before": None, "change": tables.change(None, new, name in models)}
        before = {"vintage": old["vintage"], "sha256": old["model_sha256"], "forecasts": old["forecasts"]}
        return new | {"before": before, "change": tables.change(old, new, True)}

    def accepted(name: str) -> list[Entry]:
        last = base and (base.results.get(name) or base.last_modelled(name))
        if not last:
            return []
        if asked["command"] == "batch":  # a new model has new warnings, but the values are the same
            return [entry for entry in last["accepted"] if entry["stands"] and entry["code"] in (*DOUBTS, *LATENESS)]
        return with_note(last, asked["accept"]) if asked["accept"] and name in asked["series"] else last["accepted"]

    return {name: _judged(compared(BLANK_RESULT | line), accepted(name), due) for name, line in lines.items()}


def _judged(line: Result, accepted: list[Entry], due: Due | None) -> Result:
    if not line["model_sha256"]:  # its acceptances wait for its return
        return line | {"accepted": accepted}
    own = [warning for warning in line["warnings"] if warning["code"] not in LATENESS]  # a reused line has its old ones
    warnings, accepted = sift([*map(notice_json, lateness(line, due)), *own], accepted)
    still_open = [warning for warning in warnings if not warning["accepted"]]
    fallback = any(warning["kind"] == "fallback" for warning in still_open)
    verdict = {
        "status": "fallback" if fallback else "warning" if still_open else "ok",
        "reason": " ".join(warning["text"] for warning in still_open),
    }
    return line | {"warnings": warnings, "accepted": accepted, "summary": line["summary"] | verdict}
