"""Sentences about calendar effects, cycles and closed days."""

from autotf.model.messages.catalogue import notice
from autotf.model.messages.numbers import listed

#: The reasons of decisions that state no figure.
REASONS = {
    "calendar_no_dates": "Calendar effects need quarterly, monthly, weekly or finer dates.",
    "calendar_too_short": "There are too few observations to test for calendar effects.",
    "calendar_no_freedom": "The model leaves too little to test calendar effects on.",
    "calendar_nothing_to_search": "There is no cycle to search for, and no holidays were given.",
    "trading_days_tested": "The smaller p-value of the F-tests for working days and for six trading days.",
    "trading_days_of_stock": "The p-value of the F-test for the weekday on which stock is taken.",
    "leap_year_tested": "A test of its coefficient.",
    "leap_year_needs_days": "It comes only with day effects.",
    "easter_tested": "A test of its coefficient.",
    "feasts_tested": "Each kept window recurs and passes a critical value that allows for the number of windows tried.",
    "cycle_lowest_bic": "The number of Fourier pairs with the lowest BIC.",
}
_CYCLES = {"day": "a daily cycle", "week": "a weekly cycle", "month": "a monthly cycle", "year": "a yearly cycle"}


def _closed_times(weekdays: list[str], partly: bool) -> str:
    days = f"on {listed(weekdays)}"
    return f"at some hours {days}" if partly else days


@notice("data")
def calendar_effect_absorbed(term: str) -> str:
    return f"The calendar effect {term!r} was dropped: differencing, the mean or another term already accounts for it."


@notice("model")
def calendar_options_unused() -> str:
    return "With calendar=False, the options holidays, feasts and stock_day have no effect."


@notice("data")
def stock_day_needs_dates(series: str) -> str:
    return f"stock_day was left out: {series!r} has no monthly or quarterly dates."


@notice("data")
def calendar_needs_dates(calendar: str, series: str) -> str:
    return f"The calendar {calendar!r} was left out: {series!r} has no quarterly, monthly, weekly or finer dates."


@notice("data")
def holidays_need_dates(series: str) -> str:
    return f"The holidays and feasts given were left out: {series!r} has no quarterly, monthly, weekly or finer dates."


@notice("data")
def too_short_for_calendar(least: int, series: str, count: int) -> str:
    return f"Calendar effects were left out: they need {least:d} observations and {series!r} has {count:d}."


@notice("data")
def dates_unknown(of: str, name: str, last: int, first: int | None = None, years: int | None = None) -> str:
    dates = f"holidays of {name}" if of == "calendar" else f"dates of the {of} {name!r}"
    span = f"{years} of the years from {first} to {last}" if years else last
    return (
        f"The {dates} are not known for {span}; values and forecasts there are not corrected for them. Give the "
        "dates, or keep to the years that have them."
    )


@notice("data")
def regional_holidays(calendar: str, count: int, region: str) -> str:
    return (
        f"The calendar {calendar!r} has only the holidays of the whole country; most of its regions have at least "
        f"{count:d} more. Give a region, such as {region!r}, or add them with holidays=."
    )


@notice("data")
def outliers_may_be_holidays(count: int) -> str:
    return f"If some of the {count:d} one-off outliers are holidays, give the country as calendar=."


@notice("residuals")
def cycle_left(series: str, cycle: str) -> str:
    return (
        f"{series!r} has {_CYCLES[cycle]} that the model does not follow in full, so its forecasts miss that pattern. "
        "Use the default method, period and calendar; or aggregate the series, or add regressors."
    )


@notice("data")
def too_short_for_cycle(series: str, cycle: str) -> str:
    return (
        f"{series!r} seems to have {_CYCLES[cycle]}, which was left out: it takes two {cycle}s of data to model one. "
        "Trust only the first steps of the forecast, or give more history."
    )


@notice("data")
def year_seen_once(series: str) -> str:
    return f"{series!r} covers less than two years, so its forecasts repeat only a part of last year's pattern."


@notice("data")
def no_yearly_cycle(series: str) -> str:
    return f"{series!r} covers less than two years, so no yearly cycle was modelled."


@notice("data")
def closed_weekly(series: str, weekdays: list[str], partly: bool) -> str:
    return f"{series!r} is 0 {_closed_times(weekdays, partly)}, so it is taken as closed then and forecast 0."


@notice("data")
def closed_like_panel(series: str) -> str:
    return f"{series!r} is new, so it is forecast 0 at the times of the week when all the other series are closed."


@notice("data")
def closed_holidays(series: str, date: str) -> str:
    return (
        f"{series!r} is 0 on some holidays or days of the year, so it is taken as closed on them and forecast 0, next "
        f"on {date}."
    )


@notice("data")
def closed_by_flag(series: str, flag: str, value: float) -> str:
    return f"{series!r} is always 0 where {flag!r} is {value:g}, so it is taken as closed then and forecast 0."


@notice("data")
def closed_flag_unknown(flag: str, series: str, date: str) -> str:
    return (
        f"{flag!r} says when {series!r} is closed, but has no value for {date}. Without one, only the usual closed "
        "days are forecast 0."
    )


@notice("data")
def values_never(series: str, weekdays: list[str], partly: bool) -> str:
    return f"{series!r} has no values {_closed_times(weekdays, partly)}, so it is taken as closed then and forecast 0."


@notice("data")
def values_ceased(series: str, weekdays: list[str], partly: bool) -> str:
    return (
        f"{series!r} no longer has values {_closed_times(weekdays, partly)}. They are taken as not recorded, and "
        "forecast as usual. If it is closed then, write 0 for them."
    )


@notice("data")
def open_when_closed(series: str, date: str) -> str:
    return (
        f"{series!r} is not 0 on {date}, though it is taken as closed on such dates and forecast 0. Check the value. "
        "If it now opens then, correct closed_days or give a 0/1 regressor that marks the closed dates."
    )


@notice("model")
def closed_days_changed(series: str, date: str) -> str:
    return (
        f"The opening times of {series!r} changed on {date}, so it was identified again. Check the values since then."
    )
