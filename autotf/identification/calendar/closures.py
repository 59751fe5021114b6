"""Learn when a business is closed, so that its zeros are left out of the model and are forecast as zeros.

Dates are closed because the user lists them, or because the series shows a pattern of zeros that is too regular for
chance: under one value of a 0/1 column, at a time of the week, on holidays, or on a day of the year. "Too regular"
means that zeros falling at random, at the rate seen on comparable dates, would give it with a chance below `CHANCE`.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from dateutil.easter import easter
from scipy.special import bdtrc

from autotf.data.alignment import require_regressor, with_future
from autotf.data.closed import Closed, Marks, week_length
from autotf.data.sample import Floats, Sample
from autotf.data.span import CHANCE, LEAST_RUN, closed_dates
from autotf.data.timeline import DAY, WEEKDAYS, Integers, Timeline
from autotf.estimation.terms.almanac import almanac_for, days_from_text, own_dates, weekdays_of, years_of
from autotf.estimation.terms.countries import day_number
from autotf.model import limits
from autotf.model.calendar import HOLIDAY, POOLED_LISTS
from autotf.model.errors import InputError
from autotf.model.options import Options
from autotf.model.record import Figures, Notice, Record
from autotf.model.specification import Model

_NEAR_ZERO = 0.1  # of the median: beside so small a value, a zero may be a quiet day
_SMALL_COUNT = -np.log(CHANCE)  # likewise beside a count: a Poisson variable with this mean is 0 with that chance
_RECENT_WEEKS = 13  # a time that was mostly closed in these stays so after one opening, such as a special Sunday
_WEEKS_TO_TELL = LEAST_RUN + 1  # by then any time of the week has had a run of zeros that shows
_TWICE = 2  # once may be an accident
_EASTER_REACH = 70  # days: from Carnival to Corpus Christi


def with_closed(sample: Sample, options: Options, record: Record) -> Sample:
    """The sample with its closed dates, past and future, as they are given or as its values show them."""
    y = sample.as_given().y
    end, stop = len(y), len(y) + limits.MAX_HORIZON
    closed = np.zeros(stop, bool)
    flags: dict[str, float] = {}
    flags_explain_all = False
    if isinstance(options.closed_days, list):
        closed |= _listed_dates(sample, options.closed_days, stop, record)

    idle = np.nan_to_num(y) == 0  # zero or missing
    if options.closed_days and options.method == "auto" and idle.any() and not idle.all():
        if (y == 0).any():
            flags = _closing_flags(sample, y, options)
        flagged = np.zeros(end, bool)
        for flag, value in flags.items():
            flagged |= _flag_values(sample, flag, 0, end) == value
            record.note("closed_by_flag", series=sample.name, flag=flag, value=value)
        if week := week_length(sample.timeline):
            # Each rule sees only the values that the rules before it have not explained.
            evidence = np.where(closed[:end] | _long_pauses(idle, week), np.nan, y)
            closed |= _closed_times_of_week(sample, evidence, np.isnan(y), stop, record)
            evidence = np.where(closed[:end], np.nan, evidence)
            closed |= _closed_days_of_year(sample, evidence, stop, options, record)
        flags_explain_all = bool(flags) and bool(flagged[closed[:end] & (y == 0)].all())
        closed[:end] |= flagged

    if np.count_nonzero(~(closed[:end] & idle) & ~np.isnan(y)) < limits.MIN_OBSERVATIONS:
        closed[:], flags = False, {}
    if options.closed_days and is_new(sample):
        closed |= _closed_until_it_opens(sample, closed, idle, record)
    closed[:end] &= idle & ~idle.all()  # a launch keeps its one zero
    if not closed.any():
        return replace(sample, closed=None) if sample.closed else sample
    marks = "".join(np.where(closed, "1", "0"))
    return replace(sample, closed=Closed(sample.timeline.origin, marks, tuple(flags.items()), flags_explain_all))


def is_new(sample: Sample) -> bool:
    """Whether it has too few weeks to show its own opening times."""
    return len(sample.y) < _WEEKS_TO_TELL * week_length(sample.timeline)


def weekly_closures(sample: Sample) -> set[int]:
    """The times of the week at which it is closed in each of the next weeks, in seconds from Monday on."""
    end = len(sample.y)
    stop = end + min(_WEEKS_TO_TELL * week_length(sample.timeline), limits.MAX_HORIZON)
    if not sample.closed or stop == end:
        return set()
    times, closed = _times_of_week(sample.timeline, stop)[end:], sample.closed_at(end, stop)
    return set(times[closed].tolist()) - set(times[~closed].tolist())


def closed_like_others(sample: Sample, times: Collection[int]) -> Sample:
    """A new series, presumed to be closed at these times of the week. `with_closed` sets that against its values."""
    if not (times and is_new(sample)):
        return sample
    closed = np.isin(_times_of_week(sample.timeline, len(sample.y) + limits.MAX_HORIZON), list(times))
    return replace(sample, closed=Closed(sample.timeline.origin, "".join(np.where(closed, "1", "0"))))


def _closed_until_it_opens(sample: Sample, shown: Marks, idle: Marks, record: Record) -> Marks:
    """The times that a new series was presumed to be closed at, less those at which it has had business."""
    times = _times_of_week(sample.timeline, len(shown))
    closed = np.isin(times, list(weekly_closures(sample) - set(times[: len(idle)][~idle].tolist())))
    if (closed & ~shown)[len(idle) :].any():
        record.note("closed_like_panel", series=sample.name)
    return closed


def with_closed_for(sample: Sample, model: Model, options: Options, record: Record) -> Sample:
    """`with_closed`, unless a given model explains the zeros by a flag of its own."""
    findings = Record()
    marked = with_closed(sample, options, findings)
    if marked.flags.keys() & {*model.transfer, *model.regressors}:
        return sample
    record.merge(findings)
    return marked


def revise_closed(old: Sample, new: Sample, options: Options, record: Record) -> tuple[Sample, bool]:
    """The new sample with its closed dates, and whether they outdate a model of the old one.

    They do if it was fitted to zeros that now count as closed, or never saw a time of the week that is now open.
    """
    new = with_closed(new, options, record)
    shift, week = new.timeline.position(old.timeline.label(0)), week_length(new.timeline)
    changed = shift + np.flatnonzero(new.closed_at(shift, shift + len(old.y)) & (old.open_y == 0))
    if old.closed and week:
        times_seen = (shift + np.flatnonzero(~np.isnan(old.open_y))) % week
        now_open = np.flatnonzero(~np.isnan(new.open_y))
        changed = np.append(changed, now_open[~np.isin(now_open % week, times_seen)])
    if changed.size:
        record.warn("closed_days_changed", series=new.name, date=new.timeline.text(changed.min()))
    return new, bool(changed.size)


def closed_ahead(sample: Sample, horizon: int, inputs: Any, regressors: Any) -> tuple[Marks, list[Notice]]:
    """Which of the next dates are closed, given these futures of the flags; and what had to be assumed."""
    end, stop = len(sample.y), len(sample.y) + horizon
    closed = sample.closed_at(end, stop)
    flags = {name: value for name, value in sample.flags.items() if name in sample.inputs | sample.regressors}
    if not sample.closed or not flags:
        return closed, []
    future = with_future(sample, inputs, regressors, set(flags), horizon)
    flagged, unknown, notes = np.zeros(horizon, bool), np.zeros(horizon, bool), []
    for name, closing_value in flags.items():
        values = _flag_values(future, name, end, stop)
        flagged |= values == closing_value
        unknown |= np.isnan(values)
        if name in future.regressors:
            require_regressor(future, name, stop)
        elif np.isnan(values).any():
            date = sample.timeline.text(end + int(np.isnan(values).argmax()))
            notes.append(Notice.of("closed_flag_unknown", series=sample.name, flag=name, date=date))
    if sample.closed.decisive:  # the flags have the last word wherever they are given
        closed &= unknown
    return closed | flagged, notes


def _listed_dates(sample: Sample, dates: list[str], stop: int, record: Record) -> Marks:
    """The positions on the days that the user listed."""
    if not week_length(sample.timeline):
        raise InputError(f"closed_days lists dates, but {sample.name!r} is not daily or finer. Use a 0/1 regressor.")
    days = sample.timeline.day_spans(0, stop)[0]
    years = np.unique(years_of(days)).tolist()
    closed = np.isin(days, list(days_from_text(dates, years)))
    busy = np.flatnonzero(closed[: len(sample.y)] & (np.abs(sample.y) > 0))
    if busy.size:
        record.warn("open_when_closed", series=sample.name, date=sample.timeline.text(busy[-1]))
    return closed


def _flag_values(sample: Sample, name: str, start: int, stop: int) -> Floats:
    return (sample.inputs | sample.regressors)[name].given().window(start, stop)


def _closing_flags(sample: Sample, y: Floats, options: Options) -> dict[str, float]:
    """The columns of 0 and 1 under one of whose values y has always been zero, each with that value."""
    if not week_length(sample.timeline) and closed_dates(replace(sample, closed=None), 0, len(y)).any():
        return {}  # closed seasons are left to the seasonal difference
    pinned = {*options.named_inputs, *(name.rpartition(".")[0] or name for name in options.fixed)}
    names = [name for name in sample.regressors | sample.inputs if name not in pinned]
    observed = ~np.isnan(y)
    zero, flags = y[observed] == 0, {}
    for name in names:
        column = _flag_values(sample, name, 0, len(y))[observed]
        if set(np.unique(column[~np.isnan(column)])) != {0, 1}:
            continue
        for value in (0.0, 1.0):
            marked = column == value
            chance = len(names) * _rate_of(zero[~marked]) ** marked.sum()
            if zero[marked].all() and marked.sum() >= _TWICE and chance < CHANCE:
                flags[name] = value
    return flags


def _rate_of(marks: Marks) -> float:
    """The chance of a mark, by Laplace's rule of succession."""
    return (marks.sum() + 1) / (len(marks) + 2)


