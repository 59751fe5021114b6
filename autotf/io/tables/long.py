"""Tables with one row for each series and date."""

from __future__ import annotations

import dataclasses
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from autotf.io.tables.cells import Kind, kind_of
from autotf.io.tables.columns import row_numbers, value_columns
from autotf.io.tables.limits import check_cells
from autotf.io.tables.names import GROUP_NAMES, SERIES_NAMES, VALUE_NAMES, find_column, keyword, listed, tidy
from autotf.io.tables.numbers import Numbers
from autotf.io.tables.options import ReadOptions
from autotf.io.tables.table import Table, repeated_name
from autotf.io.tables.timeline import Timeline
from autotf.spec.errors import InputError

# When a smaller share of the rows repeat a date, that is a mistake rather than a second series.
MIN_REPEATED_SHARE = 0.2


class Series(NamedTuple):
    columns: list[int]  # the columns that name them
    names: list[str]
    codes: np.ndarray  # each row's place in ``names``


def find_series(table: Table, timeline: Timeline | None) -> Series | None:
    """The series of a long table; None if the table is wide."""
    taken = timeline.columns if timeline else ()
    others = [column for column in range(len(table.header)) if column not in taken]
    repeats = timeline is not None and _repeated_share(timeline.positions) >= MIN_REPEATED_SHARE
    for column in table.called(SERIES_NAMES):
        # In a wide table, "series" may be the name of a series.
        is_label = repeats or _is_text(table, column) or len(table.distinct(column)[1]) == 1
        if column in others and len(others) > 1 and (is_label or table.called(VALUE_NAMES[:1])):
            return _named_by(table, [column])
    groups = [column for column in table.called(GROUP_NAMES) if column in others]
    if timeline is not None and repeats:
        return _split_repeats(table, timeline, groups, others)
    labels = [column for column in groups if _is_text(table, column) and _recurs(table, column)]
    return _named_by(table, labels[:1]) if labels and table.called(VALUE_NAMES[:1]) else None


def _split_repeats(table: Table, timeline: Timeline, groups: list[int], others: list[int]) -> Series | None:
    """The series of a table whose dates repeat, from the likeliest columns that can name them."""
    counters = row_numbers(table)
    named = [column for column in groups if column not in counters]
    texts = [column for column in others if _is_text(table, column)]
    labels = [column for column in texts if _recurs(table, column)]
    if series := _tell_apart(table, timeline, named, labels):
        return series
    # With a date or two, names have no room to recur. Unlike remarks, they are no more than the rows of one date.
    most = np.bincount(timeline.positions + 1).max()
    labels = [column for column in texts if len(cells := table.distinct(column)[1]) <= most and "" not in cells]
    if series := _tell_apart(table, timeline, named, labels):
        return series
    # On a single date, rising ids that nothing else can replace are names after all.
    return _tell_apart(table, timeline, groups, labels) if most == len(table.rows) else None


def _tell_apart(table: Table, timeline: Timeline, groups: list[int], labels: list[int]) -> Series | None:
    """The series named by the fewest columns that tell the rows of one date apart."""
    codes = {column: table.distinct(column)[0] for column in groups + labels}
    chosen, pairs, share = [], timeline.positions.astype(np.int64), 1.0
    while codes and share >= MIN_REPEATED_SHARE:
        joined = {column: pd.factorize(pairs * (code.max() + 1) + code)[0] for column, code in codes.items()}
        best = max(joined, key=lambda column: (column in groups and codes[column].any(), joined[column].max()))
        chosen.append(best)
        pairs, share = joined[best], _repeated_share(joined[best])
        del codes[best]
    return _named_by(table, sorted(chosen)) if share < MIN_REPEATED_SHARE else None


def read_long(
    table: Table, series: Series, timeline: Timeline | None, options: ReadOptions, notes: list[str]
) -> pd.DataFrame:
    """Pivot the table. Further columns of numbers become inputs named ``series:column``."""
    timeline = timeline or _from_order(series)
    table = dataclasses.replace(table, keys=frozenset((*timeline.columns, *series.columns)))
    _note_names(table, series, notes)
    by_header = options.columns is not None and _are_headers(table, series, options.columns)
    numbers, kept = value_columns(table, options.columns if by_header else None, options.decimal, notes)
    if not by_header:
        kept = _value_first(numbers, kept, notes)
    extras = [table.name(numbers.columns[position]) for position in kept[1:]]
    inputs = {name: {extra: f"{name}:{extra}" for extra in extras} for name in series.names} if extras else {}
    names = series.names + [inputs[name][extra] for extra in extras for name in series.names]
    if len(set(names)) < len(names):
        raise repeated_name(next(name for name in names[len(series.names) :] if name in series.names))
    check_cells(
        len(names) * len(timeline.index), f"With {len(names):,} series by {len(timeline.index):,} dates, the table"
    )

    values = np.full((len(kept), len(series.names), len(timeline.index)), np.nan)
    date_faults, errors = _date_faults(table, series, timeline), {}
    for layer, position in enumerate(kept):
        values[layer, series.codes, timeline.positions] = numbers.values[position]
        bad = _first_rows(series, np.flatnonzero(numbers.bad[position]))
        faults = {code: numbers.complaint(position, row) for code, row in bad.items()} | date_faults
        for code, message in faults.items():
            values[layer, code] = np.nan
            errors[names[layer * len(series.names) + code]] = f"Series {series.names[code]!r}: {message}"
    frame = pd.DataFrame(values.reshape(len(names), -1).T, index=timeline.index, columns=names, copy=False)
    if options.columns is not None and not by_header:
        # A series brings its own inputs, so naming one of those adds nothing.
        asked = [find_column(name, names + extras) for name in options.columns]
        chosen = [name for name in asked if name in frame.columns]
        inputs = {name: inputs[name] for name in chosen if name in inputs}
        frame = frame[list(dict.fromkeys(chosen + [name for own in inputs.values() for name in own.values()]))]
        errors = {name: message for name, message in errors.items() if name in frame.columns}
    frame.attrs.update(errors=errors, inputs=inputs, value_column=table.name(numbers.columns[kept[0]]))
    return frame


