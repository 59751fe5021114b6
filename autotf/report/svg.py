"""The geometry of a chart on a page. A matplotlib figure costs about a hundred times more, too much for a batch."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from matplotlib.dates import date2num, num2date

from autotf.data.sample import Floats
from autotf.report.charts.layers import Chart, Layer
from autotf.report.charts.ticks import LETTER_WIDTH, DateLocator, number_labels, number_locator, stride_for

_WIDE, _NARROW, _HEIGHT = 880, 428, 170
_TOP, _RIGHT, _BOTTOM, _LABEL_LINE = 6, 18, 22, 16
_LEAST_LEFT = 44
_AXIS_WIDTHS = 480, 240  # the least at which the style sheet shows the many ticks, and the few
_MOST_POINTS = 4000  # more than a page can show

Tick = tuple[float, str]


class Scale(NamedTuple):
    """The linear map of the values ``low`` … ``high`` to the pixels ``start`` … ``stop``."""

    low: float
    high: float
    start: float
    stop: float

    def __call__(self, values: Floats) -> Floats:
        return (self.start + (values - self.low) / (self.high - self.low) * (self.stop - self.start)).round(1)

    def share(self, pixel: float) -> float:
        """How far along a pixel lies, in per cent."""
        return round(100 * (pixel - self.start) / (self.stop - self.start), 2)

    def placed(self, ticks: tuple[Tick, ...]) -> list[Tick]:
        pixels = self(np.array([value for value, _ in ticks])).tolist()
        return [(pixel, label) for pixel, (_, label) in zip(pixels, ticks, strict=True)]


@dataclass(frozen=True)
class Drawing:
    """A chart in pixels, for the template: each layer comes with its SVG path.

    A page stretches the paths, so markers with corners are placed one by one. ``few_x_ticks`` are for a narrow place.
    """

    width: int
    height: int
    x: Scale
    y: Scale
    x_ticks: list[Tick]
    few_x_ticks: list[Tick]
    y_ticks: list[Tick]
    baseline: float | None
    paths: list[tuple[Layer, str]]
    markers: list[tuple[Layer, float, float]]


def drawing(chart: Chart) -> Drawing:
    xs = [date2num(layer.x) if chart.dated else layer.x.astype(float) for layer in chart.layers]
    ys = [values for layer in chart.layers for values in (layer.y, layer.top) if values is not None]
    baseline = np.array([] if chart.baseline is None else [chart.baseline])
    x_range = _limits(np.concatenate(xs), 0.01 if chart.wide else 0.04)
    y_range = _limits(np.concatenate([*ys, baseline]), 0.06)
    y_ticks = _number_ticks(*y_range, max(round(5 * chart.height), 4), False, ",")
    x_ticks, few = (_x_ticks(*x_range, pixels, chart.dated, chart.whole_x) for pixels in _AXIS_WIDTHS)

    width, bottom = _WIDE if chart.wide else _NARROW, _TOP + round(_HEIGHT * chart.height)
    left = max(_LEAST_LEFT, 14 + round(LETTER_WIDTH * max((len(label) for _, label in y_ticks), default=0)))
    x, y = Scale(*x_range, left, width - _RIGHT), Scale(*y_range, bottom, _TOP)
    paths, markers = [], []
    for layer, values in zip(chart.layers, [x(each) for each in xs], strict=True):
        if layer.kind == "points" and layer.marker != "circle":
            spots = np.column_stack([values, y(layer.y)])[~np.isnan(layer.y)]
            markers += [(layer, across, down) for across, down in spots.tolist()]
        else:
            paths.append((layer, _path(layer, values, y)))
    height = bottom + _BOTTOM + (_LABEL_LINE if chart.x_label else 0)
    rule = float(y(baseline)[0]) if baseline.size else None
    return Drawing(width, height, x, y, x.placed(x_ticks), x.placed(few), y.placed(y_ticks), rule, paths, markers)


def _limits(values: Floats, margin: float) -> tuple[float, float]:
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    constant = high - low <= 1e-11 * abs(high)
    room = (0.05 * abs(high) or 1.0) if constant else margin * (high - low)
    return low - room, high + room


def _number_ticks(low: float, high: float, most: int, whole: bool, grouping: str) -> tuple[Tick, ...]:
    # matplotlib takes a tiny range for an empty one, so the ticks are found at a size near 1.
    unit = 1.0 if whole else 10.0 ** np.floor(np.log10(high - low))
    ticks = (unit * np.asarray(number_locator(most, whole).tick_values(low / unit, high / unit))).tolist()
    return tuple(tick for tick in zip(ticks, number_labels(ticks, grouping), strict=True) if low <= tick[0] <= high)


@lru_cache(maxsize=256)  # the series of a batch mostly share their horizontal axes
def _x_ticks(low: float, high: float, pixels: int, dated: bool, whole: bool) -> tuple[Tick, ...]:
    """Those whose labels have room on an axis of so many pixels."""
    if not dated:
        ticks = _number_ticks(low, high, pixels // 50, whole, "")
        return ticks[:: stride_for([value for value, _ in ticks], [label for _, label in ticks], pixels / (high - low))]
    locator = DateLocator(pixels)
    dates = locator.tick_values(num2date(low), num2date(high)).tolist()
    return tuple(zip(dates, locator.formatter.format_ticks(dates), strict=True)) if dates else ()


def _path(layer: Layer, x: Floats, scale: Scale) -> str:
    y = scale(layer.y)
    if layer.kind in ("line", "rule"):
        return _line(*_thinned(x, y))
    if layer.kind == "points":
        spots = np.column_stack([x, y])[np.isfinite(y)]
        spots = np.unique(spots.round(), axis=0) if len(spots) > _MOST_POINTS else spots
        return _filled(f"M%g %g{marker_path(layer)}" * len(spots), spots)
    top = scale(np.zeros(len(x)) if layer.top is None else layer.top)
    if layer.kind == "band":
        return _line(np.concatenate([x, x[::-1]]), np.concatenate([y, top[::-1]])) + "Z"
    half = round(0.3 * min(np.diff(x).min(initial=25.0), 25.0), 1)
    bars = np.column_stack([x - half, y, top, y])[np.isfinite(y + top)]
    return _filled(f"M%g %gV%gh{2 * half:g}V%gZ" * len(bars), bars)


def marker_path(layer: Layer) -> str:
    """A marker around the current point. A circle is a line of no length with round ends, which is short to write."""
    half = layer.size / 2
    return {
        "circle": "h0",
        "square": f"m-{half:g}-{half:g}h{layer.size:g}v{layer.size:g}h-{layer.size:g}z",
        "triangle": f"m0-{half + 1:g}l{half + 1:g} {layer.size + 1:g}h-{layer.size + 2:g}z",
    }[layer.marker]


def _line(x: Floats, y: Floats) -> str:
    present = np.isfinite(y)
    starts = present & ~np.concatenate([[False], present[:-1]])
    pattern = "".join(["M%g %g" if start else " %g %g" for start in starts[present].tolist()])
    return _filled(pattern, np.column_stack([x, y])[present])


def _filled(pattern: str, numbers: Floats) -> str:
    """All in one call, which takes half the time of a call for each point."""
    return pattern % tuple(numbers.ravel().tolist())


def _thinned(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """A long line reduced to the least and greatest value of each short stretch, which looks the same."""
    if len(x) <= _MOST_POINTS:
        return x, y
    edges = np.linspace(0, len(x), _MOST_POINTS // 2, endpoint=False).astype(int)
    return np.repeat(x[edges], 2), np.column_stack([np.fmin.reduceat(y, edges), np.fmax.reduceat(y, edges)]).ravel()
