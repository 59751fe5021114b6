"""The forecast distribution of counts: under each model, a negative binomial at each date.

A model's ``centres`` are the logs of its means, and its ``covariances`` are relative to those means. The dates are tied
together by a Gaussian copula, so that paths have exactly the published distribution at each date.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from autotf.data.sample import Floats
from autotf.estimation.counts import at_most, normal_scores, sizes
from autotf.estimation.volatility import square_root
from autotf.forecasting.mixture import SCORES, Distribution

_RAREST = 1e-9  # no path goes further into a tail
_MOST_STEPS = 2_000  # of a distribution function that are tabulated; a wider one is interpolated
_LARGEST_COUNT = 2.0**52
_LEAST_EIGENVALUE = 1e-6
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class CountDistribution(Distribution):
    """The published forecast is the mean, so that it adds up. Quantiles and paths are whole numbers."""

    def point(self) -> Floats:
        return np.where(self.closed, 0.0, self.weights @ self._moments()[0])

    def scores(self, values: Floats, size: float) -> Floats:
        return normal_scores(values, self.weights, self.medians, self._sizes)

    def bounded(self, values: Floats) -> Floats:
        return np.where(self.closed[:, None], 0.0, np.clip(values, np.ceil(self.floor), np.floor(self.limits.ceiling)))

    @cached_property
    def highest(self) -> Floats:
        return np.full(len(self.dates), np.inf)

    @cached_property
    def _sizes(self) -> Floats:
        return sizes(self.medians, self.spreads_of_y**2)

    def _moments(self) -> tuple[Floats, Floats]:
        if self.floor > 0 or np.isfinite(self.limits.ceiling):
            scores = np.broadcast_to(SCORES, (len(self.dates), len(SCORES)))
            values = np.array([self.bounded(self._counts_at(k, scores)) for k in range(len(self.weights))])
            return values.mean(axis=2), values.std(axis=2)
        return self.medians, np.sqrt(self.medians + self.medians**2 / self._sizes)

    def _unbounded_quantiles(self, scores: list[float]) -> Floats:
        return _quantiles(self.weights, self.medians, self._sizes, ndtr(scores))

    def _draws(self, k: int, shocks: Floats) -> Floats:
        return self._counts_at(k, square_root(self._latent_correlations(k)) @ shocks)

    @cached_property
    def _tables(self) -> list[list[tuple[Floats, Floats]]]:
        """By model and date: counts that span the distribution, and the normal score at which each is passed."""
        tables = []
        for means, own_sizes in zip(self.medians, self._sizes, strict=True):
            ends = _quantiles(np.ones(1), means[None], own_sizes[None], np.array([_RAREST, 1 - _RAREST]))
            table = []
            for (low, high), mean, size in zip(ends, means, own_sizes, strict=True):
                counts = np.arange(low, min(high, low + _MOST_STEPS) + 1)
                if counts[-1] < high:
                    counts = low - 1 + np.unique(np.geomspace(1, high - low + 1, _MOST_STEPS).round())
                table.append((counts, ndtri(np.clip(at_most(counts, mean, size), _RAREST, 1 - _RAREST))))
            tables.append(table)
        return tables

    def _counts_at(self, k: int, scores: Floats) -> Floats:
        """One model's counts at these normal scores, which have a row for each date."""
        tables = zip(scores, self._tables[k], strict=True)
        return np.ceil([np.interp(row, passed_at, counts) for row, (counts, passed_at) in tables])

    def _latent_correlations(self, k: int) -> Floats:
        """The correlations ρ of normal scores that give the counts their own, r.

        Whole numbers are less correlated than their scores. If a is the product of two counts' correlations with
        their own scores, then r is about aρ + (1 − a)ρ², the first terms of its expansion in Hermite polynomials.
        """
        spreads = np.maximum(self.spreads[k], _TINY**0.25)
        wanted = self.covariances[k] / np.outer(spreads, spreads)
        # By Stein's lemma, the covariance with the score is the sum of the normal densities at the steps.
        with_score = np.array([np.diff(counts) @ np.exp(-(at[:-1] ** 2) / 2) for counts, at in self._tables[k]])
        loadings = np.clip(with_score / np.sqrt(2 * np.pi) / (spreads * self.medians[k]), _LEAST_EIGENVALUE, 1.0)
        linear = np.outer(loadings, loadings)
        latent = 2 * wanted / (linear + np.sqrt(linear**2 + 4 * (1 - linear) * np.abs(wanted)))
        values, vectors = np.linalg.eigh(latent)
        latent = (vectors * np.maximum(values, _LEAST_EIGENVALUE)) @ vectors.T
        return latent / np.sqrt(np.outer(latent.diagonal(), latent.diagonal()))


def _quantiles(weights: Floats, means: Floats, size: Floats, chances: Floats) -> Floats:
    """By date and chance, the least count that a mixture stays within with that chance. Found by bisection."""
    means, size = means[..., None], size[..., None]
    # Cantelli's inequality gives a count that is high enough.
    odds = chances / np.maximum(1 - chances, _RAREST / 2)
    high = np.ceil((means + np.sqrt((means + means**2 / size) * odds)).max(axis=0).clip(max=_LARGEST_COUNT))
    low = np.full_like(high, -1.0)
    while (high - low > 1).any():
        middle = np.ceil((low + high) / 2)
        enough = np.tensordot(weights, at_most(middle, means, size), 1) >= chances
        low, high = np.where(enough, low, np.minimum(middle, high - 1)), np.where(enough, middle, high)
    return np.abs(high)  # −0 is shown with its sign
