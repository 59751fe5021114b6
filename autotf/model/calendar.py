"""The calendar effects in a model, and the dates that they are worked out from."""

import datetime as dt
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple, Self

from autotf.model import limits
from autotf.model.errors import InputError, suggestion
from autotf.model.limits import whole

TRADING_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday")
STOCK_DAYS = tuple(f"stock[{day}]" for day in TRADING_DAYS)
DEFAULT_EASTER_WINDOW = 6
SATURDAY, SUNDAY = 5, 6
REST_DAY = "rest_day"
SEASON = "season"  # the cycle of the series' own period, which needs no dates
CYCLES = {
    "day": "a daily cycle",
    REST_DAY: "another daily cycle on days of rest",
    "week": "a weekly cycle",
    "month": "a monthly cycle",
    "year": "a yearly cycle",
    SEASON: "a seasonal pattern",
}
MOVING_FEASTS = {
    "easter": "Easter",
    "orthodox_easter": "the Orthodox Easter",
    "carnival": "Carnival",
    "lunar_new_year": "the lunar new year",
    "mid_autumn": "the Mid-Autumn Festival",
    "chuseok": "Chuseok",
    "ramadan": "Ramadan",
    "eid_al_fitr": "Eid al-Fitr",
    "eid_al_adha": "Eid al-Adha",
    "diwali": "Diwali",
    "passover": "Passover",
    "rosh_hashanah": "Rosh Hashanah",
}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_NTH = {"1st": 1, "2nd": 8, "3rd": 15, "4th": 22, "last": -6}  # its earliest day; 0 is the last of the month
#: Days of every year, which need no almanac, as (month, day, weekday): "dec_25", and "nov_4th_thu" from that day on.
FIXED_DATES: dict[str, tuple[int, int, int | None]] = {
    f"{_MONTHS[date.month - 1]}_{date.day}": (date.month, date.day, None)
    for date in map(dt.date.fromordinal, range(1, 366))
}
FIXED_DATES |= {
    f"{_MONTHS[month]}_{nth}_{_WEEKDAYS[weekday]}": (month + 1, _NTH[nth], weekday)
    for month, nth, weekday in product(range(12), _NTH, range(7))
}

# The lists of an almanac that are not the dates of one feast or holiday.
HOLIDAY = "holiday"
WEEKEND_WORKDAY = "weekend_workday"  # worked, though it falls on what is now the weekend
FORMER_WEEKEND = "former_weekend"  # a day of rest under an earlier working week
DAY_OFF = "day_off"  # a holiday on a working day
BRIDGE_DAY = "bridge_day"  # a working day between a holiday and another day of rest
DAY_COUNT_LISTS = (HOLIDAY, WEEKEND_WORKDAY, FORMER_WEEKEND)
POOLED_LISTS = (*DAY_COUNT_LISTS, DAY_OFF, BRIDGE_DAY)


class Feast(NamedTuple):
    """The days from ``first`` to ``last`` around each date of a feast or holiday; 0 is the date itself."""

    name: str
    first: int = 0
    last: int = 0

    def __str__(self) -> str:
        return f"{self.name}[{self.first}]" if self.first == self.last else f"{self.name}[{self.first}..{self.last}]"


class Cycle(NamedTuple):
    """A day, week, month or year as ``pairs`` of cosines and sines, less those that the data cannot tell apart."""

    name: str
    pairs: int
    omitted: tuple[str, ...] = ()

    @property
    def waves(self) -> list[tuple[str, int, bool]]:
        """Each term's name, its harmonic, and whether it is a sine. Days of rest also have a level of their own."""
        kinds = [(0, False)] if self.name == REST_DAY and self.pairs else []
        kinds += [(k, sine) for k in range(1, self.pairs + 1) for sine in (False, True)]
        named = ((f"{self.name}_{'sin' if sine else 'cos'}[{k}]", k, sine) for k, sine in kinds)
        return [wave for wave in named if wave[0] not in self.omitted]

    @property
    def terms(self) -> tuple[str, ...]:
        return _terms_of(self)

    def without(self, terms: Collection[str]) -> "Cycle":
        everything = self._replace(omitted=()).terms
        return self._replace(omitted=tuple(term for term in everything if term in terms or term in self.omitted))


