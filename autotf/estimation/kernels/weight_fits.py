"""Least-squares fits of many rational filters to an input's lag moments."""

from __future__ import annotations

import math

import numpy as np

from autotf.estimation.kernels.compiler import Floats, Ints, kernel
from autotf.estimation.kernels.linear import (
    COLLINEAR,
    add_scaled,
    cholesky,
    dot,
    scale,
    set_scaled,
    solve_lower,
    solve_upper,
)
from autotf.estimation.kernels.polynomials import divide, from_partials, to_partials

_EXPLAINED = 1e-8  # a lag with less than this share of its length left adds nothing
_RIDGE = 1e-12  # keeps the equations solvable where ω and δ nearly cancel
_STABLE = 0.99  # the largest partial of a refined δ; slower decay outlasts the lags at hand
_STEPS, _HALVINGS = 12, 3


@kernel("matrix vector matrix ints int int", nogil=True)
def best_fits(
    moments: Floats, targets: Floats, grid: Floats, degrees: Ints, delays: int, terms: int
) -> tuple[Floats, Floats]:
    """For each (b, h, r): the largest explained sum of squares over the grid, and the row where it is.

    ``moments`` holds the inner products of the input's lags and ``targets`` theirs with the response. Each row of
    ``grid`` holds the partials of one δ, whose degree is in ``degrees``. The regressors B^j x/δ(B) are combinations
    of the lags, so their inner products follow from the moments without going back to the data.

    Several inputs may be stacked along the first axis, and so are their results.
    """
    lags = moments.shape[1]
    inputs = targets.size // lags
    shape = (inputs * delays, terms, grid.shape[1] + 1)
    best, where = np.zeros(shape), np.zeros(shape)
    half, impulse, solved = np.zeros((lags, lags)), np.zeros(lags), np.zeros(terms)
    band, aims, factor = np.zeros((delays + terms, terms)), np.zeros(delays + terms), np.zeros((terms, terms))
    for trial in range(inputs * grid.shape[0]):
        number, point = trial // grid.shape[0], trial % grid.shape[0]
        r, first = degrees[point], number * lags
        delta = from_partials(grid[point][:r])
        for j in range(lags - 1, -1, -1):  # row j: the products of B^j x/δ(B) with every lag
            impulse[j] = 1.0 if j == 0 else 0.0
            set_scaled(half[j], 1.0, moments[first + j])
            for k in range(min(delta.size, lags - 1 - j)):
                add_scaled(half[j], -delta[k], half[j + 1 + k])
        divide(impulse, delta, 1)
        for j in range(delays + terms - 1):
            aims[j] = dot(targets[first + j : first + lags], impulse)
            for back in range(min(terms, j + 1)):
                band[j, back] = dot(half[j][j - back :], impulse)

        for b in range(delays):  # a Cholesky factor, one term of ω at a time
            explained, row = 0.0, number * delays + b
            for h in range(terms):
                left, aim = band[b + h, 0], aims[b + h]
                for j in range(h):
                    value = band[b + h, h - j]
                    for k in range(j):
                        value -= factor[h, k] * factor[j, k]
                    factor[h, j] = value * factor[j, j]  # the diagonal holds inverses
                    left -= factor[h, j] ** 2
                    aim -= factor[h, j] * solved[j]
                factor[h, h] = 1.0 / math.sqrt(left) if left > _EXPLAINED * max(band[b + h, 0], 1.0) else 0.0
                solved[h] = aim * factor[h, h]
                explained += solved[h] ** 2
                if explained > best[row, h, r]:
                    best[row, h, r], where[row, h, r] = explained, point
    return best, where


