"""Forecasts on the scale of the model. A future date is a gap at the end, so the likelihood engine does the work."""

from dataclasses import replace

import numpy as np

from autotf.data.sample import Floats, Sample
from autotf.estimation.design import Problem
from autotf.estimation.effects import interpolated
from autotf.estimation.solution import Solution, evaluate
from autotf.kernels.mixture import LARGEST_LOG

# Older observations no longer move a forecast, and leaving them out bounds its cost.
_MEMORY = 5_000


def predict(solution: Solution, horizon: int, sample: Sample | None = None) -> tuple[Floats, Floats]:
    """The forecasts and the covariance of their errors.

    ``sample`` is the solution's own with its inputs and regressors carried forward; they count as known here.
    The covariance includes the uncertainty of the regression coefficients, and uses TRAMO's variance S/(n − k).
    """
    sample = sample or solution.problem.sample
    extended = replace(sample, y=np.append(sample.y, np.full(horizon, np.nan)))
    problem = Problem(extended, max(solution.problem.start, len(sample.y) - _MEMORY))
    ahead = evaluate(problem, solution.model, solution.coefficients)
    factor = ahead.inverse_factor[:, ahead.design.gaps - horizon : ahead.design.gaps]
    variance = 0.0 if solution.exact else solution.rss / max(solution.freedom - 1, 1)
    return interpolated(ahead)[-horizon:], variance * (factor.T @ factor)


def unlogged(values: Floats) -> Floats:
    """exp, held below overflow."""
    return np.exp(np.minimum(values, LARGEST_LOG))
