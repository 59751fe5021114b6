"""The search for outliers.

`detect_outliers` starts as TRAMO does: it adds outliers by a scan with a robust variance, and deletes them by their
joint t-values, until neither step changes anything. Four later steps mend what that search gets wrong:

1. `_exchange_neighbours` chooses each group of neighbouring outliers afresh.
2. `_shifts_recur` recognises a series that moves by steps alone, whose level shifts are its noise.
3. `_outliers_on_events` hands back to an input the outliers that lie on its own events.
4. `_add_seasonal_outliers` looks for changes in the seasonal pattern, if they were asked for.

Throughout, a set of outliers is judged by −2 log L + Σ C², where C is each one's critical value. An outlier whose
|t| equals its critical value thus just pays for itself.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from autotf.data.sample import Floats, Sample
from autotf.estimation.design import Problem, difference_polynomial
from autotf.estimation.effects import Filter, filter_of
from autotf.estimation.kernels.likelihood import whiten
from autotf.estimation.kernels.outliers import scan
from autotf.estimation.kernels.subsets import best_outliers
from autotf.estimation.solution import Solution, solve
from autotf.estimation.terms.cycles import CycleEffect
from autotf.estimation.terms.outliers import PULSE_KINDS, SeasonalOutlier
from autotf.identification.calendar.trials import Trials
from autotf.model.jobs import LONG_SERIES
from autotf.model.options import Options
from autotf.model.record import Record
from autotf.model.specification import Outlier

# The chance of a false outlier of each kind. TRAMO's lower critical values find more, but narrow the intervals and
# forecast worse.
FALSE_ALARM = 0.01
# A shift or a change in the last few dates moves every forecast, and is as yet hard to tell from an additive outlier.
# There the critical value is this many times higher.
_RECENT_DATES = 3
_RECENT_CAUTION = 1.5

# How many outliers there may be. TRAMO's cap holds, but a long series may have a share of its degrees of freedom, up to
# a hard cap, and a short series has no more than another share.
MOST_OUTLIERS = 30
_LONG_SERIES_SHARE = 0.01
_HARD_CAP = 100
_SHORT_SERIES_SHARE = 0.2
LEAST_FREEDOM = 12  # with fewer degrees of freedom there is no search

_ADDED_AT_ONCE = 10  # before the ARMA coefficients are estimated again
_SPARE_ROUNDS = 4  # of adding and deleting, beyond those that it takes to reach the cap

REACH = 3  # the dates on either side of an outlier that are its neighbours
_LONGEST_GROUP = 24  # dates; the cost of an exchange grows with the cube of this

# A series moves by steps if it has so many episodes of shifts, no further apart on average than so many years,
_LEAST_EPISODES = 3
_LONGEST_WAIT = 2.0
_UNDATED_YEAR = 12
# if they hold this share of its variance,
_NEARLY_ALL = 0.8
# and unless one has this share of theirs: that is a shock, and the others are its aftermath.
_ONE_SHOCK = 0.6

_AT_REST = 0.5  # an input has events if it stands still on more than this share of the dates
# With an outlier on it, an event's effect is a multiple of the usual one. Past these, something else has happened.
_LEAST_MULTIPLE = -0.25
_MOST_MULTIPLE = 8.0
_GROSS_MULTIPLE = 40.0  # no other outliers can account for this
# A response lasts until this share of it has come, within so many lags after its numerator's last.
_SHARE_OF_RESPONSE = 0.9
_LONGEST_RESPONSE = 24

# The terms of cycles are held during a search if there are so many, with so many dates for each.
_MANY_TERMS, _DATES_PER_TERM = 16, 20

_MOST_SEASONAL = 12
_DATES_AT_ONCE = 500  # tested together for a seasonal outlier, which bounds the memory

#: The best candidate that was not taken, by name, with its t-value.
RunnerUp = tuple[str, float]


def critical_value(observations: int, options: Options) -> float:
    """The |t| that a normal series passes at some date with probability `FALSE_ALARM`: 3.7 at 50 values, 4.2 at 400."""
    return options.critical_value or float(ndtri(1 - FALSE_ALARM / (2 * observations)))


def pinned_outliers(sample: Sample, options: Options, record: Record) -> tuple[Outlier, ...]:
    """The user's outliers, dated like the series; one outside the sample is left out with a warning."""
    timeline, inside = sample.timeline, []
    for outlier in options.pinned_outliers:
        if 0 <= timeline.position(outlier.date) < len(sample.y):
            inside.append(Outlier(outlier.kind, timeline.own_date(outlier.date)))
        else:
            first, last = timeline.text(0), timeline.text(len(sample.y) - 1)
            record.warn("outlier_outside_sample", outlier=outlier, first=first, last=last)
    return tuple(dict.fromkeys(inside))