@lru_cache(maxsize=1024)
def _terms_of(cycle: Cycle) -> tuple[str, ...]:
    return tuple(wave[0] for wave in cycle.waves)


@dataclass(frozen=True, eq=False, repr=False)
class Almanac:
    """Lists of dates, in days since 1970, from ``first_year`` to 2100. A model stores those that it uses.

    ``known`` holds the years whose holidays are known, and ``feasts`` names the lists that are moving feasts. ``own``
    holds the options ``holidays`` and ``feasts``, where the user gave them.
    """

    source: str
    first_year: int
    known: tuple[int, ...]
    dates: Mapping[str, tuple[int, ...]]
    feasts: tuple[str, ...] = ()
    weekend: tuple[int, ...] = (SATURDAY, SUNDAY)
    own: Mapping[str, Any] = field(default_factory=dict)


class _OnceATuple:
    def __new__(cls, *values: Any, **_: Any) -> Self:
        """An old pickle of a calendar hands its first five fields to this method, and never calls `__init__`."""
        calendar = super().__new__(cls)
        vars(calendar).update(zip(Calendar.__match_args__, values, strict=False))
        return calendar


@dataclass(frozen=True, repr=False)
class Calendar(_OnceATuple):
    """The calendar effects in a model.

    Parameters
    ----------
    days
        The number of day regressors: 0, 1 (working days) or 6 (trading days).
    leap_year, easter
        Whether it has each effect. Easter's lasts ``easter_window`` days.
    easter_end
        The last of those days, counted from Easter Sunday.
    holidays
        The country or region whose holidays count as days of rest, such as "DE-BY".
    feasts
        Windows of days around a feast or holiday, each as (name, first, last).
    cycles
        Fourier terms, each as (name, pairs).
    stock_day
        For a stock, its day of the month. The six trading days are then the weekday on which that day falls.
    almanac
        The dates of the holidays and feasts. Fitting adds it, and comparisons ignore it.
    """

    days: int = 0
    leap_year: bool = False
    easter: bool = False
    easter_window: int = DEFAULT_EASTER_WINDOW
    holidays: str | None = None
    _: KW_ONLY
    feasts: tuple[Feast, ...] = ()
    cycles: tuple[Cycle, ...] = ()
    stock_day: int | None = None
    easter_end: int = 0
    almanac: Almanac | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        vars(self).update(feasts=tuple(self.feasts), cycles=tuple(self.cycles))

    @property
    def day_terms(self) -> tuple[str, ...]:
        return {0: (), 1: ("working_days",), 6: STOCK_DAYS if self.stock_day else TRADING_DAYS}[self.days]

    @property
    def monthly_terms(self) -> tuple[str, ...]:
        """The names of the regressors that only months and quarters have."""
        return (*self.day_terms, *(name for name in ("leap_year", "easter") if getattr(self, name)))

    @property
    def terms(self) -> tuple[str, ...]:
        """The names of its regressors."""
        return (*self.monthly_terms, *(term for c in self.cycles for term in c.terms), *map(str, self.feasts))

    @property
    def name(self) -> str:
        """Whose calendar it is, such as "DE-BY", "GR with own dates" or "no country"."""
        place = self.holidays or "no country"
        return f"{place} with own dates" if self.own else place

    @property
    def effects(self) -> list[str]:
        """Its effects in words."""
        words = []
        if self.days == 1:
            words.append("working days")
        elif self.days:
            words.append("the weekday on which stock is taken" if self.stock_day else "the days of the week")
        if self.leap_year:
            words.append("leap years")
        if self.easter:
            words.append("Easter")
        words += [CYCLES[cycle.name] for cycle in self.cycles]
        own = self.own.get("feasts", {})
        for name, _, _ in self.feasts:
            other = name if name in own else "single days of the year" if name in FIXED_DATES else "holidays"
            words.append(MOVING_FEASTS.get(name, other))
        return list(dict.fromkeys(words))

    @property
    def own(self) -> Mapping[str, Any]:
        return self.almanac.own if self.almanac else {}

    @property
    def counts_holidays(self) -> bool:
        """Whether holidays enter its day counts, or its days of rest."""
        counted = (self.days and not self.stock_day) or any(cycle.name == REST_DAY for cycle in self.cycles)
        return bool(counted and (self.holidays or "holidays" in self.own))

    @property
    def lists(self) -> tuple[str, ...]:
        """The lists of the almanac that its regressors are worked out from."""
        for_day_counts = DAY_COUNT_LISTS if self.counts_holidays else ()
        names = [*for_day_counts, *(feast.name for feast in self.feasts)]
        return tuple(name for name in dict.fromkeys(names) if name not in FIXED_DATES)

    def without(self, terms: Collection[str]) -> "Calendar":
        """A copy without these regressors. The trading days go together."""
        cycles = (cycle.without(terms) for cycle in self.cycles)
        return self._replace(
            days=0 if any(term in terms for term in self.day_terms) else self.days,
            leap_year=self.leap_year and "leap_year" not in terms,
            easter=self.easter and "easter" not in terms,
            feasts=(feast for feast in self.feasts if str(feast) not in terms),
            cycles=(cycle for cycle in cycles if cycle.terms),
        )

    def as_dict(self) -> dict[str, Any]:
        """All but the almanac; the fields that are given by keyword only where it has them."""
        given = {each.name: getattr(self, each.name) for each in fields(self) if each.compare}
        return {name: value for name, value in given.items() if value or name in self.__match_args__}

    def _replace(self, **changes: Any) -> "Calendar":
        """A copy with some fields changed, as for the other parts of a model."""
        if changes.get("holidays", self.holidays) != self.holidays:  # the dates are those of the other place
            changes.setdefault("almanac", None)
        return replace(self, **changes)

    def __bool__(self) -> bool:
        return bool(self.days or self.leap_year or self.easter or self.feasts or self.cycles)

    def __repr__(self) -> str:
        return f"Calendar({', '.join(f'{name}={value!r}' for name, value in self.as_dict().items())})"


