"""The rivals of a chosen model: models that differ from it where the data cannot decide.

A search picks the model with the best one-step fit, but models that fit almost as well can disagree widely a year
ahead: on whether a trend, a seasonal pattern, a recent shock or an input's effect will last. Here they are proposed,
each with its kind; `averaging.py` estimates and weighs them. Only what the search chose is varied, so every pin holds.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from autotf.data.sample import Floats
from autotf.data.span import positions_in
from autotf.estimation import parameters
from autotf.estimation.design import spent_on
from autotf.estimation.fitted import FittedModel, Rival
from autotf.estimation.kernels.mixture import LARGEST_LOG
from autotf.estimation.parameters import Blocks
from autotf.estimation.solution import SEARCH_TOLERANCE, Solution, solve
from autotf.estimation.volatility import BURST
from autotf.identification.filters.bends import open_bends, reshaped
from autotf.identification.filters.criteria import LEAST_FILTER_FREEDOM
from autotf.identification.filters.steps import SearchTask
from autotf.identification.filters.verdicts import Judge
from autotf.identification.inputs.interventions import kind_of
from autotf.identification.inputs.signs import against_signs
from autotf.identification.noise import seasonality
from autotf.identification.noise.orders import trial_mean
from autotf.identification.noise.outliers import REACH
from autotf.identification.noise.search import usable
from autotf.identification.noise.transformation import in_logs, on_other_scale, scale_is_open
from autotf.model.calendar import SEASON
from autotf.model.jobs import LONG_SERIES, spread
from autotf.model.record import Record
from autotf.model.specification import Model, Noise, Order, Outlier

# The rivals of a chosen model: models that differ from it where the data cannot decide.
#
# A search picks the model with the best one-step fit, but models that fit almost as well can disagree widely a year
# ahead: on whether a trend, a seasonal pattern, a recent shock or an input's effect will last. Here they are proposed,
# each with its kind; `averaging.py` estimates and weighs them. Only what the search chose is varied, so every pin
# holds.


#: A year of months: the dates within which a shock is recent, a weak season is tried, and a forecast is reviewed.
YEAR = 12
# Each view of the future, as orders and whether there is a mean.
_SEASONAL_NOISES = {
    "trend": ((2, 0, 1, 0, 1, 1), True),
    "mean": ((1, 0, 1, 1, 0, 1), True),
    "fading_seasons": ((1, 1, 2, 1, 0, 1), False),
    "drift": ((0, 1, 1, 1, 0, 1), True),
}
_PLAIN_NOISES = {
    "growth": ((2, 1, 1), True),
    "mean": ((1, 0, 1), True),
    "fading": ((1, 1, 2), False),
    "drift": ((0, 1, 1), True),
}
SHOCKS = ("shock_fades", "shock_lasts")
KINDS = {*_SEASONAL_NOISES, *_PLAIN_NOISES, *SHOCKS, "logs", "levels", "own_season"}
KINDS |= {"no_inputs", "alone", "longer", "effect", "no_effect", "bent"}
_MOST_OF_A_KIND = 2  # of the rivals that concern one input each
_WIDE_RANGE = 2.0  # the output's largest value over its smallest; within less, the log is nearly a straight line


class Proposal(NamedTuple):
    """A rival before it is estimated. ``subject`` is the input or date that it concerns, if any."""

    kind: str
    model: Model
    start: Blocks
    subject: str = ""


def proposals(fit: FittedModel, earlier: Sequence[Rival] | None, least_odds: float) -> Iterator[Proposal]:
    """An update searches no filter or shape, and takes them from its ``earlier`` rivals."""
    yield from _other_noises(fit, fit.model)
    if _scale_is_free(fit):
        model = in_logs(fit.sample, fit.model, not fit.model.log, fit.options)
        yield Proposal("logs" if model.log else "levels", model, fit.solution.blocks)
    yield from _shock_readings(fit)
    # What an intervention does at its dates is not for a rival to forget or bend.
    names = [name for name in fit.model.transfer if name in fit.probabilities and not kind_of(fit.sample, name)]
    if names:
        yield from _fewer_inputs(fit, names)
        yield _longer_responses(fit, names)
    doubtful = sorted(
        (name for name in fit.probabilities if doubt(fit, name) >= least_odds), key=lambda n: -doubt(fit, n)
    )
    for name in doubtful[:_MOST_OF_A_KIND]:
        if name in fit.model.transfer:
            yield Proposal("no_effect", _less(fit.model, [name]), fit.solution.blocks, name)
        elif earlier is None:
            yield _with_effect(fit, name)
    yield from _bent(fit, names) if earlier is None else _standing(fit, earlier)


def doubt(fit: FittedModel, name: str) -> float:
    """The odds that the verdict on an input is wrong."""
    probability = fit.probabilities.get(name, 0.0)
    return min(probability, 1 - probability) / max(probability, 1 - probability)


def recent_outliers(fit: FittedModel, count: int) -> list[Outlier]:
    """Those that the search found among the last ``count`` dates."""
    problem, settled = fit.solution.problem, {*fit.known_outliers, *fit.provisional}
    return [o for o in fit.model.outliers if problem.position(o) >= problem.length - count and o not in settled]


def _scale_is_free(fit: FittedModel) -> bool:
    """A prior holds on one scale only."""
    return scale_is_open(fit.sample, fit.options) and fit.model.priors.keys().isdisjoint(fit.solution.design.names)


def _other_noises(fit: FittedModel, model: Model) -> Iterator[Proposal]:
    solution, period, options = fit.solution, fit.sample.period, fit.options
    if isinstance(options.noise, tuple):
        return
    seasonal = seasonality.long_enough(solution.problem.observations, period) and (
        model.noise.seasonal or period <= YEAR
    )
    noises: dict[str, tuple[tuple[int, ...], bool]] = dict(_SEASONAL_NOISES if seasonal else _PLAIN_NOISES)
    if seasonal and any(cycle.name == SEASON for cycle in model.calendar.cycles):
        noises["own_season"] = (0, 1, 1, 0, 1, 1), False  # the seasonal difference cancels the borrowed season
    for kind, (orders, mean) in noises.items():
        noise = Noise(*orders)._replace(period=period)
        same_mean = "mean" not in model.priors or (mean and noise.lost == model.noise.lost)
        if options.mean in (None, mean) and same_mean and solution.nobs > noise.lost + solution.rank:
            yield Proposal(kind, model.replace(noise=noise, mean=mean), solution.denominators)


def _shock_readings(fit: FittedModel) -> Iterator[Proposal]:
    """From each recent shock on, every value is taken as part of it: as one that fades, and as one that lasts.

    Both forecast as if from before the shock, and add what is left of the present departure from that path.
    """
    problem, kinds, timeline = fit.solution.problem, fit.options.outliers, fit.sample.timeline
    recent = {outlier: problem.position(outlier) for outlier in recent_outliers(fit, YEAR)}
    places = sorted(set(recent.values()))
    stop = min(positions_in(fit.sample, fit.options.outlier_span).stop - problem.start, problem.length)
    for first in (t for k, t in enumerate(places) if not k or t - places[k - 1] > REACH):  # neighbours are one shock
        kept = tuple(outlier for outlier in fit.model.outliers if recent.get(outlier, -1) < first)
        taken = {*map(problem.position, kept), *np.flatnonzero(problem.missing)}
        dates = [timeline.label(problem.start + t) for t in range(first, stop) if t not in taken]
        for kind, reading in zip(("TC" if "TC" in kinds else "AO", "LS"), SHOCKS, strict=True):
            if kind in kinds:
                model = fit.model.replace(outliers=(*kept, *(Outlier(kind, date) for date in dates)))
                yield Proposal(reading, model, fit.solution.blocks, timeline.text(problem.start + first))


def _fewer_inputs(fit: FittedModel, names: list[str]) -> Iterator[Proposal]:
    """No input, and the strongest ones each alone; a richer noise does the others' work.

    Several indicators fit better than one, but each must be forecast in turn, and their weights are less stable.
    """
    solution, model = fit.solution, fit.model
    fading = [other.model for other in _other_noises(fit, model) if other.kind.startswith("fading")]
    yield Proposal("no_inputs", _less(fading[0] if fading else model, names), solution.denominators)
    if len(names) < 2:
        return
    if not isinstance(fit.options.noise, tuple):
        noise = model.noise._replace(p=max(model.noise.p, 1), q=max(model.noise.q, 1))
        model = model.replace(noise=noise, mean=model.mean or trial_mean(noise, fit.options.mean))
    held = {name: solution.refit(_less(model, set(names) - {name}), tolerance=None) for name in names}
    for name in sorted(names, key=lambda name: -held[name].loglik)[:_MOST_OF_A_KIND]:
        yield Proposal("alone", held[name].model, solution.denominators, name)


def _longer_responses(fit: FittedModel, names: list[str]) -> Proposal:
    """Every response a term longer, as BIC cuts off slow effects that add up."""
    model, options = fit.model, fit.options
    for name in names:
        b, h, r = model.transfer[name]
        model = model.with_filter(name, Order(b, min(h + 1, options.max_h), max(r, min(1, options.max_r))))
    return Proposal("longer", model, fit.solution.blocks)


def _with_effect(fit: FittedModel, name: str) -> Proposal:
    names = list(fit.probabilities)
    max_delay = SearchTask(fit.sample, fit.model, names, fit.options).longest_lag
    other = Judge(fit.sample, names, max_delay, fit.options).admitted(fit.solution, name)
    return Proposal("effect", other.model, other.blocks, name)


def _bent(fit: FittedModel, names: list[str]) -> Iterator[Proposal]:
    """A response that is straight in logs is bent in levels, so the other scale gets a search for shapes of its own."""
    options, y = fit.options, fit.sample.open_y
    if not names or not _scale_is_free(fit) or np.nanmax(y) < _WIDE_RANGE * np.nanmin(y):
        return
    if bends := {name: found for name in names if (found := open_bends(fit.sample, name, options))}:
        other = on_other_scale(fit.solution, options)
        for name in bends:
            other = reshaped(other, name, bends[name], options, Record())
        if other.model.shapes:
            yield Proposal("bent", other.model, other.blocks, "logs" if other.model.log else "levels")


def _standing(fit: FittedModel, earlier: Sequence[Rival]) -> Iterator[Proposal]:
    """The rivals that took a search, with the chosen model's present noise, outliers and calendar."""
    for rival in earlier:
        if rival.kind in ("effect", "bent"):
            inputs = {field: getattr(rival.model, field) for field in ("log", "transfer", "log_inputs", "shapes")}
            yield Proposal(rival.kind, fit.model.replace(**inputs), fit.solution.blocks, rival.subject)


