"""The charts of a fit: forecast, responses, components and residuals."""

from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from autotf.estimation.components import components
from autotf.estimation.diagnostics import autocorrelations
from autotf.estimation.fitted import FittedModel
from autotf.estimation.terms.outliers import SPAN_KINDS
from autotf.forecasting import tables
from autotf.forecasting.effects import response_bands
from autotf.identification.filters.weights import weight_table
from autotf.model.errors import InputError
from autotf.report.charts.layers import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, Chart, Layer, Marker
from autotf.report.formatting import OUTLIER_NAMES, period_name, rounded
from autotf.report.responses import Response, response_of

_Z95 = 1.96
_OUTLIER_MARKS: tuple[tuple[str, Marker], ...] = (
    (ORANGE, "circle"),
    (PURPLE, "square"),
    (ORANGE, "square"),
    (GREEN, "circle"),
    (GREEN, "triangle"),
    (PURPLE, "triangle"),
)
_RECENT, _LEAST_RECENT = 4, 24  # the forecast follows four years or horizons of history, and so many values at least
_SHORT, _TALL = 0.62, 1.35  # the heights of a component's panel and of the forecast's


def forecast_if_possible(
    fit: FittedModel, horizon: int, inputs: Any = None, level: float = 0.95
) -> pd.DataFrame | None:
    """The forecast; None if it needs future values of a regressor and none were offered."""
    sample = fit.sample
    if inputs is None and any(sample.regressors[name].stop <= len(sample.y) for name in fit.model.regressors):
        return None
    return tables.forecast(fit, horizon, inputs, None, level, fan=True)


def forecast_charts(fit: FittedModel, forecast: pd.DataFrame | None, level: float) -> list[Chart]:
    """The last few years with the fan; then, if that leaves much out, the whole series."""
    whole = Chart(f"{fit.name}, the whole series", _history(fit, 0), wide=True, height=0.8)
    if forecast is None:
        return [replace(whole, title=f"{fit.name} (a forecast needs the future of the regressors)", height=_TALL)]
    shown = max(_RECENT * max(fit.sample.period, len(forecast)), _LEAST_RECENT)
    start = len(fit.sample.y) - shown if len(fit.sample.y) > 1.5 * shown else 0
    layers = _history(fit, start) + _fan(fit, forecast, level)
    return [Chart(f"{fit.name}, with its forecast", layers, wide=True, height=_TALL), *[whole] * bool(start)]


def _history(fit: FittedModel, start: int) -> tuple[Layer, ...]:
    sample = fit.sample
    x, y = date_positions(fit.y.index), sample.y
    layers = _broken_line(x[start:], y[start:], INK, "observed")
    for kind, (colour, marker) in zip(OUTLIER_NAMES, cycle(_OUTLIER_MARKS)):
        ends = sample.timeline.span if kind in SPAN_KINDS else lambda date: [sample.timeline.position(date)]
        places = [place for outlier in fit.model.outliers if outlier.kind == kind for place in ends(outlier.date)]
        if places := [place for place in places if start <= place < len(y)]:
            layers += (Layer("points", x[places], y[places], colour, OUTLIER_NAMES[kind], marker=marker, size=8),)
    return layers


def _broken_line(x: np.ndarray, y: np.ndarray, colour: str, label: str = "") -> tuple[Layer, ...]:
    """A line, and a dot for each value between two gaps, which a line would not show."""
    gap = np.isnan(np.concatenate([[np.nan], y, [np.nan]]))
    alone = ~gap[1:-1] & gap[:-2] & gap[2:]
    line = Layer("line", x, y, colour, label)
    return (line, Layer("points", x[alone], y[alone], colour, size=2.5)) if alone.any() else (line,)


