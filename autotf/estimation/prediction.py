"""Forecasts on the scale of the model. A future date is a gap at the end, so the likelihood engine does the work."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from autotf.data.sample import Floats, Sample
from autotf.estimation.design import Problem, first_usable, spent_on
from autotf.estimation.kernels.mixture import LARGEST_LOG
from autotf.estimation.solution import Solution, evaluate
from autotf.model.specification import Model

# Older observations no longer move a forecast, and leaving them out bounds its cost.
_MEMORY = 5_000
_STUDENT_FREEDOM = 3  # the least at which Student's t has a variance


class Prediction(NamedTuple):
    """Forecasts and the covariance of their errors.

    The covariance includes the uncertainty of the regression coefficients, and uses TRAMO's variance S/(n − k).
    ``inflation`` is the factor that the ARMA and δ coefficients (Akaike, 1969) and the variance (Student) would add.
    """

    centre: Floats
    covariance: Floats
    inflation: float


class Predictor:
    """Forecasts one series by any of its models, which share most of their rows."""

    def __init__(self, horizon: int) -> None:
        self.horizon = horizon
        self._problems: dict[Any, Problem] = {}
        self._term_columns: dict[int, Any] = {}

    def __call__(self, sample: Sample, model: Model, coefficients: Mapping[str, float]) -> Prediction:
        """``sample`` has its inputs and regressors carried forward; they count as known here."""
        first, horizon = first_usable(sample, model.transfer), self.horizon
        start = max(first, len(sample.y) - _MEMORY)
        if (key := (start, *(sample.inputs[name] for name in model.transfer))) not in self._problems:
            extended = replace(sample, y=np.concatenate([sample.y, np.full(horizon, np.nan)]))
            self._problems[key] = problem = Problem(extended, start)
            problem.term_columns = self._term_columns.setdefault(start, {})
        ahead = evaluate(self._problems[key], model, coefficients)
        whole = ahead if start == first else evaluate(Problem(sample, first), model, coefficients)
        future = slice(ahead.design.gaps - horizon, ahead.design.gaps)
        # A panel's prior has seen this series and its shocks, so the fit to it says nothing of their variance.
        spent, misfit = spent_on(whole.design.priors, whole.beta, whole.inverse_factor) if model.priors else (0.0, 0.0)
        factor, freedom = ahead.inverse_factor[:, future], max(whole.freedom - spent, _STUDENT_FREEDOM)
        return Prediction(
            ahead.problem.response(model.log)[-horizon:] - ahead.beta[future],
            (0.0 if whole.exact else max(whole.rss - misfit, 0.0) / max(whole.freedom - spent - 1, 1))
            * (factor.T @ factor),
            (1 + len(whole.partials) / max(whole.nobs, 1)) * (freedom - 1) / (freedom - 2),
        )


def predict(solution: Solution, horizon: int) -> tuple[Floats, Floats]:
    """The forecasts of a solution whose sample reaches far enough, and the covariance of their errors."""
    return Predictor(horizon)(solution.problem.sample, solution.model, solution.coefficients)[:2]


def unlogged(values: Floats) -> Floats:
    """exp, held below overflow."""
    return np.exp(np.minimum(values, LARGEST_LOG))
