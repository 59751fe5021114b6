"""From a table with dated rows to a frame: which columns name the series, and which hold their values.

A wide table has a column for each series. A long one has a row for each series and date.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from autotf.data.read import names
from autotf.data.read.combining import date_faults, first_rows, place
from autotf.data.read.keys import key_columns, row_numbers
from autotf.data.read.names import SERIES_NAMES, VALUE_NAMES, find_column, keyword, listed, tidy
from autotf.data.read.numbers import Numbers, parse_numbers
from autotf.data.read.options import ReadOptions, option
from autotf.data.read.periods import is_run_of_periods, is_year, steps_like_serials
from autotf.data.read.row_dates import RowDates, from_counter, refuse_unread_dates
from autotf.data.read.table import Table, join, repeated_name
from autotf.model.errors import InputError

# Fewer rows than this may stand still, or rise like dates, by chance.
_MIN_CONSTANT_ROWS = 6
_FLAGS = re.compile(r"(?i)(\b|_)(flags?|footnotes?|status|marking)(\b|_)")


class _Series(NamedTuple):
    columns: list[int]  # the columns that name them
    names: list[str]
    codes: np.ndarray  # each row's place in ``names``


def to_frame(
    table: Table, dates: RowDates | None, asked: list[str] | None, options: ReadOptions, notes: list[str]
) -> pd.DataFrame:
    """A column for each series, or for those ``asked`` for. One with a fault is NaN, and is in ``attrs["errors"]``."""
    if keys := key_columns(table, dates, options):
        return _read_long(table, _name_series(table, keys), dates, asked, options, notes)
    return _read_wide(table, dates, asked, options, notes)


def _read_wide(
    table: Table, dates: RowDates | None, asked: list[str] | None, options: ReadOptions, notes: list[str]
) -> pd.DataFrame:
    if dates is None and options.date_column is None:
        refuse_unread_dates(table)
    dates = dates or _from_order(table, notes)
    one_series = np.zeros(len(table.rows), int)
    if faults := date_faults(table, one_series, dates, may_repeat=bool(options.combine)):
        raise InputError(faults[0])
    table = replace(table, keys=frozenset(dates.columns))
    asked = asked or options.value_columns
    if asked:
        numbers, kept = _named_columns(table, asked, options, notes)
    else:
        numbers, kept = _numeric_columns(table, options, notes)
        kept = _without_attributes(numbers, kept, table.called(*VALUE_NAMES), None, dates, notes)
    header = table.names(numbers.columns[position] for position in kept)
    values, index = place(numbers.values[kept], one_series, dates, options, notes)
    errors = {}
    for layer in np.flatnonzero(numbers.bad[kept].any(axis=1)):
        row = int(numbers.bad[kept[layer]].argmax())
        errors[header[layer]] = numbers.complaint(kept[layer], row, may_read_others=len(kept) > 1)
        values[layer] = np.nan
    frame = pd.DataFrame(values[:, 0].T, index=index, columns=header, copy=False)
    frame.attrs.update(errors=errors, inputs={})
    return frame


def _from_order(table: Table, notes: list[str]) -> RowDates:
    """Without dates, rows follow one another, and a row of empty cells is a missing observation."""
    gaps, blank = table.bare_rows, table.blank_lines
    double_spaced = len(table.rows) > 2 and (np.diff(table.rows) > 1).all()
    if len(table.columns) == 1 and not double_spaced:
        gaps, blank = np.union1d(gaps, blank), blank[:0]
    if len(gaps):
        notes.append(f"Read the empty rows ({listed(gaps.tolist())}) as missing values. Delete them if they are not.")
    if len(blank):
        notes.append(f"Skipped the empty rows ({listed(blank.tolist())}). Write NA in them if values are missing.")
    positions = np.arange(len(table.rows)) + np.searchsorted(gaps, table.rows)
    return RowDates((), pd.RangeIndex(len(positions) + len(gaps)), positions)


def _read_long(
    table: Table,
    series: _Series,
    dates: RowDates | None,
    asked: list[str] | None,
    options: ReadOptions,
    notes: list[str],
) -> pd.DataFrame:
    """Pivot the table. Further columns of numbers become inputs named ``series:column``."""
    if dates is None:
        positions = pd.Series(series.codes).groupby(series.codes).cumcount().to_numpy()
        dates = RowDates((), pd.RangeIndex(positions.max() + 1), positions)
    table = replace(table, keys=frozenset((*dates.columns, *series.columns)))
    if options.key_columns is None and not set(series.columns) <= set(table.called(*SERIES_NAMES)):
        keys = listed(table.names(series.columns))
        notes.append(f"Took the names of the series from {keys}; {option('key_columns')} names other columns.")
    faults = _misspelt_names(table, series, dates, notes)
    headers, constants = None if table.is_unfolded else options.value_columns, {}
    if asked and _are_headers(table, series, asked):
        numbers, kept = _named_columns(table, asked, options, notes)
        asked = None
    elif headers and len(headers) > 1:
        numbers, kept = _named_columns(table, headers, options, notes)
    else:  # a single name says which column is the series, and the others remain its inputs
        own = table.find_all(headers) or table.called(*VALUE_NAMES)
        numbers, kept = _numeric_columns(table, options, notes, _not_keys(table, headers), is_long=True)
        varying = _without_attributes(numbers, kept, own, series.codes, dates, notes)
        if not options.combine:
            constants = _constants(numbers, [position for position in kept if position not in varying], series)
        kept = _value_first(numbers, varying, own, notes)
    value_column, *extras = table.names(numbers.columns[position] for position in kept)
    inputs = {name: {extra: f"{name}:{extra}" for extra in extras} for name in series.names} if extras else {}
    header = series.names + [inputs[name][extra] for extra in extras for name in series.names]
    _refuse_repeated_names(header)

    values, index = place(numbers.values[kept], series.codes, dates, options, notes)
    faults |= date_faults(table, series.codes, dates, may_repeat=bool(options.combine))
    errors = {}
    for layer, position in enumerate(kept):
        bad_rows = first_rows(series.codes, np.flatnonzero(numbers.bad[position]))
        bad_cells = {code: numbers.complaint(position, row) for code, row in bad_rows.items()}
        for code, message in (bad_cells | faults).items():
            values[layer, code] = np.nan
            errors[header[layer * len(series.names) + code]] = f"Series {series.names[code]!r}: {message}"
    frame = pd.DataFrame(values.reshape(len(header), -1).T, index=index, columns=header, copy=False)
    if asked:
        # A series brings its own inputs, so naming one of those adds nothing.
        found = [find_column(name, header + extras) for name in asked]
        chosen = [name for name in found if name in frame.columns]
        inputs = {name: inputs[name] for name in chosen if name in inputs}
        frame = frame[list(dict.fromkeys(chosen + [name for own in inputs.values() for name in own.values()]))]
        errors = {name: message for name, message in errors.items() if name in frame.columns}
    frame.attrs.update(errors=errors, inputs=inputs, value_column=value_column, constants=constants)
    return frame


def _constants(numbers: Numbers, positions: list[int], series: _Series) -> dict[str, dict[str, float]]:
    """By column and series, the one value that all its rows have. A model may have that column as an input."""
    constants = {}
    for position in positions:
        values = pd.Series(numbers.values[position]).groupby(series.codes)
        filled = values.first()[values.count() == values.size()]
        constants[numbers.table.name(numbers.columns[position])] = {series.names[at]: x for at, x in filled.items()}
    return constants


def _are_headers(table: Table, series: _Series, asked: list[str]) -> bool:
    """Whether the names asked for are the table's own columns, rather than series."""
    try:
        return all(name not in series.names and table.find(name) not in table.keys for name in asked)
    except InputError:
        return False


