"""Sentences about updates."""

NOTICES: dict[str, tuple[str, str]] = {
    "logs_left": (
        "data",
        "{name!r} was in logs, but {date} is {value:g}, so the model was identified again with it in levels. If the "
        "value is wrong, correct it and update under the policy 'complete'.",
    ),
    "input_gone": ("data", "{input!r} is no longer in the data, so the search left it out."),
    "regressor_new": (
        "data",
        "The new regressor {regressor!r} is not in the model; only the policy 'complete' adds it.",
    ),
    "pins_wait": ("data", "{series!r} is still too short for its pinned outliers and regressors. They wait."),
    "exact_pattern_kept": ("data", "{series!r} follows its pattern exactly; the intervals have no width."),
    "fallback_kept": (
        "fallback",
        "The model of {series!r} is a fallback kept from earlier data. The policies 'noise' and 'complete' search for "
        "a proper one.",
    ),
    "outliers_untested": (
        "model",
        "The policy 'current' left untested outliers from {outlier} on, so those observations do not move the "
        "forecasts. The policy 'last-outliers' tests them.",
    ),
    "outlier_revised": ("data", "The value at the outlier {outlier} was revised, but this policy holds its old size."),
    "holiday_dates_changed": (
        "data",
        "The dates of the calendar {calendar!r} changed from {before} to {after}: {what:phrase changed_}.",
    ),
    "start_moved": (
        "data",
        "The history of {series!r} is {history}: it starts in {start}, and used to start in {was}. Check the data; "
        "the option 'start' fixes where the model begins.",
    ),
    "start_moved_as_asked": (
        "data",
        "The history of {series!r} is {history}: it starts in {start}, and used to start in {was}.",
    ),
    "end_lost": ("data", "{series!r} used to reach {was}, but now runs from {first} to {last}. Check the data."),
    "values_lost": ("data", "{series!r} no longer has its value for {date}{more:?and_later_dates}. Check the data."),
    "value_screened": (
        "screening",
        "{verdict:phrase verdict_} in {date}: {value:phrase screened_}, {size:phrase error_}.",
    ),
    "value_suspect": (
        "screening",
        "{verdict:phrase verdict_} in {date}: {value:phrase screened_}, {size:phrase error_}. Check the value."
        "{age:?doubt_age}",
    ),
    "value_held_out": (
        "screening",
        "{verdict:phrase verdict_} in {date}: {value:phrase screened_}, {size:phrase error_}. It looks like a slip, so "
        "it is held out of the forecasts until it is corrected, pinned, or borne out by the next value."
        "{age:?doubt_age}",
    ),
    "misdated": (
        "data",
        "{series!r} has nothing for {gap:,d} periods between {last} and {date}, so its values from {date} on were left "
        "out. Correct their dates; if they are right, pin an outlier at {date}.",
    ),
    "value_explained": (
        "screening",
        "{verdict:phrase verdict_} in {date}: {value:phrase screened_}, {size:phrase error_}. An outlier is pinned at "
        "that date.",
    ),
    "more_values_suspect": ("screening", "The screening doubts {count:,d} more of the values. Check them too."),
    "sigma_moved": (
        "change",
        "The typical error (sigma) went from {was:amount} to {now:amount}, {ratio:.2f} times as much. Check the new "
        "and revised values, and the outliers.",
    ),
    "forecast_moved": (
        "change",
        "The forecast for {date} moved from {was:amount} to {now:amount}{share:?by_share}, outside its earlier "
        "{level:.0%} interval. Check the data and the outliers.",
    ),
}

PHRASES: dict[str, str] = {
    # Reasons of decisions
    "update_applied": (
        "The policy applied, with {new:d} new and {revised:d} revised observations; the sample is {first} to {last}."
    ),
    "outliers_stand": (
        "They stay, since the gain in penalised likelihood of a fresh search's outliers ({fresh:list}) is too small."
    ),
    "provisional_set_aside": "New observations, set aside by the policy 'current'.",
    "holiday_dates_renewed": (
        "The dates of the calendar {calendar!r} changed from {before} to {after}: {what:phrase changed_}."
    ),
    # Parts
    "decided_on": " Decided on the data up to {date}.",
    "decided_earlier": " Decided on earlier data.",
    "changed_weekend": "the weekend",
    "changed_dates": "{dates:list}{more:?and_more}",
    "and_later_dates": " and {more:,d} later dates",
    "verdict_possible": "Possible error",
    "verdict_likely": "Likely error",
    "screened_new": "{observed:amount} against a forecast of {forecast:amount}",
    "screened_revised": "revised from {previous:amount} to {observed:amount}, against an expected {forecast:amount}",
    "error_finite": "{error:+.1f} standard errors",
    "error_impossible": "where the model allows no error",
    "doubt_age": " In doubt since {since}, for {age:,d} period{several:?doubt_plural}.",
    "doubt_plural": "s",
    "by_share": " ({share:+.1%})",
}
