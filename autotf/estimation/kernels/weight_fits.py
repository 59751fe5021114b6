"""Least-squares fits of many rational filters to an input's lag moments.

``moments`` holds the inner products of the input's whitened lags, and ``targets`` theirs with the response. The
regressors B^j x/δ(B) are combinations of the lags, so every fit follows from these without going back to the data.
"""

import math

import numpy as np

from autotf.estimation.kernels.compiler import Ints, Matrix, Vector, kernel, subroutine
from autotf.estimation.kernels.linear import (
    COLLINEAR,
    ZERO_LENGTH,
    add_scaled,
    cholesky,
    copy_into,
    dot,
    invert_lower,
    scale,
    set_scaled,
    solve_lower,
    solve_upper,
    unexplained_products,
)
from autotf.estimation.kernels.polynomials import divide, from_partials, to_partials

_EXPLAINED = 1e-8  # a lag with less than this share of its squared length left adds nothing
_RIDGE = 1e-12  # keeps the equations solvable where ω and δ nearly cancel
_STABLE = 0.999  # the largest partial of a refined δ; slower decay outlasts the lags at hand
_STEPS, _HALVINGS = 12, 3
_SETTLED = 0.05  # of deviance
UNEXPLAINED = 1e-12  # a smaller share is rounding error


