"""Exact maximum likelihood of one model on one problem. Every stage and every method goes through `solve`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from autotf.data.sample import Floats
from autotf.estimation import parameters
from autotf.estimation.design import Design, Problem
from autotf.estimation.parameters import Blocks
from autotf.kernels.innovations import DIFFUSE, innovations
from autotf.kernels.likelihood import apply_denominators
from autotf.kernels.linear import invert_lower
from autotf.kernels.optimiser import EXACT, maximise
from autotf.kernels.starting_values import hannan_rissanen
from autotf.spec.model import Model

# A fit stops when less log-likelihood than this is left to gain.
SEARCH_TOLERANCE = 0.01
FINAL_TOLERANCE = 1e-7
_SEARCH_ITERATIONS, _FINAL_ITERATIONS = 40, 300
_LOG_TWO_PI_E = math.log(2 * math.pi * math.e)


class Solution:
    """A model with its estimates. ``beta`` has one entry for each row of the design but the response."""

    def __init__(self, problem: Problem, model: Model, design: Design, start: Floats, tolerance: float | None) -> None:
        """Search from ``start`` to the given tolerance; with None, hold the non-linear parameters there."""
        self.problem, self.model, self.design = problem, model, design
        iterations = (_SEARCH_ITERATIONS if tolerance >= SEARCH_TOLERANCE else _FINAL_ITERATIONS) if tolerance else 0
        self.partials, self.beta, self.basis, self.lower, self.log_determinant, self.converged = maximise(
            start, design.orders, design.rows, design.owners, design.gaps, tolerance or 0.0, iterations
        )
        pivots = self.lower.diagonal().tolist()
        gaps_spent = design.gaps - pivots[: design.gaps].count(0.0)
        self.nobs = design.rows.shape[1] - gaps_spent
        #: The regression coefficients and starting states that the data can tell apart.
        self.rank = len(pivots) - 1 - pivots[:-1].count(0.0) - gaps_spent
        floor = EXACT * (1.0 if model.log else problem.scale or 1.0)
        #: Whether the model leaves nothing but rounding error.
        self.exact = pivots[-1] <= floor * math.sqrt(self.nobs)
        self.rss = floor**2 * max(self.nobs, 1) if self.exact else pivots[-1] ** 2
        loglik = -0.5 * (self.nobs * (_LOG_TWO_PI_E + math.log(self.rss / max(self.nobs, 1))) + self.log_determinant)
        self.loglik = loglik if math.isfinite(loglik) else -math.inf

    @property
    def parameter_count(self) -> int:
        """Every estimated parameter, the variance included."""
        return self.rank + len(self.partials) + 1 + sum(shape.size for shape in self.model.shapes.values())

    @property
    def freedom(self) -> int:
        return self.nobs - self.parameter_count + 1

    @property
    def loglik_of_levels(self) -> float:
        """The log-likelihood of y itself: under logs, with the Jacobian."""
        if not self.model.log:
            return self.loglik
        lost = self.model.noise.lost
        return self.loglik - float(self.problem.response(True)[lost:][~self.problem.missing[lost:]].sum())

    @property
    def bic(self) -> float:
        return -2 * self.loglik_of_levels + self.parameter_count * math.log(self.nobs)

    @property
    def aicc(self) -> float:
        count, spare = self.parameter_count, self.nobs - self.parameter_count - 1
        return -2 * self.loglik_of_levels + 2 * count * self.nobs / spare if spare > 0 else math.inf

    @cached_property
    def blocks(self) -> Blocks:
        return parameters.split(self.model, self.partials)

    @property
    def denominators(self) -> Blocks:
        return parameters.denominators(self.blocks)

    @cached_property
    def coefficients(self) -> dict[str, float]:
        """Every named coefficient: the non-linear ones, then the regression's."""
        linear = zip(self.design.names, self.beta[self.design.hidden :].tolist(), strict=True)
        return parameters.coefficients_of(self.blocks) | dict(linear)

    @property
    def absorbed(self) -> list[str]:
        """The regressors that differencing or earlier regressors leave nothing of."""
        pivots = self.lower.diagonal()[self.design.hidden : -1].tolist()
        return [name for name, pivot in zip(self.design.names, pivots, strict=True) if pivot == 0]

    @cached_property
    def inverse_factor(self) -> Floats:
        """F with F'F the covariance of ``beta`` at unit shock variance, given the non-linear parameters."""
        return invert_lower(self.lower, len(self.beta))

    @cached_property
    def t_values(self) -> dict[str, float]:
        """Of the named regressors, given the non-linear parameters; zero for an absorbed one."""
        hidden = self.design.hidden
        factor = self.inverse_factor[hidden:, hidden:]
        errors = np.sqrt(np.einsum("ij,ij->j", factor, factor) * (self.rss / max(self.freedom, 1))).tolist()
        estimates = zip(self.design.names, self.beta[hidden:].tolist(), errors, strict=True)
        return {name: value / error if error else 0.0 for name, value, error in estimates}

    @cached_property
    def prediction_errors(self) -> tuple[Floats, Floats]:
        """One-step errors of the differenced noise and their relative variances; NaN where a gap uses one up."""
        design = self.design
        weights = np.append(-self.beta[design.gaps :], 1.0)
        noise = np.einsum("i,ij->j", weights, self.filtered_rows()[design.gaps :])
        errors, variances = innovations(self.partials, design.orders, np.vstack([design.rows[: design.gaps], noise]))
        if design.gaps:
            errors[(variances > math.sqrt(DIFFUSE)) | self.problem.missing[self.model.noise.lost :]] = np.nan
        return errors, variances

    @cached_property
    def residuals(self) -> Floats:
        """The one-step errors, scaled to the variance of the shocks."""
        errors, variances = self.prediction_errors
        return errors / np.sqrt(variances)

    def filtered_rows(self) -> Floats:
        """The design with each filter's 1/δ(B) applied."""
        rows = self.design.rows.copy()
        apply_denominators(self.partials, self.design.orders, self.design.owners, rows)
        return rows

    def refit(
        self, model: Model, problem: Problem | None = None, tolerance: float | None = SEARCH_TOLERANCE
    ) -> Solution:
        """Solve a neighbouring model, starting from these estimates."""
        return solve(problem or self.problem, model, self.blocks, tolerance)


