"""The classical methods that estimate each input's impulse response, and read its orders from a table of it.

Each `propose_by_*` takes the first regression on free lags and the names of the inputs to identify, and returns their
orders. They differ in how they get the weights:

- González-Concepción et al. (2009), by maximum likelihood, for the r-s, q-d and epsilon tables;
- Box and Jenkins, by cross-correlations after prewhitening;
- Liu and Hanssens (1982), by least squares after a common filter;
- Tsay (1985), from a vector autoregression;
- Khalafi, Azimmohseni and Kordkatuli (2014), by regressions on orthogonalised inputs.

All but the first read the corner table.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.linalg import toeplitz

from autotf.data.sample import Floats
from autotf.estimation.diagnostics import autocorrelations, standardise
from autotf.estimation.effects import input_effect, inverse_filter
from autotf.estimation.solution import Solution
from autotf.identification.classical.patterns import read_tables
from autotf.identification.classical.regression import (
    OBSERVATIONS_PER_TERM,
    MethodData,
    Regression,
    autoregression,
    lagged,
    least_squares,
)
from autotf.identification.classical.tables import PatternTable, corner_table
from autotf.identification.filters.steps import Orders
from autotf.identification.filters.weights import Weights, weights_of
from autotf.identification.inputs.interventions import kind_of
from autotf.model.options import Options
from autotf.model.record import Record, runners_up
from autotf.model.specification import Noise

#: Makes a table from the weights and the highest r to look for.
TableOf = Callable[[Weights, int], PatternTable]

_DETERMINISTIC = 1e-6  # the size of an input's shocks, relative to its changes, below which it has none
NEAR_ONE = 0.7  # Liu and Hanssens filter out factors of 0.8 and 0.9, and leave those of 0.5 or less

# The weights gⱼᵢ of input j on an earlier input i, by (j, i).
Links = dict[tuple[str, str], Floats]
_CAUSALITY_LAGS = 4
_ROUNDING = 1e-8  # relative to an input's changes


def propose_by_table(
    table_of: TableOf,
    first: Solution,
    names: list[str],
    options: Options,
    record: Record,
) -> Orders:
    """Estimate the weights by maximum likelihood, and read each input's table."""
    data = MethodData.of(first, names, options)
    regression = data.regression()
    tables = {name: table_of(weights_of(regression, name), options.max_r) for name in names}
    return read_tables(tables, data, options, record)


def propose_by_prewhitening(first: Solution, names: list[str], options: Options, record: Record) -> Orders:
    """Box and Jenkins' method. It treats each input on its own; correlated inputs therefore mislead it.

    Box and Jenkins look for the lag from which the correlations follow a difference equation, and for its order.
    The corner table asks the same question in numbers, so it is what is read.
    """
    data = MethodData.of(first, names, options)
    tables = {name: _correlation_table(data, name, options, record) for name in names}
    return read_tables(tables, data, options, record)


def _correlation_table(data: MethodData, name: str, options: Options, record: Record) -> PatternTable:
    whitened = prewhiten(data, name, data.y, record)
    if whitened is None:
        return corner_table(weights_of(data.regression(), name), options.max_r)
    correlations = cross_correlations(*whitened, data.lag)
    table = corner_table(correlations, options.max_r)
    return table.preceded_by("correlation", correlations, "Cross-correlations and their corner table")


def prewhiten(data: MethodData, name: str, y: Floats, record: Record) -> tuple[Floats, Floats] | None:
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
    (a, count), (b, _) = standardise(alpha), standardise(beta)
    values = np.array([a[: max(count - k, 0)] @ b[k:] for k in range(lag + 1)])
    own = np.zeros(lag + 1)
    own[: min(lag + 1, count)] = autocorrelations(beta, min(lag, count - 1))[0]
    errors = np.array([1 / math.sqrt(max(count - k, 1)) for k in range(lag + 1)])
    return Weights(values, toeplitz(own) * np.outer(errors, errors))


def propose_by_liu_hanssens(first: Solution, names: list[str], options: Options, record: Record) -> Orders:
    """Liu and Hanssens' five steps.

    A common filter is applied to every series (step 1). Least squares on the filtered series gives preliminary
    weights (2), and their residuals a noise model (3). Weights and noise are then estimated jointly, still on the
    filtered series (4), and the corner table is read (5). The noise of the original series is identified afterwards.
    """
    data = MethodData.of(first, names, options)
    regular, seasonal = common_factors([data.stationary(x) for x in data.inputs.values()], data.noise.period)
    factors = {lag: phi for lag, phi in ((1, regular), (data.noise.period, seasonal)) if phi > NEAR_ONE}
    polynomial = np.ones(1)
    for lag, phi in factors.items():
        polynomial = np.convolve(polynomial, np.r_[1.0, np.zeros(lag - 1), -phi])
    chosen = "".join(_factor_text(lag, phi) for lag, phi in factors.items())
    reason = "common_filter_largest_factor"
    filtered = _apply_filter(data, polynomial)
    pinned = isinstance(options.noise, tuple) and not factors  # a pin describes the noise of the unfiltered series
    regression = None
    if filtered.spare > 0:
        regression = filtered.regression(None if pinned else _noise_after_least_squares(filtered))
    if regression is None or regression.freedom <= 0:
        regression, chosen, reason = data.regression(), "", "common_filter_too_short"
    record.decide("common_filter", chosen or "none", reason, max(regular, seasonal), NEAR_ONE)
    tables = {name: corner_table(weights_of(regression, name), options.max_r) for name in names}
    return read_tables(tables, data, options, record)


