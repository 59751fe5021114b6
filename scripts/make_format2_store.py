"""Write regression_fixtures/format2: a store in format 2, and the figures that its models gave when they were saved.

The fixture shows that later versions still read format 2, so it is never made again: this script refuses to
replace it. Copy the script for a new format.
"""

from __future__ import annotations

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import autotf
from autotf.batches.store.writing import LOCK

FOLDER = Path(__file__).resolve().parent.parent / "regression_fixtures" / "format2"
HORIZON = 6
LAST = ("2023-12", "2024-02")  # of the batch and of the update
CONFIG = {
    "defaults": {"horizon": HORIZON, "policy": "last-outliers"},
    "series": {
        "gas": {"inputs": ["temperature", "price"], "shapes": {"temperature": "below"}},
        "shops": {"calendar": "ES", "regressors": ["fair"], "adjust": "x11"},
        "=Straße/km": {"policy": "current", "start": "2016-01", "outlier_span": ["2017-01", ""]},
    },
}


def table(last: str) -> pd.DataFrame:
    """Series with a bent response, working days and Easter, a gap, a late shock, no noise, and no data.

    The inputs end with the series, so that their stored models enter the forecasts.
    """
    rng, dates = np.random.default_rng(2), pd.period_range("2014-01", "2025-12", freq="M", name="date")
    count, season = len(dates), np.cos(np.pi * (dates.month.to_numpy() - 7) / 6)
    temperature, price = 12 + 9 * season + rng.normal(0, 2, count), 20 + rng.normal(0, 0.5, count).cumsum()
    days = np.busday_count(dates.start_time.to_numpy("M8[D]"), (dates + 1).start_time.to_numpy("M8[D]"))
    easter = dates.isin([(pd.Timestamp(year, 1, 1) + pd.offsets.Easter()).to_period("M") for year in range(2014, 2026)])
    fair, wander = np.arange(count) % 17 == 5, rng.normal(0, 0.01, (3, count)).cumsum(axis=1)
    outputs = {
        "gas": 300 + 9 * np.maximum(15 - temperature, 0) - 5 * np.roll(price, 1) + rng.normal(0, 2, count),
        "shops": 100 * np.exp(0.1 * season + 0.02 * (days - 22) - 0.06 * easter + 0.1 * fair + wander[0]),
        "strike": 50 * np.exp(0.1 * season + wander[1]) * np.where(dates == LAST[1], 0.6, 1),
        "=Straße/km": np.where(dates == "2020-05", np.nan, 80 * np.exp(wander[2])),
        "constant": 5.0,
        "empty": np.nan,
    }
    known = pd.DataFrame(outputs | {"temperature": temperature, "price": price}, dates).round(2)[:last]
    return known.reindex(dates).assign(fair=fair.astype(float))


def write(folder: Path) -> None:
    store = folder / "store"
    autotf.batch(table(LAST[0]), store, config=CONFIG)
    autotf.update(store, table(LAST[1]))
    run = autotf.update(store, table(LAST[1]), series=["strike"], accept="A strike")
    (store / LOCK).unlink(missing_ok=True)

    # A model saved on its own: weekly, with a daily input and holidays.
    rng, days = np.random.default_rng(3), pd.date_range("2020-01-06", periods=7 * 160)
    rain = pd.Series(rng.gamma(2, 2, len(days)), days, name="rain")
    weekly = rain.resample("W").mean()
    visits = (200 - 6 * weekly + rng.normal(0, 2, len(weekly)) - 60 * (weekly.index.dayofyear > 358)).rename("visits")
    single = autotf.identify(visits[:-1].round(2), rain[:-3].round(2), calendar="DE")
    single.save(folder / "model.json")

    fits = {name: run.load(name) for name in run.summary["series"] if name not in run.failed} | {"model.json": single}
    expected = {
        name: {
            "model": str(fit.model),
            "status": fit.status,
            "params": fit.params.to_dict(),
            "weights": fit.rivals["weight"].tolist(),
            "dates": fit.forecast(HORIZON).index.astype(str).tolist(),
            "forecasts": fit.forecast(HORIZON)[["forecast", "lower", "upper"]].to_numpy().tolist(),
        }
        for name, fit in fits.items()
    }
    (folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    if FOLDER.exists():
        sys.exit(f"{FOLDER} exists, and must stay as it was first written.")
    write(FOLDER)
