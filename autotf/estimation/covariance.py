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
    centre = np.clip(solution.partials, _STEP - BOUND, BOUND - _STEP)
    free = [along is None or prefix in along for prefix, block in solution.blocks.items() for _ in block]
    steps = _STEP * np.eye(size)[np.array(free, bool)]
    count = len(steps)

    def at(shift: Floats) -> Solution:
        return Solution(solution.problem, solution.model, solution.design, centre + shift, None)

    middle = at(np.zeros(size)).loglik if count else 0.0
    curvature, slopes = np.zeros((count, count)), np.zeros((size + len(solution.design.names), count))
    for i in range(count):
        up, down = at(steps[i]), at(-steps[i])
        curvature[i, i] = (2 * middle - up.loglik - down.loglik) / _STEP**2
        nonlinear = [list(parameters.coefficients_of(s.blocks).values()) for s in (up, down)]
        slopes[:, i] = np.append(np.subtract(nonlinear[0], nonlinear[1]), (up.beta - down.beta)[hidden:]) / (2 * _STEP)
    for i, j in combinations(range(count), 2):
        both = (2 * middle - at(steps[i] + steps[j]).loglik - at(-steps[i] - steps[j]).loglik) / _STEP**2
        curvature[i, j] = curvature[j, i] = (both - curvature[i, i] - curvature[j, j]) / 2

    values, vectors = np.linalg.eigh(np.nan_to_num(curvature, posinf=0.0, neginf=0.0))
    spread = np.nan_to_num(slopes) @ vectors / np.sqrt(np.maximum(np.abs(values), _LEAST_CURVATURE))
    factor = solution.inverse_factor[hidden:, hidden:]
    if held := [list(solution.coefficients).index(name) for name in parameters.held(solution.model)]:
        spread -= spread @ np.linalg.pinv(spread[held]) @ spread[held]  # given the fixed ones
        spread[held] = 0.0
    result = spread @ spread.T
    result[size:, size:] += factor.T @ factor * (solution.rss / max(solution.freedom, 1))
    return result
