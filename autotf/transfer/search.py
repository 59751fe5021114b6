"""The identification of a model with inputs, by the default method or by a classical one."""

from __future__ import annotations

from importlib import import_module

from autotf.data.sample import Sample
from autotf.estimation.design import Problem, first_usable
from autotf.estimation.solution import Solution, solve
from autotf.kernels.polynomials import to_partials
from autotf.model import Model, Order
from autotf.noise.calendar_effects import choose_calendar, empty_calendar
from autotf.noise.outliers import pinned_outliers
from autotf.noise.search import search_noise, starting_solution
from autotf.noise.transformation import choose_log, in_logs
from autotf.options import Options
from autotf.record import Record
from autotf.transfer.confirmation import Confirmation
from autotf.transfer.crew import Crew
from autotf.transfer.shanks import shanks
from autotf.transfer.weights import affordable_lag, longest_lag, usable_length, weights_of, with_free_weights

_ROUNDS = 2  # of noise and filters in turn
_START_LIMIT = 0.95  # a Shanks fit may be unstable, so its partials are clipped to this
_HISTORY_WORTH_A_SEARCH = 0.05  # as a share of the series


def search_filters(
    sample: Sample, model: Model, names: list[str], options: Options, record: Record, n_jobs: int
) -> Solution:
    """Find the filters of the inputs ``names`` and the noise; ``model`` holds the regressors and the pinned filters.

    Inputs are compared on the dates that all of them cover. If the one that starts last has no effect there, the
    search is made again without it, so that it does not cost the others their history.
    """
    while names:
        notes = Record()
        solution = _on_common_dates(sample, model, names, options, notes, n_jobs)
        latest = max(sample.inputs[name].start for name in names)
        late = [name for name in names if sample.inputs[name].start == latest]
        others = [name for name in names if name not in late]
        lost = usable_length(sample, others) - usable_length(sample, names)
        if lost <= _HISTORY_WORTH_A_SEARCH * len(sample.y) or solution.model.transfer.keys() & late:
            record.merge(notes)
            return solution
        for name in late:
            record.decisions[f"filter of {name}"] = notes.decisions[f"filter of {name}"]
            record.evidence |= {key: table for key, table in notes.evidence.items() if key == name}
        names = others
    return search_noise(Problem.of(sample, model), model, options, record)


def _on_common_dates(
    sample: Sample, model: Model, names: list[str], options: Options, record: Record, n_jobs: int
) -> Solution:
    length = usable_length(sample, names)
    lag = longest_lag(length, sample.period, options)
    affordable = affordable_lag(length - len(model.regressors), sample.period, len(names))
    if options.method == "auto":
        used = lag
        with Crew(n_jobs) as crew:
            solution = _confirmed(sample, model, Confirmation(names, lag, options, crew), lag <= affordable, record)
    else:
        used = max(min(lag, affordable), 0)
        solution = _classical(sample, with_free_weights(model, names, used), names, options, record)
    if used < (lag if options.max_lag is None else options.max_lag):
        record.warn(
            f"Lags beyond {used} were not searched: {sample.name!r} is too short for more, or the search too large.",
            "data",
        )
    return solution


def _confirmed(
    sample: Sample, model: Model, confirmation: Confirmation, room_for_weights: bool, record: Record
) -> Solution:
    """Filters and noise in turn, each under the other, until the filters stay as they are."""
    options = confirmation.options
    wide = with_free_weights(model, confirmation.names, confirmation.max_delay + min(options.max_h, 1))
    common = Problem.of(sample, wide)
    solution = _first_filters(common, model, wide if room_for_weights else None, confirmation)
    for round_number in range(1, _ROUNDS + 1):
        notes = Record()
        renewed = _renewed_noise(solution, options, notes)
        solution, contests = confirmation.settle(renewed.refit(renewed.model, common))
        if solution.model.transfer == renewed.model.transfer:
            break
        if round_number == _ROUNDS:
            notes = Record()
            renewed = _renewed_noise(solution, options, notes)
    concluded = confirmation.conclude(renewed, contests, record)
    record.merge(notes)
    return concluded


def _first_filters(problem: Problem, model: Model, wide: Model | None, confirmation: Confirmation) -> Solution:
    """Filters under the default noise and before any outlier, which could take the place of an intervention.

    Seasonality is judged on y alone, or a seasonal input with no effect could stand in for it. Without room for
    the free weights of ``wide``, the inputs enter one by one.
    """
    options, scratch = confirmation.options, Record()
    model = model.replace(outliers=pinned_outliers(problem.sample, options, scratch))
    solution = starting_solution(problem, model, options, scratch, None)
    if wide:
        with_lags = solution.model.replace(transfer=wide.transfer)
        solution = solution.refit(in_logs(problem.sample, with_lags, with_lags.log, options))
    solution = choose_log(solution, options, scratch)
    if (calendar := empty_calendar(problem, options, scratch)) is not None:
        solution = choose_calendar(solution, calendar, scratch)
    return confirmation.from_weights(solution) if wide else confirmation.settle(solution)[0]


def _classical(sample: Sample, wide: Model, names: list[str], options: Options, record: Record) -> Solution:
    """A method is a module of this package whose ``propose`` turns the first regression into orders."""
    notes = Record()
    first = search_noise(Problem.of(sample, wide), wide, options, notes)
    method = import_module(f"autotf.transfer.{options.method.replace('-', '_')}")
    orders: dict[str, Order | None] = method.propose(first, names, options, record)
    model, start = first.model, dict(first.blocks)
    for name, order in orders.items():
        model = model.with_filter(name, order)
        if order and order.r and order.b < len(weights := weights_of(first, name).values):
            start[f"{name}.delta"] = to_partials(shanks(weights[order.b :], order.h, order.r).delta[1:], _START_LIMIT)
    solution = solve(Problem.of(sample, model), model, start)
    if options.method == "gomez":  # the paper keeps the noise model of its first stage
        record.merge(notes)
        return solution
    return _renewed_noise(solution, options, record)


def _renewed_noise(solution: Solution, options: Options, record: Record) -> Solution:
    """Identify the noise again under the solution's filters, on the whole sample."""
    problem = solution.problem.starting_at(first_usable(solution.problem.sample, solution.model.transfer))
    return search_noise(problem, solution.model, options, record, solution.denominators)
