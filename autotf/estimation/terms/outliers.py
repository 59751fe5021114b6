"""The kinds of outlier, as TRAMO and X-13 define them. A new kind is one class, listed in `OUTLIER_KINDS`."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from autotf.data.sample import Floats, Sample
from autotf.estimation.terms.term import Term
from autotf.model.specification import Outlier

_DECAY_LENGTH = 200  # by then a transitory change is below 1e-30


@dataclass(frozen=True)
class OutlierTerm(Term):
    """An event at a date, or over a span of dates."""

    outlier: Outlier
    description: ClassVar[str]

    @property
    def names(self) -> tuple[str, ...]:
        return (str(self.outlier),)


class Pulse(OutlierTerm):
    """A pulse passed through 1/(1 − rate·B). The scan searches for these."""

    rate: ClassVar[float]

    def columns(self, sample: Sample, start: int, stop: int) -> Floats:
        return self.shape(np.arange(start, stop) - sample.timeline.position(self.outlier.date))[None]

    @abstractmethod
    def shape(self, since: np.ndarray) -> Floats:
        """The regressor, given the number of periods since the outlier's date."""


class AdditiveOutlier(Pulse):
    rate, description = 0.0, "one-off outlier"

    def shape(self, since: np.ndarray) -> Floats:
        return (since == 0).astype(float)


class TransitoryChange(Pulse):
    rate, description = 0.7, "transitory change"

    def shape(self, since: np.ndarray) -> Floats:
        felt = (since >= 0) & (since < _DECAY_LENGTH)
        shape = np.zeros(len(since))
        shape[felt] = self.rate ** since[felt]
        return shape


class LevelShift(Pulse):
    """It is −1 before its date, so that the series' present level is left alone."""

    rate, description, component = 1.0, "level shift", "trend"

    def shape(self, since: np.ndarray) -> Floats:
        return np.where(since < 0, -1.0, 0.0)


class SeasonalOutlier(OutlierTerm):
    """A lasting change in one season, which the others make up for. Like a level shift, it is zero from its date on."""

    description, component = "seasonal outlier", "seasonal"

    def columns(self, sample: Sample, start: int, stop: int) -> Floats:
        since = np.arange(start, stop) - sample.timeline.position(self.outlier.date)
        return self.shape(since, sample.period)[None]

    @staticmethod
    def shape(since: np.ndarray, period: int) -> Floats:
        if period < 2:
            return np.zeros(since.shape)
        pattern = np.where(since % period == 0, -1.0, 1 / (period - 1))
        return np.where(since < 0, pattern, 0.0)


class Ramp(OutlierTerm):
    """A level shift spread evenly over a span: −1 up to its first date and 0 from its last, as in JDemetra+."""

    description, component = "ramp", "trend"

    def columns(self, sample: Sample, start: int, stop: int) -> Floats:
        return np.interp(np.arange(start, stop), sample.timeline.span(self.outlier.date), (-1.0, 0.0))[None]


class TemporaryShift(OutlierTerm):
    """1 over a span, both ends included."""

    description, component = "temporary level shift", "trend"

    def columns(self, sample: Sample, start: int, stop: int) -> Floats:
        first, last = sample.timeline.span(self.outlier.date)
        positions = np.arange(start, stop)[None]
        return ((positions >= first) & (positions <= last)).astype(float)


PULSE_KINDS: dict[str, type[Pulse]] = {"AO": AdditiveOutlier, "TC": TransitoryChange, "LS": LevelShift}
SPAN_KINDS: dict[str, type[OutlierTerm]] = {"RP": Ramp, "TL": TemporaryShift}
OUTLIER_KINDS: dict[str, type[OutlierTerm]] = {**PULSE_KINDS, "SO": SeasonalOutlier, **SPAN_KINDS}
