"""From a wide or a long table to the data of each series. Panels, batches, updates and backtests all start here.

A file goes through `read`. In a frame, the dates and the series' names are found by the same rules, but no value is
reinterpreted.
"""

import hashlib
import os
from collections.abc import Container, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from autotf.data.alignment import align
from autotf.data.columns import Column, as_pandas, columns_of, has_date_type, is_categorical
from autotf.data.dates import is_dated
from autotf.data.read import find_column, names, read
from autotf.data.read.combining import date_faults
from autotf.data.read.keys import key_columns
from autotf.data.read.names import keyword, listed
from autotf.data.read.options import ReadOptions
from autotf.data.read.row_dates import RowDates, find_dates, refuse_unread_dates
from autotf.data.read.table import Table as CellTable
from autotf.data.sample import Sample
from autotf.model.errors import InputError, suggestion
from autotf.model.files import encoded, one_line
from autotf.model.options import Options

ID, DATE, VALUE = "unique_id", "ds", "y"
# The options that settle how a number, a date or a name is written. A second file is likely to share them.
_SPELLING = ("encoding", "decimal", "dayfirst")


@dataclass(frozen=True, eq=False)
class SeriesData:
    """One series as its table gives it. It is not yet aligned, since an update may bring only one new value."""

    y: Column
    inputs: tuple[Column, ...] = ()
    regressors: tuple[Column, ...] = ()
    #: Its numbers that change in no series of a long table. They are no inputs, unless a model has them already.
    constants: tuple[Column, ...] = ()
    #: Why it cannot be modelled.
    error: str | None = None

    @property
    def name(self) -> str:
        return self.y.name

    @property
    def is_empty(self) -> bool:
        return not len(self.y.values)

    def series(self, known: Container[str] = ()) -> tuple[pd.Series, dict[str, pd.Series], dict[str, pd.Series]]:
        """y, the inputs and the regressors under their dates.

        ``known`` names the inputs of a model that is being updated: a price may stand still through an update's rows.
        """
        if self.error:
            raise InputError(self.error)
        inputs = [*self.inputs, *(column for column in self.constants if column.name in known)]
        return _dated(self.y), {x.name: _dated(x) for x in inputs}, {z.name: _dated(z) for z in self.regressors}

    def sample(self, options: Options) -> Sample:
        return align(*self.series(), options.period, aggregate=options.aggregate)

    @cached_property
    def digest(self) -> str:
        """A fingerprint of the names, dates and values."""
        roles = ((self.y,), self.inputs, self.regressors, self.constants)
        fingerprint = hashlib.sha256(encoded(one_line([[[c.name for c in role] for role in roles], self.error])))
        for column in (column for role in roles for column in role):
            fingerprint.update(_bytes_of(column.labels) + _bytes_of(column.values))
        return fingerprint.hexdigest()


def _dated(column: Column) -> pd.Series:
    return pd.Series(column.values, column.labels, name=column.name)


def _bytes_of(values: Any) -> bytes:
    if is_dated(values):
        return str(values.dtype).encode() + values.asi8.tobytes()
    array = np.asarray(values)
    return encoded(repr(array.tolist())) if array.dtype.kind == "O" else array.tobytes()


