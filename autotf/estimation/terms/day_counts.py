"""Trading-day, working-day, leap-year and Easter regressors, defined as in JDemetra+'s TRAMO."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from autotf.data.sample import Floats, Sample
from autotf.data.timeline import Timeline, day_of_month
from autotf.estimation.terms.almanac import EPOCH_WEEKDAY, EPOCH_YEAR, REFERENCE_YEAR, weekdays_of
from autotf.estimation.terms.countries import LAST_YEAR
from autotf.estimation.terms.easter import FEBRUARY, easter_regressor
from autotf.estimation.terms.term import Term
from autotf.model.calendar import (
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

# Holidays and other changes to the working week, as corrections to the count of each weekday in each month.


# Between 1901 and 2099 dates return to the same weekdays every 28 years, so a mean over whole cycles is exact for a
# holiday on a fixed date. Two cycles stay within the package's tables of lunar holidays.
CYCLE_YEARS = 28
REFERENCE_CYCLES = 2


def holiday_corrections(almanac: Almanac, years: range) -> np.ndarray:
    """What to add to the weekday counts: one row for each month of `years`, one column for Monday to Sunday.

    A holiday counts as the last day of the weekend instead of its own weekday, and a weekend day that is worked as the
    last working day. The month's long-run mean of these moves is taken off, because it is plain seasonality. An
    uncovered year gets zeros, which amounts to giving it the mean.
    """
    moved = _moved_days(almanac)
    reference = [year for year in almanac.known if REFERENCE_YEAR <= year < LAST_YEAR][: REFERENCE_CYCLES * CYCLE_YEARS]
    reference = reference[: len(reference) // CYCLE_YEARS * CYCLE_YEARS] or reference
    mean = moved[np.subtract(reference, almanac.first_year)].mean(axis=0) if reference else 0.0
    corrections, known = np.zeros((len(years), 12, 7)), np.intersect1d(almanac.known, years).astype(int)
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


# Trading-day, working-day, leap-year and Easter regressors, defined as in JDemetra+'s TRAMO.


_X13_TYPES = {"leap_year": "lpyear", "easter": "holiday"}
_COLUMNS = (*TRADING_DAYS, "working_days", "leap_year", "easter")

MEAN_FEBRUARY_DAYS = 28.25
# Tables cover whole blocks of years, so that series with different spans share one and a call only slices it.
BLOCK_YEARS = 100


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
        columns = _flows(timeline, start, stop, almanac, calendar.easter_window)
        if calendar.stock_day:
            columns |= _stocks(timeline, start, stop, calendar.stock_day)
        return np.array([columns[name] for name in self.names])

    @property
    def x13_types(self) -> tuple[str, ...]:
        return tuple(_X13_TYPES.get(name, "td") for name in self.names)


def _flows(timeline: Timeline, start: int, stop: int, almanac: Almanac | None, window: int) -> dict[str, Floats]:
    months, first_month = 12 // timeline.period, timeline.first_month(start)
    first_year = (EPOCH_YEAR + first_month // 12) // BLOCK_YEARS * BLOCK_YEARS
    stop_year = ((EPOCH_YEAR + timeline.first_month(stop) // 12) // BLOCK_YEARS + 1) * BLOCK_YEARS
    skipped = first_month - 12 * (first_year - EPOCH_YEAR)
    table = _table(range(first_year, stop_year), almanac, window)[:, skipped : skipped + (stop - start) * months]
    return dict(zip(_COLUMNS, table.reshape(len(_COLUMNS), -1, months).sum(axis=2), strict=True))


def _stocks(timeline: Timeline, start: int, stop: int, day: int) -> dict[str, Floats]:
    """X-13's tdstock: 1 if that day of the period's last month is this weekday, and −1 if it is a Sunday."""
    last_months = timeline.first_month(start + 1) - 1 + 12 // timeline.period * np.arange(stop - start)
    weekday = weekdays_of(day_of_month(last_months, day).astype(np.int64))
    return {name: (weekday == number) - 1.0 * (weekday == SUNDAY) for number, name in enumerate(STOCK_DAYS)}


@lru_cache(maxsize=64)
def _table(years: range, almanac: Almanac | None, easter_window: int) -> Floats:
    """One row for each of `_COLUMNS`, one column for each month of these years."""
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
    easter = easter_regressor(np.array(years), easter_window).ravel()
    return np.vstack([contrasts.T, working_days, leap_year, easter])
