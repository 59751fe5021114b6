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


_LASTING = Memory(0.95, 4.0)


class ForecastRule(NamedTuple):
    """The numbers and switches of a forecast. Each fit stores its own, so that a better rule moves no stored figure.

    The defaults were chosen on monthly retail, production and macroeconomic series; `docs/method.md` has their effects.
    """

    lasting: Memory = _LASTING
    burst: Memory = Memory(0.8, 10.0)
    #: What is left of a burst after each step ahead.
    persistence: float = _LASTING.discount
    #: Part of the rivals' disagreement is already in each one's residuals, and would otherwise count twice.
    share_with_rivals: float = 0.9
    #: An input is forecast by one model, with no rivals to widen its interval.
    input_factor: float = 1.25
    #: A season gets its own variance from this many cycles, with shocks capped at ``seasonal_cap``.
    least_cycles: int = 5
    seasonal_cap: float = _LASTING.cap
    #: Whether a short sample's upper bound is limited; see `forecasting.limits`.
    limited_reach: bool = True
    #: Whether an input is forecast given the later values of the others; see `inputs.links`.
    linked_inputs: bool = True
    #: Whether a bent input that is often zero is forecast as either off or on; see `inputs.shaping`.
    intermittent_inputs: bool = True

    def ratios(self, scores: Floats, horizon: int) -> Floats:
        """The variance of each future shock over that of the past ones, given those in standard deviations."""
        scores = scores[~np.isnan(scores)]
        level = 1 + self.lasting.pull(scores, 1.0)
        return level + self.burst.pull(scores, level) * self.persistence ** np.arange(horizon)

    def seasonal_ratios(self, shocks: Floats, period: int, horizon: int) -> Floats:
        """The variance of each future date's season over that of all seasons: gas demand errs most in winter.

        The differences are shrunk by the share of their spread that chance explains (James and Stein, 1961).
        """
        squares = shocks[len(shocks) % period :].reshape(-1, period) ** 2
        counts = (squares > 0).sum(axis=0)
        if (count := (known := counts >= self.least_cycles).sum()) < 2:
            return np.ones(horizon)
        squares = squares[:, known]
        seen, squares = (squares == squares).sum(axis=0), np.fmax(squares, 0.0)
        squares = np.minimum(squares * (seen.sum() / squares.sum()), self.seasonal_cap**2)
        means = squares.sum(axis=0) / seen
        scatter = max(((squares / means) ** 2).sum() / seen.sum() - 1, 2.0)  # 2 is the variance of a squared normal
        by_chance, excess = scatter * count / counts[known].sum(), means * (count / means.sum()) - 1
        ratios = np.ones(period)
        ratios[known] += excess * (1 - by_chance / max(excess @ excess / (count - 1), by_chance))
        return ratios[np.arange(horizon) % period]


def raw_shocks(solution: Solution, known: Collection[Outlier] = ()) -> Floats:
    """The residuals with each outlier put back at its date, unless it is ``known``, and so no surprise."""
    shocks, model = solution.residuals.copy(), solution.model
    for outlier in model.outliers:
        if (place := solution.problem.position(outlier) - model.noise.lost) >= 0 and outlier not in known:
            shocks[place] += solution.coefficients.get(str(outlier), 0.0)
    return shocks


def rescaled(covariance: Floats, ratios: Floats) -> Floats:
    """The covariance of forecast errors, with the variance of each step's new shock multiplied by its ratio."""
    factor = square_root(covariance)
    return (factor * ratios[..., None, :]) @ factor.swapaxes(-1, -2)


def square_root(covariance: Floats) -> Floats:
    """The lower triangular F with FF' the covariance, which may be singular; or one for each of a stack."""
    ridge = 1e-12 * covariance.max(axis=(-1, -2), keepdims=True)
    return np.linalg.cholesky(covariance + np.where(ridge > 0, ridge, 1.0) * np.eye(covariance.shape[-1])) * (ridge > 0)
