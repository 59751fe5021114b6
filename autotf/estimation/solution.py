"""Exact maximum likelihood of one model on one problem. Every stage and every method goes through `solve`."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from autotf.data.sample import Floats
from autotf.estimation import counts, parameters
from autotf.estimation.design import NO_FILTER, SHOCKS, Design, Problem, prior_usage
from autotf.estimation.kernels.likelihood import (
    DIFFUSE,
    FIRST_FILTER,
    PERIOD,
    apply_denominators,
    innovations,
)
from autotf.estimation.kernels.linear import hold_coefficients, invert_lower, unit_errors
from autotf.estimation.kernels.optimiser import EXACT, hannan_rissanen
from autotf.estimation.maximisation import FINAL_TOLERANCE, SEARCH_TOLERANCE, Estimates, estimate_design
from autotf.estimation.parameters import Blocks
from autotf.model.errors import InputError
from autotf.model.specification import Model

# Counts are reweighted until no rate moves by this share, and their ARMA and δ coefficients are renewed so often.
_SETTLED, _MOST_REWEIGHTINGS, _MOST_RENEWALS = 1e-8, 60, 5
_NEARLY_SETTLED = 1e-3  # enough to compare two models, in half the steps
_UNSTABLE = 1e9  # a cost above any log-likelihood
_ON_THE_BOUND = 0.001  # a fixed unit root is moved less than this by the bound on the partials
_LOG_TWO_PI_E = math.log(2 * math.pi * math.e)


class Solution:
    """A model with its estimates.

    Parameters
    ----------
    problem, model, design
        What is estimated; ``design`` is normally ``problem.design(model)``.
    start
        The partial autocorrelations that stand for the ARMA coefficients and the denominators.
    tolerance
        The search stops when less log-likelihood than this is left to gain. With None, ``start`` is held.

    Attributes
    ----------
    partials
        The estimates in the form of ``start``.
    beta
        The regression coefficients: one for each row of the design but the response.
    basis, lower
        The whitened design is ``lower @ basis``. The rows of ``basis`` are orthonormal, but for the last, which holds
        the whitened residuals. A regressor that earlier ones explain has a zero on the diagonal of ``lower``.
    nobs
        The observations in the likelihood.
    rank
        How many regression coefficients and starting states the data can tell apart.
    rss, log_determinant, loglik
        The whitened residuals' sum of squares, ln |Ω| of the observed values, and the concentrated log-likelihood.
    exact
        Whether the model leaves nothing but rounding error.
    """

    def __init__(self, problem: Problem, model: Model, design: Design, start: Floats, tolerance: float | None) -> None:
        self.problem, self.model, self.design = problem, model, design
        self.partials, self.beta, self.basis, self.lower, self.log_determinant, self.converged = _estimate(
            design, start, tolerance
        )
        pivots = self.lower.diagonal().tolist()
        estimated_gaps = design.gaps - pivots[: design.gaps].count(0.0)
        self.nobs = design.rows.shape[1] - estimated_gaps
        if problem.stand_ins:
            self.nobs -= int(problem.stood_in[model.noise.lost :][: design.rows.shape[1]].sum())
        self.rank = len(pivots) - 1 - pivots[:-1].count(0.0) - estimated_gaps
        self._prior_log_determinant = 0.0
        if len(design.priors):
            self._integrate_out_priors()

        if SHOCKS in model.priors:
            variance, doubt = model.priors[SHOCKS]
            self.nobs += round(2 / doubt)
            pivots[-1] = math.sqrt(pivots[-1] ** 2 + variance * round(2 / doubt))

        rounding_error = EXACT * (1.0 if model.log else problem.scale or 1.0)
        count = max(self.nobs, 1)
        self.exact = pivots[-1] <= rounding_error * math.sqrt(self.nobs)
        self.rss = rounding_error**2 * count if self.exact else pivots[-1] ** 2
        loglik = -0.5 * (self.nobs * (_LOG_TWO_PI_E + math.log(self.rss / count)) + self.log_determinant)
        self.loglik = loglik if math.isfinite(loglik) else -math.inf

    def _integrate_out_priors(self) -> None:
        """A coefficient with a loose prior widens the covariance of the data, and costs no degree of freedom."""
        loose = self.design.priors[self.design.priors[:, 2] > 0]
        if len(loose):
            rows, deviations = loose[:, 0].astype(int), np.sqrt(loose[:, 2:])
            factor = self.lower[rows, self.design.gaps :] * deviations
            self._prior_log_determinant = float(np.linalg.slogdet(factor @ factor.T)[1])
            self.log_determinant += self._prior_log_determinant
            self.rank -= len(loose)

    @property
    def prior_penalty(self) -> float:
        """What the loose priors take off the log-likelihood at the estimates, by Laplace's approximation."""
        squares = prior_usage(self.design.priors, self.beta, self.inverse_factor)[1] if len(self.design.priors) else 0.0
        return (self._prior_log_determinant + squares * self.nobs / self.rss) / 2

    @cached_property
    def parameter_count(self) -> int:
        """Every estimated parameter, the variance included."""
        free = len(self.partials) - (len(parameters.held(self.model)) if self.model.priors else 0)
        return self.rank + free + 1 + sum(shape.size for shape in self.model.shapes.values())

    @cached_property
    def freedom(self) -> int:
        """The residual degrees of freedom."""
        return self.nobs - self.parameter_count + 1

    @property
    def response(self) -> Floats:
        """What the regression and the noise add up to, at each of the problem's dates."""
        return self.design.rows[-1] if self.design.weighting else self.problem.response(self.model.scale)

    @cached_property
    def fitted(self) -> Floats:
        """One-step predictions in the units of y, on the dates of ``residuals``; NaN where those are."""
        errors, weighting = self.prediction_errors[0], self.design.weighting
        if weighting:
            return counts.expected_counts(weighting.rates, self.response - errors / weighting.weights)
        return self.model.scale.invert(self.response[-len(errors) :] - errors)

    @cached_property
    def dispersion(self) -> counts.Dispersion:
        """Of counts around their one-step predictions."""
        return counts.Dispersion.estimate(*self._counts_and_means())

    def _counts_and_means(self) -> tuple[Floats, Floats]:
        predicted = ~np.isnan(self.fitted)
        return self.problem.sample.y[self.problem.start :][predicted], self.fitted[predicted]

    @property
    def loglik_of_levels(self) -> float:
        """The log-likelihood of y itself: under logs with the Jacobian, and for counts a negative binomial's."""
        if self.model.counts:
            y, means = self._counts_and_means()
            return float(counts.log_probabilities(y, means, self.dispersion.variance(means)).sum()) - self.prior_penalty
        if not self.model.log:
            return self.loglik
        lost = self.model.noise.lost
        return self.loglik - float(self.response[lost:][~self.problem.missing[lost:]].sum())

    @property
    def bic(self) -> float:
        return -2 * self.loglik_of_levels + self.parameter_count * math.log(self.nobs)

    @property
    def aicc(self) -> float:
        count = self.parameter_count
        spare = self.nobs - count - 1
        return -2 * self.loglik_of_levels + 2 * count * self.nobs / spare if spare > 0 else math.inf

    @cached_property
    def blocks(self) -> Blocks:
        """The partials, by polynomial."""
        return parameters.split(self.model, self.partials)

    @property
    def denominators(self) -> Blocks:
        return parameters.denominators(self.blocks)

    @cached_property
    def coefficients(self) -> dict[str, float]:
        """Every named coefficient: the non-linear ones, then the regression's."""
        linear = zip(self.design.names, self.beta[self.design.hidden :].tolist(), strict=True)
        return parameters.coefficients_of(self.blocks) | parameters.held(self.model) | dict(linear)

    @property
    def absorbed(self) -> list[str]:
        """The regressors that differencing or earlier regressors leave nothing of."""
        pivots = self.lower.diagonal()[self.design.hidden : -1].tolist()
        names = zip(self.design.names, pivots, strict=True)
        return [name for name, pivot in names if pivot == 0 and name not in self.model.priors]

    @cached_property
    def inverse_factor(self) -> Floats:
        """F with F'F the covariance of ``beta`` at unit shock variance, given the non-linear parameters."""
        return invert_lower(self.lower, len(self.beta))

    @cached_property
    def t_values(self) -> dict[str, float]:
        """Of the named regressors, given the non-linear parameters; zero if absorbed, infinite if fixed."""
        hidden = self.design.hidden
        errors, sigma = unit_errors(self.lower, hidden).tolist(), math.sqrt(self.rss / max(self.freedom, 1))
        found = {}
        for name, value, error in zip(self.design.names, self.beta[hidden:].tolist(), errors, strict=True):
            if error:
                found[name] = value / (error * sigma)
            else:
                found[name] = math.inf if name in self.model.priors else 0.0
        return found

    @cached_property
    def prediction_errors(self) -> tuple[Floats, Floats]:
        """One-step errors of the differenced noise and their relative variances; NaN where a gap uses one up."""
        design = self.design
        rows = self.filtered_rows() if design.states or design.weighting else design.rows
        noise = rows[-1] - np.dot(self.beta[design.gaps :], rows[design.gaps : -1])
        errors, variances = innovations(self.partials, design.orders, np.concatenate([rows[: design.gaps], [noise]]))
        if design.gaps or self.problem.stand_ins:
            errors[(variances > math.sqrt(DIFFUSE)) | self.problem.missing[self.model.noise.lost :]] = np.nan
        return errors, variances

    @cached_property
    def residuals(self) -> Floats:
        """The one-step errors, scaled to the variance of the shocks."""
        errors, variances = self.prediction_errors
        return errors / np.sqrt(variances)

    def filtered_rows(self) -> Floats:
        """The design with each filter's 1/δ(B) applied, and then any weights."""
        return _filtered_rows(self.design, self.partials)

    def refit(
        self, model: Model, problem: Problem | None = None, tolerance: float | None = SEARCH_TOLERANCE
    ) -> Solution:
        """Solve a neighbouring model, starting from these estimates."""
        return solve(problem or self.problem, model, self.blocks, tolerance)


