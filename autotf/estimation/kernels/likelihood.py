"""The exact likelihood of a regression with ARMA noise and rational filters, and its one-step prediction errors.

Filtering the noise w by ar(B)/ma(B) from a zero start gives z = a + G u: the shocks, plus the response G to the
short vector u that sums up the time before the sample (Ljung and Box, 1979). With G'G = R R', U = G R⁻ᵀ and
I + R' cov(u) R = L L', the map

    z → z + U (L⁻¹ − I) U' z

whitens exactly, and ln |cov(w)| = ln |L L'|. Work and memory are linear in the length of the series.

In the code, ``response`` is the first column of G (the others are its lags), ``gram_root`` is R and ``start_root`` L.
"""

import math

import numpy as np

from autotf.estimation.kernels.compiler import Ints, Matrix, Vector, kernel, subroutine
from autotf.estimation.kernels.linear import (
    add_lagged,
    add_scaled,
    cholesky,
    copy_into,
    dot,
    lagged_dots,
    orthogonalise,
    scale,
    set_scaled,
    solve_lower,
    solve_upper,
)
from autotf.estimation.kernels.polynomials import (
    divide,
    divide_seasonal,
    from_partials,
    multiply,
    seasonal_product,
    state_covariance,
)

#: Where ``orders`` holds the period, and the degree of the first filter's denominator.
PERIOD, FIRST_FILTER = 4, 5
#: Prior variance of a missing value, in units of the shock variance.
DIFFUSE = 1e8
#: A series' own variance, in those units, from which the fast recursions lose more than half their digits.
NEARLY_SINGULAR = 1e5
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


@subroutine
def identity_plus_congruent(target: Matrix, lower: Matrix, middle: Matrix, work: Vector) -> None:
    """Write the lower triangle of ``I + lower' middle lower`` to ``target``."""
    for j in range(lower.shape[0]):
        factor, block, column = lower[j:, j:], middle[j:, j:], target[j:, j]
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
            column[i] = value


@subroutine
def start_up(
    ar: Vector, ma: Vector, seasonal_ma: Vector, period: int, length: int
) -> tuple[Vector, Matrix, Matrix, float]:
    """The first column of G, then R, L and ln |cov(w)|, which is infinite if the model is numerically singular."""
    response = np.zeros(length)
    response[0] = 1.0
    divide(response, ma)
    divide_seasonal(response, seasonal_ma, period)
    reach = length
    while abs(response[reach - 1]) < _NEGLIGIBLE:
        reach -= 1
    state = state_covariance(ar, seasonal_product(ma, seasonal_ma, period))
    size = min(state.shape[0], length)

    gram_root, start_root, work = np.zeros((size, size)), np.zeros((size, size)), np.zeros(size)
    lagged_dots(work, response[:reach], response[:reach])
    for lag in range(size):  # along a diagonal of G'G, each sum has one term less than the one before
        value = work[lag]
        for j in range(size - lag):
            gram_root[j + lag, j] = value
            value -= response[length - 1 - j] * response[length - 1 - j - lag]
    log_determinant = math.inf
    if cholesky(gram_root) != math.inf:
        identity_plus_congruent(start_root, gram_root, state, work)
        log_determinant = cholesky(start_root)
    return response[:reach], gram_root, start_root, log_determinant


@subroutine
def correct_start(
    row: Vector, response: Vector, gram_root: Matrix, start_root: Matrix, work: Matrix, transposed: bool
) -> None:
    """Add U (L⁻¹ − I) U' row to the row, or if ``transposed`` U (L⁻ᵀ − I) U' row. ``work`` has two rows like u."""
    projection, correction = work[0], work[1]
    lagged_dots(projection, row, response)
    solve_lower(gram_root, projection)
    copy_into(correction, projection)
    if transposed:
        solve_upper(start_root, correction)
    else:
        solve_lower(start_root, correction)
    add_scaled(correction, -1.0, projection)
    solve_upper(gram_root, correction)
    add_lagged(row, correction, response)


@kernel(nogil=True)
def whiten(partials: Vector, orders: Ints, rows: Matrix, white: Matrix) -> float:
    """Write the whitened rows to ``white``, which may be ``rows`` itself, and return ln |cov(w)|."""
    count, length = rows.shape
    ar, ma, seasonal_ma = noise_polynomials(partials, orders)
    response, gram_root, start_root, log_determinant = start_up(ar, ma, seasonal_ma, orders[PERIOD], length)
    row, work = np.zeros(length), np.zeros((2, gram_root.shape[0]))
    for i in range(count):
        multiply(row, ar, rows[i])
        divide(row, ma)
        divide_seasonal(row, seasonal_ma, orders[PERIOD])
        correct_start(row, response, gram_root, start_root, work, np.bool_(False))
        copy_into(white[i], row)
    return log_determinant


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


