"""The published forecast, split among its causes."""

from collections import defaultdict
from collections.abc import Container
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import exprel

from autotf.data.columns import source_of
from autotf.data.sample import Floats, PlacedSeries, Sample
from autotf.estimation.draws import Filters
from autotf.estimation.fitted import FittedModel, Rival
from autotf.estimation.kernels.mixture import LARGEST_LOG
from autotf.estimation.terms.catalogue import calendar_terms, outlier_terms
from autotf.estimation.terms.term import Term
from autotf.forecasting.distribution import distribution
from autotf.identification.inputs.interventions import intervention_kind
from autotf.model.shape import Shape

OWN_PARTS = CALENDAR, OUTLIERS, OWN_COURSE = "calendar", "outliers", "own course"


def contributions(fit: FittedModel, horizon: int, inputs: Any, regressors: Any) -> pd.DataFrame:
    """See `Fit.contributions`."""
    future, end = distribution(fit, horizon, inputs, regressors), len(fit.sample.y)
    names = part_names(fit.sample, OWN_PARTS)
    parts = {column: np.zeros(horizon) for column in (*names.values(), CALENDAR, OUTLIERS)}
    for weight, member, carried, median in zip(
        future.weights, future.members, future.carried, future.medians, strict=True
    ):
        effects = _effects(member, carried.sample, names, end, end + horizon)
        # Factors become amounts at the logarithmic mean of the forecast with and without them all (Ang, 2005).
        total = sum(effects.values(), np.zeros(horizon))
        scale = median * exprel(np.minimum(-total, LARGEST_LOG)) if member.model.log else 1.0
        for column, effect in effects.items():
            parts[column] += weight * scale * effect * ~future.closed
    parts[OWN_COURSE] = future.quantiles([0.0])[:, 0] - sum(parts.values())
    table = pd.DataFrame(parts, future.dates)
    table.attrs["notes"] = list(future.notes)
    return table


def part_names(sample: Sample, reserved: Container[str]) -> dict[str, str]:
    """The column of each input and regressor. Dummies of categories share one, and none takes a name of ours."""
    names = {name: name for name in sample.inputs} | {name: source_of(name) for name in sample.regressors}
    return {name: f"{column} (input)" if column in reserved else column for name, column in names.items()}


def _effects(member: Rival, sample: Sample, names: dict[str, str], start: int, stop: int) -> dict[str, Floats]:
    """On the model's scale."""
    model, effects = member.model, defaultdict[str, Floats](lambda: np.zeros(stop - start))
    coefficients = {key: np.array([value]) for key, value in member.coefficients.items()}
    for name in (*model.transfer, *model.regressors):
        departures = _departures((sample.inputs | sample.regressors)[name], model.shape_of(name), sample, stop)
        effects[names[name]] += Filters.of(model, coefficients, name).applied(departures)[start - stop :, 0]

    def total(term: Term) -> Floats:
        return np.array([member.coefficients[name] for name in term.names]) @ term.columns(sample, start, stop)

    for column, terms in ((CALENDAR, calendar_terms(model)), (OUTLIERS, outlier_terms(model))):
        effects[column] += sum(map(total, terms))
    return effects


def _departures(series: PlacedSeries, shape: Shape, sample: Sample, stop: int) -> Floats:
    """From the input's usual level: zero if it has been zero, else a step's first value, else its mean."""
    values = shape.apply(series.window(min(series.start, 0), stop))
    past = values[: len(values) - stop + len(sample.y)]
    past = past[~np.isnan(past)]
    usual = 0.0 if not past.all() else past[0] if intervention_kind(past, sample.period) else past.mean()
    return np.nan_to_num(values - usual)
