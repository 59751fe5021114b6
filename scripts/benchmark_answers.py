"""How often the 95% intervals of the answers cover on simulated series.

    python scripts/benchmark_answers.py [--count 200] [--seed 0] [PART ...]

Every model is searched.
"""

import argparse
from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import autotf
import tables

Outcomes = Iterator[tuple[str, float]]
FILTERS = {
    "immediate": ([1.0], [1.0]),
    "two lags": ([0, 0.8, 0.5], [1.0]),
    "fading": ([0, 0, 1.0], [1, -0.5]),
    "slow": ([0, 0.6], [1, -0.8]),
    "quick with a tail": ([1.5, -0.7], [1, -0.8]),
    "second order": ([0, 0.8], [1, -1.0, 0.35]),
    "weak and slow": ([0.3], [1, -0.7]),
}


def monthly(values: np.ndarray, name: str = "y") -> pd.Series:
    return pd.Series(values, pd.period_range("2005-01", periods=len(values), freq="M"), name=name)


def ar(rng: np.random.Generator, phi: float, count: int) -> np.ndarray:
    return lfilter([1], [1, -phi], rng.normal(size=count + 50))[50:]


def noise(rng: np.random.Generator, count: int) -> np.ndarray:
    """Stationary, wandering or seasonal, with shocks of about 1."""
    kind = rng.integers(3)
    if kind == 0:
        return ar(rng, rng.uniform(0, 0.8), count)
    level = lfilter([1, -rng.uniform(0.2, 0.7)], [1, -1], rng.normal(size=count)) + 0.1 * np.arange(count)
    return level + (kind == 2) * 8 * np.sin(np.pi * np.arange(count) / 6)


def inside(truth: float, row: pd.Series, prefix: str = "") -> float:
    return float(row[f"{prefix}lower"] <= truth <= row[f"{prefix}upper"])


def gains(rng: np.random.Generator) -> Outcomes:
    """Each filter in levels, or in logs with a logged input, beside an input without effect."""
    for label, (omega, delta) in FILTERS.items():
        count, log = int(rng.choice([96, 144, 240])), bool(rng.integers(2))
        x, idle = ar(rng, 0.5, count + 50), ar(rng, 0.5, count)
        y = lfilter(omega, delta, x)[50:] + noise(rng, count)
        y, x = (100 * np.exp(0.05 * y), 20 * np.exp(0.05 * x[50:])) if log else (100 + y, x[50:])
        fit = autotf.identify(monthly(y), {"x": monthly(x), "idle": monthly(idle)}, log=log, log_inputs={"x": log})
        table = fit.effects()
        yield f"gain, {label}", inside(sum(omega) / sum(delta), table.loc["x"])
        yield "gain of 0", inside(0.0, table.loc["idle"])
        yield (
            "(no cover: the share of gains without bounds)",
            float(np.isinf(table[["lower", "upper"]]).any(axis=1).mean()),
        )


def bends(rng: np.random.Generator) -> Outcomes:
    x = 20 + 4 * ar(rng, 0.5, 144)
    fit = autotf.identify(monthly(100 + 1.5 * np.maximum(x - 21, 0) + noise(rng, 144)), monthly(x, "x"), log=False)
    if fit.model.shape_of("x").kind in ("above", "both"):
        yield "gain above a bend", inside(1.5, fit.effects().loc["x"])


def cumulative(rng: np.random.Generator) -> Outcomes:
    dates = np.arange(144)
    cases = {
        "step": (1.0 * (dates >= rng.integers(70, 130)), [-6.0], [1.0]),
        "gradual step": (1.0 * (dates >= rng.integers(70, 120)), [-4.0], [1, -0.6]),
        "campaigns": (1.0 * np.isin(dates, rng.choice(dates[12:], 6)), [5.0], [1, -0.5]),
    }
    for label, (x, omega, delta) in cases.items():
        rest, effect = noise(rng, 144), lfilter(omega, delta, x)
        y, without = (
            (1000 * np.exp(0.02 * v) for v in (rest + effect, rest))
            if rng.integers(2)
            else (100 + rest + effect, 100 + rest)
        )
        last = autotf.identify(monthly(y), monthly(x, "x")).counterfactual("x").iloc[-1]
        yield f"cumulative effect, {label}", inside((y - without).sum(), last, "cumulative_")


def outlooks(rng: np.random.Generator) -> Outcomes:
    """Half of the series have an input, whose future is not given."""
    x, driven = ar(rng, 0.7, 168), rng.integers(2)
    values = noise(rng, 168) + driven * lfilter([0, 0.8], [1, -0.5], x)
    y, end = monthly(100 * np.exp(0.02 * values) if rng.integers(2) else 200 + values), int(rng.integers(144, 150))
    fit = autotf.identify(y[:end], monthly(x, "x")[:end] if driven else None)
    growth, means = fit.growth(18), fit.totals(18, how="mean")
    for step in (1, 12, 18):
        yield f"growth, {step} ahead", inside(100 * y.pct_change(12).iloc[end + step - 1], growth.iloc[step - 1])
    annual = y.groupby(y.index.asfreq("Y")).mean()
    for year, label in zip(means.index, ("this year", "next year"), strict=False):
        yield f"annual mean, {label}", inside(annual[year], means.loc[year])
        yield f"its growth, {label}", inside(100 * annual.pct_change()[year], means.loc[year], "growth_")


def scenarios(rng: np.random.Generator) -> Outcomes:
    """Oil moves producer prices over two months, and both move y."""
    oil = 60 + rng.normal(size=200).cumsum()
    producer = 100 + lfilter([0.5, 0.3], [1], oil - 60) + rng.normal(0, 0.4, 200).cumsum()
    y = 20 + lfilter([0, 1], [1], producer - 100) + 0.2 * oil + rng.normal(0, 0.2, 200).cumsum()
    fit = autotf.identify(monthly(y), {"oil": monthly(oil), "producer": monthly(producer)}, log=False)
    futures = {name: {"oil": [oil[-1] + rise] * 6} for name, rise in (("flat", 0), ("dear", 10))}
    yield "difference of scenarios", inside(10.0, fit.scenarios(futures, 6).iloc[-1], "difference_")


PARTS: dict[str, Callable[[np.random.Generator], Outcomes]] = {
    part.__name__: part for part in (gains, bends, cumulative, outlooks, scenarios)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    parser.add_argument("--count", type=int, default=200, help="trials of each part")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    found = defaultdict(list)
    for part in arguments.parts:
        for trial in range(arguments.count):
            for label, outcome in PARTS[part](np.random.default_rng([arguments.seed, trial])):
                found[label].append(outcome)
    tables.show({"Answer": name, "Cover": f"{np.mean(hits):.0%}", "Trials": len(hits)} for name, hits in found.items())


if __name__ == "__main__":
    main()