def _name_series(table: Table, columns: list[int]) -> _Series:
    """Several columns, such as store and item, make one name with slashes."""
    levels = [table.labels(column) for column in columns]
    codes, texts = join(levels).map(lambda name: tidy(name) or "Total")
    # An empty level is the total over that level, if it has a series' worth of rows. Otherwise a name was lost.
    counts = np.bincount(codes)
    is_short = (2 * counts <= np.median(counts))[codes]
    for column, level in zip(columns, levels, strict=True):
        lost = table.rows[is_short & ~level.where(bool)]
        if len(lost):
            raise InputError(f"Column {table.name(column)!r}, row {lost[0]}: the name of the series is missing.")
    return _Series(columns, texts, codes)


def _misspelt_names(table: Table, series: _Series, dates: RowDates, notes: list[str]) -> dict[int, str]:
    """A message for each series that is another one spelled differently: no date of theirs is in both."""
    faults: dict[int, str] = {}
    alike, apart = defaultdict(list), []
    for code, name in enumerate(series.names):
        alike[keyword(name), *re.findall(r"\d+", name)].append(code)
    for codes in (codes for codes in alike.values() if len(codes) > 1):
        twins = [series.names[code] for code in codes]
        own_dates = [set(dates.positions[series.codes == code]) for code in codes]
        if not dates.columns or sum(map(len, own_dates)) > len(set().union(*own_dates)):
            apart += twins
            continue
        rarest = codes[np.argmin([len(each) for each in own_dates])]
        row = table.rows[np.argmax(series.codes == rarest)]
        message = f"{listed(twins)} seem to be one series, since their dates interlock (see row {row})."
        faults |= dict.fromkeys(codes, f"{message} Spell them alike or, if they are not, give them clearer names.")
    if apart:
        notes.append(f"Read {listed(apart)} as different series, though only case, accents or punctuation differ.")
    return faults


