"""Fill the inputs' gaps before a model is fitted, since a filter needs a value at every date."""

from dataclasses import replace
from functools import partial

import numpy as np

from autotf.data.aggregation import slots_of
from autotf.data.sample import Faster, Floats, PlacedSeries, Sample, bridged
from autotf.estimation.fitted import InputSeries
from autotf.identification.inputs.input_forecast import expected_values
from autotf.identification.inputs.interventions import at_rest, kind_of
from autotf.identification.inputs.own_models import history, known_values, searched_solution
from autotf.identification.inputs.shaping import floor_of
from autotf.model import limits
from autotf.model.jobs import LONG_SERIES, spread
from autotf.model.record import Figures, Notice, Record

#: Gaps before this position lie beyond the usual lags. They are not worth a model, and straight lines fill them.
LONG_AGO = -24
_MOST_MISSING = 0.5  # as a share of an input's span, up to the output's end


def prepared(sample: Sample, record: Record) -> Sample:
    """The sample with each input complete up to the output's end. An input with too few values is left empty."""
    for name, series in (sample.inputs | sample.regressors).items():
        if series.faster:
            record.note(_aggregation_note(sample, name, series.faster))
    inputs = spread(partial(_complete_input, sample), list(sample.inputs), len(sample.y) >= LONG_SERIES)
    return replace(sample, inputs=dict(zip(sample.inputs, inputs, strict=True)))


def _complete_input(sample: Sample, name: str) -> PlacedSeries:
    series, end = sample.inputs[name], len(sample.y)
    missing = np.isnan(series.window(series.start, end))
    too_sparse = not len(series.values) or not missing.size or missing.mean() > _MOST_MISSING
    if too_sparse or end - series.stop > limits.MAX_HORIZON:
        return PlacedSeries(0, np.empty(0))
    complete = series
    if missing.any():
        complete = series.filled_with(series.start, _estimate_values(sample, name))
    if -limits.MAX_LAG < series.start <= 0 and kind_of(sample, name):
        # An intervention had its first value before its data begins, so its lags cost no observations.
        earlier = np.full(series.start + limits.MAX_LAG, series.values[0])
        complete = complete.filled_with(-limits.MAX_LAG, earlier)
    return complete


def _estimate_values(sample: Sample, name: str) -> Floats:
    """An input from its start to the output's end: an intervention at rest, any other by its own model."""
    series, end = sample.inputs[name], len(sample.y)
    values = series.window(series.start, end)
    if kind := kind_of(sample, name):
        return at_rest(values, kind)
    if series.faster:
        values = np.where(np.isnan(values), _partial_periods(sample, name, series.faster), values)
    gaps = series.start + np.flatnonzero(np.isnan(values))
    past = history(sample, InputSeries(name), end, whole=True) if (gaps >= LONG_AGO).any() else None
    if past:
        unpublished = end - known_values(sample, name, end).stop
        estimates = expected_values(searched_solution(past), unpublished)
        estimates = PlacedSeries(end - len(estimates), estimates).window(series.start, end)
        values = np.where(np.isnan(values), estimates, values)
    return np.maximum(bridged(values), floor_of(series))


def _partial_periods(sample: Sample, name: str, faster: Faster) -> Floats:
    """The periods of which a faster input has some values, completed by its own model; NaN for the others."""
    slots, start, end = slots_of(faster, sample.timeline), sample.inputs[name].start, len(sample.y)
    horizon = int(slots.positions[slots.periods < end].max()) + 1 - len(faster.values)
    complete = PlacedSeries(0, bridged(faster.values))
    past = history(sample, InputSeries(name, faster=True))
    if past and horizon <= limits.MAX_HORIZON:
        recent = expected_values(searched_solution(past), max(horizon, 0))
        complete = complete.overlaid(PlacedSeries(len(faster.values) - len(past.y), recent))

    first, last = int(slots.positions[0]), int(slots.positions[-1])
    parts = slots.weights * complete.window(first, last + 1)[slots.positions - first]
    values = np.full(end - start, np.nan)
    for period in np.unique(slots.periods[~np.isnan(slots.values)]):
        if start <= period < end:
            values[period - start] = parts[slots.periods == period].sum()
    return values


def _aggregation_note(sample: Sample, name: str, faster: Faster) -> Notice:
    """How a faster input was brought to the output's frequency, with the last period as an example."""
    last = len(sample.y) - 1
    positions = slots_of(faster, sample.timeline).of_period(last).positions
    example: Figures = {"date": None}
    if positions.size:
        example = {
            "date": sample.timeline.text(last),
            "first": faster.timeline.text(positions[0]),
            "last": faster.timeline.text(positions[-1]),
        }
    return Notice.of("input_aggregated", input=name, series=sample.name, how=faster.how, **example)
