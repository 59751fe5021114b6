"""The default method's choice of filters: a shortlist from the weights, confirmed by exact likelihood."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from autotf.estimation.design import first_usable
from autotf.estimation.parameters import Blocks
from autotf.estimation.solution import Solution, solve
from autotf.model import Model, Order
from autotf.noise.transformation import input_log_choices
from autotf.options import Options
from autotf.record import Record, runners_up
from autotf.transfer.screen import screen

NO_EFFECT = "no effect"
PER_TERM = 1.0
STATE_COST = 1.0
PRESENCE = 2.0
# A filter is shortlisted if the screen puts it this close to the best, plus this share of the input's whole
# gain: the grid of denominators is the coarser, the stronger the signal.
SHORTLIST_MARGIN, GRID_SLACK = 6.0, 0.03
SHORTLIST_LENGTH = 6
CLOSE = 6.0  # runners-up within this are compared again on the longest sample
_PASSES = 5
_LEAST_FREEDOM = 6
# Threads pay only when a pass takes far longer than the 10 ms at which joblib polls them.
_PARALLEL_WORK = 1e6


class Candidate(NamedTuple):
    """One input's orders, or None for no effect; its scale; and starting values for its δ."""

    order: Order | None
    log: bool = False
    start: Blocks | None = None


class Contest(NamedTuple):
    """The criterion of each of an input's candidates, with the exact fits where they were made."""

    scores: dict[Order | None, float]
    fits: dict[Order | None, Solution]

    @property
    def winner(self) -> Order | None:
        return min(self.fits, key=self.scores.__getitem__)


