"""Each regressor's and each input's part in the series, on the scale of the model (logs, if it takes them)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from autotf.data.sample import Floats
from autotf.estimation.design import Deterministic, difference, omega_names
from autotf.estimation.kernels.polynomials import divide
from autotf.estimation.parameters import polynomial
from autotf.estimation.solution import Solution
from autotf.estimation.terms.term import Regressor
from autotf.model.limits import whole
from autotf.model.specification import Model

_NUDGED = 1e-125  # the kernel nudges its recursion by less than this; a zero weight must stay zero


class Estimated(Protocol):
    """A solution or a rival."""

    @property
    def model(self) -> Model: ...

    @property
    def coefficients(self) -> Mapping[str, float]: ...


@dataclass(frozen=True, eq=False)
class Filter:
    """An input's filter ω(B)/δ(B)·B^b. Both polynomials are in ascending powers of B with their true signs."""

    b: int
    omega: Floats
    delta: Floats

    @property
    def gain(self) -> float:
        """The long-run response to a lasting rise of 1 in the input; infinite if δ was fixed at a unit root."""
        omega_sum, delta_sum = float(self.omega.sum()), float(self.delta.sum())
        return omega_sum / delta_sum if delta_sum else math.copysign(math.inf, omega_sum)

    def impulse(self, n: int) -> Floats:
        """The response at lags 0 … n − 1 to a rise of 1 that lasts one period."""
        n = whole("n", n, 0, 10**7)
        return inverse_filter(np.concatenate([np.zeros(self.b), self.omega, np.zeros(n)])[:n], self.delta)

    def step(self, n: int) -> Floats:
        """The response at lags 0 … n − 1 to a rise of 1 that lasts."""
        return np.cumsum(self.impulse(n))


Filter.__module__ = "autotf"  # so that pickles outlast any change of layout


def inverse_filter(values: Floats, denominator: Floats) -> Floats:
    """values / denominator(B), from a zero start."""
    result = np.array(values, dtype=np.float64)
    divide(result, np.array(denominator[1:], dtype=np.float64))
    result[np.abs(result) < _NUDGED] = 0.0
    return result


def filter_of(solution: Estimated, name: str) -> Filter:
    """The estimated filter of an input."""
    b, h, r = solution.model.transfer[name]
    omega = np.array([solution.coefficients[key] for key in omega_names(name, h)])
    return Filter(b, omega, polynomial(solution.coefficients, f"{name}.delta", r))


def input_effect(solution: Solution, name: str) -> Floats:
    """The filtered input. Its starting states were estimated on differences, and are carried over to levels."""
    problem, model, design = solution.problem, solution.model, solution.design
    response = filter_of(solution, name)
    b, h, r = model.transfer[name]
    x = problem.shaped_input(name, model.shape_of(name), problem.start - b - h)[: problem.length + h]
    # As if the input had always been at its first value.
    effect = inverse_filter(np.convolve(x - x[0], response.omega, "valid"), response.delta)
    if response.delta.sum():
        effect += response.gain * x[0]
    if not r:
        return effect

    # Add the solution of δ(B) z = 0 that makes the first r differences those of the fit. The rest then agree too.
    own_rows = design.owners[:-1] == list(model.transfer).index(name)
    fitted = inverse_filter((solution.beta[own_rows] @ design.rows[:-1][own_rows])[:r], response.delta)
    shortfall = fitted - difference(effect, model.noise)[:r]
    transients = np.array([inverse_filter(pulse, response.delta) for pulse in np.eye(r, problem.length)])
    weights = np.linalg.lstsq(difference(transients, model.noise)[:, :r].T, shortfall, rcond=None)[0]
    return effect + weights @ transients


class Effects(NamedTuple):
    """The parts of the series that the regression explains; ``named`` has one for each input and user regressor."""

    named: dict[str, Floats]
    calendar: Floats
    outliers: Floats


def effects(solution: Solution, start: int | None = None) -> Effects:
    """From position ``start`` on; by default the solution's own. Before that, an input's effect is held."""
    problem, model = solution.problem, solution.model
    first = problem.start if start is None else start

    def total(*parts: Deterministic) -> Floats:
        effect = np.zeros(problem.stop - first)
        for names, rows in map(problem.starting_at(first).levels, parts):
            effect += np.array([solution.coefficients[name] for name in names]) @ rows
        return effect

    named = {name: input_effect(solution, name) for name in model.transfer}
    if first < problem.start:
        named = {name: np.pad(effect, (problem.start - first, 0), "edge") for name, effect in named.items()}
    named |= {name: total(Regressor(name)) for name in model.regressors}
    return Effects(named, total(model.calendar), total(*model.outliers))


def interpolated(solution: Solution) -> Floats:
    """The response with each gap at its expected value."""
    response = solution.response.copy()
    response[solution.problem.gaps] -= solution.beta[: solution.design.gaps]
    return response


def linearised(solution: Solution) -> Floats:
    """The noise, its mean included: the response less the inputs, regressors, calendar effects and outliers."""
    named, calendar, outliers = effects(solution)
    return interpolated(solution) - sum(named.values(), calendar + outliers)
