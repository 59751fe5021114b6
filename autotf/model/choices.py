"""The names that users choose from, so that they can be listed and checked without loading the code behind them."""

from autotf.model.errors import InputError, suggestion

METHODS = (
    "auto",
    "gomez",
    "liu-hanssens",
    "rs",
    "qd",
    "epsilon",
    "gesacf",
    "orthogonalization",
    "prewhitening",
    "tsay",
)
# From the one that changes least to the one that changes most.
POLICIES = ("fixed", "current", "regression", "coefficients", "last-outliers", "outliers", "noise", "complete")
#: How a series that is faster than the output is brought to the output's periods.
AGGREGATION_RULES = ("mean", "sum", "last")

#: The kinds of outlier: those searched for by default, those that last over a span and can only be pinned, and all.
PULSE_OUTLIERS = ("AO", "TC", "LS")
SPAN_OUTLIERS = ("RP", "TL")
OUTLIERS = (*PULSE_OUTLIERS, "SO", *SPAN_OUTLIERS)
SPAN = ".."  # between the first and the last date of a ramp or a temporary shift


def check_policy(policy: str) -> None:
    if policy not in POLICIES:
        raise InputError(f"Unknown policy {policy!r}. {suggestion(policy, POLICIES)}")
