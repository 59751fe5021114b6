"""From a table and the settings to one self-contained task for each series."""

import hashlib
import io
import os
from collections.abc import Container
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from autotf.batches.pool import Pools
from autotf.batches.store.settings import ADJUST_KEYS, MODEL_KEYS, Section, Settings
from autotf.data.alignment import align
from autotf.data.columns import columns_of, is_categorical
from autotf.data.read import find_column, read
from autotf.data.sample import Floats, Sample
from autotf.model.errors import InputError
from autotf.model.files import encoded, one_line
from autotf.model.options import Options


@dataclass(frozen=True)
class Task:
    """All that a worker needs, so that it touches no file."""

    name: str
    index: pd.Index
    y: Floats
    inputs: dict[str, Floats]
    regressors: dict[str, Floats]
    options: Section
    horizon: int
    level: float
    data_sha256: str
    #: Why the series cannot be run at all.
    error: str | None = None
    adjust: str | None = None
    adjust_options: Section = field(default_factory=dict)
    policy: str | None = None
    answers: tuple[str, ...] = ()
    #: The dates of those inputs and regressors that are not on ``index``.
    other_dates: dict[str, pd.Index] = field(default_factory=dict)
    #: Whether it may borrow, within which group, and the priors that an identification then gets.
    pool: bool = False
    group: str | None = None
    pools: Pools = field(default_factory=Pools)
    pools_sha256: str | None = None
    #: Whether it is an aggregate or a part of one, so that its forecasts will be reconciled.
    linked: bool = False

    def series(self) -> tuple[pd.Series, dict[str, pd.Series], dict[str, pd.Series]]:
        """y, the inputs and the regressors under their dates."""
        inputs, regressors = (
            {name: pd.Series(values, self.other_dates.get(name, self.index)) for name, values in columns.items()}
            for columns in (self.inputs, self.regressors)
        )
        return pd.Series(self.y, self.index, name=self.name), inputs, regressors

    def sample(self, options: Options) -> Sample:
        return align(*self.series(), options.period, aggregate=options.aggregate)


