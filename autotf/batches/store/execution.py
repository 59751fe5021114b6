"""From the assignments of a batch or an update to a finished vintage."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

import msgspec

from autotf import x13
from autotf.batches.runner import Runner, fit_many
from autotf.batches.store.aggregates import Aggregator
from autotf.batches.store.comparison import compare, rebasing_note
from autotf.batches.store.results import Manifest, Results, SeriesResult
from autotf.batches.store.run import Run
from autotf.batches.store.series import Assignment, failure, run_series
from autotf.batches.store.vintages import Vintage, intact, model_file
from autotf.batches.store.writing import Draft, require_room
from autotf.batches.workers import Failure

Progress = Callable[[int, int], None]


def make_vintage(
    folder: Path,
    latest: Vintage | None,
    base: Vintage | None,
    manifest: Manifest,
    assignments: list[Assignment],
    runner: Runner,
    progress: Progress | None,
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

    series = [each for each in assignments if not each.task.parts]
    aggregates = [each for each in assignments if each.task.parts]
    for _ in chain(_fill_draft(draft, series, runner), _add_aggregates(draft, aggregates, others, runner)):
        if progress:
            progress(len(draft.results), len(tasks))

    own = {task.name: draft.results[task.name] for task in tasks}
    own, manifest = compare(own, others, base, manifest)
    if not manifest.partial and (note := rebasing_note(own.values())):
        notes.append(note)

    if base:
        manifest = _with_absent_series(manifest, base, others | own)
    vintage = draft.commit(manifest, own, others)
    return Run(vintage, draft.reused, vintage == latest, tuple(notes))


def _add_aggregates(draft: Draft, aggregates: list[Assignment], others: Results, runner: Runner) -> Iterator[None]:
    """Add their results to a draft that has those of the series. Yields whenever the draft has grown."""
    if not aggregates:
        return

    def folder_of(result: SeriesResult) -> Path:
        if result.series in draft.results:
            return draft.path_of(model_file(result.series)).parents[1]
        return Vintage(draft.folder, result.vintage).path

    tasks, mended = [each.task for each in aggregates], {name for name, own in draft.results.items() if own.mended}
    aggregator = Aggregator(tasks, others | draft.results, folder_of, draft.parts)
    draft.parts.clear()  # so that each distribution is freed once it has been added
    direct = [replace(each, task=aggregator.direct_task(each.task)) for each in aggregates if each.task.direct]
    yield from _fill_draft(draft, direct, runner)
    for task in tasks:
        if task.direct or not draft.reuse(task.name, aggregator.key(task)):
            draft.add(aggregator.outcome(task, draft.results.get(task.name)))
        # In a mend it is compared as its parts are. If none was touched, its figures are still the last update's.
        is_mended = not mended.isdisjoint(task.parts) or (bool(others) and draft.results.keys().isdisjoint(task.parts))
        draft.results[task.name] = msgspec.structs.replace(draft.results[task.name], mended=is_mended)
        yield


def _with_absent_series(manifest: Manifest, base: Vintage, results: Results) -> Manifest:
    """The manifest with the series that vanished, and the last models of those and of the ones that failed."""
    # Series that had vanished have not come back by being left alone.
    expected = base.manifest.vanished if manifest.partial else list(base.results)
    return msgspec.structs.replace(
        manifest,
        vanished=[name for name in expected if name not in results],
        carried={name: place for name, place in base.models.items() if name not in results or results[name].failed},
    )


def _fill_draft(draft: Draft, assignments: list[Assignment], runner: Runner) -> Iterator[None]:
    """Give the draft a result for each assignment, reused or new. Yields whenever the draft has grown."""
    waiting = [each for each in assignments if not draft.reuse(each.task.name, each.key())]
    yield
    loaded = (_with_stored_models(assignment, draft.folder) for assignment in waiting)
    for assignment, outcome in fit_many(loaded, runner, run_series, len(waiting)):
        draft.add(failure(assignment, outcome.reason) if isinstance(outcome, Failure) else outcome)
        yield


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