def _refuse_repeated_names(header: list[str]) -> None:
    for name, count in Counter(header).items():
        if count > 1:
            raise repeated_name(name)


def _not_keys(table: Table, asked: list[str] | None) -> list[int]:
    columns = list(dict.fromkeys(table.find_all(asked)))
    if keys := table.keys.intersection(columns):
        raise InputError(f"Column {table.name(min(keys))!r} tells the rows apart; it is not a series.")
    return columns


def _named_columns(table: Table, asked: list[str], options: ReadOptions, notes: list[str]) -> tuple[Numbers, list[int]]:
    columns = _not_keys(table, asked)
    return parse_numbers(table, columns, options, notes), list(range(len(columns)))


def _numeric_columns(
    table: Table, options: ReadOptions, notes: list[str], required: Sequence[int] = (), is_long: bool = False
) -> tuple[Numbers, list[int]]:
    """Parse all columns but the keys. Also returns which of those parsed are series; the ``required`` always are."""
    columns = [at for at, word in enumerate(table.keywords) if at not in table.keys and (word or table.first(at))]
    if unused := [column for column in columns if _FLAGS.search(table.header[column]) and not table.first(column)]:
        notes.append(f"Left out the empty columns of flags: {listed(table.names(unused))}.")
        columns = [column for column in columns if column not in unused]
    spare = _spare_columns(table, columns)
    if spare == columns:  # a column that only looks like a count is better than none, but not beside series' names
        spare = row_numbers(table) if is_long else []
    if spare := [column for column in spare if column not in required and column in columns]:
        notes.append(f"Left out {listed(table.names(spare))}, which only count rows or repeat part of the date.")
        columns = [column for column in columns if column not in spare]
    columns = sorted({*columns, *required})
    if not columns:
        raise InputError(
            f"The table has no column of values, only {listed(table.names(sorted({*table.keys, *spare})))}."
        )
    numbers = parse_numbers(table, columns, options, notes)
    is_left_out = numbers.is_text & ~np.isin(columns, required)
    kept = np.flatnonzero(~is_left_out).tolist()
    if not kept and table.is_unfolded:
        return numbers, [0]
    if not kept:
        raise InputError(f"No column holds numbers. {numbers.complaint(0, int(numbers.bad[0].argmax()))}")
    if texts := listed(table.names(np.array(columns)[is_left_out])):
        notes.append(f"Left out the columns that hold text and no numbers: {texts}. {option('categories')} keeps them.")
    _refuse_repeated_names(table.names(columns[position] for position in kept))
    nameless = [columns[position] for position in kept if not table.header[columns[position]]]
    if nameless and any(table.header):
        notes.append(f"Named the columns without a name by position: {listed(table.names(nameless))}.")
    return numbers, kept


