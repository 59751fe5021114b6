"""Why a forecast differs from an earlier one.

The earlier model is given the new data a piece at a time: revised history, each input's new values, then those of y.
Each piece gets the move that it causes, and the changed model gets the rest.
"""

from collections.abc import Collection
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
from autotf.forecasting.scenarios import shares
from autotf.identification.inputs.own_models import input_models
from autotf.model.errors import InputError
from autotf.model.record import Notice

OWN_PARTS = SURPRISE, HISTORY, MODEL = "surprise", "revised history", "changed model"
# A revision leaves most of each shock as it was. Another series under the same name does not.
_LEAST_CORRELATION, _LEAST_SHARED = 0.5, 12


def revision(fit: FittedModel, earlier: FittedModel, horizon: int, inputs: Any, regressors: Any) -> pd.DataFrame:
    """See `Fit.revision`."""
    offset, old, future = _offset(fit, earlier), earlier.sample, distribution(fit, horizon, inputs, regressors)
    new = with_future(fit.sample, inputs, regressors, {*fit.model.transfer, *fit.model.regressors}, horizon)
    end, stop = len(old.y), offset + len(new.y) + horizon
    later = {name: series.shifted(-offset) for name, series in (new.inputs | new.regressors).items()}
    names = part_names(
        replace(new, inputs=old.inputs | new.inputs, regressors=old.regressors | new.regressors), OWN_PARTS
    )
    y = PlacedSeries(offset, new.y).window(0, stop - horizon)
    y[: max(offset, 0)] = old.y[: max(offset, 0)]
    held = replace(earlier, input_models=input_models(earlier))
    # The earlier forecast may reach further than the regressors that it was given.
    regressors = {name: later[name].overlaid(z) if name in later else z for name, z in old.regressors.items()}
    first = replace(old, regressors=regressors) if regressors else old

    def median(model: FittedModel) -> Floats:
        return distribution(model, stop - len(model.sample.y)).quantiles([0.0])[-horizon:, 0]

    @cache
    def given(news: Collection[str], length: int = end) -> Floats:
        """With the history revised, these inputs brought up to date, and y known up to ``length``."""

        def brought(group: dict[str, PlacedSeries]) -> dict[str, PlacedSeries]:
            return group | {
                name: _revised(series, later[name], None if names[name] in news else end)
                for name, series in group.items()
                if name in later and len(series.values) and len(later[name].values)
            }

        sample = replace(first, y=y[:length], inputs=brought(first.inputs), regressors=brought(first.regressors))
        return before if length == end and _same(sample, first) else median(replace(held, sample=sample))

    before, notes = median(earlier if first is old else replace(held, sample=first)), list(future.notes)
    columns = list(dict.fromkeys(names.values()))
    parts = {column: np.zeros(horizon) for column in (SURPRISE, *columns, HISTORY)}
    used = list(dict.fromkeys(names[name] for model in earlier.models for name in (*model.transfer, *model.regressors)))
    try:
        parts[HISTORY] = given(frozenset()) - before
        parts |= dict(zip(used, shares(given, used), strict=True))
        parts[SURPRISE] = given(frozenset(used), len(y)) - given(frozenset(used))
    except InputError as error:  # such as a zero, for a model in logs
        notes.append(Notice.of("revision_step_failed", error=str(error)))
    now = future.quantiles([0.0])[:, 0]
    parts[MODEL] = now - before - sum(parts.values())
    table = pd.DataFrame(parts, future.dates)
    table = table.mask(table.abs().lt(1e-12 * np.abs(now), axis=0), 0.0)  # rounding error is no reason
    table.attrs["notes"] = notes
    return table


def _same(one: Sample, other: Sample) -> bool:
    """Most updates revise no history, and need no forecast to show it."""
    pairs = zip(*([s.y, *(x.values for x in (s.inputs | s.regressors).values())] for s in (one, other)), strict=True)
    return all(np.array_equal(a, b, equal_nan=True) for a, b in pairs) and all(
        x.faster is z.faster and x.filled == z.filled
        for x, z in zip(one.inputs.values(), other.inputs.values(), strict=True)
    )


def _revised(old: PlacedSeries, new: PlacedSeries, end: int | None) -> PlacedSeries:
    """The new series, after any part of the old that it has lost. With an ``end``, no more than the new values of
    the dates before it that the old one had observed."""
    if end is None:
        return new.filled_with(old.start, old.values[: new.start - old.start]) if new.start > old.start else new
    values = new.observed().window(old.start, old.stop)
    kept = np.isnan(values + old.observed().window(old.start, old.stop)) | (np.arange(old.start, old.stop) >= end)
    return replace(old, values=np.where(kept, old.values, values))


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
    if offset >= len(old.y) or not _alike(fit, earlier, offset):
        raise InputError(
            f"The earlier fit is of another series named {fit.name!r}: their pasts have too little in common."
        )
    return offset


def _alike(fit: FittedModel, earlier: FittedModel, offset: int) -> bool:
    end, y = len(earlier.sample.y), fit.sample.y
    if np.isclose(PlacedSeries(offset, y).window(max(offset, 0), end), earlier.sample.y[max(offset, 0) :]).mean() > 0.5:
        return True
    ours, theirs = fit.solution.residuals, earlier.solution.residuals
    pairs = np.array([PlacedSeries(offset + len(y) - len(ours), ours).window(end - len(theirs), end), theirs])
    pairs = pairs[:, ~np.isnan(pairs).any(axis=0)]
    if pairs.shape[1] < _LEAST_SHARED or not pairs.std(axis=1).all():
        return True
    return bool(np.corrcoef(pairs)[0, 1] >= _LEAST_CORRELATION)
