"""Which feasts and holidays have an effect, and over which days.

A candidate is a feast with a window of days around it. Stepwise regression picks among some hundreds of them, with
critical values that allow for their number.
"""

from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from autotf.data.sample import Floats
from autotf.data.timeline import Timeline
from autotf.estimation.solution import Solution
from autotf.estimation.terms.feasts import feast_columns
from autotf.identification.calendar.trials import Trials
from autotf.model.calendar import (
    BRIDGE_DAY,
    DAY_OFF,
    FIXED_DATES,
    FORMER_WEEKEND,
    HOLIDAY,
    POOLED_LISTS,
    WEEKEND_WORKDAY,
    Almanac,
    Feast,
)
from autotf.model.record import Record

#: The first and the last day of an effect, counted from the feast.
Window = tuple[int, int]

# The chance that a series with no such effect keeps one of a group of candidates. They share it equally (Bonferroni).
FALSE_ALARM = 0.01
# In months and quarters all the windows of one feast are so alike that they count as this many tests.
_TESTS_PER_FEAST = 5
# An effect must recur: it keeps this t-value without any one stretch of the sample. Otherwise it is an outlier.
_RECURRING_T = 2.0
_STRETCHES = 20
_FREEDOM_PER_EFFECT = 12
_MOST_EFFECTS = 60
_MOST_CELLS = 10**7  # candidates × positions

_FEAST_WINDOWS = [
    (first, last)
    for first, last in product((0, 1, -3, -5, -7, -10, -14, -21, -28), (-1, 0, 2, 4, 7, 11, 14, 21))
    if first <= last
]
# In weekly data neighbouring dates often fit alike, and the tie goes to the one nearest to Christmas.
_FIXED_DATES = sorted(FIXED_DATES, key=lambda name: (FIXED_DATES[name][0] < 12, abs(FIXED_DATES[name][1] - 25)))
_DATES_BY_NUMBER = [name for name in _FIXED_DATES if FIXED_DATES[name][2] is None]
_RAMADAN_WINDOWS = [(0, 29), (0, 14), (15, 29), (-7, 29), (-7, -1), (-14, -1)]
_AROUND_A_HOLIDAY = [(-3, -1), (-7, -1), (-14, -1), (1, 3), (1, 7)]
_AROUND_A_FEAST = [*_AROUND_A_HOLIDAY, (-21, -1), (0, 6), (0, 13), (-3, 3), (-3, 11), (-7, 7)]
# The days on either side that are each tried alone. In weekly data a day stands for the week that holds it.
_HOLIDAY_REACH, _FEAST_REACH, _WEEKLY_REACH = 3, 7, 14


class _Candidates(NamedTuple):
    """The effects to try, the number of tests in the group of each, and a row of values for each."""

    feasts: list[Feast]
    tests: Floats
    columns: Floats