def _near_zero(values: Floats) -> Marks:
    """The values that are not zero, but so small that a zero beside them is no surprise."""
    sizes = np.abs(values)
    limit = _NEAR_ZERO * np.median(sizes[sizes > 0])
    if not (sizes % 1).any():
        limit = max(limit, _SMALL_COUNT)
    return (sizes > 0) & (sizes <= limit)


def _runs(marks: Marks) -> Iterator[tuple[int, int]]:
    """The start and stop of each run of marks."""
    edges = np.flatnonzero(np.diff(marks, prepend=False, append=False)).tolist()
    return zip(edges[::2], edges[1::2], strict=True)


def _last_run(marks: Marks) -> int:
    """The length of the run of marks at the end."""
    return int(np.append(marks[::-1], False).argmin())


def _long_pauses(idle: Marks, week: int) -> Marks:
    """The runs of a week or more without business, which say nothing of the opening times."""
    paused = np.zeros(len(idle), bool)
    for start, stop in _runs(idle):
        paused[start:stop] = stop - start >= week
    return paused


def _times_of_week(timeline: Timeline, stop: int) -> Integers:
    """In seconds from Monday on, by the local clock."""
    days, seconds = np.divmod(timeline.local_seconds(0, stop), DAY)
    return weekdays_of(days) * DAY + seconds