@dataclass
class Dataset:
    """The series as arrays on one index. ``own_inputs`` maps a series of a long table to its inputs' columns."""

    index: pd.Index
    columns: dict[str, Floats]
    errors: dict[str, str] = field(default_factory=dict)
    own_inputs: dict[str, dict[str, str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    value_column: str | None = None  # of a long table
    other_dates: dict[str, pd.Index] = field(default_factory=dict)  # of the columns from a second table


def dataset_of(data: Any, input_data: Any = None, reading: Section | None = None) -> Dataset:
    """The columns of ``input_data`` keep their own dates, and are inputs of every series unless the settings say."""
    table = _one_table(data, reading or {})
    if input_data is not None:
        second = _one_table(input_data, {})
        if both := table.columns.keys() & second.columns.keys():
            raise InputError(f"Both tables have a column {min(both)!r}. Keep it in one of them.")
        table.columns |= second.columns
        table.errors |= second.errors
        table.notes += [f"In the table of inputs: {note}" for note in second.notes]
        table.other_dates = dict.fromkeys(second.columns, second.index)
    return table


def _one_table(data: Any, reading: Section) -> Dataset:
    """A file, a wide frame with dates as its index, or a frame laid out as a file would be, wide or long."""
    if isinstance(data, str | os.PathLike) or hasattr(data, "read"):
        data = read(data, errors="keep", **reading)
    if type(data).__module__.partition(".")[0] == "polars":
        data = data.to_pandas()
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"The data must be a DataFrame or the path of a file, not {type(data).__name__}.")
    if data.empty:
        raise InputError("The data is empty. Give it a column for each series and a row for each date.")
    if isinstance(data.index, pd.MultiIndex):
        data = data.reset_index()
    if pd.api.types.is_integer_dtype(data.index) and not all(map(pd.api.types.is_numeric_dtype, data.dtypes)):
        data = read(io.BytesIO(encoded(data.to_csv(index=False))), errors="keep", delimiter=",", decimal=".")
    attributes = data.attrs
    data = pd.DataFrame(data)  # without attrs, which pandas would deep-copy into every column
    data.attrs = {}
    index = columns_of(pd.Series(0.0, data.index, name="the table"))[0].labels
    names = [str(name) for name in data.columns]
    if len(set(names)) < len(names):
        twice = names[int(pd.Index(names).duplicated().argmax())]
        raise InputError(f"Two columns are named {twice!r}. Rename one.")
    # A frame keeps its attrs when columns are removed, or mended.
    table = Dataset(index, {}, notes=list(attributes.get("notes", ())), value_column=attributes.get("value_column"))
    for name, (_, column) in zip(names, data.items(), strict=True):
        try:
            as_it_is = column.dtype == np.float64 or is_categorical(column)
            table.columns[name] = column.values if as_it_is else columns_of(column)[0].values
        except InputError as error:
            table.columns[name], table.errors[name] = np.full(len(data), np.nan), str(error)
    for name, message in attributes.get("errors", {}).items():
        if name in table.columns and pd.isna(table.columns[name]).all():
            table.errors[name] = message
    for name, own in attributes.get("inputs", {}).items():
        table.own_inputs[name] = {key: column for key, column in own.items() if column in table.columns}
    return table


def plan(
    table: Dataset, settings: Settings, excused: Container[str] = (), only: Container[str] | None = None
) -> list[Task]:
    """A task for each series, or for ``only`` those, in the table's order.

    A name in the settings that the table lacks is an error, unless it is ``excused``. An update excuses the stored
    names, since columns come and go; a model that needs a lost input fails alone.
    """
    matcher = _ColumnMatcher(table, excused)
    defaults = settings["defaults"]
    overrides = {found: own for name, own in settings["series"].items() if (found := matcher.column(name, "series"))}
    if "targets" in defaults:
        targets = {matcher.column(name, "series") for name in defaults["targets"]} | {*settings.get("aggregates", ())}
    else:
        explanatory = {column for own in table.own_inputs.values() for column in own.values()}
        for section in (defaults, *overrides.values()):
            named = (*section.get("inputs", ()), *section.get("regressors", ()))
            explanatory |= {matcher.column(name) or "" for name in named if name not in matcher.own_names}
        targets = (table.columns.keys() - explanatory) | overrides.keys()
    dates = b"".join(
        pd.util.hash_pandas_object(index).to_numpy().tobytes() + str(index.dtype).encode()
        for index in (table.index, *islice(table.other_dates.values(), 1))
    )
    tasks = [
        _task(name, table, defaults | overrides.get(name, {}), matcher, dates)
        for name in table.columns
        if name in targets and name not in table.other_dates and (only is None or name in only)
    ]
    if not tasks and only is None:
        raise InputError("No series is left to model: every column is an input, or none is a target. Check the names.")
    return tasks


class _ColumnMatcher:
    """Matches the names in the settings to columns, each once."""

    def __init__(self, table: Dataset, excused: Container[str]) -> None:
        self.table, self.excused = table, excused
        self.own_names = {name for own in table.own_inputs.values() for name in own}
        self._found: dict[str, str | None] = {}

    def column(self, name: str, role: str = "input") -> str | None:
        if name in self.table.columns:
            return name
        if name not in self._found:
            try:
                self._found[name] = find_column(name, self.table.columns)
            except InputError as error:
                if name not in self.excused:
                    raise InputError(f"Cannot find the {role} {name!r}. {error}") from None
                self._found[name] = None
                if role == "input":
                    self.table.notes.append(f"The input {name!r} is not in the data.")
        return self._found[name]


def _task(name: str, table: Dataset, section: Section, matcher: _ColumnMatcher, dates: bytes) -> Task:
    own = table.own_inputs.get(name, {})

    def sources(names: list[str]) -> dict[str, str]:
        found = {key: own.get(key) if key in matcher.own_names else matcher.column(key) for key in names}
        return {key: column for key, column in found.items() if column is not None and column != name}

    regressors = sources(section.get("regressors", []))
    inputs = sources([key for key in section.get("inputs", [*own, *table.other_dates]) if key not in regressors])
    used = [name, *inputs.values(), *regressors.values()]
    error = next((table.errors[column] for column in used if column in table.errors), None)
    fingerprint = hashlib.sha256(dates + encoded(one_line([name, list(inputs), list(regressors), error])))
    for column in used:
        values = np.asarray(table.columns[column])
        fingerprint.update((pd.util.hash_array(values) if values.dtype.kind == "O" else values).tobytes())
    return Task(
        name,
        table.index,
        table.columns[name],
        {key: table.columns[column] for key, column in inputs.items()},
        {key: table.columns[column] for key, column in regressors.items()},
        {key: section[key] for key in MODEL_KEYS if key in section},
        section["horizon"],
        section["level"],
        fingerprint.hexdigest(),
        error,
        section.get("adjust") or None,
        {key: section[key] for key in ADJUST_KEYS if key in section},
        section.get("policy"),
        tuple(section.get("answers", ())),
        pool=section.get("pool", False),
        group=section.get("group"),
        other_dates={key: table.other_dates[c] for key, c in (inputs | regressors).items() if c in table.other_dates},
    )
