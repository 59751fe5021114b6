"""The last step of a fit: the warnings about where the series is heading."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from autotf.data.sample import PlacedSeries, bridged
from autotf.data.span import zeros_after_closure
from autotf.estimation.fitted import FittedModel
from autotf.estimation.terms.outliers import OUTLIER_KINDS
from autotf.forecasting.distribution import Distribution, distribution
from autotf.forecasting.rivals import YEAR, recent_outliers
from autotf.identification.noise.outliers import REACH
from autotf.model.errors import InputError
from autotf.model.record import Record
from autotf.model.specification import Outlier

_MARGIN = float(ndtri(0.975))  # of the default interval, in standard deviations


def with_forecast_warnings(fit: FittedModel) -> FittedModel:
    """The fit, with a warning for the first reason to doubt its forecasts."""
    record, name = Record(notices=list(fit.warnings)), fit.name
    if count := zeros_after_closure(fit.sample):
        record.warn("ends_in_zeros", series=name, date=fit.sample.timeline.text(len(fit.sample.y) - count))
    elif (recent := recent_outliers(fit, REACH)) and not all(_has_passed(fit, o) for o in recent):
        shock = {"outlier": str(recent[-1]), "description": OUTLIER_KINDS[recent[-1].kind].description}
        record.warn("ends_in_shock", series=name, reading="hedged" if fit.rivals else "certain", **shock)
    elif fit.rivals or fit.options.bounds:
        _review_course(fit, record)
    return fit if len(record.notices) == len(fit.warnings) else fit.amended(warnings=tuple(record.notices))


def _has_passed(fit: FittedModel, outlier: Outlier) -> bool:
    """Whether it is a spike that the series has come back from: the later values do not lean its way."""
    problem, residuals = fit.solution.problem, fit.solution.residuals
    later = residuals[len(residuals) - (problem.length - 1 - problem.position(outlier)) :]
    leaning = later * np.sign(fit.coefficients.get(str(outlier), 0.0))
    return outlier.kind == "AO" and len(later) > 0 and bool((leaning < _MARGIN * np.sqrt(fit.sigma2)).all())


def _review_course(fit: FittedModel, record: Record) -> None:
    """Forecasting the inputs takes a search, so a first look holds them, and only what it finds is looked at again."""
    held = _with_inputs_held(fit)
    try:
        future = distribution(held, YEAR)
    except InputError:  # a future value has no log, which the forecast itself will say
        return
    if not _troubles(future):
        return
    quoted = False
    with suppress(InputError):  # the regressors' futures are yet to be given
        future, quoted = distribution(fit, YEAR), True
    for code, step in _troubles(future)[:1]:
        forecast, lower, upper = future.quantiles([0.0, -_MARGIN, _MARGIN])[step]
        figures = {"forecast": forecast, "lower": lower, "upper": upper} if quoted else {}
        date = fit.sample.timeline.text(len(fit.sample.y) + step)
        record.warn(code, series=fit.name, date=date, quoted=quoted, **figures)


def _troubles(future: Distribution) -> list[tuple[str, int]]:
    """Each with the step at which it shows."""
    found, medians, weights, limits = [], future.medians, future.weights, future.limits
    outside = weights @ (
        (medians < limits.floor) * (limits.above_floor > 0) + (medians > limits.ceiling) * (limits.below_ceiling > 0)
    )
    if (beyond := (outside > 1 / 2) & ~future.closed).any():
        found.append(("forecast_at_bound", int(beyond.argmax())))
    # The doubt over which model is right is larger than the uncertainty that each admits to.
    medians = np.clip(medians, limits.floor, limits.ceiling) * ~future.closed
    between = weights @ (medians - weights @ medians) ** 2
    if between.sum() > (weights @ future.spreads_of_y**2).sum():
        found.append(("rivals_far_apart", int(between.argmax())))
    return found


def _with_inputs_held(fit: FittedModel) -> FittedModel:
    sample, stop = fit.sample, len(fit.sample.y) + YEAR
    used = {name for model in fit.models for name in (*model.transfer, *model.regressors)}

    def held(placed: dict[str, PlacedSeries]) -> dict[str, PlacedSeries]:
        return {
            name: PlacedSeries(s.start, np.pad(bridged(s.values), (0, max(stop - s.stop, 0)), "edge"))
            for name, s in placed.items()
            if name in used
        }

    return (
        fit.amended(sample=replace(sample, inputs=held(sample.inputs), regressors=held(sample.regressors)))
        if used
        else fit
    )
