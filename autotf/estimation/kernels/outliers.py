"""The outlier scan: the exact t-statistic of every kind of outlier at every date, in linear time.

An outlier at date T is a pulse passed through 1/(1 − rate·B). Its inner product with any whitened vector is, for
all T at once, that vector run backwards through the noise filter, the differences and the outlier's own decay.
"""

import math

import numpy as np

from autotf.estimation.kernels.compiler import Floats, Ints, kernel
from autotf.estimation.kernels.likelihood import correct_start, noise_polynomials, start_up, whiten
from autotf.estimation.kernels.linear import add_lagged, add_scaled, dot, set_scaled, solve_upper
from autotf.estimation.kernels.polynomials import divide, multiply

_MAD_TO_SIGMA = 1.4826
# The robust scale is kept above this share of the root mean square, as it is zero when most residuals are.
_LEAST_SCALE = 0.5
# A candidate with less than this share of its length left is already explained by the regressors.
_EXPLAINED = 1e-6


@kernel("vector")
def median(values: Floats) -> float:
    """The upper median, by Hoare's selection. Reorders its argument."""
    middle, low, high = values.size // 2, 0, values.size - 1
    while low < high:
        pivot, i, j = values[middle], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        if j < middle:
            low = i
        if middle < i:
            high = j
    return values[middle]


@kernel("vector")
def robust_scale(residuals: Floats) -> float:
    """The standard deviation, from the median absolute deviation."""
    work = np.zeros(residuals.size)
    set_scaled(work, 1.0, residuals)
    centre = median(work)
    for t in range(work.size):
        work[t] = abs(work[t] - centre)
    return max(_MAD_TO_SIGMA * median(work), _LEAST_SCALE * math.sqrt(dot(residuals, residuals) / work.size))


@kernel("vector float int vector")
def differenced_outlier(target: Floats, rate: float, date: int, differences: Floats) -> None:
    """Write the differenced regressor of one outlier."""
    lost = differences.size - 1
    value = 0.0
    for t in range(target.size + lost):
        value = rate * value if abs(value) > 1e-100 else 0.0
        if 0 <= t - date <= lost:
            value += differences[t - date]
        if t >= lost:
            target[t - lost] = value


@kernel("vector vector vector vector int vector vector matrix")
def correlate(
    vector: Floats,
    ar: Floats,
    ma: Floats,
    seasonal_ma: Floats,
    period: int,
    differences: Floats,
    rates: Floats,
    products: Floats,
) -> None:
    """Inner products of a vector with every zero-start filtered outlier: a row for each rate, *latest date first*."""
    backwards, filtered = np.zeros(vector.size), np.zeros(products.shape[1])
    for t in range(vector.size):
        backwards[t] = vector[vector.size - 1 - t]
    divide(backwards, ma, 1)
    divide(backwards, seasonal_ma, period)
    multiply(filtered[: vector.size], ar, backwards)
    for kind in range(rates.size):
        multiply(products[kind], differences, filtered)
        if rates[kind] != 0.0:
            backwards[0] = -rates[kind]
            divide(products[kind], backwards[:1], 1)


@kernel("vector ints matrix vector vector matrix int")
def scan(
    partials: Floats, orders: Ints, basis: Floats, differences: Floats, rates: Floats, critical: Floats, most: int
) -> Floats:
    """Add outliers one at a time, the ARMA coefficients held, while the best one passes its critical value.

    ``basis`` is the whitened regression as `regress` leaves it. ``critical`` has a row for each rate and a column
    for each date, with infinity where no outlier may go. Returns rows of (kind, date, t-statistic), at most
    ``most`` of them, and after them a row for the best candidate that was not taken.
    """
    known, length = basis.shape[0] - 1, basis.shape[1]
    kinds, dates = critical.shape
    period, lost = orders[4], differences.size - 1
    ar, ma, seasonal_ma = noise_polynomials(partials, orders)
    response, gram, spread, _ = start_up(ar, ma, seasonal_ma, period, length)
    size = gram.shape[0]
    products, energy = np.zeros((kinds, dates)), np.zeros((kinds, dates))
    shape, work = np.zeros(length), np.zeros(length)

    for kind in range(kinds):  # squared lengths after the zero-start filter; later dates only shorten one pattern
        for date in range(lost + 1):
            differenced_outlier(shape, rates[kind], date, differences)
            multiply(work, ar, shape)
            divide(work, ma, 1)
            divide(work, seasonal_ma, period)
            energy[kind, dates - 1 - date] = dot(work, work)
        total = 0.0
        for t in range(length):
            total += work[t] * work[t]
            energy[kind, t] = total
    left, flat = np.zeros(kinds * dates), products.ravel()
    set_scaled(left, 1.0, energy.ravel())
    weights, shrunk = np.zeros(size), np.zeros(size)
    for column in range(2 * size):  # exact whitening takes out U and puts back U L⁻ᵀ
        for k in range(size):
            weights[k] = 1.0 if k == column // 2 else 0.0
        if column % 2:
            solve_upper(spread, weights)
        solve_upper(gram, weights)
        set_scaled(work, 0.0, shape)
        add_lagged(work, weights[: column // 2 + 1], response)
        correlate(work, ar, ma, seasonal_ma, period, differences, rates, products)
        sign = 1.0 if column % 2 else -1.0
        for t in range(left.size):
            left[t] += sign * flat[t] * flat[t]

    directions, residuals = np.empty((known + most, length)), np.zeros(length)
    set_scaled(directions.ravel(), 1.0, basis[:known].ravel())
    set_scaled(residuals, 1.0, basis[known])
    found, projected = np.zeros((most + 1, 3)), 0
    for taken in range(most + 1):
        for row in range(projected, known + taken + 1):  # new regressors first, then the residuals
            set_scaled(work, 1.0, directions[row] if row < known + taken else residuals)
            correct_start(work, response, gram, spread, weights, shrunk, 1)
            correlate(work, ar, ma, seasonal_ma, period, differences, rates, products)
            if row < known + taken:
                for t in range(left.size):
                    left[t] -= flat[t] * flat[t]
        projected = known + taken

        scale, best = robust_scale(residuals), 0.0
        for kind in range(kinds):
            for t in range(dates):
                room, date = left[kind * dates + t], dates - 1 - t
                # The margin settles exact ties, such as an AO and an LS at the end, for the kind listed first.
                needed = best * (1.0 + 1e-6) * scale * critical[kind, date]
                if (
                    room > _EXPLAINED * (energy[kind, t] + _EXPLAINED)
                    and products[kind, t] ** 2 > needed * needed * room
                ):
                    statistic = products[kind, t] / (scale * math.sqrt(room))
                    best = abs(statistic) / critical[kind, date]
                    found[taken, 0], found[taken, 1], found[taken, 2] = kind, date, statistic
        if best < 1.0 or taken == most:
            return found[: taken + 1]

        chosen = directions[projected : projected + 1]
        differenced_outlier(chosen[0], rates[int(found[taken, 0])], int(found[taken, 1]), differences)
        whiten(partials, orders, chosen, chosen)
        for row in range(projected):
            add_scaled(chosen[0], -dot(chosen[0], directions[row]), directions[row])
        set_scaled(chosen[0], 1.0 / math.sqrt(dot(chosen[0], chosen[0])), chosen[0])
        add_scaled(residuals, -dot(residuals, chosen[0]), chosen[0])
    return found
