"""Sentences about the series and its noise."""

from autotf.model.messages.catalogue import notice, phrase
from autotf.model.messages.numbers import p_value

#: The reasons of decisions that state no figure.
REASONS = {
    "pinned": "Set by the user.",
    "gaps_left_out": "Missing values are left out of the likelihood.",
    "log_compared": "Logs were compared with levels.",
    "log_compared_with_outliers": "Logs were compared with levels, each with its own outliers and charged for them.",
    "seasonality_qs": "By the QS test on first differences.",
    "seasonality_friedman": "By Friedman's test, the stronger of two, on first differences.",
    "differencing_lowest_bic": (
        "The lowest BIC among low-order models of each differencing, the default having a head start."
    ),
    "arma_orders_lowest_bic": "The lowest BIC in a stepwise search, the default model having a head start.",
    "arma_orders_pmdarima": "pmdarima's auto_arima chose the differencing and the orders.",
    "mean_undifferenced": "An undifferenced model always has one, so that the origin of units is no matter.",
    "mean_tested": "Kept if it is significant.",
    "outliers_off": "The search is off.",
    "outliers_too_short": "There are too few observations to search for them.",
    "outliers_significant": "Even the weakest of them is significant.",
    "outliers_none_significant": "The search found none that is significant.",
    "residual_check_ljung_box": "The Ljung-Box test for autocorrelation in the first round's residuals.",
}
_PATTERNS = {
    "constant": "is constant",
    "line": "lies on a straight line",
    "repeat": "repeats itself exactly",
    "repeat_on_line": "repeats itself exactly around a straight line",
    "parabola": "lies on a parabola",
}


def _why_naive(why: str, series: str, count: int | None, least: int | None) -> str:
    if why == "too_short":
        return f"{series!r} has {count} observations and a search needs {least}"
    return f"No usable model was found for {series!r}"


@notice("data")
def zeros_before_launch(series: str, date: str) -> str:
    return (
        f"{series!r} is 0 before its launch at {date}, so the model starts there. Give an earlier start to keep the "
        "zeros."
    )


@notice("data")
def exact_pattern(series: str, pattern: str) -> str:
    return (
        f"{series!r} {_PATTERNS[pattern]}; the forecasts continue it, with intervals of no width. Check that these "
        "are observed values, not a plan or a filler."
    )


@notice("model")
def exact_fit(series: str) -> str:
    return (
        f"The model fits {series!r} exactly; tests do not apply and the noise adds no uncertainty. Check that no "
        "input or regressor is computed from it."
    )


@notice("data")
def too_short_for_season(series: str, count: int, period: int, least: int) -> str:
    return (
        f"Seasonal terms were left out: {series!r} has {count:d} observations, and a period of {period:d} needs "
        f"{least:d}. If it has a season, give more history."
    )


@notice("data")
def season_never_observed(series: str) -> str:
    return f"Some season of {series!r} is never observed; its values and forecasts are guesses. Don't publish those."


@notice("data")
def season_without_dates(series: str, period: int) -> str:
    return (
        f"{series!r} has no dates, so no season was modelled, but its residuals repeat every {period:d} observations. "
        f"Give it dates, or period={period:d} (--period {period:d})."
    )


@notice("data")
def mostly_zeros(series: str, share: float) -> str:
    return (
        f"{series!r} is mostly zeros ({share:.0%}), which an ARIMA model suits badly: its intervals are unreliable, "
        "and outliers were not searched for. Aggregate it, or give it in whole units, as counts."
    )


@notice("fallback")
def too_few_counts(series: str, count: int, least: int) -> str:
    return f"{series!r} has {count} counts and a search needs {least}, so its rate is taken as steady. Give more data."


@notice("fallback")
def naive_fallback(why: str, series: str, count: int | None = None, least: int | None = None) -> str:
    return (
        f"{_why_naive(why, series, count, least)}; the fallback is a naive forecast, the last value, with no other "
        "terms. Give more data, or pin the noise."
    )


@notice("fallback")
def pmdarima_fallback(series: str) -> str:
    return (
        f"The search found no usable model for {series!r}; pmdarima's was used. Look at the residuals before you "
        "publish."
    )


@notice("fallback")
def pmdarima_failed(error: str, noise: str) -> str:
    return (
        f"pmdarima found no model ({error}); the default model ARIMA{noise} was used. Try autotf's own search, "
        "without noise='pmdarima'."
    )


@notice("model")
def not_converged() -> str:
    return (
        "The likelihood search stopped before it converged; the model may have more terms than the data supports. "
        "Pin a simpler noise or filter."
    )


@notice("residuals")
def residuals_autocorrelated(p: float) -> str:
    return (
        f"The residuals are clearly autocorrelated (Ljung-Box {p_value(p)}), so the model misses a pattern. Look at "
        "them for a break or a cycle; then start the model later, add an input, or pin another noise."
    )


@notice("residuals")
def residuals_slightly_autocorrelated(p: float) -> str:
    return f"The residuals are slightly autocorrelated (Ljung-Box {p_value(p)})."


@notice("residuals")
def huge_residual(date: str, size: float) -> str:
    return (
        f"The value at {date} is {size:,.0f} standard deviations from its prediction, and no outlier treats it. "
        "Correct it if it is a slip; otherwise pin an outlier there, or let outliers be searched."
    )


@notice("data")
def outlier_outside_sample(outlier: str, first: str, last: str) -> str:
    return f"The outlier {outlier} was left out: it is outside the sample, {first} to {last}. Check its date."


@notice("data")
def outlier_absorbed(outlier: str) -> str:
    return (
        f"The outlier {outlier} was dropped: y is not used at that date, or differencing, the mean or another term "
        "already accounts for it."
    )


@phrase
def model_exact(series: str, pattern: str) -> str:
    return f"{series!r} {_PATTERNS[pattern]}, so nothing was searched."


@phrase
def model_naive(why: str, series: str, count: int | None = None, least: int | None = None) -> str:
    return f"{_why_naive(why, series, count, least)}."


@phrase
def log_of_counts(median: float, zeros: float) -> str:
    return f"The values are whole numbers; their median is {median:g}, and {zeros:.0%} of them are zero."


@phrase
def calendar_not_in_counts() -> str:
    return "These passed the tests above, but the likelihood of the counts does not bear them out."


@phrase
def cycle_of_counts() -> str:
    return "Of fixed seasons that are shrunk more or less towards none, the one with the lowest BIC."


@phrase
def outliers_of_counts(times: int) -> str:
    return f"A count is an outlier only if it is over {times} times the others, and the model does not explain it."


@phrase
def log_impossible(date: str, value: float) -> str:
    return f"{date} is {value:g}, which has no log."


@phrase
def outliers_recur(count: int) -> str:
    return f"The series moves almost only by steps, {count:d} so far. They are its noise, and will go on."
