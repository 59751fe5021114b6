"""Khalafi, Azimmohseni and Kordkatuli's (2014) method: weights on orthogonalised inputs, mapped back."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import toeplitz

from autotf.data.sample import Floats
from autotf.estimation.design import omega_names
from autotf.estimation.solution import Solution
from autotf.identification.classical.reading import conclude
from autotf.identification.classical.regression import OBSERVATIONS_PER_TERM, lagged, least_squares
from autotf.identification.classical.series import Series
from autotf.identification.classical.tables import corner_table
from autotf.identification.weights import Weights, weights_of
from autotf.options import Options
from autotf.spec.model import Order
from autotf.spec.record import Record

# The weights gⱼᵢ of input j on an earlier input i, by (j, i).
Links = dict[tuple[str, str], Floats]
_CAUSALITY_LAGS = 4
_ROUNDING = 1e-8  # relative to an input's changes


def propose(first: Solution, names: list[str], options: Options, record: Record) -> dict[str, Order | None]:
    """The paper's three steps, for any number of inputs.

    1. Each input is replaced by what the inputs before it leave unexplained: ηⱼ = xⱼ − Σᵢ gⱼᵢ(B) xᵢ.
    2. The output is regressed on lags of the η's, with weights aⱼ.
    3. These are mapped back, νᵢ = aᵢ − Σⱼ aⱼ * gⱼᵢ, and the corner table of each νᵢ is read.

    The paper fits step 2 one input at a time, which leaves the effects of all others in the noise and needs its
    2,000 observations. Here it is one regression, whose weights have the same limits because the η's are orthogonal.
    """
    series = Series.of(first, names, options)
    ordered = causal_order(series)
    if len(names) > 1:
        reason = "From the input that the past of the others predicts least to the one it predicts most."
        record.decide("order of orthogonalisation", ", ".join(ordered), reason)
    links = find_links(series, ordered)
    regression = orthogonalised(series, links).regression()
    orders = {}
    for name in names:
        table = corner_table(mapped_back(regression, links, name), options.max_r)
        title = "Standardised weights on the orthogonalised input, and corner table of the weights mapped back"
        table = table.preceded_by("orthogonal", weights_of(regression, name), title)
        orders[name] = conclude(name, table, series.max_delay, options, record)
    return orders


def causal_order(series: Series) -> list[str]:
    """Drivers first. The paper takes the order as known; here it is by Geweke's measure of Granger causality."""
    inputs = {name: series.stationary(x) for name, x in series.inputs.items()}
    size = min(map(len, inputs.values()))
    count = min(_CAUSALITY_LAGS, size // (2 * OBSERVATIONS_PER_TERM * len(inputs)))
    pasts = {name: lagged(x, range(1, count + 1), size - count) for name, x in inputs.items()}

    def predictability(name: str) -> float:
        alone, helped = (least_squares(inputs[name][count:], rows) for rows in ([pasts[name]], list(pasts.values())))
        return round(math.log(alone.rss / helped.rss), 9)  # so that rounding error cannot break a tie

    return sorted(inputs, key=predictability)


def find_links(series: Series, ordered: list[str]) -> Links:
    """Step 1: regress each input on lags 0 … L of those before it, with L by BIC.

    Each lag costs the output an observation, so L is at most a quarter of what the weights can spare.
    """
    spare = len(series.y) - series.noise.lost - series.missing.sum() - len(ordered) * (series.lag + 1)
    longest = max(min(series.lag, int(spare) // 4), 0)
    links: Links = {}
    for place, name in enumerate(ordered[1:], 1):
        x = series.stationary(series.inputs[name])[longest:]
        rows = [lagged(series.stationary(series.inputs[key]), range(longest + 1), len(x)) for key in ordered[:place]]
        fits = (least_squares(x, [block[:count] for block in rows]) for count in range(1, longest + 2))
        weights = min(fits, key=lambda fit: fit.bic).coefficients[:-1].reshape(place, -1)
        links |= {(name, driver): row for driver, row in zip(ordered, weights, strict=False)}
    return links


def orthogonalised(series: Series, links: Links) -> Series:
    """The series with each input replaced by its η."""
    lost = max((len(weights) - 1 for weights in links.values()), default=0)
    inputs = {name: x[lost:].copy() for name, x in series.inputs.items()}
    for (name, driver), weights in links.items():
        inputs[name] -= weights @ lagged(series.inputs[driver], range(len(weights)), len(inputs[name]))
    for name, eta in inputs.items():
        if series.stationary(eta).std() < _ROUNDING:  # the others determine it, and will carry its effect
            inputs[name] = np.zeros(len(eta))
    return replace(series, y=series.y[lost:], missing=series.missing[lost:], inputs=inputs)


def mapped_back(regression: Solution, links: Links, name: str) -> Weights:
    """Step 3. The η's are defined by the estimated links, so the map is exact and carries the covariance with it."""
    design, count = regression.design, regression.model.transfer[name].h + 1
    mapping = np.zeros((count, len(regression.beta)))
    parts = {name: np.ones(1)} | {other: -weights for (other, driver), weights in links.items() if driver == name}
    for other, weights in parts.items():
        start = design.hidden + design.names.index(omega_names(other, 0)[0])
        mapping[:, start : start + count] = toeplitz(np.append(weights, np.zeros(count))[:count], np.zeros(count))
    factor = regression.inverse_factor @ mapping.T
    return Weights(mapping @ regression.beta, factor.T @ factor * (regression.rss / max(regression.freedom, 1)))
