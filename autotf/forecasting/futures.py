"""The inputs over the horizon: as given, or forecast, with what their errors add to those of y."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from autotf.data.alignment import require_regressor, with_future
from autotf.data.sample import Floats, PlacedSeries, Sample, bridged
from autotf.estimation.effects import Estimated, Filter, filter_of
from autotf.estimation.fitted import FittedModel
from autotf.identification.inputs.input_forecast import InputForecast, Link, input_forecast, linked
from autotf.identification.inputs.review import far_futures
from autotf.identification.inputs.shaping import Path, shaped, tangent
from autotf.model.record import Figures, Notice
from autotf.model.shape import Shape
from autotf.model.specification import Model

# Inputs' shocks are correlated over at most this many of the latest dates that they share, and over no fewer than this.
_MOST_SHARED, _LEAST_SHARED = 240, 12
_TINY = np.finfo(float).tiny


class Carried(NamedTuple):
    """For one model: its inputs carried through the horizon, the covariance that they add to y's forecast errors on
    the model's scale, and what was assumed. ``doubts`` has each `Link.doubt`, as it reaches y."""

    sample: Sample
    covariance: Floats
    notes: list[Notice]
    doubts: dict[str, Floats]


class _Future(NamedTuple):
    """One input under one delay and shape. ``uncertain`` marks the dates of the path that were not given."""

    series: PlacedSeries
    notes: list[Notice]
    forecast: InputForecast | None = None
    path: Path | None = None
    uncertain: np.ndarray = np.empty(0, bool)
    doubt: Floats | None = None


class Futures:
    """Shared by a model and its rivals, so that each input is forecast once."""

    def __init__(self, fit: FittedModel, horizon: int, inputs: Any = None, regressors: Any = None) -> None:
        self.fit, self.sample, self.horizon, self.notes = fit, fit.sample, horizon, []
        model = fit.model
        if inputs is not None or regressors is not None:
            self.sample = with_future(fit.sample, inputs, regressors, {*model.transfer, *model.regressors}, horizon)
            self.notes = far_futures(self.sample, model)
        for name in model.regressors:
            require_regressor(self.sample, name, len(fit.sample.y) + horizon)
        self._forecasts: dict[tuple[str, int], tuple[InputForecast, Link | None]] = {}
        self._futures: dict[tuple[str, int, Shape], _Future] = {}
        self._correlations: dict[tuple[str, ...], Floats] = {}

    def doubts_of_dropped(self, rival: Model) -> list[Notice]:
        """The far futures of the inputs that a rival has and the chosen model lacks, so that nobody looks at them."""
        dropped = {name: order for name, order in rival.transfer.items() if name not in self.fit.model.transfer}
        return far_futures(self.sample, Model(rival.noise, transfer=dropped)) if dropped else []

    def carried(self, solution: Estimated) -> Carried:
        horizon, notes, placed = self.horizon, list(self.notes), dict(self.sample.inputs)
        added, loadings, shocks, doubts = np.zeros((horizon, horizon)), [], {}, {}
        for name, order in solution.model.transfer.items():
            if (key := (name, order.b, solution.model.shape_of(name))) not in self._futures:
                self._futures[key] = self._future(*key)
            future = self._futures[key]
            placed[name] = future.series
            notes += future.notes
            if future.forecast and future.path:
                lead, uncertain = len(self.sample.y) - future.forecast.start, future.uncertain
                weights = _weights(filter_of(solution, name), lead, horizon, len(uncertain)) * uncertain
                loadings.append(weights @ future.path.loadings)
                shocks[name] = future.forecast.shocks if self.fit.options.averaging else None
                added += weights @ future.path.curvature @ weights.T
                if future.doubt is not None:
                    doubts[name] = weights @ future.doubt
                    added += doubts[name] @ doubts[name].T
        if loadings:
            if (names := tuple(shocks)) not in self._correlations:
                self._correlations[names] = _correlations(list(shocks.values()))
            added += _joint_covariance(loadings, self._correlations[names])
        return Carried(replace(self.sample, inputs=placed), added, notes, doubts)

    def _future(self, name: str, delay: int, shape: Shape) -> _Future:
        sample, averaging, series = self.sample, self.fit.options.averaging, self.sample.inputs[name]
        end, observed = len(sample.y), series.observed()
        unknown = np.flatnonzero(np.isnan(observed.window(end - delay, end + self.horizon - delay)))
        if not unknown.size:
            return _Future(_gapless(series), [])
        stop = end + self.horizon - (0 if averaging else delay)  # with rivals, far enough for any delay
        if (name, stop) not in self._forecasts:
            alone = input_forecast(self.fit, sample, name, stop)
            self._forecasts[name, stop] = alone, linked(alone, self.fit, sample, name)
        found, link = self._forecasts[name, stop]
        found = link.forecast if link else found
        if not len(found.centre):
            return _Future(_gapless(series), [])
        path = shaped(found, series, shape) if averaging else tangent(found, series, shape)
        text = sample.timeline.text
        figures: Figures = {"date": text(end - delay + unknown[0]), "how": found.how, "seen": None}
        if found.seen:
            figures |= {"seen": found.seen[0], "values": found.seen[1], "period": text(found.start)}
        partly_given = len(unknown) < self.horizon - unknown[0]
        notes = [Notice.of("future_assumed", input=name, partly_given=partly_given, **figures)]
        if path.limited:
            notes.append(Notice.of("future_kept_from_negative", input=name))
        uncertain, doubt = np.isnan(observed.window(found.start, stop)), None
        if link:
            notes.append(Notice.of("future_follows", input=name, sources=link.sources))
            slopes = (path.loadings * found.loadings).sum(axis=1) / np.maximum((found.loadings**2).sum(axis=1), _TINY)
            doubt, values = slopes[:, None] * link.doubt, series.values.copy()
            # A last value that is not yet published was estimated without the link, and is estimated again.
            values[[t - series.start for t in series.filled if t >= found.start]] = np.nan
            series = replace(series, values=values)
        return _Future(_gapless(series.filled_with(found.start, path.values)), notes, found, path, uncertain, doubt)


