"""`autotf forecast`."""

import io

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import autotf
from autotf.cli import autotf as command
from series import TRUE_FILTERS, driven

Y, INPUTS = driven(120, future=4)
FUTURE = INPUTS[120:].rename_axis("date")


@pytest.fixture
def fit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fit = autotf.estimate(Y, INPUTS[:120], autotf.Model(autotf.Noise(0, 1, 1), transfer=TRUE_FILTERS))
    fit.save("model.json")
    FUTURE.to_csv("base.csv")
    FUTURE.assign(b=FUTURE["b"] + 1).to_csv("high.csv")
    return fit


def forecast(*words):
    return CliRunner().invoke(command, ["forecast", "model.json", "--horizon=4", *words], catch_exceptions=False)


def table(*words):
    return pd.read_csv(io.StringIO(forecast("--csv", *words).stdout))


def test_with_a_dated_file_an_undated_one_or_none(fit):
    FUTURE.to_csv("rows.csv", index=False)
    np.testing.assert_allclose(table().iloc[:, 1:], fit.forecast(4))
    for file in ("base.csv", "rows.csv"):
        np.testing.assert_allclose(table(file, "--level=0.8").iloc[:, 1:], fit.forecast(4, FUTURE, 0.8))


def test_several_files_stand_side_by_side(fit):
    assert "high against base" in forecast("base.csv", "high.csv", "--out", "out.csv").stdout
    high = pd.read_csv("out.csv").query("scenario == 'high'")
    np.testing.assert_allclose(high[["difference", "part of b"]], fit.filters["b"].gain)
    assert table("high.csv", "--against-saved")["scenario"].unique().tolist() == ["saved", "high"]


def test_another_series_name_is_refused(fit):
    with pytest.raises(autotf.InputError, match="model of 'y', not of 'z'"):
        forecast("--series", "z")


def test_totals(fit):
    single, both = table("base.csv", "--totals=quarter"), table("base.csv", "high.csv", "--totals=quarter")
    assert single["forecast"][0] == pytest.approx(fit.forecast(3, FUTURE)["forecast"].sum())
    assert both.set_index(["scenario", "date"])["part of b"]["high", "2020Q1"] == pytest.approx(
        3 * fit.filters["b"].gain
    )


def test_several_answers_for_several_scenarios(fit, tmp_path):
    forecast("base.csv", "high.csv", "--forecast", "--totals=quarter", "--effects", "--out=all")
    for name, flags in {"forecast": [], "totals": ["--totals=quarter"], "effects": ["--effects"]}.items():
        pd.testing.assert_frame_equal(pd.read_csv(f"all/{name}.csv"), table("base.csv", "high.csv", *flags))


@pytest.mark.parametrize("flag", ["--csv", "--out=base.csv", "--out=new.csv"])
def test_several_tables_are_not_squeezed_into_one_file(fit, tmp_path, flag):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    result = forecast("--effects", "--contributions", flag)
    assert (result.exit_code, result.stdout) == (2, "")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_series_that_left_a_batch_is_named_until_it_is_back(tmp_path):
    data = INPUTS[:120].assign(y=Y)
    autotf.batch(data[:-2], tmp_path, config={"aggregates": {"both": ["a", "b"]}}, time_limit=None)
    autotf.update(tmp_path, data[:-1].drop(columns=["b", "y"]), time_limit=None)
    result = CliRunner().invoke(command, ["forecast", str(tmp_path)], catch_exceptions=False)
    assert result.exit_code == 1 and "Failed: y:" in result.stderr
    changes = autotf.update(tmp_path, data, time_limit=None).changes.set_index("series")["change"]
    assert changes[["b", "y", "both"]].tolist() == ["resumed"] * 3
