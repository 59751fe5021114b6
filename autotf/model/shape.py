"""What an input goes through ahead of its filter, and the pins that users set on it."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from autotf.model.errors import InputError, suggestion
from autotf.model.limits import flag

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

#: Each kind of bend, with how many numbers describe it.
BENDS = {"above": 1, "below": 1, "both": 2, "saturating": 1}

#: Every kind that a model can name. The last two are for steps and for pulses, and their number is not estimated.
_KINDS = BENDS | {"slope": 1, "early": 1}
LONGEST_LEAD = 2

#: True to search, False for straight, or a bend's kind with as many of its numbers as the user fixed.
Pin = bool | tuple[Any, ...]


class Shape(NamedTuple):
    """The function of an input x that enters its filter.

    ============  ==========================================================
    "above"       max(x − point, 0)
    "below"       max(point − x, 0)
    "both"        max(x − point, 0) + ratio · max(point − x, 0)
    "saturating"  x / (x + point): 0 at zero, ½ at the point, 1 at most
    "slope"       the running sum of x − point, so the gain is for each date
    "early"       x as it will be ``point`` dates later
    ============  ==========================================================

    One side of "both" may act more slowly than the other. It then passes first through (1 − m)/(1 − mB), where m is
    the size of ``memory``. That is positive if the slow side is the lower one, and negative if it is the upper.
    """

    kind: str
    point: float = 0.0
    ratio: float = 0.0
    memory: float = 0.0

    @property
    def bent(self) -> bool:
        return self.kind in BENDS

    @property
    def size(self) -> int:
        """How many of its numbers are estimated."""
        return BENDS.get(self.kind, 0) + bool(self.memory)

    @property
    def numbers(self) -> tuple[float, ...]:
        """Those that describe it."""
        return (self.point, self.ratio, self.memory)[: _KINDS.get(self.kind, 0) + bool(self.memory)]

    @property
    def lead(self) -> int:
        """How many dates ahead it looks."""
        return int(self.point) if self.kind == "early" else 0

    @property
    def spans_dates(self) -> bool:
        """Whether what enters the filter at one date depends on the input at others."""
        return bool(self.memory) or self.kind in ("slope", "early")

    def along(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        """What enters the filter from a whole series, which is `lead` dates longer than the result.

        NaN stays NaN, but for an early pulse, which is taken not to come.
        """
        import numpy as np
        import pandas as pd

        if self.kind == "early":
            return np.nan_to_num(x[self.lead :])
        if self.kind == "slope":
            return np.where(np.isnan(x), np.nan, np.nancumsum(x - self.point))
        if not self.memory:
            return self.apply(x)
        slow = self.slow_side(x)
        return self.apply(x) - slow + pd.Series(slow).ewm(alpha=1 - abs(self.memory), adjust=False).mean().to_numpy()

    def slow_side(self, x: Any) -> NDArray[np.float64]:
        """The part of `apply` that passes through the memory."""
        return self.apply(x) * (x < self.point if self.memory > 0 else x > self.point)

    def apply(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        """The bend or the log alone, value by value. NaN stays NaN."""
        import numpy as np  # not at the top, since `autotf --help` imports this module

        match self.kind:
            case "straight" | "slope" | "early":
                return x
            case "log":
                return np.log(x)
            case "saturating":  # below zero it goes on straight, clear of the pole
                return x / (np.maximum(x, 0.0) + self.point)
            case "above":
                return np.maximum(x - self.point, 0.0)
            case "below":
                return np.maximum(self.point - x, 0.0)
        return np.maximum(x - self.point, 0.0) + self.ratio * np.maximum(self.point - x, 0.0)

    def __str__(self) -> str:
        if self.kind == "early":
            return f"{self.lead} early"
        words = {"both": "both sides of", "saturating": "saturating, half at"}.get(self.kind, self.kind)
        slower = f", slower {'below' if self.memory > 0 else 'above'}" if self.memory else ""
        return f"{words} {self.point:.4g}{slower}" if self.bent else self.kind


Shape.__module__ = "autotf"  # as for the other parts of a model, so that pickles outlast any change of layout
STRAIGHT, LOG = Shape("straight"), Shape("log")


def shape_pins(shapes: Any) -> bool | dict[str, Pin]:
    """The option ``shapes``, checked: one flag for all inputs, or a pin for each of some."""
    if isinstance(shapes, Mapping):
        return {str(name): _pin(str(name), pin) for name, pin in shapes.items() if pin is not None}
    if isinstance(shapes, str | list | tuple):
        raise InputError(f'shapes must be True, False or pins by input, as in {{"heat": "both"}}, not {shapes!r}.')
    return flag("shapes", shapes) is not False


def checked_shapes(shapes: Any) -> dict[str, Shape]:
    """The shapes of a model, each with all its numbers."""
    if not isinstance(shapes, Mapping):
        raise InputError(f"A model's shapes must map input names to autotf.Shape, not {shapes!r}.")
    checked = {}
    for name, shape in shapes.items():
        if (found := whole_shape(_pin(name, shape))) is None:
            example = "autotf.Shape('above', 22) or autotf.Shape('both', 18, 0.6)"
            raise InputError(f"The shape of {name!r} must have all its numbers, as {example}, not {shape!r}.")
        checked[str(name)] = found
    return checked


def whole_shape(pin: Pin) -> Shape | None:
    """The shape that a pin describes, if it leaves nothing to search."""
    return Shape(*pin) if isinstance(pin, tuple) and len(pin) > _KINDS[pin[0]] else None


def _pin(name: str, pin: Any) -> Pin:
    if not isinstance(pin, str | list | tuple):
        return bool(flag(f"shapes[{name!r}]", pin))
    parts: list[Any] = [pin] if isinstance(pin, str) or not pin else list(pin)
    kind, *given = parts
    if kind == "auto" and not given:
        return True
    if kind == STRAIGHT.kind and not any(given):
        return False
    if not isinstance(kind, str) or kind not in _KINDS:
        raise InputError(f"Unknown shape {kind!r} for {name!r}. {suggestion(str(kind), [*_KINDS, STRAIGHT.kind])}")
    if any(isinstance(v, bool) or not isinstance(v, numbers.Real) or not math.isfinite(v) for v in given):
        raise InputError(f"The shape of {name!r} must be a kind and finite numbers, as ('above', 22), not {pin!r}.")
    most = _KINDS[kind] + (kind == "both")
    if any(given[most:]):
        takes = "a point, a ratio and a memory" if kind == "both" else "one number, its point"
        raise InputError(f"The shape {kind!r} of {name!r} takes {takes}, not {tuple(given)}.")
    if kind == "saturating" and given and given[0] <= 0:
        raise InputError(f"A saturating shape reaches half its height at a positive point; {name!r} has {given[0]}.")
    if kind == "both" and any(abs(memory) >= 1 for memory in given[2:]):
        raise InputError(f"The memory of the shape of {name!r} must lie between -1 and 1, not {given[2]}.")
    if kind == "early" and given and given[0] not in range(1, LONGEST_LEAD + 1):
        raise InputError(f"{name!r} can act 1 to {LONGEST_LEAD} whole dates early, not {given[0]}.")
    if kind not in BENDS and not given:
        given = [1 if kind == "early" else 0]
    return (kind, *map(float, given[:most]))
