"""Time zones: a name that can be stored, and whether the clock changes."""

import datetime as dt
import zoneinfo
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
import pandas as pd

from autotf.spec.errors import InputError

# One zone for each widely used rule of summer time.
COMMON_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Athens", "Atlantic/Azores", "Asia/Jerusalem", "Africa/Cairo"),
    *("America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles", "America/Anchorage"),
    *("America/Halifax", "America/St_Johns", "America/Mexico_City", "America/Santiago", "America/Sao_Paulo"),
    *("Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland"),
)


def zone_name(index: pd.DatetimeIndex, name: str) -> str | None:
    """The name under which pandas finds the index's zone again."""
    zone = index.tz
    if zone is None:
        return None
    if key := getattr(zone, "key", None) or getattr(zone, "zone", None):  # zoneinfo's and pytz's
        return str(key)
    if (offset := zone.utcoffset(None)) is not None:
        return str(dt.timezone(offset))
    key = str(getattr(zone, "_filename", "")).rpartition("zoneinfo/")[2]  # dateutil keeps only the path of its file
    if key in zoneinfo.available_timezones():
        return key
    days = pd.date_range(index.min().tz_convert("UTC"), index.max().tz_convert("UTC") + pd.Timedelta(days=366))
    if found := zone_with(
        days, offsets(days.tz_convert(zone)), [*COMMON_ZONES, *sorted(zoneinfo.available_timezones())]
    ):
        return found
    raise InputError(
        f"The time zone of {name!r}, {zone!r}, has no name. Convert it, as in tz_convert('Europe/Madrid')."
    )


def zone_with(instants: pd.DatetimeIndex, seconds: np.ndarray, zones: Iterable[str] = COMMON_ZONES) -> str | None:
    """The first of these zones that is so many seconds ahead of UTC at each instant."""
    for zone in zones:
        if np.array_equal(offsets(instants.tz_convert(zoneinfo.ZoneInfo(zone))), seconds):
            return zone
    return None


def offsets(index: pd.DatetimeIndex) -> np.ndarray:
    """The seconds by which the local clock is ahead of UTC."""
    return np.asarray((index.tz_localize(None) - index.tz_convert(None)).total_seconds())


@lru_cache
def clock_changes(zone: str, moment: pd.Timestamp) -> bool:
    """Whether the zone changes its clock within a year of that moment."""
    weeks = pd.date_range(moment.tz_convert("UTC") - pd.Timedelta(weeks=53), periods=106, freq="7D")
    return bool(np.ptp(offsets(weeks.tz_convert(zone))))
