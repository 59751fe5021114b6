"""A series' past with its gaps estimated, which totals and growth rates rest on."""

import numpy as np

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
