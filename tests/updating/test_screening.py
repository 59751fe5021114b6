"""New observations against their forecasts."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import autotf
from autotf import Model, Noise

AIRLINE = Model(Noise(0, 1, 1, 0, 1, 1, 12), log=True)


def test_a_random_walk_gives_the_textbook_errors():
    y = np.random.default_rng(3).normal(size=103).cumsum()
    fit = autotf.estimate(y[:100], None, Model(Noise(d=1)))
    sigma = fit.forecast(1)["std_error"].iloc[0]
    errors = fit.screen(y)["standardised_error"]
    np.testing.assert_allclose(errors.sort_index(), (y[100:] - y[99]) / (sigma * np.sqrt([1, 2, 3])))
    assert errors.abs().is_monotonic_decreasing


@pytest.mark.parametrize("factor", [10, 0.1, 0, -1])
def test_a_slip_comes_first_and_condemns_no_other(factor):
    y = autotf.example("airline")["passengers"]
    fit = autotf.estimate(y[:-4], None, AIRLINE)
    y.iloc[-3] *= factor
    table = fit.screen(y)
    assert table.index[0] == y.index[-3]
    assert table["verdict"].tolist() == ["likely error", "ok", "ok", "ok"]
    np.testing.assert_allclose(table["forecast"].sort_index(), fit.forecast(4)["forecast"])
    pd.testing.assert_frame_equal(fit.screen(y[-4:]), table)
    assert fit.screen(y[:-4]).empty


def test_a_jump_that_an_input_explains_is_no_error():
    rng = np.random.default_rng(4)
    x = np.append(rng.normal(size=100), 30)
    y = 2 * x + rng.normal(size=101)
    fit = autotf.estimate(y[:100], {"x": x[:100]}, Model(Noise(), transfer={"x": (0, 0, 0)}))
    assert fit.screen(y, {"x": x})["verdict"].tolist() == ["ok"]


@pytest.mark.parametrize(("count", "revision"), [(2, 0), (3, 0), (1, 0.5)])
def test_a_delayed_input_counts_with_its_new_and_its_revised_values(count, revision):
    x = np.random.default_rng(5).normal(size=100 + count)
    y = 2 * np.roll(x, 2) + np.random.default_rng(6).normal(size=len(x))
    fit = autotf.estimate(y[:100], {"x": x[:100]}, Model(Noise(), transfer={"x": (2, 0, 0)}))
    x[98] += revision
    np.testing.assert_allclose(fit.screen(y, {"x": x})["forecast"].sort_index(), fit.params["x.omega0"] * x[98:-2])


def test_revised_history_is_the_base():
    y = autotf.example("airline")["passengers"]
    fit = autotf.estimate(y[:-1], None, AIRLINE)
    np.testing.assert_allclose(fit.screen(3 * y)["standardised_error"], fit.screen(y)["standardised_error"])


def test_any_departure_from_a_constant_is_suspect():
    table = autotf.identify(np.full(30, 5.0)).screen([5.0, 5.1])
    assert table["standardised_error"].to_dict() == {31: np.inf, 30: 0.0}


@pytest.mark.parametrize("score", [-5.5, -1.0, 4.5])
def test_a_value_at_a_bound_of_the_averaged_forecast_has_that_bounds_score(score):
    y = autotf.example("airline")["passengers"]
    fit = autotf.identify(y)
    bounds = fit.forecast(2, level=2 * norm.cdf(abs(score)) - 1)
    table = fit.screen(bounds["lower" if score < 0 else "upper"].rename(y.name)).sort_index()
    assert len(fit.rivals) > 2
    np.testing.assert_allclose(table["standardised_error"], score, rtol=1e-4)
    np.testing.assert_allclose(table["forecast"], bounds["forecast"])


def test_a_revised_value_is_set_against_its_interpolation():
    """In a random walk that is the mean of its neighbours, with half the variance of a step."""
    y = np.random.default_rng(3).normal(size=100).cumsum()
    fit = autotf.estimate(y, None, Model(Noise(d=1)))
    revised = y + 10 * (np.arange(100) == 50)
    row = fit.screen(revised).loc[50]
    assert (row["previous"], row["forecast"]) == (y[50], pytest.approx((y[49] + y[51]) / 2))
    assert row["standardised_error"] == pytest.approx(
        (revised[50] - row["forecast"]) / (fit.sigma2 / 2) ** 0.5, rel=0.03
    )
    assert fit.screen(y + np.random.default_rng(4).normal(0, 0.3, 100)).empty
