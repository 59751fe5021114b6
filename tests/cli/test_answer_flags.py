"""The answers' flags, and the words that a page opens with."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose

import autotf
from autotf.cli import autotf as command
from autotf.datasets import example_path


def test_fit_and_forecast_give_the_same_tables(tmp_path):
    def run(*words):
        return CliRunner().invoke(command, list(map(str, words)), catch_exceptions=False)

    data, flags = autotf.example("seatbelts")[:-1], ["--effects", "--counterfactual=law", "--growth", "--contributions"]
    autotf.identify(data["drivers"], data["law"]).save(tmp_path / "earlier.json")
    flags += [f"--revision={tmp_path / 'earlier.json'}"]
    shown = run("fit", example_path("seatbelts"), "--inputs=law", *flags, "--json", "--out", tmp_path).stdout
    fit = autotf.load(tmp_path / "model.json")
    assert json.loads(shown)["effects"][0]["lower"] == fit.effects().loc["law", "lower"]
    for flag in flags:
        table = pd.read_csv(io.StringIO(run("forecast", tmp_path / "model.json", flag, "--csv").stdout))
        written = pd.read_csv(tmp_path / f"{flag[2:].partition('=')[0]}.csv")
        assert_allclose(table.select_dtypes("number"), written.select_dtypes("number"), atol=1e-6)
        assert table.columns[1] in run("forecast", tmp_path / "model.json", flag).stdout
    together = run("forecast", tmp_path / "model.json", *flags, "--forecast", "--out", tmp_path / "all")
    written = {path.stem: pd.read_csv(path) for path in (tmp_path / "all").iterdir()}
    assert written.keys() == {"forecast", "effects", "counterfactual", "growth", "contributions", "revision"}
    for name, table in written.items():
        pd.testing.assert_frame_equal(table, pd.read_csv(tmp_path / f"{name}.csv"), atol=1e-6)
        assert name.capitalize() in together.stdout
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.index("Outlook") < page.index("law takes off") < page.index("law is 1 throughout") < page.index("ARIMA")


@pytest.mark.parametrize(("frequency", "first"), [("h", "2024-01-05 00:00:00"), ("D", "2024-04-06")])
def test_json_has_one_form_of_date_for_a_series(frequency, first, tmp_path):
    dates = pd.date_range("2024-01-01", periods=96, freq=frequency, name="date")
    pd.Series(np.random.default_rng(0).normal(50, 1, 96), dates, name="y").to_csv(tmp_path / "y.csv")
    words = ["fit", str(tmp_path / "y.csv"), "--horizon=1", "--noise=0,0,0", "--growth", "--json"]
    content = json.loads(CliRunner().invoke(command, words, catch_exceptions=False).stdout)
    assert content["forecast"][0]["date"] == content["growth"][0]["date"] == first
