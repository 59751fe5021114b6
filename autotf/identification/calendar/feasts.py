"""Which feasts and holidays have an effect, and over which days."""

from functools import lru_cache
from itertools import product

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

Window = tuple[int, int]

# The chance that a series with no such effect keeps one of a group of candidates. They share it equally (Bonferroni).
FALSE_ALARM = 0.01
# In months and quarters all the windows of one feast are so alike that they count as this many tests.
_TESTS_PER_FEAST = 5
# An effect must recur: it keeps this t-value without any one stretch of the sample. Otherwise it is an outlier.
_RECURRING_T, _STRETCHES = 2.0, 20
_FREEDOM_PER_EFFECT, _MOST_EFFECTS = 12, 60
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
    """Add the best column while one passes; then let each give way to a better one, or to none."""
    needed = critical**2 * (1 + 1e-6 * np.arange(len(critical)) / len(critical))  # a tie goes to the earlier column
    stretch = np.arange(columns.shape[1]) * _STRETCHES // columns.shape[1]
    recurring: set[int] = set()

    def best(beside: list[int]) -> list[int]:
        t_values = trials.t_values(beside)
        while (excess := t_values**2 - needed).max() > 0:
            number = int(excess.argmax())
            if number not in recurring:
                parts = columns[number] * (stretch == np.unique(stretch[columns[number] != 0])[:, None])
                if (np.sign(t_values[number]) * trials.t_without_parts(number, parts, beside)).min() < _RECURRING_T:
                    needed[number] = np.inf
                    continue
                recurring.add(number)
            return [number]
        return []

    taken: list[int] = []
    while len(taken) < room and (found := best(taken)):
        taken += found
    for number in taken[:-1]:
        taken.remove(number)
        taken += best(taken)
    return taken


@lru_cache(maxsize=2)
def _candidates(
    almanac: Almanac | None, fixed_dates: bool, timeline: Timeline, start: int, stop: int
) -> tuple[list[Feast], Floats, Floats]:
    """The windows to try, the number of tests in the group of each, and their columns."""
    windows = _feast_windows(almanac, timeline) if almanac else {}
    if timeline.has_calendar:
        feasts = [Feast(name, *window) for name in windows for window in windows[name]]
        tests = [sum(min(len(tried), _TESTS_PER_FEAST) for tried in windows.values())] * len(feasts)
    else:
        days, others = _daily_candidates(almanac, windows, timeline, stop) if almanac else ([], [])
        if fixed_dates:  # "the third Monday" is for days only, and a country's holidays name those that matter
            by_weekday = timeline.cycle_lengths["day"] >= 1 and not (almanac and almanac.dates[HOLIDAY])
            others += map(Feast, _FIXED_DATES if by_weekday else _DATES_BY_NUMBER)
        others = others[: max(_MOST_CELLS // (stop - start) - len(days), 0)]
        feasts, tests = days + others, [len(days)] * len(days) + [len(others)] * len(others)
    columns = feast_columns(feasts, almanac, timeline, start, stop) if feasts else np.zeros((0, 0))
    return feasts, np.array(tests, float), columns


def _feast_windows(almanac: Almanac, timeline: Timeline) -> dict[str, list[Window]]:
    own, windows = almanac.own.get("feasts", {}), {}
    for name in almanac.feasts:
        if "window" in own.get(name, ()):
            windows[name] = [tuple(own[name]["window"])]
        elif name == "ramadan":
            windows[name] = _RAMADAN_WINDOWS
        elif not timeline.has_calendar:
            windows[name] = [*_single_days(timeline, 7), *_AROUND_A_FEAST]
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
        if name not in windows and name not in POOLED_LISTS and through - before > 1:
            windows[name] = [*_single_days(timeline, 3), *_AROUND_A_HOLIDAY]
    windows = {name: tried for name, tried in windows.items() if almanac.dates[name]}
    around = [Feast(name, *window) for name in windows for window in windows[name][1:]]
    around.sort(key=lambda feast: max(-feast.first, feast.last))  # of two names for one day, the nearer holiday's
    return [Feast(name, *windows[name][0]) for name in windows], around


def _single_days(timeline: Timeline, reach: int) -> list[Window]:
    """The day itself first. In weekly data a day stands for the week that holds it, so they reach further."""
    reach = reach if timeline.cycle_lengths["day"] >= 1 else 14
    return [(day, day) for day in sorted(range(-reach, reach + 1), key=abs)]
