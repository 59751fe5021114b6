"""How large the next shocks may be, judged by the latest ones.

The variance of the shocks is an average over the whole sample with its outliers taken out, so it knows nothing of a
crisis. Two exponentially weighted means of squared shocks correct it, as in the component model of Engle and Lee
(1999): a slow one for a lasting change in volatility, and a fast one that dies away over the horizon. The constants
were chosen on monthly retail, production and macroeconomic series, where the interval score is flat around them.
"""

from collections.abc import Collection

import numpy as np

from autotf.data.sample import Floats
from autotf.estimation.solution import Solution
from autotf.spec.model import Outlier

# For each mean: the discount an observation, the cap on a shock in standard deviations, and the trust put in it.
_SLOW = 0.97, 4.0, 0.6
_FAST = 0.8, 10.0, 0.5
_PERSISTENCE = 0.95  # of the fast mean, each step ahead
_LEAST_CYCLES, _SEASONAL_CAP = 5, 3.0  # for a variance of each season; the cap is in standard deviations


def raw_shocks(solution: Solution, known: Collection[Outlier] = ()) -> Floats:
    """The residuals with each outlier put back at its date, unless it is ``known``, and so no surprise."""
    shocks, model = solution.residuals.copy(), solution.model
    for outlier in model.outliers:
        if (place := solution.problem.position(outlier) - model.noise.lost) >= 0 and outlier not in known:
            shocks[place] += solution.coefficients.get(str(outlier), 0.0)
    return shocks


def variance_ratios(scores: Floats, horizon: int) -> Floats:
    """The variance of each future shock over that of the past ones, given those in standard deviations."""
    scores = scores[~np.isnan(scores)]

    def towards(base: float, discount: float, cap: float, trust: float) -> float:
        weights = (1 - discount) * discount ** np.arange(len(scores) - 1, -1, -1.0)
        return trust * float(weights @ np.minimum(scores**2, cap**2) + discount ** len(scores) - base)

    lasting = 1 + towards(1.0, *_SLOW)
    return lasting + towards(lasting, *_FAST) * _PERSISTENCE ** np.arange(horizon)


def seasonal_ratios(shocks: Floats, period: int, horizon: int) -> Floats:
    """The variance of each future date's season over that of all seasons: gas demand errs most in winter.

    The differences are shrunk by the share of their spread that chance explains (James and Stein, 1961).
    """
    squares = shocks[len(shocks) % period :].reshape(-1, period) ** 2
    counts = np.count_nonzero(squares > 0, axis=0)
    if (known := counts >= _LEAST_CYCLES).sum() < 2:
        return np.ones(horizon)
    squares, counts = squares[:, known], counts[known]
    seen = ~np.isnan(squares)
    squares = np.minimum(np.where(seen, squares, 0.0) / squares[seen].mean(), _SEASONAL_CAP**2)
    means = squares.sum(axis=0) / seen.sum(axis=0)
    by_chance = max((squares / means)[seen].var(), 2.0) / counts.mean()  # 2 is the variance of a squared normal
    excess, ratios = means / means.mean() - 1, np.ones(period)
    ratios[known] += excess * (1 - by_chance / max(excess.var(ddof=1), by_chance))
    return np.resize(ratios, horizon)


def rescaled(covariance: Floats, ratios: Floats) -> Floats:
    """The covariance of forecast errors, with the variance of each step's new shock multiplied by its ratio."""
    factor = square_root(covariance)
    return (factor * ratios[..., None, :]) @ factor.swapaxes(-1, -2)


def square_root(covariance: Floats) -> Floats:
    """The lower triangular F with FF' the covariance, which may be singular; or one for each of a stack."""
    ridge = 1e-12 * covariance.max(axis=(-1, -2), keepdims=True)
    return np.linalg.cholesky(covariance + np.where(ridge > 0, ridge, 1.0) * np.eye(covariance.shape[-1])) * (ridge > 0)
