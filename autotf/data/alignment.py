"""Put the output, inputs and regressors on one timeline, by date and by name."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from autotf.data import aggregation
from autotf.data.columns import Column, columns_of, source_of
from autotf.data.sample import Faster, PlacedSeries, Sample, trimmed
from autotf.data.timeline import Timeline
from autotf.model import limits
from autotf.model.errors import InputError, suggestion


def align(
    y: Any,
    inputs: Any = None,
    regressors: Any = None,
    period: int | None = None,
    like: Timeline | None = None,
    aggregate: str | Mapping[str, str] = "mean",
    known: Sequence[str] = (),
) -> Sample:
    """Check the user's data and align it. Values of inputs and regressors after the output's end are its future.

    ``like`` is the timeline of earlier data of the same series, whose reading of the dates then stands. ``aggregate``
    says how faster series are brought to the output's periods. ``known`` names the regressors of a given model, whose
    dummies a column of categories must repeat.
    """
    output = output_column(y)
    name = output.name
    require_values(name, output.values, 1 if like else limits.MIN_OBSERVATIONS)
    index = _row_numbers(len(output.values), inputs, regressors) if output.labels is None else output.labels
    timeline = like or Timeline.of(index, name, period)
    rows = timeline.positions(index, name)
    series = placed_at(output, rows, timeline)
    timeline, rows = timeline.shifted(series.start), rows - series.start

    def placed(data: Any, prefix: str, most: int, what: str) -> dict[str, PlacedSeries]:
        columns = columns_of(data, prefix=prefix, regressors=known)
        if len(columns) > most:
            raise InputError(f"{name!r} was given {len(columns):,} {what}; the limit is {most}. Choose among them.")
        return {column.name: beside(column) for column in columns}

    def beside(column: Column) -> PlacedSeries:
        if column.labels is not None and not _same_frequency(column.labels, index):
            aggregation.refuse_slower(column.labels, timeline, column.name)
            if aggregation.is_faster(column.labels, timeline):
                how = aggregate if isinstance(aggregate, str) else aggregate.get(column.name, "mean")
                return aggregation.aggregated(_faster(column, how), timeline, column.name)
        return placed_at(column, rows_beside(column, rows, timeline), timeline)

    sample = Sample(
        name,
        timeline,
        series.values,
        placed(inputs, "x", limits.MAX_INPUTS, "inputs"),
        placed(regressors, "z", limits.MAX_REGRESSORS, "regressors"),
    )
    _check_work(sample)
    _check_rules(sample, aggregate)
    if both := sample.inputs.keys() & sample.regressors.keys():
        raise InputError(f"{min(both)!r} is both an input and a regressor. Pass it as one or the other.")
    for regressor in sample.regressors:
        require_regressor(sample, regressor, len(sample.y))
    return sample


def require_values(name: str, y: NDArray[np.float64], least: int = limits.MIN_OBSERVATIONS) -> None:
    count = int(np.count_nonzero(~np.isnan(y)))
    if count < least:
        raise InputError(f"{name!r} has {count} values; the minimum is {limits.MIN_OBSERVATIONS}. Give it more data.")


def _row_numbers(length: int, *others: Any) -> pd.Index:
    """The labels of an output that has none. It lies row for row beside a table whose rows count from 1 or later."""
    for table in others:
        for part in table.values() if isinstance(table, Mapping) else [table]:
            index = part.index if isinstance(part, pd.Series | pd.DataFrame) else None
            if isinstance(index, pd.RangeIndex) and index.start > 0 and len(index) >= length:
                return index[:length]
    return pd.RangeIndex(length)


def _same_frequency(labels: pd.Index, index: pd.Index) -> bool:
    """Whether that is plain without measuring the dates' spacing, which is slow."""
    return (isinstance(index, pd.PeriodIndex) and labels.dtype == index.dtype) or labels.equals(index)


def output_column(y: Any, name: str = "y", others: str = "inputs") -> Column:
    columns = columns_of(y, [name])
    if len(columns) != 1:
        raise InputError(f"y must be one series, but it has {len(columns)} columns. Pass the others as {others}.")
    return columns[0]


def require_regressor(sample: Sample, name: str, stop: int) -> None:
    """A regressor is never guessed: it needs a value at every position before ``stop``."""
    missing = np.flatnonzero(np.isnan(sample.regressors[name].window(0, stop)))
    if missing.size:
        raise InputError(
            f"The regressor {name!r} has no value for {sample.timeline.text(missing[0])}. Give its values up to "
            f"{sample.timeline.text(stop - 1)}, or pass it as an input, whose missing values autotf estimates."
        )


