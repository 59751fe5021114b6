"""Inputs that rest for most of the time: steps and pulses."""

import numpy as np

from autotf.data.sample import Floats, Sample

# An intervention rests for most of the time: it changes, or is away from zero, at most this often.
_RARELY = 0.2
# A pulse is a habit once it has come in the same season in three of the last five cycles, with at most one miss since.
_CYCLES, _LEAST_REPEATS = 5, 3


def kind_of(sample: Sample, name: str) -> str | None:
    """The kind of intervention that an input is: "step", "pulse" or None."""
    series = sample.inputs[name].observed()
    return intervention_kind(series.window(series.start, len(sample.y)), sample.period)


def intervention_kind(values: Floats, period: int) -> str | None:
    """A "pulse" returns to zero and mostly stays there; a "step" seldom changes; anything else is None."""
    values = values[~np.isnan(values)]
    changes = np.count_nonzero(np.diff(values))
    if not 0 < changes <= max(2.0, 2 * _RARELY * len(values)):
        return None
    if period > 1 and len(values) >= 2 * period and (values[period:] == values[:-period]).all():
        return None  # a seasonal dummy, which its own model will repeat
    active = values != 0
    if active.mean() <= _RARELY and values[0] == 0 and not active[active.argmax() :].all():
        return "pulse"
    return "step" if changes <= max(2.0, _RARELY / 2 * len(values)) else None


def at_rest(values: Floats, kind: str) -> Floats:
    """The values with each gap filled: a step holds its last value, and a pulse stays at zero."""
    missing = np.isnan(values)
    if kind == "pulse":
        return np.where(missing, 0.0, values)
    return values[np.maximum.accumulate(np.where(missing, 0, np.arange(len(values))))]


def habits(values: Floats, period: int) -> tuple[Floats, Floats]:
    """The expected size of a pulse and its standard error in each of the ``period`` dates after these values."""
    sizes, errors = np.zeros((2, period))
    if period > 1:
        recent = np.append(np.zeros(_CYCLES * period), values)[-_CYCLES * period :].reshape(_CYCLES, period)
        for season, column in enumerate(recent.T):
            since = np.trim_zeros(column[~np.isnan(column)], "f")
            if np.count_nonzero(since) >= max(_LEAST_REPEATS, len(since) - 1):
                sizes[season], errors[season] = since.mean(), since.std(ddof=1) * np.sqrt(1 + 1 / len(since))
    return sizes, errors
