"""One entry of an input's posterior."""

import math
from dataclasses import dataclass

from autotf.model.scale import Scale
from autotf.model.shape import Shape
from autotf.model.specification import Order


@dataclass(frozen=True)
class Candidate:
    """One way in which an input may act on y.

    Attributes
    ----------
    order, shape, scale
        Its filter's orders, what the input goes through first, and the scale of y on which the effect adds.
    weight
        Its probability, given that the input has an effect.
    estimates, factor, freedom
        ω, and then δ without its leading 1, have Student's distribution around the ``estimates``, with these degrees
        of freedom and the scale matrix F'F for the ``factor`` F.
    """

    order: Order
    shape: Shape
    scale: Scale
    weight: float
    estimates: tuple[float, ...]
    factor: tuple[tuple[float, ...], ...]
    freedom: int

    def __post_init__(self) -> None:
        size = self.order.h + 1 + self.order.r
        sizes_agree = {len(self.estimates), len(self.factor), *map(len, self.factor)} == {size}
        if not (sizes_agree and min(self.order) >= 0 and 0 < self.weight < math.inf and self.freedom > 0):
            raise ValueError("a candidate response does not fit its orders")
