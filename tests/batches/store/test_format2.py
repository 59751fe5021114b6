"""The store in regression_fixtures/format2 opens whole and goes on being updated."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import autotf
from autotf.batches.store.index import write_report
from make_format2_store import FOLDER, HORIZON, LAST, table


@pytest.fixture(scope="module")
def fits():
    run = autotf.open_run(FOLDER / "store")
    fits = {name: run.load(name) for name in run.summary["series"] if name not in run.failed}
    return fits | {"model.json": autotf.load(FOLDER / "model.json")}


def test_it_keeps_its_models_and_forecasts_nearly_as_it_did(fits):
    expected = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))
    assert fits.keys() == expected.keys()
    for name, fit in fits.items():
        known, forecast = expected[name], fit.forecast(HORIZON)
        assert (str(fit.model), fit.status, fit.params.to_dict()) == (known["model"], known["status"], known["params"])
        assert fit.rivals["weight"].tolist() == pytest.approx(known["weights"])
        assert forecast.index.astype(str).tolist() == known["dates"]
        # That release had other numbers for the variance, which also move the median of the rivals a little.
        then = np.array(known["forecasts"])
        half_widths = (then[:, 2] - then[:, 1]) / 2 + 1e-9
        moves = np.abs(forecast[["forecast", "lower", "upper"]].to_numpy() - then) / half_widths[:, None]
        assert moves[:, 0].max() < 0.1 and moves.max() < 0.3


def test_it_holds_what_the_format_added(fits):
    assert (fits["gas"].model.shapes["temperature"].kind, len(fits["gas"].model.transfer)) == ("below", 2)
    assert fits["shops"].model.calendar.almanac and fits["shops"].model.calendar.days
    assert any("shock" in reason for reason in fits["strike"].rivals["reason"])
    assert "rain" in fits["model.json"].model.transfer
    assert pd.read_csv(FOLDER / "store" / "summary.csv", index_col=0).loc["strike", "accepted"].endswith("[A strike]")


@pytest.mark.usefixtures("ran")
def test_it_can_still_be_mended_reported_and_updated(tmp_path):
    store = shutil.copytree(FOLDER / "store", tmp_path / "store")
    run = autotf.update(store, table(LAST[1]), series=["gas"])
    assert run.summary.set_index("series")["status"]["strike"] == "ok"
    assert not write_report(store).problems
    run = autotf.update(store, table("2024-03"))
    assert (run.vintage, list(run.failed), set(run.summary["end"].dropna())) == (5, ["empty"], {"2024-03"})
    assert run.adjusted["date"].iloc[-1] == "2024-03"


@pytest.mark.usefixtures("ran")
def test_its_accepted_doubt_stays_accepted_and_can_be_corrected(tmp_path):
    store = shutil.copytree(FOLDER / "store", tmp_path / "store")
    assert (
        autotf.open_run(store).forecasts["series"].tolist()
        == pd.read_csv(store / "forecasts.csv")["series"].str.lstrip("'").tolist()
    )
    strike = autotf.update(store, table("2024-03")).summary.set_index("series").loc["strike"]
    assert "value_suspect" not in strike["codes"] and "Vintage 3: Likely error in 2024-02" in strike["accepted"]
    right = table("2024-03")
    right.loc[LAST[1], "strike"] /= 0.6
    strike = autotf.update(store, right, series=["strike"]).summary.set_index("series").loc["strike"]
    assert (strike["status"], strike["outliers"]) == ("ok", "")
