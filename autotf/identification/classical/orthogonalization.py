"""Khalafi, Azimmohseni and Kordkatuli's (2014) method: weights on orthogonalised inputs, mapped back."""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import toeplitz

from autotf.data.sample import Floats
from autotf.estimation.effects import input_effect
from autotf.estimation.solution import Solution
from autotf.identification.classical.patterns import read_tables
from autotf.identification.classical.regression import OBSERVATIONS_PER_TERM, MethodData, lagged, least_squares
from autotf.identification.classical.tables import corner_table
from autotf.identification.filters.steps import Orders
from autotf.identification.filters.weights import Weights, weights_of
from autotf.model.options import Options
from autotf.model.record import Record

# The weights gⱼᵢ of input j on an earlier input i, by (j, i).
Links = dict[tuple[str, str], Floats]
_CAUSALITY_LAGS = 4
_ROUNDING = 1e-8  # relative to an input's changes


def propose(first: Solution, names: list[str], options: Options, record: Record) -> Orders:
    """The paper's three steps, for any number of inputs.

    1. Each input is replaced by what the inputs before it leave unexplained: ηⱼ = xⱼ − Σᵢ gⱼᵢ(B) xᵢ.
    2. The output is regressed on the lags of each η separately, with a noise model of its own, giving weights aⱼ.
    3. These are mapped back, νᵢ = aᵢ − Σⱼ aⱼ * gⱼᵢ, and the corner table of each νᵢ is read.
    """
    data = MethodData.of(first, names, options)
    ordered = causal_order(data)
    if len(names) > 1:
        record.decide("orthogonalisation", ", ".join(ordered), "orthogonalisation_least_predicted")
    links = find_links(data, ordered)
    totals = separate_weights(orthogonalised(data, links), ordered)
    tables = {}
    for name in names:
        table = corner_table(mapped_back(totals, links, name), options.max_r)
        title = "Standardised weights on the orthogonalised input, and corner table of the weights mapped back"
        tables[name] = table.preceded_by("orthogonal", totals[name], title)
    return read_tables(tables, data, options, record)


def causal_order(data: MethodData) -> list[str]:
    """Drivers first. The paper takes the order as known; here it is by Geweke's measure of Granger causality."""
    inputs = {name: data.stationary(x) for name, x in data.inputs.items()}
    size = min(map(len, inputs.values()))
    count = min(_CAUSALITY_LAGS, size // (2 * OBSERVATIONS_PER_TERM * len(inputs)))
    pasts = {name: lagged(x, range(1, count + 1), size - count) for name, x in inputs.items()}

    def predictability(name: str) -> float:
        alone, helped = (least_squares(inputs[name][count:], rows) for rows in ([pasts[name]], list(pasts.values())))
        return round(math.log(alone.rss / helped.rss), 9)  # so that rounding error cannot break a tie

    return sorted(inputs, key=predictability)


def find_links(data: MethodData, ordered: list[str]) -> Links:
    """Step 1: regress each input on lags 0 … L of those before it, with L by BIC.

    Each lag costs the output an observation, so L is at most a quarter of what the weights can spare.
    """
    longest = max(min(data.lag, data.spare // 4), 0)
    links: Links = {}
    for place, name in enumerate(ordered[1:], 1):
        x = data.stationary(data.inputs[name])[longest:]
        rows = [lagged(data.stationary(data.inputs[key]), range(longest + 1), len(x)) for key in ordered[:place]]
        fits = (least_squares(x, [block[:count] for block in rows]) for count in range(1, longest + 2))
        weights = min(fits, key=lambda fit: fit.bic).coefficients[:-1].reshape(place, -1)
        links |= {(name, driver): row for driver, row in zip(ordered, weights, strict=False)}
    return links


def orthogonalised(data: MethodData, links: Links) -> MethodData:
    """The series with each input replaced by its η."""
    lost = max((len(weights) - 1 for weights in links.values()), default=0)
    inputs = {name: x[lost:].copy() for name, x in data.inputs.items()}
    for (name, driver), weights in links.items():
        inputs[name] -= weights @ lagged(data.inputs[driver], range(len(weights)), len(inputs[name]))
    for name, eta in inputs.items():
        if data.stationary(eta).std() < _ROUNDING:  # the others determine it, and will carry its effect
            inputs[name] = np.zeros(len(eta))
    return replace(data, y=data.y[lost:], missing=data.missing[lost:], inputs=inputs)


def separate_weights(data: MethodData, ordered: list[str]) -> dict[str, Weights]:
    """Step 2: a model with one input for each η.

    The paper leaves the effects of all other η's in the noise, and has 2,000 observations to make up for it. Here
    those already fitted are taken out, which by orthogonality changes no weight's limit.
    """
    y, totals = data.y, {}
    for name in ordered:
        single = replace(data, y=y, inputs={name: data.inputs[name]})
        regression = single.regression()
        if name != ordered[-1] and not regression.exact:  # the noise also holds the effects of the later η's
            own = single.regression(single.noise_of(y - input_effect(regression, name)))
            regression = own if own.freedom > 0 else regression
        totals[name], y = weights_of(regression, name), y - input_effect(regression, name)
    return totals


def mapped_back(totals: dict[str, Weights], links: Links, name: str) -> Weights:
    """Step 3. The η's are orthogonal, so the errors of their weights are taken as uncorrelated."""
    values, covariance = totals[name]
    for (other, driver), weights in links.items():
        if driver == name:
            convolution = toeplitz(np.append(weights, np.zeros(len(values)))[: len(values)], np.zeros(len(values)))
            values = values - convolution @ totals[other].values
            covariance = covariance + convolution @ totals[other].covariance @ convolution.T
    return Weights(values, covariance)