# Pickles name these types by the package alone, so that they outlast any change of layout.
for _pickled in (Calendar, Feast, Cycle, Almanac):
    _pickled.__module__ = "autotf"


# Checks of the holidays, feasts and cycles that users give.


LONGEST_REACH = 120  # days between a feast and the far end of its window
EASTER_DAY = re.compile(r"((?:orthodox_)?easter)([+-]\d{1,3})")  # a day counted from Easter Sunday
_MOST_DATES = 20_000
_UNNAMED = "own_holiday"


def own_holidays(value: Any) -> dict[str, list[str]] | None:
    """{name: dates}, from that or from plain dates. "12-24" stands for that day of every year."""
    if value is None:
        return None
    lists = value if isinstance(value, Mapping) else {_UNNAMED: value}
    return {_name(name): _dates(f"the holiday {name!r}", dates) for name, dates in lists.items()} or None


def own_feasts(value: Any) -> dict[str, dict[str, Any]] | None:
    """{name: {"dates": …, "window": …}}, from that, from {name: dates} or from the names of built-in feasts."""
    if value is None:
        return None
    if not isinstance(value, Iterable):
        raise InputError(f'feasts must name feasts, as in ["ramadan"], or map names to their dates, not {value!r}.')
    if not isinstance(value, Mapping):
        value = {str(name): {} for name in ([value] if isinstance(value, str) else value)}
    return {_name(name): _feast(name, entry) for name, entry in value.items()} or None


