"""Sentences about seasonal adjustment, and about the settings of other programs that an import changes."""

from autotf.model.messages.catalogue import notice
from autotf.model.messages.numbers import p_value


@notice("model")
def adjusted_starts_late(date: str) -> str:
    return f"The figures start at {date}, after a gap that lies before the inputs' lags are known. Fill that gap."


@notice("data")
def adjusted_lacks_earlier(date: str) -> str:
    return (
        f"The adjusted figures start with the model, at {date}, as no earlier value was given. Give the whole series."
    )


@notice("model")
def seats_changed_model(noise: str) -> str:
    return (
        f"SEATS cannot decompose ARIMA{noise} as estimated, and used a model of its own choice. Compare the figures "
        'with those of method="x11", or pin a simpler noise model.'
    )


@notice("model")
def adjusted_negative(series: str) -> str:
    return f"Some adjusted figures are negative, though {series!r} never is. Check them before publishing."


@notice("model")
def adjusted_still_seasonal() -> str:
    return (
        "The adjusted series is still seasonal by the QS test at 1%. Try the other method, a seasonal noise model, "
        "or a shorter span."
    )


@notice("model")
def adjusted_seasonal_f(value: float) -> str:
    return (
        f"The adjusted series is still seasonal by X-11's F-test ({p_value(value)}). Try a shorter seasonal filter or "
        "span."
    )


@notice("model")
def adjusted_trading_days() -> str:
    return (
        "The spectra of the adjusted series and of its irregular both peak at a frequency of the trading days. Pin "
        "day effects, or give the country's calendar."
    )


@notice("model")
def adjustment_m7(value: float, limit: float) -> str:
    return (
        f"M7 is {value:.2f}, above {limit:g}: the season is too weak or too changeable for X-11 to identify. Consider "
        "leaving the series unadjusted."
    )


@notice("model")
def adjustment_q(value: float, limit: float) -> str:
    return f"X-11's Q is {value:.2f}, above {limit:g}, so the adjustment is poor. See which of M1 to M11 exceed 1."


@notice("model")
def unstable_seasonal(value: float, limit: float) -> str:
    return (
        f"Sliding spans find {value:.0f}% of the seasonal factors unstable, and the limit is {limit:g}%. Try a longer "
        "seasonal filter, or pin the outliers."
    )


@notice("model")
def unstable_changes(value: float, limit: float) -> str:
    return (
        f"Sliding spans find {value:.0f}% of the adjusted series' changes unstable, and the limit is {limit:g}%. Try "
        "a longer seasonal filter, or pin the outliers."
    )


@notice("model")
def stability_not_measured(option: str) -> str:
    return f"X-13 gave no figures for {option}; the series may be too short for it."


@notice("model")
def adjusted_gaps(series: str, count: int) -> str:
    return f"At the gaps in {series!r} ({count}), the figures are those of the model's interpolations."


@notice("model")
def adjusted_before_lags(date: str) -> str:
    return f"Before {date} the inputs' lags are not all known, so their usual effect for the season is assumed."


@notice("model")
def x13_message(message: str) -> str:
    return f"X-13 {message}"


@notice("data")
def import_left_out() -> str:
    return "It has no counterpart, and was left out."


@notice("model")
def import_own_search() -> str:
    return "It stays automatic, but autotf's own tests decide and may choose otherwise."


@notice("model")
def import_kept_untested() -> str:
    return "The regressors are kept without a test."


@notice("model")
def import_nearest(nearest: str) -> str:
    return f"It has no counterpart, and became the nearest: {nearest}."


@notice("model")
def import_model_end() -> str:
    return "It holds for the adjusted figures. The forecasts' coefficients are estimated on the later values too."


@notice("data")
def import_outside() -> str:
    return "It lies outside the model's span, and was left out, as the other program does."


@notice("model")
def import_no_model() -> str:
    return "Forecasts come from the airline model, and do not enter the adjustment."


@notice("data")
def import_as_column(date: str) -> str:
    return f"It became a regressor in series.csv, with values up to {date}."


@notice("data")
def import_padded(count: int, date: str) -> str:
    return f"The regressor lacks {count} values, the first at {date}. They are 0 in series.csv."


@notice("model")
def import_direct_only() -> str:
    return "The sum is adjusted directly. For an indirect adjustment, add an aggregate of its components."


@notice("model")
def import_last_result() -> str:
    return "The model and the outliers of the item's last run are pinned."


@notice("model")
def import_other_maximum() -> str:
    return (
        "Their likelihood has several maxima, or is highest at a unit root of the MA part, so the other program may "
        "have stopped at other values. To keep its figures, fix the coefficients at those."
    )


@notice("model")
def import_day_cycle() -> str:
    return "X-13 may take out a cycle at the frequency of the trading days. With these regressors, autotf leaves it in."


@notice("model")
def import_seats_totals() -> str:
    return "After SEATS, with this target or with a fixed season, the forced figures may differ, most in the last year."


@notice("model")
def import_other_seats() -> str:
    return "X-13's SEATS makes the figures, and may split a model with autoregressive terms otherwise."


@notice("data")
def import_moved(path: str) -> str:
    return f"The file was not there, so {path} was read."


@notice("data")
def import_template() -> str:
    return "The spec has no data. Import the data metafile (.dta) that it serves."
