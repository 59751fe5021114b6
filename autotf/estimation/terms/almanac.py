"""Gathering the dates that calendar effects are worked out from, and comparing two editions of them."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import groupby
from typing import Any

import numpy as np

from autotf.data.sample import Sample
from autotf.data.timeline import Integers, Timeline
from autotf.estimation.terms.countries import (
    LAST_YEAR,
    check_holidays,
    feast_dates,
    feasts_of,
    package_version,
    weekend_of,
    year_of,
)
from autotf.model.calendar import (
    BRIDGE_DAY,
    DAY_OFF,
    EASTER_DAY,
    FIXED_DATES,
    FORMER_WEEKEND,
    HOLIDAY,
    MOVING_FEASTS,
    POOLED_LISTS,
    SATURDAY,
    SEASON,
    SUNDAY,
    WEEKEND_WORKDAY,
    Almanac,
    Calendar,
)
from autotf.model.errors import InputError, suggestion
from autotf.model.limits import whole
from autotf.model.record import Figures, Record

#: Regressors are centred on their means from this year on, so that a month's value is the same in every span.
REFERENCE_YEAR = 2000
EPOCH_YEAR = 1970
EPOCH_WEEKDAY = 3  # 1 January 1970 was a Thursday
_DIGEST_FROM = 1900
_DATES_NAMED = 3


def years_of(days: Any) -> Integers:
    return np.asarray(days, "datetime64[D]").astype("datetime64[Y]").astype(np.int64) + EPOCH_YEAR


def weekdays_of(days: Any) -> Any:
    return (days + EPOCH_WEEKDAY) % 7


def own_dates(options: Mapping[str, Any]) -> dict[str, Any]:
    """The user's holidays and feasts among some options."""
    return {key: options[key] for key in ("holidays", "feasts") if options.get(key)}


def almanac_for(timeline: Timeline, code: str | None, own: Mapping[str, Any]) -> Almanac | None:
    """Today's dates for a series; without a place, Easter's and the user's. Months and quarters may need none."""
    if not code and not own and not timeline.cycle_lengths:
        return None
    return almanac_from(_first_year(timeline), code, own)


def almanac_from(year: int, code: str | None, own: Mapping[str, Any]) -> Almanac:
    """Today's dates of a place and of the user, from before this year on."""
    first_year = (year - 1) // 10 * 10  # by decades, for series to share it
    return _gather(code and check_holidays(code), min(max(first_year, 1), REFERENCE_YEAR), json.dumps(own))


def with_dates(calendar: Calendar, sample: Sample) -> Calendar:
    """A given model's calendar, checked against a series and with the dates that it needs: its own, if they suffice."""
    timeline, almanac = sample.timeline, calendar.almanac
    misfit = lacking_dates(calendar, timeline)
    if misfit:
        raise InputError(f"The model has calendar effects but {sample.name!r} has no {misfit} dates. Add them.")
    early_enough = almanac and (not timeline.unit or almanac.first_year <= _first_year(timeline))
    suffice = almanac and early_enough and almanac.dates.keys() >= set(calendar.lists)
    return calendar if suffice else renewed(calendar, timeline)


def lacking_dates(calendar: Calendar, timeline: Timeline) -> str:
    """The kind of dates that the calendar needs and the timeline lacks, if any."""
    calendar = calendar._replace(cycles=(cycle for cycle in calendar.cycles if cycle.name != SEASON))
    if timeline.has_calendar:
        return "weekly or finer" if calendar.cycles else ""
    if calendar.monthly_terms:
        return "monthly or quarterly"
    return "quarterly, monthly, weekly or finer" if calendar and not timeline.cycle_lengths else ""


def _first_year(timeline: Timeline) -> int:
    return int(years_of(timeline.day_spans(0, 1)[0][0]))