def _less(model: Model, names: Iterable[str]) -> Model:
    for name in names:
        model = model.with_filter(name, None)
    return model


# The weight of each model in the forecast, for a new fit and for an update alike.
#
#     weight ∝ prior × min(1, chosen model's error / its error)^8
#
# The error is the mean absolute one-step error, in the units of y and on the dates that all the models predict.
# Likelihood weights would give the best one-step fit nearly everything, whereas an average forecasts better than any
# one model (Bates and Granger, 1969) and nearly equal weights are hard to beat (Smith and Wallis, 2009).
# `docs/method.md` has the measured effect of each number here.


FIT_POWER = 8
# A prior is 1, like the chosen model's, with two exceptions. One rival keeps the seasonal pattern and returns to a
# trend, against three that let the pattern fade. And a doubt about a shock or an input stands against the chosen model
# and its other noises together.
TREND_PRIOR, DOUBT_PRIOR = 3.0, 5.5
_PRIORS = {"trend": TREND_PRIOR, "alone": DOUBT_PRIOR, "bent": DOUBT_PRIOR, "own_season": TREND_PRIOR}
LEAST_WEIGHT = 0.01  # a lighter rival is not worth its time


def averaged(fit: FittedModel, earlier: Sequence[Rival] | None = None, hold: bool = False) -> FittedModel:
    """The fit with its rivals. In an update, ``hold`` keeps the ARMA and δ coefficients of the ``earlier`` ones."""
    chosen = fit.solution
    if not fit.options.averaging or chosen.exact or fit.is_stopgap or fit.origin == "fallback":
        return fit
    held = {(rival.kind, rival.subject): rival for rival in earlier or ()}
    trials: list[tuple[Proposal, Callable[[], Solution]]] = []
    for proposal in proposals(fit, earlier, least_odds=2 * LEAST_WEIGHT * DOUBT_PRIOR):
        model, start, tolerance = proposal.model, proposal.start, SEARCH_TOLERANCE
        if model == fit.model or any(model == other.model for other, _ in trials):
            continue
        if proposal.kind in SHOCKS:  # a few dates do not move the ARMA coefficients
            tolerance = 0.0
        elif (rival := held.get((proposal.kind, proposal.subject))) and (hold or rival.model == model):
            start = parameters.split(rival.model, parameters.partials_of(*rival[:2]))
            tolerance = 0.0 if hold else tolerance
        elif hold:
            continue
        trials.append((proposal, partial(solve, chosen.problem.longest_for(model), model, start, tolerance)))
    found: list[tuple[Proposal, Solution]] = []
    for proposal, other in spread(lambda trial: (trial[0], trial[1]()), trials, chosen.nobs >= LONG_SERIES):
        sound = usable(other) and not (other.exact or other.absorbed) and other.freedom >= LEAST_FILTER_FREEDOM
        if sound and not against_signs(other, fit.options.signs):
            found.append((proposal, other))
    shares = weights([1.0, *(prior(fit, proposal) for proposal, _ in found)], [chosen, *(other for _, other in found)])
    rivals = (
        Rival(other.model, other.coefficients, float(share), proposal.kind, proposal.subject)
        for (proposal, other), share in zip(found, shares[1:], strict=True)
        if share
    )
    return fit.amended(rivals=tuple(rivals))


