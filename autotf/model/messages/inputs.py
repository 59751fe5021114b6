"""Sentences about inputs and their filters."""

from autotf.model.messages.catalogue import notice, phrase
from autotf.model.messages.numbers import listed

#: The reasons of decisions that state no figure.
REASONS = {
    "input_log_compared": "The input in logs was compared with the input in levels.",
    "filter_most_probable": "An effect is more likely than not, and this is its most probable filter.",
    "filter_gains_too_little": "Over all its filters and shapes, an effect is less likely than not.",
    "filter_of_wrong_sign": "The best filters have a gain of the sign that signs forbids.",
    "filter_no_weight": "Not even the largest weight is significant.",
    "filter_shanks": "The lowest corrected AIC of the Shanks fits to the weights.",
    "delay_first_weight": "The lag of the first significant weight.",
    "shape_given": "Set by the user; the numbers left open are the most likely ones.",
    "shape_compared": "The most probable shape, given an effect.",
    "common_filter_largest_factor": (
        "The largest regular and seasonal autoregressive factor of the differenced inputs is taken if near one."
    ),
    "common_filter_too_short": "There are too few observations for one.",
    "orthogonalisation_least_predicted": (
        "From the input that the past of the others predicts least to the one it predicts most."
    ),
    "var_order_lowest_aicc": "The lowest corrected AIC of the output's equation.",
}
_INTERVENTIONS = {
    "step": "step: where its future is not given, it holds its last value",
    "pulse": (
        "pulse: where its future is not given, it stays at zero, unless it recurs in one season or has been on for "
        "longer than ever before"
    ),
}
_FILLED = {
    "model": "from its own ARIMA model",
    "lines": "along straight lines",
    "step": "as a step",
    "pulse": "as a pulse",
}
_ASSUMED = {
    "model": "is forecast by its own ARIMA model",
    "habit": "repeats its pulse in the seasons in which it has been coming, at its recent mean size",
    "step": "holds its step",
    "pulse": "stays at zero",
    "last": "holds its last value",
}


def _why_dropped(why: str, series: str, least: int, twin: str) -> str:
    reasons = {
        "too_few": f"it needs values at {least:d} or more of the dates of {series!r}, and at most half missing",
        "output": "it is the output itself",
        "straight": "it is constant or a straight line, which the mean or differencing absorbs",
        "twin": f"it moves identically, or nearly so, with {twin!r}; pin its filter to keep it",
        "sign": "its gain has the sign that signs forbids",
        "absorbed": "differencing, the mean or another term already accounts for it",
    }
    return reasons[why]


@notice("data")
def input_dropped(input: str, why: str, series: str = "", least: int = 0, twin: str = "") -> str:
    return f"The input {input!r} was dropped: {_why_dropped(why, series, least, twin)}."


@notice("data")
def regressor_absorbed(regressor: str) -> str:
    return f"The regressor {regressor!r} was dropped: differencing, the mean or another term already accounts for it."


@notice("data")
def input_aggregated(input: str, series: str, how: str, date: str = "", first: str = "", last: str = "") -> str:
    summary = "last value" if how == "last" else how
    example = f": {date} takes {first} to {last}" if date else ""
    return f"{input!r} is faster than {series!r} and enters as the {summary} of each period{example}."


@notice("data")
def input_starts_late(input: str, date: str, series: str, start: str) -> str:
    return f"The input {input!r} starts at {date}, later than {series!r}; the model is estimated from {start} on."


@notice("data")
def input_starts_very_late(input: str, date: str, series: str, start: str) -> str:
    return (
        f"The input {input!r} starts at {date}, later than {series!r}; the model is estimated from {start} on. That "
        "leaves out most of the data: give its earlier values, or drop it."
    )


@notice("data")
def unused_input_starts_late(input: str, date: str, series: str) -> str:
    return f"The input {input!r} starts at {date}, later than {series!r}; it is not in the model."


@notice("data")
def input_is_intervention(input: str, form: str) -> str:
    return f"The input {input!r} is a {_INTERVENTIONS[form]}."


