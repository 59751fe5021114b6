"""The default procedure: filters from the lag weights, then noise and filters in turn, by exact likelihood."""

from joblib import Parallel

from autotf.estimation.design import Problem
from autotf.estimation.solution import Solution
from autotf.identification.selection import FilterSearch
from autotf.identification.steps import SearchTask, renewed_noise
from autotf.identification.weights import with_free_weights
from autotf.noise.calendar_effects import choose_calendar, empty_calendar
from autotf.noise.outliers import pinned_outliers
from autotf.noise.search import starting_solution
from autotf.noise.transformation import choose_log, in_logs
from autotf.spec.model import Model
from autotf.spec.record import Record

_ROUNDS = 2  # of noise and filters in turn


def identify(task: SearchTask, record: Record) -> Solution:
    options, threads = task.options, None if task.n_jobs == 1 else Parallel(task.n_jobs, backend="threading")
    search = FilterSearch(task.names, task.longest_lag, options, threads)
    wide = with_free_weights(task.model, task.names, search.max_delay + min(options.max_h, 1))
    common = Problem.of(task.sample, wide)  # the dates on which every filter can be fitted

    # 1. First filters: from free weights if there is room for them, and otherwise input by input.
    if search.max_delay <= task.affordable_lag:
        solution = search.from_weights(_default_noise(task, common, wide))
    else:
        solution = search.stepwise(_default_noise(task, common, None))[0]
    for round_number in range(1, _ROUNDS + 2):
        # 2. The noise, with its outliers and calendar effects, under those filters.
        noise_notes = Record()
        renewed = renewed_noise(solution, options, noise_notes)
        if round_number > _ROUNDS:
            break
        # 3. Each input against no effect and against its other filters, under that noise; back to 2 if one changes.
        solution, comparisons = search.stepwise(renewed.refit(renewed.model, common))
        if solution.model.transfer == renewed.model.transfer:
            break
    # 4. The most probable of each kept input's shortlisted filters.
    solution = search.final_choice(renewed, comparisons, record)
    record.merge(noise_notes)
    task.warn_of_unsearched_lags(search.max_delay, record)
    return solution


def _default_noise(task: SearchTask, problem: Problem, wide: Model | None) -> Solution:
    """The default noise with its scale and calendar effects, but no outlier, which could stand in for an intervention.

    Seasonality is judged on y alone, or a seasonal input with no effect could take its place.
    """
    options, scratch = task.options, Record()
    model = task.model.replace(outliers=pinned_outliers(task.sample, options, scratch))
    solution = starting_solution(problem, model, options, scratch, None)
    if wide:
        with_lags = solution.model.replace(transfer=wide.transfer)
        solution = solution.refit(in_logs(task.sample, with_lags, with_lags.log, options))
    solution = choose_log(solution, options, scratch)
    calendar = empty_calendar(problem, options, scratch)
    return solution if calendar is None else choose_calendar(solution, calendar, scratch)
