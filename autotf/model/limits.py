"""The sizes that autotf accepts, and the checks of a single number or flag.

Each size is far above real use; past one, the refusal is immediate.
"""

import numbers
from typing import Any

from autotf.model.errors import InputError

MIN_OBSERVATIONS = 3
MAX_LENGTH = 100_000
MAX_INPUTS = 500
MAX_JOINT_INPUTS = 50  # in one regression, as the classical methods have them all
MAX_REGRESSORS = 200
MAX_LAG = 120
MAX_HORIZON = 1_000
MAX_SIMULATED = 100_000_000  # dates × paths
MAX_PERIOD = 366
MAX_FILTER_DEGREE = 6  # of δ, and of ω in a search
MAX_ARMA_ORDER = 12
MAX_SEASONAL_ORDER = 2
MAX_EASTER_WINDOW = 25  # X-13's; from 23 days on, the earliest Easter's window starts in February
_MAX_WORK = 10**9
COLUMNS_PER_INPUT = 10  # its lags and states, and the many fits of its search
# The square of a ratio of two series must neither overflow nor vanish.
MAX_MAGNITUDE = 1e50


def most_columns(length: int) -> int:
    """Each missing value, regressor and lag is a column of the regression, whose cost is length × columns²."""
    return int((_MAX_WORK / length) ** 0.5)


def whole(name: str, value: Any, low: int, high: int) -> int:
    """The value as an int, if it is a whole number in range."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high:,}, not {value!r}.")
    return int(value)


def flag(name: str, value: Any) -> bool | None:
    """The value as a bool, or None, which leaves the choice to the data."""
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
