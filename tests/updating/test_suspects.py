"""Suspect values of the output: which are held out, how long they stay open, and what closes them."""

import numpy as np
import pandas as pd
import pytest

import autotf
from autotf.fit import fitted_model
from series import codes, dated, promoted, seasonal, stated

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


def test_the_estimator_holds_a_gross_error_out():
    model = autotf.AutoTF().fit(Y[:108]).update(times(10, 108)[108:109]).update(Y[109:110])
    assert "value_held_out" in codes(model.result_)
    np.testing.assert_allclose(model.predict(10), Y[110:], rtol=0.05)


def test_a_pin_brings_a_real_break_in_and_closes_it(fit):
    y = times(10, 108)[:109]
    pinned = fit.update(y).update(y, policy="fixed", pin=[("LS", "2019-01")])
    assert not fitted_model(pinned).suspects
    np.testing.assert_allclose(pinned.forecast(1)["forecast"], 10 * Y.iloc[109], rtol=0.04)
    assert pinned.update(y, pin=[("AO", "2019-01")]).model.outliers == (autotf.Outlier("AO", Y.index[108]),)


def test_a_correction_also_clears_the_value_that_it_made_look_wrong():
    y = dated(100 + np.random.default_rng(1).normal(size=62).cumsum())
    wrong = y + 25 * (np.arange(62) == 60)
    new = autotf.identify(y[:60], noise=(0, 1, 0)).update(wrong[:61], policy="fixed").update(wrong, policy="fixed")
    assert len(fitted_model(new).suspects) == 2
    assert not fitted_model(new.update(y)).suspects


@pytest.mark.parametrize("policy", ["fixed", "coefficients", "last-outliers", "complete"])
@pytest.mark.parametrize(("lift", "late"), [(8, [60]), (1.5, [60]), (1.5, [60, 61])])
@pytest.mark.parametrize("role", ["inputs", "regressors"])
def test_a_corrected_input_clears_the_output(policy, lift, late, role):
    data, forgotten = promoted(lift, *late)
    new = autotf.identify(data["y"][:60], log=True, **{role: data[["promotion"]][:60]})
    for end in (61, 62, 63):
        new = new.update(data["y"][:end], policy="last-outliers", **{role: forgotten[["promotion"]]})
    assert fitted_model(new).suspects[0].held_out == (lift == 8)
    assert set(new.screen(data["y"][:64], **{role: data[["promotion"]]})["verdict"]) == {"ok"}
    new = new.update(data["y"][:64], policy=policy, **{role: data[["promotion"]]})
    assert not fitted_model(new).suspects and not new.model.outliers
    np.testing.assert_allclose(new.forecast(1)["forecast"], data["y"].iloc[64], rtol=0.04)


@pytest.mark.parametrize("revise", [lambda x: x + 0.01, lambda x: 100 * x], ids=["routine", "rebased"])
def test_another_revision_of_the_input_clears_nothing(revise):
    data, forgotten = promoted(8, 60)
    new = autotf.identify(data["y"][:60], data[["promotion"]][:60]).update(data["y"][:62], forgotten[["promotion"]])
    assert "value_held_out" in codes(new.update(data["y"][:62], revise(forgotten[["promotion"]])))
