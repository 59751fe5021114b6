"""Draws of one input's response over all the filters and noises that the data leave plausible.

An interval from the chosen model alone forgets that its orders were searched. Here each filter on the shortlist is
weighed by its fit, and is estimated under each of the forecast's rival noises, at that rival's weight.
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from autotf.data.sample import Floats, PlacedSeries, Sample
from autotf.estimation import parameters
from autotf.estimation.design import Problem, omega_names
from autotf.estimation.draws import Filters, draw_coefficients, interval, shaped_change
from autotf.estimation.fitted import FittedModel, Rival
from autotf.estimation.solution import SEARCH_TOLERANCE, solve
from autotf.identification.filters.criteria import LEAST_FILTER_FREEDOM
from autotf.identification.filters.eligibility import searchable
from autotf.identification.filters.shortlist import Candidate, Refined, shortlist
from autotf.identification.filters.weights import longest_lag, usable_length
from autotf.identification.noise.search import is_usable
from autotf.identification.noise.transformation import input_log_choices
from autotf.model.errors import InputError, suggestion
from autotf.model.record import Record
from autotf.model.shape import LOG, STRAIGHT, Shape, whole_shape
from autotf.model.specification import Order

# For each further ω, between Akaike's charge and BIC's. BIC finds the orders more often, but gives too little
# weight to the slow tail that a short filter cuts off, and a gain may be mostly tail.
_CHARGE = 3.5
_LOOSE_DELTA = 0.25  # a δ with this standard error is free: too weak a signal to tell a slow response from a quick one
# About so many pairs of a filter and a noise are estimated. Inputs that the model left out may be many, so each of
# their filters gets one noise, which is held.
_PAIRS, _LEAST_WEIGHT, _GOLDEN = 20, 0.02, (math.sqrt(5) - 1) / 2
# These rivals forecast well by leaving out inputs that do have an effect, which biases the gains of the rest.
_BIASED = ("no_inputs", "alone")
_NUDGE = 0.1  # of the input's spread, or of a saturation's point: the step over which a bend's slopes are taken


class Plausible(NamedTuple):
    """``filters`` act on the input in this ``shape``. ``slides`` has, for each number of a bend that was searched and
    for each draw, how far the bend moves towards one of the ``neighbours``, in units of the distance between them."""

    shape: Shape
    filters: list[Filters]
    probability: float = 1.0
    chosen: Filters | None = None
    neighbours: tuple[tuple[Shape, Shape], ...] = ()
    slides: Floats = np.empty((0, 0))

    def interval(self, draws: Floats, level: float, centre: Floats | float) -> tuple[Floats, Floats]:
        """The draws take an effect for granted, so the interval also holds 0 where none is plausible."""
        lower, upper = interval(draws, level, centre)
        return (np.minimum(lower, 0.0), np.maximum(upper, 0.0)) if self.probability < level else (lower, upper)

    def gains(self, span: int) -> Floats:
        return np.concatenate([filters.gains(span) for filters in self.filters])

    def responses(self, change: Floats) -> Floats:
        """By date and draw, to a change in what enters the filter."""
        return np.hstack([filters.applied(change) for filters in self.filters])

    def effects(self, x: Floats, instead: Floats) -> Floats:
        """By date and draw, on the model's scale: what the input's being x, and not ``instead``, does to y."""
        effects = self.responses(shaped_change(self.shape, x, instead))
        for (up, down), slide in zip(self.neighbours, self.slides, strict=True):
            assert self.chosen
            effects += self.chosen.applied(shaped_change(up, x, instead) - shaped_change(down, x, instead)) * slide
        return effects


def checked_name(fit: FittedModel, name: str) -> PlacedSeries:
    known = fit.sample.inputs | fit.sample.regressors
    if not isinstance(name, str) or name not in known:
        hint = suggestion(str(name), known) if known else "It has none."
        raise InputError(f"{name!r} is not an input of {fit.name!r}. {hint}")
    return known[name]


@lru_cache(maxsize=8)  # a page asks for the table, the bands and the counterfactual in turn
def plausible(fit: FittedModel, name: str, count: int) -> Plausible:
    """About ``count`` draws; none if the data say nothing about the input, as of one that never moves."""
    kept = name in fit.model.transfer or name in fit.model.regressors
    shape = fit.model.shape_of(name)
    if not kept:
        if name not in fit.sample.inputs or name not in searchable(fit.sample, [*fit.model.transfer, name], Record()):
            return Plausible(shape, [])
        shape = LOG if input_log_choices(fit.sample, name, fit.model.log, fit.options)[0] else STRAIGHT
    chosen = Filters.single(fit.filters[name]) if name in fit.model.transfer else None
    neighbours, problem, extra = _neighbours(fit, name), fit.solution.problem, []
    if chosen and neighbours:
        sample = _with_slopes(fit.sample, name, chosen, neighbours)
        problem, extra = Problem(sample), [key for key in sample.regressors if key not in fit.sample.regressors]
    generator, filters, slides = np.random.default_rng(0), [], []
    for rival, candidate, share in _pairs(fit, name, shape, _PAIRS if kept else 1):
        model = candidate.put_in(rival.model, name) if candidate else rival.model
        model = model.replace(regressors=(*model.regressors, *extra))
        start = parameters.split(rival.model, parameters.partials_of(*rival[:2]))
        start |= {f"{name}.delta": candidate.partials} if candidate else {}
        found = solve(problem.longest_for(model), model, start, SEARCH_TOLERANCE if kept else None)
        lost = candidate and set(omega_names(name, candidate.order.h)) <= set(found.absorbed)
        if is_usable(found) and found.freedom > 0 and not lost:
            draws = draw_coefficients(found, [name, *extra], max(round(share * count), 1), generator, quick=not kept)
            filters.append(Filters.of(model, draws, name))
            slides.append(np.reshape([draws[key] for key in extra], (len(extra), filters[-1].omega.shape[1])))
    if not filters:
        return Plausible(shape, [])
    return Plausible(shape, filters, fit.probabilities.get(name, 1.0), chosen, neighbours, np.hstack(slides))


def _pairs(fit: FittedModel, name: str, shape: Shape, count: int) -> Iterator[tuple[Rival, Candidate | None, float]]:
    rivals = [
        rival
        for rival in fit.contenders
        if rival.model.log == fit.model.log and rival.kind not in _BIASED and rival.subject != name
    ]
    candidates = _candidates(fit, name, shape)
    gains = np.array([candidate.gain if candidate else 0.0 for candidate in candidates])
    weights = np.exp((gains - gains.max()) / 2)
    weights *= weights >= _LEAST_WEIGHT * weights.sum()
    weights /= weights.sum()
    # Stepping by the golden ratio spreads the noises evenly over filters that can afford only one or two each.
    edges, steps = np.cumsum([rival.weight for rival in rivals]), itertools.count()
    for candidate, weight in zip(candidates, weights, strict=True):
        number = math.ceil(weight * count)
        picks = Counter(int(np.searchsorted(edges, edges[-1] * (next(steps) * _GOLDEN % 1))) for _ in range(number))
        yield from ((rivals[pick], candidate, weight * times / number) for pick, times in picks.items())


def _candidates(fit: FittedModel, name: str, shape: Shape) -> list[Candidate | None]:
    """The input's filters, each with its gain in deviance less its charge. A regressor has none to choose from."""
    sample, model, options, solution = fit.sample, fit.model, fit.options, fit.solution
    if name not in sample.inputs:
        return [None]
    present = None
    if name in model.transfer:
        present = Candidate(model.transfer[name], shape, solution.blocks[f"{name}.delta"], 0.0)
        fixed = any(key.startswith((f"{name}.omega", f"{name}.delta")) for key in model.priors)
        given = name in options.transfer or fit.origin == "user"
        if fixed or given or solution.exact:
            return [present]
    delay = longest_lag(usable_length(sample, [name]), sample.period, options)
    table = np.maximum((delay, options.max_h, options.max_r), present.order if present else 0) + 1
    # As in the search, a delay's prior probability falls as 1/(b + 1). δ pays by `_narrowness`.
    b, h, _ = np.indices(table.tolist())
    charges = 2 * np.log(b + 1) + _CHARGE * h
    problem = solution.problem.starting_at(max(solution.problem.start, sample.inputs[name].start + delay))
    if problem.observations - model.noise.lost - solution.parameter_count < LEAST_FILTER_FREEDOM:
        return [present or Candidate(Order(0, 0, 0), shape, np.empty(0), 0.0)]
    without = solution.refit(model.with_filter(name, None), problem, None)
    fits = shortlist(without, name, shape, charges, present)
    return [found.candidate._replace(gain=found.candidate.gain - _narrowness(found, problem.length)) for found in fits]


