"""Lag polynomials: building them, applying them, and the moments they imply."""

import numpy as np

from autotf.estimation.kernels.compiler import Floats, kernel
from autotf.estimation.kernels.linear import add_scaled, dot, lagged_dots, set_scaled

# Keeps a decaying recursion clear of subnormal numbers, which are a hundred times slower on some processors.
_NUDGE = 1e-140


@kernel("vector int float")
def extend(tail: Floats, k: int, partial: float) -> None:
    """Durbin and Levinson's step from a tail of degree k to one of degree k + 1, in place."""
    for j in range((k + 1) // 2):
        low, high = tail[j], tail[k - 1 - j]
        tail[j] = low + partial * high
        tail[k - 1 - j] = high + partial * low
    tail[k] = partial


@kernel("vector")
def from_partials(partials: Floats) -> Floats:
    """The tail of the polynomial with these partial autocorrelations."""
    tail = np.zeros(partials.size)
    for k in range(partials.size):
        extend(tail, k, partials[k])
    return tail


@kernel("vector float")
def to_partials(tail: Floats, limit: float) -> Floats:
    """The inverse of `from_partials`. Values are clipped to ±limit, which makes any polynomial stable."""
    partials = np.zeros(tail.size)
    set_scaled(partials, 1.0, tail)
    for k in range(tail.size - 1, -1, -1):
        last = min(max(partials[k], -limit), limit)
        partials[k] = last
        for j in range((k + 1) // 2):
            low, high = partials[j], partials[k - 1 - j]
            partials[j] = (low - last * high) / (1.0 - last * last)
            partials[k - 1 - j] = (high - last * low) / (1.0 - last * last)
    return partials


@kernel("vector vector int")
def expand(regular: Floats, seasonal: Floats, period: int) -> Floats:
    """The whole product of a regular and a seasonal polynomial, given their tails."""
    product = np.zeros(1 + regular.size + period * seasonal.size)
    for k in range(seasonal.size + 1):
        weight = seasonal[k - 1] if k else 1.0
        product[k * period] += weight
        add_scaled(product[k * period + 1 :], weight, regular)
    return product


@kernel("vector vector vector")
def multiply(target: Floats, polynomial: Floats, source: Floats) -> None:
    """``target = polynomial(B) source``, with zeros before the start."""
    set_scaled(target, polynomial[0], source)
    for lag in range(1, polynomial.size):
        if polynomial[lag] != 0.0:
            add_scaled(target[lag:], polynomial[lag], source)


@kernel("vector vector int")
def divide(x: Floats, tail: Floats, step: int) -> None:
    """``x = x / (1 + tail[0] B^step + ...)`` in place, with zeros before the start."""
    if tail.size == 0:
        return
    if step == 1 and tail.size == 1:  # the common cases keep their history in registers
        first, previous = tail[0], 0.0
        for pair in range(x.size // 2):  # two steps at once wait for the last value only once
            even = x[2 * pair] + _NUDGE
            x[2 * pair] = even - first * previous
            previous = (x[2 * pair + 1] - first * even) + (first * first) * previous
            x[2 * pair + 1] = previous
        if x.size % 2:
            x[-1] -= first * previous
    elif step == 1 and tail.size <= 3:
        first, second, third = tail[0], tail[1], tail[2] if tail.size == 3 else 0.0
        back1, back2, back3 = 0.0, 0.0, 0.0
        for t in range(x.size):
            back1, back2, back3 = x[t] + _NUDGE - third * back3 - second * back2 - first * back1, back1, back2
            x[t] = back1
    elif tail.size == 1:
        first, later = tail[0], x[step:]
        for t in range(later.size):
            later[t] += _NUDGE - first * x[t]
    else:
        for t in range(step, x.size):
            value = x[t] + _NUDGE
            for k in range(min(tail.size, t // step)):
                value -= tail[k] * x[t - (k + 1) * step]
            x[t] = value


@kernel("vector int")
def lagged_products(x: Floats, lags: int) -> Floats:
    """Σ x[t] x[t + k] for k = 0 … lags."""
    products = np.zeros(lags + 1)
    lagged_dots(products, x, x)
    return products


@kernel("vector vector")
def state_covariance(ar: Floats, ma: Floats) -> Floats:
    """Covariance of u, where u[t] is what the time before the sample adds to ``ar(B) w[t] = ma(B) a[t]``.

    The shocks have unit variance. u is the predicted state of the usual state-space form, so its covariance
    follows from its first row, which follows from the autocovariances of w.
    """
    p, q = ar.size - 1, ma.size - 1
    size = max(p, q)
    phi, theta, psi = np.zeros(size + 2), np.zeros(size + 2), np.zeros(size + 2)
    set_scaled(phi, 1.0, ar)
    set_scaled(theta, 1.0, ma)
    first_row = np.zeros(size + 1)
    if p:
        set_scaled(psi, 1.0, ma)
        divide(psi, ar[1:], 1)
        partials = to_partials(ar[1:], 1.0 - 1e-15)
        pure = np.zeros(p + q + 1)  # autocovariances of the autoregression alone
        pure[0] = 1.0
        for k in range(p):
            pure[0] /= 1.0 - partials[k] * partials[k]
        tail = np.zeros(p)
        for lag in range(1, pure.size):
            if lag < p:
                extend(tail, lag - 1, partials[lag - 1])
            elif lag == p:
                set_scaled(tail, 1.0, ar[1:])
            value = 0.0
            for k in range(min(lag, p)):
                value -= tail[k] * pure[lag - 1 - k]
            pure[lag] = value
        ma_products = lagged_products(ma, q)
        gamma = np.zeros(p + 1)
        for k in range(-q, q + 1):
            if ma_products[abs(k)] != 0.0:  # most are 0 in a seasonal model
                for lag in range(p + 1):
                    gamma[lag] += ma_products[abs(k)] * pure[abs(lag + k)]
        for j in range(size):
            first_row[j] = dot(theta[j + 1 :], psi[1:]) - dot(phi[j + 1 :], gamma[1:])
    covariance = np.zeros((size, size))
    for i in range(size - 1, -1, -1):
        for j in range(i, -1, -1):
            a, b = phi[i + 1], phi[j + 1]
            value = (theta[i + 1] - a) * (theta[j + 1] - b) + a * b * first_row[0]
            value -= a * first_row[j + 1] + b * first_row[i + 1]
            if i + 1 < size:
                value += covariance[i + 1, j + 1]
            covariance[i, j] = covariance[j, i] = value
    return covariance


@kernel("matrix int int int float", nogil=True, vectorise=True)
def differenced(rows: Floats, d: int, seasonal_d: int, period: int, rounding: float) -> Floats:
    """Each row differenced. One that shrinks to ``rounding`` times its size is rounding error, and becomes zero."""
    length = rows.shape[1]
    result, work = np.zeros((rows.shape[0], max(length - d - seasonal_d * period, 0))), np.empty((2, length))
    for i in range(rows.shape[0]):
        source = rows[i]
        for step in range(d + seasonal_d):
            later, target = source[1 if step < d else period :], work[step % 2]
            for t in range(later.size):
                target[t] = later[t] - source[t]
            source = target[: later.size]
        if dot(source, source) > rounding * rounding * dot(rows[i], rows[i]):
            set_scaled(result[i], 1.0, source)
    return result
