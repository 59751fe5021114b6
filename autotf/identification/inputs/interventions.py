"""Inputs that rest for most of the time: steps and pulses."""

import numpy as np

from autotf.data.sample import Floats, Sample

# An intervention rests for most of the time: it changes, or is away from zero, at most this often.
_RARELY = 0.2
# A pulse is a habit once it has come in the same season in three of the last five cycles, with at most one miss since.
_CYCLES = 5
_LEAST_REPEATS = 3


def kind_of(sample: Sample, name: str) -> str | None:
    """The kind of intervention that an input is: "step", "pulse" or None."""
    series = sample.inputs[name].observed()
    return intervention_kind(series.window(series.start, len(sample.y)), sample.period)


def count_moves(sample: Sample, name: str) -> int:
    """At how many dates an input changes, up to the output's end."""
    series = sample.inputs[name]
    values = series.values[: max(len(sample.y) - series.start, 0)]
    return int(np.count_nonzero(values[1:] != values[:-1]))


def count_events(sample: Sample, name: str) -> int:
    """How many steps or pulses an intervention has; 0 for any other input."""
    kind, moves = kind_of(sample, name), count_moves(sample, name)
    return {"step": moves, "pulse": (moves + 1) // 2, None: 0}[kind]


def intervention_kind(values: Floats, period: int) -> str | None:
    """A "pulse" returns to zero and mostly stays there; a "step" seldom changes; anything else is None."""
    values = values[~np.isnan(values)]
    changes = np.count_nonzero(np.diff(values))
    if not 0 < changes <= max(2.0, 2 * _RARELY * len(values)):
        return None
    if is_seasonal_dummy(values, period):
        return None  # its own model will repeat it
    active = values != 0
    returns_to_zero = not active[active.argmax() :].all()
    if active.mean() <= _RARELY and values[0] == 0 and returns_to_zero:
        return "pulse"
    return "step" if changes <= max(2.0, _RARELY / 2 * len(values)) else None


def is_seasonal_dummy(values: Floats, period: int) -> bool:
    """Whether it repeats exactly in every cycle."""
    return period > 1 and len(values) >= 2 * period and bool((values[period:] == values[:-period]).all())


def outlasts_its_past(values: Floats) -> bool:
    """Whether a pulse is on, and has been for longer than ever before. It is then no longer expected to end."""
    at_zero = np.flatnonzero(np.append(0.0, values[~np.isnan(values)]) == 0)
    runs = np.diff(at_zero, append=np.count_nonzero(~np.isnan(values)) + 1) - 1
    return bool(runs[-1] > runs[:-1].max(initial=0))


def at_rest(values: Floats, kind: str) -> Floats:
    """The values with each gap filled: a step holds its last value, and a pulse stays at zero."""
    missing = np.isnan(values)
    if kind == "pulse":
        return np.where(missing, 0.0, values)
    last_known = np.maximum.accumulate(np.where(missing, 0, np.arange(len(values))))
    return values[last_known]


def habits(values: Floats, period: int) -> tuple[Floats, Floats]:
    """The expected size of a pulse and its standard error in each of the ``period`` dates after these values."""
    sizes, errors = np.zeros((2, period))
    if period == 1:
        return sizes, errors
    padded = np.append(np.zeros(_CYCLES * period), values)
    by_season = padded[-_CYCLES * period :].reshape(_CYCLES, period).T
    for season, recent in enumerate(by_season):
        since_first = np.trim_zeros(recent[~np.isnan(recent)], "f")
        if np.count_nonzero(since_first) >= max(_LEAST_REPEATS, len(since_first) - 1):
            sizes[season] = since_first.mean()
            errors[season] = since_first.std(ddof=1) * np.sqrt(1 + 1 / len(since_first))
    return sizes, errors
