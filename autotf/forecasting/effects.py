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
from autotf.estimation.draws import DRAWS, Filters, draw_count, interval, shaped_change
from autotf.estimation.effects import Filter
from autotf.estimation.fitted import FittedModel
from autotf.forecasting.history import lost_to_flag, y_without_gaps
from autotf.forecasting.mixture import Limits
from autotf.forecasting.responses import Responses, candidates_of, responses_of
from autotf.forecasting.tables import checked_level
from autotf.model.errors import InputError, suggestion
from autotf.model.record import Notice, sentence
from autotf.model.scale import LOGS, Scale
from autotf.model.shape import LOG, LONGEST_LEAD, STRAIGHT, Shape

COLUMNS = ["gain", "lower", "upper", "probability", "in_model", "delay", "half_time", "ninety_time"]
COLUMNS += ["per_cent", "per_cent_lower", "per_cent_upper", "unit"]
FAR = 2_000  # lags followed to see where a response ends up


def effects(fit: FittedModel, level: float) -> pd.DataFrame:
    """See `Fit.effects`."""
    level, flags = checked_level(level), fit.sample.flags
    rows = [(_flag_row if name in flags else _input_row)(fit, name, level) for name in fit.sample.inputs]
    table = pd.DataFrame(rows, pd.Index(list(fit.sample.inputs), name="input"), COLUMNS)
    table.attrs["notes"] = [Notice.of("effects_are_direct")] if len(fit.model.transfer) > 1 else []
    return table


def _input_row(fit: FittedModel, name: str, level: float) -> tuple[Any, ...]:
    """The gain of a kept input is that of its filter, and of any other the median given that it has an effect."""
    response, (scale, shape) = fit.filters.get(name), unit_of(fit, name)
    found, span = responses_of(fit, name, DRAWS, (scale, shape)), _span(fit, name)
    gain, bounds = response.gain if response else 0.0, [-math.inf, math.inf]
    if found.draws:
        gains = np.concatenate([filters.gains(span) for filters in found.draws.values()])
        gain = gain if response else float(np.quantile(gains, 0.5, method="lower"))
        bounds = [*map(float, found.interval(gains, level, gain))]
    timing = np.full(3, np.nan)
    if response:
        timing = np.array([response.b, _time_to(response, 0.5), _time_to(response, 0.9)]) - shape.lead
    step = np.array([gain, *bounds]) * (math.log(1.01) if shape == LOG else 1.0)
    per_cent = as_per_cent(step) * shift_factor(fit, scale) if scale.log else np.full(3, np.nan)
    unit = _unit(fit, name, scale, shape)
    return gain, *bounds, fit.probabilities.get(name, math.nan), bool(response), *timing, *per_cent, unit


def _flag_row(fit: FittedModel, name: str, level: float) -> tuple[Any, ...]:
    """A flag under which y is always 0 takes all of y. Its gain is the mean of what that would have been."""
    lost, draws = lost_to_flag(fit, name, draw_count(len(fit.sample.y)))
    dates, rise = max(np.count_nonzero(lost), 1), 1 if fit.sample.flags[name] else -1
    gain = -rise * lost.sum() / dates
    bounds = map(float, interval(-rise * draws.sum(axis=0) / dates, level, gain))
    per_cent = [-100.0 if rise > 0 else math.inf] * 3
    return gain, *bounds, 1.0, True, 0.0, 0.0, 0.0, *per_cent, _unit(fit, name, Scale(), STRAIGHT)


def as_per_cent(change: Floats) -> Floats:
    """From a change in logs."""
    return np.where(change == np.inf, np.inf, 100 * (LOGS.invert(change) - 1))


def shift_factor(fit: FittedModel, scale: Scale) -> float:
    """Under shifted logs, a per cent of y + shift is so many per cent of y, at its mean."""
    mean = float(np.nanmean(fit.sample.open_y)) if scale.shift else 0.0
    return 1 + scale.shift / mean if mean else 1.0  # a launch has only a zero so far


