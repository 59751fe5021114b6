"""Oliveira and Müller's generalised extended sample autocorrelations (GESACF).

With α the prewhitened input and β the output filtered alike, a filter (b, h, r) and ARMA(p, q) noise give

    δ(B)φ(B) βₜ − ω(B)φ(B) αₜ₋ᵦ = δ(B)θ(B) aₜ.

Iterated regressions estimate the left side consistently. At the true orders it is an MA(r + q) that is
uncorrelated with α: its autocorrelations, the GESACF, cut off after lag r + q.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtri

from autotf.data.sample import Floats
from autotf.estimation.diagnostics import autocorrelations
from autotf.estimation.effects import linearised
from autotf.estimation.solution import Solution
from autotf.model import Order
from autotf.options import Options
from autotf.record import Evidence, Record
from autotf.transfer.classical import reading
from autotf.transfer.classical.correlations import Whitened, cross_correlations, prewhitened
from autotf.transfer.classical.regression import OBSERVATIONS_PER_TERM, filtered, lagged, least_squares
from autotf.transfer.classical.series import Series
from autotf.transfer.classical.tables import corner_table
from autotf.transfer.weights import Weights, weights_of


class Row(NamedTuple):
    """A candidate's GESACF and cross-correlations with α, which are significant, and its `reading.excess`."""

    values: dict[str, float]
    significant: dict[str, bool]
    excess: float


def propose(first: Solution, names: list[str], options: Options, record: Record) -> dict[str, Order | None]:
    """The paper has one input. Of several, each is taken in turn, with the free-lag effects of the others removed."""
    series = Series.of(first, names, options)
    regression, lags = series.regression(), range(series.lag + 1)
    noise, orders = linearised(regression), {}
    for name in names:
        weights = weights_of(regression, name)
        y = noise + weights.values @ lagged(series.inputs[name], lags, len(noise))
        if whitened := prewhitened(series, name, y, record):
            correlations = cross_correlations(whitened.alpha, whitened.beta, series.max_delay)
            delay = reading.read_delay(correlations.t_values, series.max_delay)
            if delay is None:
                orders[name] = _drop(name, correlations, record)
                continue
            p, q = _noise_orders(series, noise, whitened)
            if rows := gesacf_rows(whitened.alpha, whitened.beta, delay, p, q, options):
                orders[name] = _conclude(name, rows, p, q, record)
                continue
            record.warn(
                f"There are too few observations for the iterated regressions on {name!r}; its filter was read "
                "from the corner table of its regression weights.",
                "fallback",
            )
        orders[name] = reading.conclude(name, corner_table(weights, options.max_r), series.max_delay, options, record)
    return orders


def _noise_orders(series: Series, noise: Floats, whitened: Whitened) -> tuple[int, int]:
    """p and q of the noise in β. Seasonal terms are ignored: they show at longer lags than those that are read."""
    if len(whitened.polynomial) == 1:
        return series.noise.p, series.noise.q
    orders = series.noise_of(filtered(series.stationary(noise), whitened.polynomial))
    return orders.p + orders.d, orders.q


def iterated_remainder(alpha: Floats, beta: Floats, own_lags: range, input_lags: range, iterations: int) -> Floats:
    """β less its fitted lags and those of α, with the coefficients of the last of the iterated regressions.

    Regression j also has, for u = 1 … j, lag u of the residuals of regression j − u (the paper's equation 2.4).
    """
    length = len(beta) - max(own_lags.stop, input_lags.stop) + 1
    rows = np.vstack([lagged(beta, own_lags, length), lagged(alpha, input_lags, length)])
    residuals: list[Floats] = []
    for j in range(iterations + 1):
        earlier = [lagged(residuals[j - u], [u], length - j) for u in range(1, j + 1)]
        regression = least_squares(beta[j - length :], [rows[:, j:], *earlier])
        residuals.append(regression.residuals)
    return beta[-length:] - regression.coefficients[: len(rows)] @ rows