@dataclass
class Table:
    """Every column of a table, each with its dates. A long table's ``price`` of shop ``a`` is the column "a:price"."""

    columns: dict[str, Column] = field(default_factory=dict)
    #: The user's own label of each column that may be a series, such as the number 7 for "7".
    labels: dict[str, Hashable] = field(default_factory=dict)
    #: The message for each column that could not be read.
    errors: dict[str, str] = field(default_factory=dict)
    #: What was skipped or guessed.
    notes: list[str] = field(default_factory=list)
    #: The columns from a second table. They are no series.
    shared: list[str] = field(default_factory=list)

    #: For each table whose rows a counter numbers, such as ``t`` or a ``ds`` of whole numbers, its columns.
    counted: list[list[str]] = field(default_factory=list)

    # Only a long table has the rest.
    #: Where the series' values were.
    value_column: str | None = None
    #: By series, its further columns: {"a": {"price": "a:price"}}.
    own_columns: dict[str, dict[str, str]] = field(default_factory=dict)
    #: The names of the further columns, and whether each is an input by default.
    further: dict[str, bool] = field(default_factory=dict)
    #: A row for each series, with the further columns that never change within one, such as its region.
    keys: pd.DataFrame = field(default_factory=pd.DataFrame)

    _found: dict[str, str | None] = field(default_factory=dict, repr=False)

    @classmethod
    def of_names(cls, series: Iterable[str]) -> Self:
        """A table without dates, which leaves each stored series the data that it has."""
        table = cls()
        for name in series:
            table.add_series(name, np.empty(0), pd.RangeIndex(0))
        return table

    @property
    def is_empty(self) -> bool:
        return not any(len(column.values) for column in self.columns.values())

    @cached_property
    def _numeric_keys(self) -> list[str]:
        return [key for key, dtype in self.keys.dtypes.items() if dtype.kind in "biuf"]

    def add_series(self, label: Hashable, values: Any, dates: pd.Index) -> None:
        self.add_column(str(label), values, dates)
        self.labels[str(label)] = label

    def add_column(self, name: str, values: Any, dates: pd.Index) -> None:
        if name in self.columns:
            raise InputError(f"Two series or columns are named {name!r}. Rename one.")
        self.columns[name] = Column(name, values, dates)

    def first_number(self, columns: Iterable[str]) -> int | None:
        """The lowest number of these columns' rows. None if they have dates."""
        labels: list[Any] = [self.columns[name].labels for name in columns]
        return min((int(own.min()) for own in labels if own.dtype.kind in "iu" and len(own)), default=None)

    def renumber(self, columns: Sequence[str], first: int) -> None:
        """Let the rows of these columns count from ``first``."""
        if (lowest := self.first_number(columns)) is not None:
            for name, values, labels in map(self.columns.__getitem__, columns):
                self.columns[name] = Column(name, values, pd.Index(labels) + (first - lowest))

    def find(self, name: str, role: str = "input", excused: Container[str] = ()) -> str | None:
        """The column that a name means, whatever its case. One that is missing is an error, unless ``excused``."""
        if name in self.columns:
            return name
        if name not in self._found:
            try:
                self._found[name] = find_column(name, [*self.columns])
            except InputError as error:
                if name not in excused:
                    hint = f"It has {listed(self.further)} for each series. " if self.further else ""
                    raise InputError(f"Cannot find the {role} {name!r}. {hint}{error}") from None
                self._found[name] = None
                if role == "input" and not self.is_empty:
                    self.notes.append(f"The input {name!r} is not in the data.")
        return self._found[name]

    def series_apart_from(self, explanatory: Iterable[str], excused: Container[str] = ()) -> list[str]:
        """The series that are left when these are inputs or regressors, in the table's order."""
        own = {*self.further, *self.keys}
        taken = {self.find(name, "input", excused) for name in explanatory if name not in own}
        return [name for name in self.labels if name not in taken]

    def constant(self, name: str, key: str) -> list[Column]:
        """The column that `read` left out as constant, if this series has it, on the dates of the series' rows."""
        if pd.isna(value := self.keys[key].get(name)):
            return []
        own = [self.columns[column] for column in (name, *self.own_columns.get(name, {}).values())]
        has_row = np.any([pd.notna(column.values) for column in own], axis=0)
        return [Column(key, np.where(has_row, value, np.nan), own[0].labels)]

    def select(
        self, name: str, inputs: Sequence[str] | None, regressors: Sequence[str], excused: Container[str] = ()
    ) -> SeriesData:
        """One series with the columns named. By default its inputs are its own further columns and the shared ones."""
        own = self.own_columns.get(name, {})
        errors = [self.errors.get(name)]

        def columns(keys: Iterable[str]) -> tuple[Column, ...]:
            found: list[Column] = []
            for key in dict.fromkeys(keys):
                if key in self.keys and key not in self.further:
                    found += self.constant(name, key)
                    continue
                source = own.get(key) if key in self.further else self.find(key, "input", excused)
                if source is not None and source != name:
                    errors.append(self.errors.get(source))
                    found.append(self.columns[source]._replace(name=key))
            return tuple(found)

        constants = []
        if inputs is None:
            inputs = [*(key for key in own if self.further[key]), *self.shared]
            constants = self._numeric_keys
        chosen = [columns(key for key in keys if key not in regressors) for keys in (inputs, constants)]
        given = columns(regressors)
        return SeriesData(self.columns[name], chosen[0], given, chosen[1], next(filter(None, errors), None))


