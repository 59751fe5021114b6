"""An approximate fit of every (b, h, r) of one input, to shortlist those worth an exact fit.

This is Shanks' step with the weights' precision taken into account. With the noise held, the residual sum of
squares is a quadratic form in the input's lag weights, so every filter can be fitted to one small matrix of
cross-products: first over a grid of denominators, and the promising ones then by Gauss–Newton steps.
"""

import math
from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from autotf.data.sample import Floats
from autotf.estimation.kernels.compiler import Ints
from autotf.estimation.kernels.likelihood import whiten
from autotf.estimation.kernels.weight_fits import best_fits, projected_moments, refine
from autotf.estimation.solution import Solution
from autotf.identification.filters.criteria import CLEAR
from autotf.model.jobs import IN_TURN, Item, Result, blocks, spread
from autotf.model.shape import STRAIGHT, Shape
from autotf.model.specification import Model, Order

# Lags kept beyond the last delay: a root of 0.9 has fallen to 2% after the first number, and of 0.7 after the second.
_TAIL, _GLANCE_TAIL = 36, 10
# Partials of δ, closer together where the response lasts long and so depends on them most.
_FIRST = (-0.95, -0.88, -0.78, -0.64, -0.45, -0.22, 0.25, 0.55, 0.8)
_PAIRS = tuple(product((-0.92, -0.75, -0.5, -0.15, 0.25, 0.65), (-0.35, 0.25, 0.6)))
_GRID = np.array([(0.0, 0.0), *((first, 0.0) for first in _FIRST), *_PAIRS])
_GLANCE_GRID = np.array([[0.0], [-0.5], [-0.85]])
_NEXT_PARTIALS = (0.0, -0.5, 0.5)  # where a δ beyond the grid's degree starts, after those of the degree below
# A filter is refined if its gain on the grid is within this margin of the best. The margin grows by this share of the
# best one's gain, since the grid errs more where the signal is strong.
_MARGIN, _GRID_SLACK = 9.0, 0.2
_MOST_REFINED = 16
_SETTLED = 0.05  # of deviance
_UNEXPLAINED = 1e-12  # a smaller share is rounding error


class Candidate(NamedTuple):
    """A filter for one input, and its gain over no effect by the approximate fit, less its charge."""

    order: Order
    shape: Shape
    partials: Floats  # of δ
    gain: float

    def put_in(self, model: Model, name: str) -> Model:
        return model.with_filter(name, self.order).with_shape(name, self.shape)


class Refined(NamedTuple):
    """A candidate with its approximate fit: the fall in deviance, and ω and the information in the moments' units."""

    candidate: Candidate
    fall: float
    omega: Floats
    information: Floats


class Moments(NamedTuple):
    """Cross-products of some series, whitened and less what a model explains. See `projected_moments`."""

    products: Floats
    targets: Floats
    overlaps: Floats
    observations: int

    @classmethod
    def of(cls, without: Solution, rows: Floats, size: int | None = None) -> "Moments":
        """``rows`` are differenced, and are overwritten. ``without`` is the model that they might join.

        With a ``size``, the rows come in groups of so many, whose moments are stacked.
        """
        whiten(without.partials, without.design.orders, rows, rows)
        products, targets, overlaps = projected_moments(rows, without.basis, size or len(rows))
        return cls(products, targets, overlaps, without.nobs)

    @classmethod
    def of_lags(cls, without: Solution, inputs: Sequence[tuple[str, Shape]], count: int) -> "Moments":
        return cls.of(without, _lags(without, inputs, count), count)

    def fall(self, shares: Floats) -> Floats:
        """The fall in deviance from explaining these shares of the residual."""
        return -self.observations * np.log(np.maximum(1.0 - shares, _UNEXPLAINED))


def glance(without: Solution, inputs: Sequence[tuple[str, Shape]], charges: Floats) -> tuple[list[Candidate], Floats]:
    """For each shaped input, the best of a few plain filters, at a fraction of a shortlist's cost; and its overlaps.

    ``charges`` is indexed by (b, h, r).
    """
    moments = Moments.of_lags(without, inputs, len(charges) + _GLANCE_TAIL)
    return _best_plain(moments, [shape for _, shape in inputs], charges), moments.overlaps


def in_blocks(
    look: Callable[[list[Item]], list[Result]], items: list[Item], without: Solution, charges: Floats
) -> list[Result]:
    """A glance at many things, in blocks that bound its memory and are spread over the jobs."""
    parts = blocks(len(items), (len(charges) + _GLANCE_TAIL) * without.problem.length) if items else []
    return [result for results in spread(look, [items[part] for part in parts]) for result in results]