def unit_of(fit: FittedModel, name: str) -> tuple[Scale, Shape]:
    """The scale and the shape that an input's gain refers to: the model's, or else its heaviest candidate's."""
    candidates = () if name in fit.model.transfer else candidates_of(fit, name)
    if not candidates:
        return fit.model.scale, fit.model.shape_of(name)
    best = max(candidates, key=lambda each: (each.scale == fit.model.scale, not each.shape.numbers, each.weight))
    return best.scale, best.shape


def response_bands(
    fit: FittedModel, name: str, found: Responses, change: Floats, level: float
) -> tuple[Floats, Floats]:
    """By lag, the bounds of the response to a change in what enters the filter of an input in the model."""
    shape, centre = fit.model.shape_of(name), Filters.of(fit.model, fit.coefficients, name).applied(change)[:, 0]
    draws = []
    for (_, own, _), filters in found.draws.items():
        later = shape.lead - own.lead  # lags are counted from the model's own lead
        padded = np.concatenate([np.zeros(max(later, 0)), change, np.full(max(-later, 0), change[-1])])
        draws.append(filters.applied(padded)[max(-later, 0) :][: len(change)])
    return found.interval(np.hstack(draws), level, centre)


def _span(fit: FittedModel, name: str) -> int:
    """For how many dates y has been seen to respond: those since the input first moved."""
    series, end = fit.sample.inputs[name], len(fit.sample.y)
    moves = np.flatnonzero(np.diff(series.values))
    return end - max(series.start + int(moves[0]) + 1, 0) if moves.size else end


def _time_to(response: Filter, share: float) -> float:
    """The first lag at which the response to a lasting change has reached this share of the gain."""
    if not response.delta.sum() or not response.gain:
        return math.nan
    reached = np.flatnonzero(response.step(FAR) / response.gain >= share - 1e-12)
    return float(reached[0]) if reached.size else math.nan


def _unit(fit: FittedModel, name: str, scale: Scale, shape: Shape) -> str:
    figures = {"series": fit.name, "input": name, "point": shape.point, "ratio": shape.ratio}
    figures |= {"output": "logs" if scale.log else "levels", "per": shape.kind}
    unit = sentence("unit_elasticity" if scale.log and shape == LOG else "gain_unit", figures)
    return sentence("unit_direct", {"unit": unit}) if fit.model.transfer.keys() - {name} else unit


# The past of y, had one input been otherwise.


def counterfactual(fit: FittedModel, name: str, path: Any, level: float) -> pd.DataFrame:
    """See `Fit.counterfactual`."""
    sample, known, level = fit.sample, fit.sample.inputs | fit.sample.regressors, checked_level(level)
    if not isinstance(name, str) or name not in known:
        hint = suggestion(str(name), known) if known else "It has none."
        raise InputError(f"{name!r} is not an input of {fit.name!r}. {hint}")
    end, y, series = len(sample.y), y_without_gaps(fit), known[name]
    x = series.window(min(series.start, 0), end)
    notes = []
    if name in sample.flags:
        instead = _instead(sample, name, series, x, 1 - sample.flags[name] if path is None else path)[-end:]
        effect, draws = _effect_of_flag(fit, name, x[-end:], instead)
        found = Responses({}, 1.0)
    else:
        found = responses_of(fit, name, draw_count(len(x)))
        effect, draws = _effect_of_input(fit, name, found, x, _instead(sample, name, series, x, path), path)
        if name not in (*fit.model.transfer, *fit.model.regressors):
            notes.append(Notice.of("effect_not_established", input=name))
    if fit.model.transfer.keys() - {name}:
        notes.append(Notice.of("effects_are_direct"))
    if effect[np.isnan(sample.y)].any():
        notes.append(Notice.of("effect_at_gaps", series=fit.name))
    columns = {"actual": sample.y, "counterfactual": y - effect, "effect": effect}
    columns["lower"], columns["upper"] = found.interval(draws, level, effect)
    columns["cumulative"] = total = effect.cumsum()
    columns["cumulative_lower"], columns["cumulative_upper"] = found.interval(draws.cumsum(axis=0), level, total)
    table = pd.DataFrame(columns, sample.timeline.labels(0, end))
    table.attrs["notes"] = notes
    return table


