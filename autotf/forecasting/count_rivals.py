"""The rivals of a model of counts, which differ on how fast the rate moves and on whether it has a season or a trend.

Few sales say little about these, so the speeds are given and not estimated. Absolute errors would favour a forecast of
zero, so the models are weighed by the likelihood of their one-step predictions:

    weight ∝ exp(log-likelihood − number of coefficients),

which are Akaike's weights.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import xlogy

from autotf.data.sample import Floats
from autotf.estimation.counts import log_probabilities
from autotf.estimation.fitted import FittedModel
from autotf.estimation.solution import Solution
from autotf.forecasting.proposals import LEAST_WEIGHT, Proposal
from autotf.identification.counts import WANDERING, may_add_season, with_season
from autotf.identification.noise.search import LEAST_TO_SEARCH
from autotf.model.calendar import SEASON
from autotf.model.scale import LEVELS
from autotf.model.specification import Noise, Outlier

_SPEEDS = {
    "slow_level": {"ar": np.array([-0.998]), "ma": np.array([-0.97])},
    "level": WANDERING,
    "fast_level": {"ar": np.array([-0.95]), "ma": np.array([-0.7])},
}
#: The share of the history over which each trend has run.
TRENDS = {"rate_trend": 1.0, "recent_rate_trend": 0.5}
_TREND_LASTS = 1 / 3  # of the history's length; from then on the rate is level
_LARGEST_RISE = 20.0  # in logs; it only bounds a search
KINDS = (*_SPEEDS, *TRENDS, "season")


def proposals(fit: FittedModel) -> Iterator[Proposal]:
    """Their starting values are to be kept."""
    solution, model = fit.solution, fit.model
    if isinstance(fit.options.noise, tuple):
        return
    noise = Noise(p=1, q=1, period=fit.sample.period)
    for kind, blocks in _SPEEDS.items():
        yield Proposal(kind, model.replace(noise=noise), solution.denominators | blocks)
    for kind, share in TRENDS.items():
        if _is_gradual(solution, share):
            trending = model.replace(noise=noise, outliers=(*model.outliers, _trend(solution, share)))
            yield Proposal(kind, trending, solution.denominators | _SPEEDS["slow_level"])
    if may_add_season(solution, fit.options):
        seasonal = with_season(solution, SEASON, "moderate").replace(noise=noise)
        yield Proposal("season", seasonal, solution.denominators | WANDERING)


def _trend(solution: Solution, share: float) -> Outlier:
    """A ramp in the log of the rate, over the last ``share`` of the history and on into the future."""
    sample, length = solution.problem.sample, solution.problem.length
    end = len(sample.y)
    first, last = end - round(share * length), end + round(_TREND_LASTS * length)
    return Outlier("RP", f"{sample.timeline.text(first)}..{sample.timeline.text(last)}")


def _is_gradual(solution: Solution, share: float) -> bool:
    """Whether a trend over the last ``share`` of the history fits better than any one step, which would not go on.

    Both are factors on the model's rates, and are judged by Poisson's likelihood given the total count.
    """
    problem, weighting = solution.problem, solution.design.weighting
    if weighting is None or problem.observations < LEAST_TO_SEARCH:
        return False
    observed = ~problem.missing
    y, rates = problem.response(LEVELS)[observed], weighting.rates[observed]
    ramp = np.maximum(np.linspace(1 - 1 / share, 1, problem.length), 0.0)[observed]
    trend = minimize_scalar(
        lambda rise: y.sum() * np.log(rates @ np.exp(rise * ramp)) - rise * (y @ ramp),
        bounds=(-_LARGEST_RISE, _LARGEST_RISE),
    )
    before, after = y.cumsum()[:-1], y[::-1].cumsum()[-2::-1]
    steps = xlogy(before, before / rates.cumsum()[:-1]) + xlogy(after, after / rates[::-1].cumsum()[-2::-1])
    return bool(-trend.fun > steps.max() - xlogy(y.sum(), y.sum()))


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
