"""Quantiles of a mixture of normal and lognormal distributions."""

import math

import numpy as np

from autotf.estimation.kernels.compiler import Floats, kernel

LARGEST_LOG = 300.0  # its exponential can still be squared
_PRECISION = 1e-13  # of the probability
_MOST_STEPS = 600  # enough for bisection alone to cross the range that `LARGEST_LOG` allows


@kernel("vector vector matrix matrix vector")
def quantiles(weights: Floats, logged: Floats, centres: Floats, spreads: Floats, scores: Floats) -> Floats:
    """A row for each date and a column for each normal score z: the value with probability Φ(z) below it.

    ``centres`` and ``spreads`` have a row for each component, in logs where ``logged`` is 1. The answer lies between
    the components' own quantiles, and is found by Newton's steps, or bisection where a step leaves that range.
    """
    found = np.zeros((centres.shape[1], scores.size))
    for t in range(centres.shape[1]):
        for column in range(scores.size):
            low, high, value = math.inf, -math.inf, 0.0
            for k in range(weights.size):
                own = centres[k, t] + scores[column] * spreads[k, t]
                own = math.exp(min(own, LARGEST_LOG)) if logged[k] else own
                low, high, value = min(low, own), max(high, own), value + weights[k] * own
            for _ in range(_MOST_STEPS):
                excess, density = -0.5 * math.erfc(-scores[column] / math.sqrt(2.0)), 0.0
                for k in range(weights.size):
                    if value > 0.0 or not logged[k]:
                        spread = max(spreads[k, t], 1e-300)
                        z = ((math.log(value) if logged[k] else value) - centres[k, t]) / spread
                        excess += weights[k] * 0.5 * math.erfc(-z / math.sqrt(2.0))
                        density += weights[k] * math.exp(-0.5 * z * z) / spread / (value if logged[k] else 1.0)
                if excess > 0.0:
                    high = value
                else:
                    low = value
                step = value - excess * math.sqrt(2.0 * math.pi) / density
                step = step if low < step < high else 0.5 * (low + high)
                if abs(excess) < _PRECISION or not low < step < high:
                    break
                value = step
            found[t, column] = value
    return found
