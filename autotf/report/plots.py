"""A fit as a matplotlib figure."""

from collections.abc import Sequence
from typing import Any

from matplotlib import pyplot
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import Formatter

from autotf.estimation.fitted import FittedModel
from autotf.forecasting import tables
from autotf.forecasting.effects import counterfactual
from autotf.forecasting.sums import Subject
from autotf.model.errors import InputError, suggestion
from autotf.report.charts import panels
from autotf.report.charts.inputs import counterfactual_charts, response_charts
from autotf.report.charts.layers import GREY, GRID, INK, Chart, Layer
from autotf.report.charts.ticks import DateLocator, number_labels, number_locator
from autotf.report.fonts import drawable

PARTS = ("forecast", "responses", "components", "residuals", "counterfactual")
_OVERVIEW_INPUTS = 3
_WIDTH, _PANEL, _TITLES = 10.0, 1.9, 0.95  # inches
_AXIS_PIXELS = 760  # the least that a wide panel leaves beside its labels
_LEGEND_LETTERS, _KEY_LETTERS = 70, 6  # what fits above half the width at full size; a key with its gaps
_MARKERS = {"circle": "o", "square": "s", "triangle": "^"}


class NumberFormatter(Formatter):
    """Whole labels, without the offset or power of ten that matplotlib would put where the legend is."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:.6g}"

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        return number_labels(values)


def plot(fit: Subject, part: str | None = None, horizon: int = 12, inputs: Any = None, level: float = 0.95) -> Figure:
    """See `Fit.plot`."""
    if part is not None and part not in (*PARTS, *fit.sample.inputs, *fit.sample.regressors):
        raise InputError(f"There is no plot named {part!r}. {suggestion(part, [*PARTS, *fit.sample.inputs])}")
    if part is not None and part != "forecast":
        if not isinstance(fit, FittedModel):
            raise InputError(f"{fit.name!r} is the sum of its parts, so it has only a forecast to plot. Plot a part.")
        return figure(_charts_of_model(fit, part, level))
    lacks_regressor = isinstance(fit, FittedModel) and any(
        fit.sample.regressors[name].stop <= len(fit.sample.y) for name in fit.model.regressors
    )
    forecast = None
    if inputs is not None or not lacks_regressor:
        forecast = tables.forecast(fit, horizon, inputs, None, level, fan=True)
    charts = panels.forecast_charts(fit, forecast, level)
    if part is None and isinstance(fit, FittedModel):
        charts += response_charts(fit, list(fit.model.transfer)[:_OVERVIEW_INPUTS], level)
        charts += panels.residual_charts(fit)[-2:]
    return figure(charts)


def _charts_of_model(fit: FittedModel, part: str, level: float) -> list[Chart]:
    if part == "components":
        return panels.component_charts(fit)
    if part == "residuals":
        return panels.residual_charts(fit)
    if part == "responses":
        charts = response_charts(fit, level=level)
        if not charts:
            raise InputError(f'{fit.name!r} has no usable inputs, so it has no responses. Try plot("forecast").')
        return charts
    names = list(fit.model.transfer) if part == "counterfactual" else [part]
    if not names:
        raise InputError(f"The model of {fit.name!r} has no inputs. Name one to draw its counterfactual.")
    return counterfactual_charts(fit, {name: counterfactual(fit, name, None, level) for name in names}, level)


def figure(charts: Sequence[Chart]) -> Figure:
    """The charts in two columns. The figure is pyplot's, so that a notebook and ``plt.show()`` show it."""
    rows: list[list[Chart]] = []
    for chart in charts:
        if rows and len(rows[-1]) == 1 and not chart.wide and not rows[-1][0].wide:
            rows[-1].append(chart)
        else:
            rows.append([chart])
    heights = [row[0].height for row in rows]
    size = _WIDTH, _PANEL * sum(heights) + _TITLES * len(rows)
    canvas = pyplot.figure(figsize=size, facecolor="white", layout=ConstrainedLayoutEngine(h_pad=0.1, w_pad=0.12))
    grid = canvas.add_gridspec(len(rows), 2, height_ratios=heights)
    for number, row in enumerate(rows):
        for column, chart in enumerate(row):
            _draw(canvas.add_subplot(grid[number, :] if chart.wide else grid[number, column]), chart)
    return canvas


def _draw(axes: Axes, chart: Chart) -> None:
    title, font = drawable(chart.title, 96 if chart.wide else 48)
    axes.set_title(title, loc="left", fontsize=11, color=INK, pad=21 if chart.legend else 6, **font)
    if not chart.layers:
        axes.text(0.0, 0.6, chart.note, color=GREY, transform=axes.transAxes)
        axes.set_axis_off()
        return
    artists = {layer: _mark(axes, layer) for layer in chart.layers}
    if chart.baseline is not None:
        axes.axhline(chart.baseline, color=GREY, linewidth=0.7, zorder=1)
    if chart.legend:
        letters = sum(len(layer.label) + _KEY_LETTERS for layer in chart.legend)
        room = 2 * _LEGEND_LETTERS if chart.wide else _LEGEND_LETTERS
        legend = axes.legend(
            [artists[layer] for layer in chart.legend],
            [layer.label for layer in chart.legend],
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=len(chart.legend),
            frameon=False,
            fontsize=8.5 * min(1, room / letters),
            labelcolor=GREY,
            borderpad=0,
            borderaxespad=0.4,
            handlelength=1.4,
            handletextpad=0.5,
            columnspacing=1.3,
        )
        for handle, layer in zip(legend.legend_handles, chart.legend, strict=True):
            if handle:
                handle.set_alpha(layer.legend_opacity)
        legend.set_in_layout(False)  # the title's padding makes room for it
    _style(axes, chart)


def _mark(axes: Axes, layer: Layer) -> Artist:
    style: dict[str, Any] = {"color": layer.colour, "alpha": layer.opacity, "label": layer.label}
    if layer.kind == "band":
        return axes.fill_between(layer.x, layer.y, 0 if layer.top is None else layer.top, linewidth=0, **style)
    if layer.kind in ("bars", "whiskers"):
        bottom = 0 if layer.top is None else layer.top
        return axes.bar(layer.x, layer.y - bottom, 0.6, bottom, linewidth=0, **style)[0]
    if layer.kind == "points":
        style |= {"marker": _MARKERS[layer.marker], "markersize": 0.85 * layer.size, "markeredgewidth": 0, "zorder": 3}
    dashes = {"line": "-", "rule": "--", "points": ""}[layer.kind]
    return axes.plot(layer.x, layer.y, linestyle=dashes, linewidth=1.4 if layer.kind == "line" else 1.0, **style)[0]


def _style(axes: Axes, chart: Chart) -> None:
    if chart.dated:
        locator = DateLocator(_AXIS_PIXELS if chart.wide else _AXIS_PIXELS / 2)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(locator.formatter)
    else:
        axes.xaxis.set_major_locator(number_locator(9, chart.whole_x))
    axes.yaxis.set_major_locator(number_locator(max(round(5 * chart.height), 4)))
    axes.yaxis.set_major_formatter(NumberFormatter())
    axes.use_sticky_edges = False
    axes.margins(0.01 if chart.wide else 0.04, 0.06)
    label, font = drawable(chart.x_label, 96)
    axes.set_xlabel(label, color=GREY, fontsize=9, **font)
    axes.set_facecolor("white")
    axes.set_axisbelow(True)
    axes.grid(visible=False, axis="x")
    axes.grid(axis="y", color=GRID, linewidth=0.8)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(GREY)
    axes.tick_params(colors=GREY, labelsize=9, left=False)
