"""Each input's long-run effect, with its interval, timing and unit."""

import math
import numbers
from typing import Any

import numpy as np
import pandas as pd

from autotf.data.alignment import placed_at
from autotf.data.columns import columns_of
from autotf.data.sample import Floats, PlacedSeries, Sample
from autotf.data.span import closed_dates
from autotf.estimation.draws import DRAWS, Filters, draw_count, shaped_change
from autotf.estimation.effects import Filter
from autotf.estimation.fitted import FittedModel
from autotf.estimation.prediction import unlogged
from autotf.forecasting.distribution import Limits
from autotf.forecasting.plausible import checked_name, plausible
from autotf.forecasting.tables import checked_level
from autotf.forecasting.totals import y_without_gaps
from autotf.model.errors import InputError
from autotf.model.record import Notice, sentence
from autotf.model.shape import LOG, Shape

# Each input's long-run effect, with its interval, timing and unit.


COLUMNS = ["gain", "lower", "upper", "probability", "in_model", "delay", "half_time", "ninety_time"]
COLUMNS += ["per_cent", "per_cent_lower", "per_cent_upper", "unit"]
_FAR = 2_000  # lags followed to see when a response has come


def effects(fit: FittedModel, level: float) -> pd.DataFrame:
    """See `Fit.effects`."""
    level, rows = checked_level(level), []
    for name in fit.sample.inputs:
        found, response = plausible(fit, name, DRAWS), fit.filters.get(name)
        span, probability = _span(fit, name), fit.probabilities.get(name, math.nan)
        gain = response.gain if response else 0.0
        bounds = (
            [*map(float, found.interval(found.gains(span), level, gain))] if found.filters else [-math.inf, math.inf]
        )
        timing = (response.b, _time_to(response, 0.5), _time_to(response, 0.9)) if response else [math.nan] * 3
        step = np.array([gain, *bounds]) * (math.log(1.01) if found.shape == LOG else 1.0)
        per_cent = np.where(step == np.inf, np.inf, 100 * (unlogged(step) - 1)) if fit.model.log else [math.nan] * 3
        rows.append((gain, *bounds, probability, bool(response), *timing, *per_cent, _unit(fit, name, found.shape)))
    return pd.DataFrame(rows, pd.Index(list(fit.sample.inputs), name="input"), COLUMNS)


def response_bands(fit: FittedModel, name: str, change: np.ndarray, level: float = 0.95) -> tuple[Floats, Floats]:
    """By lag, the bounds of the response to a change in what enters the filter of an input in the model."""
    found, centre = plausible(fit, name, DRAWS), Filters.single(fit.filters[name]).applied(change)[:, 0]
    return found.interval(found.responses(change), level, centre) if found.filters else (centre, centre)


def _span(fit: FittedModel, name: str) -> int:
    """For how many dates y has been seen to respond: those since the input first moved."""
    series, end = fit.sample.inputs[name], len(fit.sample.y)
    moves = np.flatnonzero(np.diff(series.values))
    return end - max(series.start + int(moves[0]) + 1, 0) if moves.size else end


def _time_to(response: Filter, share: float) -> float:
    """The first lag at which the response to a lasting change has reached this share of the gain."""
    if not response.delta.sum() or not response.gain:
        return math.nan
    reached = np.flatnonzero(response.step(_FAR) / response.gain >= share - 1e-12)
    return float(reached[0]) if reached.size else math.nan


def _unit(fit: FittedModel, name: str, shape: Shape) -> str:
    figures = {"series": fit.name, "input": name, "point": shape.point, "ratio": shape.ratio}
    figures |= {"output": "logs" if fit.model.log else "levels", "per": shape.kind}
    return sentence("unit_elasticity" if fit.model.log and shape == LOG else "gain_unit", figures)


# The past of y, had one input been otherwise.


def counterfactual(fit: FittedModel, name: str, path: Any, level: float) -> pd.DataFrame:
    """See `Fit.counterfactual`."""
    sample, series, level = fit.sample, checked_name(fit, name), checked_level(level)
    end, y, limits = len(sample.y), y_without_gaps(fit)[:, None], Limits.of(fit)
    x = series.window(min(series.start, 0), end)
    instead = _instead(sample, name, series, x, path)
    found = plausible(fit, name, draw_count(len(x)))
    if not found.filters:
        raise InputError(f"The data say nothing about the effect of {name!r}, so it has no counterfactual.")
    if found.shape == LOG and (instead <= 0).any():
        raise InputError(f"{name!r} enters in logs, so its path must stay above zero.")

    def in_units(effects: Floats) -> Floats:
        without = y * unlogged(-effects[-end:]) if fit.model.log else y - effects[-end:]
        return (y - np.clip(without, limits.floor, limits.ceiling)) * ~closed_dates(sample, 0, end)[:, None]

    effect, draws, notes = np.zeros(end), in_units(found.effects(x, instead)), []
    if name in fit.model.transfer or name in fit.model.regressors:
        chosen = Filters.of(fit.model, {key: np.array([value]) for key, value in fit.coefficients.items()}, name)
        effect = in_units(chosen.applied(shaped_change(found.shape, x, instead)))[:, 0]
    else:
        notes.append(Notice.of("effect_not_established", input=name))
    if effect[np.isnan(sample.y)].any():
        notes.append(Notice.of("effect_at_gaps", series=fit.name))
    columns = {"actual": sample.y, "counterfactual": y[:, 0] - effect, "effect": effect}
    columns["lower"], columns["upper"] = found.interval(draws, level, effect)
    columns["cumulative"] = total = effect.cumsum()
    columns["cumulative_lower"], columns["cumulative_upper"] = found.interval(draws.cumsum(axis=0), level, total)
    table = pd.DataFrame(columns, sample.timeline.labels(0, end))
    table.attrs["notes"] = notes
    return table


def _instead(sample: Sample, name: str, series: PlacedSeries, x: Floats, path: Any) -> Floats:
    """The other values, on the dates of x. A path leaves the dates that it lacks as they were."""
    end = len(sample.y)
    if path is None or isinstance(path, numbers.Real):
        value = float(path) if path is not None else series.values[0] if len(series.values) else 0.0
        if not np.isfinite(value):
            raise InputError(f"The path of {name!r} must be finite, not {path!r}.")
        return np.full(len(x), value)
    columns = columns_of(path, [name])
    columns = [column for column in columns if column.name == name or len(columns) == 1]
    if not columns:
        raise InputError(f"The path has no column for {name!r}.")
    column = columns[0]
    if column.labels is None and len(column.values) != end:
        raise InputError(f"A path without dates needs a value for each of the {end} dates, not {len(column.values)}.")
    rows = np.arange(end) if column.labels is None else sample.timeline.positions(column.labels, name)
    given = placed_at(column, rows, sample.timeline).window(end - len(x), end)
    if np.isnan(given).all():
        raise InputError(
            f"The path of {name!r} has no value up to {sample.timeline.text(end - 1)}. For the future, use scenarios."
        )
    return np.where(np.isnan(given), x, given)
