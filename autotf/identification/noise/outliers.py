"""Outlier detection: add by a robust scan, delete by joint t-values, until neither changes; then exchange."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from autotf.data.sample import Floats, Sample
from autotf.estimation.design import difference_polynomial
from autotf.estimation.effects import Filter, filter_of
from autotf.estimation.kernels.outliers import scan
from autotf.estimation.kernels.subsets import best_outliers
from autotf.estimation.solution import Solution
from autotf.estimation.terms.outliers import PULSE_KINDS, SeasonalOutlier
from autotf.identification.calendar.trials import Trials
from autotf.model.options import Options
from autotf.model.record import Record
from autotf.model.specification import Outlier

# Exchanges among neighbouring outliers.
#
# Adding the strongest outlier at each step can end far from the best set: a dip of four months becomes a level shift
# and a transitory change, and no single addition or deletion mends that. So each group of neighbours is chosen afresh
# from all kinds at the dates around it, starting also from a whole run of each kind.


REACH = 3  # dates on either side of an outlier that are its neighbours
_LONGEST_GROUP = 24  # dates; the cost grows with the cube of this


def exchanged(solution: Solution, kinds: tuple[str, ...], thresholds: Floats, kept: tuple[Outlier, ...]) -> Solution:
    """``thresholds`` has the critical value of each kind at each date; an outlier is charged its square."""
    problem = solution.problem

    def charge(outlier: Outlier) -> float:
        return thresholds[kinds.index(outlier.kind), problem.position(outlier)] ** 2

    free = [o for o in solution.model.outliers if o not in kept and o.kind in kinds and charge(o) < np.inf]
    for group in _groups(free, [problem.position(outlier) for outlier in free]):
        if solution.exact:
            break
        others = tuple(outlier for outlier in solution.model.outliers if outlier not in group)
        without = solution.refit(solution.model.replace(outliers=others), tolerance=None)
        if set(best := _best_set(without, group, kinds, thresholds)) != set(group):
            outliers = sorted({*others, *best}, key=lambda o: (problem.position(o), o.kind))
            trial = solution.refit(solution.model.replace(outliers=tuple(outliers)))
            if 2 * (trial.loglik - solution.loglik) > sum(map(charge, best)) - sum(map(charge, group)):
                solution = trial
    return solution


def _groups(outliers: list[Outlier], places: list[int]) -> list[list[Outlier]]:
    groups: list[list[Outlier]] = []
    first = previous = 0
    for place, outlier in sorted(zip(places, outliers, strict=True)):
        if not groups or place - previous > 2 * REACH or place - first > _LONGEST_GROUP:
            groups.append([])
            first = place
        groups[-1].append(outlier)
        previous = place
    return groups


def _best_set(without: Solution, group: list[Outlier], kinds: tuple[str, ...], thresholds: Floats) -> list[Outlier]:
    """The best outliers in place of a group, with the ARMA coefficients held."""
    problem, noise = without.problem, without.model.noise
    first, last = max(problem.position(group[0]) - REACH, 0), problem.position(group[-1]) + REACH
    rows, dates = np.nonzero(thresholds[:, first : last + 1] < np.inf)
    dates = dates + first
    starts = np.zeros((len(kinds) + 1, len(dates)))
    for outlier in group:
        starts[0, (rows == kinds.index(outlier.kind)) & (dates == problem.position(outlier))] = 1.0
    starts[rows + 1, np.arange(len(dates))] = 1.0
    winner = best_outliers(
        without.partials,
        without.design.orders,
        without.basis,
        difference_polynomial(noise.d, noise.D, noise.period),
        np.array([PULSE_KINDS[kind].rate for kind in kinds])[rows],
        dates,
        thresholds[rows, dates] ** 2,
        starts,
    )
    label = problem.sample.timeline.label
    return [Outlier(kinds[rows[k]], label(problem.start + int(dates[k]))) for k in np.flatnonzero(starts[winner])]


# The search for seasonal outliers. One starts like an additive outlier, so each is set against those found.


_MOST = 12
_SEASONAL_AT_ONCE = 500  # dates tested together, which bounds the memory


def with_seasonal_outliers(
    solution: Solution, critical: float, kept: tuple[Outlier, ...], span: range, prune: Callable[[Solution], Solution]
) -> Solution:
    """Add them while the likelihood gains, each outlier being charged what the critical value asks of it."""

    def score(solution: Solution) -> float:
        return 2 * solution.loglik - critical**2 * len(solution.model.outliers)

    problem = solution.problem
    for _ in range(_MOST):
        model = solution.model
        blips = [outlier for outlier in model.outliers if outlier.kind in ("AO", "TC") and outlier not in kept]
        lasting = tuple(outlier for outlier in model.outliers if outlier not in blips)
        starts = [solution, solution.refit(model.replace(outliers=lasting), tolerance=None)] if blips else [solution]
        trials = []
        for start in starts:
            if (best := _best_date(start, span)) is None or best in model.outliers:
                continue
            # The blips that it may stand for would hide it, and it them.
            unlike = [
                o
                for o in model.outliers
                if o not in blips or (problem.position(o) - problem.position(best)) % model.noise.period
            ]
            outliers = sorted([*unlike, best], key=lambda outlier: (problem.position(outlier), outlier.kind))
            trials.append(prune(solution.refit(model.replace(outliers=tuple(outliers)))))
        better = max(trials, key=score, default=solution)
        if score(better) <= score(solution) or set(better.model.outliers) <= set(model.outliers):
            break
        solution = better
    return solution


def _best_date(solution: Solution, span: range) -> Outlier | None:
    """In the first and the last cycle it cannot be told from an additive outlier, so those are left out."""
    problem, period = solution.problem, solution.problem.sample.period
    places = np.arange(
        max(period + 1, span.start - problem.start), min(problem.stop - period, span.stop) - problem.start
    )
    places = places[~problem.missing[places]]
    if period < 2 or not places.size or solution.exact:
        return None
    chunks = (places[first : first + _SEASONAL_AT_ONCE, None] for first in range(0, len(places), _AT_ONCE))
    shapes = (SeasonalOutlier.shape(np.arange(problem.length) - chunk, period) for chunk in chunks)
    t_values = np.concatenate([Trials(solution, columns).t_values([]) for columns in shapes])
    return Outlier("SO", problem.sample.timeline.label(problem.start + int(places[np.abs(t_values).argmax()])))


# Outliers that lie on an input's own events.
#
# Frosts, strikes and campaigns are few, and each acts a little differently. An outlier at the strongest of them would
# leave the input with the effect of the weakest, so there the input's own effect has the first claim.


_AT_REST = 0.5  # an input has events if it stands still on more than this share of the dates
# With the outlier, an event's effect is this multiple of the usual one. Past these, something else has happened.
_LEAST_MULTIPLE, _MOST_MULTIPLE = -0.25, 8.0
_GROSS = 40.0  # no other outliers can account for such a multiple
_LONGEST_RESPONSE, _SPENT = 24, 0.9  # a response lasts until this share of it has come


def on_events(solution: Solution) -> set[Outlier]:
    """The outliers that only make the response to one event stronger or weaker.

    Together they can make the usual response look tiny, so the most extreme is measured with the others left out.
    """
    multiples = _multiples(solution)
    claimed = sorted((outlier for outlier in multiples if multiples[outlier] < _GROSS), key=multiples.__getitem__)
    while claimed and multiples[claimed[-1]] > _MOST_MULTIPLE:
        left = tuple(outlier for outlier in solution.model.outliers if outlier not in claimed[:-1])
        alone = solution.refit(solution.model.replace(outliers=left), tolerance=None)
        if _multiples(alone).get(claimed[-1], _GROSS) <= _MOST_MULTIPLE:
            break
        claimed.pop()
    return set(claimed)


def _multiples(solution: Solution) -> dict[Outlier, float]:
    """For each outlier on an event: the event's effect with it, over its effect without."""
    problem, model, found = solution.problem, solution.model, {}
    for name in model.transfer if model.outliers else ():
        x = problem.shaped_input(name, model.shape_of(name), problem.start - 1)
        if np.mean(np.diff(x) == 0) <= _AT_REST:
            continue
        duration, peak = _extent(filter_of(solution, name))
        resting = float(np.median(x))
        returns = np.count_nonzero(np.diff(x == resting)) > np.count_nonzero(x != resting) / 2
        for outlier in model.outliers:
            if (place := problem.position(outlier)) < 0:
                continue
            before, *recent = x[max(place - duration, 0) : place + 2]
            effect = peak * _largest(np.array(recent) - (resting if returns else before))
            if effect and (multiple := 1 + solution.coefficients[str(outlier)] / effect) > _LEAST_MULTIPLE:
                found[outlier] = multiple
    return found


