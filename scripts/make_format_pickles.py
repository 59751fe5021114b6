"""Pickle what a user of a release could pickle, with the figures that it gave. Run once with that release installed:

    python scripts/make_format_pickles.py

Each object is pickled alone, so that it must open without the help of another.
"""

import json
import os
import pickle
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

import autotf

FIXTURES = Path(__file__).parents[1] / "regression_fixtures"
HORIZON = 3


def shops() -> pd.DataFrame:
    """Four numbered shops with a price and a peak in December, one of them new; and a fifth with no sales."""
    rng, months = np.random.default_rng(0), pd.date_range("2021-01", periods=39, freq="MS")
    tables = []
    for number in range(5):
        price = np.exp(rng.normal(0, 0.1, 39)).round(3)
        y = (100 * price**-1.5 * np.exp(0.3 * (months.month == 12) + rng.normal(0, 0.05, 39))).round(1)
        y[36 if number < 4 else 0 :] = np.nan
        table = pd.DataFrame({"unique_id": number, "ds": months, "y": y, "price": price})
        tables.append(table.assign(region="north" if number < 2 else "south")[24 if number == 0 else 0 :])
    return pd.concat(tables)


def single_series(version: int) -> dict[str, object]:
    belts = autotf.example("seatbelts")[-96:]
    y, inputs = belts["drivers"].astype(float), belts[["law", "kms"]].astype(float)
    inputs.iloc[40, 1] = np.nan  # for a warning
    later = {"holidays": {"fair": ["08-14"]}, "feasts": ["easter"]} if version > 1 else {}
    fit = autotf.identify(y, inputs, calendar="GB", method="liu-hanssens", transfer={"kms": (0, 0, 0)}, **later)
    fields = {"feasts": [("easter", -3, 1)], "stock_day": 31} if version > 1 else {}
    calendar = autotf.Calendar(6, True, False, 8, "GB", **fields)
    given = autotf.estimate(y, inputs, fit.model.replace(calendar=calendar))
    try:
        autotf.identify(y, period=-1)
    except autotf.InputError as caught:
        error = caught
    return {
        "fit": fit,
        "model": given.model,
        "estimator": autotf.AutoTF(noise=autotf.Noise(0, 1, 1, 0, 1, 1, 12), log=True).fit(y, belts[["law"]]),
        "warnings": fit.warnings,
        "decisions": fit.decisions,
        "evidence": fit.evidence,
        "filters": fit.filters,
        "error": error,
        "forecast": fit.forecast(HORIZON),
        "comparison": autotf.compare(y, belts[["law"]], ["auto", "gomez"]),
        "backtest": autotf.backtest(y, horizon=HORIZON, origins=2),
    }


def panels() -> dict[str, object]:
    import polars

    table = shops()
    panel = autotf.identify_panel(table, aggregates={"north": [0, 1], "all": ["north", 2, 3]}, calendar=False)
    panel[1].summary()  # whatever this leaves behind is pickled too
    grouped = table[table["unique_id"] < 4].assign(region="west")
    weeks = pd.date_range("2020-12-06", "2024-04-28", freq="W")
    rain = pd.DataFrame({"rain": np.random.default_rng(1).gamma(2, size=len(weeks)).round(2)}, weeks)
    days = pd.date_range("2023-01-02", periods=126)
    sales = np.random.default_rng(2).normal(50, 3, 126).round(1) * (days.day_of_week < 6)
    by_date = table[table["unique_id"] == 1].set_index("ds").to_period("M")[:36]
    forecaster = autotf.AutoTFForecaster().fit(by_date["y"], by_date[["price"]])
    return {
        "panel": panel,
        "polars_panel": autotf.identify_panel(polars.from_pandas(grouped), groups="region", calendar="DE"),
        "faster_panel": autotf.identify_panel(grouped[["unique_id", "ds", "y"]], rain, pool=False, calendar=False),
        "closed_panel": autotf.identify_panel(pd.DataFrame({"shop": sales}, days)),
        "panel_forecast": panel.forecast(HORIZON + 1),
        "forecaster": forecaster,
    }


def figures(value: object) -> object:
    """What a test can compare an unpickled object with, in JSON's types."""
    match type(value).__name__:
        case "Aggregate" if not hasattr(value, "model"):  # one of format 3 has a model of its own
            return {"warnings": value.warnings, "y": value.y.tolist()}
        case "Fit" | "Aggregate":
            said = {"warnings": value.warnings, "decisions": [each.reason for each in value.decisions]}
            return said | {"model": str(value.model), "params": value.params.to_dict(), "y": value.y.tolist()}
        case "Panel":
            return {"fits": {repr(name): figures(fit) for name, fit in value.items()}, "failed": figures(value.failed)}
        case "AutoTF":
            return figures(value.result_)
        case "AutoTFForecaster":
            return figures(value.fits_)
        case "Run":
            return {"vintage": value.vintage, "forecasts": value.forecasts["forecast"].tolist()}
        case "DataFrame":
            return {"table": value.to_csv(), "attrs": figures(value.attrs)}
        case "Model":
            return [str(value), value.calendar.easter_window, value.calendar.holidays]
        case "Decision":
            return [value.topic, value.choice, value.reason]
        case "Evidence":
            return [value.title, value.pattern, value.table.to_csv()]
        case "Filter":
            return [value.b, value.omega.tolist(), value.delta.tolist()]
    if isinstance(value, dict):
        return {repr(key): figures(item) for key, item in value.items()}
    return [figures(item) for item in value] if isinstance(value, list | tuple) else str(value)


def write(folder: Path) -> None:
    """In the working directory, so that a run's pickle names its store by a relative path."""
    run = autotf.batch(autotf.example("airline")[-60:], "store", horizon=HORIZON)
    version = json.loads(Path("store/autotf.json").read_text())["format"]
    objects = single_series(version) | {"run": run} | (panels() if version > 2 else {})
    expected = {name: figures(value) for name, value in objects.items()}
    forecasts = {name: objects[name].forecast(HORIZON) for name in objects if name.endswith(("fit", "panel"))}
    expected["forecasts"] = {name: table["forecast"].tolist() for name, table in forecasts.items()}
    with zipfile.ZipFile(folder / f"format{version}" / "pickles.zip", "x", zipfile.ZIP_LZMA) as archive:
        for name, value in objects.items():
            archive.writestr(f"{name}.pickle", pickle.dumps(value))
        for path in Path("store").rglob("*.*"):
            archive.write(path)
        archive.writestr("expected.json", json.dumps(expected, indent=1))


if __name__ == "__main__":
    target = Path(sys.argv[1]).resolve() if sys.argv[1:] else FIXTURES
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        write(target)
