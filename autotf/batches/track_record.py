"""How a panel's forecasts from past dates turned out."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from autotf.batches.aggregates import last_date, summed
from autotf.batches.backtesting import NAIVE, naive_error, seasonal_naive
from autotf.batches.fitting import Plan, fit_panel
from autotf.batches.forecasts import Forecaster
from autotf.batches.table import DATE, ID
from autotf.data.aggregation import known_before
from autotf.data.sample import Floats, PlacedSeries, Sample
from autotf.model import limits
from autotf.model.errors import InputError

TOGETHER, ALONE = "panel", "each alone"


def outcomes(past: Sample, actual: Floats, forecasts: Mapping[str, Floats], level: float) -> pd.DataFrame:
    """A row for each model and step, the seasonal naive forecast's too. ``forecasts`` have their bounds beside them."""
    end, horizon = len(past.y), len(actual)
    forecasts = {**forecasts, NAIVE: seasonal_naive(past, horizon, level)}
    steps, figures = np.tile(np.arange(horizon), len(forecasts)), np.vstack(list(forecasts.values()))
    columns = {"model": np.repeat(list(forecasts), horizon), ID: past.name, "origin": past.timeline.label(end - 1)}
    columns |= {"horizon": steps + 1, DATE: past.timeline.labels(end, end + horizon)[steps], "actual": actual[steps]}
    columns |= dict(zip(("forecast", "lower", "upper"), figures.T, strict=False))
    return pd.DataFrame(columns | {"scaled_error": (actual[steps] - figures[:, 0]) / naive_error(past)})


def past_forecasts(
    samples: Mapping[str, Sample], plan: Plan, horizon: int, origins: int, step: int, level: float
) -> pd.DataFrame:
    """All series are cut at the same date, so that none learns of another's future."""
    if len({last_date(sample)[:2] for sample in samples.values()}) > 1:
        raise InputError("A panel's backtest needs series of one frequency. Test each frequency on its own.")
    backs = [horizon + step * k for k in reversed(range(origins))]
    if not (tables := [table for back in backs for table in _from_origin(samples, plan, back, horizon, level)]):
        raise InputError(f"No series has enough values {horizon} periods before the end. Use a shorter horizon.")
    return pd.concat(tables, ignore_index=True)


def _from_origin(
    samples: Mapping[str, Sample], plan: Plan, back: int, horizon: int, level: float
) -> Iterator[pd.DataFrame]:
    latest = max(last_date(sample)[2] for sample in samples.values())
    ends = {name: len(s.y) - back + (latest - last_date(s)[2]) // s.timeline.step for name, s in samples.items()}
    pasts = {name: past for name, end in ends.items() if (past := _cut(samples[name], end))}
    # A part that had not begun counted as zero; an aggregate is tested only where all the others were up to date.
    sums = {name: [p for p in parts if p not in ends or ends[p] > 0] for name, parts in plan.sums.items()}
    sums = {name: parts for name, parts in sums.items() if parts and all(p in pasts for p in parts)}
    actual = {name: PlacedSeries(0, samples[name].y).window(ends[name], ends[name] + horizon) for name in pasts}
    actual |= {name: np.sum([actual[part] for part in parts], axis=0) for name, parts in sums.items()}
    together = fit_panel(pasts, {}, replace(plan, sums=sums))
    found = {TOGETHER: Forecaster(together, None, horizon).forecasts(horizon, level)}
    if plan.pool or sums:
        alone = fit_panel(pasts, {}, replace(plan, sums=sums, pool=False)) if plan.pool else together
        found[ALONE] = Forecaster(replace(alone, sums={}), None, horizon).forecasts(horizon, level)
    pasts |= {name: summed(name, [pasts[part] for part in parts]) for name, parts in sums.items()}
    for name, past in pasts.items():
        if all(name in tables for tables in found.values()):
            yield outcomes(past, actual[name], {m: t[name].to_numpy()[:, :3] for m, t in found.items()}, level)


def _cut(sample: Sample, end: int) -> Sample | None:
    """What was known then, or None. An input whose future the data gives is one that is known ahead."""
    if not 0 < end <= len(sample.y) or np.isnan(sample.y[end - 1]):
        return None
    inputs = {
        name: series if series.stop > len(sample.y) else known_before(series, sample.timeline, end, name)
        for name, series in sample.inputs.items()
    }
    enough = np.count_nonzero(~np.isnan(sample.y[:end])) >= limits.MIN_OBSERVATIONS
    return replace(sample, y=sample.y[:end], inputs=inputs) if enough else None
