"""The variance of future shocks by season."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import autotf
from autotf.estimation.volatility import seasonal_variance_ratios


def test_each_season_gets_its_variance_and_equal_ones_stay_equal():
    rng, spreads = np.random.default_rng(0), np.array([1.0, 1.4, 0.7, 1.0])
    shocks = rng.normal(size=8002) * np.resize(spreads, 8002)
    expected = np.roll(spreads**2 / np.mean(spreads**2), -2)
    assert_allclose(seasonal_variance_ratios(shocks, 4, 6), np.resize(expected, 6), rtol=0.12)
    equal = [seasonal_variance_ratios(rng.normal(size=180), 12, 12) for _ in range(100)]
    assert np.abs(np.subtract(equal, 1)).mean() < 0.05
    assert (seasonal_variance_ratios(shocks[:19], 4, 3) == 1).all()


def test_intervals_are_wider_in_the_wilder_season():
    months = pd.period_range("2000-01", periods=245, freq="M")
    y = pd.Series(100 + np.random.default_rng(1).normal(size=245) * np.where(months.month <= 3, 3, 1), months)
    errors = autotf.identify(y).forecast(12)["std_error"]
    winter = errors.index.month <= 3
    assert 1.7 < errors[winter].mean() / errors[~winter].mean() < 3.3
