"""The interface that every deterministic term has, and the simplest of them: a user's regressor."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal

from autotf.data.sample import Floats, Sample
from autotf.model.calendar import TRADING_DAYS

Component = Literal["calendar", "seasonal", "trend", "irregular"]

_BUILT_IN_NAMES = {"mean", "working_days", "leap_year", "easter", *TRADING_DAYS}
_BUILT_IN_NAMES |= {f"{prefix}{lag}" for prefix in ("ar", "ma", "sar", "sma") for lag in range(1, 13)}


class Term(ABC):
    """Regressors that are known for any date. Designs, components and exports ask the term and list no kinds."""

    #: The part of a seasonal decomposition that its effect belongs to.
    component: Component = "irregular"

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]:
        """The names of its coefficients."""

    @abstractmethod
    def columns(self, sample: Sample, start: int, stop: int) -> Floats:
        """A row for each name, over these positions."""

    @property
    def x13_types(self) -> tuple[str, ...]:
        """X-13's ``usertype`` of each regressor, as a calendar effect."""
        return ("holiday",) * len(self.names)


@dataclass(frozen=True)
class Regressor(Term):
    """A series of the user's that enters as it is."""

    name: str

    @property
    def names(self) -> tuple[str, ...]:
        """Kept apart from the names of the built-in coefficients."""
        name = self.name
        clashes = name in _BUILT_IN_NAMES or name[:3] in ("AO ", "LS ", "TC ") or ".omega" in name or ".delta" in name
        return (f"{name} (regressor)" if clashes else name,)

    def columns(self, sample: Sample, start: int, stop: int) -> Floats:
        return sample.regressors[self.name].window(start, stop)[None]