def checked_closed_days(value: Any) -> bool | list[str]:
    """Whether closed days are learnt; or dates, written like holidays, to add to those that are."""
    if value is None:
        return True
    return value if isinstance(value, bool) else _dates("closed_days", value)


def checked_stock_day(value: Any) -> int | None:
    return None if value is None else whole("stock_day", value, 1, 31)


def checked_calendar(calendar: Any) -> Calendar:
    """A calendar written by hand or read from a file, with its fields in their proper types."""
    if not isinstance(calendar, Calendar) or calendar.days not in ((0, 6) if calendar.stock_day else (0, 1, 6)):
        raise InputError(
            f"The calendar must be an autotf.Calendar with days 0, 1 or 6 (0 or 6 with a stock_day), not {calendar!r}."
        )
    try:
        feasts, cycles = [Feast(*feast) for feast in calendar.feasts], [Cycle(*cycle) for cycle in calendar.cycles]
    except TypeError:
        raise InputError(f"Give feasts as (name, first, last) and cycles as (name, pairs), not {calendar!r}.") from None
    for name, _, _ in cycles:
        if name not in CYCLES:
            raise InputError(f"Unknown cycle {name!r}. {suggestion(name, CYCLES)}")
    return calendar._replace(
        feasts=dict.fromkeys(Feast(str(name), *_window(name, days)) for name, *days in feasts),
        cycles=(Cycle(name, whole("pairs", k, 1, limits.MAX_PERIOD), tuple(omitted)) for name, k, omitted in cycles),
        stock_day=checked_stock_day(calendar.stock_day),
    )


def _name(name: Any) -> str:
    if not isinstance(name, str) or not name.strip() or name in POOLED_LISTS or name in FIXED_DATES:
        raise InputError(f"{name!r} cannot be the name of a holiday or feast. Give it another, such as 'town_fair'.")
    return name


def _feast(name: str, entry: Any) -> dict[str, Any]:
    entry = entry if isinstance(entry, Mapping) else {"dates": entry}
    for key in entry.keys() - {"dates", "window"}:
        raise InputError(f"Unknown key {key!r} in the feast {name!r}. {suggestion(key, ('dates', 'window'))}")
    if "dates" not in entry and name not in MOVING_FEASTS:
        raise InputError(f"The feast {name!r} is not built in, so it needs dates. {suggestion(name, MOVING_FEASTS)}")
    dates = {"dates": _dates(f"the feast {name!r}", entry["dates"])} if "dates" in entry else {}
    return dates | ({"window": _window(name, entry["window"])} if "window" in entry else {})


def _window(name: str, days: Any) -> list[int]:
    if not isinstance(days, list | tuple) or len(days) != 2:
        raise InputError(f"The window of {name!r} must be its first and last day, such as [-7, -1], not {days!r}.")
    first = whole(f"The first day of the window of {name!r}", days[0], -LONGEST_REACH, LONGEST_REACH)
    return [first, whole(f"The last day of the window of {name!r}", days[1], first, LONGEST_REACH)]


def _dates(owner: str, values: Any) -> list[str]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        values = [values]
    found = set()
    for value in values:
        text = re.split("[ T]", str(value).strip())[0]
        if EASTER_DAY.fullmatch(text):
            found.add(text)
            continue
        try:
            dt.date.fromisoformat(text if re.fullmatch(r"\d{4}-\d\d-\d\d", text) else f"2001-{text}")
        except ValueError:
            raise InputError(
                f"{value!r} in {owner} is not a date. Write it like '2024-12-24', or '12-24' for every year."
            ) from None
        found.add(text)
    if not 0 < len(found) <= _MOST_DATES:
        raise InputError(f"There are {len(found):,} dates in {owner}. Give from 1 to {_MOST_DATES:,}.")
    return sorted(found)
