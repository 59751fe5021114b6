"""A whole history on another base is no news: the model is converted, and only the rest is screened."""

import numpy as np
import pandas as pd
import pytest

import autotf
from autotf import InputError
from autotf.updating.rebasing import rebasing_factor
from series import codes, dated, driven, seasonal, stated

Y, INPUTS = driven(121, future=3)
Y = Y + 200 + 30 * (np.arange(121) >= 115)


@pytest.fixture(scope="module")
def fit():
    return autotf.identify(Y[:120], INPUTS[:120], log=False)


@pytest.mark.parametrize("policy", ["fixed", "current", "coefficients", "last-outliers"])
def test_the_forecasts_follow_the_new_base_under_any_policy(fit, policy):
    plain, rebased = (fit.update(factor * Y, INPUTS[:121], policy) for factor in (1, 0.8))
    pd.testing.assert_frame_equal(rebased.forecast(6), 0.8 * plain.forecast(6), rtol=1e-4)
    assert codes(rebased) == codes(plain) | {"rebased"}


@pytest.mark.parametrize("policy", ["fixed", "coefficients"])
def test_a_rebased_input_moves_no_forecast(fit, policy):
    plain, rebased = (fit.update(Y, INPUTS[:121] * [factor, 1], policy) for factor in (1, 25))
    pd.testing.assert_frame_equal(rebased.forecast(6), plain.forecast(6), rtol=1e-3)
    assert codes(rebased) == codes(plain) and stated(rebased, "input_rebased")["factor"] == pytest.approx(25)


def test_a_constant_that_is_added_is_no_rebasing(fit):
    assert "rebased" not in codes(fit.update(Y + 200, INPUTS[:121]))


def test_a_slip_is_still_found_on_the_new_base(fit):
    y = 0.5 * Y
    assert fit.screen(y, INPUTS[:121])["verdict"].tolist() == ["ok"]
    y.iloc[-1] *= 10
    assert stated(fit.update(y, INPUTS[:121]), "value_held_out")["forecast"] == pytest.approx(0.5 * Y.iloc[-1], rel=0.1)


def test_three_noisy_values_on_another_base_are_refused_and_routine_revisions_are_not():
    y, rng = seasonal(61), np.random.default_rng(0)
    fit = autotf.identify(y[:60])
    for _ in range(40):
        part = y[-4:] * rng.normal(1, 0.01, 4)
        fit.update(part, policy="fixed")
        with pytest.raises(InputError, match="rebasing"):
            fit.update(0.9 * part, policy="fixed")


def test_a_rebased_part_of_a_faster_input_is_refused():
    months = dated(100 + np.random.default_rng(1).normal(size=123).cumsum(), name="x")
    y = months.groupby(months.index.asfreq("Q")).mean().rename("y") + np.random.default_rng(2).normal(size=41)
    fit = autotf.identify(y[:40], months[:120], transfer={"x": (0, 0, 0)})
    assert not codes(fit.update(y, months[-15:]))
    with pytest.raises(InputError, match=r"'x'.*rebasing"):
        fit.update(y, 0.8 * months[-15:])
    pd.testing.assert_frame_equal(fit.update(y, 0.8 * months).forecast(2), fit.update(y, months).forecast(2), rtol=1e-4)


@pytest.mark.parametrize("shape", ["above", "slope"])
def test_a_bend_or_a_resting_level_follows_its_input_to_the_new_base(shape):
    rng = np.random.default_rng(0)
    x = dated(10 + rng.normal(size=66), name="x")
    effect = np.maximum(x - 10, 0) if shape == "above" else (x - 10).cumsum()
    y = (200 + 8 * effect + rng.normal(0, 0.5, 66)).rename("y")
    fit = autotf.identify(y[:60], x, log=False, shapes={"x": shape}, transfer={"x": (0, 0, 0)})
    plain, rebased = (fit.update(y[:61], factor * x) for factor in (1, 3))
    pd.testing.assert_frame_equal(rebased.forecast(5), plain.forecast(5), rtol=1e-3)


@pytest.mark.parametrize("rare", [0.0, 8.0])
def test_an_input_that_seldom_changes_tells_a_constant_from_a_factor(rare):
    price = np.where(np.arange(60) % 7, 10.0, rare)
    assert (rebasing_factor(price, price + 10), rebasing_factor(price, 2 * price)) == (1, 2)


def test_a_series_that_was_counted_from_zero_lines_up_with_the_same_rows_counted_from_one():
    y, inputs = Y.reset_index(drop=True), INPUTS.reset_index(drop=True)
    fit = autotf.identify(y[:120], inputs[:120], log=False)
    plain = fit.update(y, inputs)
    renumbered = fit.update(y.set_axis(y.index + 1), inputs.set_axis(inputs.index + 1))
    pd.testing.assert_frame_equal(renumbered.forecast(3), plain.forecast(3))
    pd.testing.assert_frame_equal(fit.update(y[30:], inputs[30:]).forecast(3), plain.forecast(3))


def test_later_rows_that_are_counted_from_one_are_not_shifted_onto_a_series_counted_from_zero():
    y, inputs = Y.reset_index(drop=True), INPUTS.reset_index(drop=True)
    fit = autotf.identify(y[:120], inputs[:120], log=False)
    later_y, later_inputs = (data.set_axis(data.index + 1).iloc[120:] for data in (y, inputs))
    for ask in (lambda: fit.forecast(3, later_inputs), lambda: fit.update(later_y, later_inputs)):
        with pytest.raises(autotf.InputError, match=r"row 121.*120"):
            ask()
    pd.testing.assert_frame_equal(fit.forecast(3, inputs[120:]), fit.forecast(3, later_inputs.to_numpy()))
