"""The tables behind a page. Each is the one that is published, is worked out once, and is all that a sentence reads."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from autotf.data.timeline import Timeline
from autotf.estimation.fitted import FittedModel
from autotf.forecasting.contributions import contributions
from autotf.forecasting.effects import counterfactual, effects
from autotf.forecasting.input_futures import input_futures
from autotf.forecasting.sums import Subject
from autotf.forecasting.tables import forecast
from autotf.forecasting.totals import growth, totals
from autotf.identification.inputs.interventions import kind_of
from autotf.model.errors import InputError
from autotf.report.formatting import dates_in_a_day, period_name

_MOST_IDLE = 3  # interventions outside the model that get a counterfactual


@dataclass(frozen=True, eq=False)
class Answers:
    """The tables of the methods of `Fit` with these names. One that the series does not allow is None.

    ``how`` says whether the ``totals`` are sums or means. ``revision_of`` is "totals", "means" or "growth" if the
    ``revision`` is not of the forecasts themselves. ``counterfactuals`` are by intervention.
    """

    subject: Subject
    level: float
    forecast: pd.DataFrame
    growth: pd.DataFrame | None = None
    totals: pd.DataFrame | None = None
    how: str = "sum"
    contributions: pd.DataFrame | None = None
    input_futures: pd.DataFrame | None = None
    revision: pd.DataFrame | None = None
    revision_of: str | None = None
    effects: pd.DataFrame | None = None
    counterfactuals: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def timeline(self) -> Timeline:
        return self.subject.sample.timeline

    @property
    def notes(self) -> list[str]:
        """What the forecast, its growth and its totals had to assume."""
        tables = (table for table in (self.forecast, self.growth, self.totals) if table is not None)
        return list(dict.fromkeys(note for table in tables for note in table.attrs["notes"]))


def work_out(
    subject: Subject,
    horizon: int,
    level: float,
    inputs: Any = None,
    *,
    by: str | None = None,
    how: str = "sum",
    known: Mapping[str, pd.DataFrame] | None = None,
) -> Answers:
    """Every answer that a page shows.

    Parameters
    ----------
    horizon, level, inputs
        As for `Fit.forecast`.
    by, how
        As for `Fit.totals`. By default hours are totalled by day, days by week, and longer periods by year.
    known
        Tables that were made already, by the name of their field.
    """
    table = forecast(subject, horizon, inputs, None, level, fan=True)
    by = by or _natural_span(subject.sample.timeline)
    questions: dict[str, Callable[[], pd.DataFrame]] = {
        "growth": lambda: growth(subject, horizon, None, inputs, None, level),
        "contributions": lambda: contributions(subject, horizon, inputs, None),
    }
    counterfactuals = {}
    if isinstance(subject, FittedModel) and subject.sample.inputs:
        questions["input_futures"] = lambda: input_futures(subject, horizon, inputs, None)
        questions["effects"] = lambda: effects(subject, level)
        counterfactuals = _counterfactuals(subject, level)
    if by:  # last, as it may look further ahead, and a fit keeps only its latest distribution
        questions["totals"] = lambda: totals(subject, horizon, by, inputs, None, level, how)
    known = known or {}
    tables = {name: known[name] if name in known else _if_allowed(ask) for name, ask in questions.items()}
    return Answers(subject, level, table, how=how, counterfactuals=counterfactuals, **tables)


def _natural_span(timeline: Timeline) -> str | None:
    if dates_in_a_day(timeline) >= 1:
        return "week" if dates_in_a_day(timeline) == 1 else "day"
    if period_name(timeline) == "quarter":  # which may be of a fiscal year
        return f"Y-{pd.Timestamp(2000, timeline.year_end, 1).month_name()[:3].upper()}"
    return "year" if timeline.unit and timeline.period > 1 else None


def _counterfactuals(fit: FittedModel, level: float) -> dict[str, pd.DataFrame]:
    """Of the interventions in the model, the flags of closed dates, and the likeliest of the other interventions."""
    names = [name for name in fit.sample.inputs if name in fit.sample.flags or kind_of(fit.sample, name)]
    kept = [name for name in names if name in fit.model.transfer or name in fit.sample.flags]
    idle = [name for name in names if name not in kept and name in fit.probabilities]
    idle.sort(key=lambda name: -fit.probabilities[name])
    tables = {name: _if_allowed(counterfactual, fit, name, None, level) for name in kept + idle[:_MOST_IDLE]}
    return {name: table for name, table in tables.items() if table is not None}


def _if_allowed(question: Callable[..., pd.DataFrame], *arguments: Any) -> pd.DataFrame | None:
    try:
        return question(*arguments)
    except InputError:  # such as growth across zero
        return None
