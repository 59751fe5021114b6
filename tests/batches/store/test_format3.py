"""A store in format 3 reads whole, forecasts as it did, and goes on with all that it remembers."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import autotf
from autotf.batches.store.index import write_report
from make_format3_store import FOLDER, HORIZON, table

pytestmark = pytest.mark.usefixtures("ran")


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(FOLDER, tmp_path / "copy")


def test_it_forecasts_as_it_did_and_remembers(folder):
    store, expected = folder / "store", json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    run = autotf.open_run(store)
    for name, known in expected.items():
        fit = autotf.load(folder / name) if name.endswith(".json") else run.load(name)
        assert (str(fit.model), fit.params.to_dict()) == (known["model"], known["params"])
        table_now = fit.forecast(HORIZON)[["forecast", "lower", "upper"]]
        if name == "regions":  # made anew, it is the sum of its parts
            parts = sum(np.array(expected[part]["forecasts"])[:, 0] for part in ("north", "south", "west"))
            np.testing.assert_allclose(table_now["forecast"], parts, rtol=1e-7)
        else:
            np.testing.assert_allclose(table_now, known["forecasts"], rtol=1e-7)
    np.testing.assert_allclose(run.forecasts["forecast"], pd.read_csv(store / "forecasts.csv")["forecast"])
    summary = run.summary.set_index("series")
    assert summary["codes"][["held", "late", "mended", "strike"]].tolist() == ["value_held_out", "series_late", "", ""]
    assert "value_suspect" in summary["codes"]["open"] and not write_report(store).problems

    summary = autotf.update(store, table("2024-03")).summary.set_index("series")
    assert summary["codes"][["held", "open", "mended"]].tolist() == [""] * 3
    assert summary["outliers"]["open"] == "" and "Vintage 5: Likely error" in summary["accepted"]["strike"]


def test_mending_one_part_leaves_a_sum_that_adds_up_to_the_published_parts(folder):
    before = autotf.open_run(folder / "store").forecasts
    run = autotf.update(folder / "store", series=["north"], pin=[("AO", "2023-05")], answers=["totals"])
    forecasts = run.forecasts.pivot(index="date", columns="series", values="forecast")
    forecasts = forecasts.dropna(subset="regions")
    np.testing.assert_array_equal(forecasts["south"], before.query("series == 'south'")["forecast"])
    np.testing.assert_allclose(forecasts["regions"], forecasts[["north", "south", "west"]].sum(axis=1), rtol=1e-12)
