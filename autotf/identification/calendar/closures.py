"""Learning when a business is closed: by a user's flag, by the time of the week, and by the day of the year."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from dateutil.easter import easter
from scipy.special import bdtrc

from autotf.data.alignment import require_regressor, with_future
from autotf.data.closed import Closed, Marks, week_length
from autotf.data.sample import Floats, Sample
from autotf.data.span import CHANCE, LEAST_RUN, closed_dates
from autotf.data.timeline import DAY, WEEKDAYS, Integers, Timeline
from autotf.estimation.terms.almanac import almanac_for, day_number, days_from_text, own_dates, weekdays_of, years_of
from autotf.model import limits
from autotf.model.calendar import HOLIDAY, POOLED_LISTS
from autotf.model.errors import InputError
from autotf.model.options import Options
from autotf.model.record import Notice, Record
from autotf.model.specification import Model

_NEAR_ZERO = 0.1  # of the median: beside so small a value, a zero may be a quiet day
_FEW = -np.log(CHANCE)  # likewise beside a count: a Poisson variable with this mean is 0 with that chance
_RECENT_WEEKS = 13  # a time that was mostly closed in these stays so after one opening, such as a special Sunday
_TWICE = 2  # once may be an accident
_EASTER_REACH = 70  # days: from Carnival to Corpus Christi


def with_closed(sample: Sample, options: Options, record: Record) -> Sample:
    """The sample with its closed dates, past and future, as they are given or as its values show them."""
    y, timeline, name = sample.as_given().y, sample.timeline, sample.name
    end, stop = len(y), len(y) + limits.MAX_HORIZON
    closed, flags, decisive = np.zeros(stop, bool), {}, False
    if isinstance(options.closed_days, list):
        closed |= _given(sample, options.closed_days, stop, record)
    if options.closed_days and options.method == "auto" and np.nan_to_num(y).any() and not np.all(np.abs(y) > 0):
        flags = _flags(sample, y, options) if (y == 0).any() else {}
        flagged = np.zeros(stop, bool)
        for flag, value in flags.items():
            flagged[:end] |= _column(sample, flag, 0, end) == value
            record.note("closed_by_flag", series=name, flag=flag, value=value)
        if week := week_length(timeline):
            evidence = np.where(closed[:end] | _long_pauses(y, week), np.nan, y)
            closed |= _weekly(sample, evidence, np.isnan(y), stop, record)
            closed |= _yearly(sample, np.where(closed[:end], np.nan, evidence), stop, options, record)
        decisive = bool(flags) and bool(flagged[:end][closed[:end] & (y == 0)].all())
        closed |= flagged
    closed[:end] &= np.nan_to_num(y) == 0
    if not closed.any() or np.count_nonzero(~closed[:end] & ~np.isnan(y)) < limits.MIN_OBSERVATIONS:
        return replace(sample, closed=None) if sample.closed else sample
    marks = "".join(np.where(closed, "1", "0"))
    return replace(sample, closed=Closed(timeline.origin, marks, tuple(flags.items()), decisive))


def with_closed_for(sample: Sample, model: Model, options: Options, record: Record) -> Sample:
    """`with_closed`, unless a given model explains the zeros by a flag of its own."""
    notes = Record()
    found = with_closed(sample, options, notes)
    if found.flags.keys() & {*model.transfer, *model.regressors}:
        return sample
    record.merge(notes)
    return found


def closed_again(old: Sample, new: Sample, options: Options, record: Record) -> tuple[Sample, bool]:
    """The new sample with its closed dates, and whether they outdate a model of the old one.

    They do if it was fitted to zeros that now count as closed, or never saw a time of the week that is now open.
    """
    new = with_closed(new, options, record)
    shift, week = new.timeline.position(old.timeline.label(0)), week_length(new.timeline)
    changed = shift + np.flatnonzero(new.closed_at(shift, shift + len(old.y)) & (old.open_y == 0))
    if old.closed and week:
        known = (shift + np.flatnonzero(~np.isnan(old.open_y))) % week
        opened = np.flatnonzero(~np.isnan(new.open_y))
        changed = np.append(changed, opened[~np.isin(opened % week, known)])
    if changed.size:
        record.warn("closed_days_changed", series=new.name, date=new.timeline.text(changed.min()))
    return new, bool(changed.size)


def closed_ahead(sample: Sample, horizon: int, inputs: Any, regressors: Any) -> tuple[Marks, list[Notice]]:
    """Which of the next dates are closed, given these futures of the flags; and what had to be assumed."""
    end, notes = len(sample.y), []
    closed = sample.closed_at(end, end + horizon)
    flags = {name: value for name, value in sample.flags.items() if name in sample.inputs | sample.regressors}
    if not sample.closed or not flags:
        return closed, []
    sample = with_future(sample, inputs, regressors, set(flags), horizon)
    columns = np.array([_column(sample, name, end, end + horizon) for name in flags])
    for name, unknown in zip(flags, np.isnan(columns), strict=True):
        if name in sample.regressors:
            require_regressor(sample, name, end + horizon)
        elif unknown.any():
            date = sample.timeline.text(end + unknown.argmax())
            notes.append(Notice.of("closed_flag_unknown", series=sample.name, flag=name, date=date))
    if sample.closed and sample.closed.decisive:
        closed &= np.isnan(columns).any(axis=0)
    return closed | np.equal(columns.T, list(flags.values())).any(axis=1), notes


def _column(sample: Sample, name: str, start: int, stop: int) -> Floats:
    return (sample.inputs | sample.regressors)[name].given().window(start, stop)


def _given(sample: Sample, dates: list[str], stop: int, record: Record) -> Marks:
    if not week_length(sample.timeline):
        raise InputError(f"closed_days lists dates, but {sample.name!r} is not daily or finer. Use a 0/1 regressor.")
    days = sample.timeline.day_spans(0, stop)[0]
    closed = np.isin(days, list(days_from_text(dates, np.unique(years_of(days)).tolist())))
    if (busy := np.flatnonzero(closed[: len(sample.y)] & (np.abs(sample.y) > 0))).size:
        record.warn("open_when_closed", series=sample.name, date=sample.timeline.text(busy[-1]))
    return closed


def _flags(sample: Sample, y: Floats, options: Options) -> dict[str, float]:
    """The columns of 0 and 1 under one of whose values y has always been zero, each with that value."""
    if not week_length(sample.timeline) and closed_dates(replace(sample, closed=None), 0, len(y)).any():
        return {}  # closed seasons are left to the seasonal difference
    seen, found = ~np.isnan(y), {}
    pinned = {*options.named_inputs, *(name.rpartition(".")[0] or name for name in options.fixed)}
    zero, names = y[seen] == 0, [name for name in sample.regressors | sample.inputs if name not in pinned]
    for name in names:
        column = _column(sample, name, 0, len(y))[seen]
        for value in (0.0, 1.0) if set(np.unique(column[~np.isnan(column)])) == {0, 1} else ():
            marked = column == value
            by_chance = len(names) * _rate(zero[~marked]) ** marked.sum()
            if zero[marked].all() and marked.sum() >= _TWICE and by_chance < CHANCE:
                found[name] = value
    return found


def _rate(zero: Marks) -> float:
    """The chance of a zero, by Laplace's rule."""
    return (zero.sum() + 1) / (len(zero) + 2)


