"""Draws of one input's response from its posterior, which `effects`, `counterfactual` and the plots summarise."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from autotf.data.sample import Floats
from autotf.estimation.draws import Filters, candidate_of, draw_candidates, interval
from autotf.estimation.fitted import FittedModel
from autotf.estimation.solution import Solution
from autotf.identification.filters.bends import OpenShapes
from autotf.identification.filters.candidates import Form, Table
from autotf.identification.filters.criteria import other_noises
from autotf.identification.filters.eligibility import searchable
from autotf.identification.filters.posterior import Posterior, Weigher, Weighing, held
from autotf.identification.filters.prior import FilterPrior
from autotf.identification.filters.weights import longest_lag, usable_length
from autotf.identification.inputs.interventions import count_moves
from autotf.identification.noise.search import is_usable
from autotf.model.candidate import Candidate
from autotf.model.options import Options
from autotf.model.record import Record
from autotf.model.scale import Scale
from autotf.model.shape import Shape, whole_shape
from autotf.model.specification import Order

_FEW = 16  # candidates for an input that a first look ruled out
_FORMS_OF_COUNTS = 5
# Standard errors take a searched noise for the true one. On real series that leaves 95% intervals covering about 90%.
_WIDENING = 1.15
_LEAST_PROBABILITY = 0.35


class Responses(NamedTuple):
    """Draws of an input's filter given that it has an effect, by scale, shape and delay; and its probability."""

    draws: dict[tuple[Scale, Shape, int], Filters]
    probability: float

    def interval(self, draws: Floats, level: float, centre: Floats | float) -> tuple[Floats, Floats]:
        """That of the mixture with "no effect", whose own value of 0 it holds if that is plausible.

        An effect is given at least `_LEAST_PROBABILITY`, so that the interval says how large one can be ruled out.
        """
        beyond = min((1 - level) / max(self.probability, _LEAST_PROBABILITY), 1.0)
        lower, upper = interval(draws, 1 - beyond, centre)
        return (np.minimum(lower, 0.0), np.maximum(upper, 0.0)) if self.probability < level else (lower, upper)


def candidates_of(fit: FittedModel, name: str) -> tuple[Candidate, ...]:
    """The stored list, or else one made now; it is empty if the data say nothing, as of an input that never moves."""
    if name not in fit.weighed_candidates:  # a page asks for the table, the bands and the counterfactual in turn
        fit.weighed_candidates[name] = _weigh_candidates(fit, name)
    return fit.weighed_candidates[name]


def _weigh_candidates(fit: FittedModel, name: str) -> tuple[Candidate, ...]:
    model, solution = fit.model, fit.solution
    is_kept = name in model.transfer or name in model.regressors
    if model.counts:
        return _of_counts(fit, name)
    if fit.candidates.get(name):
        return fit.candidates[name]
    if is_kept and _is_given(fit, name):
        return _as_given(fit, name)
    if not is_kept and not _is_searchable(fit, name):
        return ()
    options, length = fit.options, usable_length(fit.sample, [name])
    max_delay = longest_lag(length, fit.sample.period, options)
    if is_kept:
        b, h, r = model.transfer[name]
        options = options.replace(max_h=max(h, options.max_h), max_r=max(r, options.max_r))
        weigher = Weigher(fit.sample, [name], max(b, max_delay), options)
        return weigher.posterior(solution, name).candidates() or _as_given(fit, name)
    # There may be hundreds of these, so each gets only the plain filters of a first look.
    without = held(solution, None, max(solution.problem.start, fit.sample.inputs[name].start))
    shapes = OpenShapes.of(fit.sample, name, options).probabilities(without, None)
    prior = FilterPrior(max_delay, options.max_h, options.max_r, coarse=True)
    table = Table(without, name, shapes, prior, count_moves(fit.sample, name), options.signs.get(name, 0))
    return Posterior(name, [Weighing(table, without, 0.0, {})], 0.0).candidates(_FEW)


def responses_of(fit: FittedModel, name: str, count: int, like: tuple[Scale, Shape] | None = None) -> Responses:
    """About ``count`` draws. With ``like``, only those in the units of that scale and shape."""
    candidates = candidates_of(fit, name)
    if like:
        alike = tuple(each for each in candidates if each.scale == like[0] and _unit(each.shape) == _unit(like[1]))
        candidates = alike or ((candidate_of(fit.solution, name, 1.0),) if name in fit.model.transfer else ())
    candidates = _with_other_bends(fit, name, candidates)
    widening = 1.0 if fit.origin == "user" else _WIDENING
    draws = draw_candidates(candidates, count, widening) if candidates else {}
    return Responses(draws, fit.probabilities.get(name, 1.0))


