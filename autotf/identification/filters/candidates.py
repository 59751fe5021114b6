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
from autotf.estimation.kernels.likelihood import whiten
from autotf.estimation.kernels.polynomials import to_partials
from autotf.estimation.kernels.weight_fits import UNEXPLAINED, grid_fits, projected_moments, refine
from autotf.estimation.solution import Solution
from autotf.identification.filters.criteria import LEAST_FILTER_FREEDOM
from autotf.identification.filters.prior import FilterPrior, log_bayes_factors
from autotf.model.candidate import Candidate
from autotf.model.jobs import IN_TURN, blocks, spread
from autotf.model.shape import Shape
from autotf.model.specification import Model, Order

# The best cell of an order is refined if it comes within this of the best log weight, and within a share of that
# weight besides, since a cell's centre misses more where the signal is strong.
_MARGIN, _SLACK = 4.0, 0.2
_MOST_REFINED = 16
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
    left: float
    estimates: Floats
    factor: Floats

    @property
    def omega(self) -> Floats:
        return self.estimates[: self.form.order.h + 1]

    @property
    def partials(self) -> Floats:
        """Of δ, as starting values."""
        return to_partials(self.estimates[self.form.order.h + 1 :], 0.99)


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
        whiten(without.partials, without.design.orders, rows, rows)
        return cls(*projected_moments(rows, without.basis, size or len(rows)))


def lags_of(without: Solution, inputs: Sequence[tuple[str, Shape]], count: int) -> Floats:
    """So many lags of each shaped input in turn, differenced."""
    problem, noise = without.problem, without.model.noise
    rows = np.empty((len(inputs) * count, problem.length - noise.lost))
    with IN_TURN:
        return np.concatenate([problem.lagged_differences(*each, 0, count - 1, noise) for each in inputs], out=rows)


def grid_evidence(without: Solution, moments: Moments, prior: FilterPrior, moves: Floats) -> Floats:
    """Log Bayes factors by group of the moments, b, h and cell; −∞ for a filter that the data cannot estimate."""
    cells, terms = prior.cells, np.arange(1, prior.max_h + 2)[:, None]
    shares = grid_fits(*moments[:2], cells.centres, cells.degrees, prior.max_delay + 1, prior.max_h + 1)
    left = np.maximum(1 - shares.reshape(len(moves), -1, *shares.shape[1:]), UNEXPLAINED)
    if without.freedom <= LEAST_FILTER_FREEDOM or without.exact:
        return np.full(left.shape, -np.inf)
    evidence = log_bayes_factors(left, np.minimum(terms, without.freedom), without.freedom, moves[:, None, None, None])
    too_large = terms + 2 * cells.degrees > without.freedom - LEAST_FILTER_FREEDOM  # each δ has a starting state too
    evidence[np.isnan(left) | too_large] = -np.inf
    return evidence


def first_looks(
    without: Solution, inputs: list[tuple[str, Shape]], prior: FilterPrior, moves: Mapping[str, int]
) -> list[float]:
    """For each shaped input, its log Bayes factor over a few plain filters. Blocks of them are spread over the jobs."""
    prior = prior._replace(coarse=True)
    count = prior.lags

    def look(block: list[tuple[str, Shape]]) -> list[float]:
        moments = Moments.of(without, lags_of(without, block, count), count)
        evidence = grid_evidence(without, moments, prior, np.array([moves[name] for name, _ in block], float))
        evidence += [prior.log_probabilities(shape) for _, shape in block]
        return log_sum(evidence.reshape(len(block), -1)).tolist()

    parts = [inputs[part] for part in blocks(len(inputs), count * without.problem.length)]
    return [value for values in spread(look, parts) for value in values]


