"""The outlier scan: the exact t-statistic of every kind of outlier at every date, with the ARMA coefficients held.

An outlier at date T is a pulse passed through 1/(1 − rate·B). Its inner product with any whitened vector is, for
all T at once, that vector run backwards through the noise filter, the differences and the outlier's own decay. So the
scan takes linear time. Its tables have a row for each rate and a column for each date, *latest first*. The symbols G
and L are those of `likelihood`.
"""

import math

import numpy as np

from autotf.estimation.kernels.compiler import Ints, Matrix, Vector, kernel, subroutine
from autotf.estimation.kernels.likelihood import Whitener, correct_start, filter_from_zero, whiten_rows, whitener_of
from autotf.estimation.kernels.linear import add_scaled, copy_into, dot, project_out, scale, solve_upper, subtract_leads
from autotf.estimation.kernels.polynomials import divide, multiply

_MAD_TO_SIGMA = 1.4826
# The robust scale is kept above this share of the root mean square, as it is zero when most residuals are.
_LEAST_SCALE = 0.5
# A candidate with less than this share of its squared length left is already explained by the regressors.
EXPLAINED = 1e-6
_DIED_AWAY = 1e-17  # of an outlier's first effect
_TIE = 1e-6  # settles exact ties, such as an AO and an LS at the end, for the kind listed first


@subroutine
def median(values: Vector) -> float:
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


@subroutine
def robust_scale(residuals: Vector) -> float:
    """The standard deviation, from the median absolute deviation."""
    work = np.zeros(residuals.size)
    copy_into(work, residuals)
    centre = median(work)
    for t in range(work.size):
        work[t] = abs(work[t] - centre)
    root_mean_square = math.sqrt(dot(residuals, residuals) / work.size)
    return max(_MAD_TO_SIGMA * median(work), _LEAST_SCALE * root_mean_square)


@subroutine
def differenced_outlier(target: Vector, rate: float, date: int, differences: Vector) -> None:
    """Write the differenced regressor of one outlier. ``differences`` is the whole differencing polynomial."""
    lost, value = differences.size - 1, 0.0
    for t in range(target.size):
        target[t] = 0.0
    for t in range(date, target.size + lost):
        value *= rate
        if t - date <= lost:
            value += differences[t - date]
        elif abs(value) < _DIED_AWAY:
            break
        if t >= lost:
            target[t - lost] = value


@subroutine
def outlier_products(vector: Vector, noise: Whitener, differences: Vector, rates: Vector, products: Matrix) -> None:
    """Write the table of a vector's inner products with every outlier after the zero-start filter."""
    backwards, filtered = np.empty(products.shape[1]), np.zeros(products.shape[1])
    for t in range(vector.size):
        backwards[t] = vector[vector.size - 1 - t]
    filter_from_zero(filtered[: vector.size], noise, backwards)
    multiply(backwards, differences, filtered)
    decay = filtered[:1]
    for kind in range(rates.size):
        copy_into(products[kind], backwards)
        if rates[kind] != 0.0:
            decay[0] = -rates[kind]
            divide(products[kind], decay)


@subroutine(inline="always")
def outlier_squares(noise: Whitener, differences: Vector, rates: Vector, length: int) -> Matrix:
    """The table of every outlier's squared length after the zero-start filter."""
    lost = differences.size - 1
    dates = length + lost
    squares, regressor, filtered = np.zeros((rates.size, dates)), np.zeros(length), np.zeros(length)
    for kind in range(rates.size):
        for date in range(lost + 1):
            differenced_outlier(regressor, rates[kind], date, differences)
            filter_from_zero(filtered, noise, regressor)
            squares[kind, dates - 1 - date] = dot(filtered, filtered)
        total = 0.0
        for t in range(length):  # at later dates the last pattern only gets shorter
            total += filtered[t] * filtered[t]
            squares[kind, t] = total
    return squares


@subroutine
def subtract_squares(target: Vector, source: Vector) -> None:
    """``target -= source ** 2``."""
    for t in range(target.size):
        target[t] -= source[t] * source[t]


@subroutine
def best_candidate(
    products: Matrix, squares: Matrix, unexplained: Matrix, critical: Matrix, sigma: float, result: Vector
) -> float:
    """Write the kind, date and t-statistic of the outlier with the largest |t| over critical value; return that."""
    kinds, dates = critical.shape
    best = 0.0
    for kind in range(kinds):
        for t in range(dates):
            date, square = dates - 1 - t, unexplained[kind, t]
            to_beat = best * (1.0 + _TIE) * sigma * critical[kind, date]
            is_new = square > EXPLAINED * (squares[kind, t] + EXPLAINED)
            if is_new and products[kind, t] ** 2 > to_beat * to_beat * square:
                statistic = products[kind, t] / (sigma * math.sqrt(square))
                best = abs(statistic) / critical[kind, date]
                result[0], result[1], result[2] = kind, date, statistic
    return best


@kernel
def scan(
    partials: Vector, orders: Ints, basis: Matrix, differences: Vector, rates: Vector, critical: Matrix, most: int
) -> Matrix:
    """Add outliers one at a time while the best one passes its critical value.

    ``basis`` is the whitened regression as `regress` leaves it. ``critical`` has a row for each rate and a column
    for each date, earliest first, with infinity where no outlier may go. Returns rows of (kind, date, t-statistic),
    at most ``most`` of them, and after them a row for the best candidate that was not taken.
    """
    regressors, length = basis.shape[0] - 1, basis.shape[1]
    noise = whitener_of(partials, orders, length)
    squares = outlier_squares(noise, differences, rates, length)
    products, unexplained = np.zeros(squares.shape), np.zeros(squares.shape)
    copy_into(unexplained.ravel(), squares.ravel())

    vector, work = np.zeros(length), np.zeros(noise.root.shape[0])
    for column in range(work.size):  # exact whitening takes out the products with each column of G L⁻ᵀ
        scale(work, 0.0)
        work[column] = 1.0
        solve_upper(noise.root, work)
        scale(vector, 0.0)
        subtract_leads(vector[: noise.response.size - work.size], work[: column + 1], noise.response)
        outlier_products(vector, noise, differences, rates, products)
        subtract_squares(unexplained.ravel(), products.ravel())

    directions = np.empty((regressors + most, length))  # orthonormal: the regressors, then the outliers taken
    residuals = np.zeros(length)
    copy_into(directions.ravel(), basis[:regressors].ravel())
    copy_into(residuals, basis[regressors])
    found = np.zeros((most + 1, 3))
    for taken in range(most + 1):
        count = regressors + taken
        first_new = count - 1 if taken else 0
        for row in range(first_new, count + 1):  # the residuals come last, so their products remain
            copy_into(vector, directions[row] if row < count else residuals)
            correct_start(vector, noise.response, noise.root_sum, noise.root, work)  # the transpose of whitening
            outlier_products(vector, noise, differences, rates, products)
            if row < count:
                subtract_squares(unexplained.ravel(), products.ravel())
        ratio = best_candidate(products, squares, unexplained, critical, robust_scale(residuals), found[taken])
        if ratio < 1.0 or taken == most:
            return found[: taken + 1]

        outlier = directions[count]
        differenced_outlier(outlier, rates[int(found[taken, 0])], int(found[taken, 1]), differences)
        whiten_rows(noise, directions[count : count + 1], directions[count : count + 1])
        project_out(outlier, directions[:count])
        scale(outlier, 1.0 / math.sqrt(dot(outlier, outlier)))
        add_scaled(residuals, -dot(residuals, outlier), outlier)
    return found
