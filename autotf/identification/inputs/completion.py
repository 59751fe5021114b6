"""The inputs' gaps, filled before a model is fitted."""

from dataclasses import replace

import numpy as np

from autotf.data.aggregation import slots_of
from autotf.data.sample import Faster, Floats, PlacedSeries, Sample, bridged
from autotf.estimation.fitted import InputSeries
from autotf.identification.inputs.input_forecast import expected_values
from autotf.identification.inputs.interventions import at_rest, kind_of
from autotf.identification.inputs.own_models import FIXED_SEARCH, history, unbroken
from autotf.identification.inputs.shaping import floor_of
from autotf.identification.noise.search import univariate_solution
from autotf.model import limits
from autotf.model.record import Figures, Notice, Record

#: Gaps before this position lie beyond the usual lags. They are not worth a model, and straight lines fill them.
LONG_AGO = -24
_LEAST_COVER = 0.5  # the share of its span, up to the output's end, for which an input must have values


def prepared(sample: Sample, record: Record) -> Sample:
    """The sample with each input complete up to the output's end. An input with too few values is left empty."""
    end, inputs = len(sample.y), dict(sample.inputs)
    for name, series in (sample.inputs | sample.regressors).items():
        if series.faster:
            record.note(_aggregation_note(sample, name, series.faster))
    for name, series in sample.inputs.items():
        missing = np.isnan(series.window(series.start, end))
        if (
            not len(series.values)
            or not missing.size
            or missing.mean() > _LEAST_COVER
            or end - series.stop > limits.MAX_HORIZON
        ):
            inputs[name] = PlacedSeries(0, np.empty(0))
            continue
        if missing.any():
            inputs[name] = series.filled_with(series.start, _estimates(sample, name))
        if -limits.MAX_LAG < series.start <= 0 and kind_of(sample, name):
            # An intervention had its first value before its data begins, so its lags cost no observations.
            earlier = np.full(series.start + limits.MAX_LAG, series.values[0])
            inputs[name] = inputs[name].filled_with(-limits.MAX_LAG, earlier)
    return replace(sample, inputs=inputs)


def _estimates(sample: Sample, name: str) -> Floats:
    """An input from its start to the output's end: an intervention at rest, any other by its own model."""
    series, end = sample.inputs[name], len(sample.y)
    values = series.window(series.start, end)
    if kind := kind_of(sample, name):
        return at_rest(values, kind)
    if series.faster:
        values = np.where(np.isnan(values), _partial_periods(sample, name, series.faster), values)
    gaps = series.start + np.flatnonzero(np.isnan(values))
    if (gaps >= LONG_AGO).any() and (past := history(sample, InputSeries(name), end, whole=True)):
        solution = univariate_solution(past, FIXED_SEARCH)
        estimates = expected_values(solution, end - unbroken(sample, name, end).stop)
        values = np.where(
            np.isnan(values), PlacedSeries(end - len(estimates), estimates).window(series.start, end), values
        )
    return np.maximum(bridged(values), floor_of(series))


def _partial_periods(sample: Sample, name: str, faster: Faster) -> Floats:
    """The periods of which a faster input has some values, completed by its own model; NaN for the others."""
    slots, start = slots_of(faster, sample.timeline), sample.inputs[name].start
    values = np.full(len(sample.y) - start, np.nan)
    horizon = int(slots.positions[slots.periods < len(sample.y)].max()) + 1 - len(faster.values)
    filled = PlacedSeries(0, bridged(faster.values))
    if horizon <= limits.MAX_HORIZON and (past := history(sample, InputSeries(name, True))):
        recent = expected_values(univariate_solution(past, FIXED_SEARCH), max(horizon, 0))
        filled = filled.overlaid(PlacedSeries(len(faster.values) - len(past.y), recent))
    first = int(slots.positions[0])
    parts = slots.weights * filled.window(first, int(slots.positions[-1]) + 1)[slots.positions - first]
    for period in np.unique(slots.periods[~np.isnan(slots.values)]):
        if start <= period < len(sample.y):
            values[period - start] = parts[slots.periods == period].sum()
    return values


def _aggregation_note(sample: Sample, name: str, faster: Faster) -> Notice:
    last = len(sample.y) - 1
    positions = slots_of(faster, sample.timeline).of_period(last).positions
    example: Figures = {"date": None}
    if positions.size:
        first, final = (faster.timeline.text(position) for position in positions[[0, -1]])
        example = {"date": sample.timeline.text(last), "first": first, "last": final}
    return Notice.of("input_aggregated", input=name, series=sample.name, how=faster.how, **example)
