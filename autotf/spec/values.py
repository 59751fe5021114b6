"""Checks of single values that users pass."""

import numbers
from typing import Any

from autotf.spec.errors import InputError


def whole(name: str, value: Any, low: int, high: int) -> int:
    """The value as an int, if it is a whole number in range."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high:,}, not {value!r}.")
    return int(value)


def flag(name: str, value: Any) -> bool | None:
    if value is None:
        return None
    if type(value).__name__ not in ("bool", "bool_"):  # numpy's too, without importing it
        raise InputError(f"{name} must be True, False or None, not {value!r}.")
    return bool(value)


def job_count(n_jobs: Any) -> int:
    """joblib's convention: -1 is every core."""
    if n_jobs == 0:
        raise InputError("n_jobs cannot be 0; use 1 for one job or -1 for every core.")
    return 1 if n_jobs is None else whole("n_jobs", n_jobs, -1024, 1024)
