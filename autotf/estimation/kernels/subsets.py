"""The best subset of a few outliers, by local search with the sweep operator (Goodnight, 1979)."""

import math

import numpy as np

from autotf.estimation.kernels.compiler import Floats, Ints, kernel
from autotf.estimation.kernels.likelihood import whiten
from autotf.estimation.kernels.linear import add_scaled, dot, inner_products, set_scaled
from autotf.estimation.kernels.outliers import differenced_outlier

# A candidate with less than this share of its squared length left is already explained.
_EXPLAINED = 1e-6
_LEAST_GAIN = 1e-3  # settles exact ties for the set in hand
_LEAST_LEFT = 1e-12  # of the sum of squares: below it, sweeping leaves only rounding error


@kernel("matrix vector int")
def sweep(moments: Floats, chosen: Floats, k: int) -> None:
    """Take regressor k into the regression, or out of it."""
    pivot, sign = moments[k, k], -1.0 if chosen[k] else 1.0
    for i in range(moments.shape[0]):
        if i != k:
            weight = moments[i, k] / pivot
            add_scaled(moments[i], -weight, moments[k])
            moments[i, k] = sign * weight
    set_scaled(moments[k], sign / pivot, moments[k])
    moments[k, k], chosen[k] = -1.0 / pivot, 1.0 - chosen[k]


@kernel("matrix vector ints vector vector float")
def descend(moments: Floats, chosen: Floats, dates: Ints, charges: Floats, least: Floats, count: float) -> float:
    """Add, drop or exchange one regressor while that lowers count · ln(RSS) + charges, and return that score.

    None is added at the date of another: two kinds at one date fit well by cancelling, and forecast badly.
    """
    last = chosen.size
    taken = np.zeros(last)
    for _ in range(4 * last):
        for j in range(last):
            taken[j] = 0.0
            for k in range(last):
                taken[j] += chosen[k] if dates[k] == dates[j] else 0.0
        rss = max(moments[last, last], least[last])
        best, leaving, entering = -_LEAST_GAIN, -1, -1
        for i in range(-1, last):  # -1: none leaves
            if i >= 0 and not chosen[i]:
                continue
            without, saved = rss, 0.0
            if i >= 0:
                without, saved = rss - moments[i, last] ** 2 / moments[i, i], charges[i]
            change = count * math.log(without / rss) - saved
            if change < best:
                best, leaving, entering = change, i, -1
            for j in range(last):
                weight = moments[i, j] / moments[i, i] if i >= 0 else 0.0
                room, product = moments[j, j] - weight * moments[i, j], moments[j, last] - weight * moments[i, last]
                if not chosen[j] and room > least[j] and taken[j] == (i >= 0 and dates[i] == dates[j]):
                    left = max(without - product * product / room, least[last])
                    change = count * math.log(left / rss) + charges[j] - saved
                    if change < best:
                        best, leaving, entering = change, i, j
        if leaving < 0 and entering < 0:
            break
        for k in (leaving, entering):
            if k >= 0:
                sweep(moments, chosen, k)
    return count * math.log(max(moments[last, last], least[last])) + dot(chosen, charges)


@kernel("vector ints matrix vector vector ints vector matrix")
def best_outliers(
    partials: Floats,
    orders: Ints,
    basis: Floats,
    differences: Floats,
    rates: Floats,
    dates: Ints,
    charges: Floats,
    starts: Floats,
) -> int:
    """Search from each row of ``starts``, which marks a set of the candidates and is overwritten by the set reached.

    Candidate k has ``rates[k]``, ``dates[k]`` and ``charges[k]``; ``basis`` is the whitened regression without any of
    them. Returns the number of the best row.
    """
    last, known = rates.size, basis.shape[0] - 1
    rows, least = np.zeros((last + 1, basis.shape[1])), np.zeros(last + 1)
    for k in range(last):
        differenced_outlier(rows[k], rates[k], dates[k], differences)
    whiten(partials, orders, rows, rows)
    for k in range(last):
        least[k] = _EXPLAINED * (dot(rows[k], rows[k]) + _EXPLAINED)
        for i in range(known):
            add_scaled(rows[k], -dot(rows[k], basis[i]), basis[i])
    set_scaled(rows[last], 1.0 / math.sqrt(dot(basis[known], basis[known])), basis[known])
    least[last] = _LEAST_LEFT
    products, moments = inner_products(rows, rows), np.zeros((last + 1, last + 1))
    best, winner = math.inf, 0
    for number in range(starts.shape[0]):
        chosen = starts[number]
        set_scaled(moments.ravel(), 1.0, products.ravel())
        for k in range(last):
            wanted, chosen[k] = chosen[k], 0.0
            if wanted and moments[k, k] > least[k]:
                sweep(moments, chosen, k)
        score = descend(moments, chosen, dates, charges, least, float(basis.shape[1] - known))
        if score < best - _LEAST_GAIN:
            best, winner = score, number
    return winner
