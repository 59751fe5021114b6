"""The kinds of outlier, as TRAMO defines them. A new kind is one class, listed in `OUTLIER_KINDS`."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from autotf.data.sample import Floats, Sample
from autotf.spec.model import Outlier
from autotf.terms.term import Term

_DECAY_LENGTH = 200  # by then a transitory change is below 1e-30


@dataclass(frozen=True)
class OutlierTerm(Term):
    """A pulse passed through 1/(1 − rate·B)."""

    outlier: Outlier
    rate: ClassVar[float]
    description: ClassVar[str]

    @property
    def names(self) -> tuple[str, ...]:
        return (str(self.outlier),)

    def columns(self, sample: Sample, start: int, stop: int) -> Floats:
        return self.shape(np.arange(start, stop) - sample.timeline.position(self.outlier.date))[None]

    @abstractmethod
    def shape(self, since: np.ndarray) -> Floats:
        """The regressor, given the number of periods since the outlier's date."""

    @property
    def x13_types(self) -> tuple[str, ...]:
        return ("ls" if self.component == "trend" else "ao",)


class AdditiveOutlier(OutlierTerm):
    rate, description = 0.0, "one-off outlier"

    def shape(self, since: np.ndarray) -> Floats:
        return (since == 0).astype(float)


class TransitoryChange(OutlierTerm):
    rate, description = 0.7, "transitory change"

    def shape(self, since: np.ndarray) -> Floats:
        felt = (since >= 0) & (since < _DECAY_LENGTH)
        shape = np.zeros(len(since))
        shape[felt] = self.rate ** since[felt]
        return shape


class LevelShift(OutlierTerm):
    """It is −1 before its date, so that the series' present level is left alone."""

    rate, description, component = 1.0, "level shift", "trend"

    def shape(self, since: np.ndarray) -> Floats:
        return np.where(since < 0, -1.0, 0.0)


OUTLIER_KINDS: dict[str, type[OutlierTerm]] = {"AO": AdditiveOutlier, "TC": TransitoryChange, "LS": LevelShift}
