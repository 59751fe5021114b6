"""What a new batch takes over from the vintage before it: earlier history, suspect values and the review's pins.

Its models owe nothing to the earlier ones.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from autotf.batches.store.history import Past
from autotf.batches.store.planning import Task
from autotf.batches.store.series import Assignment
from autotf.batches.store.settings import Settings, settings_of, with_pins
from autotf.batches.store.vintages import Vintage
from autotf.data.columns import Column
from autotf.data.read.names import listed
from autotf.data.sample import PlacedSeries, Sample
from autotf.data.split import SeriesData
from autotf.model.errors import InputError
from autotf.updating.rebasing import ROUTINE_REVISION, rebased_suspect, rebasing_factor

Pins = dict[str, list[Any]]  # by series


def with_review_pins(tasks: list[Task], settings: Settings, base: Vintage | None) -> tuple[list[Task], Settings, Pins]:
    """The tasks and the settings with the pins that updates added, and those pins. An empty list of pins drops them."""
    kept: Pins = {}
    stored = settings_of(base)["series"] if base else {}
    for task in tasks:
        given = base.manifest.pins.get(task.name, []) if base else []
        standing = [pin for pin in given if pin in map(list, stored.get(task.name, {}).get("pinned_outliers", []))]
        if standing and settings["series"].get(task.name, {}).get("pinned_outliers") != []:
            own_dates = {date for _, date in task.options.get("pinned_outliers", [])}
            kept[task.name] = [pin for pin in standing if pin[1] not in own_dates]
    names = {task.name for task in tasks}
    for name, pins in kept.items():
        settings = with_pins(settings, [name], pins, names)

    def pinned(task: Task) -> Task:
        pins = settings["series"][task.name]["pinned_outliers"]
        return replace(task, options={**task.options, "pinned_outliers": pins})

    return [pinned(task) if task.name in kept else task for task in tasks], settings, kept


def assignments_after(base: Vintage | None, tasks: list[Task], notes: list[str]) -> list[Assignment]:
    """Each task with its series' stored history and suspect values. ``notes`` is told of the histories."""
    assignments, longer, shorter = [], [], []
    for task in tasks:
        last = base.last_modelled(task.name) if base else None
        factor = 1.0
        if base and last and not task.data.is_empty and (last.policy or last.data_sha256 != task.data.digest):
            with suppress(InputError):  # a batch is also the way on from a damaged model
                stored = base.load_sample(last).as_given()
                data, factor, is_whole = _continued(task.data, stored)
                if data is not task.data:
                    longer.append(task.name)
                    task = replace(task, data=data)
                if not is_whole:
                    shorter.append(task.name)
        suspects = tuple(rebased_suspect(suspect, factor) for suspect in last.suspects) if last else ()
        assignments.append(Assignment(task, Past(suspects=suspects, rebased_by=factor)))
    if longer:
        notes.append(f"The stored values before the data's start were kept for {listed(longer)}; 'start' drops them.")
    if base and shorter:
        notes.append(f"Vintage {base.number} has values of {listed(shorter)} that this batch goes without.")
    return assignments


def _continued(data: SeriesData, stored: Sample) -> tuple[SeriesData, float, bool]:
    """The data after any earlier values that agree with it; its rebasing; and whether it has every stored date."""
    y = stored.series(PlacedSeries(0, stored.y))
    if not _is_dated_like(data.y, y) or np.isnan(data.y.values).all():
        return data, 1.0, True
    factor = rebasing_factor(y.reindex(data.y.labels).to_numpy(), data.y.values)
    known = stored.inputs | stored.regressors

    def continued(column: Column) -> Column:
        if column.name not in known:
            return column
        if faster := known[column.name].faster:
            return _after_stored(column, pd.Series(faster.values, faster.timeline.labels(0, len(faster.values))))
        return _after_stored(column, stored.series(known[column.name].given()))

    joined, regressors = _after_stored(data.y, y), tuple(map(continued, data.regressors))
    # A regressor must be known at every date, so a new one leaves the series as short as itself.
    if joined is not data.y and not any(_starts_after(column, y) for column in regressors):
        data = replace(data, y=joined, inputs=tuple(map(continued, data.inputs)), regressors=regressors)
    return data, factor, not _starts_after(data.y, y) and _dates_with_values(data.y).max() >= y.index[-1]


def _after_stored(column: Column, stored: pd.Series) -> Column:
    """The column after the stored values that precede it, if it mostly agrees with those of its own dates."""
    if not _is_dated_like(column, stored) or not _starts_after(column, stored):
        return column
    given, before = pd.Series(column.values, column.labels), stored.reindex(column.labels).to_numpy()
    shared = ~np.isnan(before + column.values)
    agree = np.isclose(column.values, before, rtol=ROUTINE_REVISION, atol=0.0)
    if 2 * agree.sum() <= shared.sum():
        return column
    first = _dates_with_values(column).min()
    whole = pd.concat([stored[stored.index < first], given[given.index >= first]])
    return Column(column.name, whole.to_numpy(), whole.index)


def _is_dated_like(column: Column, stored: pd.Series) -> bool:
    return column.labels is not None and column.labels.dtype == stored.index.dtype


def _starts_after(column: Column, stored: pd.Series) -> bool:
    dates = _dates_with_values(column)
    return bool(len(dates) and len(stored) and dates.min() > stored.index[0])


def _dates_with_values(column: Column) -> pd.Index:
    return pd.Series(column.values, column.labels).dropna().index