class _WeeklyEvidence:
    """What the values say of each time of the week. A slot is the positions that share one such time.

    ``idle`` marks the positions that are zero or have no value, ``small`` those near zero, and only those ``counted``
    are evidence.
    """

    def __init__(self, times: Integers, idle: Marks, small: Marks, counted: Marks) -> None:
        self.idle, self.small = idle, small
        positions = np.flatnonzero(counted)
        self.positions = positions[np.argsort(times[positions], kind="stable")]
        self.slots = np.split(self.positions, np.flatnonzero(np.diff(times[self.positions])) + 1)
        # How often a zero comes by chance: at a time that is sometimes open, and at one that is sometimes near zero.
        open_rates = [idle[slot].mean() for slot in self.slots if not idle[slot].all()]
        self.usual_rate = max(np.median(open_rates), 1 / len(self.positions))
        self.quiet_rate = np.mean([idle[slot].mean() for slot in self.slots if self.is_quiet(slot)] or [0.0])
        self.lull = small | (idle & np.isin(times, times[~idle]))

    def is_quiet(self, slot: Integers) -> bool:
        """Whether business at this time is sometimes so slow that its zeros may be natural."""
        return bool(self.small[slot].any())

    def unlikely_runs(self, slot: Integers) -> list[Integers]:
        """The positions of each run of zeros in the slot that is too long for chance."""
        zero, quiet = self.idle[slot], self.is_quiet(slot)
        least_rate = max(self.usual_rate, self.quiet_rate) if quiet or zero.all() else self.usual_rate
        runs = []
        for start, stop in _runs(zero):
            if stop - start < LEAST_RUN:
                continue
            rate = least_rate
            if quiet:  # its zeros may be its own habit, or part of a lull in all the week
                meanwhile = self.positions[(self.positions >= slot[start]) & (self.positions <= slot[stop - 1])]
                rate = max(rate, np.delete(zero, slice(start, stop)).mean(), self.lull[meanwhile].mean())
            # A run that lasts to the end could have been in any slot; an earlier one, at any position.
            opportunities = len(self.slots) if stop == len(slot) else len(self.positions)
            if rate ** (stop - start) * opportunities < CHANCE:
                runs.append(slot[start:stop])
        return runs


