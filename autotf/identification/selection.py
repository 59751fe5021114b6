"""The default method's choice of filters: a shortlist from the weights, confirmed by exact likelihood."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from joblib import Parallel, delayed
from scipy.special import expit

from autotf.estimation.design import first_usable
from autotf.estimation.effects import filter_of
from autotf.estimation.parameters import Blocks
from autotf.estimation.solution import Solution, solve
from autotf.identification import criteria
from autotf.identification.shortlist import grid_fits
from autotf.noise.transformation import input_log_choices
from autotf.options import Options
from autotf.spec.model import Model, Order
from autotf.spec.record import Record, runners_up

NO_EFFECT = "no effect"
# A filter is shortlisted if its approximate BIC is within this margin of the best. The margin grows by this share of
# the best one's gain, since the grid of denominators errs more where the signal is strong.
_MARGIN, _GRID_SLACK = 9.0, 0.03
_SHORTLIST_LENGTH = 8
_FITTED_EXACTLY = 2  # of the shortlist, fitted exactly while the set of inputs is still open
# A filter whose approximate BIC is this much worse than that of no effect is not fitted exactly: it would not win.
_HOPELESS = -3.0
_PASSES = 5
_RESPONSE_LAGS = 24
_MANY_INPUTS = 5  # with fewer, starting threads costs more than they save

T = TypeVar("T")


class Candidate(NamedTuple):
    """One input's orders, or None for no effect; its scale; starting values for δ; and its approximate gain in BIC."""

    order: Order | None
    log: bool = False
    start: Blocks | None = None
    gain: float = 0.0


class Comparison(NamedTuple):
    """An input's best fit, and its fall in BIC from the present one; its best filter's gain over no effect."""

    best: Solution
    improvement: float
    gain: float
    shortlist: list[Candidate]