def _effect_of_input(
    fit: FittedModel, name: str, found: Responses, x: Floats, instead: Floats, path: Any
) -> tuple[Floats, Floats]:
    """In the units of y: the model's effect by date, or the median draw if it lacks the input; and the draws."""
    sample, model = fit.sample, fit.model
    end, y, limits = len(sample.y), y_without_gaps(fit)[:, None], Limits.of(fit)
    is_open = ~closed_dates(sample, 0, end)[:, None] & ~(sample.closed_at(0, end) & (sample.y == 0))[:, None]
    draws = found.draws
    if (instead <= 0).any():
        draws = {key: filters for key, filters in draws.items() if key[1] != LOG}
        if model.shape_of(name) == LOG or (found.draws and not draws):
            raise InputError(f"{name!r} enters in logs, so its path must stay above zero.")
    if not draws:
        raise InputError(f"The data say nothing about the effect of {name!r}, so it has no counterfactual.")
    # What is planned for the next dates may act already. A series as the path leaves those plans as they are.
    planned = np.nan_to_num((sample.inputs | sample.regressors)[name].window(end, end + LONGEST_LEAD))
    other_plans = np.full(LONGEST_LEAD, instead[-1]) if path is None or isinstance(path, numbers.Real) else planned

    def on_scale(shape: Shape, filters: Filters) -> Floats:
        actual, other = np.append(x, planned[: shape.lead]), np.append(instead, other_plans[: shape.lead])
        return filters.applied(shaped_change(shape, actual, other))[-end:]

    is_kept, own = name in (*model.transfer, *model.regressors), np.zeros((end, 1))
    if is_kept:
        own = on_scale(model.shape_of(name), Filters.of(model, fit.coefficients, name))

    def in_units(scale: Scale, effects: Floats) -> Floats:
        otherwise = _counts_otherwise(fit, y, own, effects) if scale.counts else scale.moved(y, -effects)
        return (y - np.clip(otherwise, limits.floor, limits.ceiling)) * (is_open & (effects != 0))

    effects = np.hstack([in_units(scale, on_scale(shape, filters)) for (scale, shape, _), filters in draws.items()])
    if not is_kept:
        return np.diff(np.median(effects.cumsum(axis=0), axis=1), prepend=0.0), effects
    return in_units(model.scale, own)[:, 0], effects


def _counts_otherwise(fit: FittedModel, y: Floats, own: Floats, effects: Floats) -> Floats:
    """The counts without some ``effects`` on their log rate, by date and draw. ``own`` is the model's effect.

    A rise explains its share of the sales that were made. A fall lost sales that were never seen, so those come from
    the rates, which under each draw keep their total.
    """
    fitted = np.pad(fit.solution.fitted, (len(y) - len(fit.solution.fitted), 0), constant_values=np.nan)[:, None]
    fitted = np.where(np.isnan(fitted), y, fitted)
    rates = fitted * LOGS.invert(effects - own)
    rates *= fitted.sum() / rates.sum(axis=0)
    return np.where(effects > 0, y * LOGS.invert(-effects), y + rates * (LOGS.invert(-effects) - 1))


def _effect_of_flag(fit: FittedModel, name: str, x: Floats, instead: Floats) -> tuple[Floats, Floats]:
    """What was lost where the flag closed a date that it would have left open, and all of y where the reverse holds."""
    closing = fit.sample.flags[name]
    lost, draws = lost_to_flag(fit, name, draw_count(len(x)))
    reopened, gained = instead != closing, np.where((instead == closing) & (x != closing), y_without_gaps(fit), 0.0)
    return gained - reopened * lost, gained[:, None] - reopened[:, None] * draws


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
