"""Trading-day, working-day, leap-year and Easter regressors, defined as in JDemetra+'s TRAMO."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np
from dateutil.easter import easter

from autotf.data.sample import Floats, Sample
from autotf.data.timeline import Timeline, day_of_month
from autotf.estimation.terms.almanac import EPOCH_WEEKDAY, EPOCH_YEAR, REFERENCE_YEAR, weekdays_of
from autotf.estimation.terms.countries import LAST_YEAR
from autotf.estimation.terms.term import Term
from autotf.model.calendar import (
    DEFAULT_EASTER_WINDOW,
    FORMER_WEEKEND,
    HOLIDAY,
    SATURDAY,
    STOCK_DAYS,
    SUNDAY,
    TRADING_DAYS,
    WEEKEND_WORKDAY,
    Almanac,
    Calendar,
)
from autotf.model.errors import InputError
from autotf.model.limits import MAX_EASTER_WINDOW

_X13_TYPES = {"leap_year": "lpyear", "easter": "holiday"}
_COLUMNS = (*TRADING_DAYS, "working_days", "leap_year", "easter")

MEAN_FEBRUARY_DAYS = 28.25
# Tables cover whole blocks of years, so that series with different spans share one and a call only slices it.
BLOCK_YEARS = 100
# Between 1901 and 2099 dates return to the same weekdays every 28 years, so a mean over whole cycles is exact for a
# holiday on a fixed date. Two cycles stay within the package's tables of lunar holidays.
CYCLE_YEARS = 28
REFERENCE_CYCLES = 2
# The years over which X-13 averages its own Easter regressor.
LONG_RUN_YEARS = np.arange(1600, 2100)

FEBRUARY, MARCH, APRIL = 1, 2, 3
DAYS_IN_MARCH = 31


@dataclass(frozen=True)
class CalendarEffects(Term):
    """With N counting the days of a month or quarter:

    "monday" … "saturday" are N(day) − N(Sunday). "working_days" is N(working days) − 5/2 N(weekend days), or 6/1 for a
    weekend of one day. "leap_year" is February's length less 28.25, and "easter" the centred share of its window.
    """

    calendar: Calendar
    component = "calendar"

    @property
    def names(self) -> tuple[str, ...]:
        return self.calendar.monthly_terms

    def columns(self, sample: Sample, start: int, stop: int) -> Floats:
        timeline, calendar = sample.timeline, self.calendar
        almanac = calendar.almanac if calendar.counts_holidays else None
        columns = _flows(timeline, start, stop, almanac, (calendar.easter_window, calendar.easter_end))
        if calendar.stock_day:
            columns |= _stocks(timeline, start, stop, calendar.stock_day)
        return np.array([columns[name] for name in self.names])

    @property
    def x13_types(self) -> tuple[str, ...]:
        # Beside a "td" regressor SEATS looks for a stochastic trading-day cycle, which X-13 never does for a stock.
        return tuple(_X13_TYPES.get(name, "holiday" if self.calendar.stock_day else "td") for name in self.names)


def _flows(
    timeline: Timeline, start: int, stop: int, almanac: Almanac | None, window: tuple[int, int]
) -> dict[str, Floats]:
    """Each of `_COLUMNS` for a series of totals: the sum over the months of each period."""
    months = 12 // timeline.period
    first_month = timeline.first_month(start)
    first_year = (EPOCH_YEAR + first_month // 12) // BLOCK_YEARS * BLOCK_YEARS
    stop_year = ((EPOCH_YEAR + timeline.first_month(stop) // 12) // BLOCK_YEARS + 1) * BLOCK_YEARS
    skipped = first_month - 12 * (first_year - EPOCH_YEAR)
    table = _table(range(first_year, stop_year), almanac, window)[:, skipped : skipped + (stop - start) * months]
    if months > 1:
        table = table.reshape(len(_COLUMNS), -1, months).sum(axis=2)
    return dict(zip(_COLUMNS, table, strict=True))


def _stocks(timeline: Timeline, start: int, stop: int, day: int) -> dict[str, Floats]:
    """X-13's tdstock: 1 if that day of the period's last month is this weekday, and −1 if it is a Sunday."""
    last_months = timeline.first_month(start + 1) - 1 + 12 // timeline.period * np.arange(stop - start)
    weekday = weekdays_of(day_of_month(last_months, day).astype(np.int64))
    otherwise = np.where(weekday == SUNDAY, -1.0, 0.0)
    return {name: np.where(weekday == number, 1.0, otherwise) for number, name in enumerate(STOCK_DAYS)}


@lru_cache(maxsize=64)
def _table(years: range, almanac: Almanac | None, easter_window: tuple[int, int]) -> Floats:
    """One row for each of `_COLUMNS`, one column for each month. Easter's window is its length and its last day."""
    month = np.arange(12 * (years.start - EPOCH_YEAR), 12 * (years.stop - EPOCH_YEAR) + 1)
    first_day = month.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    # A running count of each weekday, which steps up on the morrow of that weekday.
    elapsed = (first_day[:, None] + EPOCH_WEEKDAY + SUNDAY - np.arange(7)) // 7
    counts = np.diff(elapsed, axis=0).astype(np.float64)
    if almanac:
        counts += holiday_corrections(almanac, years)

    contrasts = counts[:, :SUNDAY] - counts[:, [SUNDAY]]
    rest = np.isin(np.arange(7), almanac.weekend if almanac else (SATURDAY, SUNDAY))
    working_days = counts[:, ~rest].sum(axis=1) - (7 - rest.sum()) / rest.sum() * counts[:, rest].sum(axis=1)
    leap_year = np.where(month[:-1] % 12 == FEBRUARY, np.diff(first_day) - MEAN_FEBRUARY_DAYS, 0.0)
    easter_effect = easter_regressor(np.array(years), *easter_window).ravel()
    return np.vstack([contrasts.T, working_days, leap_year, easter_effect])


