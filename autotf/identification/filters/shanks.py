"""Step 3: Shanks' (1967) least-squares fit of ω(B)/δ(B) to estimated weights, ranked by corrected AIC."""

from __future__ import annotations

import math
from itertools import product

import numpy as np
from scipy.linalg import toeplitz

from autotf.data.sample import Floats
from autotf.estimation.effects import Filter


def shanks(weights: Floats, h: int, r: int) -> Filter:
    """δ from the equations beyond lag max(h, r), where ω plays no part; then ω from all of them."""
    count = len(weights)
    lagged = toeplitz(weights, np.zeros(r + 1))[max(h, r) + 1 :]
    delta = np.append(1.0, np.linalg.lstsq(lagged[:, 1:], -lagged[:, 0], rcond=None)[0] if lagged.size else np.zeros(r))
    expansion = Filter(0, np.ones(1), delta).impulse(count)
    omega = np.linalg.lstsq(toeplitz(expansion, np.zeros(h + 1)), weights, rcond=None)[0]
    return Filter(0, omega, delta)


def corrected_aic(weights: Floats, max_h: int, max_r: int) -> dict[tuple[int, int], float]:
    """ln(Σe²/K) + 2m/(K − m − 1) of each (h, r), with K weights and m = h + 1 + r, wherever K is large enough."""
    count = len(weights)
    weights = weights / (np.abs(weights).max() or 1.0)
    scores = {}
    for h, r in product(range(max_h + 1), range(max_r + 1)):
        if count - (size := h + 1 + r) - 1 > 0:
            errors = weights - shanks(weights, h, r).impulse(count)
            scores[h, r] = math.log(max(float(errors @ errors) / count, 1e-24)) + 2 * size / (count - size - 1)
    return scores
