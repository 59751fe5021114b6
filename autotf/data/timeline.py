"""The map between a series' dates and the positions 0, 1, 2, … that the engine works with.

Periods say what their frequency is. For timestamps, `grid_of` finds the grid that they lie on, and `zone_name` a name
under which their time zone can be stored.
"""

from __future__ import annotations

import datetime as dt
import numbers
import re
import zoneinfo
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from autotf.model.choices import SPAN
from autotf.model.errors import InputError
from autotf.model.limits import MAX_PERIOD
from autotf.model.specification import date_text

Integers = NDArray[np.int64]

BUSINESS_DAYS, BUSINESS_HOURS, MONTH_DAYS = "B", "BH", "SM"
CLOCK_UNITS = {"h": 3600, "min": 60, "s": 1}
MONDAY_TO_FRIDAY = (0, 1, 2, 3, 4)
MONTH_END = 31
# A weekday or an hour counts as closed only if the data passes it by this many times.
_CHANCES = 3
_MOST_MONTH_DAYS = 4
# Opening hours must explain nearly all the gaps, or the times are merely irregular.
_FILLED = 0.8
# One zone for each widely used rule of summer time.
COMMON_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Athens", "Atlantic/Azores", "Asia/Jerusalem", "Africa/Cairo"),
    *("America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles", "America/Anchorage"),
    *("America/Halifax", "America/St_Johns", "America/Mexico_City", "America/Santiago", "America/Sao_Paulo"),
    *("Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland"),
)
DAY = 86_400  # seconds
DAYS_IN_YEAR = 365.2425

_SECONDS = {"W": 7 * DAY, "D": DAY, **CLOCK_UNITS}
_OPEN_DAYS = (BUSINESS_DAYS, BUSINESS_HOURS)
_OWN_UNITS = (*_OPEN_DAYS, MONTH_DAYS)  # pandas has no periods for these
_EPOCH = np.datetime64("1970-01-01")
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


