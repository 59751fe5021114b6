"""A store's aggregates. Their results are added up from their parts', once those are finished.

An aggregate has a model only for a ``direct`` seasonal adjustment. It is then first run like a series.
"""

from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path

import msgspec
import numpy as np
import pandas as pd

from autotf.batches.aggregates import lost_part, resolve_aggregates
from autotf.batches.store import answers
from autotf.batches.store.planning import Task
from autotf.batches.store.results import DataChange, ModelSummary, Results, SeriesResult, SeriesWarning, as_line
from autotf.batches.store.series import Outcome, Part
from autotf.batches.store.settings import Settings
from autotf.batches.store.vintages import StoredModels, load_adjusted
from autotf.batches.workers import reason_of
from autotf.data.columns import Column
from autotf.data.split import Table
from autotf.estimation.fitted import FittedModel
from autotf.forecasting.sums import Hierarchy, Sum, Sums
from autotf.model.errors import InputError
from autotf.model.files import digest
from autotf.model.record import Notice, Record
from autotf.model.specification import date_text
from autotf.model.version import __version__
from autotf.x13.indirect import adjust_indirectly

# These are in the units of one series, or name inputs that the sum may lack. It takes them only from its own table.
_NOT_FOR_SUMS = ("bounds", "fixed", "transfer", "signs", "shapes", "log_inputs", "aggregate")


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


def with_parts(tasks: list[Task], sums: Sums, settings: Settings, complete: bool) -> list[Task]:
    """The tasks, with each aggregate's parts. In a ``complete`` plan every part must have a task."""
    summed = {part for parts in sums.values() for part in parts}
    if complete and (idle := summed - {task.name for task in tasks}):
        raise InputError(f"{min(idle)!r} is part of an aggregate, but an input or no target. Make it a target.")

    def of_sum(task: Task) -> Task:
        own = settings["series"].get(task.name, {})
        options = {key: value for key, value in task.options.items() if key in own or key not in _NOT_FOR_SUMS}
        direct = task.direct and bool(task.adjust)
        return replace(task, parts=sums[task.name], options=options, pool=False, direct=direct)

    return [of_sum(task) if task.name in sums else replace(task, is_part=task.name in summed) for task in tasks]


class Aggregator:
    """Makes the results of a vintage's aggregates.

    Parameters
    ----------
    results
        Those of the series.
    folder_of
        Where a result's files are.
    parts
        Those that this run has fitted. Any other is read from its file.
    """

    def __init__(
        self, tasks: list[Task], results: Results, folder_of: Callable[[SeriesResult], Path], parts: dict[str, Part]
    ) -> None:
        self.results, self.folder_of = results, folder_of
        sums = {task.name: task.parts for task in tasks if not self._lost(task)}
        models = StoredModels(results, folder_of, {name: part.fit for name, part in parts.items()})
        futures = {name: part.future for name, part in parts.items()}
        # The results of this run have no vintage yet.
        published = {name: np.array([row.forecast for row in r.forecasts]) for name, r in results.items() if r.vintage}
        self.hierarchy = Hierarchy(sums, models, results, futures=futures, published=published)

    def key(self, task: Task) -> str:
        """Equal keys give equal results."""
        parts = [self.results[part].key if part in self.results else None for part in task.parts]
        asked = [task.horizon, task.level, task.adjust, task.answers]
        return digest(as_line([__version__, task.name, task.parts, parts, asked, self._lost(task)]))

    def direct_task(self, task: Task) -> Task:
        """The task of modelling the sum itself."""
        try:
            total = self._sum(task)
            y = Column(task.name, total.completed, total.y.index)
        except InputError as error:
            return task.with_error(str(error))
        return replace(task, data=replace(task.data, y=y), answers=())

    def outcome(self, task: Task, direct: SeriesResult | None) -> Outcome:
        """Never raises. ``direct`` is the result of the `direct_task`, if there was one."""
        result = SeriesResult(task.name, self.key(task), task.horizon, task.level, parts=task.parts)
        try:
            return self._add_up(task, result, direct)
        except Exception as error:
            return Outcome(msgspec.structs.replace(result, failure=reason_of(error)), {})

    def _lost(self, task: Task) -> list[str]:
        return [part for part in task.parts if part not in self.results or self.results[part].failed]

    def _sum(self, task: Task) -> Sum:
        if lost := self._lost(task):
            raise InputError(lost_part(task.name, lost[0]))
        return Sum(task.name, self.hierarchy)

    def _add_up(self, task: Task, result: SeriesResult, direct: SeriesResult | None) -> Outcome:
        total, parts = self._sum(task), [self.results[part] for part in task.parts]
        # That a part is late is the warning of that part.
        sample, record = total.sample, Record(notes=[Notice.of("sum_of_parts", count=len(parts)), *total.warnings])
        figures = answers.published(total, task, record)
        figures |= {"parts": task.parts, "revision": _revision(parts, [row.date for row in figures["forecasts"]])}
        if direct and not direct.failed:
            return Outcome(msgspec.structs.replace(direct, **figures), {})

        adjusted = answers.Adjusted()
        if direct:
            record.warn("adjustment_refused", why=direct.reason)
        elif task.adjust:
            adjusted = answers.adjusted(
                task.name, lambda: adjust_indirectly(total, str(task.adjust), self._read), record
            )
        start, end = sample.timeline.text(0), sample.timeline.text(len(sample.y) - 1)
        result = msgspec.structs.replace(
            result,
            **figures,
            **adjusted.fields,
            policy=next((part.policy for part in parts if part.policy), None),
            summary=ModelSummary(start=start, end=end, notes=" ".join(record.notes)),
            warnings=list(map(SeriesWarning.of, record.notices)),
            data=_largest_change([part.data for part in parts if part.data]),
        )
        return Outcome(result, adjusted.files(task.name))

    def _read(self, part: FittedModel) -> pd.DataFrame | None:
        """A part's published adjusted figures, at each of its dates."""
        result = self.results[part.name]
        if not result.adjusted_sha256:
            return None
        try:
            table = load_adjusted(self.folder_of(result), result)
        except InputError as error:  # which must not pass for a refusal, or the part would enter unadjusted
            raise OSError(str(error)) from None
        return table.set_index("date").reindex(list(map(date_text, part.y.index)))


def _revision(parts: list[SeriesResult], dates: list[str]) -> dict[str, list[float]]:
    """The sum of the parts' revisions, if every part was updated and forecasts these dates."""
    moves: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(dates)))
    for part in parts:
        if "revision" not in part.answers or not part.policy:
            return {}
        if [row.date for row in part.forecasts[: len(dates)]] != dates:
            return {}
        for cause, values in part.revision.items():
            moves[cause] += values[: len(dates)]
    return {cause: values.tolist() for cause, values in moves.items()}


def _largest_change(changes: list[DataChange]) -> DataChange | None:
    if not changes:
        return None
    return DataChange(
        max(change.new_observations for change in changes),
        max(change.revised_observations for change in changes),
        max(change.revised_inputs for change in changes),
    )
