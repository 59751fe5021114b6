"""Tests on residuals and on series. Each takes NaN for a missing value."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from autotf.data.sample import Floats
from autotf.estimation.design import difference
from autotf.estimation.kernels.polynomials import lagged_products
from autotf.estimation.solution import Solution, solve
from autotf.model.specification import Model, Noise

_LJUNG_BOX_LAGS = {12: 24, 4: 16, 1: 8}  # TRAMO's; otherwise two cycles
_PREWHITENING_ORDER = 3


class Test(NamedTuple):
    """A chi-square test. It has no degrees of freedom if the series is too short for it."""

    statistic: float
    df: int
    pvalue: float


UNTESTABLE = Test(math.nan, 0, math.nan)


def chi_square(statistic: float, df: int) -> Test:
    return Test(float(statistic), df, float(chdtrc(df, statistic))) if df > 0 else UNTESTABLE


def standardise(values: Floats) -> tuple[Floats, int]:
    """The values centred and scaled to unit length, with zero at each gap; and how many there are."""
    present = ~np.isnan(values)
    count = int(np.count_nonzero(present))
    centred = np.where(present, values - values[present].sum() / max(count, 1), 0.0)
    return centred / (math.sqrt(centred @ centred) or 1.0), count


def autocorrelations(values: Floats, lags: int) -> tuple[Floats, int]:
    """At lags 0 … ``lags``; and the number of values."""
    unit, count = standardise(values)
    return lagged_products(unit, lags), count


def ljung_box(residuals: Floats, noise: Noise) -> Test:
    """Ljung and Box's portmanteau test that the residuals of this noise model are not autocorrelated."""
    lags = min(_LJUNG_BOX_LAGS.get(noise.period, max(2 * noise.period, 8)), len(residuals) // 2)
    correlations, n = autocorrelations(residuals, lags)
    if n <= lags:
        return UNTESTABLE
    statistic = n * (n + 2) * (correlations[1:] ** 2 / (n - np.arange(1, lags + 1))).sum()
    return chi_square(statistic, lags - noise.size)


def normality(residuals: Floats) -> Test:
    """Jarque and Bera's test of skewness and kurtosis."""
    unit, n = standardise(residuals)
    skewness, kurtosis = math.sqrt(n) * (unit**3).sum(), n * (unit**4).sum()
    return chi_square(n * (skewness**2 / 6 + (kurtosis - 3) ** 2 / 24), 2)


def seasonal_autocorrelation(values: Floats, period: int) -> Test:
    """The QS test: Ljung–Box on the positive autocorrelations at one and two cycles."""
    correlations, n = autocorrelations(values, 2 * period)
    if n <= period + 1:
        return UNTESTABLE
    lags = [lag for lag in (period, 2 * period) if lag < n and correlations[lag] > 0 and correlations[period] > 0]
    return chi_square(n * (n + 2) * sum(correlations[lag] ** 2 / (n - lag) for lag in lags), 2)


def friedman(values: Floats, period: int) -> Test:
    """Friedman's test that the seasons rank alike in each of the latest whole cycles. Ties share their rank."""
    cycles = len(values) // period
    if cycles < 2:
        return UNTESTABLE
    table = standardise(values[-cycles * period :])[0].reshape(cycles, period)
    # Rounding makes equal values tie whatever their units.
    comparisons = np.sign((table[:, :, None] - table[:, None, :]).round(10))
    ranks = comparisons.sum(axis=2)  # twice each rank's distance from the middle one
    squares = (ranks**2).sum()
    if not squares:
        return UNTESTABLE
    return chi_square((period - 1) * (ranks.sum(axis=0) ** 2).sum() / squares, period - 1)


def input_shocks(solution: Solution, name: str) -> Floats:
    """An input's own one-step errors under a general seasonal model, on the dates of the solution's residuals."""
    problem, noise = solution.problem, solution.model.noise
    x = problem.input_values(name, name in solution.model.log_inputs, problem.start)
    seasonal = int(noise.period > 1 and problem.length - noise.lost > 3 * noise.period)
    whitener = noise._replace(p=_PREWHITENING_ORDER, q=1, P=seasonal, Q=seasonal)
    if problem.observations - noise.lost < 4 * whitener.size:
        return difference(x, noise)
    return solve(problem.with_response(x), Model(whitener, mean=True)).residuals


def cross_correlation(solution: Solution, name: str) -> Test:
    """Box and Jenkins' portmanteau test that the residuals hold nothing more of an input's present and past."""
    b, h, r = solution.model.transfer[name]
    residuals, n = standardise(solution.residuals)
    shocks = standardise(input_shocks(solution, name))[0]
    lags = np.arange(min(b + max(12, min(solution.model.noise.period, 24)), n // 2) + 1)
    correlations = np.array([residuals[lag:] @ shocks[: len(shocks) - lag] for lag in lags])
    statistic = n * (n + 2) * (correlations**2 / np.maximum(n - lags, 1)).sum()
    return chi_square(statistic, len(lags) - (h + 1 + r))


def residual_tests(solution: Solution) -> dict[str, Test]:
    """Every test that the summary shows."""
    if solution.exact:
        return {}
    residuals, noise = solution.residuals, solution.model.noise
    tests = {"Ljung-Box": ljung_box(residuals, noise), "Normality": normality(residuals)}
    if noise.period > 1:
        tests["Residual seasonality"] = seasonal_autocorrelation(residuals, noise.period)
    tests |= {f"Residuals against {name}": cross_correlation(solution, name) for name in solution.model.transfer}
    return {name: test for name, test in tests.items() if test.df}
