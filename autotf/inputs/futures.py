"""The inputs over the horizon: as given, or forecast, with what their errors add to those of y."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from autotf.data.alignment import require_regressor, with_future
from autotf.data.sample import Floats, PlacedSeries, Sample
from autotf.estimation.effects import Estimated, Filter, filter_of
from autotf.estimation.fitted import FittedModel
from autotf.inputs.outlooks import Outlook, outlook
from autotf.inputs.review import far_futures
from autotf.inputs.shaping import Path, shaped, tangent
from autotf.spec.shape import Shape

# Inputs' shocks are correlated over at most this many of the latest dates that they share, and over no fewer than this.
_MOST_SHARED, _LEAST_SHARED = 240, 12


class Carried(NamedTuple):
    """For one model: its inputs carried through the horizon, the covariance that they add to y's forecast errors on
    the model's scale, and what was assumed."""

    sample: Sample
    covariance: Floats
    notes: list[str]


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
        self._observed: dict[str, PlacedSeries] = {}
        self._outlooks: dict[tuple[str, int], Outlook] = {}
        self._paths: dict[tuple[str, int, Shape], Path] = {}

    def carried(self, solution: Estimated) -> Carried:
        sample, horizon, notes = self.sample, self.horizon, list(self.notes)
        end, placed, added = len(sample.y), dict(sample.inputs), np.zeros((horizon, horizon))
        loadings, shocks = [], []
        for name, order in solution.model.transfer.items():
            unknown = np.flatnonzero(self._unknown(name, end - order.b, end + horizon - order.b))
            if not unknown.size:
                continue
            found, path = self._path(name, end + horizon - order.b, solution.model.shape_of(name))
            if not len(path.values):
                continue
            placed[name] = placed[name].filled_with(found.start, path.values)
            uncertain = self._unknown(name, found.start, found.start + len(path.values))
            weights = _weights(filter_of(solution, name), end - found.start, horizon, len(uncertain)) * uncertain
            loadings.append(weights @ path.loadings)
            shocks.append(found.shocks if self.fit.options.averaging else None)
            added += weights @ path.curvature @ weights.T
            where = " wherever it is not given" if len(unknown) < horizon - unknown[0] else ""
            notes.append(f"From {sample.timeline.text(end - order.b + unknown[0])} on, {name!r} {found.how}{where}.")
            if path.limited:
                notes.append(
                    f"{name!r} has never been negative, so its forecast was kept from going below zero, where its own "
                    "model could take it. Give its future values if you know them."
                )
        if loadings:
            added += _joint_covariance(loadings, _correlations(shocks))
        return Carried(replace(sample, inputs=placed), added, notes)

    def _unknown(self, name: str, start: int, stop: int) -> np.ndarray:
        if name not in self._observed:
            self._observed[name] = self.sample.inputs[name].observed()
        return np.isnan(self._observed[name].window(start, stop))

    def _path(self, name: str, stop: int, shape: Shape) -> tuple[Outlook, Path]:
        averaging = self.fit.options.averaging
        if averaging:  # far enough for any rival's delay
            stop = len(self.sample.y) + self.horizon
        if (name, stop) not in self._outlooks:
            self._outlooks[name, stop] = outlook(self.fit, self.sample, name, stop)
        found = self._outlooks[name, stop]
        if (name, stop, shape) not in self._paths:
            self._paths[name, stop, shape] = (shaped if averaging else tangent)(found, self.sample.inputs[name], shape)
        return found, self._paths[name, stop, shape]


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
            rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), np.finfo(float).tiny)
            correlations[np.ix_(list(known), list(known))] = rows @ rows.T
            np.fill_diagonal(correlations, 1.0)
    return correlations


def _joint_covariance(loadings: list[Floats], correlations: Floats) -> Floats:
    """Σᵢⱼ ρᵢⱼ Aᵢ Aⱼ', where Aᵢ takes input i's shocks to y's errors. Correlated inputs' shocks end on one date."""
    stacked = np.zeros((len(loadings), len(loadings[0]), max(part.shape[1] for part in loadings)))
    for layer, part in zip(stacked, loadings, strict=True):
        layer[:, -part.shape[1] :] = part
    return (np.tensordot(correlations, stacked, 1) @ stacked.transpose(0, 2, 1)).sum(axis=0)
