"""The work on one series, from its task to its line of results and its saved model."""

import math
import traceback
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from autotf import x13
from autotf.batches.store.aggregates import outlook_json
from autotf.batches.store.answers import answer_rows, revision_parts
from autotf.batches.store.planning import Task
from autotf.batches.store.store import BLANK_RESULT, Result, files_of
from autotf.batches.store.tables import ADJUSTED, ADJUSTED_FIGURES, SUMMARY
from autotf.batches.store.trail import LONGEST_TRAIL, Stage, Step, carry_back, corrections, lies_before, walk, with_only
from autotf.batches.workers import reason_of
from autotf.data.sample import PlacedSeries, Sample
from autotf.estimation.fitted import FittedModel
from autotf.forecasting.tables import forecast as forecast_table
from autotf.model.errors import InputError
from autotf.model.files import csv_rows, digest, encoded
from autotf.model.options import Options
from autotf.model.record import Record
from autotf.model.specification import date_text
from autotf.report.rivals import reason_for
from autotf.storage import fit_text, notice_json, number_json
from autotf.updating.doubts import identified, without_misdated
from autotf.updating.policies import widened
from autotf.updating.revisions import count_changes, differs, offset, previous_values, revised_sample

_MOST_NAMED = 6  # corrected dates


class Outcome(NamedTuple):
    """A line of results, and the series' files by their places in the vintage."""

    result: Result
    files: dict[str, bytes]


def run_task(task: Task) -> Outcome:
    """Never raises: this is the boundary at which any error becomes the reason for one series' failure."""
    findings: Result = {}
    said = Record()
    try:
        if task.error:
            raise InputError(task.error)
        return _success(task, _fit(task, findings, said), findings, said)
    except Exception as error:
        *_, (frame, _) = traceback.walk_tb(error.__traceback__)
        findings["cause"] = frame.f_code.co_name
        return Outcome(failure(task, reason_of(error)).result | findings | {"revision": {}}, {})


def failure(task: Task, reason: str) -> Outcome:
    row = {"series": task.name, "status": "failed", "reason": reason, "horizon": task.horizon, "level": task.level}
    return Outcome(_blank(task) | {"summary": dict.fromkeys(SUMMARY) | row}, {})


def _blank(task: Task) -> Result:
    asked = {"data_sha256": task.data_sha256, "policy": task.policy}
    return {"series": task.name, "key": task.key()} | BLANK_RESULT | asked


def _fit(task: Task, findings: Result, said: Record) -> FittedModel:
    """What is learnt of the new data goes into ``findings``, to be reported even if the update then fails."""
    if not task.trail or task.policy is None:
        options = Options(**task.options)
        given = task.sample(options)
        findings["trail"] = [Step(None).as_json()]
        return identified(without_misdated(given, 0, options, said), options, task.doubts, task.pools.loan)

    y, inputs, regressors = task.series()
    unread = len(task.trail) - len(task.models)
    stages = [Stage(step, content, task.name) for step, content in zip(task.trail[unread:], task.models, strict=True)]
    last, old = stages[-1], stages[-1].fit
    options = old.options.replace(**task.options)
    if options.method != "auto":  # as in `identify`
        options = options.replace(averaging=False)
    if task.index.empty:
        y, inputs, regressors = last.given.series(PlacedSeries(0, last.given.y), task.name), {}, {}
    keep_model = not task.other_inputs and widened(task.policy, old.options, options) != "complete"
    known = with_only(old, inputs, regressors) if task.other_inputs else old
    given = revised_sample(known, y, inputs, regressors, options, keep_model)
    given = without_misdated(given, offset(old.sample, given) + len(old.sample.y), options, said)
    previous = stages[-2].fit if task.mending and len(stages) > 1 else old  # as published, before any correction
    stages = _advanced(task, stages, given, options, findings, said)
    steps = [*task.trail[:unread], *(stage.step for stage in stages)]
    findings["trail"] = [step.as_json() for step in steps[-LONGEST_TRAIL:]]
    if len(stages) > 1 and "revision" in task.answers:  # it adds almost half to the time of an update
        findings["revision"] = revision_parts(stages[-1].fit, previous if findings["mended"] else old, task.horizon)
    return stages[-1].fit


