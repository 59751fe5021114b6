"""The holidays of a JDemetra+ calendar."""

from xml.etree.ElementTree import Element

import pandas as pd
from dateutil.easter import EASTER_ORTHODOX, EASTER_WESTERN, easter

from autotf.estimation.terms.countries import LAST_YEAR
from autotf.x13.importing.workspace import Workspace

_EASTER_DAYS = {"ShroveMonday": -48, "ShroveTuesday": -47, "AshWednesday": -46, "MaundyThursday": -3, "GoodFriday": -2}
_EASTER_DAYS |= {
    "Easter": 0,
    "EasterMonday": 1,
    "Ascension": 39,
    "Pentecost": 49,
    "WhitMonday": 50,
    "CorpusChristi": 60,
}
_FIXED_DAYS = {"NewYear": "01-01", "MayDay": "05-01", "Assumption": "08-15", "Halloween": "10-31"}
_FIXED_DAYS |= {"AllSaintsDay": "11-01", "Armistice": "11-11", "Christmas": "12-25"}
_FIRST_YEAR = 1950  # of a holiday that has to be listed by its dates


def holidays(workspace: Workspace, name: str, first: str = "", last: str = "9999") -> tuple[list[str], bool]:
    """A calendar's holidays between two dates, as the option takes them, and whether they say all that it does."""
    entry = workspace.calendar(name)
    if change := entry.findtext("calendarBreak"):
        before = holidays(workspace, entry.findtext("startCalendar", ""), first, min(change, last))
        after = holidays(workspace, entry.findtext("endCalendar", ""), max(change, first), last)
        return before[0] + after[0], before[1] and after[1]
    found, whole = [], entry.tag == "nationalCalendar" and entry.get("meancorrection") != "false"
    for event in entry.iter("specialDayEvent"):
        valid = event.find("validityperiod")
        valid = Element("") if valid is None else valid
        start, end = max(first, valid.get("start", "")), min(last, valid.get("end", "9999"))
        day = event[0]
        whole &= float(day.findtext("weight", "1")) == 1
        rule, dates = _holiday(day, "true" in (day.get("julian"), entry.get("julianCal")))
        always = start <= dates[0] and dates[-1] <= end
        found += [rule] if rule and always else [date for date in dates if start <= date <= end]
    return found, whole


def _holiday(day: Element, julian: bool) -> tuple[str, list[str]]:
    """Its rule, if the option ``holidays`` has one for it, and its dates."""
    event, offset = day.findtext("event", ""), int(day.findtext("offset", "0"))
    julian, event = julian or event.startswith("Julian"), event.removeprefix("Julian")
    years = range(_FIRST_YEAR, LAST_YEAR + 1)
    if day.tag == "easterRelatedDay" or event in _EASTER_DAYS:
        offset += _EASTER_DAYS.get(event, 0)
        rule = f"{'orthodox_' * julian}easter{offset:+}"
        dates = [pd.Timestamp(easter(year, EASTER_ORTHODOX if julian else EASTER_WESTERN)) for year in years]
    elif day.tag == "fixedWeekDay":
        weekday, week = day.findtext("dayofweek", "")[:3].upper(), int(day.findtext("week", ""))
        month = pd.to_datetime(day.findtext("month", ""), format="%B").month
        nth = f"WOM-{week}{weekday}" if 0 < week < 5 else f"LWOM-{weekday}"
        rule, dates = (
            "",
            [
                pd.Timestamp(year, month, 1) - pd.Timedelta(days=1) + pd.tseries.frequencies.to_offset(nth)
                for year in years
            ],
        )
    else:
        fixed = _FIXED_DAYS.get(event) or f"{day.findtext('month', event)}-{day.findtext('day')}"
        dates = [pd.Timestamp(f"{year}-{fixed}") for year in years]
        rule = (dates[0] + pd.Timedelta(days=offset)).strftime("%m-%d")
    return rule, [str((date + pd.Timedelta(days=offset)).date()) for date in dates]
