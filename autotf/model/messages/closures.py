"""Sentences about closed days."""

NOTICES: dict[str, tuple[str, str]] = {
    "closed_weekly": (
        "data",
        "{series!r} is 0 {partly:?closed_partly}on {weekdays:list}, so it is taken as closed then and forecast 0.",
    ),
    "closed_holidays": (
        "data",
        "{series!r} is 0 on some holidays or days of the year, so it is taken as closed on them and forecast 0, "
        "next on {date}.",
    ),
    "closed_by_flag": (
        "data",
        "{series!r} is always 0 where {flag!r} is {value:g}, so it is taken as closed then and forecast 0.",
    ),
    "closed_flag_unknown": (
        "data",
        "{flag!r} says when {series!r} is closed, but has no value for {date}. Without one, only the usual closed days "
        "are forecast 0.",
    ),
    "values_never": (
        "data",
        "{series!r} has no values {partly:?closed_partly}on {weekdays:list}, so it is taken as closed then and "
        "forecast 0.",
    ),
    "values_ceased": (
        "data",
        "{series!r} no longer has values {partly:?closed_partly}on {weekdays:list}, so it is taken as closed then and "
        "forecast 0. If they are only missing, supply them or set closed_days=False.",
    ),
    "open_when_closed": (
        "data",
        "{series!r} is not 0 on {date}, though it is taken as closed on such dates and forecast 0. Check the value. If "
        "it now opens then, correct closed_days or give a 0/1 regressor that marks the closed dates.",
    ),
    "closed_days_changed": (
        "model",
        "The opening times of {series!r} changed on {date}, so it was identified again. Check the values since then.",
    ),
}

PHRASES: dict[str, str] = {"closed_partly": "at some hours "}