@dataclass(frozen=True)
class FilterSearch:
    """The search among the filters of the inputs ``names``, with delays up to ``max_delay``."""

    names: list[str]
    max_delay: int
    options: Options
    threads: Parallel | None

    def shortlist(self, solution: Solution, name: str) -> list[Candidate]:
        """The filters whose approximate BIC is near the best, best first."""
        model, options, problem = solution.model, self.options, solution.problem
        without = solution.refit(model.with_filter(name, None), tolerance=None) if name in model.transfer else solution
        if without.exact:
            return []
        b, h, r = np.indices((self.max_delay + 1, options.max_h + 1, options.max_r + 1), sparse=True)
        within_reach = b + h - r <= problem.start - problem.sample.inputs[name].start
        charges = np.where(within_reach, criteria.charge(b, h, r, without.nobs, self.max_delay), np.inf)
        grids = {
            log: grid_fits(without, name, log, self.max_delay, options.max_h, options.max_r)
            for log in input_log_choices(problem.sample, name, model.log, options)
        }
        log = max(grids, key=lambda log: (grids[log].gains - charges).max())
        gains = grids[log].gains - charges
        ranked = np.unravel_index(np.argsort(-gains, axis=None, kind="stable")[:_SHORTLIST_LENGTH], gains.shape)
        least = gains.max() - _MARGIN - _GRID_SLACK * abs(gains.max())
        orders = [order for order in map(Order._make, np.transpose(ranked).tolist()) if gains[order] > least]
        return [Candidate(order, log, {f"{name}.delta": grids[log].delta(order)}, gains[order]) for order in orders]

    def from_weights(self, first: Solution) -> Solution:
        """Replace every input's free weights by its best filter by the approximate BIC, or drop it."""
        model, start = first.model, first.blocks
        for name, shortlist in zip(self.names, self._for_each(self.shortlist, first, self.names), strict=True):
            best = shortlist[0] if shortlist and shortlist[0].gain > 0 else Candidate(None)
            model, start = _with(model, name, best), start | (best.start or {})
        return solve(first.problem, model, start)

    def compare(self, solution: Solution, name: str) -> Comparison:
        """Fit the head of an input's shortlist, and no effect, with the other inputs' orders held."""
        current = solution.model.transfer.get(name)
        shortlist = self.shortlist(solution, name)
        fits = {current: solution}
        for candidate in [Candidate(None), *shortlist[:_FITTED_EXACTLY]]:
            if candidate.order not in fits and candidate.gain > _HOPELESS:
                fits[candidate.order] = _fit(solution, name, candidate)
        scores = {order: self._bic(fit, name) for order, fit in fits.items()}
        winner = min(scores, key=scores.__getitem__)
        gains = [scores[None] - score for order, score in scores.items() if order] or [c.gain for c in shortlist]
        improvement = scores[current] - scores[winner] if winner != current else 0.0
        return Comparison(fits[winner], improvement, float(max(gains, default=-math.inf)), shortlist)

    def stepwise(self, solution: Solution) -> tuple[Solution, dict[str, Comparison]]:
        """Compare every input's filters within the same model, take the changes by size of improvement, and repeat."""
        comparisons: dict[str, Comparison] = {}
        pending = self.names
        for _ in range(_PASSES + len(self.names)):
            comparisons |= zip(pending, self._for_each(self.compare, solution, pending), strict=True)
            changed: list[str] = []
            for name in sorted(
                (name for name in pending if comparisons[name].improvement > 0),
                key=lambda n: -comparisons[n].improvement,
            ):
                trial = comparisons[name].best
                if changed:  # the comparison was made before those changes
                    trial = _fit(solution, name, _candidate_of(trial, name))
                if self._bic(trial, name) < self._bic(solution, name):
                    solution = trial
                    changed.append(name)
            pending = [name for name in self.names if changed and changed != [name]]
            if not pending:
                break
        return solution, comparisons

    def final_choice(self, solution: Solution, comparisons: dict[str, Comparison], record: Record) -> Solution:
        """Choose among each input's shortlist on the longest sample that it shares, and record the choices."""

        def final_round(solution: Solution, name: str) -> dict[Order, tuple[float, Solution]]:
            return _final_round(solution, name, comparisons[name].shortlist)

        kept = [name for name in self.names if name in solution.model.transfer]
        rounds = dict(zip(kept, self._for_each(final_round, solution, kept), strict=True))
        model, start = solution.model, solution.blocks
        for name in self.names:
            gain = comparisons[name].gain if math.isfinite(comparisons[name].gain) else None
            record.probabilities[name] = float(expit(comparisons[name].gain / 2))
            if name in kept:
                scores = {order: score for order, (score, _) in rounds[name].items()}
                best = _candidate_of(rounds[name][min(scores, key=scores.__getitem__)][1], name)
                model, start = _with(model, name, best), start | (best.start or {})
                reason = (
                    "The most probable filter by exact likelihood; the statistic is its gain in BIC over no effect."
                )
                others = runners_up(scores, best.order)
            else:
                reason = (
                    "No filter gains enough likelihood; the statistic is the best one's gain in BIC over no effect."
                )
                others = tuple((str(c.order), -float(c.gain)) for c in comparisons[name].shortlist[:3])
            record.decide(f"filter of {name}", model.transfer.get(name, NO_EFFECT), reason, gain, 0.0, others)
        problem = solution.problem.starting_at(first_usable(solution.problem.sample, model.transfer))
        return solution if model == solution.model else solve(problem, model, start)

    def _bic(self, solution: Solution, name: str) -> float:
        return criteria.bic(solution, name, self.max_delay)

    def _for_each(self, task: Callable[[Solution, str], T], solution: Solution, names: list[str]) -> list[T]:
        """One independent task for each input, so that sharing them out cannot change a result."""
        if self.threads is None or len(names) < _MANY_INPUTS:
            return [task(solution, name) for name in names]
        return self.threads(delayed(task)(solution, name) for name in names)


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
