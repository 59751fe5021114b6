"""The one distribution that forecasts, intervals, paths and totals come from: a mixture over a model and its rivals.

Under model k the future of y, or of its log, is normal. Its mean is the model's forecast, and its covariance is

    Σₖ = (the errors of the noise and of the coefficients, scaled to the recent volatility) + (those of the inputs).

The models are mixed by their weights. Last, an increasing map keeps the values within what y can take; since it is
increasing, quantiles stay quantiles.
"""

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
    rescale_shocks,
    seasonal_variance_ratios,
    square_root,
    variance_ratios,
)
from autotf.forecasting.futures import Futures, InputFutures
from autotf.identification.calendar.closures import closed_ahead
from autotf.model import limits
from autotf.model.errors import InputError
from autotf.model.limits import whole
from autotf.model.record import Notice
from autotf.model.specification import Model

# Equally likely normal scores, which stand in for the distribution where its moments have no formula.
_SCORES = ndtri((np.arange(1001) + 0.5) / 1001)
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
    reach
        The most that a figure may exceed the median by.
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
        if low is not None:
            floor = low
        elif options.averaging and not options.allow_negative and never_negative(fit.sample):
            floor = 0.0
        else:
            floor = -np.inf
        ceiling = np.inf if high is None else high
        # Even under a tail as heavy as Cauchy's, n values give no sign of anything n times the largest of them.
        reach = len(y) * np.abs(y).max() if options.averaging else np.inf
        return cls(floor, ceiling, y.min() - floor, ceiling - y.max(), (low is not None, high is not None), reach)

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
    logged
        Whether each model is of the log of y.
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
    logged: NDArray[np.bool_]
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
        far_tails = self._in_units(self.centres + _SCORES[-1] * self.spreads)
        if (far_tails < self.limits.reach).all():
            return np.full(len(self.dates), np.inf)
        return self._unbounded_quantiles([0.0])[:, 0] + self.limits.reach

    def quantiles(self, scores: list[float]) -> Floats:
        """By date, for each normal score: 0 gives the median, and ±1.96 the bounds of a 95% interval."""
        return self.bounded(self._unbounded_quantiles(scores))

    def median(self) -> Floats:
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
            shocks = generator.standard_normal((count, len(self.dates))).T
        values = np.empty_like(shocks)
        for k, (centre, covariance) in enumerate(zip(self.centres, self.covariances, strict=True)):
            follows = model_of_path == k
            draws = centre[:, None] + square_root(covariance) @ shocks[:, follows]
            values[:, follows] = unlogged(draws) if self.logged[k] else draws
        return self.bounded(values)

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
        may_cross_floor = ~self.logged | (self.floor > 0)  # a model in logs stays above zero by itself
        spreads_down = np.where(may_cross_floor, self.weights, 0.0) @ spreads
        values = self.limits.applied(np.minimum(values, self.highest[:, None]), spreads_down, self.weights @ spreads)
        return np.where(self.closed[:, None], 0.0, values)

    def _moments(self) -> tuple[Floats, Floats]:
        """Each model's means and standard deviations in the units of y, within the limits."""
        means, deviations, logged = self.centres.copy(), self.spreads.copy(), self.logged
        if any(self.limits.declared) or np.isfinite(self.highest).any():
            for k in range(len(means)):
                values = self.centres[k, :, None] + self.spreads[k, :, None] * _SCORES / _SCORES.std()
                values = self.bounded(unlogged(values) if logged[k] else values)
                means[k], deviations[k] = values.mean(axis=1), values.std(axis=1)
            return means, deviations
        means[logged], deviations[logged] = _lognormal_moments(means[logged], deviations[logged])
        if self.floor == 0 and not logged.all():
            means[~logged], deviations[~logged] = _censored_moments(means[~logged], deviations[~logged])
        return means, deviations

    def _unbounded_quantiles(self, scores: list[float]) -> Floats:
        return quantiles(self.weights, self.logged.astype(float), self.centres, self.spreads, np.array(scores))

    def _in_units(self, values: Floats) -> Floats:
        return np.where(self.logged[:, None], unlogged(values), values)


