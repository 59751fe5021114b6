"""The inputs over the horizon: as given, or forecast, with what their errors add to those of y.

An input's forecast errors are Lz, for independent standard normal z. Its filter carries them to y as WLz, where W holds
the impulse response. With Aᵢ = WᵢLᵢ and ρᵢⱼ the correlation of two inputs' shocks, the inputs add Σᵢⱼ ρᵢⱼ Aᵢ Aⱼ' to
the covariance of y's errors.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from autotf.data.alignment import require_regressor, with_future
from autotf.data.sample import Floats, PlacedSeries, Sample, bridged
from autotf.estimation.effects import Estimated, Filter, filter_of
from autotf.estimation.fitted import FittedModel
from autotf.identification.checks import FarFuture, far_futures
from autotf.identification.inputs.input_forecast import InputForecast, Link, follow_other_inputs, input_forecast
from autotf.identification.inputs.shaping import Path, expected_path, tangent_path
from autotf.model.record import Figures, Notice
from autotf.model.shape import STRAIGHT, Shape
from autotf.model.specification import Model

# Inputs' shocks are correlated over at most this many of the latest dates that they share, and over no fewer than this.
_MOST_SHARED = 240
_LEAST_SHARED = 12
_TINY = np.finfo(float).tiny


class InputFutures(NamedTuple):
    """The inputs of one model over the horizon.

    Attributes
    ----------
    sample
        The data, with each input carried through the horizon.
    covariance
        What the inputs add to the covariance of y's forecast errors, on the model's scale.
    notes
        What was assumed.
    link_errors
        For each input that follows others, its `Link.coefficient_errors` as they reach y.
    """

    sample: Sample
    covariance: Floats
    notes: list[Notice]
    link_errors: dict[str, Floats]


class _Errors(NamedTuple):
    """The errors of an input's future. ``unknown`` marks the dates of the path that were not given."""

    forecast: InputForecast
    path: Path
    unknown: np.ndarray
    of_link: Floats | None


class _Future(NamedTuple):
    """One input under one delay and shape. It has no ``errors`` if all that reaches y is given."""

    series: PlacedSeries
    notes: list[Notice]
    errors: _Errors | None = None


class Futures:
    """The futures of a fit's inputs. A model and its rivals share one, so that each input is forecast once.

    ``inputs`` and ``regressors`` are any future values that the user gave.
    """

    def __init__(self, fit: FittedModel, horizon: int, inputs: Any = None, regressors: Any = None) -> None:
        self.fit, self.sample, self.horizon = fit, fit.sample, horizon
        self._notes: list[Notice] = []
        model = fit.model
        if inputs is not None or regressors is not None:
            self.sample = with_future(fit.sample, inputs, regressors, {*model.transfer, *model.regressors}, horizon)
            self._notes = [Notice.of("future_out_of_range", **far._asdict()) for far in far_futures(self.sample, model)]
        for name in model.regressors:
            require_regressor(self.sample, name, len(fit.sample.y) + horizon)
        self._forecasts: dict[tuple[str, int], tuple[InputForecast, Link | None]] = {}
        self._futures: dict[tuple[str, int, Shape], _Future] = {}
        self._correlations: dict[tuple[str, ...], Floats] = {}

    def far_in_rival(self, rival: Model) -> list[FarFuture]:
        """The far futures of the inputs that a rival has and the chosen model lacks, so that nobody looks at them."""
        own = {name: order for name, order in rival.transfer.items() if name not in self.fit.model.transfer}
        return far_futures(self.sample, Model(rival.noise, transfer=own)) if own else []

    def for_model(self, estimated: Estimated) -> InputFutures:
        """The inputs as this solution or rival takes them."""
        model, horizon = estimated.model, self.horizon
        inputs, notes = dict(self.sample.inputs), list(self._notes)
        covariance = np.zeros((horizon, horizon))
        loadings, shocks, link_errors = [], {}, {}
        for name, order in model.transfer.items():
            shape = model.shape_of(name)
            key = name, order.b - shape.lead, shape
            if key not in self._futures:
                self._futures[key] = self._future(*key)
            inputs[name], assumptions, errors = self._futures[key]
            notes += assumptions
            if errors is None:
                continue
            lead = len(self.sample.y) - errors.forecast.start + shape.lead
            weights = _response_matrix(filter_of(estimated, name), shape, lead, horizon, len(errors.unknown))
            weights[:, ~errors.unknown] = 0.0
            loadings.append(weights @ errors.path.loadings)
            shocks[name] = errors.forecast.shocks if self.fit.options.averaging else None
            covariance += weights @ errors.path.curvature @ weights.T
            if errors.of_link is not None:
                link_errors[name] = weights @ errors.of_link
                covariance += link_errors[name] @ link_errors[name].T
        if loadings:
            names = tuple(shocks)
            if names not in self._correlations:
                self._correlations[names] = _correlations(list(shocks.values()))
            covariance += _joint_covariance(loadings, self._correlations[names])
        sample = replace(self.sample, inputs=inputs) if model.transfer else self.sample
        return InputFutures(sample, covariance, notes, link_errors)

    def central_path(self, name: str) -> tuple[PlacedSeries, list[Notice]]:
        """An input over the whole horizon, with its median forecast where it is not given; and what was assumed."""
        series, notes, _ = self._future(name, 0, STRAIGHT)
        return series, notes

    def _forecast(self, name: str, stop: int) -> tuple[InputForecast, Link | None]:
        """An input's forecast, and its link to the inputs that it follows, if any."""
        if (name, stop) not in self._forecasts:
            alone = input_forecast(self.fit, self.sample, name, stop)
            link = follow_other_inputs(alone, self.fit, self.sample, name)
            self._forecasts[name, stop] = (link.forecast if link else alone), link
        return self._forecasts[name, stop]

    def _future(self, name: str, delay: int, shape: Shape) -> _Future:
        series, end, averaging = self.sample.inputs[name], len(self.sample.y), self.fit.options.averaging
        observed = series.observed()
        first = end - max(delay, 0)  # the delay of an input that acts early is negative
        lacking = np.flatnonzero(np.isnan(observed.window(first, end + self.horizon - delay)))
        if not lacking.size:
            return _Future(_without_gaps(series), [])
        stop = end + self.horizon - (min(delay, 0) if averaging else delay)  # rivals may have any delay
        forecast, link = self._forecast(name, stop)
        if not len(forecast.centre):
            return _Future(_without_gaps(series), [])
        path = expected_path(forecast, series, shape) if averaging else tangent_path(forecast, series, shape)

        partly_given = len(lacking) < end + self.horizon - delay - first - lacking[0]
        notes = [self._assumption(name, forecast, first + lacking[0], partly_given)]
        if path.limited:
            notes.append(Notice.of("future_kept_from_negative", input=name))
        link_errors = None
        if link:
            notes.append(Notice.of("future_follows", input=name, sources=link.sources))
            variances = np.maximum((forecast.loadings**2).sum(axis=1), _TINY)
            slopes = (path.loadings * forecast.loadings).sum(axis=1) / variances  # of the shape, at each date
            link_errors = slopes[:, None] * link.coefficient_errors
            # A last value that is not yet published was estimated without the link, and is estimated again.
            values = series.values.copy()
            values[[position - series.start for position in series.filled if position >= forecast.start]] = np.nan
            series = replace(series, values=values)
        errors = _Errors(forecast, path, np.isnan(observed.window(forecast.start, stop)), link_errors)
        return _Future(_without_gaps(series.filled_with(forecast.start, path.values)), notes, errors)

    def _assumption(self, name: str, forecast: InputForecast, first: int, partly_given: bool) -> Notice:
        """The note on how an input was carried on from the position ``first``."""
        text = self.sample.timeline.text
        figures: Figures = {"date": text(first), "how": forecast.how, "seen": None}
        if forecast.seen:
            figures |= {"seen": forecast.seen[0], "values": forecast.seen[1], "period": text(forecast.start)}
        return Notice.of("future_assumed", input=name, partly_given=partly_given, **figures)


