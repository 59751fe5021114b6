"""Lag polynomials: building them, applying them, and the moments they imply."""

import numpy as np

from autotf.estimation.kernels.compiler import FUSED, Matrix, Vector, kernel, subroutine
from autotf.estimation.kernels.linear import add_scaled, copy_into, dot, set_scaled

# Keeps a decaying recursion clear of subnormal numbers, which are a hundred times slower on some processors.
_NUDGE = 1e-140


@subroutine
def levinson_step(tail: Vector, k: int, partial: float) -> None:
    """Durbin and Levinson's step from a tail of degree k to one of degree k + 1, in place."""
    for j in range((k + 1) // 2):
        low, high = tail[j], tail[k - 1 - j]
        tail[j] = low + partial * high
        tail[k - 1 - j] = high + partial * low
    tail[k] = partial


@kernel
def from_partials(partials: Vector) -> Vector:
    """The tail of the polynomial with these partial autocorrelations."""
    tail = np.zeros(partials.size)
    for k in range(partials.size):
        levinson_step(tail, k, partials[k])
    return tail


@kernel
def to_partials(tail: Vector, limit: float) -> Vector:
    """The inverse of `from_partials`. Values are clipped to ±limit, which makes any polynomial stable."""
    partials = np.zeros(tail.size)
    copy_into(partials, tail)
    for k in range(tail.size - 1, -1, -1):
        last = min(max(partials[k], -limit), limit)
        partials[k] = last
        for j in range((k + 1) // 2):
            low, high = partials[j], partials[k - 1 - j]
            partials[j] = (low - last * high) / (1.0 - last * last)
            partials[k - 1 - j] = (high - last * low) / (1.0 - last * last)
    return partials


@subroutine
def seasonal_product(regular: Vector, seasonal: Vector, period: int) -> Vector:
    """The whole product of a regular and a seasonal polynomial, given their tails."""
    product = np.zeros(1 + regular.size + period * seasonal.size)
    for k in range(seasonal.size + 1):
        weight = seasonal[k - 1] if k else 1.0
        product[k * period] += weight
        add_scaled(product[k * period + 1 :], weight, regular)
    return product


@subroutine
def multiply(target: Vector, polynomial: Vector, source: Vector) -> None:
    """``target = polynomial(B) source``, with zeros before the start."""
    set_scaled(target, polynomial[0], source)
    for lag in range(1, polynomial.size):
        if polynomial[lag] != 0.0:
            add_scaled(target[lag:], polynomial[lag], source)


@subroutine(fastmath=FUSED)
def divide_seasonal(x: Vector, tail: Vector, period: int) -> None:
    """``x = x / (1 + tail[0] B^period + ...)`` in place, with zeros before the start."""
    if tail.size == 1:
        first, later = tail[0], x[period:]
        for t in range(later.size):
            later[t] += _NUDGE - first * x[t]
    elif tail.size:
        for t in range(period, x.size):
            value = x[t] + _NUDGE
            for k in range(min(tail.size, t // period)):
                value -= tail[k] * x[t - (k + 1) * period]
            x[t] = value


@kernel(fastmath=FUSED)
def divide(x: Vector, tail: Vector) -> None:
    """``x = x / (1 + tail[0] B + ...)`` in place, with zeros before the start.

    Each value waits for the one before, so the common degrees keep their history in local variables.
    """
    if tail.size == 1:
        first, previous = tail[0], 0.0
        for pair in range(x.size // 2):  # two steps at once wait for the last value only once
            even = x[2 * pair] + _NUDGE
            x[2 * pair] = even - first * previous
            previous = (x[2 * pair + 1] - first * even) + (first * first) * previous
            x[2 * pair + 1] = previous
        if x.size % 2:
            x[-1] -= first * previous
    elif 2 <= tail.size <= 3:
        first, second = tail[0], tail[1]
        third = tail[2] if tail.size == 3 else 0.0
        back1 = back2 = back3 = 0.0
        for t in range(x.size):
            x[t] = x[t] + _NUDGE - third * back3 - second * back2 - first * back1
            back1, back2, back3 = x[t], back1, back2
    elif tail.size:
        for t in range(1, x.size):
            value = x[t] + _NUDGE
            for k in range(min(tail.size, t)):
                value -= tail[k] * x[t - k - 1]
            x[t] = value


@kernel
def lagged_products(x: Vector, lags: int) -> Vector:
    """Σ x[t] x[t + k] for k = 0 … lags."""
    products = np.zeros(lags + 1)
    for lag in range(min(lags + 1, x.size)):
        products[lag] = dot(x[lag:], x)
    return products


@subroutine(inline="always")
def arma_autocovariances(ar: Vector, ma: Vector) -> Vector:
    """Of w at lags 0 … p, where ``ar(B) w = ma(B) a`` and the shocks a have unit variance.

    Those of the autoregression alone follow from its partials. They are then convolved with those of the MA part.
    """
    p, q = ar.size - 1, ma.size - 1
    partials = to_partials(ar[1:], 1.0 - 1e-15)
    of_ar = np.zeros(p + q + 1)
    of_ar[0] = 1.0
    for k in range(p):
        of_ar[0] /= 1.0 - partials[k] * partials[k]
    tail = np.zeros(p)
    for lag in range(1, of_ar.size):  # the Yule–Walker equations, of rising order up to p
        if lag < p:
            levinson_step(tail, lag - 1, partials[lag - 1])
        elif lag == p:
            copy_into(tail, ar[1:])
        value = 0.0
        for k in range(min(lag, p)):
            value -= tail[k] * of_ar[lag - 1 - k]
        of_ar[lag] = value
    of_ma = lagged_products(ma, q)
    gamma = np.zeros(p + 1)
    for k in range(-q, q + 1):
        if of_ma[abs(k)] != 0.0:  # most are 0 in a seasonal model
            for lag in range(p + 1):
                gamma[lag] += of_ma[abs(k)] * of_ar[abs(lag + k)]
    return gamma


@subroutine
def state_covariance(ar: Vector, ma: Vector) -> Matrix:
    """Covariance of u, where u[t] is what the time before the sample adds to ``ar(B) w[t] = ma(B) a[t]``.

    The shocks have unit variance. u is the predicted state of the usual state-space form, so its covariance
    follows from its first row, which follows from the autocovariances of w and its ψ-weights.
    """
    size = max(ar.size, ma.size) - 1
    phi, theta, psi = np.zeros(size + 2), np.zeros(size + 2), np.zeros(size + 2)
    copy_into(phi, ar)
    copy_into(theta, ma)
    first_row = np.zeros(size + 1)
    if ar.size > 1:
        copy_into(psi, ma)
        divide(psi, ar[1:])
        gamma = arma_autocovariances(ar, ma)
        for j in range(size):
            first_row[j] = dot(theta[j + 1 :], psi[1:]) - dot(phi[j + 1 :], gamma[1:])
    covariance = np.zeros((size, size))
    for i in range(size - 1, -1, -1):
        for j in range(i, -1, -1):
            phi_i, phi_j = phi[i + 1], phi[j + 1]
            value = (theta[i + 1] - phi_i) * (theta[j + 1] - phi_j) + phi_i * phi_j * first_row[0]
            value -= phi_i * first_row[j + 1] + phi_j * first_row[i + 1]
            if i + 1 < size:
                value += covariance[i + 1, j + 1]
            covariance[i, j] = covariance[j, i] = value
    return covariance


@kernel(nogil=True)
def difference_rows(rows: Matrix, d: int, seasonal_d: int, period: int, rounding: float) -> Matrix:
    """Each row differenced. One that shrinks to ``rounding`` times its size is rounding error, and becomes zero."""
    count, length = rows.shape
    result = np.zeros((count, max(length - d - seasonal_d * period, 0)))
    work = np.empty((2, length))
    for i in range(count):
        source = rows[i]
        for step in range(d + seasonal_d):
            lag = 1 if step < d else period
            later, target = source[lag:], work[step % 2]
            for t in range(later.size):
                target[t] = later[t] - source[t]
            source = target[: later.size]
        if dot(source, source) > rounding * rounding * dot(rows[i], rows[i]):
            copy_into(result[i], source)
    return result