def _lognormal_moments(means: Floats, deviations: Floats) -> tuple[Floats, Floats]:
    """The mean and standard deviation of exp(X), for normal X."""
    variances = deviations**2
    return unlogged(means + variances / 2), unlogged(means + variances) * np.sqrt(-np.expm1(-variances))


def _censored_moments(means: Floats, deviations: Floats) -> tuple[Floats, Floats]:
    """The mean and standard deviation of max(X, 0), for normal X."""
    z = np.divide(means, deviations, out=np.zeros_like(means), where=deviations > 0)
    z = np.clip(z, -_LARGEST_SCORE, _LARGEST_SCORE)
    above, density = ndtr(z), np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    mean = np.where(deviations > 0, means * above + deviations * density, np.maximum(means, 0.0))
    variance_ratio = above + z**2 * above * ndtr(-z) + z * density * (1 - 2 * above) - density**2
    return mean, deviations * np.sqrt(np.maximum(variance_ratio, 0.0))


#: What gives a fit's distribution, as `distribution` does. A panel's reconciles it with those of other series.
Source = Callable[[FittedModel, int, Any, Any], Distribution]


def distribution(fit: FittedModel, horizon: int, inputs: Any = None, regressors: Any = None) -> Distribution:
    """The distribution of the next values of y. Without averaging it is the chosen model's textbook one.

    Parameters
    ----------
    fit
        The model and its rivals.
    horizon
        How many dates ahead.
    inputs, regressors
        Future values, in any form that `Fit.forecast` takes. An input's are forecast where they are not given.
    """
    horizon = whole("horizon", horizon, 1, limits.MAX_HORIZON)
    if inputs is not None or regressors is not None:
        return _from_last_counted_date(fit, horizon, inputs, regressors)
    if horizon not in fit.latest_forecast:
        future = _from_last_counted_date(fit, horizon, None, None)
        fit.latest_forecast.clear()
        fit.latest_forecast[horizon] = future
        return future
    return fit.latest_forecast[horizon]


def _from_last_counted_date(fit: FittedModel, horizon: int, inputs: Any, regressors: Any) -> Distribution:
    """The policy "current" sets new values aside as outliers, so the forecast starts from before them.

    Those outliers already keep the values from moving any one model's forecast. But they would shorten each model's
    horizon, and so move the median of the mixture.
    """
    count = _dates_set_aside(fit) if fit.rivals else 0
    if not count:
        return _mixture(fit, horizon, inputs, regressors)
    sample = fit.sample
    late = {outlier for outlier in fit.provisional if sample.timeline.position(outlier.date) >= len(sample.y) - count}

    def without_late(model: Model) -> Model:
        return model.replace(outliers=tuple(outlier for outlier in model.outliers if outlier not in late))

    earlier = replace(
        fit,
        sample=replace(sample, y=sample.y[:-count]),
        model=without_late(fit.model),
        rivals=tuple(rival._replace(model=without_late(rival.model)) for rival in fit.rivals),
    )
    return _mixture(earlier, count + horizon, inputs, regressors).after(count)


def _dates_set_aside(fit: FittedModel) -> int:
    """How many of the last dates are provisional outliers or gaps."""
    y = fit.sample.y
    provisional = {fit.sample.timeline.position(outlier.date) for outlier in fit.provisional}
    last = len(y) - 1
    while last in provisional or np.isnan(y[last]):
        last -= 1
    return len(y) - 1 - last


class _Component(NamedTuple):
    """One model's forecast, with its inputs taken as known. ``inflation`` is as `Predictor` gives it."""

    rival: Rival
    inputs: InputFutures
    centre: Floats
    covariance: Floats
    inflation: float


