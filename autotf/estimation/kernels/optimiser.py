"""Maximum likelihood over the few non-linear parameters, and where to start it. All that is linear is concentrated out.

With n observed values, whitened residuals e and a covariance Ω, the *cost* is n ln |e| + ½ ln |Ω|: minus the
log-likelihood, but for a constant. It is least where e |Ω|^(1/2n) is shortest, so it is a least-squares problem.
"""

import math

import numpy as np

from autotf.estimation.kernels.compiler import Ints, Matrix, Vector, kernel, subroutine
from autotf.estimation.kernels.likelihood import (
    FIRST_FILTER,
    PERIOD,
    Whitener,
    apply_denominators,
    regress,
    whiten_rows,
    whitener_of,
)
from autotf.estimation.kernels.linear import (
    add_scaled,
    cholesky,
    copy_into,
    dot,
    orthogonalise,
    project_out,
    set_scaled,
    solve_lower,
    solve_upper,
)
from autotf.estimation.kernels.polynomials import lagged_products, levinson_step, multiply, to_partials

#: Partial autocorrelations stay within this; at a unit MA root it costs under 0.001 of log-likelihood.
BOUND = 0.9999
#: Residuals this much shorter than the response are rounding error: the fit is exact.
EXACT = 1e-12
# A step covers at most this share of the way to ±1, where an MA likelihood is always flat and would trap the search.
_APPROACH = 0.8
_DIFFERENCE_STEP = 1e-6
# Gauss–Newton crawls near the optimum, so below this gain in log-likelihood BFGS takes over (Fletcher and Xu, 1987).
_SECANT_BELOW = 1.0
_MAX_DAMPING = 1e6
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2  # its multiples by squares have fractional parts that look random
_LONGEST_AUTOREGRESSION = 50  # TRAMO's limit
_START_LIMIT = 0.9  # well inside the bounds, where the optimiser can still move both ways


@subroutine
def bounded_step(partials: Vector, hessian: Matrix, gradient: Vector, damping: float) -> Vector:
    """The Levenberg–Marquardt step. A coordinate that would go too far is held at its limit and the rest re-solved."""
    size = partials.size
    step, system = np.zeros(size), np.zeros((size, size))
    limit, penalty = np.zeros(size), np.zeros(size)  # a huge penalty on leaving its limit holds a coordinate
    for _ in range(size + 1):
        for i in range(size):
            copy_into(system[i], hessian[i])
            system[i, i] += damping * (hessian[i, i] + 1.0) + 1e-8 + penalty[i]
            step[i] = penalty[i] * limit[i] - gradient[i]
        if not cholesky(system):
            return np.zeros(size)
        solve_lower(system, step)
        solve_upper(system, step)
        within_limits = True
        for i in range(size):
            low = max(-BOUND - partials[i], -_APPROACH * (1.0 + partials[i]))
            high = min(BOUND - partials[i], _APPROACH * (1.0 - partials[i]))
            if penalty[i] == 0.0 and not low <= step[i] <= high:
                limit[i] = low if step[i] < low else high
                penalty[i] = 1e9 * (hessian[i, i] + 1.0)
                within_limits = False
            if penalty[i] > 0.0:
                step[i] = limit[i]
        if within_limits:
            break
    return step


@subroutine
def secant_update(hessian: Matrix, step: Vector, gradient_change: Vector) -> bool:
    """The BFGS update, in place. False, and no update, if the curvature along the step is not positive."""
    expected_change = np.zeros(step.size)
    for i in range(step.size):
        expected_change[i] = dot(hessian[i], step)
    expected_curvature, curvature = dot(step, expected_change), dot(step, gradient_change)
    if not curvature > 0.01 * expected_curvature > 0.0:
        return False
    for i in range(step.size):
        add_scaled(hessian[i], gradient_change[i] / curvature, gradient_change)
        add_scaled(hessian[i], -expected_change[i] / expected_curvature, expected_change)
    return True


@subroutine
def gauss_newton_hessian(hessian: Matrix, jacobian: Matrix, regressors: Matrix, weight: float) -> None:
    """Write ``weight J J'`` to ``hessian``, after taking the orthonormal ``regressors`` out of the rows of J."""
    for i in range(jacobian.shape[0]):
        project_out(jacobian[i], regressors)
        for j in range(i + 1):
            hessian[i, j] = hessian[j, i] = weight * dot(jacobian[i], jacobian[j])


@subroutine
def regression_coefficients(lower: Matrix, priors: Matrix) -> Vector:
    """The estimates, from the triangle that `regress` leaves."""
    last = lower.shape[0] - 1
    beta = np.zeros(last)
    copy_into(beta, lower[last])
    solve_upper(lower, beta)
    for k in range(priors.shape[0]):
        beta[int(priors[k, 0])] += priors[k, 1]
    return beta


