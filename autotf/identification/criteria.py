"""How an input's filters are scored. Each score is −2 ln of a probability, up to a constant: lower is better."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from autotf.estimation.solution import Solution

# A starting state is no part of the model, so it is charged only what it gains by chance (in `posterior`), or
# enough that it cannot pay its way by fitting the first observations (in `bic`).
_STATE_BY_CHANCE, _STATE_IN_BIC = 1.0, 3.0
# An input must overcome prior odds of about 1 to 3, which also covers the choice among shapes of filter.
_PRESENCE = 2.0
_LEAST_FREEDOM = 6
# The standard deviation of a normal density as high as the uniform one on (-1, 1).
_DELTA_SPREAD = 2 / math.sqrt(2 * math.pi)


def charge(b: Any, h: Any, r: Any, observations: int, max_delay: int) -> Any:
    """What a filter must gain over no effect: BIC's ln n for each coefficient, and the cost of finding its delay.

    A delay's prior probability falls as 1/(b + 1), since prompt effects are the commonest. Takes arrays too.
    """
    total = sum(1 / (delay + 1) for delay in range(max_delay + 1))
    return (h + 1 + r) * math.log(observations) + _STATE_IN_BIC * r + 2 * np.log((b + 1) * total) + _PRESENCE


def bic(solution: Solution, name: str, max_delay: int) -> float:
    """The score that decides whether an input has an effect. It compares fits that differ in this input alone."""
    if (order := solution.model.transfer.get(name)) is None:
        return -2 * solution.loglik
    if solution.freedom < _LEAST_FREEDOM:
        return math.inf
    return -2 * solution.loglik + float(charge(*order, solution.nobs, max_delay))


def posterior(solution: Solution, name: str, size: float) -> float:
    """The score that decides between an input's filters: Laplace's approximation to the marginal likelihood.

    BIC charges every coefficient alike. Here each is charged by how sharply the data pins it down, which tells a
    short numerator from a denominator far better. The prior of each ω is normal with the response's own ``size``
    as its spread. A filter whose ω₀ or last δ is near zero is another filter in disguise, so those two are weighted
    by ω₀² and |δ_r| (the non-local priors of Johnson and Rossell, 2010).
    """
    _, h, r = solution.model.transfer[name]
    if solution.freedom < _LEAST_FREEDOM:
        return math.inf
    spreads = np.array([size] * (h + 1) + [_DELTA_SPREAD] * r)
    root = _information_root(solution, name) * spreads[:, None]
    values, vectors = np.linalg.eigh(root @ root.T)
    precisions = 1.0 + np.maximum(values, 0.0)
    variances = vectors**2 @ (1.0 / precisions)
    omega = np.array([solution.coefficients[f"{name}.omega{lag}"] for lag in range(h + 1)]) / size
    score = -2 * solution.loglik + np.log(precisions).sum() + omega @ omega + _STATE_BY_CHANCE * r
    score -= 2 * math.log(omega[0] ** 2 + variances[0])
    if r:
        score -= math.log(4 * (solution.coefficients[f"{name}.delta{r}"] ** 2 + _DELTA_SPREAD**2 * variances[-1]))
    return float(score)


def _information_root(solution: Solution, name: str) -> np.ndarray:
    """L with L L' the information on (ω, δ), the other regressors projected out.

    The slope of the filtered input z along δ_j is −B^j z/δ(B), so it enters as one more row of the same filter.
    """
    design, number, r = solution.design, list(solution.model.transfer).index(name), solution.model.transfer[name].r
    own = design.owners == number
    effect = np.einsum("i,ij->j", solution.beta[own[:-1]], solution.filtered_rows()[own])
    slopes = [np.append(np.zeros(lag), effect[:-lag]) for lag in range(1, r + 1)]
    lags = own & (np.arange(len(own)) >= design.hidden)
    others = np.flatnonzero(~lags)[:-1]
    rows = np.vstack([design.rows[others], design.rows[lags], *slopes, design.rows[-1]])
    owners = np.concatenate([design.owners[others], np.full(len(rows) - len(others) - 1, number), [-1]])
    wider = Solution(
        solution.problem, solution.model, design._replace(rows=rows, owners=owners), solution.partials, None
    )
    return wider.lower[len(others) : -1, len(others) : -1] / math.sqrt(solution.rss / solution.nobs)