def _without_gaps(series: PlacedSeries) -> PlacedSeries:
    """Gaps too late to reach y through the delay are bridged, since a design has no place for one."""
    return series.filled_with(series.start, bridged(series.values)) if np.isnan(series.values).any() else series


def _response_matrix(response: Filter, shape: Shape, lead: int, horizon: int, count: int) -> Floats:
    """W, by step of y and value of the input. The first of ``count`` values lies ``lead`` dates before step 1."""
    lags = lead + np.arange(horizon)[:, None] - np.arange(count)
    impulse = response.impulse(max(lead + horizon, 1))
    if shape.kind == "slope":
        impulse = impulse.cumsum()
    return np.where(lags >= 0, impulse[np.maximum(lags, 0)], 0.0)


def _correlations(shocks: list[PlacedSeries | None]) -> Floats:
    """ρ: the correlations of the inputs' shocks at the same date. An input without shocks is independent."""
    correlations = np.eye(len(shocks))
    known = {number: series for number, series in enumerate(shocks) if series}
    if len(known) < 2:
        return correlations
    stop = min(series.stop for series in known.values())
    start = max(stop - _MOST_SHARED, *(series.start for series in known.values()))
    if stop - start >= _LEAST_SHARED:
        rows = np.nan_to_num([series.window(start, stop) for series in known.values()])
        rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), _TINY)
        correlations[np.ix_(list(known), list(known))] = rows @ rows.T
        np.fill_diagonal(correlations, 1.0)
    return correlations


def _joint_covariance(loadings: list[Floats], correlations: Floats) -> Floats:
    """Σᵢⱼ ρᵢⱼ Aᵢ Aⱼ'. Correlated inputs' shocks end on one date, so the A's are lined up by their last columns."""
    if len(loadings) == 1:
        return np.dot(loadings[0], loadings[0].T)
    horizon, width = len(loadings[0]), max(part.shape[1] for part in loadings)
    stacked = np.zeros((len(loadings), horizon, width))
    for layer, part in zip(stacked, loadings, strict=True):
        layer[:, -part.shape[1] :] = part
    blended = np.dot(correlations, stacked.reshape(len(stacked), -1)).reshape(stacked.shape)
    return (blended @ stacked.transpose(0, 2, 1)).sum(axis=0)
