"""The series that a classical method works on, and the regressions on their lags.

Series of different lengths are aligned at their ends.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from autotf.data.sample import Floats, PlacedSeries, Sample
from autotf.estimation.design import Problem, difference
from autotf.estimation.effects import input_effect, linearised
from autotf.estimation.solution import Solution, solve
from autotf.identification.noise.search import univariate_solution
from autotf.model.options import Options
from autotf.model.specification import Model, Noise, Order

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

    def regress(lags: list[int], lost: int) -> Regression:
        return least_squares(values[lost:], [lagged(values, lags, len(values) - lost)])

    lost = max(candidates[-1], default=0)
    best = min(candidates, key=lambda lags: regress(lags, lost).bic)
    polynomial = np.eye(1, max(best, default=0) + 1)[0]
    polynomial[best] = -regress(best, len(polynomial) - 1).coefficients[:-1]
    return polynomial


@dataclass(frozen=True, eq=False)
class MethodData:
    """The output, less every effect but those of the searched inputs, and these inputs; all end on the same date.

    Each is in logs if the first regression has it so, and is scaled to changes of unit size. The inputs begin
    ``lag`` periods before the output. ``y`` is interpolated where ``missing`` is set.
    """

    first: Solution
    y: Floats
    missing: np.ndarray
    inputs: dict[str, Floats]
    lag: int
    max_delay: int

    @classmethod
    def of(cls, first: Solution, names: list[str], options: Options) -> Self:
        """From the regression on free lags of the inputs ``names``."""
        problem, model = first.problem, first.model
        lag = max_delay = model.transfer[names[0]].h
        if options.max_lag is not None:  # that limits the delay; the pattern of a filter lies in the weights after it
            spare = first.nobs - OBSERVATIONS_PER_TERM * first.parameter_count
            lag += min(options.max_h + options.max_r + 1, max(spare, 0) // (OBSERVATIONS_PER_TERM * len(names) + 1))
        y = linearised(first) + sum(input_effect(first, name) for name in names)
        inputs = {
            name: _standardise(problem.shaped_input(name, model.shape_of(name), problem.start - max_delay))
            for name in names
        }
        spent = lag - max_delay
        return cls(first, _standardise(y)[spent:], problem.missing[spent:], inputs, lag, max_delay)

    @property
    def noise(self) -> Noise:
        """The noise orders of the first regression."""
        return self.first.model.noise

    @property
    def spare(self) -> int:
        """The observations that are left after differencing, gaps and one for each weight."""
        return len(self.y) - self.noise.lost - int(self.missing.sum()) - len(self.inputs) * (self.lag + 1)

    def stationary(self, values: Floats) -> Floats:
        """Differenced as the noise is, and centred."""
        differenced = difference(values, self.noise)
        return differenced - differenced.mean()

    def sample(self, y: Floats) -> Sample:
        """A series that ends with the output, and has its gaps, as the engine takes it."""
        problem = self.first.problem
        timeline = problem.sample.timeline.shifted(problem.stop - len(y))
        return Sample(problem.sample.name, timeline, np.where(self.missing[-len(y) :], np.nan, y))

    def noise_of(self, values: Floats) -> Noise:
        """The ARIMA orders of a residual series that ends with the output."""
        options = Options(log=False, calendar=False, outliers=False)
        return univariate_solution(self.sample(values), options).model.noise

    def regression(self, noise: Noise | None = None) -> Solution:
        """Maximum likelihood of the weights at lags 0 … ``lag`` and the noise, by default of the first orders."""
        placed = {name: PlacedSeries(len(self.y) - len(x), x) for name, x in self.inputs.items()}
        problem = Problem(replace(self.sample(self.y), inputs=placed))
        noise = noise or self.noise
        same = noise == self.noise
        mean = self.first.model.mean if same else noise.d + noise.D < 2
        mean = mean or noise.lost == 0
        model = Model(noise, mean=mean, transfer=dict.fromkeys(placed, Order(0, self.lag, 0)))
        return solve(problem, model, self.first.blocks if same else None)


def _standardise(values: Floats) -> Floats:
    """Centred, and with changes of unit size."""
    return (values - values.mean()) / (np.diff(values).std() or 1.0)
