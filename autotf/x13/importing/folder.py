"""Imported series as the files from which a batch runs, and the list of what differs."""

import re
from collections import defaultdict
from collections.abc import Container
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from autotf.estimation.terms.term import Regressor
from autotf.model.files import csv_rows, csv_text, write_atomically
from autotf.x13.importing.imported import Imported, without_choices
from autotf.x13.importing.sources import Outcome, Skipped

DATA, SETTINGS, DIFFERENCES = "series.csv", "autotf.toml", "differences.csv"
_FOLDERS = {12: "monthly", 4: "quarterly", 1: "annual"}


class _Regressors:
    """The regressors' columns in one table. Series share those that agree in name and values."""

    def __init__(self, taken: set[str]) -> None:
        self.columns: dict[str, pd.Series] = {}
        self._taken = taken
        # By a regressor's name, then by column: its values by date. A comparison then stops at the first difference.
        self._namesakes: dict[str, dict[str, dict[int, float]]] = defaultdict(dict)

    def add(self, name: str, values: pd.Series, in_use: Container[str]) -> str:
        """The name of the column that now holds these values, which is none of those ``in_use``."""
        present, namesakes = values.dropna(), self._namesakes[name]
        given = dict(zip(present.index.asi8.tolist(), present.tolist(), strict=True))
        for key, known in namesakes.items():
            if key not in in_use and all(known.get(date, value) == value for date, value in given.items()):
                known.update(given)
                self.columns[key] = self.columns[key].combine_first(values)
                return key
        key = _unused_name(name, self._taken)
        self._taken.add(key.lower())
        namesakes[key], self.columns[key] = given, values
        return key


def write_folder(outcomes: list[Outcome], out: Path, free: bool = False) -> dict[Path, int]:
    """Returns each folder that a batch can run from, with its number of series.

    A batch has one frequency, so the commonest goes into ``out`` and each other into a folder within it.
    """
    groups: dict[int, list[Imported]] = defaultdict(list)
    names = {"date"}
    for series in outcomes:
        if isinstance(series, Imported):
            series.name = _unused_name(series.name, names)
            names.add(series.name.lower())
            groups[series.period].append(series)
    written: dict[Path, int] = {}
    for period, group in sorted(groups.items(), key=lambda pair: (-len(pair[1]), -pair[0])):
        folder = out / _FOLDERS[period] if written else out
        folder.mkdir(parents=True, exist_ok=True)
        regressors = _Regressors(names)
        sections = {series.name: _section(series, regressors) for series in group}
        table = pd.DataFrame({series.name: series.y for series in group} | regressors.columns)
        first = min(series.dates[0] for series in group)
        table = table.reindex(pd.period_range(first, table.index.max(), name="date"))
        write_atomically(folder / DATA, csv_text(table))
        settings = {name: without_choices(section) if free else section for name, section in sections.items()}
        write_atomically(folder / SETTINGS, _toml(settings))
        written[folder] = len(group)
    rows = [row for outcome in outcomes for row in _difference_rows(outcome)]
    write_atomically(out / DIFFERENCES, csv_rows(("series", "setting", "changes_figures", "note", "source"), rows))
    return written


def _difference_rows(outcome: Outcome) -> list[tuple[str, ...]]:
    if isinstance(outcome, Skipped):
        return [(outcome.name, "not imported", "yes" if outcome.failed else "no", outcome.reason, outcome.source)]
    return [
        (outcome.name, setting, "yes" if changes else "no", notice, outcome.source)
        for setting, changes, notice in sorted(outcome.differences, key=lambda entry: not entry.changes_figures)
    ]


def _unused_name(name: str, taken: Container[str]) -> str:
    """A name that a table of series keeps as it is, and that differs from the others in more than letter case."""
    name = re.sub(r"^[\s=+\-@'#]+|[\x00-\x1f\x7f]", "", " ".join(name.split())) or "series"
    count, candidate = 1, name
    while candidate.lower() in taken:
        count += 1
        candidate = f"{name} ({count})"
    return candidate


def _section(series: Imported, regressors: _Regressors) -> dict[str, Any]:
    """Its settings, which name its columns among the ``regressors``."""
    section: dict[str, Any] = defaultdict(dict, series.settings)
    for name, values, component, coefficient in series.regressors:
        key = regressors.add(name, values, section.get("regressors", ()))
        section["regressors"] = [*section.get("regressors", ()), key]
        section["components"][key] = component
        if coefficient is not None:
            section["fixed"][Regressor(key).names[0]] = coefficient
    return dict(section)


def _toml(sections: dict[str, dict[str, Any]]) -> str:
    """What several series all have in common stands once, under [defaults]."""
    first, *others = sections.values()
    common = {key: value for key, value in first.items() if others and all(own.get(key) == value for own in others)}
    series = {name: {key: own[key] for key in own if key not in common} for name, own in sections.items()}
    return tomli_w.dumps({"defaults": common, "series": series} if common else {"series": series})
