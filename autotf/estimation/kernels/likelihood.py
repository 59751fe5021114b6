"""The exact likelihood of a regression with ARMA noise and rational filters, and its one-step prediction errors.

Filtering the noise w by ar(B)/ma(B) from a zero start gives z = a + G u: the shocks, plus the response G to the short
vector u that sums up the time before the sample (Ljung and Box, 1979). Here u holds the last values of w/ma(B), an
autoregression, so the columns of G are leads of the impulse response of ar(B)/ma(B), and the precision of u is N N' for
a triangle N that the partial autocorrelations give. With N N' + G'G = L L', the map

    z → z − G (L + N)⁻ᵀ L⁻¹ G' z

whitens exactly (Andrews, 1968), and |cov(w)| = |L|² / |N|². Work and memory are linear in the length of the series.
"""

import math
from typing import NamedTuple

import numpy as np

from autotf.estimation.kernels.compiler import FUSED, Ints, Matrix, Vector, kernel, subroutine
from autotf.estimation.kernels.linear import (
    add_scaled,
    cholesky,
    copy_into,
    lead_dots,
    orthogonalise,
    scale,
    solve_lower,
    solve_upper,
    subtract_leads,
)
from autotf.estimation.kernels.polynomials import (
    divide,
    divide_seasonal,
    from_partials,
    multiply,
    seasonal_product,
    to_partials,
)

#: Where ``orders`` holds the period, and the degree of the first filter's denominator.
PERIOD, FIRST_FILTER = 4, 5
#: Prior variance of a missing value, in units of the shock variance.
DIFFUSE = 1e8
# Weights of 1/ma(B) below this no longer change a double.
_NEGLIGIBLE = 1e-18


@subroutine
def noise_polynomials(partials: Vector, orders: Ints) -> tuple[Vector, Vector, Vector]:
    """The whole AR polynomial, and the tails of the regular and the seasonal MA."""
    ma_start = orders[0]
    seasonal_ar_start = ma_start + orders[1]
    seasonal_ma_start = seasonal_ar_start + orders[2]
    ar = from_partials(partials[:ma_start])
    ma = from_partials(partials[ma_start:seasonal_ar_start])
    seasonal_ar = from_partials(partials[seasonal_ar_start:seasonal_ma_start])
    seasonal_ma = from_partials(partials[seasonal_ma_start : seasonal_ma_start + orders[3]])
    return seasonal_product(ar, seasonal_ar, orders[PERIOD]), ma, seasonal_ma


class Whitener(NamedTuple):
    """What whitens rows of one length under one noise.

    ``response`` is the first column of G, with as many more values as its leads need; ``root`` is L, and ``root_sum``
    is L + N. ``log_determinant`` is ln |cov(w)|, which is infinite if the model is numerically singular.
    """

    ar: Vector
    ma: Vector
    seasonal_ma: Vector
    period: int
    response: Vector
    root: Matrix
    root_sum: Matrix
    log_determinant: float


@subroutine(inline="always")
def precision_root(root: Matrix, ar: Vector, ma_response: Vector) -> None:
    """Write N, latest date first. A date's column is its error of prediction from the earlier ones, at unit variance.

    The lattice form of Durbin and Levinson's recursion gives those errors for ``ma_response``, the weights of 1/ma(B).
    """
    size = root.shape[0]
    partials, forward, backward = to_partials(ar[1:], 1.0 - 1e-15), np.empty(size), np.empty(size)
    copy_into(forward, ma_response)
    copy_into(backward, ma_response)
    precision = 1.0
    for k in range(partials.size):
        precision *= 1.0 - partials[k] * partials[k]
    for order in range(size):
        column, weight = size - 1 - order, math.sqrt(precision)
        for i in range(order + 1):
            root[column + i, column] = weight * forward[i]
        if order < partials.size:
            partial, earlier = partials[order], 0.0
            precision /= 1.0 - partial * partial
            for i in range(size):
                present = backward[i]
                backward[i] = earlier + partial * forward[i]
                forward[i] += partial * earlier
                earlier = present


