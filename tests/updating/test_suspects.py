"""Suspect values of the output: which are held out, how long they stay open, and what closes them."""

import numpy as np
import pandas as pd
import pytest

import autotf
from autotf.fit import fitted_model
from series import dated, seasonal, stated

Y = seasonal(120)


@pytest.fixture(scope="module")
def fit():
    return autotf.identify(Y[:108])


def times(factor, *positions):
    y = Y.copy()
    y.iloc[list(positions)] *= factor
    return y


def test_the_warning_states_the_field_and_both_are_stored(fit, tmp_path):
    new = fit.update(times(1.5, 108)[:109])
    (suspect,) = fitted_model(new).suspects
    assert (suspect.date, suspect.observed, suspect.held_out) == ("2019-01", 1.5 * Y.iloc[108], False)
    assert suspect.forecast == pytest.approx(fit.forecast(1)["forecast"].iloc[0])
    assert stated(new, "value_suspect")["error"] == suspect.error > 5
    new.save(tmp_path / "fit.json")
    assert fitted_model(autotf.load(tmp_path / "fit.json")).suspects == (suspect,)


def test_an_infinite_error_is_stored(tmp_path):
    autotf.identify(np.full(30, 5.0)).update([4.0]).save(tmp_path / "fit.json")
    (suspect,) = fitted_model(autotf.load(tmp_path / "fit.json")).suspects
    assert (suspect.error, suspect.sentence().code) == (-np.inf, "value_screened")


def test_only_the_three_largest_are_named(fit):
    y = Y * np.append(np.ones(108), [1.5, 1, 1.9, 1, 1.6, 1, 1.8, 1, 1.7, 1, 1, 1]) ** 2
    new = fit.update(y)
    assert len(fitted_model(new).suspects) == 3 and stated(new, "more_values_suspect") == {"count": 2}


def test_a_pin_explains_a_value():
    y = times(10, 108)[:109]
    new = autotf.identify(y[:108], pinned_outliers=[("AO", "2019-01")]).update(y)
    assert stated(new, "value_explained")["date"] == "2019-01" and not fitted_model(new).suspects


def test_a_value_with_a_wrong_year_is_left_out(fit):
    new = fit.update(pd.concat([Y[108:109], dated([Y.iloc[109]], "2029-02")]))
    assert stated(new, "misdated")["date"] == "2029-02" and new.y.equals(Y[:109])


def test_zeros_before_a_launch_are_no_history():
    y = dated(np.append(np.zeros(24), Y[:60]))
    launched = autotf.identify(y[:-1])
    assert stated(launched, "zeros_before_launch")["date"] == "2012-01"
    assert launched.update(y).y.equals(y[24:])
