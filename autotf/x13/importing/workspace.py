"""The files of a JDemetra+ workspace, of version 2 or 3: its items, variables and calendars."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import pandas as pd

from autotf.model.errors import InputError
from autotf.x13.importing.files import file_bytes, find_file
from autotf.x13.importing.imported import date_of, series_from

_ROOT = "demetraGenericWorkspace"
_FOLDERS = {
    "Seasonal adjustment@multi-documents": "SAProcessing",
    "Seasonal adjustment@documents@tramoseats": "TramoSeatsDoc",
    "Seasonal adjustment@documents@x13": "X13Doc",
    "Modelling@documents@tramo": "TramoDoc",
    "Modelling@documents@regarima": "RegArimaDoc",
}
_VARIABLES = "Utilities@Variables"
_HEAD = 1000  # bytes, within which an index names its root


class Item(NamedTuple):
    """A series with the specification that the analyst gave and, once it has been run, the model that came of it."""

    name: str
    place: str
    series: Element
    given: Element
    result: Element | None


def is_workspace(path: Path) -> bool:
    if path.suffix.lower() != ".xml" or not path.is_file():
        return False
    with path.open("rb") as file:
        return _ROOT.encode() in file.read(_HEAD)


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
    data = element.findtext("data", "").split()
    if not data:
        raise InputError("The workspace does not hold its data. Refresh it in JDemetra+, and save it.")
    first = date_of(*(int(element.findtext(tag, "")) for tag in ("firstYear", "firstPeriod", "freq")))
    return series_from(first, [float(word) for word in data])


class Workspace:
    """``path`` is the index, beside a folder of the same name."""

    def __init__(self, path: Path) -> None:
        root = parse(path)
        if root.tag != _ROOT:
            raise InputError(f"{path} is not the index of a workspace. Give the one that JDemetra+ 2 or 3 saved.")
        self.folder = path.with_suffix("")
        self.entries = [
            (entry.findtext("family", ""), entry.findtext("name", ""), entry.findtext("file") or entry.findtext("name"))
            for entry in root.iter("item")
        ]
        self._parsed: dict[str, Element] = {}
        self._variables: dict[str, pd.Series] = {}

    def documents(self) -> list[tuple[str, str]]:
        """The name and the file of each that holds series."""
        return [(name, f"{_FOLDERS[kind]}/{file}.xml") for kind, name, file in self.entries if kind in _FOLDERS]

    def items(self, document: str, file: str) -> Iterator[Item]:
        path = find_file(file, self.folder)
        top, empty = members(parse(path)), Element("subset")
        if "specification" in top:
            series = members(top.get("input")).get("series", top.get("series", empty))
            yield Item(series.get("name") or document, str(path), series, top["specification"], None)
        shared = members(top.get("domainspecs"))
        for entry in top.values():
            own = members(entry)
            if "domainspec" in own:
                series = own.get("ts", empty)
                name = own.get("name", empty).text or series.get("name") or document
                given = own.get("estimationspec", shared.get(own["domainspec"].text or "", empty))
                yield Item(name, f"{path}, line {entry.get('line')}", series, given, own.get("pointspec"))

    def _file(self, file: str) -> Element:
        if file not in self._parsed:
            self._parsed[file] = parse(find_file(file, self.folder))
        return self._parsed[file]

    def variable(self, name: str) -> pd.Series:
        """One that is named as "group.variable". Most items share theirs."""
        if name not in self._variables:
            self._variables[name] = series_of(self._data_of(name))
        return self._variables[name]

    def _data_of(self, name: str) -> Element:
        for kind, group, file in self.entries:
            if kind == _VARIABLES and name.startswith(f"{group}."):
                for entry in self._file(f"Variables/{file}.xml"):
                    data = entry.find("tsdata")
                    if f"{group}.{entry.get('name')}" == name and data is not None:
                        return data
        raise InputError(f"The workspace does not hold the data of the variable {name!r}.")

    def calendar(self, name: str) -> Element:
        for entry in self._file("Calendars/Calendars.xml"):
            if entry.get("name") == name:
                return entry
        raise InputError(f"The workspace has no calendar {name!r}.")
