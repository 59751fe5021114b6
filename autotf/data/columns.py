"""From whatever the user passed (pandas, Polars, dicts, arrays) to named columns of numbers with their index.

A regressor of categories becomes dummies, named like ``promotion[tv vs none]``: the regressor, its category, and the
category it is compared with. The names alone say how to code later values, and a stored model needs nothing more.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from autotf.data.dates import is_dated, parse_dates
from autotf.data.sample import Floats
from autotf.model import limits
from autotf.model.errors import InputError
from autotf.model.specification import date_text

_DUMMY = re.compile(r"(?P<source>.+)\[(?P<category>[^\[\]]*) vs (?P<baseline>[^\[\]]*)\]", re.DOTALL)
_BLANK = "blank"
_DATE_NAMES = ("date", "ds", "month", "quarter", "period", "time")


class Column(NamedTuple):
    """``labels`` is its index; None for data that carries none, such as an array."""

    name: str
    values: Floats
    labels: pd.Index | None


def columns_of(
    data: Any, default_names: Sequence[str] = (), prefix: str = "x", regressors: Sequence[str] = ()
) -> list[Column]:
    """Unnamed columns take ``default_names`` if there are as many of each, otherwise x1, x2, …

    The prefix "z" marks regressors, whose columns of categories become dummies. So does any column that has dummies
    among the names already known: ``default_names``, and ``regressors`` where the data may hold both kinds.
    """
    if data is None:
        return []
    parts = _split(data)
    known, sources = [*default_names, *regressors], list(dict.fromkeys(map(source_of, default_names)))
    known_dummies = [(dummy, source) for dummy in known if (source := source_of(dummy)) != dummy]
    numbered = [f"{prefix}{k + 1}" for k in range(len(parts))]
    fallback = next(names for names in (default_names, sources, numbered) if len(names) == len(parts))
    columns: dict[str, Column] = {}
    for (label, values, index), default in zip(parts, fallback, strict=True):
        name = default if label is None else str(label)
        if name in columns:
            raise InputError(f"Two columns are named {name!r}. Rename one.")
        if len(values) > limits.MAX_LENGTH:
            raise InputError(f"{name!r} has {len(values):,} values; the limit is {limits.MAX_LENGTH:,}. Use fewer.")
        index = None if index is None else _dates(index, name)
        earlier = [dummy for dummy, source in known_dummies if source == name]
        if earlier or (prefix == "z" and name not in known and is_categorical(values)):
            columns |= {key: Column(key, dummy, index) for key, dummy in dummies(name, values, earlier).items()}
        else:
            columns[name] = Column(name, _numbers(values, name, index), index)
    return list(columns.values())


def as_pandas(data: Any) -> Any:
    """A frame or a series of another library, such as Polars, as that of pandas. Anything else as it is."""
    if isinstance(data, pd.DataFrame | pd.Series | np.ndarray | Mapping | Sequence | None):
        return data
    import narwhals

    wrapped = narwhals.from_native(data, pass_through=True, allow_series=True)
    if isinstance(wrapped, narwhals.LazyFrame):
        wrapped = wrapped.collect()
    return wrapped.to_pandas() if isinstance(wrapped, narwhals.DataFrame | narwhals.Series) else data


def _split(given: Any) -> list[tuple[Any, Any, pd.Index | None]]:
    """(name, values, index) of each column."""
    data = as_pandas(given)
    has_index = data is given
    if isinstance(data, pd.Series):
        return [(None if data.name == "" else data.name, data, data.index if has_index else None)]
    if isinstance(data, pd.DataFrame):
        index = data.index if has_index else None
        if set(data.dtypes.to_numpy()) == {np.dtype(float)} and is_dated(index):
            return [(name, row, index) for name, row in zip(data.columns.tolist(), data.to_numpy().T, strict=True)]
        columns = list(data.items())
        if not is_dated(index):
            for k, (name, column) in enumerate(columns):
                if _holds_dates(name, column):
                    index = pd.Index(columns.pop(k)[1])
                    break
        return [(name, column, index) for name, column in columns]
    if isinstance(data, Mapping):
        parts = {name: _split(values) for name, values in data.items()}
        if wide := [name for name, columns in parts.items() if len(columns) != 1]:
            raise InputError(f"{wide[0]!r} must be a single series. Give each series its own name.")
        return [(name, *columns[0][1:]) for name, columns in parts.items()]
    try:
        array = np.ma.filled(data.astype(float), np.nan) if np.ma.isMaskedArray(data) else np.asarray(data)
    except ValueError:
        raise InputError("The rows of the data differ in length. Pass a DataFrame or a rectangular array.") from None
    if array.ndim not in (1, 2):
        hint = " Read files with autotf.read." if isinstance(data, str) else ""
        raise InputError(
            f"y, inputs and regressors must each be a Series, DataFrame, dict or array, not {data!r:.40}.{hint}"
        )
    return [(None, column, None) for column in (array.T if array.ndim == 2 else [array])]


def has_date_type(column: pd.Series) -> bool:
    return pd.api.types.infer_dtype(column) in ("datetime64", "datetime", "date", "period")


def _holds_dates(name: Any, column: pd.Series) -> bool:
    is_named = str(name).strip().casefold() in _DATE_NAMES
    return has_date_type(column) or (is_named and not pd.api.types.is_numeric_dtype(column))


def _dates(index: pd.Index, name: str) -> pd.Index:
    """The index as periods, timestamps or integers."""
    if isinstance(index, pd.RangeIndex) or not len(index):
        return index
    if isinstance(index, pd.MultiIndex):
        raise InputError(f"{name!r} has an index with several levels. Give it one level of dates.")
    if index.hasnans:
        raise InputError(f"{name!r} has no date in row {np.flatnonzero(index.isna())[0] + 1}. Add it or drop the row.")
    if is_dated(index):
        return index
    if pd.api.types.is_numeric_dtype(index):
        if (index % 1 != 0).any():
            raise InputError(f"{name!r} has fractions in its index. Give it dates, or whole numbers and period=.")
        index = index.astype(np.int64)
        year, month = np.divmod(index.to_numpy(), 100)
        if not ((year >= 1583) & (year <= 2999) & (month >= 1) & (month <= 12)).all():  # 202403 is a month
            return index
    return parse_dates(list(index), name=f"the index of {name}")


def _numbers(values: Any, name: str, index: pd.Index | None) -> Floats:
    def place(row: int) -> str:
        return f"row {row + 1}" + ("" if index is None else f" ({date_text(index[row])})")

    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "biuf":
        numbers = np.array(values.to_numpy() if isinstance(values, pd.Series) else values, dtype=np.float64)
    elif values.dtype.kind in "cmM":
        raise InputError(f"{name!r} holds {values.dtype} values. It must hold real numbers.")
    else:
        cells = pd.Series(np.asarray(values, dtype=object))
        numbers = np.full(len(cells), np.nan)
        for row in np.flatnonzero(cells.notna()).tolist():
            try:
                numbers[row] = float(cells[row])
            except (TypeError, ValueError, OverflowError):
                problem = f"{name!r} has {cells[row]!r} in {place(row)}, which is not a number."
                hint = "" if is_categorical(values) else ' with dtype "category"'
                raise InputError(
                    f"{problem} Correct it, or use NaN for a missing value. Categories go in as regressors{hint}."
                ) from None
    size = np.abs(numbers)
    huge = size > limits.MAX_MAGNITUDE
    if huge.any():
        row = int(huge.argmax())
        if np.isinf(numbers[row]):
            raise InputError(f"{name!r} is infinite in {place(row)}. Use NaN for a missing value.")
        raise InputError(f"{name!r} is {numbers[row]} in {place(row)}. Keep it below {limits.MAX_MAGNITUDE:g}.")
    if 0 < np.fmax.reduce(size, initial=0.0) < 1 / limits.MAX_MAGNITUDE:
        raise InputError(f"{name!r} has no value larger than {1 / limits.MAX_MAGNITUDE:g}. Rescale it.")
    return numbers


def is_categorical(values: Any) -> bool:
    """Text with no number in it, or dtype "category". Two numeric categories are a dummy already."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.nunique() > 2 or not pd.api.types.is_numeric_dtype(values.dtype.categories)
    if values.dtype.kind not in "OU":
        return False
    cells = pd.Series(np.asarray(values, dtype=object)).dropna()
    return pd.api.types.infer_dtype(cells) == "string" and bool(pd.to_numeric(cells, errors="coerce").isna().all())