@subroutine
def gap_probes(design: Matrix, lower: Matrix, gaps: int, count: int) -> tuple[Matrix, float]:
    """Rows whose whitened sum of squares moves with the partials as ln |M'Ω⁻¹M| does; and its present value.

    With M'Ω⁻¹M = L L' for the gaps' dummies M, the columns of M L⁻ᵀ do so exactly, to first order. If there are more
    gaps than ``count``, these columns are added up in ``count`` groups, with signs that make their cross products
    cancel on average (Hutchinson, 1989).
    """
    probes, weights = np.zeros((count, design.shape[1])), np.zeros(gaps)
    squares = 0.0
    for probe in range(count):
        for i in range(gaps):
            weights[i] = 0.0
            if i % count == probe and lower[i, i] > 0.0:
                weights[i] = 1.0 if (i * i * _GOLDEN_RATIO) % 1.0 < 0.5 else -1.0
                squares += 1.0
        solve_upper(lower, weights)
        for i in range(gaps):
            add_scaled(probes[probe], weights[i], design[i])
    return probes, squares


@subroutine(inline="always")
def differentiate(
    partials: Vector,
    orders: Ints,
    noise: Whitener,
    design: Matrix,
    owners: Ints,
    beta: Vector,
    residuals: Vector,
    probes: Matrix,
    probe_squares: float,
    observed: float,
) -> tuple[Matrix, Vector]:
    """The slopes of e |Ω|^(1/2n), and of |Ω|^(1/2n), along each partial; both over the present |Ω|^(1/2n).

    The regression coefficients are held, which gives the exact gradient at the cost of one row for each parameter
    (Kaufman, 1975). The squares of the ``probes`` stand for the gaps' part of ln |Ω|, and are now
    ``probe_squares``.
    """
    length, size, last = residuals.size, partials.size, beta.size
    filters = orders.size - FIRST_FILTER
    # The noise is the sum of these parts, each divided by its owner's denominator.
    parts, part_owners = np.zeros((filters + 1, length)), np.empty(filters + 1, np.int64)
    for k in range(filters + 1):
        part_owners[k] = k - 1
    copy_into(parts[0], design[last])
    for i in range(last):
        add_scaled(parts[owners[i] + 1], -beta[i], design[i])

    jacobian, determinant_slopes = np.empty((size, length)), np.zeros(size)
    shifted, filtered = np.zeros(size), np.empty((filters + 1, length))
    rows, white = np.empty((1 + probes.shape[0], length)), np.empty((1 + probes.shape[0], length))
    copy_into(rows[1:].ravel(), probes.ravel())
    arma_size = orders[0] + orders[1] + orders[2] + orders[3]
    for i in range(size):
        shift = -_DIFFERENCE_STEP if partials[i] > 0.0 else _DIFFERENCE_STEP  # away from the nearer bound
        copy_into(shifted, partials)
        shifted[i] += shift
        if i == 0 or i >= arma_size:  # the noise itself moves with the denominators alone
            copy_into(filtered.ravel(), parts.ravel())
            apply_denominators(shifted, orders, part_owners, filtered)
            copy_into(rows[0], filtered[0])
            for k in range(filters):
                add_scaled(rows[0], 1.0, filtered[k + 1])
        moved = whitener_of(shifted, orders, length) if i < arma_size else noise
        whiten_rows(moved, rows, white)
        white_probes = white[1:].ravel()
        change = moved.log_determinant - noise.log_determinant + dot(white_probes, white_probes) - probe_squares
        ratio = math.exp(0.5 * change / observed)
        set_scaled(jacobian[i], ratio / shift, white[0])
        add_scaled(jacobian[i], -1.0 / shift, residuals)
        determinant_slopes[i] = (ratio - 1.0) / shift
    return jacobian, determinant_slopes