def _filtered_rows(design: Design, partials: Floats) -> Floats:
    rows = design.rows.copy()
    apply_denominators(partials, design.orders, design.owners, rows)
    return rows * design.weighting.weights if design.weighting else rows


def _estimate(design: Design, start: Floats, tolerance: float | None) -> Estimates:
    """The kernels know no weights. Under those they get the rows filtered, and leave the denominators alone."""
    if not design.weighting:
        return estimate_design(design, start, tolerance)
    size, owners = design.orders[:PERIOD].sum(), np.full_like(design.owners, NO_FILTER)
    weighted = design._replace(rows=_filtered_rows(design, start), owners=owners, orders=design.orders[:FIRST_FILTER])
    found = estimate_design(weighted, start[:size], tolerance)
    return found._replace(partials=np.append(found.partials, start[size:]))


def solve(
    problem: Problem, model: Model, start: Blocks | None = None, tolerance: float | None = SEARCH_TOLERANCE
) -> Solution:
    """Estimate a model by exact maximum likelihood.

    Parameters
    ----------
    problem
        The data, and the dates to use.
    model
        What to estimate. Coefficients with a prior of no variance stay at its mean.
    start
        Starting values, usually a similar solution's ``blocks``. Without ARMA blocks, those of Hannan and Rissanen.
    tolerance
        The search stops when less log-likelihood than this is left to gain. With None, only the regression is solved.
    """
    design = problem.design(model)
    partials = parameters.join(model, start or {})
    if not (start and "ar" in start) and model.noise.size:
        partials[: model.noise.size] = hannan_rissanen(_least_squares_noise(design, partials), design.orders)
    if model.counts:
        return _solve_counts(_solve_design(problem, model, design, partials, None), tolerance)
    return _solve_design(problem, model, design, partials, tolerance)


