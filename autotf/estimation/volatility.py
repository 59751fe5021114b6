"""How large the next shocks may be, judged by the latest ones.

The variance of the shocks is an average over the whole sample with its outliers taken out, so it knows nothing of a
crisis. Two exponentially weighted means of squared shocks correct it, as in the component model of Engle and Lee
(1999): a slow one for a lasting change in volatility, and a fast one that dies away over the horizon.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from autotf.data.sample import Floats
from autotf.estimation.solution import Solution
from autotf.model.specification import Outlier


class Memory(NamedTuple):
    """A weighted mean of squared shocks: the discount a date, the cap in standard deviations, and the trust in it."""

    discount: float
    cap: float
    trust: float = 0.5  # halfway

    def pull(self, scores: Floats, base: float) -> float:
        """How far it moves the variance from ``base``."""
        weights = (1 - self.discount) * self.discount ** np.arange(len(scores) - 1, -1, -1.0)
        mean = weights @ np.minimum(scores**2, self.cap**2) + self.discount ** len(scores)
        return self.trust * float(mean - base)


# These numbers were chosen on monthly retail, production and macroeconomic series; `docs/method.md` has their effects.
LASTING, BURST = Memory(0.95, 4.0), Memory(0.8, 10.0)
#: Part of the rivals' disagreement is already in each one's residuals, and would otherwise count twice.
SHARE_WITH_RIVALS = 0.9
#: An input is forecast by one model, with no rivals to widen its interval.
INPUT_VARIANCE_FACTOR = 1.25
_LEAST_CYCLES = 5  # for a season to get a variance of its own
_VARIANCE_OF_SQUARED_NORMAL = 2.0
# Shocks beyond so many standard deviations recur if there are so many, and three times the share of a normal series.
_LARGE_SHOCK, _LEAST_LARGE, _LARGE_BY_CHANCE = 3.0, 5, 0.008


def variance_ratios(scores: Floats, horizon: int) -> Floats:
    """The variance of each future shock over that of the past ones, given those in standard deviations."""
    scores = scores[~np.isnan(scores)]
    level = 1 + LASTING.pull(scores, 1.0)
    return level + BURST.pull(scores, level) * LASTING.discount ** np.arange(horizon)


def heavy_tail(solution: Solution, known: Collection[Outlier]) -> tuple[float, float]:
    """The share of the shocks that were large, if they recur; and their mean excess over a variance of 1."""
    scores = np.abs(raw_shocks(solution, known)) / np.sqrt(solution.rss / solution.nobs)
    large = np.minimum(scores[scores > _LARGE_SHOCK], BURST.cap)
    if len(large) < max(_LEAST_LARGE, _LARGE_BY_CHANCE * solution.nobs):
        return 0.0, 0.0
    return len(large) / solution.nobs, float(np.mean(large**2)) - 1


def seasonal_variance_ratios(shocks: Floats, period: int, horizon: int) -> Floats:
    """The variance of each future date's season over that of all seasons: gas demand errs most in winter.

    The differences are shrunk by the share of their spread that chance explains (James and Stein, 1961).
    """
    squares = shocks[len(shocks) % period :].reshape(-1, period) ** 2
    counts = (squares > 0).sum(axis=0)
    known = counts >= _LEAST_CYCLES
    seasons = known.sum()
    if seasons < 2:
        return np.ones(horizon)
    squares = squares[:, known]
    observed = (~np.isnan(squares)).sum(axis=0)
    squares = np.fmax(squares, 0.0)
    squares = np.minimum(squares * (observed.sum() / squares.sum()), LASTING.cap**2)
    means = squares.sum(axis=0) / observed
    scatter = max(((squares / means) ** 2).sum() / observed.sum() - 1, _VARIANCE_OF_SQUARED_NORMAL)
    by_chance = scatter * seasons / counts[known].sum()
    excess = means * (seasons / means.sum()) - 1
    ratios = np.ones(period)
    ratios[known] += excess * (1 - by_chance / max(excess @ excess / (seasons - 1), by_chance))
    return ratios[np.arange(horizon) % period]


def raw_shocks(solution: Solution, known: Collection[Outlier] = ()) -> Floats:
    """The residuals with each outlier put back at its date, unless it is ``known``, and so no surprise."""
    shocks, model = solution.residuals.copy(), solution.model
    for outlier in model.outliers:
        place = solution.problem.position(outlier) - model.noise.lost
        if place >= 0 and outlier not in known:
            shocks[place] += solution.coefficients.get(str(outlier), 0.0)
    return shocks


def rescale_shocks(covariance: Floats, ratios: Floats) -> Floats:
    """The covariance of forecast errors, with the variance of each step's new shock multiplied by its ratio."""
    factor = square_root(covariance)
    return (factor * ratios) @ factor.T


def square_root(covariance: Floats) -> Floats:
    """The lower triangular F with FF' the covariance, which may be singular."""
    ridged = covariance.copy()
    variances = ridged.ravel()[:: len(ridged) + 1]  # a view
    ridge = 1e-12 * max(variances.tolist())
    variances += ridge
    return np.asarray(np.linalg.cholesky(ridged), float) if ridge > 0 else np.zeros_like(covariance)