def _closed_times_of_week(sample: Sample, evidence: Floats, missing: Marks, stop: int, record: Record) -> Marks:
    """The weekdays or hours with a run of zeros that is too long for chance.

    A value that was not recorded is no zero. Blanks count only at a time that has hardly ever had a value.
    """
    end, closed = len(evidence), np.zeros(stop, bool)
    values = np.nan_to_num(evidence)
    idle = values == 0
    if idle.all():
        return closed
    times = _times_of_week(sample.timeline, stop)
    missing = missing & ~_long_pauses(missing, week_length(sample.timeline))
    open_times, openings = np.unique(times[:end][~idle], return_counts=True)
    unrecorded = missing & np.isin(times[:end], open_times[openings >= LEAST_RUN])
    counted = ~np.isnan(evidence) | (missing & ~unrecorded)
    weekly = _WeeklyEvidence(times[:end], idle, _near_zero(values), counted)

    # The times that stay closed, by how they show, and the positions at which one of them was open after all.
    zero_times, missing_times, exceptions = list[int](), list[int](), list[int]()
    for slot in weekly.slots:
        runs = weekly.unlikely_runs(slot)
        if not runs:
            continue
        zero, quiet = idle[slot], weekly.is_quiet(slot)
        closed[np.concatenate(runs) if quiet else slot[zero]] = True
        lasts_to_end = runs[-1][-1] == slot[-1]
        closed_by_habit = not quiet and zero[-_RECENT_WEEKS:].mean() > 1 / 2 and zero[-_TWICE:].any()
        if not (lasts_to_end or closed_by_habit):
            continue
        if missing[runs[-1]].all():
            missing_times.append(times[slot[0]])
        else:
            zero_times.append(times[slot[0]])
        if not zero[-1]:
            exceptions.append(slot[-1])
    closed[end:] = np.isin(times[end:], zero_times + missing_times)

    if zero_times:
        record.note("closed_weekly", series=sample.name, **_weekday_figures(zero_times, times))
    if missing_times:
        record.note("values_never", series=sample.name, **_weekday_figures(missing_times, times))
    if ceased := [time for time in _ceased_times(times[:end], unrecorded) if time not in zero_times]:
        record.warn("values_ceased", series=sample.name, **_weekday_figures(ceased, times))
    if exceptions:
        record.warn("open_when_closed", series=sample.name, date=sample.timeline.text(max(exceptions)))
    return closed


