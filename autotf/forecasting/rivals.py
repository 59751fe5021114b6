"""The rivals of a chosen model, which differ from it where the data cannot decide, and their weights in the forecast.

A search picks the model with the best one-step fit, but models that fit almost as well can disagree widely a year
ahead: on whether a trend, a seasonal pattern, a recent shock or an input's effect will last. Only what the search chose
is varied, so every pin holds. Each model gets

    weight ∝ prior × min(1, chosen model's error / its error)⁸,

where the error is the mean absolute one-step error, in the units of y and on the dates that all the models predict.
Likelihood weights would give the best one-step fit nearly everything, whereas an average forecasts better than any
one model (Bates and Granger, 1969) and nearly equal weights are hard to beat (Smith and Wallis, 2009).
`docs/method.md` has the measured effect of each number here.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from autotf.data.sample import Floats
from autotf.data.span import positions_in
from autotf.estimation import parameters
from autotf.estimation.design import prior_usage
from autotf.estimation.fitted import FittedModel, Rival
from autotf.estimation.solution import SEARCH_TOLERANCE, Solution, solve
from autotf.estimation.volatility import BURST
from autotf.forecasting import count_rivals, input_rivals
from autotf.forecasting.proposals import ALTERNATIVE_PRIOR, LEAST_WEIGHT, Proposal, scale_is_free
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
    "logs",
    "levels",
    *_SHOCK_KINDS,
    *input_rivals.KINDS,
    *count_rivals.KINDS,
}

FIT_POWER = 8
# A rival's prior is 1, like the chosen model's, with two exceptions. One noise keeps the seasonal pattern and returns
# to a trend, so its prior matches those of the three that let the pattern fade.
TREND_PRIOR = 3.0
_PRIORS = {"trend": TREND_PRIOR, "own_season": TREND_PRIOR}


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
    priors = [_prior(fit, proposal) for proposal, _ in sound]
    shares = weights([1.0, *priors], [chosen, *(other for _, other in sound)])
    rivals = tuple(
        Rival(other.model, other.coefficients, float(share), proposal.kind, proposal.subject)
        for (proposal, other), share in zip(sound, shares[1:], strict=True)
        if share
    )
    return fit.amended(rivals=rivals)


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
            tasks.append((proposal._replace(start=start), 0.0 if hold else SEARCH_TOLERANCE))
        elif not hold:
            tasks.append((proposal, SEARCH_TOLERANCE))
    return tasks


def _is_sound(solution: Solution, fit: FittedModel) -> bool:
    if not is_usable(solution) or solution.exact or solution.absorbed:
        return False
    return solution.freedom >= LEAST_FILTER_FREEDOM and not against_signs(solution, fit.options.signs)


def _prior(fit: FittedModel, proposal: Proposal) -> float:
    if proposal.kind in _SHOCK_KINDS:  # it fades as the shock's own weight in the variance does
        age = len(fit.sample.y) - 1 - fit.sample.timeline.position(proposal.subject)
        return ALTERNATIVE_PRIOR * BURST.discount**age
    if proposal.kind in input_rivals.KINDS:
        return input_rivals.prior(fit, proposal)
    return _PRIORS.get(proposal.kind, 1.0)


def weights(priors: Sequence[float], solutions: Sequence[Solution]) -> Floats:
    """The module's formula; they add to 1. The first is the chosen model's, which is kept however light."""
    fits = count_rivals.fits(solutions) if solutions[0].model.counts else _fits(solutions)
    shares = np.array(priors) * fits
    too_light = shares < LEAST_WEIGHT * shares.sum()
    too_light[0] = False
    shares[too_light] = 0.0
    return shares / shares.sum()


def _fits(solutions: Sequence[Solution]) -> Floats:
    errors = _absolute_errors(solutions)
    if solutions[0].model.priors:  # borrowed terms flatter a model that fits them (Craven and Wahba, 1979)
        for number, solution in enumerate(solutions):
            fitted_terms = prior_usage(solution.design.priors, solution.beta, solution.inverse_factor)[0]
            errors[number] /= 1 - fitted_terms / (solution.nobs + 1)
    return np.minimum(errors[0] / errors, 1.0) ** FIT_POWER


def _absolute_errors(solutions: Sequence[Solution]) -> Floats:
    """Each model's sum of absolute one-step errors, in the units of y, over the dates that they all predict."""
    count = min(len(solution.prediction_errors[0]) for solution in solutions)
    errors = solutions[0].problem.sample.y[-count:] - np.array([solution.fitted[-count:] for solution in solutions])
    shared = ~np.isnan(errors).any(axis=0)
    return np.abs(errors[:, shared]).sum(axis=1) + np.finfo(float).tiny


def _proposals(fit: FittedModel, earlier: Sequence[Rival] | None) -> Iterator[Proposal]:
    yield from _other_noises(fit)
    if scale_is_free(fit):
        model = in_logs(fit.sample, fit.model, not fit.model.log, fit.options)
        yield Proposal("logs" if model.log else "levels", model, fit.solution.blocks)
    yield from _shock_readings(fit)
    fading = [other.model for other in _other_noises(fit) if other.kind.startswith("fading")]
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
    for kind, (orders, mean) in noises.items():
        noise = Noise(*orders)._replace(period=period)
        obeys_pin = options.mean in (None, mean)
        # A prior on the mean holds for one differencing only.
        obeys_prior = "mean" not in model.priors or (mean and noise.lost == model.noise.lost)
        if obeys_pin and obeys_prior and solution.nobs > noise.lost + solution.rank:
            yield Proposal(kind, model.replace(noise=noise, mean=mean), solution.denominators)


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
