"""`batch` and `update`: many series at once, into a folder that keeps every run."""

import os
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import msgspec

from autotf.batches.jobs import learn_pools, with_pools
from autotf.batches.runner import Runner
from autotf.batches.store.aggregates import add_aggregates, with_parts
from autotf.batches.store.execution import Progress, make_vintage
from autotf.batches.store.history import Mend, Past
from autotf.batches.store.planning import Task, plan
from autotf.batches.store.pools import pools_for_update
from autotf.batches.store.results import Manifest, Step, as_line
from autotf.batches.store.run import Run
from autotf.batches.store.series import Assignment
from autotf.batches.store.settings import (
    Config,
    Settings,
    chosen_series,
    column_names,
    merge_settings,
    read_changes,
    read_settings,
    reading_for_update,
    series_with_dropped_settings,
    series_with_other_inputs,
    settings_of,
    with_pins,
)
from autotf.batches.store.succession import assignments_after, with_review_pins
from autotf.batches.store.vintages import Vintage, latest_vintage, require_latest, require_vintage
from autotf.batches.store.writing import locked_store
from autotf.data.read.names import keyword, listed
from autotf.data.split import Table, split
from autotf.legacy.stores import count_from_zero
from autotf.model.choices import check_policy
from autotf.model.errors import InputError
from autotf.model.files import digest
from autotf.model.limits import job_count
from autotf.model.version import __version__

DEFAULT_POLICY = "coefficients"