@dataclass(frozen=True)
class Timeline:
    """Position t is the date numbered ``origin + step * t``.

    ``unit`` is a pandas period frequency, whose ordinals number the dates; or "B" for some ``weekdays``, "BH" for
    some ``times`` (seconds on the local clock) of those days, "SM" for some ``month_days``; or None for a plain
    integer index. ``stamp`` is None when the user's dates are periods; for timestamps it places them within their
    period, as (months, day of the month, seconds), a day of 0 meaning that only the seconds count. Fiscal quarters
    that come as timestamps start ``month_offset`` months after the calendar quarter that numbers them.
    """

    unit: str | None
    origin: int
    step: int = 1
    period: int = 1
    stamp: tuple[int, int, int] | None = None
    zone: str | None = None
    weekdays: tuple[int, ...] = MONDAY_TO_FRIDAY
    times: tuple[int, ...] = ()
    month_days: tuple[int, ...] = ()
    month_offset: int = 0

    @classmethod
    def of(cls, index: pd.Index, name: str, period: int | None = None) -> Timeline:
        """The timeline of an index of periods, timestamps or integers, with its earliest date at position 0."""
        if isinstance(index, pd.DatetimeIndex):
            zone = zone_name(index, name)
            draft = cls(origin=0, zone=zone, **grid_of(index.tz_convert(zone) if zone else index))
        else:
            draft = cls(index.freqstr if isinstance(index, pd.PeriodIndex) else None, 0)
        ordinals = np.sort(draft.positions(index, name))
        step = int(np.gcd.reduce(np.diff(ordinals))) or 1
        return replace(draft, origin=int(ordinals[0]), step=step, period=period or draft._natural_period(step))

    def _natural_period(self, step: int) -> int:
        """The observations in a year, a week or a day; where a day has too many, in an hour or a minute."""
        if self._base in CLOCK_UNITS:
            cycles = [seconds // CLOCK_UNITS[self._base] for seconds in (DAY, 3600, 60)]
        else:
            lengths = {"M": 12, "Q": 4, "W": 52, "D": 7, MONTH_DAYS: 12 * len(self.month_days)}
            lengths |= {BUSINESS_DAYS: len(self.weekdays), BUSINESS_HOURS: len(self.times)}
            cycles = [lengths.get(self._base, 0)]
        return next((units // step for units in cycles if units % step == 0 and 0 < units // step <= MAX_PERIOD), 1)

    @property
    def has_calendar(self) -> bool:
        """Whether the series is monthly or quarterly, by its dates and by its period."""
        return self.unit is not None and self.step == 1 and {"M": 12, "Q": 4}.get(self.unit[0]) == self.period

    @cached_property
    def year_end(self) -> int:
        """The month that ends the year of a quarterly series."""
        return pd.Period(ordinal=3, freq=self._offset).end_time.month if self.period == 4 else 12

    def first_month(self, position: int) -> int:
        """The month, counted from January 1970, that opens a position of a monthly or quarterly series."""
        # pandas names a fiscal year after the calendar year in which it ends.
        return (self.origin + position) * (12 // self.period) + self.year_end - 12 + self.month_offset

    @cached_property
    def cycle_lengths(self) -> dict[str, float]:
        """The positions in a day, a week, a month and a year; nothing unless the dates go by weeks or less."""
        if self.unit in _OPEN_DAYS:
            day, days = (len(self.times) or 1) / self.step, len(self.weekdays)
        elif self._base in _SECONDS:
            day, days = DAY / (_SECONDS[self._base] * self.step), 7
        else:
            return {}
        year = day * days * DAYS_IN_YEAR / 7
        return {"day": day, "week": day * days, "month": year / 12, "year": year}

    @property
    def follows_utc(self) -> bool:
        """Whether the positions are evenly spaced instants, on which a local clock may move."""
        return self.zone is not None and self.unit in CLOCK_UNITS

    @property
    def _base(self) -> str:
        return (self.unit or "").lstrip("0123456789").partition("-")[0]

    @property
    def _offset(self) -> Any:
        return _offset_of(self.unit)

    @property
    def _weekmask(self) -> list[bool]:
        return [day in self.weekdays for day in range(7)]

    def shifted(self, positions: int) -> Timeline:
        return replace(self, origin=self.origin + positions * self.step) if positions else self

    def positions(self, index: pd.Index, name: str) -> Integers:
        """Where each date of another index falls. It must be of the same frequency."""
        dated = isinstance(index, pd.PeriodIndex | pd.DatetimeIndex)
        if dated != (self.unit is not None):
            has, lacks = (repr(name), "the output series") if dated else ("The output series", repr(name))
            raise InputError(
                f"{has} has dates but {lacks} has none, so they cannot be matched. "
                "Give both dates as their index, as with frame.set_index('date')."
            )
        if isinstance(index, pd.DatetimeIndex):
            ordinals = self._ordinals(index, name)
        elif isinstance(index, pd.PeriodIndex):
            if self.unit in _OWN_UNITS or index.freq != self._offset:
                raise InputError(f"{name!r} has frequency {index.freqstr} but the output has {self.unit}. Convert it.")
            ordinals = index.asi8
        else:
            ordinals = index.to_numpy(np.int64)
        positions, off_grid = np.divmod(ordinals - self.origin, self.step)
        _require_on_grid(index, off_grid != 0, name)
        return positions

    def later_positions(self, index: pd.Index, name: str) -> Integers:
        """`positions`, for new data of the series. Hours across a change of the clock, if held in no zone, are UTC."""
        zoned = isinstance(index, pd.DatetimeIndex) and index.tz is not None
        if zoned and self.unit in CLOCK_UNITS and not self.zone and np.ptp(offsets(index)):
            index = index.tz_convert(None)
        return self.positions(index, name)

    def _ordinals(self, index: pd.DatetimeIndex, name: str) -> Integers:
        if index.tz is not None:
            index = index.tz_convert(self.zone if self.times and self.zone else zone_name(index, name))
            index = index.tz_convert(None) if self.follows_utc else index.tz_localize(None)
        if self.unit not in _OWN_UNITS:
            return index.to_period(self.unit).asi8
        if self.month_days:
            matches = np.minimum.outer(self.month_days, np.asarray(index.days_in_month)) == np.asarray(index.day)
            _require_on_grid(index, ~matches.any(axis=0), name)
            return index.to_period("M").asi8 * len(self.month_days) + matches.argmax(axis=0)
        closed = ~index.day_of_week.isin(self.weekdays)
        if closed.any():
            days = "weekdays" if self.weekdays == MONDAY_TO_FRIDAY else ", ".join(WEEKDAYS[d] for d in self.weekdays)
            raise InputError(f"{name!r} has a value at {date_text(index[closed][0])}; the output has {days} only.")
        moments = index.to_numpy().astype("datetime64[s]")
        # By whole weeks first, as numpy counts backwards from a closed day by another rule.
        weeks, weekday = np.divmod(moments.astype("datetime64[D]").astype(np.int64), 7)
        ordinals = weeks * len(self.weekdays) + np.busday_count(_EPOCH, _EPOCH + weekday, self._weekmask)
        if not self.times:
            return ordinals
        seconds = moments.astype(np.int64) % DAY
        _require_on_grid(index, ~np.isin(seconds, self.times), name)
        return ordinals * len(self.times) + np.searchsorted(self.times, seconds)

    def position(self, date: Any) -> int:
        """Where one date falls, given as a period, a timestamp, text or an integer; for a span, where it starts."""
        if isinstance(date, str):
            date = date.partition(SPAN)[0]
        try:
            if self.unit is None:
                ordinal = int(date)
            elif isinstance(date, pd.Period) and self.stamp is None and date.freq == self._offset:
                ordinal = date.ordinal
            elif self.zone or self.unit in _OWN_UNITS:
                moment = pd.Timestamp(date)
                if self.follows_utc and moment.tz is None:
                    moment = moment.tz_localize(self.zone, ambiguous=False, nonexistent="shift_forward")
                ordinal = int(self._ordinals(pd.DatetimeIndex([moment]), "An outlier")[0])
            else:
                ordinal = pd.Period(str(date) if isinstance(date, numbers.Integral) else date, self.unit).ordinal
        except (TypeError, ValueError, AttributeError):
            raise InputError(f"{date!r} is not a date of this series. Write it like {self.text(0)!r}.") from None
        return (ordinal - self.origin) // self.step

    def span(self, dates: str) -> tuple[int, int]:
        """The first and the last position of a span such as "2020-03..2020-06"."""
        first, _, last = dates.partition(SPAN)
        start, end = self.position(first), self.position(last)
        if start >= end:
            raise InputError(f"The span {dates!r} must end after it starts. Give the earlier date first.")
        return start, end

    def own_date(self, date: Any) -> Any:
        """A date as the series' index has it, or a span with its dates so written."""
        if isinstance(date, str) and SPAN in date:
            return SPAN.join(map(self.text, self.span(date)))
        return self.label(self.position(date))

    def labels(self, start: int, stop: int) -> pd.Index:
        """The user's kind of index for these positions."""
        first, end = self.origin + start * self.step, self.origin + stop * self.step
        if self.unit is None:
            return pd.RangeIndex(first, end, self.step)
        ordinals = np.arange(first, end, self.step)
        if self.stamp is None:
            return pd.PeriodIndex.from_ordinals(ordinals, freq=self._offset, name="date")
        dates = pd.DatetimeIndex(self._moments(ordinals).astype("datetime64[us]"), name="date")
        if self.follows_utc:
            return dates.tz_localize("UTC").tz_convert(self.zone)
        return dates.tz_localize(self.zone, ambiguous=False, nonexistent="shift_forward") if self.zone else dates

    def _moments(self, ordinals: Integers) -> np.ndarray:
        """The timestamps with these numbers, without their zone; for periods, their starts."""
        months, day, seconds = self.stamp or (0, 0, 0)
        if self.unit in _OPEN_DAYS:
            days, slot = np.divmod(ordinals, len(self.times) or 1)
            starts = np.busday_offset(_EPOCH, days, "forward", self._weekmask)
            starts = starts + np.array(self.times or (0,), "timedelta64[s]")[slot]
        elif self.month_days:
            month, slot = np.divmod(ordinals, len(self.month_days))
            starts = day_of_month(month, np.array(self.month_days)[slot])
        elif day:
            starts = day_of_month(self._starts(ordinals, "M") + months, day)
        elif self.unit in _SECONDS:  # numbered from 1970 on
            starts = (ordinals * _SECONDS[self.unit]).astype("datetime64[s]")
        else:
            starts = self._starts(ordinals, "s").astype("datetime64[s]")
        return starts + np.timedelta64(seconds, "s")

    def _starts(self, ordinals: Integers, unit: str) -> Integers:
        return pd.PeriodIndex.from_ordinals(ordinals, freq=self._offset).asfreq(unit, "start").asi8

    def label(self, position: int) -> Any:
        if self.unit is None:
            return self.origin + position * self.step
        if self.stamp is None:
            return pd.Period(ordinal=self.origin + position * self.step, freq=self._offset)
        return _timestamp(self, int(position))

    def text(self, position: int) -> str:
        return date_text(self.label(int(position)))

    def local_seconds(self, start: int, stop: int) -> Integers:
        """Each position's date on the local clock, in seconds since 1970."""
        return _local_seconds(self, start, stop)

    def day_spans(self, start: int, stop: int) -> tuple[Integers, Integers]:
        """The first day of each position and the day after its last, in days since 1970.

        A timestamp that stands for several days is taken for the last of them, unless it is a Monday.
        """
        if self.month_days:
            closing = int(self.month_days[-1] == MONTH_END)
            edges = self.local_seconds(start - closing, stop + 1 - closing) // DAY + closing
        elif not self.cycle_lengths:
            ordinals = self.origin + self.step * np.arange(start, stop + 1)
            edges = day_of_month(self._starts(ordinals, "M") + self.month_offset, 1).astype(np.int64)
        else:
            days = self.local_seconds(start, stop) // DAY
            length = 1 if self.unit in _OPEN_DAYS else max(round(1 / self.cycle_lengths["day"]), 1)
            is_monday = self._base == "W" and self.stamp and self.stamp[2] < DAY
            if length > 1 and self.stamp and not is_monday:
                days = days + 1 - length
            return days, days + length
        return edges[:-1], edges[1:]


def day_of_month(months: Integers, day: Any) -> np.ndarray:
    """That day of each month since 1970, or the last day of a shorter month."""
    month = months.astype("datetime64[M]")
    return np.minimum(month.astype("datetime64[D]") + (day - 1), (month + 1).astype("datetime64[D]") - 1)


def _require_on_grid(index: pd.Index, off_grid: np.ndarray, name: str) -> None:
    if off_grid.any():
        date = date_text(index[np.flatnonzero(off_grid)[0]])
        raise InputError(f"{name!r} has a value at {date}, between the output's dates. Give it the same dates.")


@cache
def _offset_of(unit: str) -> Any:
    return pd.Period(ordinal=0, freq=unit).freq


@lru_cache(maxsize=1024)  # a search for outliers asks for the same few again and again
def _timestamp(timeline: Timeline, position: int) -> pd.Timestamp:
    return timeline.labels(position, position + 1)[0]


@lru_cache(maxsize=16)
def _local_seconds(timeline: Timeline, start: int, stop: int) -> Integers:
    if timeline.follows_utc:
        moments = timeline.labels(start, stop).tz_localize(None).to_numpy()
    else:
        moments = timeline._moments(timeline.origin + timeline.step * np.arange(start, stop))
    seconds = moments.astype("datetime64[s]").astype(np.int64)
    seconds.flags.writeable = False
    return seconds


def grid_of(index: pd.DatetimeIndex) -> dict[str, Any]:
    """The fields of a `Timeline` that say which timestamps exist: its ``unit``, its ``stamp`` and any lists of days."""
    dates = index.tz_localize(None)
    grid = _coarsest_grid(dates, index)
    unit = grid["unit"]
    first = index.min().tz_convert(None) if index.tz and unit in CLOCK_UNITS else dates.min()
    grid["stamp"] = _stamp_of(first, dates, unit)
    if unit == "Q":
        months, day, _ = grid["stamp"]
        grid["month_offset"] = quarter_offset(months, day, index.freqstr)
    return grid


def quarter_offset(months: int, day: int, frequency: str | None = None) -> int:
    """The months by which a fiscal quarter follows the calendar quarter in which its date lies.

    A first day opens its quarter and a last day closes it. But many offices date a calendar quarter by the first day
    of its last month, so 1 March opens a quarter only if the index's frequency says so.
    """
    if day == MONTH_END:
        return months - 2
    opens = months == 1 or (frequency or "").startswith(("QS", "3MS"))
    return months if day == 1 and opens else 0


def usual_day(dates: pd.DatetimeIndex) -> int:
    """The day of the month that most dates fall on; `MONTH_END` for the last."""
    day = _days_of_month(dates)
    at_end = day.min() > 25 and day.max() > 28 and dates.is_month_end.mean() > 0.5
    return MONTH_END if at_end else int(np.bincount(day).argmax())


def _days_of_month(dates: pd.DatetimeIndex) -> np.ndarray:
    """By numpy, since pandas swaps the process's warning filters for this, which is not safe among threads."""
    days = dates.tz_localize(None).to_numpy().astype("datetime64[D]")
    return (days - days.astype("datetime64[M]")).astype(np.int64) + 1


def _coarsest_grid(dates: pd.DatetimeIndex, index: pd.DatetimeIndex) -> dict[str, Any]:
    """The coarsest unit that gives each distinct date a period of its own, evenly placed."""
    moments = np.unique(dates.to_numpy().astype("datetime64[s]"))
    if len(moments) < 2:
        return {"unit": "M"}
    days, months = (np.diff(moments.astype(f"datetime64[{unit}]")).astype(np.int64) for unit in "DM")
    four_weekly = (days % 28 == 0).all()
    # One slip inside a monthly series is reported as a repeated month rather than read as daily data.
    if np.median(days) >= 28 and not four_weekly:
        return {"unit": {0: "Y", 3: "Q", 6: "Q", 9: "Q"}.get(int(np.gcd.reduce(months)) % 12, "M")}
    if np.median(days) >= 7:
        month_days = _month_days(dates) if (days % 7).any() else ()
        return {"unit": MONTH_DAYS, "month_days": month_days} if month_days else {"unit": "W-SUN"}
    weekdays = _open_weekdays(dates, days)
    if days.min() >= 1:
        return {"unit": BUSINESS_DAYS, "weekdays": weekdays} if len(weekdays) < 7 else {"unit": "D"}
    return _grid_within_days(moments, index, weekdays, int(days.sum()))


def _grid_within_days(
    moments: np.ndarray, index: pd.DatetimeIndex, weekdays: tuple[int, ...], days: int
) -> dict[str, Any]:
    """Opening hours, if they explain the gaps between these local times; otherwise hours, minutes or seconds."""
    instants = index.tz_convert(None) if index.tz else index
    seconds = np.diff(np.unique(instants.to_numpy().astype("datetime64[s]"))).astype(np.int64)
    step = np.gcd.reduce(seconds)
    times = np.unique(moments.astype(np.int64) % DAY)
    slots_in_week = len(weekdays) * len(times)
    if days >= 7 * _CHANCES:  # the hours may differ by weekday
        slots_in_week = len(np.unique(moments.astype(np.int64) % (7 * DAY)))
    fills_slots = _FILLED * ((days + 1) / 7 * slots_in_week) <= len(moments)
    closes = len(weekdays) < 7 or len(times) * step < DAY
    has_gaps = seconds.sum() / step + 1 > len(moments)
    repeats_an_hour = len(moments) <= len(seconds)  # when summer time ends
    if days >= _CHANCES and fills_slots and closes and has_gaps and not repeats_an_hour:
        return {"unit": BUSINESS_HOURS, "weekdays": weekdays, "times": tuple(times.tolist())}
    return {"unit": next(unit for unit, length in CLOCK_UNITS.items() if (seconds % length == 0).all())}


def _weekdays(moments: np.ndarray) -> np.ndarray:
    return (moments.astype("datetime64[D]") - np.datetime64("1970-01-05")).astype(np.int64) % 7


def _open_weekdays(dates: pd.DatetimeIndex, days: np.ndarray) -> tuple[int, ...]:
    seen = tuple(np.unique(_weekdays(dates.to_numpy())).tolist())
    if days.sum() >= 7 * _CHANCES and np.ptp(days):
        return seen
    return MONDAY_TO_FRIDAY if days.sum() >= 7 and seen[-1] in MONDAY_TO_FRIDAY else tuple(range(7))


def _month_days(dates: pd.DatetimeIndex) -> tuple[int, ...]:
    """The few days of the month that all the dates fall on, such as the 1st and the 15th; nothing if there are none."""
    day, length = np.asarray(dates.day), np.asarray(dates.days_in_month)
    days = np.unique(day[length == MONTH_END])  # shorter months cut a late day short
    if not 2 <= len(days) <= min(_MOST_MONTH_DAYS, len(dates) // 2) or days[-2] >= 28:
        return ()
    return tuple(days.tolist()) if (np.minimum(days[:, None], length) == day).any(axis=0).all() else ()


def _stamp_of(first: pd.Timestamp, dates: pd.DatetimeIndex, unit: str) -> tuple[int, int, int]:
    if unit in ("M", "Q", "Y"):
        months = (first.month - 1) % {"M": 1, "Q": 3, "Y": 12}[unit]
        return months, usual_day(dates), int((first - first.normalize()).total_seconds())
    if unit == BUSINESS_HOURS:
        return 0, 0, 0
    start = first.normalize() if unit in (BUSINESS_DAYS, MONTH_DAYS) else first.to_period(unit).start_time
    return 0, 0, int((first - start).total_seconds())


def zone_name(index: pd.DatetimeIndex, name: str) -> str | None:
    """The name under which pandas finds the index's zone again."""
    zone = index.tz
    if zone is None:
        return None
    if key := getattr(zone, "key", None) or getattr(zone, "zone", None):  # zoneinfo's and pytz's
        return str(key)
    if (offset := zone.utcoffset(None)) is not None:
        return str(dt.timezone(offset))
    known = zoneinfo.available_timezones()
    if shown := known.intersection(re.split(r"zoneinfo/|'", repr(zone))):  # as in tzfile('…/zoneinfo/Europe/Madrid')
        return min(shown)
    days = pd.date_range(index.min().tz_convert("UTC"), index.max().tz_convert("UTC") + pd.Timedelta(days=366))
    if same_clock := zone_with(days, offsets(days.tz_convert(zone)), [*COMMON_ZONES, *sorted(known)]):
        return same_clock
    raise InputError(
        f"The time zone of {name!r}, {zone!r}, has no name. Convert it, as in tz_convert('Europe/Madrid')."
    )


def zone_with(instants: pd.DatetimeIndex, seconds: np.ndarray, zones: Iterable[str] = COMMON_ZONES) -> str | None:
    """The first of these zones that is so many seconds ahead of UTC at each instant."""
    for zone in zones:
        if np.array_equal(offsets(instants.tz_convert(zoneinfo.ZoneInfo(zone))), seconds):
            return zone
    return None


def offsets(index: pd.DatetimeIndex) -> np.ndarray:
    """The seconds by which the local clock is ahead of UTC."""
    return np.asarray((index.tz_localize(None) - index.tz_convert(None)).total_seconds())


@lru_cache
def clock_changes(zone: str, moment: pd.Timestamp) -> bool:
    """Whether the zone changes its clock within a year of that moment."""
    weeks = pd.date_range(moment.tz_convert("UTC") - pd.Timedelta(weeks=53), periods=106, freq="7D")
    return bool(np.ptp(offsets(weeks.tz_convert(zone))))
