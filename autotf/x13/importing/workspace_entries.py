"""The entries of a JDemetra+ specification, by path, under the same names for TRAMO-SEATS and X-13."""

import re
from xml.etree.ElementTree import Element

import pandas as pd

from autotf.x13.importing.workspace import members

# The two methods name some parts differently.
_SYNONYMS = {
    r"^(tramo|regarima)/": "",
    r"^regression/(calendar/td|tradingdays)/": "td/",
    r"^regression/(calendar/easter|easter|mh1)/": "easter/",
    r"^easter/coefficient$": "easter/coef",
    r"^easter/param$": "easter/duration",
    r"^esimate": "estimate",  # so spelt in version 2, and early in version 3
    r"^transform/(span|preliminarycheck)": r"basic/\1",
}


class Entries:
    """Each entry is taken once, so those that are left are the ones nothing carried over."""

    def __init__(self, specification: Element) -> None:
        self.left: dict[str, Element] = {}
        self.sets: list[str] = []
        self._add(specification, "")
        algorithm = self.left.get("algorithm", Element(""))
        self.method = algorithm.findtext("name", "")
        self.is_version_3 = algorithm.get("version", "").startswith("3")
        self.is_tramo = self.method.startswith("tramo")

    def _add(self, information: Element, prefix: str) -> None:
        for name, value in members(information).items():
            path = prefix + name
            for pattern, ours in _SYNONYMS.items():
                path = re.sub(pattern, ours, path)
            if value.tag == "subset":
                self.sets.append(path)
                self._add(value, f"{prefix}{name}/")
            else:
                self.left.setdefault(path, value)

    def text(self, path: str, default: str = "") -> str:
        return " ".join(self.words(path)) or default

    def words(self, path: str) -> list[str]:
        value = self.left.pop(path, Element(""))
        return [item.text or "" for item in value.iter("item")] or " ".join(value.itertext()).split()

    def switched_on(self, *paths: str) -> bool:
        """Whether any of these entries asks for something."""
        return bool({self.text(path, "none").lower() for path in paths} - {"none", "false", "unused"})

    def parameters(self, path: str) -> list[float | None]:
        """Coefficients; None for each that is estimated."""
        value = self.left.pop(path, Element("params"))
        parameters = [value] if value.tag == "param" else list(value)
        return [float(one.findtext("value") or 0) if one.get("type") == "Fixed" else None for one in parameters]

    def coefficients(self, path: str, *old_names: str) -> list[float | None]:
        """A regressor's coefficients, from beside it as in version 3, or from version 2's table. None follows them."""
        found = self.parameters(path)
        for name in old_names:
            found += [float(word) for word in self.words(f"regression/fixedcoefficients/{name}")]
        return [*found, None]

    def numbered(self, name: str) -> list[str]:
        return [path for path in self.sets if re.fullmatch(rf"regression/{name}\d+", path)]

    def span(self, path: str, dates: pd.PeriodIndex) -> list[pd.Period | None]:
        """Only whole periods lie in a span."""
        value = {part.tag: (part.text or "").strip() for part in self.left.pop(path, Element("")).iter()}
        first = last = None
        if start := value.get("from") or value.get("start"):
            first = pd.Period(pd.Timestamp(start) - pd.Timedelta(days=1), dates.freq) + 1
        if end := value.get("to") or value.get("end"):
            last = pd.Period(pd.Timestamp(end) + pd.Timedelta(days=1), dates.freq) - 1
        dropped_first = len(dates) - int(value["last"]) if "last" in value else int(value.get("nfirst", 0))
        dropped_last = len(dates) - int(value["first"]) if "first" in value else int(value.get("nlast", 0))
        if dropped_first:
            first = dates[0] + dropped_first
        if dropped_last:
            last = dates[-1] - dropped_last
        return [first, last]
