"""Sentences about forecasts, rivals and fixed coefficients."""

NOTICES: dict[str, tuple[str, str]] = {
    "ends_in_zeros": (
        "data",
        "{series!r} has been 0 since {date}, but the model expects it to go on moving. If it has ended, stop "
        "forecasting it; if the zeros are missing values, blank them.",
    ),
    "ends_in_shock": (
        "model",
        "{series!r} ends in a shock, {outlier} (a {description}), and it is too early to tell whether it will last. "
        "{reading:Phrase shock_}. Check the latest values; if you know the cause, pin an outlier of the right kind.",
    ),
    "rivals_far_apart": (
        "model",
        "Models that fit {series!r} about equally well disagree on where it is heading, most for {date}"
        "{quoted:?forecast_quoted}. Look at the rivals, and pin the noise or the outliers if you know which is right.",
    ),
    "forecast_at_bound": (
        "model",
        "On its present course {series!r} reaches its bound by {date}{quoted:?forecast_quoted}. From there on the "
        "bound sets the figures, and the intervals are too narrow. Check whether it will end there or level off.",
    ),
    "rivals_lost": ("model", "{count:d} of the rivals no longer suit the data, and were left out."),
    "rival_left_out": ("model", "The rival {model} was left out. {error}"),
    "rival_future_out_of_range": (
        "data",
        "{input!r} is {value:amount} in {date}, far outside its past range of {low:amount} to {high:amount}. It is not "
        "in the chosen model, and the rival that has it was left out.",
    ),
    "closed_seasons": ("data", "{series!r} has always been 0 in some seasons, and is forecast to stay 0 in them."),
    "forecast_negative": (
        "model",
        "Some forecasts are negative, though {series!r} has never been; logs would prevent that.",
    ),
    "forecast_floored": (
        "model",
        "{series!r} has never been negative, so no figure goes below 0; allow_negative lifts that.",
    ),
    "upper_bound_limited": (
        "model",
        "{series!r} is too short and erratic to bound from above. Its upper bound was cut off at the forecast plus "
        "its largest value times the number of its values.",
    ),
    "total_has_gaps": ("data", "The gaps in {period} count as observed, at their interpolated values."),
    "fixed_unused": ("model", "The fixed coefficient {coefficient!r} was not used: these data leave no place for it."),
    "fixed_scale": (
        "model",
        "The fixed coefficients are taken to be for {series!r} in {scale}, where they fit best. Set log to be sure.",
    ),
}

PHRASES: dict[str, str] = {
    "shock_hedged": "the forecasts allow for both",
    "shock_certain": "the forecasts take that reading as certain",
    "forecast_quoted": ", where the forecast is {forecast:amount} (95% interval {lower:amount} to {upper:amount})",
    "rival_chosen": "the chosen model",
    "rival_logs": "in logs",
    "rival_levels": "in levels",
    "rival_trend": "returns to its trend",
    "rival_growth": "growth returns to its mean",
    "rival_mean": "returns to its mean",
    "rival_fading": "the trend may fade",
    "rival_fading_seasons": "the trend and the seasons may fade",
    "rival_own_season": "its own season, not the panel's",
    "rival_drift": "a steady drift",
    "rival_shock_fades": "the shock of {subject} fades",
    "rival_shock_lasts": "the shock of {subject} lasts",
    "rival_no_inputs": "the inputs add nothing",
    "rival_alone": "of the inputs, {subject} alone",
    "rival_longer": "longer responses to the inputs",
    "rival_bent": "a bent response in {subject}",
    "rival_effect": "{subject} has an effect",
    "rival_no_effect": "{subject} has no effect",
}
