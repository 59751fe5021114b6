"""The data of one problem, as plain arrays on a common timeline."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from autotf.data.closed import Closed, Marks
from autotf.data.timeline import Timeline
from autotf.model.suspect import Suspect

Floats = NDArray[np.float64]


class Faster(NamedTuple):
    """A series of a higher frequency than the output's, on a timeline of its own, and how it is aggregated."""

    timeline: Timeline
    values: Floats
    how: str


@dataclass(frozen=True, eq=False)
class PlacedSeries:
    """An input or regressor: ``values[0]`` lies at position ``start``, which is negative if it precedes the output.

    ``filled`` lists the positions whose values autotf supplied. Before it does, gaps are NaN. ``faster`` is the series
    that the values were aggregated from, if any. ``slips`` has the position and the given value of each filled one
    that was set aside as wrong.
    """

    start: int
    values: Floats
    filled: tuple[int, ...] = ()
    faster: Faster | None = None
    slips: tuple[tuple[int, float], ...] = ()

    @property
    def stop(self) -> int:
        return self.start + len(self.values)

    @property
    def is_constant(self) -> bool:
        """Whether it has one value throughout, its future included."""
        return len(np.unique(self.values[~np.isnan(self.values)])) < 2

    def window(self, start: int, stop: int) -> Floats:
        """A copy of the values at these positions, NaN where there are none."""
        if self.start <= start <= stop <= self.stop:
            return self.values[start - self.start : stop - self.start].copy()
        window = np.full(max(stop - start, 0), np.nan)
        low, high = max(start, self.start), min(stop, self.stop)
        if low < high:
            window[low - start : high - start] = self.values[low - self.start : high - self.start]
        return window

    def overlaid(self, new: PlacedSeries) -> PlacedSeries:
        """Both series in one; where both have a value, the new one's."""
        start, stop = min(self.start, new.start), max(self.stop, new.stop)
        values = new.window(start, stop)
        return trimmed(start, np.where(np.isnan(values), self.window(start, stop), values))

    def filled_with(self, start: int, estimates: Floats) -> PlacedSeries:
        """The series with estimates, which begin at ``start``, wherever it has no value."""
        first, stop = min(self.start, start), max(self.stop, start + len(estimates))
        values, estimates = self.window(first, stop), PlacedSeries(start, estimates).window(first, stop)
        taken = np.isnan(values) & ~np.isnan(estimates)
        values[taken] = estimates[taken]
        filled = sorted({*self.filled, *(first + np.flatnonzero(taken)).tolist()})
        return PlacedSeries(first, values, tuple(filled), self.faster, self.slips)

    def observed(self) -> PlacedSeries:
        """The values that were given and are believed."""
        if not self.filled and len(self.values) and not math.isnan(self.values[0] + self.values[-1]):
            return self
        values = self.values.copy()
        values[np.array(self.filled, dtype=int) - self.start] = np.nan
        return replace(trimmed(self.start, values), faster=self.faster)

    def given(self) -> PlacedSeries:
        """The series as the user gave it."""
        return self.setting_aside({}).observed()

    def setting_aside(self, estimates: Mapping[int, float]) -> PlacedSeries:
        """The series with these estimates in place of the given values at their positions, and no other slips."""
        values, earlier = self.values.copy(), dict(self.slips)
        for position, value in earlier.items():
            values[position - self.start] = value
        slips = tuple((position, float(values[position - self.start])) for position in sorted(estimates))
        for position, value in estimates.items():
            values[position - self.start] = value
        filled = sorted(set(self.filled) - earlier.keys() | estimates.keys())
        return PlacedSeries(self.start, values, tuple(filled), self.faster, slips)

    def shifted(self, steps: int) -> PlacedSeries:
        """The series on a timeline whose position 0 is this many steps later."""
        filled, slips = tuple(t - steps for t in self.filled), tuple((t - steps, value) for t, value in self.slips)
        return PlacedSeries(self.start - steps, self.values, filled, self.faster, slips)


