"""Dates of every frequency get their period and their future dates, also from a stored model."""

import datetime as dt
import pickle

import numpy as np
import pandas as pd
import pytest
from dateutil import tz

import autotf
from autotf.data.timeline import Timeline

GRIDS = {
    "1st and 15th": (pd.date_range("2018", periods=70, freq="SMS"), 24),
    "15th and last": (pd.date_range("2018", periods=70, freq="SME"), 24),
    "Monday to Saturday": (pd.bdate_range("2020", periods=70, freq="C", weekmask="1111110"), 6),
    "Sunday to Thursday": (pd.bdate_range("1965", periods=70, freq="C", weekmask="1111001"), 5),
    "office hours": (pd.date_range("2023-01-02 09:00", periods=170, freq="bh"), 8),
    "quarter hours": (pd.date_range("2023", periods=70, freq="15min"), 96),
    "minutes": (pd.date_range("2023", periods=70, freq="min"), 60),
    "autumn clock change": (pd.date_range("2023-10-26 12:00", periods=70, freq="h", tz="Europe/Madrid"), 24),
    "fiscal quarters": (pd.date_range("2000-02", periods=70, freq="QS-FEB"), 4),
}


@pytest.mark.parametrize("name", GRIDS)
def test_period_and_future_dates(name):
    dates, period = GRIDS[name]
    y = pd.Series(np.random.default_rng(0).normal(size=len(dates) - 12), pd.DatetimeIndex(list(dates[:-12])))
    fit = pickle.loads(pickle.dumps(autotf.identify(y[:-2], noise=(0, 0, 0)))).update(y, policy="fixed")
    assert fit.model.noise.period == period
    assert list(fit.forecast(12).index) == list(dates[-12:])


@pytest.mark.parametrize("how", ["start", "end"])
@pytest.mark.parametrize("frequency", ["Q-JAN", "Q-DEC", "Q-APR"])
def test_quarters_as_timestamps_hold_the_days_of_their_periods(frequency, how):
    quarters = pd.period_range("2001Q1", periods=12, freq=frequency)
    stamps = pd.DatetimeIndex(list(quarters.to_timestamp(how=how).normalize()))
    firsts, _ = Timeline.of(stamps, "y").day_spans(0, 12)
    assert list(pd.to_datetime(firsts, unit="D")) == list(quarters.start_time)


def test_a_zone_from_dateutil_is_stored_by_name():
    start, zone = dt.datetime(2023, 3, 24, tzinfo=dt.UTC), tz.gettz("Europe/Madrid")
    hours = pd.DatetimeIndex([(start + dt.timedelta(hours=hour)).astimezone(zone) for hour in range(48)])
    fit = autotf.identify(pd.Series(np.random.default_rng(0).normal(size=48), hours))
    assert list(pickle.loads(pickle.dumps(fit)).forecast(2).index.hour) == [1, 3]


def test_hours_that_were_read_as_utc_are_updated_as_utc():
    hours = pd.date_range("2023-03-24", periods=100, freq="h", tz="Europe/Madrid")
    y = pd.Series(np.random.default_rng(0).normal(size=100), hours)
    assert list(autotf.identify(y[:90].tz_convert(None)).update(y).y) == list(y)
