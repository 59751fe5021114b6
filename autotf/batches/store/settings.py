"""What a batch is asked to do: defaults, and overrides for single series. They come from TOML or keywords."""

import json
import numbers
import os
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from autotf.batches.store.tables import ANSWERS
from autotf.data.read.options import READING_OPTIONS, check_reading
from autotf.estimation.terms.almanac import check_holidays
from autotf.model import limits
from autotf.model.adjustment import ADJUST_KEYS, Request
from autotf.model.choices import check_policy
from autotf.model.errors import InputError, suggestion
from autotf.model.limits import flag, whole
from autotf.model.options import Options

Section = dict[str, Any]
#: {"defaults": Section, "series": {name: Section}}, and perhaps "read" and "aggregates"; in JSON's types.
Settings = dict[str, Any]
Config = str | os.PathLike[str] | Mapping[str, Any] | None

MODEL_KEYS = tuple(option.name for option in fields(Options))
_RUN_KEYS = ("horizon", "level", "inputs", "regressors", "policy", "answers", "pool", "group")
SERIES_KEYS = (*_RUN_KEYS, "adjust", *ADJUST_KEYS, *MODEL_KEYS)
DEFAULT_KEYS = ("targets", *SERIES_KEYS)
_TABLES = ("defaults", "series", "read", "aggregates")
STANDARD = {"horizon": 12, "level": 0.95}
ADJUSTMENTS = ("seats", "x11")
# TOML has no null, so "auto" is how one series gives a pinned default back to the data.
_MAY_BE_AUTO = ("log", "mean", "log_inputs", "noise", "period", "max_lag", "critical_value", "start", "outlier_span")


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
            hint = (
                "Put it under [defaults]."
                if key in DEFAULT_KEYS
                else "Put it under [read]."
                if key in READING_OPTIONS
                else suggestion(key, (*_TABLES, *DEFAULT_KEYS))
            )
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
    if key == "pool":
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
    if key in _MAY_BE_AUTO and isinstance(value, str) and value == "auto":
        return None
    if key == "calendar" and isinstance(value, str):
        check_holidays(value)
    return getattr(Options(**{key: value}), key)


def _names(key: str, value: Any) -> list[str]:
    names = [value] if isinstance(value, str) else value
    if not isinstance(names, Iterable) or isinstance(names, Mapping) or hasattr(names, "iloc"):
        raise InputError(f'{key} must be a list of column names, such as ["price"], not {type(value).__name__}.')
    return list(dict.fromkeys(map(str, names)))
