"""Step 1: each input's lag weights, from a regression on its lags 0 … k."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from autotf.data.sample import Floats, Sample
from autotf.estimation.design import Problem, omega_names
from autotf.estimation.fitted import FittedModel
from autotf.estimation.solution import Solution
from autotf.model import limits
from autotf.model.errors import InputError, suggestion
from autotf.model.options import Options
from autotf.model.specification import Model, Order

_LONGEST_DEFAULT = 13  # SSMMATLAB's
_OBSERVATIONS_PER_WEIGHT = 2
_YEARS_FOR_A_YEAR_OF_DELAY = 4


class Weights(NamedTuple):
    """Estimates at consecutive lags, and their covariance."""

    values: Floats
    covariance: Floats

    @property
    def errors(self) -> Floats:
        return np.sqrt(self.covariance.diagonal())

    @property
    def t_values(self) -> Floats:
        return np.divide(self.values, self.errors, out=np.zeros_like(self.values), where=self.errors > 0)


def usable_length(sample: Sample, names: list[str]) -> int:
    """The number of observed values from the date at which all these inputs have begun."""
    first = max([0, *(sample.inputs[name].start for name in names)])
    return int(np.count_nonzero(~np.isnan(sample.y[first:])))


def longest_lag(length: int, period: int, options: Options) -> int:
    """The user's ``max_lag``, or SSMMATLAB's k = min(13, ⌈(ln n)^1.5⌉); at most a third of the sample.

    Every method but "gomez" looks a whole year back in monthly data, if there are a few years of it.
    """
    lag = options.max_lag
    if lag is None:
        lag = min(_LONGEST_DEFAULT, math.ceil(math.log(length) ** 1.5))
        if options.method != "gomez" and period <= _LONGEST_DEFAULT and length >= _YEARS_FOR_A_YEAR_OF_DELAY * period:
            lag = max(lag, period)
    return min(lag, length // 3)


def affordable_lag(length: int, period: int, inputs: int) -> int:
    """The longest lag at which the weights of all inputs leave enough of the sample for the noise; -1 if none does."""
    spare = length - (period + 1 if length > 2 * period else 1)
    by_sample = (spare - _OBSERVATIONS_PER_WEIGHT * inputs) // (_OBSERVATIONS_PER_WEIGHT * inputs + 1)
    return min(by_sample, 2 * limits.most_columns(max(length, 1)) // inputs - 1)  # few fits are this wide


def with_free_weights(model: Model, names: list[str], lag: int) -> Model:
    """The model with these inputs as free lags 0 … ``lag``."""
    return model.replace(transfer=model.transfer | dict.fromkeys(names, Order(0, lag, 0)))


def weights_of(solution: Solution, name: str) -> Weights:
    """The coefficients of an input that has no denominator, from its delay on."""
    design, h = solution.design, solution.model.transfer[name].h
    first = design.hidden + design.names.index(omega_names(name, 0)[0])
    factor = solution.inverse_factor[:, first : first + h + 1]
    return Weights(solution.beta[first : first + h + 1], factor.T @ factor * (solution.rss / max(solution.freedom, 1)))


def free_weights(solution: Solution, name: str, options: Options) -> Weights:
    """An input's weights when its filter in a fitted model is replaced by free lags."""
    sample, model = solution.problem.sample, solution.model
    length = usable_length(sample, [name, *model.transfer]) if len(sample.inputs[name].values) else 0
    b, h, _ = model.transfer.get(name, Order(0, 0, 0))
    room = affordable_lag(length - solution.parameter_count, sample.period, 1)
    if room < 0:
        return Weights(np.empty(0), np.empty((0, 0)))
    model = with_free_weights(model, [name], min(max(longest_lag(length, sample.period, options), b + h), room))
    return weights_of(solution.refit(model, Problem.of(sample, model)), name)


def weight_table(fit: FittedModel, name: str) -> pd.DataFrame:
    """See `Fit.weights`."""
    if name not in fit.sample.inputs:
        raise InputError(f"{name!r} is not an input of {fit.name!r}. {suggestion(name, fit.sample.inputs)}")
    weights = free_weights(fit.solution, name, fit.options)
    return pd.DataFrame({"weight": weights.values, "std_error": weights.errors}).rename_axis("lag")
