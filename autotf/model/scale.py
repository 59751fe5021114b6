"""The scale on which a model's terms add up: levels, logs, shifted logs, or the log of the mean of counts."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_LARGEST_LOG = 300.0  # its exponential can still be squared


class Scale(NamedTuple):
    """The function g in g(y) = regression + noise.

    Attributes
    ----------
    log, shift
        g(y) is log(y + shift), or y itself. A shift allows zeros, and lies between the two: it is like logs well above
        the shift, and like levels well below.
    counts
        g is the log, but applies to the mean of y rather than to y.
    """

    log: bool = False
    shift: float = 0.0
    counts: bool = False

    # numpy is imported where it is used, since `autotf --help` imports this module.

    def apply(self, y: Any) -> NDArray[np.float64]:
        """g(y)."""
        import numpy as np

        return np.log(y + self.shift) if self.log else y

    def invert(self, values: Any) -> NDArray[np.float64]:
        """Values on this scale in the units of y, held below overflow."""
        import numpy as np

        return np.exp(np.minimum(values, _LARGEST_LOG)) - self.shift if self.log else values

    def slope(self, y: Any) -> NDArray[np.float64]:
        """How far y moves for a small unit on this scale."""
        import numpy as np

        return y + self.shift if self.log else np.ones_like(y)

    def moved(self, y: Any, effect: Any) -> NDArray[np.float64]:
        """y with an effect on this scale added to it."""
        return (y + self.shift) * LOGS.invert(effect) - self.shift if self.log else y + effect

    def excludes(self, y: Any) -> NDArray[np.bool_]:
        """Which values a model on this scale cannot take. A gap is none of them."""
        if self.counts:
            return (y < 0) | (y % 1 > 0)
        return (y + self.shift <= 0) & self.log

    def formula(self, name: str) -> str:
        """The left side of the model's equation."""
        if self.counts:
            return f"log(mean of {name})"
        if self.shift:
            return f"log({name} + {self.shift:g})"
        return f"log({name})" if self.log else name

    def __str__(self) -> str:
        if self.counts:
            return "counts"
        if self.shift:
            return "shifted logs"
        return "logs" if self.log else "levels"


LEVELS, LOGS, COUNTS = Scale(), Scale(log=True), Scale(log=True, counts=True)
