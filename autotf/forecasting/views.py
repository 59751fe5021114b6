"""The forms in which a forecast is published: by date, as totals or means, and as growth rates.

Scenarios and revisions are worked out by date, and then put in the form that was asked for.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from autotf.data.sample import Floats
from autotf.forecasting.sums import Subject
from autotf.forecasting.tables import forecast
from autotf.forecasting.totals import Spans, checked_how, growth, growth_lag, spans_of, totals
from autotf.model import limits
from autotf.model.errors import InputError
from autotf.model.limits import whole

_BOUNDED = ["forecast", "lower", "upper"]


@dataclass(frozen=True)
class View:
    """``by`` and ``how`` are as for totals. ``growth`` is a flag, or without ``by`` also a lag."""

    subject: Subject
    horizon: int
    by: str | None = None
    how: str = "sum"
    growth: bool | int = False

    def __post_init__(self) -> None:
        whole("horizon", self.horizon, 1, limits.MAX_HORIZON)
        checked_how(self.how)
        if self.by and not isinstance(self.growth, bool):
            raise InputError("A total's growth is on the total before it, so it takes no lag. Give growth=True.")

    @cached_property
    def _spans(self) -> Spans:
        return spans_of(self.subject, self.horizon, str(self.by))

    @property
    def _lag(self) -> int:
        return growth_lag(self.subject.sample, None if self.growth is True else self.growth)

    @property
    def dates_ahead(self) -> int:
        """Totals run to the end of the last span."""
        return len(self._spans.ahead) if self.by else self.horizon

    @property
    def index(self) -> pd.Index:
        sample = self.subject.sample
        if self.by:
            return self._spans.ahead.unique()
        return sample.timeline.labels(len(sample.y), len(sample.y) + self.horizon)

    def table(self, inputs: Any, level: float) -> pd.DataFrame:
        """The published ``forecast``, ``lower`` and ``upper`` in this form."""
        if self.by:
            table = totals(self.subject, self.horizon, self.by, inputs, None, level, self.how)
            columns = ["growth", "growth_lower", "growth_upper"] if self.growth else _BOUNDED
            return table[columns].set_axis(_BOUNDED, axis=1)
        if self.growth is not False:
            return growth(self.subject, self.horizon, self._lag, inputs, None, level)
        return forecast(self.subject, self.horizon, inputs, None, level)[_BOUNDED]

    def figures(self, past: Floats, ahead: Floats) -> Floats:
        """One course of the series in this form. ``ahead`` has a row for each date, and may have a column a draw."""
        past = np.broadcast_to(past.reshape(-1, *[1] * (ahead.ndim - 1)), (len(past), *ahead.shape[1:]))
        if not self.by:
            if self.growth is False:
                return ahead
            return _per_cent(ahead, np.concatenate([past[-self._lag :], ahead])[: len(ahead)])

        spans = self._spans

        def total_of(span: pd.Period | None) -> Floats:
            if span is None:
                return np.full(ahead.shape[1:], np.nan)
            total = past[spans.past == span].sum(axis=0) + ahead[spans.ahead == span].sum(axis=0)
            return total / spans.length_of(span) if self.how == "mean" else total

        found = np.array([total_of(span) for span in (spans.last_whole, *spans.ahead.unique())])
        return _per_cent(found[1:], found[:-1]) if self.growth else found[1:]

    def split(self, start: Floats, moves: Mapping[str, Floats]) -> dict[str, Floats]:
        """Each move's part in how far they all take a course from ``start``. All run over the past and the future."""

        def figures_with(made: frozenset[str]) -> Floats:
            course = start + sum(moves[name] for name in sorted(made))
            return self.figures(course[: -self.dates_ahead], course[-self.dates_ahead :])

        if self.growth is False:  # then the parts add as they are
            ahead = self.dates_ahead
            return {name: self.figures(move[:-ahead], move[-ahead:]) for name, move in moves.items()}
        return dict(zip(moves, shares(figures_with, list(moves)), strict=True))


def _per_cent(values: Floats, bases: Floats) -> Floats:
    return 100 * (np.divide(values, bases, out=np.full(values.shape, np.nan), where=bases > 0) - 1)


def shares(forecast_with: Callable[[frozenset[str]], Floats], names: list[str]) -> Floats:
    """What the forecast gains as each input in turn takes other values, so that the parts add up.

    Under logs that depends on the order. The mean over one order and its reverse shares the joint effect of any two
    inputs equally between them, as Shapley's value does.
    """

    def gains(order: list[str]) -> Floats:
        return np.diff([forecast_with(frozenset(order[:count])) for count in range(len(order) + 1)], axis=0)

    forwards, backwards = gains(names), gains(names[::-1])
    return (forwards + backwards[::-1]) / 2
