"""The default method's choice of filters: a shortlist from the weights, confirmed by exact likelihood."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from autotf.estimation.design import first_usable
from autotf.estimation.effects import filter_of
from autotf.estimation.parameters import Blocks
from autotf.estimation.solution import Solution, solve
from autotf.model import Model, Order
from autotf.noise.transformation import input_log_choices
from autotf.options import Options
from autotf.record import Record, runners_up
from autotf.transfer import criteria
from autotf.transfer.crew import Crew
from autotf.transfer.screen import screen

NO_EFFECT = "no effect"
# A filter is shortlisted if the screen puts it this close to the best, plus this share of the input's whole
# gain: the stronger the signal, the more the grid of denominators misses.
_MARGIN, _GRID_SLACK = 9.0, 0.03
_SHORTLIST_LENGTH = 8
_CONTESTED = 2  # of the shortlist, fitted exactly while the set of inputs is still open
_HOPELESS = -3.0  # a screened lead over no effect that an exact fit will not make good
_PASSES = 5
_RESPONSE_LAGS = 24
_MANY_INPUTS = 5  # with fewer, starting threads costs more than they save

T = TypeVar("T")


class Candidate(NamedTuple):
    """One input's orders, or None for no effect; its scale; starting values for δ; and its screened lead."""

    order: Order | None
    log: bool = False
    start: Blocks | None = None
    lead: float = 0.0


class Contest(NamedTuple):
    """An input's best exact fit, what that gains in BIC, its best filter's lead over no effect, and its shortlist."""

    best: Solution
    gain: float
    lead: float
    shortlist: list[Candidate]


@dataclass(frozen=True)
class Confirmation:
    """The search among the filters of the inputs ``names``, with delays up to ``max_delay``."""

    names: list[str]
    max_delay: int
    options: Options
    crew: Crew

    def shortlist(self, solution: Solution, name: str) -> list[Candidate]:
        """The filters that the screen ranks near the top, best first."""
        model, options, problem = solution.model, self.options, solution.problem
        without = solution.refit(model.with_filter(name, None), tolerance=None) if name in model.transfer else solution
        if without.exact:
            return []
        b, h, r = np.indices((self.max_delay + 1, options.max_h + 1, options.max_r + 1), sparse=True)
        within_reach = b + h - r <= problem.start - problem.sample.inputs[name].start
        charges = np.where(within_reach, criteria.charge(b, h, r, without.nobs, self.max_delay), np.inf)
        glances = {
            log: screen(without, name, log, self.max_delay, options.max_h, options.max_r)
            for log in input_log_choices(problem.sample, name, model.log, options)
        }
        log = max(glances, key=lambda log: (glances[log].gains - charges).max())
        leads = glances[log].gains - charges
        ranked = np.unravel_index(np.argsort(-leads, axis=None, kind="stable")[:_SHORTLIST_LENGTH], leads.shape)
        least = leads.max() - _MARGIN - _GRID_SLACK * abs(leads.max())
        orders = [order for order in map(Order._make, np.transpose(ranked).tolist()) if leads[order] > least]
        return [Candidate(order, log, {f"{name}.delta": glances[log].delta(order)}, leads[order]) for order in orders]

    def from_weights(self, first: Solution) -> Solution:
        """Replace every input's free weights by its best screened filter, or drop it."""
        model, start = first.model, first.blocks
        for name, shortlist in zip(self.names, self._for_each(self.shortlist, first, self.names), strict=True):
            best = shortlist[0] if shortlist and shortlist[0].lead > 0 else Candidate(None)
            model, start = _with(model, name, best), start | (best.start or {})
        return solve(first.problem, model, start)

    def contest(self, solution: Solution, name: str) -> Contest:
        """Fit the head of an input's shortlist, and no effect, with the other inputs' orders held."""
        current = solution.model.transfer.get(name)
        shortlist = self.shortlist(solution, name)
        fits = {current: solution}
        for candidate in [Candidate(None), *shortlist[:_CONTESTED]]:
            if candidate.order not in fits and candidate.lead > _HOPELESS:
                fits[candidate.order] = _fit(solution, name, candidate)
        scores = {order: self._bic(fit, name) for order, fit in fits.items()}
        winner = min(scores, key=scores.__getitem__)
        leads = [scores[None] - score for order, score in scores.items() if order] or [c.lead for c in shortlist]
        gain = scores[current] - scores[winner] if winner != current else 0.0
        return Contest(fits[winner], gain, float(max(leads, default=-math.inf)), shortlist)

    def settle(self, solution: Solution) -> tuple[Solution, dict[str, Contest]]:
        """Hold every input's contest against the same model, take the changes by size of gain, and repeat."""
        contests: dict[str, Contest] = {}
        pending = self.names
        for _ in range(_PASSES + len(self.names)):
            contests |= zip(pending, self._for_each(self.contest, solution, pending), strict=True)
            changed: list[str] = []
            for name in sorted((name for name in pending if contests[name].gain > 0), key=lambda n: -contests[n].gain):
                trial = contests[name].best
                if changed:  # the contest was held before those changes
                    trial = _fit(solution, name, _candidate_of(trial, name))
                if self._bic(trial, name) < self._bic(solution, name):
                    solution = trial
                    changed.append(name)
            pending = [name for name in self.names if changed and changed != [name]]
            if not pending:
                break
        return solution, contests

    def conclude(self, solution: Solution, contests: dict[str, Contest], record: Record) -> Solution:
        """Choose among each input's shortlist on the longest sample that it shares, and record the choices."""

        def final_round(solution: Solution, name: str) -> dict[Order, tuple[float, Solution]]:
            return _final_round(solution, name, contests[name].shortlist)

        kept = [name for name in self.names if name in solution.model.transfer]
        rounds = dict(zip(kept, self._for_each(final_round, solution, kept), strict=True))
        model, start = solution.model, solution.blocks
        for name in self.names:
            lead = contests[name].lead if math.isfinite(contests[name].lead) else None
            if name in kept:
                scores = {order: score for order, (score, _) in rounds[name].items()}
                best = _candidate_of(rounds[name][min(scores, key=scores.__getitem__)][1], name)
                model, start = _with(model, name, best), start | (best.start or {})
                reason = (
                    "The most probable filter by exact likelihood; the statistic is its lead in BIC over no effect."
                )
                others = runners_up(scores, best.order)
            else:
                reason = (
                    "No filter gains enough likelihood; the statistic is the best one's lead in BIC over no effect."
                )
                others = tuple((str(c.order), -float(c.lead)) for c in contests[name].shortlist[:3])
            record.decide(f"filter of {name}", model.transfer.get(name, NO_EFFECT), reason, lead, 0.0, others)
        problem = solution.problem.starting_at(first_usable(solution.problem.sample, model.transfer))
        return solution if model == solution.model else solve(problem, model, start)

    def _bic(self, solution: Solution, name: str) -> float:
        return criteria.bic(solution, name, self.max_delay)

    def _for_each(self, task: Callable[[Solution, str], T], solution: Solution, names: list[str]) -> list[T]:
        """One independent task for each input, so that sharing them out cannot change a result."""
        if len(names) < _MANY_INPUTS:
            return [task(solution, name) for name in names]
        return self.crew.run([partial(task, solution, name) for name in names])