def holiday_corrections(almanac: Almanac, years: range) -> np.ndarray:
    """What to add to the weekday counts: one row for each month of `years`, one column for Monday to Sunday.

    A holiday counts as the last day of the weekend instead of its own weekday, and a weekend day that is worked as the
    last working day. The month's long-run mean of these moves is taken off, because it is plain seasonality. An
    uncovered year gets zeros, which amounts to giving it the mean.
    """
    moved = _moved_days(almanac)
    reference = [year for year in almanac.known if REFERENCE_YEAR <= year < LAST_YEAR][: REFERENCE_CYCLES * CYCLE_YEARS]
    if len(reference) >= CYCLE_YEARS:
        reference = reference[: len(reference) // CYCLE_YEARS * CYCLE_YEARS]
    mean = moved[np.subtract(reference, almanac.first_year)].mean(axis=0) if reference else 0.0
    known = np.intersect1d(almanac.known, years).astype(int)
    corrections = np.zeros((len(years), 12, 7))
    corrections[known - years.start] = moved[known - almanac.first_year] - mean
    return corrections.reshape(-1, 7)


def _moved_days(almanac: Almanac) -> np.ndarray:
    """The change to the counts, by year, month and weekday."""
    worked = set(almanac.dates[WEEKEND_WORKDAY])
    rested = {*almanac.dates[HOLIDAY], *almanac.dates[FORMER_WEEKEND]} - worked
    moved = np.zeros((12 * (LAST_YEAR + 1 - almanac.first_year), 7))
    for dates, weekday in ((rested, almanac.weekend[-1]), (worked, (almanac.weekend[0] - 1) % 7)):
        days = np.array(list(dates), np.int64)
        months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
        months -= 12 * (almanac.first_year - EPOCH_YEAR)
        inside = (months >= 0) & (months < len(moved))
        np.add.at(moved, (months[inside], weekdays_of(days[inside])), -1)
        np.add.at(moved[:, weekday], months[inside], 1)
    return moved.reshape(-1, 12, 7)


def easter_day_of_march(year: int | np.ndarray) -> np.ndarray:
    """Western Easter Sunday as a day of March, from 22 to 56; 32 is 1 April."""
    years = np.clip(year, date.min.year, date.max.year)  # a table of columns runs some years past the dates asked for
    return np.vectorize(lambda y: (easter(int(y)) - date(int(y), 3, 1)).days + 1, otypes=[np.int64])(years)


def easter_shares(year: int | np.ndarray, window: int = DEFAULT_EASTER_WINDOW, end: int = 0) -> np.ndarray:
    """Each month's share of the `window` days whose last is `end` days after Easter Sunday.

    The last axis holds the twelve months and sums to one; the other axes are those of `year`.
    """
    if not 1 <= window <= MAX_EASTER_WINDOW or window != int(window):
        raise InputError(f"The Easter window is {window}; give a whole number of days from 1 to {MAX_EASTER_WINDOW}.")
    last = easter_day_of_march(year) + end
    days = np.zeros((*last.shape, 12))
    days[..., FEBRUARY] = np.maximum(window - last, 0)
    days[..., APRIL] = np.clip(last - DAYS_IN_MARCH, 0, window)
    days[..., MARCH] = window - days[..., FEBRUARY] - days[..., APRIL]
    return days / window


def easter_regressor(year: int | np.ndarray, window: int = DEFAULT_EASTER_WINDOW, end: int = 0) -> np.ndarray:
    """`easter_shares` less their centre, so that every year sums to zero.

    The centre is each month's long-run mean share, except for the default window, where it is TRAMO's.
    """
    if (window, end) == (DEFAULT_EASTER_WINDOW, 0):  # centred on one half as in TRAMO, so that likelihoods agree
        centre = np.zeros(12)
        centre[[MARCH, APRIL]] = 0.5
    else:
        centre = easter_shares(LONG_RUN_YEARS, window, end).mean(axis=0)
    return easter_shares(year, window, end) - centre
