"""Least-squares fits of many rational filters to one input's lag moments."""

from __future__ import annotations

import math

import numpy as np

from autotf.kernels.compiler import Floats, Ints, kernel
from autotf.kernels.linear import add_scaled, dot, set_scaled
from autotf.kernels.polynomials import divide, from_partials

_EXPLAINED = 1e-8  # a lag with less than this share of its length left adds nothing


@kernel("matrix vector matrix ints int int", nogil=True)
def best_fits(
    moments: Floats, targets: Floats, grid: Floats, degrees: Ints, delays: int, terms: int
) -> tuple[Floats, Floats]:
    """For each (b, h, r): the largest explained sum of squares over the grid, and the row where it is.

    ``moments`` holds the inner products of the input's lags and ``targets`` theirs with the response. Each row of
    ``grid`` holds the partials of one δ, whose degree is in ``degrees``. The regressors B^j x/δ(B) are combinations
    of the lags, so their inner products follow from the moments without going back to the data.
    """
    lags, shape = targets.size, (delays, terms, grid.shape[1] + 1)
    best, where = np.zeros(shape), np.zeros(shape)
    half, impulse, solved = np.zeros((lags, lags)), np.zeros(lags), np.zeros(terms)
    band, aims, factor = np.zeros((delays + terms, terms)), np.zeros(delays + terms), np.zeros((terms, terms))
    for point in range(grid.shape[0]):
        r = degrees[point]
        delta = from_partials(grid[point][:r])
        for j in range(lags - 1, -1, -1):  # row j: the products of B^j x/δ(B) with every lag
            impulse[j] = 1.0 if j == 0 else 0.0
            set_scaled(half[j], 1.0, moments[j])
            for k in range(min(delta.size, lags - 1 - j)):
                add_scaled(half[j], -delta[k], half[j + 1 + k])
        divide(impulse, delta, 1)
        for j in range(delays + terms - 1):
            aims[j] = dot(targets[j:], impulse)
            for back in range(min(terms, j + 1)):
                band[j, back] = dot(half[j][j - back :], impulse)

        for b in range(delays):  # a Cholesky factor, one term of ω at a time
            explained = 0.0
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
                if explained > best[b, h, r]:
                    best[b, h, r], where[b, h, r] = explained, point
    return best, where
