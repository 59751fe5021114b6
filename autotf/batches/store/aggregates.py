"""A store's aggregates. Each is modelled like a series, from its parts' stored data; then all forecasts are reconciled.

A linked series' result keeps its own forecast under "outlook", so that a later run need not open its model.
"""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from autotf.batches.aggregates import Sums, lost_part, options_of_sum, resolve_aggregates, sum_of
from autotf.batches.jobs import group_of_sum
from autotf.batches.pooling.pools import ALL
from autotf.batches.reconciliation import Outlook, shifts
from autotf.batches.store.planning import Task
from autotf.batches.store.results import Forecast, SeriesResult
from autotf.batches.store.settings import Settings
from autotf.data.sample import Sample
from autotf.data.split import SeriesData, Table
from autotf.estimation.fitted import FittedModel
from autotf.forecasting.distribution import distribution
from autotf.forecasting.totals import y_without_gaps
from autotf.model.errors import InputError
from autotf.model.options import Options


def add_aggregates(table: Table, settings: Settings, known: Collection[str] = ()) -> Sums:
    """Give the table an empty column for each aggregate, so that it is planned like a series. Returns their parts.

    In an update, the series that are ``known`` from before count even if this data lacks them.
    """
    aggregates = settings.get("aggregates", {})
    given = set() if table.is_empty else set(table.columns)  # a table without dates only lists what is stored
    sums = resolve_aggregates(aggregates, given | (set(known) - aggregates.keys()))
    for name in sums:
        if name not in table.columns:
            table.add_series(name, np.empty(0), pd.RangeIndex(0))
    return sums


def link_tasks(tasks: list[Task], sums: Sums, settings: Settings, complete: bool) -> list[Task]:
    """Mark the aggregates and their parts, and put each aggregate in its parts' group.

    In a ``complete`` plan every part must have a task. A mend has none for most, so their groups are the settings'.
    """
    parts, names = {part for parts in sums.values() for part in parts}, {task.name for task in tasks}
    if complete and (idle := sorted(parts - names)):
        raise InputError(f"{idle[0]!r} is part of an aggregate, but an input or no target. Make it a target.")
    default = settings["defaults"].get("group", ALL)
    groups = {part: settings["series"].get(part, {}).get("group", default) for part in parts}
    groups |= {task.name: task.group for task in tasks}

    def link(task: Task) -> Task:
        if task.name in sums:
            return replace(task, linked=True, group=task.group or group_of_sum(sums[task.name], groups))
        return replace(task, linked=True) if task.name in parts else task

    return list(map(link, tasks))


def history_of(fit: FittedModel) -> Sample:
    """A value that is held out as a slip enters the sum at its estimate."""
    sample = fit.sample
    if not sample.held_out:
        return sample
    y, places = sample.y.copy(), list(map(sample.timeline.position, sample.held_out))
    y[places] = y_without_gaps(fit)[places]
    return replace(sample, y=y)


def with_sum(task: Task, parts: list[str], results: Mapping[str, SeriesResult], load: Callable[[str], Sample]) -> Task:
    """An aggregate's task with its data, or with the reason why it has none."""
    try:
        for part in parts:
            if not (result := results.get(part)) or not result.outlook:
                raise InputError(lost_part(task.name, part))
            if len(result.forecasts) != task.horizon:
                raise InputError(f"The aggregate {task.name!r} and its part {part!r} differ in horizon. Give them one.")
        total = sum_of(task.name, list(map(load, parts)))
    except InputError as error:
        return task.with_error(str(error))
    options = vars(options_of_sum(Options(**task.options), total))
    return replace(task, data=SeriesData.of(total), options={key: options[key] for key in task.options})


def outlook_json(fit: FittedModel, figures: np.ndarray) -> dict[str, Any]:
    found = Outlook.of(fit, distribution(fit, len(figures)))
    bounds = [bound if math.isfinite(bound) else None for bound in (found.floor, found.ceiling)]
    shocks = found.shocks.round(6).tolist()
    return {"forecasts": figures.tolist(), "spreads": found.spreads.tolist(), "shocks": shocks, "bounds": bounds}


def reconciled_forecasts(results: Mapping[str, SeriesResult], sums: Sums) -> dict[str, list[Forecast]]:
    """The rows of every linked series. One whose aggregates all failed has its own."""
    own = {name: result.outlook for name, result in results.items() if result.outlook}
    outlooks = {
        name: _outlook(own[name], result.last) for name, result in results.items() if name in own and result.last
    }
    moves = shifts({name: parts for name, parts in sums.items() if name in outlooks}, outlooks)

    def rows(name: str) -> list[Forecast]:
        figures = np.array(own[name]["forecasts"])
        figures = outlooks[name].moved(figures, moves[name]) if name in moves else figures
        return [Forecast(row.date, *new) for row, new in zip(results[name].forecasts, figures.tolist(), strict=True)]

    return {name: rows(name) for name in outlooks}


def _outlook(own: dict[str, Any], last: tuple[int, int]) -> Outlook:
    (floor, ceiling), medians = own["bounds"], np.array(own["forecasts"])[:, 0]
    bounds = -math.inf if floor is None else floor, math.inf if ceiling is None else ceiling
    return Outlook((*last, len(medians)), medians, np.array(own["spreads"]), np.array(own["shocks"]), *bounds)
