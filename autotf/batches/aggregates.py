"""What each aggregate is made of."""

from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from autotf.forecasting.sums import Sums
from autotf.model.errors import InputError, suggestion

TOTAL = "total"
MAX_DEPTH = 100  # of aggregates within aggregates


def aggregates_by_keys(levels: Any, keys: pd.DataFrame, names: Collection[str]) -> Sums:
    """The total, and a sum for each value of a key such as "region", or of crossed keys given as a tuple."""
    sums = {TOTAL: list(names)}
    for level in [levels] if isinstance(levels, str) else levels:
        columns = [level] if isinstance(level, str) else list(level)
        for values, rows in pd.DataFrame({c: key_of(c, keys) for c in columns}).groupby(columns, observed=True):
            sums[", ".join(f"{c}={value}" for c, value in zip(columns, values, strict=True))] = list(rows.index)
    return sums


def key_of(column: str, keys: pd.DataFrame) -> pd.Series:
    if column not in keys:
        raise InputError(
            f"{column!r} is no key: a column of a long table with one value for each series. "
            f"{suggestion(column, keys.columns)}"
        )
    if (blank := keys[column].isna()).any():
        raise InputError(f"The series {blank.idxmax()!r} has no {column}. Give it one.")
    return keys[column]


def resolve_aggregates(aggregates: Mapping[Any, Any], names: Collection[str]) -> Sums:
    """Each aggregate as the series that it adds up; its parts may be other aggregates."""
    given, sums = {str(name): parts for name, parts in aggregates.items()}, {}

    def series_in(name: str, within: tuple[str, ...]) -> list[str]:
        parts = given[name]
        if len(within) >= MAX_DEPTH:
            raise InputError(
                f"The aggregate {within[0]!r} is nested over {MAX_DEPTH} levels deep. List its series instead."
            )
        if name in names:
            raise InputError(f"The aggregate {name!r} has the name of a series. Rename it, or drop that series.")
        parts = list(map(str, parts)) if pd.api.types.is_list_like(parts) else []
        if not parts:
            raise InputError(f"The aggregate {name!r} must list its parts, as in {{{name!r}: ['a', 'b']}}.")
        found: list[str] = []
        for part in parts:
            if part in (*within, name):
                raise InputError(f"The aggregate {part!r} is among its own parts. Take it out of {name!r}.")
            if part not in given and part not in names:
                raise InputError(f"The aggregate {name!r} has an unknown part, {part!r}. {suggestion(part, names)}")
            found += series_in(part, (*within, name)) if part in given else [part]
        commonest, times = Counter(found).most_common(1)[0]
        if times > 1:
            raise InputError(f"The aggregate {name!r} counts {commonest!r} twice. Name each series once, by one route.")
        return found

    for name in given:
        sums[name] = sorted(series_in(name, ()))
    return sums


def lost_part(name: str, part: str) -> str:
    return f"The aggregate {name!r} cannot be formed, as its part {part!r} failed or is missing. Mend that series."
