"""Standard errors, from the observed information."""

from collections.abc import Container
from itertools import combinations

import numpy as np

from autotf.data.sample import Floats
from autotf.estimation import parameters
from autotf.estimation.kernels.optimiser import BOUND
from autotf.estimation.solution import Solution

_STEP = 2e-4
# A partial lies in (-1, 1), so its variance is at most about 1, even where the likelihood is flat or at a bound.
_LEAST_CURVATURE = 1.0


@np.errstate(invalid="ignore")  # beside a singular model the likelihood is -inf, which counts as no curvature
def covariance(solution: Solution, along: Container[str] | None = None) -> Floats:
    """The covariance of the named coefficients, in the order of ``solution.coefficients``.

    With V the inverse curvature of the concentrated likelihood and J the slope of every coefficient along the
    non-linear ones, the inverse of the whole information matrix is J V J' plus the regression's own covariance.
    That one uses the variance corrected for degrees of freedom, as TRAMO does. ``along`` names the only
    polynomials that count as estimated, which is far quicker.
    """
    size, hidden = len(solution.partials), solution.design.hidden
    free = [along is None or prefix in along for prefix, block in solution.blocks.items() for _ in block]
    curvature, slopes = _derivatives(solution, _STEP * np.eye(size)[np.array(free, bool)])

    values, vectors = np.linalg.eigh(np.nan_to_num(curvature, posinf=0.0, neginf=0.0))
    root = np.nan_to_num(slopes) @ vectors / np.sqrt(np.maximum(np.abs(values), _LEAST_CURVATURE))  # of J V J'
    held = [list(solution.coefficients).index(name) for name in parameters.held(solution.model)]
    if held:  # the distribution given the fixed coefficients
        root -= root @ np.linalg.pinv(root[held]) @ root[held]
        root[held] = 0.0
    result = root @ root.T
    factor = solution.inverse_factor[hidden:, hidden:]
    result[size:, size:] += factor.T @ factor * (solution.rss / max(solution.freedom, 1))
    return result


def _derivatives(solution: Solution, steps: Floats) -> tuple[Floats, Floats]:
    """The likelihood's curvature and every coefficient's slopes, by central differences along the rows of ``steps``."""
    centre = np.clip(solution.partials, _STEP - BOUND, BOUND - _STEP)
    count = len(steps)

    def fit_at(partials: Floats) -> Solution:
        return Solution(solution.problem, solution.model, solution.design, partials, None)

    def coefficients_of(fit: Solution) -> Floats:
        return np.append(list(parameters.coefficients_of(fit.blocks).values()), fit.beta[fit.design.hidden :])

    peak = fit_at(centre).loglik if count else 0.0
    curvature, slopes = np.zeros((count, count)), np.zeros((len(solution.coefficients), count))
    for i, step in enumerate(steps):
        up, down = fit_at(centre + step), fit_at(centre - step)
        curvature[i, i] = (2 * peak - up.loglik - down.loglik) / _STEP**2
        slopes[:, i] = (coefficients_of(up) - coefficients_of(down)) / (2 * _STEP)
    for i, j in combinations(range(count), 2):
        step = steps[i] + steps[j]
        along_both = (2 * peak - fit_at(centre + step).loglik - fit_at(centre - step).loglik) / _STEP**2
        curvature[i, j] = curvature[j, i] = (along_both - curvature[i, i] - curvature[j, j]) / 2
    return curvature, slopes
