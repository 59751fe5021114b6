"""A test of the model's main assumption: that the output does not drive its inputs."""

import math

import numpy as np
from scipy.linalg.lapack import dgeqrf
from scipy.special import fdtrc, fdtri

from autotf.data.sample import Floats
from autotf.estimation.diagnostics import UNTESTABLE, Test
from autotf.estimation.solution import Solution
from autotf.identification.inputs.interventions import kind_of
from autotf.model.record import Record

FEEDBACK_LEVEL = 0.01  # as for the residual tests: a batch must not drown in chance warnings
# Feedback that explains less of an input's shocks than this adds under 5% to the standard error of its forecast.
_MATERIAL_SHARE = 0.1
# An input that is given this far past the output, like a plan or a weather forecast, cannot answer to later shocks.
_KNOWN_AHEAD = 3
_MOST_SHOCK_LAGS = 6
_EXTRA_OWN_LAGS = 2
_OBSERVATIONS_PER_TERM = 3
_CYCLES_FOR_SEASONAL_LAGS = 5
_PREDICTABLE = 1e-7  # an input whose past leaves less than this share of it is deterministic


def warn_of_feedback(solution: Solution, record: Record) -> None:
    """Test each input in the model for feedback from the output; note the decision, and warn where it matters."""
    if solution.exact:
        return
    sample = solution.problem.sample
    for name in solution.model.transfer:
        if kind_of(sample, name):
            continue
        test, freedom = feedback_test(solution, name)
        if not test.df:
            continue
        found = test.pvalue < FEEDBACK_LEVEL
        about = {"series": sample.name, "input": name}
        threshold = float(fdtri(test.df, freedom, 1 - FEEDBACK_LEVEL))
        choice = "found" if found else "none"
        record.decide(
            "feedback", choice, "feedback_tested", test.statistic, threshold, measure="F", level=FEEDBACK_LEVEL, **about
        )
        if not found:
            continue
        share = (test.statistic - 1) * test.df / (test.statistic * test.df + freedom)  # the adjusted partial R²
        if share < _MATERIAL_SHARE:
            record.note("weak_feedback", share=share, p=test.pvalue, **about)
        elif sample.inputs[name].stop >= len(sample.y) + _KNOWN_AHEAD:
            record.note("harmless_feedback", share=share, p=test.pvalue, **about)
        else:
            record.warn("feedback", share=share, p=test.pvalue, **about)


def feedback_test(solution: Solution, name: str) -> tuple[Test, int]:
    """Granger's F test that γ = 0, and its residual degrees of freedom, in

        xₜ = c + Σ φⱼ xₜ₋ⱼ + Σ γⱼ aₜ₋ⱼ + eₜ,

    where a are the model's shocks. The input's own lags reduce it to its shocks. They are taken in levels, which
    covers any differencing that it needs. The shocks stand in for y itself because they are white and hold nothing
    of the other inputs, so that one input driving another does not pass for feedback.
    """
    problem, shocks = solution.problem, solution.residuals
    own_lags, shock_lags = _lags(solution.nobs, problem.sample.period)
    series, first_shock = problem.sample.inputs[name], problem.stop - len(shocks)
    first = max(series.start, first_shock - own_lags[-1])
    dates = np.arange(max(first + own_lags[-1], first_shock + shock_lags[-1]), problem.stop)
    if series.filled:  # an interpolated value has no shock of its own
        dates = dates[~np.isin(dates, series.filled)]
    kept, tested = 1 + len(own_lags), len(shock_lags)
    if len(dates) < _OBSERVATIONS_PER_TERM * (kept + tested):
        return UNTESTABLE, 0

    x = _standardise(problem.input_values(name, name in solution.model.log_inputs, first))
    shocks = _standardise(np.where(np.isnan(shocks), 0.0, shocks))
    rows = np.empty((kept + tested + 1, len(dates)))
    rows[0] = 1.0
    rows[1:kept] = x[dates - first - np.array(own_lags)[:, None]]
    rows[kept:-1] = shocks[dates - first_shock - np.array(shock_lags)[:, None]]
    rows[-1] = x[dates - first]
    # The last column of the QR triangle splits the input's sum of squares among the rows, in their order.
    sums_of_squares = dgeqrf(rows.T, overwrite_a=True)[0][kept : len(rows), -1] ** 2
    if sums_of_squares.sum() < _PREDICTABLE**2:
        return UNTESTABLE, 0
    freedom = len(dates) - kept - tested
    from_shocks, residual = sums_of_squares[:-1], sums_of_squares[-1]
    statistic = float(from_shocks.mean() * freedom / max(residual, _PREDICTABLE**4))
    return Test(statistic, tested, float(fdtrc(tested, freedom, statistic))), freedom


def _lags(length: int, period: int) -> tuple[list[int], list[int]]:
    """The lags of the input and of the shocks: about n^⅓ recent ones, and those of a cycle ago."""
    count = max(min(int(length ** (1 / 3)) - 1, _MOST_SHOCK_LAGS), 1)
    own, shocks = set(range(1, count + _EXTRA_OWN_LAGS + 1)), set(range(1, count + 1))
    if period > 1 and length >= _CYCLES_FOR_SEASONAL_LAGS * period:
        own |= set(range(period, period + _EXTRA_OWN_LAGS + 1))
        shocks.add(period)
    return sorted(own), sorted(shocks)


def _standardise(values: Floats) -> Floats:
    """With mean 0 and length 1."""
    centred = values - values.mean()
    return centred / (math.sqrt(centred @ centred) or 1.0)
