"""Box and Jenkins' method: the cross-correlations of each prewhitened input with the output, filtered alike."""

import math

import numpy as np
from scipy.linalg import toeplitz

from autotf.data.sample import Floats
from autotf.estimation.diagnostics import autocorrelations, standardised
from autotf.estimation.solution import Solution
from autotf.identification.classical.patterns import read_tables
from autotf.identification.classical.regression import MethodData, autoregression
from autotf.identification.classical.tables import PatternTable, corner_table
from autotf.identification.filters.steps import Orders
from autotf.identification.filters.weights import Weights, weights_of
from autotf.identification.inputs.interventions import kind_of
from autotf.model.options import Options
from autotf.model.record import Record

_DETERMINISTIC = 1e-6  # the size of an input's shocks, relative to its changes, below which it has none


def propose(first: Solution, names: list[str], options: Options, record: Record) -> Orders:
    """Treat each input on its own, as the method does; correlated inputs therefore mislead it.

    Box and Jenkins look for the lag from which the correlations follow a difference equation, and for its order.
    The corner table asks the same question in numbers, so it is what is read.
    """
    data = MethodData.of(first, names, options)
    return read_tables({name: _table(data, name, options, record) for name in names}, data, options, record)


def _table(data: MethodData, name: str, options: Options, record: Record) -> PatternTable:
    whitened = prewhitened(data, name, data.y, record)
    if whitened is None:
        return corner_table(weights_of(data.regression(), name), options.max_r)
    correlations = cross_correlations(*whitened, data.lag)
    table = corner_table(correlations, options.max_r)
    return table.preceded_by("correlation", correlations, "Cross-correlations and their corner table")


def prewhitened(data: MethodData, name: str, y: Floats, record: Record) -> tuple[Floats, Floats] | None:
    """The input's shocks α = φ(B)x and β = φ(B)y, after the noise's differencing; φ is the input's autoregression.

    An intervention or any other deterministic input has no shocks to correlate. Then the result is None, and a
    warning says that the regression's weights are read instead.
    """
    x, y = data.stationary(data.inputs[name]), data.stationary(y)
    polynomial = autoregression(x, data.noise.period)
    alpha = np.convolve(x, polynomial, "valid")
    if kind_of(data.first.problem.sample, name) or alpha.std() < _DETERMINISTIC or len(polynomial) > len(y) // 2:
        record.warn("cannot_prewhiten", input=name)
        return None
    beta = np.convolve(y, polynomial, "valid")
    return alpha[-len(beta) :] - alpha.mean(), beta - beta.mean()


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
