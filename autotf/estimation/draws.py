"""Draws of a model's filters from the distribution of their estimates.

A gain is a ratio, so its distribution is skewed. Draws carry that, as Fieller's interval does.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from autotf.data.sample import Floats
from autotf.estimation.covariance import covariance
from autotf.estimation.design import omega_names
from autotf.estimation.effects import inverse_filter
from autotf.estimation.solution import Solution
from autotf.estimation.terms.term import Regressor
from autotf.model.candidate import Candidate
from autotf.model.scale import Scale
from autotf.model.shape import Shape
from autotf.model.specification import Model, Order

DRAWS = 4_000  # a 95% bound is then right to about 4% of a standard deviation
_MOST_VALUES = 4_000_000  # dates × draws, which bounds the memory that a long series takes
_LEAST_DRAWS = 200
_EDGE = 1 + 1e-9  # a root that was fixed at 1 is allowed

Draws = dict[str, Floats]  # by coefficient


class Filters(NamedTuple):
    """Filters of one order; ``omega`` and ``delta`` have a row for each power of B and a column for each draw."""

    b: int
    omega: Floats
    delta: Floats

    @classmethod
    def of(cls, model: Model, draws: Mapping[str, Floats | float], name: str) -> "Filters":
        """From draws of the coefficients, or from their estimates. A regressor's filter is its coefficient."""
        b, h, r = model.transfer.get(name, Order(0, 0, 0))
        names = omega_names(name, h) if name in model.transfer else Regressor(name).names
        omega = np.vstack([draws[key] for key in names])
        delta = np.vstack([np.ones(omega.shape[1]), *(draws[f"{name}.delta{lag}"] for lag in range(1, r + 1))])
        return cls(b, omega, delta)

    def gains(self, span: int) -> Floats:
        """Infinite for a response whose mean lag exceeds the ``span`` of the data: they do not show where it ends."""
        delta_sum, omega_sum = self.delta.sum(axis=0), self.omega.sum(axis=0)
        # The mean lag of 1/δ(B) is −δ'(1)/δ(1).
        settles = delta_sum * span > -np.arange(len(self.delta)) @ self.delta
        return np.divide(omega_sum, delta_sum, out=np.copysign(np.inf, omega_sum), where=settles)

    def applied(self, x: Floats) -> Floats:
        """The response to x from rest, by date and draw."""
        lags = np.arange(len(x))[:, None] - self.b - np.arange(len(self.omega))
        values = np.where(lags >= 0, x[np.maximum(lags, 0)], 0.0) @ self.omega
        if not self.delta[1:].any():
            return values
        if values.shape[1] == 1:  # a loop over the dates pays only if it serves many draws
            return inverse_filter(values[:, 0], self.delta[:, 0])[:, None]
        for t in range(self.b + 1, len(x)):
            for lag in range(1, min(len(self.delta), t + 1)):
                values[t] -= self.delta[lag] * values[t - lag]
        return values

    @property
    def stable(self) -> np.ndarray:
        """By the step-down recursion: every partial autocorrelation lies within ±1."""
        delta = self.delta / _EDGE ** np.arange(len(self.delta))[:, None]
        stable = np.ones(self.delta.shape[1], bool)
        while len(delta) > 1:
            stable &= np.abs(delta[-1]) < 1
            last = np.where(stable, delta[-1], 0.0)
            delta = (delta - last * delta[::-1])[:-1] / (1 - last**2)
        return stable


