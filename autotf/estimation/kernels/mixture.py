"""Quantiles of a mixture of normal and lognormal distributions."""

import math

import numpy as np

from autotf.estimation.kernels.compiler import Matrix, Vector, kernel, subroutine

LARGEST_LOG = 300.0  # its exponential can still be squared
_PRECISION = 1e-13  # of the probability
_MOST_STEPS = 600  # enough for bisection alone to cross the range that `LARGEST_LOG` allows
_ROOT_TWO, _ROOT_TWO_PI = math.sqrt(2.0), math.sqrt(2.0 * math.pi)


@subroutine
def normal_cdf(z: float) -> float:
    return 0.5 * math.erfc(-z / _ROOT_TWO)


@kernel
def quantiles(weights: Vector, logged: Vector, centres: Matrix, spreads: Matrix, scores: Vector) -> Matrix:
    """A row for each date and a column for each normal score z: the value with probability Φ(z) below it.

    ``centres`` and ``spreads`` have a row for each component, in logs where ``logged`` is 1. The answer lies between
    the components' own quantiles, and is found by Newton's steps, or bisection where a step leaves that range.
    """
    found = np.zeros((centres.shape[1], scores.size))
    for t in range(centres.shape[1]):
        for column in range(scores.size):
            low, high, value = math.inf, -math.inf, 0.0
            for k in range(weights.size):
                own_quantile = centres[k, t] + scores[column] * spreads[k, t]
                if logged[k]:
                    own_quantile = math.exp(min(own_quantile, LARGEST_LOG))
                low, high = min(low, own_quantile), max(high, own_quantile)
                value += weights[k] * own_quantile

            for _ in range(_MOST_STEPS):
                excess, density = -normal_cdf(scores[column]), 0.0
                for k in range(weights.size):
                    if logged[k] and not value > 0.0:
                        continue
                    spread = max(spreads[k, t], 1e-300)
                    on_own_scale = math.log(value) if logged[k] else value
                    z = (on_own_scale - centres[k, t]) / spread
                    excess += weights[k] * normal_cdf(z)
                    own_density = math.exp(-0.5 * z * z) / _ROOT_TWO_PI / spread
                    density += weights[k] * (own_density / value if logged[k] else own_density)
                if excess > 0.0:
                    high = value
                else:
                    low = value
                following = value - excess / density if density > 0.0 else low
                if not low < following < high:
                    following = 0.5 * (low + high)
                if abs(excess) < _PRECISION or not low < following < high:
                    break
                value = following
            found[t, column] = value
    return found
