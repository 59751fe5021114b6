"""Set a mend of one series against an update of all, in processor time and on disk; and the update against the batch.

    python scripts/benchmark_mend.py --series 1000

The series are simulated, and all work is done in this process, so that no start-up counts. Each command reads the
whole table from a file. A mend should take under 5% of an update, and an update less than a batch.
"""

from __future__ import annotations

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import autotf
from autotf.batches.store import execution
from benchmark_batch import simulate
from replay_updates import run_here


def measured(folder: Path, command: Callable[[], autotf.Run]) -> tuple[float, int]:
    """Seconds, and the bytes that the folder grew by."""

    def size() -> int:
        return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())

    before, started = size(), time.process_time()
    if command().failed:
        raise SystemExit("Some series failed.")
    return time.process_time() - started, size() - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--series", type=int, default=1_000)
    parser.add_argument("--months", type=int, default=240)
    options = parser.parse_args()
    execution.fit_many = run_here
    right = simulate(options.series, options.months).drop(columns="lead")
    slipped, name = right.copy(), right.columns[0]
    slipped.iloc[-1, 0] *= 10
    with tempfile.TemporaryDirectory() as scratch:
        store, files = Path(scratch, "store"), [Path(scratch, f"{k}.csv") for k in range(3)]
        for table, file in zip((right[:-1], slipped, right), files, strict=True):
            table.to_csv(file)
        autotf.batch(files[0], Path(scratch, "warm-up"), targets=[name])
        found = {
            "batch": measured(store, lambda: autotf.batch(files[0], store)),
            "update under coefficients": measured(store, lambda: autotf.update(store, files[1], "coefficients")),
            "mend of one series": measured(store, lambda: autotf.update(store, files[2], series=[name])),
        }
    seconds, size = found["update under coefficients"]
    print("| Command | CPU seconds | of the update's | kB added | of the update's |\n" + "|---" * 5 + "|")
    for command, (took, grew) in found.items():
        print(f"| {command} | {took:.2f} | {took / seconds:.1%} | {grew / 1e3:,.0f} | {grew / size:.2%} |")


if __name__ == "__main__":
    main()
