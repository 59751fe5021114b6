"""From a fit and its inputs' futures to the distribution of its next values: a forecast by each model, mixed."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from autotf.data.alignment import dated_future
from autotf.data.sample import Floats, Sample
from autotf.data.span import closed_dates
from autotf.estimation.design import SHOCKS
from autotf.estimation.fitted import FittedModel, Rival
from autotf.estimation.prediction import Predictor
from autotf.estimation.volatility import (
    SHARE_WITH_RIVALS,
    heavy_tail,
    raw_shocks,
    rescale_shocks,
    seasonal_variance_ratios,
    variance_ratios,
)
from autotf.forecasting.count_mixture import CountDistribution
from autotf.forecasting.count_rivals import TRENDS
from autotf.forecasting.futures import Futures, InputFutures
from autotf.forecasting.mixture import Distribution, Limits
from autotf.identification.calendar.closures import closed_ahead
from autotf.model import limits
from autotf.model.errors import InputError
from autotf.model.jobs import LONG_SERIES, spread
from autotf.model.limits import whole
from autotf.model.record import Notice
from autotf.model.scale import LOGS, Scale
from autotf.model.specification import Model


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
    future = fit.latest_forecast.get(horizon)  # read once, as another thread may clear it
    if future is None:
        future = _from_last_counted_date(fit, horizon, None, None)
        fit.latest_forecast.clear()
        fit.latest_forecast[horizon] = future
    return future


def _from_last_counted_date(fit: FittedModel, horizon: int, inputs: Any, regressors: Any) -> Distribution:
    """The policy "current" sets new values aside as outliers, so the forecast starts from before them.

    Those outliers already keep the values from moving any one model's forecast. But they would shorten each model's
    horizon, and so move the median of the mixture.
    """
    count = _dates_set_aside(fit) if fit.rivals or fit.model.counts else 0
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
    return _mixture(earlier, count + horizon, *dated_future(sample, inputs, regressors)).after(count)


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
    scales = [component.rival.model.scale for component in components]

    closed_seasons = np.zeros(horizon, bool)
    if fit.options.averaging and not sample.closed:
        closed_seasons = closed_dates(sample, end, end + horizon)
    if closed_seasons.any():
        notes.append(Notice.of("closed_seasons", series=sample.name))
    closed_days, assumptions = closed_ahead(sample, horizon, inputs, regressors)

    covariances = np.array([component.covariance for component in components])
    centres = np.array([component.centre for component in components])
    if fit.options.averaging and not fit.solution.exact and not fit.model.counts:
        by_date = np.where(closed_seasons, 0.0, _volatility_ratios(fit, horizon))
        by_season = {scale: _seasonal_ratios(fit, scale, horizon) for scale in set(scales)}
        for covariance, component in zip(covariances, components, strict=True):  # in place, as they may be large
            ratios = component.inflation * by_date * by_season[component.rival.model.scale]
            covariance[:] = rescale_shocks(covariance, ratios)
            if component.rival.kind == "large_shock":  # each date has one of its own, which is not carried on
                covariance += np.diag(heavy_tail(fit.solution, fit.known_outliers)[1] * fit.sigma2 * ~closed_seasons)
    for centre, covariance, component in zip(centres, covariances, components, strict=True):
        of_inputs = component.inputs.covariance
        if fit.model.counts:  # an input's error is a lognormal factor on the rate, and raises the mean
            centre += of_inputs.diagonal() / 2
            of_inputs = LOGS.invert(of_inputs) - 1
        covariance += of_inputs
    bounds = Limits.of(fit)
    if fit.model.counts:
        capped = np.minimum(centres, [_highest_log_rates(component, bounds) for component in components])
        is_cut = weights @ (capped < centres) > weights.sum() / 2
        if is_cut.any():
            date = sample.timeline.text(end + int(is_cut.argmax()))
            notes.append(Notice.of("rate_limited", series=sample.name, date=date))
        centres = capped

    return (CountDistribution if fit.model.counts else Distribution)(
        dates=sample.timeline.labels(end, end + horizon),
        weights=weights / weights.sum(),
        scales=scales,
        centres=centres,
        covariances=covariances,
        limits=bounds,
        closed=closed_seasons | closed_days,
        notes=list(dict.fromkeys(notes + assumptions)),
        members=[component.rival for component in components],
        input_futures=[component.inputs for component in components],
    )


def _highest_log_rates(component: _Component, bounds: Limits) -> Floats:
    """By date, the cap on a model's mean count: the series' record, and what any figure may exceed that by.

    It holds for what is extrapolated: a slope, a trend or a forecast input. A plan may take the rate anywhere.
    """
    rival, horizon = component.rival, len(component.centre)
    if not bounds.records.size:
        return np.full(horizon, np.inf)
    runs_on = rival.kind in TRENDS or any(shape.kind == "slope" for shape in rival.model.shapes.values())
    record = np.full(horizon, bounds.records[-1])
    is_extrapolated = runs_on | (component.inputs.covariance.diagonal() > 0)
    return np.where(is_extrapolated, np.log(record + bounds.reach(record)), np.inf)


def _components(fit: FittedModel, futures: Futures) -> tuple[list[_Component], list[Notice]]:
    """The forecast of the chosen model, then of each rival that can use these futures; and the notes on them."""
    predictor = Predictor(futures.horizon)

    def component_of(rival: Rival) -> _Component:
        rival = rival._replace(model=without_anticipation(fit, rival.model, futures.sample))
        inputs = futures.for_model(rival)
        return _Component(rival, inputs, *predictor(inputs.sample, rival.model, rival.coefficients))

    def component_or_notes(rival: Rival) -> _Component | list[Notice]:
        if far := futures.far_in_rival(rival.model):
            return [Notice.of("rival_future_out_of_range", **future._asdict()) for future in far]
        try:
            return component_of(rival)
        except InputError as error:  # such as a future input of 0, which this rival alone takes logs of
            return [Notice.of("rival_left_out", model=str(rival.model), error=str(error))]

    chosen, *rivals = fit.contenders
    components = [component_of(chosen)]
    notes = list(components[0].inputs.notes)
    for outcome in spread(component_or_notes, rivals, len(fit.sample.y) >= LONG_SERIES):
        if isinstance(outcome, _Component):
            components.append(outcome)
        else:
            notes += outcome
    return components, notes


def without_anticipation(fit: FittedModel, model: Model, planned: Sample) -> Model:
    """The model less the last outliers, if they are the early effect of a pulse that the fit was not told of."""
    end, position = len(fit.sample.y), fit.sample.timeline.position
    for name in model.transfer:
        shape = model.shape_of(name)
        if not shape.lead:
            continue
        same_date = planned.timeline.position(fit.sample.timeline.label(end))  # an update may start at another date
        known = fit.sample.inputs[name].window(end, end + shape.lead)
        given = planned.inputs[name].window(same_date, same_date + shape.lead)
        news = np.flatnonzero(np.isnan(known) & (np.nan_to_num(given) != 0))
        if news.size:
            first_felt = end + news[0] - shape.lead
            kept = [each for each in model.outliers if position(each.date) < first_felt or each in fit.known_outliers]
            model = model.replace(outliers=tuple(kept))
    return model


def _volatility_ratios(fit: FittedModel, horizon: int) -> Floats:
    """The variance of each future shock over the fitted one. Closed seasons have no shocks, and do not count."""
    if SHOCKS in fit.model.priors:  # too few shocks of its own to tell
        return np.ones(horizon)
    solution, end = fit.solution, len(fit.sample.y)
    shocks = raw_shocks(solution, fit.known_outliers)
    counted = ~closed_dates(fit.sample, end - len(shocks), end) & ~np.isnan(shocks)
    variance = fit.sigma2
    if counted.any():
        variance = float(np.mean(solution.residuals[counted] ** 2)) or variance
    ratios = variance_ratios(shocks[counted] / np.sqrt(variance), horizon) * variance / fit.sigma2
    return ratios * SHARE_WITH_RIVALS if fit.rivals else ratios


def _seasonal_ratios(fit: FittedModel, scale: Scale, horizon: int) -> Floats:
    """The variance of each future date's season over that of all seasons, for models in logs or in levels.

    The chosen model's residuals serve both, carried to the other scale.
    """
    shocks, end = fit.solution.residuals, len(fit.sample.y)
    if not shocks.all():  # a shock that an outlier took counts as one, whether or not rounding leaves anything of it
        shocks = shocks + np.finfo(float).eps * raw_shocks(fit.solution)
    if scale != fit.model.scale:
        y = fit.sample.y[end - len(shocks) :]
        shocks = shocks * fit.model.scale.slope(y) / scale.slope(y)
    closed = closed_dates(fit.sample, end - len(shocks), end)
    return seasonal_variance_ratios(np.where(closed, np.nan, shocks), fit.sample.period, horizon)