def renewed(calendar: Calendar, timeline: Timeline) -> Calendar:
    """The calendar with today's dates. A holiday that today's lack by name keeps its old ones."""
    old, own = calendar.almanac, dict(calendar.own)
    if not calendar.lists and not (timeline.unit and (calendar.holidays or own)):
        return calendar
    new = almanac_for(timeline, calendar.holidays, own)
    lacking = [name for name in calendar.lists if not new or name not in new.dates]
    if not lacking:
        return calendar._replace(almanac=new)
    new = new or Almanac("", 1, (), {})
    found = {name: feast_dates(name, calendar.holidays) for name in lacking if name in MOVING_FEASTS}
    dates = {**(old.dates if old else {}), **new.dates, **found}
    unknown = [name for name in lacking if name not in dates]
    if unknown:
        hint = suggestion(unknown[0], [*dates, *MOVING_FEASTS])
        raise InputError(f"The calendar {calendar.name!r} has no dates for {unknown[0]!r}. {hint}")
    new = replace(new, source=package_version() if found else new.source, dates=dates, feasts=(*new.feasts, *found))
    return calendar._replace(almanac=new)


def date_changes(old: Calendar, new: Calendar) -> Figures | None:
    """How the dates that both calendars use differ, if they do."""
    before, after = old.almanac, new.almanac
    if not before or not after or old.holidays != new.holidays:
        return None
    changed: set[int] = set()
    for name in set(old.lists) & set(new.lists):
        changed |= set(before.dates[name]) ^ set(after.dates[name])
    days = np.array(sorted(changed), "datetime64[D]")
    days = days[years_of(days) >= max(before.first_year, after.first_year)]
    if not days.size and before.weekend == after.weekend:
        return None
    figures: Figures = {"calendar": new.name, "before": before.source, "after": after.source, "what": "weekend"}
    if days.size:
        named, more = list(map(str, days[:_DATES_NAMED])), len(days[_DATES_NAMED:])
        figures |= {"what": "dates", "dates": named, "more": more or None}
    return figures


def note_date_changes(old: Calendar, new: Calendar, record: Record) -> None:
    figures = date_changes(old, new)
    if figures:
        record.decide("holiday_dates", "renewed", "holiday_dates_renewed", **figures)
        record.note("holiday_dates_changed", **figures)


def dates_digest(options: Mapping[str, Any]) -> str:
    """It changes whenever the dates that these options stand for do."""
    code = options["calendar"] if isinstance(options.get("calendar"), str) else None
    own = own_dates(options)
    return _digest(code and check_holidays(code), json.dumps(own)) if code or own else ""


@lru_cache
def _digest(code: str | None, own: str) -> str:
    almanac = _gather(code, _DIGEST_FROM, own)
    return hashlib.sha256(json.dumps([almanac.dates, almanac.weekend], sort_keys=True).encode()).hexdigest()


def days_from_text(dates: Iterable[str], years: Collection[int]) -> set[int]:
    """ISO dates as days since 1970; one without a year stands for each of these."""
    days: set[int] = set()
    full: list[str] = []
    for date in dates:
        moving = EASTER_DAY.fullmatch(date)
        if moving:
            sundays = np.array(feast_dates(moving[1], None))
            days.update((sundays[np.isin(years_of(sundays), list(years))] + int(moving[2])).tolist())
        else:
            full += [date] if date[4] == "-" else (f"{year:04}-{date}" for year in years)
    return days | set(np.array(full, "datetime64[D]").astype(np.int64).tolist())


