"""Sentences about batches and their outputs."""

NOTICES: dict[str, tuple[str, str]] = {
    "series_late": (
        "data",
        "{series!r} ends in {end}, but other series reach {due}. Send its latest values; if it always lags, accept "
        "this.",
    ),
    "series_stale": (
        "data",
        "{series!r} stopped in {end}, {behind:,d} periods before other series, so its forecasts lie in the past. Send "
        "its values, or leave it out.",
    ),
    "adjustment_refused": ("model", "There are no seasonally adjusted figures. {why}"),
    "trail_broken": (
        "data",
        "A value was corrected, but the model from before it came is not in the folder. The later model was updated "
        "instead; if the wrong value changed it, use the policy 'complete'.",
    ),
}

PHRASES: dict[str, str] = {
    "forecasts_left": "A forecast moved outside its earlier {level:.0%} interval. Check the data and the outliers.",
}

#: A few words for a warning in a list of series: by its code, or else by its kind.
LABELS = {
    "value_suspect": "Suspect value in {date}",
    "value_held_out": "Held out: {date}",
    "more_values_suspect": "More suspect values",
    "input_slip": "Slip in an input",
    "input_value_suspect": "Suspect input",
    "misdated": "Misdated: {date}",
    "series_late": "Late: ends in {end}",
    "series_stale": "Stale: ends in {end}",
    "forecast_moved": "Large move",
    "sigma_moved": "Typical error changed",
    "ends_in_shock": "Ends in a shock",
    "huge_residual": "Untreated outlier",
    "ends_in_zeros": "Ends in zeros",
    "rivals_far_apart": "Models disagree",
    "forecast_at_bound": "Reaches its bound",
    "logs_left": "Left logs",
    "start_moved": "Start moved",
    "end_lost": "Latest values lost",
    "values_lost": "Values lost",
    "outliers_untested": "Untested outliers",
    "exact_pattern": "Exact pattern",
    "exact_pattern_kept": "Exact pattern",
    "adjustment_refused": "Not adjusted",
    "adjustment_m7": "Weak season (M7)",
    "adjustment_q": "Poor adjustment (Q)",
    "adjusted_still_seasonal": "Season left after adjustment",
    "adjusted_seasonal_f": "Season left after adjustment",
    "adjusted_trading_days": "Trading days left after adjustment",
    "unstable_seasonal": "Unstable adjustment",
    "unstable_changes": "Unstable adjustment",
}
KIND_LABELS = {
    "data": "Check the data",
    "model": "Check the model",
    "residuals": "Pattern in the residuals",
    "feedback": "Feedback",
    "fallback": "Fallback model",
    "screening": "Suspect value",
    "change": "Large move",
}