def split(data: Any, input_data: Any = None, reading: Mapping[str, Any] | None = None) -> Table:
    """Take a table apart into its series and their inputs.

    Parameters
    ----------
    data
        A pandas or Polars frame, or a file. It is wide, with a column for each series, or long, with a row for each
        series and date.
    input_data
        A second table, whose columns keep their own dates and are inputs of every series.
    reading
        Options of `read`, if ``data`` is a file.
    """
    if isinstance(data, str | os.PathLike) or hasattr(type(data), "read"):
        data = read(data, errors="keep", **reading or {})
    notes: list[str] = []
    whole = _as_frame(data)
    frame, dates = _take_dates(whole, notes)
    keys = _key_columns(frame, dates)
    table = _long_table(frame, dates, keys) if keys else _wide_table(frame, dates)
    table.notes[:0] = notes
    attributes = data.attrs if isinstance(data, pd.DataFrame) else {}
    _take_attributes(table, attributes)
    if "counter" in attributes or (frame is not whole and dates is not None and dates.dtype.kind in "iu"):
        table.counted = [list(table.columns)]
    if input_data is not None:
        second = _split_inputs(input_data, reading or {})
        _line_up(table, second)
        if both := table.columns.keys() & second.columns.keys():
            raise InputError(f"Both tables have a column {min(both)!r}. Keep it in one of them.")
        table.columns |= second.columns
        table.errors |= second.errors
        table.notes += [f"In the table of inputs: {note}" for note in second.notes]
        table.shared = list(second.columns)
        table.counted += second.counted
    return table


def _split_inputs(data: Any, reading: Mapping[str, Any]) -> Table:
    """A file of inputs may come from another source, so it follows the first file's spelling only where in doubt."""
    try:
        return split(data)
    except InputError:
        if not isinstance(data, str | os.PathLike) or data == "-":
            raise
        return split(data, reading={name: reading.get(name) for name in _SPELLING})


def _line_up(*tables: Table) -> None:
    """Rows that nothing numbers lie beside those of the table that has a counter, from its first on."""
    counted, plain = sorted(tables, key=lambda table: not table.counted)
    if counted.counted and not plain.counted and plain.first_number(plain.columns) == 0:
        plain.renumber(list(plain.columns), counted.first_number(counted.columns) or 0)
        plain.counted = [list(plain.columns)]