def _narrowness(found: Refined, length: int) -> float:
    """The charge for δ: −2 ln of the share of all stable δ that would fit as well, or that are as slow, if less.

    The first is Occam's factor. The second keeps a nearly cancelled unit root from fitting the noise's wanderings.
    """
    if not found.candidate.order.r:
        return 0.0
    first = len(found.omega)
    information = found.information + np.diag(1e-9 * found.information.diagonal() + 1e-9)
    variances = np.linalg.eigvalsh(np.linalg.inv(information)[first:, first:])
    fitting = float(np.log(_LOOSE_DELTA**2 / np.maximum(variances, 1e-12)).sum())
    return max(fitting, -2 * math.log(float(np.prod(1 + found.candidate.partials)) + 1 / length), 0.0)


def _neighbours(fit: FittedModel, name: str) -> tuple[tuple[Shape, Shape], ...]:
    """For each number of a bend that was searched, the bends a little above and below it."""
    shape, pin = fit.model.shape_of(name), fit.options.pinned_shape(name)
    if not shape.bent or (isinstance(pin, tuple) and whole_shape(pin)):
        return ()
    series = fit.sample.inputs[name]
    spread = shape.point if shape.kind == "saturating" else np.nanstd(series.window(series.start, len(fit.sample.y)))
    steps = [(_NUDGE * float(spread), 0.0), (0.0, _NUDGE)][len(pin) - 1 if isinstance(pin, tuple) else 0 : shape.size]
    kind, point, ratio, _ = shape
    return tuple((Shape(kind, point + a, ratio + b), Shape(kind, point - a, ratio - b)) for a, b in steps)


def _with_slopes(sample: Sample, name: str, chosen: Filters, neighbours: tuple[tuple[Shape, Shape], ...]) -> Sample:
    """With a regressor for the effect of moving each of the bend's numbers, to estimate those too (Muggeo, 2003)."""
    series, slopes = sample.inputs[name], {}
    x = series.window(min(series.start, 0), len(sample.y))
    first = np.full(len(x), series.values[0])
    for number, (up, down) in enumerate(neighbours):
        slope = chosen.applied(shaped_change(up, x, first) - shaped_change(down, x, first))[-len(sample.y) :, 0]
        slopes[f"{name}.bend{number}"] = PlacedSeries(0, slope)
    return replace(sample, regressors=sample.regressors | slopes)