@subroutine
def whitener_of(partials: Vector, orders: Ints, length: int) -> Whitener:
    ar, ma, seasonal_ma = noise_polynomials(partials, orders)
    size = max(ar.size - 1, ma.size + orders[PERIOD] * seasonal_ma.size)
    ma_response, response = np.zeros(length + size + 1), np.empty(length + size + 1)
    ma_response[0] = 1.0
    divide(ma_response, ma)
    divide_seasonal(ma_response, seasonal_ma, orders[PERIOD])
    multiply(response, ar, ma_response)
    reach = length + size
    while reach > size and abs(response[reach]) < _NEGLIGIBLE:
        reach -= 1
    reach = min(reach, length)
    response = response[1 : reach + size + 1]

    root, root_sum, products = np.zeros((size, size)), np.zeros((size, size)), np.empty(size)
    precision_root(root_sum, ar, ma_response)
    lead_dots(products, response, response[:reach])
    for lag in range(size):  # along a diagonal of G'G, each sum loses a term at its start and gains one at its end
        of_response = products[lag]
        for j in range(size - lag):
            value = of_response
            for k in range(j + 1):
                value += root_sum[j + lag, k] * root_sum[j, k]
            root[j + lag, j] = value
            of_response += response[reach + j] * response[reach + j + lag] - response[j] * response[j + lag]

    log_determinant = math.inf
    if cholesky(root):
        ratio = 1.0
        for i in range(size):
            ratio *= root[i, i] / root_sum[i, i]
        log_determinant = 2.0 * math.log(ratio)
    add_scaled(root_sum.ravel(), 1.0, root.ravel())
    return Whitener(ar, ma, seasonal_ma, orders[PERIOD], response, root, root_sum, log_determinant)


@subroutine(inline="always")
def filter_from_zero(target: Vector, noise: Whitener, source: Vector) -> None:
    """``target = ar(B)/ma(B) source``, with zeros before the start."""
    multiply(target, noise.ar, source)
    divide(target, noise.ma)
    divide_seasonal(target, noise.seasonal_ma, noise.period)


@subroutine
def correct_start(row: Vector, response: Vector, first: Matrix, second: Matrix, work: Vector) -> None:
    """Subtract G second⁻ᵀ first⁻¹ G' row from the row. ``work`` is as long as u."""
    early = row[: response.size - work.size]
    lead_dots(work, response, early)
    solve_lower(first, work)
    solve_upper(second, work)
    subtract_leads(early, work, response)


@subroutine
def whiten_rows(noise: Whitener, rows: Matrix, white: Matrix) -> None:
    """Write the whitened rows to ``white``, which may be ``rows`` itself."""
    ar, ma, seasonal_ma, period, response, root, root_sum, _ = noise
    row, work = np.empty(rows.shape[1]), np.empty(root.shape[0])
    for i in range(rows.shape[0]):
        multiply(row, ar, rows[i])
        divide(row, ma)
        divide_seasonal(row, seasonal_ma, period)
        correct_start(row, response, root, root_sum, work)
        copy_into(white[i], row)


@kernel(nogil=True)
def whiten(partials: Vector, orders: Ints, rows: Matrix, white: Matrix) -> float:
    """Write the whitened rows to ``white``, which may be ``rows`` itself, and return ln |cov(w)|."""
    noise = whitener_of(partials, orders, rows.shape[1])
    whiten_rows(noise, rows, white)
    return noise.log_determinant


@kernel
def apply_denominators(partials: Vector, orders: Ints, owners: Ints, rows: Matrix) -> None:
    """Divide each row by the δ(B) of its owner, the number of a filter; -1 leaves a row alone."""
    start = orders[0] + orders[1] + orders[2] + orders[3]
    for number in range(orders.size - FIRST_FILTER):
        delta = from_partials(partials[start : start + orders[FIRST_FILTER + number]])
        start += delta.size
        for i in range(owners.size):
            if owners[i] == number:
                divide(rows[i], delta)


