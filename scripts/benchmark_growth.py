"""The CPU time of each function and command on a small input, and on one that is ten times larger.

    python scripts/benchmark_growth.py                    # every group, in about two minutes
    python scripts/benchmark_growth.py store --scale 10   # 100 and 1,000 series

The data are simulated, and monthly unless said. A growth of 10 is linear. Memory is the peak of what the call
allocates on the larger input, if that is quick to trace. Commands do all their work in this process, so neither
start-up nor workers count, but X-13's time does. `benchmark_batch.py` times whole processes.
"""

import argparse
import os
import pickle
import shutil
import statistics
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import chdir
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from click.testing import CliRunner
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

import autotf
import simulation
import tables
from autotf import cli
from autotf.batches.store import execution
from benchmark_batch import simulate
from replay_updates import run_here

Call = Callable[[], object]
_HORIZON = 12
_SERIES_PER_AGGREGATE = 20
_ENOUGH_SECONDS, _MOST_REPEATS = 0.15, 5  # a quick call is repeated, and its median taken
_MOST_TRACED_SECONDS = 2.0  # tracing the memory makes a call several times slower


class Work(NamedTuple):
    """``prepare(size)`` does the untimed part and returns the call to time, which no cache has seen."""

    label: str
    small: int
    unit: str
    prepare: Callable[[int], Call]


def command(line: str) -> Call:
    def run() -> None:
        done = CliRunner().invoke(cli.autotf, line.split(), catch_exceptions=False)
        if done.exit_code:
            raise SystemExit(f"`autotf {line}` failed:\n{done.output}")

    return run


def new_name() -> str:
    """A path in the scratch folder that does not exist yet."""
    return f"{Path(tempfile.mkdtemp(dir='.')).name}/out"


@cache
def economy(months: int = 240, real: int = 0, idle: int = 0) -> tuple[pd.Series, pd.DataFrame]:
    return simulation.economy(np.random.default_rng(0), real, idle, months)[:2]


def load_curve(count: int, frequency: str) -> pd.Series:
    """With daily, weekly and yearly cycles."""
    index = pd.date_range("2000", periods=count, freq=frequency)
    day, year = np.cos(2 * np.pi * index.hour / 24), np.cos(2 * np.pi * index.day_of_year / 365.25)
    noise = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=count))
    return pd.Series(100 + day * (12 - 5 * (index.day_of_week > 4)) + 10 * year + noise, index)


def slow_seller(weeks: int) -> tuple[pd.Series, pd.Series]:
    rng, index = np.random.default_rng(0), pd.date_range("2000", periods=weeks, freq="W")
    promotion = pd.Series(1.0 * (rng.random(weeks) < 0.2), index, name="promotion")
    return pd.Series(rng.poisson(np.exp(0.8 * promotion)), index), promotion


@cache
def table_file(count: int, layout: str = "wide") -> str:
    """Series of 240 months. ``earlier`` lacks the last month, and ``slipped`` has one last value ten times too high."""
    table, name = simulate(count, 240), f"{layout}{count}.csv"
    if layout == "long":
        table = table.rename_axis(columns="series").unstack().rename("value")
    elif layout == "earlier":
        table = table[:-1]
    elif layout == "slipped":
        table.loc[table.index[-1], "s00000"] *= 10
    table.to_csv(name)
    return name


def reading() -> Iterator[Work]:
    yield Work("`read`, a column a series", 100, "series", lambda n: partial(autotf.read, table_file(n)))
    yield Work("`read`, a row a value", 100, "series", lambda n: partial(autotf.read, table_file(n, "long")))


def search(*data: pd.Series | pd.DataFrame) -> Call:
    return lambda: autotf.identify(*data).forecast(_HORIZON)


def fitting() -> Iterator[Work]:
    yield Work("`identify`", 240, "months", lambda n: search(*economy(n)))
    yield Work("with one input", 240, "months", lambda n: search(*economy(n, 1)))
    yield Work("every input with an effect", 1, "inputs", lambda n: search(*economy(real=n)))
    yield Work("two inputs with an effect", 20, "inputs", lambda n: search(*economy(real=2, idle=n - 2)))
    yield Work("days", 730, "days", lambda n: search(load_curve(n, "D")))
    yield Work("hours", 1752, "hours", lambda n: search(load_curve(n, "h")))
    yield Work("counts with an input", 104, "weeks", lambda n: search(*slow_seller(n)))
    yield Work("`backtest`", 3, "origins", lambda n: partial(autotf.backtest, *economy(real=1), origins=n))
    yield Work("`compare`", 120, "months", lambda n: partial(autotf.compare, *economy(n, 1)))


@cache
def pickled_fits(inputs: int) -> bytes:
    y, x = economy(real=2, idle=inputs - 2)
    earlier = autotf.identify(y[:-1], x[: len(y) - 1])
    return pickle.dumps((earlier, earlier.update(y, x[: len(y)])))


