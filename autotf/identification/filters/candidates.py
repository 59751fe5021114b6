"""The marginal likelihood of every filter of an input, with the noise and the other inputs held.

This is Shanks' step with the weights' precision taken into account. With the noise held, the residual sum of squares is
a quadratic form in the input's lag weights, so every filter can be fitted to one small matrix of cross-products: first
at the centre of each cell of δ, and in the promising cells then by Gauss–Newton steps.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from autotf.data.sample import Floats
from autotf.estimation.kernels.bayes_factors import grid_weights, log_sum, log_sums, refine_promising
from autotf.estimation.kernels.likelihood import whiten
from autotf.estimation.kernels.polynomials import to_partials
from autotf.estimation.kernels.weight_fits import projected_moments, refine
from autotf.estimation.solution import Solution
from autotf.identification.filters.criteria import LEAST_FILTER_FREEDOM
from autotf.identification.filters.prior import FilterPrior, information
from autotf.model.candidate import Candidate
from autotf.model.jobs import IN_TURN, blocks, spread
from autotf.model.shape import Shape
from autotf.model.specification import Model, Order

_SIGNED = 64  # the cells whose sign is looked at, if one is forbidden
_LEADING = 8  # the forms that a table lists
CONTENDING = 3.0  # a log weight this close to the best is worth a closer look

#: A place in a table: the number of the shape, b, h, and the number of the cell.
Place = tuple[int, int, int, int]


class Form(NamedTuple):
    """How an input enters a model."""

    order: Order
    shape: Shape

    def put_in(self, model: Model, name: str) -> Model:
        return model.with_filter(name, self.order).with_shape(name, self.shape)

    def __str__(self) -> str:
        return f"{self.order} {self.shape}" if self.shape.numbers else str(self.order)


class Refined(NamedTuple):
    """The best filter in one cell: the share that it leaves unexplained, and the last two results of `refine`."""

    form: Form
    cell: int
    left: float
    estimates: Floats
    factor: Floats

    @property
    def omega(self) -> Floats:
        return self.estimates[: self.form.order.h + 1]

    @property
    def delta(self) -> Floats:
        """Without its leading 1."""
        return self.estimates[self.form.order.h + 1 :]

    @property
    def partials(self) -> Floats:
        """Of δ, as starting values."""
        return to_partials(self.delta, 0.99)


class Moments(NamedTuple):
    """Cross-products of some series, whitened and less what a model explains. See `projected_moments`."""

    products: Floats
    targets: Floats
    units: Floats

    @classmethod
    def of(cls, without: Solution, rows: Floats, size: int | None = None) -> "Moments":
        """``rows`` are differenced, and are overwritten. ``without`` is the model that they might join.

        With a ``size``, the rows come in groups of so many, whose moments are stacked.
        """
        if without.design.weighting:
            rows *= without.design.weighting.weights
        parts = [rows[block] for block in blocks(*rows.shape)]
        spread(lambda part: whiten(without.partials, without.design.orders, part, part), parts)
        return cls(*projected_moments(rows, without.basis, size or len(rows)))


def lags_of(without: Solution, inputs: Sequence[tuple[str, Shape]], count: int) -> Floats:
    """So many lags of each shaped input in turn, differenced."""
    problem, noise = without.problem, without.model.noise
    rows = np.empty((len(inputs) * count, problem.length - noise.lost))
    with IN_TURN:
        return np.concatenate([problem.lagged_differences(*each, 0, count - 1, noise) for each in inputs], out=rows)


def grid_table(
    without: Solution, moments: Moments, prior: FilterPrior, log_priors: Floats, moves: Sequence[int]
) -> Floats:
    """Log weights by group of the moments, b, h and cell, as ``log_priors`` are; δ is at each cell's centre."""
    cells, room = prior.cells, 0 if without.exact else without.freedom - LEAST_FILTER_FREEDOM
    grid = _as_matrix(log_priors), cells.centres, cells.degrees, prior.max_h + 1
    return grid_weights(*moments[:2], *grid, information(moves), without.freedom, room).reshape(log_priors.shape)


