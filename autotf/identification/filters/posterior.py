"""One input's posterior: every way in which it may act, and every other explanation of the same movement."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from autotf.data.sample import Sample
from autotf.estimation.draws import candidate_of
from autotf.estimation.kernels.bayes_factors import log_sum
from autotf.estimation.kernels.polynomials import divide
from autotf.estimation.kernels.weight_fits import UNEXPLAINED, explained_share
from autotf.estimation.solution import Solution, solve
from autotf.identification.filters.bends import HeldFilter, OpenShapes, best_bend, filtered
from autotf.identification.filters.candidates import CONTENDING, Form, Moments, Table, first_looks
from autotf.identification.filters.criteria import other_noises
from autotf.identification.filters.groups import best_pair, partners_of
from autotf.identification.filters.prior import BREAK_DELAY, BREAK_RATE, FEW_EVENTS, FilterPrior, effect_odds
from autotf.identification.filters.seasons import own_season_odds
from autotf.identification.inputs.interventions import count_events, count_moves
from autotf.model.candidate import Candidate
from autotf.model.jobs import LONG_SERIES, spread
from autotf.model.options import Options
from autotf.model.shape import Shape

_CONTENDERS = 4  # forms that are fitted exactly, at most
_SURE = 10.0  # log odds past which no other differencing is tried
_STORED = 40  # candidates at most


class Weighing(NamedTuple):
    """The candidates under one noise and scale.

    ``table`` has the weights against ``null``, the exact fit without the input. ``offset`` is the log weight of that
    fit, and ``fits`` are the exact fits of the contenders.
    """

    table: Table
    null: Solution
    offset: float
    fits: dict[Form, Solution]

    @property
    def log_weight(self) -> float:
        """Of any effect, but for its prior odds."""
        return self.offset + self.table.total

    @property
    def best(self) -> tuple[Form, Solution]:
        """The heaviest of the contenders."""
        return max(self.fits.items(), key=lambda item: self.table.log_weight(item[0]))


@dataclass
class Posterior:
    """All weights are logs, on one scale.

    Attributes
    ----------
    weighings
        One for each noise and scale, that of the model in hand first.
    log_prior_odds
        Of an effect.
    rivals
        The weight of each other explanation, by the code of its warning and the other input that it names, if any.
    instead
        For each such other input, its posterior in this one's place.
    """

    name: str
    weighings: list[Weighing]
    log_prior_odds: float
    rivals: dict[tuple[str, str], float] = field(default_factory=dict)
    instead: dict[str, "Posterior"] = field(default_factory=dict)

    @property
    def effect(self) -> float:
        """The weight of any effect."""
        return float(np.logaddexp.reduce([each.log_weight for each in self.weighings])) + self.log_prior_odds

    @property
    def no_effect(self) -> float:
        """The weight of all else. An effect of a sign that the user ruled out counts as none."""
        nothing = [each.offset for each in self.weighings]
        forbidden = [each.offset + each.table.forbidden + self.log_prior_odds for each in self.weighings]
        return float(np.logaddexp.reduce([*nothing, *forbidden, *self.rivals.values()]))

    @property
    def log_odds(self) -> float:
        return self.effect - self.no_effect

    @property
    def probability(self) -> float:
        return float(expit(self.log_odds))

    @property
    def likeliest(self) -> Weighing:
        """The noise and scale under which an effect has most weight."""
        return max(self.weighings, key=lambda each: each.log_weight)

    def forms(self) -> dict[Form, float]:
        """The leading forms, each with its probability given an effect."""
        total, shares = self.effect - self.log_prior_odds, defaultdict[Form, float](float)
        for each in self.weighings:
            for form, weight in each.table.forms.items():
                shares[form] += math.exp(each.offset + weight - total)
        return dict(sorted(shares.items(), key=lambda item: -item[1]))

    def candidates(self, count: int = _STORED) -> tuple[Candidate, ...]:
        """The list that is stored: the cells at evenly spaced points of the cumulative weight, the heaviest first."""
        if self.effect == -math.inf:
            return ()
        log_weights = [each.offset + each.table.log_weights.ravel() for each in self.weighings]
        weights = np.exp(np.concatenate(log_weights) + self.log_prior_odds - self.effect)
        picks = np.searchsorted(weights.cumsum(), weights.sum() * (np.arange(count) + 0.5) / count)
        firsts, found = np.cumsum([0, *map(len, log_weights)]), []
        for pick, times in Counter(picks.tolist()).most_common():
            number = int(np.searchsorted(firsts, pick, "right")) - 1
            table, _, _, fits = self.weighings[number]
            k, b, h, cell = map(int, np.unravel_index(pick - firsts[number], table.log_weights.shape))
            candidate = table.candidate((k, b, h, cell), times / count)
            form = Form(candidate.order, candidate.shape)
            if form in table.outdone:
                candidate = candidate_of(fits[form], self.name, candidate.weight)
            found.append(candidate)
        return tuple(found)


def _gain_of_states(null: Solution, name: str, shape: Shape, response: HeldFilter) -> float:
    """What a filter's free starting states add to the log-likelihood, beside the response to its input's past.

    It is chance, and no evidence for the filter.
    """
    if not response.order.r:
        return 0.0
    states = np.eye(response.order.r, null.design.rows.shape[1])
    for state in states:
        divide(state, response.delta)
    products, targets, _ = Moments.of(null, np.concatenate([filtered(null, name, [shape], response), states]))
    alone, with_states = explained_share(products[:1, :1].copy(), targets[:1]), explained_share(products, targets)
    return null.nobs / 2 * math.log(max(1 - alone, UNEXPLAINED) / max(1 - max(with_states, alone), UNEXPLAINED))


class Weigher:
    """Weighs the inputs ``names`` against one model after another, with delays up to ``max_delay``."""

    def __init__(self, sample: Sample, names: list[str], max_delay: int, options: Options) -> None:
        self.sample, self.names, self.options = sample, names, options
        self.prior = FilterPrior(max_delay, options.max_h, options.max_r)
        self.shapes = cache(lambda name: OpenShapes.of(sample, name, options))
        self.moves = {name: count_moves(sample, name) for name in names}
        self.events = cache(lambda name: count_events(sample, name))
        self.partners = partners_of(sample, names)
        self._other_noises = cache(lambda solution, *which: other_noises(solution, options, *which))

    def is_event(self, name: str) -> bool:
        return self.moves[name] <= 2 * FEW_EVENTS and 0 < self.events(name) <= FEW_EVENTS

    def log_prior_odds(self, solution: Solution, name: str | None) -> float:
        """A pinned input counts as a candidate that has an effect, so that pinning a verdict changes no other."""
        others, pinned = sum(n in self.moves for n in solution.model.transfer if n != name), len(self.options.transfer)
        return math.log(effect_odds(len(self.names) + pinned, others + pinned))

    def first_looks(self, solution: Solution, names: list[str]) -> dict[str, float]:
        """The log odds of some inputs that are not in the model, from a few plain filters.

        A look has all the dates, with the input's changes at their mean before its data begins.
        """
        found = dict.fromkeys(names, -math.inf)
        starts = {name: max(solution.problem.start, self.sample.inputs[name].start) for name in names}
        for start in dict.fromkeys(starts.values()):
            without = held(solution, None, start)
            shapes = {name: self.shapes(name).first_guesses(without) for name in names if starts[name] == start}
            inputs = [(name, shape) for name in shapes for shape in shapes[name]]
            evidence = first_looks(without, inputs, self.prior, self.moves)
            for (name, shape), value in zip(inputs, evidence, strict=True):
                found[name] = np.logaddexp(found[name], value + math.log(shapes[name][shape]))
        prior_odds = self.log_prior_odds(solution, None)
        return {name: value + prior_odds for name, value in found.items()}

    def with_a_pair(self, solution: Solution) -> Solution:
        """The model with two absent inputs that move together, if the gap between them earns both their place."""
        absent = {name for name in self.names if self.partners[name] and name not in solution.model.transfer}
        pairs = sorted({(min(a, b), max(a, b)) for a in absent for b in absent.intersection(self.partners[a])})
        if not pairs:
            return solution
        start = max(solution.problem.start, *(self.sample.inputs[name].start for name in absent))
        shapes = [{name: self.shapes(name).default(solution.model.log) for name in pair} for pair in pairs]
        pair, order, evidence = best_pair(held(solution, None, start), shapes, self.prior)
        if evidence + 2 * self.log_prior_odds(solution, None) <= 0:
            return solution
        model = solution.model
        for name, shape in pair.items():
            model = Form(order, shape).put_in(model, name)
        return solution.refit(model, solution.problem.longest_for(model))

    def with_an_exchange(self, solution: Solution) -> Solution:
        """The model with an input's absent partners in its place, under its filter, if they fit better by BIC.

        An input that moves with two others explains more than either, so it enters first and then keeps both out.
        """
        model = solution.model
        for name in filter(model.transfer.__contains__, self.names):
            absent = [other for other in self.partners[name] if other not in model.transfer]
            exchanged, start = model.with_filter(name, None), dict(solution.blocks)
            for other in absent:
                exchanged = Form(model.transfer[name], self.shapes(other).default(model.log)).put_in(exchanged, other)
                start[f"{other}.delta"] = start[f"{name}.delta"]
            if len(absent) > 1:
                problem = solution.problem.longest_for(model, exchanged)
                present, trial = (solve(problem, each, start) for each in (model, exchanged))
                if (present.bic - trial.bic) / 2 + self.log_prior_odds(solution, None) > 0:
                    return trial.refit(exchanged, problem.longest_for(exchanged))
        return solution

    def table(self, solution: Solution, name: str, quick: bool) -> Table:
        """Every candidate under the solution's noise, on the dates for which the input's present response is known.

        A ``quick`` table has the input on its default scale alone.
        """
        start = self.sample.inputs[name].start
        if name in solution.model.transfer:  # a few dates for each δ let its unknown start die down
            b, h, r = solution.model.transfer[name]
            start += min(b + h + 3 * r, self.prior.max_delay)
        without = held(solution, name, max(solution.problem.start, start))
        open_shapes = self.shapes(name).on_default_scale() if quick else self.shapes(name)
        present = solution.model.shapes.get(name)
        bend = present if present and present.bent else None

        def table_with(bend: Shape | None) -> Table:
            shapes = open_shapes.probabilities(without, bend)
            return Table(without, name, shapes, self.prior, self.moves[name], self.options.signs.get(name, 0))

        table = table_with(bend)
        if not open_shapes.points or table.total == -math.inf:
            return table

        # Bends are compared under one filter. A straight line can miss the delay at which a V acts.
        filters = [table.best()]
        if bend is None:
            v_shape, coarse = open_shapes.middle_bend(), self.prior._replace(coarse=True)
            if first_looks(without, [(name, v_shape)], coarse, self.moves)[0] > max(table.total - CONTENDING, 0):
                of_v = Table(without, name, {v_shape: 1.0}, coarse, self.moves[name]).best()
                filters += [of_v] if of_v.form.order.b != filters[0].form.order.b else []
        bends = dict.fromkeys(best_bend(without, name, each, open_shapes, bend) for each in filters)
        tables = [table if each == bend else table_with(each) for each in bends]
        return max(tables, key=lambda each: each.total)

    def weigh(self, solution: Solution, name: str, contenders: int, quick: bool = False) -> Weighing:
        """The table, corrected by exact fits of "no effect", of the present form and of so many contenders.

        The offset is against the solution's own likelihood.
        """
        table, model = self.table(solution, name, quick), solution.model
        without = table.without
        null = without if without is solution else without.refit(without.model)
        starts = {form: table.best(form).partials for form in table.contenders(contenders)}
        reference = null
        if name in model.transfer:
            reference = solution if solution.problem is null.problem else solution.refit(model, null.problem)
            if table.holds(present := Form(model.transfer[name], model.shape_of(name))):
                starts[present] = solution.blocks[f"{name}.delta"]

        def exact_fit(form: Form) -> Solution:
            other = form.put_in(model, name)
            if other == reference.model:
                return reference
            return solve(null.problem, other, solution.blocks | {f"{name}.delta": starts[form]})

        fits = dict(zip(starts, spread(exact_fit, list(starts), null.nobs >= LONG_SERIES), strict=True))
        exact = {}
        for form, fit in fits.items():
            response = HeldFilter.of(fit, name)
            exact[form] = fit.loglik - null.loglik - _gain_of_states(null, name, form.shape, response), response.delta
        table.correct(exact)
        return Weighing(table, null, null.loglik - reference.loglik, fits)

    def quick_posterior(self, solution: Solution, name: str) -> Posterior:
        """Under the solution's own noise alone, with one exact contender."""
        return Posterior(name, [self.weigh(solution, name, 1, quick=True)], self.log_prior_odds(solution, name))

    def posterior(self, solution: Solution, name: str) -> Posterior:
        """With the other scale and differencing, and the other explanations."""
        own = self.weigh(solution, name, _CONTENDERS if name in solution.model.transfer else 1)
        found = Posterior(name, [own], self.log_prior_odds(solution, name))
        if not own.fits:
            return found
        form, best = own.best
        in_doubt = self.is_event(name) or found.log_odds < _SURE
        if name not in solution.model.transfer or self.is_event(name):
            solution = best
            found.weighings = [own._replace(offset=own.null.loglik - best.loglik)]
        for other, log_weight in self._other_noises(solution, in_doubt, self.is_event(name)):
            weighing = self.weigh(other, name, _CONTENDERS if self.is_event(name) else 1)
            found.weighings.append(weighing._replace(offset=weighing.offset + log_weight))
        found.rivals = dict(self._other_explanations(found, best, form))
        return found

    def _other_explanations(
        self, found: Posterior, best: Solution, form: Form
    ) -> Iterator[tuple[tuple[str, str], float]]:
        """Unrelated breaks, a season of y's own, or an input like this one."""
        name, own = found.name, found.weighings[0]
        if self.is_event(name):
            # Breaks of the same form fit exactly as well as a late response does.
            late = slice(BREAK_DELAY, None)
            odds = (self.events(name) * math.log(BREAK_RATE) - np.log(self.prior.delays))[late, None, None]
            weights = [(each.offset + each.table.log_weights[:, late] + odds).ravel() for each in found.weighings]
            yield ("break_fits_as_well", ""), log_sum(np.concatenate(weights))
        if (season_odds := own_season_odds(best, name)) > -math.inf:
            probabilities = self.prior.log_probabilities(form.shape, self.moves[name])
            simplicity = probabilities.max() - probabilities[form.order.b, form.order.h].max()
            yield ("season_fits_as_well", ""), found.effect + season_odds + simplicity
        for other in self.partners[name] if found.log_odds > 0 else ():
            if other not in best.model.transfer:
                instead = found.instead[other] = self.quick_posterior(own.null, other)
                nothing = np.logaddexp.reduce([each.offset for each in found.weighings])
                yield ("inputs_alike", other), nothing + instead.log_odds


def held(solution: Solution, name: str | None, start: int) -> Solution:
    """The model less an input, with its ARMA and δ coefficients held, from position ``start`` on."""
    model = solution.model.with_filter(name, None) if name and name in solution.model.transfer else solution.model
    if model is solution.model and start == solution.problem.start:
        return solution
    return solution.refit(model, solution.problem.starting_at(start), None)