def _with_other_bends(fit: FittedModel, name: str, candidates: tuple[Candidate, ...]) -> tuple[Candidate, ...]:
    """A bend's numbers are estimates too, so its candidates give some of their weight to the bends around it."""
    shape = fit.model.shape_of(name)
    share = sum(candidate.weight for candidate in candidates if candidate.shape == shape)
    others = _around_the_bend(fit.solution, name, fit.options) if share and fit.origin != "user" else []
    odds = [math.exp(np.clip(other.loglik_of_levels - fit.solution.loglik_of_levels, -10.0, 0.0)) for other in others]
    staying = 1 / (1 + sum(odds))
    kept = [replace(each, weight=each.weight * staying) if each.shape == shape else each for each in candidates]
    return (*kept, *(candidate_of(other, name, share * staying * p) for other, p in zip(others, odds, strict=True)))


def _around_the_bend(fit: Solution, name: str, options: Options) -> list[Solution]:
    """The fits with each searched number of the input's bend √3 standard errors up, and down.

    Weighed by their likelihood, they have about the variance of that number.
    """
    shape, pin = fit.model.shape_of(name), options.pinned_shape(name)
    if not shape.bent or fit.exact or (isinstance(pin, tuple) and whole_shape(pin)):
        return []
    x = fit.problem.input_values(name, False, fit.problem.start)
    units = (
        shape.point if shape.kind == "saturating" else float(x.std()),
        max(abs(shape.ratio), 0.5),
        1 - abs(shape.memory),
    )

    def both_ways(place: int, step: float) -> list[Solution]:
        numbers = np.array(shape[1:]) + np.outer([step, -step], np.eye(3)[place]) * units[place]
        return [
            fit.refit(fit.model.with_shape(name, Shape(shape.kind, *row)), tolerance=None) for row in numbers.tolist()
        ]

    found = []
    for place in range(len(pin) - 1 if isinstance(pin, tuple) else 0, shape.size):
        fall = 2 * fit.loglik_of_levels - sum(other.loglik_of_levels for other in both_ways(place, 0.1))
        found += both_ways(place, min(0.1 * math.sqrt(3 / max(fall, 1e-9)), 0.9))
    return [other for other in found if f"{name}.omega0" not in other.absorbed]


def _unit(shape: Shape) -> str:
    return "straight" if shape.lead else shape.kind


def _of_counts(fit: FittedModel, name: str) -> tuple[Candidate, ...]:
    """Counts are searched on a normal stand-in. Its leading forms keep their weights, and are estimated anew."""
    model, solution, stored = fit.model, fit.solution, fit.candidates.get(name, ())
    weights = defaultdict[Form, float](float)
    for each in stored:
        weights[Form(each.order, each.shape)] += each.weight
    if not weights and name in (*model.transfer, *model.regressors):
        return (candidate_of(solution, name, 1.0),)
    if not weights and _is_searchable(fit, name):
        weights[Form(Order(0, 0, 0), OpenShapes.of(fit.sample, name, fit.options).default(True))] = 1
    found = []
    for form, weight in sorted(weights.items(), key=lambda item: -item[1])[:_FORMS_OF_COUNTS]:
        other = form.put_in(model, name)
        refit = solution if other == model else solution.refit(other, solution.problem.longest_for(other))
        if is_usable(refit):
            found.append(candidate_of(refit, name, weight))
    return tuple(found)


def _is_searchable(fit: FittedModel, name: str) -> bool:
    if fit.is_stopgap or name not in fit.sample.inputs:
        return False
    return name in searchable(fit.sample, [*fit.model.transfer, name], Record())


def _is_given(fit: FittedModel, name: str) -> bool:
    """Whether a term's form is not in doubt: it is a regressor, or was pinned, fixed or borrowed."""
    has_priors = any(key.startswith((f"{name}.omega", f"{name}.delta")) for key in fit.model.priors)
    is_pinned = name in fit.options.transfer or fit.origin == "user" or name in fit.model.regressors
    return has_priors or is_pinned or fit.solution.exact or fit.is_stopgap


def _as_given(fit: FittedModel, name: str) -> tuple[Candidate, ...]:
    """The model's own form, under its own noise and scale and under any others that are in doubt."""
    others = [] if fit.origin == "user" or fit.is_stopgap else other_noises(fit.solution, fit.options)
    fits, log_odds = zip((fit.solution, 0.0), *others, strict=True)
    odds = [math.exp(value - max(log_odds)) for value in log_odds]
    found = [candidate_of(each, name, weight / sum(odds)) for each, weight in zip(fits, odds, strict=True) if weight]
    return tuple(found)