def _as_matrix(table: Floats) -> Floats:
    """A view with a column for each cell, as the kernels take it."""
    return table.reshape(-1, table.shape[-1])


def first_looks(
    without: Solution, inputs: list[tuple[str, Shape]], prior: FilterPrior, moves: Mapping[str, int]
) -> list[float]:
    """For each shaped input, its log Bayes factor over a few plain filters. Blocks of them are spread over the jobs."""
    prior = prior._replace(coarse=True)
    count = prior.lags

    def look(block: list[tuple[str, Shape]]) -> list[float]:
        moments = Moments.of(without, lags_of(without, block, count), count)
        log_priors = np.array([prior.log_probabilities(shape, moves[name]) for name, shape in block])
        table = grid_table(without, moments, prior, log_priors, [moves[name] for name, _ in block])
        return [log_sum(weights) for weights in table.reshape(len(block), -1)]

    parts = [inputs[part] for part in blocks(len(inputs), count * without.problem.length)]
    return [value for values in spread(look, parts) for value in values]


class Table:
    """Every candidate for one input under one held noise.

    Parameters
    ----------
    without
        The model that the input might join.
    name, shapes
        The input, and the prior probability of each of its shapes.
    prior, moves
        The prior of its filter, and the number of dates at which it changes.
    sign
        The only sign that its gain may have, or 0.

    Attributes
    ----------
    log_weights
        By `Place`: the log of the prior probability times the Bayes factor against no effect.
    total
        Their log sum, which is the log Bayes factor of any effect.
    forms
        The few most probable forms with their log weights, the best first.
    forbidden
        The log sum over the candidates of the other sign, which are taken out of ``log_weights``.
    outdone
        The forms whose exact fit is far better than any of their cells, as for a response that never dies away.
    """

    def __init__(
        self, without: Solution, name: str, shapes: Mapping[Shape, float], prior: FilterPrior, moves: int, sign: int = 0
    ) -> None:
        self.without, self.shapes, self.prior = without, list(shapes), prior
        self.forbidden = -math.inf
        self.outdone: set[Form] = set()
        self._cells, self._lags = prior.cells, prior.lags
        self._refined: dict[Place, Refined] = {}
        self._moments = Moments.of(without, lags_of(without, [(name, each) for each in shapes], self._lags), self._lags)

        log_priors = np.array([prior.log_probabilities(shape, moves) + math.log(p) for shape, p in shapes.items()])
        self.log_weights = grid_table(without, self._moments, prior, log_priors, [moves] * len(shapes))
        refine_promising(
            _as_matrix(self.log_weights),
            *self._moments[:2],
            _as_matrix(log_priors),
            self._cells.centres,
            self._cells.spreads,
            self._cells.edges,
            prior.max_h + 1,
            information([moves] * len(shapes)),
            without.freedom,
            without.nobs,
        )
        if sign:
            self._forbid(-sign)
        self._rank_forms()

    def _rank_forms(self) -> None:
        weights = log_sums(_as_matrix(self.log_weights), self._cells.edges).ravel()
        ranked = (-weights).argsort(kind="stable")[:_LEADING]
        places = np.array(np.unravel_index(ranked, (*self.log_weights.shape[:3], len(self._cells.edges) - 1)))
        self.total: float = log_sum(weights)
        self.forms: dict[Form, float] = {
            Form(Order(b, h, r), self.shapes[k]): weight
            for (k, b, h, r), weight in zip(places.T.tolist(), weights[ranked].tolist(), strict=True)
            if weight > -math.inf
        }

    def contenders(self, count: int) -> list[Form]:
        """Up to so many forms that come close to the best."""
        least = max(self.forms.values(), default=0.0) - CONTENDING
        return [form for form, weight in self.forms.items() if weight > least][:count]

    def holds(self, form: Form) -> bool:
        """Whether a form is a candidate with some weight."""
        b, h, r = form.order
        is_within = b <= self.prior.max_delay and h <= self.prior.max_h and r <= self.prior.max_r
        return is_within and form.shape in self.shapes and self.log_weight(form) > -math.inf

    def log_weight(self, form: Form) -> float:
        return float(log_sum(self._cells_of(form)))

    def best(self, form: Form | None = None) -> Refined:
        """The best filter of a form; by default of the most probable one, if any has a weight."""
        form = form or next(iter(self.forms))
        b, h, r = form.order
        cell = self._cells.edges.item(r) + int(self._cells_of(form).argmax())
        return self._refine((self.shapes.index(form.shape), b, h, cell))

    def correct(self, exact: Mapping[Form, tuple[float, Floats]]) -> None:
        """Give these forms the δ and gain in log-likelihood of their exact fits, and others the least correction."""
        count, corrections = self.without.nobs, {}
        for form, (gain, delta) in exact.items():
            approximate = self.best(form)
            gain += self._log_prior_of(delta, approximate.cell) - self._log_prior_of(
                approximate.delta, approximate.cell
            )
            corrections[form] = (gain + count / 2 * math.log(approximate.left)) * self.without.freedom / count
        least = min(filter(math.isfinite, corrections.values()), default=0.0)
        self.log_weights += least
        self.forbidden += least
        for form, correction in corrections.items():
            self._cells_of(form)[:] += correction - least if correction > -math.inf else -math.inf
        self.outdone = {form for form, correction in corrections.items() if correction > least + 2 * CONTENDING}
        self._rank_forms()

    def candidate(self, place: Place, weight: float) -> Candidate:
        """A cell as it is stored. The ARMA coefficients are held, at the price of Akaike's factor."""
        (order, shape), _, left, estimates, factor = self._refine(place)
        without = self.without
        freedom = max(without.freedom - len(estimates), 1)
        factor = factor * math.sqrt(left / freedom * (1 + without.model.noise.size / without.nobs))
        factor[:, : order.h + 1] *= self._moments.units[place[0]]
        rows = tuple(map(tuple, factor.tolist()))
        return Candidate(order, shape, without.model.scale, weight, tuple(estimates.tolist()), rows, freedom)

    def _log_prior_of(self, delta: Floats, cell: int) -> float:
        """Of a δ without its leading 1, in a cell, but for a constant."""
        distance = math.dist(delta.tolist(), self._cells.centres[cell].tolist()[: len(delta)])
        return -((distance / self._cells.spreads.item(cell)) ** 2) / 2

    def _cells_of(self, form: Form) -> Floats:
        """The part of ``log_weights`` that belongs to a form, as a view."""
        (b, h, r), edges = form.order, self._cells.edges
        return self.log_weights[self.shapes.index(form.shape), b, h, edges[r] : edges[r + 1]]

    def _refine(self, place: Place) -> Refined:
        """The best filter of a cell, in the units of the data."""
        if place not in self._refined:
            (k, b, h, cell), cells, moments = place, self._cells, self._moments
            rows, r = slice(k * self._lags, (k + 1) * self._lags), cells.degrees.item(cell)
            prior = cells.centres[cell, :r], cells.spreads.item(cell)
            left, _, estimates, factor = refine(
                moments.products[rows], moments.targets[rows], b, h, *prior, self.without.nobs
            )
            estimates[: h + 1] *= moments.units.item(k)
            self._refined[place] = Refined(Form(Order(b, h, r), self.shapes[k]), cell, left, estimates, factor)
        return self._refined[place]

    def _forbid(self, sign: int) -> None:
        """Only a refined cell has a sign, so the heaviest cells stand for all."""
        weights = self.log_weights.ravel()  # a view
        ranked = np.argsort(-weights, kind="stable")[:_SIGNED]
        ranked = ranked[np.isfinite(weights[ranked])]
        if not ranked.size:
            return
        heaviest = weights[ranked] + log_sum(weights) - log_sum(weights[ranked])
        places = np.transpose(np.unravel_index(ranked, self.log_weights.shape)).tolist()
        is_wrong = np.array([sign * self._refine(tuple(place)).omega.sum() > 0 for place in places])
        self.forbidden = log_sum(heaviest[is_wrong])
        weights.fill(-np.inf)
        weights[ranked] = np.where(is_wrong, -np.inf, heaviest)
