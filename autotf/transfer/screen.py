"""A quick look at every (b, h, r) of one input, to shortlist those worth an exact fit.

This is Shanks' step with the weights' precision taken into account. With the noise held, the residual sum of
squares is a quadratic form in the input's lag weights, so the best ω for every delay and every δ on a grid comes
from one small matrix of cross-products.
"""

from __future__ import annotations

from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from autotf.data.sample import Floats
from autotf.estimation.effects import divided
from autotf.estimation.solution import Solution
from autotf.kernels.compiler import Ints
from autotf.kernels.likelihood import whiten
from autotf.kernels.linear import inner_products
from autotf.kernels.polynomials import from_partials
from autotf.model import Order

_TAIL = 36  # lags kept beyond the last delay; a root of 0.9 has fallen to 2% by then
# Partials of δ, closer together where the response lasts long and so depends on them most.
_FIRST = (-0.97, -0.93, -0.88, -0.81, -0.72, -0.61, -0.48, -0.33, -0.16, 0.0, 0.2, 0.4, 0.6, 0.75, 0.9)
_SECOND = (-0.6, -0.3, 0.15, 0.3, 0.45, 0.6, 0.8)
_GRIDS = [np.empty((1, 0)), np.array([[first] for first in _FIRST if first]), np.array(list(product(_FIRST, _SECOND)))]
_EXPLAINED = 1e-8  # a lag with less than this share of its length left adds nothing


class Glance(NamedTuple):
    """Twice the log-likelihood that each filter gains over no effect, indexed by (b, h, r), at its best grid point."""

    gains: Floats
    points: Ints

    def delta(self, order: Order) -> Floats:
        """The partials of that filter's δ. Past degree 2 the grid stays that of degree 2."""
        return _GRIDS[min(order.r, 2)][self.points[order]]


def screen(without: Solution, name: str, log: bool, max_delay: int, max_h: int, max_r: int) -> Glance:
    """``without`` is the model less this input, at the noise coefficients to be held."""
    responses = _responses(max_delay + max_h + 1)
    lags = without.problem.lagged_differences(name, log, 0, responses.shape[2] - 1, without.model.noise).copy()
    whiten(without.partials, without.design.orders, lags, lags)
    lags /= np.abs(lags).max() or 1.0
    explained = inner_products(lags, without.basis)  # by the other regressors, and last by the residuals
    moments = inner_products(lags, lags) - np.einsum("ik,jk->ij", explained[:, :-1], explained[:, :-1])
    products = responses @ moments @ responses.transpose(0, 2, 1)
    targets = responses @ explained[:, -1] / np.sqrt(without.rss)
    shares = _explained_shares(products, targets, max_delay + 1, max_h)
    by_degree = np.split(shares.transpose(2, 0, 1), np.cumsum([len(grid) for grid in _GRIDS[:-1]]), axis=2)
    blocks = [by_degree[min(r, 2)] for r in range(max_r + 1)]
    best = np.stack([block.max(axis=2) for block in blocks], axis=2)
    points = np.stack([block.argmax(axis=2) for block in blocks], axis=2)
    return Glance(-without.nobs * np.log(np.maximum(1.0 - best, 1e-12)), points)


@lru_cache(maxsize=8)
def _responses(shifts: int) -> Floats:
    """The weights of B^j/δ(B), indexed by grid point, j and lag."""
    pulse = np.eye(1, shifts + _TAIL)[0]
    impulses = np.array([divided(pulse, np.append(1.0, from_partials(point))) for grid in _GRIDS for point in grid])
    responses = np.zeros((len(impulses), shifts, len(pulse)))
    for shift in range(shifts):
        responses[:, shift, shift:] = impulses[:, : len(pulse) - shift]
    return responses


def _explained_shares(products: Floats, targets: Floats, delays: int, max_h: int) -> Floats:
    """The R² of the regression on shifts b … b + h, indexed by h, grid point and b: all Cholesky factors at once."""
    factor: dict[tuple[int, int], Floats] = {}
    inverse_pivots: list[Floats] = []
    solved: list[Floats] = []
    for i in range(max_h + 1):
        target = targets[:, i : i + delays]
        for j in range(i + 1):
            entry = np.diagonal(products, j - i, 1, 2)[:, j : j + delays] - sum(
                factor[i, k] * factor[j, k] for k in range(j)
            )
            if j < i:
                factor[i, j] = entry * inverse_pivots[j]
                target = target - factor[i, j] * solved[j]
        least = _EXPLAINED * np.maximum(np.diagonal(products, 0, 1, 2)[:, i : i + delays], 1.0)
        inverse_pivots.append(np.where(entry > least, np.maximum(entry, least) ** -0.5, 0.0))
        solved.append(target * inverse_pivots[i])
    return np.cumsum(np.square(solved), axis=0)
