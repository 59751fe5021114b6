"""Which feasts and holidays have an effect, and over which days.

A candidate is a feast with a window of days around it. Stepwise regression picks among some hundreds of them, with
critical values that allow for their number. An effect must recur, with one exception: on or near a holiday that the
sample holds only once, one sighting is enough. The forecast then has a rival in which it was a one-off.
"""

from functools import lru_cache
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from autotf.data.sample import Floats
from autotf.data.timeline import Timeline
from autotf.estimation.solution import Solution
from autotf.estimation.terms.almanac import years_of
from autotf.estimation.terms.feasts import dates_of, feast_columns, seen_once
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
# Real levels often move for some days and come back, so a run of days that was seen once needs this much more.
_RUN_CAUTION = 1.5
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
_ORDINARY_DATES = [
    name for name, (month, day, weekday) in FIXED_DATES.items() if weekday is None and (1, 1) < (month, day) < (12, 11)
]
_RAMADAN_WINDOWS = [(0, 29), (0, 14), (15, 29), (-7, 29), (-7, -1), (-14, -1)]
_AROUND_A_HOLIDAY = [(-3, -1), (-7, -1), (-14, -1), (1, 3), (1, 7)]
_AROUND_A_FEAST = [*_AROUND_A_HOLIDAY, (-21, -1), (0, 6), (0, 13), (-3, 3), (-3, 11), (-7, 7)]
# The days on either side that are each tried alone. In weekly data a day stands for the week that holds it.
_HOLIDAY_REACH, _FEAST_REACH, _WEEKLY_REACH = 3, 7, 14
# The turn of the year is special nearly everywhere, from the run-up to Christmas to New Year's Day.
_CHRISTMAS, _TURN_OF_YEAR = "dec_25", (-14, 7)
_DATES_AT_TURN_OF_YEAR = ["dec_25", "dec_24", "dec_26", "dec_31", "jan_1"]


class _Candidates(NamedTuple):
    """The effects to try, the number of tests in the group of each, and a row of values for each.

    ``exempt`` holds the numbers of those that need not recur.
    """

    feasts: list[Feast]
    tests: Floats
    columns: Floats
    exempt: frozenset[int]


