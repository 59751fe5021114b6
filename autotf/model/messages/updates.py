"""Sentences about updates."""

import math
from collections.abc import Sequence

from autotf.model.messages.catalogue import notice, phrase
from autotf.model.messages.numbers import amount, listed

#: The reasons of decisions that state no figure.
REASONS = {
    "provisional_set_aside": "New observations, set aside by the policy 'current'.",
}


def _surprise(verdict: str, date: str, observed: float, forecast: float, previous: float | None, error: float) -> str:
    """How far a new value lies from its forecast, or a value revised from ``previous`` from what was expected."""
    if previous is None:
        values = f"{amount(observed)} against a forecast of {amount(forecast)}"
    else:
        values = f"revised from {amount(previous)} to {amount(observed)}, against an expected {amount(forecast)}"
    size = f"{error:+.1f} standard errors" if math.isfinite(error) else "where the model allows no error"
    return f"{verdict.capitalize()} error in {date}: {values}, {size}"


def _age(since: str, age: int) -> str:
    return f" In doubt since {since}, for {age:,d} {'period' if age == 1 else 'periods'}." if age else ""


@notice("data")
def logs_left(name: str, date: str, value: float) -> str:
    return (
        f"{name!r} was in logs, but {date} is {value:g}, so the model was identified again on another scale. If the "
        "value is wrong, correct it and update under the policy 'complete'."
    )


@notice("data")
def input_gone(input: str) -> str:
    return f"{input!r} is no longer in the data, so the search left it out."


@notice("data")
def regressor_new(regressor: str) -> str:
    return f"The new regressor {regressor!r} is not in the model; only the policy 'complete' adds it."


@notice("data")
def pins_wait(series: str) -> str:
    return f"{series!r} is still too short for some of its pins or regressors. They wait."


@notice("data")
def exact_pattern_kept(series: str) -> str:
    return f"{series!r} follows its pattern exactly; the intervals have no width."


@notice("fallback")
def fallback_kept(series: str) -> str:
    return (
        f"The model of {series!r} is a fallback kept from earlier data. The policies 'noise' and 'complete' search "
        "for a proper one."
    )


@notice("model")
def outliers_untested(outlier: str) -> str:
    return (
        f"The policy 'current' left untested outliers from {outlier} on, so those observations do not move the "
        "forecasts. The policy 'last-outliers' tests them."
    )


@notice("data")
def outlier_revised(outlier: str) -> str:
    return f"The value at the outlier {outlier} was revised, but this policy holds its old size."


@notice("data")
def holiday_dates_changed(
    calendar: str, before: str, after: str, what: str, dates: Sequence[str] = (), more: int = 0
) -> str:
    changed = "the weekend" if what == "weekend" else listed(dates, more)
    return f"The dates of the calendar {calendar!r} changed from {before} to {after}: {changed}."


@notice("data")
def start_moved(series: str, history: str, start: str, was: str) -> str:
    return (
        f"The history of {series!r} is {history}: it starts in {start}, and used to start in {was}. Check the data; "
        "the option 'start' fixes where the model begins."
    )


@notice("data")
def start_moved_as_asked(series: str, history: str, start: str, was: str) -> str:
    return f"The history of {series!r} is {history}: it starts in {start}, and used to start in {was}."


@notice("data")
def end_lost(series: str, was: str, first: str, last: str, kept: bool = False) -> str:
    if kept:
        return (
            f"The new data of {series!r} ends in {last}, so its stored values up to {was} were kept. Check that the "
            "file is not an old one."
        )
    return f"{series!r} used to reach {was}, but now runs from {first} to {last}. Check the data."


@notice("data")
def rebased(series: str, factor: float) -> str:
    return (
        f"The whole history of {series!r} is {factor:.4g} times what it was, as after a rebasing, and so are its "
        "forecasts. Check that its unit was meant to change."
    )


@notice("data")
def input_rebased(input: str, factor: float) -> str:
    return f"The input {input!r} was rebased: its history is {factor:.4g} times what it was. Its effect was converted."


@notice("data")
def values_lost(series: str, date: str, more: int = 0) -> str:
    later = f" and {more:,d} later dates" if more else ""
    return f"{series!r} no longer has its value for {date}{later}. Check the data."


@notice("screening")
def value_screened(
    verdict: str, date: str, observed: float, forecast: float, previous: float | None = None, error: float = math.inf
) -> str:
    surprise = _surprise(verdict, date, observed, forecast, previous, error)
    return f"{surprise}."


@notice("screening")
def value_suspect(
    verdict: str,
    date: str,
    observed: float,
    forecast: float,
    previous: float | None = None,
    error: float = math.inf,
    since: str = "",
    age: int = 0,
) -> str:
    surprise = _surprise(verdict, date, observed, forecast, previous, error)
    return f"{surprise}. Check the value.{_age(since, age)}"


@notice("screening")
def value_held_out(
    verdict: str,
    date: str,
    observed: float,
    forecast: float,
    previous: float | None = None,
    error: float = math.inf,
    since: str = "",
    age: int = 0,
) -> str:
    surprise = _surprise(verdict, date, observed, forecast, previous, error)
    return (
        f"{surprise}. It looks like a slip, so it is held out of the forecasts until it is corrected, pinned, or "
        f"borne out by the next value.{_age(since, age)}"
    )


@notice("data")
def misdated(series: str, gap: int, last: str, date: str) -> str:
    return (
        f"{series!r} has nothing for {gap:,d} periods between {last} and {date}, so its values from {date} on were "
        f"left out. Correct their dates; if they are right, pin an outlier at {date}."
    )


@notice("screening")
def value_explained(
    verdict: str, date: str, observed: float, forecast: float, previous: float | None = None, error: float = math.inf
) -> str:
    surprise = _surprise(verdict, date, observed, forecast, previous, error)
    return f"{surprise}. An outlier is pinned at that date."


@notice("screening")
def more_values_suspect(count: int) -> str:
    return f"The screening doubts {count:,d} more of the values. Check them too."


@notice("change")
def sigma_moved(was: float, now: float, ratio: float) -> str:
    return (
        f"The typical error (sigma) went from {amount(was)} to {amount(now)}, {ratio:.2f} times as much. Check the "
        "new and revised values, and the outliers."
    )


@notice("change")
def forecast_moved(date: str, was: float, now: float, level: float, share: float | None = None) -> str:
    by = f" ({share:+.1%})" if share else ""
    return (
        f"The forecast for {date} moved from {amount(was)} to {amount(now)}{by}, outside its earlier {level:.0%} "
        "interval. Check the data and the outliers."
    )


@phrase
def update_applied(new: int, revised: int, first: str, last: str) -> str:
    return (
        f"The policy applied, with {new:d} new and {revised:d} revised observations; the sample is {first} to {last}."
    )


@phrase
def outliers_stand(fresh: list[str]) -> str:
    return (
        f"They stay, since the gain in penalised likelihood of a fresh search's outliers ({listed(fresh)}) is too "
        "small."
    )


@phrase
def holiday_dates_renewed(
    calendar: str, before: str, after: str, what: str, dates: Sequence[str] = (), more: int = 0
) -> str:
    return holiday_dates_changed(calendar, before, after, what, dates, more)


@phrase
def decided_on(date: str) -> str:
    return f" Decided on the data up to {date}."
