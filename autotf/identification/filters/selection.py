"""The default method's choice among inputs, and then among the filters of those that it keeps."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from autotf.estimation.effects import Filter
from autotf.estimation.kernels.polynomials import from_partials
from autotf.estimation.solution import Solution, solve
from autotf.identification.filters import criteria
from autotf.identification.filters.bends import record_shape
from autotf.identification.filters.shortlist import Candidate, Refined
from autotf.identification.filters.verdicts import Judge, Verdict, moved
from autotf.model.record import Record, runners_up
from autotf.model.specification import Order

NO_EFFECT = "no effect"
_PASSES = 5
_SECOND_LOOKS = 4  # of the inputs left out, this many are judged again after a change
_FINALISTS, _CLOSE = 5, 6.0  # filters are fitted exactly if their approximate score is this close to the best
_RESPONSE_LAGS = 24


def stepwise(judge: Judge, solution: Solution) -> tuple[Solution, dict[str, Verdict]]:
    """Judge the inputs in turn, the most promising first, until no verdict changes the model; then try pairs."""
    verdicts: dict[str, Verdict] = {}
    pending = judge.names
    for _ in range(_PASSES):
        first, absent = solution, [name for name in pending if name not in solution.model.transfer]
        promise = judge.promises(first, absent)
        for name in sorted(pending, key=lambda name: -promise.get(name, math.inf)):
            if judge.hopeless(first, name):  # no second look within a pass
                verdicts[name] = judge(first, name)
            else:
                verdicts[name] = judge(solution, name)
                solution = verdicts[name].solution
        if all(verdicts[name].solution is solution for name in pending):
            solution = _with_a_pair(judge, solution)
        stale = [name for name in judge.names if verdicts[name].solution is not solution]
        absent = sorted((n for n in stale if n not in solution.model.transfer), key=lambda n: -verdicts[n].best.gain)
        if not (
            pending := [name for name in stale if name in solution.model.transfer or name in absent[:_SECOND_LOOKS]]
        ):
            break
    return solution, verdicts


def _with_a_pair(judge: Judge, solution: Solution) -> Solution:
    absent = {name for name in judge.names if name not in solution.model.transfer}
    pairs = {tuple(sorted((name, other))) for name in absent for other in absent.intersection(judge.partners[name])}
    trials = judge.together(solution, [(first, second) for first, second in sorted(pairs)])
    return max(trials, key=lambda trial: judge.gain(trial, solution), default=solution)


def final_choice(judge: Judge, solution: Solution, verdicts: dict[str, Verdict], record: Record) -> Solution:
    """Choose among each kept input's shortlist, and record every verdict."""
    for name, (_, best, shortlist, shapes) in verdicts.items():
        if name in solution.model.transfer:
            present = solution.model.transfer[name], solution.model.shape_of(name)
            if present not in (fit.candidate[:2] for fit in shortlist):
                solution, _, shortlist, shapes = judge.with_best_filter(solution, name)
            solution, scores = _most_probable(judge, solution, name, shortlist)
            reason = "filter_most_probable"
            others = runners_up(scores, solution.model.transfer[name])
            record_shape(solution.model, name, shapes, record)
        elif shortlist and judge.options.signs.get(name, 0) * shortlist[0].omega.sum() < 0:
            reason, others = "filter_of_wrong_sign", ()
        else:
            reason = "filter_gains_too_little"
            others = ((str(best.order), -best.gain),) if math.isfinite(best.gain) else ()
        choice, gain = solution.model.transfer.get(name, NO_EFFECT), best.gain if math.isfinite(best.gain) else None
        record.decide("filter", choice, reason, gain, 0.0, others, measure="BIC gain", input=name)
        record.probabilities[name] = float(expit(best.gain / 2))
    return solution


def _most_probable(
    judge: Judge, solution: Solution, name: str, shortlist: Sequence[Refined]
) -> tuple[Solution, dict[Order, float]]:
    """The fit with the highest marginal likelihood, on the longest sample that the close contenders share."""
    head, present = shortlist[0], solution.model.transfer[name]
    response = Filter(0, head.omega, np.append(1.0, from_partials(head.candidate.partials))).impulse(_RESPONSE_LAGS)
    size = math.sqrt(response @ response) or 1.0
    candidates: dict[Order, Candidate] = {}
    charges, scores = {}, {}
    for candidate, fall, omega, information in shortlist:
        order, delta = candidate.order, from_partials(candidate.partials)
        if order.b > present.b and candidate.gain < 0:  # it would win on dates that show no effect at all
            continue
        candidates[order], charges[order] = candidate, criteria.occam_factor(omega, delta, information, size)
        charges[order] += criteria.prior_charge(order, judge.max_delay)
        scores[order] = charges[order] - fall
    close = [order for order in sorted(scores, key=scores.__getitem__) if scores[order] < min(scores.values()) + _CLOSE]
    models = {order: solution.model.with_filter(name, order) for order in [*close[:_FINALISTS], present]}
    if len(models) == 1:
        return solution, scores
    problem, fits = solution.problem.longest_for(*models.values()), {}
    for order, model in models.items():
        start = solution.blocks | ({} if order == present else {f"{name}.delta": candidates[order].partials})
        fits[order] = solution if order == present and problem is solution.problem else solve(problem, model, start)
    scores = {
        order: criteria.deviance(fit) + charges[order] + criteria.STATE_BY_CHANCE * order.r
        for order, fit in fits.items()
        if order == present or judge.obeys(fit, name)
    }
    best = fits[min(scores, key=scores.__getitem__)]
    return solution if best.model == solution.model else moved(best, problem.longest_for(best.model)), scores
