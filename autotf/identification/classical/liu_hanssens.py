"""Liu and Hanssens' (1982) linear transfer function method: least squares after a common filter, then the corner."""

from dataclasses import replace

import numpy as np

from autotf.data.sample import Floats
from autotf.estimation.solution import Solution
from autotf.identification.classical.patterns import read_tables
from autotf.identification.classical.regression import MethodData, autoregression, lagged, least_squares
from autotf.identification.classical.tables import corner_table
from autotf.identification.filters.steps import Orders
from autotf.identification.filters.weights import weights_of
from autotf.model.options import Options
from autotf.model.record import Record
from autotf.model.specification import Noise

NEAR_ONE = 0.7  # the paper's example filters out factors of 0.8 and 0.9, and leaves those of 0.5 or less


def propose(first: Solution, names: list[str], options: Options, record: Record) -> Orders:
    """The paper's five steps.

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
    chosen = "".join(f"(1 - {phi:.2f}B{f'^{lag}' if lag > 1 else ''})" for lag, phi in factors.items())
    reason = "common_filter_largest_factor"
    filtered = _filtered(data, polynomial)
    pinned = isinstance(options.noise, tuple) and not factors  # a pin describes the noise of the unfiltered series
    regression = filtered.regression(None if pinned else _noise(filtered)) if filtered.spare > 0 else None
    if regression is None or regression.freedom <= 0:
        regression, chosen, reason = data.regression(), "", "common_filter_too_short"
    record.decide("common_filter", chosen or "none", reason, max(regular, seasonal), NEAR_ONE)
    tables = {name: corner_table(weights_of(regression, name), options.max_r) for name in names}
    return read_tables(tables, data, options, record)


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


def _filtered(data: MethodData, polynomial: Floats) -> MethodData:
    inputs = {name: np.convolve(x, polynomial, "valid") for name, x in data.inputs.items()}
    y = np.convolve(data.y, polynomial, "valid")
    return replace(data, y=y, missing=data.missing[-len(y) :], inputs=inputs)


def _noise(data: MethodData) -> Noise:
    """The orders of the noise that ordinary least squares leaves."""
    y, lags = data.stationary(data.y), range(data.lag + 1)
    blocks = [lagged(data.stationary(x), lags, len(y)) for x in data.inputs.values()]
    weights = least_squares(y, blocks, data.missing).coefficients[:-1]
    return data.noise_of(data.y - weights @ np.vstack([lagged(x, lags, len(data.y)) for x in data.inputs.values()]))