def _final_round(solution: Solution, name: str, shortlist: list[Candidate]) -> dict[Order, tuple[float, Solution]]:
    """The posterior score and the fit of the input's present filter and of each on its shortlist."""
    sample, model, current = solution.problem.sample, solution.model, solution.model.transfer[name]
    rivals = {c.order: c._replace(log=name in model.log_inputs) for c in shortlist if c.order and c.order != current}
    start = max(first_usable(sample, model.transfer | {name: order}) for order in [current, *rivals])
    problem = solution.problem.starting_at(start)
    fits = {current: solution if problem is solution.problem else solution.refit(model, problem)}
    fits |= {order: _fit(fits[current], name, candidate) for order, candidate in rivals.items()}
    size = float(np.linalg.norm(filter_of(fits[current], name).impulse(current.b + _RESPONSE_LAGS))) or 1.0
    return {order: (criteria.posterior(fit, name, size), fit) for order, fit in fits.items()}


def _with(model: Model, name: str, candidate: Candidate) -> Model:
    logged = set(model.log_inputs) - {name} | ({name} if candidate.log else set())
    return model.replace(log_inputs=tuple(sorted(logged))).with_filter(name, candidate.order)


def _fit(solution: Solution, name: str, candidate: Candidate) -> Solution:
    return solve(solution.problem, _with(solution.model, name, candidate), solution.blocks | (candidate.start or {}))


def _candidate_of(solution: Solution, name: str) -> Candidate:
    start = {prefix: block for prefix, block in solution.blocks.items() if prefix == f"{name}.delta"}
    return Candidate(solution.model.transfer.get(name), name in solution.model.log_inputs, start)
