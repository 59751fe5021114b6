"""What an update may change about a stored batch: which series it touches, and their settings."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from autotf.batches.store.settings import Section, Settings, read_changes, read_settings
from autotf.batches.store.store import MANIFEST, Vintage, require_latest
from autotf.data.read.names import find_column, listed
from autotf.model.errors import InputError, suggestion
from autotf.model.files import reading


def chosen_series(wanted: Iterable[str], columns: Collection[str]) -> list[str]:
    """The columns that these names mean. A name that is no column may be a pattern, such as ``food_*``."""
    chosen = []
    for name in map(str, [wanted] if isinstance(wanted, str) else wanted):
        exact = _spelled(name, columns)
        found = [exact] if exact in columns else [column for column in columns if fnmatchcase(column, name)]
        if not found:
            raise InputError(f"The data has no series {name!r}. {suggestion(name, columns)}")
        chosen += found
    if not chosen:
        raise InputError("The list of series is empty. Name some, or leave it out to update them all.")
    return sorted(set(chosen))


def settings_of(vintage: Vintage) -> Settings:
    stored = vintage.manifest["settings"]
    with reading(vintage.path / MANIFEST):
        return read_settings(stored, {})


def reading_for_update(folder: Path, changes: Settings) -> Section:
    """How to read the data: as the latest vintage's settings say, unless the new ones say otherwise."""
    return settings_of(require_latest(folder)).get("read", {}) | changes.get("read", {})


def amended(
    stored: Settings, changes: Settings, names: Collection[str], only: Collection[str] | None, notes: list[str]
) -> Settings:
    """The stored settings with the changes laid over them, key by key.

    With ``only``, the other series' settings stay as they are, so new defaults go into these series' own tables.
    """
    tables, asked = _by_series(stored, names), _by_series(changes, names)
    if unknown := [name for name in asked if name not in names and name not in tables]:
        hint = suggestion(unknown[0], names)
        raise InputError(f"The configuration names the series {unknown[0]!r}, which there is not. {hint}")
    merged = tables | {name: tables.get(name, {}) | table for name, table in asked.items()}
    if "read" in changes:
        stored = stored | {"read": stored.get("read", {}) | changes["read"]}
    if (aggregates := stored.get("aggregates", {}) | changes.get("aggregates", {})) != stored.get("aggregates", {}):
        if only is not None:
            raise InputError("An update of single series cannot change the aggregates. Update them all.")
        stored = stored | {"aggregates": {name: parts for name, parts in aggregates.items() if parts}}  # [] ends one
    if only is None:
        return stored | {"defaults": stored["defaults"] | changes["defaults"], "series": merged}
    defaults = {key: value for key, value in changes["defaults"].items() if value != stored["defaults"].get(key, ...)}
    if "targets" in defaults:
        raise InputError("An update of single series cannot change the targets. Update them all.")
    if others := [name for name, table in merged.items() if name not in only and table != tables.get(name, {})]:
        notes.append(f"The new settings of {listed(others)} were not taken, since they are not among the named series.")
    own = {name: tables.get(name, {}) | defaults | asked.get(name, {}) for name in only}
    return stored | {"series": tables | {name: table for name, table in own.items() if table}}


def with_pins(settings: Settings, only: Collection[str], pins: Any, names: Collection[str]) -> Settings:
    """The settings with these outliers added to those pinned in the named series, in place of any at their dates."""
    added = read_changes(None, {"pinned_outliers": pins})["defaults"]["pinned_outliers"]
    tables, dates = _by_series(settings, names), {date for _, date in added}
    for name in only:
        own = tables.get(name, {})
        kept = [pin for pin in (settings["defaults"] | own).get("pinned_outliers", []) if pin[1] not in dates]
        tables[name] = own | {"pinned_outliers": [*kept, *added]}
    return settings | {"series": tables}


def with_other_inputs(old: Settings, new: Settings, names: Collection[str]) -> set[str]:
    """The series whose inputs or regressors are not those that they had."""

    def named(settings: Settings) -> dict[str, list[list[str] | None]]:
        tables = _by_series(settings, names)
        sections = {name: settings["defaults"] | tables.get(name, {}) for name in names}
        return {name: [own.get("inputs"), own.get("regressors", [])] for name, own in sections.items()}

    before = named(old)
    return {name for name, columns in named(new).items() if columns != before[name]}


def dropped_settings(old: Settings, new: Settings, names: Collection[str]) -> list[str]:
    """The series that had a setting of their own, such as a pin, which the new settings do not mention."""
    tables = _by_series(new, names)
    return [
        name
        for name, table in _by_series(old, names).items()
        if name in names and table.keys() - new["defaults"].keys() - tables.get(name, {}).keys()
    ]


def _by_series(settings: Settings, names: Collection[str]) -> dict[str, Section]:
    return {_spelled(name, names): table for name, table in settings["series"].items()}


def _spelled(name: str, names: Collection[str]) -> str:
    """The name as the data spells it, if the data has it."""
    with suppress(InputError):
        return name if name in names else find_column(name, names)
    return name
