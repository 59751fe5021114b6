"""The methods and the revision policies by name, so that the command line can list them without loading their code."""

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


def check_policy(policy: str) -> None:
    if policy not in POLICIES:
        raise InputError(f"Unknown policy {policy!r}. {suggestion(policy, POLICIES)}")
