"""What a forecast assumes of its inputs, and the usual level that this is set against."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose

import autotf
from autotf import Model, Noise, Shape
from autotf.cli import autotf as command

RNG = np.random.default_rng(3)
DATES = pd.period_range("2010-01", periods=132, freq="M")
NORMAL = pd.Series(55 - 22 * np.cos(2 * np.pi * np.arange(132) / 12), DATES, name="temperature")
TEMPERATURE = (NORMAL + RNG.normal(0, 2, 132))[:120]
GAS = (200 + 10 * np.maximum(60 - TEMPERATURE, 0) + RNG.normal(0, 3, 120)).rename("gas")
MODEL = Model(Noise(), mean=True, transfer={"temperature": (0, 0, 0)}, shapes={"temperature": Shape("below", 60)})


@pytest.fixture(scope="module")
def fit():
    return autotf.estimate(
        GAS, {"temperature": TEMPERATURE, "idle": pd.Series(RNG.normal(size=121), DATES[:121])}, MODEL
    )


def test_given_values_are_told_from_forecast_ones(fit):
    table = fit.input_futures(12, {"temperature": [13.0, 15.0]})
    assert table.index.equals(DATES[120:])
    assert table["temperature"][:2].tolist() == [13, 15]
    assert table["temperature given"].tolist() == [True] * 2 + [False] * 10
    assert_allclose(fit.input_futures(12)["temperature"], NORMAL[120:], atol=3)
    assert_allclose(table["temperature usual"], TEMPERATURE.groupby(DATES[:120].month).mean(), atol=0.1)
    assert table["idle"].notna().tolist() == table["idle given"].tolist() == [True] + [False] * 11
    assert table["idle usual"].nunique() == 1


def test_the_table_gives_back_the_forecast():
    fit = autotf.estimate(GAS, TEMPERATURE, Model(Noise(), mean=True, transfer={"temperature": (2, 0, 0)}))
    assert_allclose(fit.forecast(6, fit.input_futures(6))["forecast"], fit.forecast(6)["forecast"])


def test_a_normal_year_contributes_nothing_and_a_cold_month_its_extra_gas(fit):
    future = NORMAL[120:] - 20 * (DATES[120:].month == 1)
    assert_allclose(fit.contributions(12, future)["temperature"], [200] + [0] * 11, atol=15)


def test_the_usual_for_a_day_is_that_of_its_time_of_year():
    days = pd.period_range("2020-01-01", periods=1000, freq="D")
    normal = pd.Series(10 - 9 * np.cos(2 * np.pi * np.arange(1000) / 365.25), days, name="x")
    x = (normal + RNG.normal(0, 1, 1000))[:990]
    fit = autotf.estimate((x + RNG.normal(size=990)).rename("y"), x, Model(Noise(), transfer={"x": (0, 0, 0)}))
    assert_allclose(fit.input_futures(10, normal[990:])["x usual"], normal[990:], atol=0.5)


def test_the_flag_prints_and_writes_the_table(fit, tmp_path):
    fit.save(tmp_path / "model.json")
    words = ["forecast", str(tmp_path / "model.json"), "--input-futures", "--out", str(tmp_path / "futures.csv")]
    assert "temperature given" in CliRunner().invoke(command, words, catch_exceptions=False).stdout
    written = pd.read_csv(tmp_path / "futures.csv", index_col="date")
    assert_allclose(written.astype(float), fit.input_futures(12).astype(float), rtol=1e-6)


def test_rows_that_skip_a_number_are_refused_as_by_the_forecast():
    fit = autotf.estimate(GAS.to_numpy(), {"temperature": TEMPERATURE.to_numpy()}, MODEL)
    for answer in (fit.forecast, fit.input_futures):
        with pytest.raises(autotf.InputError):
            answer(3, {"temperature": pd.Series([50.0, 60.0], [121, 122])})
