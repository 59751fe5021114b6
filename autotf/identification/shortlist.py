"""An approximate fit of every (b, h, r) of one input, to shortlist those worth an exact fit.

This is Shanks' step with the weights' precision taken into account. With the noise held, the residual sum of
squares is a quadratic form in the input's lag weights, so the best ω for every delay and every δ on a grid comes
from one small matrix of cross-products.
"""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from autotf.data.sample import Floats
from autotf.estimation.solution import Solution
from autotf.kernels.compiler import Ints
from autotf.kernels.likelihood import whiten
from autotf.kernels.linear import inner_products
from autotf.kernels.weight_fits import best_fits
from autotf.spec.model import Order
from autotf.spec.shape import LOG, STRAIGHT

_TAIL = 36  # lags kept beyond the last delay; a root of 0.9 has fallen to 2% by then
# Partials of δ, closer together where the response lasts long and so depends on them most.
_FIRST = (-0.97, -0.93, -0.88, -0.81, -0.72, -0.61, -0.48, -0.33, -0.16, 0.0, 0.2, 0.4, 0.6, 0.75, 0.9)
_SECOND = (-0.6, -0.3, 0.15, 0.3, 0.45, 0.6, 0.8)
_GRID = np.array([(0.0, 0.0), *((first, 0.0) for first in _FIRST if first), *product(_FIRST, _SECOND)])
_DEGREES = np.where(_GRID[:, 1] != 0, 2, _GRID[:, 0] != 0).astype(np.int64)


class GridFits(NamedTuple):
    """Twice the log-likelihood that each filter gains over no effect, indexed by (b, h, r), at its best grid point."""

    gains: Floats
    points: Ints

    def delta(self, order: Order) -> Floats:
        """The partials of that filter's δ. Past degree 2 the grid stays that of degree 2."""
        return _GRID[self.points[order], : order.r]


def grid_fits(without: Solution, name: str, log: bool, max_delay: int, max_h: int, max_r: int) -> GridFits:
    """``without`` is the model less this input, at the noise coefficients to be held."""
    noise, count = without.model.noise, max_delay + max_h + 1 + _TAIL
    lags = without.problem.lagged_differences(name, LOG if log else STRAIGHT, 0, count - 1, noise).copy()
    whiten(without.partials, without.design.orders, lags, lags)
    lags /= np.abs(lags).max() or 1.0
    explained = inner_products(lags, without.basis)
    by_others, targets = explained[:, :-1].copy(), explained[:, -1] / np.sqrt(without.rss)
    moments = inner_products(lags, lags) - inner_products(by_others, by_others)
    fits = best_fits(moments, targets, _GRID, _DEGREES, max_delay + 1, max_h + 1)
    shares, points = (table[:, :, np.minimum(np.arange(max_r + 1), 2)] for table in fits)
    return GridFits(-without.nobs * np.log(np.maximum(1.0 - shares, 1e-12)), points.astype(np.int64))