def _solve_design(problem: Problem, model: Model, design: Design, start: Floats, tolerance: float | None) -> Solution:
    held = parameters.held(model)
    if held or (tolerance and design.weighting and design.states):
        return _solve_with_held(problem, model, design, start, held, tolerance)
    return Solution(problem, model, design, start, tolerance)


def _solve_counts(first: Solution, tolerance: float | None) -> Solution:
    """The regression by reweighting, in turn with the ARMA and δ coefficients under the latest weights."""
    problem, model = first.problem, first.model
    precision = _SETTLED if tolerance and tolerance < SEARCH_TOLERANCE else _NEARLY_SETTLED

    def settled(start: Solution) -> Solution:
        return _reweighted(start, lambda design: Solution(problem, model, design, start.partials, None), precision)

    solution = settled(first)
    for _ in range(_MOST_RENEWALS if tolerance and len(first.partials) else 0):
        renewed = _solve_design(problem, model, solution.design, solution.partials, tolerance)
        if not renewed.loglik - solution.loglik > (tolerance or 0.0):
            break
        solution = settled(renewed)
    return solution


def _reweighted(solution: Solution, fit: Callable[[Design], Solution], precision: float = _SETTLED) -> Solution:
    """Fit the working response around a solution's rates, again and again until the fit gives those rates back."""
    problem, observed = solution.problem, ~solution.problem.missing
    for _ in range(_MOST_REWEIGHTINGS):
        design, last = solution.design, solution.design.weighting
        rows = _filtered_rows(design._replace(weighting=None), solution.partials)
        log_rates = solution.beta[design.gaps :] @ rows[design.gaps : -1]
        design = counts.working_design(problem, design, log_rates, last)
        if last and design.weighting:
            moves = np.abs(design.weighting.rates - last.rates) / (last.rates + last.rates[observed].mean())
            if moves.max() < precision:
                solution.converged = True
                return solution
        solution = fit(design)
    solution.converged = False
    return solution


