"""The time to identify a model and forecast 12 months, as ratios beside each peer and as the problem grows.

Both sides are warm and alternate.
"""

from __future__ import annotations

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import autotf
import peers
import real_series
import simulation

Call = Callable[[], object]
_WARM_UP_SECONDS = 15  # the Java compiler needs this long to settle


def seconds(call: Call) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def race(label: str, pairs: Sequence[tuple[Call, Call]], warm_up: float = 0.0) -> None:
    """Print the mean time of each side of the pairs, and their ratio."""
    spent, turn = 0.0, 0
    while spent <= warm_up:
        spent, turn = spent + sum(map(seconds, pairs[turn % len(pairs)])), turn + 1
    first, second = np.mean([[seconds(call) for call in pair] for pair in pairs], axis=0)
    print(f"{label:52} {1e3 * first:9.1f} ms {1e3 * second:9.1f} ms   ratio {first / second:.3g}", flush=True)


def ours(y: pd.Series, inputs: pd.DataFrame | None = None, **options: object) -> Call:
    return lambda: autotf.identify(y, inputs, **options).forecast(peers.TIMED_HORIZON)


def economies(count: int, real: int, idle: int, length: int) -> list[simulation.Case]:
    return [simulation.economy(np.random.default_rng(seed), real, idle, length) for seed in range(count)]


def against_tramo() -> None:
    series = [holdout.y for holdout in real_series.employment()]
    race("employment: autotf, TRAMO", [(ours(y), peers.tramo(y)) for y in series], _WARM_UP_SECONDS)
    race("the same, without averaging", [(ours(y, averaging=False), peers.tramo(y)) for y in series])
    cases = list(simulation.cases("monthly", count=150))
    race("monthly suite: with inputs, TRAMO on y alone", [(ours(c.y, c.inputs), peers.tramo(c.y)) for c in cases])
    crowded = economies(40, 2, 13, 240)
    race("2 real and 13 idle inputs, TRAMO on y alone", [(ours(c.y, c.inputs), peers.tramo(c.y)) for c in crowded])


def against_slow_peers() -> None:
    series = [holdout.y.iloc[-180:] for holdout in real_series.employment()[::30]]
    for peer in (peers.x13, peers.statsforecast, peers.pmdarima):
        race(f"{len(series)} employment series: autotf, {peer.__name__}", [(ours(y), peer(y)) for y in series])


def growth() -> None:
    for length, inputs in ((240, 0), (2400, 0), (240, 1)):
        long, short = (
            [ours(case.y, case.inputs) for case in economies(10, inputs, 0, n)] for n in (10 * length, length)
        )
        race(f"{10 * length:,} against {length:,} months, {inputs} inputs", list(zip(long, short, strict=True)))
        print(f"{'  peak memory':52} {peak(long[0]):9.1f} MB {peak(short[0]):9.1f} MB")
    one = [ours(case.y, case.inputs) for case in economies(20, 1, 0, 240)]
    for count in (3, 10):
        many = [ours(case.y, case.inputs) for case in economies(20, count, 0, 240)]
        race(f"{count} inputs against 1, all with an effect", list(zip(many, one, strict=True)))


def peak(call: Call) -> float:
    """In megabytes; numba's arrays are traced too."""
    tracemalloc.start()
    call()
    size = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return size / 1e6


def start_up() -> None:
    with tempfile.TemporaryDirectory() as cache:
        command, environment = [sys.executable, "-m", "autotf", "demo"], os.environ | {"NUMBA_CACHE_DIR": cache}
        first = seconds(partial(subprocess.run, command, env=environment, capture_output=True, check=True))
    print(f"autotf demo: {first:.1f} s the first time, when it compiles")
    for argument in ("--help", "demo"):
        run = partial(subprocess.run, [sys.executable, "-m", "autotf", argument], capture_output=True, check=True)
        print(f"autotf {argument}: {statistics.median(seconds(run) for _ in range(7)):.2f} s, whole process")


PARTS = {"tramo": against_tramo, "slow-peers": against_slow_peers, "growth": growth, "start-up": start_up}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    parts = parser.parse_args().parts
    autotf.identify(autotf.example("airline"))  # loads the libraries whose threads are limited next
    with threadpool_limits(1):
        for part in parts:
            PARTS[part]()
