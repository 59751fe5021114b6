"""From a wide or a long table to a sample for each series."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from autotf.data.alignment import align
from autotf.data.columns import columns_of
from autotf.data.sample import Sample
from autotf.model.errors import InputError, suggestion
from autotf.model.options import Options

ID, DATE, VALUE = "unique_id", "ds", "y"
_OTHER_NAMES = {"series": ID, "date": DATE, "value": VALUE}  # as in autotf's own files


@dataclass
class Table:
    """``ids`` has every series by name, with the user's own label. Each has a sample or the reason why not.

    ``keys`` has a row for each, with the columns of a long table that describe it, such as its region.
    """

    ids: dict[str, Hashable]
    keys: pd.DataFrame
    samples: dict[str, Sample] = field(default_factory=dict)
    failed: dict[str, str] = field(default_factory=dict)


def is_polars(data: Any) -> bool:
    return type(data).__module__.partition(".")[0] == "polars"


def frame_of(data: Any) -> pd.DataFrame:
    if is_polars(data):
        data = (data.collect() if hasattr(data, "collect") else data).to_pandas()
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"The data must be a table, not {type(data).__name__}. Read files with autotf.read.")
    if data.empty:
        raise InputError("The data is empty. Give it a column for each series, or the columns unique_id, ds and y.")
    if data.columns.has_duplicates:
        raise InputError(f"Two columns are named {data.columns[data.columns.duplicated()][0]!r}. Rename one.")
    frame = data.reset_index() if {ID, "series"} & set(data.index.names) else pd.DataFrame(data)
    frame.attrs = {}  # pandas would copy them into every column
    if {"series", "date"} <= set(frame.columns) and ID not in frame:
        frame = frame.rename(columns={old: new for old, new in _OTHER_NAMES.items() if new not in frame})
    return frame


def table_of(data: Any, inputs: Any, regressors: Any, options: Options) -> Table:
    """``inputs`` and ``regressors`` are each names of columns, or a table by date that all series share."""
    frame = frame_of(data)
    own_inputs, own_regressors = _names(inputs, frame, "input"), _names(regressors, frame, "regressor")
    if ID in frame:
        if VALUE not in frame:
            raise InputError(f"A long table needs its values in a column 'y'. {suggestion(VALUE, frame.columns)}")
        others = frame.drop(columns=[ID, DATE, VALUE, *own_regressors], errors="ignore")
        steady = others.groupby(frame[ID], sort=False, observed=True).nunique().max() <= 1
        keys = others.loc[:, steady].groupby(frame[ID].astype(str), sort=False).first()
        if inputs is None:  # a column that describes the series is no input
            own_inputs = list(others.columns[~steady])
        parts = ((label, rows[VALUE], rows) for label, rows in series_of(frame))
    else:
        if len(frame.columns) > 1 and isinstance(frame.index, pd.RangeIndex):
            first = frame.columns[0]
            frame = frame.set_index(first) if first == DATE or frame[first].dtype.kind in "OM" else frame
        frame, keys = frame.set_axis(_dates(frame.index)), pd.DataFrame()
        explanatory = {*own_inputs, *own_regressors}
        parts = ((label, frame[label], frame) for label in frame.columns if label not in explanatory)

    shared_inputs, shared_regressors = _shared(inputs, "x"), _shared(regressors, "z")
    table = Table({}, keys)
    for label, y, rows in parts:
        if (name := str(label)) in table.ids:
            raise InputError(f"Two series are named {name!r}. Rename one.")
        table.ids[name] = label
        x, z = ({c: rows[c] for c in names if rows[c].notna().any()} for names in (own_inputs, own_regressors))
        try:
            table.samples[name] = align(
                y.rename(name), x | shared_inputs, z | shared_regressors, options.period, aggregate=options.aggregate
            )
        except InputError as error:
            table.failed[name] = str(error)
    if not table.ids:
        raise InputError("No series is left to model: every column is an input or a regressor.")
    return table


def series_of(frame: pd.DataFrame) -> Iterator[tuple[Hashable, pd.DataFrame]]:
    """The rows of each series of a long table, by date."""
    if DATE not in frame:
        raise InputError(f"A long table needs its dates in a column 'ds'. {suggestion(DATE, frame.columns)}")
    for column in (ID, DATE):
        if (blank := frame[column].isna()).any():
            raise InputError(f"Row {blank.to_numpy().argmax() + 1} has no {column}. Add it or drop the row.")
    codes, dates = pd.factorize(frame[DATE])
    rows = frame.drop(columns=[ID, DATE]).set_axis(_dates(dates).take(codes))
    for label, places in frame.groupby(ID, sort=False, observed=True).indices.items():
        yield label.item() if isinstance(label, np.generic) else label, rows.take(places)


def _dates(index: pd.Index) -> pd.Index:
    return columns_of(pd.Series(0.0, index, name="the table"))[0].labels


def _are_names(given: Any) -> bool:
    return isinstance(given, str | list | tuple | set | pd.Index)


def _names(given: Any, frame: pd.DataFrame, role: str) -> list[Hashable]:
    names: Iterable[Hashable] = [given] if isinstance(given, str) else given if _are_names(given) else ()
    for name in names:
        if not isinstance(name, Hashable) or name not in frame or (ID in frame and name in (ID, DATE, VALUE)):
            raise InputError(f"The table has no {role} {name!r:.40}. {suggestion(name, frame.columns)}")
    return list(names)


def _shared(given: Any, prefix: str) -> dict[Hashable, pd.Series]:
    if given is None or _are_names(given):
        return {}
    columns = columns_of(given, prefix=prefix)
    if undated := [column.name for column in columns if column.labels is None]:
        raise InputError(f"{undated[0]!r} is shared by all series, so it needs dates. Give it an index.")
    return {column.name: pd.Series(column.values, column.labels) for column in columns}
