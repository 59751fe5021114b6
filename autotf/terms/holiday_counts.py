"""Public holidays as corrections to the count of each weekday in each month.

The dates come from the `holidays` package, which is slow to import and is therefore loaded only when asked for.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from functools import cache
from itertools import islice

import numpy as np

from autotf.spec.errors import InputError, suggestion

SUNDAY = 6
# Between 1901 and 2099 dates return to the same weekdays every 28 years, so a mean over whole cycles is exact for a
# holiday on a fixed date. Two cycles stay within the package's tables of lunar holidays.
CYCLE_YEARS = 28
REFERENCE_CYCLES = 2
REFERENCE_CANDIDATES = range(2000, 2100)


def check_holidays(code: str) -> str:
    """The standard form of a country or country-region code: "de-by" and "Germany-Bayern" both give "DE-BY"."""
    if not isinstance(code, str):
        raise InputError(f"holidays is {code!r}; give a country code such as 'ES', or one with a region, 'DE-BY'.")
    return _standard_code(code)


def uncovered_years(code: str, first_year: int, last_year: int) -> list[int]:
    """The years from `first_year` to `last_year`, inclusive, whose holidays are unknown and so go uncorrected."""
    code = check_holidays(code)
    return [year for year in range(first_year, last_year + 1) if _moved_days(code, year) is None]


def holiday_corrections(code: str, years: Iterable[int]) -> np.ndarray:
    """What to add to the weekday counts: one row for each month of `years`, one column for Monday to Sunday.

    A holiday counts as a Sunday instead of its own weekday. The month's long-run mean of these moves is taken off,
    because it is plain seasonality. An uncovered year gets zeros, which amounts to giving it the mean.
    """
    code = check_holidays(code)
    mean = _mean_moved_days(code)
    yearly = (_moved_days(code, year) for year in years)
    return np.concatenate([np.zeros_like(mean) if moved is None else moved - mean for moved in yearly])


@cache
def _standard_code(code: str) -> str:
    import holidays
    from holidays.registry import COUNTRIES

    # An entry holds the country's name, its two-letter code and then any other codes.
    countries = {entry[1]: entry[1] for entry in COUNTRIES.values()}
    countries |= {name: entry[1] for entry in COUNTRIES.values() for name in entry}
    country_name, dash, region_name = code.replace("_", "-").partition("-")
    country = _look_up(country_name, countries, f"There are no holidays for the country {country_name!r}.")
    if not dash:
        return country

    calendar = holidays.country_holidays(country)
    regions = {region: region for region in calendar.subdivisions} | dict(calendar.subdivisions_aliases)
    region = _look_up(region_name, regions, f"The holidays of {country} have no region {region_name!r}.")
    return f"{country}-{region}"


def _look_up(name: str, codes: dict[str, str], complaint: str) -> str:
    for known, code in codes.items():
        if known.casefold() == name.strip().casefold():
            return code
    raise InputError(f"{complaint} {suggestion(name, codes)}")


@cache
def _moved_days(code: str, year: int) -> np.ndarray | None:
    """The change that one year's holidays make to the counts, by month and weekday; None if they are unknown."""
    import holidays

    country, _, region = code.partition("-")
    # Outside its range the package returns nothing, or else (for India) warns and returns only some of the holidays.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        calendar = holidays.country_holidays(country, subdiv=region or None, years=year)
    dates = [date for date in calendar if date.year == year]
    if not dates or any(warning.category is UserWarning for warning in caught):
        return None

    moved = np.zeros((12, 7))
    for date in dates:
        moved[date.month - 1, date.weekday()] -= 1
        moved[date.month - 1, SUNDAY] += 1
    return moved


@cache
def _mean_moved_days(code: str) -> np.ndarray:
    """The mean of `_moved_days` over fixed years, so that a month's regressor is the same in every span."""
    yearly = (_moved_days(code, year) for year in REFERENCE_CANDIDATES)
    covered = list(islice((moved for moved in yearly if moved is not None), REFERENCE_CYCLES * CYCLE_YEARS))
    if not covered:
        return np.zeros((12, 7))
    whole_cycles = covered[: len(covered) // CYCLE_YEARS * CYCLE_YEARS]
    return np.mean(whole_cycles or covered, axis=0)