@dataclass(frozen=True, eq=False)
class Sample:
    """The output from its first to its last observation, at positions 0 … n − 1, with its inputs and regressors."""

    name: str
    timeline: Timeline
    y: Floats
    inputs: dict[str, PlacedSeries] = field(default_factory=dict)
    regressors: dict[str, PlacedSeries] = field(default_factory=dict)
    #: Values that look like gross slips, by their dates as text. They are gaps in ``y``, perhaps at its end.
    held_out: Mapping[str, float] = field(default_factory=dict)
    #: The dates on which ``y`` is 0 for lack of business. They are no observations.
    closed: Closed | None = None

    def set_aside(self, *groups: Mapping[int, Suspect]) -> Sample:
        """The sample without those suspect values that are ``held_out``. Each group is of one series, by position.

        The output gets a gap. An input can have none, so it gets the estimate, or its own value back if not held out.
        """
        sample = self
        for group in filter(None, groups):
            name, held = group[min(group)].input, {t: value for t, value in group.items() if value.held_out}
            if name is not None:
                series = sample.inputs[name]
                estimates = {t: float(series.values[t - series.start]) for t, _ in series.slips if t not in group}
                estimates |= {t: value.forecast for t, value in held.items()}
                sample = sample.with_input(name, series.setting_aside(estimates))
            elif held:
                y, given = sample.y.copy(), {value.date: sample.y.item(t) for t, value in held.items()}
                y[list(held)] = np.nan
                sample = replace(sample, y=y, held_out={**sample.held_out, **given})
        return sample

    def as_given(self) -> Sample:
        """The sample with the values that are held out or set aside put back."""
        if not self.held_out:
            return self.without_slips()
        y = self.y.copy()
        y[list(map(self.timeline.position, self.held_out))] = list(self.held_out.values())
        return replace(self.without_slips(), y=y, held_out={})

    @property
    def period(self) -> int:
        return self.timeline.period

    def without_slips(self) -> Sample:
        """The sample with each input's values that were set aside back in place."""
        restored = {name: series.setting_aside({}) for name, series in self.inputs.items() if series.slips}
        return replace(self, inputs=self.inputs | restored) if restored else self

    def closed_at(self, start: int, stop: int) -> Marks:
        return self.closed.at(self.timeline, start, stop) if self.closed else np.zeros(stop - start, bool)

    @property
    def open_y(self) -> Floats:
        """``y`` with gaps at its closed dates."""
        return np.where(self.closed_at(0, len(self.y)) & (self.y == 0), np.nan, self.y) if self.closed else self.y

    @property
    def open_values(self) -> Floats:
        """The values of ``y`` at its open dates, without the gaps."""
        y = self.open_y
        return y[~np.isnan(y)]

    @property
    def value_count(self) -> int:
        """How many dates of ``y`` have a value."""
        return int(np.count_nonzero(~np.isnan(self.y)))

    @property
    def flags(self) -> dict[str, float]:
        """The inputs and regressors that mark closed dates, and therefore enter no model."""
        return dict(self.closed.flags) if self.closed else {}

    def with_input(self, name: str, series: PlacedSeries) -> Sample:
        return replace(self, inputs=self.inputs | {name: series})

    def series(self, placed: PlacedSeries, name: str | None = None) -> pd.Series:
        """A series under its dates."""
        return pd.Series(placed.values, self.timeline.labels(placed.start, placed.stop), name=name, copy=True)


def trimmed(start: int, values: Floats) -> PlacedSeries:
    """A series without its leading and trailing gaps."""
    present = (values == values).nonzero()[0]
    return (
        PlacedSeries(start + int(present[0]), values[present[0] : present[-1] + 1])
        if present.size
        else PlacedSeries(0, values[:0])
    )


def bridged(values: Floats) -> Floats:
    """The values with each gap filled by a straight line, or by the nearest value at an end."""
    missing = np.isnan(values)
    if not np.count_nonzero(missing):
        return values
    return np.interp(np.arange(len(values)), np.flatnonzero(~missing), values[~missing])


Track = PlacedSeries  # its name in pickles from the time of format 1
