"""Tsay's (1985) method: the weights that a vector autoregression implies, then the corner table."""

import numpy as np
from scipy.linalg import toeplitz

from autotf.estimation.effects import divided
from autotf.estimation.solution import Solution
from autotf.identification.classical.patterns import read_tables
from autotf.identification.classical.regression import (
    OBSERVATIONS_PER_TERM,
    MethodData,
    Regression,
    lagged,
    least_squares,
)
from autotf.identification.classical.tables import corner_table
from autotf.identification.filters.steps import Orders
from autotf.identification.filters.weights import Weights
from autotf.model.options import Options
from autotf.model.record import Record, runners_up


def propose(first: Solution, names: list[str], options: Options, record: Record) -> Orders:
    """Fit the output's equation of a vector autoregression in the differenced series,

        a(B) yₜ = Σ cᵢ(B) xᵢₜ + eₜ,

    and read the corner table of each νᵢ(B) = cᵢ(B)/a(B). The present values of the inputs are in the equation, so
    e is uncorrelated with the shocks of the inputs' equations. Without feedback those hold nothing on the weights,
    and the order is chosen on this equation alone. Tsay's test of one-way causality is left to `feedback`.
    """
    data = MethodData.of(first, names, options)
    length, terms = len(data.y) - data.noise.lost, OBSERVATIONS_PER_TERM * (len(names) + 1)
    longest = max(min(data.lag + options.max_r, (length - int(data.missing.sum()) - terms) // (terms + 1)), 0)
    scores = {order: _equation(data, order, length - longest).aicc for order in range(longest + 1)}
    order = min(scores, key=scores.__getitem__)
    record.decide("var_order", order, "var_order_lowest_aicc", None, None, runners_up(scores, order), measure="AICc")
    if longest < data.max_delay:
        record.warn("var_too_short", lags=longest)

    equation = _equation(data, order, length - order)
    tables = {
        name: corner_table(implied_weights(equation, order, number, data.lag + 1), options.max_r)
        for number, name in enumerate(data.inputs)
    }
    return read_tables(tables, data, options, record)


def _equation(data: MethodData, order: int, length: int) -> Regression:
    """The regression of y on its lags 1 … ``order`` and on lags 0 … ``order`` of each input."""
    y = data.stationary(data.y)
    blocks = [lagged(data.stationary(x), range(order + 1), length) for x in data.inputs.values()]
    return least_squares(y[-length:], [lagged(y, range(1, order + 1), length), *blocks], data.missing)


def implied_weights(equation: Regression, order: int, number: int, count: int) -> Weights:
    """The first ``count`` weights of c(B)/a(B) for the input with this number, and their covariance.

    With a(B) = 1 − Σ aⱼBʲ the delta method needs ∂ν/∂cⱼ = Bʲ/a(B) and ∂ν/∂aⱼ = Bʲν(B)/a(B).
    """
    start = order + number * (order + 1)
    places = np.r_[:order, start : start + order + 1]
    denominator = np.append(1.0, -equation.coefficients[:order])
    by_input = toeplitz(divided(np.eye(1, count)[0], denominator), np.zeros(order + 1))
    values = by_input @ equation.coefficients[places[order:]]
    by_output = toeplitz(divided(values, denominator), np.zeros(order + 1))[:, 1:]
    slopes = np.hstack([by_output, by_input])
    return Weights(values, slopes @ equation.covariance[np.ix_(places, places)] @ slopes.T)