@kernel(nogil=True)
def maximise(
    start: Vector,
    orders: Ints,
    design: Matrix,
    owners: Ints,
    gaps: int,
    priors: Matrix,
    tolerance: float,
    iterations: int,
    most_probes: int,
) -> tuple[Vector, Vector, Matrix, Matrix, float, bool]:
    """Maximise the likelihood by Levenberg and Marquardt's method.

    Parameters
    ----------
    start
        The partials to start from.
    design
        ``gaps`` dummies, the other regressors, and last the response, all differenced.
    owners
        For each row, the number of the filter whose 1/δ(B) applies to it, or -1.
    priors
        Those of `orthogonalise_with_priors`.
    tolerance
        The search stops when a step is expected to gain less log-likelihood than this.
    iterations
        The most steps. With 0, the likelihood is evaluated at ``start``.
    most_probes
        With more gaps than this, their part of the gradient is approximate and far cheaper; see `gap_probes`.

    Returns
    -------
    The partials, the regression coefficients, the basis and the triangle of `regress`, the log-determinant, and
    whether the search converged.
    """
    count, length = design.shape
    last, size = count - 1, start.size
    partials, trial, step, beta = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(last)
    gradient, gradient_change, hessian = np.zeros(size), np.zeros(size), np.zeros((size, size))
    basis, lower = np.empty((count, length)), np.zeros((count, count))
    trial_basis, trial_lower = np.empty((count, length)), np.zeros((count, count))
    rounding_error = EXACT * math.sqrt(dot(design[last], design[last])) + 1e-130
    cost = log_determinant = math.inf
    damping, observed, converged = 0.0, float(length), False

    copy_into(trial, start)
    for iteration in range(iterations + 1):
        copy_into(trial_basis.ravel(), design.ravel())
        apply_denominators(trial, orders, owners, trial_basis)
        noise = whitener_of(trial, orders, length)
        whiten_rows(noise, trial_basis, trial_basis)
        trial_determinant = noise.log_determinant + regress(gaps, priors, trial_basis, trial_lower)
        if iteration == 0:
            for i in range(gaps):
                if trial_lower[i, i] > 0.0:
                    observed -= 1.0
        trial_cost = observed * math.log(max(trial_lower[last, last], rounding_error)) + 0.5 * trial_determinant

        if iteration == 0 or trial_cost < cost:
            gain = cost - trial_cost
            cost, log_determinant = trial_cost, trial_determinant
            damping *= 0.2
            basis, trial_basis = trial_basis, basis
            lower, trial_lower = trial_lower, lower
            copy_into(partials, trial)
            beta = regression_coefficients(lower, priors)
            converged = size == 0 or lower[last, last] <= rounding_error or gain < 0.1 * tolerance
            if converged or iteration == iterations or not cost < math.inf:
                break

            residuals = basis[last]
            probes, probe_squares = gap_probes(design, lower, gaps, min(gaps, most_probes))
            jacobian, determinant_slopes = differentiate(
                partials, orders, noise, design, owners, beta, residuals, probes, probe_squares, observed
            )
            weight = observed / lower[last, last] ** 2
            # The priors' residuals are not among those of the data, but they too are scaled by the determinant.
            weighted_prior_squares = observed - weight * dot(residuals, residuals) if priors.shape[0] else 0.0
            for i in range(size):
                slope = weight * dot(jacobian[i], residuals) + weighted_prior_squares * determinant_slopes[i]
                gradient_change[i] = slope - gradient[i]
                gradient[i] = slope
            if gain > _SECANT_BELOW or not secant_update(hessian, step, gradient_change):
                gauss_newton_hessian(hessian, jacobian, basis[:last], weight)
        else:
            damping = max(8.0 * damping, 0.05)

        step = bounded_step(partials, hessian, gradient, damping)
        expected_gain = 0.5 * abs(dot(step, gradient))
        converged = damping > _MAX_DAMPING or not expected_gain >= tolerance
        if converged:
            break
        copy_into(trial, partials)
        add_scaled(trial, 1.0, step)
    return partials, beta, basis, lower, log_determinant, converged


@subroutine(inline="always")
def long_autoregression(noise: Vector, order: int) -> Vector:
    """The whole polynomial of the Yule–Walker autoregression, by Durbin and Levinson's recursion."""
    products = lagged_products(noise, order)
    variance = products[0] * (1.0 + 1e-9) + 1e-280  # the margins keep it positive when the noise is predictable
    ar = np.zeros(order + 1)
    ar[0] = 1.0
    for k in range(order):
        covariance = 0.0
        for j in range(k + 1):
            covariance += ar[j] * products[k + 1 - j]
        levinson_step(ar[1:], k, -covariance / variance)
        variance *= 1.0 - ar[k + 1] ** 2
    return ar


@kernel
def hannan_rissanen(noise: Vector, orders: Ints) -> Vector:
    """Starting partials, from a regression of the noise on its lags and on the residuals of a long autoregression.

    This is Hannan and Rissanen (1982). The cross terms of a multiplicative model are left out, which is close enough.
    """
    length, period = noise.size, orders[PERIOD]
    shocks = np.zeros(length)
    ma_degree = orders[1] + period * orders[3]
    if ma_degree:
        order = min(max(int(math.log(length) ** 2), 2 * ma_degree), _LONGEST_AUTOREGRESSION, length // 3)
        multiply(shocks, long_autoregression(noise, order), noise)

    size = orders[0] + orders[1] + orders[2] + orders[3]
    rows, lower = np.zeros((size + 1, length)), np.zeros((size + 1, size + 1))
    row = 0
    for block in range(4):  # AR, MA, seasonal AR, seasonal MA
        is_ma, is_seasonal = block % 2 == 1, block >= 2
        for k in range(1, orders[block] + 1):
            lag = k * period if is_seasonal else k
            if is_ma:
                copy_into(rows[row][lag:], shocks)
            else:
                set_scaled(rows[row][lag:], -1.0, noise)
            row += 1
    copy_into(rows[size], noise)
    orthogonalise(rows, lower)
    estimates = lower[size][:size]
    solve_upper(lower, estimates)

    row = 0
    for block in range(4):
        tail = estimates[row : row + orders[block]]
        copy_into(tail, to_partials(tail, _START_LIMIT))
        row += orders[block]
    return estimates
