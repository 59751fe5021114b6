"""The one distribution that forecasts, intervals, paths and totals come from: a mixture over a model and its rivals."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from autotf.data.sample import Floats
from autotf.data.span import closed_dates, never_negative
from autotf.estimation.fitted import FittedModel, Rival
from autotf.estimation.kernels.mixture import quantiles
from autotf.estimation.prediction import Predictor, unlogged
from autotf.estimation.volatility import (
    SHARE_WITH_RIVALS,
    raw_shocks,
    rescaled,
    seasonal_variance_ratios,
    square_root,
    variance_ratios,
)
from autotf.forecasting.futures import Carried, Futures
from autotf.identification.calendar.closures import closed_ahead
from autotf.model import limits
from autotf.model.errors import InputError
from autotf.model.limits import whole
from autotf.model.record import Notice

# What keeps a forecast within the values that y can take.


class Limits(NamedTuple):
    """The lowest and highest possible value, and how far from each the series has always stayed.

    A bound that the user ``declared`` and y has never reached is approached but not touched. Any other cuts off.
    ``reach`` is the most that a figure may exceed the median by.
    """

    floor: float
    ceiling: float
    above_floor: float
    below_ceiling: float
    declared: tuple[bool, bool]
    reach: float

    @classmethod
    def of(cls, fit: FittedModel) -> "Limits":
        options, y = fit.options, fit.sample.y[~np.isnan(fit.sample.open_y)]
        low, high = options.bounds or (None, None)
        implied = options.averaging and not options.allow_negative and never_negative(fit.sample)
        floor, ceiling = low if low is not None else 0.0 if implied else -np.inf, np.inf if high is None else high
        # Even under a tail as heavy as Cauchy's, n values give no sign of anything n times the largest of them.
        reach = len(y) * np.abs(y).max() if options.averaging else np.inf
        return cls(floor, ceiling, y.min() - floor, ceiling - y.max(), (low is not None, high is not None), reach)

    def applied(self, values: Floats, spreads_down: Floats, spreads_up: Floats) -> Floats:
        """An increasing map, so that quantiles stay quantiles. ``values`` and the spreads have a row for each date."""
        if self.declared[0]:
            values = self.floor + _softened(values - self.floor, np.minimum(self.above_floor, spreads_down)[:, None])
        if self.declared[1]:
            values = self.ceiling - _softened(
                self.ceiling - values, np.minimum(self.below_ceiling, spreads_up)[:, None]
            )
        return np.clip(values, self.floor, self.ceiling)


def _softened(distance: Floats, margin: Floats) -> Floats:
    """Within the margin, the distance to a bound shrinks along a hyperbola, which keeps an interval's width."""
    within = np.maximum(2 * margin - distance, np.maximum(margin, np.finfo(float).tiny))
    return np.where(distance >= margin, distance, margin**2 / within)


# The one distribution that forecasts, intervals, paths and totals come from: a mixture over a model and its rivals.


# Equally likely normal scores, which stand in for the distribution where its moments have no formula.
_SCORES = ndtri((np.arange(1001) + 0.5) / 1001)