def gesacf_rows(alpha: Floats, beta: Floats, delay: int, p: int, q: int, options: Options) -> dict[Order, Row]:
    """A row for each (h, r) that the sample can bear, given b, p and q.

    Of the paper's table only the lines that meet its convergence condition are worked out: the regression of
    order m = p + r at iteration j = max(p + h, r + q).
    """
    rows = {}
    for order in reading.candidates(delay, options):
        own_lags, input_lags = range(1, p + order.r + 1), range(delay, delay + p + order.h + 1)
        iterations = max(p + order.h, order.r + q)
        length = len(beta) - max(own_lags.stop, input_lags.stop) - iterations
        if length > OBSERVATIONS_PER_TERM * (len(own_lags) + len(input_lags) + iterations + reading.depth(options)):
            remainder = iterated_remainder(alpha, beta, own_lags, input_lags, iterations)
            rows[order] = _row(remainder, alpha[-len(remainder) :], order.r + q, input_lags, reading.depth(options))
    return rows


def _row(remainder: Floats, alpha: Floats, cut: int, fitted: range, depth: int) -> Row:
    """Test that the remainder's autocorrelations end at lag ``cut``, and that nothing of α is left in it.

    As in the paper, the cut-off holds if Bartlett's test of each lag or the portmanteau test of them all allows it.
    """
    own, count = autocorrelations(remainder, cut + depth)
    lags = np.arange(1, cut + depth + 1)
    own_t = own[1:] / np.sqrt((2 * np.cumsum(own**2)[np.minimum(lags - 1, cut)] - 1) / count)
    portmanteau = math.sqrt(own_t[cut:] @ own_t[cut:] / chdtri(depth, reading.LEVEL))
    cut_off = min(float(np.abs(own_t[cut:]).max()) / reading.critical_value(), portmanteau)

    cross = cross_correlations(alpha, remainder, fitted.stop + depth - 1)
    labels = [*(f"acf{lag}" for lag in lags), *(f"ccf{lag}" for lag in range(fitted.stop, fitted.stop + depth))]
    values, t_values = np.append(own[1:], cross.values[fitted.stop :]), np.append(own_t, cross.t_values[fitted.stop :])
    significant = np.abs(t_values) > reading.critical_value()
    return Row(
        dict(zip(labels, values.tolist(), strict=True)),
        dict(zip(labels, significant.tolist(), strict=True)),
        max(cut_off, reading.excess(cross.t_values[fitted.stop :])),
    )


def _conclude(name: str, rows: dict[Order, Row], p: int, q: int, record: Record) -> Order:
    excesses = {order: row.excess for order, row in rows.items()}
    order = reading.simplest(excesses)
    reading.note_filter(name, order, excesses, record)
    index = pd.Index([f"h={h} r={r}" for _, h, r in rows])
    labels = {label for row in rows.values() for label in row.values}
    columns = sorted(labels, key=lambda label: (label[:3], int(label[3:])))
    table = pd.DataFrame([row.values for row in rows.values()], index, columns)
    marks = [[row.significant.get(label, False) for label in columns] for row in rows.values()]
    verdict = "is the simplest whose" if excesses[order] <= 1 else "is the nearest to one whose"
    pattern = (
        f"The cross-correlations start at lag {order.b} and the noise has p = {p}, q = {q}. Row h={order.h} "
        f"r={order.r} {verdict}\nautocorrelations end by lag r + q = {order.r + q} with no correlation left with "
        f"the input: (b, h, r) = {order}."
    )
    title = f"Generalised extended autocorrelations, and cross-correlations with the input, for {name}"
    record.evidence[name] = Evidence(title, table, pd.DataFrame(marks, index, columns), pattern)
    return order


def _drop(name: str, correlations: Weights, record: Record) -> Order | None:
    """Without a delay there are no regressions to iterate; the evidence is the cross-correlations."""
    pattern = reading.note_no_effect(name, correlations.t_values, record)
    index = pd.Index(list(range(len(correlations.values))), name="lag")
    table = pd.DataFrame({"correlation": correlations.values}, index)
    significant = pd.DataFrame({"correlation": np.abs(correlations.t_values) > reading.critical_value()}, index)
    record.evidence[name] = Evidence(f"Cross-correlations for {name}", table, significant, pattern)
    return None