def detect_outliers(
    solution: Solution,
    kinds: tuple[str, ...],
    critical: float,
    kept: tuple[Outlier, ...],
    record: Record,
    span: range,
    exchange: bool = True,
) -> Solution:
    """The solution refitted with the outliers that the search finds.

    Parameters
    ----------
    solution
        The model to start from, with any outliers that were found before.
    kinds
        Those to look for, of "AO", "TC", "LS" and "SO".
    critical
        The |t| that an outlier needs.
    kept
        The outliers that stay whatever their t-values.
    record
        Receives the decision.
    span
        The positions in the sample that are searched.
    exchange
        Whether to take the module's steps 1 to 3. Without them this is TRAMO's search.
    """
    freedom = solution.freedom + len(solution.model.outliers)
    if not kinds or freedom < LEAST_FREEDOM:
        record.shifts_recur = False
        record.decide("outliers", _listing(kept), "outliers_too_short" if kinds else "outliers_off")
        return solution
    if record.shifts_recur:  # an earlier round found that the steps are the noise
        return solution
    cap = max(MOST_OUTLIERS, min(int(_LONG_SERIES_SHARE * freedom), _HARD_CAP))
    most = len(kept) + min(cap, int(_SHORT_SERIES_SHARE * freedom))
    pulse_kinds = tuple(kind for kind in kinds if kind in PULSE_KINDS)
    thresholds = _thresholds(solution.problem, pulse_kinds, critical, span)
    start = _with_cycles_held(solution)
    found, runner_up = _add_and_delete(start, pulse_kinds, thresholds, critical, kept, most)
    if exchange:
        exchanged = _exchange_neighbours(found, pulse_kinds, thresholds, kept)
        if exchanged is not found:
            runner_up = None
            if len(exchanged.model.outliers) <= most:
                found = prune(exchanged, critical, kept)
    if start is solution:
        solution = found
    elif found.model.outliers != solution.model.outliers:
        model = solution.model.replace(outliers=found.model.outliers)
        solution = prune(solve(solution.problem, model, found.blocks), critical, kept)

    if exchange:
        if _shifts_recur(solution, kept):
            searched = _searched(solution, kept)
            shifts = sum(outlier.kind == "LS" for outlier in searched)
            record.shifts_recur = True
            record.decide("outliers", _listing(kept), "outliers_recur", count=shifts)
            return _refit_without(solution, searched)
        on_events = _outliers_on_events(solution).difference(kept)
        if on_events:
            solution, runner_up = prune(_refit_without(solution, on_events), critical, kept), None
    if "SO" in kinds:
        solution = _add_seasonal_outliers(solution, critical, kept, span)

    t_values = [abs(solution.t_values[str(outlier)]) for outlier in _searched(solution, kept)]
    reason = "outliers_significant" if t_values else "outliers_none_significant"
    weakest, others = min(t_values, default=None), (runner_up,) if runner_up else ()
    record.shifts_recur = False
    record.decide("outliers", _listing(solution.model.outliers), reason, weakest, critical, others, measure="t")
    return solution


