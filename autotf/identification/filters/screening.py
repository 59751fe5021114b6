"""A search in which the inputs' slips are set aside. One slip can hide a strong input, so they are sought first."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from autotf.data.sample import Sample
from autotf.estimation.design import Problem
from autotf.estimation.solution import Solution
from autotf.identification.filters import criteria
from autotf.identification.filters.shortlist import glance, in_blocks
from autotf.identification.filters.weights import longest_lag, usable_length
from autotf.identification.inputs.suspects import (
    CLEARLY,
    Wild,
    confirmed,
    evidence_needed,
    findings,
    is_recent,
    marks_no_sale,
    odd_values,
    setting_aside,
    unaided,
    warn_of_unanswered,
)
from autotf.identification.noise.search import starting_solution
from autotf.model.options import Options
from autotf.model.record import Record
from autotf.model.shape import STRAIGHT
from autotf.model.specification import Model, Noise


def screened_search(
    sample: Sample, names: list[str], options: Options, record: Record, search: Callable[[Sample, Record], Solution]
) -> Solution:
    """A first look chooses the values to set aside. If the model then found amends them, the search is made again."""
    odd = {name: runs for name in names if (runs := odd_values(sample, name))}
    if not odd:
        return search(sample, record)
    wilds = cache(lambda name: confirmed(sample, odd[name]))
    misleading = _misleading(sample, odd, options) if options.outliers else {}
    slips = [w for name, gain in misleading.items() for w in wilds(name) if gain > evidence_needed(w) - CLEARLY / 2]
    solution = search(setting_aside(sample, slips), notes := Record())
    kept = solution.model.transfer
    doubted = [n for n in odd if n in kept and (n in misleading or any(_is_open(solution, wild) for wild in odd[n]))]
    found = list(findings(solution, (wild for name in doubted for wild in wilds(name)), options))
    borne_out = [wild for wild in slips if wild.name not in kept] + [wild for wild, slip in found if slip]
    if borne_out != slips:
        mended = setting_aside(sample, borne_out)
        same = [wild.estimates.keys() for wild in borne_out] == [wild.estimates.keys() for wild in slips]
        if same and all(unaided(solution, wild) == solution.model for wild, slip in found if slip):
            solution = solution.refit(solution.model, Problem(mended, solution.problem.start))
        else:
            solution = search(mended, notes := Record())
    record.merge(notes)
    warn_of_unanswered(solution, (finding for finding in found if finding.wild.name in solution.model.transfer), record)
    return solution


def _is_open(solution: Solution, wild: Wild) -> bool:
    """Whether y has yet to answer an odd value, or strays from its model where it should have."""
    b, h, _ = solution.model.transfer[wild.name]
    if (
        math.isinf(wild.error)
        or is_recent(wild, solution.problem.stop - b)
        or unaided(solution, wild) != solution.model
    ):
        return True
    first = solution.problem.stop - len(solution.residuals)
    errors = solution.residuals[
        max(min(wild.estimates) + b - first, 0) : max(max(wild.estimates) + b + h + 2 - first, 0)
    ]
    return bool(np.nansum(errors**2) > CLEARLY * solution.rss / solution.nobs)


def _misleading(sample: Sample, odd: dict[str, list[Wild]], options: Options) -> dict[str, float]:
    """The inputs that explain y better without their odd values, and by how much deviance."""
    start = max(0, *(sample.inputs[name].start for name in odd))
    if (length := usable_length(sample, list(odd))) < 2 * criteria.LEAST_FILTER_FREEDOM + sample.period:
        return {}
    given = starting_solution(Problem(sample, start), Model(Noise()), options, Record(), None)
    mended = setting_aside(sample, (wild for wilds in odd.values() for wild in wilds))
    cleared = given.refit(given.model, Problem(mended, start), None)
    charges = criteria.filter_charges(given.nobs, longest_lag(length, sample.period, options), 1, 1)

    def gains(solution: Solution, names: list[str]) -> dict[str, float]:
        inputs = [(name, STRAIGHT) for name in names]
        guesses = in_blocks(lambda block: glance(solution, block, charges)[0], inputs, solution, charges)
        return {name: guess.gain for name, guess in zip(names, guesses, strict=True)}

    without = gains(cleared, [] if given.exact else list(odd))
    as_given = gains(given, [name for name, gain in without.items() if gain > 0])
    found = {name: without[name] - gain for name, gain in as_given.items()}
    found |= {name: math.inf for name, wilds in odd.items() if any(marks_no_sale(sample, wild) for wild in wilds)}
    return {name: found[name] for name in odd if found.get(name, 0.0) > CLEARLY / 2}
