"""The default procedure: filters under a default noise, then noise and filters in turn, by exact likelihood."""

from autotf.estimation.design import Problem
from autotf.estimation.solution import Solution
from autotf.identification.calendar.search import choose_calendar, empty_calendar
from autotf.identification.filters.alternatives import second_opinions
from autotf.identification.filters.selection import final_choice, stepwise
from autotf.identification.filters.steps import SearchTask, renewed_noise
from autotf.identification.filters.verdicts import Judge
from autotf.identification.noise.outliers import pinned_outliers
from autotf.identification.noise.search import starting_solution
from autotf.identification.noise.transformation import choose_log, choose_scale_again
from autotf.model.record import Record
from autotf.model.specification import Model

_ROUNDS = 2  # of noise and filters in turn


def identify(task: SearchTask, record: Record) -> Solution:
    judge = Judge(task.sample, task.names, task.longest_lag, task.options)
    # 1. First filters, before any outlier or noise model can take an input's place.
    solution, verdicts = stepwise(judge, _default_noise(task))
    for round_number in range(1, _ROUNDS + 2):
        # 2. The noise, with its outliers and calendar effects, under those filters.
        noise_notes = Record()
        solution = renewed = renewed_noise(solution, task.options, noise_notes)
        if round_number > _ROUNDS:
            break
        # 3. Each input against no effect and against its other filters, under that noise; back to 2 if much changes.
        solution, verdicts = stepwise(judge, renewed)
        if _outline(solution.model) == _outline(renewed.model):
            break
    # 4. Each verdict that another noise, a level shift, a season or another input could overturn.
    solution = second_opinions(judge, solution, verdicts, noise_notes)
    # 5. The most probable of each kept input's shortlisted filters.
    solution = final_choice(judge, solution, verdicts, record)
    record.merge(noise_notes)
    task.warn_of_unsearched_lags(judge.max_delay, record)
    return solution


def _outline(model: Model) -> object:
    """What the noise search depends on. A term more or less in a filter hardly changes it."""
    return model.outliers, {name: (order.b, model.shape_of(name).kind) for name, order in model.transfer.items()}


def _default_noise(task: SearchTask) -> Solution:
    """The default noise with its scale and calendar effects, but no outlier, which could stand in for an intervention.

    Seasonality is judged on y alone, or a seasonal input with no effect could take its place.
    """
    options, scratch, problem = task.options, Record(), Problem.of(task.sample, task.model)
    model = task.model.replace(outliers=pinned_outliers(task.sample, options, scratch))
    solution = choose_log(starting_solution(problem, model, options, scratch, None), options, scratch)
    calendar = empty_calendar(problem, options, scratch)
    return solution if calendar is None else choose_calendar(solution, calendar, options, scratch, choose_scale_again)
