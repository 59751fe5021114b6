"""The date of Easter, and how the days leading up to it fall across the months."""

from __future__ import annotations

import numpy as np

from autotf.errors import InputError
from autotf.limits import MAX_EASTER_WINDOW
from autotf.model import DEFAULT_EASTER_WINDOW

# The years over which X-13 averages its own Easter regressor.
LONG_RUN_YEARS = np.arange(1600, 2100)

FEBRUARY, MARCH, APRIL = 1, 2, 3
DAYS_IN_MARCH = 31


def easter_day_of_march(year: int | np.ndarray) -> np.ndarray:
    """Western Easter Sunday as a day of March, from 22 to 56; 32 is 1 April."""
    year = np.asarray(year, dtype=np.int64)
    golden_number = year % 19 + 1
    century = year // 100 + 1
    dropped_leap_days = 3 * century // 4 - 12
    lunar_drift = (8 * century + 5) // 25 - 5
    epact = (11 * golden_number + 20 + lunar_drift - dropped_leap_days) % 30
    # The Gregorian rules keep the full moon before 19 April, and off any date it already has in the 19-year cycle.
    epact = epact + ((epact == 24) | ((epact == 25) & (golden_number > 11)))
    full_moon = 21 + (23 - epact) % 30
    days_after_sunday = (5 * year // 4 - dropped_leap_days - 10 + full_moon) % 7
    return full_moon + 7 - days_after_sunday


def easter_shares(year: int | np.ndarray, window: int = DEFAULT_EASTER_WINDOW) -> np.ndarray:
    """Each month's share of the `window` days that end on Easter Sunday, inclusive.

    The last axis holds the twelve months and sums to one; the other axes are those of `year`.
    """
    if not 1 <= window <= MAX_EASTER_WINDOW or window != int(window):
        raise InputError(f"The Easter window is {window}; give a whole number of days from 1 to {MAX_EASTER_WINDOW}.")
    sunday = easter_day_of_march(year)
    days = np.zeros((*sunday.shape, 12))
    days[..., FEBRUARY] = np.maximum(window - sunday, 0)
    days[..., APRIL] = np.clip(sunday - DAYS_IN_MARCH, 0, window)
    days[..., MARCH] = window - days[..., FEBRUARY] - days[..., APRIL]
    return days / window


def easter_regressor(year: int | np.ndarray, window: int = DEFAULT_EASTER_WINDOW) -> np.ndarray:
    """`easter_shares` less their centre, so that every year sums to zero.

    The centre is each month's long-run mean share, except for the default window, where it is TRAMO's.
    """
    if window == DEFAULT_EASTER_WINDOW:  # TRAMO centres its window on one half; so do we, so that likelihoods agree
        centre = np.zeros(12)
        centre[[MARCH, APRIL]] = 0.5
    else:
        centre = easter_shares(LONG_RUN_YEARS, window).mean(axis=0)
    return easter_shares(year, window) - centre