def _extent(response: Filter) -> tuple[int, float]:
    """The last lag at which a response still moves, and the furthest that a lasting rise of 1 takes it."""
    weights = response.impulse(response.b + len(response.omega) + _LONGEST_RESPONSE)
    spent = np.cumsum(np.abs(weights))
    return int(np.searchsorted(spent, _SPENT * spent[-1])), _largest(np.cumsum(weights))


def _largest(values: Floats) -> float:
    return float(values[np.abs(values).argmax()])


# A series that moves by steps alone, as a list price does. Its level shifts are its noise: it will step again.


_LEAST_STEPS, _LONGEST_WAIT = 3, 2.0  # the mean wait for a step, in years
_UNDATED_YEAR = 12
_NEARLY_ALL = 0.8  # of the variance, in the shifts
_ONE_SHOCK = 0.6  # an episode with this share of the shifts' variance is a shock, and the others its aftermath


def shifts_recur(solution: Solution, kept: tuple[Outlier, ...]) -> bool:
    """Whether the searched level shifts come often, apart, and with nearly all of the series' movement."""
    problem = solution.problem
    shifts = [outlier for outlier in solution.model.outliers if outlier.kind == "LS" and outlier not in kept]
    if len(shifts) < 2:
        return False
    places, timeline = np.array([problem.position(shift) for shift in shifts]), problem.sample.timeline
    episodes = np.cumsum(np.diff(places, prepend=places[0]) > REACH)
    if solution.exact:
        return episodes[-1] > 0 and len(shifts) == len(set(solution.model.outliers).difference(kept))
    year = timeline.cycle_lengths.get("year", timeline.period) if timeline.unit else _UNDATED_YEAR
    if episodes[-1] + 1 < max(_LEAST_STEPS, problem.length / (_LONGEST_WAIT * year) - 1):
        return False
    squares = np.bincount(episodes, [solution.coefficients[str(shift)] ** 2 for shift in shifts])
    return squares.max() < _ONE_SHOCK * squares.sum() and squares.sum() > _NEARLY_ALL * (squares.sum() + solution.rss)