def _factor_text(lag: int, phi: float) -> str:
    return f"(1 - {phi:.2f}B)" if lag == 1 else f"(1 - {phi:.2f}B^{lag})"


def common_factors(inputs: list[Floats], period: int) -> tuple[float, float]:
    """The largest φ ≤ 1 for which 1 − φB divides an input's autoregression, and the largest Φ of 1 − ΦBˢ.

    A complex pair of roots counts by its real part.
    """
    regular, seasonal = [0.0], [0.0]
    for x in inputs:
        polynomial = autoregression(x, period)
        if 1 < period < len(polynomial):  # φ(B)(1 − ΦBˢ) has φ(B) at the lags below s, and −Φ at lag s
            seasonal.append(-polynomial[period])
            polynomial = polynomial[:period]
        regular += np.roots(polynomial).real.tolist()
    return min(max(regular), 1.0), min(float(max(seasonal)), 1.0)


def _apply_filter(data: MethodData, polynomial: Floats) -> MethodData:
    inputs = {name: np.convolve(x, polynomial, "valid") for name, x in data.inputs.items()}
    y = np.convolve(data.y, polynomial, "valid")
    return replace(data, y=y, missing=data.missing[-len(y) :], inputs=inputs)


def _noise_after_least_squares(data: MethodData) -> Noise:
    """The orders of the noise that ordinary least squares leaves."""
    y, lags = data.stationary(data.y), range(data.lag + 1)
    blocks = [lagged(data.stationary(x), lags, len(y)) for x in data.inputs.values()]
    weights = least_squares(y, blocks, data.missing).coefficients[:-1]
    return data.noise_of(data.y - weights @ np.vstack([lagged(x, lags, len(data.y)) for x in data.inputs.values()]))


def propose_by_tsay(first: Solution, names: list[str], options: Options, record: Record) -> Orders:
    """Tsay's method. Fit the output's equation of a vector autoregression in the differenced series,

        a(B) yₜ = Σ cᵢ(B) xᵢₜ + eₜ,

    and read the corner table of each νᵢ(B) = cᵢ(B)/a(B). The present values of the inputs are in the equation, so
    e is uncorrelated with the shocks of the inputs' equations. Without feedback those hold nothing on the weights,
    and the order is chosen on this equation alone. Tsay's test of one-way causality is left to `feedback`.
    """
    data = MethodData.of(first, names, options)
    length = len(data.y) - data.noise.lost
    needed_per_lag = OBSERVATIONS_PER_TERM * (len(names) + 1)  # beside the observation that a lag itself uses up
    affordable = (length - int(data.missing.sum()) - needed_per_lag) // (needed_per_lag + 1)
    longest = max(min(data.lag + options.max_r, affordable), 0)
    scores = {order: _output_equation(data, order, length - longest).aicc for order in range(longest + 1)}
    order = min(scores, key=scores.__getitem__)
    record.decide("var_order", order, "var_order_lowest_aicc", None, None, runners_up(scores, order), measure="AICc")
    if longest < data.max_delay:
        record.warn("var_too_short", lags=longest)

    equation = _output_equation(data, order, length - order)
    tables = {
        name: corner_table(implied_weights(equation, order, number, data.lag + 1), options.max_r)
        for number, name in enumerate(data.inputs)
    }
    return read_tables(tables, data, options, record)


def _output_equation(data: MethodData, order: int, length: int) -> Regression:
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
    by_input = toeplitz(inverse_filter(np.eye(1, count)[0], denominator), np.zeros(order + 1))
    values = by_input @ equation.coefficients[places[order:]]
    by_output = toeplitz(inverse_filter(values, denominator), np.zeros(order + 1))[:, 1:]
    slopes = np.hstack([by_output, by_input])
    return Weights(values, slopes @ equation.covariance[np.ix_(places, places)] @ slopes.T)


def propose_by_orthogonalization(first: Solution, names: list[str], options: Options, record: Record) -> Orders:
    """The three steps of Khalafi et al., for any number of inputs.

    1. Each input is replaced by what the inputs before it leave unexplained: ηⱼ = xⱼ − Σᵢ gⱼᵢ(B) xᵢ.
    2. The output is regressed on the lags of each η separately, with a noise model of its own, giving weights aⱼ.
    3. These are mapped back, νᵢ = aᵢ − Σⱼ aⱼ * gⱼᵢ, and the corner table of each νᵢ is read.
    """
    data = MethodData.of(first, names, options)
    ordered = causal_order(data)
    if len(names) > 1:
        record.decide("orthogonalisation", ", ".join(ordered), "orthogonalisation_least_predicted")
    links = find_links(data, ordered)
    totals = separate_weights(orthogonalise(data, links), ordered)
    tables = {}
    for name in names:
        table = corner_table(map_back(totals, links, name), options.max_r)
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
        alone = least_squares(inputs[name][count:], [pasts[name]])
        helped = least_squares(inputs[name][count:], list(pasts.values()))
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


def orthogonalise(data: MethodData, links: Links) -> MethodData:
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


def map_back(totals: dict[str, Weights], links: Links, name: str) -> Weights:
    """Step 3. The η's are orthogonal, so the errors of their weights are taken as uncorrelated."""
    values, covariance = totals[name]
    for (other, driver), weights in links.items():
        if driver == name:
            convolution = toeplitz(np.append(weights, np.zeros(len(values)))[: len(values)], np.zeros(len(values)))
            values = values - convolution @ totals[other].values
            covariance = covariance + convolution @ totals[other].covariance @ convolution.T
    return Weights(values, covariance)
