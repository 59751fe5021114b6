"""Hannan–Rissanen (1982) starting values for the ARMA coefficients."""

import math

import numpy as np

from autotf.estimation.kernels.compiler import Floats, Ints, kernel
from autotf.estimation.kernels.linear import orthogonalise, set_scaled, solve_upper
from autotf.estimation.kernels.polynomials import extend, lagged_products, multiply, to_partials

_LONGEST_AUTOREGRESSION = 50  # TRAMO's limit
_START_LIMIT = 0.9  # well inside the bounds, where the optimiser can still move both ways


@kernel("vector ints")
def hannan_rissanen(noise: Floats, orders: Ints) -> Floats:
    """Partials from a regression of the noise on its own lags and on the residuals of a long autoregression.

    The cross terms of a multiplicative model are left out, which is close enough for a start.
    """
    length, period = noise.size, orders[4]
    shocks = np.zeros(length)
    if orders[1] + orders[3]:
        wanted = max(int(math.log(length) ** 2), 2 * (orders[1] + period * orders[3]))
        order = min(wanted, _LONGEST_AUTOREGRESSION, length // 3)
        products = lagged_products(noise, order)
        whole, variance = np.zeros(order + 1), products[0] * (1.0 + 1e-9) + 1e-280
        whole[0] = 1.0
        for k in range(order):
            value = 0.0
            for j in range(k + 1):
                value += whole[j] * products[k + 1 - j]
            extend(whole[1:], k, -value / variance)
            variance *= 1.0 - whole[k + 1] ** 2
        multiply(shocks, whole, noise)

    size = orders[0] + orders[1] + orders[2] + orders[3]
    rows, lower, row = np.zeros((size + 1, length)), np.zeros((size + 1, size + 1)), 0
    for block in range(4):
        for k in range(1, orders[block] + 1):
            lag = k * period if block > 1 else k
            set_scaled(rows[row][lag:], 1.0 if block % 2 else -1.0, shocks if block % 2 else noise)
            row += 1
    set_scaled(rows[size], 1.0, noise)
    orthogonalise(rows, lower)
    estimates, row = lower[size][:size], 0
    solve_upper(lower, estimates)
    for block in range(4):
        set_scaled(estimates[row:], 1.0, to_partials(estimates[row : row + orders[block]], _START_LIMIT))
        row += orders[block]
    return estimates
