"""Rivals that differ from the chosen model in their inputs: in which of them count, and in how they act.

Each has odds against the chosen model and its other rivals. Doubtful inputs have those of their probability. The
rest have prior odds, which fall with a worse fit as those of the rival noises do.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from autotf.estimation.fitted import FittedModel, Rival
from autotf.estimation.solution import Solution, solve
from autotf.forecasting.rivals import FIT_POWER, fit_weight
from autotf.identification import criteria
from autotf.identification.bends import open_bends, reshaped
from autotf.identification.steps import SearchTask
from autotf.identification.verdicts import Judge, moved
from autotf.inputs.interventions import kind_of
from autotf.noise.mean import trial_mean
from autotf.noise.transformation import on_other_scale, scale_is_open
from autotf.noise.univariate import usable
from autotf.spec.model import Model, Order
from autotf.spec.record import Record

Contender = tuple[Solution, float, str]  # with its odds and its reason

_ALONE, _OTHER_SCALE, _LONGER = 0.6, 0.8, 0.8  # prior odds
_LEAST_ODDS = 0.1  # a lighter rival is not worth its time
_MOST_OF_A_KIND = 2
_WIDE_RANGE = 2.0  # the output's largest value over its smallest; within less, the log is nearly a straight line


def input_rivals(fit: FittedModel) -> list[Rival]:
    """Each with its share of the whole forecast. Only what the search chose is varied, so every pin holds."""
    if not fit.options.averaging or not fit.probabilities or fit.solution.exact or fit.status == "fallback":
        return []
    # What an intervention does at its dates is not for a rival to forget or bend.
    names = [name for name in fit.model.transfer if name in fit.probabilities and not kind_of(fit.sample, name)]
    found: list[Contender] = []
    for other, odds, reason in (*_doubtful(fit), *_alone(fit, names), *_longer(fit, names), *_other_scale(fit, names)):
        sound = usable(other) and not (other.exact or other.absorbed) and other.freedom >= criteria.LEAST_FREEDOM
        if sound and odds >= _LEAST_ODDS:
            found.append((other, odds, reason))
    total = 1 + sum(odds for _, odds, _ in found)
    return [Rival.of(other, odds / total, reason) for other, odds, reason in found]


def _doubtful(fit: FittedModel) -> Iterator[Contender]:
    """The other verdict on each of the closest calls."""
    solution, names = fit.solution, list(fit.probabilities)
    doubts = {name: min(p, 1 - p) / max(p, 1 - p) for name, p in fit.probabilities.items()}
    for name in sorted((n for n in names if doubts[n] >= _LEAST_ODDS), key=lambda n: -doubts[n])[:_MOST_OF_A_KIND]:
        if name in fit.model.transfer:
            yield _solved(solution, _less(fit.model, [name])), doubts[name], f"{name} has no effect"
        else:
            max_delay = SearchTask(fit.sample, fit.model, names, fit.options).longest_lag
            other = Judge(fit.sample, names, max_delay, fit.options).admitted(solution, name)
            yield other, doubts[name], f"{name} has an effect"


def _alone(fit: FittedModel, names: list[str]) -> Iterator[Contender]:
    """The strongest inputs, each without the others, whose work is left to a richer noise.

    Several indicators fit better than one, but each must be forecast in turn, and their weights are less stable.
    """
    if len(names) < 2:
        return
    solution, model = fit.solution, fit.model
    if not isinstance(fit.options.noise, tuple):
        noise = model.noise._replace(p=max(model.noise.p, 1), q=max(model.noise.q, 1))
        model = model.replace(noise=noise, mean=model.mean or trial_mean(noise, fit.options.mean))
    held = {name: solution.refit(_less(model, set(names) - {name}), tolerance=None) for name in names}
    for name in sorted(names, key=lambda name: -held[name].loglik)[:_MOST_OF_A_KIND]:
        other = solve(solution.problem, held[name].model, solution.denominators)
        yield other, _ALONE * fit_weight(other, solution), f"of the inputs, {name} alone"


def _longer(fit: FittedModel, names: list[str]) -> Iterator[Contender]:
    """Every response a term longer. BIC cuts off slow effects that add up, so here AIC has its say."""
    model, options = fit.model, fit.options
    for name in names:
        b, h, r = model.transfer[name]
        model = model.with_filter(name, Order(b, min(h + 1, options.max_h), max(r, min(1, options.max_r))))
    if model != fit.model:
        other = _solved(fit.solution, model)
        shared = other.problem.longest_for(model, fit.model)
        excess = moved(other, shared).aicc - moved(fit.solution, shared).aicc
        yield other, _LONGER * math.exp(-max(0.0, excess) / 2), "longer responses to the inputs"


def _other_scale(fit: FittedModel, names: list[str]) -> Iterator[Contender]:
    """A response that is straight in logs is bent in levels, so the other scale gets a search for shapes of its own.

    It is weighed by its errors in the output's units. The likelihood would mostly say on which scale the variance is
    constant, which matters little to a forecast.
    """
    solution, options, y = fit.solution, fit.options, fit.sample.y
    if not scale_is_open(fit.sample, options) or np.nanmax(y) < _WIDE_RANGE * np.nanmin(y):
        return
    if not (bends := {name: found for name in names if (found := open_bends(fit.sample, name, options))}):
        return
    other = on_other_scale(solution, options)
    for name in bends:
        other = reshaped(other, name, bends[name], options, Record())
    if other.model.shapes and not other.exact:
        odds = _OTHER_SCALE * min(_mean_error(solution) / _mean_error(other), 1.0) ** FIT_POWER
        yield other, odds, f"a bent response in {'logs' if other.model.log else 'levels'}"


def _mean_error(solution: Solution) -> float:
    errors = solution.prediction_errors[0]
    if solution.model.log:
        errors = solution.problem.sample.y[-len(errors) :] * np.expm1(-errors)
    return float(np.nanmean(np.abs(errors)))


def _less(model: Model, names: Iterable[str]) -> Model:
    for name in names:
        model = model.with_filter(name, None)
    return model


def _solved(chosen: Solution, model: Model) -> Solution:
    return chosen.refit(model, chosen.problem.longest_for(model))
