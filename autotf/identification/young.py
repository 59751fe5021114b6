"""A series too young for any search, forecast from what its panel knows.

Its model is a wandering level under the panel's season and effects. The noise is ARMA(1,1) with φ near 1 rather than
ARIMA(0,1,1), as a difference would use up one of very few dates. The panel also lends the size of the shocks.

A launch has no values at all. Its history is one zero, in shifted logs, and the regressor `LAUNCH` lifts it to the
size of its peers.
"""

from dataclasses import replace

import numpy as np

from autotf.data.sample import PlacedSeries, Sample
from autotf.estimation.design import Problem, omega_names
from autotf.estimation.fitted import FittedModel
from autotf.estimation.solution import solve
from autotf.identification.borrowing import PanelPriors
from autotf.identification.fixed import implied_pins, review_fixed
from autotf.identification.noise.outliers import pinned_outliers
from autotf.identification.noise.search import LEAST_TO_SEARCH
from autotf.identification.noise.transformation import input_log_choices
from autotf.model import limits
from autotf.model.options import Options
from autotf.model.record import Record
from autotf.model.specification import Model, Noise, Prior

LAUNCH = "(launch)"
_PERSISTENCE = 0.99  # φ
USUAL_THETA = -0.7  # where the panel has not said


def is_young(sample: Sample) -> bool:
    return sample.value_count < LEAST_TO_SEARCH


def awaits_launch(sample: Sample) -> bool:
    return LAUNCH in sample.regressors and not np.nan_to_num(sample.y).any()


def after_launch(sample: Sample) -> Sample:
    """Once a launch has values, it is a series like any other, which starts with them."""
    if LAUNCH not in sample.regressors or awaits_launch(sample):
        return sample
    first = int(np.flatnonzero(np.nan_to_num(sample.y))[0])
    inputs = {name: series.shifted(first) for name, series in sample.inputs.items()}
    regressors = {name: series.shifted(first) for name, series in sample.regressors.items() if name != LAUNCH}
    timeline = sample.timeline.shifted(first)
    return replace(sample, timeline=timeline, y=sample.y[first:], inputs=inputs, regressors=regressors)


def reaching_back(series: PlacedSeries, start: int) -> PlacedSeries:
    """With its first value standing in for any earlier ones from ``start`` on."""
    if not len(series.values) or series.start <= start:
        return series
    return series.filled_with(start, np.full(series.start - start, series.values[0]))


def young_fit(sample: Sample, options: Options, priors: PanelPriors, record: Record) -> FittedModel:
    """Only the level is estimated from the series alone."""
    lent = _with_pins(priors.model, sample, implied_pins(sample, options), record)
    for name, order in lent.transfer.items():  # so that the lags cost no dates
        sample = sample.with_input(name, reaching_back(sample.inputs[name], -min(order.b + order.h, limits.MAX_LAG)))
    noise = {"ar1": Prior(-_PERSISTENCE), "ma1": lent.priors.get("ma1", Prior(USUAL_THETA))}
    model = lent.replace(noise=Noise(1, 0, 1, period=sample.period), mean=True, priors=lent.priors | noise)
    solution = solve(Problem(sample), model, {"ar": np.zeros(1)})
    review_fixed(solution, options, record)

    count = 0 if awaits_launch(sample) else sample.value_count
    record.origin = "naive"
    record.warn("forecast_from_panel", series=sample.name, count=count, pool_size=priors.pool_size)
    record.decide("model", model, "model_from_panel")
    fit = FittedModel(sample, model, solution.coefficients, options, borrowed=priors.borrowed)
    return fit.with_record(record)


def _with_pins(model: Model, sample: Sample, pins: Options, record: Record) -> Model:
    """The panel's model with what the user pinned, as far as that leaves the series a value for its level.

    A filter or a regressor that the panel does not lend comes in only if all its coefficients are fixed.
    """
    terms, fixed = set(model.priors), pins.fixed.keys()
    for name, order in pins.transfer.items():
        weights = omega_names(name, order.h)
        if name not in model.transfer and not order.r and fixed >= set(weights) and len(sample.inputs[name].values):
            logged = [name] if input_log_choices(sample, name, model.log, pins)[0] else []
            model = model.replace(transfer={**model.transfer, name: order}, log_inputs=(*model.log_inputs, *logged))
            terms.update(weights)
    regressors = [name for name in sample.regressors if name in fixed and name not in model.regressors]

    pinned = pinned_outliers(sample, pins, record)
    after_first = np.flatnonzero(~np.isnan(sample.open_y))[1:]
    by_date = {sample.timeline.position(outlier.date): outlier for outlier in pinned}
    outliers = tuple(outlier for position, outlier in by_date.items() if position in after_first)
    if len(outliers) < len(pinned) or pins.transfer.keys() - model.transfer.keys():
        record.warn("pins_wait", series=sample.name)

    terms.update(regressors, map(str, outliers))
    priors = {name: Prior(value) for name, value in pins.fixed.items() if name in terms}
    return model.replace(regressors=(*model.regressors, *regressors), outliers=outliers, priors=model.priors | priors)
