"""Cycles that seasonal ARIMA terms do not follow.

Weekly and finer data have cycles that are long, or not a whole number of observations. Each gets Fourier terms,

    Σₖ aₖ cos(2πkt / L) + bₖ sin(2πkt / L),  k = 1 … K,

where L is the cycle's length, and the number of pairs K is chosen by BIC. The end of the module holds the tests for a
cycle that a fitted model has missed.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import fdtrc

from autotf.data.sample import Floats, PlacedSeries, Sample
from autotf.data.timeline import Timeline, clock_changes
from autotf.estimation.design import Problem
from autotf.estimation.diagnostics import autocorrelations, standardise
from autotf.estimation.effects import linearised
from autotf.estimation.solution import Solution, solve
from autotf.estimation.terms.cycles import CycleEffect
from autotf.identification.calendar.trials import Trials
from autotf.model.calendar import CYCLES, REST_DAY, SEASON, Cycle
from autotf.model.options import Options
from autotf.model.record import Record, runners_up
from autotf.model.specification import Model, Noise

_MOST_PAIRS = {"day": 48, REST_DAY: 48, "week": 84, "month": 6, "year": 20}  # all that a week of hours can have
_MOST_WORK = 2 * 10**8  # positions × columns², the cost of one likelihood
_FREEDOM_PER_PAIR = 10
WEEKS = 52
LEAST_REPEATS = 1.98  # twice, though two years of whole weeks fall two days short
_SAME_LENGTH = 0.01  # relative: a year of weeks is the period 52
_LONGEST_PERIOD = 60  # a day of quarter hours or less gets Fourier terms instead

# A cycle is left in a model if so many outliers fall at one point of it, and in this share of its repeats,
_RECURRING_OUTLIERS = 6
_SHARE_OF_REPEATS = 0.25
# or if the residuals' autocorrelation at its length has this t-value and this size,
_REPEAT_T = 4.0
_REPEAT_CORRELATION = 0.15
# or if its first few Fourier pairs pass an F-test at this level, given enough degrees of freedom.
_TESTED_PAIRS = 3
_CYCLE_LEVEL = 1e-4
_LEAST_FREEDOM = 20
_CYCLIC_SHARE = 0.5  # a series looks cyclic if one wave explains this share of its variance around a straight line

_COMMON_PERIODS = (4, 7, 12, 24, 52)  # tried for a series without dates
_SEASON_T = 3.5  # about one false alarm in a thousand, over those periods
_STRONG_EVIDENCE = 6.0  # a gain in BIC (Kass and Raftery, 1995)
_LEAST_CYCLES = 3
_LEAST_SHARE = 0.05  # of the variance of the changes: a wave with less is not worth a fit


def allows_seasonal_arima(period: int, options: Options) -> bool:
    """Whether seasonal ARIMA terms are searched. Their cost grows with the cube of the period."""
    return period <= _LONGEST_PERIOD or options.period is not None


def cycles_searched(sample: Sample, options: Options) -> list[str]:
    """The cycles that the sample repeats and that are not left to the noise model, shortest first."""
    lengths, period = sample.timeline.cycle_lengths, sample.period
    if not lengths or options.method != "auto" or options.calendar is False:
        return []
    # A period that the user gave is followed as given.
    period_is_pinned = options.period or (isinstance(options.noise, tuple) and any(options.noise[3:]))
    if period_is_pinned and period == 1:
        return []

    def left_to_noise(length: float) -> bool:
        if period_is_pinned:
            return _is_period(length, sample) or (period / length).is_integer()
        return length == period and allows_seasonal_arima(period, options) and not _clock_changes(sample)

    longest = len(sample.y) / LEAST_REPEATS
    names = [name for name, length in lengths.items() if 2 <= length <= longest and not left_to_noise(length)]
    if "week" in names and lengths["day"] >= 2:
        names.insert(names.index("week"), REST_DAY)
    return names


def season_by_dates(sample: Sample, options: Options) -> bool:
    """Whether the series' own period is not differenced: a year of weeks, a day on a changing clock, a long period."""
    lengths = sample.timeline.cycle_lengths
    by_fourier = any(_is_period(lengths.get(name, 0), sample) for name in cycles_searched(sample, options))
    return by_fourier or not allows_seasonal_arima(sample.period, options)


