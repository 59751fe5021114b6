"""Weekly and daily forecasts: what was seen once, the year's pattern, and levels that return."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import autotf
from autotf import Model, Noise, Outlier
from autotf.data.alignment import align
from autotf.estimation.design import Problem
from autotf.estimation.solution import solve
from autotf.fit import fitted_model
from autotf.forecasting.weights import past_forecasts

WEEKS = pd.date_range("2021-03-06", periods=260, freq="W-SAT")


def sales(dates, factors=1.0, seed=0):
    return pd.Series(500 * np.random.default_rng(seed).lognormal(0, 0.04, len(dates)) * factors, dates, name="y")


def weight_of(fit, kind):
    return sum(rival.weight for rival in fitted_model(fit).rivals if rival.kind == kind)


@pytest.mark.parametrize("calendar", ["GB", True])
def test_a_christmas_that_was_seen_once_comes_again(calendar):
    days = pd.date_range("2022-03-01", "2023-12-19")
    fit = autotf.identify(
        sales(days, np.where(days.isin(pd.date_range("2022-12-24", periods=3)), 0.3, 1)), calendar=calendar
    )
    ahead = fit.forecast(9)
    assert not fit.model.outliers and fit.status == "ok"
    assert_allclose(ahead["forecast"], [500] * 4 + [150] * 3 + [500] * 2, rtol=0.12)
    assert ahead.loc["2023-12-25", "upper"] > 480  # it may have been a one-off


def test_a_day_that_was_closed_is_no_sighting():
    days = pd.date_range("2022-01-03", "2024-12-20")  # Christmas Eve 2023 was a Sunday
    y = sales(days, np.where((days.month == 12) & (days.day == 24), 2, 1) * (days.day_of_week < 6))
    row = autotf.identify(y).forecast(5).loc["2024-12-24"]
    assert row["lower"] < 550 and row["forecast"] == pytest.approx(1000, rel=0.12)


def test_a_run_up_of_ten_days_is_one_effect():
    days = pd.date_range("2022-03-01", "2023-12-10")
    fit = autotf.identify(sales(days, np.where(days.isin(pd.date_range("2022-12-14", periods=10)), 1.6, 1)))
    assert ("dec_25", -11, -2) in fit.model.calendar.feasts
    assert_allclose(fit.forecast(16)["forecast"], [500] * 3 + [800] * 10 + [500] * 3, rtol=0.08)


def test_a_moving_feast_that_was_seen_once_comes_on_its_new_date():
    days = pd.date_range("2022-09-01", "2024-03-25")
    fit = autotf.identify(sales(days, np.where(days == "2023-04-08", 2, 1)))  # Easter Saturday
    assert fit.forecast(20)["forecast"].idxmax() == pd.Timestamp("2024-03-30")


def test_the_only_holiday_so_far_stands_for_the_next_in_hourly_data():
    hours = pd.date_range("2023-05-15", "2023-06-17 23:00", freq="h")
    fit = autotf.identify(sales(hours, np.where(hours.normalize() == "2023-05-29", 0.5, 1)), calendar="US")
    ahead = fit.forecast(48).loc["2023-06-19"]
    assert_allclose(ahead["forecast"], 250, rtol=0.12)
    assert (ahead["upper"] > 480).all()


@pytest.fixture(scope="module")
def december():
    """Weekly sales with a peak in the two weeks before Christmas, and a fit that has seen one."""
    y = sales(WEEKS, np.where((WEEKS.month == 12) & (WEEKS.day > 11) & (WEEKS.day < 26), 1.8, 1))
    return y, autotf.identify(y[:"2022-11-26"], calendar="US")


def test_a_weekly_peak_that_was_seen_once_comes_again(december):
    fit = december[1]
    row = fit.forecast(5).loc["2022-12-24"]
    assert row["lower"] < 520 and 780 < row["forecast"] < 980 and row["upper"] > 900
    assert fit.status == "ok"


@pytest.mark.parametrize("policy", ["fixed", "current", "regression", "coefficients", "outliers", "complete"])
def test_it_outlasts_saving_and_updating(december, policy, tmp_path):
    y, fit = december
    fit.save(tmp_path / "model.json")
    for copy in (autotf.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(fit))):
        pd.testing.assert_frame_equal(copy.forecast(5), fit.forecast(5))
    updated = copy.update(y[:"2022-12-03"], policy=policy)
    assert_allclose(updated.forecast(4)["forecast"], fit.forecast(5)["forecast"][1:], rtol=0.03)
    assert weight_of(updated, "one_off") and weight_of(updated, "yearly_pattern")


def test_a_second_sighting_settles_it(december):
    y, fit = december
    later = fit.update(y[:"2023-01-14"])
    assert not weight_of(later, "one_off") and not later.model.outliers


@pytest.mark.parametrize("length", [1, 3])
def test_a_spike_on_an_ordinary_date_is_not_forecast_but_allowed_for(length):
    fit = autotf.identify(sales(WEEKS, np.where(WEEKS.isin(WEEKS[23 : 23 + length]), 2, 1))[:72])
    row = fit.forecast(6).loc[WEEKS[75]]
    assert row["forecast"] < 600 and row["upper"] > 900


def test_a_sharp_peak_keeps_its_week_as_the_dates_drift():
    y = sales(WEEKS, np.where((WEEKS.month == 8) & (WEEKS.day > 7) & (WEEKS.day < 15), 2, 1))
    ahead = autotf.identify(y[:"2023-07-15"]).forecast(8)["forecast"]
    assert ahead.idxmax() == pd.Timestamp("2023-08-12") and ahead.max() > 750


@pytest.mark.parametrize("dated", [True, False])
def test_one_year_and_a_half_of_weeks_has_a_season(dated):
    season = np.exp(0.3 * np.sin(2 * np.pi * np.arange(260) / 52.18))
    y = sales(WEEKS, season)
    fit = autotf.identify(y[:76]) if dated else autotf.identify(y.to_numpy()[:76], period=52)
    assert_allclose(fit.forecast(26)["forecast"], 500 * season[76:102], rtol=0.12)
    assert "too_short_for_season" not in {warning.code for warning in fit.warnings}


def test_a_level_that_has_always_returned_returns_again():
    spells = np.isin(np.arange(160) // 8, [2, 6, 11, 15, 19])  # the last is still on
    y = 100 + 30 * spells + np.random.default_rng(0).normal(0, 3, 160)
    assert autotf.identify(y).forecast(20)["forecast"].iloc[-1] < 120


def test_a_single_step_lasts():
    y = 100 + 30 * (np.arange(160) > 110) + np.random.default_rng(0).normal(0, 3, 160)
    assert_allclose(autotf.identify(y).forecast(20)["forecast"], 130, rtol=0.02)


def test_heavy_tails_widen_the_far_bounds_and_need_no_review():
    rng = np.random.default_rng(5)
    y = 100 + rng.normal(size=9000) * np.where(rng.random(9000) < 0.06, 7, 1)
    y[1460:1500] = 100 + rng.normal(size=40)  # of late it has been calm
    fit = autotf.identify(y[:1500])
    for level, margin in ((0.5, 0.06), (0.99, 0.01)):
        row = fit.forecast(20, level=level).iloc[-1]
        assert np.mean((row["lower"] < y) & (y < row["upper"])) == pytest.approx(level, abs=margin)
    assert fit.status == "ok"
    assert not weight_of(autotf.identify(100 + rng.normal(size=1500)), "large_shock")


def test_past_forecasts_are_those_of_the_model_at_each_origin():
    y = 10 + lfilter([1], [1, -0.8], np.random.default_rng(1).normal(size=60)) + 9 * (np.arange(60) >= 50)
    solution = solve(Problem(align(y)), Model(Noise(p=1), mean=True, outliers=(Outlier("LS", 50),)))
    phi, shift = -solution.coefficients["ar1"], solution.coefficients["LS 50"]
    level = solution.coefficients["mean"] - shift * (np.arange(60) < 50)
    forecasts = past_forecasts(solution, 5)
    for step in (1, 5):  # from before the shift, it is not foreseen
        assert_allclose(forecasts[step - 1, step:], level[:-step] + phi**step * (y - level)[:-step])
