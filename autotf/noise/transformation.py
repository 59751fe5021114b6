"""Logs or levels, for the output and for each input."""

from __future__ import annotations

import math

import numpy as np

from autotf.data.sample import Sample
from autotf.estimation.solution import Solution
from autotf.model import Model
from autotf.options import Options
from autotf.record import Record

# Logs win unless levels give a residual variance below this share of theirs (TRAMO's value).
LOG_PREFERENCE = 0.95


def may_log(sample: Sample, options: Options) -> bool:
    return options.log if options.log is not None else not (sample.y <= 0).any()


def input_log_choices(sample: Sample, name: str, log: bool, options: Options) -> tuple[bool, ...]:
    """Whether an input may enter in logs or in levels, the default first. Logs beside a logged output are an elasticity."""
    if (pinned := options.pinned_log(name)) is not None:
        return (pinned,)
    return (True, False) if log and (sample.inputs[name].values > 0).all() else (False,)


def in_logs(sample: Sample, model: Model, log: bool, options: Options) -> Model:
    """The model in logs or levels, with each input on its default scale."""
    logged = tuple(name for name in model.transfer if input_log_choices(sample, name, log, options)[0])
    return model.replace(log=log, log_inputs=logged)


def choose_log(solution: Solution, options: Options, record: Record) -> Solution:
    """``solution`` is in logs if the data and the options allow it. Compare it with levels, by likelihood."""
    sample = solution.problem.sample
    solution = choose_input_logs(solution, options, record)
    if options.log is not None:
        record.pinned("log", "logs" if options.log else "levels")
        return solution
    if not solution.model.log:
        place = int(np.argmax(sample.y <= 0))
        record.decide("log", "levels", f"{sample.timeline.text(place)} is {sample.y[place]:g}, which has no log.")
        return solution
    levels = solution.refit(in_logs(sample, solution.model, False, options))
    lead, needed = solution.loglik_of_levels - levels.loglik, 0.5 * levels.nobs * math.log(LOG_PREFERENCE)
    logs = lead > needed and not levels.exact
    record.decide("log", "logs" if logs else "levels", "The log-likelihood of logs less that of levels.", lead, needed)
    if not logs:
        for name in solution.model.transfer:
            record.decisions.pop(f"log of {name}", None)
    return solution if logs else levels


def choose_input_logs(solution: Solution, options: Options, record: Record) -> Solution:
    for name in solution.model.transfer:
        model = solution.model
        if len(input_log_choices(solution.problem.sample, name, model.log, options)) > 1:
            other = solution.refit(model.replace(log_inputs=tuple(sorted(set(model.log_inputs) ^ {name}))))
            logged, plain = (solution, other) if name in model.log_inputs else (other, solution)
            lead = logged.loglik - plain.loglik
            # A two-valued input fits equally well either way, and reads more easily in levels.
            solution = logged if lead > _TIE else plain
            reason = "The log-likelihood with the input in logs less that with it in levels."
            record.decide(f"log of {name}", "logs" if solution is logged else "levels", reason, lead, _TIE)
    return solution


_TIE = 0.05
