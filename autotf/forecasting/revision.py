"""Why a forecast differs from an earlier one.

The earlier model is given the new data a piece at a time: revised history, each input's new values, then those of y.
Each piece gets the move that it causes, and the changed model gets the rest.
"""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from autotf.data.alignment import with_future
from autotf.data.sample import Floats, PlacedSeries, Sample
from autotf.estimation.fitted import FittedModel
from autotf.forecasting.contributions import part_names
from autotf.forecasting.distribution import distribution
from autotf.forecasting.history import y_without_gaps
from autotf.forecasting.plans import own_inputs
from autotf.forecasting.sums import Figures, Hierarchy, Subject, Sum, added, future_of, last_tick, past_of, plan_for
from autotf.forecasting.views import View, shares
from autotf.identification.inputs.own_models import input_models
from autotf.model.errors import InputError
from autotf.model.record import Notice

OWN_PARTS = SURPRISE, HISTORY, MODEL = "surprise", "revised history", "changed model"
CHANGED_PARTS = "changed parts"  # of an aggregate
_NOW = ""  # the key of the present course, beside those of the causes
# A revision leaves most of each shock as it was. Another series under the same name does not.
_LEAST_CORRELATION = 0.5
_LEAST_SHARED = 12
_ROUNDING = 1e-12  # relative to the forecast; a smaller part is no reason for a change


def revision(
    subject: Subject, earlier: Subject, horizon: int, inputs: Any, regressors: Any, view: View | None = None
) -> pd.DataFrame:
    """See `Fit.revision`."""
    view = view or View(subject, horizon)
    inputs, regressors = plan_for(subject, inputs, regressors)
    if isinstance(subject, Sum) and isinstance(earlier, Sum) and subject.name == earlier.name:
        causes, notes = _causes_in_sum(subject, earlier, view.dates_ahead, inputs)
    elif isinstance(subject, Sum) or isinstance(earlier, Sum):
        raise InputError(f"{earlier.name!r} is not an earlier vintage of {subject.name!r}. Give one that is.")
    else:
        causes, notes = _causes(subject, view.dates_ahead, earlier, inputs, regressors)
    now = causes.pop(_NOW)
    causes = {name: np.where(np.abs(move) < _ROUNDING * np.abs(now), 0.0, move) for name, move in causes.items()}
    table = pd.DataFrame(view.split(now - sum(causes.values()), causes), view.index)
    table.attrs["notes"] = list(notes)
    return table


def _causes_in_sum(total: Sum, earlier: Sum, horizon: int, plan: Any) -> Figures:
    """The parts' causes added up. What they leave unexplained is due to the parts that came or went."""
    length = len(total.sample.y) + horizon
    periods_since = (last_tick(total.sample) - last_tick(earlier.sample)) // total.sample.timeline.step
    values, notes = added(total, _causes_in_part, horizon, earlier.hierarchy, plan)
    order = sorted(values, key=lambda name: {SURPRISE: -1, HISTORY: 1, MODEL: 2}.get(name, 0))
    causes = {name: _last(values[name], length) for name in order}
    if total.parts.keys() != earlier.parts.keys():
        forecasts = future_of(earlier, periods_since + horizon, None, None).point()
        explained = sum(move for name, move in causes.items() if name != _NOW)
        causes[CHANGED_PARTS] = causes[_NOW] - explained - _last(np.append(past_of(earlier), forecasts), length)
    return Figures(causes, notes)


def _last(values: Floats, count: int) -> Floats:
    """Zero before they begin."""
    return np.pad(values, (count, 0))[-count:]


def _causes_in_part(fit: FittedModel, horizon: int, earlier: Hierarchy, plan: Any) -> Figures:
    inputs = own_inputs(fit.sample, plan)
    if fit.name in earlier.fits:
        return _causes(fit, horizon, replace(earlier.fits[fit.name]), inputs, None)
    return Figures({_NOW: np.append(y_without_gaps(fit), distribution(fit, horizon, inputs).point())})