def _fan(fit: FittedModel, forecast: pd.DataFrame, level: float) -> tuple[Layer, ...]:
    sample = fit.sample
    end = len(sample.y)
    # The fan opens from the last observation, so that even one step ahead has an area.
    x = date_positions(sample.timeline.labels(end - 1, end + len(forecast)))
    first = int(np.isnan(sample.y[-1]))  # it may be held out
    bounds = {level: (forecast["lower"], forecast["upper"])} | forecast.attrs.get("fan", {})
    label = ", ".join(f"{100 * each:g}%" for each in reversed(bounds)) + " interval" + "s" * (len(bounds) > 1)
    layers = [Layer("line", x, np.append(sample.y[-1], forecast["forecast"]), BLUE, "forecast")]
    for each, edges in bounds.items():
        low, top = (np.append(sample.y[-1], edge)[first:] for edge in edges)
        layers.append(Layer("band", x[first:], low, BLUE, label * (each == level), top, opacity=0.16))
    return tuple(layers)


def response_charts(fit: FittedModel, names: list[str] | None = None) -> list[Chart]:
    """Each input's shape, if it is bent, and its two responses; then the free weights of each that was left out."""
    names = list(fit.sample.inputs) if names is None else names
    charts = []
    for name in (name for name in names if name in fit.model.transfer):
        response = response_of(fit, name)
        charts += [_shape_chart(fit, response)] if response.shape.bent else []
        charts += [_impulse_chart(fit, response), _step_chart(fit, response)]
    for name in (name for name in names if name not in fit.model.transfer):
        if layers := _weight_layers(fit, name):
            charts.append(Chart(f"{name}: weights, not in the model", layers, _lag_label(fit), baseline=0.0))
    return charts


def _weight_layers(fit: FittedModel, name: str) -> tuple[Layer, ...]:
    try:
        weights = weight_table(fit, name)
    except InputError:  # the data may be too short for free lags, though not for the fitted filter
        return ()
    weights = weights[weights["std_error"] > 0]
    if weights.empty:
        return ()
    lags, values = weights.index.to_numpy(), weights["weight"].to_numpy()
    margin = _Z95 * weights["std_error"].to_numpy()
    return (
        Layer("whiskers", lags, values - margin, GREY, "95% band", values + margin, opacity=0.3),
        Layer("points", lags, values, INK, "free weights", size=4.5),
    )


def _impulse_chart(fit: FittedModel, response: Response) -> Chart:
    weights = _weight_layers(fit, response.name)
    count = max(response.lags_to_show, int(weights[0].x[-1]) + 1 if weights else 0)
    fitted = Layer("line", np.arange(count), response.filter.impulse(count), BLUE, "fitted filter")
    lower, upper = response_bands(fit, response.name, np.eye(1, count)[0])
    band = Layer("band", np.arange(count), lower, BLUE, "its 95% interval", upper, opacity=0.16)
    return Chart(f"{response.name}: impulse response", (*weights, fitted, band), _lag_label(fit), baseline=0.0)


def _step_chart(fit: FittedModel, response: Response) -> Chart:
    lags = np.arange(-1, response.lags_to_show)  # from before the change, so that an immediate effect shows as a step
    path = np.append(0.0, response.path[: len(lags) - 1])
    label = f"{'% change' if fit.model.log else 'change'} after a lasting {response.change} {response.where}".strip()
    layers = [Layer("line", lags, response.effect(path), BLUE, label)]
    if response.has_long_run:
        layers.append(Layer("rule", lags[[0, -1]], response.effect(np.full(2, response.filter.gain)), GREY, "long run"))
    lower, upper = map(response.effect, response_bands(fit, response.name, 1.0 * (lags >= 0)))
    layers.append(Layer("band", lags, lower, BLUE, "", upper, opacity=0.16))
    return Chart(f"{response.name}: step response", tuple(layers), _lag_label(fit), baseline=0.0)


