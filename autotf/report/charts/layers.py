"""What a chart shows, apart from how it is drawn: `plots` draws it with matplotlib, and `svg` for a page."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

# Chosen to stay apart for colour-blind readers.
INK, BLUE, ORANGE, GREEN, PURPLE = "#243040", "#1f6fb5", "#d55e00", "#00896b", "#a04a96"
GREY, GRID = "#687484", "#e6e9ed"

Marker = Literal["circle", "square", "triangle"]


@dataclass(frozen=True, eq=False)
class Layer:
    """Marks at (x, y); x holds numbers or datetime64, and a NaN in y is a gap.

    A "band" and "whiskers" reach from ``y`` to ``top``; "bars" rise from zero; a "rule" is dashed. A band at ``depth``
    3 lies on two others, and so looks darker.
    """

    kind: Literal["line", "rule", "band", "bars", "whiskers", "points"]
    x: np.ndarray
    y: np.ndarray
    colour: str = INK
    label: str = ""
    top: np.ndarray | None = None
    opacity: float = 1.0
    marker: Marker = "circle"
    size: float = 5.0
    depth: int = 1

    @property
    def legend_opacity(self) -> float:
        return round(1 - (1 - self.opacity) ** self.depth, 2)


@dataclass(frozen=True, eq=False)
class Chart:
    """A panel. A wide one has a row to itself; one without layers shows its ``note`` instead.

    ``height`` is relative to an ordinary panel's. ``baseline`` is a value that is kept in view and ruled.
    """

    title: str
    layers: tuple[Layer, ...] = ()
    x_label: str = ""
    wide: bool = False
    height: float = 1.0
    baseline: float | None = None
    whole_x: bool = True
    note: str = ""

    @property
    def dated(self) -> bool:
        return bool(self.layers) and self.layers[0].x.dtype.kind == "M"

    @property
    def legend(self) -> list[Layer]:
        return [layer for layer in self.layers if layer.label]