@subroutine(inline="always")
def orthogonalise_with_priors(rows: Matrix, priors: Matrix, lower: Matrix) -> None:
    """Each prior is one more observation, of its coefficient alone (Theil and Goldberger, 1961).

    ``priors`` has rows of (regressor, mean, relative variance). The regression is for the departures from those
    means, so a regressor with no variance drops out. ``rows`` keeps the part of the basis that lies in the data.
    """
    count, length = rows.shape
    augmented = np.zeros((count, length + priors.shape[0]))
    for i in range(count):
        copy_into(augmented[i], rows[i])
    for k in range(priors.shape[0]):
        regressor, mean, variance = int(priors[k, 0]), priors[k, 1], priors[k, 2]
        add_scaled(augmented[count - 1], -mean, rows[regressor])
        if variance > 0.0:
            augmented[regressor, length + k] = 1.0 / math.sqrt(variance)
        else:
            scale(augmented[regressor], 0.0)
    orthogonalise(augmented, lower)
    for i in range(count):
        copy_into(rows[i], augmented[i])


@subroutine(inline="always")
def regress(gaps: int, priors: Matrix, rows: Matrix, lower: Matrix) -> float:
    """Least squares of the last whitened row on the others, in place, as `orthogonalise` leaves it.

    The first ``gaps`` rows are dummies M for missing values. Returns ln |M'Ω⁻¹M|, which with ln |Ω| makes the
    log-determinant of the covariance of the observed values (Gómez, Maravall and Peña, 1999).
    """
    if priors.shape[0]:
        orthogonalise_with_priors(rows, priors, lower)
    else:
        orthogonalise(rows, lower)
    log_determinant = 0.0
    for i in range(gaps):
        if lower[i, i] > 0.0:
            log_determinant += 2.0 * math.log(lower[i, i])
    return log_determinant


@subroutine(fastmath=FUSED)
def rotate_in(pivots: Vector, triangle: Matrix, row: Vector, first: int) -> float:
    """Add an observation to a regression, by Givens' rotations without square roots (Gentleman, 1973).

    The regression's cross-products are T' diag(pivots) T, for the unit upper ``triangle`` T. ``row`` holds the
    regressors, which are zero before the ``first``, and last the response, which becomes its error of prediction.
    Returns that error's relative variance.
    """
    weight = 1.0
    for i in range(first, row.size - 1):
        value = row[i]
        pivot = pivots[i] + weight * value * value
        cosine, sine = pivots[i] / pivot, weight * value / pivot
        pivots[i], weight = pivot, weight * cosine
        rest, above = row[i + 1 :], triangle[i][i + 1 :]
        for k in range(rest.size):
            rest[k], above[k] = rest[k] - value * above[k], cosine * above[k] + sine * rest[k]
    return 1.0 / weight


@kernel(nogil=True)
def innovations(partials: Vector, orders: Ints, rows: Matrix) -> tuple[Vector, Vector]:
    """One-step prediction errors of the last row, and their variances relative to that of the shocks.

    The other rows are dummies for missing values, in order of date. After the zero-start filter, the missing values
    and u are constants, learnt here by recursive least squares. That works on a root of their precision, since a
    Kalman filter's covariance loses its digits near a unit root. A date spent on learning a missing value has a
    variance near `DIFFUSE`.
    """
    gaps, length = rows.shape[0] - 1, rows.shape[1]
    noise = whitener_of(partials, orders, length)
    filtered = np.empty(rows.shape)
    for i in range(gaps + 1):
        filter_from_zero(filtered[i], noise, rows[i])

    # The unknowns are the missing values, latest first so that those still to come can be passed over; then u.
    lags, prior_root = noise.root.shape[0], noise.root_sum
    add_scaled(prior_root.ravel(), -1.0, noise.root.ravel())
    size = gaps + lags
    pivots, triangle = np.full(size, 1.0 / DIFFUSE), np.zeros((size, size + 1))
    for i in range(lags):
        diagonal = prior_root[i, i]
        pivots[gaps + i] = diagonal * diagonal
        for k in range(i + 1, lags):
            triangle[gaps + i, gaps + k] = prior_root[k, i] / diagonal

    errors, variances, row = np.empty(length), np.empty(length), np.zeros(size + 1)
    met = 0
    for t in range(length):
        for i in range(met, gaps):
            if rows[i, t] != 0.0:
                met = i + 1
        for i in range(met):
            row[gaps - 1 - i] = filtered[i, t]
        scale(row[gaps:], 0.0)
        if t < noise.response.size - lags:
            copy_into(row[gaps:size], noise.response[t:])
        row[size] = filtered[gaps, t]
        variances[t] = rotate_in(pivots, triangle, row, gaps - met)
        errors[t] = row[size]
    return errors, variances
