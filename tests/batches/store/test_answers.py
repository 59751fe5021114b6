"""Answers as tables of a batch, and why a forecast moved."""

import numpy as np
import pandas as pd
import pytest

import autotf
from autotf.batches.store.index import write_report
from autotf.batches.store.tables import ANSWERS
from series import driven

Y, INPUTS = driven(100)
DATA = INPUTS.assign(y=Y + 100, balance=Y - Y.mean())


@pytest.mark.usefixtures("ran")
def test_the_tables_are_those_of_the_fit_and_the_page_says_why_the_forecast_moved(tmp_path):
    first = autotf.batch(DATA[:-1], tmp_path, inputs=["a", "b"], answers=list(ANSWERS), horizon=3)
    run = autotf.update(tmp_path, DATA)
    fit = run.load("y")
    own = {"growth": fit.growth(3), "means": fit.totals(3, how="mean"), "totals": fit.totals(3)}
    own |= {"effects": fit.effects().iloc[:, :4], "counterfactual": pd.concat(map(fit.counterfactual, fit.filters))}
    for name, table in own.items():
        written = pd.read_csv(tmp_path / f"{name}.csv").query("series == 'y'")
        np.testing.assert_allclose(written[table.columns], table, rtol=1e-5, atol=1e-6)
    assert list(run.answer("effects"))[2:] == list(fit.effects())
    moves = fit.forecast(3)["forecast"] - first.load("y").forecast(4)["forecast"][1:]
    for name, total in {"revision": moves, "contributions": fit.forecast(3)["forecast"]}.items():
        np.testing.assert_allclose(run.answer(name).query("series == 'y'").groupby("date")["value"].sum(), total)
    assert not run.failed and "balance" not in set(run.answer("growth")["series"])  # it crosses zero
    assert "growth.csv" in run.summary.set_index("series")["notes"]["balance"]
    write_report(tmp_path)
    assert "from the surprise in y" in next((tmp_path / "pages").glob("y*.html")).read_text("utf-8")
    autotf.update(tmp_path, DATA, answers=[])
    assert not (tmp_path / "growth.csv").exists()
    autotf.update(tmp_path, DATA, answers=[], base=1)
    assert not write_report(tmp_path).problems
    assert "from the surprise in y" in next((tmp_path / "pages").glob("y*.html")).read_text("utf-8")


def test_an_unknown_answer_and_a_file_in_the_way(tmp_path):
    with pytest.raises(autotf.InputError, match="Did you mean 'growth'"):
        autotf.batch(DATA[["y"]], tmp_path, answers=["growht"])
    (tmp_path / "growth.csv").write_text("mine")
    with pytest.raises(autotf.InputError, match="did not write"):
        autotf.batch(DATA[["y"]], tmp_path, answers=["growth"])


def test_the_forecasts_of_counts_have_their_median(tmp_path):
    rng, months = np.random.default_rng(0), pd.period_range("2020-01", periods=48, freq="M")
    data = pd.DataFrame({"few": rng.poisson(1.5, 48), "many": rng.normal(100, 1, 48)}, months)
    run = autotf.batch(data, tmp_path, horizon=2)
    expected = [*run.load("few").forecast(2)["median"], *run.load("many").forecast(2)["forecast"]]
    for table in (run.forecasts, autotf.open_run(tmp_path).forecasts, pd.read_csv(tmp_path / "forecasts.csv")):
        np.testing.assert_allclose(table["median"], expected)
