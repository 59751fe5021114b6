"""Sentences about panels and batches."""

from collections.abc import Mapping
from typing import Any

from autotf.model.messages.catalogue import notice, phrase

#: The reasons of decisions that state no figure.
REASONS = {
    "log_with_borrowed": "With the panel's effects, this scale has the higher likelihood.",
    "filter_borrowed": "These are the lags at which the input acts across the panel.",
    "mean_borrowed": "The drift has a prior from the panel, so it needs no test.",
    "arma_orders_borrowed": "So few dates around a borrowed season leave too little to choose other orders by.",
    "model_from_panel": "There are too few values to search, so all but its level comes from the panel.",
    "calendar_borrowed": "They have priors from the panel, so they need no test.",
}


@notice("data")
def total_since_start(series: str, start: str) -> str:
    return f"{series!r} is new to its panel, so its first total or mean runs from its start in {start}."


@notice("data")
def series_late(series: str, end: str, due: str) -> str:
    return (
        f"{series!r} ends in {end}, but other series reach {due}. Send its latest values; if it always lags, accept "
        "this."
    )


@notice("data")
def series_stale(series: str, end: str, behind: int) -> str:
    return (
        f"{series!r} stopped in {end}, {behind:,d} periods before other series, so its forecasts lie in the past. "
        "Send its values, or leave it out."
    )


@notice("model")
def adjustment_refused(why: str) -> str:
    return f"There are no seasonally adjusted figures. {why}"


@notice("fallback")
def forecast_from_panel(series: str, count: int, pool_size: int) -> str:
    level = f"has {count:d} value{'s' * (count > 1)}, which set its level" if count else "has no values yet"
    lent = "season, effects and noise" if count else "size, season, effects and noise"
    return f"{series!r} {level}. Its {lent} are those of a panel of {pool_size:,d} series. Check that it is like them."


@notice("data")
def regressor_constant(regressor: str) -> str:
    return f"The regressor {regressor!r} never changes, so it is left out."


def _some(part: str, more: int) -> str:
    return f"{part!r} and {more:,d} more" if more else repr(part)


@notice("model")
def sum_of_parts(count: int) -> str:
    return f"It is the sum of {count:,d} series, and its intervals come from their joint paths."


@notice("model")
def note_on_parts(part: str, note: str, more: int) -> str:
    return f"For the part {part!r}{f', and likewise {more:,d} more' if more else ''}: {note}"


@notice("data")
def parts_late(part: str, more: int, end: str) -> str:
    return (
        f"The values of {_some(part, more)} stop before {end}, so forecasts stand in for them. Send them, as zeros if "
        "a series has ceased."
    )


@notice("model")
def adjusted_indirectly() -> str:
    return "The adjusted figures are the sums of the parts'."


@notice("model")
def parts_unadjusted(part: str, more: int) -> str:
    return f"There is no seasonal adjustment of {_some(part, more)}, so the raw values enter the adjusted sum."


@notice("data")
def trail_broken() -> str:
    return (
        "A value was corrected, but the model from before it came is not in the folder. The later model was updated "
        "instead; if the wrong value changed it, use the policy 'complete'."
    )


@phrase
def forecasts_left(level: float) -> str:
    return f"A forecast moved outside its earlier {level:.0%} interval. Check the data and the outliers."


@phrase
def borrowed_from_panel(count: int) -> str:
    return f"These have priors from {count:,d} series. Each share is the panel's part in what is known."


@phrase
def common_elasticity(input: str) -> str:
    return f"% of the series per 1% of {input}"


@phrase
def common_share(input: str) -> str:
    return f"share of the series per unit of {input}"


def label_of(kind: str, code: str, figures: Mapping[str, Any]) -> str:
    """A few words for a warning in a list of series: by its code, or else by its kind."""
    return _LABELS.get(code, _KIND_LABELS[kind]).format_map(figures)


_LABELS = {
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
    "end_lost": "Data ends earlier",
    "rebased": "Rebased by {factor:.4g}",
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
_KIND_LABELS = {
    "data": "Check the data",
    "model": "Check the model",
    "residuals": "Pattern in the residuals",
    "feedback": "Feedback",
    "fallback": "Fallback model",
    "screening": "Suspect value",
    "change": "Large move",
}
