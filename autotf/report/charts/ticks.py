"""Where an axis has its ticks and how they read, alike in matplotlib figures and on pages."""

import math
from collections.abc import Sequence
from datetime import UTC
from typing import Any

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.ticker import MaxNLocator

LETTER_WIDTH = 7.4  # pixels
_LARGE_UNITS = ((1e7, 1e6, "m"), (1e9, 1e9, "bn"), (1e12, 1e12, "tn"))  # from where, the unit, its name
# By the unit in which the ticks differ, from years to seconds; the second list is for a tick that starts a larger unit.
_DATE_FORMATS = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S.%f"]
_FIRST_FORMATS = ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]


class DateLocator(AutoDateLocator):
    """As many round dates as have room for their labels on an axis of so many pixels."""

    def __init__(self, pixels: float) -> None:
        super().__init__(UTC, minticks=3, maxticks=12)  # dates reach a chart without a zone, which is read as UTC
        self.pixels = pixels
        self.formatter = ConciseDateFormatter(self, UTC, _DATE_FORMATS, zero_formats=_FIRST_FORMATS, show_offset=False)

    def __call__(self) -> Any:
        return self.tick_values(*self.viewlim_to_dt())

    def tick_values(self, vmin: Any, vmax: Any) -> Any:
        low, high = date2num(vmin), date2num(vmax)
        ticks = np.array([tick for tick in super().tick_values(vmin, vmax) if low <= tick <= high])
        if len(ticks) < 2:
            return ticks
        gaps = np.diff(ticks)
        ticks = ticks[np.append(gaps > 0.6 * np.median(gaps), True)]  # the 29th is too near the 1st
        labels = self.formatter.format_ticks(ticks)
        return ticks[:: stride_for(ticks, labels, self.pixels / (high - low))]


def stride_for(ticks: Any, labels: Sequence[str], pixels_per_unit: float) -> int:
    """Every how many ticks can be labelled, with a letter's space between the labels."""
    if len(ticks) < 2:
        return 1
    needed = LETTER_WIDTH * (max(map(len, labels)) + 1)
    return math.ceil(needed / (np.diff(ticks).min() * pixels_per_unit))


def number_locator(most: int, whole: bool = False) -> MaxNLocator:
    return MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole)


def number_labels(ticks: Sequence[float], grouping: str = ",") -> list[str]:
    """Evenly spaced numbers, with just enough digits to tell them apart. Without ``grouping`` they may be years."""
    largest = max(map(abs, ticks), default=0.0) or 1.0
    step = abs(ticks[1] - ticks[0]) if len(ticks) > 1 else largest
    decimals = -math.floor(math.log10(step) + 1e-6)
    for least, size, word in _LARGE_UNITS:
        if grouping and least <= largest < 1e3 * size:
            labels = number_labels([tick / size for tick in ticks])
            return [label if label == "0" else f"{label} {word}" for label in labels]
    if 1e-4 <= largest < 1e7 or not grouping:
        pattern = f"z{grouping}.{max(decimals, 0)}f"
    else:
        pattern = f"z.{max(decimals + math.floor(math.log10(largest)), 0)}e"
    return ["0" if abs(tick) < 1e-6 * step else format(tick, pattern).replace("-", "−") for tick in ticks]
