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

#: True to search, False for straight, or a bend's kind with as many of its numbers as the user fixed.
Pin = bool | tuple[Any, ...]


class Shape(NamedTuple):
    """The function of an input x that enters its filter.

    ============  ====================================================
    "above"       max(x − point, 0)
    "below"       max(point − x, 0)
    "both"        max(x − point, 0) + ratio · max(point − x, 0)
    "saturating"  x / (x + point): 0 at zero, ½ at the point, 1 at most
    ============  ====================================================
    """

    kind: str
    point: float = 0.0
    ratio: float = 0.0

    @property
    def bent(self) -> bool:
        return self.kind in BENDS

    @property
    def size(self) -> int:
        """How many numbers describe it."""
        return BENDS.get(self.kind, 0)

    def apply(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        """What enters the filter, value by value. NaN stays NaN."""
        import numpy as np  # not at the top, since `autotf --help` imports this module

        match self.kind:
            case "straight":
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
        words = {"both": "both sides of", "saturating": "saturating, half at"}.get(self.kind, self.kind)
        return f"{words} {self.point:.4g}" if self.bent else self.kind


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
    """The shapes of a model, each a bend with all its numbers."""
    if not isinstance(shapes, Mapping):
        raise InputError(f"A model's shapes must map input names to autotf.Shape, not {shapes!r}.")
    checked = {}
    for name, shape in shapes.items():
        if (found := whole_shape(_pin(name, shape))) is None:
            example = "autotf.Shape('above', 22) or autotf.Shape('both', 18, 0.6)"
            raise InputError(f"The shape of {name!r} must be a bend with all its numbers, as {example}, not {shape!r}.")
        checked[str(name)] = found
    return checked


def whole_shape(pin: Pin) -> Shape | None:
    """The bend that a pin describes, if it leaves nothing to search."""
    return Shape(*pin) if isinstance(pin, tuple) and len(pin) > BENDS[pin[0]] else None


def _pin(name: str, pin: Any) -> Pin:
    if not isinstance(pin, str | list | tuple):
        return bool(flag(f"shapes[{name!r}]", pin))
    parts: list[Any] = [pin] if isinstance(pin, str) or not pin else list(pin)
    kind, *given = parts
    if kind == "auto" and not given:
        return True
    if kind == STRAIGHT.kind and not any(given):
        return False
    if not isinstance(kind, str) or kind not in BENDS:
        raise InputError(f"Unknown shape {kind!r} for {name!r}. {suggestion(str(kind), [*BENDS, STRAIGHT.kind])}")
    if any(isinstance(v, bool) or not isinstance(v, numbers.Real) or not math.isfinite(v) for v in given):
        raise InputError(f"The shape of {name!r} must be a kind and finite numbers, as ('above', 22), not {pin!r}.")
    if any(given[BENDS[kind] :]):
        takes = "a point and a ratio" if kind == "both" else "one number, its point"
        raise InputError(f"The shape {kind!r} of {name!r} takes {takes}, not {tuple(given)}.")
    if kind == "saturating" and given and given[0] <= 0:
        raise InputError(f"A saturating shape reaches half its height at a positive point; {name!r} has {given[0]}.")
    return (kind, *map(float, given[: BENDS[kind]]))