@dataclass(frozen=True)
class Confirmation:
    """The search among the filters of the inputs ``names``, with delays up to ``max_delay``."""

    names: list[str]
    max_delay: int
    options: Options
    n_jobs: int = 1

    def penalty(self, order: Order | None, observations: int) -> float:
        """BIC's charge for each coefficient, and −2 ln of the delay's prior probability, which falls as 1/(b + 1)."""
        if order is None:
            return 0.0
        choices = (order.b + 1) * (math.log(self.max_delay + 1) + 0.6)
        return (
            PER_TERM * (order.h + 1 + order.r) * math.log(observations)
            + STATE_COST * order.r
            + 2 * math.log(choices)
            + PRESENCE
        )

    def criterion(self, solution: Solution, name: str) -> float:
        order = solution.model.transfer.get(name)
        if order and solution.freedom < _LEAST_FREEDOM:
            return math.inf
        small_sample = solution.aicc - (-2 * solution.loglik_of_levels + 2 * solution.parameter_count) if order else 0.0
        return -2 * solution.loglik + self.penalty(order, solution.nobs) + 0 * small_sample

    def shortlist(self, solution: Solution, name: str) -> list[tuple[float, Candidate]]:
        """The filters that the screen ranks near the top, best first, each with its lead over no effect."""
        model, options, problem = solution.model, self.options, solution.problem
        without = solution.refit(model.with_filter(name, None), tolerance=None) if name in model.transfer else solution
        if without.exact:
            return []
        reach = problem.start - problem.sample.inputs[name].start
        lists = []
        for log in input_log_choices(problem.sample, name, model.log, options):
            glances = screen(without, name, log, self.max_delay, options.max_h, options.max_r)
            least = max(glance.gain for glance in glances.values()) * (1 - GRID_SLACK) - _SCREEN_CUT
            leads = {
                order: glance.gain - self.penalty(order, without.nobs)
                for order, glance in glances.items()
                if glance.gain > least and order.b + order.h - order.r <= reach
            }
            ranked = sorted(leads, key=leads.__getitem__, reverse=True)[:SHORTLIST_LENGTH]
            lists.append(
                [(leads[order], Candidate(order, log, {f"{name}.delta": glances[order].delta})) for order in ranked]
            )
        best = max(lists, key=lambda found: found[0][0] if found else -math.inf)
        return [pair for pair in best if pair[0] > best[0][0] - SHORTLIST_MARGIN - GRID_SLACK * abs(best[0][0])]

    def from_weights(self, first: Solution) -> Solution:
        """Replace every input's free weights by its best screened filter, or drop it."""
        model, start = first.model, first.blocks
        for name in self.names:
            lead, best = next(iter(self.shortlist(first, name)), (0.0, Candidate(None)))
            model = _with(model, name, best if lead > 0 else Candidate(None))
            start = start | (best.start or {})
        return solve(first.problem, model, start)

    def contest(self, solution: Solution, name: str) -> Contest:
        """Fit the input's shortlist, and no effect, with the other inputs' orders held."""
        current = solution.model.transfer.get(name)
        shortlist = self.shortlist(solution, name)
        fits = {current: solution}
        if current:
            fits[None] = _fit(solution, name, Candidate(None))
        hopeless = {candidate.order: lead for lead, candidate in shortlist if lead < -SHORTLIST_MARGIN / 2}
        for _, candidate in shortlist:
            if candidate.order not in fits and candidate.order not in hopeless:
                fits[candidate.order] = _fit(solution, name, candidate)
        scores = {order: self.criterion(fit, name) for order, fit in fits.items()}
        return Contest({order: scores[None] - lead for order, lead in hopeless.items()} | scores, fits)

    def settle(self, solution: Solution) -> tuple[Solution, dict[str, Contest]]:
        """Hold every input's contest against the same model, take the changes by size of gain, and repeat."""
        contests: dict[str, Contest] = {}
        pending = self.names
        for _ in range(_PASSES + len(self.names)):
            contests |= zip(pending, self._contests(solution, pending), strict=True)
            gains = {
                name: contests[name].scores[solution.model.transfer.get(name)]
                - contests[name].scores[contests[name].winner]
                for name in pending
            }
            changed = []
            for name in sorted((name for name in pending if gains[name] > 0), key=gains.__getitem__, reverse=True):
                trial = contests[name].fits[contests[name].winner]
                if changed:  # the contest was held before those changes
                    trial = _fit(solution, name, _candidate_of(trial, name))
                if self.criterion(trial, name) < self.criterion(solution, name):
                    solution = trial
                    changed.append(name)
            pending = [name for name in self.names if changed and changed != [name]]
            if not pending:
                break
        return solution, contests

    def conclude(self, solution: Solution, contests: dict[str, Contest], record: Record) -> Solution:
        """Compare each filter with its close rivals on the longest sample they share, and record the choices."""
        sample = solution.problem.sample
        for name, (scores, fits) in contests.items():
            chosen = solution.model.transfer.get(name)
            rivals = [order for order in fits if order and order != chosen and scores[order] < scores[chosen] + CLOSE]
            if chosen and rivals:
                start = max(
                    first_usable(sample, solution.model.transfer | {name: order}) for order in [chosen, *rivals]
                )
                problem = solution.problem.starting_at(start)
                again = {chosen: solution if problem is solution.problem else solution.refit(solution.model, problem)}
                for order in rivals:
                    candidate = _candidate_of(fits[order], name)._replace(log=name in solution.model.log_inputs)
                    again[order] = _fit(again[chosen], name, candidate)
                shift = scores[chosen] - self.criterion(again[chosen], name)
                scores = scores | {order: self.criterion(fit, name) + shift for order, fit in again.items()}
                chosen = min(again, key=scores.__getitem__)
                solution = again[chosen]
            _record(record, name, scores, chosen)
        return solution

    def _contests(self, solution: Solution, names: list[str]) -> list[Contest]:
        rows, length = solution.design.rows.shape
        if self.n_jobs == 1 or len(names) * rows * rows * length < _PARALLEL_WORK:
            return [self.contest(solution, name) for name in names]
        from joblib import Parallel, delayed

        # The kernels release the interpreter lock, so threads share the work without copying or loading anything.
        return Parallel(self.n_jobs, require="sharedmem")(delayed(self.contest)(solution, name) for name in names)


_SCREEN_CUT = 40.0


def _with(model: Model, name: str, candidate: Candidate) -> Model:
    logged = set(model.log_inputs) - {name} | ({name} if candidate.log else set())
    return model.replace(log_inputs=tuple(sorted(logged))).with_filter(name, candidate.order)


def _fit(solution: Solution, name: str, candidate: Candidate) -> Solution:
    return solve(solution.problem, _with(solution.model, name, candidate), solution.blocks | (candidate.start or {}))


def _candidate_of(solution: Solution, name: str) -> Candidate:
    start = {prefix: block for prefix, block in solution.blocks.items() if prefix == f"{name}.delta"}
    return Candidate(solution.model.transfer.get(name), name in solution.model.log_inputs, start)


def _record(record: Record, name: str, scores: dict[Order | None, float], chosen: Order | None) -> None:
    labelled = {order or NO_EFFECT: score for order, score in scores.items()}
    lead = scores[None] - min((score for order, score in scores.items() if order), default=math.inf)
    reason = "The lowest BIC, with a charge for the delay; the statistic is the best filter's lead over no effect."
    others = runners_up(labelled, chosen or NO_EFFECT, SHORTLIST_LENGTH)
    record.decide(f"filter of {name}", chosen or NO_EFFECT, reason, lead if math.isfinite(lead) else None, 0.0, others)
