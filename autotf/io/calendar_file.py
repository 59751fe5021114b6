"""The dates in a model file: the series' own, and those of its holidays and feasts."""

import json
from collections.abc import Iterable
from functools import lru_cache
from itertools import groupby
from typing import Any

import numpy as np

from autotf.data.timeline import Timeline
from autotf.data.timeline_grids import MONDAY_TO_FRIDAY, MONTH_END
from autotf.spec import limits
from autotf.spec.calendar import Almanac, Calendar
from autotf.spec.feasts import checked_calendar
from autotf.spec.values import whole
from autotf.terms.almanac import days_from_text, lacking_dates, own_dates, renewed
from autotf.terms.countries import LAST_YEAR

_LARGEST_ORDINAL = 2**63 - 1
# Each with its default and its range. They are written only where they differ from the default.
_LISTS = {"weekdays": (MONDAY_TO_FRIDAY, 0, 6), "times": ((), 0, 86_399), "month_days": ((), 1, MONTH_END)}


def timeline_json(timeline: Timeline) -> dict[str, Any]:
    entry: dict[str, Any] = {
        "first": timeline.text(0),
        "unit": timeline.unit,
        "ordinal": timeline.origin,
        "step": timeline.step,
        "period": timeline.period,
        "timestamp": timeline.stamp,
        "zone": timeline.zone,
    }
    entry |= {name: values for name, (usual, *_) in _LISTS.items() if (values := getattr(timeline, name)) != usual}
    return entry | ({"month_offset": timeline.month_offset} if timeline.month_offset else {})


def parse_timeline(entry: dict[str, Any]) -> Timeline:
    lists: dict[str, Any] = {
        name: tuple(sorted({whole(name, value, low, high) for value in entry.get(name, usual)}))
        for name, (usual, low, high) in _LISTS.items()
    }
    timeline = Timeline(
        entry["unit"],
        whole("ordinal", entry["ordinal"], -_LARGEST_ORDINAL, _LARGEST_ORDINAL),
        whole("step", entry["step"], 1, _LARGEST_ORDINAL),
        whole("period", entry["period"], 1, limits.MAX_PERIOD),
        None if entry["timestamp"] is None else tuple(entry["timestamp"]),
        entry["zone"],
        month_offset=whole("month_offset", entry.get("month_offset", 0), -2, 2),
        **lists,
    )
    if timeline.text(0) != entry["first"]:
        raise ValueError(f"its first date is given both as {entry['first']} and as {timeline.text(0)}")
    return timeline


def almanac_json(calendars: Iterable[Calendar]) -> dict[str, Any] | None:
    """The lists that these calendars use, from the almanac that they share."""
    dated = [calendar for calendar in calendars if calendar.almanac]
    names = tuple(dict.fromkeys(name for calendar in dated for name in calendar.lists))
    return _almanac_json(dated[0].almanac, names) if dated else None


@lru_cache(maxsize=32)
def _almanac_json(almanac: Almanac, names: tuple[str, ...]) -> dict[str, Any]:
    def by_year(days: tuple[int, ...]) -> dict[str, str]:
        dates = np.array(days, "datetime64[D]").astype(str).tolist()
        return {year: " ".join(date[5:] for date in group) for year, group in groupby(dates, lambda date: date[:4])}

    return {
        "source": almanac.source,
        "rules": almanac.rules,
        "weekend": almanac.weekend,
        "first_year": almanac.first_year,
        "unknown_years": sorted(set(range(almanac.first_year, LAST_YEAR + 1)) - set(almanac.known)),
        "feasts": almanac.feasts,
        "dates": {name: by_year(almanac.dates[name]) for name in names},
    }


def parse_calendar(entry: dict[str, Any], timeline: Timeline, document: dict[str, Any] | None) -> Calendar:
    """A model's calendar, with the dates in its ``document``. Format 1 has none, and gets today's by its own rules."""
    calendar = checked_calendar(Calendar(**entry))
    if misfit := lacking_dates(calendar, timeline):
        raise ValueError(f"its model has calendar effects but its series has no {misfit} dates")
    if document and document["format"] == 1:
        return renewed(calendar, timeline, rules=1)
    almanac = None
    if document and document.get("almanac"):
        almanac = _parse_almanac(json.dumps([document["almanac"], own_dates(document["options"])]))
    calendar = calendar._replace(almanac=almanac)
    if lacking := [name for name in calendar.lists if not almanac or name not in almanac.dates]:
        raise ValueError(f"it lacks the dates of {lacking[0]!r}")
    return calendar


@lru_cache(maxsize=32)  # the models of a batch then share one almanac, and the regressors worked out from it
def _parse_almanac(text: str) -> Almanac:
    entry, own = json.loads(text)
    first_year = whole("first_year", entry["first_year"], 1, LAST_YEAR)
    dates = {
        name: tuple(sorted(days_from_text((f"{year}-{day}" for year in years for day in years[year].split()), ())))
        for name, years in entry["dates"].items()
    }
    known = tuple(sorted(set(range(first_year, LAST_YEAR + 1)) - set(entry["unknown_years"])))
    weekend, rules = (
        tuple(whole("weekend", day, 0, 6) for day in entry["weekend"]),
        whole("rules", entry["rules"], 1, 2),
    )
    return Almanac(str(entry["source"]), first_year, known, dates, tuple(entry["feasts"]), weekend, rules, own)
