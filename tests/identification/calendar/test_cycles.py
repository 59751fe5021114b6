"""Cycles and holidays in weekly and finer data, judged by the forecasts."""

import pickle

import holidays
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import autotf
from series import stated

DAYS = pd.date_range("2018", "2023-12-31")
HOLIDAYS = pd.DatetimeIndex(list(holidays.country_holidays("US", years=range(2018, 2024))))
YEARLY = 10 * np.sin(2 * np.pi * DAYS.day_of_year / 365.25) + 4 * np.cos(4 * np.pi * DAYS.day_of_year / 365.25)


def noisy(pattern, index):
    return pd.Series(100 + pattern + lfilter([1], [1, -0.5], np.random.default_rng(0).normal(size=len(index))), index)


def fit_and_worst_error(pattern, index, horizon, **options):
    fit = pickle.loads(pickle.dumps(autotf.identify(noisy(pattern, index)[:-horizon], **options)))
    return fit, np.abs(fit.forecast(horizon)["forecast"].to_numpy() - 100 - np.asarray(pattern)[-horizon:]).max()


def test_days_get_as_many_fourier_pairs_as_they_have():
    fit, error = fit_and_worst_error(YEARLY + 8 * (DAYS.day_of_week > 4), DAYS, 365, calendar="US")
    assert fit.model.calendar.terms == ("year_cos[1]", "year_sin[1]", "year_cos[2]", "year_sin[2]")
    assert (fit.status, error < 2) == ("ok", True)


def test_holidays_and_the_days_around_them_are_forecast():
    advent = (DAYS.month == 12) & DAYS.day.isin(range(18, 25))
    black_friday = (DAYS.month == 11) & (DAYS.day_of_week == 4) & DAYS.day.isin(range(23, 30))
    pattern = YEARLY - 15 * DAYS.isin(HOLIDAYS) + 6 * advent + 20 * black_friday
    fit, error = fit_and_worst_error(pattern, DAYS, 365, calendar="US")
    assert error < 2
    assert not fit.model.outliers


def test_a_spike_is_no_holiday_and_a_random_walk_has_no_cycle():
    y = pd.Series(500 + np.random.default_rng(0).normal(size=len(DAYS)).cumsum(), DAYS)
    y["2020-07-04"] += 40
    model = autotf.identify(y, calendar="US").model
    assert (model.calendar.terms, [str(outlier) for outlier in model.outliers]) == ((), ["AO 2020-07-04"])


@pytest.mark.parametrize("calendar", [True, "DE"])
def test_a_year_of_53_weeks_does_not_shift_christmas(calendar):
    weeks = pd.date_range("2013", "2023-01-31", freq="W")
    fit, error = fit_and_worst_error(40 * ((weeks.month == 12) & (weeks.day >= 25)), weeks, 120, calendar=calendar)
    assert (error < 2, fit.model.noise.D) == (True, 0)


@pytest.mark.parametrize("frequency", ["h", "15min"])
def test_office_hours_follow_a_clock_that_changes_in_the_horizon(frequency):
    times = pd.date_range("2023-10-06", "2023-11-02", freq=frequency, tz="Europe/Madrid")
    pattern = 30 * (times.hour.isin(range(8, 18)) & (times.day_of_week < 5) & ~times.day_of_year.isin([285, 305]))
    assert fit_and_worst_error(pattern, times, int((times >= "2023-10-28").sum()), calendar="ES")[1] < 3


def test_a_cycle_that_is_left_out_is_warned_of():
    y = noisy(YEARLY, DAYS)
    assert stated(autotf.identify(y, method="gomez"), "cycle_left")["cycle"] == "year"
    assert stated(autotf.identify(y[:550]), "year_seen_once")
    assert stated(autotf.identify(y[:550], averaging=False), "too_short_for_cycle")["cycle"] == "year"
    hours = pd.date_range("2023", periods=1000, freq="h")
    weekly = noisy(5 * np.sin(np.arange(1000) * np.pi / 84), hours)
    assert stated(autotf.identify(weekly, calendar=False), "cycle_left")["cycle"] == "week"
    assert not autotf.identify(noisy(0, DAYS), calendar=False).warnings
