"""Write regression_fixtures/format1: a store in format 1, and the figures that its models gave when they were saved.

The fixture shows that later versions still read format 1, so it is never made again: this script refuses to
replace it. Copy the script for a new format.
"""

from __future__ import annotations

import json
import sys
from pathlib import Path

import pandas as pd

import autotf
from autotf.batches.store.writing import LOCK

FOLDER = Path(__file__).resolve().parent.parent / "regression_fixtures" / "format1"
HORIZON = 3
LAST = ("1984-03", "1984-06")  # of the outputs in the two vintages; the inputs run on, so no search enters a forecast
CONFIG = {
    "defaults": {"horizon": HORIZON},
    "series": {
        "drivers": {
            "inputs": ["petrol_price", "kms"],
            "regressors": ["law"],
            "transfer": {"petrol_price": [1, 0, 1], "kms": [0, 1, 0]},
            "log": True,
            "log_inputs": {"petrol_price": True},
            "pinned_outliers": [["TC", "1975-01"], ["LS", "1974-01"]],
        }
    },
}


def table(last: str) -> pd.DataFrame:
    """Series with inputs, a gap, an awkward name, no noise, and no data."""
    data = autotf.example("seatbelts")
    data.loc["1980-05", "drivers"] = None
    data = data.assign(**{"=Straße/km": data["kms"], "constant": 5.0, "empty": float("nan")})
    data.loc[data.index > last, ["drivers", "=Straße/km", "constant"]] = None
    return data


def main() -> None:
    if FOLDER.exists():
        sys.exit(f"{FOLDER} exists, and must stay as it was first written.")
    autotf.batch(table(LAST[0]), FOLDER / "store", config=CONFIG)
    run = autotf.update(FOLDER / "store", table(LAST[1]), "current")
    (FOLDER / "store" / LOCK).unlink(missing_ok=True)

    # A model saved on its own, with timestamps and a classical method's table.
    sales = autotf.example("sales").set_axis(pd.date_range("2000-01-31", periods=150, freq="ME"))
    single = autotf.identify(sales["sales"][:-HORIZON], sales["lead"], log=False, method="liu-hanssens")
    single.save(FOLDER / "model.json")

    fits = {name: run.load(name) for name in run.summary["series"] if name not in run.failed} | {"model.json": single}
    expected = {
        name: {
            "model": str(fit.model),
            "status": fit.status,
            "params": fit.params.to_dict(),
            "dates": fit.forecast(HORIZON).index.astype(str).tolist(),
            "forecasts": fit.forecast(HORIZON)[["forecast", "lower", "upper"]].to_numpy().tolist(),
        }
        for name, fit in fits.items()
    }
    (FOLDER / "expected.json").write_text(json.dumps(expected, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
