"""Tables with one row for each series and date."""

import dataclasses
import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from autotf.data.read.cells import Kind, kind_of
from autotf.data.read.columns import row_numbers, value_columns, without_attributes
from autotf.data.read.combining import date_faults, first_rows, place
from autotf.data.read.labels import joined
from autotf.data.read.names import GROUP_NAMES, SERIES_NAMES, VALUE_NAMES, find_column, keyword, listed, tidy
from autotf.data.read.numbers import Numbers
from autotf.data.read.options import ReadOptions, option
from autotf.data.read.row_dates import RowDates
from autotf.data.read.table import TextTable, repeated_name
from autotf.model.errors import InputError

# When a smaller share of the rows repeat a date, that is a mistake rather than a second series.
MIN_REPEATED_SHARE = 0.2


class Series(NamedTuple):
    columns: list[int]  # the columns that name them
    names: list[str]
    codes: np.ndarray  # each row's place in ``names``


def find_series(table: TextTable, dates: RowDates | None, options: ReadOptions) -> Series | None:
    """The series of a long table; None if the table is wide."""
    if table.is_unfolded:
        return _named_by(table, [0])
    if options.key_columns is not None:
        return _named_by(table, [table.find(name) for name in options.key_columns]) if options.key_columns else None
    taken = dates.columns if dates else ()
    others = [column for column in range(len(table.header)) if column not in taken]
    repeats = dates is not None and _repeated_share(dates.positions) >= MIN_REPEATED_SHARE
    for column in table.called(SERIES_NAMES):
        # In a wide table, "series" may be the name of a series.
        is_label = repeats or _is_text(table, column) or len(table.labels(column).texts) == 1
        if column in others and len(others) > 1 and (is_label or table.called(VALUE_NAMES[:1])):
            return _named_by(table, [column])
    groups = [column for column in table.called(GROUP_NAMES) if column in others]
    if dates is not None and repeats and options.combine:
        _require_keys(table, [column for column in others if column in groups or _is_text(table, column)])
        return None
    if dates is not None and repeats:
        return _split_repeats(table, dates, groups, others)
    labels = [column for column in groups if _is_text(table, column) and _recurs(table, column)]
    return _named_by(table, labels[:1]) if labels and table.called(VALUE_NAMES[:1]) else None


def _require_keys(table: TextTable, columns: list[int]) -> None:
    """Where rows are combined, a repeated date does not show which columns name the series."""
    if likely := [column for column in columns if _recurs(table, column) and len(table.labels(column).texts) > 1]:
        raise InputError(
            f"Cannot tell whether {listed(map(table.name, likely))} should name separate series. If so, pass "
            f"{option('key_columns', table.name(likely[0]))}; to combine all rows, pass {option('key_columns', '')}."
        )


def _split_repeats(table: TextTable, dates: RowDates, groups: list[int], others: list[int]) -> Series | None:
    """The series of a table whose dates repeat, from the likeliest columns that can name them."""
    counters = row_numbers(table)
    named = [column for column in groups if column not in counters]
    texts = [column for column in others if _is_text(table, column)]
    labels = [column for column in texts if _recurs(table, column)]
    if series := _tell_apart(table, dates, named, labels):
        return series
    # With a date or two, names have no room to recur. Unlike remarks, they are no more than the rows of one date.
    most = np.bincount(dates.positions + 1).max()
    labels = [column for column in texts if len(cells := table.labels(column).texts) <= most and "" not in cells]
    if series := _tell_apart(table, dates, named, labels):
        return series
    # On a single date, rising ids that nothing else can replace are names after all.
    return _tell_apart(table, dates, groups, labels) if most == len(table.rows) else None


def _tell_apart(table: TextTable, dates: RowDates, groups: list[int], labels: list[int]) -> Series | None:
    """The series named by the fewest columns that tell the rows of one date apart."""
    codes = {column: table.labels(column).codes for column in groups + labels}
    chosen, pairs, share = [], dates.positions.astype(np.int64), 1.0
    while codes and share >= MIN_REPEATED_SHARE:
        joined = {column: pd.factorize(pairs * (code.max() + 1) + code)[0] for column, code in codes.items()}
        best = max(joined, key=lambda column: (column in groups and codes[column].any(), joined[column].max()))
        chosen.append(best)
        pairs, share = joined[best], _repeated_share(joined[best])
        del codes[best]
    return _named_by(table, sorted(chosen)) if share < MIN_REPEATED_SHARE else None


