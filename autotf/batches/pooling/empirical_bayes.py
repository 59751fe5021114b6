"""Empirical Bayes: the mean and the spread of each coefficient across series, by EM (Laird and Ware, 1982).

    series i:  response = X βᵢ + shocks of variance σᵢ²        βᵢⱼ ~ N(mean_j, spread_j / w_ib)

Each series has a weight w for each block b of coefficients, which makes the prior Student's t (Lange, Little and
Taylor, 1989): an odd one out gets a small weight, so it neither moves the mean nor is held to it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from autotf.batches.pooling.regression import Block, Regression
from autotf.data.sample import Floats

_TAIL_FREEDOM = 4.0  # the usual choice for a robust fit
_PRIOR_DATES = 4.0  # the panel's typical shock counts as so many of a series' own
_ROUNDS = 15
_TINY = 1e-30


class Common(NamedTuple):
    """By term: the ``mean``, the variance between series, and that of the mean itself. Then the typical σ²."""

    mean: Floats
    spread: Floats
    mean_variance: Floats
    variance: float


class Posterior(NamedTuple):
    """By regression: the coefficients, their covariance, the prior's precisions, σ², the weights and the evidence."""

    coefficients: Floats
    covariance: Floats
    precision: Floats
    variance: Floats
    weights: Floats
    loglik: Floats


