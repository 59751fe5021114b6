"""A day, a week, a month or a year as Fourier terms, in step with the calendar and the local clock."""

from dataclasses import dataclass

import numpy as np

from autotf.data.sample import Floats, Sample
from autotf.data.timeline import DAY, DAYS_IN_YEAR, Timeline
from autotf.spec.calendar import Cycle
from autotf.terms.term import Term


@dataclass(frozen=True)
class CycleEffect(Term):
    """cos 2πkφ and sin 2πkφ for k = 1, 2, …, where φ is the share of the cycle that has passed."""

    cycle: Cycle
    component = "seasonal"

    @property
    def names(self) -> tuple[str, ...]:
        return self.cycle.terms

    def columns(self, sample: Sample, start: int, stop: int) -> Floats:
        turn = np.exp(2j * np.pi * _phase(self.cycle.name, sample.timeline, start, stop))
        waves = np.cumprod(np.broadcast_to(turn, (self.cycle.pairs, len(turn))), axis=0)
        rows = np.stack([waves.real, waves.imag], axis=1).reshape(-1, len(turn))
        return rows[[term not in self.cycle.omitted for term in self.cycle.all_terms]]


def _phase(name: str, timeline: Timeline, start: int, stop: int) -> Floats:
    if name in ("day", "week") and not timeline.follows_utc:  # by positions, as closed hours and days do not count
        return (timeline.origin / timeline.step + np.arange(start, stop)) / timeline.cycle_lengths[name] % 1
    seconds = timeline.local_seconds(start, stop)
    if name == "month":
        month = seconds.astype("datetime64[s]").astype("datetime64[M]")
        first, end = ((month + step).astype("datetime64[s]").astype(np.int64) for step in (0, 1))
        return (seconds - first) / (end - first)
    return seconds / (DAY * {"day": 1, "week": 7, "year": DAYS_IN_YEAR}[name]) % 1