def read_long(
    table: TextTable,
    series: Series,
    dates: RowDates | None,
    asked: list[str] | None,
    options: ReadOptions,
    notes: list[str],
) -> pd.DataFrame:
    """Pivot the table. Further columns of numbers become inputs named ``series:column``."""
    dates = dates or _from_order(series)
    table = dataclasses.replace(table, keys=frozenset((*dates.columns, *series.columns)))
    if options.key_columns is None and not set(series.columns) <= set(table.called(SERIES_NAMES)):
        keys = listed(map(table.name, series.columns))
        notes.append(f"Took the names of the series from {keys}; {option('key_columns')} names other columns.")
    misspelt = _check_names(table, series, dates, notes)
    by_header = asked is not None and _are_headers(table, series, asked)
    headers = asked if by_header else None if table.is_unfolded else options.value_columns
    numbers, kept = value_columns(table, headers, options, notes)
    if headers is None:
        kept = _value_first(numbers, without_attributes(numbers, kept, series.codes, dates, notes), notes)
    extras = [table.name(numbers.columns[position]) for position in kept[1:]]
    inputs = {name: {extra: f"{name}:{extra}" for extra in extras} for name in series.names} if extras else {}
    names = series.names + [inputs[name][extra] for extra in extras for name in series.names]
    if len(set(names)) < len(names):
        raise repeated_name(next(name for name in names[len(series.names) :] if name in series.names))

    values, index = place(numbers.values[kept], series.codes, dates, options, notes)
    shared, errors = misspelt | date_faults(table, series.codes, dates, may_repeat=bool(options.combine)), {}
    for layer, position in enumerate(kept):
        bad = first_rows(series.codes, np.flatnonzero(numbers.bad[position]))
        faults = {code: numbers.complaint(position, row) for code, row in bad.items()} | shared
        for code, message in faults.items():
            values[layer, code] = np.nan
            errors[names[layer * len(series.names) + code]] = f"Series {series.names[code]!r}: {message}"
    frame = pd.DataFrame(values.reshape(len(names), -1).T, index=index, columns=names, copy=False)
    if asked is not None and not by_header:
        # A series brings its own inputs, so naming one of those adds nothing.
        found = [find_column(name, names + extras) for name in asked]
        chosen = [name for name in found if name in frame.columns]
        inputs = {name: inputs[name] for name in chosen if name in inputs}
        frame = frame[list(dict.fromkeys(chosen + [name for own in inputs.values() for name in own.values()]))]
        errors = {name: message for name, message in errors.items() if name in frame.columns}
    frame.attrs.update(errors=errors, inputs=inputs, value_column=table.name(numbers.columns[kept[0]]))
    return frame


def _repeated_share(codes: np.ndarray) -> float:
    return 1 - len(pd.unique(codes)) / len(codes)


def _is_text(table: TextTable, column: int) -> bool:
    return any(kind_of(cell) is Kind.TEXT for cell in table.sample(column, 1))


def _recurs(table: TextTable, column: int) -> bool:
    """Whether the cells repeat as names do, and remarks do not."""
    return 2 * len(table.labels(column).texts) <= len(table.rows)


def _named_by(table: TextTable, columns: list[int]) -> Series:
    """Several columns, such as store and item, make one name with slashes."""
    levels = [table.labels(column) for column in columns]
    codes, names = joined(levels).mapped(lambda name: tidy(name) or "Total")
    # An empty level is the total over that level, if it has a series' worth of rows. Otherwise a name was lost.
    counts = np.bincount(codes)
    for column, level in zip(columns, levels, strict=True):
        if "" in level.texts and (lost := ~level.where(bool) & (2 * counts <= np.median(counts))[codes]).any():
            row = table.rows[lost.argmax()]
            raise InputError(f"Column {table.name(column)!r}, row {row}: the name of the series is missing.")
    return Series(columns, names, codes.astype(np.int64))


def _check_names(table: TextTable, series: Series, dates: RowDates, notes: list[str]) -> dict[int, str]:
    """A message for each series that is another one spelled differently: no date of theirs is in both."""
    faults: dict[int, str] = {}
    alike, apart = defaultdict(list), []
    for code, name in enumerate(series.names):
        alike[keyword(name), *re.findall(r"\d+", name)].append(code)
    for codes in (codes for codes in alike.values() if len(codes) > 1):
        own, twins = (
            [set(dates.positions[series.codes == code]) for code in codes],
            [series.names[code] for code in codes],
        )
        if not dates.columns or sum(map(len, own)) > len(set().union(*own)):
            apart += twins
            continue
        row = table.rows[np.argmax(series.codes == codes[np.argmin([len(each) for each in own])])]
        message = f"{listed(twins)} seem to be one series, since their dates interlock (see row {row})."
        faults |= dict.fromkeys(codes, f"{message} Spell them alike or, if they are not, give them clearer names.")
    if apart:
        notes.append(f"Read {listed(apart)} as different series, though only case, accents or punctuation differ.")
    return faults


def _from_order(series: Series) -> RowDates:
    positions = pd.Series(series.codes).groupby(series.codes).cumcount().to_numpy()
    return RowDates((), pd.RangeIndex(positions.max() + 1), positions)


def _are_headers(table: TextTable, series: Series, asked: list[str]) -> bool:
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
            notes.append(
                f"No column is named 'value'; took {name!r} for the series and the others for their inputs. "
                f"{option('value_columns')} chooses."
            )
    return [value, *(position for position in kept if position != value)]
