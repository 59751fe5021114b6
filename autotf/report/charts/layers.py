"""What a chart shows, apart from how it is drawn: `plots` draws it with matplotlib, and `svg` for a page."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC
from typing import Literal

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator

# What a chart shows, apart from how it is drawn: `plots` draws it with matplotlib, and `svg` for a page.


# Chosen to stay apart for colour-blind readers.
INK, BLUE, ORANGE, GREEN, PURPLE = "#243040", "#1f6fb5", "#d55e00", "#00896b", "#a04a96"
GREY, GRID = "#687484", "#e6e9ed"

Marker = Literal["circle", "square", "triangle"]


@dataclass(frozen=True, eq=False)
class Layer:
    """Marks at (x, y); x holds numbers or datetime64, and a NaN in y is a gap.

    A "band" and "whiskers" reach from ``y`` to ``top``; "bars" rise from zero; a "rule" is dashed.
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


# Where an axis has its ticks and how they read, alike in matplotlib figures and on pages.


_LARGE_UNITS = ((1e7, 1e6, "m"), (1e9, 1e9, "bn"), (1e12, 1e12, "tn"))  # from where, the unit, its name


def number_locator(most: int, whole: bool = False) -> MaxNLocator:
    return MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole)


def date_axis() -> tuple[AutoDateLocator, ConciseDateFormatter]:
    # Dates reach a chart without a zone, which matplotlib reads as UTC.
    locator = AutoDateLocator(UTC, minticks=3, maxticks=11)
    first_of_year_or_month = ["", "%Y", "%b %Y", "%d %b", "%H:%M", "%H:%M"]
    formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S.%f"]
    return locator, ConciseDateFormatter(locator, UTC, formats, zero_formats=first_of_year_or_month, show_offset=False)


def number_labels(ticks: Sequence[float], grouping: str = ",") -> list[str]:
    """Evenly spaced numbers, with just enough digits to tell them apart."""
    largest = max(map(abs, ticks), default=0.0) or 1.0
    step = abs(ticks[1] - ticks[0]) if len(ticks) > 1 else largest
    decimals = -math.floor(math.log10(step) + 1e-6)
    for least, size, word in _LARGE_UNITS if grouping else ():
        if least <= largest < 1e3 * size:
            return [label + f" {word}" * (label != "0") for label in number_labels([tick / size for tick in ticks])]
    if 1e-4 <= largest < 1e7 or not grouping:
        pattern = f"z{grouping}.{max(decimals, 0)}f"
    else:
        pattern = f"z.{max(decimals + math.floor(math.log10(largest)), 0)}e"
    return ["0" if abs(tick) < 1e-6 * step else format(tick, pattern).replace("-", "−") for tick in ticks]
