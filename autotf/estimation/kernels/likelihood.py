"""The exact likelihood of a regression with ARMA noise and rational filters.

Filtering the noise w by ar(B)/ma(B) from a zero start gives z = a + G u: the shocks, plus the response G to the
short vector u that sums up the time before the sample (Ljung and Box, 1979). With G'G = R R', U = G R⁻ᵀ and
I + R' cov(u) R = L L', the map

    z → z + U (L⁻¹ − I) U' z

whitens exactly, and ln |cov(w)| = ln |L L'|. Work and memory are linear in the length of the series.
"""

import math

import numpy as np

from autotf.estimation.kernels.compiler import Floats, Ints, kernel
from autotf.estimation.kernels.linear import (
    add_lagged,
    add_scaled,
    cholesky,
    lagged_dots,
    orthogonalise,
    set_scaled,
    solve_lower,
    solve_upper,
)
from autotf.estimation.kernels.polynomials import divide, expand, from_partials, multiply, state_covariance

# Weights of 1/ma(B) below this no longer change a double.
_NEGLIGIBLE = 1e-18


@kernel("vector ints")
def noise_polynomials(partials: Floats, orders: Ints) -> tuple[Floats, Floats, Floats]:
    """The whole AR polynomial, and the tails of the regular and the seasonal MA."""
    p = orders[0]
    pq = p + orders[1]
    pqp = pq + orders[2]
    ar = expand(from_partials(partials[:p]), from_partials(partials[pq:pqp]), orders[4])
    return ar, from_partials(partials[p:pq]), from_partials(partials[pqp : pqp + orders[3]])


@kernel("matrix matrix matrix vector")
def add_congruent(target: Floats, lower: Floats, middle: Floats, work: Floats) -> None:
    """Write the lower triangle of I + L' M L."""
    for j in range(lower.shape[0]):
        factor, block, found = lower[j:, j:], middle[j:, j:], target[j:, j]
        size = factor.shape[0]
        for i in range(size):
            value = 0.0
            for k in range(size):
                value += factor[k, 0] * block[i, k]
            work[i] = value
        for i in range(size):
            value = 1.0 if i == 0 else 0.0
            for k in range(size - i):
                value += factor[i + k, i] * work[i + k]
            found[i] = value


@kernel("vector vector vector int int")
def start_up(
    ar: Floats, ma: Floats, seasonal_ma: Floats, period: int, length: int
) -> tuple[Floats, Floats, Floats, float]:
    """The first column of G, then R, L and ln |cov(w)|, which is infinite if the model is numerically singular."""
    response = np.zeros(length)
    response[0] = 1.0
    divide(response, ma, 1)
    divide(response, seasonal_ma, period)
    reach = length
    while abs(response[reach - 1]) < _NEGLIGIBLE:
        reach -= 1
    state = state_covariance(ar, expand(ma, seasonal_ma, period))
    size = min(state.shape[0], length)

    gram, half = np.zeros((size, size)), np.zeros(size)
    lagged_dots(half, response[:reach], response[:reach])
    for lag in range(size):
        value = half[lag]
        for j in range(size - lag):
            gram[j + lag, j] = value
            value -= response[length - 1 - j] * response[length - 1 - j - lag]
    spread = np.zeros((size, size))
    if cholesky(gram) == math.inf:
        return response[:reach], gram, spread, math.inf
    add_congruent(spread, gram, state, half)
    return response[:reach], gram, spread, cholesky(spread)


@kernel("vector vector matrix matrix vector vector int")
def correct_start(
    row: Floats, response: Floats, gram: Floats, spread: Floats, seen: Floats, shrunk: Floats, transposed: int
) -> None:
    """Add U (L⁻¹ − I) U' row to the row, or with ``transposed`` its adjoint. ``seen`` and ``shrunk`` are work space."""
    lagged_dots(seen, row, response)
    solve_lower(gram, seen)
    set_scaled(shrunk, 1.0, seen)
    if transposed:
        solve_upper(spread, shrunk)
    else:
        solve_lower(spread, shrunk)
    add_scaled(shrunk, -1.0, seen)
    solve_upper(gram, shrunk)
    add_lagged(row, shrunk, response)


@kernel("vector ints matrix matrix", nogil=True)
def whiten(partials: Floats, orders: Ints, rows: Floats, white: Floats) -> float:
    """Write the whitened rows to ``white``, which may be ``rows`` itself, and return ln |cov(w)|."""
    ar, ma, seasonal_ma = noise_polynomials(partials, orders)
    response, gram, spread, log_determinant = start_up(ar, ma, seasonal_ma, orders[4], rows.shape[1])
    size = gram.shape[0]
    row, seen, shrunk = np.zeros(rows.shape[1]), np.zeros(size), np.zeros(size)
    for i in range(rows.shape[0]):
        multiply(row, ar, rows[i])
        divide(row, ma, 1)
        divide(row, seasonal_ma, orders[4])
        correct_start(row, response, gram, spread, seen, shrunk, 0)
        set_scaled(white[i], 1.0, row)
    return log_determinant


@kernel("vector ints ints matrix")
def apply_denominators(partials: Floats, orders: Ints, owners: Ints, rows: Floats) -> None:
    """Divide each row by the δ(B) of its owner, the number of a filter; -1 leaves a row alone."""
    start = orders[0] + orders[1] + orders[2] + orders[3]
    for number in range(orders.size - 5):
        delta = from_partials(partials[start : start + orders[5 + number]])
        start += delta.size
        for i in range(owners.size):
            if owners[i] == number:
                divide(rows[i], delta, 1)


@kernel("matrix matrix matrix")
def orthogonalise_with_priors(rows: Floats, priors: Floats, lower: Floats) -> None:
    """Each prior is one more observation, of its coefficient alone (Theil and Goldberger, 1961).

    ``priors`` has rows of (regressor, mean, relative variance). The regression is for the departures from those
    means, so a regressor with no variance drops out. ``rows`` keeps the part of the basis that lies in the data.
    """
    last, length = rows.shape[0] - 1, rows.shape[1]
    longer = np.zeros((last + 1, length + priors.shape[0]))
    for i in range(last + 1):
        set_scaled(longer[i], 1.0, rows[i])
    for k in range(priors.shape[0]):
        i = int(priors[k, 0])
        add_scaled(longer[last], -priors[k, 1], rows[i])
        if priors[k, 2] > 0.0:
            longer[i, length + k] = 1.0 / math.sqrt(priors[k, 2])
        else:
            set_scaled(longer[i], 0.0, rows[i])
    orthogonalise(longer, lower)
    for i in range(last + 1):
        set_scaled(rows[i], 1.0, longer[i])


@kernel("int matrix matrix matrix")
def regress(gaps: int, priors: Floats, rows: Floats, lower: Floats) -> float:
    """Least squares of the last whitened row on the others, in place, as `orthogonalise` leaves it.

    The first ``gaps`` rows are dummies M for missing values. Returns ln |M'Ω⁻¹M|, which with ln |Ω| makes the
    log-determinant of the covariance of the observed values (Gómez, Maravall and Peña, 1999).
    """
    log_determinant = 0.0
    if priors.shape[0]:
        orthogonalise_with_priors(rows, priors, lower)
    else:
        orthogonalise(rows, lower)
    for i in range(gaps):
        if lower[i, i] > 0.0:
            log_determinant += 2.0 * math.log(lower[i, i])
    return log_determinant
