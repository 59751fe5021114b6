"""New data laid over the data that a model was fitted on."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from autotf import limits
from autotf.data.alignment import align
from autotf.data.columns import Column, columns_of
from autotf.data.sample import Floats, Sample, Track, trimmed
from autotf.errors import InputError, suggestion
from autotf.fit import Fit

# Data that restates more than this share of a series' history is the whole series; less is added to the history.
WHOLE_SERIES_SHARE = 0.5
_SAME_VALUE = 1e-12  # relative; a trip through a spreadsheet's 15 digits is no revision


def revised_sample(fit: Fit, y: Any, inputs: Any, regressors: Any, keep_model: bool = True) -> Sample:
    """The sample after an update. Each series is given either whole or as its latest stretch alone.

    An input that is not given keeps its old values if they reach far enough. Otherwise it is left out, which with
    ``keep_model`` is an error if the model uses it.
    """
    old = fit._sample
    outputs = columns_of(y, [old.name])
    if len(outputs) != 1:
        raise InputError(f"y must be one series, but it has {len(outputs)} columns. Pass the others as inputs.")
    output = outputs[0]
    rows = _rows(old, output, None)
    new_y = _overlaid(old, Track(0, old.y), output, rows)

    known = {name: track.observed() for name, track in (old.inputs | old.regressors).items()}
    input_columns = columns_of(inputs, list(old.inputs) or list(old.regressors))
    regressor_columns = columns_of(regressors, list(old.regressors), "z")
    given = {
        column.name: _overlaid(old, known.get(column.name), column, _rows(old, column, rows))
        for column in (*input_columns, *regressor_columns)
    }
    if keep_model:
        _require_used(fit, known, given, new_y.stop)
    tracks = {name: track for name, track in known.items() if name in given or _reaches(fit, name, track, new_y.stop)}
    fixed = {*old.regressors, *(column.name for column in regressor_columns if column.name not in old.inputs)}

    def series(name: str, track: Track) -> pd.Series:
        return pd.Series(track.values, old.timeline.labels(track.start, track.stop), name=name)

    columns = {name: series(name, track) for name, track in (tracks | given).items()}
    return align(
        series(output.name, new_y),
        {name: column for name, column in columns.items() if name not in fixed},
        {name: column for name, column in columns.items() if name in fixed},
        old.period,
    )


def offset(old: Sample, new: Sample) -> int:
    """The position in the new sample of the old one's first date."""
    return new.timeline.position(old.timeline.label(0))


def previous_values(old: Sample, new: Sample) -> Floats:
    """The old output on the new sample's dates."""
    return Track(offset(old, new), old.y).window(0, len(new.y))


def differs(before: Floats, after: Floats) -> np.ndarray:
    return ~np.isclose(before, after, rtol=_SAME_VALUE, atol=0.0, equal_nan=True)


def count_changes(old: Sample, new: Sample) -> dict[str, int]:
    """How many observations are new, and how many earlier values of y and of its inputs changed, came or went."""
    shift = offset(old, new)
    end = shift + len(old.y)

    def revised(before: Track, after: Track) -> int:
        before = Track(before.start + shift, before.values)
        start, stop = min(before.start, after.start), min(before.stop, end)
        return int(differs(before.window(start, stop), after.window(start, stop)).sum())

    before, after = old.inputs | old.regressors, new.inputs | new.regressors
    return {
        "new_observations": int(np.count_nonzero(~np.isnan(new.y[max(end, 0) :]))),
        "revised_observations": revised(Track(0, old.y), Track(0, new.y)),
        "revised_inputs": sum(revised(before[n].observed(), after[n].observed()) for n in before if n in after),
    }


def _rows(old: Sample, column: Column, beside: np.ndarray | None) -> np.ndarray:
    """Where a column's values fall on the old timeline. One without an index lies beside the output's rows."""
    count, timeline = len(column.values), old.timeline
    if column.labels is not None and count:
        rows = timeline.positions(column.labels, column.name)
    elif beside is None or not len(beside):
        rows = np.arange(count) + (_array_start(old, column) if count > WHOLE_SERIES_SHARE * len(old.y) else len(old.y))
    elif count < len(beside):
        raise InputError(
            f"{column.name!r} has {count} values and no dates, but the output has {len(beside)}. "
            "Give it dates, or pad it with NaN."
        )
    else:
        rows = np.concatenate([beside, beside.max() + 1 + np.arange(count - len(beside))])
    if count and np.abs(rows).max() > limits.MAX_LENGTH:
        raise InputError(f"The dates of {column.name!r} lie far from those of the model. Check for a stray date.")
    distinct, counts = np.unique(rows, return_counts=True)
    if (counts > 1).any():
        raise InputError(
            f"{column.name!r} has two values for {timeline.text(distinct[counts.argmax()])}. "
            "Give one value for each period, at the frequency the model was fitted on."
        )
    return rows


def _array_start(old: Sample, column: Column) -> int:
    """A whole series without an index starts where the old one did. Position 0 is that one's first value."""
    leading_gaps = int(np.isnan(column.values).argmin())
    return -min(leading_gaps, max(old.timeline.origin, 0)) if old.timeline.unit is None else 0


def _overlaid(old: Sample, known: Track | None, column: Column, rows: np.ndarray) -> Track:
    """The column alone if it restates the history; otherwise the known values with the column's written over them."""
    present = ~np.isnan(column.values)
    if known is not None and len(known.values):
        history = np.count_nonzero(~np.isnan(known.window(known.start, len(old.y))))
        # A column that is blank from end to end has been withdrawn, which its dates alone can show.
        stated = rows[present] if present.any() else rows
        if np.count_nonzero(stated < len(old.y)) <= WHOLE_SERIES_SHARE * history:
            return _written(known, rows[present], column.values[present])
    return _written(Track(int(rows.min()) if len(rows) else 0, np.empty(0)), rows[present], column.values[present])


def _written(track: Track, rows: np.ndarray, values: Floats) -> Track:
    start, stop = int(rows.min(initial=track.start)), int(rows.max(initial=track.stop)) + 1
    merged = track.window(start, stop)
    merged[rows - start] = values
    return trimmed(start, merged)


def _reaches(fit: Fit, name: str, track: Track, end: int) -> bool:
    """Whether values given earlier, as the future, cover all that the new dates need."""
    delay = fit.model.transfer[name].b if name in fit.model.transfer else 0
    return end <= len(fit._sample.y) or track.stop >= end - delay


def _require_used(fit: Fit, known: dict[str, Track], given: dict[str, Track], end: int) -> None:
    strangers = [name for name in given if name not in known]
    for name in (*fit.model.transfer, *fit.model.regressors):
        if name not in given and not _reaches(fit, name, known[name], end):
            hint = f" If it was renamed, restore its name. {suggestion(name, strangers)}" if strangers else ""
            raise InputError(
                f"The model of {fit.name!r} uses {name!r}, which the new data lacks. Give its new values, or "
                f"identify the series again without it (policy 'complete').{hint}"
            )