def _ceased_times(times: Integers, blank: Marks) -> list[int]:
    """The times of the week that end in a run of blanks too long for chance."""
    ceased, opportunities = [], len(np.unique(times))
    for time in np.unique(times[blank]).tolist():
        run = _last_run(blank[times == time])
        if run >= LEAST_RUN and _rate_of(blank[times != time]) ** run * opportunities < CHANCE:
            ceased.append(time)
    return ceased


def _weekday_figures(closed_times: list[int], times: Integers) -> Figures:
    """The weekdays that these times are on, and whether only some hours of them are closed."""
    days = np.unique(np.array(closed_times) // DAY)
    times_on_these_days = times[np.isin(times // DAY, days)]
    return {"weekdays": [WEEKDAYS[day] for day in days], "partly": not np.isin(times_on_these_days, closed_times).all()}


@dataclass(frozen=True)
class _Days:
    """The days of the sample and of the horizon, with what the evidence says of each as a whole."""

    numbers: Integers
    observed: Marks
    zero: Marks  # observed, and zero from morning to night
    small: Marks
    ahead: Marks


def _closed_days_of_year(sample: Sample, evidence: Floats, stop: int, options: Options, record: Record) -> Marks:
    """The holidays, and the other days of every year, that have lately been zero from morning to night."""
    end = len(evidence)
    numbers, day_of = np.unique(sample.timeline.day_spans(0, stop)[0], return_inverse=True)
    observed = np.bincount(day_of[:end], ~np.isnan(evidence), len(numbers)) > 0
    totals = np.bincount(day_of[:end], np.abs(np.nan_to_num(evidence)), len(numbers)).astype(np.float64)
    busy = totals > 0
    zero = observed & ~busy
    if not zero.any() or not busy.any():
        return np.zeros(stop, bool)
    days = _Days(numbers, observed, zero, _near_zero(totals), ahead=np.arange(len(numbers)) >= day_of[end])

    holidays = _holidays(sample.timeline, numbers, options)
    is_holiday = _union(list(holidays.values()), len(numbers))
    closed, rate = _closed_anniversaries(days, is_holiday)
    if _too_many_for_chance(zero[is_holiday & observed], rate):
        closed |= is_holiday & zero
        closed |= _holidays_ahead(days, holidays, is_holiday, rate) & days.ahead & ~busy
    coming = numbers[closed & days.ahead]
    if coming.size:
        record.note("closed_holidays", series=sample.name, date=str(np.datetime64(int(coming[0]), "D")))
    return closed[day_of]


def _union(marks: list[Marks], length: int) -> Marks:
    return np.any([np.zeros(length, bool), *marks], axis=0)


def _closed_anniversaries(days: _Days, is_holiday: Marks) -> tuple[Marks, float]:
    """The days other than holidays that are closed every year, and the chance of a zero on an ordinary day."""
    ordinary = days.observed & ~is_holiday
    unexplained = days.zero & ~is_holiday
    recurring = []
    for keys in _days_of_year(days.numbers):
        for key in np.unique(keys[unexplained]):
            dates = keys == key
            run = _last_run(days.zero[dates & days.observed])
            if run >= _TWICE and unexplained[dates & days.observed][-run:].sum() >= _TWICE:
                recurring.append((dates, run))
                unexplained &= ~dates

    closed = np.zeros(len(days.numbers), bool)
    rate = _rate_of((unexplained | days.small)[ordinary])
    # Among many scattered zeros some recur by luck, and those must not make the rest look rare.
    if unexplained.sum() <= len(recurring):
        for dates, run in recurring:
            if np.count_nonzero(days.observed) * rate**run < CHANCE * run:
                closed |= dates & (days.zero | days.ahead)
    if not closed.any():
        rate = _rate_of((days.zero | days.small)[ordinary])
    return closed, rate


def _days_of_year(days: Integers) -> Iterator[Integers]:
    """Keys that a day shares with its like in other years, in each of four ways of naming it."""
    dates, years = days.astype("datetime64[D]"), years_of(days)
    months = dates.astype("datetime64[M]")
    month = months.astype(np.int64) % 12
    days_before = (dates - months).astype(np.int64)  # in its month
    days_after = ((months + 1) - dates - 1).astype(np.int64)

    # By date, as 24 December.
    yield 31 * month + days_before
    # By its distance from Easter. A day out of reach has a key of its own.
    easters = np.array([day_number(easter(year)) for year in range(years[0], years[-1] + 1)])
    distance = days - easters[years - years[0]]
    yield np.where(np.abs(distance) <= _EASTER_REACH, distance, days - days[0] + _EASTER_REACH + 1)
    # As the fourth Thursday of November, and as the last Monday of May.
    weekday_of_month = 7 * month + weekdays_of(days)
    yield 5 * weekday_of_month + days_before // 7
    yield 5 * weekday_of_month + days_after // 7


def _too_many_for_chance(zero: Marks, rate: float) -> bool:
    """Where other days are often zero too, holidays may merely be quiet, so the evidence must be far stronger."""
    if not zero.any():
        return False
    return bool(rate < CHANCE or bdtrc(zero.sum() - 1, len(zero), rate) < CHANCE**2)


def _holidays(timeline: Timeline, days: Integers, options: Options) -> dict[str, Marks]:
    """Each holiday's days by its name; under `HOLIDAY`, the days in lieu."""
    country = options.calendar if isinstance(options.calendar, str) else None
    almanac = almanac_for(timeline, country, own_dates(vars(options)))
    if not almanac:
        return {}
    is_holiday = np.isin(days, almanac.dates[HOLIDAY])
    named = {}
    for name, dates in almanac.dates.items():
        if name not in POOLED_LISTS:
            marks = is_holiday & np.isin(days, dates, kind="table")
            if marks.any():
                named[name] = marks
    return named | {HOLIDAY: is_holiday & ~_union(list(named.values()), len(days))}


def _holidays_ahead(days: _Days, holidays: dict[str, Marks], is_holiday: Marks, rate: float) -> Marks:
    """The holidays that will be closed.

    Each goes as it last did, and one not yet seen as most do. But if the latest ones have all changed one way, the
    business has a new rule, and so do the rest.
    """
    zero = days.zero
    past = {name: np.flatnonzero(dates & days.observed) for name, dates in holidays.items()}
    past = {name: dates for name, dates in past.items() if dates.size}
    every_past = np.flatnonzero(is_holiday & days.observed)

    def ends_in_unlikely_run(dates: Integers) -> bool:
        return bool(rate ** _last_run(zero[dates]) < CHANCE)

    closed_lately = zero[every_past[-1]]
    since = every_past[-_last_run(zero[every_past] == closed_lately)]
    changed = 0
    for dates in past.values():
        earlier = dates[dates < since]
        if dates[-1] >= since and earlier.size and zero[earlier[-1]] != closed_lately:
            changed += 1
    all_closed_lately = ends_in_unlikely_run(every_past)
    if changed >= _TWICE and (all_closed_lately or not closed_lately):
        return is_holiday & closed_lately

    closes = {
        name: zero[dates[-1]] and (all_closed_lately or ends_in_unlikely_run(dates)) for name, dates in past.items()
    }
    most_close = np.mean(list(closes.values())) > 1 / 2
    return _union([dates for name, dates in holidays.items() if closes.get(name, most_close)], len(zero))
