"""Time `autotf batch` on simulated monthly series, and watch the memory of all its processes together.

    python scripts/benchmark_batch.py                      # 1,000 and 10,000 series, on one job and on two
    python scripts/benchmark_batch.py --series 200 2000 --jobs 1 2 4

Time should grow linearly with the series, memory stay under 2 GB, and two jobs be at least 1.7 times as fast as one.
"""

from __future__ import annotations

import argparse
import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil
from scipy.signal import lfilter

_SAMPLING_SECONDS = 0.1


class Measurement(NamedTuple):
    seconds: float
    megabytes: float
    parent_cpu: float
    worker_cpu: float


def simulate(count: int, months: int, seed: int = 1) -> pd.DataFrame:
    """Airline-like series in logs, a third with an outlier; each responds with a delay to the shared input ``lead``."""
    rng = np.random.default_rng(seed)
    lead = lfilter([1], [1, -0.6], rng.normal(size=months))
    differences = np.convolve([1, -1], np.r_[1, np.zeros(11), -1])
    columns = {"lead": lead}
    for number in range(count):
        ma = np.convolve([1, -rng.uniform(0.2, 0.8)], np.r_[1, np.zeros(11), -rng.uniform(0.5, 0.9)])
        logs = lfilter(ma, differences, rng.normal(0, 0.02, months)) + np.resize(rng.normal(0, 0.1, 12), months)
        logs += lfilter(np.r_[np.zeros(rng.integers(4)), 0.02], [1, -rng.uniform(0, 0.7)], lead)
        logs[rng.integers(months)] += 0.2 * (number % 3 == 0)
        columns[f"s{number:05d}"] = 100 * np.exp(logs)
    return pd.DataFrame(columns, pd.period_range(end="2024-12", periods=months, freq="M", name="date")).round(3)


def measure(arguments: list[str]) -> Measurement:
    """Run the command as a user would. Memory is the peak of the resident sizes' sum, shared pages counted twice."""
    started = time.perf_counter()
    process = psutil.Popen([sys.executable, "-m", "autotf", *arguments, "--quiet"], stdout=subprocess.DEVNULL)
    peak = 0
    cpu: dict[int, float] = {}
    while process.poll() is None:
        with contextlib.suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
            cpu |= {member.pid: sum(member.cpu_times()[:2]) for member in family}
        time.sleep(_SAMPLING_SECONDS)
    if process.returncode:
        raise SystemExit(f"autotf ended with exit code {process.returncode}.")
    return Measurement(time.perf_counter() - started, peak / 1e6, cpu.pop(process.pid), sum(cpu.values()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--series", type=int, nargs="+", default=[1_000, 10_000])
    parser.add_argument("--jobs", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--months", type=int, default=240)
    parser.add_argument("--no-inputs", action="store_true", help="model each series alone")
    options = parser.parse_args()
    subprocess.run([sys.executable, "-c", "import autotf.pipeline"], check=True)  # compile before any clock starts

    print("| Series | Jobs | Seconds | ms a series | Speed-up | Peak MB | Parent CPU s | Workers' CPU s |")
    print("|---" * 8 + "|")
    for count in options.series:
        with tempfile.TemporaryDirectory() as name:
            folder, table = Path(name), simulate(count, options.months)
            (table.drop(columns="lead") if options.no_inputs else table).to_csv(folder / "data.csv")
            times = []
            for jobs in options.jobs:
                command = ["batch", str(folder / "data.csv"), "--out", str(folder / str(jobs)), "--jobs", str(jobs)]
                found = measure(command + ([] if options.no_inputs else ["--inputs", "lead"]))
                times.append(found.seconds)
                print(
                    f"| {count:,} | {jobs} | {found.seconds:.1f} | {1000 * found.seconds / count:.1f} "
                    f"| {times[0] / found.seconds:.2f} | {found.megabytes:.0f} | {found.parent_cpu:.1f} "
                    f"| {found.worker_cpu:.1f} |",
                    flush=True,
                )
            if len({(folder / str(jobs) / "forecasts.csv").read_bytes() for jobs in options.jobs}) > 1:
                raise SystemExit("The forecasts depend on the number of jobs.")


if __name__ == "__main__":
    main()