@kernel("matrix matrix int", nogil=True)
def projected_moments(rows: Floats, basis: Floats, size: int) -> tuple[Floats, Floats, Floats]:
    """Inner products of what a regression's orthonormal ``basis`` leaves of the rows, which are overwritten.

    The last row of ``basis`` is the residual. Returns, stacked for each group of ``size`` rows: their products with
    each other, scaled so that the largest is 1; those with the residual, taken to have length 1; and the largest share
    of a row that each regressor explains.
    """
    count, last = rows.shape[0], basis.shape[0] - 1
    moments, targets, overlaps = np.zeros((count, size)), np.zeros(count), np.zeros((count // size, last))
    residual = math.sqrt(dot(basis[last], basis[last]))  # 0 if the regression is exact: nothing is left to explain
    for group in range(count // size):
        first, longest = group * size, 0.0
        for i in range(size):
            row = rows[first + i]
            whole = dot(row, row)
            for k in range(last):
                weight = dot(row, basis[k])
                add_scaled(row, -weight, basis[k])
                overlaps[group, k] = max(overlaps[group, k], weight * weight / (whole + 1e-240))
            if dot(row, row) > COLLINEAR * COLLINEAR * whole + 1e-240:
                for j in range(i + 1):
                    moments[first + i, j] = moments[first + j, i] = dot(row, rows[first + j])
                targets[first + i], longest = dot(row, basis[last]), max(longest, moments[first + i, i])
            else:
                scale(row, 0.0)
        for i in range(first, first + size if longest > 0.0 else first):
            scale(moments[i], 1.0 / longest)
            targets[i] *= 1.0 / (math.sqrt(longest) * residual) if residual > 0.0 else 0.0
    return moments, targets, overlaps


@kernel("matrix vector")
def solve_normal_equations(products: Floats, x: Floats) -> bool:
    """``x = products⁻¹ x``, with as many leading rows and columns as x has entries. False if they are singular."""
    factor = np.zeros((x.size, x.size))
    for i in range(x.size):
        set_scaled(factor[i], 1.0, products[i])
        factor[i, i] *= 1.0 + _RIDGE
    if cholesky(factor) == math.inf:
        return False
    solve_lower(factor, x)
    solve_upper(factor, x)
    return True


@kernel("matrix vector int int vector")
def linearise(moments: Floats, targets: Floats, b: int, h: int, delta: Floats) -> tuple[float, Floats, Floats, Floats]:
    """For one δ: the explained sum of squares, ω, the information on (ω, δ), and the Gauss–Newton step.

    The weights ω/δ have the slope B^j/δ along ω_j, and −B^j ω/δ² along δ_j.
    """
    lags, size = targets.size - b, h + 1 + delta.size
    slopes, image, weights = np.zeros((size, lags)), np.zeros(lags), np.zeros(lags)
    omega, information, aims, step = np.zeros(h + 1), np.zeros((size, size)), np.zeros(size), np.zeros(size)
    explained = 0.0
    for i in range(size):
        if i <= h:
            slopes[i, i] = 1.0
        else:
            set_scaled(slopes[i][i - h :], -1.0, weights)
        divide(slopes[i], delta, 1)
        for t in range(lags):
            image[t] = dot(moments[b + t][b:], slopes[i])
        aims[i] = dot(slopes[i], targets[b:])
        for j in range(i + 1):
            information[i, j] = information[j, i] = dot(image, slopes[j])
        if i == h:
            set_scaled(omega, 1.0, aims)
            if not solve_normal_equations(information, omega):
                return 0.0, np.zeros(h + 1), information, step
            explained = dot(omega, aims)
            for j in range(h + 1):
                add_scaled(weights, omega[j], slopes[j])
        elif i > h:
            step[i] = aims[i] - dot(image, weights)
    if not solve_normal_equations(information, step):
        step = np.zeros(size)
    return explained, omega, information, step


@kernel("matrix vector int int vector float")
def refine(
    moments: Floats, targets: Floats, b: int, h: int, start: Floats, tolerance: float
) -> tuple[float, Floats, Floats, Floats]:
    """One filter's least-squares fit, from the partials ``start``: its share explained, partials, ω and information.

    It stops when a step gains less than ``tolerance`` times what is left unexplained.
    """
    partials = to_partials(from_partials(start), _STABLE)
    explained, omega, information, step = linearise(moments, targets, b, h, from_partials(partials))
    length = 1.0
    for _ in range(_STEPS if start.size else 0):
        delta = from_partials(partials)
        add_scaled(delta, length, step[h + 1 :])
        trial = to_partials(delta, _STABLE)
        found = linearise(moments, targets, b, h, from_partials(trial))
        gain = found[0] - explained
        if gain > 0.0:
            partials, length = trial, 1.0
            explained, omega, information, step = found
        else:
            length *= 0.5
        if abs(gain) < tolerance * (1.0 - explained) or length < 0.5**_HALVINGS:
            break
    return explained, partials, omega, information