def prune(solution: Solution, critical: float, kept: tuple[Outlier, ...]) -> Solution:
    """Delete the weakest outlier while it is below the critical value."""
    while True:
        sizes = {outlier: abs(solution.t_values[str(outlier)]) for outlier in _searched(solution, kept)}
        weak = [outlier for outlier, size in sizes.items() if size < critical]
        if not weak:
            return solution
        solution = _refit_without(solution, _weakest_in_turn(solution, weak, critical) if len(weak) > 1 else weak)


def _weakest_in_turn(solution: Solution, weak: list[Outlier], critical: float) -> list[Outlier]:
    """Those of the ``weak`` outliers that backward elimination deletes, with the ARMA coefficients held."""
    design = solution.design
    rows = [design.hidden + design.names.index(str(outlier)) for outlier in weak]
    factor = solution.inverse_factor[:, rows]
    covariance, beta = factor.T @ factor, solution.beta[rows]
    if not covariance.diagonal().all():  # those that other regressors explain
        return [outlier for outlier, variance in zip(weak, covariance.diagonal(), strict=True) if not variance]
    deleted: list[Outlier] = []
    left, rss, freedom = list(range(len(weak))), solution.rss, max(solution.freedom, 1)
    while left:
        added_squares, k = min((beta[k] ** 2 / covariance[k, k], k) for k in left)
        if deleted and added_squares >= critical**2 * rss / freedom:
            break
        left.remove(k)
        deleted.append(weak[k])
        rss, freedom, slopes = rss + added_squares, freedom + 1, covariance[k] / covariance[k, k]
        beta, covariance = beta - slopes * beta[k], covariance - np.outer(slopes, covariance[k])
    return deleted


def _searched(solution: Solution, kept: tuple[Outlier, ...]) -> list[Outlier]:
    return [outlier for outlier in solution.model.outliers if outlier not in kept]


def _listing(outliers: Iterable[Outlier]) -> str:
    return ", ".join(map(str, outliers)) or "none"


def _outlier_at(problem: Problem, kind: str, position: float) -> Outlier:
    return Outlier(kind, problem.sample.timeline.label(problem.start + int(position)))


def _refit_with(solution: Solution, outliers: Iterable[Outlier]) -> Solution:
    """Estimated again with just these outliers, in order of date."""
    by_date = sorted(outliers, key=lambda outlier: (solution.problem.position(outlier), outlier.kind))
    return solution.refit(solution.model.replace(outliers=tuple(by_date)))


def _refit_without(solution: Solution, dropped: Collection[Outlier], hold_arma: bool = False) -> Solution:
    left = tuple(outlier for outlier in solution.model.outliers if outlier not in dropped)
    model = solution.model.replace(outliers=left)
    return solution.refit(model, tolerance=None) if hold_arma else solution.refit(model)


def _with_cycles_held(solution: Solution) -> Solution:
    """The same fit to the series less its cycles, if their terms are many and well known; or else the solution.

    A few outliers then hardly move the cycles' coefficients, and a fit takes time in the square of their number.
    """
    problem, model = solution.problem, solution.model
    terms = [CycleEffect(cycle, model.calendar) for cycle in model.calendar.cycles]
    count = sum(len(term.names) for term in terms)
    if not _MANY_TERMS <= count <= problem.observations / _DATES_PER_TERM:
        return solution
    sample = problem.sample
    effect = np.zeros(len(sample.y))
    for term in terms:
        effect += np.dot([solution.coefficients[name] for name in term.names], term.columns(sample, 0, len(effect)))
    y = np.where(
        np.isnan(sample.open_y), sample.y, model.scale.moved(sample.y, -effect)
    )  # closed dates keep their zeros
    without_cycles = model.replace(calendar=model.calendar._replace(cycles=()))
    return solve(Problem(replace(sample, y=y), problem.start), without_cycles, solution.blocks, tolerance=None)