def with_future(sample: Sample, inputs: Any, regressors: Any, used: set[str], horizon: int) -> Sample:
    """The sample with later values of its inputs and regressors added. ``used`` names those the model needs."""
    columns = _future_columns(sample, inputs, regressors)
    known = sample.inputs | sample.regressors
    given = {column.name for column in columns}
    unknown = sorted(given - known.keys() - {sample.name})
    categorical = {source_of(name) for name in used} - used
    if new_category := next((name for name in unknown if source_of(name) in categorical), None):
        raise InputError(
            f"{source_of(new_category)!r} has a category that the model was not fitted on, which would need the "
            f"coefficient {new_category!r}. Check its spelling, or use one of the earlier categories."
        )
    if unknown and used - given:  # with every needed name present, another column is no slip of the pen
        raise InputError(f"{unknown[0]!r} is not an input of {sample.name!r}. {suggestion(unknown[0], known)}")
    for column in columns:
        if column.name in used:
            new = _later(sample, column, known[column.name])
            _check_later(sample, column.name, known[column.name], new, horizon)
            known[column.name] = _merged(known[column.name], new, len(sample.y))
        elif column.name in sample.inputs and len(known[column.name].values):  # a rival may use it
            old = known[column.name]
            known[column.name] = _merged(old, _later(sample, column, old), len(sample.y))
    return replace(
        sample,
        inputs={name: known[name] for name in sample.inputs},
        regressors={name: known[name] for name in sample.regressors},
    )


def _future_columns(sample: Sample, inputs: Any, regressors: Any) -> list[Column]:
    columns = columns_of(inputs, list(sample.inputs) or list(sample.regressors), regressors=list(sample.regressors))
    return columns + columns_of(regressors, list(sample.regressors), "z")


def dated_future(sample: Sample, inputs: Any, regressors: Any) -> tuple[Any, Any]:
    """The same futures, with the dates after the sample's end on any that have none."""
    columns, end = _future_columns(sample, inputs, regressors), len(sample.y)
    if all(column.labels is not None for column in columns):
        return inputs, regressors
    dated = {}
    for column in columns:
        labels = sample.timeline.labels(end, end + len(column.values)) if column.labels is None else column.labels
        dated[column.name] = pd.Series(column.values, labels)
    return dated, None


def _later(sample: Sample, column: Column, old: PlacedSeries) -> PlacedSeries:
    """A column given to a forecast. That of a faster input may come at its own frequency or at the output's."""
    if old.faster and column.labels is not None and aggregation.is_faster(column.labels, sample.timeline, True):
        return aggregation.aggregated(_continued(old.faster, column), sample.timeline, column.name)
    if column.labels is None:
        return placed_at(column, len(sample.y) + np.arange(len(column.values)), sample.timeline)
    return placed_at(column, sample.timeline.positions(column.labels, column.name), sample.timeline)


def _check_later(sample: Sample, name: str, old: PlacedSeries, new: PlacedSeries, horizon: int) -> None:
    end, text = len(sample.y), sample.timeline.text
    if len(new.values) and new.start >= end + horizon:
        raise InputError(
            f"{name!r} starts at {text(new.start)}, after the forecast's dates, {text(end)} to "
            f"{text(end + horizon - 1)}. Check its dates."
        )
    given, observed = (series.window(old.start, end) for series in (new, old.given()))
    revised = np.flatnonzero(np.abs(given - observed) > 1e-9 * np.abs(observed))
    if revised.size:
        raise InputError(
            f"{name!r} differs at {text(old.start + revised[0])} from the data the model was fitted on. "
            f"Future values start at {text(end)}; to take up revised history, use update."
        )


def _merged(old: PlacedSeries, new: PlacedSeries, end: int) -> PlacedSeries:
    """The new values written over the old, but for those observed before ``end``."""
    stop = max(old.stop, new.stop)
    values, given, observed = (series.window(old.start, stop) for series in (old, new, old.given()))
    fresh = ~np.isnan(given) & (np.isnan(observed) | (np.arange(old.start, stop) >= end))
    values[fresh] = given[fresh]
    filled = tuple(t for t in old.filled if not fresh[t - old.start])
    slips = tuple(slip for slip in old.slips if slip[0] in filled)
    return PlacedSeries(old.start, values, filled, new.faster or old.faster, slips)


