"""Sentences about inputs and their filters."""

NOTICES: dict[str, tuple[str, str]] = {
    "input_dropped": ("data", "The input {input!r} was dropped: {why:phrase dropped_}."),
    "regressor_absorbed": (
        "data",
        "The regressor {regressor!r} was dropped: differencing, the mean or another term already accounts for it.",
    ),
    "input_aggregated": (
        "data",
        "{input!r} is faster than {series!r} and enters as the {how:phrase aggregate_} of each "
        "period{date:?period_takes}.",
    ),
    "input_starts_late": (
        "data",
        "The input {input!r} starts at {date}, later than {series!r}; the model is estimated from {start} on.",
    ),
    "input_starts_very_late": (
        "data",
        "The input {input!r} starts at {date}, later than {series!r}; the model is estimated from {start} on. That "
        "leaves out most of the data: give its earlier values, or drop it.",
    ),
    "unused_input_starts_late": (
        "data",
        "The input {input!r} starts at {date}, later than {series!r}; it is not in the model.",
    ),
    "input_is_intervention": ("data", "The input {input!r} is a {form:phrase intervention_}."),
    "input_gaps": (
        "data",
        "The input {input!r} has gaps ({dates:list}{more:?and_more}), which were filled {how:phrase filled_}. The "
        "model takes those values as observed; supply the true ones if you can.",
    ),
    "input_gaps_harmless": (
        "data",
        "The input {input!r} has gaps ({dates:list}{more:?and_more}), which were filled {how:phrase filled_}. They "
        "lie before {series!r} starts, or have not reached it yet.",
    ),
    "unused_input_gaps": (
        "data",
        "The input {input!r} has gaps ({dates:list}{more:?and_more}), which were filled {how:phrase filled_}. It is "
        "not in the model.",
    ),
    "future_out_of_range": (
        "data",
        "{input!r} is {value:.6g} in {date}, far outside its past range of {low:.6g} to {high:.6g}. "
        "Check the value and its units: the forecasts take it as given.",
    ),
    "future_assumed": (
        "model",
        "From {date} on, {input!r} {how:phrase assumed_}{seen:?partly_seen}{partly_given:?where_not_given}.",
    ),
    "future_kept_from_negative": (
        "model",
        "{input!r} has never been negative, so its forecast was kept from going below zero, where its own model could "
        "take it. Give its future values if you know them.",
    ),
    "response_never_dies": (
        "model",
        "The response to {input!r} hardly dies away, so its long-run gain is not reliable. If its effect is "
        "permanent, give its cumulative sum as the input.",
    ),
    "inputs_alike": (
        "model",
        "{input!r} and {other!r} move so alike that the data cannot say which of them acts on {series!r}. The model "
        "gives the effect to {input!r}. If you know which it is, drop the other.",
    ),
    "break_fits_as_well": (
        "model",
        "{series!r} moves {delay:d} periods after {input!r} does. An unrelated break at that date fits about as well, "
        "so the data cannot say that {input!r} caused it. If you know the delay, pin the filter.",
    ),
    "event_doubtful": (
        "model",
        "{series!r} moves when {input!r} does, but hardly more than it does at other dates. The effect is kept, though "
        "it may well be chance. If you know that it is real, pin the filter.",
    ),
    "season_fits_as_well": (
        "model",
        "{series!r} shares the season of {input!r}, but does not clearly follow it where it departs from that season. "
        "A season of its own fits about as well. If you know that {input!r} acts, pin its filter.",
    ),
    "sign_contradicted": (
        "model",
        "The gain of {input!r} is {gain:.4g}, which signs forbids. Its filter is pinned or kept from an earlier fit, "
        "so it stays. Check the input, fix its coefficients, or identify the series again without the pin.",
    ),
    "input_slip": (
        "data",
        "The input {input!r} is wild in {dates:list}{more:?and_more}: {value:.6g} where its other values suggest "
        "{expected:.6g}. {series!r} does not bear that out, so the model takes the estimate. Correct "
        "the input; if it is right, outliers=False keeps it.",
    ),
    "unused_input_slip": (
        "data",
        "The input {input!r} is wild in {dates:list}{more:?and_more}: {value:.6g} where its other values suggest "
        "{expected:.6g}. It was judged with that estimate, and is not in the model.",
    ),
    "input_value_suspect": (
        "data",
        "The input {input!r} is wild in {dates:list}{more:?and_more}: {value:.6g} where its other values suggest "
        "{expected:.6g}. {series!r} cannot show yet whether that is right. Check it: the forecasts take it as given.",
    ),
    "feedback": (
        "feedback",
        "Past shocks of {series!r} predict {share:.0%} of the variance of the shocks of the input {input!r} (p = "
        "{p:.2g}), which suggests feedback. Its filter may then not be a causal effect, and forecasts beyond its "
        "delay may be off. Give its future values, or backtest against a model without it.",
    ),
    "weak_feedback": (
        "feedback",
        "Past shocks of {series!r} predict {share:.0%} of the variance of the shocks of the input {input!r} (p = "
        "{p:.2g}). Any feedback is too weak to matter for the forecasts.",
    ),
    "harmless_feedback": (
        "feedback",
        "Past shocks of {series!r} predict {share:.0%} of the variance of the shocks of the input {input!r} (p = "
        "{p:.2g}). Its future is given, so that does not affect the forecasts.",
    ),
    "lags_not_searched": (
        "data",
        "Lags beyond {lag:d} were not searched: {series!r} is too short for more, or the search too large.",
    ),
    "weights_end_too_soon": (
        "model",
        "The weights of {input!r} end too soon to check its filter {order}; raise max_lag if you can.",
    ),
    "no_filter_matches": (
        "fallback",
        "No filter within max_h and max_r matches the table of {input!r}; the nearest, {order}, was used.",
    ),
    "cannot_prewhiten": (
        "fallback",
        "The input {input!r} is deterministic or too short, so it cannot be prewhitened; its filter was read from the "
        "corner table of its regression weights.",
    ),
    "too_short_for_gesacf": (
        "fallback",
        "There are too few observations for the iterated regressions on {input!r}; its filter was read from the "
        "corner table of its regression weights.",
    ),
    "var_too_short": ("data", "The vector autoregression has room for {lags:d} lags only; longer delays were missed."),
}