@lru_cache(maxsize=32)
def _gather(code: str | None, first_year: int, own_text: str) -> Almanac:
    own, years = json.loads(own_text), range(first_year, LAST_YEAR + 1)
    by_year = {year: year_of(code, year) for year in years} if code else {}
    found = {year: entry for year, entry in by_year.items() if entry}
    lists: dict[str, set[int]] = defaultdict(set, {name: set() for name in POOLED_LISTS})
    for year in found.values():
        lists[HOLIDAY].update(year.holidays)
        for day, names in year.holidays.items():
            for name in set(names) - {*POOLED_LISTS, *FIXED_DATES}:
                lists[name].add(day)
        lists[WEEKEND_WORKDAY] |= year.weekend_workdays
        lists[FORMER_WEEKEND] |= year.former_weekend
    for name, dates in own.get("holidays", {}).items():
        lists[name] |= days_from_text(dates, years)
        lists[HOLIDAY] |= lists[name]
        lists[WEEKEND_WORKDAY] -= lists[name]
    feasts = {name: {} for name in (feasts_of(code) if code else ["easter"])} | own.get("feasts", {})
    for name, feast in feasts.items():
        lists[name] = days_from_text(feast["dates"], years) if "dates" in feast else set(feast_dates(name, code))
    weekend = weekend_of(code) if code else (SATURDAY, SUNDAY)
    lists[DAY_OFF], lists[BRIDGE_DAY] = _days_off_and_bridges(lists, weekend)
    start = min(days_from_text(["01-01"], [first_year]))
    dates = {name: tuple(day for day in sorted(days) if day >= start) for name, days in lists.items()}
    from_package = code or any("dates" not in feast for feast in own.get("feasts", {}).values())
    source = package_version() if from_package else "autotf"
    return Almanac(source, first_year, tuple(found if code else years), dates, tuple(feasts), weekend, own)


def _days_off_and_bridges(lists: Mapping[str, set[int]], weekend: tuple[int, ...]) -> tuple[set[int], set[int]]:
    def usually_worked(day: int) -> bool:
        return day in lists[WEEKEND_WORKDAY] or (weekdays_of(day) not in weekend and day not in lists[FORMER_WEEKEND])

    def worked(day: int) -> bool:
        return day in lists[WEEKEND_WORKDAY] or (usually_worked(day) and day not in lists[HOLIDAY])

    off = {day for day in lists[HOLIDAY] if usually_worked(day) and not worked(day)}
    return off, {day + step for day in off for step in (-1, 1) if worked(day + step) and not worked(day + 2 * step)}


def shared_almanac_json(calendars: Iterable[Calendar]) -> dict[str, Any] | None:
    """The lists of dates that these calendars use, from the almanac that they share."""
    dated = [calendar for calendar in calendars if calendar.almanac]
    names = tuple(dict.fromkeys(name for calendar in dated for name in calendar.lists))
    return almanac_json(dated[0].almanac, names) if dated else None


@lru_cache(maxsize=32)
def almanac_json(almanac: Almanac, names: tuple[str, ...]) -> dict[str, Any]:
    """Some of its lists as a model file holds them: for each year, a text such as "01-01 12-25"."""

    def by_year(days: tuple[int, ...]) -> dict[str, str]:
        dates = np.array(days, "datetime64[D]").astype(str).tolist()
        return {year: " ".join(date[5:] for date in group) for year, group in groupby(dates, lambda date: date[:4])}

    return {
        "source": almanac.source,
        "weekend": almanac.weekend,
        "first_year": almanac.first_year,
        "unknown_years": sorted(set(range(almanac.first_year, LAST_YEAR + 1)) - set(almanac.known)),
        "feasts": almanac.feasts,
        "dates": {name: by_year(almanac.dates[name]) for name in names},
    }


def parse_almanac(entry: Mapping[str, Any], own: Mapping[str, Any]) -> Almanac:
    """Equal entries give the same object, so the models of a batch share the regressors worked out from it."""
    return _parse_almanac(json.dumps([entry, own]))


@lru_cache(maxsize=32)
def _parse_almanac(text: str) -> Almanac:
    entry, own = json.loads(text)
    first_year = whole("first_year", entry["first_year"], 1, LAST_YEAR)
    dates = {}
    for name, years in entry["dates"].items():
        texts = (f"{year}-{day}" for year in years for day in years[year].split())
        dates[name] = tuple(sorted(days_from_text(texts, ())))
    known = tuple(sorted(set(range(first_year, LAST_YEAR + 1)) - set(entry["unknown_years"])))
    weekend = tuple(whole("weekend", day, 0, 6) for day in entry["weekend"])
    return Almanac(str(entry["source"]), first_year, known, dates, tuple(entry["feasts"]), weekend, own)
