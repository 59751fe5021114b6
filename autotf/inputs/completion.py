"""The inputs themselves: their gaps and their future."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from autotf.data.sample import Floats, PlacedSeries, Sample, bridged, trimmed
from autotf.estimation.effects import interpolated
from autotf.estimation.prediction import predict, unlogged
from autotf.estimation.solution import Solution
from autotf.noise.univariate import univariate_solution
from autotf.options import Options
from autotf.spec import limits
from autotf.spec.model import Model
from autotf.spec.record import Record

_LEAST_COVER = 0.5  # the share of its span, up to the output's end, for which an input must have values
_LEAST_POSITIVE = 0.01  # of the smallest observed value
# An intervention rests for most of the time: it changes, or is away from zero, at most this often.
_RARELY = 0.2
_FAR = 3.0  # widths of the past range; a straight trend needs three times its history to get that far


def kind_of(sample: Sample, name: str) -> str | None:
    """The kind of intervention that an input is: "step", "pulse" or None."""
    series = sample.inputs[name].observed()
    return intervention_kind(series.window(series.start, len(sample.y)), sample.period)


def far_futures(sample: Sample, model: Model) -> list[str]:
    """A sentence for each input or regressor of the model that is given a future value far from all its past ones."""
    end, placed, sentences = len(sample.y), sample.inputs | sample.regressors, []
    for name in (*model.transfer, *model.regressors):
        series = placed[name].observed()
        past, future = series.window(series.start, end), series.window(end, series.stop)
        if np.isnan(past).all():
            continue
        low, high = np.nanmin(past), np.nanmax(past)
        if (far := np.flatnonzero(np.maximum(low - future, future - high) > _FAR * (high - low))).size:
            sentences.append(
                f"{name!r} is {future[far[0]]:.6g} in {sample.timeline.text(end + far[0])}, far outside its past "
                f"range of {low:.6g} to {high:.6g}. Check the value and its units: the forecasts take it as given."
            )
    return sentences


def own_model(sample: Sample, name: str, series: PlacedSeries) -> Solution:
    """The automatic ARIMA model of an input. With very many gaps, straight lines fill them first."""
    gaps = int(np.isnan(series.values).sum())
    values = bridged(series.values) if gaps > limits.most_columns(len(series.values)) else series.values
    return univariate_solution(Sample(name, sample.timeline.shifted(series.start), values), Options())


def completed(sample: Sample, name: str, stop: int) -> tuple[PlacedSeries, Floats | None]:
    """The input with a value at every position from its start to ``stop``; values already there stay.

    An intervention holds its step or rests at zero. Any other input is interpolated and forecast by its own model,
    which sees its values up to the first gap after the output's end. Also returns the error covariance of the
    forecasts, which end at ``stop``; a value that the user gave has no error.
    """
    series, end = sample.inputs[name], len(sample.y)
    whole, observed = series.window(series.start, max(stop, series.stop)), series.observed()
    values = whole[: max(stop - series.start, 0)]
    missing, covariance = np.isnan(values), None
    unbroken = end + int(np.append(np.isnan(observed.window(end, stop)), True).argmax())
    known = trimmed(series.start, observed.window(series.start, min(unbroken, stop)))
    if kind := kind_of(sample, name):
        held = values[np.maximum.accumulate(np.where(missing, 0, np.arange(len(values))))]
        estimates = held if kind == "step" else np.zeros(len(values))
    elif np.count_nonzero(~np.isnan(known.values)) < limits.MIN_OBSERVATIONS:
        estimates = bridged(values)
    elif missing.any() or stop > known.stop:
        estimates, covariance = _own_estimates(sample, name, known, series.start, stop)
        uncertain = np.isnan(observed.window(known.stop, stop))
        covariance = covariance * np.outer(uncertain, uncertain)
    if not missing.any():
        return series, covariance
    if np.nanmin(observed.values) > 0:  # it may enter in logs, so no estimate may reach zero
        estimates = np.maximum(estimates, _LEAST_POSITIVE * np.nanmin(observed.values))
    values[missing] = estimates[missing]
    filled = tuple(sorted({*series.filled, *(series.start + np.flatnonzero(missing)).tolist()}))
    return PlacedSeries(series.start, whole, filled), covariance


def _own_estimates(sample: Sample, name: str, known: PlacedSeries, start: int, stop: int) -> tuple[Floats, Floats]:
    """An input from ``start`` to ``stop`` by its own model, and the covariance of the part that is forecast."""
    solution, horizon = own_model(sample, name, known), stop - known.stop
    forecast, covariance = predict(solution, horizon) if horizon else (np.empty(0), np.empty((0, 0)))
    estimates = np.concatenate([np.full(known.start - start, np.nan), interpolated(solution), forecast])
    if not solution.model.log:
        return estimates, covariance
    return unlogged(estimates), covariance * np.outer(unlogged(forecast), unlogged(forecast))


def prepared(sample: Sample, record: Record) -> Sample:
    """The sample with each input complete up to the output's end. An input with too few values is left empty."""
    end, inputs = len(sample.y), dict(sample.inputs)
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
            inputs[name] = completed(sample, name, end)[0]
            dates = [sample.timeline.text(series.start + place) for place in np.flatnonzero(missing)[:3]]
            shown = ", ".join(dates) + (f" and {missing.sum() - len(dates)} more" if missing.sum() > len(dates) else "")
            how = f"as a {kind}" if (kind := kind_of(sample, name)) else "from its own ARIMA model"
            record.warn(f"The input {name!r} has gaps ({shown}), which were filled {how}.", "data")
        if (kind := kind_of(sample, name)) and -limits.MAX_LAG < series.start <= 0:
            inputs[name] = _at_rest_before(inputs[name])
    return replace(sample, inputs=inputs)


def _at_rest_before(series: PlacedSeries) -> PlacedSeries:
    """An intervention had its first value before its data begins, so its lags cost no observations."""
    added = range(-limits.MAX_LAG, series.start)
    return PlacedSeries(
        added.start, np.append(np.full(len(added), series.values[0]), series.values), (*added, *series.filled)
    )


def intervention_kind(values: Floats, period: int) -> str | None:
    """A "pulse" returns to zero and mostly stays there; a "step" seldom changes; anything else is None."""
    values = values[~np.isnan(values)]
    changes = np.count_nonzero(np.diff(values))
    if not 0 < changes <= max(2.0, 2 * _RARELY * len(values)):
        return None
    if period > 1 and len(values) >= 2 * period and (values[period:] == values[:-period]).all():
        return None  # a seasonal dummy, which its own model will repeat
    active = values != 0
    if active.mean() <= _RARELY and values[0] == 0 and not active[active.argmax() :].all():
        return "pulse"
    return "step" if changes <= max(2.0, _RARELY / 2 * len(values)) else None
