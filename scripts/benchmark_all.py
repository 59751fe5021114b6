"""Run the benchmarks and print the tables of docs/benchmarks.md, or with --write put them into that page.

    python scripts/benchmark_all.py --cache peers.jsonl --write     # all of them
    python scripts/benchmark_all.py timing rolling                  # any groups or parts

Parts that measure accuracy run side by side. Those that measure time then run one by one.
"""

import argparse
import os
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

SCRIPTS = Path(__file__).resolve().parent
DOCS = SCRIPTS.parent / "docs"
# Each part is a script and its arguments. The longest come first, so that parallel jobs end together.
GROUPS = {
    "accuracy": {
        "answers": "benchmark_answers.py --count 60",
        "orders": "benchmark_orders.py --count 150 --jobs 1",
        "panels": "benchmark_panel_accuracy.py --cache",
        "verdicts": "benchmark_verdicts.py calibration placebos --count 600 --jobs 1",
        "methods": "benchmark_methods.py auto gomez liu-hanssens --count 50 --jobs 1",
        "planted": "benchmark_planted.py --count 25 --jobs 1",
        "calendars": "benchmark_calendars.py 30",
        "counts": "benchmark_counts.py --cache",
        "held-out": "benchmark_forecasts.py --cache",
        "rolling": "benchmark_rolling.py employment causes indicators --peers TRAMO Chronos-2 --cache",
        "studies": "benchmark_verdicts.py studies",
    },
    "timing": {
        "tramo": "benchmark_speed.py tramo",
        "growth": "benchmark_growth.py",
    },
}
PARTS = {name: command for group in GROUPS.values() for name, command in group.items()}
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def run(part: str, cache: Path | None) -> str | None:
    """The part's tables, or None if it fails."""
    script, *arguments = PARTS[part].replace(" --cache", "").split()
    if cache and "--cache" in PARTS[part]:
        arguments.append(f"--cache={cache}")
    environment = os.environ | _ONE_THREAD | {"PYTHONPATH": str(SCRIPTS.parent), "PYTHONUTF8": "1"}
    start = time.perf_counter()
    done = subprocess.run([sys.executable, SCRIPTS / script, *arguments], env=environment, stdout=subprocess.PIPE)
    print(f"{part}: {'FAILED after ' * bool(done.returncode)}{time.perf_counter() - start:.0f} s", file=sys.stderr)
    return None if done.returncode else done.stdout.decode().strip()


def write(part: str, tables: str) -> None:
    """Replace what the manual has between the part's marks."""
    marks = re.compile(rf"(<!-- {part} -->\n).*?(<!-- end -->)", re.DOTALL)
    for page in DOCS.glob("*.md"):
        if marks.search(text := page.read_text("utf-8")):
            page.write_text(marks.sub(lambda found: f"{found[1]}{tables}\n{found[2]}", text), "utf-8")
            return
    print(f"{part}: the manual has no marks for it", file=sys.stderr)


def main() -> None:
    listed = "\n".join(f"{group}: {', '.join(parts)}" for group, parts in GROUPS.items())
    parser = argparse.ArgumentParser(description=__doc__, epilog=listed, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", default=["accuracy", "timing"], help="groups or parts")
    parser.add_argument("--cache", type=Path, help="a file that keeps the peers' forecasts from run to run")
    parser.add_argument("--jobs", type=int, default=2, help="parts of the group accuracy at a time")
    parser.add_argument("--write", action="store_true", help="also put the tables into the manual")
    given = parser.parse_args()
    chosen = list(dict.fromkeys(part for name in given.names for part in GROUPS.get(name, [name])))
    if unknown := [part for part in chosen if part not in PARTS]:
        parser.error(f"no part is called {unknown[0]!r}. There are\n{listed}")
    failed = []
    together = [part for part in chosen if part in GROUPS["accuracy"]]
    for parts, jobs in ((together, given.jobs), ([part for part in chosen if part not in together], 1)):
        with ThreadPoolExecutor(jobs) as pool:
            for part, tables in zip(parts, pool.map(lambda part: run(part, given.cache), parts), strict=True):
                if tables is None:
                    failed.append(part)
                    continue
                print(f"## {part}\n\n{tables}\n", flush=True)
                if given.write:
                    write(part, tables)
    if failed:
        raise SystemExit(f"Failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
