"""Holidays and other changes to the working week, as corrections to the count of each weekday in each month."""

import numpy as np

from autotf.spec.calendar import FORMER_WEEKEND, HOLIDAY, WEEKEND_WORKDAY, Almanac
from autotf.terms.almanac import EPOCH_YEAR, REFERENCE_YEAR, weekdays_of
from autotf.terms.countries import LAST_YEAR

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
