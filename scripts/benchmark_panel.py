"""What pooling and aggregates cost, beside the same series alone, and how that grows with the panel.

    python scripts/benchmark_panel.py                        # 100 and 1,000 series of five years, on one job
    python scripts/benchmark_panel.py --series 1000 10000 --skip-alone

There is an aggregate for every 20 series. The panel should take at most twice as long as its series alone, its time
should grow linearly, and 10,000 series should stay under 1 GB.
"""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import autotf
from tables import show

_SERIES_PER_AGGREGATE = 20


def simulate(count: int, months: int, seed: int = 1) -> pd.DataFrame:
    """Wandering levels with a season that varies around a common one, and some common shocks."""
    rng = np.random.default_rng(seed)
    seasons = rng.normal(0, 0.15, (12, 1)) + rng.normal(0, 0.05, (12, count))
    noise = rng.normal(0, 0.02, (months, count)).cumsum(axis=0) + rng.normal(0, 0.05, (months, count))
    logs = seasons[np.arange(months) % 12] + noise + rng.normal(0, 0.03, (months, 1))
    dates = pd.period_range(end="2024-12", periods=months, freq="M")
    return pd.DataFrame(100 * np.exp(logs), dates, [f"s{number}" for number in range(count)])


def crossed(names: list[str]) -> dict[str, list[str]]:
    """The total, and two ways to divide it."""
    count = len(names) // _SERIES_PER_AGGREGATE
    regions, products = count // 2, count - 1 - count // 2
    sums = {f"region{k}": names[k::regions] for k in range(regions)}
    sums |= {f"product{k}": list(part) for k, part in enumerate(np.array_split(names, max(products, 1)))}
    return sums | {"total": names}


def measure(count: int, months: int, together: bool) -> tuple[float, float]:
    """CPU seconds to identify and to forecast a year, and the peak megabytes of a process that does nothing else."""
    autotf.identify_panel(simulate(4, months), progress=False).forecast(12)  # loads the engine
    data, started = simulate(count, months), time.process_time()
    sums = crossed(list(data)) if together else None
    table = autotf.identify_panel(data, aggregates=sums, pool=together, progress=False).forecast(12)
    assert not table.attrs["failed"]
    return time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--series", type=int, nargs="+", default=[100, 1000])
    parser.add_argument("--months", type=int, nargs="+", default=[60])
    parser.add_argument("--skip-alone", action="store_true")
    arguments, rows = parser.parse_args(), []
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as fresh:
        for months in arguments.months:
            for count in arguments.series:
                seconds, megabytes = fresh.submit(measure, count, months, True).result()
                row = {"series": f"{count:,}", "months": months, "CPU seconds": f"{seconds:.1f}"}
                row |= {"ms a series": f"{1000 * seconds / count:.1f}", "MB": f"{megabytes:.0f}"}
                if not arguments.skip_alone:
                    row["÷ each alone"] = f"{seconds / fresh.submit(measure, count, months, False).result()[0]:.2f}"
                rows.append(row)
    show(rows)


if __name__ == "__main__":
    main()
