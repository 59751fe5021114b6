"""The map between a series' dates and the positions 0, 1, 2, … that the engine works with."""

from __future__ import annotations

import numbers
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from autotf.spec.errors import InputError
from autotf.spec.model import date_text

BUSINESS_DAYS = "B"
# Observations in the natural cycle of each unit: a year, a week or a day.
_CYCLES = {"M": 12, "Q": 4, "W": 52, "D": 7, BUSINESS_DAYS: 5, "h": 24}
_CLOCK_UNITS = {"h": 3600, "min": 60, "s": 1}
_MONTH_END = 31
_EPOCH = np.datetime64("1970-01-01")


@dataclass(frozen=True)
class Timeline:
    """Position t is the date numbered ``origin + step * t``.

    ``unit`` is a pandas period frequency, whose ordinals number the dates, or "B" for business days, or None for a
    plain integer index. ``stamp`` is None when the user's dates are periods; for timestamps it places them within
    their period, as (months, day of the month, seconds), a day of 0 meaning that only the seconds count.
    """

    unit: str | None
    origin: int
    step: int = 1
    period: int = 1
    stamp: tuple[int, int, int] | None = None
    zone: str | None = None

    @classmethod
    def of(cls, index: pd.Index, name: str, period: int | None = None) -> Timeline:
        """The timeline of an index of periods, timestamps or integers, with its earliest date at position 0."""
        if isinstance(index, pd.DatetimeIndex):
            zone = None if index.tz is None else str(index.tz)
            dates = index.tz_localize(None)
            unit = _unit_of(dates)
            first = index.min().tz_convert(None) if zone and unit in _CLOCK_UNITS else dates.min()
            draft = cls(unit, 0, stamp=_stamp_of(first, dates, unit), zone=zone)
        else:
            draft = cls(index.freqstr if isinstance(index, pd.PeriodIndex) else None, 0)
        ordinals = np.sort(draft.positions(index, name))
        step = int(np.gcd.reduce(np.diff(ordinals))) or 1
        cycle = _CYCLES.get((draft.unit or "").lstrip("0123456789").partition("-")[0], 1)
        return replace(
            draft, origin=int(ordinals[0]), step=step, period=period or (1 if cycle % step else cycle // step)
        )

    @property
    def has_calendar(self) -> bool:
        """Whether the series is monthly or quarterly, by its dates and by its period."""
        return self.unit is not None and self.step == 1 and {"M": 12, "Q": 4}.get(self.unit[0]) == self.period

    @cached_property
    def year_end(self) -> int:
        """The month that ends the year of a quarterly series."""
        return pd.Period(ordinal=3, freq=self._offset).end_time.month if self.period == 4 else 12

    @property
    def _offset(self) -> Any:
        return _offset_of(self.unit)

    def shifted(self, positions: int) -> Timeline:
        return replace(self, origin=self.origin + positions * self.step) if positions else self

    def positions(self, index: pd.Index, name: str) -> NDArray[np.int64]:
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
            if self.unit == BUSINESS_DAYS or index.freq != self._offset:
                raise InputError(f"{name!r} has frequency {index.freqstr} but the output has {self.unit}. Convert it.")
            ordinals = index.asi8
        else:
            ordinals = index.to_numpy(np.int64)
        positions, off_grid = np.divmod(ordinals - self.origin, self.step)
        if off_grid.any():
            date = date_text(index[np.flatnonzero(off_grid)[0]])
            raise InputError(f"{name!r} has a value at {date}, between the output's dates. Give it the same dates.")
        return positions

    def _ordinals(self, index: pd.DatetimeIndex, name: str) -> NDArray[np.int64]:
        if index.tz is not None:
            index = index.tz_convert(None) if self.zone and self.unit in _CLOCK_UNITS else index.tz_localize(None)
        if self.unit != BUSINESS_DAYS:
            return index.to_period(self.unit).asi8
        if (weekend := index.day_of_week > 4).any():
            raise InputError(f"{name!r} has a value at {date_text(index[weekend][0])}; the output has weekdays only.")
        return np.busday_count(_EPOCH, index.to_numpy().astype("datetime64[D]")).astype(np.int64)

    def position(self, date: Any) -> int:
        """Where one date falls, given as a period, a timestamp, text or an integer."""
        try:
            if self.unit is None:
                ordinal = int(date)
            elif isinstance(date, pd.Period) and self.stamp is None and date.freq == self._offset:
                ordinal = date.ordinal
            elif self.zone or self.unit == BUSINESS_DAYS:
                ordinal = int(self._ordinals(pd.DatetimeIndex([pd.Timestamp(date)]), "An outlier")[0])
            else:
                ordinal = pd.Period(str(date) if isinstance(date, numbers.Integral) else date, self.unit).ordinal
        except (TypeError, ValueError, AttributeError):
            raise InputError(f"{date!r} is not a date of this series. Write it like {self.text(0)!r}.") from None
        return (ordinal - self.origin) // self.step

    def labels(self, start: int, stop: int) -> pd.Index:
        """The user's kind of index for these positions."""
        first, end = self.origin + start * self.step, self.origin + stop * self.step
        if self.unit is None:
            return pd.RangeIndex(first, end, self.step)
        ordinals = np.arange(first, end, self.step)
        if self.stamp is None:
            return pd.PeriodIndex.from_ordinals(ordinals, freq=self._offset, name="date")
        months, day, seconds = self.stamp
        if self.unit == BUSINESS_DAYS:
            starts = np.busday_offset(_EPOCH, ordinals)
        elif day:
            periods = pd.PeriodIndex.from_ordinals(ordinals, freq=self._offset)
            month = (periods.asfreq("M", "start").asi8 + months).astype("datetime64[M]")
            starts = np.minimum(month.astype("datetime64[D]") + (day - 1), (month + 1).astype("datetime64[D]") - 1)
        else:
            periods = pd.PeriodIndex.from_ordinals(ordinals, freq=self._offset)
            starts = periods.asfreq("s", "start").asi8.astype("datetime64[s]")
        dates = pd.DatetimeIndex((starts + np.timedelta64(seconds, "s")).astype("datetime64[us]"), name="date")
        if self.zone and self.unit in _CLOCK_UNITS:
            return dates.tz_localize("UTC").tz_convert(self.zone)
        return dates.tz_localize(self.zone, ambiguous=False, nonexistent="shift_forward") if self.zone else dates

    def label(self, position: int) -> Any:
        if self.unit is None:
            return self.origin + position * self.step
        if self.stamp is None:
            return pd.Period(ordinal=self.origin + position * self.step, freq=self._offset)
        return self.labels(position, position + 1)[0]

    def text(self, position: int) -> str:
        return date_text(self.label(int(position)))


@cache
def _offset_of(unit: str) -> Any:
    return pd.Period(ordinal=0, freq=unit).freq


def _unit_of(dates: pd.DatetimeIndex) -> str:
    """The coarsest unit that gives each distinct date a period of its own, evenly placed."""
    moments = np.unique(dates.to_numpy().astype("datetime64[s]"))
    seconds = np.diff(moments).astype(np.int64)
    if not seconds.size:
        return "M"
    days, months = (np.diff(moments.astype(f"datetime64[{unit}]")).astype(np.int64) for unit in "DM")
    four_weekly = (days % 28 == 0).all()
    # One slip inside a monthly series is reported as a repeated month rather than read as daily data.
    if np.median(days) >= 28 and not four_weekly:
        return {0: "Y", 3: "Q", 6: "Q", 9: "Q"}.get(int(np.gcd.reduce(months)) % 12, "M")
    if np.median(days) >= 7:
        return "W-SUN"
    if days.min() >= 1:
        return BUSINESS_DAYS if days.sum() >= 7 and (dates.day_of_week < 5).all() else "D"
    return next(unit for unit, length in _CLOCK_UNITS.items() if (seconds % length == 0).all())


def _stamp_of(first: pd.Timestamp, dates: pd.DatetimeIndex, unit: str) -> tuple[int, int, int]:
    if unit in ("M", "Q", "Y"):
        months = (first.month - 1) % {"M": 1, "Q": 3, "Y": 12}[unit]
        day = _MONTH_END if dates.day.min() > 25 and dates.day.max() > 28 and dates.is_month_end.mean() > 0.5 else None
        return months, day or int(np.bincount(dates.day).argmax()), int((first - first.normalize()).total_seconds())
    start = first.normalize() if unit == BUSINESS_DAYS else first.to_period(unit).start_time
    return 0, 0, int((first - start).total_seconds())
