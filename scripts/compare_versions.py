"""Show what a change does to the results of about 300 varied series.

    compare_versions.py record before.json     # with the earlier version installed
    compare_versions.py check before.json      # with the changed one

It compares the model, the status, the codes of warnings, notes and decisions, and the forecasts with their intervals.
"""

import argparse
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import autotf

HORIZON = 6
#: A pandas frequency, the number of dates, and the length of the season.
CLOCKS = [("MS", 144, 12), ("MS", 60, 12), ("QS", 80, 4), ("MS", 30, 12), ("W", 130, 52), ("D", 140, 7), ("YS", 45, 1)]
OPTIONS = [{}, {}, {}, {"log": False}, {"calendar": "DE"}, {"averaging": False}, {}, {"outliers": False}, {}]
METHODS = ["gomez", "prewhitening", "tsay"]
Case = tuple[pd.Series, pd.DataFrame | None, dict[str, Any]]


def simulated_input(rng: np.random.Generator, count: int) -> np.ndarray:
    kind = rng.choice(["stationary", "walk", "step", "pulses"], p=[0.4, 0.3, 0.15, 0.15])
    if kind == "step":
        return 1.0 * (np.arange(count) > rng.uniform(0.4, 0.8) * count)
    if kind == "pulses":
        return 1.0 * (rng.random(count) < 0.1)
    return 10 + lfilter([0.4], [1, -0.5 if kind == "stationary" else -1], rng.normal(size=count))


def simulated_case(seed: int) -> Case:
    rng = np.random.default_rng(seed)
    frequency, count, period = CLOCKS[seed % len(CLOCKS)]
    dates = pd.date_range("2005-01-01", periods=count, freq=frequency)
    season = rng.choice([0, 0.15]) * np.sin(2 * np.pi * np.arange(count) / period)
    log_y = 5 + season + lfilter([0.03], [1, -rng.choice([0, 0.6, 1])], rng.standard_t(6, count))
    inputs = {f"x{number}": simulated_input(rng, count) for number in range(rng.choice([0, 0, 1, 1, 2, 4]))}
    for values in list(inputs.values())[:2]:
        omega = np.r_[np.zeros(rng.integers(3)), rng.normal(0, 0.12)]
        log_y += lfilter(omega, [1, -rng.choice([0, 0.6])], values - values[0])
    y = pd.Series(np.exp(log_y), dates, name="y")
    flaw = rng.choice(["none", "gap", "spike", "shift"], p=[0.55, 0.15, 0.15, 0.15])
    position = rng.integers(5, count - 1)
    if flaw == "gap":
        y.iloc[position] = np.nan
    elif flaw == "spike":
        y.iloc[position] *= 3
    elif flaw == "shift":
        y.iloc[position:] *= 0.7
    options = OPTIONS[seed % len(OPTIONS)]
    if inputs and seed % 10 == 0:
        options = {"method": rng.choice(METHODS).item()}
    return y, pd.DataFrame(inputs, dates) if inputs else None, options


def cases() -> Iterator[tuple[str, Case]]:
    for example in ("airline", "sales", "seatbelts"):
        data = autotf.example(example)
        for column in data:
            yield f"{example} {column}", (data[column], None, {})
        if data.shape[1] > 1:
            yield f"{example} with inputs", (data.iloc[:, 0], data.iloc[:, 1:], {})
    for seed in range(290):
        yield f"simulated {seed}", simulated_case(seed)


def result(y: pd.Series, inputs: pd.DataFrame | None, options: dict[str, Any]) -> dict[str, Any]:
    try:
        fit = autotf.identify(y, inputs, **options)
    except autotf.InputError:
        return {"status": "refused", "forecasts": []}
    return {
        "model": str(fit.model),
        "status": fit.status,
        "codes": sorted(entry.code for entry in (*fit.warnings, *fit.notes, *fit.decisions)),
        "forecasts": fit.forecast(HORIZON)[["forecast", "lower", "upper"]].to_numpy().ravel().tolist(),
    }


def differences(before: dict[str, Any], now: dict[str, Any], tolerance: float) -> Iterator[str]:
    for field in ("model", "status"):
        if before.get(field) != now.get(field):
            yield f"{field} {before.get(field)} -> {now.get(field)}"
    if changed := set(before.get("codes", ())) ^ set(now.get("codes", ())):
        yield f"codes {sorted(changed)}"
    if before["forecasts"] and now["forecasts"]:
        gap = np.max(np.abs(np.subtract(now["forecasts"], before["forecasts"]))) / np.max(np.abs(before["forecasts"]))
        if not gap <= tolerance:
            yield f"forecasts differ by {gap:.1e}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("action", choices=["record", "check"])
    parser.add_argument("file", type=Path)
    parser.add_argument("--tolerance", type=float, default=1e-9, help="relative, for the forecasts")
    arguments = parser.parse_args()
    results = {name: result(*case) for name, case in cases()}
    if arguments.action == "record":
        arguments.file.write_text(json.dumps(results))
        return
    changed = 0
    for name, before in json.loads(arguments.file.read_text()).items():
        if found := list(differences(before, results[name], arguments.tolerance)):
            changed += 1
            print(f"{name}: {'; '.join(found)}")
    print(f"{changed} of {len(results)} series changed")
    sys.exit(bool(changed))


if __name__ == "__main__":
    main()