def _near_zero(values: Floats) -> Marks:
    sizes = np.abs(values)
    return (sizes > 0) & (sizes <= max(_NEAR_ZERO * np.median(sizes[sizes > 0]), 0.0 if (sizes % 1).any() else _FEW))


def _runs(marks: Marks) -> Iterator[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(marks, prepend=False, append=False)).tolist()
    return zip(edges[::2], edges[1::2], strict=True)


def _last_run(marks: Marks) -> int:
    return int(np.append(marks[::-1], False).argmin())


def _long_pauses(y: Floats, week: int) -> Marks:
    """A week or more without business says nothing of the opening times."""
    paused = np.zeros(len(y), bool)
    for start, stop in _runs(np.nan_to_num(y) == 0):
        paused[start:stop] = stop - start >= week
    return paused


def _times_of_week(timeline: Timeline, stop: int) -> Integers:
    """In seconds from Monday on, by the local clock."""
    days, seconds = np.divmod(timeline.local_seconds(0, stop), DAY)
    return weekdays_of(days) * DAY + seconds


def _weekly(sample: Sample, evidence: Floats, absent: Marks, stop: int, record: Record) -> Marks:
    """The weekdays or hours with a run of zeros, or of no values, that is too long for chance."""
    end, times, closed = len(evidence), _times_of_week(sample.timeline, stop), np.zeros(stop, bool)
    idle = np.nan_to_num(evidence) == 0
    if idle.all():
        return closed
    small = _near_zero(np.nan_to_num(evidence))
    absent = absent & ~_long_pauses(np.where(absent, 0.0, 1.0), week_length(sample.timeline))
    counted = np.flatnonzero(~np.isnan(evidence) | absent)
    counted = counted[np.argsort(times[counted], kind="stable")]
    slots = np.split(counted, np.flatnonzero(np.diff(times[counted])) + 1)
    usual = max(np.median([idle[slot].mean() for slot in slots if not idle[slot].all()]), 1 / len(counted))
    when_quiet = np.mean([idle[slot].mean() for slot in slots if small[slot].any()] or [0.0])
    lull = small | (idle & np.isin(times[:end], times[:end][~idle]))
    standing, unlisted, in_doubt = list[int](), list[int](), list[int]()
    for slot in slots:
        zero, quiet = idle[slot], bool(small[slot].any())
        least = max(usual, when_quiet if quiet or zero.all() else 0.0)
        runs = []
        for first, last in ((first, last) for first, last in _runs(zero) if last - first >= LEAST_RUN):
            rate = least
            if quiet:  # its zeros may be its own habit, or part of a lull in all the week
                meanwhile = counted[(counted >= slot[first]) & (counted <= slot[last - 1])]
                rate = max(rate, np.delete(zero, slice(first, last)).mean(), lull[meanwhile].mean())
            chance = rate ** (last - first)
            if chance * (len(slots) if last == len(slot) else len(counted)) < CHANCE:
                runs.append(slot[first:last])
        if runs:
            closed[np.concatenate(runs) if quiet else slot[zero]] = True
        habit = not quiet and zero[-_RECENT_WEEKS:].mean() > 1 / 2 and zero[-_TWICE:].any()
        if runs and (runs[-1][-1] == slot[-1] or habit):
            (unlisted if absent[runs[-1]].all() else standing).append(times[slot[0]])
            in_doubt += [] if zero[-1] else [slot[-1]]
    closed[end:] = np.isin(times[end:], standing + unlisted)
    if standing:
        record.note("closed_weekly", series=sample.name, **_weekdays(standing, times))
    if unlisted:
        ever = np.isin(times[:end], unlisted) & ~np.isnan(evidence)
        code, say = ("values_ceased", record.warn) if ever.any() else ("values_never", record.note)
        say(code, series=sample.name, **_weekdays(unlisted, times))
    if in_doubt:
        record.warn("open_when_closed", series=sample.name, date=sample.timeline.text(max(in_doubt)))
    return closed


