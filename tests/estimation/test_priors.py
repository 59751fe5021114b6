"""Priors and fixed coefficients in the engine, against dense formulas."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dense
from autotf.data.alignment import align
from autotf.estimation.design import Problem
from autotf.estimation.solution import FINAL_TOLERANCE, evaluate, solve
from autotf.model.specification import Model, Noise, Prior
from series import dated

NOISE = Noise(1, 1, 1)


def problem_of(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(3, 60))
    y = dated([1, -2, 0.5] @ x + rng.normal(size=60).cumsum() + rng.normal(size=60))
    return Problem(align(y, None, dict(zip("abc", x, strict=True)), 1)), y.to_numpy(), x.T


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 1000), st.floats(-3, 3), st.floats(0.001, 5))
def test_a_prior_gives_the_likelihood_of_a_random_coefficient(seed, mean, variance):
    problem, y, x = problem_of(seed)
    model = Model(NOISE, regressors=("a", "b", "c"), priors={"b": Prior(mean, variance), "c": Prior(0.4)})
    found = solve(problem, model)
    differences = dense.difference_matrix(NOISE, 60)
    a, b, c = (differences @ x).T
    omega = dense.covariance(NOISE, found.coefficients, 60) + variance * np.outer(b, b)
    beta, rss, _ = dense.gls(differences @ y - mean * b - 0.4 * c, a[:, None], omega)
    assert found.loglik == pytest.approx(-0.5 * (59 * (1 + np.log(2 * np.pi * rss / 59)) + np.linalg.slogdet(omega)[1]))
    assert found.coefficients["a"] == pytest.approx(beta[0]) and found.coefficients["c"] == 0.4
    assert found.rank == 1 and not found.absorbed
    assert evaluate(problem, model, found.coefficients).loglik == pytest.approx(found.loglik)


@pytest.mark.parametrize("held", [["a"], ["ma1"], ["ar1", "b"], ["ar1", "ma1", "a", "b", "c"]])
def test_fixing_coefficients_at_their_estimates_changes_nothing_else(held):
    problem, model = problem_of(3)[0], Model(NOISE, regressors=("a", "b", "c"))
    free = solve(problem, model, tolerance=FINAL_TOLERANCE)
    priors = {name: Prior(free.coefficients[name]) for name in held}
    found = solve(problem, model.replace(priors=priors), tolerance=FINAL_TOLERANCE)
    assert found.coefficients == pytest.approx(free.coefficients, abs=2e-3)
    assert found.loglik == pytest.approx(free.loglik, abs=1e-5)
    assert found.parameter_count == free.parameter_count - len(held)