def year_length(sample: Sample, options: Options) -> float:
    """The positions in a year of weeks or days, if the forecast may take a yearly pattern by priors; otherwise 0."""
    lengths = sample.timeline.cycle_lengths
    if not options.averaging or options.calendar is False or options.period == 1 or lengths.get("day", 0) > 1:
        return 0.0
    return lengths.get("year", WEEKS if sample.period == WEEKS else 0.0)


def _is_period(length: float, sample: Sample) -> bool:
    return math.isclose(length, sample.period, rel_tol=_SAME_LENGTH)


def _clock_changes(sample: Sample) -> bool:
    timeline = sample.timeline
    return timeline.follows_utc and clock_changes(str(timeline.zone), timeline.label(len(sample.y) - 1))


def choose_cycles(solution: Solution, names: list[str], record: Record) -> Solution:
    """For each of these cycles in turn, the number of pairs with the lowest BIC."""
    for name in names:
        model, calendar = solution.model, solution.model.calendar
        chosen_afresh = {name}
        if name in ("day", REST_DAY) and "week" in names:  # the week's many terms could stand in for a day's few
            chosen_afresh.add("week")
        others = [cycle for cycle in calendar.cycles if cycle.name not in chosen_afresh]
        without = solution
        if len(others) < len(calendar.cycles):
            without = solution.refit(model.replace(calendar=calendar._replace(cycles=others)), tolerance=None)
        best = _best_cycle(without, name, record)
        cycles = [*others, best] if best.terms else others
        cycles.sort(key=lambda cycle: list(CYCLES).index(cycle.name))
        if tuple(cycles) != calendar.cycles:
            solution = without.refit(model.replace(calendar=calendar._replace(cycles=cycles)))
    return solution


def widest_cycle(timeline: Timeline, name: str, pairs: int) -> Cycle:
    """The cycle with up to so many pairs. A week leaves out the harmonics that belong to the day."""
    lengths = timeline.cycle_lengths | {SEASON: timeline.period}
    length = lengths["day" if name == REST_DAY else name]
    cycle = Cycle(name, min(pairs, int(length / 2)))
    if name != "week" or lengths["day"] < 2:
        return cycle
    days = round(lengths["week"] / lengths["day"])
    return cycle.without([f"week_{wave}[{k}]" for k in range(days, cycle.pairs + 1, days) for wave in ("cos", "sin")])


