"""The inputs over the horizon: as given, or forecast, with what their errors add to those of y."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import toeplitz

from autotf.data.alignment import require_regressor, with_future
from autotf.data.sample import Floats, PlacedSeries, Sample
from autotf.estimation.effects import filter_of
from autotf.estimation.fitted import FittedModel
from autotf.estimation.solution import Solution
from autotf.inputs.completion import completed, far_futures, kind_of


class Carried(NamedTuple):
    """For one model: its inputs carried through the horizon, the covariance that they add to y's forecast errors on
    the model's scale, and what was assumed."""

    sample: Sample
    covariance: Floats
    notes: list[str]


class Futures:
    """Shared by a model and its rivals, so that each input is forecast once."""

    def __init__(self, fit: FittedModel, horizon: int, inputs: Any = None, regressors: Any = None) -> None:
        model, self.sample, self.horizon, self.notes = fit.model, fit.sample, horizon, []
        if inputs is not None or regressors is not None:
            self.sample = with_future(fit.sample, inputs, regressors, {*model.transfer, *model.regressors}, horizon)
            self.notes = far_futures(self.sample, model)
        for name in model.regressors:
            require_regressor(self.sample, name, len(fit.sample.y) + horizon)
        self._completed: dict[tuple[str, int], tuple[PlacedSeries, Floats | None]] = {}

    def carried(self, solution: Solution) -> Carried:
        sample, horizon, notes = self.sample, self.horizon, list(self.notes)
        end, placed, added = len(sample.y), dict(sample.inputs), np.zeros((horizon, horizon))
        for name, order in solution.model.transfer.items():
            stop = end + horizon - order.b
            needed = sample.inputs[name].observed().window(end - order.b, stop)
            if (unknown := np.flatnonzero(np.isnan(needed))).size:
                if (name, stop) not in self._completed:
                    self._completed[name, stop] = completed(sample, name, stop)
                placed[name], covariance = self._completed[name, stop]
                if covariance is not None and covariance.size:
                    added += _passed_through(solution, name, placed[name], covariance, horizon)
                how = {"step": "holds its step", "pulse": "stays at zero", None: "is forecast by its own ARIMA model"}
                notes.append(
                    f"From {sample.timeline.text(end - order.b + unknown[0])} on, {name!r} {how[kind_of(sample, name)]}"
                    + (" wherever it is not given." if len(unknown) < len(needed) - unknown[0] else ".")
                )
        return Carried(replace(sample, inputs=placed), added, notes)


def _passed_through(solution: Solution, name: str, series: PlacedSeries, covariance: Floats, horizon: int) -> Floats:
    """The covariance of an input's forecast errors after its filter."""
    response, count = filter_of(solution, name), len(covariance)
    if name in solution.model.log_inputs:
        stop = solution.problem.stop + horizon - response.b
        values = series.window(stop - count, stop)
        covariance = covariance / np.outer(values, values)
    # The last forecast of the input first reaches y at the last step; each row holds one step's weights.
    weights = np.tril(toeplitz(response.impulse(response.b + count)[response.b :]))[-horizon:]
    weights = np.vstack([np.zeros((horizon - len(weights), count)), weights])
    return weights @ covariance @ weights.T
