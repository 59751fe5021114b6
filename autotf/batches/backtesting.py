"""Rolling-origin evaluation: does the model beat a naive forecast, and do the inputs help?"""

import inspect
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.special import ndtri

from autotf.data.aggregation import known_before
from autotf.data.alignment import align
from autotf.data.sample import Floats, Sample
from autotf.fit import Fit
from autotf.identification.noise.seasonality import least_observations
from autotf.model import limits
from autotf.model.errors import InputError, suggestion
from autotf.model.limits import job_count, whole
from autotf.model.options import Options
from autotf.pipeline import identify_sample

WITH_INPUTS, WITHOUT_INPUTS, NAIVE = "with inputs", "without inputs", "seasonal naive"
_LEAST_HISTORY = 16
#: From the data up to an origin, each model's label with its forecasts, lower bounds and upper bounds as columns.
Contenders = Callable[[Sample], Iterable[tuple[str, Floats]]]


def backtest(
    y: Any,
    inputs: Any = None,
    *,
    horizon: int = 12,
    origins: int = 12,
    step: int = 1,
    level: float = 0.95,
    regressors: Any = None,
    details: bool = False,
    n_jobs: int = 1,
    **options: Any,
) -> pd.DataFrame:
    """Identify the model afresh at each of several past dates, forecast, and compare with what followed.

    Nothing after an origin reaches its model: the inputs are cut there too, and forecast where they are needed.
    Only ``regressors``, which must be known in advance, keep their later values.

    Parameters
    ----------
    horizon
        The steps ahead.
    origins, step
        How many origins, and how far apart. The last one leaves a whole horizon of data.
    details
        Return every single forecast instead of the averages.
    options
        As for `identify`.

    Returns
    -------
    A row for each model ("with inputs", "without inputs", "seasonal naive") and horizon, with ``mae``, ``rmse``,
    ``mase`` (errors over the mean seasonal change before the origin), ``coverage`` and ``count``.
    """
    known = inspect.signature(Options).parameters
    for name in options.keys() - known.keys():
        raise InputError(f"Unknown option {name!r}. {suggestion(name, known)}")
    chosen = Options(**options)
    sample = align(y, inputs, regressors, chosen.period, aggregate=chosen.aggregate)
    horizon = whole("horizon", horizon, 1, limits.MAX_HORIZON)
    contenders = partial(_contenders, horizon=horizon, level=level, options=chosen)
    forecasts = past_forecasts(sample, contenders, horizon, origins, step, n_jobs)
    return forecasts if details else averages(forecasts)


def past_forecasts(
    sample: Sample, contenders: Contenders, horizon: int, origins: int, step: int, n_jobs: int = 1
) -> pd.DataFrame:
    """Every forecast of every contender at each origin, beside what followed."""
    ends = _origins(
        sample, horizon, whole("origins", origins, 1, limits.MAX_HORIZON), whole("step", step, 1, len(sample.y))
    )
    tables = Parallel(job_count(n_jobs))(delayed(_forecasts_at)(sample, end, horizon, contenders) for end in ends)
    return pd.concat(tables, ignore_index=True)


def _origins(sample: Sample, horizon: int, origins: int, step: int) -> list[int]:
    """For each origin, the number of periods known. An origin on a gap moves back to the last observation."""
    observed = np.flatnonzero(~np.isnan(sample.y))
    least = max(_LEAST_HISTORY, least_observations(sample.period))
    first = len(sample.y) - horizon - step * (origins - 1)
    if (history := int(np.count_nonzero(observed < first))) < least:
        raise InputError(
            f"{sample.name!r} has {history} observations before the first of {origins} origins with horizon {horizon}, "
            f"and needs {least}. Use fewer origins or a shorter horizon."
        )
    return sorted({int(observed[observed < first + step * k][-1]) + 1 for k in range(origins)})


def _forecasts_at(sample: Sample, end: int, horizon: int, contenders: Contenders) -> pd.DataFrame:
    inputs = {name: known_before(series, sample.timeline, end, name) for name, series in sample.inputs.items()}
    past = replace(sample, y=sample.y[:end], inputs=inputs)
    common = {
        "origin": sample.timeline.label(end - 1),
        "horizon": np.arange(1, horizon + 1),
        "date": sample.timeline.labels(end, end + horizon),
        "actual": sample.y[end : end + horizon],
    }
    tables = [
        pd.DataFrame({"model": label, **common, "forecast": rows[:, 0], "lower": rows[:, 1], "upper": rows[:, 2]})
        for label, rows in contenders(past)
    ]
    table = pd.concat(tables)
    return table.assign(scaled_error=(table["actual"] - table["forecast"]) / naive_error(past))


def _contenders(past: Sample, horizon: int, level: float, options: Options) -> Iterator[tuple[str, Floats]]:
    if past.inputs:
        yield WITH_INPUTS, Fit(identify_sample(past, options)).forecast(horizon, level=level).to_numpy()
    alone = identify_sample(replace(past, inputs={}), options.replace(transfer=None, log_inputs=None, shapes=True))
    yield WITHOUT_INPUTS, Fit(alone).forecast(horizon, level=level).to_numpy()
    yield NAIVE, seasonal_naive(past, horizon, level)


def seasonal_naive(past: Sample, horizon: int, level: float) -> Floats:
    """The forecast and its bounds, by date."""
    if len(past.y) <= past.period:  # no season has come twice, so the last value stands
        past = replace(past, timeline=replace(past.timeline, period=1))
    period, steps, changes = past.period, np.arange(horizon), _seasonal_changes(past)
    y = pd.Series(past.y)
    latest = y.groupby(y.index % period).ffill().fillna(y.ffill()).to_numpy()[-period:][steps % period]
    margin = ndtri(0.5 + level / 2) * np.sqrt((changes**2).sum() / max(len(changes), 1) * (steps // period + 1))
    return np.column_stack([latest, latest - margin, latest + margin])


def naive_error(past: Sample) -> float:
    """The scale of the MASE: the mean seasonal change, or in less than a cycle the mean change."""
    changes = _seasonal_changes(past) if len(past.y) > past.period else np.diff(past.y[~np.isnan(past.y)])
    return float(np.abs(changes).mean()) if changes.any() else np.nan


def _seasonal_changes(sample: Sample) -> Floats:
    changes = sample.y[sample.period :] - sample.y[: -sample.period]
    return changes[~np.isnan(changes)]


def averages(forecasts: pd.DataFrame) -> pd.DataFrame:
    seen = forecasts.dropna(subset="actual")
    errors = seen["actual"] - seen["forecast"]
    marks = {
        "mae": errors.abs(),
        "rmse": errors**2,
        "mase": seen["scaled_error"].abs(),
        "coverage": seen["actual"].between(seen["lower"], seen["upper"]),
    }
    groups = pd.DataFrame(marks).groupby([seen["model"], seen["horizon"]], sort=False)
    table = groups.mean().assign(count=groups.size())
    order = {label: place for place, label in enumerate(forecasts["model"].unique())}
    return table.assign(rmse=np.sqrt(table["rmse"])).loc[sorted(table.index, key=lambda key: (order[key[0]], key[1]))]
