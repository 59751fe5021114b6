"""The revision policies by name, apart from their code so that the command line can list them without loading it."""

from __future__ import annotations

from autotf.errors import InputError, suggestion

# From the one that changes least to the one that changes most.
POLICIES = ("fixed", "current", "coefficients", "last-outliers", "outliers", "noise", "complete")


def check_policy(policy: str) -> None:
    if policy not in POLICIES:
        raise InputError(f"Unknown policy {policy!r}. {suggestion(policy, POLICIES)}")