def _gapless(series: PlacedSeries) -> PlacedSeries:
    """Gaps too late to reach y through the delay are bridged, since a design has no place for one."""
    return series.filled_with(series.start, bridged(series.values)) if np.isnan(series.values).any() else series


def _weights(response: Filter, lead: int, horizon: int, count: int) -> Floats:
    """The weight in each step of y of each of ``count`` values of an input, the first ``lead`` dates before step 1."""
    lags = lead + np.arange(horizon)[:, None] - np.arange(count)
    return np.where(lags >= 0, response.impulse(max(lead + horizon, 1))[np.maximum(lags, 0)], 0.0)


def _correlations(shocks: list[PlacedSeries | None]) -> Floats:
    """Of the inputs' shocks at the same date. An input without shocks is independent of the others."""
    correlations = np.eye(len(shocks))
    known = {place: series for place, series in enumerate(shocks) if series}
    if len(known) > 1:
        stop = min(series.stop for series in known.values())
        start = max(stop - _MOST_SHARED, *(series.start for series in known.values()))
        if stop - start >= _LEAST_SHARED:
            rows = np.nan_to_num([series.window(start, stop) for series in known.values()])
            rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), _TINY)
            correlations[np.ix_(list(known), list(known))] = rows @ rows.T
            np.fill_diagonal(correlations, 1.0)
    return correlations


def _joint_covariance(loadings: list[Floats], correlations: Floats) -> Floats:
    """Σᵢⱼ ρᵢⱼ Aᵢ Aⱼ', where Aᵢ takes input i's shocks to y's errors. Correlated inputs' shocks end on one date."""
    stacked = np.zeros((len(loadings), len(loadings[0]), max(part.shape[1] for part in loadings)))
    for layer, part in zip(stacked, loadings, strict=True):
        layer[:, -part.shape[1] :] = part
    return (np.tensordot(correlations, stacked, 1) @ stacked.transpose(0, 2, 1)).sum(axis=0)
