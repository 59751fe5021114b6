"""What the `holidays` package says of a place. It is slow to import, and is therefore loaded only when asked for."""

import datetime as dt
import re
import statistics
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, NamedTuple

from dateutil.easter import EASTER_ORTHODOX, easter

from autotf.model.calendar import (
    MOVING_FEASTS,
    SATURDAY,
    SUNDAY,
)
from autotf.model.errors import InputError, suggestion

LAST_YEAR = 2100  # of the package's tables
_EPOCH = dt.date(1970, 1, 1).toordinal()
_RECENT_YEAR = 2025
_WORTH_A_REGION = 2  # holidays a year
_IN_LIEU = re.compile("observed|substitut|alternative|in lieu|day off|bridge", re.IGNORECASE)


class Year(NamedTuple):
    """One year of a place, in days since 1970. ``holidays`` gives the names of each; a day in lieu has none."""

    holidays: dict[int, list[str]]
    weekend_workdays: set[int]
    former_weekend: set[int]


def day_number(date: dt.date) -> int:
    return date.toordinal() - _EPOCH


def package_version() -> str:
    import holidays

    return f"holidays {holidays.__version__}"


def check_holidays(code: str) -> str:
    """The standard form of a country or country-region code: "de-by" and "Germany-Bayern" both give "DE-BY"."""
    if not isinstance(code, str):
        raise InputError(f"holidays is {code!r}; give a country code such as 'ES', or one with a region, 'DE-BY'.")
    return _standard_code(code)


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


def place(code: str, **keywords: Any) -> Any:
    """The package's calendar of a standard code."""
    import holidays

    country, _, region = code.partition("-")
    return holidays.country_holidays(country, subdiv=region or None, language="en_US", **keywords)


@cache
def weekend_of(code: str) -> tuple[int, ...]:
    """The present days of rest, in the order in which they come; Monday is 0."""
    calendar = place(code, expand=False)
    week = (dt.date(LAST_YEAR, 6, day) for day in range(1, 8))
    days = {date.weekday() for date in week if calendar.is_weekend(date)}
    return tuple(sorted(days, key=lambda day: ((day + 1) % 7 not in days, day))) or (SATURDAY, SUNDAY)


@cache
def year_of(code: str, year: int) -> Year | None:
    """None if the year's holidays are unknown."""
    if _is_partial(code, year):
        return None
    calendar = place(code, years=year, expand=False)
    names = {day_number(date): _names(calendar.get_list(date)) for date in calendar if date.year == year}
    if not names:
        return None

    weekend, first = weekend_of(code), dt.date(year, 1, 1)
    days = [first + dt.timedelta(day) for day in range(dt.date(year, 12, 31).timetuple().tm_yday)]

    def unusual(dates: list[dt.date]) -> list[dt.date]:
        return [date for date in dates if calendar.is_weekend(date) != (date.weekday() in weekend)]

    other_week = unusual(days) if unusual(days[:14] + days[-14:]) else []
    worked = {date for date in other_week if date.weekday() in weekend and date not in calendar}
    rested = {date for date in other_week if date.weekday() not in weekend}
    extra = {date for date in calendar.weekend_workdays if calendar.is_weekend(date)}
    worked |= {date for date in extra if date.weekday() in weekend}
    return Year(names, set(map(day_number, worked)), set(map(day_number, rested - extra)))


def _is_partial(code: str, year: int) -> bool:
    """Beyond its table of Hindu feasts the package gives only some of India's holidays, and warns.

    To catch that warning would change the filters of the whole process, which is not safe among threads.
    """
    return code.partition("-")[0] == "IN" and not _reckoning("diwali_india_date", "IN")(year)[0]


def _names(labels: list[str]) -> list[str]:
    """As names of coefficients: "New Year's Day" is new_years_day."""
    plain = (re.sub(r"\((estimated|\*.*)\)|['’]", "", label) for label in labels if not _IN_LIEU.search(label))
    return ["_".join(re.findall(r"\w+", label.lower())) for label in plain]


@cache
def regional_holidays(code: str) -> tuple[int, str] | None:
    """How many more holidays than a bare country most of its regions have, and a region that has so many."""
    national = year_of(code, _RECENT_YEAR)
    if "-" in code or not national:
        return None
    years = {region: year_of(f"{code}-{region}", _RECENT_YEAR) for region in place(code).subdivisions}
    more = {region: len(year.holidays.keys() - national.holidays.keys()) for region, year in years.items() if year}
    usual = statistics.median_low(more.values()) if more else 0
    if usual < _WORTH_A_REGION:
        return None
    return usual, next(f"{code}-{region}" for region in more if more[region] == usual)