def _causes(fit: FittedModel, horizon: int, earlier: FittedModel, inputs: Any, regressors: Any) -> Figures:
    """How far each cause moved the series' course, over its past and the horizon. Totals and growth need the past."""
    offset = _offset(fit, earlier)
    future = distribution(fit, horizon, inputs, regressors)
    old = earlier.sample
    new = with_future(fit.sample, inputs, regressors, {*fit.model.transfer, *fit.model.regressors}, horizon)
    every_input = replace(new, inputs=old.inputs | new.inputs, regressors=old.regressors | new.regressors)
    names = part_names(every_input, OWN_PARTS)
    used = [names[name] for model in earlier.models for name in (*model.transfer, *model.regressors)]
    used = list(dict.fromkeys(used))

    # From here on, positions count from the start of the earlier sample.
    y = PlacedSeries(offset, new.y).window(0, offset + len(new.y))
    y[: max(offset, 0)] = old.y[: max(offset, 0)]
    latest = {name: series.shifted(-offset) for name, series in (new.inputs | new.regressors).items()}
    # The earlier forecast may reach further than the regressors that it was given.
    extended = {name: latest[name].overlaid(z) if name in latest else z for name, z in old.regressors.items()}
    original = replace(old, regressors=extended) if extended else old
    held = replace(earlier, input_models=input_models(earlier))

    now = np.append(y_without_gaps(fit), future.point())

    def forecast_from(sample: Sample) -> Floats:
        """The sample and then the earlier model's forecasts, at the dates of the present course."""
        model = earlier if sample is old else replace(held, sample=sample)
        forecasts = distribution(model, len(y) + horizon - len(sample.y)).point()
        course = PlacedSeries(-offset, np.append(y_without_gaps(model), forecasts)).window(0, len(now))
        return np.where(np.isnan(course), now, course)

    before = forecast_from(original)

    @cache
    def forecast_with(news: frozenset[str], length: int = len(old.y)) -> Floats:
        """With the history revised, the inputs in ``news`` brought up to date, and y known up to ``length``."""

        def refresh(name: str, series: PlacedSeries) -> PlacedSeries:
            if name not in latest or not len(series.values) or not len(latest[name].values):
                return series
            if names[name] in news:
                return _with_new_values(series, latest[name])
            return _with_revisions(series, latest[name], len(old.y))

        sample = replace(
            original,
            y=y[:length],
            inputs={name: refresh(name, series) for name, series in original.inputs.items()},
            regressors={name: refresh(name, series) for name, series in original.regressors.items()},
        )
        # Most updates revise no history, and need no forecast to show it.
        return before if _same_data(sample, original) else forecast_from(sample)

    parts = {column: np.zeros(len(now)) for column in (SURPRISE, *names.values(), HISTORY)}
    notes = list(future.notes)
    try:
        parts[HISTORY] = forecast_with(frozenset()) - before
        parts |= dict(zip(used, shares(forecast_with, used), strict=True))
        parts[SURPRISE] = forecast_with(frozenset(used), len(y)) - forecast_with(frozenset(used))
    except InputError as error:  # such as a zero, for a model in logs
        notes.append(Notice.of("revision_step_failed", error=str(error)))
    parts[MODEL] = now - before - sum(parts.values())
    return Figures(parts | {_NOW: now}, notes)


def _same_data(one: Sample, other: Sample) -> bool:
    """For two samples with the same inputs and regressors by name."""
    if not np.array_equal(one.y, other.y, equal_nan=True):
        return False
    others = other.inputs | other.regressors
    for name, series in (one.inputs | one.regressors).items():
        if not np.array_equal(series.values, others[name].values, equal_nan=True):
            return False
    return all(x.faster is others[name].faster and x.filled == others[name].filled for name, x in one.inputs.items())


def _with_new_values(old: PlacedSeries, new: PlacedSeries) -> PlacedSeries:
    """The new series, after any start of the old one that it has lost."""
    return new.filled_with(old.start, old.values[: new.start - old.start]) if new.start > old.start else new


def _with_revisions(old: PlacedSeries, new: PlacedSeries, end: int) -> PlacedSeries:
    """The old series, with the new values of the dates before ``end`` that both have observed."""
    old_values, new_values = (series.observed().window(old.start, old.stop) for series in (old, new))
    revisable = ~np.isnan(old_values) & ~np.isnan(new_values) & (np.arange(old.start, old.stop) < end)
    return replace(old, values=np.where(revisable, new_values, old.values))


def _offset(fit: FittedModel, earlier: FittedModel) -> int:
    """Where this fit's sample starts on the timeline of the earlier one, which must be of the same series."""
    new, old = fit.sample, earlier.sample
    if fit.name != earlier.name:
        raise InputError(f"The earlier fit is of {earlier.name!r}, not of {fit.name!r}. Give one of the same series.")
    if (new.timeline.unit, new.timeline.step) != (old.timeline.unit, old.timeline.step):
        raise InputError(
            f"The earlier fit of {fit.name!r} has dates of another frequency. Give one of the same series."
        )
    offset = (new.timeline.origin - old.timeline.origin) // old.timeline.step
    if offset + len(new.y) < len(old.y):
        raise InputError(
            f"The earlier fit ends in {old.timeline.text(len(old.y) - 1)}, later than this one. Call revision on the "
            "later fit, and give it the earlier."
        )
    if offset >= len(old.y) or not _is_same_series(fit, earlier, offset):
        raise InputError(
            f"The earlier fit is of another series named {fit.name!r}: their pasts have too little in common."
        )
    return offset


def _is_same_series(fit: FittedModel, earlier: FittedModel, offset: int) -> bool:
    """Whether most of their shared values are equal, or else their shocks are alike or too few to tell."""
    first, end = max(offset, 0), len(earlier.sample.y)
    if np.isclose(PlacedSeries(offset, fit.sample.y).window(first, end), earlier.sample.y[first:]).mean() > 0.5:
        return True
    new_shocks, old_shocks = fit.solution.residuals, earlier.solution.residuals
    placed = PlacedSeries(offset + len(fit.sample.y) - len(new_shocks), new_shocks)
    pairs = np.array([placed.window(end - len(old_shocks), end), old_shocks])
    pairs = pairs[:, ~np.isnan(pairs).any(axis=0)]
    if pairs.shape[1] < _LEAST_SHARED or not pairs.std(axis=1).all():
        return True
    return bool(np.corrcoef(pairs)[0, 1] >= _LEAST_CORRELATION)
