"""The classical methods from end to end, and the estimators inside them."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import autotf
from autotf.identification.classical.gesacf import iterated_remainder
from autotf.identification.classical.methods import common_factors, cross_correlations, implied_weights
from autotf.identification.classical.regression import autoregression, lagged, least_squares
from autotf.model.specification import Order

METHODS = ["liu-hanssens", "rs", "qd", "epsilon", "gesacf", "orthogonalization", "prewhitening", "tsay"]
PLAIN = {"log": False, "outliers": False, "calendar": False}
every_method = pytest.mark.parametrize("method", METHODS)


@pytest.fixture(scope="module")
def sales():
    table = autotf.example("sales")
    return table["sales"], table[["lead"]]


def simulated(seed, n=300, count=1):
    rng = np.random.default_rng(seed)
    x = pd.DataFrame(rng.normal(size=(n, count))).add_prefix("x")
    return pd.Series(lfilter([0, 0, 3], [1, -0.6], x["x0"]) + rng.normal(size=n), name="y"), x


@every_method
def test_series_m_gets_box_and_jenkins_orders(method, sales):
    fit = autotf.identify(*sales, log=False, noise=(0, 1, 1), outliers=False, method=method)
    assert fit.model.transfer == {"lead": (3, 0, 1)}
    assert fit.filters["lead"].delta[1] == pytest.approx(-0.72, abs=0.02)


@every_method
def test_every_input_has_its_evidence_and_decision(method):
    y, x = simulated(0, count=2)
    fit = autotf.identify(y, x, noise=(0, 0, 0), method=method, **PLAIN)
    assert fit.model.transfer == {"x0": (2, 0, 1)}
    choices = {decision.key: decision.choice for decision in fit.decisions}
    assert (choices["filter", "x0"], choices["filter", "x1"]) == ("(2, 0, 1)", "no effect")
    assert "(2, 0, 1)" in repr(fit.evidence["x0"])
    assert "no effect" in repr(fit.evidence["x1"])
    for evidence in fit.evidence.values():
        assert set(evidence.table.dtypes) == {np.dtype(float)}
        assert set(evidence.significant.dtypes) == {np.dtype(bool)}
        for ours, theirs in zip(evidence.table.axes, evidence.significant.axes, strict=True):
            assert json.loads(json.dumps(ours.tolist())) == theirs.tolist()


@every_method
def test_units_do_not_matter(method):
    y, x = simulated(1, count=2)
    plain, scaled = (
        autotf.identify(y * a, x * [b, a] + 3 * b * np.eye(2)[0], noise=(1, 0, 0), method=method, **PLAIN)
        for a, b in [(1, 1), (1e9, 1e-7)]
    )
    assert plain.model == scaled.model
    assert plain.evidence["x0"].pattern == scaled.evidence["x0"].pattern
    np.testing.assert_allclose(plain.evidence["x0"].table.iloc[:, 0], scaled.evidence["x0"].table.iloc[:, 0], atol=1e-3)


@every_method
def test_seasonal_series_with_gaps_a_regressor_and_a_pinned_input(method):
    rng = np.random.default_rng(2)
    months = pd.period_range("2000-01", periods=240, freq="M")
    x, other, z = rng.normal(size=(3, 240))
    noise = lfilter([1], np.convolve([1, -1], [1, *[0] * 11, -1]), rng.normal(size=240))
    y = pd.Series(lfilter([0, 0, 0, 0, 6], [1], x) + 9 * other + 7 * z + noise, months)
    y.iloc[[30, 31, 100, 200]] = np.nan
    inputs, regressors = pd.DataFrame({"x": x, "other": other}, months), pd.Series(z, months, name="z")
    pins = {"noise": (0, 1, 0, 0, 1, 0), "transfer": {"other": (0, 0, 0)}}
    fit = autotf.identify(y, inputs, regressors=regressors, method=method, **pins, **PLAIN)
    assert fit.model.transfer["other"] == (0, 0, 0)
    assert fit.model.transfer["x"].b == 4
    assert fit.filters["x"].omega[0] == pytest.approx(6, abs=0.2)


@every_method
@pytest.mark.parametrize("shape", [np.arange(150) >= 80, np.arange(150) == 80], ids=["step", "pulse"])
def test_interventions(method, shape):
    y = lfilter([0, 20], [1, -0.6], shape * 1.0) + np.random.default_rng(3).normal(size=150)
    fit = autotf.identify(y, {"law": shape * 1.0}, noise=(0, 0, 0), method=method, **PLAIN)
    assert fit.model.transfer == {"law": (1, 0, 1)}
    assert (fit.status == "fallback") == (method in ("gesacf", "prewhitening"))


@every_method
def test_limits(method):
    y, x = simulated(0)

    def orders(**limits):
        return autotf.identify(y, x, noise=(0, 0, 0), method=method, **limits, **PLAIN).model.transfer

    assert orders(max_lag=2) == {"x0": (2, 0, 1)}  # the weights go on beyond the longest delay
    assert orders(max_lag=0) == {}
    assert orders(max_h=0, max_r=0) == {"x0": (2, 0, 0)}
    assert orders(max_h=6, max_r=6) == {"x0": (2, 0, 1)}


@every_method
@pytest.mark.parametrize(("n", "count"), [(12, 1), (16, 3), (30, 2), (25, 12)])
def test_short_series_give_forecasts(method, n, count):
    fit = autotf.identify(*simulated(4, n, count), method=method)
    assert np.isfinite(fit.forecast(3).to_numpy()).all()


@every_method
def test_an_exact_relation(method):
    _, x = simulated(5, 150, 2)
    fit = autotf.identify(2 * x["x0"].shift(2).dropna().rename("y"), x, method=method, **PLAIN)
    assert fit.model.transfer["x0"] == (2, 0, 0)
    # Prewhitening tests x1 on its own, with the effect of x0 as noise, so only the others are sure to drop it.
    assert method == "prewhitening" or "x1" not in fit.model.transfer


def test_gesacf_finds_no_effect_in_rounding_error():
    for seed in range(5):
        _, x = simulated(seed, 150, 2)
        fit = autotf.identify(2 * x["x0"].shift(2).dropna().rename("y"), x, method="gesacf", **PLAIN)
        assert not fit.evidence["x1"].table["correlation"].any()


def test_orthogonalised_weights_map_back_to_those_of_khalafis_example():
    rng = np.random.default_rng(0)
    first, second, noise = rng.normal(size=(3, 2000))
    x1 = lfilter([1, -0.4], [1], first)
    x2 = lfilter([1, -0.3], [1], x1) + lfilter([1, -0.5], [1], second)
    y = lfilter([4, 4, 1], [1], x1) + lfilter([0, 1], [1, 0.6], x2) + noise
    fit = autotf.identify(y, {"x2": x2, "x1": x1}, noise=(0, 0, 0), method="orthogonalization", **PLAIN)
    assert fit.model.transfer == {"x1": (0, 2, 0), "x2": (1, 0, 1)}
    assert {decision.subject: decision.choice for decision in fit.decisions}["orthogonalisation"] == "x1, x2"
    table = fit.evidence["x1"].table[:5]
    np.testing.assert_allclose(table["C1"], [1, 1, 0.25, 0, 0], atol=0.03)
    # Through x2, x1 also has the effect (1 − 0.3B)B/(1 + 0.6B).
    np.testing.assert_allclose(4 * table["orthogonal"] / table["orthogonal"][0], [4, 5, 0.1, 0.54, -0.324], atol=0.12)


def test_least_squares_agrees_with_statsmodels():
    from statsmodels.api import OLS

    y, x = (values.to_numpy().ravel() for values in simulated(6, 80))
    missing = np.arange(77) % 10 == 0
    ours = least_squares(y[3:], [lagged(x, range(4), 77)], missing)
    design = np.column_stack([x[3:], x[2:-1], x[1:-2], x[:-3], np.ones(77)])
    theirs = OLS(y[3:][~missing], design[~missing]).fit()
    np.testing.assert_allclose(ours.coefficients, theirs.params)
    np.testing.assert_allclose(ours.covariance, theirs.cov_params(), atol=1e-12)


def test_the_prewhitening_filter_finds_a_seasonal_autoregression():
    polynomial = np.convolve([1, -0.6], [1, 0, 0, 0, -0.5])
    x = lfilter([1], polynomial, np.random.default_rng(7).normal(size=3000))
    np.testing.assert_allclose(autoregression(x, 4), polynomial, atol=0.05)


def test_the_common_filter_is_the_largest_factor():
    shocks = np.random.default_rng(8).normal(size=(2, 3000))
    inputs = [lfilter([1], np.convolve([1, -0.9], [1, -0.4]), shocks[0]), lfilter([1], [1, -0.5], shocks[1])]
    assert common_factors(inputs, 1) == pytest.approx((0.9, 0), abs=0.03)


def test_the_common_filter_of_the_papers_example_has_a_seasonal_factor():
    shocks = np.random.default_rng(8).normal(size=(2, 3000))
    factors = [np.convolve([1, -regular], [1, 0, 0, 0, -seasonal]) for regular, seasonal in [(0.9, 0.4), (0.3, 0.8)]]
    inputs = [lfilter([1], factor, values) for factor, values in zip(factors, shocks, strict=True)]
    assert common_factors(inputs, 4) == pytest.approx((0.9, 0.8), abs=0.05)


def test_the_common_filter_reaches_the_table_and_leaves_the_weights_alone():
    rng = np.random.default_rng(0)
    x = lfilter([1], [1, -0.85], rng.normal(size=400))
    y = lfilter([0, 3, 1.5], [1], x) + lfilter([1], [1, -0.5], rng.normal(size=400))
    ours, plain = (autotf.identify(y, {"x": x}, method=name, **PLAIN) for name in ("liu-hanssens", "orthogonalization"))
    assert {decision.subject: decision.choice for decision in ours.decisions}["common_filter"].startswith("(1 - 0.8")
    weights = ours.evidence["x"].table["C1"]
    np.testing.assert_allclose(weights[:4], [0, 1, 0.5, 0], atol=0.05)
    assert 1e-5 < np.abs(weights - plain.evidence["x"].table["C1"]).max() < 0.05


def test_cross_correlations_of_unrelated_series_have_bartletts_covariance():
    rng = np.random.default_rng(9)
    draws = [
        cross_correlations(rng.normal(size=400), lfilter([1], [1, -0.7], rng.normal(size=400)), 2) for _ in range(800)
    ]
    theory = 0.7 ** np.abs(np.subtract.outer(range(3), range(3)))
    np.testing.assert_allclose(400 * np.cov([draw.values for draw in draws], rowvar=False), theory, atol=0.15)
    np.testing.assert_allclose(400 * np.mean([draw.covariance for draw in draws], axis=0), theory, atol=0.03)


def test_iterating_removes_the_bias_of_least_squares():
    x, shocks = np.random.default_rng(10).normal(size=(2, 20000))
    y = lfilter([0, 1.0], [1, -0.6], x) + shocks
    true = lfilter([1, -0.6], [1], shocks)[1:]
    once, iterated = (iterated_remainder(x, y, Order(1, 0, 1), iterations) for iterations in (0, 1))
    assert (once - true).std() > 0.3
    assert (iterated - true).std() < 0.04


def test_weights_of_an_autoregression_and_their_errors():
    rng = np.random.default_rng(11)

    def estimate():
        x, shocks = rng.normal(size=(2, 501))
        y = lfilter([1], [1, -0.7], lfilter([1.0, 2.0], [1], x) + shocks)
        return implied_weights(least_squares(y[1:], [lagged(y, [1], 500), lagged(x, [0, 1], 500)]), 1, 0, 6)

    draws = [estimate() for _ in range(400)]
    values = np.array([draw.values for draw in draws])
    np.testing.assert_allclose(values.mean(axis=0), lfilter([1, 2], [1, -0.7], np.eye(6)[0]), atol=0.02)
    np.testing.assert_allclose(np.mean([draw.errors for draw in draws], axis=0), values.std(axis=0), rtol=0.12)
