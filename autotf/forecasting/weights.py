"""Each model's share in the forecast:

    weight ∝ prior × min(limit, chosen model's error / its error)⁸,

where the error is the mean absolute error of past forecasts, in the units of y and on the dates that all the models
predict. Likelihood weights would give the best one-step fit nearly everything, whereas an average forecasts better than
any one model (Bates and Granger, 1969) and nearly equal weights are hard to beat (Smith and Wallis, 2009).

One step ahead, a level that lasts and one that returns fit alike. So the errors are those of 1 to 13 steps ahead, with
no outlier foreseen, and a rival may gain on the chosen model. Months and quarters keep to one step and a limit of 1:
most of them trend, their past holds few separate years, and longer errors made their forecasts worse.
"""

from collections.abc import Sequence

import numpy as np

from autotf.data.sample import Floats, Sample
from autotf.estimation import parameters
from autotf.estimation.design import difference_polynomial, prior_usage
from autotf.estimation.effects import inverse_filter
from autotf.estimation.solution import Solution
from autotf.estimation.terms.outliers import PULSE_KINDS
from autotf.forecasting import count_rivals
from autotf.forecasting.proposals import LEAST_WEIGHT
from autotf.model.jobs import LONG_SERIES, spread

FIT_POWER = 8
_STEPS = 13  # a quarter of weeks, or about two weeks of days
_LIMIT = 1.2  # a lead of more than a fifth counts no further, so that the forecast stays an average


def weights(priors: Sequence[float], solutions: Sequence[Solution]) -> Floats:
    """The module's formula; they add to 1. The first is the chosen model's, which is kept however light."""
    fits = count_rivals.fits(solutions) if solutions[0].model.counts else _fits(solutions)
    shares = np.array(priors) * fits
    too_light = shares < LEAST_WEIGHT * shares.sum()
    too_light[0] = False
    shares[too_light] = 0.0
    return shares / shares.sum()


def is_monthly_or_quarterly(sample: Sample) -> bool:
    """By its period, so also without dates."""
    return sample.period in (4, 12) and not sample.timeline.cycle_lengths


def _fits(solutions: Sequence[Solution]) -> Floats:
    sample = solutions[0].problem.sample
    one_step = is_monthly_or_quarterly(sample)

    def misses_by_date(solution: Solution) -> Floats:
        forecasts = solution.fitted[None] if one_step else past_forecasts(solution, _STEPS)
        return np.abs(sample.y[-forecasts.shape[1] :] - forecasts).sum(axis=0)

    by_model = spread(misses_by_date, solutions, len(sample.y) >= LONG_SERIES)
    count = min(map(len, by_model))
    misses = np.array([each[-count:] for each in by_model])
    errors = misses[:, ~np.isnan(misses).any(axis=0)].sum(axis=1) + np.finfo(float).tiny
    for number, solution in enumerate(solutions):
        if solution.model.priors:  # terms with priors flatter a model that fits them (Craven and Wahba, 1979)
            fitted_terms = prior_usage(solution.design.priors, solution.beta, solution.inverse_factor)[0]
            errors[number] /= 1 - fitted_terms / (solution.nobs + 1)
    return np.minimum(errors[0] / errors, 1.0 if one_step else _LIMIT) ** FIT_POWER


def past_forecasts(solution: Solution, steps: int) -> Floats:
    """By step and date: each value of y as forecast from 1 to ``steps`` dates before, with the inputs known.

    A forecast lacks the shocks aₜ that came after its origin, so its error is Σⱼ ψⱼ aₜ₋ⱼ over j < h, with ψ the noise's
    impulse response. It also lacks the outliers that began after its origin.
    """
    model, shocks = solution.model, solution.prediction_errors[0]
    ar, ma = noise_polynomials(solution)
    psi = inverse_filter(np.pad(ma, (0, steps))[:steps], ar[:steps])
    unforeseen = np.zeros((steps, len(shocks) + steps))  # row j: the part of each value that began j dates before
    known_shocks = np.nan_to_num(shocks)
    for lag in range(steps):
        unforeseen[lag, lag : lag + len(shocks)] = psi[lag] * known_shocks
    lags = np.arange(steps)
    for outlier in model.outliers:
        place = solution.problem.position(outlier) - model.noise.lost
        if place >= 0 and outlier.kind in PULSE_KINDS:
            unforeseen[lags, place + lags] += (
                solution.coefficients[str(outlier)] * PULSE_KINDS[outlier.kind].rate ** lags
            )
    errors = np.where(np.isnan(shocks), np.nan, unforeseen.cumsum(axis=0)[:, : len(shocks)])
    return model.scale.invert(solution.response[-len(shocks) :] - errors)


def noise_polynomials(solution: Solution, seasonal: bool = True) -> tuple[Floats, Floats]:
    """The noise's whole AR polynomial, with its differences, and its MA polynomial; or just their regular parts."""
    noise = solution.model.noise
    if not seasonal:
        noise = noise._replace(P=0, D=0, Q=0)

    def product(prefix: str, degree: int, seasonal_degree: int) -> Floats:
        of_season = np.zeros(seasonal_degree * noise.period + 1)
        of_season[:: noise.period] = parameters.polynomial(solution.coefficients, f"s{prefix}", seasonal_degree)
        return np.convolve(parameters.polynomial(solution.coefficients, prefix, degree), of_season)

    differences = difference_polynomial(noise.d, noise.D, noise.period)
    return np.convolve(product("ar", noise.p, noise.P), differences), product("ma", noise.q, noise.Q)
