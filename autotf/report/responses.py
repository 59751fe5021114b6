"""An input's effect in the user's terms: for a change of a natural size, in the units of y or in per cent."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from autotf.data.sample import Floats
from autotf.estimation.effects import Filter
from autotf.estimation.fitted import FittedModel
from autotf.estimation.prediction import unlogged
from autotf.inputs.interventions import kind_of
from autotf.report.formatting import rounded

_FAR = 2000  # lags followed to see where a response ends up
_SLOWEST_DECAY = 0.995  # beyond it the fit itself warns that the gain is not reliable
_SHOWN = (13, 60)  # the fewest and most lags drawn


@dataclass(frozen=True, eq=False)
class Response:
    """``size`` is the change on the scale on which the input enters, and ``change`` is its name: "rise of 1%".

    For an intervention, ``kind`` is "step" or "pulse", and ``date`` is set if it happened just once.
    """

    name: str
    filter: Filter
    per_cent: bool
    size: float
    change: str
    kind: str | None = None
    date: str | None = None

    def effect(self, weights: Floats) -> Floats:
        """Filter weights as changes in y: in per cent if y is logged."""
        return 100 * (unlogged(self.size * weights) - 1) if self.per_cent else self.size * weights

    @property
    def has_long_run(self) -> bool:
        """Whether the response dies away fast enough to have a long run worth quoting."""
        return bool(np.abs(np.roots(self.filter.delta)).max(initial=0.0) <= _SLOWEST_DECAY)

    @cached_property
    def path(self) -> Floats:
        """The step response, followed until it is at its long-run level."""
        return self.filter.step(_FAR)

    def lag_within(self, margin: float) -> int:
        """The lag from which the step response stays this close to the gain."""
        return int(np.flatnonzero(np.abs(self.path - self.filter.gain) > margin).max(initial=-1)) + 1

    @property
    def lags_to_show(self) -> int:
        reached = self.lag_within(0.02 * np.abs(self.path).max()) + 2
        return max(_SHOWN[0], min(reached, _SHOWN[1]), self.filter.b + len(self.filter.omega) + 3)


def response_of(fit: FittedModel, name: str) -> Response:
    sample, response, per_cent = fit.sample, fit.filters[name], fit.model.log
    if name in fit.model.log_inputs:
        return Response(name, response, per_cent, math.log(1.01), "rise of 1%")
    series = sample.inputs[name]
    values = series.window(series.start, len(sample.y))
    kind, size, date = kind_of(sample, name), _natural_size(values), None
    if kind:
        moves = np.diff(values, prepend=values[0]) if kind == "step" else values
        places = np.flatnonzero(moves)
        if len(places) == 1:
            size, date = float(moves[places[0]]), sample.timeline.text(series.start + places[0])
        else:
            size = float(np.sort(np.abs(moves[places]))[len(places) // 2])
    change = f"{'rise' if size > 0 else 'fall'} of {rounded(abs(size), 4)}"
    return Response(name, response, per_cent, size, change, kind, date)


def _natural_size(values: Floats) -> float:
    """1, unless the input varies far more or far less than that; then the power of ten below its spread."""
    spread = float(np.nanstd(values))
    return 1.0 if 0.25 <= spread < 100 or not spread else 10.0 ** math.floor(math.log10(spread))
