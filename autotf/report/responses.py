"""An input's effect in the user's terms: for a change of a natural size, in the units of y or in per cent."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from autotf.data.sample import Floats
from autotf.estimation.effects import Filter
from autotf.estimation.fitted import FittedModel
from autotf.forecasting.effects import FAR, as_per_cent, shift_factor, unit_of
from autotf.identification.inputs.interventions import kind_of
from autotf.model.shape import LOG, STRAIGHT, Shape
from autotf.report.formatting import Rounding, rounded

_SLOWEST_DECAY = 0.995  # beyond it the fit itself warns that the gain is not reliable
_NO_FILTER = Filter(0, np.zeros(1), np.ones(1))
_SHOWN = (13, 60)  # the fewest and most lags drawn


@dataclass(frozen=True, eq=False)
class Response:
    """``size`` is the change on the scale on which the input enters, and ``change`` is its name: "rise of 1%".

    For an intervention, ``kind`` is "step" or "pulse", and ``date`` is set if it happened just once. A bent input's
    change starts from ``origin``: the bend or, if it saturates, its median.
    """

    name: str
    filter: Filter
    per_cent: bool
    size: float
    change: str
    kind: str | None = None
    date: str | None = None
    shape: Shape = STRAIGHT
    origin: float = 0.0
    shift_factor: float = 1.0
    #: How the table of effects writes its long-run effect, if there is such a table.
    rounding: Rounding | None = None

    def effect(self, weights: Floats) -> Floats:
        """Filter weights as changes in y: in per cent if y is logged."""
        change = self.size * weights
        return as_per_cent(change) * self.shift_factor if self.per_cent else change

    @property
    def is_static(self) -> bool:
        """Whether all of it comes at one lag."""
        return len(self.filter.omega) == len(self.filter.delta) == 1

    @property
    def has_long_run(self) -> bool:
        """Whether the response dies away fast enough to have a long run worth quoting."""
        return bool(np.abs(np.roots(self.filter.delta)).max(initial=0.0) <= _SLOWEST_DECAY)

    @property
    def where(self) -> str:
        """For a bent input, where the change holds: "above 22"."""
        side = {"below": "below", "saturating": "from its usual level of"}.get(self.shape.kind, "above")
        return f"{side} {rounded(self.origin, 3)}" if self.shape.bent else ""

    @property
    def other_side(self) -> "Response":
        """The response to a fall below the bend, for an input that acts on both sides of it."""
        below = Shape("below", self.origin)
        return replace(self, size=self.size * self.shape.ratio, change=_change(-self.size), shape=below, rounding=None)

    @cached_property
    def path(self) -> Floats:
        """The step response, followed until it is at its long-run level."""
        return self.filter.step(FAR)

    @property
    def lags_to_show(self) -> int:
        unsettled = np.abs(self.path - self.filter.gain) > 0.02 * np.abs(self.path).max()
        reached = int(np.flatnonzero(unsettled).max(initial=-1)) + 3
        return max(_SHOWN[0], min(reached, _SHOWN[1]), self.filter.b + len(self.filter.omega) + 3)


def response_of(fit: FittedModel, name: str) -> Response:
    """An input that is not in the model has a filter of zero, on the scale and with the shape of its effect."""
    sample, (scale, shape) = fit.sample, unit_of(fit, name)
    response = Response(name, fit.filters.get(name, _NO_FILTER), scale.log, math.log(1.01), "rise of 1%")
    response = replace(response, shift_factor=shift_factor(fit, scale))
    if shape == LOG:
        return response
    series = sample.inputs[name]
    values = series.window(series.start, len(sample.y))
    kind, size, date = kind_of(sample, name), _natural_size(values), None
    if shape.bent:
        origin = float(np.nanmedian(values)) if shape.kind == "saturating" else shape.point
        move = -size if shape.kind == "below" else size
        before, after = shape.apply(np.array([origin, origin + move]))
        return replace(response, size=float(after - before), change=_change(move), shape=shape, origin=origin)
    if kind:
        moves = np.nan_to_num(np.diff(values, prepend=values[0]) if kind == "step" else values)
        places = np.flatnonzero(moves)
        if len(places) == 1:
            size, date = float(moves[places[0]]), sample.timeline.text(series.start + places[0])
        elif len(places):
            size = float(np.sort(np.abs(moves[places]))[len(places) // 2])
    return replace(response, size=size, change=_change(size), kind=kind, date=date, shape=shape)


def _change(size: float) -> str:
    return f"{'rise' if size > 0 else 'fall'} of {rounded(abs(size), 4)}"


def _natural_size(values: Floats) -> float:
    """1, unless the input varies far more or far less than that; then the power of ten below its spread."""
    spread = float(np.nanstd(values)) if values.size else 0.0
    return 1.0 if 0.25 <= spread < 100 or not spread else 10.0 ** math.floor(math.log10(spread))
