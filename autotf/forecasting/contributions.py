"""The published forecast, split among its causes.

Each model's effects of the inputs, the calendar and the outliers are put in the units of y, and averaged by the models'
weights. The series' own course is the rest, so the parts add up to the forecast.
"""

from collections import defaultdict
from collections.abc import Container
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import exprel

from autotf.data.columns import source_of
from autotf.data.sample import Floats, Sample
from autotf.estimation.draws import Filters
from autotf.estimation.fitted import FittedModel, Rival
from autotf.estimation.kernels.mixture import LARGEST_LOG
from autotf.estimation.terms.catalogue import calendar_terms, outlier_terms
from autotf.estimation.terms.term import Term
from autotf.forecasting.count_rivals import TRENDS
from autotf.forecasting.distribution import distribution
from autotf.forecasting.plans import own_inputs
from autotf.forecasting.sums import Figures, Subject, added, plan_for
from autotf.forecasting.usual import resting_level, seasonal_means
from autotf.model import limits
from autotf.model.record import Notice
from autotf.model.shape import Shape

OWN_PARTS = CALENDAR, OUTLIERS, OWN_COURSE = "calendar", "outliers", "own course"
#: By an input's name, its shape and the bytes of its past, which most of a fit's models share.
_UsualLevels = dict[tuple[str, Shape, bytes], Floats | float]


def contributions(subject: Subject, horizon: int, inputs: Any, regressors: Any) -> pd.DataFrame:
    """See `Fit.contributions`."""
    horizon, sample = limits.whole("horizon", horizon, 1, limits.MAX_HORIZON), subject.sample
    parts, notes = added(subject, _split_forecast, horizon, *plan_for(subject, inputs, regressors))
    columns = {name: parts[name][-horizon:] for name in sorted(parts, key=OWN_PARTS.__contains__)}
    table = pd.DataFrame(columns, sample.timeline.labels(len(sample.y), len(sample.y) + horizon))
    table.attrs["notes"] = list(notes)
    return table


def _split_forecast(fit: FittedModel, horizon: int, inputs: Any, regressors: Any) -> Figures:
    future, end = distribution(fit, horizon, own_inputs(fit.sample, inputs), regressors), len(fit.sample.y)
    names = part_names(fit.sample, OWN_PARTS)
    parts = {column: np.zeros(horizon) for column in (*names.values(), CALENDAR, OUTLIERS)}
    usual_levels: _UsualLevels = {}
    for k, member in enumerate(future.members):
        effects = _effects(member, future.input_futures[k].sample, names, end, end + horizon, usual_levels)
        scale = np.ones(horizon)
        if member.model.log:
            # Factors become amounts at the logarithmic mean of the forecast with and without them all (Ang, 2005).
            total = sum(effects.values(), np.zeros(horizon))
            scale = member.model.scale.slope(future.medians[k]) * exprel(np.minimum(-total, LARGEST_LOG))
        for column, effect in effects.items():
            parts[column] += np.where(future.closed, 0.0, future.weights[k] * scale * effect)
    parts[OWN_COURSE] = future.point() - sum(parts.values())
    direct = [Notice.of("effects_are_direct")] if len(fit.model.transfer) > 1 else []
    return Figures(parts, [*future.notes, *direct])


def part_names(sample: Sample, reserved: Container[str]) -> dict[str, str]:
    """The column of each input and regressor. Dummies of categories share one, and none takes a name of ours."""
    names = {name: name for name in sample.inputs} | {name: source_of(name) for name in sample.regressors}
    return {name: f"{column} (input)" if column in reserved else column for name, column in names.items()}


def _effects(
    member: Rival, sample: Sample, names: dict[str, str], start: int, stop: int, usual: _UsualLevels
) -> dict[str, Floats]:
    """One model's effects at these positions, by column and on the model's scale."""
    model, effects = member.model, defaultdict[str, Floats](lambda: np.zeros(stop - start))
    for name in (*model.transfer, *model.regressors):
        departures = _departures(sample, name, model.shape_of(name), stop, usual)
        effects[names[name]] += Filters.of(model, member.coefficients, name).applied(departures)[start - stop :, 0]

    def effect_of(term: Term) -> Floats:
        return np.array([member.coefficients[name] for name in term.names]) @ term.columns(sample, start, stop)

    effects[CALENDAR] += sum(map(effect_of, calendar_terms(model)))
    if member.kind in TRENDS:  # its last ramp is the series' own course
        model = model.replace(outliers=model.outliers[:-1])
    effects[OUTLIERS] += sum(map(effect_of, outlier_terms(model)))
    return effects


def _departures(sample: Sample, name: str, shape: Shape, stop: int, usual: _UsualLevels) -> Floats:
    """What enters the filter, less its usual level: the mean for the season if the input has one, else its rest."""
    series, end = (sample.inputs | sample.regressors)[name], len(sample.y)
    first = min(series.start, 0)
    values = shape.along(series.window(first, stop + shape.lead))
    past = values[: end - first]
    key = name, shape, past.tobytes()
    if key not in usual:
        by_season = None
        if name in sample.inputs and shape.kind != "slope":
            by_season = seasonal_means(series.window(first, end), stop - end, sample.timeline, past)
        usual[key] = resting_level(past, sample.period) if by_season is None else by_season
    return np.nan_to_num(values - usual[key])
