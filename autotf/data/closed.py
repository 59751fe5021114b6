"""The dates on which a business is closed, and what stands in for them in a regression."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from autotf.data.timeline import Timeline
from autotf.model import limits

Marks = NDArray[np.bool_]
# Each gap costs a column of the regression, and a series of any length can afford so many.
_MOST_GAPS = limits.most_columns(limits.MAX_LENGTH)


@dataclass(frozen=True)
class Closed:
    """``marks`` has "1" for each closed date and "0" for each open one, from the date numbered ``origin`` on.

    It reaches as far as a forecast can. ``flags`` names the inputs and regressors that say when the business is
    closed, each with the value that says so. Where they are ``decisive`` and known, they overrule the marks.
    """

    origin: int
    marks: str
    flags: tuple[tuple[str, float], ...] = ()
    decisive: bool = False

    def at(self, timeline: Timeline, start: int, stop: int) -> Marks:
        marks = np.frombuffer(f"0{self.marks}0".encode(), np.uint8) == ord("1")  # any other date is open
        return marks.take(np.arange(start, stop) + 1 + (timeline.origin - self.origin) // timeline.step, mode="clip")


def week_length(timeline: Timeline) -> int:
    """The positions in a week; 0 unless the dates go by days or less, and fall alike in every week."""
    lengths = timeline.cycle_lengths
    return round(lengths["week"]) if lengths.get("day", 0) >= 1 and lengths["week"] % 1 == 0 else 0


class StandIns:
    """Values for the closed dates that are too many to be gaps: those never open, and all but the latest others.

    Each is the mean of the past week's open dates, at its own season if any is, plus the distance from that mean
    when it was last open. The rule is linear and serves y and every regressor alike, so their coefficients keep
    their meaning. Stand-ins do not count as observations.
    """

    def __init__(self, timeline: Timeline, closed: Marks, missing: Marks) -> None:
        self.week = week_length(timeline) or timeline.period
        self.season = timeline.period if self.week % timeline.period == 0 else self.week
        seen = _in_rows(np.where(missing, -1, np.arange(len(missing))), self.week, -1)
        earlier, first = np.maximum.accumulate(seen), seen[(seen >= 0).argmax(axis=0), np.arange(self.week)]
        #: The latest open date at the same time of the week, or else the first; -1 if there is none.
        self.source = np.where(earlier >= 0, earlier, first).ravel()[: len(missing)]
        self.known = self.source >= 0
        self.at = closed.copy()
        self.at[np.flatnonzero(closed & self.known)[-_MOST_GAPS:]] = False
        self._is_needed = bool(self.at.any() and self.known.any())

    def __bool__(self) -> bool:
        return self._is_needed

    def filled(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Along the last axis."""
        base = values[..., [self.source.max()]]  # taken out, so that a constant stays exactly one
        whole = np.where(self.known, values[..., self.source] - base, 0.0)
        own, every = (self._sums(self.known.astype(np.float64), stride) for stride in (self.season, 1))
        means = np.where(own > 0, self._sums(whole, self.season) / np.maximum(own, 1), self._sums(whole, 1) / every)
        return np.where(self.at, base + means + self.known * (whole - means[..., self.source]), values)

    def _sums(self, values: NDArray[np.float64], stride: int) -> NDArray[np.float64]:
        """Of every ``stride``-th value in the week up to each date; in the first week, of that whole week."""
        sums, count = _in_rows(values, stride, 0).cumsum(axis=-2), self.week // stride
        sums[..., count:, :] -= sums[..., :-count, :].copy()
        sums[..., :count, :] = sums[..., :count, :][..., -1:, :].copy()
        return sums.reshape(*values.shape[:-1], sums.shape[-2] * stride)[..., : values.shape[-1]]


def _in_rows(values: np.ndarray, width: int, padding: int) -> np.ndarray:
    rows = -(-values.shape[-1] // width)
    ends = [(0, 0)] * (values.ndim - 1) + [(0, rows * width - values.shape[-1])]
    return np.pad(values, ends, constant_values=padding).reshape(*values.shape[:-1], rows, width)
