"""Box and Jenkins' prewhitening, and the weights that the cross-correlations give."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz

from autotf.data.sample import Floats
from autotf.estimation.diagnostics import autocorrelations, standardised
from autotf.identification.classical.regression import autoregression, filtered
from autotf.identification.classical.series import Series
from autotf.identification.weights import Weights
from autotf.inputs.completion import kind_of
from autotf.spec.record import Record

_DETERMINISTIC = 1e-6  # the size of an input's shocks, relative to its changes, below which it has none


class Whitened(NamedTuple):
    """The input's shocks α = φ(B)x and the output under the same filter, β = φ(B)y, on the same dates."""

    alpha: Floats
    beta: Floats


def prewhitened(series: Series, name: str, y: Floats, record: Record) -> Whitened | None:
    """Difference an input and y as the noise is, and filter both by the input's autoregression.

    An intervention or any other deterministic input has no shocks to correlate. Then the result is None, and a
    warning says that the regression's weights are read instead.
    """
    x, y = series.stationary(series.inputs[name]), series.stationary(y)
    polynomial = autoregression(x, series.noise.period)
    alpha = filtered(x, polynomial)
    if kind_of(series.first.problem.sample, name) or alpha.std() < _DETERMINISTIC or len(polynomial) > len(y) // 2:
        record.warn(
            f"The input {name!r} is deterministic or too short, so it cannot be prewhitened; its filter was read "
            "from the corner table of its regression weights.",
            "fallback",
        )
        return None
    beta = filtered(y, polynomial)
    return Whitened(alpha[-len(beta) :] - alpha.mean(), beta - beta.mean())


def cross_correlations(alpha: Floats, beta: Floats, lag: int) -> Weights:
    """The correlations of βₜ with αₜ₋ₖ, k = 0 … ``lag``, which are proportional to the weights.

    Their covariance is Bartlett's for a white α: cov(rₖ, rₗ) ≈ ρ_β(k − l)/n.
    """
    (a, count), (b, _) = standardised(alpha), standardised(beta)
    values = np.array([a[: max(count - k, 0)] @ b[k:] for k in range(lag + 1)])
    own = np.zeros(lag + 1)
    own[: min(lag + 1, count)] = autocorrelations(beta, min(lag, count - 1))[0]
    errors = np.array([1 / math.sqrt(max(count - k, 1)) for k in range(lag + 1)])
    return Weights(values, toeplitz(own) * np.outer(errors, errors))
