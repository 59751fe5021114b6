"""Write regression_fixtures/format4: a store in format 4, models saved alone, and the figures that they gave.

The fixture shows that later versions still read format 4, so it is never made again: this script refuses to
replace it. `make_format_pickles.py` adds the pickles.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import autotf
import make_format3_store as format3

FOLDER = format3.FOLDER.with_name("format4")
HORIZON, LAST = format3.HORIZON, format3.LAST
CONFIG = format3.CONFIG | {
    "series": format3.CONFIG["series"] | {"ridership": {"inputs": ["fare_rise"]}, "opening": {"pool": True}},
    "aggregates": {"regions": ["north", "south", "west", "opening"], "stock": ["regions", "spares"]},
}


def table(last: str, slips: dict[tuple[str, str], float] | None = None) -> pd.DataFrame:
    """The series of format 3; and counts, amounts with zeros, a change of slope, a young series and a rebased one."""
    known = format3.table(last, slips)
    rng, dates, count = np.random.default_rng(4), known.index, len(known)
    fare_rise = 1.0 * (dates >= "2021-01")
    added = {
        "spares": rng.poisson(0.8, count),
        "rain": np.maximum(np.exp(rng.normal(3, 1, count)) - 4, 0),
        "ridership": 500 - 3 * fare_rise.cumsum() + rng.normal(0, 3, count),
        "fare_rise": fare_rise,
        "opening": np.where(dates >= "2023-10", rng.normal(25, 1, count), np.nan),
        "prices": 130 * np.exp(rng.normal(0, 0.01, count).cumsum()) * (0.8 if last >= LAST[2] else 1),
    }
    return known.join(pd.DataFrame(added, dates).round(2)[:last])


def saved_alone() -> dict[str, autotf.Fit]:
    """Daily sales that dip before each promotion, with a holiday seen once; and an update that holds a slip out."""
    rng, days = np.random.default_rng(5), pd.date_range("2023-03-01", periods=430)
    promotion = pd.Series(1.0 * (rng.random(len(days)) < 0.04), days, name="promotion")
    christmas = (days.month == 12) & days.day.isin([25, 26])
    sales = 200 + 60 * promotion - 30 * promotion.shift(-1, fill_value=0) - 120 * christmas
    sales = (sales + rng.normal(0, 4, len(days))).round(1).rename("sales")
    passengers = autotf.example("airline")["passengers"]
    slipped = passengers.mask(passengers.index == passengers.index[-1], 10 * passengers)
    return {
        "daily.json": autotf.identify(sales[:-10], promotion, calendar="DE"),
        "updated.json": autotf.identify(passengers[:-1]).update(slipped),
    }


def figures(fit: autotf.Fit | autotf.Aggregate) -> dict[str, object]:
    forecast = fit.forecast(HORIZON)[["forecast", "lower", "upper"]]
    common = {"y": fit.y.dropna().tolist(), "forecasts": forecast.to_numpy().tolist()}
    if isinstance(fit, autotf.Aggregate):
        return common
    return common | {
        "model": str(fit.model),
        "params": fit.params.to_dict(),
        "codes": [notice.code for notice in (*fit.warnings, *fit.notes)],
        "weights": fit.rivals["weight"].tolist(),
        "probabilities": fit.input_probabilities.dropna().to_dict(),
    }


def write(folder: Path) -> None:
    store = folder / "store"
    autotf.batch(table(LAST[0]), store, config=CONFIG)
    for last in LAST[1:]:
        autotf.update(store, table(last, format3.SLIPS))
    autotf.update(store, table(LAST[2]), series=["mended"])
    run = autotf.update(store, series=["strike"], accept="A strike")
    (store / format3.LOCK).unlink(missing_ok=True)

    alone = saved_alone() | {"sum.json": run.load("stock")}
    for name, fit in alone.items():
        fit.save(folder / name)
    fits = {name: run.load(name) for name in run.summary["series"] if name not in run.failed} | alone
    expected = {name: figures(fit) for name, fit in fits.items()}
    (folder / "expected.json").write_text(json.dumps(expected) + "\n", encoding="utf-8")


if __name__ == "__main__":
    if FOLDER.exists():
        sys.exit(f"{FOLDER} exists, and must stay as it was first written.")
    write(FOLDER)
