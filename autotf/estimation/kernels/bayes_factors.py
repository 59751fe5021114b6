"""The weight of every filter of an input: its prior probability times its Bayes factor against no effect.

A table of log weights has a row for each group of the moments, delay b and degree h, in that order, and a column for
each cell of δ. ``information`` is the squared scale of the prior on a t-value, by group. ``freedom`` is the degrees of
freedom without the input.
"""

import math

import numpy as np

from autotf.estimation.kernels.compiler import Ints, Matrix, Vector, kernel, subroutine
from autotf.estimation.kernels.weight_fits import UNEXPLAINED, grid_fits, refine

# The best cell of an order is refined if it comes within this of the best log weight, and within a share of that
# weight besides, since a cell's centre misses more where the signal is strong.
_MARGIN, _SLACK = 4.0, 0.2
_MOST_REFINED = 10
_UNFELT = 37.0  # a term this far below the largest, in logs, does not change a sum of doubles


@subroutine
def size_prior(terms: int, information: float) -> float:
    """The part of the log Bayes factor that does not depend on the fit."""
    return math.lgamma((terms + 1) / 2) - math.lgamma(0.5) - terms / 2 * math.log(information / 2)


@subroutine
def fit_evidence(left: float, terms: int, freedom: int, information: float) -> float:
    """The rest of Zellner and Siow's (1980), if so many ω's leave the share ``left`` of the residual sum of squares."""
    spare = freedom - terms
    squared_t = spare * (1.0 / left - 1.0)
    return -spare / 2 * math.log(left) - (terms + 1) / 2 * math.log(1.0 + squared_t / information)


@kernel
def log_sum(values: Vector) -> float:
    """ln Σ exp."""
    largest, total = -math.inf, 0.0
    for value in values:
        largest = max(largest, value)
    for value in values:
        if value > largest - _UNFELT:
            total += math.exp(value - largest)
    return largest + math.log(total) if total else -math.inf


@kernel
def log_sums(values: Matrix, edges: Ints) -> Matrix:
    """`log_sum` of each row between neighbouring ``edges``."""
    sums = np.empty((values.shape[0], edges.size - 1))
    for row in range(values.shape[0]):
        for k in range(edges.size - 1):
            sums[row, k] = log_sum(values[row][edges[k] : edges[k + 1]])
    return sums


@kernel(nogil=True)
def grid_weights(
    moments: Matrix,
    targets: Vector,
    log_priors: Matrix,
    centres: Matrix,
    degrees: Ints,
    terms: int,
    information: Vector,
    freedom: int,
    most_parameters: int,
) -> Matrix:
    """The table with δ at each cell's centre, and h below ``terms``; −∞ for a filter that the data cannot estimate."""
    rows_in_group = log_priors.shape[0] // information.size
    weights = grid_fits(moments, targets, centres, degrees, rows_in_group // terms, terms)
    for row in range(weights.shape[0]):
        count, own_information = row % terms + 1, information[row // rows_in_group]
        of_size = size_prior(count, own_information)
        for cell in range(degrees.size):
            explained = weights[row, cell]
            weights[row, cell] = -math.inf
            fits_in = count + 2 * degrees[cell] <= most_parameters  # each δ has a starting state too
            if fits_in and not math.isnan(explained):
                evidence = fit_evidence(max(1.0 - explained, UNEXPLAINED), count, freedom, own_information)
                weights[row, cell] = log_priors[row, cell] + of_size + evidence
    return weights


@subroutine
def onset_odds(omega: Vector, factor: Matrix, variance: float) -> float:
    """A filter whose ω₀ is near zero is a later one in disguise, so its prior goes as ω₀² over the mean ω². In logs."""
    first, total = 0.0, 0.0
    for j in range(omega.size - 1, -1, -1):
        first = omega[j] ** 2
        for i in range(factor.shape[0]):
            first += variance * factor[i, j] ** 2
        total += first
    return math.log(omega.size * first / total) if first > 0.0 else 0.0


@subroutine
def place_of_largest(values: Vector) -> int:
    place = 0
    for k in range(values.size):
        if values[k] > values[place]:
            place = k
    return place


@kernel
def refine_promising(
    weights: Matrix,
    moments: Matrix,
    targets: Vector,
    log_priors: Matrix,
    centres: Matrix,
    spreads: Vector,
    edges: Ints,
    terms: int,
    information: Vector,
    freedom: int,
    observations: int,
) -> None:
    """For the heaviest orders, weigh the best cell again, with δ free to move in it.

    The cells of degree r lie between ``edges[r]`` and ``edges[r + 1]``.
    """
    lags, rows_in_group = moments.shape[1], weights.shape[0] // information.size
    of_orders = log_sums(weights, edges).ravel()
    most = of_orders[place_of_largest(of_orders)]
    for _ in range(_MOST_REFINED):
        place = place_of_largest(of_orders)
        if not of_orders[place] > most - _MARGIN - _SLACK * abs(most):
            break
        of_orders[place] = -math.inf
        row, r = divmod(place, edges.size - 1)
        group, b, h = row // rows_in_group, row % rows_in_group // terms, row % terms
        if h + r == 0:  # the grid has it exactly
            continue
        cell = edges[r] + place_of_largest(weights[row][edges[r] : edges[r + 1]])
        first, stop = group * lags, (group + 1) * lags
        left, occam, estimates, factor = refine(
            moments[first:stop], targets[first:stop], b, h, centres[cell][:r], spreads[cell], observations
        )
        evidence = size_prior(h + 1, information[group]) + fit_evidence(left, h + 1, freedom, information[group])
        onset = onset_odds(estimates[: h + 1], factor, left / observations)
        weights[row, cell] = log_priors[row, cell] + evidence + occam + onset
