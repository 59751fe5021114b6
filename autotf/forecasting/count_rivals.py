"""The rivals of a model of counts, which differ on how fast the rate moves and on whether it has a season.

Few sales say little about either, so the speeds are given and not estimated. Absolute errors would favour a forecast of
zero, so the models are weighed by the likelihood of their one-step predictions:

    weight ∝ exp(log-likelihood − number of coefficients),

which are Akaike's weights.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from autotf.data.sample import Floats
from autotf.estimation.counts import log_probabilities
from autotf.estimation.fitted import FittedModel
from autotf.estimation.solution import Solution
from autotf.forecasting.proposals import LEAST_WEIGHT, Proposal
from autotf.identification.counts import WANDERING, may_add_season, with_season
from autotf.model.calendar import SEASON
from autotf.model.specification import Noise

_SPEEDS = {
    "slow_level": {"ar": np.array([-0.998]), "ma": np.array([-0.97])},
    "level": WANDERING,
    "fast_level": {"ar": np.array([-0.95]), "ma": np.array([-0.7])},
}
KINDS = (*_SPEEDS, "season")


def proposals(fit: FittedModel) -> Iterator[Proposal]:
    """Their starting values are to be kept."""
    solution, model = fit.solution, fit.model
    if isinstance(fit.options.noise, tuple):
        return
    noise = Noise(p=1, q=1, period=fit.sample.period)
    for kind, blocks in _SPEEDS.items():
        yield Proposal(kind, model.replace(noise=noise), solution.denominators | blocks)
    if may_add_season(solution, fit.options):
        seasonal = with_season(solution, SEASON, "moderate").replace(noise=noise)
        yield Proposal("season", seasonal, solution.denominators | WANDERING)


def fits(solutions: Sequence[Solution]) -> Floats:
    """The module's formula, on the dates that all the models predict. The first is the chosen one."""
    length = min(solution.problem.length for solution in solutions)
    y = solutions[0].problem.sample.open_y[-length:]
    means = np.array([solution.fitted[-length:] for solution in solutions])
    variances = np.array([solution.dispersion.variance(row) for solution, row in zip(solutions, means, strict=True)])
    scores = np.nansum(log_probabilities(y, means, variances), axis=1)
    scores -= [solution.rank + solution.prior_penalty for solution in solutions]
    scores[0] -= len(solutions[0].partials)
    shares = np.exp(scores - scores.max())
    shares[0] = max(shares[0], LEAST_WEIGHT)  # it is never dropped, so its weight must not round to nothing
    return shares