# The moving feasts, and which of them a place keeps


_FIRST_YEAR = 1583  # of the Gregorian Easter
_SHROVE_TUESDAY = dt.timedelta(-47)
# A place keeps a feast if, in nearly all of these years, it has a holiday within two days of it.
_TRIAL_YEARS, _NEARLY_ALL, _NEAR = range(2020, 2035), 0.9, range(-2, 3)
_CATEGORIES = ("public", "bank", "government", "optional", "workday")
# Ramadan is no holiday; and a place that marks every full moon must not be given another's lunar feasts.
_KEPT_WITH = {
    "ramadan": "eid_al_fitr",
    "mid_autumn": "lunar_new_year",
    "passover": "rosh_hashanah",
    "rosh_hashanah": "passover",
}
_ORTHODOX = ("KG", "KZ", "ME", "RU")  # Easter is kept there, but is no general holiday


@cache
def feast_dates(name: str, code: str | None) -> tuple[int, ...]:
    """All its known dates, in days since 1970; where a place has its own reckoning, by that."""
    years = range(_FIRST_YEAR, LAST_YEAR + 1)
    dates: Iterable[dt.date | None]
    match name:
        case "easter":
            dates = map(easter, years)
        case "orthodox_easter":
            dates = (easter(year, EASTER_ORTHODOX) for year in years)
        case "carnival":
            dates = (easter(year) + _SHROVE_TUESDAY for year in years)
        case "lunar_new_year":
            dates = (_reckoning("lunar_new_year_date", code)(year)[0] for year in years)
        case "mid_autumn" | "chuseok":
            mid_autumn = _reckoning("mid_autumn_date", "KR" if name == "chuseok" else code)
            dates = (mid_autumn(year)[0] for year in years)
        case "diwali":  # India's own table is the shorter
            in_india, elsewhere = _reckoning("diwali_india_date", code), _reckoning("diwali_date", code)
            dates = (in_india(year)[0] or elsewhere(year)[0] for year in years)
        case "passover" | "rosh_hashanah":
            dates = map(_reckoning(f"{name}_date", code), years)
        case _:  # a feast of the Islamic year, which may come twice in one of ours
            dates_in = _reckoning("ramadan_beginning_dates" if name == "ramadan" else f"{name}_dates", code)
            dates = (date for year in years for date, _ in dates_in(year))
    return tuple(sorted({day_number(date) for date in dates if date}))


@cache
def _reckoning(method: str, code: str | None) -> Callable[[int], Any]:
    """The package's function of this name, from a year to a lunar feast: the place's own, or else the general one.

    The package has no call for a feast alone, and its holidays' names vary by place and by release. So this looks
    among the lunar calendars that a place, or a group of holidays, is made of.
    """
    from holidays import groups

    general = groups.ChineseCalendarHolidays, groups.HebrewCalendarHolidays, groups.HinduCalendarHolidays
    owners = [place(code)] if code else []
    owners += [group() for group in (*general, groups.IslamicHolidays)]
    return next(getattr(part, method) for owner in owners for part in vars(owner).values() if hasattr(part, method))


@cache
def feasts_of(code: str) -> tuple[str, ...]:
    """The moving feasts that a place keeps, or else Easter. Dates tell, since the package's names change."""
    country = code.partition("-")[0]
    categories = [category for category in place(code).supported_categories if category in _CATEGORIES]
    dates = place(code, years=_TRIAL_YEARS, categories=categories)
    holidays, years = set(map(day_number, dates)), {date.year for date in dates}

    def kept(name: str) -> bool:
        first, last = day_number(dt.date(min(years), 1, 1)), day_number(dt.date(max(years), 12, 31))
        days = [day for day in feast_dates(name, code) if first <= day <= last]
        return sum(any(day + step in holidays for step in _NEAR) for day in days) >= _NEARLY_ALL * len(days)

    found = {name for name in MOVING_FEASTS if years and kept(name)}
    found -= {"mid_autumn" if country == "KR" else "chuseok"}
    found |= {"ramadan"} | ({"orthodox_easter"} if country in _ORTHODOX else set())
    return tuple(name for name in MOVING_FEASTS if {name, _KEPT_WITH.get(name, name)} <= found) or ("easter",)