@kernel
def innovations(partials: Vector, orders: Ints, rows: Matrix) -> tuple[Vector, Vector]:
    """One-step prediction errors of the last row, and their variances relative to that of the shocks.

    The other rows are dummies for missing values. After the zero-start filter, u and the missing values are
    constants, learnt here by recursive least squares. A date spent on learning a missing value has a variance near
    `DIFFUSE`.
    """
    gaps, length, period = rows.shape[0] - 1, rows.shape[1], orders[PERIOD]
    ar, ma, seasonal_ma = noise_polynomials(partials, orders)
    filtered = np.zeros((gaps + 2, length))
    errors, response = filtered[gaps], filtered[gaps + 1]
    response[0] = 1.0
    for i in range(gaps + 2):
        if i <= gaps:
            multiply(filtered[i], ar, rows[i])
        divide(filtered[i], ma)
        divide_seasonal(filtered[i], seasonal_ma, period)

    state = state_covariance(ar, seasonal_product(ma, seasonal_ma, period))
    lags = state.shape[0]
    size = lags + gaps
    covariance = np.zeros((size, size))
    for i in range(lags):
        copy_into(covariance[i], state[i])
    for i in range(lags, size):
        covariance[i, i] = DIFFUSE

    variances = np.zeros(length)
    estimate, loading, gain = np.zeros(size), np.zeros(size), np.zeros(size)
    met = 0  # the gaps after so many are still to come, and play no part yet
    for t in range(length):
        for i in range(met, gaps):
            if rows[i, t] != 0.0:
                met = i + 1
        for i in range(min(lags, t + 1)):
            loading[i] = response[t - i]
        for i in range(met):
            loading[lags + i] = filtered[i, t]
        size = lags + met
        for i in range(size):
            gain[i] = dot(covariance[i], loading[:size])
        variances[t] = 1.0 + dot(gain, loading)
        errors[t] -= dot(estimate, loading)
        if variances[t] < 1.0:  # only rounding error is left of the covariance, and an update would let it grow
            variances[t] = 1.0
            continue
        add_scaled(estimate, errors[t] / variances[t], gain)
        for i in range(size):
            add_scaled(covariance[i], -gain[i] / variances[t], gain[:size])
    return errors, variances


@kernel
def fast_innovations(partials: Vector, orders: Ints, noise: Vector) -> tuple[Vector, Vector]:
    """`innovations` of a series with no gaps, by the fast recursions of Morf, Sidhu and Kailath (1974).

    The Kalman filter's covariance then changes by a matrix of rank one, ``weight * change change'``, at each date.
    """
    ar, regular_ma, seasonal_ma = noise_polynomials(partials, orders)
    ma = seasonal_product(regular_ma, seasonal_ma, orders[PERIOD])
    start = state_covariance(ar, ma)
    size = start.shape[0] + 1
    phi, state, gain, change = np.zeros(size + 1), np.zeros(size + 1), np.zeros(size + 1), np.zeros(size + 1)
    set_scaled(phi, -1.0, ar[1:])
    copy_into(change, ma)
    if size > 1:
        add_scaled(change, 1.0, start[0])  # now the covariance of the state with the first value
    variance = change[0]
    for i in range(size):
        gain[i] = change[i + 1] + phi[i] * variance
    copy_into(change, gain)
    weight = -1.0 / variance

    errors, variances = np.zeros(noise.size), np.zeros(noise.size)
    for t in range(noise.size):
        prediction, first_change = state[0], change[0]
        errors[t] = noise[t] - prediction
        variances[t] = variance
        next_variance = max(variance + weight * first_change * first_change, 1.0)
        scaled_error = errors[t] / variance
        gain_step, change_step = weight * first_change, first_change / next_variance
        for i in range(size):
            advanced = change[i + 1] + phi[i] * first_change
            state[i] = state[i + 1] + phi[i] * prediction + gain[i] * scaled_error
            gain[i] += advanced * gain_step
            change[i] = advanced - gain[i] * change_step
        weight = weight * next_variance / variance
        variance = next_variance
    return errors, variances
