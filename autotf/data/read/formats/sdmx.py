"""SDMX-CSV, as Eurostat, the ECB, the OECD, the BIS and others write it, and Eurostat's TSV."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from autotf.data.read.formats.common import at_frequency, find_row, identifier, note_flags, table_under, without_remarks
from autotf.data.read.grid import Grid
from autotf.data.read.labels import Labels, descriptions, joined, telling_apart
from autotf.data.read.names import listed
from autotf.data.read.numbering import DAYS, nth_period
from autotf.data.read.numbers import matches
from autotf.data.read.reshape import observations, series_across, stacked
from autotf.data.read.table import TextTable
from autotf.model.errors import InputError

_KEYS = ("key", "serieskey")
_FLAGS = ("obsflag", "obsstatus")
# Columns that may stand before the value and are no dimension. The label of TIME_PERIOD is "Time" or "Time period".
_NO_DIMENSION = re.compile(r"|dataflow|structure.*|action|lastupdate|time(period|format)?|obs.*|confstatus|decimals")
_FREQUENCY = re.compile(r"^(\w):.*|^([AQM])(?:nnual|uarterly|onthly)$")  # the code, or its label
_CORNER = re.compile(r"(?i)[\w,]+\\time(_period)?|(\w+,)*time\\\w+")


def sdmx_csv(grid: Grid, notes: list[str]) -> TextTable | None:
    """A row for each value. The columns before OBS_VALUE are dimensions, and those after it attributes."""
    standard = ("dataflow", "structure", "freq", "frequency", "refarea", *_KEYS, *_FLAGS)
    header = find_row(grid, "timeperiod", "obsvalue", standard)
    if header is None:
        return None
    table = table_under(grid, header, notes)
    words = [identifier(name) for name in table.header]
    time, value = words.index("timeperiod"), words.index("obsvalue")
    before, after = range(value), range(value + 1, len(words))
    before, after = (before, after) if time < value else (after, before)
    dimensions = [column for column in before if not _NO_DIMENSION.fullmatch(words[column])]
    table = _observed(table, words, dimensions, list(after), notes)
    if not len(table.rows):
        return table
    levels = [table.labels(column) for column in dimensions]
    keys = [table.labels(words.index(word)) for word in _KEYS if word in words]
    names = joined(keys[:1] or telling_apart(levels) or [Labels.constant(table.header[value], len(table.rows))])
    if "unitmult" in words and len(joined([names, table.labels(words.index("unitmult"))]).texts) > len(names.texts):
        raise InputError("UNIT_MULT changes within a series, so its values are in different units. Bring them to one.")

    note_flags(table, [column for column, word in enumerate(words) if word in _FLAGS], notes)
    if attributes := [table.header[column] for column in after if table.header[column]]:
        notes.append(f"Left out the attributes {listed(attributes)}.")
    titles = [table.labels(words.index("title"))] if "title" in words else [] if keys else levels
    dates = table.labels(time)
    dates = dates if any(text.endswith("T4") for text in dates.texts) else dates.mapped(_period)  # French quarters
    for column in [words.index(word) for word in ("freq", "frequency") if word in words][:1]:
        dates = at_frequency(dates, table.labels(column).mapped(lambda text: _FREQUENCY.sub(r"\1\2", text)))
    return replace(
        observations(table, value, names, dates),
        descriptions=descriptions(names, joined(titles, ", ")) if titles else {},
    )


def _observed(
    table: TextTable, words: list[str], keys: list[int], attributes: list[int], notes: list[str]
) -> TextTable:
    """The observations that are left once each row's ACTION is carried out, in order."""
    time, has_value = words.index("timeperiod"), table.filled(words.index("obsvalue"))
    keep = has_value | table.labels(time).where(lambda text: text.strip("~"))  # others hold a series' attributes
    if "action" not in words:
        return table.only(keep)
    actions, levels = table.labels(words.index("action")), [table.labels(column) for column in (*keys, time)]
    deletes = actions.where(lambda text: text[:1].upper() == "D")
    # A deletion that marks attributes and not the value leaves the value. An empty dimension stands for all.
    marks = np.any([matches(table.columns[column], "^-$") for column in attributes], axis=0)
    for row in np.flatnonzero(deletes & (has_value | ~marks)):
        given = [level.codes[:row] == level.codes[row] for level in levels if level.texts[level.codes[row]]]
        keep[:row] &= ~np.all(given, axis=0)
    keep &= ~deletes
    replaces = actions.where(lambda text: text[:1] == "R") | has_value & actions.where(lambda text: text[:1] == "M")
    if (keep & replaces).any():
        rows = pd.Series(np.arange(len(keep)) * (keep & replaces))
        keep &= (rows.groupby([level.codes for level in levels]).transform("max") <= rows.index).to_numpy()
    if not keep.all():
        notes.append(f"Left out {np.sum(~keep):,} rows that are deletions, are deleted or replaced, or have no date.")
    return table.only(keep)


def _period(text: str) -> str:
    """SDMX's own spellings: T counts thirds of a year and D its days, and a span is dated by its start."""
    text = re.split(r": |/P", text)[0]
    return nth_period(text, DAYS if "D" in text else 3) if re.fullmatch(r"\d{4}-?(T[1-3]|D\d+)", text) else text


def eurostat_tsv(grid: Grid, notes: list[str]) -> TextTable | None:
    """A row for each series, whose codes share the first cell, under a header such as ``unit,geo\\TIME_PERIOD``."""
    corners = ((row, cell) for row, cells in grid.head.items() if len(cells) > 1 for cell in cells)
    header, corner = next(((row, cell) for row, cell in corners if _CORNER.fullmatch(cell)), (None, ""))
    if header is None:
        return None
    table = table_under(grid, header, notes)
    first = table.header.index(corner)
    columns = [column for column, name in enumerate(table.header) if name and column != first]
    columns = without_remarks(table, columns, notes)
    codes = table.labels(first)
    if "time" in corner.lower().partition("\\")[2]:
        return series_across(table, columns, codes)
    # Some older files end the codes with the time, and have the countries across.
    values, rows, places = stacked(table, columns)
    countries = Labels.of([table.header[column] for column in columns]).take(places)
    names = joined([codes.mapped(lambda text: text.rpartition(",")[0]).take(rows), countries], ",")
    return observations(values, 0, names, codes.mapped(lambda text: text.rpartition(",")[2]).take(rows))
