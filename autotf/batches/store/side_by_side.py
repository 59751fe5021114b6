"""Each series' given model against autotf's own choice, by their forecasts from past dates."""

from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from autotf.batches.backtesting import past_forecasts
from autotf.batches.store.planning import Task
from autotf.data.alignment import align
from autotf.data.sample import Floats, Sample
from autotf.fit import Fit
from autotf.model.errors import InputError
from autotf.model.limits import job_count
from autotf.model.options import Options
from autotf.model.specification import Model
from autotf.pipeline import identify_sample
from autotf.x13.importing.imported import freed

ALL = "(all)"
_FIGURES = ("mase_given", "mase_own", "ratio", "coverage_given", "coverage_own")
_WORDS = ("differences", "model_given", "model_own", "reason")


def side_by_side(tasks: list[Task], horizon: int, origins: int, step: int, level: float, n_jobs: int) -> pd.DataFrame:
    """A row for each series, and a last one with the means; that of the ratios, own ÷ given, is geometric."""
    rows = Parallel(job_count(n_jobs))(delayed(_row)(task, horizon, origins, step, level) for task in tasks)
    table = pd.DataFrame(rows, columns=[*_FIGURES, *_WORDS]).astype(dict.fromkeys(_FIGURES, float))
    means = table[list(_FIGURES)].mean()
    means["ratio"] = np.exp(np.log(table["ratio"][table["ratio"] > 0]).mean())
    table.loc[len(table)] = means
    table.index = pd.Index([*(task.name for task in tasks), ALL], name="series")
    return table.astype(dict.fromkeys(_WORDS, object)).fillna(dict.fromkeys(_WORDS, ""))


def _row(task: Task, horizon: int, origins: int, step: int, level: float) -> dict[str, Any]:
    """Never raises: any error becomes the reason why this one series has no figures."""
    try:
        if task.error:
            raise InputError(task.error)
        options = {"given": Options(**task.options), "own": Options(**freed(task.options))}
        inputs, regressors = (
            {name: pd.Series(values, task.other_dates.get(name, task.index)) for name, values in columns.items()}
            for columns in (task.inputs, task.regressors)
        )
        y, given = pd.Series(task.y, task.index, name=task.name), options["given"]
        sample = align(y, inputs, regressors, given.period, aggregate=given.aggregate)

        def contenders(past: Sample) -> list[tuple[str, Floats]]:
            fits = {side: Fit(identify_sample(past, chosen)) for side, chosen in options.items()}
            return [(side, fit.forecast(horizon, level=level).to_numpy()) for side, fit in fits.items()]

        seen = past_forecasts(sample, contenders, horizon, origins, step).dropna(subset="actual")
        models = {side: identify_sample(sample, chosen).model for side, chosen in options.items()}
    except InputError as error:
        return {"reason": str(error)}
    except Exception as error:
        return {"reason": f"Unexpected {type(error).__name__}: {error}. Please report it, with the series."}
    row: dict[str, Any] = {"differences": _differences(*models.values())}
    for side, own in seen.groupby("model"):
        row[f"mase_{side}"], row[f"model_{side}"] = own["scaled_error"].abs().mean(), str(models[side])
        row[f"coverage_{side}"] = own["actual"].between(own["lower"], own["upper"]).mean()
    return row | {"ratio": row["mase_own"] / row["mase_given"] if row["mase_given"] else np.nan}


def _differences(given: Model, own: Model) -> str:
    """For each part in which the models of the whole series differ, what only the given one has, then only ours."""

    def parts(model: Model) -> list[list[str]]:
        days = {1: ["working_days"], 6: ["trading days"]}.get(model.calendar.days, [])
        return [
            ["logs" if model.log else "levels"],
            [str(model.noise)],
            ["mean"] * model.mean,
            [*days, *(term for term in model.calendar.terms if term not in model.calendar.day_terms)],
            [str(outlier) for outlier in model.outliers],
            [f"{name} {order}" for name, order in model.transfer.items()],
        ]

    def only(these: list[str], others: list[str]) -> str:
        return ", ".join(part for part in these if part not in others) or "none"

    pairs = zip(parts(given), parts(own), strict=True)
    return "; ".join(f"{only(one, other)} / {only(other, one)}" for one, other in pairs if set(one) != set(other))