def answer(name: str, inputs: int) -> Call:
    (earlier, fit), (y, x) = pickle.loads(pickled_fits(inputs)), economy(real=2, idle=inputs - 2)
    kept = next(iter(fit.filters))
    if name == "update":
        return partial(earlier.update, y, x[: len(y)])
    arguments = {
        "effects": [],
        "to_html": [],
        "save": [f"model{inputs}.json"],
        "counterfactual": [kept],
        "revision": [earlier, _HORIZON],
        "scenarios": [{"expected": None, "planned": x[[kept]][len(y) :]}],
    }
    return partial(getattr(fit, name), *arguments.get(name, [_HORIZON]))


def answers() -> Iterator[Work]:
    names = ["forecast", "simulate", "totals", "growth", "contributions", "input_futures", "scenarios", "revision"]
    for name in [*names, "effects", "counterfactual", "update", "save", "to_html"]:
        yield Work(f"`Fit.{name}`", 20, "inputs", partial(answer, name))


def panel(count: int, together: bool) -> Call:
    """Series of five years. Together they are pooled, and summed in all and in groups."""
    data, groups = simulate(count, 60).drop(columns="lead"), max(count // _SERIES_PER_AGGREGATE, 1)
    sums = {"total": list(data)} | {f"group{k}": list(data)[k::groups] for k in range(groups - 1)}
    options = {"aggregates": sums} if together else {"pool": False}
    return lambda: autotf.identify_panel(data, progress=False, **options).forecast(_HORIZON)


def panels() -> Iterator[Work]:
    yield Work("`identify_panel`, each alone", 20, "series", partial(panel, together=False))
    yield Work("pooled, with sums", 20, "series", partial(panel, together=True))


def batch(count: int, folder: str, flags: str = "", layout: str = "earlier") -> Call:
    return command(f"batch {table_file(count, layout)} --inputs lead --out {folder} {flags}")


@cache
def first_vintage(count: int) -> str:
    folder = new_name()
    batch(count, folder)()
    return folder


@cache
def second_vintage(count: int) -> str:
    folder = copy_of(first_vintage(count))
    command(f"update {folder} {table_file(count, 'slipped')}")()
    return folder


def copy_of(folder: str) -> str:
    return shutil.copytree(folder, new_name())


def store() -> Iterator[Work]:
    calls: dict[str, Callable[[int], Call]] = {
        "`autotf batch`, one shared input": lambda n: batch(n, new_name()),
        "a new batch in the same folder": lambda n: batch(n, copy_of(first_vintage(n)), layout="wide"),
        "`autotf update`": lambda n: command(f"update {copy_of(first_vintage(n))} {table_file(n)}"),
        "a mend of one series": lambda n: command(
            f"update {copy_of(second_vintage(n))} {table_file(n)} --series s00000"
        ),
        "`autotf report`": lambda n: command(f"report {copy_of(second_vintage(n))} --jobs 1"),
    }
    for label, prepare in calls.items():
        yield Work(label, 10, "series", prepare)


@cache
def specs(count: int) -> str:
    folder = new_name()
    command(f"export {first_vintage(count)} --out {folder}")()
    return folder


def x13() -> Iterator[Work]:
    yield Work("`autotf export`", 10, "series", lambda n: command(f"export {first_vintage(n)} --out {new_name()}"))
    yield Work("`autotf import`", 10, "series", lambda n: command(f"import {specs(n)} --out {new_name()}"))
    yield Work("`autotf batch --adjust seats`", 3, "series", lambda n: batch(n, new_name(), "--adjust seats"))


GROUPS = {group.__name__: group for group in (reading, fitting, answers, panels, store, x13)}


def cpu_seconds() -> float:
    """Of this process, and of its children that have ended."""
    spent = os.times()
    return time.process_time() + spent.children_user + spent.children_system


def seconds(work: Work, size: int) -> float:
    times: list[float] = []
    while sum(times) < _ENOUGH_SECONDS and len(times) < _MOST_REPEATS:
        call = work.prepare(size)
        start = cpu_seconds()
        call()
        times.append(cpu_seconds() - start)
    return statistics.median(times)


def peak_megabytes(call: Call) -> float:
    """numba's arrays are traced too."""
    tracemalloc.start()
    call()
    size = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return size / 1e6


def row(work: Work, scale: float) -> dict[str, str]:
    size = max(round(work.small * scale), 1)
    work.prepare(size)()  # loads the modules and the kernels
    small, large = seconds(work, size), seconds(work, 10 * size)
    cells = {
        "Work": work.label,
        "Sizes": f"{size:,} and {10 * size:,} {work.unit}",
        "Small, ms": f"{1000 * small:,.0f}",
        "Large, ms": f"{1000 * large:,.0f}",
        "Growth": f"{large / small:.1f}",
    }
    if large < _MOST_TRACED_SECONDS:
        cells["Peak MB"] = f"{peak_megabytes(work.prepare(10 * size)):.0f}"
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("groups", nargs="*", default=list(GROUPS), help=", ".join(GROUPS))
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies every size")
    given = parser.parse_args()
    execution.fit_many = run_here
    autotf.identify(autotf.example("airline"))  # loads the libraries whose threads are limited next
    with threadpool_limits(1), tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        works = (work for group in given.groups for work in GROUPS[group]())
        tables.show(row(work, given.scale) for work in works)


if __name__ == "__main__":
    main()
