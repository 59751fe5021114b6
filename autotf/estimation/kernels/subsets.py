"""The best subset of a few outliers, by local search with the ARMA coefficients held."""

import math

import numpy as np

from autotf.estimation.kernels.compiler import Ints, Matrix, Vector, kernel, subroutine
from autotf.estimation.kernels.likelihood import whiten
from autotf.estimation.kernels.linear import add_scaled, copy_into, dot, scale, unexplained_products
from autotf.estimation.kernels.outliers import EXPLAINED, differenced_outlier

_LEAST_GAIN = 1e-3  # settles exact ties between subsets for the one in hand
_LEAST_RSS = 1e-12  # of the whole sum of squares: below it, sweeping leaves only rounding error


@subroutine
def sweep(moments: Matrix, chosen: Vector, k: int) -> None:
    """Take regressor k into the regression, or out of it, by the sweep operator (Goodnight, 1979)."""
    pivot = moments[k, k]
    sign = -1.0 if chosen[k] else 1.0
    for i in range(moments.shape[0]):
        if i != k:
            weight = moments[i, k] / pivot
            add_scaled(moments[i], -weight, moments[k])
            moments[i, k] = sign * weight
    scale(moments[k], sign / pivot)
    moments[k, k] = -1.0 / pivot
    chosen[k] = 1.0 - chosen[k]


@subroutine
def improve_subset(
    moments: Matrix, chosen: Vector, dates: Ints, penalties: Vector, floors: Vector, freedom: float
) -> float:
    """Add, drop or exchange one regressor while that lowers freedom · ln(RSS) + penalties, and return that score.

    ``moments`` is swept on the ``chosen`` regressors, and has the response last. A row whose unexplained square is
    below its entry in ``floors`` has nothing left. No outlier is added at the date of another: two kinds at one date
    fit well by cancelling, and forecast badly.
    """
    last = chosen.size
    at_same_date = np.zeros(last)
    for _ in range(4 * last):
        scale(at_same_date, 0.0)
        for k in range(last):
            for j in range(last if chosen[k] else 0):
                at_same_date[j] += dates[k] == dates[j]
        rss = max(moments[last, last], floors[last])
        best_change = -_LEAST_GAIN
        leaving = entering = -1
        for i in range(-1, last):  # the one that leaves, or -1 for none
            if i >= 0 and not chosen[i]:
                continue
            rss_without, penalty_saved = rss, 0.0
            if i >= 0:
                rss_without -= moments[i, last] ** 2 / moments[i, i]
                penalty_saved = penalties[i]
            change = freedom * math.log(rss_without / rss) - penalty_saved
            if change < best_change:
                best_change, leaving, entering = change, i, -1
            for j in range(last):  # the one that enters
                vacated = 1.0 if i >= 0 and dates[i] == dates[j] else 0.0
                if chosen[j] or at_same_date[j] != vacated:
                    continue
                weight = moments[i, j] / moments[i, i] if i >= 0 else 0.0
                square = moments[j, j] - weight * moments[i, j]
                product = moments[j, last] - weight * moments[i, last]
                if square > floors[j]:
                    rss_with = max(rss_without - product * product / square, floors[last])
                    change = penalties[j] - penalty_saved
                    if change + freedom * (1.0 - rss / rss_with) >= best_change:
                        continue  # ln x ≥ 1 − 1/x spares most of the logs
                    change += freedom * math.log(rss_with / rss)
                    if change < best_change:
                        best_change, leaving, entering = change, i, j
        if leaving < 0 and entering < 0:
            break
        if leaving >= 0:
            sweep(moments, chosen, np.int64(leaving))
        if entering >= 0:
            sweep(moments, chosen, np.int64(entering))
    return freedom * math.log(max(moments[last, last], floors[last])) + dot(chosen, penalties)


@kernel
def best_outliers(
    partials: Vector,
    orders: Ints,
    basis: Matrix,
    differences: Vector,
    rates: Vector,
    dates: Ints,
    penalties: Vector,
    starts: Matrix,
) -> int:
    """Search from each row of ``starts``, which marks a set of the candidates and is overwritten by the set reached.

    Candidate k has ``rates[k]``, ``dates[k]`` and ``penalties[k]``; ``basis`` is the whitened regression without any
    of them. Returns the number of the best row.
    """
    last, regressors, length = rates.size, basis.shape[0] - 1, basis.shape[1]
    rows, floors = np.zeros((last + 1, length)), np.zeros(last + 1)
    for k in range(last):
        differenced_outlier(rows[k], rates[k], dates[k], differences)
    whiten(partials, orders, rows, rows)
    copy_into(rows[last], basis[regressors])
    scale(rows[last], 1.0 / math.sqrt(dot(rows[last], rows[last])))
    products, moments = np.zeros((last + 1, last + 1)), np.zeros((last + 1, last + 1))
    unexplained_products(rows[:last], basis[:regressors], products, floors)
    for k in range(last + 1):
        floors[k] = EXPLAINED * (floors[k] + EXPLAINED) if k < last else _LEAST_RSS
        products[k, last] = products[last, k] = dot(rows[k], rows[last])

    best_score, winner = math.inf, 0
    for number in range(starts.shape[0]):
        chosen = starts[number]
        copy_into(moments.ravel(), products.ravel())
        for k in range(last):
            if chosen[k]:
                chosen[k] = 0.0  # the sweep marks it again, unless those before it explain it
                if moments[k, k] > floors[k]:
                    sweep(moments, chosen, k)
        score = improve_subset(moments, chosen, dates, penalties, floors, float(length - regressors))
        if score < best_score - _LEAST_GAIN:
            best_score, winner = score, number
    return winner
