"""Forecasts on the scale of the model. A future date is a gap at the end, so the likelihood engine does the work."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from autotf.data.sample import Floats, Sample
from autotf.estimation.counts import expected_counts
from autotf.estimation.design import Problem, first_usable, prior_usage
from autotf.estimation.solution import Solution, evaluate
from autotf.estimation.volatility import square_root
from autotf.model.specification import Model

# Older observations no longer move a forecast, and leaving them out shortens its regression.
_MEMORY = 5_000
_STUDENT_FREEDOM = 3  # the least at which Student's t has a variance


class Prediction(NamedTuple):
    """Forecasts and the covariance of their errors.

    The covariance includes the uncertainty of the regression coefficients, and uses TRAMO's variance S/(n − k).
    ``inflation`` is the factor that the ARMA and δ coefficients (Akaike, 1969) and the variance (Student) would add.
    For counts the centre is the log of the mean, and the covariance is that of the counts over their means.
    """

    centre: Floats
    covariance: Floats
    inflation: float


class Predictor:
    """Forecasts one series by any of its models, which share most of their rows."""

    def __init__(self, horizon: int) -> None:
        self.horizon = horizon
        self._first: Problem | None = None
        self._problems: dict[Any, Problem] = {}

    def __call__(self, sample: Sample, model: Model, coefficients: Mapping[str, float]) -> Prediction:
        """``sample`` has its inputs and regressors carried forward; they count as known here."""
        horizon = self.horizon
        first = first_usable(sample, model.transfer)
        start = max(first, len(sample.y) - _MEMORY)
        extended = evaluate(self._extended_problem(sample, model, start), model, coefficients)
        future = slice(extended.design.gaps - horizon, extended.design.gaps)
        centre = extended.response[-horizon:] - extended.beta[future]
        factor = extended.inverse_factor[:, future]

        whole = extended if start == first else evaluate(Problem(sample, first), model, coefficients)
        freedom, rss = float(whole.freedom), whole.rss
        if model.priors:
            # A panel's prior has seen this series and its shocks, so the fit to it says nothing of their variance.
            prior_parameters, prior_squares = prior_usage(whole.design.priors, whole.beta, whole.inverse_factor)
            freedom -= prior_parameters
            rss = max(rss - prior_squares, 0.0)
        variance = 0.0 if whole.exact else rss / max(freedom - 1, 1)
        akaike_factor = 1 + len(whole.partials) / max(whole.nobs, 1)
        freedom = max(freedom, _STUDENT_FREEDOM)
        covariance = variance * (factor.T @ factor)
        if weighting := extended.design.weighting:
            rates, weights = weighting.rates[-horizon:], weighting.weights[-horizon:]
            means = expected_counts(rates, centre)
            # The engine gave each shock the variance of its weight. It gets that of a count with its own mean.
            ratios = whole.dispersion.variance(means) / (rates / weights) ** 2
            centre = np.log(means)
            root = square_root(factor.T @ factor) * (rates / means)[:, None]
            covariance = (root * ratios) @ root.T
        return Prediction(centre, covariance, akaike_factor * (freedom - 1) / (freedom - 2))

    def _extended_problem(self, sample: Sample, model: Model, start: int) -> Problem:
        """The sample with a gap for each future date."""
        key = tuple(sample.inputs[name] for name in model.transfer)
        if self._first is None:
            y = np.concatenate([sample.y, np.full(self.horizon, np.nan)])
            self._first = self._problems[key] = Problem(replace(sample, y=y), start)
        elif key not in self._problems:
            self._problems[key] = self._first.with_inputs_of(sample)
        return self._problems[key].starting_at(start)


def predict(solution: Solution, horizon: int) -> tuple[Floats, Floats]:
    """The forecasts of a solution whose sample reaches far enough, and the covariance of their errors."""
    return Predictor(horizon)(solution.problem.sample, solution.model, solution.coefficients)[:2]
