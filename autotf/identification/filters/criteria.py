"""How an input's filters are scored. Each score is −2 ln of a probability, up to a constant: lower is better."""

import math
from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dsyev

from autotf.data.sample import Floats
from autotf.estimation.solution import Solution
from autotf.model.shape import Shape
from autotf.model.specification import Order

# A starting state is no part of the model, so it is charged only what it gains by chance (between filters), or
# enough that it cannot pay its way by fitting the first observations (against no effect).
STATE_BY_CHANCE, _STATE_IN_BIC = 1.0, 3.0
# Beforehand an effect is as likely as none. The simple, immediate one has half of that probability. The other half is
# shared by the rest, which also pay for the choice among their degrees: at 2, 3.2% of simulated idle inputs beside
# real ones were kept, and at 3, 2.5%.
_SIMPLE, _FAR_FETCHED = 2 * math.log(2), 3.0
# In a shorter series BIC's ln n would let in too many idle inputs.
_LEAST_CHARGED = 100
# The margin that Kass and Raftery (1995) call strong evidence. A bend must beat the straight line by it, and an
# explanation that comes within it of a kept input leaves a doubt.
CLEAR = 6.0
LEAST_FILTER_FREEDOM = 6  # degrees of freedom that a candidate filter must leave
# The standard deviation of a normal density as high as the uniform one on (-1, 1).
_DELTA_SPREAD = 2 / math.sqrt(2 * math.pi)


def coefficient_charge(observations: int) -> float:
    return math.log(max(observations, _LEAST_CHARGED))


@lru_cache(maxsize=1024)
def prior_charge(order: Order, max_delay: int) -> float:
    """A delay's prior probability falls as 1/(b + 1), since prompt effects are the commonest."""
    if not any(order):
        return _SIMPLE
    return _FAR_FETCHED + 2 * math.log((order.b + 1) * sum(1 / (delay + 1) for delay in range(max_delay + 1)))


@lru_cache(maxsize=64)
def filter_charges(observations: int, max_delay: int, max_h: int, max_r: int) -> Floats:
    """What each (b, h, r) must gain over no effect: BIC's ln n for each coefficient, and its prior improbability."""
    _, h, r = np.indices((1, max_h + 1, max_r + 1), sparse=True)
    return _priors(max_delay, max_h, max_r) + (h + 1 + r) * coefficient_charge(observations) + _STATE_IN_BIC * r


@lru_cache
def _priors(max_delay: int, max_h: int, max_r: int) -> Floats:
    table = (max_delay + 1, max_h + 1, max_r + 1)
    return np.reshape([prior_charge(Order(*order), max_delay) for order in np.ndindex(table)], table)


def crowd_charge(candidates: int, others_kept: int) -> float:
    """Among many candidates some look good by chance, so each starts from lower odds.

    They are (k + 1)/(m − k) beside k other inputs that have an effect, which makes every number of effects among m
    candidates equally likely (Scott and Berger, 2010). They never rise above even.
    """
    return 2 * math.log(max((candidates - others_kept) / (others_kept + 1), 1.0))


@lru_cache
def crowd_charges(candidates: int, kept: int, pinned: int) -> float:
    """For all the inputs that a model keeps."""
    return sum(crowd_charge(candidates + pinned, others + pinned) for others in range(kept))


def bend_charge(shape: Shape, observations: int) -> float:
    """What a searched shape must gain over the straight line: ln n for each of its numbers, and a clear margin."""
    return shape.size * coefficient_charge(observations) + CLEAR * shape.bent


def deviance(solution: Solution) -> float:
    """−2 ln of the likelihood; infinite for a model that leaves too few degrees of freedom to be judged."""
    return -2 * solution.loglik if solution.freedom >= LEAST_FILTER_FREEDOM else math.inf


def deviances(*fits: Solution) -> list[float]:
    """Of fits that differ in their differencing or scale: of y itself, at the dates that all of them predict."""
    count = min(len(fit.residuals) for fit in fits)
    shared = ~np.isnan([fit.residuals[-count:] for fit in fits]).any(axis=0)

    def of(fit: Solution) -> float:
        if fit.freedom < LEAST_FILTER_FREEDOM or not shared.any():
            return math.inf
        residuals, variances = (values[-count:][shared] for values in (fit.residuals, fit.prediction_errors[1]))
        jacobian = 2 * fit.problem.response(fit.model.scale)[-count:][shared].sum() if fit.model.log else 0.0
        with np.errstate(divide="ignore"):
            return float(len(residuals) * np.log(np.mean(residuals**2)) + np.log(variances).sum() + jacobian)

    return [of(fit) for fit in fits]


def occam_factor(omega: Floats, delta: Floats, information: Floats, size: float) -> float:
    """What Laplace's approximation to the marginal likelihood adds to a filter's deviance.

    BIC charges every coefficient alike. Here each is charged by how sharply the data pins it down, which tells a
    short numerator from a denominator far better. The prior of each ω is normal with the response's own ``size``
    as its spread. A filter whose ω₀ or last δ is near zero is another filter in disguise, so those two are weighted
    by ω₀² and |δ_r| (the non-local priors of Johnson and Rossell, 2010). ``delta`` lacks its leading 1.
    """
    spreads = np.array([size] * len(omega) + [_DELTA_SPREAD] * len(delta))
    values, vectors, _ = dsyev(information * spreads * spreads[:, None])  # `eigh` takes several times as long
    precisions = 1.0 + np.maximum(values, 0.0)
    variances, sizes = np.dot(vectors * vectors, 1.0 / precisions).tolist(), [w / size for w in omega.tolist()]
    score = sum(map(math.log, precisions.tolist())) + sum(w * w for w in sizes)
    score -= 2 * math.log(sizes[0] ** 2 + variances[0])
    if len(delta):
        score -= math.log(4 * (delta.item(-1) ** 2 + _DELTA_SPREAD**2 * variances[-1]))
    return score