class EmpiricalBayes:
    """Several regressions, of one series or of many, as their cross products."""

    def __init__(self, regressions: Sequence[Regression], blocks: Sequence[Block]) -> None:
        self.regressions = regressions
        products = np.array([regression.rows @ regression.rows.T for regression in regressions])
        self.xx, self.xy, self.yy = products[:, :-1, :-1], products[:, :-1, -1], products[:, -1, -1]
        self.counts = np.array([regression.dates for regression in regressions], dtype=float)
        self.sizes = np.concatenate([block.sizes for block in blocks])
        #: By term and block, whether the one belongs to the other.
        self.in_block = np.repeat(np.eye(len(blocks)), [len(block.terms) for block in blocks], axis=0)

    def posterior(self, common: Common, last: Posterior | None = None) -> Posterior:
        """One step: the coefficients under the last σ² and weights, and then those afresh."""
        variance = last.variance if last else (self.yy / self.counts + common.variance) / 2
        weights = last.weights if last else np.ones((len(self.yy), self.in_block.shape[1]))
        precision = 1 / (common.spread / (weights @ self.in_block.T) + common.mean_variance)
        information = self.xx / variance[:, None, None] + precision[:, :, None] * np.eye(len(self.sizes))
        covariance: Floats = np.linalg.inv(information).astype(float, copy=False)
        departures = _times(covariance, self.xy - self.xx @ common.mean) / variance[:, None]
        coefficients = common.mean + departures
        squares = np.maximum(self.yy + (coefficients * (_times(self.xx, coefficients) - 2 * self.xy)).sum(axis=1), 0.0)
        own = 1 - precision * _diagonal(covariance)  # the share of each coefficient that the series' data settle
        costs = self.counts * np.log(variance) + squares / variance + np.linalg.slogdet(information)[1]
        costs += (precision * departures**2 - np.log(precision)).sum(axis=1)
        costs += _TAIL_FREEDOM * (weights - np.log(weights)).sum(axis=1)
        # MacKay's (1992) form of the updates, which has the fixed points of EM's and gets there far sooner.
        variance = (squares + _PRIOR_DATES * common.variance) / (self.counts - own.sum(axis=1) + _PRIOR_DATES)
        distances = (precision * departures**2) @ self.in_block / weights
        weights = (_TAIL_FREEDOM + own @ self.in_block) / (_TAIL_FREEDOM + distances)
        offsets = np.array([regression.offset for regression in self.regressions])
        return Posterior(coefficients, covariance, precision, variance, weights, offsets - costs / 2)

    def iterate(self, common: Common, rounds: int = 5) -> Posterior:
        """The posterior, after σ² and the weights have had so many rounds to settle."""
        current = self.posterior(common)
        for _ in range(rounds):
            current = self.posterior(common, current)
        return current

    def start(self) -> Common:
        """No common effect, and each term free to explain as much as the shocks do."""
        variance = float(np.median(self.yy / self.counts))
        mean_squares = np.mean(_diagonal(self.xx) / self.counts[:, None], axis=0)
        by_block = mean_squares * self.sizes @ self.in_block
        inverse = np.divide(1, by_block, out=np.ones_like(by_block), where=by_block > 0)
        spread = variance * self.sizes * (self.in_block @ inverse)
        return Common(np.zeros(len(spread)), spread, np.zeros(len(spread)), variance)

    def learn(self, common: Common) -> tuple[Common, Posterior]:
        """The mean is shrunk as if the series were independent; `with_shared_shocks` mends that."""
        current, size = self.iterate(common, 2), self._typical(common.mean**2 + common.spread)
        for _ in range(_ROUNDS):
            information, score = self._about_mean(current)
            mean, mean_variance = _shrunk(information, score, size)
            size = self._typical(mean**2 + mean_variance)
            common = common._replace(mean=mean)
            current = self.posterior(common, current)
            own = 1 - current.precision * _diagonal(current.covariance)
            squares = (current.weights @ self.in_block.T * (current.coefficients - mean) ** 2).sum(axis=0)
            # One more series, which departs by the effect's own size, keeps a few from claiming to be all alike.
            spread = (squares + size) / (np.maximum(own, 0.0).sum(axis=0) + 1)
            common = Common(mean, spread, common.mean_variance, max(float(np.median(current.variance)), _TINY))
        return common, current

    def with_shared_shocks(self, common: Common, current: Posterior, ends: Sequence[int], shared_terms: int) -> Common:
        """The mean and its variance, given that series share shocks: one hot July is no season, however many show it.

        This is Moulton's (1990) correction. ``ends`` are the regressions' last dates, and ``shared_terms`` counts
        the terms that are the same for all.
        """
        length = max(regression.rows.shape[1] for regression in self.regressions)
        # By date: how its shocks move the mean, their sum and sum of squares, and the number of series.
        pulls = np.zeros((len(self.sizes), length))
        sums, squares, present = np.zeros((3, length))
        for k, (regression, end) in enumerate(zip(self.regressions, ends, strict=True)):
            stop = max(length - (max(ends) - end), 0)
            dates = slice(max(stop - regression.rows.shape[1], 0), stop)
            rows = regression.rows[:, regression.rows.shape[1] - (dates.stop - dates.start) :] / np.sqrt(
                current.variance[k]
            )
            pulls[:, dates] += (current.precision[k, :, None] * current.covariance[k]) @ rows[:-1]
            shocks = rows[-1] - current.coefficients[k] @ rows[:-1]
            sums[dates] += shocks
            squares[dates] += shocks**2
            present[dates] += 1
        shared = present > 1
        products = ((sums**2 - squares)[shared] / (present * (present - 1))[shared]).sum()
        # Two more dates at one half, as under a uniform prior, since a year and a half leaves hardly any.
        correlation = min((max(products, 0.0) + 1) / (max(shared.sum() - shared_terms, 0) + 2), 1.0)
        information, score = self._about_mean(current)
        scale = np.sqrt(common.spread)  # to like units, or the inverse would lose the small ones
        noise = (1 - correlation) * information + correlation * pulls @ pulls.T
        trust = information @ (np.linalg.pinv(noise * np.outer(scale, scale), 1e-10) * np.outer(scale, scale))
        size = self._typical(common.mean**2 + common.spread)
        for _ in range(_ROUNDS):
            mean, mean_variance = _shrunk(trust @ information, trust @ score, size)
            size = self._typical(mean**2 + mean_variance)
        return common._replace(mean=mean, mean_variance=mean_variance)

    def _about_mean(self, current: Posterior) -> tuple[Floats, Floats]:
        """The normal equations of the mean, with each series' own departure integrated out."""
        passed = current.precision[:, :, None] * current.covariance / current.variance[:, None, None]
        return (passed @ self.xx).sum(axis=0), _times(passed, self.xy).sum(axis=0)

    def _typical(self, squares: Floats) -> Floats:
        """For each term, its block's mean square."""
        means = (squares / self.sizes) @ self.in_block / self.in_block.sum(axis=0)
        return np.maximum(self.sizes * (self.in_block @ means), _TINY)


def _shrunk(information: Floats, score: Floats, size: Floats) -> tuple[Floats, Floats]:
    """The mean and its variance, under a prior of zero with the variance ``size``."""
    covariance = np.linalg.inv(information + np.diag(1 / size))
    return covariance @ score, np.maximum(covariance.diagonal(), 0.0)


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("nij,nj->ni", matrices, vectors)


def _diagonal(matrices: Floats) -> Floats:
    return np.einsum("nii->ni", matrices)
