"""The default procedure: Gómez's steps, with a weight for every candidate where he keeps a winner."""

import math
from collections.abc import Callable
from functools import partial

from scipy.special import expit

from autotf.estimation.design import Problem
from autotf.estimation.solution import Solution, solve
from autotf.identification.calendar.search import choose_calendar, empty_calendar
from autotf.identification.filters.candidates import CONTENDING, Form
from autotf.identification.filters.posterior import Posterior, Weigher
from autotf.identification.filters.steps import SearchTask, renewed_noise
from autotf.identification.filters.verdicts import record_noise_change, record_verdicts
from autotf.identification.noise.orders import choose_mean
from autotf.identification.noise.outliers import pinned_outliers
from autotf.identification.noise.search import starting_solution
from autotf.identification.noise.transformation import choose_log, choose_scale_again
from autotf.model.record import Record, Scratch
from autotf.model.specification import Order

_ROUNDS = 2  # of noise and filters in turn
_PASSES = 3  # through the inputs, under one noise
_HOPELESS = math.log(0.1)  # the log odds below which a first look settles the matter
_WORTH_A_CHANGE = 1.3  # the odds at which another form replaces the present one
# Moves of the log-likelihood: less than an input needs to enter the model, and about what an outlier does.
_SMALL_MOVE, _LARGE_MOVE = 2.0, 8.0
_LARGE_SHARE = 0.07  # of the variance: what a large move is in twenty years of months
_OBSERVATIONS_PER_FREE_LAG = 8
_MOST_FREED = 3

#: For each input its posterior, or the probability that a first look gave it.
Findings = dict[str, Posterior | float]


def identify(task: SearchTask, record: Record) -> Solution:
    weigher = Weigher(task.sample, task.names, task.longest_lag, task.options)
    # 1. First filters, before any outlier or noise model can take an input's place.
    solution, findings = _select(weigher, _default_noise(task), weigher.quick_posterior, _LARGE_MOVE, Scratch())
    # 2. A step or a pulse is easily taken for outliers or for wandering, so its response is left free.
    solution = _with_free_events(weigher, solution, findings)
    for round_number in range(_ROUNDS + 1):
        # 3. The noise, with its outliers and calendar effects, under those responses.
        noise_notes = Record()
        solution = renewed = renewed_noise(solution, task.options, noise_notes)
        if round_number == _ROUNDS:
            break
        # 4. Each input's posterior under that noise, and its most probable form. Back to 3 if much has changed.
        solution, findings = _select(weigher, renewed, weigher.posterior, _SMALL_MOVE, noise_notes)
        if _noise_stands(weigher, renewed, solution):
            break
    record_verdicts(weigher, solution.model, findings, record)
    record.merge(noise_notes)
    task.warn_of_unsearched_lags(task.longest_lag, record)
    return solution


def _default_noise(task: SearchTask) -> Solution:
    """The default noise with its scale and calendar effects, but no outlier, which could stand in for an intervention.

    Seasonality is judged on y alone, or a seasonal input with no effect could take its place.
    """
    options, scratch, problem = task.options, Scratch(), Problem.of(task.sample, task.model)
    model = task.model.replace(outliers=pinned_outliers(task.sample, options, scratch))
    solution = choose_log(starting_solution(problem, model, options, scratch, None), options, scratch)
    calendar = empty_calendar(problem, options, scratch)
    if calendar is None:
        return solution
    return choose_calendar(solution, calendar, options, scratch, choose_scale_again, every_day=False)


def _select(
    weigher: Weigher, solution: Solution, weigh: Callable[[Solution, str], Posterior], slack: float, noise_notes: Record
) -> tuple[Solution, Findings]:
    """Weigh the inputs in turn, the most promising first, until every verdict stands; then try pairs and exchanges.

    A verdict or a first look stands until the model's fit has moved by more than ``slack``.
    """
    findings: Findings = {}
    looks: dict[str, float] = {}
    looked_under: dict[str, Solution] = {}
    weighed_under: dict[str, Solution] = {}

    def outdated(models: dict[str, Solution], name: str) -> bool:
        if name not in models or _distance(models[name], solution) > slack:
            return True
        # Of two inputs that move together, one may show its effect only beside the other, or only without it.
        return any(
            (other in models[name].model.transfer) != (other in solution.model.transfer)
            for other in weigher.partners[name]
        )

    def look_at(names: list[str]) -> None:
        names = [name for name in names if name not in solution.model.transfer and outdated(looked_under, name)]
        looks.update(weigher.first_looks(solution, names) if names else {})
        looked_under.update(dict.fromkeys(names, solution))

    def promise(name: str) -> float:
        return math.inf if name in solution.model.transfer else looks.get(name, math.inf)

    for passes_left in reversed(range(_PASSES)):
        first = solution
        look_at(weigher.names)
        waiting = sorted(filter(partial(outdated, weighed_under), weigher.names), key=promise, reverse=True)
        for place, name in enumerate(waiting):
            if promise(name) > _HOPELESS and name not in solution.model.transfer:
                look_at([other for other in waiting[place:] if promise(other) > _HOPELESS])
            if promise(name) > _HOPELESS:
                posterior = findings[name] = weigh(solution, name)
                solution = weighed_under[name] = _verdict(weigher, solution, posterior, noise_notes)
            elif not (isinstance(findings.get(name), Posterior) and weigher.is_event(name)):
                findings[name] = float(expit(promise(name)))
        if solution is first and passes_left:
            solution = weigher.with_a_pair(weigher.with_an_exchange(solution))
        if solution is first:
            break
    return solution, findings


