"""A value of the output or of an input that may be a data error, and the measure of how far off it is."""

import math
from dataclasses import dataclass

from autotf.model.record import Figures, Notice

#: Standardised errors past these are a possible and a likely error, after TERROR's medium sensitivity.
POSSIBLE_ERROR, LIKELY_ERROR = 4.0, 5.0
#: The codes of the warnings that state a suspect value of the output.
SUSPECT_CODES = ("value_suspect", "value_held_out")
# A revision by less than this share of the value's distance from its forecast is routine, and corrects nothing.
_ROUTINE_REVISION = 0.25
_ROUNDING = 1e-9
_LARGEST_LOG = 300.0  # far from overflow


@dataclass(frozen=True)
class Suspect:
    """A value beside what was expected of it. A screening also lists the new values that pass, as "ok"."""

    date: str
    observed: float
    #: For a new value, its forecast. For any other, what the values around it suggest.
    forecast: float
    #: See `standardised_error`. It is infinite where the model allows no error.
    error: float
    #: What it was before, if it is a revision.
    previous: float | None = None
    #: Whose value it is, if not the output's.
    input: str | None = None
    #: Whether the model goes without it: it is a gap in the output, and an input has ``forecast`` in its place.
    held_out: bool = False
    #: The output's last date when the value was first suspected, and the periods that it has gained since.
    since: str | None = None
    age: int = 0
    #: For an input, the standard error of ``forecast``, if a model made it.
    spread: float = 0.0

    @property
    def verdict(self) -> str:
        """One of "ok", "possible error" and "likely error". For an input, the output's response settles which."""
        if self.input is not None:
            return "likely error" if self.held_out else "possible error"
        if abs(self.error) > LIKELY_ERROR:
            return "likely error"
        return "possible error" if abs(self.error) > POSSIBLE_ERROR else "ok"

    def is_unchanged(self, value: float) -> bool:
        """Whether this later value for the same date leaves the suspicion as it is."""
        return self.is_routine(value - self.observed)

    def is_routine(self, revision: float) -> bool:
        """Whether a revision of the value, or of its forecast, is too small to be a correction."""
        return abs(revision) <= _ROUTINE_REVISION * abs(self.observed - self.forecast)

    @property
    def figures(self) -> Figures:
        """What a warning states of it."""
        figures: Figures = {
            "verdict": "likely" if self.verdict == "likely error" else "possible",
            "date": self.date,
            "observed": self.observed,
            "forecast": self.forecast,
        }
        figures |= {"value": "new"} if self.previous is None else {"value": "revised", "previous": self.previous}
        figures |= {"size": "finite", "error": self.error} if math.isfinite(self.error) else {"size": "impossible"}
        return figures

    def sentence(self) -> Notice:
        return Notice.of("value_screened", **self.figures)


def standardised_error(value: float, centre: float, spread: float, log: bool, scale: float = 1.0) -> float:
    """How many standard errors a value lies above what a model expects.

    Parameters
    ----------
    value
        In the units of its series.
    centre, spread
        The expectation and its standard error, in logs if ``log``.
    scale
        The size of the series, which tells an error from rounding when ``spread`` is zero.
    """
    if log and value > 0:
        error, scale = math.log(value) - centre, 1.0
    elif log:  # a zero has no log, so it is measured in the series' units
        expected = math.exp(min(centre, _LARGEST_LOG))
        error, spread = value - expected, spread * expected
    else:
        error = value - centre
    if spread > 0:
        return float(error / spread)
    # To a model that fits exactly, any real error is infinitely large.
    return 0.0 if abs(error) <= _ROUNDING * scale else math.copysign(math.inf, error)