@dataclass(frozen=True, eq=False)
class Distribution:
    """Each model's future is normal, in logs where ``logged``. Values are then kept within the ``limits``, and
    those at ``closed`` dates are zero. ``members`` are the models, less any that cannot forecast these inputs,
    and ``carried`` has each one's futures of the inputs."""

    dates: pd.Index
    weights: Floats
    logged: NDArray[np.bool_]
    centres: Floats  # by model and date
    covariances: Floats  # by model, date and date
    limits: Limits
    closed: NDArray[np.bool_]
    notes: list[Notice]
    members: list[Rival]
    carried: list[Carried]

    @property
    def floor(self) -> float:
        return self.limits.floor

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
        return self.spreads * np.where(self.logged[:, None], self.medians, 1.0)

    @cached_property
    def highest(self) -> Floats:
        """The most that the sample can claim at each date; infinite unless some model reaches so far."""
        if (self._in_units(self.centres + _SCORES[-1] * self.spreads) < self.limits.reach).all():
            return np.full(len(self.dates), np.inf)
        return self._unbounded([0.0])[:, 0] + self.limits.reach

    def quantiles(self, scores: list[float]) -> Floats:
        """By date, for each normal score: 0 gives the median."""
        return self.bounded(self._unbounded(scores))

    def deviation(self) -> Floats:
        """The standard deviation at each date."""
        means, spreads, logged = self.centres.copy(), self.spreads.copy(), self.logged
        if any(self.limits.declared) or np.isfinite(self.highest).any():
            for k in range(len(means)):
                values = means[k, :, None] + spreads[k, :, None] * _SCORES / _SCORES.std()
                values = self.bounded(unlogged(values) if logged[k] else values)
                means[k], spreads[k] = values.mean(axis=1), values.std(axis=1)
        else:
            variances = spreads[logged] ** 2
            spreads[logged] = unlogged(means[logged] + variances) * np.sqrt(-np.expm1(-variances))
            means[logged] = unlogged(means[logged] + variances / 2)
            if self.floor == 0 and not logged.all():
                means[~logged], spreads[~logged] = _censored_moments(means[~logged], spreads[~logged])
        return np.sqrt(self.weights @ (spreads**2 + (means - self.weights @ means) ** 2)) * ~self.closed

    def paths(self, count: int, seed: int | list[int], shocks: Floats | None = None) -> Floats:
        """By date and path. Each path follows one model throughout. ``shocks`` are standard normal, if given."""
        generator = np.random.default_rng(seed)
        followed = generator.choice(len(self.weights), count, p=self.weights)
        values = generator.standard_normal((count, len(self.dates))).T if shocks is None else shocks.copy()
        for k, (centre, covariance) in enumerate(zip(self.centres, self.covariances, strict=True)):
            own = centre[:, None] + square_root(covariance) @ values[:, followed == k]
            values[:, followed == k] = unlogged(own) if self.logged[k] else own
        return self.bounded(values)

    def after(self, count: int) -> "Distribution":
        """Without its first dates."""
        centres, covariances = self.centres[:, count:].copy(), self.covariances[:, count:, count:]
        return replace(
            self, dates=self.dates[count:], centres=centres, covariances=covariances, closed=self.closed[count:]
        )

    def bounded(self, values: Floats) -> Floats:
        """Values in the units of y, with a row for each date, kept within the limits."""
        spreads = self.spreads_of_y
        crossing = self.weights * (~self.logged | (self.floor > 0))  # a model in logs stays above zero by itself
        values = self.limits.applied(
            np.minimum(values, self.highest[:, None]), crossing @ spreads, self.weights @ spreads
        )
        return np.where(self.closed[:, None], 0.0, values)

    def _unbounded(self, scores: list[float]) -> Floats:
        return quantiles(self.weights, self.logged.astype(float), self.centres, self.spreads, np.array(scores))

    def _in_units(self, values: Floats) -> Floats:
        return np.where(self.logged[:, None], unlogged(values), values)


#: What gives a fit's distribution, as `distribution` does. A panel's reconciles it with those of other series.
Source = Callable[[FittedModel, int, Any, Any], Distribution]


def distribution(fit: FittedModel, horizon: int, inputs: Any = None, regressors: Any = None) -> Distribution:
    """Without averaging it is the chosen model's textbook distribution, with no bounds."""
    horizon = whole("horizon", horizon, 1, limits.MAX_HORIZON)
    if inputs is not None or regressors is not None:
        return _from_last_counted(fit, horizon, inputs, regressors)
    if (found := fit.latest_forecast.get(horizon)) is None:
        fit.latest_forecast.clear()
        found = fit.latest_forecast[horizon] = _from_last_counted(fit, horizon, None, None)
    return found


def _from_last_counted(fit: FittedModel, horizon: int, inputs: Any, regressors: Any) -> Distribution:
    if not (fit.rivals and (count := _set_aside(fit))):
        return _mixture(fit, horizon, inputs, regressors)
    # Their outliers already keep them from moving any one model's forecast; this keeps them from moving the median.
    late = {
        outlier
        for outlier in fit.provisional
        if fit.sample.timeline.position(outlier.date) >= len(fit.sample.y) - count
    }
    model, *others = (m.replace(outliers=tuple(o for o in m.outliers if o not in late)) for m in fit.models)
    rivals = tuple(rival._replace(model=other) for rival, other in zip(fit.rivals, others, strict=True))
    before = replace(fit, sample=replace(fit.sample, y=fit.sample.y[:-count]), model=model, rivals=rivals)
    return _mixture(before, count + horizon, inputs, regressors).after(count)


