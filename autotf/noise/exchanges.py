"""Exchanges among neighbouring outliers.

Adding the strongest outlier at each step can end far from the best set: a dip of four months becomes a level shift
and a transitory change, and no single addition or deletion mends that. So each group of neighbours is chosen afresh
from all kinds at the dates around it, starting also from a whole run of each kind.
"""

import numpy as np

from autotf.data.sample import Floats
from autotf.estimation.design import difference_polynomial
from autotf.estimation.solution import Solution
from autotf.kernels.subsets import best_outliers
from autotf.spec.model import Outlier
from autotf.terms.outliers import PULSE_KINDS

REACH = 3  # dates on either side of an outlier that are its neighbours
_LONGEST_GROUP = 24  # dates; the cost grows with the cube of this


def exchanged(solution: Solution, kinds: tuple[str, ...], thresholds: Floats, kept: tuple[Outlier, ...]) -> Solution:
    """``thresholds`` has the critical value of each kind at each date; an outlier is charged its square."""
    problem = solution.problem

    def charge(outlier: Outlier) -> float:
        return thresholds[kinds.index(outlier.kind), problem.position(outlier)] ** 2

    free = [o for o in solution.model.outliers if o not in kept and o.kind in kinds and charge(o) < np.inf]
    for group in _groups(free, [problem.position(outlier) for outlier in free]):
        if solution.exact:
            break
        others = tuple(outlier for outlier in solution.model.outliers if outlier not in group)
        without = solution.refit(solution.model.replace(outliers=others), tolerance=None)
        if set(best := _best_set(without, group, kinds, thresholds)) != set(group):
            outliers = sorted({*others, *best}, key=lambda o: (problem.position(o), o.kind))
            trial = solution.refit(solution.model.replace(outliers=tuple(outliers)))
            if 2 * (trial.loglik - solution.loglik) > sum(map(charge, best)) - sum(map(charge, group)):
                solution = trial
    return solution


def _groups(outliers: list[Outlier], places: list[int]) -> list[list[Outlier]]:
    groups: list[list[Outlier]] = []
    first = previous = 0
    for place, outlier in sorted(zip(places, outliers, strict=True)):
        if not groups or place - previous > 2 * REACH or place - first > _LONGEST_GROUP:
            groups.append([])
            first = place
        groups[-1].append(outlier)
        previous = place
    return groups


def _best_set(without: Solution, group: list[Outlier], kinds: tuple[str, ...], thresholds: Floats) -> list[Outlier]:
    """The best outliers in place of a group, with the ARMA coefficients held."""
    problem, noise = without.problem, without.model.noise
    first, last = max(problem.position(group[0]) - REACH, 0), problem.position(group[-1]) + REACH
    rows, dates = np.nonzero(thresholds[:, first : last + 1] < np.inf)
    dates = dates + first
    starts = np.zeros((len(kinds) + 1, len(dates)))
    for outlier in group:
        starts[0, (rows == kinds.index(outlier.kind)) & (dates == problem.position(outlier))] = 1.0
    starts[rows + 1, np.arange(len(dates))] = 1.0
    winner = best_outliers(
        without.partials,
        without.design.orders,
        without.basis,
        difference_polynomial(noise.d, noise.D, noise.period),
        np.array([PULSE_KINDS[kind].rate for kind in kinds])[rows],
        dates,
        thresholds[rows, dates] ** 2,
        starts,
    )
    label = problem.sample.timeline.label
    return [Outlier(kinds[rows[k]], label(problem.start + int(dates[k]))) for k in np.flatnonzero(starts[winner])]
