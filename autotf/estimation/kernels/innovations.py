"""One-step prediction errors, for residuals and their tests."""

import numpy as np

from autotf.estimation.kernels.compiler import Floats, Ints, kernel
from autotf.estimation.kernels.likelihood import noise_polynomials
from autotf.estimation.kernels.linear import add_scaled, dot, set_scaled
from autotf.estimation.kernels.polynomials import divide, expand, multiply, state_covariance

# Prior variance of a missing value, in units of the shock variance.
DIFFUSE = 1e8
# A series' own variance, in those units, from which the fast recursions lose more than half their digits.
NEARLY_SINGULAR = 1e5


@kernel("vector ints vector")
def unbroken_innovations(partials: Floats, orders: Ints, noise: Floats) -> tuple[Floats, Floats]:
    """`innovations` of a series with no gaps, by the fast recursions of Morf, Sidhu and Kailath (1974).

    The Kalman filter's covariance then changes by a matrix of rank one, ``weight * change change'``, at each date.
    """
    ar, ma, seasonal_ma = noise_polynomials(partials, orders)
    ma = expand(ma, seasonal_ma, orders[4])
    start = state_covariance(ar, ma)
    size = start.shape[0] + 1
    phi, state, gain, change = np.zeros(size + 1), np.zeros(size + 1), np.zeros(size + 1), np.zeros(size + 1)
    set_scaled(phi, -1.0, ar[1:])
    set_scaled(change, 1.0, ma)
    add_scaled(change, 1.0, start.ravel()[: size - 1])  # the covariance of the state with the first value
    variance = change[0]
    for i in range(size):
        gain[i] = change[i + 1] + phi[i] * variance
    set_scaled(change, 1.0, gain)
    errors, variances, weight = np.zeros(noise.size), np.zeros(noise.size), -1.0 / variance
    for t in range(noise.size):
        expected, lead = state[0], change[0]
        errors[t], variances[t] = noise[t] - expected, variance
        surprise, following = errors[t] / variance, max(variance + weight * lead * lead, 1.0)
        pull, shrink = weight * lead, lead / following
        for i in range(size):
            moved = change[i + 1] + phi[i] * lead
            state[i] = state[i + 1] + phi[i] * expected + gain[i] * surprise
            gain[i] += moved * pull
            change[i] = moved - gain[i] * shrink
        weight, variance = weight * following / variance, following
    return errors, variances


@kernel("vector ints matrix")
def innovations(partials: Floats, orders: Ints, rows: Floats) -> tuple[Floats, Floats]:
    """Prediction errors of the last row, and their variances relative to that of the shocks.

    The other rows are dummies for missing values. After the zero-start filter of the likelihood, the start-up
    vector and the missing values are constants, learnt here by recursive least squares. A date spent on learning a
    missing value has a variance near `DIFFUSE`.
    """
    gaps, length, period = rows.shape[0] - 1, rows.shape[1], orders[4]
    ar, ma, seasonal_ma = noise_polynomials(partials, orders)
    filtered = np.zeros((gaps + 2, length))
    filtered[gaps + 1, 0] = 1.0
    for i in range(gaps + 2):
        if i <= gaps:
            multiply(filtered[i], ar, rows[i])
        divide(filtered[i], ma, 1)
        divide(filtered[i], seasonal_ma, period)
    errors, response = filtered[gaps], filtered[gaps + 1]

    state = state_covariance(ar, expand(ma, seasonal_ma, period))
    lags = state.shape[0]
    size = lags + gaps
    covariance, variances = np.zeros((size, size)), np.zeros(length)
    estimate, loading, gain = np.zeros(size), np.zeros(size), np.zeros(size)
    for i in range(lags):
        add_scaled(covariance[i], 1.0, state[i])
    for i in range(lags, size):
        covariance[i, i] = DIFFUSE
    for t in range(length):
        for i in range(min(lags, t + 1)):
            loading[i] = response[t - i]
        for i in range(gaps):
            loading[lags + i] = filtered[i, t]
        for i in range(size):
            gain[i] = dot(covariance[i], loading)
        variances[t] = 1.0 + dot(gain, loading)
        errors[t] -= dot(estimate, loading)
        if variances[t] < 1.0:  # only rounding error is left of the covariance, and an update would let it grow
            variances[t] = 1.0
            continue
        add_scaled(estimate, errors[t] / variances[t], gain)
        for i in range(size):
            add_scaled(covariance[i], -gain[i] / variances[t], gain)
    return errors, variances
