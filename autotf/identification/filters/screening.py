"""A search in which the inputs' data errors are held out. One can hide a strong input, so they are sought first."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from autotf.data.sample import Sample
from autotf.estimation.design import Problem
from autotf.estimation.solution import Solution
from autotf.identification.filters import criteria
from autotf.identification.filters.candidates import first_looks
from autotf.identification.filters.prior import FilterPrior
from autotf.identification.filters.weights import longest_lag, usable_length
from autotf.identification.inputs import suspects
from autotf.identification.inputs.suspects import STRONG_EVIDENCE, Run, input_of, without_masking_outliers
from autotf.identification.noise.search import starting_solution
from autotf.model.options import Options
from autotf.model.record import Record, Scratch
from autotf.model.shape import STRAIGHT
from autotf.model.specification import Model, Noise

# The first test is approximate, so it lets through what falls short by this much; the model found then decides.
_LENIENCE = STRONG_EVIDENCE / 2


def screened_search(
    sample: Sample, names: list[str], options: Options, record: Record, search: Callable[[Sample, Record], Solution]
) -> Solution:
    """Search without the likely errors of the inputs ``names``. If the model found judges otherwise, search again."""
    candidates = {name: suspects.candidates(sample, name) for name in names}
    candidates = {name: runs for name, runs in candidates.items() if runs}
    if not candidates:
        return search(sample, record)
    confirmed = cache(lambda name: suspects.confirm(sample, candidates[name]))  # it fits a model, so only on demand
    gains = _gains_without(sample, candidates, options) if options.outliers else {}
    presumed = [
        suspects.with_fields(run, held_out=True)
        for name, gain in gains.items()
        for run in confirmed(name)
        if gain > suspects.evidence_needed(run) - _LENIENCE
    ]
    notes = Record()
    solution = search(sample.set_aside(*presumed), notes)

    kept = solution.model.transfer
    to_judge = [
        run
        for name, runs in candidates.items()
        if name in kept and (name in gains or any(_needs_judging(solution, candidate) for candidate in runs))
        for run in confirmed(name)
    ]
    judged = suspects.judge(solution, to_judge, options)
    upheld = [run for run in judged if suspects.is_held_out(run)]
    errors = [run for run in presumed if input_of(run) not in kept] + upheld
    if errors != presumed:
        same_dates = [run.keys() for run in errors] == [run.keys() for run in presumed]
        if same_dates and all(without_masking_outliers(solution, run) == solution.model for run in upheld):
            solution = solution.refit(solution.model, solution.problem.with_inputs_of(sample.set_aside(*errors)))
        else:
            notes = Record()
            solution = search(sample.set_aside(*errors), notes)
    record.merge(notes)
    suspects.warn_of_unanswered(solution, (run for run in judged if input_of(run) in solution.model.transfer), record)
    return solution


def _needs_judging(solution: Solution, run: Run) -> bool:
    """Whether y has yet to answer a candidate, or strays from its model where it should have."""
    b, h, _ = solution.model.transfer[input_of(run)]
    if suspects.is_zeros(run) or suspects.is_recent(run, solution.problem.stop - b):
        return True
    if without_masking_outliers(solution, run) != solution.model:
        return True
    first = solution.problem.stop - len(solution.residuals)
    errors = solution.residuals[max(min(run) + b - first, 0) : max(max(run) + b + h + 2 - first, 0)]
    return bool(np.nansum(errors**2) > STRONG_EVIDENCE * solution.rss / solution.nobs)


def _gains_without(sample: Sample, candidates: dict[str, list[Run]], options: Options) -> dict[str, float]:
    """The inputs that explain y better without their candidates, and by about how much deviance."""
    start = max(0, *(sample.inputs[name].start for name in candidates))
    length = usable_length(sample, list(candidates))
    if length < 2 * criteria.LEAST_FILTER_FREEDOM + sample.period:
        return {}
    given = starting_solution(Problem(sample, start), Model(Noise()), options, Scratch(), None)
    held_out = (suspects.with_fields(run, held_out=True) for runs in candidates.values() for run in runs)
    cleaned = given.refit(given.model, given.problem.with_inputs_of(sample.set_aside(*held_out)), None)
    prior = FilterPrior(longest_lag(length, sample.period, options), 1, 1)

    def input_gains(solution: Solution, names: list[str]) -> dict[str, float]:
        inputs = [(name, STRAIGHT) for name in names]
        evidence = first_looks(solution, inputs, prior, dict.fromkeys(names, length)) if names else []
        return {name: 2 * value for name, value in zip(names, evidence, strict=True)}

    without = input_gains(cleaned, [] if given.exact else list(candidates))
    as_given = input_gains(given, [name for name, gain in without.items() if gain > 0])
    gains = {name: without[name] - gain for name, gain in as_given.items()}
    for name, runs in candidates.items():
        if any(suspects.marks_no_sale(sample, run) for run in runs):
            gains[name] = math.inf
    return {name: gains[name] for name in candidates if gains.get(name, 0.0) > _LENIENCE}
