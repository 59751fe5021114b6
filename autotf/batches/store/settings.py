"""What a batch is asked to do, and how an update changes that: defaults, and overrides for single series.

They come from TOML or from keywords, and are stored in each vintage's manifest.
"""

import json
import numbers
import os
import tomllib
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from autotf.batches.store.tables import ANSWERS
from autotf.batches.store.vintages import MANIFEST, Vintage
from autotf.data.read.names import find_column, listed
from autotf.data.read.options import READING_OPTIONS, check_reading
from autotf.estimation.terms.countries import check_holidays
from autotf.model import limits
from autotf.model.adjustment import ADJUST_KEYS, Request
from autotf.model.choices import check_policy
from autotf.model.errors import InputError, suggestion
from autotf.model.files import reading
from autotf.model.limits import flag, whole
from autotf.model.options import OPTIONS, checked_setting

Section = dict[str, Any]
#: {"defaults": Section, "series": {name: Section}}, and perhaps "read" and "aggregates"; in JSON's types.
Settings = dict[str, Any]
Config = str | os.PathLike[str] | Mapping[str, Any] | None

MODEL_KEYS = tuple(OPTIONS)
_RUN_KEYS = ("horizon", "level", "inputs", "regressors", "policy", "answers", "pool", "group", "direct")
SERIES_KEYS = (*_RUN_KEYS, "adjust", *ADJUST_KEYS, *MODEL_KEYS)
DEFAULT_KEYS = ("targets", *SERIES_KEYS)
_TABLES = ("defaults", "series", "read", "aggregates")
STANDARD = {"horizon": 12, "level": 0.95}
ADJUSTMENTS = ("seats", "x11")


def read_settings(config: Config, keywords: Mapping[str, Any]) -> Settings:
    """Check it all before any work starts. Keywords that are not None replace the file's defaults."""
    settings = read_changes(config, keywords)
    return settings | {"defaults": STANDARD | settings["defaults"]}


def read_changes(config: Config, keywords: Mapping[str, Any]) -> Settings:
    """Only what the configuration and the keywords say, to be laid over stored settings."""
    label = "the configuration" if config is None or isinstance(config, Mapping) else str(config)
    content = config if isinstance(config, Mapping) else {} if config is None else _toml(Path(config))
    for key in content:
        if key not in _TABLES:
            if key in DEFAULT_KEYS:
                hint = "Put it under [defaults]."
            elif key in READING_OPTIONS:
                hint = "Put it under [read]."
            else:
                hint = suggestion(key, (*_TABLES, *DEFAULT_KEYS))
            raise InputError(f"Unknown key {key!r} at the top of {label}. {hint}")
    defaults = _section(content.get("defaults", {}), DEFAULT_KEYS, f"[defaults] of {label}")
    given = {key: value for key, value in keywords.items() if value is not None or key not in DEFAULT_KEYS}
    overrides = content.get("series", {})
    if not isinstance(overrides, Mapping):
        raise InputError(f"In {label}, write each series as a table of its own, such as [series.sales].")
    return {
        "defaults": defaults | _section(given, DEFAULT_KEYS, None),
        "series": {
            str(name): _section(section, SERIES_KEYS, f"[series.{name}] of {label}")
            for name, section in overrides.items()
        },
        **_reading(content.get("read", {}), f"[read] of {label}"),
        **_aggregates(content.get("aggregates", {}), f"[aggregates] of {label}"),
    }


def _aggregates(section: Any, place: str) -> Settings:
    if not isinstance(section, Mapping) or not all(isinstance(parts, list | tuple) for parts in section.values()):
        raise InputError(f'{place} must list the parts of each sum, as in north = ["a", "b"].')
    return {"aggregates": {str(name): list(map(str, parts)) for name, parts in section.items()}} if section else {}


def _reading(section: Any, place: str) -> Settings:
    if not isinstance(section, Mapping):
        raise InputError(f'{place} must be a table of keys, such as frequency = "monthly", not {section!r}.')
    try:
        return {"read": checked} if (checked := check_reading(section)) else {}
    except InputError as error:
        raise InputError(f"In {place}: {error}") from None


def column_names(settings: Settings) -> set[str]:
    """Every series, input and regressor that the settings name."""
    sections = (settings["defaults"], *settings["series"].values())
    lists = (section.get(key, ()) for section in sections for key in ("targets", "inputs", "regressors"))
    return set(settings["series"]).union(*lists)


def _toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give the path of a TOML file.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML in UTF-8: {error}. Correct it.") from None


