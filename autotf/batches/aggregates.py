"""Sums of series: what they are made of, and their history."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from autotf.data.sample import Floats, PlacedSeries, Sample, bridged
from autotf.model.errors import InputError, suggestion
from autotf.model.options import Options

TOTAL = "total"
_SIZE_DATES = 24  # the first ones, so that new data does not revise a sum's inputs
Sums = dict[str, list[str]]  # each aggregate's series, sorted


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


class LastDate(NamedTuple):
    """Equal for series that end on the same date of the same grid. ``tick`` counts in the timeline's ``unit``."""

    unit: str | None
    step: int
    tick: int


def last_date(sample: Sample) -> LastDate:
    timeline = sample.timeline
    return LastDate(timeline.unit, timeline.step, timeline.origin + timeline.step * (len(sample.y) - 1))


def lost_part(name: str, part: str) -> str:
    return f"The aggregate {name!r} cannot be formed, as its part {part!r} failed or is missing. Mend that series."


def sum_of(name: str, parts: Sequence[Sample]) -> Sample:
    """A part counts as zero before it starts, and a gap in a part is a gap in the sum.

    An input that all parts have becomes their mean, weighted by size, so that the sum sees a promotion coming too.
    """
    latest = max(parts, key=lambda part: last_date(part).tick)
    if others := [part for part in parts if last_date(part) != last_date(latest)]:
        first, second = (f"{part.name!r} in {part.timeline.text(len(part.y) - 1)}" for part in (others[0], latest))
        raise InputError(
            f"The parts of the aggregate {name!r} must end on the same date and have the same frequency, but "
            f"{first} and {second}. Give the missing values, as zeros if a series has ceased."
        )
    longest = max(parts, key=lambda part: len(part.y))
    y, shifts = np.zeros(len(longest.y)), [len(longest.y) - len(part.y) for part in parts]
    for part, shift in zip(parts, shifts, strict=True):
        y[shift:] += part.y
    sizes = np.array([np.nanmean(np.abs(part.y[:_SIZE_DATES])) for part in parts]) + np.finfo(float).tiny

    def means(placed: list[dict[str, PlacedSeries]]) -> dict[str, PlacedSeries]:
        names = [key for key in placed[0] if all(key in own and len(own[key].values) for own in placed)]
        return {key: _mean([own[key] for own in placed], shifts, sizes / sizes.sum()) for key in names}

    inputs, regressors = means([part.inputs for part in parts]), means([part.regressors for part in parts])
    return Sample(name, longest.timeline, y, inputs, regressors)


def _mean(series: Sequence[PlacedSeries], shifts: Sequence[int], weights: Floats) -> PlacedSeries:
    """Where a part has no value, its nearest stand in."""
    start = min(one.start + shift for one, shift in zip(series, shifts, strict=True))
    stop = max(one.stop + shift for one, shift in zip(series, shifts, strict=True))
    rows = np.array([one.window(start - shift, stop - shift) for one, shift in zip(series, shifts, strict=True)])
    if np.array_equal(rows, np.broadcast_to(rows[0], rows.shape), equal_nan=True):
        return PlacedSeries(start, rows[0], faster=series[0].faster)
    return PlacedSeries(start, weights @ np.array([bridged(row) for row in rows]))


def options_of_sum(options: Options, sample: Sample) -> Options:
    """Bounds and fixed values are in the units of one series, and a pin may concern an input that the sum lacks."""
    return options.only_for_inputs(sample.inputs).replace(bounds=None, fixed=None)
