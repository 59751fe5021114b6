"""Every vintage in which a series changed, and why."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from autotf.batches.store.store import Result, Vintage, vintage_numbers
from autotf.batches.store.urgency import labels, status_of
from autotf.model.errors import InputError


class Event(NamedTuple):
    vintage: int
    what: list[str]
    status: str = ""
    end: str = ""
    forecast: list[Any] | None = None  # the first: its date and figure
    move: float | None = None


def histories(latest: Vintage, names: Collection[str]) -> dict[str, list[Event]]:
    """Newest first. A vintage that was archived is passed over."""
    events: dict[str, list[Event]] = {name: [] for name in names}
    for number in reversed(vintage_numbers(latest.folder)):
        vintage = latest if number == latest.number else Vintage(latest.folder, number)
        with suppress(InputError):
            manifest, lines = vintage.manifest, vintage.own_results
            # In format 2 a mend's vintage has copies of the series that it did not touch.
            for name in events.keys() & lines.keys() & set(manifest.get("series") or lines):
                line = lines[name]
                first = line["forecasts"][0][:2] if line["forecasts"] else None
                figures = line["summary"]["end"] or "", first, line["change"].get("move_percent")
                events[name].append(Event(number, list(_what(vintage, line)), status_of(line), *figures))
            for name in events.keys() & set(() if manifest.get("series") else manifest.get("vanished", ())):
                events[name].append(Event(number, ["Not in the data."]))
    return events


def _what(vintage: Vintage, line: Result) -> Iterator[str]:
    manifest = vintage.manifest
    how = f"under {line['policy']!r}" if line["policy"] else "and identified"
    if not manifest.get("series"):
        yield f"Updated {how}." if line["policy"] else "Identified."
    elif line["corrected"] or not manifest["accept"]:
        yield f"Mended {how}."
    if manifest["base"] not in (None, vintage.number - 1):
        yield f"Started again from vintage {manifest['base']}."
    if line["corrected"]:
        yield f"Corrected: {', '.join(line['corrected'])}."
    if details := line["change"].get("details"):
        yield f"{details[0].upper()}{details[1:].replace('->', '→').rstrip('.')}."
    if line["model_sha256"] and (flagged := labels(line)):
        yield f"{'; '.join(flagged)}."
    if manifest.get("accept"):
        yield f"Accepted: “{manifest['accept']}”"