def split_futures(data: Any, wanted: Sequence[str]) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """Future values by name: the columns for all series, and each series' own ``wanted`` columns in a long table."""
    if isinstance(data, str | os.PathLike):
        data = read(data)
    data = as_pandas(data)
    if not isinstance(data, pd.DataFrame | Mapping):
        columns = columns_of(data, wanted)
        return {each.name: each.values if each.labels is None else _dated(each) for each in columns}, {}
    if isinstance(data, Mapping):
        return {str(name): values for name, values in data.items()}, {}

    frame, dates = _take_dates(_as_frame(data), [])
    if keys := _key_columns(frame, dates):
        if not (labels := [label for label in frame if str(label) in wanted]):
            hint = suggestion(frame.columns[-1], wanted)
            raise InputError(f"The table of futures has none of the series' inputs. {hint}")
        values = frame[labels].set_axis(_require_dates(frame, dates)).rename(columns=str)
        rows = _rows_by_series(frame, keys)
        return {}, {str(label): dict(values.take(at).dropna(axis=1, how="all").items()) for label, at in rows}

    table = _wide_table(frame, dates)
    _take_attributes(table, data.attrs)
    if table.value_column is None:
        return {name: _dated(column) for name, column in table.columns.items()}, {}

    # `read` makes a long file wide, and takes its first column of numbers for the series themselves.
    own = {}
    for name in table.labels:
        y, inputs, _ = table.select(name, [*table.further, *table.keys], ()).series()
        own[name] = {
            key: x for key, x in {table.value_column: y, **inputs}.items() if key in wanted and x.notna().any()
        }
    # Its series may also be the inputs themselves, one under the other.
    shared = {name: _dated(table.columns[name]) for name in table.labels if table.value_column not in wanted}
    return shared, {name: columns for name, columns in own.items() if columns or name not in shared}


def _as_frame(data: Any) -> pd.DataFrame:
    """A pandas frame in which the names of series, if it has any, are in columns."""
    data = as_pandas(data)
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"The data must be a DataFrame or the path of a file, not {type(data).__name__}.")
    if data.empty:
        raise InputError("The data is empty. Give it a column for each series, or the columns unique_id, ds and y.")
    headers = pd.Index([str(label) for label in data.columns])
    if headers.has_duplicates:
        raise InputError(f"Two columns are named {headers[headers.duplicated()][0]!r}. Rename one.")
    frame = pd.DataFrame(data)
    frame.attrs = {}  # pandas would deep-copy them into every column
    if frame.index.nlevels > 1 or keyword(str(frame.index.name)) in names.SERIES_NAMES:
        return frame.reset_index()
    return frame


# The layout of a frame, by the rules for a file.


def _called(frame: pd.DataFrame, words: Sequence[str]) -> list[Hashable]:
    """The columns with one of these customary names, the likeliest first."""
    found = [label for label in frame.columns if keyword(str(label)) in words]
    return sorted(found, key=lambda label: words.index(keyword(str(label))))


def _is_text(column: pd.Series) -> bool:
    return column.dtype.kind == "O" and bool(column.notna().any()) and is_categorical(column)


def _as_cells(frame: pd.DataFrame, wanted: Container[Hashable]) -> CellTable:
    """The frame as a file would have it. Only the ``wanted`` columns are filled."""
    cells = np.full(frame.shape[::-1], "", object)
    for place, label in enumerate(frame.columns):
        if label in wanted and pd.api.types.infer_dtype(frame.iloc[:, place]) != "mixed":  # which may hold lists
            codes, distinct = pd.factorize(frame.iloc[:, place])
            cells[place] = np.array([*(str(cell).strip().removesuffix(".0") for cell in distinct), ""], object)[codes]
    return CellTable([str(label) for label in frame.columns], cells, np.arange(1, len(frame) + 1))


def _parsed(dates: pd.Index | pd.Series) -> pd.Index:
    """As periods, timestamps or whole numbers. A long table repeats its dates, so each is read once."""
    codes, distinct = pd.factorize(dates)
    if (codes < 0).any():
        raise InputError(f"Row {codes.argmin() + 1} has no {dates.name or 'date'}. Add it or drop the row.")
    if isinstance(dates, pd.RangeIndex) or is_dated(dates):
        return dates
    labels: pd.Index = columns_of(pd.Series(0.0, distinct, name="the table"))[0].labels
    return labels.take(codes)