def _value_first(numbers: Numbers, kept: list[int], own: list[int], notes: list[str]) -> list[int]:
    """Put the column that holds the series' own values before those that hold inputs."""
    named = [numbers.columns.index(column) for column in own if column in numbers.columns]
    if not named and len(kept) > 1:
        notes.append(
            f"No column is named 'value'; took {numbers.table.name(numbers.columns[kept[0]])!r} for the series and the "
            f"others for their inputs. {option('value_columns')} chooses."
        )
    return list(dict.fromkeys(named[:1] + kept))


def _without_attributes(
    numbers: Numbers, kept: list[int], own: list[int], series: np.ndarray | None, dates: RowDates, notes: list[str]
) -> list[int]:
    """The columns that change within some series, and ``own``, which hold the series' own values.

    ``series`` has each row's, or is None for a wide table.
    A price may stand still through the few rows of an update, so a constant is an attribute only with a further sign:
    attributes in words beside a column called "value", a place before the values, or a year without a change.
    """
    table, columns = numbers.table, np.array(numbers.columns)[kept]
    is_value = np.isin(columns, own)
    named = set(columns[is_value]).intersection(table.called(*VALUE_NAMES))
    is_download = numbers.is_text.any() and any(table.header[column] != "y" for column in named)
    if len(kept) < 2 or (series is None and not is_download and columns[0] > min(table.keys, default=-1)):
        return kept
    groups = pd.DataFrame(numbers.values[kept].T).groupby(np.zeros(len(table.rows)) if series is None else series)
    varies = (groups.max() > groups.min()).any().to_numpy() | numbers.bad[kept].any(axis=1)
    if not (varies[is_value] if is_value.any() else varies).any():
        return kept
    length = groups.size().median()
    lasts_a_year = length >= (12 if isinstance(dates.labels, pd.PeriodIndex) else 365)
    is_attribute = ~varies & ~is_value
    if not is_download and series is None:
        is_attribute &= (columns < min(table.keys)) & (length >= _MIN_CONSTANT_ROWS)
    elif not is_download and not lasts_a_year:
        is_attribute &= (columns < columns[varies.argmax()]) & (length >= _MIN_CONSTANT_ROWS) & ~is_value.any()
    if which := listed(table.names(columns[is_attribute])):
        notes.append(
            f"Left out {which}, which never change within a series. "
            f"To keep them, list all the columns in {option('value_columns')}."
        )
    return np.array(kept)[~is_attribute].tolist()


def _spare_columns(table: Table, columns: list[int]) -> list[int]:
    """Row numbers, and columns that would tell the time if the dates did not."""
    spare = set(row_numbers(table)) | {column for column in columns if _restates_dates(table, column)}
    if table.keys:
        counters = [column for column in table.called(*names.COUNTER_NAMES) if column == 0 or table.header[column]]
        spare |= {column for column in counters if any(table.header) and from_counter(table, column)}
        parts = table.called(*names.YEAR_NAMES, *names.MONTH_NAMES, *names.QUARTER_NAMES)
        spare |= {column for column in parts if table.all_match(column, "0?[1-9]|1[0-2]|[12][0-9]{3}")}
    return [column for column in columns if column in spare]


def _restates_dates(table: Table, column: int) -> bool:
    """By its name or, next to the dates, by its cells: 2024.042, 2024.125 and so on, or a spreadsheet's days."""
    if table.keys and names.says_time(table.header[column], surely=True):
        return table.all_match(column, r"([0-9]{4,}(\.[0-9]*)?)?")
    cells = table.sample(column) if column <= max(table.keys, default=0) + 2 else []
    if len(cells) < _MIN_CONSTANT_ROWS:
        return False
    if names.says_time(table.header[column]) and all(is_year(cell[:4]) and cell[4:5] == "." for cell in cells):
        return cells == sorted(cells)
    return bool(table.keys) and (steps_like_serials(cells) or (is_run_of_periods(cells) and "." in cells[1]))
