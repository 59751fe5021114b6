"""The rivals of a chosen model, which differ from it where the data cannot decide, and their weights in the forecast.

A search picks the model with the best one-step fit, but models that fit almost as well can disagree widely a year
ahead: on whether a trend, a seasonal pattern, a recent shock or an input's effect will last. Only what the search chose
is varied, so every pin holds. `weights` says what each model counts for.
`docs/method.md` has the measured effect of each number here.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from autotf.data.span import positions_in
from autotf.estimation import parameters
from autotf.estimation.fitted import FittedModel, Rival
from autotf.estimation.solution import Solution, solve
from autotf.estimation.volatility import BURST, heavy_tail
from autotf.forecasting import count_rivals, input_rivals, yearly_rivals
from autotf.forecasting.proposals import ALTERNATIVE_PRIOR, Proposal, scale_is_free
from autotf.forecasting.weights import is_monthly_or_quarterly, noise_polynomials, weights
from autotf.identification.checks import against_signs
from autotf.identification.filters.criteria import LEAST_FILTER_FREEDOM
from autotf.identification.noise import seasonality
from autotf.identification.noise.outliers import REACH
from autotf.identification.noise.search import is_usable
from autotf.identification.noise.transformation import in_logs
from autotf.model.calendar import SEASON
from autotf.model.jobs import LONG_SERIES, spread
from autotf.model.specification import Noise, Outlier

#: A year of months: the dates within which a shock is recent, a weak season is tried, and a forecast is reviewed.
YEAR = 12

# Each view of the future, as the orders of its noise and whether that has a mean.
_SEASONAL_NOISES: dict[str, tuple[tuple[int, ...], bool]] = {
    "trend": ((2, 0, 1, 0, 1, 1), True),
    "mean": ((1, 0, 1, 1, 0, 1), True),
    "fading_seasons": ((1, 1, 2, 1, 0, 1), False),
    "drift": ((0, 1, 1, 1, 0, 1), True),
}
_PLAIN_NOISES: dict[str, tuple[tuple[int, ...], bool]] = {
    "growth": ((2, 1, 1), True),
    "mean": ((1, 0, 1), True),
    "fading": ((1, 1, 2), False),
    "drift": ((0, 1, 1), True),
}
_SHOCK_KINDS = ("shock_fades", "shock_lasts")
KINDS = {
    *_SEASONAL_NOISES,
    *_PLAIN_NOISES,
    "own_season",
    "old_level",
    "large_shock",
    "logs",
    "levels",
    *_SHOCK_KINDS,
    *input_rivals.KINDS,
    *count_rivals.KINDS,
    *yearly_rivals.KINDS,
}

# A rival's prior is 1, like the chosen model's, with exceptions. One noise keeps the seasonal pattern and returns to a
# trend, so its prior matches those of the three that let the pattern fade. And one that returns to its old level, with
# or without a yearly pattern, stands against all the noises that keep the last level.
TREND_PRIOR = 3.0
_PRIORS = {
    "trend": TREND_PRIOR,
    "own_season": TREND_PRIOR,
    "old_level": ALTERNATIVE_PRIOR,
    "yearly_pattern": ALTERNATIVE_PRIOR,
}
# Of log-likelihood. A rival's noise is often too rich for the data, and its last steps only crawl along a ridge.
_TOLERANCE = 0.05
_UNIT_ROOT_BOUND = 14.0  # n(1 − ρ) rejects a unit root at 5% beyond it (Dickey and Fuller, 1979)


def add_rivals(fit: FittedModel, earlier: Sequence[Rival] | None = None, hold: bool = False) -> FittedModel:
    """The fit with its rivals, estimated and weighted.

    Parameters
    ----------
    fit
        The chosen model.
    earlier
        In an update, the rivals that it had. They give starting values, and no filter or shape is searched again.
    hold
        Whether the ARMA and δ coefficients of the earlier rivals are kept.
    """
    chosen = fit.solution
    if not fit.options.averaging or chosen.exact or fit.is_stopgap or fit.origin == "fallback":
        return fit

    def estimate(task: tuple[Proposal, float]) -> Solution:
        proposal, tolerance = task
        return solve(chosen.problem.longest_for(proposal.model), proposal.model, proposal.start, tolerance)

    tasks = _estimation_tasks(fit, earlier, hold)
    solutions = spread(estimate, tasks, chosen.nobs >= LONG_SERIES)
    sound = [(task[0], other) for task, other in zip(tasks, solutions, strict=True) if _is_sound(other, fit)]
    priors = [_prior(fit, proposal, other) for proposal, other in sound]
    solved = [chosen, *(other for _, other in sound)]
    shares = weights([1.0, *priors], solved)
    hedges = _hedges(fit, solved[int(shares.argmax())])
    shares *= 1 - sum(hedge.weight for hedge in hedges)
    rivals = tuple(
        Rival(other.model, other.coefficients, float(share), proposal.kind, proposal.subject)
        for (proposal, other), share in zip(sound, shares[1:], strict=True)
        if share
    )
    return fit.amended(rivals=(*rivals, *hedges))


def _hedges(fit: FittedModel, heaviest: Solution) -> list[Rival]:
    """The rivals that the past cannot judge, and whose weights are set beforehand.

    Those of what was seen once take the ``heaviest`` model's noise, lest they add to a poor one's say on other dates.
    """
    hedges = []
    for kind, model in yearly_rivals.other_readings(fit):
        model = model.replace(noise=heaviest.model.noise, mean=heaviest.model.mean)
        other = solve(fit.solution.problem, model, heaviest.blocks | fit.solution.denominators, None)
        if _is_sound(other, fit):
            hedges.append(Rival(other.model, other.coefficients, yearly_rivals.OTHER_READING, kind))
    # In months and quarters large shocks come together, in a crisis, which the recent volatility follows.
    if not fit.model.counts and not is_monthly_or_quarterly(fit.sample):
        share, _ = heavy_tail(fit.solution, fit.known_outliers)
        if share:
            hedges.append(Rival(fit.model, fit.coefficients, share, "large_shock"))
    return hedges


def _estimation_tasks(fit: FittedModel, earlier: Sequence[Rival] | None, hold: bool) -> list[tuple[Proposal, float]]:
    """Each distinct proposal, with the tolerance of its estimation. A tolerance of 0 keeps the starting values."""
    earlier_by_key = {(rival.kind, rival.subject): rival for rival in earlier or ()}
    tasks: list[tuple[Proposal, float]] = []
    if fit.model.counts:  # theirs differ in coefficients that are given
        return [(proposal, 0.0) for proposal in count_rivals.proposals(fit)]
    for proposal in _proposals(fit, earlier):
        if proposal.model == fit.model or any(proposal.model == other.model for other, _ in tasks):
            continue
        old = earlier_by_key.get((proposal.kind, proposal.subject))
        if proposal.kind in _SHOCK_KINDS:  # a few dates do not move the ARMA coefficients
            tasks.append((proposal, 0.0))
        elif old and (hold or old.model == proposal.model):
            start = parameters.split(old.model, parameters.partials_of(old.model, old.coefficients))
            tasks.append((proposal._replace(start=start), 0.0 if hold else _TOLERANCE))
        elif not hold:
            tasks.append((proposal, _TOLERANCE))
    return tasks


def _is_sound(solution: Solution, fit: FittedModel) -> bool:
    if not is_usable(solution) or solution.exact or solution.absorbed:
        return False
    return solution.freedom >= LEAST_FILTER_FREEDOM and not against_signs(solution, fit.options.signs)


def _prior(fit: FittedModel, proposal: Proposal, solution: Solution) -> float:
    if proposal.kind == "old_level":  # it must have been seen to return: one lasting step is no cycle
        ar, ma = noise_polynomials(solution)
        returns = solution.nobs * abs(ar.sum() / ma.sum())
        return _PRIORS[proposal.kind] * min(returns / _UNIT_ROOT_BOUND, 1.0) ** 2
    if proposal.kind in _SHOCK_KINDS:  # it fades as the shock's own weight in the variance does
        age = len(fit.sample.y) - 1 - fit.sample.timeline.position(proposal.subject)
        return ALTERNATIVE_PRIOR * BURST.discount**age
    if proposal.kind in input_rivals.KINDS:
        return input_rivals.prior(fit, proposal)
    return _PRIORS.get(proposal.kind, 1.0)


def _proposals(fit: FittedModel, earlier: Sequence[Rival] | None) -> Iterator[Proposal]:
    noises = {proposal.kind: proposal for proposal in _other_noises(fit)}
    yield from noises.values()
    returning = noises["old_level"].model if "old_level" in noises else fit.model
    yield from yearly_rivals.yearly_pattern(fit, returning)
    if scale_is_free(fit):
        model = in_logs(fit.sample, fit.model, not fit.model.log, fit.options)
        yield Proposal("logs" if model.log else "levels", model, fit.solution.blocks)
    yield from _shock_readings(fit)
    fading = [other.model for kind, other in noises.items() if kind.startswith("fading")]
    yield from input_rivals.proposals(fit, fading[0] if fading else fit.model, earlier)


def _other_noises(fit: FittedModel) -> Iterator[Proposal]:
    model, solution, period, options = fit.model, fit.solution, fit.sample.period, fit.options
    if isinstance(options.noise, tuple):
        return
    may_have_season = bool(model.noise.seasonal) or period <= YEAR
    seasonal = may_have_season and seasonality.long_enough(solution.problem.observations, period)
    noises = dict(_SEASONAL_NOISES if seasonal else _PLAIN_NOISES)
    if seasonal and any(cycle.name == SEASON for cycle in model.calendar.cycles):
        noises["own_season"] = (0, 1, 1, 0, 1, 1), False  # the seasonal difference cancels the borrowed season
    if not is_monthly_or_quarterly(fit.sample) or not model.noise.lost:  # most months and quarters trend
        noises["old_level"] = (2, *noises["mean"][0][1:]), True
    for kind, (orders, mean) in noises.items():
        noise = Noise(*orders)._replace(period=period)
        obeys_pin = options.mean in (None, mean)
        # A prior on the mean holds for one differencing only.
        obeys_prior = "mean" not in model.priors or (mean and noise.lost == model.noise.lost)
        if obeys_pin and obeys_prior and solution.nobs > noise.lost + solution.rank:
            outliers = _without_shifts(fit) if kind == "old_level" else model.outliers
            start = parameters.start_for(noise, model.noise, solution.blocks)
            yield Proposal(kind, model.replace(noise=noise, mean=mean, outliers=outliers), start)


def _without_shifts(fit: FittedModel) -> tuple[Outlier, ...]:
    """The outliers less the level shifts that the search found, each of which would keep the last level for ever."""
    return tuple(outlier for outlier in fit.model.outliers if outlier.kind != "LS" or outlier in fit.known_outliers)


def recent_outliers(fit: FittedModel, count: int) -> list[Outlier]:
    """Those that the search found among the last ``count`` dates."""
    problem, not_searched = fit.solution.problem, {*fit.known_outliers, *fit.provisional}
    searched = [outlier for outlier in fit.model.outliers if outlier not in not_searched]
    return [outlier for outlier in searched if problem.position(outlier) >= problem.length - count]


def _shock_readings(fit: FittedModel) -> Iterator[Proposal]:
    """From each recent shock on, every value is taken as part of it: as one that fades, and as one that lasts.

    Both forecast as if from before the shock, and add what is left of the present departure from that path.
    """
    problem, timeline, allowed = fit.solution.problem, fit.sample.timeline, fit.options.outliers
    recent = {outlier: problem.position(outlier) for outlier in recent_outliers(fit, YEAR)}
    positions = sorted(set(recent.values()))
    # Neighbours are one shock.
    onsets = [position for k, position in enumerate(positions) if k == 0 or position - positions[k - 1] > REACH]
    stop = min(positions_in(fit.sample, fit.options.outlier_span).stop - problem.start, problem.length)
    outlier_kinds = {"shock_fades": "TC" if "TC" in allowed else "AO", "shock_lasts": "LS"}
    for onset in onsets:
        kept = tuple(outlier for outlier in fit.model.outliers if outlier not in recent or recent[outlier] < onset)
        taken = {*map(problem.position, kept), *np.flatnonzero(problem.missing)}
        dates = [timeline.label(problem.start + position) for position in range(onset, stop) if position not in taken]
        for reading, kind in outlier_kinds.items():
            if kind in allowed:
                model = fit.model.replace(outliers=(*kept, *(Outlier(kind, date) for date in dates)))
                yield Proposal(reading, model, fit.solution.blocks, timeline.text(problem.start + onset))
