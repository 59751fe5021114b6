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
from autotf.kernels.likelihood import whiten
from autotf.kernels.polynomials import from_partials
from autotf.model import Order

_TAIL = 36  # lags kept beyond the last delay; a root of 0.9 has fallen to 2% by then
# Partials of δ, closer together where the response lasts long and so depends on them most.
_FIRST = (-0.97, -0.93, -0.88, -0.81, -0.72, -0.61, -0.48, -0.33, -0.16, 0.0, 0.2, 0.4, 0.6, 0.75, 0.9)
_SECOND = (-0.6, -0.3, 0.15, 0.3, 0.45, 0.6, 0.8)
_GRIDS = [[()], [(first,) for first in _FIRST if first], list(product(_FIRST, _SECOND))]
_EXPLAINED = 1e-10  # a lag with less than this share of its length left adds nothing


class Glance(NamedTuple):
    """Twice the log-likelihood that a filter gains over no effect, and the partials of the δ that gains it."""

    gain: float
    delta: Floats


def screen(without: Solution, name: str, log: bool, max_delay: int, max_h: int, max_r: int) -> dict[Order, Glance]:
    """``without`` is the model less this input, at the noise coefficients to be held."""
    responses = _responses(max_delay + max_h + 1)
    lags = without.problem.lagged_differences(name, log, 0, responses.shape[2] - 1, without.model.noise).copy()
    whiten(without.partials, without.design.orders, lags, lags)
    size = float(np.abs(lags).max()) or 1.0
    lags /= size
    others, residuals = without.basis[:-1], without.basis[-1]
    lags -= (lags @ others.T) @ others
    products = responses @ (lags @ lags.T) @ responses.transpose(0, 2, 1)
    targets = responses @ (lags @ residuals) / np.sqrt(without.rss)
    shares = _explained_shares(products, targets, max_delay + 1, max_h)
    gains = -without.nobs * np.log(np.maximum(1.0 - shares, 1e-12))

    glances, first = {}, 0
    for r in range(max_r + 1):
        grid = _GRIDS[min(r, 2)]
        block = gains[:, first : first + len(grid)]
        first += len(grid) * (r < 2)
        best_gains, best_points = block.max(axis=1).tolist(), block.argmax(axis=1).tolist()
        for h, b in product(range(max_h + 1), range(max_delay + 1)):
            glances[Order(b, h, r)] = Glance(best_gains[h][b], _PARTIALS[min(r, 2)][best_points[h][b]])
    return glances


_PARTIALS = [[np.array(point, dtype=np.float64) for point in grid] for grid in _GRIDS]


@lru_cache(maxsize=8)
def _responses(shifts: int) -> Floats:
    """The weights of B^j/δ(B), indexed by grid point, j and lag."""
    pulse = np.eye(1, shifts + _TAIL)[0]
    impulses = np.array([divided(pulse, np.append(1.0, from_partials(point))) for grid in _PARTIALS for point in grid])
    responses = np.zeros((len(impulses), shifts, len(pulse)))
    for shift in range(shifts):
        responses[:, shift, shift:] = impulses[:, : len(pulse) - shift]
    return responses


def _explained_shares(products: Floats, targets: Floats, delays: int, max_h: int) -> Floats:
    """The R² of the regression on shifts b … b + h, indexed by h, grid point and b: all Cholesky factors at once."""
    factor: dict[tuple[int, int], Floats] = {}
    inverse_pivots, solved = [], []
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
