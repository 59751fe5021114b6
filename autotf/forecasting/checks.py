"""The last step of a fit: the warnings about where the series is heading.

They need the rivals and a forecast, so they come after the checks in `identification.checks`.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from autotf.data.sample import PlacedSeries, bridged
from autotf.data.span import zeros_after_closure
from autotf.estimation.counts import log_probabilities
from autotf.estimation.fitted import FittedModel
from autotf.estimation.terms.outliers import OUTLIER_KINDS
from autotf.forecasting.distribution import Distribution, distribution
from autotf.forecasting.rivals import YEAR, recent_outliers
from autotf.forecasting.yearly_rivals import OTHER_READINGS
from autotf.identification.noise.outliers import REACH
from autotf.model.errors import InputError
from autotf.model.record import Figures, Notice
from autotf.model.specification import Outlier

_ORDINARY_PAUSE = 0.01
_MARGIN = float(ndtri(0.975))  # of the default interval, in standard deviations


def with_forecast_warnings(fit: FittedModel) -> FittedModel:
    """The fit, with a warning for the first reason to distrust its forecasts."""
    warning = _ends_in_zeros(fit) or _ends_in_shock(fit) or _troubled_forecast(fit)
    if warning is None or warning in fit.warnings:
        return fit
    return fit.amended(warnings=(*fit.warnings, warning))


def _ends_in_zeros(fit: FittedModel) -> Notice | None:
    count = zeros_after_closure(fit.sample)
    if not count or (fit.model.counts and _chance_of_zeros(fit, count) > _ORDINARY_PAUSE):
        return None
    return Notice.of("ends_in_zeros", series=fit.name, date=fit.sample.timeline.text(len(fit.sample.y) - count))


def _chance_of_zeros(fit: FittedModel, count: int) -> float:
    """That the last counts are all zero, by their one-step predictions."""
    means = fit.solution.fitted[-count:]
    variances = fit.solution.dispersion.variance(means)
    return float(np.exp(np.nansum(log_probabilities(np.zeros(len(means)), means, variances))))


def _ends_in_shock(fit: FittedModel) -> Notice | None:
    recent = recent_outliers(fit, REACH)
    if all(_has_passed(fit, outlier) for outlier in recent):
        return None
    return Notice.of(
        "ends_in_shock",
        series=fit.name,
        reading="hedged" if fit.rivals else "certain",
        outlier=str(recent[-1]),
        description=OUTLIER_KINDS[recent[-1].kind].description,
    )


def _has_passed(fit: FittedModel, outlier: Outlier) -> bool:
    """Whether it is a spike that the series has come back from: the later values do not lean its way."""
    problem = fit.solution.problem
    dates_since = problem.length - 1 - problem.position(outlier)
    if outlier.kind != "AO" or not dates_since:
        return False
    direction = np.sign(fit.coefficients.get(str(outlier), 0.0))
    return bool((direction * fit.solution.residuals[-dates_since:] < _MARGIN * np.sqrt(fit.sigma2)).all())


def _troubled_forecast(fit: FittedModel) -> Notice | None:
    """From the next year's forecast, which the fit keeps. Regressors without a future are held still for it."""
    if not fit.rivals and not fit.options.bounds:
        return None
    complete = _with_regressors_held(fit)
    quoted = complete is fit
    try:
        future = distribution(complete, YEAR)
    except InputError:  # a future value has no log, which the forecast itself will say
        return None
    trouble = _first_trouble(future)
    if trouble is None:
        return None
    code, step = trouble
    figures: Figures = {}
    if quoted:
        forecast, lower, upper = future.quantiles([0.0, -_MARGIN, _MARGIN])[step]
        figures = {"forecast": forecast, "lower": lower, "upper": upper}
    date = fit.sample.timeline.text(len(fit.sample.y) + step)
    return Notice.of(code, series=fit.name, date=date, quoted=quoted, **figures)


def _first_trouble(future: Distribution) -> tuple[str, int] | None:
    """The code of a warning, and the step at which its cause shows."""
    medians, weights, limits = future.medians, future.weights, future.limits
    # Most of the weight is on models that pass a bound which the series itself has never reached.
    below = (medians < limits.floor) & (limits.above_floor > 0)
    above = (medians > limits.ceiling) & (limits.below_ceiling > 0)
    at_bound = (weights @ (below | above) > 1 / 2) & ~future.closed
    if at_bound.any():
        return "forecast_at_bound", int(at_bound.argmax())
    # The variance between the models is larger than that within them. Of what was seen once, that is to be expected.
    weights = np.where([member.kind in OTHER_READINGS for member in future.members], 0.0, weights)
    weights = weights / weights.sum()
    medians = np.where(future.closed, 0.0, np.clip(medians, limits.floor, limits.ceiling))
    between = weights @ (medians - weights @ medians) ** 2
    within = weights @ future.spreads_of_y**2
    if between.sum() > within.sum():
        return "rivals_far_apart", int(between.argmax())
    return None


def _with_regressors_held(fit: FittedModel) -> FittedModel:
    """The fit with each regressor that it uses kept at its last value for a year, unless all are given so far."""
    sample, stop = fit.sample, len(fit.sample.y) + YEAR
    used = {name: z for name, z in sample.regressors.items() if name in fit.model.regressors or name in sample.flags}
    if not any(np.isnan(series.window(len(sample.y), stop)).any() for series in used.values()):
        return fit
    held = {
        name: PlacedSeries(series.start, np.pad(bridged(series.values), (0, max(stop - series.stop, 0)), "edge"))
        for name, series in used.items()
    }
    return fit.amended(sample=replace(sample, regressors=sample.regressors | held))