def _take_dates(frame: pd.DataFrame, notes: list[str]) -> tuple[pd.DataFrame, pd.Index | None]:
    """The frame without its columns of dates, and each row's date. None if only the index numbers the rows."""
    is_numbered = frame.index.dtype.kind in "iu"
    # Fractions are never dates, so a series may be called "time" or "year". But a year and a month may be floats.
    parts = [*_called(frame, names.YEAR_NAMES)[:1], *_called(frame, names.MONTH_NAMES + names.QUARTER_NAMES)[:1]]
    may_date = np.array([dtype.kind != "f" for dtype in frame.dtypes]) | (frame.columns.isin(parts) & (len(parts) == 2))
    others = frame.loc[:, may_date & is_numbered]
    named = _called(frame, names.DATE_NAMES) or [label for label, column in others.items() if has_date_type(column)]
    if named and frame.shape[1] > 1 and not (is_numbered and pd.api.types.infer_dtype(frame[named[0]]) == "string"):
        return frame.drop(columns=[named[0], *_called(frame, names.ROW_LABEL_NAMES)]), _parsed(frame[named[0]])
    if others.shape[1] and frame.shape[1] > 1:
        cells, dates = find_dates(_as_cells(frame, others.columns), ReadOptions(), notes)
        if dates is not None:
            if faults := date_faults(cells, np.zeros(len(cells.rows), int), dates, may_repeat=True):
                raise InputError(faults[0])
            spent = [*frame.columns[list(dates.columns)], *_called(frame, names.ROW_LABEL_NAMES)]
            return frame.take(cells.rows - 1).drop(columns=spent), dates.labels.take(dates.positions)
        if not _called(frame, names.SERIES_NAMES):
            refuse_unread_dates(cells)
    is_time = not is_numbered or keyword(str(frame.index.name)) in names.TIME_NAMES
    return frame, _parsed(frame.index) if is_time else None


def _key_columns(frame: pd.DataFrame, dates: pd.Index | None) -> list[Hashable]:
    """The columns that name the series of a long table; none if it is wide."""
    texts = [label for label, dtype in frame.dtypes.items() if dtype.kind == "O"]
    wanted = {*texts, *_called(frame, names.SERIES_NAMES + names.GROUP_NAMES)}
    if not wanted:
        return []
    row_dates = None if dates is None else RowDates((), dates.unique(), pd.factorize(dates)[0])
    return [frame.columns[place] for place in key_columns(_as_cells(frame, wanted), row_dates, ReadOptions())]


def _require_dates(frame: pd.DataFrame, dates: pd.Index | None) -> pd.Index:
    if dates is None:
        raise InputError(f"A long table needs its dates in a column 'ds'. {suggestion(DATE, frame.columns)}")
    return dates


def _rows_by_series(frame: pd.DataFrame, keys: list[Hashable]) -> Iterator[tuple[Hashable, np.ndarray]]:
    """Each series' label and the places of its rows. Several keys, such as store and item, are joined by slashes."""
    for column in keys:
        if (blank := frame[column].isna().to_numpy()).any():
            raise InputError(f"Row {blank.argmax() + 1} has no {column}. Add it or drop the row.")
    by = keys if len(keys) > 1 else keys[0]
    found = frame.groupby(by, sort=False, observed=True).indices
    for key, places in sorted(found.items(), key=lambda item: item[1][0]):
        if len(keys) > 1:
            yield "/".join(map(str, key)), places
        else:
            yield key.item() if isinstance(key, np.generic) else key, places


# From the layout to the columns.


def _values(column: pd.Series) -> Any:
    """Numbers as floats. Anything else stays as it is, to become dummies or the reason why one series fails."""
    if column.dtype.kind in "biuf":
        return column.to_numpy(float, na_value=np.nan)
    return column.array


def _descriptive_columns(frame: pd.DataFrame) -> list[Hashable]:
    """Words, further dates, and the year, quarter or month of each row. They are no series and no inputs.

    Text such as "1,5" is not among them: it was meant as a number, and its series should fail with that reason.
    """
    date_parts = _called(frame, names.YEAR_NAMES + names.QUARTER_NAMES + names.MONTH_NAMES)

    def describes(label: Hashable, column: pd.Series) -> bool:
        if column.dtype.kind in "iu":
            return label in date_parts
        if _is_text(column):
            return all(any(map(str.isalpha, str(cell))) for cell in column.dropna().unique())
        return column.dtype.kind == "M"

    not_floats = frame.loc[:, [dtype.kind != "f" for dtype in frame.dtypes]]
    return [label for label, column in not_floats.items() if describes(label, column)]