def _section(section: Any, keys: tuple[str, ...], place: str | None) -> Section:
    """The section with its values checked and in one spelling."""
    if not isinstance(section, Mapping):
        raise InputError(f"{place} must be a table of keys, such as log = false, not {section!r}.")
    for key in section:
        if key not in keys:
            raise InputError(f"Unknown key {key!r}{f' in {place}' if place else ''}. {suggestion(key, keys)}")
    try:
        checked = {key: _value(key, section[key]) for key in keys if key in section}
    except InputError as error:
        raise InputError(f"In {place}: {error}" if place else str(error)) from None
    return json.loads(json.dumps(checked))


def _value(key: str, value: Any) -> Any:
    if key == "horizon":
        return whole(key, value, 1, limits.MAX_HORIZON)
    if key == "level":
        if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
            raise InputError(f"level must lie between 0 and 1, such as 0.95, not {value!r}.")
        return float(value)
    if key == "policy":
        check_policy(value)
        return value
    if key == "answers":
        if unknown := [name for name in _names(key, value) if name not in ANSWERS]:
            raise InputError(f"There is no answer named {unknown[0]!r}. {suggestion(unknown[0], ANSWERS)}")
        return _names(key, value)
    if key in ("pool", "direct"):
        return bool(flag(key, value))
    if key == "group":
        return str(value)
    if key == "adjust":
        if value is not False and value not in ADJUSTMENTS:
            raise InputError(f'adjust must be "seats", "x11" or false, not {value!r}.')
        return value
    if key in ADJUST_KEYS:
        return getattr(Request(**{key: value}), key)
    if key not in MODEL_KEYS:
        return _names(key, value)
    if key == "calendar" and isinstance(value, str):
        check_holidays(value)
    return checked_setting(key, value)


def _names(key: str, value: Any) -> list[str]:
    names = [value] if isinstance(value, str) else value
    if not isinstance(names, Iterable) or isinstance(names, Mapping) or hasattr(names, "iloc"):
        raise InputError(f'{key} must be a list of column names, such as ["price"], not {type(value).__name__}.')
    return list(dict.fromkeys(map(str, names)))


def chosen_series(wanted: Iterable[str], columns: Collection[str]) -> list[str]:
    """The columns that these names mean. A name that is no column may be a pattern, such as ``food_*``."""
    chosen = []
    for name in map(str, [wanted] if isinstance(wanted, str) else wanted):
        exact = _spelling(name, columns)
        found = [exact] if exact in columns else [column for column in columns if fnmatchcase(column, name)]
        if not found:
            raise InputError(f"The data has no series {name!r}. {suggestion(name, columns)}")
        chosen += found
    if not chosen:
        raise InputError("The list of series is empty. Name some, or leave it out to update them all.")
    return sorted(set(chosen))


def settings_of(vintage: Vintage) -> Settings:
    if vintage.readable_manifest is None:
        raise vintage.damage_error()
    stored = vintage.manifest.settings
    with reading(vintage.path / MANIFEST):
        return read_settings(stored, {})


def reading_for_update(vintage: Vintage, changes: Settings) -> Section:
    """How to read the data: as the stored settings say, unless the new ones say otherwise."""
    return settings_of(vintage).get("read", {}) | changes.get("read", {})


def merge_settings(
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
    if "read" in changes and only is None:  # how a mend's file is read says nothing of the next whole one
        stored = stored | {"read": stored.get("read", {}) | changes["read"]}
    aggregates = stored.get("aggregates", {}) | changes.get("aggregates", {})
    if aggregates != stored.get("aggregates", {}):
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


def series_with_other_inputs(old: Settings, new: Settings, names: Collection[str]) -> set[str]:
    """The series whose inputs or regressors are not those that they had."""

    def named(settings: Settings) -> dict[str, list[list[str] | None]]:
        tables = _by_series(settings, names)
        sections = {name: settings["defaults"] | tables.get(name, {}) for name in names}
        return {name: [own.get("inputs"), own.get("regressors", [])] for name, own in sections.items()}

    before = named(old)
    return {name for name, columns in named(new).items() if columns != before[name]}


def series_with_dropped_settings(old: Settings, new: Settings, names: Collection[str]) -> list[str]:
    """The series that had a setting of their own, such as a pin, which the new settings do not mention."""
    tables = _by_series(new, names)
    return [
        name
        for name, table in _by_series(old, names).items()
        if name in names and table.keys() - new["defaults"].keys() - tables.get(name, {}).keys()
    ]


def _by_series(settings: Settings, names: Collection[str]) -> dict[str, Section]:
    return {_spelling(name, names): table for name, table in settings["series"].items()}


def _spelling(name: str, names: Collection[str]) -> str:
    """The name as the data spells it, if the data has it."""
    with suppress(InputError):
        return name if name in names else find_column(name, names)
    return name
