"""A store in format 4 reads whole, and goes on with all that it remembers."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import autotf
from autotf.batches.store.index import write_report
from make_format4_store import FOLDER, figures, table

pytestmark = pytest.mark.usefixtures("ran")
EXPECTED = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", EXPECTED)
def test_each_model_opens_whole_and_forecasts_as_it_did(name):
    fit = autotf.load(FOLDER / name) if name.endswith(".json") else autotf.open_run(FOLDER / "store").load(name)
    found, known = figures(fit), dict(EXPECTED[name])
    # The bounds of sums and of counts come from seeded paths, which may differ between versions of numpy.
    np.testing.assert_allclose(found.pop("forecasts"), known.pop("forecasts"), rtol=0.01)
    assert found == known


def test_the_store_keeps_its_tables_and_its_memory(tmp_path):
    store = shutil.copytree(FOLDER / "store", tmp_path / "store")
    run = autotf.open_run(store)
    np.testing.assert_allclose(run.forecasts["forecast"], pd.read_csv(store / "forecasts.csv")["forecast"])
    codes = run.summary.set_index("series")["codes"]
    assert codes[["held", "open", "prices", "mended"]].tolist() == ["value_held_out", "value_suspect", "rebased", ""]
    assert not write_report(store).problems

    run = autotf.update(store, table("2024-03"))
    summary = run.summary.set_index("series")
    assert summary["codes"][["held", "open", "prices"]].tolist() == [""] * 3
    assert "A strike" in summary["accepted"]["strike"]
    forecasts = run.forecasts.pivot(index="date", columns="series", values="forecast").dropna(subset="stock")
    np.testing.assert_allclose(
        forecasts["stock"], forecasts[["north", "south", "west", "opening", "spares"]].sum(axis=1)
    )