def batch(
    data: Any,
    out: str | os.PathLike[str],
    *,
    targets: Iterable[str] | None = None,
    inputs: Iterable[str] | None = None,
    regressors: Iterable[str] | None = None,
    input_data: Any = None,
    horizon: int | None = None,
    level: float | None = None,
    config: Config = None,
    adjust: str | bool | None = None,
    answers: Iterable[str] | None = None,
    pool: bool | None = None,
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
    input_data
        A second table, which may be faster. Its columns are inputs of every series, unless ``inputs`` says otherwise.
    horizon, level
        Periods ahead (12) and the coverage of the intervals (0.95).
    config
        A TOML file, or a dict like one: ``{"defaults": {...}, "series": {name: {...}}}``. Keywords replace its
        defaults, and its entry for a series replaces both. Its table ``read`` holds options of `read`,
        and ``aggregates`` the parts of each sum that is to be forecast.
    adjust
        "seats" or "x11" to write seasonally adjusted figures too. It needs the extra ``x13``.
    answers
        Further tables to write, each as NAME.csv: "effects", "counterfactual", "growth", "totals", "means",
        "contributions", "input_futures" and, in an update, "revision".
    pool
        Whether series borrow from each other, as in `identify_panel`. Updates hold these priors.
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
    runner = Runner(job_count(n_jobs), time_limit, scheduler)
    named = {"targets": targets, "inputs": inputs, "regressors": regressors, "horizon": horizon, "level": level}
    settings = read_settings(config, named | {"adjust": adjust, "answers": answers, "pool": pool} | options)
    table, folder = split(data, input_data, settings.get("read")), Path(out)
    sums = add_aggregates(table, settings)
    tasks = with_parts([replace(task, policy=None) for task in plan(table, settings)], sums, settings, complete=True)
    with locked_store(folder):
        latest, request = latest_vintage(folder), _request_digest(tasks, settings)
        base = _starting_vintage(latest, request)
        if base and base.damage:
            table.notes.append(f"Vintage {base.number} is damaged, so this batch takes nothing over from it.")
            base = base.last_sound()
        tasks, settings, pins = with_review_pins(tasks, settings, base)
        if base and (dropped := series_with_dropped_settings(settings_of(base), settings, table.columns)):
            table.notes.append(
                f"In vintage {base.number}, {listed(dropped)} had settings, such as pins, that this batch was not "
                "given. If they still apply, put them in its configuration."
            )
        assignments = assignments_after(base, tasks, table.notes)
        tasks = [assignment.task for assignment in assignments]
        pools = learn_pools(tasks)
        pooled = zip(assignments, with_pools(tasks, pools), strict=True)
        assignments = [replace(assignment, task=task) for assignment, task in pooled]
        manifest = Manifest(
            autotf=__version__,
            command="batch",
            request=request,
            settings=settings,
            base=base.number if base else None,
            pins=pins,
            pools=pools.as_json(),
            value_column=table.value_column,
        )
        return make_vintage(folder, latest, base, manifest, assignments, runner, progress, table.notes)


def update(
    folder: str | os.PathLike[str],
    data: Any = None,
    policy: str | None = None,
    *,
    input_data: Any = None,
    series: Iterable[str] | None = None,
    config: Config = None,
    accept: str | None = None,
    pin: Any = None,
    base: int | None = None,
    horizon: int | None = None,
    level: float | None = None,
    adjust: str | bool | None = None,
    answers: Iterable[str] | None = None,
    annual_totals: bool | None = None,
    n_jobs: int = 1,
    time_limit: float = 300.0,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Run:
    """Screen new data, bring a batch's models up to date with it, and keep the results as a new vintage.

    Parameters
    ----------
    data, input_data
        As for `batch`: the whole series, or only their latest stretch. New series are identified with the
        batch's settings. With ``series`` there need be no data, as for an acceptance or a pin.
    policy
        "fixed", "current", "regression", "coefficients", "last-outliers", "outliers", "noise" or "complete". By
        default that of the settings, or else "coefficients"; with ``series``, the one that each had last.
    series
        Names, or patterns such as ``"food_*"``. Only these series are touched; the rest are carried over unchanged.
    config
        As for `batch`, but laid over the stored settings key by key, for this update and all later ones.
    accept
        A note that accepts the warnings which the named ``series`` have at present, until they change. If none is
        open, it replaces the note of those that were accepted.
    pin
        Outliers, such as ``[("LS", "2024-03")]``, to add to the ``pinned_outliers`` of the named ``series``.
    base
        The number of the vintage whose models are updated; by default the latest.
    horizon, level, adjust, answers, annual_totals
        By default as stored.
    n_jobs, time_limit, scheduler, progress
        As for `batch`.
    """
    if policy is not None:
        check_policy(policy)
    if accept is not None and not (series is not None and isinstance(accept, str) and accept.strip()):
        raise InputError("To accept warnings, name their series (--series) and give a note that says why.")
    if series is None and (pin or data is None):
        raise InputError(f"Name the series (--series) {'to pin an outlier in' if pin else 'or give the data'}.")
    runner, folder = Runner(job_count(n_jobs), time_limit, scheduler), Path(folder)
    changes = read_changes(
        config,
        {"horizon": horizon, "level": level, "adjust": adjust, "annual_totals": annual_totals, "answers": answers},
    )
    read_options = reading_for_update(require_vintage(require_latest(folder), base), changes)
    table = None if data is None else split(data, input_data, read_options)
    with locked_store(folder):
        latest = require_latest(folder)
        source = require_vintage(latest, base)
        stored = settings_of(source)
        if source.damage:  # the command that made it can make it again, from where it started then
            if base is not None or source.manifest.base is None or source.earlier(source.manifest.base).damage:
                raise source.damage_error()
            source = source.earlier(source.manifest.base)
        known = {*source.models, *source.results}
        if table is None:  # a table with no dates leaves each series the data that it has
            table = Table.of_names(source.results)
        only = None if series is None else chosen_series(series, [*table.columns, *stored.get("aggregates", ())])
        _require_known(source, table.columns)
        value_column = _same_value_column(source, table)
        if source.manifest.counts_from_zero and table.counted:
            count_from_zero(table, (result.summary.end or "" for result in source.results.values()))

        names = {*table.columns, *known, *changes.get("aggregates", ())}
        settings = merge_settings(stored, changes, names, only, table.notes)
        sums = add_aggregates(table, settings, known)
        if only and pin:
            settings = with_pins(settings, only, pin, table.columns)
        touched = only and sorted({*only, *(name for name, parts in sums.items() if not set(only).isdisjoint(parts))})
        tasks = _update_plan(table, settings, known | column_names(stored), touched)
        tasks = with_parts(tasks, sums, settings, complete=False)
        for task in tasks:
            if pin and task.parts and not task.direct and task.name in (only or ()):
                raise InputError(f"{task.name!r} is the sum of its parts, and has no model. Pin the outlier in a part.")
        if only is None:
            # The columns in common may all be inputs by now.
            _require_known(source, [task.name for task in tasks if task.name not in sums])
            policy = policy or settings["defaults"].get("policy", DEFAULT_POLICY)

        request = _request_digest(tasks, [policy, only, accept, pin and str(pin)])
        start = (_starting_vintage(latest, request) if base is None else None) or source
        if start.damage:
            raise start.damage_error()
        pools = pools_for_update(start, tasks, partial=only is not None)
        if not pools and any(task.pool for task in tasks) and not stored["defaults"].get("pool"):
            table.notes.append("Only a batch learns what the series have in common. Run `autotf batch --pool`.")
        manifest = Manifest(
            autotf=__version__,
            command="update",
            request=request,
            settings=settings,
            base=start.number,
            policy=policy,
            series=only,
            accept=accept,
            pins=_pins_so_far(start, only or [], pin),
            partial=only is not None,
            pools=pools.as_json(),
            value_column=value_column,
            counts_from_zero=start.manifest.counts_from_zero,
            missing=_missing_series(start, table, settings, only),
        )
        assignments = _update_assignments(with_pools(tasks, pools), start, manifest)
        if data is None:
            _require_no_new_values(assignments)
        return make_vintage(folder, latest, start, manifest, assignments, runner, progress, table.notes)


def _pins_so_far(start: Vintage, names: list[str], pin: Any) -> dict[str, list[Any]]:
    if not pin:
        return start.manifest.pins
    added = list(map(list, read_changes(None, {"pinned_outliers": pin})["defaults"]["pinned_outliers"]))
    earlier = {name: [each for each in start.manifest.pins.get(name, []) if each not in added] for name in names}
    return start.manifest.pins | {name: [*earlier[name], *added] for name in names}


def _missing_series(start: Vintage, table: Table, settings: Settings, only: list[str] | None) -> list[str]:
    """A series stays missing until it is back, or is retired by the targets or by a new batch."""
    if only is not None:
        return [name for name in start.manifest.missing if name not in only]
    sums = start.manifest.settings.get("aggregates", {})  # one that is not in the table has been ended
    present = {*table.columns, *sums}
    absent = [name for name in (*start.results, *start.manifest.missing) if name not in present]
    if "targets" not in settings["defaults"]:
        return absent
    targets = set(map(keyword, settings["defaults"]["targets"]))
    return [name for name in absent if keyword(name) in targets]


def _update_plan(table: Table, settings: Settings, known: set[str], only: list[str] | None) -> list[Task]:
    """The tasks, each with the policy of its own table in the settings, if it has one.

    The settings may name what is ``known`` from before, even if this table lacks it.
    """
    defaults = {key: value for key, value in settings["defaults"].items() if key != "policy"}
    excused = known | settings["series"].keys()
    tasks = plan(table, settings | {"defaults": defaults}, excused, None if only is None else set(only))
    if only is None:
        return tasks
    if not tasks:
        raise InputError(f"The batch does not model {listed(only)}, an input or no target. Name one of its series.")
    if others := sorted(set(only) - {task.name for task in tasks}):
        table.notes.append(f"The batch does not model {listed(others)}, an input or no target.")
    return tasks


def _update_assignments(tasks: list[Task], start: Vintage, manifest: Manifest) -> list[Assignment]:
    """The tasks with their policies, and with what each takes from the vintage that the update starts from."""
    default = manifest.settings["defaults"].get("policy", DEFAULT_POLICY)
    other_inputs = series_with_other_inputs(settings_of(start), manifest.settings, {task.name for task in tasks})

    def assign(task: Task) -> Assignment:
        if task.name not in start.models:
            return Assignment(replace(task, policy=None), Past())
        last, modelled = start.results.get(task.name), start.last_modelled(task.name)
        *earlier, own = modelled.history if modelled else [Step(default)]
        place = start.models[task.name]
        steps = (*earlier, msgspec.structs.replace(own, vintage=place.vintage, sha256=place.sha256))
        past = Past(steps, tuple(modelled.suspects) if modelled else (), task.name in other_inputs)
        if not manifest.partial:
            return Assignment(replace(task, policy=task.policy or manifest.policy), past)
        found = modelled or last
        mend = Mend(manifest.policy, found.data if found else None, found.screening if found else [])
        policy = manifest.policy or task.policy or (last.policy if last else None) or default
        return Assignment(replace(task, policy=policy), replace(past, mend=mend))

    return list(map(assign, tasks))


def _require_no_new_values(assignments: list[Assignment]) -> None:
    needy = [
        each.task.name for each in assignments if each.past.other_inputs or each.task.adjust_options.get("earlier")
    ]
    if needy:
        raise InputError(f"The settings of {listed(needy)} ask for values that are not stored. Give the data too.")


def _require_known(source: Vintage, names: Collection[str]) -> None:
    """Data with none of the stored series is the wrong file or a misread one, and must not replace the forecasts."""
    known = source.results | source.manifest.carried
    if known.keys().isdisjoint(names):
        raise InputError(
            f"The data has none of the series in {source.folder}: it has {listed(names)}, and the folder has "
            f"{listed(known)}. Check the file; a long table can name its series in a column called 'series'. "
            "To model other series, run `autotf batch`."
        )


def _same_value_column(source: Vintage, table: Table) -> str | None:
    """The batch's column of values. Any other would be written over the series' history."""
    stored, found = source.manifest.value_column, table.value_column
    if stored and found and keyword(stored) != keyword(found):
        raise InputError(
            f"The series in {source.folder} come from the column {stored!r}, but this table's would come from "
            f"{found!r}. Give it the same columns in the same order as before, or run `autotf batch` to start afresh."
        )
    return stored or found


def _request_digest(tasks: list[Task], instruction: Any) -> str:
    """A fingerprint of the command and its data."""
    return digest(as_line([instruction, [task.data.digest for task in tasks]]))


def _starting_vintage(latest: Vintage | None, request: str) -> Vintage | None:
    """The vintage to start from. A command that is run again starts where it did before, and so ends there too."""
    made_by = latest.readable_manifest if latest else None
    if latest is None or made_by is None or made_by.request != request:
        return latest
    return None if made_by.base is None else latest.earlier(made_by.base)
