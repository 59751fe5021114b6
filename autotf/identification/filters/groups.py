"""Inputs that move together. Two may act through their gap, where neither shows alone; one may pass for the other."""

import math

import numpy as np

from autotf.data.sample import Floats, Sample
from autotf.estimation.kernels.bayes_factors import log_sum
from autotf.estimation.solution import Solution
from autotf.identification.filters.candidates import Moments, grid_table, lags_of
from autotf.identification.filters.prior import FilterPrior
from autotf.model.jobs import blocks, spread
from autotf.model.shape import STRAIGHT, Shape
from autotf.model.specification import Order

# Below this correlation of their changes, an input keeps a fifth of its t² when its partner is left out.
_CLOSE = 0.6
_MOST_PARTNERS = 2


def partners_of(sample: Sample, names: list[str]) -> dict[str, list[str]]:
    """For each input, those whose changes are most like its own."""
    if len(names) < 2:
        return {name: [] for name in names}
    first = max(0, *(sample.inputs[name].start for name in names))
    changes = unit_changes(windows(sample, names, first))
    likeness = np.abs(changes @ changes.T).round(9)
    np.fill_diagonal(likeness, 0.0)
    partners: dict[str, list[str]] = {name: [] for name in names}
    for i in np.flatnonzero((likeness > _CLOSE).any(axis=1)).tolist():
        closest = np.argsort(-likeness[i], kind="stable")[:_MOST_PARTNERS]
        partners[names[i]] = [names[j] for j in closest if likeness[i, j] > _CLOSE]
    return partners


def best_pair(
    without: Solution, pairs: list[dict[str, Shape]], prior: FilterPrior
) -> tuple[dict[str, Shape], Order, float]:
    """The two shaped inputs whose gap explains most, the filter that they would share, and its log Bayes factor.

    In the gap each is in units of its own spread. Their two sizes are free, and Schwarz's rule pays for the second.
    """
    prior = prior._replace(coarse=True)
    count = prior.lags

    def look(block: list[dict[str, Shape]]) -> Floats:
        inputs = [item for pair in block for item in pair.items()]
        one, both, _, other = Moments.of(without, lags_of(without, inputs, 1), 2).products.reshape(-1, 4).T
        ratios = np.copysign(np.sqrt(one / np.where(other > 0, other, np.inf)), both)
        lags = lags_of(without, inputs, count).reshape(len(block), 2, count, -1)
        gaps = (lags[:, 0] - ratios[:, None, None] * lags[:, 1]).reshape(len(block) * count, -1)
        log_priors = np.array([prior.log_probabilities(STRAIGHT, without.nobs)] * len(block))
        return grid_table(without, Moments.of(without, gaps, count), prior, log_priors, [without.nobs] * len(block))

    parts = [pairs[part] for part in blocks(len(pairs), 2 * count * without.problem.length)]
    weights = np.concatenate(spread(look, parts))
    totals = np.array([log_sum(row) for row in weights.reshape(len(pairs), -1)])
    best = int(totals.argmax())
    b, h, cell = map(int, np.unravel_index(weights[best].argmax(), weights.shape[1:]))
    return pairs[best], Order(b, h, prior.cells.degrees.item(cell)), totals.item(best) - math.log(without.nobs) / 2


def unit_changes(rows: Floats) -> Floats:
    """The changes in each row, centred and scaled to unit length."""
    changes = rows[:, 1:] - rows[:, :-1]
    changes -= changes.sum(axis=1, keepdims=True) / max(changes.shape[1], 1)
    lengths = np.sqrt(np.einsum("it,it->i", changes, changes))
    return changes / np.where(lengths > 0, lengths, 1.0)[:, None]


def windows(sample: Sample, names: list[str], first: int) -> Floats:
    """A row for each input, from position ``first`` to the output's end."""
    return np.array([sample.inputs[name].window(first, len(sample.y)) for name in names])
