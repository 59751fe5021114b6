"""The kernels against dense formulas."""

import numba
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.signal import lfilter
from scipy.stats import median_abs_deviation

import dense
from autotf.data.alignment import align
from autotf.estimation import parameters
from autotf.estimation.design import Problem, difference_polynomial
from autotf.estimation.effects import linearised
from autotf.estimation.kernels import (
    likelihood,
    linear,
    optimiser,
    outliers,
    polynomials,
    weight_fits,
)
from autotf.estimation.parameters import coefficients_of, split
from autotf.estimation.solution import FINAL_TOLERANCE, Solution, evaluate, solve
from autotf.model.specification import Model, Noise, Order

bits, small = st.integers(0, 1), st.integers(0, 3)
noises = st.builds(Noise, small, st.integers(0, 2), small, bits, bits, bits, st.sampled_from([2, 4, 12]))
seeds = st.integers(0, 2**32 - 1)
quick = settings(max_examples=60, deadline=None, derandomize=True)
OUTLIER_RATES = {"AO": 0.0, "TC": 0.7, "LS": 1.0}
# Python cannot call a subroutine, so these are compiled again as ordinary numba functions.
robust_scale, subtract_leads, lead_dots = (
    numba.njit(subroutine.py_func) for subroutine in (outliers.robust_scale, linear.subtract_leads, linear.lead_dots)
)


def outlier_shape(kind, date, length):
    return lfilter([1], [1, -OUTLIER_RATES[kind]], np.eye(length)[date]) - (kind == "LS")


def held(sample, model, rng):
    """The model at random non-linear parameters."""
    problem = Problem.of(sample, model)
    partials = rng.uniform(-0.85, 0.85, sum(parameters.degrees(model).values()))
    return Solution(problem, model, problem.design(model), partials, None)


@quick
@given(noises, st.booleans(), small, st.integers(0, 4), seeds)
def test_likelihood_equals_the_dense_formula(noise, mean, regressors, gaps, seed):
    rng = np.random.default_rng(seed)
    n = noise.lost + int(rng.integers(12, 45))
    y, columns = rng.normal(size=n).cumsum(), rng.normal(size=(n, regressors))
    y[rng.choice(np.arange(noise.lost + 1, n - 1), gaps, replace=False)] = np.nan
    sample = align(y, regressors=columns)
    solution = held(sample, Model(noise, mean=mean, regressors=tuple(sample.regressors)), rng)
    assert solution.loglik == pytest.approx(dense.loglik(y, columns, noise, solution.coefficients, mean), abs=1e-8)


@quick
@given(noises, st.builds(Order, small, st.integers(0, 2), st.integers(0, 2)), seeds)
def test_a_rational_filter_and_its_starting_state_equal_the_dense_formula(noise, order, seed):
    rng = np.random.default_rng(seed)
    x, y = rng.normal(size=(2, 60)).cumsum(axis=1)
    solution = held(align(y, {"x": x}), Model(noise, transfer={"x": order}), rng)
    start = max(order.b + order.h - order.r, 0)
    delta = parameters.polynomial(solution.coefficients, "x.delta", order.r)
    columns = dense.filter_columns(x, order.b, order.h, delta, start)
    assert solution.loglik == pytest.approx(dense.loglik(y[start:], columns, noise, solution.coefficients), abs=1e-8)
    # What is left after the filtered input, in levels, must be the very noise that this likelihood saw.
    left = dense.loglik(linearised(solution), np.empty((60 - start, 0)), noise, solution.coefficients)
    assert left == pytest.approx(solution.loglik, abs=1e-6)


@quick
@given(noises, st.integers(0, 3), seeds)
def test_one_step_errors_decompose_the_likelihood(noise, gaps, seed):
    rng = np.random.default_rng(seed)
    y = rng.normal(size=50).cumsum()
    y[rng.choice(np.arange(noise.lost + 1, 49), gaps, replace=False)] = np.nan
    solution = held(align(y), Model(noise), rng)
    errors, variances = solution.prediction_errors
    seen = ~np.isnan(errors)
    assert seen.sum() == solution.nobs
    assert (errors**2 / variances)[seen].sum() == pytest.approx(solution.rss, rel=1e-4)
    assert np.log(variances[seen]).sum() == pytest.approx(solution.log_determinant, abs=1e-4)


