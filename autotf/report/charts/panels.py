"""The charts of a fit: forecast, components and residuals."""

from dataclasses import replace
from itertools import cycle

import numpy as np
import pandas as pd
from scipy.special import ndtri

from autotf.estimation.components import components
from autotf.estimation.diagnostics import autocorrelations
from autotf.estimation.fitted import FittedModel
from autotf.estimation.terms.outliers import SPAN_KINDS
from autotf.forecasting.sums import Subject
from autotf.identification.inputs.interventions import intervention_kind
from autotf.report.charts.layers import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, Chart, Layer, Marker
from autotf.report.formatting import OUTLIER_NAMES, interval_name, period_name

Z95 = 1.96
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


def forecast_charts(fit: Subject, forecast: pd.DataFrame | None, level: float) -> list[Chart]:
    """The last few years with the fan; then, if that leaves much out, the whole series."""
    whole = Chart(f"{fit.name}, the whole series", _history(fit, 0), wide=True, height=0.8)
    if forecast is None:
        return [replace(whole, title=f"{fit.name} (a forecast needs the future of the regressors)", height=_TALL)]
    shown = max(_RECENT * max(fit.sample.period, len(forecast)), _LEAST_RECENT)
    start = len(fit.sample.y) - shown if len(fit.sample.y) > 1.5 * shown else 0
    layers = _history(fit, start) + _fan(fit, forecast, level)
    recent = Chart(f"{fit.name}, with its forecast", layers, wide=True, height=_TALL)
    return [recent, whole] if start else [recent]


def _history(fit: Subject, start: int) -> tuple[Layer, ...]:
    sample = fit.sample
    x, y = date_positions(sample.timeline.labels(0, len(sample.y))), sample.y
    layers = broken_line(x[start:], y[start:], INK, "observed")
    outliers = fit.model.outliers if isinstance(fit, FittedModel) else ()
    for kind, (colour, marker) in zip(OUTLIER_NAMES, cycle(_OUTLIER_MARKS)):
        dates = [outlier.date for outlier in outliers if outlier.kind == kind]
        if kind in SPAN_KINDS:
            places = [end for date in dates for end in sample.timeline.span(date)]
        else:
            places = list(map(sample.timeline.position, dates))
        places = [place for place in places if start <= place < len(y)]
        if places:
            layers += (Layer("points", x[places], y[places], colour, OUTLIER_NAMES[kind], marker=marker, size=8),)
    return layers


def broken_line(x: np.ndarray, y: np.ndarray, colour: str, label: str = "") -> tuple[Layer, ...]:
    """A line, and a dot for each value between two gaps, which a line would not show."""
    gap = np.isnan(np.concatenate([[np.nan], y, [np.nan]]))
    alone = ~gap[1:-1] & gap[:-2] & gap[2:]
    line = Layer("line", x, y, colour, label)
    return (line, Layer("points", x[alone], y[alone], colour, size=2.5)) if alone.any() else (line,)


def _fan(fit: Subject, forecast: pd.DataFrame, level: float) -> tuple[Layer, ...]:
    sample = fit.sample
    end = len(sample.y)
    # The fan opens from the last observation, so that even one step ahead has an area.
    x = date_positions(sample.timeline.labels(end - 1, end + len(forecast)))
    first = int(np.isnan(sample.y[-1]))  # it may be held out
    centre, lower, upper = forecast.to_numpy().T[:3]
    bounds = {level: (lower, upper)} | forecast.attrs.get("fan", {})
    layers = [Layer("line", x, np.append(sample.y[-1], centre), BLUE, "forecast")]
    for depth, (each, edges) in enumerate(bounds.items(), 1):
        low, top = (np.append(sample.y[-1], edge)[first:] for edge in edges)
        layers.append(Layer("band", x[first:], low, BLUE, interval_name(each), top, opacity=0.16, depth=depth))
    return tuple(layers)


def lag_label(fit: FittedModel) -> str:
    return f"lag, in {period_name(fit.sample.timeline)}s"


def component_charts(fit: FittedModel) -> list[Chart]:
    """The series, each of its parts that is not zero throughout, and what is left of it without them."""
    table, scale, sources = components(fit), fit.model.scale, fit.sample.inputs | fit.sample.regressors
    x, parts = date_positions(table.index), dict(zip(table.columns, table.to_numpy().T, strict=True))
    rest, charts = parts["linearised"], []
    for name in table.attrs["parts"][:-1]:
        effect = np.log(parts[name]) if scale.log else parts[name]
        if not effect.any():
            continue
        # A price of zero, or of 1 in logs, is no level to measure from. The rest takes what the part gives up.
        level, against = 0.0, ""
        if name in sources and (effect.all() or name in fit.model.log_inputs):
            is_step = intervention_kind(sources[name].values, fit.sample.period) == "step"
            level, against = (effect[0], ", against its start") if is_step else (effect.mean(), ", against its average")
        if scale.log:
            values, rest, against = 100 * np.expm1(effect - level), rest * np.exp(level), f"{against}, in per cent"
        else:
            values, rest = effect - level, rest + level
        charts.append(Chart(f"Effect of {name}{against}", broken_line(x, values, BLUE), baseline=0.0))
    observed = Chart(fit.name, broken_line(x, fit.sample.y, INK))
    left = Chart("What is left without these effects", broken_line(x, rest - scale.shift, BLUE))
    return [replace(chart, wide=True, height=_SHORT) for chart in (observed, *charts, left)]


def residual_charts(fit: FittedModel) -> list[Chart]:
    """The standardised residuals in time, their autocorrelations and their normal quantiles."""
    if not fit.sigma2 or np.isfinite(fit.solution.residuals).sum() < 4:
        note = "Too few residuals to draw." if fit.sigma2 else "The model fits exactly: there are no residuals to draw."
        return [Chart("Residuals", wide=True, height=0.4, note=note)]
    values = fit.solution.residuals / np.sqrt(fit.sigma2)
    x = date_positions(fit.sample.timeline.labels(len(fit.sample.y) - len(values), len(fit.sample.y)))
    in_time = (_band(x[[0, -1]], Z95), *broken_line(x, values, INK))

    lags = np.arange(1, min(max(24, 2 * fit.sample.period), len(values) // 2) + 1)
    correlations, count = autocorrelations(values, len(lags))
    bars = (_band(np.array([0.5, len(lags) + 0.5]), Z95 / np.sqrt(count)), Layer("bars", lags, correlations[1:], BLUE))

    expected = ndtri((np.arange(count) + 0.5) / count)
    quantiles = (
        Layer("rule", expected[[0, -1]], expected[[0, -1]], GREY, "normal"),
        Layer("points", expected, np.sort(values)[:count], BLUE, size=3.5),
    )
    return [
        Chart("Standardised residuals", in_time, wide=True, height=0.8, baseline=0.0),
        Chart("Residual autocorrelations", bars, lag_label(fit), baseline=0.0),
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
