"""Frozen, data-free descriptions of a model.

    y = Σ ω(B)/δ(B) B^b x  +  calendar, outlier and user regressors  +  ARIMA noise

Every polynomial is in ascending powers of B with its true signs: [1, -0.72] is 1 − 0.72B.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from autotf.model.calendar import Calendar
from autotf.model.scale import LEVELS, Scale
from autotf.model.shape import LOG, STRAIGHT, Shape


class Order(NamedTuple):
    """An input's filter: the delay b, the degree h of ω and the degree r of δ."""

    b: int
    h: int
    r: int

    def __str__(self) -> str:
        return f"({self.b}, {self.h}, {self.r})"


class Noise(NamedTuple):
    """The orders of an ARIMA(p,d,q)(P,D,Q) model with seasonal period ``period``."""

    p: int = 0
    d: int = 0
    q: int = 0
    P: int = 0
    D: int = 0
    Q: int = 0
    period: int = 1

    @property
    def seasonal(self) -> bool:
        return self.P + self.D + self.Q > 0

    @property
    def size(self) -> int:
        """The number of ARMA coefficients."""
        return self.p + self.q + self.P + self.Q

    @property
    def lost(self) -> int:
        """The number of observations that differencing uses up."""
        return self.d + self.D * self.period

    def __str__(self) -> str:
        regular = f"({self.p},{self.d},{self.q})"
        return f"{regular}({self.P},{self.D},{self.Q})[{self.period}]" if self.seasonal else regular


class Outlier(NamedTuple):
    """An additive outlier ("AO"), level shift ("LS") or transitory change ("TC") at a date of the series' index.

    A seasonal outlier is "SO". A ramp ("RP") or a temporary level shift ("TL") has a span, "2020-03..2020-06".
    """

    kind: str
    date: Any

    def __str__(self) -> str:
        return f"{self.kind} {date_text(self.date)}"


class Prior(NamedTuple):
    """What is known of a coefficient beforehand. ``variance`` is a multiple of the shocks'; at 0 it is fixed."""

    mean: float
    variance: float = 0.0


@dataclass(frozen=True)
class Model:
    """Everything but the coefficients and the data; enough for `autotf.estimate` to fit it again.

    Parameters
    ----------
    noise
        The ARIMA orders.
    log
        Whether the output is modelled in logs.
    mean
        Whether the differenced noise has a constant.
    transfer
        The orders (b, h, r) of each input that has an effect, by name.
    log_inputs
        The names of the inputs that enter in logs.
    outliers
        Each as (kind, date).
    calendar
        The calendar effects.
    regressors
        The names of the user's regressors.
    shapes
        The bend, slope or lead of each input that has one. Such an input is never in logs.
    priors
        What is known beforehand, by coefficient. A prior for a coefficient that the model lacks is ignored.
    shift
        What is added to the output before its log is taken, so that it may be zero. A model in levels keeps it too,
        for its rivals in logs.
    counts
        Under ``log``, whether the output is a count whose mean is modelled in logs. The noise is then stationary.
    """

    noise: Noise
    log: bool = False
    mean: bool = False
    transfer: dict[str, Order] = field(default_factory=dict)
    log_inputs: tuple[str, ...] = ()
    outliers: tuple[Outlier, ...] = ()
    calendar: Calendar = field(default_factory=Calendar)
    regressors: tuple[str, ...] = ()
    shapes: dict[str, Shape] = field(default_factory=dict)
    priors: dict[str, Prior] = field(default_factory=dict)
    shift: float = 0.0
    counts: bool = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A field that is newer than the pickle takes its default."""
        self.__dict__.update(vars(Model(Noise())) | state)

    def replace(self, **changes: Any) -> Model:
        """A copy with some fields changed."""
        if not changes.keys() <= self.__dict__.keys():
            raise TypeError(f"A model has no field {min(changes.keys() - self.__dict__.keys())!r}.")
        copy = object.__new__(Model)  # a search makes hundreds, and a frozen class is slow to fill field by field
        copy.__dict__.update(self.__dict__, **changes)
        return copy

    @property
    def scale(self) -> Scale:
        """The scale on which the model's terms add up."""
        return Scale(True, self.shift, self.counts) if self.log else LEVELS

    def with_scale(self, scale: Scale) -> Model:
        """A copy on another scale."""
        return self.replace(log=scale.log, shift=scale.shift, counts=scale.counts)

    def with_filter(self, name: str, order: Order | None) -> Model:
        """A copy with one input's orders set, or with the input dropped."""
        transfer = {key: value for key, value in (self.transfer | {name: order}).items() if value is not None}
        return (self if order else self.with_shape(name, STRAIGHT)).replace(transfer=transfer)

    def shape_of(self, name: str) -> Shape:
        """What an input goes through ahead of its filter: its shape, the log, or nothing."""
        return self.shapes.get(name) or (LOG if name in self.log_inputs else STRAIGHT)

    def with_shape(self, name: str, shape: Shape) -> Model:
        """A copy in which one input is shaped, logged or straight."""
        if shape == self.shape_of(name):
            return self
        logged = {*self.log_inputs, name} if shape == LOG else set(self.log_inputs) - {name}
        shapes = {key: value for key, value in (self.shapes | {name: shape}).items() if value not in (STRAIGHT, LOG)}
        return self.replace(log_inputs=tuple(sorted(logged)), shapes=shapes)

    def __str__(self) -> str:
        scale = " for counts" if self.counts else f" in {self.scale}" if self.log else ""
        parts = [f"ARIMA{self.noise}{scale}{' with mean' if self.mean else ''}"]
        bends = {name: f" {shape}" for name, shape in self.shapes.items()}
        parts += [f"{name}{bends.get(name, '')} {order}" for name, order in self.transfer.items()]
        return ", ".join([*parts, *self.regressors, *self.calendar.terms, *map(str, self.outliers)])


def date_text(date: Any) -> str:
    """A date as it is written in names, messages and files."""
    return str(date).removesuffix(" 00:00:00")


def model_as_dict(model: Model) -> dict[str, Any]:
    """The model in JSON's types, with its dates as text."""
    return {
        "log": model.log,
        "shift": model.shift,
        "counts": model.counts,
        "noise": model.noise._asdict(),
        "mean": model.mean,
        "transfer": {name: list(order) for name, order in model.transfer.items()},
        "log_inputs": list(model.log_inputs),
        "outliers": [{"kind": kind, "date": date_text(date)} for kind, date in model.outliers],
        "calendar": model.calendar.as_dict(),
        "regressors": list(model.regressors),
        "shapes": {name: [shape.kind, *shape.numbers] for name, shape in model.shapes.items()},
        "priors": {name: list(prior) for name, prior in model.priors.items()},
    }


# Pickles name these types by the package alone, so that they outlast any change of layout.
for _public in (Order, Noise, Outlier, Prior, Model):
    _public.__module__ = "autotf"
