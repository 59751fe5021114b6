"""What the `holidays` package says of a place. It is slow to import, and is therefore loaded only when asked for."""

import datetime as dt
import re
import statistics
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple

from dateutil.easter import EASTER_ORTHODOX, EASTER_WESTERN, easter

from autotf.model.calendar import MOVING_FEASTS, SATURDAY, SUNDAY
from autotf.model.errors import InputError, suggestion

LAST_YEAR = 2100  # of the package's tables
_EPOCH = dt.date(1970, 1, 1).toordinal()
_RECENT_YEAR = 2025
_WORTH_A_REGION = 2  # holidays a year
_IN_LIEU = re.compile("observed|substitut|alternative|in lieu|day off|bridge", re.IGNORECASE)
# Outside these years the package gives only some of India's holidays, and warns. To catch that warning would change
# the filters of the whole process, which is not safe among threads.
_INDIAN_YEARS = range(2001, 2036)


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
    if not _is_complete(code, year):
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


def _is_complete(code: str, year: int) -> bool:
    return code.partition("-")[0] != "IN" or year in _INDIAN_YEARS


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
_FIRST_LUNAR_YEAR = 1901  # of the package's tables
_SHROVE_TUESDAY = -47  # days from Easter
# The package gives a lunar feast only as some country's holiday. For each: the holiday's names, and countries that
# have it. The first has it for the most years, and gives the general date; later ones correct that where they have it.
_LUNAR_FEASTS = {
    "lunar_new_year": ("(chinese|korean|lunar)_(new_year(s_day|_spring_festival)?|spring_festival)", ["SG", "CN"]),
    "mid_autumn": ("mid_autumn_festival|chuseok", ["KR", "TW", "CN"]),
    "chuseok": ("chuseok", ["KR"]),
    "ramadan": ("first_day_of_ramadan|beginning_of_ramadan", ["MV"]),
    "eid_al_fitr": ("eid_al_fitr", ["MV"]),
    "eid_al_adha": ("eid_al_adha", ["MV"]),
    "diwali": ("diwali|deepavali", ["SG", "IN"]),
    "passover": ("pesach", ["IL"]),
    "rosh_hashanah": ("rosh_hashanah", ["IL"]),
}
_NEAR = range(-2, 3)  # the days by which two reckonings of one feast may differ
_OFTEN = 0.25  # "30 Ramadan" is an eve in about half of all years; a moon is seen early in far fewer
# A place keeps a feast if, in nearly all of these years, it has a holiday near it.
_TRIAL_YEARS, _NEARLY_ALL = range(2020, 2035), 0.9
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
def feast_dates(name: str, code: str | None, years: range = range(_FIRST_YEAR, LAST_YEAR + 1)) -> tuple[int, ...]:
    """Its known dates in these years, in days since 1970; where a place has its own reckoning, by that."""
    if name not in _LUNAR_FEASTS:
        method = EASTER_ORTHODOX if name == "orthodox_easter" else EASTER_WESTERN
        offset = _SHROVE_TUESDAY if name == "carnival" else 0
        return tuple(day_number(easter(year, method)) + offset for year in years)
    pattern, (general, *others) = _LUNAR_FEASTS[name]
    years = range(max(years.start, _FIRST_LUNAR_YEAR), years.stop)
    days = sorted(_first_days(pattern, general, years))
    for other in [*others, code] if code else others:
        days = _moved_to(_first_days(pattern, other, years), days)
    if name == "ramadan" and code and not _first_days(pattern, code, years):
        days = _moved_with_eid(days, code, years)
    return tuple(days)


def _first_days(pattern: str, code: str, years: range) -> set[int]:
    """The first day of each run of a place's holidays whose name matches."""
    days = {day for name, days in _days_by_name(code, years).items() if re.fullmatch(pattern, name) for day in days}
    return {day for day in days if day - 1 not in days}


@cache
def _days_by_name(code: str, years: range) -> dict[str, list[int]]:
    calendar = _all_holidays(code, years)
    days = defaultdict(list)
    for date in calendar:
        for name in _names(calendar.get_list(date)):
            days[name].append(day_number(date))
    return days


@cache
def _all_holidays(code: str, years: range) -> Any:
    """A place's holidays of every general category."""
    categories = [category for category in place(code).supported_categories if category in _CATEGORIES]
    complete = [year for year in years if _is_complete(code, year)]
    return place(code, years=complete, categories=categories, expand=False)


def _moved_to(own: set[int], days: list[int]) -> list[int]:
    """The days by a place's own reckoning, where it has a holiday near them.

    A holiday that often starts early does so because it takes in the eve, which is no difference in reckoning.
    """
    shifts = {day: step for day in days for step in _NEAR if day + step in own}
    if sum(step < 0 for step in shifts.values()) > _OFTEN * len(shifts):
        shifts = {day: step for day, step in shifts.items() if step > 0}
    return [day + shifts.get(day, 0) for day in days]


def _moved_with_eid(days: Iterable[int], code: str, years: range) -> list[int]:
    """Where the first day of Ramadan is no holiday, it is taken to be as early or late as the Eid that ends it."""
    general, own = (feast_dates("eid_al_fitr", where, years) for where in (None, code))
    shifts = {day - length: own_day - day for day, own_day in zip(general, own, strict=True) for length in (29, 30)}
    return [day + shifts.get(day, 0) for day in days]


@cache
def feasts_of(code: str) -> tuple[str, ...]:
    """The moving feasts that a place keeps, or else Easter. Dates tell, since the package's names change."""
    country = code.partition("-")[0]
    dates = _all_holidays(code, _TRIAL_YEARS)
    holidays = set(map(day_number, dates))
    years = range(min(dates).year, max(dates).year + 1) if dates else range(0)

    def is_kept(name: str) -> bool:
        days = feast_dates(name, code, years)
        return sum(any(day + step in holidays for step in _NEAR) for day in days) >= _NEARLY_ALL * len(days)

    found = {name for name in MOVING_FEASTS if years and is_kept(name)}
    found -= {"mid_autumn" if country == "KR" else "chuseok"}
    found |= {"ramadan"} | ({"orthodox_easter"} if country in _ORTHODOX else set())
    return tuple(name for name in MOVING_FEASTS if {name, _KEPT_WITH.get(name, name)} <= found) or ("easter",)
