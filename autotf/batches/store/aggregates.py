"""A store's aggregates. Each is modelled like a series, from its parts' stored data; then all forecasts are reconciled.

A linked series' result keeps its own forecast under "outlook", so that a later run need not open its model.
"""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from autotf.batches.aggregates import Sums, lost_part, options_of_sum, resolved, summed
from autotf.batches.reconciliation import Outlook, shifts
from autotf.batches.store.planning import Dataset, Task
from autotf.batches.store.results import Forecast, SeriesResult
from autotf.batches.store.settings import Settings
from autotf.data.sample import PlacedSeries, Sample
from autotf.estimation.fitted import FittedModel
from autotf.forecasting.distribution import distribution
from autotf.forecasting.totals import filled
from autotf.model.errors import InputError
from autotf.model.files import digest, encoded, one_line
from autotf.model.options import Options


def with_aggregates(table: Dataset, settings: Settings, known: Collection[str] = ()) -> tuple[Dataset, Sums]:
    """The table with an empty column for each aggregate, so that it is planned like a series; and their parts.

    In an update, the series that are ``known`` from before count even if this data lacks them.
    """
    aggregates = settings.get("aggregates", {})
    given = table.columns.keys() if len(table.index) else set()  # a table without dates only lists what is stored
    sums = resolved(aggregates, given | (set(known) - aggregates.keys()))
    return replace(table, columns=table.columns | dict.fromkeys(sums, np.full(len(table.index), np.nan))), sums


def linked(tasks: list[Task], sums: Sums, complete: bool) -> list[Task]:
    """In a ``complete`` plan, every part must have a task."""
    parts, names = {part for parts in sums.values() for part in parts}, {task.name for task in tasks}
    if complete and (idle := sorted(parts - names)):
        raise InputError(f"{idle[0]!r} is part of an aggregate, but an input or no target. Make it a target.")
    return [replace(task, linked=True) if task.name in parts or task.name in sums else task for task in tasks]


def history_of(fit: FittedModel) -> Sample:
    """A value that is held out as a slip enters the sum at its estimate."""
    sample = fit.sample
    if not sample.held_out:
        return sample
    y, places = sample.y.copy(), list(map(sample.timeline.position, sample.held_out))
    y[places] = filled(fit)[places]
    return replace(sample, y=y)


def with_sum(task: Task, parts: list[str], results: Mapping[str, SeriesResult], load: Callable[[str], Sample]) -> Task:
    """An aggregate's task with its data, or with the reason why it has none."""
    try:
        for part in parts:
            if not (result := results.get(part)) or not result.outlook:
                raise InputError(lost_part(task.name, part))
            if len(result.forecasts) != task.horizon:
                raise InputError(f"The aggregate {task.name!r} and its part {part!r} differ in horizon. Give them one.")
        total = summed(task.name, list(map(load, parts)))
    except InputError as error:
        return replace(task, error=str(error))
    options, y = vars(options_of_sum(Options(**task.options), total)), total.series(PlacedSeries(0, total.y))
    others = {name: total.series(series.observed()) for name, series in (total.inputs | total.regressors).items()}
    data = [str(y.index[0]), *((name, str(x.index[:1]), x.to_numpy().tobytes().hex()) for name, x in others.items())]
    return replace(
        task,
        index=y.index,
        y=total.y,
        inputs={name: others[name].to_numpy() for name in total.inputs},
        regressors={name: others[name].to_numpy() for name in total.regressors},
        other_dates={name: x.index for name, x in others.items()},
        options={key: options[key] for key in task.options},
        data_sha256=digest(encoded(one_line(data)) + total.y.tobytes()),
        error=None,
    )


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
