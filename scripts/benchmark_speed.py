"""The time to identify a model and forecast 12 steps: beside each peer, on two jobs, and at start-up.

Both sides are warm and alternate. Beside TRAMO the time is the CPU time of the calling thread, which leaves out Java's
compiler and garbage collector. All other times are by the clock, so the machine must be idle.
"""

from __future__ import annotations

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

import autotf
import peers
import real_series
import simulation
import tables

Call = Callable[[], object]
Clock = Callable[[], float]
Rows = Iterator[dict[str, str]]
_WARM_UP_SECONDS = 15  # the Java compiler needs this long to settle


def seconds(call: Call, clock: Clock = time.perf_counter) -> float:
    start = clock()
    call()
    return clock() - start


def compared(label: str, first: float, second: float) -> dict[str, str]:
    return {
        "Work": label,
        "Ratio of times": f"{first / second:#.2g}".rstrip("."),
        "Seconds": f"{first:.3g}, {second:.3g}",
    }


def race(
    label: str, pairs: Sequence[tuple[Call, Call]], warm_up: float = 0.0, clock: Clock = time.perf_counter
) -> dict[str, str]:
    """The mean time of each side of the pairs, and their ratio."""
    spent, turn = 0.0, 0
    while spent <= warm_up:
        spent, turn = spent + sum(seconds(call, clock) for call in pairs[turn % len(pairs)]), turn + 1
    return compared(label, *np.mean([[seconds(call, clock) for call in pair] for pair in pairs], axis=0))


def ours(y: pd.Series, inputs: pd.DataFrame | None = None, **options: object) -> Call:
    return lambda: autotf.identify(y, inputs, **options).forecast(peers.TIMED_HORIZON)


def economies(count: int, real: int, idle: int) -> list[tuple[pd.Series, pd.DataFrame]]:
    return [simulation.economy(np.random.default_rng(seed), real, idle, 240)[:2] for seed in range(count)]


def hours(seed: int) -> tuple[pd.Series, None]:
    """Two years of a load with daily, weekly and yearly cycles."""
    index = pd.date_range("2022", "2023-12-31 23:00", freq="h")
    day, year = np.sin(2 * np.pi * index.hour / 24), np.cos(2 * np.pi * index.day_of_year / 365.25)
    noise = lfilter([1], [1, -0.8], np.random.default_rng(seed).normal(size=len(index)))
    return pd.Series(100 + day * (12 - 5 * (index.day_of_week > 4)) + 10 * year + noise, index), None


def against_tramo() -> Rows:
    series = [holdout.y for holdout in real_series.employment()]
    on_cpu = partial(race, clock=time.thread_time)
    yield on_cpu("148 employment series ÷ TRAMO", [(ours(y), peers.tramo(y)) for y in series], _WARM_UP_SECONDS)
    suites = {
        "the `monthly` suite with its inputs": [case[:2] for case in simulation.cases("monthly", count=150)],
        "15 inputs, two with an effect": economies(40, 2, 13),
    }
    for label, cases in suites.items():
        yield on_cpu(f"{label} ÷ TRAMO on y alone", [(ours(y, inputs), peers.tramo(y)) for y, inputs in cases])


def against_slow_peers() -> Rows:
    series = [holdout.y.iloc[-180:] for holdout in real_series.employment()[::30]]
    slow = {"Chronos-2": peers.chronos, "X-13": peers.x13, "statsforecast": peers.statsforecast}
    for name, peer in (slow | {"pmdarima": peers.pmdarima}).items():
        yield race(f"{len(series)} employment series of 15 years ÷ {name}", [(ours(y), peer(y)) for y in series])


def two_jobs() -> Rows:
    for label, cases in {"200 inputs": economies(10, 2, 198), "two years of hours": [*map(hours, range(3))]}.items():
        pairs = [(ours(*case, n_jobs=1), ours(*case, n_jobs=2)) for case in cases]
        yield race(f"{label}: one job ÷ two jobs", pairs)


def start_up(other: Path | None) -> Rows:
    """Whole processes. The first demo of a checkout has an empty cache of kernels."""

    def timed(checkout: Path) -> list[float]:
        with tempfile.TemporaryDirectory() as folder:
            environment = os.environ | {"NUMBA_CACHE_DIR": folder, "PYTHONPATH": str(checkout.resolve())}
            run = partial(subprocess.run, env=environment, cwd=folder, capture_output=True, check=True)
            demo, usage = (partial(run, [sys.executable, "-m", "autotf", word]) for word in ("demo", "--help"))
            return [seconds(demo), *(statistics.median(seconds(call) for _ in range(3)) for call in (demo, usage))]

    if other and not (other / "autotf" / "__main__.py").exists():
        raise SystemExit(f"{other} is not a checkout of autotf.")
    labels = ("the first `autotf demo`, which compiles", "a later `autotf demo`", "`autotf --help`")
    own = timed(Path(autotf.__file__).parents[1])
    if other:
        yield from map(compared, labels, own, timed(other))
    else:
        yield from ({"Work": label, "Seconds": f"{time:.3g}"} for label, time in zip(labels, own, strict=True))


def main() -> None:
    parts = {"tramo": against_tramo, "slow-peers": against_slow_peers, "jobs": two_jobs}
    parts["start-up"] = lambda: start_up(given.beside)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--beside", type=Path, help="another checkout, to compare the start-up with")
    given = parser.parse_args()
    autotf.identify(autotf.example("airline"))  # loads the libraries whose threads are limited next
    with threadpool_limits(1):
        for part in given.parts:
            tables.show(parts[part]())


if __name__ == "__main__":
    main()