def choose_feasts(solution: Solution, fixed_dates: bool, record: Record) -> tuple[Feast, ...]:
    """The effects to add to a model, by stepwise regression. With ``fixed_dates``, any day of the year may have one."""
    problem, calendar = solution.problem, solution.model.calendar
    timeline = problem.sample.timeline
    feasts, tests, columns = _candidates(calendar.almanac, fixed_dates, timeline, problem.start, problem.stop)
    if not feasts or solution.exact:
        return ()
    trials = Trials(solution, columns)
    critical = stdtrit(solution.freedom, 1 - FALSE_ALARM / (2 * tests))
    room = min(solution.freedom // _FREEDOM_PER_EFFECT, _MOST_EFFECTS) - len(calendar.feasts)
    taken = _stepwise(trials, columns, critical, room)

    t_values = trials.t_values(taken)
    nearest = int(np.argmax(t_values**2 - critical**2))
    chosen = tuple(feasts[number] for number in sorted(taken))
    choice = ", ".join(map(str, (*calendar.feasts, *chosen))) or "none"
    others = ((str(feasts[nearest]), float(t_values[nearest])),) if t_values[nearest] else ()
    record.decide("feasts", choice, "feasts_tested", None, float(critical[nearest]), others, measure="t")
    return chosen


def _stepwise(trials: Trials, columns: Floats, critical: Floats, room: int) -> list[int]:
    """The numbers of up to ``room`` columns. Add the best while one passes; then let each give way to a better one."""
    penalties = critical**2 * (1 + 1e-6 * np.arange(len(critical)) / len(critical))  # a tie goes to the earlier column
    stretch_of_date = np.arange(columns.shape[1]) * _STRETCHES // columns.shape[1]
    recurring: set[int] = set()

    def is_one_off(number: int, sign: float, taken: list[int]) -> bool:
        stretches = np.unique(stretch_of_date[columns[number] != 0])
        parts = np.where(stretch_of_date == stretches[:, None], columns[number], 0.0)
        return bool((sign * trials.t_without_parts(number, parts, taken)).min() < _RECURRING_T)

    def add_best(taken: list[int]) -> bool:
        t_values = trials.t_values(taken)
        while True:
            gains = t_values**2 - penalties
            if not gains.max() > 0:
                return False
            best = int(gains.argmax())
            if best not in recurring and is_one_off(best, np.sign(t_values[best]), taken):
                penalties[best] = np.inf
                continue
            recurring.add(best)
            taken.append(best)
            return True

    taken: list[int] = []
    for _ in range(room):
        if not add_best(taken):
            break
    for number in taken[:-1]:
        taken.remove(number)
        add_best(taken)
    return taken


@lru_cache(maxsize=2)
def _candidates(almanac: Almanac | None, fixed_dates: bool, timeline: Timeline, start: int, stop: int) -> _Candidates:
    """Every round of a search asks for the same ones, as do the series of a batch."""
    windows = _feast_windows(almanac, timeline) if almanac else {}
    if timeline.has_calendar:
        feasts = [Feast(name, *window) for name in windows for window in windows[name]]
        count = sum(min(len(tried), _TESTS_PER_FEAST) for tried in windows.values())
        tests = [count] * len(feasts)
    else:
        holidays, others = _daily_candidates(almanac, windows, timeline, stop) if almanac else ([], [])
        if fixed_dates:  # "the third Monday" is for days only, and a country's holidays name those that matter
            by_weekday = _has_days(timeline) and not (almanac and almanac.dates[HOLIDAY])
            others += map(Feast, _FIXED_DATES if by_weekday else _DATES_BY_NUMBER)
        others = others[: max(_MOST_CELLS // (stop - start) - len(holidays), 0)]
        feasts = holidays + others
        tests = [len(holidays)] * len(holidays) + [len(others)] * len(others)
    columns = feast_columns(feasts, almanac, timeline, start, stop) if feasts else np.zeros((0, 0))
    return _Candidates(feasts, np.array(tests, float), columns)


def _feast_windows(almanac: Almanac, timeline: Timeline) -> dict[str, list[Window]]:
    """The windows to try for each moving feast."""
    own, windows = almanac.own.get("feasts", {}), {}
    for name in almanac.feasts:
        if "window" in own.get(name, ()):
            windows[name] = [tuple(own[name]["window"])]
        elif name == "ramadan":
            windows[name] = _RAMADAN_WINDOWS
        elif not timeline.has_calendar:
            windows[name] = [*_single_days(timeline, _FEAST_REACH), *_AROUND_A_FEAST]
        elif name != "easter" or name in own:  # TRAMO's own test covers it
            windows[name] = _FEAST_WINDOWS
    return windows


def _daily_candidates(
    almanac: Almanac, feasts: dict[str, list[Window]], timeline: Timeline, stop: int
) -> tuple[list[Feast], list[Feast]]:
    """The holidays themselves, which are few and likely, and the days around them, which are many."""
    first, end = timeline.day_spans(0, stop)[0][[0, -1]]
    windows: dict[str, list[Window]] = {DAY_OFF: [(0, 0), (-1, -1), (1, 1)]}
    windows |= {name: [(0, 0)] for name in (HOLIDAY, BRIDGE_DAY, WEEKEND_WORKDAY, FORMER_WEEKEND)} | feasts
    for name, dates in almanac.dates.items():
        before, through = np.searchsorted(dates, (first, end + 1))
        recurs = through - before > 1
        if recurs and name not in windows and name not in POOLED_LISTS:
            windows[name] = [*_single_days(timeline, _HOLIDAY_REACH), *_AROUND_A_HOLIDAY]
    windows = {name: tried for name, tried in windows.items() if almanac.dates[name]}
    around = [Feast(name, *window) for name in windows for window in windows[name][1:]]
    around.sort(key=lambda feast: max(-feast.first, feast.last))  # of two names for one day, the nearer holiday's
    return [Feast(name, *windows[name][0]) for name in windows], around


def _single_days(timeline: Timeline, reach: int) -> list[Window]:
    """A window for each day within reach, the day itself first."""
    if not _has_days(timeline):
        reach = _WEEKLY_REACH
    return [(day, day) for day in sorted(range(-reach, reach + 1), key=abs)]


def _has_days(timeline: Timeline) -> bool:
    """Whether the data is daily or finer, rather than weekly."""
    return timeline.cycle_lengths["day"] >= 1
