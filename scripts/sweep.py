"""Run identification on seeded odd series. Each must end in sound forecasts or in an InputError."""

from __future__ import annotations

import argparse
import sys
import time
import warnings
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import autotf

HORIZON = 6
# A forecast this many times farther from the data than the data's own range has exploded.
EXPLOSION = 1_000


def _base(rng: np.random.Generator, length: int, period: int) -> np.ndarray:
    shocks, time_ = rng.standard_normal(length), np.arange(length)
    season = rng.standard_normal(period)[time_ % period]
    shapes = [
        shocks,
        shocks.cumsum(),
        shocks.cumsum().cumsum(),
        3 * season + 0.1 * time_ + shocks,
        np.exp(0.02 * time_ + 0.2 * season + 0.05 * shocks),
        np.exp(2 * shocks),
        rng.poisson(0.3, length).astype(float),
        rng.standard_cauchy(length),
        np.ones(length),
        season,
        time_ * 0.1,
        (-1.0) ** time_,
    ]
    return shapes[rng.integers(len(shapes))]


def _spoiled(rng: np.random.Generator, values: np.ndarray) -> np.ndarray:
    """Spikes, steps, a flat stretch, rounding, odd units and gaps, each by chance."""
    values, length = values.copy(), len(values)
    spread = values.std() or 1.0
    if rng.random() < 0.3:
        values[rng.integers(length, size=rng.integers(1, 5))] += (
            spread * 10 ** rng.uniform(0.5, 4) * rng.choice([-1, 1])
        )
    if rng.random() < 0.3:
        values[rng.integers(length) :] += spread * rng.uniform(-20, 20)
    if rng.random() < 0.2:
        start = rng.integers(length)
        values[start : start + rng.integers(2, length + 2)] = values[start]
    if rng.random() < 0.15:
        values = values.round()
    values = (values + rng.choice([0, 0, 10, 1e6]) * spread) * 10.0 ** rng.choice([0, 0, -9, 12])
    if rng.random() < 0.3:
        values[rng.random(length) < rng.uniform(0.02, 0.5)] = np.nan
    return values


def odd_case(seed: int, number: int) -> tuple[pd.Series, pd.DataFrame, dict[str, Any]]:
    rng = np.random.default_rng([seed, number])
    length = int(rng.choice([rng.integers(1, 16), rng.integers(16, 50), rng.integers(50, 220)]))
    frequency, period = [("M", 12), ("M", 12), ("Q", 4), (None, 1)][rng.integers(4)]
    index = pd.period_range("2001-01", periods=length, freq=frequency) if frequency else pd.RangeIndex(length)
    y, inputs = _base(rng, length, period), pd.DataFrame(index=index)
    for k in range(rng.choice([0, 0, 1, 2, 3])):
        x = _base(rng, length, period)
        if k and rng.random() < 0.4:
            x = inputs["x0"].to_numpy() * (1 + 10 ** rng.uniform(-14, -2) * rng.standard_normal(length))
        elif rng.random() < 0.2:
            x = np.equal(np.arange(length), rng.integers(length)) * 1.0
            x = x.cumsum() if rng.random() < 0.5 else x
        if rng.random() < 0.6:
            y = y + rng.uniform(-3, 3) * np.roll(np.nan_to_num(x) / (np.nan_to_num(x).std() or 1.0), rng.integers(4))
        inputs[f"x{k}"] = _spoiled(rng, x) if rng.random() < 0.4 else x
    options = [{}] * 6 + [{"log": True}, {"noise": (1, 1, 1)}, {"method": "gomez"}, {"outliers": False}]
    return pd.Series(_spoiled(rng, y), index, name="y"), inputs, options[rng.integers(len(options))]


def outcome(seed: int, number: int) -> str:
    """The fit's status, or "refused". Anything else raises."""
    y, inputs, options = odd_case(seed, number)
    with warnings.catch_warnings(action="error"):
        try:
            fit = autotf.identify(y, inputs, **options)
            ahead = fit.forecast(HORIZON)
        except autotf.InputError:
            return "refused"
        fit.summary()
        figures = [ahead.to_numpy(), fit.params, fit.bse, fit.resid]
    if not all(np.isfinite(values).all() for values in figures):
        raise AssertionError(f"a figure is not finite in {fit!r}")
    medians = ahead.get("median", ahead["forecast"])  # the mean of a rare count lies above an interval from 0 to 0
    if not ((ahead["lower"] <= medians) & (medians <= ahead["upper"])).all():
        raise AssertionError(f"the intervals of {fit!r} are out of order")
    if (ahead["forecast"] - y.median()).abs().max() > EXPLOSION * (y.max() - y.min()) + 1e-6 * y.abs().max():
        raise AssertionError(f"the forecasts of {fit!r} explode")
    return fit.status


def _timed(seed: int, number: int) -> tuple[str, float]:
    start = time.process_time()
    try:
        result = outcome(seed, number)
    except Exception as error:
        print(f"case {number}: {error!r}", file=sys.stderr)
        result = "FAULT"
    return result, time.process_time() - start


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=5000)
    parser.add_argument("--jobs", type=int, default=-1)
    given = parser.parse_args()
    results = Parallel(given.jobs)(delayed(_timed)(given.seed, number) for number in range(given.count))
    counts = Counter(result for result, _ in results)
    print(dict(counts), f"slowest {max(seconds for _, seconds in results):.1f} s")
    sys.exit("FAULT" in counts)
