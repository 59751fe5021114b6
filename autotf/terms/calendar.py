"""Trading-day, working-day, leap-year and Easter regressors, defined as in JDemetra+'s TRAMO."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from autotf.data.sample import Floats, Sample
from autotf.spec.errors import InputError
from autotf.spec.model import DEFAULT_EASTER_WINDOW, TRADING_DAYS, Calendar
from autotf.terms.easter import FEBRUARY, easter_regressor
from autotf.terms.holiday_counts import SUNDAY, check_holidays, holiday_corrections
from autotf.terms.term import Term

_X13_TYPES = {"leap_year": "lpyear", "easter": "holiday"}
COLUMNS = (*TRADING_DAYS, "working_days", "leap_year", "easter")

EPOCH_YEAR = 1970
EPOCH_WEEKDAY = 3  # 1 January 1970 was a Thursday
SATURDAY = 5
WORKING_DAYS_PER_WEEKEND_DAY = 5 / 2
MEAN_FEBRUARY_DAYS = 28.25
# Tables cover whole blocks of years, so that series with different spans share one and a call only slices it.
BLOCK_YEARS = 100


@dataclass(frozen=True)
class CalendarEffects(Term):
    calendar: Calendar
    component = "calendar"

    @property
    def names(self) -> tuple[str, ...]:
        return self.calendar.terms

    def columns(self, sample: Sample, start: int, stop: int) -> Floats:
        timeline, calendar = sample.timeline, self.calendar
        first, window = timeline.origin + start, calendar.easter_window
        columns = calendar_columns(
            first, stop - start, timeline.period, calendar.holidays, window, year_end=timeline.year_end
        )
        return np.array([columns[name] for name in self.names])

    @property
    def x13_types(self) -> tuple[str, ...]:
        return tuple(_X13_TYPES.get(name, "td") for name in self.names)


def calendar_columns(
    first: int,
    count: int,
    period: int,
    holidays: str | None = None,
    easter_window: int = DEFAULT_EASTER_WINDOW,
    *,
    year_end: int = 12,
) -> dict[str, np.ndarray]:
    """The calendar regressors of consecutive months or quarters.

    Parameters
    ----------
    first
        The pandas Period ordinal of the first month or quarter: 0 is 1970-01 or 1970Q1.
    count
        The number of months or quarters.
    period
        12 or 4.
    holidays
        A country or region, such as "ES" or "DE-BY", whose public holidays count as Sundays.
    easter_window
        The length of the Easter effect, in days ending on Easter Sunday.
    year_end
        The month in which the fiscal year of a quarterly series ends: 11 for pandas' "Q-NOV".

    Returns
    -------
    dict
        Read-only arrays of length `count`. With N counting days: "monday" … "saturday" are N(day) − N(Sunday);
        "working_days" is N(Monday to Friday) − 2.5 N(weekend); "leap_year" is February's length less 28.25;
        "easter" is the centred share of the Easter window. A quarter is the sum of its months.
    """
    if period not in (4, 12):
        raise InputError(f"Calendar effects need monthly or quarterly data, but the period is {period}; turn them off.")
    if not 1 <= year_end <= 12:
        raise InputError(f"The fiscal year ends in month {year_end}; give a month from 1 to 12.")
    code = None if holidays is None else check_holidays(holidays)

    months = 12 // period
    # pandas names a fiscal year after the calendar year in which it ends.
    first_month = first * months + (year_end - 12 if period == 4 else 0)
    first_year = (EPOCH_YEAR + first_month // 12) // BLOCK_YEARS * BLOCK_YEARS
    stop_year = ((EPOCH_YEAR + (first_month + count * months) // 12) // BLOCK_YEARS + 1) * BLOCK_YEARS
    table = _table(first_year, stop_year, months, code, easter_window)
    start = first_month - 12 * (first_year - EPOCH_YEAR)
    # Quarters are stored in three runs, one for each month on which they can start.
    run, position = start % months, start // months
    return dict(zip(COLUMNS, table[run][:, position : position + count], strict=True))


@lru_cache(maxsize=128)
def _table(first_year: int, stop_year: int, months: int, code: str | None, easter_window: int) -> list[np.ndarray]:
    """The regressors summed over `months` months at a time; item i starts i months into `first_year`."""
    monthly = _monthly_regressors(first_year, stop_year, code, easter_window)
    sums = np.lib.stride_tricks.sliding_window_view(monthly, months, axis=1).sum(axis=2)
    runs = [sums[:, offset::months].copy() for offset in range(months)]
    for run in runs:
        run.flags.writeable = False
    return runs


def _monthly_regressors(first_year: int, stop_year: int, code: str | None, easter_window: int) -> np.ndarray:
    """One row for each of `COLUMNS`, one column for each month from `first_year` up to `stop_year`."""
    month = np.arange(12 * (first_year - EPOCH_YEAR), 12 * (stop_year - EPOCH_YEAR) + 1)
    first_day = month.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    # A running count of each weekday, which steps up on the morrow of that weekday.
    elapsed = (first_day[:, None] + EPOCH_WEEKDAY + SUNDAY - np.arange(7)) // 7
    counts = np.diff(elapsed, axis=0).astype(np.float64)
    if code is not None:
        counts += holiday_corrections(code, range(first_year, stop_year))

    contrasts = counts[:, :SUNDAY] - counts[:, [SUNDAY]]
    working_days = counts[:, :SATURDAY].sum(axis=1) - WORKING_DAYS_PER_WEEKEND_DAY * counts[:, SATURDAY:].sum(axis=1)
    leap_year = np.where(month[:-1] % 12 == FEBRUARY, np.diff(first_day) - MEAN_FEBRUARY_DAYS, 0.0)
    easter = easter_regressor(np.arange(first_year, stop_year), easter_window).ravel()
    return np.vstack([contrasts.T, working_days, leap_year, easter])