def log_sum(values: Floats) -> Floats:
    """ln Σ exp along the last axis."""
    largest = np.maximum(values.max(axis=-1, keepdims=True), -1e300)
    with np.errstate(divide="ignore"):
        return largest[..., 0] + np.log(np.exp(values - largest).sum(axis=-1))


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
    forbidden
        Their log sum over the candidates of the other sign, which are taken out of ``log_weights``.
    outdone
        The forms whose exact fit is far better than any of their cells, as for a response that never dies away.
    """

    def __init__(
        self, without: Solution, name: str, shapes: Mapping[Shape, float], prior: FilterPrior, moves: int, sign: int = 0
    ) -> None:
        self.without, self.shapes, self.prior, self._moves = without, list(shapes), prior, moves
        self._count = prior.lags
        lags = lags_of(without, [(name, shape) for shape in shapes], self._count)
        self._moments = Moments.of(without, lags, self._count)
        self._log_priors = np.array([prior.log_probabilities(shape) + math.log(p) for shape, p in shapes.items()])
        self.log_weights = self._log_priors + grid_evidence(without, self._moments, prior, np.full(len(shapes), moves))
        self._cells = prior.cells
        self._edges = [0, *np.bincount(self._cells.degrees).cumsum().tolist()]  # of the cells of each degree
        self._refined: dict[Place, Refined] = {}
        self.forbidden = -math.inf
        self.outdone: set[Form] = set()
        self._refine_the_promising()
        if sign:
            self._forbid(-sign)

    @property
    def total(self) -> float:
        """The log Bayes factor of any effect."""
        return float(log_sum(self.log_weights.ravel()))

    def forms(self, count: int) -> dict[Form, float]:
        """The most probable forms with their log weights, the best first."""
        # A log sum over the cells of each degree, which takes a fifth of the time of `np.logaddexp.reduceat`.
        firsts = self._edges[:-1]
        largest = np.maximum(np.maximum.reduceat(self.log_weights, firsts, axis=3), -1e300)
        shares = np.exp(self.log_weights - largest.take(self._cells.degrees, axis=3))
        with np.errstate(divide="ignore"):
            weights = largest + np.log(np.add.reduceat(shares, firsts, axis=3))
        ranked = np.argsort(-weights, axis=None, kind="stable")[:count]
        places = np.transpose(np.unravel_index(ranked, weights.shape)).tolist()
        found = {Form(Order(b, h, r), self.shapes[k]): weights.item(k, b, h, r) for k, b, h, r in places}
        return {form: weight for form, weight in found.items() if weight > -math.inf}

    def contenders(self, count: int) -> list[Form]:
        """Up to so many forms that come close to the best."""
        forms = self.forms(count)
        return [form for form, weight in forms.items() if weight > max(forms.values()) - CONTENDING]

    def holds(self, form: Form) -> bool:
        """Whether a form is a candidate with some weight."""
        b, h, r = form.order
        is_within = b <= self.prior.max_delay and h <= self.prior.max_h and r <= self.prior.max_r
        return is_within and form.shape in self.shapes and bool(np.isfinite(self.cells_of(form)).any())

    def distance(self, form: Form, delta: Floats) -> float:
        """How much lower the log prior is at this δ, as of an exact fit, than at that of the form's best cell."""
        place = self.best_place(form)
        centre, own = (
            self._cells.centres[place[3], : form.order.r],
            self.refined(place).estimates[form.order.h + 1 :],
        )
        further = np.sum((delta[1:] - centre) ** 2) - np.sum((own - centre) ** 2)
        return float(further / (2 * self._cells.spreads[place[3]] ** 2))

    def correct(self, gains: Mapping[Form, float]) -> None:
        """Give these forms the gains in log-likelihood of their exact fits, and all others the least correction."""
        count, corrections = self.without.nobs, {}
        for form, gain in gains.items():
            approximate = -count / 2 * math.log(self.refined(self.best_place(form)).left)
            corrections[form] = (gain - approximate) * self.without.freedom / count if gain > -math.inf else -math.inf
        least = min(filter(math.isfinite, corrections.values()), default=0.0)
        self.log_weights += least
        self.forbidden += least
        for form, correction in corrections.items():
            self.cells_of(form)[:] += correction - least
        self.outdone = {form for form, correction in corrections.items() if correction > least + 2 * CONTENDING}

    def cells_of(self, form: Form) -> Floats:
        """The part of ``log_weights`` that belongs to a form, as a view."""
        (b, h, r), edges = form.order, self._edges
        return self.log_weights[self.shapes.index(form.shape), b, h, edges[r] : edges[r + 1]]

    def best(self) -> Refined:
        """The best filter of the most probable form. Some form must have a weight."""
        (form,) = self.forms(1)
        return self.refined(self.best_place(form))

    def best_place(self, form: Form) -> Place:
        cell = self._edges[form.order.r] + int(self.cells_of(form).argmax())
        return self.shapes.index(form.shape), form.order.b, form.order.h, cell

    def refined(self, place: Place) -> Refined:
        """The best filter of a cell, in the units of the data."""
        if place not in self._refined:
            self._refine(place)
        return self._refined[place]

    def candidate(self, place: Place, weight: float) -> Candidate:
        """A cell as it is stored. The ARMA coefficients are held, at the price of Akaike's factor."""
        (order, shape), left, estimates, factor = self.refined(place)
        without = self.without
        freedom = max(without.freedom - len(estimates), 1)
        factor = factor * math.sqrt(left / freedom * (1 + without.model.noise.size / without.nobs))
        factor[:, : order.h + 1] *= self._moments.units[place[0]]
        rows = tuple(map(tuple, factor.tolist()))
        return Candidate(order, shape, without.model.scale, weight, tuple(estimates.tolist()), rows, freedom)

    def _refine(self, place: Place) -> float:
        """Returns the log of the factor by which integrating δ out lowers the likelihood."""
        (k, b, h, cell), cells = place, self._cells
        rows, r = slice(k * self._count, (k + 1) * self._count), cells.degrees.item(cell)
        moments = self._moments.products[rows], self._moments.targets[rows]
        left, occam, estimates, factor = refine(
            *moments, b, h, cells.centres[cell, :r], cells.spreads.item(cell), self.without.nobs
        )
        estimates[: h + 1] *= self._moments.units.item(k)
        self._refined[place] = Refined(Form(Order(b, h, r), self.shapes[k]), left, estimates, factor)
        return occam

    def _refine_the_promising(self) -> None:
        forms = self.forms(_MOST_REFINED)
        most = max(forms.values(), default=0.0)
        least = most - _MARGIN - _SLACK * abs(most)
        places = [self.best_place(form) for form, weight in forms.items() if any(form.order[1:]) and weight > least]
        if places:
            occam = np.array([self._refine(place) for place in places])
            left, index = np.array([self._refined[place].left for place in places]), tuple(np.transpose(places))
            evidence = log_bayes_factors(left, index[2] + 1, self.without.freedom, np.array(self._moves))
            self.log_weights[index] = self._log_priors[index] + evidence + occam + [*map(self._onset, places)]

    def _onset(self, place: Place) -> float:
        """A filter whose ω₀ is near zero is a later one in disguise, so its prior goes as ω₀² over the mean ω²."""
        form, left, estimates, factor = self._refined[place]
        terms = form.order.h + 1
        if terms == 1:
            return 0.0
        variance = self._moments.units.item(place[0]) ** 2 * left / self.without.nobs
        # So few numbers are quicker as lists.
        columns = zip(estimates[:terms].tolist(), factor.T.tolist(), strict=False)
        squares = [omega**2 + variance * math.hypot(*column) ** 2 for omega, column in columns]
        return math.log(terms * squares[0] / sum(squares)) if squares[0] > 0 else 0.0

    def _forbid(self, sign: int) -> None:
        """Only a refined cell has a sign, so the heaviest cells stand for all."""
        total, weights = self.total, self.log_weights
        ranked = np.argsort(-weights, axis=None, kind="stable")[: 4 * _MOST_REFINED]
        ranked = ranked[np.isfinite(weights.ravel()[ranked])]
        if not ranked.size:
            return
        heaviest = weights.ravel()[ranked] + total - log_sum(weights.ravel()[ranked])
        places = np.transpose(np.unravel_index(ranked, weights.shape)).tolist()
        is_wrong = np.array([sign * self.refined(tuple(place)).omega.sum() > 0 for place in places])
        self.forbidden = float(log_sum(np.where(is_wrong, heaviest, -np.inf)))
        weights.fill(-np.inf)
        weights.flat[ranked] = np.where(is_wrong, -np.inf, heaviest)
