"""The date of Easter, and how the days leading up to it fall across the months."""

from __future__ import annotations

from datetime import date

import numpy as np
from dateutil.easter import easter

from autotf.model.calendar import DEFAULT_EASTER_WINDOW
from autotf.model.errors import InputError
from autotf.model.limits import MAX_EASTER_WINDOW

# The years over which X-13 averages its own Easter regressor.
LONG_RUN_YEARS = np.arange(1600, 2100)

FEBRUARY, MARCH, APRIL = 1, 2, 3
DAYS_IN_MARCH = 31


def easter_day_of_march(year: int | np.ndarray) -> np.ndarray:
    """Western Easter Sunday as a day of March, from 22 to 56; 32 is 1 April."""
    years = np.clip(year, date.min.year, date.max.year)  # a table of columns runs some years past the dates asked for
    return np.vectorize(lambda y: (easter(int(y)) - date(int(y), 3, 1)).days + 1, otypes=[np.int64])(years)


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
