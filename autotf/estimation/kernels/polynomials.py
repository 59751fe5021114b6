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