def _note_left_out(labels: list[Hashable], notes: list[str]) -> None:
    if labels:
        notes.append(f"The words or dates in {listed(labels)} enter a model only where they are asked for by name.")


def _wide_table(frame: pd.DataFrame, dates: pd.Index | None) -> Table:
    table, descriptive = Table(), _descriptive_columns(frame)
    dates = _parsed(frame.index) if dates is None else dates
    for label, column in frame.items():
        if label in descriptive:
            table.add_column(str(label), _values(column), dates)
        else:
            table.add_series(label, _values(column), dates)
    _note_left_out(descriptive, table.notes)
    return table


def _long_table(frame: pd.DataFrame, dates: pd.Index | None, keys: list[Hashable]) -> Table:
    table, dates = Table(), _require_dates(frame, dates)
    rows = dict(_rows_by_series(frame, keys))
    dates_of = {label: dates.take(places) for label, places in rows.items()}
    others = frame.drop(columns=keys)
    descriptive = _descriptive_columns(others)
    value = _value_column(others, descriptive, table.notes)
    table.value_column, values = str(value), _values(others.pop(value))
    for label, places in rows.items():
        table.add_series(label, values[places], dates_of[label])

    table.keys = _steady_columns(frame.drop(columns=value), rows)
    for header, column in others.items():
        table.further[str(header)] = str(header) not in table.keys and header not in descriptive
        values, present = _values(column), column.notna().to_numpy()
        for label, places in rows.items():
            if present[places].any():  # series may differ in their inputs
                table.add_column(f"{label}:{header}", values[places], dates_of[label])
                table.own_columns.setdefault(str(label), {})[str(header)] = f"{label}:{header}"
    _note_left_out([label for label in descriptive if str(label) not in table.keys], table.notes)
    return table


def _steady_columns(frame: pd.DataFrame, rows: Mapping[Hashable, np.ndarray]) -> pd.DataFrame:
    """A row for each series, with the columns that change within none."""
    series_of_row = np.empty(len(frame), dtype=int)
    for number, places in enumerate(rows.values()):
        series_of_row[places] = number
    by_series = frame.groupby(series_of_row)
    steady = by_series.first().loc[:, by_series.nunique().max() <= 1]
    return steady.set_axis([str(label) for label in rows]).rename(columns=str)


def _value_column(frame: pd.DataFrame, descriptive: list[Hashable], notes: list[str]) -> Hashable:
    if VALUE in frame:
        return VALUE
    if named := _called(frame, names.VALUE_NAMES):
        return named[0]
    numbers = [label for label in frame if label not in descriptive]
    if not numbers:
        raise InputError(f"A long table needs its values in a column 'y'. {suggestion(VALUE, frame.columns)}")
    if len(numbers) > 1:
        notes.append(f"No column is named 'y'; took {numbers[0]!r} for the series and the others for their inputs.")
    return numbers[0]


def _take_attributes(table: Table, attributes: Mapping[Any, Any]) -> None:
    """What `read` says of the frame that it made. The user may since have removed or mended columns."""
    table.notes += attributes.get("notes", ())
    table.value_column = table.value_column or attributes.get("value_column")
    if attributes.get("constants") and not table.further:
        table.keys = pd.DataFrame(attributes["constants"], dtype=float)
    for name, message in attributes.get("errors", {}).items():
        if name in table.columns and pd.isna(table.columns[name].values).all():
            table.errors[name] = message
    for name, own in attributes.get("inputs", {}).items():
        for key, column in own.items():
            if column in table.columns:
                table.labels.pop(column, None)
                table.further[key] = True
                if column in table.errors or pd.notna(table.columns[column].values).any():
                    table.own_columns.setdefault(name, {})[key] = column