def _best_cycle(solution: Solution, name: str, record: Record) -> Cycle:
    """The cycle to add to a model that lacks it, judged with the ARMA coefficients held."""
    problem, calendar = solution.problem, solution.model.calendar
    most_columns = int((_MOST_WORK / problem.length) ** 0.5) - len(calendar.terms)
    most_pairs = min(_MOST_PAIRS[name], most_columns // 2, solution.freedom // _FREEDOM_PER_PAIR)
    widest = widest_cycle(problem.sample.timeline, name, most_pairs)
    if widest.pairs < 1 or solution.exact:
        return Cycle(name, 0)

    columns = CycleEffect(widest, calendar).columns(problem.sample, problem.start, problem.stop)
    shares, is_new = Trials(solution, columns).shares_in_turn()
    unexplained = np.maximum(1 - shares.cumsum(), np.finfo(float).eps)
    bic_changes = solution.nobs * np.log(unexplained) + is_new.cumsum() * math.log(solution.nobs)
    pair_of = {term: max(harmonic, 1) for term, harmonic, _ in widest.waves}
    scores = {0: 0.0}
    for term, change in zip(widest.terms, bic_changes.tolist(), strict=True):
        scores[pair_of[term]] = change  # a pair's score is the one after its last term
    pairs = min(scores, key=scores.__getitem__)

    others, label = runners_up(scores, pairs), name.replace("_", " ")
    record.decide("cycle", pairs or "none", "cycle_lowest_bic", None, None, others, measure="BIC", cycle=label)
    redundant = [term for term, new in zip(widest.terms, is_new, strict=True) if not new]
    return Cycle(name, pairs).without([*widest.omitted, *redundant])


def cycle_is_left(solution: Solution, name: str, length: float) -> bool:
    """Whether the outliers or the residuals repeat after one cycle, or the residuals hold its first Fourier terms."""
    problem, model, lag = solution.problem, solution.model, round(length)
    phases = [problem.position(outlier) % lag for outlier in model.outliers]
    if np.bincount(phases, minlength=1).max() >= max(_RECURRING_OUTLIERS, _SHARE_OF_REPEATS * problem.length / lag):
        return True

    if lag != problem.sample.period or not model.noise.seasonal:  # else the Ljung-Box test sees it
        unit, count = standardise(solution.residuals)
        if unit[lag:] @ unit[:-lag] > max(_REPEAT_T / count**0.5, _REPEAT_CORRELATION):
            return True

    if solution.freedom < _LEAST_FREEDOM or any(cycle.name == name for cycle in model.calendar.cycles):
        return False
    waves = CycleEffect(widest_cycle(problem.sample.timeline, name, _TESTED_PAIRS))
    shares, is_new = Trials(solution, waves.columns(problem.sample, problem.start, problem.stop)).shares_in_turn()
    explained, terms = min(shares.sum(), 1 - 1e-12), int(is_new.sum())
    if not terms:
        return False
    freedom = solution.freedom - terms
    return bool(fdtrc(terms, freedom, explained / (1 - explained) * freedom / terms) < _CYCLE_LEVEL)


def looks_cyclic(solution: Solution, name: str) -> bool:
    """Short of two repeats no test can tell a cycle from a wandering level, but one wave may describe most of it."""
    problem, noise = solution.problem, linearised(solution)
    line = np.vander(np.linspace(-1, 1, len(noise)), 2)
    wave = CycleEffect(Cycle(name, 1)).columns(problem.sample, problem.start, problem.stop).T

    def residual_variance(regressors: Floats) -> float:
        return float(np.var(noise - regressors @ np.linalg.lstsq(regressors, noise, None)[0]))

    return residual_variance(np.hstack([line, wave])) < (1 - _CYCLIC_SHARE) * residual_variance(line)


def unmodelled_period(solution: Solution) -> int | None:
    """For a series without dates: a common period whose fixed wave beats the ARMA terms, or shows in the residuals.

    The residuals alone would not do: a short autoregression can mimic a smooth season, and leave no trace of it.
    """
    noise, orders = linearised(solution), solution.model.noise
    periods = [period for period in _COMMON_PERIODS if _has_wave(noise, period)]
    if periods:
        problem = solution.problem.with_response(noise)
        without_wave = solve(problem, Model(orders, mean=solution.model.mean), solution.blocks)
        scores = {period: _bic_with_wave(problem, orders.d, period) for period in periods}
        best = min(scores, key=scores.__getitem__)
        if scores[best] < without_wave.bic - _STRONG_EVIDENCE:
            return best
    correlations, count = autocorrelations(solution.residuals, max(_COMMON_PERIODS))
    best = max(_COMMON_PERIODS, key=correlations.__getitem__)
    return best if correlations[best] * count**0.5 > _SEASON_T else None


def _complex_wave(length: int, period: int) -> np.ndarray:
    return np.exp(2j * np.pi * np.arange(length) / period)


def _has_wave(values: Floats, period: int) -> bool:
    """Whether the periodogram of the changes is high enough at this period to be worth a fit."""
    if len(values) < _LEAST_CYCLES * period:
        return False
    changes = np.diff(values) - np.diff(values).mean()
    variance_of_wave = 2 * abs(np.mean(changes * _complex_wave(len(changes), period))) ** 2
    return bool(variance_of_wave > _LEAST_SHARE * changes.var())


def _bic_with_wave(problem: Problem, d: int, period: int) -> float:
    """The BIC of a wave around a line, with the simplest noise that has this differencing."""
    wave = _complex_wave(problem.length, period)
    columns = {"cos": wave.real, "sin": wave.imag}
    noise = Noise(d=d, q=d)
    if not d:
        columns["line"] = np.linspace(-1, 1, problem.length)
        noise = Noise(p=1, q=1)
    regressors = {name: PlacedSeries(0, column.copy()) for name, column in columns.items()}
    model = Model(noise, mean=True, regressors=tuple(regressors))
    return solve(Problem(replace(problem.sample, regressors=regressors)), model).bic
