"""Sentences about forecasts, rivals, effects and fixed coefficients."""

from autotf.model.messages.catalogue import notice, phrase
from autotf.model.messages.numbers import amount, listed, quoted_list

_RIVALS = {
    "chosen": "the chosen model",
    "logs": "in logs",
    "levels": "in levels",
    "trend": "returns to its trend",
    "growth": "growth returns to its mean",
    "mean": "returns to its mean",
    "fading": "the trend may fade",
    "fading_seasons": "the trend and the seasons may fade",
    "old_level": "returns to its old level",
    "yearly_pattern": "the pattern of past years comes again",
    "one_off": "what was seen once at a holiday stays away",
    "comes_again": "last year's spikes come again",
    "large_shock": "a shock as large as some past ones",
    "own_season": "its own season, not the panel's",
    "drift": "a steady drift",
    "slow_level": "the rate moves slowly",
    "level": "the rate wanders",
    "fast_level": "the rate moves fast",
    "rate_trend": "the rate has a trend",
    "recent_rate_trend": "the rate has a recent trend",
    "season": "it has a season",
    "shock_fades": "the shock of {subject} fades",
    "shock_lasts": "the shock of {subject} lasts",
    "no_inputs": "the inputs add nothing",
    "alone": "of the inputs, {subject} alone",
    "longer": "longer responses to the inputs",
    "bent": "a bent response in {subject}",
    "effect": "{subject} has an effect",
    "no_effect": "{subject} has no effect",
}


def rival_label(kind: str, subject: str) -> str:
    """What sets a rival apart from the chosen model. ``subject`` is the input or the date that it concerns."""
    return _RIVALS[kind].format(subject=subject)


def _where_the_forecast_is(forecast: float | None, lower: float, upper: float) -> str:
    if forecast is None:
        return ""
    return f", where the forecast is {amount(forecast)} (95% interval {amount(lower)} to {amount(upper)})"


@notice("data")
def ends_in_zeros(series: str, date: str) -> str:
    return (
        f"{series!r} has been 0 since {date}, but the model expects it to go on moving. If it has ended, stop "
        "forecasting it; if the zeros are missing values, blank them."
    )


@notice("model")
def ends_in_shock(series: str, outlier: str, description: str, reading: str) -> str:
    stance = "allow for both" if reading == "hedged" else "take that reading as certain"
    return (
        f"{series!r} ends in a shock, {outlier} (a {description}), and it is too early to tell whether it will last. "
        f"The forecasts {stance}. Check the latest values; if you know the cause, pin an outlier of the right kind."
    )


@notice("model")
def rivals_far_apart(series: str, date: str, forecast: float | None = None, lower: float = 0, upper: float = 0) -> str:
    return (
        f"Models that fit {series!r} about equally well disagree on where it is heading, most for "
        f"{date}{_where_the_forecast_is(forecast, lower, upper)}. Look at the rivals, and pin the noise or the "
        "outliers if you know which is right."
    )


@notice("model")
def forecast_at_bound(series: str, date: str, forecast: float | None = None, lower: float = 0, upper: float = 0) -> str:
    return (
        f"On its present course {series!r} reaches its bound by "
        f"{date}{_where_the_forecast_is(forecast, lower, upper)}. From there on the bound sets the figures, and the "
        "intervals are too narrow. Check whether it will end there or level off."
    )


@notice("residuals")
def heavy_tails(series: str, date: str, size: float) -> str:
    return (
        f"{series!r} has a few very large errors, up to {size:,.0f} standard deviations at {date}. They are too rare "
        "to move the estimates, and count in the width of the intervals."
    )


@notice("model")
def rivals_lost(count: int) -> str:
    return f"{count:d} of the rivals no longer suit the data, and were left out."


@notice("model")
def rival_left_out(model: str, error: str) -> str:
    return f"The rival {model} was left out. {error}"


@notice("data")
def rival_future_out_of_range(input: str, value: float, date: str, low: float, high: float) -> str:
    return (
        f"{input!r} is {amount(value)} in {date}, far outside its past range of {amount(low)} to {amount(high)}. It "
        "is not in the chosen model, and the rival that has it was left out."
    )


@notice("data")
def closed_seasons(series: str) -> str:
    return f"{series!r} has always been 0 in some seasons, and is forecast to stay 0 in them."


@notice("model")
def forecast_negative(series: str) -> str:
    return f"Some forecasts are negative, though {series!r} has never been; logs would prevent that."


@notice("model")
def forecast_floored(series: str) -> str:
    return f"{series!r} has never been negative, so no figure goes below 0; allow_negative lifts that."


@notice("model")
def rate_limited(series: str, date: str) -> str:
    return (
        f"On its present course {series!r} would rise far above anything it has shown. From {date} its forecast is "
        "held to a few times its largest value."
    )


@notice("model")
def upper_bound_limited(series: str) -> str:
    return (
        f"{series!r} is too erratic to bound from above. Its upper bound was cut off at the forecast plus "
        "a little more than its largest value."
    )


@notice("data")
def total_has_gaps(period: str) -> str:
    return f"The gaps in {period} count as observed, at their interpolated values."


@notice("model")
def fixed_unused(coefficient: str) -> str:
    return f"The fixed coefficient {coefficient!r} was not used: these data leave no place for it."


@notice("model")
def fixed_scale(series: str, scale: str) -> str:
    return f"The fixed coefficients are taken to be for {series!r} in {scale}, where they fit best. Set log to be sure."


@notice("data")
def growth_base_estimated(series: str, dates: list[str]) -> str:
    return f"{series!r} is missing in {listed(dates)}, so growth on it rests on an estimate."


@notice("data")
def effect_at_gaps(series: str) -> str:
    return f"Where {series!r} is missing, the effect rests on its interpolated value."


@notice("model")
def effect_not_established(input: str) -> str:
    return f"{input!r} is not in the model, so its effect is put at 0. The interval shows how large it could still be."


@notice("data")
def answer_refused(answer: str, why: str) -> str:
    return f"It has no rows in {answer}.csv. {why}"


@notice("model")
def revision_step_failed(error: str) -> str:
    return f"The earlier model cannot take the new data, so their part is counted under the changed model. {error}"


@notice("data")
def future_follows(input: str, sources: list[str]) -> str:
    return (
        f"{input!r} is forecast given the later values of {quoted_list(sources)}, as it has followed them in the past."
    )


@phrase
def gain_unit(
    series: str, input: str, output: str, per: str, point: float | None = None, ratio: float | None = None
) -> str:
    """``output`` is the scale of y, and ``per`` the shape of the input."""
    unit = f"log points of {series} (0.01 is about 1 per cent)" if output == "logs" else f"units of {series}"
    match per:
        case "straight" | "early":
            return f"{unit} for each unit of {input}"
        case "slope":
            return f"{unit} per period, for each unit of {input}: a change of slope"
        case "log":
            return f"{unit} for each log point of {input} (a hundredth of that for each 1%)"
        case "saturating":
            return f"{unit} at the most that {input} can do; half of it at {point:.4g}"
        case "both":
            return f"{unit} for each unit of {input} above {point:.4g}, and {ratio:.2g} times that for each unit below"
        case _:
            return f"{unit} for each unit of {input} {per} {point:.4g}"


@phrase
def unit_elasticity(series: str, input: str) -> str:
    return f"elasticity: per cent of {series} for each 1% of {input}"
