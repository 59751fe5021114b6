"""Each series' given model against autotf's own choice, by their forecasts from past dates."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from autotf.batches.backtesting import Origins, Variant, backtest_series, summarise
from autotf.batches.jobs import Job
from autotf.batches.runner import Runner, fit_many
from autotf.batches.workers import Failure
from autotf.model.limits import job_count
from autotf.model.options import Options
from autotf.model.specification import Model
from autotf.pipeline import identify_sample
from autotf.x13.importing.imported import without_choices

ALL = "(all)"
_FIGURES = ("mase_given", "mase_own", "ratio", "coverage_given", "coverage_own")
_WORDS = ("differences", "model_given", "model_own", "reason")


def side_by_side(jobs: Sequence[Job], horizon: int, origins: int, step: int, level: float, n_jobs: int) -> pd.DataFrame:
    """A row for each series, and a last one with the means; that of the ratios, own ÷ given, is geometric."""
    compare = partial(_compare, Origins(horizon, origins, step, level))
    outcomes = dict(fit_many(jobs, Runner(job_count(n_jobs)), compare))
    in_order = (outcomes[job] for job in jobs)
    rows = [{"reason": row.reason} if isinstance(row, Failure) else row for row in in_order]
    table = pd.DataFrame(rows, columns=[*_FIGURES, *_WORDS]).astype(dict.fromkeys(_FIGURES, float))
    means = table[list(_FIGURES)].mean()
    means["ratio"] = np.exp(np.log(table["ratio"][table["ratio"] > 0]).mean())
    table.loc[len(table)] = means
    table.index = pd.Index([*(job.name for job in jobs), ALL], name="series")
    return table.astype(dict.fromkeys(_WORDS, object)).fillna(dict.fromkeys(_WORDS, ""))


def _compare(origins: Origins, job: Job) -> dict[str, Any]:
    given, own = Options(**job.options), Options(**without_choices(job.options))
    sample = job.sample(given)
    variants = {"given": Variant(sample, given), "own": Variant(sample, own)}
    errors = summarise(backtest_series(variants, origins, Runner()), by_horizon=False)
    models = {side: identify_sample(*variant).model for side, variant in variants.items()}
    row: dict[str, Any] = {"differences": _differences(models["given"], models["own"])}
    for side, model in models.items():
        row[f"model_{side}"] = str(model)
        row[f"mase_{side}"], row[f"coverage_{side}"] = errors.loc[side, ["mase", "coverage"]]
    return row | {"ratio": row["mase_own"] / row["mase_given"] if row["mase_given"] else np.nan}


def _differences(given: Model, own: Model) -> str:
    """For each part in which the models of the whole series differ, what only the given one has, then only ours."""

    def parts(model: Model) -> list[list[str]]:
        days = {1: ["working_days"], 6: ["trading days"]}.get(model.calendar.days, [])
        return [
            ["logs" if model.log else "levels"],
            [str(model.noise)],
            ["mean"] if model.mean else [],
            [*days, *(term for term in model.calendar.terms if term not in model.calendar.day_terms)],
            [str(outlier) for outlier in model.outliers],
            [f"{name} {order}" for name, order in model.transfer.items()],
        ]

    def only(these: list[str], others: list[str]) -> str:
        return ", ".join(part for part in these if part not in others) or "none"

    pairs = zip(parts(given), parts(own), strict=True)
    return "; ".join(f"{only(one, other)} / {only(other, one)}" for one, other in pairs if set(one) != set(other))
