"""Logs or levels, for the output and for each input.

The two scales are compared by the likelihood of y itself, which for a model in logs includes the Jacobian −Σ log yₜ.
A series with zeros has no logs, so it gets shifted logs, log(y + c), in their place.
"""

from collections.abc import Callable

import numpy as np

from autotf.data.sample import Floats, Sample
from autotf.estimation.solution import Solution
from autotf.model.options import Options
from autotf.model.record import Record
from autotf.model.specification import Model

# Logs must gain this much log-likelihood. Where both fit alike, as a two-valued input does, levels read more easily.
_MARGIN = 0.05
# With more zeros than this, scattered among the values, the median of a model in logs would lie far below the mean.
_MANY_ZEROS = 0.2
_WAVES = 0.6  # an autocorrelation at lag 1

_LARGE_OUTLIER = 1.5  # an outlier this many times the critical value can tip the choice
# Logs that lead by this much log-likelihood with the same outliers keep their lead: so in all but 1 of 350 real series.
_SAFE_LEAD = 25.0


def shift_for(sample: Sample, options: Options) -> float:
    """The c of log(y + c), for a series that has zeros and no lower value; else 0.

    It is the size of a typical change. So a smooth series is nearly in logs, and a rough one's intervals stay in reach.
    """
    y = sample.open_values
    if options.log is not None or options.method != "auto" or y.min() != 0 or not y.any():
        return 0.0
    if np.mean(y == 0) > _MANY_ZEROS and not moves_in_waves(y):
        return 0.0
    changes = np.abs(np.diff(y))
    return float(f"{np.median(changes[changes > 0]):.2g}")


def moves_in_waves(y: Floats) -> bool:
    """Whether large values and zeros come in spells, as in an epidemic, and not scattered, as large orders do."""
    logs = np.log1p(y / np.median(y[y > 0]))
    logs -= logs.mean()
    return bool(logs[1:] @ logs[:-1] > _WAVES * (logs @ logs))


def may_log(sample: Sample, options: Options, shift: float = 0.0) -> bool:
    """Whether the output is pinned to logs, or is free and positive once shifted."""
    if options.log is not None:
        return options.log
    return not (sample.open_y + shift <= 0).any()


def scale_is_open(sample: Sample, options: Options, shift: float = 0.0) -> bool:
    """Whether both logs and levels are possible, and neither is pinned."""
    return options.log is None and may_log(sample, options, shift)


def input_log_choices(sample: Sample, name: str, log: bool, options: Options) -> tuple[bool, ...]:
    """Whether an input may enter in logs, the default first. Beside a logged output, logs give an elasticity."""
    if (pinned := options.pinned_log(name)) is not None:
        return (pinned,)
    return (True, False) if log and (sample.inputs[name].values > 0).all() else (False,)


def in_logs(sample: Sample, model: Model, log: bool, options: Options) -> Model:
    """The model in logs or levels, with each input on its default scale."""
    unshaped = [name for name in model.transfer if name not in model.shapes]
    logged = tuple(name for name in unshaped if input_log_choices(sample, name, log, options)[0])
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
    take_logs = advantage > _MARGIN and not levels.exact
    record.decide(
        "log", solution.model.scale if take_logs else "levels", "log_compared", advantage, _MARGIN, measure="logs"
    )
    if take_logs:
        return solution
    _withdraw_input_logs(levels.model, record)
    return levels


def choose_scale_again(solution: Solution, options: Options, record: Record) -> Solution:
    """Logs or levels, for the output and its inputs, for a model that is on either scale."""
    if not scale_is_open(solution.problem.sample, options, solution.model.shift):
        return solution
    logs = solution if solution.model.log else on_other_scale(solution, options)
    return choose_log(choose_input_logs(logs, options, record), options, record)


def reconsider_log(
    solution: Solution,
    search_outliers: Callable[[Solution, Record], Solution],
    critical: float,
    options: Options,
    record: Record,
) -> Solution:
    """Compare again, each scale with its own outliers, if one of them is large enough to have decided the matter.

    A deep fall is a far larger outlier in logs, and would otherwise push a multiplicative series into levels.
    """
    model, sample = solution.model, solution.problem.sample
    largest = max((abs(solution.t_values[str(outlier)]) for outlier in model.outliers), default=0.0)
    if solution.exact or largest < _LARGE_OUTLIER * critical or not scale_is_open(sample, options, model.shift):
        return solution
    other_record = Record()
    other = choose_input_logs(on_other_scale(solution, options), options, other_record)
    if model.log and solution.loglik_of_levels - other.loglik > _SAFE_LEAD:
        return solution
    other = search_outliers(other, other_record)
    logs, levels = (solution, other) if model.log else (other, solution)
    penalty = critical**2 / 2 * (len(logs.model.outliers) - len(levels.model.outliers))
    advantage = logs.loglik_of_levels - levels.loglik - penalty
    chosen, choice = (logs, logs.model.scale) if advantage > _MARGIN else (levels, levels.model.scale)
    if chosen is other:
        record.merge(other_record)
    record.decide("log", choice, "log_compared_with_outliers", advantage, _MARGIN, measure="logs")
    if chosen is levels:
        _withdraw_input_logs(levels.model, record)
    return chosen


def _withdraw_input_logs(model: Model, record: Record) -> None:
    """Beside an output in levels the inputs' scale is no choice, so those decisions no longer stand."""
    for name in model.transfer:
        record.decisions.pop(("input_log", name), None)


def choose_input_logs(solution: Solution, options: Options, record: Record) -> Solution:
    """For each input in turn that may enter either way, the scale with the higher likelihood."""
    sample = solution.problem.sample
    for name in solution.model.transfer:
        model = solution.model
        if name in model.shapes or len(input_log_choices(sample, name, model.log, options)) == 1:
            continue
        switched = tuple(sorted(set(model.log_inputs) ^ {name}))
        other = solution.refit(model.replace(log_inputs=switched))
        logs, levels = (solution, other) if name in model.log_inputs else (other, solution)
        advantage = logs.loglik - levels.loglik
        solution, choice = (logs, "logs") if advantage > _MARGIN else (levels, "levels")
        record.decide("input_log", choice, "input_log_compared", advantage, _MARGIN, measure="logs", input=name)
    return solution
