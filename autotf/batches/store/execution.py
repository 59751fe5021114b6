"""From the tasks of a batch or an update to a finished vintage."""

import numbers
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from autotf import x13
from autotf.batches.aggregates import Sums
from autotf.batches.store.aggregates import history_of, reconciled_forecasts, with_sum
from autotf.batches.store.comparison import completed
from autotf.batches.store.lateness import due_date
from autotf.batches.store.planning import Dataset, Task
from autotf.batches.store.run import Run
from autotf.batches.store.scheduling import run_locally, run_on_cluster
from autotf.batches.store.series import Outcome, failure, run_task
from autotf.batches.store.store import Result, SeriesResult, Vintage, intact
from autotf.batches.store.workers import Lost
from autotf.batches.store.writing import Draft, require_room
from autotf.data.read.names import listed
from autotf.estimation.fitted import FittedModel
from autotf.estimation.kernels.compiler import compile_all
from autotf.model.errors import InputError
from autotf.model.version import __version__

_NO_FORECASTS = {"effects", "counterfactual"}  # of the answers
Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class Execution:
    """How the work is done, none of which changes its results."""

    n_jobs: int
    time_limit: float
    scheduler: str | None
    progress: Progress | None

    def __post_init__(self) -> None:
        if not isinstance(self.time_limit, numbers.Real) or not self.time_limit > 0:
            raise InputError(f"time_limit must be a positive number of seconds, not {self.time_limit!r}.")


def make_vintage(
    folder: Path,
    latest: Vintage | None,
    base: Vintage | None,
    asked: dict[str, Any],
    table: Dataset,
    tasks: list[Task],
    sums: Sums,
    execution: Execution,
) -> Run:
    """``asked`` is the command's part of the manifest. If it names ``series``, the base's others stay in place."""
    if any(task.adjust for task in tasks):
        x13.find_program()
    require_room(folder, any(task.adjust for task in tasks), {name for task in tasks for name in task.answers})
    draft, partial = Draft(folder, latest), bool(base and asked.get("series"))
    before, models = (base.results, base.models) if base else ({}, {})
    others = before if partial else {}
    reused = _fill_draft(draft, [task for task in tasks if task.name not in sums], len(tasks), execution)
    if totals := [task for task in tasks if task.name in sums]:
        lines = others | draft.results
        load = cache(lambda name: history_of(_part(draft, base, lines[name])))
        totals = [with_sum(task, sums[task.name], lines, load) for task in totals]
        reused += _fill_draft(draft, totals, len(tasks), execution)
    own = {task.name: draft.results[task.name] for task in tasks}
    if own_only := sorted({name for task in tasks if task.linked for name in task.answers} - _NO_FORECASTS):
        table.notes.append(f"The tables {listed(own_only)} rest on each series' own forecast, before reconciling.")
    rows = reconciled_forecasts(others | own, sums) if sums else {}
    own = {name: line | {"forecasts": rows.get(name, line["forecasts"])} for name, line in own.items()}
    due = base.manifest.get("due") if base and partial else due_date(own.values())
    own = completed(own, base, asked, due)
    for name in [name for name in others if name not in own]:  # a mend may move their forecasts, if reconciled
        if base and rows.get(name, others[name]["forecasts"]) != others[name]["forecasts"]:
            if not draft.take_over(base, others[name]):
                raise InputError(f"The model of {name!r} is missing or damaged. Restore it, or name that series too.")
            own[name] = draft.results[name] | {"forecasts": rows[name]}
    results = others | own
    # Series that had vanished have not come back by being left alone.
    lost = base.manifest.get("vanished", []) if base and partial else before
    manifest = {"autotf": __version__, **asked, "base": base.number if base else None, "partial": partial, "due": due}
    # A series that failed or vanished keeps its last model, for the update in which it is back.
    manifest["carried"] = {name: at for name, at in models.items() if not results.get(name, {}).get("model_sha256")}
    manifest["vanished"] = [name for name in lost if name not in results]
    if table.value_column:
        manifest["value_column"] = table.value_column
    vintage = draft.commit(manifest, own, others)
    return Run(vintage, reused, vintage == latest, tuple(table.notes))


def _part(draft: Draft, base: Vintage | None, line: Result) -> FittedModel:
    if base and "vintage" in line:  # a mend has left it alone
        return base.series(line).require()
    return SeriesResult(line, draft.model_path(line)).require()


def _fill_draft(draft: Draft, tasks: list[Task], total: int, execution: Execution) -> int:
    """Fill the draft with a result for each task. Returns how many were there to be reused."""
    waiting = [task for task in tasks if not draft.reuse(task.name, task.key())]

    def show_progress() -> None:
        if execution.progress:
            execution.progress(len(draft.results), total)

    def deliver(task: Task, outcome: Outcome | Lost) -> None:
        draft.add(*(failure(task, outcome.reason) if isinstance(outcome, Lost) else outcome))
        show_progress()

    show_progress()
    loaded = (_loaded(task, draft.folder) for task in waiting)
    if waiting and execution.scheduler:
        run_on_cluster(run_task, loaded, len(waiting), deliver, execution.time_limit, execution.scheduler)
    elif waiting:
        compile_all()  # once and not in every worker, nor within the first series' time limit
        run_locally(run_task, loaded, len(waiting), deliver, execution.time_limit, execution.n_jobs)
    return len(tasks) - len(waiting)


def _loaded(task: Task, folder: Path) -> Task:
    """The task with its last model; if it may bring a correction, also with the earlier ones that are there."""
    models: list[bytes] = []
    for step in reversed(task.trail if task.doubts or task.mending else task.trail[-1:]):
        path = Vintage(folder, step.vintage or 0).model_path(task.name)
        if content := intact(path, step.sha256):
            models.insert(0, content)
        elif models:
            break
        else:
            place = path.relative_to(folder).as_posix()
            return replace(task, error=f"Its model, {place}, is missing or damaged. Restore it, or run a new batch.")
    return replace(task, models=tuple(models))