def _repeated_share(codes: np.ndarray) -> float:
    return 1 - len(pd.unique(codes)) / len(codes)


def _is_text(table: Table, column: int) -> bool:
    return any(kind_of(cell) is Kind.TEXT for cell in table.sample(column, 1))


def _recurs(table: Table, column: int) -> bool:
    """Whether the cells repeat as names do, and remarks do not."""
    return 2 * len(table.distinct(column)[1]) <= len(table.rows)


def _named_by(table: Table, columns: list[int]) -> Series:
    """Several columns, such as store and item, make one name with slashes."""
    codes, names = np.zeros(len(table.rows), dtype=np.int64), [""]
    for column in columns:
        own, texts = table.distinct(column)
        if "" in texts:
            row = table.rows[np.argmax(own == texts.index(""))]
            raise InputError(f"Column {table.name(column)!r}, row {row}: the name of the series is missing.")
        codes, pairs = pd.factorize(codes * len(texts) + own)
        names = ["/".join(filter(None, (names[pair // len(texts)], texts[pair % len(texts)]))) for pair in pairs]
    merged, distinct = pd.factorize(np.array([tidy(name) for name in names], dtype=object))
    return Series(columns, list(distinct), merged[codes])


def _note_names(table: Table, series: Series, notes: list[str]) -> None:
    if not set(series.columns) <= set(table.called(SERIES_NAMES)):
        notes.append(f"Took the names of the series from {listed(map(table.name, series.columns))}.")
    alike = defaultdict(list)
    for name in series.names:
        alike[keyword(name)].append(name)
    if twins := [name for group in alike.values() if len(group) > 1 for name in group]:
        notes.append(f"Read {listed(twins)} as different series, though only case, accents or punctuation differ.")


def _from_order(series: Series) -> Timeline:
    positions = pd.Series(series.codes).groupby(series.codes).cumcount().to_numpy()
    return Timeline((), pd.RangeIndex(positions.max() + 1), positions)


def _are_headers(table: Table, series: Series, asked: tuple[str, ...]) -> bool:
    """Whether the names asked for are the table's own columns, rather than series."""
    try:
        return all(name not in series.names and table.find(name) not in table.keys for name in asked)
    except InputError:
        return False


def _value_first(numbers: Numbers, kept: list[int], notes: list[str]) -> list[int]:
    """Put the column that holds the series' own values before those that hold inputs."""
    table = numbers.table
    if named := [column for column in table.called(VALUE_NAMES) if column in numbers.columns]:
        value = numbers.columns.index(named[0])
    else:
        value = kept[0]
        if len(kept) > 1:
            name = table.name(numbers.columns[value])
            notes.append(f"No column is named 'value'; took {name!r} for the series and the others for their inputs.")
    return [value, *(position for position in kept if position != value)]


def _first_rows(series: Series, rows: np.ndarray) -> dict[int, int]:
    """The first of these rows in each series that has one."""
    codes, first = np.unique(series.codes[rows], return_index=True)
    return dict(zip(codes.tolist(), rows[first].tolist(), strict=True))


def _date_faults(table: Table, series: Series, timeline: Timeline) -> dict[int, str]:
    """A message for each series with a bad or a repeated date."""
    faults = {}
    slots = series.codes * (len(timeline.index) + 1) + timeline.positions
    order = np.argsort(slots, kind="stable")
    again = np.flatnonzero(np.diff(slots[order]) == 0)
    earlier = dict(zip(*(_first_rows(series, order[again + shift]).values() for shift in (1, 0)), strict=True))
    for second, first in earlier.items():
        faults[int(series.codes[second])] = f"{timeline.repeat(table, first, second)} Keep one row for each date."
    for code, row in _first_rows(series, np.flatnonzero(timeline.positions < 0)).items():
        faults[code] = timeline.fault(table, row)
    return faults