def _set_aside(fit: FittedModel) -> int:
    """How many of the last dates the policy "current" has kept from counting."""
    aside = {fit.sample.timeline.position(outlier.date) for outlier in fit.provisional}
    y, count = fit.sample.y, 0
    while len(y) - 1 - count in aside or np.isnan(y[-1 - count]):
        count += 1
    return count


def _mixture(fit: FittedModel, horizon: int, inputs: Any, regressors: Any) -> Distribution:
    sample, end, averaging = fit.sample, len(fit.sample.y), fit.options.averaging
    futures = Futures(fit, horizon, inputs, regressors)
    closed = closed_dates(sample, end, end + horizon) & (averaging and not sample.closed)
    predictor, members, carried, parts, notes = Predictor(horizon), [], [], [], []
    for number, rival in enumerate(fit.contenders):
        if doubts := futures.doubts_of_dropped(rival.model):
            notes += [Notice.of("rival_future_out_of_range", **doubt.figures) for doubt in doubts]
            continue
        try:
            own = futures.carried(rival)
            found = predictor(own.sample, rival.model, rival.coefficients)
        except InputError as error:  # such as a future input of 0, which this rival alone takes logs of
            if not number:
                raise
            notes.append(Notice.of("rival_left_out", model=str(rival.model), error=str(error)))
            continue
        members.append(rival)
        carried.append(own)
        parts.append((rival.weight, rival.model.log, own.covariance, *found))
        notes += [] if number else own.notes
    weights, logged, from_inputs, centres, covariances, inflations = map(np.array, zip(*parts, strict=True))
    if averaging and not fit.solution.exact:
        seasons = {log: _seasonal_ratios(fit, log, horizon) for log in set(logged)}
        ratios = np.outer(inflations, _variance_ratios(fit, horizon) * ~closed) * [seasons[log] for log in logged]
        covariances = rescaled(covariances, ratios)
    covariances += from_inputs
    if closed.any():
        notes.append(Notice.of("closed_seasons", series=sample.name))
    closed_days, assumed = closed_ahead(sample, horizon, inputs, regressors)
    closed, notes = closed | closed_days, notes + assumed
    dates, weights, notes = (
        sample.timeline.labels(end, end + horizon),
        weights / weights.sum(),
        list(dict.fromkeys(notes)),
    )
    return Distribution(dates, weights, logged, centres, covariances, Limits.of(fit), closed, notes, members, carried)


def _variance_ratios(fit: FittedModel, horizon: int) -> Floats:
    """Closed seasons have no shocks, so the open ones are measured alone."""
    solution, end = fit.solution, len(fit.sample.y)
    shocks = raw_shocks(solution, fit.known_outliers)
    variance, counted = fit.sigma2, ~closed_dates(fit.sample, end - len(shocks), end) & ~np.isnan(shocks)
    if counted.any():
        variance = float(np.mean(solution.residuals[counted] ** 2)) or variance
    ratios = variance_ratios(shocks[counted] / np.sqrt(variance), horizon) * variance / fit.sigma2
    return ratios * (SHARE_WITH_RIVALS if fit.rivals else 1.0)


def _seasonal_ratios(fit: FittedModel, log: bool, horizon: int) -> Floats:
    """For models in logs or in levels. The chosen model's residuals serve both, carried to the other scale."""
    shocks, end = fit.solution.residuals, len(fit.sample.y)
    if not shocks.all():  # a shock that an outlier took counts as one, whether or not rounding leaves anything of it
        shocks = shocks + np.finfo(float).eps * raw_shocks(fit.solution)
    if log != fit.model.log:
        y = fit.sample.y[end - len(shocks) :]
        shocks = shocks / y if log else shocks * y
    closed = closed_dates(fit.sample, end - len(shocks), end)
    return seasonal_variance_ratios(np.where(closed, np.nan, shocks), fit.sample.period, horizon)


def _censored_moments(means: Floats, spreads: Floats) -> tuple[Floats, Floats]:
    """The mean and standard deviation of max(X, 0), for normal X."""
    z = np.clip(np.divide(means, spreads, out=np.zeros_like(means), where=spreads > 0), -40, 40)
    above, density = ndtr(z), np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    variance = above + z**2 * above * ndtr(-z) + z * density * (1 - 2 * above) - density**2
    mean = np.where(spreads > 0, means * above + spreads * density, np.maximum(means, 0.0))
    return mean, spreads * np.sqrt(np.maximum(variance, 0.0))