def _shape_chart(fit: FittedModel, response: Response) -> Chart:
    """The effect of holding the input at each value of its past range, against holding it at the origin."""
    series, path, shape = fit.sample.inputs[response.name], response.path, response.shape
    past = np.unique(series.window(series.start, len(fit.sample.y)))
    lasts = response.has_long_run and abs(response.filter.gain) > 0.5 * np.abs(path).max()
    lag = int(np.abs(path[: response.lags_to_show]).argmax())
    weight = response.filter.gain if lasts else path[lag]
    when = "in the long run" if lasts else f"at lag {lag}"

    def effect(x: np.ndarray) -> np.ndarray:
        return replace(response, size=weight).effect(shape.apply(x) - shape.apply(np.array([response.origin])))

    x = np.union1d(np.linspace(past[0], past[-1], 100), [response.origin])
    label = f"{'% change' if fit.model.log else 'change'} {when}, against {rounded(response.origin, 3)}"
    layers = (
        Layer("line", x, effect(x), BLUE, label),
        Layer("points", past, effect(past), INK, "values that the input has taken", size=3),
    )
    return Chart(f"{response.name}: shape of the response", layers, response.name, True, baseline=0.0, whole_x=False)


def _lag_label(fit: FittedModel) -> str:
    return f"lag, in {period_name(fit.sample.timeline)}s"


def component_charts(fit: FittedModel) -> list[Chart]:
    """One panel for each part of the series that is not zero throughout."""
    table = components(fit)
    neutral, how = (1.0, ", as a factor") if fit.model.log else (0.0, "")
    x, charts = date_positions(table.index), []
    for name in table.attrs["parts"]:
        values = table[name].to_numpy()
        if not (values == neutral).all():
            title = "What is left: the linearised series" if name == "linearised" else f"Effect of {name}{how}"
            charts.append(Chart(title, _broken_line(x, values, BLUE), wide=True, height=_SHORT))
    observed = _broken_line(x, fit.y.reindex(table.index).to_numpy(), INK)
    return [Chart(fit.name, observed, wide=True, height=_SHORT), *charts]


def residual_charts(fit: FittedModel) -> list[Chart]:
    """The standardised residuals in time, their autocorrelations and their normal quantiles."""
    if not fit.sigma2 or len(fit.resid) < 4:
        note = "Too few residuals to draw." if fit.sigma2 else "The model fits exactly: there are no residuals to draw."
        return [Chart("Residuals", wide=True, height=0.4, note=note)]
    values = fit.solution.residuals / np.sqrt(fit.sigma2)
    x = date_positions(fit.y.index)[-len(values) :]
    in_time = (_band(x[[0, -1]], _Z95), *_broken_line(x, values, INK))

    lags = np.arange(1, min(max(24, 2 * fit.sample.period), len(values) // 2) + 1)
    correlations, count = autocorrelations(values, len(lags))
    bars = (_band(np.array([0.5, len(lags) + 0.5]), _Z95 / np.sqrt(count)), Layer("bars", lags, correlations[1:], BLUE))

    expected = ndtri((np.arange(count) + 0.5) / count)
    quantiles = (
        Layer("rule", expected[[0, -1]], expected[[0, -1]], GREY, "normal"),
        Layer("points", expected, np.sort(values)[:count], BLUE, size=3.5),
    )
    return [
        Chart("Standardised residuals", in_time, wide=True, height=0.8, baseline=0.0),
        Chart("Residual autocorrelations", bars, _lag_label(fit), baseline=0.0),
        Chart("Residuals against the normal distribution", quantiles, "normal quantile", whole_x=False),
    ]


def _band(x: np.ndarray, margin: float) -> Layer:
    return Layer("band", x, np.full(2, -margin), GREY, "95% band", np.full(2, margin), opacity=0.14)


def date_positions(index: pd.Index) -> np.ndarray:
    """An index as datetime64, or as numbers where it has no dates or they are whole years."""
    if isinstance(index, pd.PeriodIndex):
        if index.freqstr.startswith("Y"):
            return index.year.to_numpy()
        return index.asfreq("s", "start").asi8.astype("datetime64[s]")
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None).to_numpy().astype("datetime64[s]")
    return index.to_numpy()