def _advanced(
    task: Task, stages: list[Stage], given: Sample, options: Options, findings: Result, said: Record
) -> list[Stage]:
    """The trail after this update. One that brings a later date adds a step; a mend takes the last step again."""
    last, asked = stages[-1], task.mending and task.mending["asked"]
    step, doubted = last.step, bool(corrections(last, given))
    no_later = len(given.y) <= offset(last.given, given) + len(last.given.y)
    same_data = _same_data(last.given, given)
    findings["mended"] = bool(task.mending and no_later and step.policy)
    same_settings = options == last.options and step.policy in (None, task.policy) and not task.other_inputs
    if task.mending and same_data and same_settings and (step.policy or not asked):
        findings |= {"data": task.mending["data"], "screening": task.mending["screening"], "policy": step.policy}
        last.step = Step(step.policy, step.other_inputs)
        return stages

    before = previous_values(last.given, given)
    changed = np.flatnonzero(differs(before, given.y) & ~np.isnan(before) & bool(task.mending))[-_MOST_NAMED:].tolist()
    findings["corrected"] = list(dict.fromkeys([*corrections(last, given), *map(given.timeline.text, changed)]))
    if lies_before(stages, given):
        said.warn("trail_broken")
    first = carry_back(stages, given, bool(task.mending and no_later))
    if step.policy is None and task.mending and no_later and not (same_data or asked or task.other_inputs):
        stages = [Stage.new(Step(None), given, options, last.doubts)]
        findings["policy"] = None
    elif len(stages) > 1 and no_later and (task.mending or (doubted and step.policy == task.policy)):
        stages = [*stages[:-1], Stage.new(Step(task.policy, task.other_inputs or step.other_inputs), given, options)]
    else:
        stages = [*stages, Stage.new(Step(task.policy, task.other_inputs), given, options)]
    try:
        walk(stages, min(first, len(stages) - 1), task.pools.loan)
    finally:
        findings["data"] = count_changes(stages[-2].given, given) if len(stages) > 1 else {}
        findings["screening"] = [
            [date_text(date), observed, forecast, number_json(error), verdict, previous, *filter(None, [input])]
            for date, observed, forecast, error, verdict, previous, input in stages[-1].screening
        ]
    return stages


def _same_data(old: Sample, new: Sample) -> bool:
    """The future values of the inputs count too."""

    def parts(sample: Sample) -> dict[str | None, PlacedSeries]:
        others = sample.inputs | sample.regressors
        return {None: PlacedSeries(0, sample.y), **{name: series.given() for name, series in others.items()}}

    was, now = parts(old), parts(new)
    # An input with too few values to be of use is stored empty.
    used = [name for name in now if name not in was or len(was[name].values)]
    return not offset(old, new) and all(
        name in was
        and (was[name].start, was[name].stop) == (now[name].start, now[name].stop)
        and not differs(was[name].values, now[name].values).any()
        for name in used
    )


