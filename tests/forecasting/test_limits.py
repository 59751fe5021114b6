"""Bounds: declared, implied, and what a short sample may claim."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import autotf
from series import dated

SHARE = dated(100 / (1 + np.exp(2 - 0.05 * np.arange(120) - 0.1 * np.random.default_rng(0).normal(size=120))))


@pytest.mark.parametrize("averaging", [True, False])
@pytest.mark.parametrize(("y", "bounds"), [(SHARE, (0, 100)), (SHARE - 100, (None, 0)), (105 - SHARE, (5, None))])
def test_figures_stay_inside_declared_bounds_and_intervals_keep_a_width(y, bounds, averaging):
    fit = autotf.identify(y[:-1], bounds=bounds, averaging=averaging, noise=(0, 1, 1), mean=True, log=False)
    fit = pickle.loads(pickle.dumps(fit.update(y)))
    ahead, paths = fit.forecast(36), fit.simulate(36, 20_000)
    low, high = (-np.inf if bounds[0] is None else bounds[0]), (np.inf if bounds[1] is None else bounds[1])
    assert low < paths.min(axis=None) and paths.max(axis=None) < high
    assert (ahead["upper"] - ahead["lower"]).min() > 0.05
    np.testing.assert_allclose(paths.quantile(0.5, axis=1), ahead["forecast"], atol=0.1)
    np.testing.assert_allclose(paths.std(axis=1)[:6], ahead["std_error"][:6], rtol=0.05)


def test_distant_bounds_change_nothing():
    near, free = (autotf.identify(SHARE, **options).forecast(6) for options in ({"bounds": (0, 1000)}, {}))
    np.testing.assert_allclose(near, free, rtol=2e-3)


def test_a_value_outside_the_bounds_is_an_error_in_a_fit_and_in_an_update():
    wrong = SHARE.mask(SHARE.index == "2019-12", 985)
    with pytest.raises(autotf.InputError, match="985 in 2019-12, outside its bounds"):
        autotf.identify(wrong, bounds=(0, 100))
    fit = autotf.identify(SHARE[:-1], bounds=(0, 100))
    with pytest.raises(autotf.InputError, match="105 in 2019-12, outside its bounds"):
        fit.update(wrong.replace(985, 105))
    assert "value_held_out" in {warning.code for warning in fit.update(wrong).warnings}  # so gross that it stays out


@pytest.mark.parametrize("bounds", [100, (100, 0), (0, "high"), (0, 1, 2), (0, np.nan)])
def test_malformed_bounds_are_refused(bounds):
    with pytest.raises(autotf.InputError, match="bound"):
        autotf.identify(SHARE, bounds=bounds)


def test_a_product_that_fades_to_zero_is_not_ok():
    fit = autotf.identify(dated(np.linspace(1000, 25, 72) + np.random.default_rng(0).normal(0, 8, 72)))
    assert [(w.code, w.figures["forecast"]) for w in fit.warnings] == [("forecast_at_bound", 0)]


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 10_000), st.integers(13, 24))
def test_a_few_erratic_values_give_no_absurd_bound(seed, count):
    y = dated(np.round(100 * np.exp(lfilter([1], [1, -0.7], np.random.default_rng(seed).normal(size=count)))) + 1)
    assert autotf.identify(y).forecast(12)[["upper", "std_error"]].max(axis=None) < 40 * y.max()


def test_the_upper_bound_of_a_volatile_series_that_grows_is_not_cut():
    y = 100 * np.exp(np.random.default_rng(0).normal(0.04, 0.15, 96).cumsum())
    last = autotf.identify(y, period=12).forecast(24).iloc[-1]
    assert last["upper"] / last["forecast"] > 0.8 * np.exp(1.96 * 0.15 * np.sqrt(24))
