"""Each regressor's and each input's part in the series, on the scale of the model (logs, if it takes them)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from autotf.data.sample import Floats
from autotf.estimation.design import difference, omega_names, regressor_name
from autotf.estimation.parameters import polynomial
from autotf.estimation.solution import Solution
from autotf.kernels.polynomials import divide
from autotf.options import whole

_NUDGED = 1e-125  # the kernel nudges its recursion by less than this; a zero weight must stay zero


@dataclass(frozen=True, eq=False)
class Filter:
    """An input's filter ω(B)/δ(B)·B^b. Both polynomials are in ascending powers of B with their true signs."""

    b: int
    omega: Floats
    delta: Floats

    @property
    def gain(self) -> float:
        """The long-run response to a lasting rise of 1 in the input."""
        return float(self.omega.sum() / self.delta.sum())

    def impulse(self, n: int) -> Floats:
        """The response at lags 0 … n − 1 to a rise of 1 that lasts one period."""
        n = whole("n", n, 0, 10**7)
        return divided(np.concatenate([np.zeros(self.b), self.omega, np.zeros(n)])[:n], self.delta)

    def step(self, n: int) -> Floats:
        """The response at lags 0 … n − 1 to a rise of 1 that lasts."""
        return np.cumsum(self.impulse(n))


def divided(values: Floats, denominator: Floats) -> Floats:
    """values / denominator(B), from a zero start."""
    result = np.array(values, dtype=np.float64)
    divide(result, np.array(denominator[1:], dtype=np.float64), 1)
    result[np.abs(result) < _NUDGED] = 0.0
    return result


def filter_of(solution: Solution, name: str) -> Filter:
    b, h, r = solution.model.transfer[name]
    omega = np.array([solution.coefficients[key] for key in omega_names(name, h)])
    return Filter(b, omega, polynomial(solution.coefficients, f"{name}.delta", r))


def input_effect(solution: Solution, name: str) -> Floats:
    """The filtered input. Its starting states were estimated on differences, and are carried over to levels."""
    problem, model, design = solution.problem, solution.model, solution.design
    response, (b, h, r) = filter_of(solution, name), model.transfer[name]
    x = problem.input_values(name, name in model.log_inputs, problem.start - b - h)[: problem.length + h]
    effect = divided(np.convolve(x - x[0], response.omega, "valid"), response.delta) + response.gain * x[0]
    if not r:
        return effect
    own = design.owners[:-1] == list(model.transfer).index(name)
    fitted = divided((solution.beta[own] @ design.rows[:-1][own])[:r], response.delta)
    modes = np.array([divided(pulse, response.delta) for pulse in np.eye(r, problem.length)])
    shortfall = fitted - difference(effect, model.noise)[:r]
    return effect + np.linalg.lstsq(difference(modes, model.noise)[:, :r].T, shortfall, rcond=None)[0] @ modes


def calendar_effect(solution: Solution) -> Floats:
    calendar = solution.model.calendar
    if not calendar:
        return np.zeros(solution.problem.length)
    return np.array([solution.coefficients[term] for term in calendar.terms]) @ solution.problem.calendar_rows(calendar)


def outlier_effect(solution: Solution) -> Floats:
    problem = solution.problem
    effects = (
        solution.coefficients[str(outlier)] * problem.outlier_row(outlier) for outlier in solution.model.outliers
    )
    return sum(effects, np.zeros(problem.length))


def named_effects(solution: Solution) -> dict[str, Floats]:
    """The part of each input and each user regressor."""
    problem, model = solution.problem, solution.model
    effects = {name: input_effect(solution, name) for name in model.transfer}
    for name in model.regressors:
        values = problem.sample.regressors[name].window(problem.start, problem.stop)
        effects[name] = solution.coefficients[regressor_name(name)] * values
    return effects


def interpolated(solution: Solution) -> Floats:
    """The response with each gap at its expected value."""
    response = solution.problem.response(solution.model.log).copy()
    response[solution.problem.gaps] -= solution.beta[: solution.design.gaps]
    return response


def linearised(solution: Solution) -> Floats:
    """The noise, its mean included: the response less the inputs, regressors, calendar effects and outliers."""
    effects = sum(named_effects(solution).values(), calendar_effect(solution) + outlier_effect(solution))
    return interpolated(solution) - effects