@quick
@given(noises, seeds)
def test_the_scan_finds_the_outlier_that_brute_force_does(noise, seed):
    rng = np.random.default_rng(seed)
    n = 45
    y, z = rng.normal(size=(2, n))
    y += 3 * outlier_shape(rng.choice(list(OUTLIER_RATES)), int(rng.integers(n)), n)
    solution = held(align(y, regressors={"z": z}), Model(noise, mean=True, regressors=("z",)), rng)
    found = outliers.scan(
        solution.partials,
        solution.design.orders,
        solution.basis,
        difference_polynomial(noise.d, noise.D, noise.period),
        np.array(list(OUTLIER_RATES.values())),
        np.ones((3, n)),
        0,
    )[0]

    differences, omega = dense.difference_matrix(noise, n), dense.covariance(noise, solution.coefficients, n)
    statistics = np.zeros((3, n))
    for k, kind in enumerate(OUTLIER_RATES):
        for date in range(n):
            shape = differences @ outlier_shape(kind, date, n)
            columns = np.column_stack([np.ones(n - noise.lost), differences @ z, shape])
            if np.linalg.matrix_rank(columns) == 3:
                beta, _, spread = dense.gls(differences @ y, columns, omega)
                statistics[k, date] = beta[-1] / np.sqrt(spread[-1, -1])
    scaled = found[2] * robust_scale(solution.basis[-1])
    assert scaled == pytest.approx(statistics[int(found[0]), int(found[1])], rel=1e-6)
    assert abs(scaled) == pytest.approx(np.abs(statistics).max(), rel=1e-5)


def grid_fits(*arguments):
    """A subroutine has no entry from Python, so it is called from a compiled function."""
    return numba.njit(lambda *given: weight_fits.grid_fits(*given))(*arguments)


def test_the_screen_of_filters_equals_least_squares_on_the_data():
    rng = np.random.default_rng(6)
    lags, y, grid = rng.normal(size=(20, 50)), rng.normal(size=50), rng.uniform(-0.5, 0.5, (5, 2))
    found = grid_fits(lags @ lags.T, lags @ y, grid, np.full(5, 2), 4, 3).reshape(4, 3, 5)
    for b, h in np.ndindex(4, 3):
        explained = []
        for delta in grid:
            columns = (lfilter([1], [1, *delta], np.eye(20)[b : b + h + 1]) @ lags).T
            explained.append(y @ y - np.linalg.lstsq(columns, y, rcond=None)[1][0])
        assert found[b, h] == pytest.approx(explained)


def test_robust_scale_is_the_median_absolute_deviation():
    values = np.random.default_rng(0).normal(size=101)
    assert robust_scale(values) == pytest.approx(median_abs_deviation(values, scale="normal"), rel=1e-5)


@quick
@given(st.lists(st.floats(-0.95, 0.95), max_size=6))
def test_partials_give_a_stable_polynomial_and_back(partials):
    tail = polynomials.from_partials(np.array(partials, float))
    assert (np.abs(np.roots([1.0, *tail])) < 1).all()
    assert_allclose(polynomials.to_partials(tail, 0.99), partials, atol=1e-8)


def test_hannan_rissanen_is_near_the_truth():
    noise = lfilter([1, 0.4], [1, -0.6], np.random.default_rng(1).normal(size=4000))
    assert_allclose(optimiser.hannan_rissanen(noise, np.array([1, 1, 0, 0, 1])), [-0.6, 0.4], atol=0.05)


def test_held_coefficients_give_the_likelihood_at_those_values():
    rng = np.random.default_rng(2)
    y, z = rng.normal(size=(2, 40))
    y[7] = np.nan
    model = Model(Noise(1, 1, 0), regressors=("z",))
    solution = evaluate(Problem(align(y, regressors={"z": z})), model, {"ar1": 0.3, "z": 2.0})
    assert solution.loglik == pytest.approx(dense.loglik(y - 2 * z, np.empty((40, 0)), model.noise, {"ar1": 0.3}))


@pytest.mark.parametrize("seed", range(3))
def test_many_gaps_leave_the_estimates_at_the_maximum(seed):
    rng = np.random.default_rng(seed)
    y = lfilter([1, 0.4], [1, -1.6, 0.6], rng.normal(size=200))
    y[rng.choice(np.arange(2, 199), 25, replace=False)] = y[90:100] = np.nan
    problem, model = Problem(align(y)), Model(Noise(1, 1, 1))
    final = solve(problem, model, tolerance=FINAL_TOLERANCE)

    def cost(values):
        return -dense.loglik(y, np.empty((200, 0)), model.noise, {"ar1": values[0], "ma1": values[1]})

    best = minimize(cost, final.partials, method="L-BFGS-B", bounds=[(-0.999, 0.999)] * 2)
    assert final.loglik == pytest.approx(-best.fun, abs=1e-4)
    assert solve(problem, model).loglik == pytest.approx(final.loglik, abs=0.1)


