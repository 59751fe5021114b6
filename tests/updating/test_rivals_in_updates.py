"""Rivals follow the revision policy."""

import numpy as np
import pytest

import autotf
from autotf.fit import fitted_model
from series import seasonal, stated

Y = seasonal(132)


@pytest.fixture(scope="module")
def fit():
    return autotf.identify(Y[:126])


def arma(fit):
    return {rival.kind: rival.coefficients["ma1"] for rival in fitted_model(fit).rivals}


@pytest.mark.parametrize("policy", ["fixed", "current", "regression"])
def test_policies_that_hold_the_arma_coefficients_hold_the_rivals_too(fit, policy):
    assert len(arma(fit)) > 2 and arma(fit.update(Y, policy=policy)) == pytest.approx(arma(fit))


def test_under_current_new_values_move_no_forecast(fit):
    updated = fit.update(Y * np.where(np.arange(132) > 126, 1.02, 1), policy="current")
    np.testing.assert_allclose(updated.forecast(6)["forecast"], fit.forecast(12)["forecast"][6:], rtol=2e-3)


@pytest.mark.parametrize("policy", ["coefficients", "last-outliers", "noise"])
def test_other_policies_give_what_a_new_search_gives_for_the_same_model(fit, policy):
    updated, fresh = fit.update(Y, policy=policy), autotf.identify(Y)
    assert updated.model == fresh.model and arma(updated) != arma(fit)
    ahead = [found.forecast(12)[["forecast", "lower", "upper"]] for found in (updated, fresh)]
    np.testing.assert_allclose(*ahead, rtol=2e-3)  # the rivals' searches start elsewhere


def test_a_zero_ends_a_rival_in_logs():
    y = Y.copy()
    y[:] = 50 + np.random.default_rng(0).normal(size=132)
    fit = autotf.identify(y[:126])
    assert {model.log for model in fit.rivals["model"]} == {False, True}
    y.iloc[-2:] = 0  # one alone would be held out
    updated = fit.update(y, policy="fixed")
    assert not any(model.log for model in updated.rivals["model"])
    assert updated.rivals["weight"].sum() == pytest.approx(1)
    assert stated(updated, "rivals_lost")["count"] == sum(model.log for model in fit.rivals["model"])


def test_screening_quotes_the_published_forecast(fit):
    np.testing.assert_allclose(fit.screen(Y).sort_index()["forecast"], fit.forecast(6)["forecast"])
