"""Ordinary least squares on lagged series. Series of different lengths are aligned at their ends."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from autotf.data.sample import Floats

OBSERVATIONS_PER_TERM = 2  # as for the free weights
_ROUNDING = 1e-10  # of a singular value or a residual, relative to the largest or to the response


class Regression(NamedTuple):
    """The coefficients with their covariance, the residuals and the number of terms that the data tell apart."""

    coefficients: Floats
    covariance: Floats
    residuals: Floats
    rss: float
    nobs: int
    rank: int

    @property
    def aicc(self) -> float:
        spare = self.nobs - self.rank - 2
        return self.nobs * (math.log(self.rss) + 2 * (self.rank + 1) / spare) if spare > 0 else math.inf

    @property
    def bic(self) -> float:
        return self.nobs * math.log(self.rss) + self.rank * math.log(self.nobs)


def lagged(values: Floats, lags: Iterable[int], length: int) -> Floats:
    """A row for each lag, over the last ``length`` dates."""
    return np.array([values[len(values) - length - lag : len(values) - lag] for lag in lags]).reshape(-1, length)


def least_squares(y: Floats, blocks: Sequence[Floats], missing: np.ndarray | None = None) -> Regression:
    """Regress y on the rows of ``blocks`` and then a constant, leaving out the ``missing`` dates.

    Collinear rows get the solution of least norm.
    """
    rows = np.vstack([*blocks, np.ones(len(y))])
    used = np.ones(len(y), bool) if missing is None else ~missing[-len(y) :]
    left, sizes, right = np.linalg.svd(rows[:, used], full_matrices=False)
    kept = sizes > _ROUNDING * sizes.max(initial=0.0)
    factor = left[:, kept] / sizes[kept]
    coefficients = factor @ (right[kept] @ y[used])
    residuals = y - coefficients @ rows
    rss = max(float(residuals[used] @ residuals[used]), _ROUNDING**2 * (float(y @ y) or 1.0))
    count, rank = max(int(used.sum()), 1), int(kept.sum())
    return Regression(coefficients, factor @ factor.T * (rss / max(count - rank, 1)), residuals, rss, count, rank)


def autoregression(values: Floats, period: int = 1) -> Floats:
    """The polynomial φ, with its true signs, of the autoregression that has the lowest BIC.

    The candidates have lags 1 … p, with p up to n^⅓, with or without the lags s … s + p of the cycle before.
    """
    longest = min(round(len(values) ** (1 / 3)), len(values) // 6)
    candidates = [list(range(1, p + 1)) for p in range(longest + 1)]
    if period > 1 and len(values) >= 4 * period:
        candidates += [sorted({*lags, *range(period, period + len(lags) + 1)}) for lags in candidates]

    def fitted(lags: list[int], lost: int) -> Regression:
        return least_squares(values[lost:], [lagged(values, lags, len(values) - lost)])

    lost = max(candidates[-1], default=0)
    best = min(candidates, key=lambda lags: fitted(lags, lost).bic)
    polynomial = np.eye(1, max(best, default=0) + 1)[0]
    polynomial[best] = -fitted(best, len(polynomial) - 1).coefficients[:-1]
    return polynomial