def _least_squares_noise(design: Design, partials: Floats) -> Floats:
    """The residuals with the noise taken as white."""
    if len(design.rows) == 1:
        return design.rows[0]
    orders = design.orders.copy()
    denominators = partials[orders[:PERIOD].sum() :]
    orders[:PERIOD] = 0
    return estimate_design(design._replace(orders=orders), denominators, None).basis[-1]


def _solve_with_held(
    problem: Problem, model: Model, design: Design, start: Floats, held: dict[str, float], tolerance: float | None
) -> Solution:
    """A fixed ARMA or δ coefficient is no partial autocorrelation, so the others are searched as they are.

    So are the denominators under weights, which the kernel cannot search.
    """
    from scipy.optimize import minimize  # slow to import, and seldom needed

    initial = parameters.coefficients_of(parameters.split(model, start)) | held
    free = [name for name in initial if name not in held]

    def fit_at(values: Floats) -> tuple[Solution, float]:
        """The fit, and how far its polynomials had to be moved to make them stable."""
        wanted = initial | dict(zip(free, values.tolist(), strict=True))
        found = Solution(problem, model, design, parameters.partials_of(model, wanted), None)
        stable = parameters.coefficients_of(found.blocks)
        return found, sum(abs(wanted[name] - stable[name]) for name in wanted)

    def cost(values: Floats) -> float:
        found, moved = fit_at(values)
        return min(-found.loglik, _UNSTABLE) + _UNSTABLE * moved

    values = np.array([initial[name] for name in free])
    if free and tolerance:
        towards_zero = -np.copysign(0.1, values) * np.eye(len(free))
        simplex = np.vstack([values, values + towards_zero])
        options = {"xatol": math.sqrt(tolerance), "fatol": tolerance, "initial_simplex": simplex}
        values = minimize(cost, values, method="Nelder-Mead", options=options).x
    solution, moved = fit_at(values)
    if tolerance and held and moved > _ON_THE_BOUND:
        raise InputError(f"With {', '.join(held)} fixed at these values, the model is not stable or not invertible.")
    solution.converged = True
    return solution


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
    solutions = [solve(problem, model, blocks, FINAL_TOLERANCE) for blocks in starts]
    return max(solutions, key=lambda found: found.loglik_of_levels if model.counts else found.loglik)


def evaluate(problem: Problem, model: Model, coefficients: Mapping[str, float]) -> Solution:
    """The solution with every named coefficient held at the given value; only gaps and states are estimated."""
    solution = _evaluate_design(problem, model, problem.design(model), coefficients)
    if model.counts:
        return _reweighted(solution, lambda design: _evaluate_design(problem, model, design, coefficients))
    return solution


def _evaluate_design(problem: Problem, model: Model, design: Design, coefficients: Mapping[str, float]) -> Solution:
    solution = Solution(problem, model, design, parameters.partials_of(model, coefficients), None)
    # The whitened rows are lower @ basis, so moving the named coefficients is a matter of the triangle alone.
    named = departures = np.array([coefficients[name] for name in design.names], np.float64)
    if len(design.priors):  # the triangle has already taken their means off the response
        departures = named.copy()
        departures[design.priors[:, 0].astype(int) - design.hidden] -= design.priors[:, 1]
    gaps_and_states, added_squares = hold_coefficients(solution.lower, departures)
    solution.beta = np.concatenate([gaps_and_states, named])
    rss = solution.rss + added_squares
    solution.loglik -= 0.5 * solution.nobs * math.log(rss / solution.rss)
    solution.exact = solution.exact and rss < 2 * solution.rss
    solution.rss = rss
    return solution
