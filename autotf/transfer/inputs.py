"""The inputs themselves: their gaps and their future."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from autotf import limits
from autotf.data.sample import Floats, Sample, Track, bridged
from autotf.estimation.effects import interpolated
from autotf.estimation.prediction import predict, unlogged
from autotf.estimation.solution import Solution
from autotf.noise.univariate import univariate_solution
from autotf.options import Options
from autotf.record import Record
from autotf.regressors.shapes import intervention_kind

_LEAST_COVER = 0.5  # the share of its span, up to the output's end, for which an input must have values


def kind_of(sample: Sample, name: str) -> str | None:
    """The kind of intervention that an input is: "step", "pulse" or None."""
    track = sample.inputs[name].observed()
    return intervention_kind(track.window(track.start, len(sample.y)), sample.period)


def own_model(sample: Sample, name: str, track: Track) -> Solution:
    """The automatic ARIMA model of an input. With very many gaps, straight lines fill them first."""
    gaps = int(np.isnan(track.values).sum())
    values = bridged(track.values) if gaps > limits.most_columns(len(track.values)) else track.values
    return univariate_solution(Sample(name, sample.timeline.shifted(track.start), values), Options())


def completed(sample: Sample, name: str, stop: int) -> tuple[Track, Floats | None]:
    """The input with a value at every position from its start to ``stop``; values already there stay.

    An intervention holds its step or rests at zero. Any other input is interpolated and forecast by its own
    model. Also returns the error covariance of the forecasts, which start after the last observed value.
    """
    track = sample.inputs[name]
    observed, values = track.observed(), track.window(track.start, max(stop, track.stop))
    missing, covariance = np.isnan(values), None
    if kind := kind_of(sample, name):
        held = values[np.maximum.accumulate(np.where(missing, 0, np.arange(len(values))))]
        estimates = held if kind == "step" else np.zeros(len(values))
    elif len(observed.values) < limits.MIN_OBSERVATIONS:
        estimates = bridged(values)
    elif missing.any() or stop > observed.stop:
        solution, horizon = own_model(sample, name, observed), track.start + len(values) - observed.stop
        forecast, covariance = predict(solution, horizon) if horizon else (np.empty(0), None)
        estimates = np.concatenate([np.full(observed.start - track.start, np.nan), interpolated(solution), forecast])
        if solution.model.log:
            estimates = unlogged(estimates)
            if covariance is not None:
                covariance = covariance * np.outer(estimates[-horizon:], estimates[-horizon:])
    if not missing.any():
        return track, covariance
    filled = tuple(sorted({*track.filled, *(track.start + np.flatnonzero(missing)).tolist()}))
    values = np.where(missing, estimates, values)
    if np.nanmin(observed.values) > 0:  # it may enter in logs, so no estimate may reach zero
        values = np.where(missing, np.maximum(values, 0.01 * np.nanmin(observed.values)), values)
    return Track(track.start, values, filled), covariance


def prepared(sample: Sample, record: Record) -> Sample:
    """The sample with each input complete up to the output's end. An input with too few values is left empty."""
    end, inputs = len(sample.y), dict(sample.inputs)
    for name, track in sample.inputs.items():
        missing = np.isnan(track.window(track.start, end))
        if (
            not len(track.values)
            or not missing.size
            or missing.mean() > _LEAST_COVER
            or end - track.stop > limits.MAX_HORIZON
        ):
            inputs[name] = Track(0, np.empty(0))
            continue
        if missing.any():
            inputs[name] = completed(sample, name, end)[0]
            dates = [sample.timeline.text(track.start + place) for place in np.flatnonzero(missing)[:3]]
            shown = ", ".join(dates) + (f" and {missing.sum() - len(dates)} more" if missing.sum() > len(dates) else "")
            how = f"as a {kind}" if (kind := kind_of(sample, name)) else "from its own ARIMA model"
            record.warn(f"The input {name!r} has gaps ({shown}), which were filled {how}.", "data")
            if inputs[name].stop > end:  # later gaps are the forecast's business, with their uncertainty
                inputs[name] = _emptied_after(inputs[name], end)
        if (kind := kind_of(sample, name)) and -limits.MAX_LAG < track.start <= 0:
            inputs[name] = _at_rest_before(inputs[name])
    return replace(sample, inputs=inputs)


def _emptied_after(track: Track, end: int) -> Track:
    values = track.values.copy()
    values[[position - track.start for position in track.filled if position >= end]] = np.nan
    return Track(track.start, values, tuple(position for position in track.filled if position < end))


def _at_rest_before(track: Track) -> Track:
    """An intervention had its first value before its data begins, so its lags cost no observations."""
    added = range(-limits.MAX_LAG, track.start)
    return Track(added.start, np.append(np.full(len(added), track.values[0]), track.values), (*added, *track.filled))
