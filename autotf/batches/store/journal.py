"""What each vintage did to a series, for the table of its history on its page."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import NamedTuple

from autotf.batches.store.comparison import REBASED, model_change, on_new_base, with_largest_move
from autotf.batches.store.results import Change, Manifest, SeriesResult
from autotf.batches.store.triage import Case
from autotf.batches.store.vintages import Vintage, vintage_numbers
from autotf.model.errors import InputError
from autotf.model.messages.production import label_of


class VintageRow(NamedTuple):
    """What one vintage did to a series. ``move`` is in per cent, and None if no forecast moved."""

    vintage: int
    what: list[str]
    status: str = ""
    end: str = ""
    first_forecast: float | None = None
    move: float | None = None
    #: The note with which it accepted the warnings.
    note: str | None = None


class _Published(NamedTuple):
    result: SeriesResult
    pins: list[str]


def vintage_rows(latest: Vintage, names: Collection[str]) -> dict[str, list[VintageRow]]:
    """For each series, every vintage that touched it, newest first. One that was archived is passed over."""
    rows: dict[str, list[VintageRow]] = {name: [] for name in names}
    published: dict[str, _Published] = {}
    for number in vintage_numbers(latest.folder):
        vintage = latest if number == latest.number else Vintage(latest.folder, number)
        with suppress(InputError):
            manifest, results = vintage.manifest, vintage.own_results
            for name in rows.keys() & results.keys():
                old, new = published.get(name), _Published(results[name], _pins(manifest, name))
                is_named = not manifest.series or name in manifest.series
                if is_named or (old and old.result.forecasts != new.result.forecasts):
                    rows[name].insert(0, _row(manifest, old, new))
                published[name] = new
            if not manifest.series:
                for name in rows.keys() & manifest.vanished:
                    rows[name].insert(0, VintageRow(number, ["Not in the data."]))
    return rows


def _pins(manifest: Manifest, name: str) -> list[str]:
    section = manifest.settings["defaults"] | manifest.settings["series"].get(name, {})
    return [f"{kind} {date}" for kind, date in section.get("pinned_outliers") or ()]


def _row(manifest: Manifest, old: _Published | None, new: _Published) -> VintageRow:
    result, case = new.result, Case(new.result)
    change, factor = result.change, result.rebased_by
    if manifest.series and old and not (old.result.failed or result.failed):
        # A mend's stored change also holds that of the update which it replaces.
        if result.mended and factor == old.result.rebased_by:
            factor = None
        earlier = on_new_base(old.result.forecasts, factor)
        change = with_largest_move(model_change(old.result, result), earlier, result.forecasts)
    pinned = [pin for pin in new.pins if old and pin not in old.pins and not result.parts]
    note = manifest.accept if result.series in (manifest.series or ()) else None

    what = list(_commands(manifest, old, new, pinned))
    what += _model_changes(change, pinned)
    labels = [label_of("data", REBASED, {"factor": factor})] if factor else []
    labels += [] if result.failed else case.labels
    if labels:
        what.append(f"{'; '.join(dict.fromkeys(labels))}.")
    first_forecast = result.forecasts[0].forecast if result.forecasts else None
    end = result.summary.end or ""
    return VintageRow(result.vintage, what, case.status, end, first_forecast, change.move_percent or None, note)


def _commands(manifest: Manifest, old: _Published | None, new: _Published, pinned: list[str]) -> Iterator[str]:
    result = new.result
    has_grown = old is None or old.result.summary.end != result.summary.end
    if result.parts and manifest.series and result.series not in manifest.series:
        yield f"Followed {', '.join(repr(name) for name in manifest.series if name in result.parts)}."
    elif result.parts and not manifest.accept:
        yield "Added up."
    elif not manifest.series or has_grown:
        yield f"Updated under {result.policy!r}." if result.policy else "Identified."
    elif not (pinned or manifest.accept) or result.corrected:
        yield f"Mended under {result.policy!r}." if result.policy else "Mended and identified."
    if manifest.base not in (None, result.vintage - 1):
        yield f"Started again from vintage {manifest.base}."
    if result.corrected:
        yield f"Corrected: {', '.join(result.corrected)}."
    if pinned:
        yield f"Pinned: {', '.join(pinned)}."


def _model_changes(change: Change, pinned: list[str]) -> list[str]:
    """In a sentence, if there are any but the pins."""
    details = [each for each in (change.details or "").split("; ") if each.removeprefix("added ") not in pinned]
    text = as_clause("; ".join(details))
    return [f"{text[0].upper()}{text[1:]}."] if text else []


def as_clause(details: str) -> str:
    return details.replace("->", "→").rstrip(".")
