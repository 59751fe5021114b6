"""`batch` and `update`: many series at once, into a folder that keeps every run."""

import numbers
import os
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from autotf.io.documents import one_line, reading
from autotf.io.files import csv_rows, digest, encoded
from autotf.io.tables.names import keyword, listed
from autotf.production import tables
from autotf.production.run import Run
from autotf.production.scheduling import run_locally, run_on_cluster
from autotf.production.series import Outcome, failure, run_task
from autotf.production.settings import Config, Settings, read_settings
from autotf.production.store import MANIFEST, Vintage, intact, latest_vintage, require_latest, vintage_numbers
from autotf.production.tasks import Dataset, Task, dataset_of, plan
from autotf.production.workers import Lost
from autotf.production.writing import Draft, claimed
from autotf.spec.choices import check_policy
from autotf.spec.errors import InputError
from autotf.spec.values import job_count
from autotf.spec.version import __version__

Progress = Callable[[int, int], None]
ModelPlaces = dict[str, dict[str, Any]]  # where each series' last model is: {"vintage": number, "sha256": checksum}


def batch(
    data: Any,
    out: str | os.PathLike[str],
    *,
    targets: Iterable[str] | None = None,
    inputs: Iterable[str] | None = None,
    regressors: Iterable[str] | None = None,
    horizon: int | None = None,
    level: float | None = None,
    config: Config = None,
    n_jobs: int = 1,
    time_limit: float = 300.0,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Run:
    """Identify and forecast every series of a table, and keep the results as a new vintage in the folder ``out``.

    A series that fails gets its reason and stops no other. After a kill, the same call resumes.

    Parameters
    ----------
    data
        A DataFrame or the path of a file, wide or long.
    targets
        The series to model; by default every column that is not an input or a regressor.
    inputs, regressors
        Names of columns, shared by all series. In a long table each series' further columns are its inputs.
    horizon, level
        Periods ahead (12) and the coverage of the intervals (0.95).
    config
        A TOML file, or a dict like one: ``{"defaults": {...}, "series": {name: {...}}}``. Keywords replace its
        defaults, and its entry for a series replaces both.
    n_jobs
        Processes, as in joblib. It never changes the results.
    time_limit
        Seconds that one series may take.
    scheduler
        The address of a Dask scheduler to run on instead.
    progress
        Called with the number of series done and their total.
    options
        Those of `identify`, such as ``log=False`` or ``calendar="ES"``.
    """
    execution = _Execution(job_count(n_jobs), time_limit, scheduler, progress)
    named = {"targets": targets, "inputs": inputs, "regressors": regressors, "horizon": horizon, "level": level}
    settings, table, folder = read_settings(config, named | options), dataset_of(data), Path(out)
    tasks = plan(table, settings, strict=True)
    with claimed(folder):
        latest, request = latest_vintage(folder), _request_digest(tasks, settings)
        return _run(
            Draft(folder, latest), _starting_vintage(latest, request), request, None, settings, table, tasks, execution
        )


def update(
    folder: str | os.PathLike[str],
    data: Any,
    policy: str = "coefficients",
    *,
    base: int | None = None,
    horizon: int | None = None,
    level: float | None = None,
    n_jobs: int = 1,
    time_limit: float = 300.0,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Run:
    """Screen new data, bring a batch's models up to date with it, and keep the results as a new vintage.

    Parameters
    ----------
    data
        As for `batch`: the whole series, or only their latest stretch. New series are identified with the
        batch's settings.
    policy
        "fixed", "current", "coefficients", "last-outliers", "outliers", "noise" or "complete".
    base
        The number of the vintage whose models are updated; by default the latest.
    horizon, level
        By default the batch's.
    n_jobs, time_limit, scheduler, progress
        As for `batch`.
    """
    check_policy(policy)
    execution, folder = _Execution(job_count(n_jobs), time_limit, scheduler, progress), Path(folder)
    require_latest(folder)
    table = dataset_of(data)
    with claimed(folder):
        latest = require_latest(folder)
        if base is not None and base not in vintage_numbers(folder):
            raise InputError(f"{folder} has no vintage {base!r}. Give the number of one, up to {latest.number}.")
        source = latest if base is None else Vintage(folder, int(base))
        stored = source.manifest["settings"]
        with reading(source.path / MANIFEST):
            stored = read_settings(stored, {})
        settings = read_settings(stored, {"horizon": horizon, "level": level})
        _require_known(source, table.columns)
        table = replace(table, value_column=_same_value_column(source, table))
        tasks = plan(table, settings, strict=False)
        _require_known(source, [task.name for task in tasks])  # the columns in common may all be inputs by now
        request = _request_digest(tasks, policy)
        start = _starting_vintage(latest, request) if base is None else source
        return _run(Draft(folder, latest), start, request, policy, settings, table, tasks, execution)


def _require_known(source: Vintage, names: Collection[str]) -> None:
    """Data with none of the stored series is the wrong file or a misread one, and must not replace the forecasts."""
    known = source.results | source.manifest["carried"]
    if known.keys().isdisjoint(names):
        raise InputError(
            f"The data has none of the series in {source.folder}: it has {listed(names)}, and the folder has "
            f"{listed(known)}. Check the file; a long table can name its series in a column called 'series'. "
            "To model other series, run `autotf batch`."
        )


def _same_value_column(source: Vintage, table: Dataset) -> str | None:
    """The batch's column of values. Any other would be written over the series' history."""
    stored, found = source.manifest.get("value_column"), table.value_column
    if stored and found and keyword(str(stored)) != keyword(found):
        raise InputError(
            f"The series in {source.folder} come from the column {stored!r}, but this table's would come from "
            f"{found!r}. Give it the same columns in the same order as before, or run `autotf batch` to start afresh."
        )
    return stored or found


@dataclass(frozen=True)
class _Execution:
    """How the work is done, none of which changes its results."""

    n_jobs: int
    time_limit: float
    scheduler: str | None
    progress: Progress | None

    def __post_init__(self) -> None:
        if not isinstance(self.time_limit, numbers.Real) or not self.time_limit > 0:
            raise InputError(f"time_limit must be a positive number of seconds, not {self.time_limit!r}.")


def _request_digest(tasks: list[Task], instruction: Any) -> str:
    """A fingerprint of the command and its data."""
    return digest(encoded(one_line([instruction, [task.data_sha256 for task in tasks]])))


def _starting_vintage(latest: Vintage | None, request: str) -> Vintage | None:
    """The vintage to start from. A command that is run again starts where it did before, and so ends there too."""
    if latest is None or latest.manifest["request"] != request:
        return latest
    return None if latest.manifest["base"] is None else Vintage(latest.folder, latest.manifest["base"])


def _last_models(base: Vintage | None) -> ModelPlaces:
    if base is None:
        return {}
    own = {name: result["model_sha256"] for name, result in base.results.items() if result["model_sha256"]}
    return base.manifest["carried"] | {name: {"vintage": base.number, "sha256": sha} for name, sha in own.items()}


def _run(
    draft: Draft,
    base: Vintage | None,
    request: str,
    policy: str | None,
    settings: Settings,
    table: Dataset,
    tasks: list[Task],
    execution: _Execution,
) -> Run:
    models = _last_models(base)
    reused = _fill_draft(draft, tasks, policy, models if policy else {}, execution)
    results = {task.name: draft.results[task.name] for task in tasks}
    changes = list(tables.change_rows(results, base.results if base else {}, models))
    manifest = {
        "autotf": __version__,
        "command": "update" if policy else "batch",
        "policy": policy,
        "base": base.number if base else None,
        "request": request,
        "settings": settings,
        # A series that failed or vanished keeps its last model, for the update in which it is back.
        "carried": {name: at for name, at in models.items() if not results.get(name, {}).get("model_sha256")},
    }
    if table.value_column:
        manifest["value_column"] = table.value_column
    texts = {
        "forecasts.csv": csv_rows(tables.FORECASTS, tables.forecast_rows(results)),
        "summary.csv": csv_rows(tables.SUMMARY, tables.summary_rows(results)),
        "changes.csv": csv_rows(tables.CHANGES, changes),
        "screening.csv": csv_rows(tables.SCREENING, tables.screening_rows(results)),
    }
    vintage = draft.commit(manifest, results, texts)
    return Run(
        vintage, results, changes, base.number if base else None, reused, vintage == draft.latest, tuple(table.notes)
    )


def _fill_draft(draft: Draft, tasks: list[Task], policy: str | None, models: ModelPlaces, execution: _Execution) -> int:
    """Fill the draft with a result for each task. Returns how many were there to be reused."""
    total = len(tasks)
    tasks = [replace(task, policy=policy) if task.name in models else task for task in tasks]
    keys = {task.name: task.key(models.get(task.name, {}).get("sha256")) for task in tasks}
    waiting = [task for task in tasks if not draft.reuse(task.name, keys[task.name])]
    progress = execution.progress or (lambda done, total: None)
    progress(len(draft.results), total)

    def deliver(task: Task, outcome: Outcome | Lost) -> None:
        result, model = failure(task, outcome.reason) if isinstance(outcome, Lost) else outcome
        draft.add({"series": task.name, "key": keys[task.name]} | result, model)
        progress(len(draft.results), total)

    # Saved models are read only as their turn comes.
    loaded = (_with_previous(task, draft.folder, models[task.name]) if task.policy else task for task in waiting)
    if waiting and execution.scheduler:
        run_on_cluster(run_task, loaded, len(waiting), deliver, execution.time_limit, execution.scheduler)
    elif waiting:
        run_locally(run_task, loaded, len(waiting), deliver, execution.time_limit, execution.n_jobs)
    return total - len(waiting)


def _with_previous(task: Task, folder: Path, model: dict[str, Any]) -> Task:
    path = Vintage(folder, model["vintage"]).model_path(task.name)
    if previous := intact(path, model["sha256"]):
        return replace(task, previous=previous)
    place = path.relative_to(folder).as_posix()
    return replace(task, error=f"Its model, {place}, is missing or damaged. Restore it, or run a new batch.")
