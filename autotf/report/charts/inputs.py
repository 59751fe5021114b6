"""The charts of the inputs: their futures, the responses to them, and the past without them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from autotf.estimation.draws import DRAWS
from autotf.estimation.fitted import FittedModel
from autotf.forecasting.effects import response_bands, unit_of
from autotf.forecasting.input_futures import given_column, usual_values
from autotf.forecasting.responses import Responses, responses_of
from autotf.identification.filters.weights import free_weights
from autotf.identification.inputs.interventions import kind_of
from autotf.model.errors import InputError
from autotf.report.charts.layers import BLUE, GREY, INK, ORANGE, Chart, Layer
from autotf.report.charts.panels import Z95, date_positions, lag_label
from autotf.report.formatting import interval_name, rounded
from autotf.report.responses import Response, response_of

_DATES_BEFORE = 24  # drawn ahead of a future or a first effect, at least
_MOST_LEFT_OUT = 6  # inputs outside the model whose weights are drawn; the table of effects has them all


def future_charts(fit: FittedModel, futures: pd.DataFrame) -> list[Chart]:
    """For each input in the model: its recent past, its usual level, and its future as given or forecast."""
    sample, end, charts = fit.sample, len(fit.sample.y), []
    start, stop = max(end - max(2 * len(futures), _DATES_BEFORE), 0), end + len(futures)
    x = date_positions(sample.timeline.labels(start, stop))
    for name in fit.model.transfer:
        values, given = futures[name].to_numpy(), futures[given_column(sample, name)].to_numpy()
        past, is_intervention = sample.inputs[name].window(start, end), kind_of(sample, name)
        layers = [
            Layer("line", x[: end - start], past, INK, "observed"),
            Layer("line", x[end - start - 1 :], np.append(past[-1], values), GREY),
        ]
        if not is_intervention:
            layers.append(Layer("rule", x, usual_values(sample, name, stop)[start:], GREY, "usual"))
        ahead = x[end - start :]
        if given.any():
            layers.append(Layer("points", ahead[given], values[given], ORANGE, "given", marker="square"))
        if not given.all():
            label = "assumed" if is_intervention else "forecast"
            layers.append(Layer("points", ahead[~given], values[~given], BLUE, label))
        charts.append(Chart(name, tuple(layers), wide=len(fit.model.transfer) == 1, height=0.8))
    return charts


def counterfactual_charts(fit: FittedModel, tables: Mapping[str, pd.DataFrame], level: float) -> list[Chart]:
    """For each input's table of `Fit.counterfactual`: y with and without the input, and the effect so far."""
    charts, label = [], interval_name(level)
    for name, table in tables.items():
        start = max(int(np.argmax(table["lower"].to_numpy() < table["upper"].to_numpy())) - _DATES_BEFORE, 0)
        x = date_positions(table.index)[start:]
        actual, without, effect, lower, upper, total, least, most = table.to_numpy()[start:].T
        paths = (
            Layer("band", x, without + effect - upper, BLUE, label, without + effect - lower, opacity=0.16),
            Layer("line", x, without, BLUE, "counterfactual"),
            Layer("line", x, actual, INK, "observed"),
        )
        sums = Layer("band", x, least, BLUE, label, most, opacity=0.16), Layer("line", x, total, BLUE, "sum so far")
        charts.append(Chart(f"{fit.name}, had {name} not moved", paths))
        charts.append(Chart(f"{name}: cumulative effect", sums, baseline=0.0))
    return charts


def response_charts(fit: FittedModel, names: list[str] | None = None, level: float = 0.95) -> list[Chart]:
    """Each input's shape, if it is bent, and its two responses; then the weights of the likeliest ones left out."""
    if names is None:
        left_out = [name for name in fit.sample.inputs if name not in fit.model.transfer]
        left_out.sort(key=lambda name: -fit.probabilities.get(name, 0.0))
        unlikely = set(left_out[_MOST_LEFT_OUT:])
        names = [name for name in fit.sample.inputs if name not in unlikely]
    kept, dropped = [], []
    for name in names:
        weights = _weight_layers(fit, name)
        if name in fit.model.transfer:
            response = response_of(fit, name)
            if response.shape.bent:
                kept.append(_shape_chart(fit, response))
            draws = responses_of(fit, name, DRAWS, unit_of(fit, name))
            kept += [_impulse_chart(fit, response, draws, weights, level), _step_chart(fit, response, draws, level)]
        elif weights:
            dropped.append(Chart(f"{name}: weights, not in the model", weights, lag_label(fit), baseline=0.0))
    return kept + dropped


def _weight_layers(fit: FittedModel, name: str) -> tuple[Layer, ...]:
    try:
        weights = free_weights(fit.solution, name, fit.options)
    except InputError:  # the data may be too short for free lags, though not for the fitted filter
        return ()
    lags = np.flatnonzero(weights.errors > 0)
    if not lags.size:
        return ()
    values, margin = weights.values[lags], Z95 * weights.errors[lags]
    return (
        Layer("whiskers", lags, values - margin, GREY, "95% band", values + margin, opacity=0.3),
        Layer("points", lags, values, INK, "free weights", size=4.5),
    )


def _impulse_chart(
    fit: FittedModel, response: Response, draws: Responses, weights: tuple[Layer, ...], level: float
) -> Chart:
    count = max(response.lags_to_show, int(weights[0].x[-1]) + 1 if weights else 0)
    lags = np.arange(count) - response.shape.lead
    weights = tuple(replace(layer, x=layer.x - response.shape.lead) for layer in weights)
    fitted = Layer("line", lags, response.filter.impulse(count), BLUE, "fitted filter")
    lower, upper = response_bands(fit, response.name, draws, np.eye(1, count)[0], level)
    band = Layer("band", lags, lower, BLUE, f"its {interval_name(level)}", upper, opacity=0.16)
    return Chart(f"{response.name}: impulse response", (*weights, fitted, band), lag_label(fit), baseline=0.0)


def _step_chart(fit: FittedModel, response: Response, draws: Responses, level: float) -> Chart:
    step = np.append(0.0, np.ones(response.lags_to_show))  # from before it, so that an effect at once shows as a step
    lags, path = np.arange(-1, len(step) - 1) - response.shape.lead, np.append(0.0, response.path[: len(step) - 1])
    is_slope = response.shape.kind == "slope"
    if is_slope:
        step, path = step.cumsum(), path.cumsum()
    label = f"{'% change' if response.per_cent else 'change'} after a lasting {response.change} {response.where}"
    layers = [Layer("line", lags, response.effect(path), BLUE, label.strip())]
    if response.has_long_run and not is_slope:
        layers.append(Layer("rule", lags[[0, -1]], response.effect(np.full(2, response.filter.gain)), GREY, "long run"))
    lower, upper = map(response.effect, response_bands(fit, response.name, draws, step, level))
    layers.append(Layer("band", lags, lower, BLUE, interval_name(level), upper, opacity=0.16))
    return Chart(f"{response.name}: step response", tuple(layers), lag_label(fit), baseline=0.0)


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