def faster_updates(old: Sample, columns: Iterable[Column]) -> dict[str, pd.Series]:
    """Each faster series of an update, whole and at its own frequency: the old values with the new laid over them.

    One that is now given at the output's frequency is not among them, since it is an ordinary input from then on.
    """
    earlier = {name: series.faster for name, series in (old.inputs | old.regressors).items() if series.faster}
    whole = {}
    for column in columns:
        before = earlier.pop(column.name, None)
        if column.labels is not None and aggregation.is_faster(column.labels, old.timeline, bool(before)):
            whole[column.name] = _continued(before, column) if before else _faster(column, "mean")
    return {
        name: pd.Series(values, timeline.labels(0, len(values)), name=name)
        for name, (timeline, values, _) in (earlier | whole).items()
    }


def _faster(column: Column, how: str) -> Faster:
    timeline = Timeline.of(column.labels, column.name)
    return _continued(Faster(timeline, np.empty(0), how), column)


def _continued(faster: Faster, column: Column) -> Faster:
    """A faster series with a column's values written over it."""
    timeline = faster.timeline
    new = placed_at(column, timeline.positions(column.labels, column.name), timeline)
    whole = PlacedSeries(0, faster.values).overlaid(new)
    return Faster(timeline.shifted(whole.start), whole.values, faster.how)


def rows_beside(column: Column, rows: NDArray[np.int64], timeline: Timeline) -> NDArray[np.int64]:
    """The positions of a column. One without an index lies row for row beside the output, and may run on."""
    if column.labels is not None and len(column.labels):
        return timeline.positions(column.labels, column.name)
    extra = len(column.values) - len(rows)
    if extra < 0 < len(column.values):
        raise InputError(
            f"{column.name!r} has {len(column.values)} values and no dates, but the output has {len(rows)}. "
            "Give it dates, or pad it with NaN."
        )
    return np.concatenate([rows, rows.max() + 1 + np.arange(extra)])[: len(column.values)]


def placed_at(column: Column, rows: NDArray[np.int64], timeline: Timeline) -> PlacedSeries:
    """A column laid out at these positions."""
    if not rows.size:
        return PlacedSeries(0, column.values)
    are_consecutive = not np.count_nonzero(rows[1:] - rows[:-1] != 1)
    if are_consecutive and abs(rows.item(0)) <= limits.MAX_LENGTH:
        return trimmed(rows.item(0), column.values.copy())
    first, span = int(rows.min()), int(rows.max() - rows.min()) + 1
    if max(span, abs(first)) > limits.MAX_LENGTH:
        raise InputError(
            f"The dates of {column.name!r} span more than {limits.MAX_LENGTH:,} periods, the limit. "
            "Check for a stray date."
        )
    counts = np.bincount(rows - first)
    if counts.max() > 1:
        position = int(counts.argmax()) + first
        one, other = np.flatnonzero(rows == position)[:2] + 1
        raise InputError(
            f"{column.name!r} has the date {timeline.text(position)} twice, in rows {one} and {other}. "
            "Keep one value for each period."
        )
    values = np.full(span, np.nan)
    values[rows - first] = column.values
    return trimmed(first, values)


def _check_rules(sample: Sample, aggregate: str | Mapping[str, str]) -> None:
    """A rule under a mistyped name would leave a faster series at the default."""
    if not isinstance(aggregate, str):
        placed = sample.inputs | sample.regressors
        without = [name for name, series in placed.items() if series.faster and name not in aggregate]
        unknown = sorted(aggregate.keys() - placed.keys())
        if without and unknown:
            raise InputError(
                f"aggregate names {unknown[0]!r}, which is not an input. {suggestion(unknown[0], without)}"
            )


def _check_work(sample: Sample) -> None:
    length, gaps = len(sample.y), int(np.isnan(sample.y).sum())
    columns = (
        gaps + len(sample.regressors) + limits.COLUMNS_PER_INPUT * min(len(sample.inputs), limits.MAX_JOINT_INPUTS)
    )
    most = limits.most_columns(length)
    if columns > most:
        raise InputError(
            f"{sample.name!r} has {gaps:,} missing values, {len(sample.regressors)} regressors and "
            f"{len(sample.inputs)} inputs; in {length:,} periods the limit is {most:,} in all, an input counting as "
            f"{limits.COLUMNS_PER_INPUT}. Check its dates, use a shorter stretch, or give it fewer of them."
        )
