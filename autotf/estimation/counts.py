"""Counts, as a weighted regression that the engine can solve.

The regression gives the log of a rate, ηₜ = log μₜ. Around given rates the model is linear (Nelder and Wedderburn,
1972): the working response zₜ = ηₜ + (yₜ − μₜ)/μₜ has the variance 1/wₜ, where wₜ = μₜ/(1 + αμₜ) under a negative
binomial. So √wₜ (zₜ − regression) is taken as the ARMA noise, as in Zeger (1988). `solve` repeats that fit until the
rates settle. With white noise the result is that of a generalised linear model.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, gammaln, ndtri, xlogy

from autotf.data.sample import Floats
from autotf.estimation.design import Design, Problem, Weighting
from autotf.model.scale import LEVELS

# A rate that the data put at zero stops at this share of the mean, so that its log is finite.
LEAST_RATE = 1e-7
_LARGEST_RATE = 1e6  # times the largest count
# The noise enters linearly, and could take an expected count below zero. It stops at this share of the rate.
_LEAST_SHARE = 0.02
_TINY = 1e-300
_LARGEST_STEP = 2.0  # in a log rate; from far below a count, the linear step overshoots it


def working_design(problem: Problem, design: Design, log_rates: Floats, last: Weighting | None) -> Design:
    """The design with the working response in its last row, and the weights. These have a mean square of 1.

    It is around these rates, as far as one step from the ``last`` may go.
    """
    if last:
        log_rates = np.minimum(log_rates, np.log(last.rates) + _LARGEST_STEP)
    y, observed = problem.response(LEVELS), ~problem.missing
    least = LEAST_RATE * (y[observed].mean() or 1.0)
    log_rates = np.clip(log_rates, math.log(least), math.log(_LARGEST_RATE * max(problem.scale, 1.0)))
    rates = np.exp(log_rates)
    relative_errors = (np.maximum(y, least) - rates) / rates
    relative_errors[problem.gaps] = 0.0
    weights = rates / (1 + overdispersion(y[observed], rates[observed]) * rates)
    rows = np.vstack([design.rows[:-1], log_rates + relative_errors])
    return design._replace(rows=rows, weighting=Weighting(rates, np.sqrt(weights / weights[observed].mean())))


def overdispersion(y: Floats, rates: Floats, power: int = 2) -> float:
    """α in var(y) = μ + αμ^power, by the method of moments."""
    return max(float(((y - rates) ** 2 - rates).sum() / (rates**power).sum()), 0.0)


def expected_counts(rates: Floats, working: Floats) -> Floats:
    """From expected values of the working response."""
    return rates * np.maximum(1 + working - np.log(rates), _LEAST_SHARE)


class Dispersion(NamedTuple):
    """The variance of a count whose mean m is known: m + factor · m^power.

    With a power of 1 sales come in lumps of a steady size, however rare they are. With 2 the rate itself is noisy.
    """

    factor: float
    power: int

    def variance(self, means: Floats) -> Floats:
        return means + self.factor * means**self.power

    @classmethod
    def estimate(cls, y: Floats, means: Floats) -> "Dispersion":
        """The factor by moments, so that totals have the right variance; the power by likelihood."""
        found = [cls(overdispersion(y, means, power), power) for power in (1, 2)]
        return max(found, key=lambda one: log_probabilities(y, means, one.variance(means)).sum())


def sizes(means: Floats, variances: Floats) -> Floats:
    """The negative binomial's size k, from var = m + m²/k. Poisson's is infinite; the one used has all its digits."""
    return means / np.maximum(variances / means - 1, 1e-6)


def log_probabilities(y: Floats, means: Floats, variances: Floats) -> Floats:
    """Of negative binomial counts."""
    size = sizes(means, variances)
    arrangements = gammaln(y + size) - gammaln(size) - gammaln(y + 1)
    return arrangements - size * np.log1p(means / size) + xlogy(y, means / (size + means))


def at_most(y: Floats, means: Floats, size: Floats) -> Floats:
    """The negative binomial's distribution function."""
    return betainc(size, y + 1, size / (size + means))


def normal_scores(y: Floats, weights: Floats, means: Floats, size: Floats) -> Floats:
    """Of counts under a mixture, whose parts are the rows of ``means`` and ``size``.

    A count takes up a range of scores, and is given the one nearest to zero. A negative value is impossible.
    """
    whole = np.maximum(np.round(y), 0.0)
    below = weights @ at_most(whole, means, size)
    above = np.where(whole > 0, weights @ betainc(np.maximum(whole, 1.0), size, means / (size + means)), 1.0)
    return np.where(y < 0, -np.inf, ndtri(np.clip(below, _TINY, 0.5)) - ndtri(np.clip(above, _TINY, 0.5)))
