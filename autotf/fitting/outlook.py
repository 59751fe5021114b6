"""The last step of a fit: its rivals, and the warnings about where the series is heading."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from autotf.data.sample import PlacedSeries
from autotf.data.zeros import zeros_after_closure
from autotf.estimation.fitted import FittedModel, Rival
from autotf.estimation.prediction import Predictor, unlogged
from autotf.forecasting.rivals import find_rivals, recent_outliers
from autotf.spec.model import Outlier
from autotf.spec.record import Record
from autotf.terms.outliers import OUTLIER_KINDS

_UNSETTLED = 3  # for this many dates a shift and a spike look alike
_ORDINARY = 2.0  # standard deviations
_HORIZON = 12
# Beyond this, the doubt over which model is right is larger than the uncertainty that each admits to.
_FAR_APART = 1.0


def with_rivals(fit: FittedModel, input_rivals: Sequence[Rival] = ()) -> FittedModel:
    return reviewed(fit.amended(rivals=find_rivals(fit, input_rivals)))


def reviewed(fit: FittedModel) -> FittedModel:
    """The fit, with a warning for each reason to doubt its forecasts."""
    record, name = Record(notices=list(fit.warnings)), fit.name
    if count := zeros_after_closure(fit.sample):
        record.warn(
            f"{name!r} has been 0 since {fit.sample.timeline.text(len(fit.sample.y) - count)}, but the model expects "
            "it to go on moving. If it has ended, stop forecasting it; if the zeros are missing values, blank them.",
            "data",
        )
    elif (recent := recent_outliers(fit, _UNSETTLED)) and not all(_has_passed(fit, o) for o in recent):
        hedge = "The forecasts allow for both" if fit.rivals else "The forecasts take that reading as certain"
        record.warn(
            f"{name!r} ends in a shock, {recent[-1]} (a {OUTLIER_KINDS[recent[-1].kind].description}), and it is too "
            f"early to tell whether it will last. {hedge}. Check the latest values; if you know the cause, pin an "
            "outlier of the right kind."
        )
    elif fit.rivals and (extremes := _far_apart(fit)):
        record.warn(
            f"Models that fit {name!r} about equally well disagree on where it is heading: {extremes}. The interval "
            "takes in all of them. Look at the rivals, and pin the noise or the outliers if you know which is right."
        )
    if len(record.notices) == len(fit.warnings):
        return fit
    return fit.amended(warnings=tuple(record.notices))


def _has_passed(fit: FittedModel, outlier: Outlier) -> bool:
    """Whether it is a spike that the series has come back from: the later values do not lean its way."""
    problem, residuals = fit.solution.problem, fit.solution.residuals
    later = residuals[len(residuals) - (problem.length - 1 - problem.position(outlier)) :]
    leaning = later * np.sign(fit.coefficients.get(str(outlier), 0.0))
    return outlier.kind == "AO" and len(later) > 0 and bool((leaning < _ORDINARY * np.sqrt(fit.sigma2)).all())


def _far_apart(fit: FittedModel) -> str | None:
    """The highest and lowest of the rivals' forecasts, if they differ too much. Inputs hold their last values."""
    sample, end, weights = fit.sample, len(fit.sample.y), np.array(fit.weights)

    def held(placed: dict[str, PlacedSeries]) -> dict[str, PlacedSeries]:
        return {
            name: replace(s, values=np.pad(s.values, (0, max(end + _HORIZON - s.stop, 0)), "edge"))
            for name, s in placed.items()
            if len(s.values)
        }

    if carried := any(model.transfer or model.regressors for model in fit.models):
        sample = replace(sample, inputs=held(sample.inputs), regressors=held(sample.regressors))
    predictor, logged = Predictor(_HORIZON), np.array([[model.log] for model in fit.models])
    found = [predictor(sample, rival.model, rival.coefficients) for rival in fit.contenders]
    if not carried:
        fit.predictions[_HORIZON] = found
    centres, variances = np.array([one.centre for one in found]), np.array([one.covariance.diagonal() for one in found])
    centres = np.where(logged, unlogged(centres), centres)
    within = weights @ (variances * np.where(logged, centres**2, 1.0))
    between = weights @ (centres - weights @ centres) ** 2
    if between.sum() <= _FAR_APART**2 * within.sum():
        return None
    step = int(between.argmax())
    low, high = centres[:, step].min(), centres[:, step].max()
    return f"their forecasts for {sample.timeline.text(end + step)} run from {low:.4g} to {high:.4g}"
