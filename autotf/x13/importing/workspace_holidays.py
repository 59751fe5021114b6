"""A JDemetra+ calendar: as rules for the option ``holidays`` where they say it all, or else as counts of days."""

from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd
from dateutil.easter import EASTER_ORTHODOX, EASTER_WESTERN, easter
from dateutil.relativedelta import relativedelta, weekday

from autotf.data.sample import Floats
from autotf.estimation.terms.countries import LAST_YEAR
from autotf.model.calendar import SUNDAY
from autotf.x13.importing.spec_syntax import MONTHS
from autotf.x13.importing.workspace import Workspace

_FROM_EASTER = {"ShroveMonday": -48, "ShroveTuesday": -47, "AshWednesday": -46, "MaundyThursday": -3, "GoodFriday": -2}
_FROM_EASTER |= {"Easter": 0, "EasterMonday": 1, "Ascension": 39, "Pentecost": 49, "WhitMonday": 50}
_FROM_EASTER |= {"CorpusChristi": 60}
_FIXED_DAYS = {"NewYear": (1, 1), "MayDay": (5, 1), "Assumption": (8, 15), "Halloween": (10, 31)}
_FIXED_DAYS |= {"AllSaintsDay": (11, 1), "Armistice": (11, 11), "Christmas": (12, 25)}
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_NTH_WEEKDAYS = {"LaborDay": (9, "mon", 1), "ThanksGiving": (11, "thu", 4)}
#: Whole cycles of 28 years, in which a date falls equally often on each weekday.
LONG_RUN = range(1904, 2100)


class Holiday(NamedTuple):
    """``dates`` has one for each year of the long run, valid or not, unless it is a single date."""

    dates: list[date]
    rule: str  # as the option ``holidays`` takes it; empty if it has none
    weight: float
    start: date
    end: date

    @property
    def valid_dates(self) -> list[date]:
        return [day for day in self.dates if self.start <= day <= self.end]


def holiday_rules(workspace: Workspace, name: str, first_year: int) -> list[str] | None:
    """The calendar as the option ``holidays``. None unless its holidays are whole days, in every year, and centred."""
    calendar = workspace.calendar(name)
    if calendar.tag != "nationalCalendar" or calendar.get("meancorrection") == "false":
        return None
    rules = set()
    for holiday in _holidays(calendar):
        listed = [day for day in holiday.dates if first_year <= day.year <= LAST_YEAR]
        if holiday.weight != 1 or not set(listed) <= set(holiday.valid_dates):
            return None
        rules |= {holiday.rule} if holiday.rule else set(map(str, listed))
    return sorted(rules)


def day_counts(workspace: Workspace, name: str, dates: pd.PeriodIndex) -> Floats:
    """A row for each period and a column for each weekday. A holiday counts as a Sunday, by its weight."""
    if name == "Default":
        return _tally(dict.fromkeys(pd.date_range(dates[0].start_time, dates[-1].end_time).date, 1.0), dates)
    calendar = workspace.calendar(name)
    plain = day_counts(workspace, "Default", dates)
    if calendar.tag == "compositeCalendar":
        parts = {part.findtext("item", ""): float(part.findtext("weight", "")) for part in calendar}
        return plain + sum(weight * (day_counts(workspace, part, dates) - plain) for part, weight in parts.items())
    if calendar.tag == "chainedCalendar":
        first, second = (
            day_counts(workspace, calendar.findtext(f"{end}Calendar", ""), dates) for end in ("start", "end")
        )
        return np.where((dates < pd.Period(calendar.findtext("calendarBreak"), dates.freq))[:, None], first, second)
    holidays = _holidays(calendar)
    by_weight = sorted(holidays, key=lambda holiday: holiday.weight)  # of two on one day, the heavier counts
    off = _tally({day: holiday.weight for holiday in by_weight for day in holiday.valid_dates}, dates)
    if calendar.get("meancorrection") != "false":
        off -= sum(_long_run_mean(holiday, dates) for holiday in holidays if len(holiday.dates) > 1)
    counts = plain - off
    counts[:, SUNDAY] += off.sum(axis=1)
    return counts


