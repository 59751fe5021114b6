"""The work on one series, from its task to its line of results and its saved model."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from autotf.data.alignment import align
from autotf.estimation.fitted import FittedModel
from autotf.fitting.pipeline import identify_sample
from autotf.forecasting.tables import forecast as forecast_table
from autotf.io.files import digest, encoded
from autotf.io.model_file import fit_text, number_json, parse_fit
from autotf.options import Options
from autotf.production.store import Result
from autotf.production.tables import SUMMARY
from autotf.production.tasks import Task
from autotf.spec.errors import InputError
from autotf.spec.model import date_text
from autotf.updating.policies import update_sample
from autotf.updating.revisions import count_changes, revised_sample
from autotf.updating.screening import screen_sample


class Outcome(NamedTuple):
    result: Result
    model: bytes | None


def run_task(task: Task) -> Outcome:
    """Never raises: this is the boundary at which any error becomes the reason for one series' failure."""
    findings: dict[str, Any] = {}
    try:
        if task.error:
            raise InputError(task.error)
        return _success(task, _fit(task, findings), findings)
    except InputError as error:
        reason = str(error)
    except Exception as error:
        reason = f"Unexpected {type(error).__name__}: {error}. Please report it, with the series."
    return Outcome(failure(task, reason).result | findings, None)


def failure(task: Task, reason: str) -> Outcome:
    row = {"series": task.name, "status": "failed", "reason": reason, "horizon": task.horizon, "level": task.level}
    blank: Result = {"coefficients": {}, "forecasts": [], "data": {}, "screening": []}
    return Outcome({"series": task.name, "model_sha256": None, "summary": dict.fromkeys(SUMMARY) | row} | blank, None)


def _fit(task: Task, findings: dict[str, Any]) -> FittedModel:
    """What is learnt of the new data goes into ``findings`` at once, to be reported even if the update then fails."""
    y = pd.Series(task.y, task.index, name=task.name)
    inputs = {name: pd.Series(values, task.index) for name, values in task.inputs.items()}
    regressors = {name: pd.Series(values, task.index) for name, values in task.regressors.items()}
    if task.previous is None or task.policy is None:
        options = Options(**task.options)
        return identify_sample(align(y, inputs, regressors, options.period), options)
    old = parse_fit(task.previous, f"The saved model of {task.name!r}")
    sample = revised_sample(old, y, inputs, regressors, old.options, task.policy != "complete")
    findings["data"] = count_changes(old.sample, sample)
    try:
        screened = screen_sample(old, sample)
    except InputError:  # the old model cannot forecast this data; the update says why, unless it replaces the model
        screened = []
    findings["screening"] = [
        [date_text(row.date), row.observed, row.forecast, number_json(row.standardised_error), row.verdict]
        for row in screened
    ]
    return update_sample(old, sample, task.policy, old.options)


def _success(task: Task, fit: FittedModel, findings: dict[str, Any]) -> Outcome:
    forecast = forecast_table(fit, task.horizon, None, None, task.level)
    figures = forecast.to_numpy()[:, :3]
    if not np.isfinite(figures).all():
        raise InputError(f"The forecasts of {task.name!r} overflow. Shorten the horizon, or use levels (log=False).")
    dates = forecast.index
    labels = dates.astype(str).tolist() if isinstance(dates, pd.PeriodIndex) else map(date_text, dates)
    model = encoded(fit_text(fit))
    result = {
        "series": task.name,
        "model_sha256": digest(model),
        "summary": _summary(task, fit),
        "coefficients": dict(fit.coefficients),
        "forecasts": [[date, *row] for date, row in zip(labels, figures.tolist(), strict=True)],
        "data": {},
        "screening": [],
    }
    return Outcome(result | findings, model)


def _summary(task: Task, fit: FittedModel) -> dict[str, Any]:
    model, sample, tests = fit.model, fit.sample, fit.tests

    def figure(value: float) -> float | None:
        return float(value) if math.isfinite(value) and not fit.solution.exact else None

    def pvalue(test: str) -> float | None:
        return figure(tests[test].pvalue) if test in tests else None

    filters = (f"{name} {order}" + " in logs" * (name in model.log_inputs) for name, order in model.transfer.items())
    return {
        "series": task.name,
        "status": fit.status,
        "reason": " ".join(fit.warnings),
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
    }