def _success(task: Task, fit: FittedModel, findings: Result, said: Record) -> Outcome:
    forecast = forecast_table(fit, task.horizon, None, None, task.level)
    figures = forecast.to_numpy()[:, :3]
    if not np.isfinite(figures).all():
        raise InputError(f"The forecasts of {task.name!r} overflow. Shorten the horizon, or use levels (log=False).")
    model, timeline = encoded(fit_text(fit)), fit.sample.timeline
    said.merge(Record(notices=list(fit.warnings), notes=[*fit.notes, *forecast.attrs["notes"]]))
    adjusted = _adjusted(fit, task, findings, said) if task.adjust else None
    findings["answers"] = answer_rows(fit, task.answers, task.horizon, task.level, said)
    result = _blank(task) | findings
    result |= {
        "model_sha256": digest(model),
        "adjusted_sha256": adjusted and digest(adjusted),
        "summary": _summary(task, fit) | {"notes": " ".join(said.notes)},
        "last": [int(timeline.origin + (len(fit.sample.y) - 1) * timeline.step), int(timeline.step)],
        "coefficients": dict(fit.coefficients),
        "forecasts": [[date, *row] for date, row in zip(_labels(forecast.index), figures.tolist(), strict=True)],
        "warnings": list(map(notice_json, said.notices)),
        "holiday_dates": next((d.reason for d in fit.decisions if d.subject == "holiday_dates"), None),
    }
    result |= {"outlook": outlook_json(fit, figures)} if task.linked else {}
    return Outcome(result, dict(zip(files_of(result), filter(None, (model, adjusted)), strict=True)))


def _labels(dates: pd.Index) -> list[str]:
    return dates.astype(str).tolist() if isinstance(dates, pd.PeriodIndex) else list(map(date_text, dates))


def _adjusted(fit: FittedModel, task: Task, findings: Result, record: Record) -> bytes | None:
    """The series' part of adjusted.csv. If X-13 refuses the series, its forecasts still stand."""
    earlier = {"earlier": pd.Series(task.y, task.index, name=task.name)} if task.adjust_options.get("earlier") else {}
    try:
        table = x13.adjust(fit, str(task.adjust), **task.adjust_options | earlier)
    except InputError as error:
        record.warn("adjustment_refused", why=str(error))
        return None
    for text in table.attrs["warnings"]:
        record.warn(text)
    for text in table.attrs["notes"]:
        record.note(text)
    checks = table.attrs["diagnostics"].items()
    findings["diagnostics"] = [[name, float(value), name in table.attrs["failed"]] for name, value in checks]
    figures = table[list(ADJUSTED_FIGURES)].dropna()
    rows = zip(_labels(figures.index), figures.to_numpy().tolist(), strict=True)
    return encoded(csv_rows(ADJUSTED, ([fit.name, date, *row, table.attrs["mode"]] for date, row in rows)))


def _summary(task: Task, fit: FittedModel) -> dict[str, Any]:
    model, sample, tests = fit.model, fit.sample, fit.tests

    def figure(value: float) -> float | None:
        return float(value) if math.isfinite(value) and not fit.solution.exact else None

    def pvalue(test: str) -> float | None:
        return figure(tests[test].pvalue) if test in tests else None

    filters = (f"{name} {order}" + " in logs" * (name in model.log_inputs) for name, order in model.transfer.items())
    return {
        "series": task.name,
        "log": bool(model.log),
        "noise": str(model.noise),
        "mean": bool(model.mean),
        "transfer": "; ".join(filters),
        "regressors": "; ".join(model.regressors),
        "calendar": "; ".join(model.calendar.terms),
        "outliers": "; ".join(map(str, model.outliers)),
        "start": sample.timeline.text(0),
        "end": sample.timeline.text(len(sample.y) - 1),
        "nobs": int(fit.nobs),
        "sigma": math.sqrt(fit.sigma2),
        "llf": figure(fit.llf),
        "aicc": figure(fit.aicc),
        "bic": figure(fit.bic),
        "ljung_box_p": pvalue("Ljung-Box"),
        "normality_p": pvalue("Normality"),
        "residual_seasonality_p": pvalue("Residual seasonality"),
        "horizon": task.horizon,
        "level": task.level,
        "calendar_name": model.calendar.name,
        "shapes": "; ".join(f"{name} {shape}" for name, shape in model.shapes.items()),
        "chosen_weight": fit.weights[0],
        "rivals": "; ".join(f"{rival.weight:.0%} {reason_for(rival)}" for rival in fit.rivals),
    }