PHRASES: dict[str, str] = {
    # Reasons of decisions
    "input_log_compared": "The input in logs was compared with the input in levels.",
    "filter_dropped": "{why:Phrase dropped_}.",
    "filter_most_probable": "The most probable filter by exact likelihood, after a charge for the search.",
    "filter_gains_too_little": "Not even the best filter gains enough likelihood, after a charge for the search.",
    "filter_of_wrong_sign": "The best filters have a gain of the sign that signs forbids.",
    "filter_no_weight": "Not even the largest weight is significant.",
    "filter_no_weight_of_many": (
        "Not even the largest of its {count:d} weights is significant, allowing for their number."
    ),
    "filter_shanks": "The lowest corrected AIC of the Shanks fits to the weights.",
    "filter_simplest_pattern": "The simplest pattern that holds.{others_hold:?others_hold}",
    "filter_nearest_pattern": "No pattern holds, and this is the nearest.{others_hold:?others_hold}",
    "delay_first_weight": "The lag of the first significant weight.",
    "shape_given": "Set by the user; the numbers left open are the most likely ones.",
    "shape_compared": (
        "The best bend was compared with none, with the filter and the noise held. Runners-up carry the margin."
    ),
    "feedback_tested": "The F test, at {level:.0%}, that past shocks of {series!r} do not predict the input.",
    "common_filter_largest_factor": (
        "The largest regular and seasonal autoregressive factor of the differenced inputs is taken if near one."
    ),
    "common_filter_too_short": "There are too few observations for one.",
    "orthogonalisation_least_predicted": (
        "From the input that the past of the others predicts least to the one it predicts most."
    ),
    "var_order_lowest_aicc": "The lowest corrected AIC of the output's equation.",
    # Parts
    "others_hold": " The runners-up hold too.",
    "dropped_too_few": "it needs values at {least:d} or more of the dates of {series!r}, and at most half missing",
    "dropped_output": "it is the output itself",
    "dropped_straight": "it is constant or a straight line, which the mean or differencing absorbs",
    "dropped_twin": "it moves identically, or nearly so, with {twin!r}; pin its filter to keep it",
    "dropped_sign": "its gain has the sign that signs forbids",
    "dropped_absorbed": "differencing, the mean or another term already accounts for it",
    "aggregate_mean": "mean",
    "aggregate_sum": "sum",
    "aggregate_last": "last value",
    "period_takes": ": {date} takes {first} to {last}",
    "intervention_step": "step: where its future is not given, it holds its last value",
    "intervention_pulse": "pulse: where its future is not given, it stays at zero, unless it recurs in one season",
    "and_more": " and {more:d} more",
    "filled_model": "from its own ARIMA model",
    "filled_lines": "along straight lines",
    "filled_step": "as a step",
    "filled_pulse": "as a pulse",
    "assumed_model": "is forecast by its own ARIMA model",
    "assumed_habit": "repeats its pulse in the seasons in which it has been coming, at its recent mean size",
    "assumed_step": "holds its step",
    "assumed_pulse": "stays at zero",
    "assumed_last": "holds its last value",
    "partly_seen": ", given {seen:d} of the {values:d} values of {period}",
    "where_not_given": " wherever it is not given",
}