def glance_at_gaps(without: Solution, pairs: Sequence[dict[str, Shape]], charges: Floats) -> list[Candidate]:
    """The best plain filter for the gap between each two like inputs, each in units of its own spread."""
    lags, problem, noise = len(charges) + _GLANCE_TAIL, without.problem, without.model.noise
    inputs = [item for pair in pairs for item in pair.items()]
    products = Moments.of(without, _lags(without, inputs, 1), 2).products.reshape(-1, 4).tolist()
    rows = np.empty((len(pairs), lags, problem.length - noise.lost))
    with IN_TURN:
        for gap, pair, (one, both, _, other) in zip(rows, pairs, products, strict=True):
            first, second = (problem.lagged_differences(*item, 0, lags - 1, noise) for item in pair.items())
            np.subtract(first, (math.copysign(math.sqrt(one / other), both) if other else 0.0) * second, out=gap)
    return _best_plain(Moments.of(without, rows.reshape(-1, rows.shape[2]), lags), [STRAIGHT] * len(pairs), charges)


def _lags(without: Solution, inputs: Sequence[tuple[str, Shape]], count: int) -> Floats:
    """So many lags of each shaped input in turn, differenced."""
    problem, noise = without.problem, without.model.noise
    rows = np.empty((len(inputs) * count, problem.length - noise.lost))
    with IN_TURN:
        return np.concatenate([problem.lagged_differences(*each, 0, count - 1, noise) for each in inputs], out=rows)


def _best_plain(moments: Moments, shapes: list[Shape], charges: Floats) -> list[Candidate]:
    gains, points = _on_grid(moments, _GLANCE_GRID, charges)
    orders = [_order(place, gains) for place in gains.reshape(len(shapes), -1).argmax(axis=1).tolist()]
    return [
        Candidate(order, shape, _GLANCE_GRID[points.item(k, *order), : order.r], gains.item(k, *order))
        for k, (order, shape) in enumerate(zip(orders, shapes, strict=True))
    ]


def shortlist(
    without: Solution, name: str, shape: Shape, charges: Floats, present: Candidate | None, sign: int = 0
) -> list[Refined]:
    """The promising filters, best first; among them the ``present`` one, if the input has one.

    With a ``sign``, those whose gain has it come first, unless they are clearly worse. Some contorted filter of that
    sign would fit a strong effect of the other.
    """
    moments = Moments.of_lags(without, [(name, shape)], len(charges) + charges.shape[1] - 1 + _TAIL)
    count = moments.observations

    def refined(order: Order, start: Floats) -> Refined:
        share, partials, omega, information = refine(*moments[:2], order.b, order.h, start, _SETTLED / count)
        left = max(1.0 - share, _UNEXPLAINED)
        fall = -count * math.log(left)
        return Refined(
            Candidate(order, shape, partials, fall - charges.item(order)), fall, omega, information * (count / left)
        )

    (gains,), (points,) = _on_grid(moments, _GRID, charges)
    ranked = (-gains.ravel()).argsort(kind="stable")[:_MOST_REFINED].tolist()
    least = (most := gains.item(ranked[0])) - _MARGIN - _GRID_SLACK * abs(most)
    orders = [_order(place, gains) for place in ranked if gains.item(place) > least]
    starts = {order: _GRID[points.item(order), : order.r] for order in orders}
    for b, h in np.ndindex(charges.shape[:2]) if charges.shape[2] > gains.shape[2] else ():
        below = _GRID[points[b, h, -1]]
        for order in (Order(b, h, r) for r in range(gains.shape[2], charges.shape[2])):
            climbed = (refined(order, np.append(below, last)) for last in _NEXT_PARTIALS)
            best = max(climbed, key=lambda fit: fit.fall).candidate
            below = best.partials
            if best.gain > least:
                starts[order] = below
    if present:
        starts[present.order] = present.partials
    fits = sorted((refined(*start) for start in starts.items()), key=lambda fit: -fit.candidate.gain)
    allowed = [fit for fit in fits if sign * fit.omega.sum() >= 0] if sign else []
    if not allowed or allowed[0].candidate.gain < fits[0].candidate.gain - CLEAR:
        return fits
    return allowed + [
        fit for fit in fits if sign * fit.omega.sum() < 0 and present and fit.candidate.order == present.order
    ]


def _on_grid(moments: Moments, grid: Floats, charges: Floats) -> tuple[Floats, Ints]:
    """For each input and each (b, h, r) that the grid reaches: its gain, and the row of the best point."""
    degrees = (grid != 0).sum(axis=1, dtype=np.int64)
    shares, points = best_fits(moments.products, moments.targets, grid, degrees, *charges.shape[:2])
    reach = min(shares.shape[2], charges.shape[2])
    table = (-1, *charges.shape[:2], reach)
    gains = moments.fall(shares[..., :reach].reshape(table)) - charges[..., :reach]
    return gains, points[..., :reach].astype(np.int64).reshape(table)


def _order(place: int, table: Floats) -> Order:
    rest, r = divmod(place, table.shape[-1])
    return Order(rest // table.shape[-2], rest % table.shape[-2], r)