def _thresholds(problem: Problem, kinds: tuple[str, ...], critical: float, span: range) -> Floats:
    """The critical value by kind and date; infinite where that kind is not looked for."""
    thresholds = np.full((len(kinds), problem.length), critical)
    thresholds[:, problem.missing] = np.inf
    thresholds[:, : max(span.start - problem.start, 0)] = np.inf
    thresholds[:, max(span.stop - problem.start, 0) :] = np.inf
    for row, kind in zip(thresholds, kinds, strict=True):
        if kind != "AO":
            row[-_RECENT_DATES:] *= _RECENT_CAUTION
            row[-1] = np.inf  # at the last date all kinds look alike, and AO stands for them
        if kind == "LS":
            row[0] = np.inf  # a shift at the first date is no shift
    return thresholds


def _add_and_delete(
    solution: Solution,
    kinds: tuple[str, ...],
    thresholds: Floats,
    critical: float,
    kept: tuple[Outlier, ...],
    most: int,
) -> tuple[Solution, RunnerUp | None]:
    """TRAMO's search, for at most ``most`` outliers."""
    problem, noise = solution.problem, solution.model.noise
    rates = np.array([PULSE_KINDS[kind].rate for kind in kinds])
    differences = difference_polynomial(noise.d, noise.D, noise.period)
    solution, nearest = prune(solution, critical, kept), None
    for _ in range(_SPARE_ROUNDS + most // _ADDED_AT_ONCE):
        if solution.exact or not kinds:
            break
        before = solution.model.outliers
        room = min(max(most - len(before), 0), _ADDED_AT_ONCE)
        # Each row is the number of a kind, a position and a t-value. The last is the best that was not taken.
        *rows, nearest = scan(
            solution.partials, solution.design.orders, solution.basis, differences, rates, thresholds, room
        )
        if not rows:
            break
        found = {_outlier_at(problem, kinds[int(kind)], position) for kind, position, _ in rows}
        solution = prune(_refit_with(solution, found.union(before)), critical, kept)
        if solution.model.outliers == before:
            nearest = rows[0]
            break
    if nearest is None or not nearest[2]:
        return solution, None
    kind, position, t_value = nearest
    return solution, (str(_outlier_at(problem, kinds[int(kind)], position)), float(t_value))


def _exchange_neighbours(
    solution: Solution, kinds: tuple[str, ...], thresholds: Floats, kept: tuple[Outlier, ...]
) -> Solution:
    """Choose each group of neighbours afresh, from all kinds at the dates around it.

    Adding the strongest outlier at each step can end far from the best set: a dip of four months becomes a level shift
    and a transitory change, and no single addition or deletion mends that.
    """
    problem = solution.problem

    def penalty(outlier: Outlier) -> float:
        return thresholds[kinds.index(outlier.kind), problem.position(outlier)] ** 2

    free = [outlier for outlier in _searched(solution, kept) if outlier.kind in kinds and penalty(outlier) < np.inf]
    for group in _neighbour_groups(problem, free):
        if solution.exact:
            break
        replacement = _best_replacement(solution, group, kinds, thresholds)
        if set(replacement) == set(group):
            continue
        trial = _refit_with(solution, set(solution.model.outliers).difference(group).union(replacement))
        added_penalty = sum(map(penalty, replacement)) - sum(map(penalty, group))
        if 2 * (trial.loglik - solution.loglik) > added_penalty:
            solution = trial
    return solution


def _neighbour_groups(problem: Problem, outliers: list[Outlier]) -> list[list[Outlier]]:
    """Outliers are in one group where their neighbourhoods overlap."""
    groups: list[list[Outlier]] = []
    first = previous = 0
    for position, outlier in sorted((problem.position(outlier), outlier) for outlier in outliers):
        if not groups or position - previous > 2 * REACH or position - first > _LONGEST_GROUP:
            groups.append([])
            first = position
        groups[-1].append(outlier)
        previous = position
    return groups


def _basis_without(solution: Solution, dropped: list[Outlier]) -> Floats:
    """The whitened regression without some outliers, with the ARMA coefficients held.

    In a long series the other regressors would hardly move, so they are held too, and only the residuals are left.
    """
    if solution.problem.length < LONG_SERIES:
        return _refit_without(solution, dropped, hold_arma=True).basis
    design = solution.design
    rows = [design.hidden + design.names.index(str(outlier)) for outlier in dropped]
    effect = np.dot(solution.beta[rows], design.rows[rows])[None]
    whiten(solution.partials, design.orders, effect, effect)
    return solution.basis[-1] + effect


def _best_replacement(
    solution: Solution, group: list[Outlier], kinds: tuple[str, ...], thresholds: Floats
) -> list[Outlier]:
    """The best outliers in place of a group of the solution's, with the ARMA coefficients held."""
    problem, noise = solution.problem, solution.model.noise
    first = max(problem.position(group[0]) - REACH, 0)
    last = problem.position(group[-1]) + REACH
    kind_numbers, positions = np.nonzero(thresholds[:, first : last + 1] < np.inf)
    positions = positions + first

    # Each row marks a set of candidates for a local search to start from: the group, then a whole run of each kind.
    sets = np.zeros((len(kinds) + 1, len(positions)))
    for outlier in group:
        sets[0, (kind_numbers == kinds.index(outlier.kind)) & (positions == problem.position(outlier))] = 1.0
    sets[kind_numbers + 1, np.arange(len(positions))] = 1.0
    winner = best_outliers(  # which leaves in each row the set that its search ended at
        solution.partials,
        solution.design.orders,
        _basis_without(solution, group),
        difference_polynomial(noise.d, noise.D, noise.period),
        np.array([PULSE_KINDS[kind].rate for kind in kinds])[kind_numbers],
        positions,
        thresholds[kind_numbers, positions] ** 2,
        sets,
    )
    return [_outlier_at(problem, kinds[kind_numbers[k]], positions[k]) for k in np.flatnonzero(sets[winner])]


def _shifts_recur(solution: Solution, kept: tuple[Outlier, ...]) -> bool:
    """Whether the searched level shifts come often, apart, and with nearly all of the series' movement.

    A list price moves like that. It will step again, so taking its steps out would leave intervals of no width.
    """
    problem, timeline = solution.problem, solution.problem.sample.timeline
    searched = _searched(solution, kept)
    shifts = [outlier for outlier in searched if outlier.kind == "LS"]
    if len(shifts) < 2:
        return False
    positions = np.array([problem.position(shift) for shift in shifts])
    episode_of_shift = np.cumsum(np.diff(positions, prepend=positions[0]) > REACH)
    episodes = int(episode_of_shift[-1]) + 1
    if solution.exact:
        return episodes > 1 and len(shifts) == len(searched)

    year = timeline.cycle_lengths.get("year", timeline.period) if timeline.unit else _UNDATED_YEAR
    if episodes < max(_LEAST_EPISODES, problem.length / (_LONGEST_WAIT * year) - 1):
        return False
    squares = np.bincount(episode_of_shift, [solution.coefficients[str(shift)] ** 2 for shift in shifts])
    total = squares.sum()
    return bool(squares.max() < _ONE_SHOCK * total and total > _NEARLY_ALL * (total + solution.rss))


def _outliers_on_events(solution: Solution) -> set[Outlier]:
    """The outliers that only make an input's response to one of its events stronger or weaker.

    Frosts, strikes and campaigns are few, and each acts a little differently. An outlier at the strongest of them would
    leave the input with the effect of the weakest, so there the input's own effect has the first claim.
    """
    multiples = _event_multiples(solution)
    claimed = [outlier for outlier, multiple in multiples.items() if multiple < _GROSS_MULTIPLE]
    claimed.sort(key=multiples.__getitem__)
    # Together they can make the usual response look tiny, so the most extreme is measured with the others left out.
    while claimed and multiples[claimed[-1]] > _MOST_MULTIPLE:
        *others, extreme = claimed
        alone = _refit_without(solution, others, hold_arma=True)
        if _event_multiples(alone).get(extreme, _GROSS_MULTIPLE) <= _MOST_MULTIPLE:
            break
        claimed = others
    return set(claimed)


def _event_multiples(solution: Solution) -> dict[Outlier, float]:
    """For each outlier on an event: the event's effect with it, over its effect without."""
    problem, model = solution.problem, solution.model
    if not model.outliers:
        return {}
    multiples = {}
    for name in model.transfer:
        x = problem.shaped_input(name, model.shape_of(name), problem.start - 1)
        if np.mean(np.diff(x) == 0) <= _AT_REST:
            continue
        duration, peak = _duration_and_peak(filter_of(solution, name))
        resting_level = float(np.median(x))
        # A pulse is measured from its resting level, and a step from its level before the event.
        is_pulse = np.count_nonzero(np.diff(x == resting_level)) > np.count_nonzero(x != resting_level) / 2
        for outlier in model.outliers:
            position = problem.position(outlier)
            if position < 0:
                continue
            window = x[max(position - duration, 0) : position + 2]  # x starts one date early
            effect = peak * _furthest_from_zero(window[1:] - (resting_level if is_pulse else window[0]))
            if effect:
                multiple = 1 + solution.coefficients[str(outlier)] / effect
                if multiple > _LEAST_MULTIPLE:
                    multiples[outlier] = multiple
    return multiples


def _duration_and_peak(response: Filter) -> tuple[int, float]:
    """The last lag at which a response still moves, and the furthest that a lasting rise of 1 takes it."""
    weights = response.impulse(response.b + len(response.omega) + _LONGEST_RESPONSE)
    movement = np.cumsum(np.abs(weights))
    duration = int(np.searchsorted(movement, _SHARE_OF_RESPONSE * movement[-1]))
    return duration, _furthest_from_zero(np.cumsum(weights))


def _furthest_from_zero(values: Floats) -> float:
    return float(values[np.abs(values).argmax()])


def _add_seasonal_outliers(solution: Solution, critical: float, kept: tuple[Outlier, ...], span: range) -> Solution:
    """Add seasonal outliers while the penalised likelihood gains.

    One starts like an additive outlier, and the spikes already found in its season would hide it. So it is looked for
    both with and without the spikes, and takes the place of those in its season.
    """
    problem, period = solution.problem, solution.model.noise.period

    def score(solution: Solution) -> float:
        return 2 * solution.loglik - critical**2 * len(solution.model.outliers)

    for _ in range(_MOST_SEASONAL):
        outliers = solution.model.outliers
        spikes = [outlier for outlier in _searched(solution, kept) if outlier.kind in ("AO", "TC")]
        starts = [solution, _refit_without(solution, spikes, hold_arma=True)] if spikes else [solution]
        trials = []
        for start in starts:
            candidate = _best_seasonal_outlier(start, span)
            if candidate is None or candidate in outliers:
                continue
            season = problem.position(candidate) % period
            replaced = {spike for spike in spikes if problem.position(spike) % period == season}
            trial = _refit_with(solution, {*outliers, candidate} - replaced)
            trials.append(prune(trial, critical, kept))
        best = max(trials, key=score, default=solution)
        if score(best) <= score(solution) or set(best.model.outliers) <= set(outliers):
            break
        solution = best
    return solution


def _best_seasonal_outlier(solution: Solution, span: range) -> Outlier | None:
    """In the first and the last cycle it cannot be told from an additive outlier, so those are left out."""
    problem, period = solution.problem, solution.problem.sample.period
    first = max(period + 1, span.start - problem.start)
    stop = min(problem.stop - period, span.stop) - problem.start
    positions = np.arange(first, stop)
    positions = positions[~problem.missing[positions]]
    if period < 2 or not positions.size or solution.exact:
        return None
    t_values = []
    for offset in range(0, len(positions), _DATES_AT_ONCE):
        dates_since = np.arange(problem.length) - positions[offset : offset + _DATES_AT_ONCE, None]
        t_values.append(Trials(solution, SeasonalOutlier.shape(dates_since, period)).t_values([]))
    return _outlier_at(problem, "SO", positions[np.abs(np.concatenate(t_values)).argmax()])
