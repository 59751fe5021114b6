"""The season of a series that has no dates to tell its period."""

from dataclasses import replace

import numpy as np

from autotf.data.sample import Floats, PlacedSeries
from autotf.estimation.design import Problem
from autotf.estimation.diagnostics import autocorrelations
from autotf.estimation.effects import linearised
from autotf.estimation.solution import Solution, solve
from autotf.model.specification import Model, Noise

_COMMON_PERIODS = (4, 7, 12, 24, 52)
_SEASON_T = 3.5  # about one false alarm in a thousand, over those periods
_STRONG_EVIDENCE = 6.0  # a gain in BIC (Kass and Raftery, 1995)
_LEAST_CYCLES = 3
_LEAST_SHARE = 0.05  # of the variance of the changes: a wave with less is not worth a fit


def unmodelled_period(solution: Solution) -> int | None:
    """A common period whose fixed wave beats the model's ARMA terms, or else one that shows in the residuals.

    A short autoregression can mimic a smooth season, and leave no trace of it in the residuals.
    """
    noise, orders = linearised(solution), solution.model.noise
    if periods := [period for period in _COMMON_PERIODS if _may_repeat(noise, period)]:
        problem = solution.problem.with_response(noise)
        plain = solve(problem, Model(orders, mean=solution.model.mean), solution.blocks)
        scores = {period: _bic_with_wave(problem, orders.d, period) for period in periods}
        if min(scores.values()) < plain.bic - _STRONG_EVIDENCE:
            return min(scores, key=scores.__getitem__)
    correlations, count = autocorrelations(solution.residuals, max(_COMMON_PERIODS))
    period = max(_COMMON_PERIODS, key=correlations.__getitem__)
    return period if correlations[period] * count**0.5 > _SEASON_T else None


def _wave(length: int, period: int) -> np.ndarray:
    return np.exp(2j * np.pi * np.arange(length) / period)


def _may_repeat(values: Floats, period: int) -> bool:
    changes = np.diff(values) - np.diff(values).mean()
    share = 2 * abs(np.mean(changes * _wave(len(changes), period))) ** 2
    return len(values) >= _LEAST_CYCLES * period and bool(share > _LEAST_SHARE * changes.var())


def _bic_with_wave(problem: Problem, d: int, period: int) -> float:
    """Of the simplest noise with that differencing, around a line."""
    wave = _wave(problem.length, period)
    columns = {"cos": wave.real, "sin": wave.imag} | ({} if d else {"line": np.linspace(-1, 1, problem.length)})
    regressors = {name: PlacedSeries(0, column.copy()) for name, column in columns.items()}
    model = Model(Noise(p=int(not d), d=d, q=max(d, 1)), mean=True, regressors=tuple(regressors))
    return solve(Problem(replace(problem.sample, regressors=regressors)), model).bic
