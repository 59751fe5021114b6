"""Logs or levels, for the output and for each input."""

from collections.abc import Callable

import numpy as np

from autotf.data.sample import Sample
from autotf.estimation.solution import Solution
from autotf.model.options import Options
from autotf.model.record import Record
from autotf.model.specification import Model

# Logs must gain this much log-likelihood. Where the two fit alike, as a two-valued input does, levels read more easily.
_TIE = 0.05
_LARGE = 1.5  # an outlier this many times the critical value can tip the choice


def may_log(sample: Sample, options: Options) -> bool:
    return options.log if options.log is not None else not (sample.open_y <= 0).any()


def scale_is_open(sample: Sample, options: Options) -> bool:
    """Whether both logs and levels are possible, and neither is pinned."""
    return options.log is None and may_log(sample, options)


def input_log_choices(sample: Sample, name: str, log: bool, options: Options) -> tuple[bool, ...]:
    """Whether an input may enter in logs, the default first. Beside a logged output, logs give an elasticity."""
    if (pinned := options.pinned_log(name)) is not None:
        return (pinned,)
    return (True, False) if log and (sample.inputs[name].values > 0).all() else (False,)


def in_logs(sample: Sample, model: Model, log: bool, options: Options) -> Model:
    """The model in logs or levels, with each input on its default scale."""
    unbent = (name for name in model.transfer if name not in model.shapes)
    logged = tuple(name for name in unbent if input_log_choices(sample, name, log, options)[0])
    return model.replace(log=log, log_inputs=logged)


def on_other_scale(solution: Solution, options: Options) -> Solution:
    """Refitted in levels if it is in logs, and the reverse."""
    return solution.refit(in_logs(solution.problem.sample, solution.model, not solution.model.log, options))


def choose_log(solution: Solution, options: Options, record: Record) -> Solution:
    """``solution`` is in logs if the data and the options allow it. Compare it with levels, by likelihood."""
    sample = solution.problem.sample
    if options.log is not None:
        record.pinned("log", "logs" if options.log else "levels")
        return solution
    if not solution.model.log:
        place = int(np.argmax(sample.open_y <= 0))
        record.decide("log", "levels", "log_impossible", date=sample.timeline.text(place), value=sample.y[place])
        return solution
    levels = on_other_scale(solution, options)
    advantage = solution.loglik_of_levels - levels.loglik
    logs = advantage > _TIE and not levels.exact
    reason = "log_compared"
    record.decide("log", "logs" if logs else "levels", reason, advantage, _TIE, measure="logs")
    return solution if logs else _in_levels(levels, record)


def choose_scale_again(solution: Solution, options: Options, record: Record) -> Solution:
    """Logs or levels, for the output and its inputs, for a model that is on either scale."""
    if not scale_is_open(solution.problem.sample, options):
        return solution
    logs = solution if solution.model.log else on_other_scale(solution, options)
    return choose_log(choose_input_logs(logs, options, record), options, record)


def reconsider_log(
    solution: Solution,
    with_outliers: Callable[[Solution, Record], Solution],
    critical: float,
    options: Options,
    record: Record,
) -> Solution:
    """Compare again, each scale with its own outliers, if one of them is large enough to have decided the matter.

    A deep fall is a far larger outlier in logs, and would otherwise push a multiplicative series into levels.
    """
    model, sample = solution.model, solution.problem.sample
    largest = max((abs(solution.t_values[str(outlier)]) for outlier in model.outliers), default=0.0)
    if solution.exact or largest < _LARGE * critical or not scale_is_open(sample, options):
        return solution
    notes = Record()
    other = choose_input_logs(on_other_scale(solution, options), options, notes)
    other = with_outliers(other, notes)
    logs, levels = (solution, other) if model.log else (other, solution)
    advantage = (
        logs.loglik_of_levels
        - levels.loglik
        - critical**2 / 2 * (len(logs.model.outliers) - len(levels.model.outliers))
    )
    chosen = logs if advantage > _TIE else levels
    if chosen is other:
        record.merge(notes)
    reason = "log_compared_with_outliers"
    record.decide("log", "logs" if chosen is logs else "levels", reason, advantage, _TIE, measure="logs")
    return chosen if chosen is logs else _in_levels(chosen, record)


def _in_levels(solution: Solution, record: Record) -> Solution:
    for name in solution.model.transfer:
        record.decisions.pop(("input_log", name), None)
    return solution


def choose_input_logs(solution: Solution, options: Options, record: Record) -> Solution:
    for name in solution.model.transfer:
        model = solution.model
        if name not in model.shapes and len(input_log_choices(solution.problem.sample, name, model.log, options)) > 1:
            other = solution.refit(model.replace(log_inputs=tuple(sorted(set(model.log_inputs) ^ {name}))))
            logged, plain = (solution, other) if name in model.log_inputs else (other, solution)
            advantage = logged.loglik - plain.loglik
            solution = logged if advantage > _TIE else plain
            choice = "logs" if solution is logged else "levels"
            record.decide("input_log", choice, "input_log_compared", advantage, _TIE, measure="logs", input=name)
    return solution
