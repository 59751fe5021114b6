"""The search finds the calendar effects that were put into a series, and no others."""

import pickle

import numpy as np
import pandas as pd
import pytest
from dateutil.easter import EASTER_ORTHODOX, easter
from numpy.testing import assert_allclose

import autotf
from autotf.estimation.terms.countries import feast_dates
from series import seasonal, stated


def with_feast(y, dates, first, last, size=0.15):
    days = pd.DatetimeIndex([pd.Timestamp(d) + pd.Timedelta(days=k) for d in dates for k in range(first, last + 1)])
    return y * np.exp(size * days.to_period("M").value_counts().reindex(y.index, fill_value=0) / (last - first + 1))


def dates_of(name):
    return pd.to_datetime(feast_dates(name, None)[-120:], unit="D")


def assert_effect_is_forecast(fit, y, plain):
    base = autotf.identify(plain[:-24]).forecast(24)["forecast"]
    found = pickle.loads(pickle.dumps(fit)).forecast(24)["forecast"]
    assert_allclose(found / base, (y / plain)[-24:], atol=0.03)


@pytest.mark.parametrize(
    ("code", "name", "window"),
    [("CN", "lunar_new_year", (-4, 9)), ("SA", "ramadan", (0, 28)), ("IN", "diwali", (-12, -1))],
)
def test_a_feast_is_found_and_forecast(code, name, window):
    plain = seasonal(216, start="2007-01")
    y = with_feast(plain, dates_of(name), *window)
    fit = autotf.identify(y[:-24], calendar=code)
    assert {feast.name for feast in fit.model.calendar.feasts} == {name}
    assert_effect_is_forecast(fit, y, plain)


def test_greece_has_the_orthodox_easter_only():
    y = with_feast(seasonal(192), [easter(year, EASTER_ORTHODOX) for year in range(2010, 2026)], -5, 0)
    fit = autotf.identify(y, calendar="GR")
    assert fit.model.calendar.effects == ["the Orthodox Easter"]
    assert "easter" not in {decision.subject for decision in fit.decisions}
    assert "GR" in fit.summary()


def test_a_rise_before_and_a_fall_after_are_two_windows():
    plain, dates = seasonal(240), dates_of("lunar_new_year")
    y = with_feast(with_feast(plain, dates, -14, -1), dates, 0, 14, -0.25)
    assert_effect_is_forecast(autotf.identify(y[:-24], calendar="CN"), y, plain)


def test_feasts_without_an_effect_are_seldom_kept():
    fits = [autotf.identify(seasonal(seed=seed), calendar="SG", averaging=False) for seed in range(100)]
    assert sum(bool(fit.model.calendar.feasts) for fit in fits) <= 3


def test_one_outlier_is_no_feast():
    y = seasonal()
    y["2016-05"] *= 1.3  # the only Orthodox Easter in May of the last eight years
    model = autotf.identify(y, calendar="GR").model
    assert (model.calendar.feasts, [str(outlier) for outlier in model.outliers]) == ((), ["AO 2016-05"])


def test_own_feasts_and_holidays_come_from_a_toml_file(tmp_path):
    rng = np.random.default_rng(0)
    fairs = [pd.Timestamp(year, 9, 20) + pd.Timedelta(days=rng.integers(20)) for year in range(2010, 2022)]
    listed = ", ".join(str(fair.date()) for fair in fairs)
    config = f'[defaults]\nholidays = ["12-24"]\nfeasts.fair = {{ dates = [{listed}], window = [-3, 4] }}\n'
    (tmp_path / "c.toml").write_text(config, "utf-8")
    autotf.batch(with_feast(seasonal(), fairs, -3, 4).to_frame("y"), tmp_path / "out", config=tmp_path / "c.toml")
    fit = autotf.load(next((tmp_path / "out").rglob("models/y.json")))
    assert fit.params["fair[-3..4]"] == pytest.approx(0.15, abs=0.02)
    assert fit.model.calendar.name == "no country with own dates"
    assert stated(fit, "dates_unknown").items() >= {"name": "fair", "last": "2022"}.items()


def test_own_holidays_enter_the_working_days():
    y, days = seasonal(), pd.date_range("2010", "2021-12-31")
    closed = days[np.random.default_rng(0).random(len(days)) < 0.05]
    worked = pd.Series((days.day_of_week < 5) & ~days.isin(closed), days).resample("MS").sum().to_numpy()
    fit = autotf.identify(y * np.exp(0.035 * worked), holidays=closed)
    assert fit.params["working_days"] == pytest.approx(0.01, abs=0.001)


def test_leap_year_alone_is_not_for_the_published_method():
    y = seasonal(288)
    y *= y.index.days_in_month.to_numpy() ** 2
    assert autotf.identify(y).model.calendar.terms == ("leap_year",)
    assert not autotf.identify(y, method="gomez").model.calendar


def test_a_stock_depends_on_the_weekday_of_its_count():
    y = seasonal()
    fit = autotf.identify(y * np.exp(0.05 * (y.index.end_time.day_of_week == 4)), stock_day=31)
    assert fit.params["stock[friday]"] == pytest.approx(0.05 * 6 / 7, abs=0.01)


@pytest.mark.parametrize("kinds", [["SO"], ["AO", "LS", "TC", "SO"]])
def test_a_seasonal_outlier_is_found_on_request(kinds):
    y = seasonal()
    assert not autotf.identify(y, outliers=kinds).model.outliers
    y *= np.exp((y.index >= "2016-07") * np.where(y.index.month == 7, 0.11, -0.01))
    fit = autotf.identify(y, outliers=kinds)
    assert [str(outlier) for outlier in fit.model.outliers] == ["SO 2016-07"]
    assert fit.params["SO 2016-07"] == pytest.approx(0.11, abs=0.02)
    assert "SO" not in {outlier.kind for outlier in autotf.identify(y).model.outliers}


def test_pinned_spans_are_estimated_stored_and_updated():
    y = seasonal()
    y *= np.exp(
        np.interp(np.arange(144), (50, 56), (0, -0.3)) + 0.2 * ((y.index >= "2018-02") & (y.index <= "2018-06"))
    )
    fit = autotf.identify(y[:-3], pinned_outliers=[("RP", y.index[50], y.index[56]), ("tl", "2018-02..2018-06")])
    fit = pickle.loads(pickle.dumps(fit)).update(y, policy="outliers")
    assert_allclose(fit.params[["RP 2014-03..2014-09", "TL 2018-02..2018-06"]], [-0.3, 0.2], atol=0.03)
    assert "ramp" in fit.to_html()


@pytest.mark.parametrize("length", [30, 96])
def test_pinned_effects_are_in_or_out_without_a_test(length):
    months = pd.period_range("2000-01", periods=length, freq="M")
    y = pd.Series(100 + np.random.default_rng(0).normal(size=length), months)
    fit = autotf.identify(y, pinned_calendar={"days": 1, "easter": True, "leap_year": False})
    assert (fit.model.calendar.days, fit.model.calendar.easter, fit.model.calendar.leap_year) == (1, True, False)
    assert {decision.subject for decision in fit.decisions if decision.pinned} == {
        "trading_days",
        "easter",
        "leap_year",
    }
