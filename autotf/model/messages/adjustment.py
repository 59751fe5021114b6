"""Sentences about seasonal adjustment."""

NOTICES: dict[str, tuple[str, str]] = {
    "adjusted_starts_late": (
        "model",
        "The figures start at {date}, because of an early gap or X-13's limit on the length of a series. Adjust the "
        "earlier years on their own.",
    ),
    "adjusted_lacks_earlier": (
        "data",
        "The adjusted figures start with the model, at {date}, as no earlier value was given. Give the whole series.",
    ),
    "seats_changed_model": (
        "model",
        "SEATS cannot decompose ARIMA{noise} as estimated, and used a model of its own choice. Compare the figures "
        'with those of method="x11", or pin a simpler noise model.',
    ),
    "adjusted_negative": (
        "model",
        "Some adjusted figures are negative, though {series!r} never is. Check them before publishing.",
    ),
    "adjusted_still_seasonal": (
        "model",
        "The adjusted series is still seasonal by the QS test at 1%. Try the other method, a seasonal noise model, or "
        "a shorter span.",
    ),
    "adjusted_seasonal_f": (
        "model",
        "The adjusted series is still seasonal by X-11's F-test ({value:p}). Try a shorter seasonal filter or span.",
    ),
    "adjusted_trading_days": (
        "model",
        "The spectra of the adjusted series and of its irregular both peak at a frequency of the trading days. Pin "
        "day effects, or give the country's calendar.",
    ),
    "adjustment_m7": (
        "model",
        "M7 is {value:.2f}, above {limit:g}: the season is too weak or too changeable for X-11 to identify. Consider "
        "leaving the series unadjusted.",
    ),
    "adjustment_q": (
        "model",
        "X-11's Q is {value:.2f}, above {limit:g}, so the adjustment is poor. See which of M1 to M11 exceed 1.",
    ),
    "unstable_seasonal": (
        "model",
        "Sliding spans find {value:.0f}% of the seasonal factors unstable, and the limit is {limit:g}%. Try a longer "
        "seasonal filter, or pin the outliers.",
    ),
    "unstable_changes": (
        "model",
        "Sliding spans find {value:.0f}% of the adjusted series' changes unstable, and the limit is {limit:g}%. Try a "
        "longer seasonal filter, or pin the outliers.",
    ),
    "stability_not_measured": ("model", "X-13 gave no figures for {option}; the series may be too short for it."),
    "adjusted_gaps": (
        "model",
        "At the gaps in {series!r} ({count}), the figures are those of the model's interpolations.",
    ),
    "adjusted_before_lags": (
        "model",
        "Before {date} the inputs' lags are not all known, so their usual effect for the season is assumed.",
    ),
    "x13_message": ("model", "X-13 {message}"),
}

PHRASES: dict[str, str] = {}
