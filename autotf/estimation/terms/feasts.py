"""Feasts and holidays as regressors: each position's share of the days in a window around their dates."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from autotf.data.sample import Floats, Sample
from autotf.data.timeline import Integers, Timeline, day_of_month
from autotf.estimation.terms.almanac import EPOCH_YEAR, REFERENCE_YEAR, weekdays_of, years_of
from autotf.estimation.terms.countries import LAST_YEAR
from autotf.estimation.terms.term import Term
from autotf.model.calendar import FIXED_DATES, Almanac, Calendar, Feast


@dataclass(frozen=True)
class FeastEffects(Term):
    calendar: Calendar
    component = "calendar"

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(map(str, self.calendar.feasts))

    def columns(self, sample: Sample, start: int, stop: int) -> Floats:
        return feast_columns(self.calendar.feasts, self.calendar.almanac, sample.timeline, start, stop)


def feast_columns(
    feasts: Sequence[Feast], almanac: Almanac | None, timeline: Timeline, start: int, stop: int
) -> Floats:
    """A row for each feast. Months and quarters are centred, as by X-13's genhol, so that no seasonality is left."""
    if timeline.has_calendar:
        months = np.arange(timeline.first_month(start), timeline.first_month(stop))
        rows = np.zeros((len(feasts), len(months)))
        for row, feast in zip(rows, feasts, strict=True):
            first, shares = _centred_shares(feast, almanac)
            known = (months >= first) & (months < first + len(shares))
            row[known] = shares[months[known] - first]
        return rows.reshape(len(feasts), -1, 12 // timeline.period).sum(axis=2)
    firsts, ends = timeline.day_spans(start, stop)
    firsts, distinct, places = np.unique(firsts, return_index=True, return_inverse=True)  # hours share their day
    years = range(int(years_of(firsts[0])) - 1, int(years_of(ends[-1])) + 2)
    dates = {name: dates_of(name, almanac, years) for name in {feast.name for feast in feasts}}
    rows = _shares(feasts, dates, firsts, ends[distinct])
    return rows if len(firsts) == len(places) else rows.take(places, axis=1)


def seen_once(feast: Feast, almanac: Almanac | None, firsts: Integers, ends: Integers) -> bool:
    """Whether just one of a feast's windows meets these spans of days, which are those that were open and observed."""
    dates = dates_of(feast.name, almanac, range(int(years_of(firsts[0])) - 1, int(years_of(ends[-1])) + 2))
    met = np.searchsorted(firsts, dates + feast.last, "right") > np.searchsorted(ends, dates + feast.first, "right")
    return np.count_nonzero(met) == 1


def covered_years(name: str, almanac: Almanac) -> range:
    """From the year of a feast's first date to that of its last."""
    dates = almanac.dates[name]
    return range(int(years_of(dates[0])), int(years_of(dates[-1])) + 1) if dates else range(0)


@lru_cache(maxsize=2048)
def dates_of(name: str, almanac: Almanac | None, years: range) -> Integers:
    """A feast's dates in these years, in days since 1970."""
    if name in FIXED_DATES:
        month, day, weekday = FIXED_DATES[name]
        months = 12 * (np.array(years) - EPOCH_YEAR) + month - 1
        if day <= 0:  # counted back from the next month
            months += 1
        days = day_of_month(months, day).astype(np.int64)
        return days if weekday is None else days + (weekday - weekdays_of(days)) % 7
    days = np.array(almanac.dates[name] if almanac else (), np.int64)
    return days[(years_of(days) >= years.start) & (years_of(days) < years.stop)]


def _shares(feasts: Sequence[Feast], dates: dict[str, Integers], firsts: Integers, ends: Integers) -> Floats:
    """The share of each feast's window that falls in each of some spans of days, which do not overlap."""
    windows = [(dates[name][:, None] + np.arange(first, last + 1)).ravel() for name, first, last in feasts]
    lengths = np.array([last - first + 1 for _, first, last in feasts])
    days = np.concatenate(windows)
    owners = np.repeat(np.arange(len(feasts)), list(map(len, windows)))  # the feast of each day
    places = np.searchsorted(firsts, days, "right") - 1
    inside = (places >= 0) & (days < ends[places])
    rows = np.zeros((len(feasts), len(firsts)))
    np.add.at(rows, (owners[inside], places[inside]), 1 / lengths[owners[inside]])
    return rows


@lru_cache(maxsize=1024)
def _centred_shares(feast: Feast, almanac: Almanac | None) -> tuple[int, Floats]:
    """The first month that the feast's dates cover, and from there each month's share less its long-run mean."""
    years = covered_years(feast.name, almanac) if almanac and feast.name in almanac.dates else range(0)
    if not years:
        return 0, np.zeros(0)
    months = np.arange(12 * (years.start - EPOCH_YEAR), 12 * (years.stop - EPOCH_YEAR) + 1)
    edges = day_of_month(months, 1).astype(np.int64)
    shares = _shares([feast], {feast.name: dates_of(feast.name, almanac, years)}, edges[:-1], edges[1:]).reshape(-1, 12)
    reference = shares[[REFERENCE_YEAR <= year < LAST_YEAR for year in years]]
    return int(months[0]), (shares - (reference if len(reference) else shares).mean(axis=0)).ravel()
