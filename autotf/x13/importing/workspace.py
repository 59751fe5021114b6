"""The files of a JDemetra+ workspace, of version 2 or 3: its items, its variables and its calendars."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import pandas as pd
from dateutil.easter import EASTER_ORTHODOX, EASTER_WESTERN, easter

from autotf.estimation.terms.countries import LAST_YEAR
from autotf.model.errors import InputError
from autotf.x13.importing.imported import date_of, file_bytes, located, series_from

ROOT = "demetraGenericWorkspace"
_FOLDERS = {
    "Seasonal adjustment@multi-documents": "SAProcessing",
    "Seasonal adjustment@documents@tramoseats": "TramoSeatsDoc",
    "Seasonal adjustment@documents@x13": "X13Doc",
    "Modelling@documents@tramo": "TramoDoc",
    "Modelling@documents@regarima": "RegArimaDoc",
}
_VARIABLES = "Utilities@Variables"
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


class Item(NamedTuple):
    """A series with the specification that the analyst gave and, once it has been run, the model that came of it."""

    name: str
    place: str
    series: Element
    given: Element
    result: Element | None


def parse(path: Path) -> Element:
    """Without namespaces, and with each element's ``line``. A document type is refused, and so is every entity."""
    builder, parser = TreeBuilder(), expat.ParserCreate()

    def refuse(*_: Any) -> None:
        raise InputError(f"{path}, line {parser.CurrentLineNumber}: a workspace has no DOCTYPE or entities.")

    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler = lambda tag, attributes: builder.start(
        tag.rpartition(":")[2], attributes | {"line": str(parser.CurrentLineNumber)}
    )
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler, parser.buffer_text = builder.data, True
    try:
        parser.Parse(file_bytes(path), True)
    except expat.ExpatError as error:
        raise InputError(f"{path}, line {error.lineno}: {expat.ErrorString(error.code)}.") from None
    return builder.close()


def members(information: Element | None) -> dict[str, Element]:
    """The entries of an information set, by name."""
    return {item.get("name", ""): item[0] for item in ([] if information is None else information) if len(item)}


def series_of(element: Element) -> pd.Series:
    if not (data := element.findtext("data", "").split()):
        raise InputError("The workspace does not hold its data. Refresh it in JDemetra+, and save it.")
    first = date_of(*(int(element.findtext(tag, "")) for tag in ("firstYear", "firstPeriod", "freq")))
    return series_from(first, [float(word) for word in data])


class Workspace:
    """``path`` is the index, beside a folder of the same name."""

    def __init__(self, path: Path) -> None:
        root = parse(path)
        if root.tag != ROOT:
            raise InputError(f"{path} is not the index of a workspace. Give the one that JDemetra+ 2 or 3 saved.")
        self.folder = path.with_suffix("")
        self.entries = [
            (entry.findtext("family", ""), name := entry.findtext("name", ""), entry.findtext("file") or name)
            for entry in root.iter("item")
        ]
        self._parsed: dict[str, Element] = {}

    def documents(self) -> list[tuple[str, str]]:
        """The name and the file of each that holds series."""
        return [(name, f"{_FOLDERS[kind]}/{file}.xml") for kind, name, file in self.entries if kind in _FOLDERS]

    def items(self, document: str, file: str) -> Iterator[Item]:
        path = located(file, self.folder)
        top, empty = members(parse(path)), Element("subset")
        if "specification" in top:
            series = members(top.get("input")).get("series", top.get("series", empty))
            yield Item(series.get("name") or document, str(path), series, top["specification"], None)
        shared = members(top.get("domainspecs"))
        for entry in top.values():
            if "domainspec" in (own := members(entry)):
                series = own.get("ts", empty)
                name = own.get("name", empty).text or series.get("name") or document
                given = own.get("estimationspec", shared.get(own["domainspec"].text or "", empty))
                yield Item(name, f"{path}, line {entry.get('line')}", series, given, own.get("pointspec"))

    def _file(self, file: str) -> Element:
        if file not in self._parsed:
            self._parsed[file] = parse(located(file, self.folder))
        return self._parsed[file]

    def variable(self, name: str) -> pd.Series:
        """One that is named as "group.variable"."""
        for kind, group, file in self.entries:
            if kind == _VARIABLES and name.startswith(f"{group}."):
                for entry in self._file(f"Variables/{file}.xml"):
                    if f"{group}.{entry.get('name')}" == name and (data := entry.find("tsdata")) is not None:
                        return series_of(data)
        raise InputError(f"The workspace does not hold the data of the variable {name!r}.")

    def holidays(self, name: str, first: str = "", last: str = "9999") -> tuple[list[str], bool]:
        """A calendar's holidays between two dates, as the option takes them, and whether they say all that it does."""
        entry = next((entry for entry in self._file("Calendars/Calendars.xml") if entry.get("name") == name), None)
        if entry is None:
            raise InputError(f"The workspace has no calendar {name!r}.")
        if change := entry.findtext("calendarBreak"):
            before = self.holidays(entry.findtext("startCalendar", ""), first, min(change, last))
            after = self.holidays(entry.findtext("endCalendar", ""), max(change, first), last)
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
