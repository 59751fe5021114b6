"""The non-linear parameters: their names, and the map between coefficients and the kernels' partials."""

from collections.abc import Mapping

import numpy as np

from autotf.data.sample import Floats
from autotf.estimation.kernels.optimiser import BOUND
from autotf.estimation.kernels.polynomials import from_partials, to_partials
from autotf.model.specification import Model, Noise

Blocks = dict[str, Floats]  # the partials of each polynomial, by the prefix of its coefficients' names
_REGULAR_ROOT, _SEASONAL_ROOT = 0.98, 0.99
_CANCELLING = 0.95


def degrees(model: Model) -> dict[str, int]:
    """The degree of each polynomial, in the kernels' order."""
    p, _, q, seasonal_p, _, seasonal_q, _ = model.noise
    found = {"ar": p, "ma": q, "sar": seasonal_p, "sma": seasonal_q}
    for name, order in model.transfer.items():
        found[f"{name}.delta"] = order.r
    return found


def held(model: Model) -> dict[str, float]:
    """The ARMA and δ coefficients that are fixed."""
    if not model.priors:
        return {}
    names = (f"{prefix}{lag}" for prefix, degree in degrees(model).items() for lag in range(1, degree + 1))
    return {name: model.priors[name].mean for name in names if name in model.priors}


def split(model: Model, partials: Floats) -> Blocks:
    """The partials of each polynomial."""
    blocks, start = {}, 0
    for prefix, degree in degrees(model).items():
        blocks[prefix] = partials[start : start + degree]
        start += degree
    return blocks


def denominators(blocks: Blocks) -> Blocks:
    """The blocks of the filters alone."""
    return {prefix: block for prefix, block in blocks.items() if prefix.endswith(".delta")}


def start_for(noise: Noise, old: Noise, blocks: Blocks) -> Blocks:
    """Starting values for another noise, from the ``blocks`` of the ``old`` one.

    A difference that gives way to an AR term starts as a root near 1, and the rest as it was. That takes a third fewer
    steps than a fresh start, and more often finds the highest maximum. Any other noise starts afresh, and so does one
    whose regular MA term had undone the difference: from two roots that cancel, no step leads anywhere.
    """
    roots = {}
    if old.d > noise.d and noise.p:
        if old.q and blocks["ma"][0] < -_CANCELLING:
            return denominators(blocks)
        roots["ar"] = np.array([-_REGULAR_ROOT])
    if old.D > noise.D and noise.P:
        roots["sar"] = np.array([-_SEASONAL_ROOT])
    return blocks | roots if roots else denominators(blocks)


def join(model: Model, blocks: Blocks) -> Floats:
    """Partials for a model from those of a neighbour: each polynomial is cut, or extended by zeros."""
    values: list[float] = []
    for prefix, degree in degrees(model).items():
        if degree:
            known = blocks[prefix].tolist()[:degree] if prefix in blocks else []
            values += known + [0.0] * (degree - len(known))
    return np.array(values, dtype=np.float64)


def coefficients_of(blocks: Blocks) -> dict[str, float]:
    """The ARMA and δ coefficients by name, with their true signs."""
    coefficients = {}
    for prefix, block in blocks.items():
        tail = from_partials(block) if len(block) > 1 else block  # a single coefficient is its own partial
        for lag, value in enumerate(tail.tolist(), 1):
            coefficients[f"{prefix}{lag}"] = value
    return coefficients


def polynomial(coefficients: Mapping[str, float], prefix: str, degree: int) -> Floats:
    """The whole polynomial whose coefficients are named ``prefix`` and a lag."""
    return np.array([1.0, *(coefficients[f"{prefix}{lag}"] for lag in range(1, degree + 1))])


def partials_of(model: Model, coefficients: Mapping[str, float]) -> Floats:
    """The inverse of `coefficients_of`. A polynomial that is not stable is moved to the bound."""
    values: list[float] = []
    for prefix, degree in degrees(model).items():
        if degree == 1:  # its own partial, which spares a call
            values.append(min(max(coefficients[f"{prefix}1"], -BOUND), BOUND))
        elif degree:
            values += to_partials(polynomial(coefficients, prefix, degree)[1:], BOUND).tolist()
    return np.array(values, dtype=np.float64)