# Outlier detection: add by a robust scan, delete by joint t-values, until neither changes; then exchange.


# For each kind. TRAMO's lower values find more outliers, but narrow the intervals and forecast worse.
FALSE_ALARM = 0.01
# A shift or a change in the last few dates moves every forecast and is as yet hard to tell from a blip.
_RECENT, _RECENT_CAUTION = 3, 1.5
MOST_OUTLIERS = 30  # TRAMO's cap, which long series may exceed by up to this share of their length:
_LONG_SERIES_SHARE = 0.01
_HARD_CAP = 100
_SHORT_SERIES_SHARE = 0.2  # of the degrees of freedom
LEAST_FREEDOM = 12
_ROUNDS = 4
_AT_ONCE = 10  # outliers added before the ARMA coefficients are estimated again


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
    """Search the positions in ``span``, starting from the solution's outliers. Those in ``kept`` always stay.

    Without ``exchange`` this is TRAMO's search, with none of the later steps but the seasonal one.
    """
    problem, noise = solution.problem, solution.model.noise
    freedom = solution.freedom + len(solution.model.outliers)
    if not kinds or freedom < LEAST_FREEDOM:
        record.shifts_recur = False
        reason = "outliers_too_short" if kinds else "outliers_off"
        record.decide("outliers", ", ".join(map(str, kept)) or "none", reason)
        return solution
    if record.shifts_recur:
        return solution
    cap = max(MOST_OUTLIERS, min(int(_LONG_SERIES_SHARE * freedom), _HARD_CAP))
    most = len(kept) + min(cap, int(_SHORT_SERIES_SHARE * freedom))
    seasonal, kinds = "SO" in kinds, tuple(kind for kind in kinds if kind in PULSE_KINDS)
    thresholds = _thresholds(solution, kinds, critical, span)
    rates = np.array([PULSE_KINDS[kind].rate for kind in kinds])
    differences = difference_polynomial(noise.d, noise.D, noise.period)

    def outlier_at(kind: float, place: float) -> Outlier:
        return Outlier(kinds[int(kind)], problem.sample.timeline.label(problem.start + int(place)))

    solution, nearest = prune(solution, critical, kept), None
    for _ in range(_ROUNDS + most // _AT_ONCE):
        before = solution.model.outliers
        if solution.exact or not kinds:
            break
        room = min(max(most - len(before), 0), _AT_ONCE)
        *found, nearest = scan(
            solution.partials, solution.design.orders, solution.basis, differences, rates, thresholds, room
        )
        if not found:
            break
        outliers = sorted(
            {*before, *(outlier_at(*row[:2]) for row in found)}, key=lambda o: (problem.position(o), o.kind)
        )
        solution = prune(solution.refit(solution.model.replace(outliers=tuple(outliers))), critical, kept)
        if solution.model.outliers == before:
            nearest = found[0]
            break

    if exchange and (better := exchanged(solution, kinds, thresholds, kept)) is not solution:
        solution, nearest = prune(better, critical, kept) if len(better.model.outliers) <= most else solution, None
    record.shifts_recur = exchange and bool(shifts_recur(solution, kept))
    if record.shifts_recur:
        count = sum(outlier.kind == "LS" for outlier in solution.model.outliers if outlier not in kept)
        record.decide("outliers", ", ".join(map(str, kept)) or "none", "outliers_recur", count=count)
        return solution.refit(solution.model.replace(outliers=tuple(o for o in solution.model.outliers if o in kept)))
    if exchange and (claimed := on_events(solution).difference(kept)):
        left = tuple(outlier for outlier in solution.model.outliers if outlier not in claimed)
        solution, nearest = prune(solution.refit(solution.model.replace(outliers=left)), critical, kept), None
    if seasonal:
        solution = with_seasonal_outliers(solution, critical, kept, span, lambda found: prune(found, critical, kept))

    searched = [abs(solution.t_values[str(outlier)]) for outlier in solution.model.outliers if outlier not in kept]
    others = ((str(outlier_at(*nearest[:2])), float(nearest[2])),) if nearest is not None and nearest[2] else ()
    reason = "outliers_significant" if searched else "outliers_none_significant"
    choice = ", ".join(map(str, solution.model.outliers)) or "none"
    record.decide("outliers", choice, reason, min(searched, default=None), critical, others, measure="t")
    return solution


def _thresholds(solution: Solution, kinds: tuple[str, ...], critical: float, span: range) -> Floats:
    """The critical value of each kind at each date. At an end the kinds cannot be told apart, so AO stands for all."""
    problem = solution.problem
    thresholds = np.full((len(kinds), problem.length), critical)
    thresholds[:, problem.missing] = thresholds[:, : max(span.start - problem.start, 0)] = np.inf
    thresholds[:, max(span.stop - problem.start, 0) :] = np.inf
    for row, kind in zip(thresholds, kinds, strict=True):
        if rate := PULSE_KINDS[kind].rate:
            row[-_RECENT:] *= _RECENT_CAUTION
            row[-1] = np.inf
        if rate == 1:  # a shift at the first date is no shift
            row[0] = np.inf
    return thresholds


def prune(solution: Solution, critical: float, kept: tuple[Outlier, ...]) -> Solution:
    """Delete the weakest outlier while it is below the critical value."""
    while True:
        outliers, t_values = solution.model.outliers, solution.t_values
        strengths = {outlier: abs(t_values[str(outlier)]) for outlier in outliers if outlier not in kept}
        weakest = min(strengths, key=strengths.__getitem__, default=None)
        if weakest is None or strengths[weakest] >= critical:
            return solution
        solution = solution.refit(solution.model.replace(outliers=tuple(o for o in outliers if o != weakest)))
