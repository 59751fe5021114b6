"""Liu and Hanssens' (1982) linear transfer function method: least squares after a common filter, then the corner."""

import numpy as np

from autotf.data.sample import Floats
from autotf.estimation.solution import Solution
from autotf.identification.classical.data import MethodData
from autotf.identification.classical.patterns import read_tables
from autotf.identification.classical.regression import autoregression, lagged, least_squares
from autotf.identification.classical.tables import corner_table
from autotf.identification.steps import Orders
from autotf.identification.weights import weights_of
from autotf.options import Options
from autotf.spec.model import Noise
from autotf.spec.record import Record

NEAR_ONE = 0.7  # the paper's example filters out factors of 0.8 and 0.9, and leaves those of 0.5 or less


def propose(first: Solution, names: list[str], options: Options, record: Record) -> Orders:
    """The paper's five steps.

    Least squares on the commonly filtered series gives preliminary weights (steps 1 and 2), and these the noise and
    its model (3). Weights and noise are then estimated jointly (4), and the corner table is read (5). The noise is
    that of the unfiltered series, as in step 5, so that its model need not undo the common filter.
    """
    data = MethodData.of(first, names, options)
    factor = common_factor([data.stationary(x) for x in data.inputs.values()])
    reason = "The largest real autoregressive factor of the differenced inputs, if it is near one."
    chosen = f"1 - {factor:.2f}B" if factor > NEAR_ONE else "none"
    record.decide("common filter", chosen, reason, factor, NEAR_ONE)
    polynomial = np.array([1.0, -factor] if factor > NEAR_ONE else [1.0])
    regression = data.regression(None if isinstance(options.noise, tuple) else _noise(data, polynomial))
    if regression.freedom <= 0:
        regression = data.regression()
    tables = {name: corner_table(weights_of(regression, name), options.max_r) for name in names}
    return read_tables(tables, data, options, record)


def common_factor(inputs: list[Floats]) -> float:
    """The largest φ ≤ 1 for which 1 − φB divides the autoregression of an input; a complex pair gives its real part."""
    roots = np.concatenate([np.roots(autoregression(x)).real for x in inputs])
    return min(float(roots.max(initial=0.0)), 1.0)


def _noise(data: MethodData, polynomial: Floats) -> Noise:
    """The orders of the noise that the least-squares weights of the filtered series leave."""
    y, lags = np.convolve(data.stationary(data.y), polynomial, "valid"), range(data.lag + 1)
    blocks = [lagged(np.convolve(data.stationary(x), polynomial, "valid"), lags, len(y)) for x in data.inputs.values()]
    weights = least_squares(y, blocks, data.missing).coefficients[:-1]
    return data.noise_of(data.y - weights @ np.vstack([lagged(x, lags, len(data.y)) for x in data.inputs.values()]))
