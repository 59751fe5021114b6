"""How whole models compare when they differ in their scale, their differencing or their noise."""

import math

import numpy as np

from autotf.estimation.solution import Solution

LEAST_FILTER_FREEDOM = 6  # degrees of freedom that a model with a searched filter must leave


def log_weights(fits: list[Solution]) -> list[float]:
    """Schwarz's approximation to each fit's marginal likelihood, as far as its noise and its scale go.

    It is that of y itself, at the dates that all of them predict. The mean of undifferenced noise is free, like the
    first value that a difference uses up.
    """
    count = min(len(fit.residuals) for fit in fits)
    shared = ~np.isnan([fit.residuals[-count:] for fit in fits]).any(axis=0)

    def log_weight(fit: Solution) -> float:
        if fit.freedom < LEAST_FILTER_FREEDOM or fit.exact or not shared.any():
            return -math.inf
        model = fit.model
        residuals, variances = (values[-count:][shared] for values in (fit.residuals, fit.prediction_errors[1]))
        jacobian = fit.problem.response(model.scale)[-count:][shared].sum() if model.log else 0.0
        terms = model.noise.size + (model.mean and model.noise.lost > 0)
        deviance = len(residuals) * np.log(np.mean(residuals**2)) + np.log(variances).sum()
        return float(-(deviance + terms * math.log(len(residuals))) / 2 - jacobian)

    return [log_weight(fit) for fit in fits]
