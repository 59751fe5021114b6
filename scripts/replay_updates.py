"""Replay a run of monthly updates, and count how well the review picks the series that need a look.

    python scripts/replay_updates.py retail.csv --first 2019-01 --last 2021-12

The table is wide and monthly. A batch is identified on the data before the first month, and updated a month at a
time. In each month some tries put a slip of × 10 into one new or one revised value of one series, and update that
series again from the month before. A try succeeds if the slip then heads the month's screening.
"""

from __future__ import annotations

import argparse
import tempfile
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

import autotf
from autotf.batches.store import execution

_REVISED = 24  # how many months back a revised value may lie


def run_here(jobs: Any, _runner: Any, work: Any, _count: int) -> Any:
    """In this process, which spares each month the start of a worker."""
    return ((job, work(job)) for job in jobs)


def comes_first(old: autotf.Run, new: autotf.Run, y: pd.Series, back: int) -> bool:
    """The other series are screened as they were, so only the one with the slip needs another look."""
    y = y.copy()
    y.iloc[-1 - back] *= 10
    own = old.load(str(y.name)).screen(y)
    others = new.screening.loc[new.screening["series"] != y.name, "standardised_error"].abs().max()
    return len(own) > 0 and own.index[0] == y.index[-1 - back] and abs(own["standardised_error"].iloc[0]) > others


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file")
    parser.add_argument("--first", default="2019-01")
    parser.add_argument("--last", default="2021-12")
    parser.add_argument("--policy", default="last-outliers")
    parser.add_argument("--months", type=int, default=240, help="of history in the batch")
    parser.add_argument("--every", type=int, default=1, help="take only every n-th series")
    parser.add_argument("--tries", type=int, default=5, help="of each kind, in each month")
    parser.add_argument("--keep", help="a folder in which to leave the store")
    options = parser.parse_args()
    execution.fit_many = run_here
    first, rng = pd.Period(options.first), np.random.default_rng(0)
    data = autotf.read(options.file).iloc[:, :: options.every][first - options.months : options.last]
    data.attrs, hits = {}, Counter()

    print("| Month | Flagged | Suspect | Changed models | New slips first | Revised slips first |\n" + "|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        old = autotf.batch(data[: first - 1], options.keep or scratch)
        for month in data[first:].index:
            new = autotf.update(old.folder, data[:month], options.policy)
            names = [name for name in data if name not in old.failed and pd.notna(data.loc[month, name])]
            found = {
                kind: sum(
                    comes_first(old, new, data[:month][rng.choice(names)], int(rng.integers(*backs)))
                    for _ in range(options.tries)
                )
                for kind, backs in {"new": (0, 1), "revised": (1, _REVISED + 1)}.items()
            }
            hits.update(found | {"tries": options.tries})
            shares = [
                new.summary["status"] != "ok",
                new.review["status"] == "suspect",
                new.changes["change"] == "model",
            ]
            cells = [*(f"{share.sum() / len(new.summary):.0%}" for share in shares), *map(str, found.values())]
            print(f"| {month} | {' | '.join(cells)} |", flush=True)
            old = new
    print(f"A slip came first in {hits['new']} (new) and {hits['revised']} (revised) of {hits['tries']} tries each.")


if __name__ == "__main__":
    main()