def solve(
    problem: Problem, model: Model, start: Blocks | None = None, tolerance: float | None = SEARCH_TOLERANCE
) -> Solution:
    """Estimate a model. Without ``start`` the ARMA coefficients begin at their Hannan–Rissanen values."""
    design = problem.design(model)
    partials = parameters.join(model, start or {})
    if not (start and "ar" in start) and model.noise.size:
        noise = Solution(problem, model, design, partials, None).basis[-1] if len(design.rows) > 1 else design.rows[0]
        partials[: model.noise.size] = hannan_rissanen(noise, design.orders)
    return Solution(problem, model, design, partials, tolerance)


def solve_thoroughly(problem: Problem, model: Model, start: Blocks | None = None) -> Solution:
    """The best of several starts, at full precision: with both AR and MA terms the likelihood has local maxima."""
    filters = parameters.denominators(start or {})
    starts = [start, filters]
    if model.noise.size:
        for level in (0.0, -0.5, 0.5, -0.9):
            starts.append(filters | {prefix: np.array([level]) for prefix in ("ar", "ma", "sar", "sma")})
    for name, order in model.transfer.items():
        if order.r and f"{name}.delta" not in filters:
            starts += [{f"{name}.delta": np.array(delta)} for delta in ([-0.8], [0.6], [-0.6, 0.5], [0.6, 0.5])]
    return max((solve(problem, model, blocks, FINAL_TOLERANCE) for blocks in starts), key=lambda found: found.loglik)


def evaluate(problem: Problem, model: Model, coefficients: Mapping[str, float]) -> Solution:
    """The solution with every named coefficient held at the given value; only gaps and states are estimated."""
    design = problem.design(model)
    solution = Solution(problem, model, design, parameters.partials_of(model, coefficients), None)
    # The whitened rows are lower @ basis, so moving the named coefficients is a matter of the triangle alone.
    hidden, lower = design.hidden, solution.lower
    named = np.array([coefficients[name] for name in design.names], np.float64)
    left = lower[-1, :-1] - named @ lower[hidden:-1, :-1]
    solution.beta = (
        np.concatenate([left[:hidden] @ solution.inverse_factor[:hidden, :hidden], named]) if hidden else named
    )
    rss = solution.rss + float(left[hidden:] @ left[hidden:])
    solution.loglik -= 0.5 * solution.nobs * math.log(rss / solution.rss)
    solution.exact, solution.rss = solution.exact and rss < 2 * solution.rss, rss
    return solution