def _tally(weights: dict[date, float], dates: pd.PeriodIndex) -> Floats:
    """The sum of these days' weights, by period and weekday."""
    days, counts = pd.DatetimeIndex(list(weights)), np.zeros((len(dates), 7))
    places = dates.get_indexer(days.to_period(dates.freq))
    inside = places >= 0
    np.add.at(counts, (places[inside], days.day_of_week[inside]), np.array(list(weights.values()))[inside])
    return counts


def _long_run_mean(holiday: Holiday, dates: pd.PeriodIndex) -> Floats:
    """Its mean tally by season, from the period in which it starts to be valid until that in which it ends."""
    long_run = pd.period_range(f"{LONG_RUN[0]}-01", f"{LONG_RUN[-1]}-12", freq=dates.freq)
    by_season = (
        _tally(dict.fromkeys(holiday.dates, holiday.weight), long_run).reshape(len(LONG_RUN), -1, 7).mean(axis=0)
    )
    is_valid = (dates.end_time.date >= holiday.start) & (dates.end_time.date < holiday.end)
    return np.where(is_valid[:, None], by_season[dates.asi8 % len(by_season)], 0.0)


@lru_cache(maxsize=16)  # most items share a calendar
def _holidays(calendar: Element) -> list[Holiday]:
    found = []
    for event in calendar.iter("specialDayEvent"):
        day, validity = event[0], event.find("validityperiod")
        limits = {} if validity is None else validity.attrib
        start, end = (
            date.fromisoformat(limits.get("start", "0001-01-01")),
            date.fromisoformat(limits.get("end", "9999-12-31")),
        )
        julian = "true" in (day.get("julian"), day.findtext("julian"), calendar.get("julianCal"))
        found.append(Holiday(*_dates_and_rule(day, julian), float(day.findtext("weight", "1")), start, end))
    return found


def _dates_and_rule(day: Element, julian: bool) -> tuple[list[date], str]:
    # Version 2 has "dayofweek" and "week" for version 3's "dayOfWeek" and "place".
    fields = {part.tag.lower().replace("place", "week"): (part.text or "").strip() for part in day}
    event, offset = fields.get("event", ""), timedelta(int(fields.get("offset", 0)))
    julian, event = julian or event.startswith("Julian"), event.removeprefix("Julian")
    if day.tag == "singleDate":
        return [date.fromisoformat(fields["date"])], ""
    if day.tag == "easterRelatedDay" or event in _FROM_EASTER:
        offset += timedelta(_FROM_EASTER.get(event, 0))
        method, feast = (EASTER_ORTHODOX, "orthodox_easter") if julian else (EASTER_WESTERN, "easter")
        return [easter(year, method) + offset for year in LONG_RUN], f"{feast}{offset.days:+}"
    if day.tag == "fixedWeekDay" or event in _NTH_WEEKDAYS:
        month, name, week = _NTH_WEEKDAYS.get(event) or (_month(fields), fields["dayofweek"][:3], int(fields["week"]))
        from_start = 0 < week < 5  # or else it is the last one
        step = relativedelta(
            day=1 if from_start else 31, weekday=weekday(_WEEKDAYS.index(name.lower()), week if from_start else -1)
        )
        return [date(year, month, 1) + step + offset for year in LONG_RUN], ""
    month, day_of_month = _FIXED_DAYS.get(event) or (_month(fields), int(fields["day"]))
    dates = [date(year, month, day_of_month) + offset for year in LONG_RUN]
    return dates, f"{dates[0]:%m-%d}"


def _month(fields: dict[str, str]) -> int:
    return MONTHS.index(fields["month"][:3].lower()) + 1