@notice("data")
def input_gaps(input: str, dates: list[str], how: str, more: int = 0) -> str:
    return (
        f"The input {input!r} has gaps ({listed(dates, more)}), which were filled {_FILLED[how]}. Those values "
        "count as observed; supply the true ones if you can."
    )


@notice("data")
def future_out_of_range(input: str, value: float, date: str, low: float, high: float) -> str:
    return (
        f"{input!r} is {value:.6g} in {date}, well outside its past range of {low:.6g} to {high:.6g}. Check the value "
        "and its units: the forecasts take it as given, though its effect out there is a guess."
    )


@notice("model")
def future_assumed(
    input: str, date: str, how: str, seen: int = 0, values: int = 0, period: str = "", partly_given: bool = False
) -> str:
    given = f", given {seen} of the {values} values of {period}" if seen else ""
    where = " wherever it is not given" if partly_given else ""
    return f"From {date} on, {input!r} {_ASSUMED[how]}{given}{where}."


@notice("model")
def future_kept_from_negative(input: str) -> str:
    return (
        f"{input!r} has never been negative, so its forecast was kept from going below zero, where its own model "
        "could take it. Give its future values if you know them."
    )


@notice("model")
def input_acts_early(input: str, series: str, lead: int, known: bool) -> str:
    future = "Its next values are given." if known else "Its next values are not given, so none is assumed to come."
    return f"{series!r} responds {lead:d} period{'s' * (lead > 1)} before {input!r} does, as to a plan. {future}"


@notice("model")
def effects_are_direct() -> str:
    return (
        "Each input's effect is direct: it holds the other inputs as they are. Where one input also moves another, "
        "a scenario for it alone gives its total effect."
    )


@notice("model")
def parts_are_total(followers: list[str]) -> str:
    return (
        f"Each input's part is its total effect: it includes what passes through {listed(followers, 0)}, whose future "
        "follows the inputs given. The gains of effects() and the contributions are direct effects."
    )


@notice("model")
def response_never_dies(input: str) -> str:
    return (
        f"The response to {input!r} hardly dies away, so its long-run gain is not reliable. If its effect is "
        "permanent, give its cumulative sum as the input."
    )


@notice("model")
def inputs_alike(input: str, other: str, series: str) -> str:
    return (
        f"{input!r} and {other!r} move so alike that the data cannot say which of them acts on {series!r}. The model "
        f"gives the effect to {input!r}. If you know which it is, drop the other."
    )


@notice("model")
def break_fits_as_well(series: str, delay: int, input: str) -> str:
    return (
        f"{series!r} moves {delay:d} periods after {input!r} does. An unrelated break at that date fits about as "
        f"well, so the data cannot say that {input!r} caused it. If you know the delay, pin the filter."
    )


@notice("model")
def event_doubtful(series: str, input: str) -> str:
    return (
        f"{series!r} moves when {input!r} does, but hardly more than it does at other dates. The effect is kept, "
        "though it may well be chance. If you know that it is real, pin the filter."
    )


@notice("model")
def season_fits_as_well(series: str, input: str) -> str:
    return (
        f"{series!r} shares the season of {input!r}, but does not clearly follow it where it departs from that "
        f"season. A season of its own fits about as well. If you know that {input!r} acts, pin its filter."
    )


@notice("model")
def sign_contradicted(input: str, gain: float) -> str:
    return (
        f"The gain of {input!r} is {gain:.4g}, which signs forbids. Its filter is pinned or kept from an earlier fit, "
        "so it stays. Check the input, fix its coefficients, or identify the series again without the pin."
    )


@notice("data")
def input_slip(input: str, series: str, dates: list[str], value: float, expected: float, more: int = 0) -> str:
    return (
        f"The input {input!r} is wild in {listed(dates, more)}: {value:.6g} where its other values suggest "
        f"{expected:.6g}. {series!r} does not bear that out, so the model takes the estimate. Correct the input; if "
        "it is right, outliers=False keeps it."
    )