def draw_count(dates: int) -> int:
    """How many draws to make of a path with so many dates."""
    return max(min(DRAWS, _MOST_VALUES // max(dates, 1)), _LEAST_DRAWS)


def apportion(weights: Sequence[float] | Floats, count: int) -> list[int]:
    """Whole numbers in proportion to the weights, which add up to ``count``."""
    edges = np.rint(count * np.cumsum(weights) / np.sum(weights)).astype(int)
    return np.diff(edges, prepend=0).tolist()


def draw_coefficients(solution: Solution, names: Sequence[str], count: int, generator: np.random.Generator) -> Draws:
    """The coefficients of these inputs and regressors, from Student's distribution, given stable filters."""
    model, estimates = solution.model, solution.coefficients
    wanted = {key for name in names for key in _coefficient_names(model, name)}
    keys = [key for key in estimates if key in wanted]
    root = _covariance_root(solution, keys, [f"{name}.delta" for name in model.transfer])
    freedom = max(solution.freedom, 1)
    scores = generator.standard_normal((len(keys), count)) / np.sqrt(generator.chisquare(freedom, count) / freedom)
    draws = {key: estimates[key] + row for key, row in zip(keys, root @ scores, strict=True)}
    stable = np.flatnonzero(np.all([Filters.of(model, draws, name).stable for name in names], axis=0))
    if not stable.size:
        return {key: np.full(count, estimates[key]) for key in keys}
    return {key: row[np.resize(stable, count)] for key, row in draws.items()}


def candidate_of(solution: Solution, name: str, weight: float) -> Candidate:
    """An input or a regressor as a solution has it. The other non-linear coefficients are held."""
    model, keys = solution.model, _coefficient_names(solution.model, name)
    root = _covariance_root(solution, keys, [f"{name}.delta"])
    estimates = tuple(solution.coefficients[key] for key in keys)
    order, factor = model.transfer.get(name, Order(0, 0, 0)), tuple(map(tuple, root.T.tolist()))
    return Candidate(order, model.shape_of(name), model.scale, weight, estimates, factor, max(solution.freedom, 1))


def draw_candidates(
    candidates: Sequence[Candidate], count: int, widening: float
) -> dict[tuple[Scale, Shape, int], Filters]:
    """About ``count`` stable filters in proportion to the weights, by scale, shape and delay.

    Their standard errors are multiplied by ``widening``.
    """
    groups = defaultdict(list)
    terms, degree = (max(candidate.order[place] for candidate in candidates) for place in (1, 2))
    scores = widening * _student_scores(terms + 1 + degree, count, candidates[0].freedom)
    first = 0
    for candidate, number in zip(candidates, apportion([each.weight for each in candidates], count), strict=True):
        (b, h, r), centre = candidate.order, np.array(candidate.estimates)[:, None]
        drawn = centre + np.array(candidate.factor).T @ scores[: len(centre), first : first + number]
        first += number
        omega, delta = np.zeros((terms + 1, number)), np.eye(degree + 1, 1).repeat(number, axis=1)
        omega[: h + 1], delta[1 : r + 1] = drawn[: h + 1], drawn[h + 1 :]
        if r:
            stable = np.flatnonzero(Filters(b, omega, delta[: r + 1]).stable)
            if not stable.size:
                omega[: h + 1], delta[1 : r + 1] = centre[: h + 1], centre[h + 1 :]
            elif len(stable) < number:
                omega, delta = (part[:, np.resize(stable, number)] for part in (omega, delta))
        if number:
            groups[candidate.scale, candidate.shape, b].append((omega, delta))
    return {key: Filters(key[2], *map(np.hstack, zip(*parts, strict=True))) for key, parts in groups.items()}


@lru_cache(maxsize=16)
def _student_scores(rows: int, count: int, freedom: int) -> Floats:
    """The same for most inputs of a fit."""
    generator = np.random.default_rng(0)
    return generator.standard_normal((rows, count)) / np.sqrt(generator.chisquare(freedom, count) / freedom)


def _covariance_root(solution: Solution, keys: list[str], along: list[str]) -> Floats:
    """R with RR' the covariance of these coefficients.

    The ARMA estimates are nearly independent of the filters', so they are held, at the price of Akaike's factor.
    """
    places = [list(solution.coefficients).index(key) for key in keys]
    joint = covariance(solution, along)[np.ix_(places, places)]
    errors = np.sqrt(joint.diagonal())
    unit = np.where(errors > 0, errors, 1.0)  # correlations are well scaled where covariances need not be
    values, vectors = np.linalg.eigh(joint / np.outer(unit, unit))
    akaike_factor = 1 + solution.model.noise.size / max(solution.nobs, 1)
    return errors[:, None] * vectors * np.sqrt(np.maximum(values, 0.0) * akaike_factor)


def _coefficient_names(model: Model, name: str) -> list[str]:
    if name not in model.transfer:
        return list(Regressor(name).names)
    _, h, r = model.transfer[name]
    return [*omega_names(name, h), *(f"{name}.delta{k + 1}" for k in range(r))]


def shaped_change(shape: Shape, x: Floats, instead: Floats) -> Floats:
    """How much more enters a filter from x than from other values; nothing where either is unknown.

    Both reach ``shape.lead`` dates beyond the result.
    """
    unknown = np.isnan(x + instead)
    return np.nan_to_num(shape.along(np.where(unknown, np.nan, x)) - shape.along(np.where(unknown, np.nan, instead)))


def interval(draws: Floats, level: float, centre: Floats | float) -> tuple[Floats, Floats]:
    """The central interval along the last axis, widened if need be to hold the published figure."""
    ordered = np.sort(draws)
    outside = int((0.5 - level / 2) * draws.shape[-1])
    return np.minimum(ordered[..., outside], centre), np.maximum(ordered[..., -1 - outside], centre)
