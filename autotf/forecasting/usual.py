"""The level at which an input usually stands, which its contributions and its future are set against."""

import numpy as np

from autotf.data.sample import Floats
from autotf.data.timeline import Timeline
from autotf.identification.inputs.interventions import intervention_kind

_HARMONICS = 6  # which give each month its own mean
_LEAST_CYCLES = 2
# An input is seasonal if the season explains this share of its variance around a straight line. At a half, daily
# cooling degrees would have no season.
_LEAST_SHARE = 0.25


def resting_level(past: Floats, period: int) -> float:
    """Zero if the input has been zero, else a step's first value, else its mean."""
    past = past[~np.isnan(past)]
    if not past.size or (past == 0).any():
        return 0.0
    return float(past[0] if intervention_kind(past, period) else past.mean())


def seasonal_means(past: Floats, ahead: int, timeline: Timeline, shaped: Floats | None = None) -> Floats | None:
    """The mean for the season, at each past date and ``ahead`` more. None unless the input is seasonal.

    With ``shaped``, which is what entered the input's filter at the same dates, it is the mean of that.
    """
    shaped = past if shaped is None else shaped
    known = np.flatnonzero(~np.isnan(past + shaped))
    cycles = [length for name, length in timeline.cycle_lengths.items() if name != "month"] or [timeline.period]
    cycles = [length for length in cycles if 2 <= length <= len(known) / _LEAST_CYCLES]
    if not cycles or not np.ptp(past[known]) or intervention_kind(past, timeline.period):
        return None

    frequencies = [k / length for length in cycles for k in range(1, min(int(length / 2), _HARMONICS) + 1)]
    angles = 2 * np.pi * np.outer(np.arange(len(past) + ahead), frequencies)
    waves = np.hstack([np.cos(angles), np.sin(angles)])
    line = np.column_stack([np.ones(len(known)), known / len(past)])
    line_and_waves = np.hstack([line, waves[known]])
    around_line = _residual_variance(past[known], line) - 1e-12 * past[known].var()  # less any rounding
    if _residual_variance(past[known], line_and_waves) >= (1 - _LEAST_SHARE) * around_line:
        return None

    values = shaped[known]
    season = waves @ np.linalg.lstsq(line_and_waves, values, rcond=1e-8)[0][2:]
    return np.clip(season + np.mean(values - season[known]), values.min(), values.max())


def _residual_variance(values: Floats, columns: Floats) -> float:
    coefficients, _, rank, _ = np.linalg.lstsq(columns, values, rcond=1e-8)
    return float(np.sum((values - columns @ coefficients) ** 2)) / max(len(values) - int(rank), 1)