@notice("data")
def unused_input_slip(input: str, dates: list[str], value: float, expected: float, more: int = 0) -> str:
    return (
        f"The input {input!r} is wild in {listed(dates, more)}: {value:.6g} where its other values suggest "
        f"{expected:.6g}. It was judged with that estimate, and is not in the model."
    )


@notice("data")
def input_value_suspect(input: str, series: str, dates: list[str], value: float, expected: float, more: int = 0) -> str:
    return (
        f"The input {input!r} is wild in {listed(dates, more)}: {value:.6g} where its other values suggest "
        f"{expected:.6g}. {series!r} cannot show yet whether that is right. Check it: the forecasts take it as given."
    )


@notice("feedback")
def feedback(series: str, share: float, input: str, p: float) -> str:
    return (
        f"Past shocks of {series!r} predict {share:.0%} of the variance of the shocks of the input {input!r} (p = "
        f"{p:.2g}), which suggests feedback. Its filter may then not be a causal effect, and forecasts beyond its "
        "delay may be off. Give its future values, or backtest against a model without it."
    )


@notice("feedback")
def weak_feedback(series: str, share: float, input: str, p: float) -> str:
    return (
        f"Past shocks of {series!r} predict {share:.0%} of the variance of the shocks of the input {input!r} (p = "
        f"{p:.2g}). Any feedback is too weak to matter for the forecasts."
    )


@notice("feedback")
def harmless_feedback(series: str, share: float, input: str, p: float) -> str:
    return (
        f"Past shocks of {series!r} predict {share:.0%} of the variance of the shocks of the input {input!r} (p = "
        f"{p:.2g}). Its future is given, so that does not affect the forecasts."
    )


@notice("data")
def lags_not_searched(lag: int, series: str) -> str:
    return f"Lags beyond {lag:d} were not searched: {series!r} is too short for more, or the search too large."


@notice("model")
def weights_end_too_soon(input: str, order: str) -> str:
    return f"The weights of {input!r} end too soon to check its filter {order}; raise max_lag if you can."


@notice("fallback")
def no_filter_matches(input: str, order: str) -> str:
    return f"No filter within max_h and max_r matches the table of {input!r}; the nearest, {order}, was used."


@notice("fallback")
def cannot_prewhiten(input: str) -> str:
    return (
        f"The input {input!r} is deterministic or too short, so it cannot be prewhitened; its filter was read from "
        "the corner table of its regression weights."
    )


@notice("fallback")
def too_short_for_gesacf(input: str) -> str:
    return (
        f"There are too few observations for the iterated regressions on {input!r}; its filter was read from the "
        "corner table of its regression weights."
    )


@notice("data")
def var_too_short(lags: int) -> str:
    return f"The vector autoregression has room for {lags:d} lags only; longer delays were missed."


@phrase
def unit_direct(unit: str) -> str:
    return f"{unit}; a direct effect, with the other inputs held"


@phrase
def log_with_input(beside: str) -> str:
    return f"The effect of {beside!r} is most probable on this scale."


@phrase
def differencing_with_input(beside: str) -> str:
    return f"The effect of {beside!r} is most probable under this differencing."


@phrase
def arma_orders_with_input(beside: str) -> str:
    return f"The effect of {beside!r} is most probable under this noise."


@phrase
def filter_dropped(why: str, series: str = "", least: int = 0, twin: str = "") -> str:
    reason = _why_dropped(why, series, least, twin)
    return f"{reason[0].upper()}{reason[1:]}."


@phrase
def filter_no_weight_of_many(count: int) -> str:
    return f"Not even the largest of its {count:d} weights is significant, allowing for their number."


@phrase
def filter_simplest_pattern(others_hold: bool) -> str:
    others = " The runners-up hold too." if others_hold else ""
    return f"The simplest pattern that holds.{others}"


@phrase
def filter_nearest_pattern(others_hold: bool) -> str:
    others = " The runners-up hold too." if others_hold else ""
    return f"No pattern holds, and this is the nearest.{others}"


@phrase
def feedback_tested(level: float, series: str) -> str:
    return f"The F test, at {level:.0%}, that past shocks of {series!r} do not predict the input."