def source_of(name: str) -> str:
    """The regressor that a dummy was made from; any other name as it is."""
    return match["source"] if (match := _DUMMY.fullmatch(name)) else name


def dummies(name: str, values: Any, earlier: Sequence[str] = ()) -> dict[str, Floats]:
    """A column for each category but the commonest, or those named in ``earlier`` and one for each new category."""
    cells = pd.Series(np.asarray(values, dtype=object)).map(_text, na_action="ignore")
    cells = cells.mask(cells == "")
    known = [match for dummy in earlier if (match := _DUMMY.fullmatch(dummy))]
    # Where blank cells outnumber each name, they are the ordinary dates between events. Otherwise they are gaps.
    mostly_blank = 0 < cells.value_counts().max() < cells.isna().sum()
    blank_is_ordinary = known[0]["baseline"] == _BLANK if known else mostly_blank
    if blank_is_ordinary:
        cells = cells.astype(object).fillna(_BLANK)
    counts = cells.value_counts().sort_index()
    if len(counts) > limits.MAX_REGRESSORS:
        raise InputError(f"{name!r} has {len(counts):,} categories; the limit is {limits.MAX_REGRESSORS}. Merge some.")
    if not known and len(counts) < 2:  # a constant, which the fit drops with a warning like any other
        return {name: np.where(cells.isna(), np.nan, 1.0)}
    baseline = known[0]["baseline"] if known else counts.idxmax()
    categories = dict.fromkeys([*(match["category"] for match in known), *counts.index])
    return {
        f"{name}[{category} vs {baseline}]": np.where(cells.isna(), np.nan, cells == category)
        for category in categories
        if category != baseline
    }


def _text(category: Any) -> str:
    """A category as it stands in a name, without the marks that divide the name."""
    text = f"{category:.15g}" if isinstance(category, float) else str(category).strip()
    return text.replace("[", "(").replace("]", ")").replace(" vs", " vs.").replace("vs ", "vs. ")
