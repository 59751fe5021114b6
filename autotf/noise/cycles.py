"""Fourier terms for the cycles of weekly and finer data that seasonal ARIMA terms cannot follow."""

import math

import numpy as np

from autotf.data.clock import clock_changes
from autotf.data.sample import Sample
from autotf.estimation.solution import Solution
from autotf.noise.calendar_trials import Trials
from autotf.options import Options
from autotf.spec.calendar import Cycle
from autotf.spec.record import Record, runners_up
from autotf.terms.cycles import CycleEffect

_MOST_PAIRS = {"day": 48, "week": 84, "month": 6, "year": 20}  # a week of hours needs 84 for its sharpest edges
_MOST_WORK = 10**8  # positions × columns², the cost of one likelihood
_FREEDOM_PER_PAIR = 10
LEAST_REPEATS = 1.98  # twice, though two years of whole weeks fall two days short
_SAME_LENGTH = 0.01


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
        if pinned and math.isclose(length, sample.period, rel_tol=_SAME_LENGTH):
            return True
        return (sample.period / length).is_integer() and bool(pinned or not _clock_changes(sample))

    lengths = timeline.cycle_lengths.items()
    return [
        name for name, length in lengths if 2 <= length <= len(sample.y) / LEAST_REPEATS and not left_to_noise(length)
    ]


def replaces_season(sample: Sample, options: Options) -> bool:
    """Whether Fourier terms follow the series' own period, as a year of weeks or a day on a changing clock needs."""
    lengths = sample.timeline.cycle_lengths
    return any(
        math.isclose(lengths[name], sample.period, rel_tol=_SAME_LENGTH) for name in cycles_searched(sample, options)
    )


def _clock_changes(sample: Sample) -> bool:
    timeline = sample.timeline
    if not timeline.follows_utc:
        return False
    return clock_changes(str(timeline.zone), timeline.label(len(sample.y) - 1))


def choose_cycles(solution: Solution, names: list[str], record: Record) -> Solution:
    """For each cycle in turn, the number of pairs with the lowest BIC."""
    for name in names:
        model, calendar = solution.model, solution.model.calendar
        others = [cycle for cycle in calendar.cycles if cycle.name != name]
        if len(others) < len(calendar.cycles):
            bare = solution.refit(model.replace(calendar=calendar._replace(cycles=others)), tolerance=None)
        else:
            bare = solution
        cycle = _best_cycle(bare, name, record)
        cycles = [*others, cycle] if cycle.terms else others
        cycles.sort(key=lambda cycle: names.index(cycle.name))
        if tuple(cycles) != calendar.cycles:
            solution = bare.refit(model.replace(calendar=calendar._replace(cycles=cycles)))
    return solution


def widest_cycle(solution: Solution, name: str, pairs: int) -> Cycle:
    """Up to so many pairs, less the harmonics that belong to the day."""
    lengths = solution.problem.sample.timeline.cycle_lengths
    cycle = Cycle(name, min(pairs, int(lengths[name] / 2)))
    if name != "week" or lengths["day"] < 2:
        return cycle
    days = round(lengths["week"] / lengths["day"])
    return cycle.without([f"week_{wave}[{k}]" for k in range(days, cycle.pairs + 1, days) for wave in ("cos", "sin")])


def _best_cycle(bare: Solution, name: str, record: Record) -> Cycle:
    problem = bare.problem
    affordable = (int((_MOST_WORK / problem.length) ** 0.5) - len(bare.model.calendar.terms)) // 2
    widest = widest_cycle(bare, name, min(_MOST_PAIRS[name], affordable, bare.freedom // _FREEDOM_PER_PAIR))
    if widest.pairs < 1 or bare.exact:
        return Cycle(name, 0)
    trials = Trials(bare, CycleEffect(widest).columns(problem.sample, problem.start, problem.stop))
    shares, new = trials.shares_in_turn()
    left = np.maximum(1 - shares.cumsum(), np.finfo(float).eps)
    bic = bare.nobs * np.log(left) + new.cumsum() * math.log(bare.nobs)
    pairs_of = {term: number // 2 + 1 for number, term in enumerate(widest.all_terms)}
    scores = {0: 0.0} | {pairs_of[term]: score for term, score in zip(widest.terms, bic.tolist(), strict=True)}
    pairs = min(scores, key=scores.__getitem__)
    reason = "The number of Fourier pairs with the lowest BIC."
    record.decide(f"cycle of a {name}", pairs or "none", reason, None, None, runners_up(scores, pairs), measure="BIC")
    return Cycle(name, pairs).without([*widest.omitted, *np.array(widest.terms)[~new].tolist()])
