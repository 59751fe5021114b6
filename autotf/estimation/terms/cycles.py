"""A day, a week, a month or a year as Fourier terms, in step with the calendar and the local clock."""

from dataclasses import dataclass, field
from functools import lru_cache
from itertools import accumulate

import numpy as np

from autotf.data.sample import Floats, Sample
from autotf.data.timeline import DAY, DAYS_IN_YEAR, Integers, Timeline
from autotf.estimation.terms.almanac import weekdays_of
from autotf.estimation.terms.term import Term
from autotf.model.calendar import FORMER_WEEKEND, HOLIDAY, REST_DAY, SATURDAY, SEASON, WEEKEND_WORKDAY, Calendar, Cycle


@dataclass(frozen=True)
class CycleEffect(Term):
    """cos 2πkφ and sin 2πkφ for k = 1, 2, …, where φ is the share of the cycle that has passed.

    The cycle of a rest day is the day's, on weekends and the calendar's holidays only.
    """

    cycle: Cycle
    calendar: Calendar = field(default_factory=Calendar, compare=False)
    component = "seasonal"

    @property
    def names(self) -> tuple[str, ...]:
        return self.cycle.terms

    def columns(self, sample: Sample, start: int, stop: int) -> Floats:
        timeline = sample.timeline
        if self.cycle.name == SEASON:
            seasons = (timeline.origin // timeline.step + np.arange(start, stop)) % timeline.period
            return _one_season(self.cycle, timeline.period).take(seasons, axis=1)
        if self.cycle.name == REST_DAY:
            days = timeline.day_spans(start, stop)[0]
            return np.where(self._is_rest_day(days), _waves(self.cycle, _phase("day", timeline, start, stop)), 0.0)
        return _waves(self.cycle, _phase(self.cycle.name, timeline, start, stop))

    def _is_rest_day(self, days: Integers) -> np.ndarray:
        almanac = self.calendar.almanac
        if not almanac or HOLIDAY not in almanac.dates:
            return weekdays_of(days) >= SATURDAY
        off = np.isin(days, almanac.dates[HOLIDAY] + almanac.dates[FORMER_WEEKEND])
        return (off | np.isin(weekdays_of(days), almanac.weekend)) & ~np.isin(days, almanac.dates[WEEKEND_WORKDAY])


def _waves(cycle: Cycle, phase: Floats) -> Floats:
    """A row for each term: the real and imaginary parts of the powers of exp(2πiφ)."""
    turn = np.exp(2j * np.pi * phase)
    powers = list(accumulate([turn] * cycle.pairs, np.multiply, initial=np.ones_like(turn)))
    return np.array([powers[k].imag if sine else powers[k].real for _, k, sine in cycle.waves])


@lru_cache(maxsize=16)
def _one_season(cycle: Cycle, period: int) -> Floats:
    return _waves(cycle, np.arange(period) / period)


def _phase(name: str, timeline: Timeline, start: int, stop: int) -> Floats:
    """The share of the cycle that has passed at each position."""
    if name in ("day", "week") and not timeline.follows_utc:  # by positions, as closed hours and days do not count
        return (timeline.origin / timeline.step + np.arange(start, stop)) / timeline.cycle_lengths[name] % 1
    seconds = timeline.local_seconds(start, stop)
    if name == "month":
        month = seconds.astype("datetime64[s]").astype("datetime64[M]")
        first, end = ((month + step).astype("datetime64[s]").astype(np.int64) for step in (0, 1))
        return (seconds - first) / (end - first)
    return seconds / (DAY * {"day": 1, "week": 7, "year": DAYS_IN_YEAR}[name]) % 1
