"""Fourier terms for the cycles of weekly and finer data that seasonal ARIMA terms cannot follow."""

import math

import numpy as np

from autotf.data.sample import Sample
from autotf.data.timeline import Timeline, clock_changes
from autotf.estimation.solution import Solution
from autotf.estimation.terms.cycles import CycleEffect
from autotf.identification.calendar.trials import Trials
from autotf.model.calendar import CYCLES, REST_DAY, SEASON, Cycle
from autotf.model.options import Options
from autotf.model.record import Record, runners_up

_MOST_PAIRS = {"day": 48, REST_DAY: 48, "week": 84, "month": 6, "year": 20}  # all that a week of hours can have
_MOST_WORK = 2 * 10**8  # positions × columns², the cost of one likelihood
_FREEDOM_PER_PAIR = 10
LEAST_REPEATS = 1.98  # twice, though two years of whole weeks fall two days short
_SAME_LENGTH = 0.01
_LONGEST_PERIOD = 60  # a day of quarter hours or less gets Fourier terms instead


def affordable(period: int, options: Options) -> bool:
    """Whether seasonal ARIMA terms are searched. Their cost grows with the cube of the period."""
    return period <= _LONGEST_PERIOD or options.period is not None


def cycles_searched(sample: Sample, options: Options) -> list[str]:
    """The cycles that the sample repeats and that are not left to the noise model, shortest first."""
    timeline = sample.timeline
    if not timeline.cycle_lengths or options.method != "auto" or options.calendar is False:
        return []
    # A period that the user gave is followed as given.
    pinned = options.period or (isinstance(options.noise, tuple) and any(options.noise[3:]))
    if pinned and sample.period == 1:
        return []

    def left_to_noise(length: float) -> bool:
        if pinned:
            return _is_period(length, sample) or (sample.period / length).is_integer()
        return length == sample.period and affordable(sample.period, options) and not _clock_changes(sample)

    longest = len(sample.y) / LEAST_REPEATS
    names = [name for name, n in timeline.cycle_lengths.items() if 2 <= n <= longest and not left_to_noise(n)]
    if "week" in names and timeline.cycle_lengths["day"] >= 2:
        names.insert(names.index("week"), REST_DAY)
    return names


def season_by_dates(sample: Sample, options: Options) -> bool:
    """Whether the series' own period is not differenced: a year of weeks, a day on a changing clock, a long period."""
    lengths = sample.timeline.cycle_lengths
    by_fourier = any(_is_period(lengths.get(name, 0), sample) for name in cycles_searched(sample, options))
    return by_fourier or not affordable(sample.period, options)


def _is_period(length: float, sample: Sample) -> bool:
    return math.isclose(length, sample.period, rel_tol=_SAME_LENGTH)


def _clock_changes(sample: Sample) -> bool:
    timeline = sample.timeline
    if not timeline.follows_utc:
        return False
    return clock_changes(str(timeline.zone), timeline.label(len(sample.y) - 1))


def choose_cycles(solution: Solution, names: list[str], record: Record) -> Solution:
    """For each cycle in turn, the number of pairs with the lowest BIC."""
    for name in names:
        model, calendar = solution.model, solution.model.calendar
        # The week's many terms could stand in for the few of a day, so it is chosen again after them.
        afresh = (name, "week") if name in ("day", REST_DAY) else (name,)
        others = [cycle for cycle in calendar.cycles if cycle.name not in afresh or cycle.name not in names]
        if len(others) < len(calendar.cycles):
            bare = solution.refit(model.replace(calendar=calendar._replace(cycles=others)), tolerance=None)
        else:
            bare = solution
        cycle = _best_cycle(bare, name, record)
        cycles = [*others, cycle] if cycle.terms else others
        cycles.sort(key=lambda cycle: list(CYCLES).index(cycle.name))
        if tuple(cycles) != calendar.cycles:
            solution = bare.refit(model.replace(calendar=calendar._replace(cycles=cycles)))
    return solution


def widest_cycle(timeline: Timeline, name: str, pairs: int) -> Cycle:
    """Up to so many pairs, less the harmonics that belong to the day."""
    lengths = timeline.cycle_lengths | {SEASON: timeline.period}
    cycle = Cycle(name, min(pairs, int(lengths["day" if name == REST_DAY else name] / 2)))
    if name != "week" or lengths["day"] < 2:
        return cycle
    days = round(lengths["week"] / lengths["day"])
    return cycle.without([f"week_{wave}[{k}]" for k in range(days, cycle.pairs + 1, days) for wave in ("cos", "sin")])


def _best_cycle(bare: Solution, name: str, record: Record) -> Cycle:
    problem = bare.problem
    room = (int((_MOST_WORK / problem.length) ** 0.5) - len(bare.model.calendar.terms)) // 2
    pairs = min(_MOST_PAIRS[name], room, bare.freedom // _FREEDOM_PER_PAIR)
    widest = widest_cycle(problem.sample.timeline, name, pairs)
    if widest.pairs < 1 or bare.exact:
        return Cycle(name, 0)
    trials = Trials(bare, CycleEffect(widest, bare.model.calendar).columns(problem.sample, problem.start, problem.stop))
    shares, new = trials.shares_in_turn()
    left = np.maximum(1 - shares.cumsum(), np.finfo(float).eps)
    bic = bare.nobs * np.log(left) + new.cumsum() * math.log(bare.nobs)
    pairs_of = {term: max(k, 1) for term, k, _ in widest.waves}
    scores = {0: 0.0} | {pairs_of[term]: score for term, score in zip(widest.terms, bic.tolist(), strict=True)}
    pairs = min(scores, key=scores.__getitem__)
    others, cycle = runners_up(scores, pairs), name.replace("_", " ")
    record.decide("cycle", pairs or "none", "cycle_lowest_bic", None, None, others, measure="BIC", cycle=cycle)
    return Cycle(name, pairs).without([*widest.omitted, *np.array(widest.terms)[~new].tolist()])
