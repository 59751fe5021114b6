"""The one distribution that forecasts, intervals, paths and totals come from: a mixture over a model and its rivals.

Under model k the future of y, or of its log, is normal. Its mean is the model's forecast, and its covariance is

    Σₖ = (the errors of the noise and of the coefficients, scaled to the recent volatility) + (those of the inputs).

The models are mixed by their weights. Last, an increasing map keeps the values within what y can take; since it is
increasing, quantiles stay quantiles.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from autotf.data.sample import Floats
from autotf.data.span import never_negative
from autotf.estimation.fitted import FittedModel, Rival
from autotf.estimation.kernels.mixture import quantiles
from autotf.estimation.volatility import square_root
from autotf.forecasting.futures import InputFutures
from autotf.model.record import Notice
from autotf.model.scale import LOGS, Scale
from autotf.model.suspect import standardised_error

# Equally likely normal scores, which stand in for the distribution where its moments have no formula.
SCORES = ndtri((np.arange(1001) + 0.5) / 1001)
_LARGEST_SCORE = 40  # beyond it the normal density is zero in floating point


class Limits(NamedTuple):
    """What keeps a forecast within the values that y can take.

    Attributes
    ----------
    floor, ceiling
        The lowest and the highest possible value.
    above_floor, below_ceiling
        How far from each the series has always stayed.
    declared
        Whether the user gave each. Such a bound, if y has never reached it, is approached but not touched. Any other
        cuts off.
    records
        At each date, the largest size that y has had so far. It is empty if that sets no limit.
    """

    floor: float
    ceiling: float
    above_floor: float
    below_ceiling: float
    declared: tuple[bool, bool]
    records: Floats

    @classmethod
    def of(cls, fit: FittedModel) -> "Limits":
        options, y = fit.options, fit.sample.y[~np.isnan(fit.sample.open_y)]
        low, high = options.bounds or (None, None)
        if low is not None:
            floor = low
        elif options.averaging and not options.allow_negative and never_negative(fit.sample):
            floor = 0.0
        else:
            floor = -np.inf
        ceiling = np.inf if high is None else high
        records = np.maximum.accumulate(np.abs(y)) if options.averaging and y.any() else np.empty(0)
        declared = (low is not None, high is not None)
        return cls(floor, ceiling, y.min() - floor, ceiling - y.max(), declared, records)

    def reach(self, medians: Floats) -> Floats:
        """By date, the most that a figure may exceed the median by.

        The upper tail of an erratic series in logs is far longer than real data bear out, and swamps any sum that the
        series is in. So the limit is its record, and more as the horizon outruns the history; that lowered the interval
        score of beer sales by about 5%. But a series that grows may leap as its record has, in as many dates.
        """
        if not self.records.size:
            return np.full(len(medians), np.inf)
        count, steps = len(self.records), np.arange(1, len(medians) + 1)
        later = self.records[count // 4 :]  # early records fall by chance
        later = later[later > 0]
        broken = np.flatnonzero(np.diff(later))[:, None] + 1
        leaps = (later[broken] / later[np.maximum(broken - steps, 0)]).max(axis=0, initial=1.0)
        return np.maximum(np.maximum(self.records[-1], medians) * (1 + steps / count), medians * (leaps - 1))

    def applied(self, values: Floats, spreads_down: Floats, spreads_up: Floats) -> Floats:
        """``values``, with a row for each date, mapped into the limits.

        The approach to a declared bound starts one standard deviation from it, or nearer if y has been nearer. The
        spreads are those standard deviations by date, towards the floor and towards the ceiling.
        """
        floor_is_declared, ceiling_is_declared = self.declared
        if floor_is_declared:
            margin = np.minimum(self.above_floor, spreads_down)[:, None]
            values = self.floor + _approach(values - self.floor, margin)
        if ceiling_is_declared:
            margin = np.minimum(self.below_ceiling, spreads_up)[:, None]
            values = self.ceiling - _approach(self.ceiling - values, margin)
        return np.clip(values, self.floor, self.ceiling)


def _approach(distance: Floats, margin: Floats) -> Floats:
    """Within the margin m, a distance d to a bound becomes m² / (2m − d), which joins smoothly and stays positive."""
    denominator = np.maximum(2 * margin - distance, np.maximum(margin, np.finfo(float).tiny))
    return np.where(distance >= margin, distance, margin**2 / denominator)


@dataclass(frozen=True, eq=False)
class Distribution:
    """The joint distribution of y over the horizon.

    Attributes
    ----------
    dates
        Those of the horizon.
    weights
        Each model's share in the mixture.
    scales
        Each model's. Those in logs share one shift.
    centres, covariances
        Each model's normal distribution on its own scale: by model and date, and by model, date and date.
    limits
        What the values are kept within.
    closed
        The dates at which y is zero for certain.
    notes
        What had to be assumed.
    members
        The models, less any that cannot forecast from these inputs.
    input_futures
        The inputs over the horizon, as each model takes them.
    """

    dates: pd.Index
    weights: Floats
    scales: list[Scale]
    centres: Floats
    covariances: Floats
    limits: Limits
    closed: NDArray[np.bool_]
    notes: list[Notice]
    members: list[Rival]
    input_futures: list[InputFutures]

    @property
    def floor(self) -> float:
        return self.limits.floor

    @cached_property
    def logged(self) -> NDArray[np.bool_]:
        """Whether each model is in logs."""
        return np.array([scale.log for scale in self.scales])

    @cached_property
    def log_shift(self) -> float:
        return max(scale.shift for scale in self.scales)

    @cached_property
    def spreads(self) -> Floats:
        """Each model's standard deviations, on its own scale."""
        return np.sqrt(np.maximum(np.einsum("kii->ki", self.covariances), 0.0))

    @cached_property
    def medians(self) -> Floats:
        """Each model's forecasts in the units of y, before any limit."""
        return self._in_units(self.centres)

    @property
    def spreads_of_y(self) -> Floats:
        """Each model's standard deviations in the units of y, to first order."""
        return self.spreads * np.where(self.logged[:, None], self.medians + self.log_shift, 1.0)

    @cached_property
    def highest(self) -> Floats:
        """The most that the sample can claim at each date; infinite unless some model reaches so far."""
        far_tails = self._in_units(self.centres + SCORES[-1] * self.spreads)
        lowest = self.medians.min(axis=0)
        within = (far_tails < lowest + self.limits.reach(lowest)).all(axis=0)  # by date, so no later date has a say
        if within.all():
            return np.full(len(self.dates), np.inf)
        medians = self._unbounded_quantiles([0.0])[:, 0]
        return np.where(within, np.inf, medians + self.limits.reach(medians))

    def quantiles(self, scores: list[float]) -> Floats:
        """By date, for each normal score: 0 gives the median, and ±1.96 the bounds of a 95% interval."""
        return self.bounded(self._unbounded_quantiles(scores))

    def point(self) -> Floats:
        """The published forecast at each date."""
        return self.quantiles([0.0])[:, 0]

    def deviation(self) -> Floats:
        """The standard deviation at each date, from the variance within the models and that between them."""
        means, deviations = self._moments()
        variance = self.weights @ (deviations**2 + (means - self.weights @ means) ** 2)
        return np.where(self.closed, 0.0, np.sqrt(variance))

    def paths(self, count: int, seed: int | list[int], shocks: Floats | None = None) -> Floats:
        """Draws by date and path. Each path follows one model throughout. ``shocks`` are standard normal, if given."""
        generator = np.random.default_rng(seed)
        model_of_path = generator.choice(len(self.weights), count, p=self.weights)
        if shocks is None:
            shocks = generator.standard_normal((len(self.dates), count))  # so a longer horizon only adds rows
        values = np.empty_like(shocks)
        for k in range(len(self.weights)):
            follows = model_of_path == k
            values[:, follows] = self._draws(k, shocks[:, follows])
        return self.bounded(values)

    def scores(self, values: Floats, size: float) -> Floats:
        """The normal score of a value at each date. ``size`` is the series', which tells an error from rounding."""
        by_model = np.empty_like(self.centres)
        for k, scale in enumerate(self.scales):
            parts = zip((values + scale.shift).tolist(), self.centres[k], self.spreads[k], strict=True)
            by_model[k] = [standardised_error(*part, scale.log, size) for part in parts]
        scores = by_model[0]
        if len(by_model) > 1:  # logs of the nearer tail keep the score finite far out
            log_weights = np.log(self.weights)[:, None]
            below, above = (np.logaddexp.reduce(log_weights + log_ndtr(side * by_model)) for side in (1, -1))
            scores = np.where(below < above, 1.0, -1.0) * ndtri_exp(np.minimum(below, above))
        return np.where(values == self.floor, np.minimum(scores, 0.0), scores)  # all below the floor lands on it

    def after(self, count: int) -> "Distribution":
        """Without its first ``count`` dates."""
        return replace(
            self,
            dates=self.dates[count:],
            centres=self.centres[:, count:].copy(),
            covariances=self.covariances[:, count:, count:],
            closed=self.closed[count:],
        )

    def bounded(self, values: Floats) -> Floats:
        """Values in the units of y, with a row for each date, kept within the limits."""
        spreads = self.spreads_of_y
        may_cross_floor = ~self.logged | (self.floor + self.log_shift > 0)  # logs stay above zero by themselves
        spreads_down = np.where(may_cross_floor, self.weights, 0.0) @ spreads
        values = self.limits.applied(np.minimum(values, self.highest[:, None]), spreads_down, self.weights @ spreads)
        return np.where(self.closed[:, None], 0.0, values)

    def _draws(self, k: int, shocks: Floats) -> Floats:
        """One model's paths, before any limit."""
        return self.scales[k].invert(self.centres[k, :, None] + square_root(self.covariances[k]) @ shocks)

    def _moments(self) -> tuple[Floats, Floats]:
        """Each model's means and standard deviations in the units of y, within the limits."""
        means, deviations, logged = self.centres.copy(), self.spreads.copy(), self.logged
        means[logged], deviations[logged] = _lognormal_moments(means[logged], deviations[logged])
        if self.floor == 0 and not logged.all():
            means[~logged], deviations[~logged] = _censored_moments(means[~logged], deviations[~logged])
        no_formula = np.isfinite(self.highest) | any(self.limits.declared) | bool(self.log_shift)  # by date
        if no_formula.any():
            for k in range(len(means)):
                values = self.centres[k, :, None] + self.spreads[k, :, None] * SCORES / SCORES.std()
                values = self.bounded(self.scales[k].invert(values))[no_formula]
                means[k, no_formula], deviations[k, no_formula] = values.mean(axis=1), values.std(axis=1)
        return means, deviations

    def _unbounded_quantiles(self, scores: list[float]) -> Floats:
        centres = self.centres + np.where(self.logged, 0.0, self.log_shift)[:, None]  # of y + shift, or of its log
        return (
            quantiles(self.weights, self.logged.astype(float), centres, self.spreads, np.array(scores)) - self.log_shift
        )

    def _in_units(self, values: Floats) -> Floats:
        return np.where(self.logged[:, None], LOGS.invert(values) - self.log_shift, values)


def _lognormal_moments(means: Floats, deviations: Floats) -> tuple[Floats, Floats]:
    """The mean and standard deviation of exp(X), for normal X."""
    variances = deviations**2
    return LOGS.invert(means + variances / 2), LOGS.invert(means + variances) * np.sqrt(-np.expm1(-variances))


def _censored_moments(means: Floats, deviations: Floats) -> tuple[Floats, Floats]:
    """The mean and standard deviation of max(X, 0), for normal X."""
    z = np.divide(means, deviations, out=np.zeros_like(means), where=deviations > 0)
    z = np.clip(z, -_LARGEST_SCORE, _LARGEST_SCORE)
    above, density = ndtr(z), np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    mean = np.where(deviations > 0, means * above + deviations * density, np.maximum(means, 0.0))
    variance_ratio = above + z**2 * above * ndtr(-z) + z * density * (1 - 2 * above) - density**2
    return mean, deviations * np.sqrt(np.maximum(variance_ratio, 0.0))