def _mixture(fit: FittedModel, horizon: int, inputs: Any, regressors: Any) -> Distribution:
    sample, end = fit.sample, len(fit.sample.y)
    components, notes = _components(fit, Futures(fit, horizon, inputs, regressors))
    weights = np.array([component.rival.weight for component in components])
    logged = np.array([component.rival.model.log for component in components])

    closed_seasons = np.zeros(horizon, bool)
    if fit.options.averaging and not sample.closed:
        closed_seasons = closed_dates(sample, end, end + horizon)
    if closed_seasons.any():
        notes.append(Notice.of("closed_seasons", series=sample.name))
    closed_days, assumptions = closed_ahead(sample, horizon, inputs, regressors)

    covariances = np.array([component.covariance for component in components])
    if fit.options.averaging and not fit.solution.exact:
        by_date = np.where(closed_seasons, 0.0, _volatility_ratios(fit, horizon))
        by_season = {log: _seasonal_ratios(fit, log, horizon) for log in set(logged)}
        ratios = [component.inflation * by_date * by_season[component.rival.model.log] for component in components]
        covariances = rescale_shocks(covariances, np.array(ratios))
    covariances += np.array([component.inputs.covariance for component in components])

    return Distribution(
        dates=sample.timeline.labels(end, end + horizon),
        weights=weights / weights.sum(),
        logged=logged,
        centres=np.array([component.centre for component in components]),
        covariances=covariances,
        limits=Limits.of(fit),
        closed=closed_seasons | closed_days,
        notes=list(dict.fromkeys(notes + assumptions)),
        members=[component.rival for component in components],
        input_futures=[component.inputs for component in components],
    )


def _components(fit: FittedModel, futures: Futures) -> tuple[list[_Component], list[Notice]]:
    """The forecast of the chosen model, then of each rival that can use these futures; and the notes on them."""
    predictor = Predictor(futures.horizon)

    def component_of(rival: Rival) -> _Component:
        inputs = futures.for_model(rival)
        return _Component(rival, inputs, *predictor(inputs.sample, rival.model, rival.coefficients))

    chosen, *rivals = fit.contenders
    components = [component_of(chosen)]
    notes = list(components[0].inputs.notes)
    for rival in rivals:
        if far := futures.far_in_rival(rival.model):
            notes += [Notice.of("rival_future_out_of_range", **future._asdict()) for future in far]
            continue
        try:
            components.append(component_of(rival))
        except InputError as error:  # such as a future input of 0, which this rival alone takes logs of
            notes.append(Notice.of("rival_left_out", model=str(rival.model), error=str(error)))
    return components, notes


def _volatility_ratios(fit: FittedModel, horizon: int) -> Floats:
    """The variance of each future shock over the fitted one. Closed seasons have no shocks, and do not count."""
    solution, end = fit.solution, len(fit.sample.y)
    shocks = raw_shocks(solution, fit.known_outliers)
    counted = ~closed_dates(fit.sample, end - len(shocks), end) & ~np.isnan(shocks)
    variance = fit.sigma2
    if counted.any():
        variance = float(np.mean(solution.residuals[counted] ** 2)) or variance
    ratios = variance_ratios(shocks[counted] / np.sqrt(variance), horizon) * variance / fit.sigma2
    return ratios * SHARE_WITH_RIVALS if fit.rivals else ratios


def _seasonal_ratios(fit: FittedModel, log: bool, horizon: int) -> Floats:
    """The variance of each future date's season over that of all seasons, for models in logs or in levels.

    The chosen model's residuals serve both, carried to the other scale.
    """
    shocks, end = fit.solution.residuals, len(fit.sample.y)
    if not shocks.all():  # a shock that an outlier took counts as one, whether or not rounding leaves anything of it
        shocks = shocks + np.finfo(float).eps * raw_shocks(fit.solution)
    if log != fit.model.log:
        y = fit.sample.y[end - len(shocks) :]
        shocks = shocks / y if log else shocks * y
    closed = closed_dates(fit.sample, end - len(shocks), end)
    return seasonal_variance_ratios(np.where(closed, np.nan, shocks), fit.sample.period, horizon)