def _weekdays(closed: list[int], times: Integers) -> dict[str, object]:
    days = np.unique(np.array(closed) // DAY)
    partly = not np.isin(times[np.isin(times // DAY, days)], closed).all()
    return {"weekdays": [WEEKDAYS[day] for day in days], "partly": partly}


def _yearly(sample: Sample, evidence: Floats, stop: int, options: Options, record: Record) -> Marks:
    """The holidays, and then the other days of every year, that have lately been zero from morning to night."""
    days, day_of = np.unique(sample.timeline.day_spans(0, stop)[0], return_inverse=True)
    counts, totals = (
        np.bincount(day_of[: len(evidence)], values, len(days)).astype(np.float64)
        for values in (~np.isnan(evidence), np.abs(np.nan_to_num(evidence)))
    )
    seen, busy = counts > 0, totals > 0
    zero, ahead = seen & ~busy, np.arange(len(days)) >= day_of[len(evidence)]
    if not zero.any() or not busy.any():
        return np.zeros(stop, bool)
    small = _near_zero(totals)
    holidays = _holidays(sample.timeline, days, options)
    any_holiday = np.any([np.zeros(len(days), bool), *holidays.values()], axis=0)
    recurring, left = [], zero & ~any_holiday
    for keys in _days_of_year(days):
        for key in np.unique(keys[left]):
            dates = keys == key
            if (run := _last_run(zero[dates & seen])) >= _TWICE and left[dates & seen][-run:].sum() >= _TWICE:
                recurring.append((dates, run))
                left &= ~dates
    rate, closed = _rate((left | small)[seen & ~any_holiday]), np.zeros(len(days), bool)
    # Among many scattered zeros some recur by luck, and those must not make the rest look rare.
    for dates, run in recurring if left.sum() <= len(recurring) else ():
        closed |= dates & (zero | ahead) & (len(days[seen]) * rate**run < CHANCE * run)
    rate = rate if closed.any() else _rate((zero | small)[seen & ~any_holiday])
    if _unlikely(zero[any_holiday & seen], rate):
        closed |= any_holiday & zero | _holidays_ahead(holidays, any_holiday, zero, seen, rate) & ahead & ~busy
    if (closed & ahead).any():
        first = str(np.datetime64(int(days[closed & ahead][0]), "D"))
        record.note("closed_holidays", series=sample.name, date=first)
    return closed[day_of]


def _unlikely(zero: Marks, rate: float) -> bool:
    """Where other days are often zero too, holidays may merely be quiet, so the evidence must be far stronger."""
    return bool(zero.any() and (rate < CHANCE or bdtrc(zero.sum() - 1, len(zero), rate) < CHANCE**2))


def _holidays(timeline: Timeline, days: Integers, options: Options) -> dict[str, Marks]:
    """Each holiday's days by its name; under `HOLIDAY`, the days in lieu."""
    code = options.calendar if isinstance(options.calendar, str) else None
    if not (almanac := almanac_for(timeline, code, own_dates(vars(options)))):
        return {}
    every = np.isin(days, almanac.dates[HOLIDAY])
    names = [name for name in almanac.dates if name not in POOLED_LISTS]
    named = {name: dates for name in names if (dates := every & np.isin(days, almanac.dates[name])).any()}
    return named | {HOLIDAY: every & ~np.any([every & False, *named.values()], axis=0)}


def _holidays_ahead(holidays: dict[str, Marks], every: Marks, zero: Marks, seen: Marks, rate: float) -> Marks:
    """Each goes as it last did, and one not yet seen as most do. If the latest all changed one way, so do the rest."""
    past = {name: np.flatnonzero(dates & seen) for name, dates in holidays.items() if (dates & seen).any()}
    pooled = np.flatnonzero(every & seen)
    latest = zero[pooled[-1]]
    since = pooled[-_last_run(zero[pooled] == latest)]
    changed = sum(own[-1] >= since and (zero[own[own < since][-1:]] != latest).any() for own in past.values())
    all_of_late = rate ** _last_run(zero[pooled]) < CHANCE
    if changed >= _TWICE and (all_of_late or not latest):
        return every & latest
    last = {
        name: zero[own[-1]] and (all_of_late or rate ** _last_run(zero[own]) < CHANCE) for name, own in past.items()
    }
    mostly = np.mean(list(last.values())) > 1 / 2
    return np.any([dates & last.get(name, mostly) for name, dates in holidays.items()], axis=0)


def _days_of_year(days: Integers) -> Iterator[Integers]:
    """Numbers that a day shares with its like in other years: by date, from Easter, and as a weekday of its month."""
    dates, years = days.astype("datetime64[D]"), years_of(days)
    months = dates.astype("datetime64[M]")
    month, day = months.astype(np.int64) % 12, (dates - months).astype(np.int64)
    yield 31 * month + day
    sundays = np.array([day_number(easter(year)) for year in range(years[0], years[-1] + 1)])
    distance = days - sundays[years - years[0]]
    yield np.where(np.abs(distance) <= _EASTER_REACH, distance, days - days[0] + _EASTER_REACH + 1)
    for week in (day // 7, ((months + 1) - dates - 1).astype(np.int64) // 7):
        yield (7 * month + weekdays_of(days)) * 5 + week