def prior(fit: FittedModel, rival: Proposal) -> float:
    if rival.kind in SHOCKS:  # the doubt fades as the shock's own weight in the variance does
        age = len(fit.sample.y) - 1 - fit.sample.timeline.position(rival.subject)
        return DOUBT_PRIOR * BURST.discount**age
    if rival.kind in ("effect", "no_effect"):
        return DOUBT_PRIOR * doubt(fit, rival.subject)
    if rival.kind == "no_inputs":  # the more candidates, the more of the winners' fit is luck
        return DOUBT_PRIOR * math.log(1 + len(fit.probabilities))
    return _PRIORS.get(rival.kind, 1.0)


def weights(priors: Sequence[float], solutions: Sequence[Solution]) -> Floats:
    """They add to 1. The first is the chosen model's, which is kept however light."""
    errors = _mean_errors(solutions)
    if solutions[0].model.priors:  # borrowed terms flatter a model that fits them (Craven and Wahba, 1979)
        errors /= [1 - spent_on(s.design.priors, s.beta, s.inverse_factor)[0] / (s.nobs + 1) for s in solutions]
    shares = np.array(priors) * np.minimum(errors[0] / errors, 1.0) ** FIT_POWER
    shares[1:] *= shares[1:] >= LEAST_WEIGHT * shares.sum()
    return shares / shares.sum()


def _mean_errors(solutions: Sequence[Solution]) -> Floats:
    count = min(len(solution.prediction_errors[0]) for solution in solutions)
    errors = np.array([solution.prediction_errors[0][-count:] for solution in solutions])
    logged = np.array([solution.model.log for solution in solutions])
    errors[logged] = solutions[0].problem.sample.y[-count:] * np.expm1(np.minimum(-errors[logged], LARGEST_LOG))
    return np.abs(errors[:, ~np.isnan(errors).any(axis=0)]).sum(axis=1) + np.finfo(float).tiny
