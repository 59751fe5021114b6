"""Sentences about the series, its noise and its calendar."""

NOTICES: dict[str, tuple[str, str]] = {
    "zeros_before_launch": (
        "data",
        "{series!r} is 0 before its launch at {date}, so the model starts there. Give an earlier start to keep the "
        "zeros.",
    ),
    "exact_pattern": (
        "data",
        "{series!r} {pattern:phrase pattern_}; the forecasts continue it, with intervals of no width. Check that "
        "these are observed values, not a plan or a filler.",
    ),
    "exact_fit": (
        "model",
        "The model fits {series!r} exactly; tests do not apply and the noise adds no uncertainty. Check that no input "
        "or regressor is computed from it.",
    ),
    "too_short_for_season": (
        "data",
        "Seasonal terms were left out: {series!r} has {count:d} observations, and a period of {period:d} needs "
        "{least:d}. If it has a season, give more history.",
    ),
    "season_never_observed": (
        "data",
        "Some season of {series!r} is never observed; its values and forecasts are guesses. Don't publish those.",
    ),
    "season_without_dates": (
        "data",
        "{series!r} has no dates, so no season was modelled, but its residuals repeat every {period:d} observations. "
        "Give it dates, or period={period:d} (--period {period:d}).",
    ),
    "mostly_zeros": (
        "data",
        "{series!r} is mostly zeros ({share:.0%}), which an ARIMA model suits badly: its intervals are unreliable, "
        "and outliers were not searched for. Aggregate it, or use a method for intermittent demand.",
    ),
    "naive_fallback": (
        "fallback",
        "{why:phrase naive_}; the fallback is a naive forecast, the last value, with no other terms. Give more data, "
        "or pin the noise.",
    ),
    "pmdarima_fallback": (
        "fallback",
        "The search found no usable model for {series!r}; pmdarima's was used. Look at the residuals before you "
        "publish.",
    ),
    "pmdarima_failed": (
        "fallback",
        "pmdarima found no model ({error}); the default model ARIMA{noise} was used. Try autotf's own search, without "
        "noise='pmdarima'.",
    ),
    "not_converged": (
        "model",
        "The likelihood search stopped before it converged; the model may have more terms than the data supports. Pin "
        "a simpler noise or filter.",
    ),
    "residuals_autocorrelated": (
        "residuals",
        "The residuals are clearly autocorrelated (Ljung-Box {p:p}), so the model misses a pattern. Look at them for "
        "a break or a cycle; then start the model later, add an input, or pin another noise.",
    ),
    "residuals_slightly_autocorrelated": ("residuals", "The residuals are slightly autocorrelated (Ljung-Box {p:p})."),
    "huge_residual": (
        "residuals",
        "The value at {date} is {size:,.0f} standard deviations from its prediction, and no outlier treats it. "
        "Correct it if it is a slip; otherwise pin an outlier there, or let outliers be searched.",
    ),
    "outlier_outside_sample": (
        "data",
        "The outlier {outlier} was left out: it is outside the sample, {first} to {last}. Check its date.",
    ),
    "outlier_absorbed": (
        "data",
        "The outlier {outlier} was dropped: y is not used at that date, or differencing, the mean or another term "
        "already accounts for it.",
    ),
    "calendar_effect_absorbed": (
        "data",
        "The calendar effect {term!r} was dropped: differencing, the mean or another term already accounts for it.",
    ),
    "calendar_options_unused": (
        "model",
        "With calendar=False, the options holidays, feasts and stock_day have no effect.",
    ),
    "stock_day_needs_dates": ("data", "stock_day was left out: {series!r} has no monthly or quarterly dates."),
    "calendar_needs_dates": (
        "data",
        "The calendar {calendar!r} was left out: {series!r} has no quarterly, monthly, weekly or finer dates.",
    ),
    "holidays_need_dates": (
        "data",
        "The holidays and feasts given were left out: {series!r} has no quarterly, monthly, weekly or finer dates.",
    ),
    "too_short_for_calendar": (
        "data",
        "Calendar effects were left out: they need {least:d} observations and {series!r} has {count:d}.",
    ),
    "dates_unknown": (
        "data",
        "The {of:phrase dates_of_} are not known for {years:?some_years}{last}; values and forecasts there are not "
        "corrected for them. Give the dates, or keep to the years that have them.",
    ),
    "regional_holidays": (
        "data",
        "The calendar {calendar!r} has only the holidays of the whole country; most of its regions have at least "
        "{count:d} more. Give a region, such as {region!r}, or add them with holidays=.",
    ),
    "outliers_may_be_holidays": (
        "data",
        "If some of the {count:d} one-off outliers are holidays, give the country as calendar=.",
    ),
    "cycle_left": (
        "residuals",
        "{series!r} has {cycle:phrase a_cycle_} that the model does not follow in full, so its forecasts miss that "
        "pattern. Use the default method, period and calendar; or aggregate the series, or add regressors.",
    ),
    "too_short_for_cycle": (
        "data",
        "{series!r} seems to have {cycle:phrase a_cycle_}, which was left out: it takes two {cycle}s of data to model "
        "one. Trust only the first steps of the forecast, or give more history.",
    ),
    "no_yearly_cycle": ("data", "{series!r} covers less than two years, so no yearly cycle was modelled."),
}

PHRASES: dict[str, str] = {
    # Reasons of decisions
    "pinned": "Set by the user.",
    "model_exact": "{series!r} {pattern:phrase pattern_}, so nothing was searched.",
    "model_naive": "{why:phrase naive_}.",
    "gaps_left_out": "Missing values are left out of the likelihood.",
    "log_impossible": "{date} is {value:g}, which has no log.",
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
    "outliers_recur": "The series moves almost only by steps, {count:d} so far. They are its noise, and will go on.",
    "outliers_off": "The search is off.",
    "outliers_too_short": "There are too few observations to search for them.",
    "outliers_significant": "Even the weakest of them is significant.",
    "outliers_none_significant": "The search found none that is significant.",
    "residual_check_ljung_box": "The Ljung-Box test for autocorrelation in the first round's residuals.",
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
    # Parts
    "pattern_constant": "is constant",
    "pattern_line": "lies on a straight line",
    "pattern_repeat": "repeats itself exactly",
    "pattern_repeat_on_line": "repeats itself exactly around a straight line",
    "pattern_parabola": "lies on a parabola",
    "naive_too_short": "{series!r} has {count:d} observations and a search needs {least:d}",
    "naive_no_model": "No usable model was found for {series!r}",
    "dates_of_calendar": "holidays of {name}",
    "dates_of_feast": "dates of the feast {name!r}",
    "dates_of_holiday": "dates of the holiday {name!r}",
    "some_years": "{years:d} of the years from {first} to ",
    "a_cycle_day": "a daily cycle",
    "a_cycle_week": "a weekly cycle",
    "a_cycle_month": "a monthly cycle",
    "a_cycle_year": "a yearly cycle",
}