def _distance(one: Solution, other: Solution) -> float:
    """How far apart two fits are in log-likelihood, judged by their variances since their dates may differ."""
    if (one.model.noise, one.model.log) != (other.model.noise, other.model.log):
        return math.inf
    return one.nobs / 2 * abs(math.log(one.rss / one.nobs) - math.log(other.rss / other.nobs))


def _verdict(weigher: Weigher, solution: Solution, posterior: Posterior, noise_notes: Record) -> Solution:
    """The model with the input's most probable form, or without the input if an effect is less likely than not.

    An input that has lost to a like one leaves its place to that one.
    """
    name, model, weighing = posterior.name, solution.model, posterior.weighings[0]
    if posterior.log_odds <= 0:
        heir = max(posterior.instead.values(), key=lambda other: other.log_odds, default=None)
        if heir and heir.log_odds > 0 and name in model.transfer:
            return _on_longest(heir.weighings[0].best[1])
        return _on_longest(weighing.null) if name in model.transfer else solution
    # The noise that forecasts best stays, unless an event's estimate or the verdict rests on another. The scale was
    # chosen under one shape, and gives way if the other does clearly better under its own.
    likeliest = posterior.likeliest
    is_better_scale = likeliest.null.model.log != model.log and likeliest.log_weight > weighing.log_weight + CONTENDING
    if weigher.is_event(name) or is_better_scale or weighing.table.total + posterior.log_prior_odds <= 0:
        weighing = likeliest
    is_same_noise = weighing is posterior.weighings[0]
    forms = {form: p for form, p in posterior.forms().items() if form.shape in weighing.table.shapes}
    best = next(iter(forms), None) or next(iter(weighing.table.forms))
    if is_same_noise and name in model.transfer:
        present = forms.get(Form(model.transfer[name], model.shape_of(name)), 0.0)
        if present * _WORTH_A_CHANGE > forms.get(best, 0.0):
            return solution
    fit = weighing.fits.get(best)
    if fit is None:
        start = {f"{name}.delta": weighing.table.best(best).partials}
        without = weighing.table.without
        fit = solve(without.problem, best.put_in(without.model, name), without.blocks | start)
    fit = _on_longest(fit)
    if not is_same_noise:
        record_noise_change(model, fit.model, name, noise_notes)
        fit = choose_mean(fit, weigher.options, noise_notes)
    return fit


def _on_longest(fit: Solution) -> Solution:
    problem = fit.problem.longest_for(fit.model)
    return fit if problem is fit.problem else fit.refit(fit.model, problem)


def _with_free_events(weigher: Weigher, solution: Solution, findings: Findings) -> Solution:
    """The likeliest few events each get free lags, which a step follows with a free slope."""

    def probability(name: str) -> float:
        found = findings[name]
        return found.probability if isinstance(found, Posterior) else found

    events = sorted(filter(weigher.is_event, weigher.names), key=lambda name: -probability(name))[:_MOST_FREED]
    if not events or solution.exact:
        return solution
    model = solution.model
    lags = min(weigher.prior.max_delay, solution.freedom // (_OBSERVATIONS_PER_FREE_LAG * len(events)))
    for name in events:
        shape = weigher.shapes(name).widest(model.log)
        model = Form(Order(0, lags + shape.lead, 0), shape).put_in(model, name)
    return solution.refit(model, solution.problem.longest_for(model))


def _noise_stands(weigher: Weigher, before: Solution, after: Solution) -> bool:
    """Whether the verdicts have changed too little to search the noise again.

    The outliers depend on the response to an event, however little that changes the fit. A noise that a verdict has
    chosen stands while the filters do.
    """
    old, new = before.model.transfer, after.model.transfer
    if any(old.get(name) != new.get(name) for name in filter(weigher.is_event, weigher.names)):
        return False
    return old == new or _distance(before, after) < max(_LARGE_MOVE, _LARGE_SHARE / 2 * after.nobs)
