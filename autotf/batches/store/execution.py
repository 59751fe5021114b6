"""From the assignments of a batch or an update to a finished vintage."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import msgspec

from autotf import x13
from autotf.batches.aggregates import Sums
from autotf.batches.runner import Runner, fit_many
from autotf.batches.store.aggregates import history_of, reconciled_forecasts, with_sum
from autotf.batches.store.comparison import complete, due_date
from autotf.batches.store.results import Manifest
from autotf.batches.store.run import Run
from autotf.batches.store.series import Assignment, failure, run_series
from autotf.batches.store.vintages import Results, Vintage, intact, load_model, model_file
from autotf.batches.store.writing import Draft, require_room
from autotf.batches.workers import Failure
from autotf.data.read.names import listed
from autotf.data.sample import Sample
from autotf.model.errors import InputError

_NO_FORECASTS = {"effects", "counterfactual"}  # of the answers
Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class Execution:
    """How the work is done, none of which changes its results."""

    runner: Runner
    progress: Progress | None


def make_vintage(
    folder: Path,
    latest: Vintage | None,
    base: Vintage | None,
    manifest: Manifest,
    assignments: list[Assignment],
    sums: Sums,
    execution: Execution,
    notes: list[str],
) -> Run:
    """Run the series, then the aggregates; compare each with ``base``; and write the vintage that follows ``latest``.

    ``manifest`` says what was asked. If it is ``partial``, the base's other series stay in place.
    """
    tasks = [assignment.task for assignment in assignments]
    adjusts = any(task.adjust for task in tasks)
    if adjusts:
        x13.find_program()
    require_room(folder, adjusts, {name for task in tasks for name in task.answers})
    draft = Draft(folder, latest)
    others = base.results if base and manifest.partial else {}

    reused = _fill_draft(draft, [each for each in assignments if each.task.name not in sums], len(tasks), execution)
    if aggregates := [each for each in assignments if each.task.name in sums]:
        reused += _fill_draft(draft, _with_sums(aggregates, sums, draft, others), len(tasks), execution)
    if unreconciled := sorted({name for task in tasks if task.linked for name in task.answers} - _NO_FORECASTS):
        notes.append(f"The tables {listed(unreconciled)} rest on each series' own forecast, before reconciling.")

    own = {task.name: draft.results[task.name] for task in tasks}
    reconciled = reconciled_forecasts(others | own, sums) if sums else {}
    for name in own.keys() & reconciled.keys():
        own[name] = msgspec.structs.replace(own[name], forecasts=reconciled[name])
    due = base.manifest.due if base and manifest.partial else due_date(own.values())
    manifest = msgspec.structs.replace(manifest, due=due)
    own = {name: complete(result, base, manifest) for name, result in own.items()}
    for name, forecasts in reconciled.items():
        if name not in own and forecasts != others[name].forecasts:  # a mend moved them
            if not draft.take_over(others[name]):
                raise InputError(f"The model of {name!r} is missing or damaged. Restore it, or name that series too.")
            own[name] = msgspec.structs.replace(draft.results[name], forecasts=forecasts)

    if base:
        manifest = _with_absent_series(manifest, base, others | own)
    vintage = draft.commit(manifest, own, others)
    return Run(vintage, reused, vintage == latest, tuple(notes))


def _with_sums(aggregates: list[Assignment], sums: Sums, draft: Draft, others: Results) -> list[Assignment]:
    """The aggregates with their data, which comes from their parts' models."""
    results = others | draft.results

    @cache
    def data_of(part: str) -> Sample:
        if part in draft.results:
            return history_of(load_model(draft.path_of(model_file(part)), results[part]))
        return history_of(Vintage(draft.folder, results[part].vintage).load(results[part]))

    return [replace(each, task=with_sum(each.task, sums[each.task.name], results, data_of)) for each in aggregates]


def _with_absent_series(manifest: Manifest, base: Vintage, results: Results) -> Manifest:
    """The manifest with the series that vanished, and the last models of those and of the ones that failed."""
    # Series that had vanished have not come back by being left alone.
    expected = base.manifest.vanished if manifest.partial else list(base.results)
    return msgspec.structs.replace(
        manifest,
        vanished=[name for name in expected if name not in results],
        carried={name: place for name, place in base.models.items() if name not in results or results[name].failed},
    )


def _fill_draft(draft: Draft, assignments: list[Assignment], total: int, execution: Execution) -> int:
    """Fill the draft with a result for each assignment. Returns how many were there to be reused."""
    waiting = [each for each in assignments if not draft.reuse(each.task.name, each.key())]

    def show_progress() -> None:
        if execution.progress:
            execution.progress(len(draft.results), total)

    show_progress()
    loaded = (_with_stored_models(assignment, draft.folder) for assignment in waiting)
    for assignment, outcome in fit_many(loaded, execution.runner, run_series, len(waiting)):
        draft.add(*(failure(assignment, outcome.reason) if isinstance(outcome, Failure) else outcome))
        show_progress()
    return len(assignments) - len(waiting)


def _with_stored_models(assignment: Assignment, folder: Path) -> Assignment:
    """The assignment with its last model; if it may bring a correction, also with the earlier ones that are there."""
    task, past = assignment.task, assignment.past
    models: list[bytes] = []
    for step in reversed(past.steps if past.suspects or past.mend else past.steps[-1:]):
        path = Vintage(folder, step.vintage or 0).model_path(task.name)
        if content := intact(path, step.sha256):
            models.insert(0, content)
        elif models:
            break
        else:
            place = path.relative_to(folder).as_posix()
            error = f"Its model, {place}, is missing or damaged. Restore it, or run a new batch."
            return replace(assignment, task=task.with_error(error))
    return replace(assignment, stored_models=tuple(models))