@kernel(nogil=True)
def projected_moments(rows: Matrix, basis: Matrix, size: int) -> tuple[Matrix, Vector, Vector]:
    """Inner products of what a regression's orthonormal ``basis`` leaves of the rows, which are overwritten.

    The last row of ``basis`` is the residual. Returns, stacked for each group of ``size`` rows: their products with
    each other, scaled so that the largest is 1; those with the residual, taken to have length 1; and the factor that
    turns a coefficient in those units into one in the data's.
    """
    count, last = rows.shape[0], basis.shape[0] - 1
    moments, targets, units = np.zeros((count, size)), np.zeros(count), np.zeros(count // size)
    residual_length = math.sqrt(dot(basis[last], basis[last]))  # 0 if the regression is exact
    squares = np.zeros(size)
    for group in range(count // size):
        first, largest_square = group * size, 0.0
        products = moments[first : first + size]
        unexplained_products(rows[first : first + size], basis[:last], products, squares)
        for i in range(size):
            if products[i, i] > COLLINEAR * COLLINEAR * squares[i] + ZERO_LENGTH:
                targets[first + i] = dot(rows[first + i], basis[last])
                largest_square = max(largest_square, products[i, i])
            else:
                for j in range(size):
                    products[i, j] = products[j, i] = 0.0
        if largest_square > 0.0:
            units[group] = residual_length / math.sqrt(largest_square)
            target_scale = 1.0 / (math.sqrt(largest_square) * residual_length) if residual_length > 0.0 else 0.0
            for i in range(first, first + size):
                scale(moments[i], 1.0 / largest_square)
                targets[i] *= target_scale
    return moments, targets, units


@subroutine(inline="always")
def filter_moments(
    moments: Matrix, targets: Vector, delta: Vector, band: Matrix, filtered_targets: Vector, work: Matrix
) -> None:
    """With z_j = B^j x/δ(B), write z_j' z_(j−k) to ``band[j, k]`` and z_j' y to ``filtered_targets[j]``."""
    lags = targets.size
    impulse = np.zeros(lags)
    impulse[0] = 1.0
    divide(impulse, delta)
    for j in range(lags - 1, -1, -1):  # row j: the products of z_j with every lag of x
        copy_into(work[j], moments[j])
        for k in range(min(delta.size, lags - 1 - j)):
            add_scaled(work[j], -delta[k], work[j + 1 + k])
    for j in range(filtered_targets.size):
        filtered_targets[j] = dot(targets[j:], impulse)
        for k in range(min(band.shape[1], j + 1)):
            band[j, k] = dot(work[j][j - k :], impulse)


@subroutine
def grid_fits(moments: Matrix, targets: Vector, grid: Matrix, degrees: Ints, delays: int, terms: int) -> Matrix:
    """The explained sum of squares by (b, h) and point of the grid; NaN where the data cannot tell the terms apart.

    Each row of ``grid`` holds the coefficients of one δ, whose degree is in ``degrees``. b is below ``delays``, and h
    below ``terms``. Several inputs may be stacked along the first axis of the moments, and so are their results.
    """
    lags = moments.shape[1]
    inputs, points = targets.size // lags, grid.shape[0]
    result = np.empty((inputs * delays * terms, points))
    band, filtered_targets = np.zeros((delays + terms - 1, terms)), np.zeros(delays + terms - 1)
    factor, scores, work = np.zeros((terms, terms)), np.zeros(terms), np.zeros((lags, lags))
    for trial in range(inputs * points):
        number, point = trial // points, trial % points
        first, stop, r = number * lags, (number + 1) * lags, degrees[point]
        filter_moments(moments[first:stop], targets[first:stop], grid[point][:r], band, filtered_targets, work)

        for b in range(delays):
            explained, row = 0.0, number * delays + b
            for h in range(terms):  # a Cholesky factor, with inverses on its diagonal, grows by one term of ω
                square, target = band[b + h, 0], filtered_targets[b + h]
                for j in range(h):
                    value = band[b + h, h - j]
                    for k in range(j):
                        value -= factor[h, k] * factor[j, k]
                    factor[h, j] = value * factor[j, j]
                    square -= factor[h, j] ** 2
                    target -= factor[h, j] * scores[j]
                is_new = square > _EXPLAINED * max(band[b + h, 0], 1.0)
                factor[h, h] = 1.0 / math.sqrt(square) if is_new else math.nan
                scores[h] = target * factor[h, h]
                explained += scores[h] ** 2
                result[row * terms + h, point] = explained
    return result


@subroutine
def solve_normal_equations(products: Matrix, x: Vector, factor: Matrix) -> bool:
    """``x = products⁻¹ x``, with as many leading rows and columns as x has entries. False if they are singular.

    ``factor`` has that size, and receives their Cholesky factor in its lower triangle.
    """
    for i in range(x.size):
        copy_into(factor[i][: i + 1], products[i])
        factor[i, i] *= 1.0 + _RIDGE
    if not cholesky(factor):
        return False
    solve_lower(factor, x)
    solve_upper(factor, x)
    return True


@kernel
def explained_share(moments: Matrix, targets: Vector) -> float:
    """That of the regression on all the series at once; 0 if they cannot be told apart."""
    coefficients, factor = np.empty(targets.size), np.empty(moments.shape)
    copy_into(coefficients, targets)
    return dot(coefficients, targets) if solve_normal_equations(moments, coefficients, factor) else 0.0


@subroutine
def fit_numerator(
    moments: Matrix, targets: Vector, b: int, h: int, delta: Vector, centre: Vector, precision: float
) -> tuple[float, float, Vector, Matrix, Vector]:
    """For one δ: the cost, the share left, ω, the factor of the information on (ω, δ), and the Gauss–Newton step.

    The cost is the deviance for each observation, with the prior's part: ln(share left) + precision · |δ − centre|².
    The impulse response ω/δ has the slope B^j/δ along ω_j, and −B^j ω/δ² along δ_j. The slopes along ω come first,
    since they give ω, which those along δ need.
    """
    lags, size = targets.size - b, h + 1 + delta.size
    slopes, slope_moments, impulse = np.zeros((size, lags)), np.zeros(lags), np.zeros(lags)
    information, factor, slope_targets = np.zeros((size, size)), np.zeros((size, size)), np.zeros(size)
    omega, step, left, cost = np.zeros(h + 1), np.zeros(size), 1.0, 0.0
    for i in range(size):
        if i <= h:
            slopes[i, i] = 1.0
        else:
            set_scaled(slopes[i][i - h :], -1.0, impulse)
        divide(slopes[i], delta)
        for t in range(lags):
            slope_moments[t] = dot(moments[b + t][b:], slopes[i])
        slope_targets[i] = dot(slopes[i], targets[b:])
        for j in range(i + 1):
            information[i, j] = dot(slope_moments, slopes[j])
        if i == h:
            copy_into(omega, slope_targets)
            if not solve_normal_equations(information, omega, np.zeros((h + 1, h + 1))):
                return math.inf, left, omega, factor, step
            left = max(1.0 - dot(omega, slope_targets), UNEXPLAINED)
            cost = math.log(left)
            for j in range(h + 1):
                add_scaled(impulse, omega[j], slopes[j])
        elif i > h:
            distance = delta[i - h - 1] - centre[i - h - 1]
            cost += precision * distance**2
            information[i, i] += left * precision
            step[i] = slope_targets[i] - dot(slope_moments, impulse) - left * precision * distance
    if not solve_normal_equations(information, step, factor):
        return math.inf, left, omega, factor, step
    return cost, left, omega, factor, step


@kernel
def refine(
    moments: Matrix, targets: Vector, b: int, h: int, centre: Vector, spread: float, observations: int
) -> tuple[float, float, Vector, Matrix]:
    """The most probable filter of one order, where each coefficient of δ has a normal prior around ``centre``.

    Returns the share left unexplained; the log of the factor by which integrating δ out lowers the likelihood, by
    Laplace's approximation; ω followed by δ; and F with F'F their covariance at unit variance. The log is −∞ if the
    data cannot tell the terms apart.
    """
    precision = 1.0 / (observations * spread**2)
    delta = centre.copy()
    cost, left, omega, factor, step = fit_numerator(moments, targets, b, h, delta, centre, precision)
    step_length = 1.0
    for _ in range(_STEPS if centre.size and cost < math.inf else 0):
        trial = delta.copy()
        add_scaled(trial, step_length, step[h + 1 :])
        trial = from_partials(to_partials(trial, _STABLE))
        trial_fit = fit_numerator(moments, targets, b, h, trial, centre, precision)
        gain = cost - trial_fit[0]
        if gain > 0.0:
            delta, step_length = trial, 1.0
            cost, left, omega, factor, step = trial_fit
        else:
            step_length *= 0.5
        if abs(gain) * observations < _SETTLED or step_length < 0.5**_HALVINGS:
            break
    estimates = np.zeros(factor.shape[0])
    copy_into(estimates, omega)
    copy_into(estimates[h + 1 :], delta)
    if cost == math.inf:
        return left, -math.inf, estimates, factor
    occam = -0.5 * (cost - math.log(left)) * observations
    for i in range(h + 1, estimates.size):
        occam -= math.log(factor[i, i] / math.sqrt(left * precision))
    return left, occam, estimates, invert_lower(factor, estimates.size)
