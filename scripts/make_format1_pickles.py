"""Pickle a Fit and an AutoTF, with their forecasts. Run once, with commit 0b32763 installed; never again."""

import json
import pickle
from pathlib import Path

import autotf

FOLDER = Path(__file__).parents[1] / "regression_fixtures" / "format1"

belts, sales = autotf.example("seatbelts"), autotf.example("sales")
y, inputs = belts["drivers"], belts[["law", "petrol_price"]]
fit = autotf.identify(y[:-2], inputs[:-2], calendar="GB", method="gomez", pinned_outliers=[("AO", "1975-06")])
fit = fit.update(y, inputs, "current")
estimator = autotf.AutoTF(log=False, noise=autotf.Noise(0, 1, 1)).fit(sales["sales"], sales.drop(columns="sales"))
for name, value in {"fit": fit, "estimator": estimator, "model": fit.model}.items():
    (FOLDER / f"{name}.pickle").write_bytes(pickle.dumps(value))
centre, bounds = estimator.predict(6, return_conf_int=True)
expected = {
    "model": str(fit.model),
    "warnings": fit.warnings,
    "fit": fit.forecast(6).to_numpy().tolist(),
    "estimator": [centre.tolist(), *bounds.T.tolist()],
}
(FOLDER / "pickles.json").write_text(json.dumps(expected, indent=1) + "\n")