def choose_feasts(solution: Solution, fixed_dates: bool, record: Record) -> tuple[Feast, ...]:
    """The effects to add to a model, by stepwise regression. With ``fixed_dates``, any day of the year may have one."""
    problem, calendar = solution.problem, solution.model.calendar
    timeline = problem.sample.timeline
    feasts, tests, columns, exempt = _candidates(
        calendar.almanac, fixed_dates, timeline, problem.start, problem.missing.tobytes()
    )
    if not feasts or solution.exact:
        return ()
    trials = Trials(solution, columns)
    sizes, group = np.unique(tests, return_inverse=True)  # a quantile of t is slow, and there are few groups
    critical = stdtrit(solution.freedom, 1 - FALSE_ALARM / (2 * sizes))[group]
    if timeline.cycle_lengths and has_days(timeline):
        critical[[number for number in exempt if feasts[number].first < feasts[number].last]] *= _RUN_CAUTION
    room = min(solution.freedom // _FREEDOM_PER_EFFECT, _MOST_EFFECTS) - len(calendar.feasts)
    taken = _stepwise(trials, columns, critical, room, exempt)

    t_values = trials.t_values(taken)
    nearest = int(np.argmax(t_values**2 - critical**2))
    chosen = tuple(_spread_over_ties(number, feasts, columns) for number in sorted(taken))
    choice = ", ".join(map(str, (*calendar.feasts, *chosen))) or "none"
    others = ((str(feasts[nearest]), float(t_values[nearest])),) if t_values[nearest] else ()
    record.decide("feasts", choice, "feasts_tested", None, float(critical[nearest]), others, measure="t")
    return chosen


def _spread_over_ties(number: int, feasts: list[Feast], columns: Floats) -> Feast:
    """A few years of weeks cannot say which day of a week matters, so the effect is spread over all that fit alike.

    At the turn of the year, the day nearest to Christmas is the likeliest.
    """
    feast = feasts[number]
    if feast != Feast(feast.name) or feast.name not in _ORDINARY_DATES:
        return feast
    alike = [feasts[other] for other in np.flatnonzero((columns == columns[number]).all(axis=1))]
    names = [name for name in _ORDINARY_DATES if Feast(name) in alike]
    return Feast(names[0], 0, len(names) - 1)


def _stepwise(trials: Trials, columns: Floats, critical: Floats, room: int, exempt: frozenset[int]) -> list[int]:
    """The numbers of up to ``room`` columns. Add the best while one passes; then let each give way to a better one."""
    penalties = critical**2 * (1 + 1e-6 * np.arange(len(critical)) / len(critical))  # a tie goes to the earlier column
    stretch_of_date = np.arange(columns.shape[1]) * _STRETCHES // columns.shape[1]
    recurring = set(exempt)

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
def _candidates(
    almanac: Almanac | None, fixed_dates: bool, timeline: Timeline, start: int, missing: bytes
) -> _Candidates:
    """Every round of a search asks for the same ones, as do the series of a batch. ``missing`` has a byte a date."""
    stop = start + len(missing)
    windows = _feast_windows(almanac, timeline) if almanac else {}
    exempt = set[int]()
    if timeline.has_calendar:
        feasts = [Feast(name, *window) for name in windows for window in windows[name]]
        count = sum(min(len(tried), _TESTS_PER_FEAST) for tried in windows.values())
        tests = [count] * len(feasts)
    else:
        holidays, others = _daily_candidates(almanac, windows, timeline, stop) if almanac else ([], [])
        if fixed_dates:  # "the third Monday" is for days only, and a country's holidays name those that matter
            by_weekday = has_days(timeline) and not (almanac and almanac.dates[HOLIDAY])
            others += map(Feast, _FIXED_DATES if by_weekday else _DATES_BY_NUMBER)
        else:
            others += map(Feast, _DATES_AT_TURN_OF_YEAR)
        once = _first_sightings(almanac, timeline, start, ~np.frombuffer(missing, bool)) if almanac else []
        holidays = [feast for feast in holidays if feast not in once]
        others = [feast for feast in others if feast not in once]
        others = others[: max(_MOST_CELLS // (stop - start) - len(once) - len(holidays), 0)]
        feasts = once + holidays + others
        tests = [len(group) for group in (once, holidays, others) for _ in group]
        exempt = set(range(len(once)))
    columns = feast_columns(feasts, almanac, timeline, start, stop) if feasts else np.zeros((0, 0))
    return _Candidates(feasts, np.array(tests, float), columns, frozenset(exempt))


def _first_sightings(almanac: Almanac, timeline: Timeline, start: int, observed: np.ndarray) -> list[Feast]:
    """The candidates near each holiday that comes again, but has had no second chance to show.

    They are each run of days or weeks within its reach. A window is just those days, since one sighting cannot say
    which day of a week matters.
    """
    firsts, ends = (np.unique(days[observed]) for days in timeline.day_spans(start, start + len(observed)))
    years = range(int(years_of(firsts[0])) - 1, int(years_of(ends[-1])) + 3)
    near = 1 if has_days(timeline) else 0  # with the weeks on either side, most of the year would be near a holiday
    reaches = {name: (-near, near) for name in almanac.dates if name not in POOLED_LISTS}
    reaches |= dict.fromkeys(almanac.feasts, (-_FEAST_REACH, _FEAST_REACH)) | {_CHRISTMAS: _TURN_OF_YEAR}
    reaches |= {name: own["window"] for name, own in almanac.own.get("feasts", {}).items() if "window" in own}
    found, most_dates = [], 1 if observed.all() else 2  # a day that was closed or blank is no sighting
    for name, (before, after) in reaches.items():
        dates = dates_of(name, almanac, years)
        if np.count_nonzero((dates + before >= firsts[0]) & (dates + after < ends[-1])) > most_dates:
            continue
        for date in dates[:-1].tolist():
            within = np.flatnonzero((firsts <= date + after) & (ends > date + before)).tolist()
            for first, last in combinations_with_replacement(within, 2):
                feast = Feast(name, int(firsts[first]) - date, int(ends[last]) - 1 - date)
                found.append((max(feast.first, -feast.last, 0), (first, last), feast))
    nearest: dict[tuple[int, int], Feast] = {}  # of two names for the same days, the nearer holiday's
    for _, run, feast in sorted(found, key=lambda entry: entry[0]):
        nearest.setdefault(run, feast)
    # The only holiday so far stands for all the others. It is first, to win the tie with its own name.
    candidates = [Feast(HOLIDAY), *nearest.values()]
    return [feast for feast in candidates if seen_once(feast, almanac, firsts, ends)]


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
    if not has_days(timeline):
        reach = _WEEKLY_REACH
    return [(day, day) for day in sorted(range(-reach, reach + 1), key=abs)]


def has_days(timeline: Timeline) -> bool:
    """Whether the data is daily or finer, rather than weekly."""
    return timeline.cycle_lengths["day"] >= 1
