"""The values of y that were not seen: at its gaps, and on the dates that a stock-out or a strike closed."""

import numpy as np

from autotf.data.closed import StandIns
from autotf.data.sample import Floats
from autotf.estimation.effects import interpolated
from autotf.estimation.fitted import FittedModel


def y_without_gaps(fit: FittedModel) -> Floats:
    """y with each gap at its estimate, or at zero if that date was closed."""
    y = fit.sample.y
    if not np.isnan(y).any():
        return y.copy()
    estimates = fit.model.scale.invert(interpolated(fit.solution))
    estimates = np.pad(estimates, (len(y) - len(estimates), 0), "edge")  # the inputs' lags use up the first dates
    estimates[fit.sample.closed_at(0, len(y))] = 0.0
    return np.where(np.isnan(y), estimates, y)


def gap_errors(fit: FittedModel, positions: np.ndarray) -> Floats:
    """The standard errors of the estimates at these gaps, on the model's scale. Each gap is a regressor."""
    solution = fit.solution
    columns = np.searchsorted(solution.problem.gaps + solution.problem.start, positions)
    return np.linalg.norm(solution.inverse_factor[:, columns], axis=0) * np.sqrt(fit.sigma2)


def lost_to_flag(fit: FittedModel, name: str, count: int) -> tuple[Floats, Floats]:
    """By date, the model's estimate of y where the flag closed it, and 0 elsewhere; and ``count`` draws of that.

    Nothing counts as lost at a time of the week that was never open, since no date shows what it would bring.
    """
    sample, solution, scale = fit.sample, fit.solution, fit.model.scale
    problem, end = solution.problem, len(sample.y)
    flagged = (sample.inputs | sample.regressors)[name].window(problem.start, end) == sample.flags[name]
    flagged &= problem.missing
    if isinstance(problem.stand_ins, StandIns):
        flagged &= problem.stand_ins.known

    # A gap is a regressor, with its own errors. A date with a stand-in is given the error of one shock.
    generator, gaps = np.random.default_rng(0), len(problem.gaps)
    errors = generator.standard_normal((problem.length, count))
    errors[problem.gaps] = solution.inverse_factor[:, :gaps].T @ generator.standard_normal((len(solution.beta), count))
    estimates = np.maximum(scale.invert(interpolated(solution)), 0.0) * flagged
    draws = np.maximum(scale.moved(estimates[:, None], errors * np.sqrt(fit.sigma2)), 0.0) * flagged[:, None]
    return np.pad(estimates, (problem.start, 0)), np.pad(draws, ((problem.start, 0), (0, 0)))
