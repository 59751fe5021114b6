"""Oliveira and Müller's generalised extended sample autocorrelations (GESACF).

With a filter (b, h, r) and ARMA(p, q) noise, the differenced series obey

    δ(B) φ(B)yₜ − ω(B) φ(B)xₜ₋ᵦ = δ(B)θ(B) aₜ.

Iterated regressions estimate the left side consistently. At the true orders it is an MA(r + q) that is
uncorrelated with the input: its autocorrelations, the GESACF, cut off after lag r + q.

The paper regresses on p more lags of each series, so it estimates δφ and ωφ as if they had no common factor, and a
missing term hides in the spare coefficients. Here both series are first filtered by the estimated φ, which leaves
the paper's case p = 0. The prewhitened input serves for the delay and for the cross-correlations.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtri

from autotf.data.sample import Floats
from autotf.estimation.diagnostics import autocorrelations
from autotf.estimation.effects import linearised
from autotf.estimation.parameters import polynomial
from autotf.estimation.solution import Solution
from autotf.identification.classical import patterns
from autotf.identification.classical.methods import cross_correlations, prewhiten
from autotf.identification.classical.regression import OBSERVATIONS_PER_TERM, MethodData, lagged, least_squares
from autotf.identification.classical.tables import corner_table
from autotf.identification.filters.steps import Orders
from autotf.identification.filters.weights import Weights, weights_of
from autotf.model.options import Options
from autotf.model.record import Evidence, Record
from autotf.model.specification import Order

_ROUNDING = 1e-9  # a remainder this much smaller than the output is zero


class Row(NamedTuple):
    """A candidate's correlations and their t-values, by label.

    ``ratio`` is the larger of its two test statistics over their critical values, so at most 1 if it passes.
    """

    values: dict[str, float]
    t_values: dict[str, float]
    ratio: float


def propose(first: Solution, names: list[str], options: Options, record: Record) -> Orders:
    """The paper has one input. Of several, each is taken in turn, with the free-lag effects of the others removed."""
    data = MethodData.of(first, names, options)
    regression = data.regression()
    return {name: _identify(name, data, regression, options, record) for name in names}


def _identify(name: str, data: MethodData, regression: Solution, options: Options, record: Record) -> Order | None:
    weights, x, noise = weights_of(regression, name), data.inputs[name], data.noise
    y = linearised(regression) + weights.values @ lagged(x, range(data.lag + 1), len(data.y))
    if data.stationary(y).std() <= _ROUNDING * data.y.std():  # the other inputs explain everything
        y = np.zeros_like(y)
    whitened = prewhiten(data, name, y, record)
    if whitened:
        shocks, filtered_y = whitened
        correlations = cross_correlations(shocks, filtered_y, data.max_delay)
        delay = patterns.read_delay(correlations.t_values, data.max_delay)
        if delay is None:
            record.evidence[name] = _no_effect(name, correlations, record)
            return None
        # Seasonal ARMA terms stay in the remainder: they show at longer lags than those that are read.
        phi = polynomial(regression.coefficients, "ar", noise.p)
        x, y = (np.convolve(data.stationary(values), phi, "valid") for values in (x, y))
        rows = gesacf_rows(x, y, shocks, delay, noise.q, options)
        if rows:
            ratios = {order: row.ratio for order, row in rows.items()}
            order = patterns.simplest(ratios)
            patterns.note_filter(name, order, ratios, record)
            record.evidence[name] = _evidence(name, rows, order, noise.q)
            return order
        record.warn("too_short_for_gesacf", input=name)
    return patterns.conclude(name, corner_table(weights, options.max_r), data.max_delay, options, record)


def iterated_remainder(x: Floats, y: Floats, order: Order, iterations: int) -> Floats:
    """δ(B)yₜ − ω(B)xₜ₋ᵦ, with the coefficients of the last of the iterated regressions.

    Regression j has r lags of y, h + 1 of x and, for u = 1 … j, lag u of the residuals of regression j − u (the
    paper's equation 2.4).
    """
    b, h, r = order
    length = min(len(y) - r, len(x) - b - h)
    rows = np.vstack([lagged(y, range(1, r + 1), length), lagged(x, range(b, b + h + 1), length)])
    residuals: list[Floats] = []
    for j in range(iterations + 1):
        earlier = [lagged(residuals[j - u], [u], length - j) for u in range(1, j + 1)]
        regression = least_squares(y[j - length :], [rows[:, j:], *earlier])
        residuals.append(regression.residuals)
    remainder = y[-length:] - regression.coefficients[: len(rows)] @ rows
    return remainder if remainder.std() > _ROUNDING * y.std() else np.zeros(length)


def gesacf_rows(x: Floats, y: Floats, shocks: Floats, delay: int, q: int, options: Options) -> dict[Order, Row]:
    """A row for each (h, r) that the sample can bear, given the delay, MA(q) noise and the input's shocks.

    Of the paper's table only the lines that meet its convergence condition are worked out: j = max(h, r + q).
    """
    rows, depth = {}, patterns.depth(options)
    for order in patterns.candidates(delay, options):
        _, h, r = order
        iterations = max(h, r + q)
        length = min(len(y) - r, len(x) - delay - h, len(shocks) - delay - h) - iterations
        if length > OBSERVATIONS_PER_TERM * (h + 1 + r + iterations + depth):
            remainder = iterated_remainder(x, y, order, iterations)[-len(shocks) :]
            rows[order] = _row(remainder, shocks[-len(remainder) :], order, r + q, depth)
    return rows


def _row(remainder: Floats, shocks: Floats, order: Order, cut: int, depth: int) -> Row:
    """Test that the remainder's autocorrelations end at lag ``cut``, and that nothing of the input is left in it.

    As in the paper, the cut-off holds if Bartlett's test of each lag or the portmanteau test of them all allows it.
    The paper also wants lag r + q itself significant; it stems from a product of coefficients, and seldom is.
    The cross-correlations from the delay on are tested jointly, less a degree of freedom for each fitted weight.
    """
    limit = chdtri(depth, patterns.LEVEL)
    own, count = autocorrelations(remainder, cut + depth)
    lags = np.arange(1, cut + depth + 1)
    # Bartlett's variance of the autocorrelation at lag k is (1 + 2 Σ ρⱼ²) / n, over the lags j < k up to the cut.
    sums_of_squares = np.append(0.0, np.cumsum(own[1:] ** 2))
    own_t = own[1:] / np.sqrt((1 + 2 * sums_of_squares[np.minimum(lags - 1, cut)]) / count)
    beyond = own_t[cut:]
    cut_off = min(np.abs(beyond).max() / patterns.critical_value(), math.sqrt(beyond @ beyond / limit))

    every = cross_correlations(shocks, remainder, order.b + order.h + depth)
    cross = Weights(every.values[order.b :], every.covariance[order.b :, order.b :])
    chi_squared = cross.values @ np.linalg.lstsq(cross.covariance, cross.values, rcond=None)[0]

    labels = [*(f"acf{lag}" for lag in lags), *(f"ccf{lag}" for lag in range(order.b, len(every.values)))]
    return Row(
        dict(zip(labels, [*own[1:].tolist(), *cross.values.tolist()], strict=True)),
        dict(zip(labels, [*own_t.tolist(), *cross.t_values.tolist()], strict=True)),
        float(max(cut_off, math.sqrt(max(chi_squared, 0.0) / limit))),
    )


def _evidence(name: str, rows: dict[Order, Row], order: Order, q: int) -> Evidence:
    index = pd.Index([f"h={h} r={r}" for _, h, r in rows])
    labels = {label for row in rows.values() for label in row.values}
    columns = sorted(labels, key=lambda label: (label[:3], int(label[3:])))
    table = pd.DataFrame([row.values for row in rows.values()], index, columns)
    t_values = pd.DataFrame([row.t_values for row in rows.values()], index, columns)
    verdict = "has" if rows[order].ratio <= 1 else "comes nearest to having"
    pattern = (
        f"The response starts at lag {order.b} and the noise has q = {q}. Row h={order.h} r={order.r} {verdict} no "
        f"autocorrelation\nafter lag r + q = {order.r + q} and no correlation with the input: (b, h, r) = {order}."
    )
    title = f"Extended autocorrelations (acf) and correlations with the input's shocks (ccf) for {name}"
    return Evidence(title, table, t_values.abs() > patterns.critical_value(), pattern)


def _no_effect(name: str, correlations: Weights, record: Record) -> Evidence:
    """Without a delay there are no regressions to iterate; the evidence is the cross-correlations."""
    pattern = patterns.note_no_effect(name, correlations.t_values, record)
    index = pd.Index(list(range(len(correlations.values))), name="lag")
    table = pd.DataFrame({"correlation": correlations.values}, index)
    significant = pd.DataFrame({"correlation": np.abs(correlations.t_values) > patterns.critical_value()}, index)
    return Evidence(f"Cross-correlations for {name}", table, significant, pattern)