def test_a_row_of_zeros_stays_absorbed_after_filtering():
    y = np.random.default_rng(3).normal(size=60)
    sample = align(y, regressors={"constant": np.ones(60)})
    assert solve(Problem(sample), Model(Noise(0, 1, 1), regressors=("constant",))).absorbed == ["constant"]


def test_plain_python_kernels_agree_with_the_compiled_ones(monkeypatch):
    rng = np.random.default_rng(4)
    index = pd.period_range("2000Q1", periods=40, freq="Q")
    x, y = (pd.Series(values, index) for values in rng.normal(size=(2, 40)).cumsum(axis=1))
    y.iloc[20], y.iloc[30] = np.nan, 25.0
    model = Model(Noise(1, 1, 1, 0, 1, 1, 4), transfer={"x": Order(1, 0, 2)})
    design = Problem.of(align(y, {"x": x}), model).design(model)

    def results():
        start = np.append(optimiser.hannan_rissanen(design.rows[-1], design.orders), [-0.3, 0.1])
        partials, beta, basis, *_ = optimiser.maximise(
            start, design.orders, design.rows, design.owners, 1, design.priors, 0.01, 3, 1
        )
        rates, critical = np.array([0.0, 1.0]), np.full((2, 40), 3.0)
        found = outliers.scan(partials, design.orders, basis, difference_polynomial(1, 1, 4), rates, critical, 2)
        errors = likelihood.innovations(partials, design.orders, design.rows[-1:])[0]
        moments = design.rows @ design.rows.T
        fit_grid = grid_fits if numba.extending.is_jitted(weight_fits.grid_fits) else weight_fits.grid_fits
        fits = fit_grid(moments, moments[0], np.array([[-0.5], [0.5]]), np.array([1, 1]), 2, 2)
        return np.concatenate([partials, beta, found.ravel(), errors, fits.ravel()])

    compiled = results()
    for module in (likelihood, linear, optimiser, outliers, polynomials, weight_fits):
        for name, value in list(vars(module).items()):
            if hasattr(value, "py_func"):
                monkeypatch.setattr(module, name, value.py_func)
    assert_allclose(results(), compiled, rtol=1e-5, atol=1e-6)


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.integers(1, 15), st.integers(1, 20))
def test_sums_over_leads_are_numpys_correlations(leads, length):
    rng = np.random.default_rng([leads, length])
    weights, row, response = rng.normal(size=leads), rng.normal(size=length), rng.normal(size=length + leads - 1)
    products, rest = np.zeros(leads), row.copy()
    lead_dots(products, response, row)
    subtract_leads(rest, weights, response)
    np.testing.assert_allclose(products, np.correlate(response, row), atol=1e-12)
    np.testing.assert_allclose(row - rest, np.correlate(response, weights), atol=1e-12)


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.integers(0, 10_000))
def test_the_prediction_errors_are_those_of_a_dense_cholesky_factor(seed):
    rng = np.random.default_rng(seed)
    noise = Noise(int(rng.integers(3)), 0, int(rng.integers(3)), int(rng.integers(2)), 0, int(rng.integers(2)), 4)
    model, values = Model(noise), rng.normal(size=30)
    partials = rng.uniform(-0.9, 0.9, noise.size)
    factor = np.linalg.cholesky(dense.covariance(noise, coefficients_of(split(model, partials)), 30))
    errors, variances = likelihood.innovations(partials, np.array([*noise[0:3:2], *noise[3:6:2], 4]), values[None])
    assert_allclose(variances, factor.diagonal() ** 2, rtol=1e-7)
    assert_allclose(errors / np.sqrt(variances), np.linalg.solve(factor, values), atol=1e-7)


@pytest.mark.parametrize("partials", [(-0.9999, 0.5, -0.9999, -0.9999, -0.97), (-0.99, 0.6, -0.9999, -0.9999, -0.9999)])
def test_prediction_errors_add_up_to_the_likelihood_in_a_long_series_near_unit_roots(partials):
    """Two years of hours under (2,0,1)(1,0,1), where a Kalman filter diverges."""
    rng, orders = np.random.default_rng(0), np.array([2, 1, 1, 1, 24])
    values = (np.resize(5 * rng.normal(size=24), 17_520) + lfilter([1], [1, -0.8], rng.normal(size=17_520)))[None]
    errors, variances = likelihood.innovations(np.array(partials), orders, values)
    white = np.empty_like(values)
    log_determinant = likelihood.whiten(np.array(partials), orders, values, white)
    assert (errors**2 / variances).sum() == pytest.approx((white**2).sum(), rel=1e-5)
    assert np.log(variances).sum() == pytest.approx(log_determinant, abs=0.01)
