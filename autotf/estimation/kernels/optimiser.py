"""Maximum likelihood over the few non-linear parameters; everything linear is concentrated out."""

import math

import numpy as np

from autotf.estimation.kernels.compiler import Floats, Ints, kernel
from autotf.estimation.kernels.likelihood import apply_denominators, regress, whiten
from autotf.estimation.kernels.linear import add_scaled, cholesky, dot, set_scaled, solve_lower, solve_upper

# Partial autocorrelations stay within this; at a unit MA root it costs under 0.001 of log-likelihood.
BOUND = 0.9999
# A step covers at most this share of the way to ±1, where an MA likelihood is always flat and would trap the search.
_APPROACH = 0.8
_DIFFERENCE_STEP = 1e-6
# Gauss–Newton crawls near the optimum, so below this gain in log-likelihood BFGS takes over (Fletcher and Xu, 1987).
_SECANT_BELOW = 1.0
# Residuals this much shorter than the response are rounding error: the fit is exact.
EXACT = 1e-12
_MAX_DAMPING = 1e6


@kernel("vector matrix vector float")
def bounded_step(partials: Floats, hessian: Floats, gradient: Floats, damping: float) -> Floats:
    """The Levenberg–Marquardt step. A coordinate that would go too far is held at its limit and the rest re-solved."""
    size = partials.size
    step, held, system = np.zeros(size), np.zeros(size), np.zeros((size, size))
    stiffness = np.zeros(size)
    for _ in range(size + 1):
        for i in range(size):
            set_scaled(system[i], 1.0, hessian[i])
            system[i, i] += damping * (hessian[i, i] + 1.0) + 1e-8 + stiffness[i]
            step[i] = stiffness[i] * held[i] - gradient[i]
        if cholesky(system) == math.inf:
            return np.zeros(size)
        solve_lower(system, step)
        solve_upper(system, step)
        settled = True
        for i in range(size):
            low = max(-BOUND - partials[i], -_APPROACH * (1.0 + partials[i]))
            high = min(BOUND - partials[i], _APPROACH * (1.0 - partials[i]))
            if stiffness[i] == 0.0 and not low <= step[i] <= high:
                held[i], stiffness[i], settled = (low if step[i] < low else high), 1e9 * (hessian[i, i] + 1.0), False
            if stiffness[i] > 0.0:
                step[i] = held[i]
        if settled:
            break
    return step


@kernel("matrix vector vector")
def secant_update(hessian: Floats, step: Floats, change: Floats) -> bool:
    """The BFGS update for a change in gradient; False, and no update, if the curvature is not positive."""
    image = np.zeros(step.size)
    for i in range(step.size):
        image[i] = dot(hessian[i], step)
    expected, seen = dot(step, image), dot(step, change)
    if not seen > 0.01 * expected > 0.0:
        return False
    for i in range(step.size):
        add_scaled(hessian[i], change[i] / seen, change)
        add_scaled(hessian[i], -image[i] / expected, image)
    return True


@kernel("vector ints matrix ints int matrix float int", nogil=True)
def maximise(
    start: Floats,
    orders: Ints,
    design: Floats,
    owners: Ints,
    gaps: int,
    priors: Floats,
    tolerance: float,
    iterations: int,
) -> tuple[Floats, Floats, Floats, Floats, float, bool]:
    """Maximise the likelihood from ``start``; with no iterations, evaluate it there.

    ``design`` holds ``gaps`` dummies, the other regressors, and last the response, all differenced. ``owners``
    names the filter whose 1/δ(B) applies to each row, and ``priors`` are those of `orthogonalise_with_priors`. The
    search stops when a step promises less log-likelihood than ``tolerance``.

    Minimises the length of the residuals times |Ω|^(1/2n). The Jacobian is taken with the regression coefficients
    held, which gives the exact gradient at the cost of one row for each parameter (Kaufman, 1975).

    Returns the partials, the regression coefficients, the two results of `regress`, the log-determinant, and
    whether the search converged.
    """
    count, length = design.shape
    last, size, filters = count - 1, start.size, orders.size - 5
    partials, trial, step = np.zeros(size), np.zeros(size), np.zeros(size)
    gradient, change, hessian = np.zeros(size), np.zeros(size), np.zeros((size, size))
    basis, lower = np.empty((count, length)), np.zeros((count, count))
    trial_basis, trial_lower = np.empty((count, length)), np.zeros((count, count))
    probe, probe_lower = np.empty((gaps + 1, length)), np.zeros((gaps + 1, gaps + 1))
    parts, part_owners = np.empty((filters + 1, length)), np.empty(filters + 1, np.int64)
    summed, jacobian, beta = np.empty((filters + 1, length)), np.empty((size, length)), np.zeros(last)
    for k in range(filters + 1):
        part_owners[k] = k - 1
    set_scaled(trial, 1.0, start)
    floor = EXACT * math.sqrt(dot(design[last], design[last])) + 1e-130
    cost, log_determinant, damping, observed, converged = math.inf, math.inf, 0.0, float(length), False

    for iteration in range(iterations + 1):
        set_scaled(trial_basis.ravel(), 1.0, design.ravel())
        apply_denominators(trial, orders, owners, trial_basis)
        trial_determinant = whiten(trial, orders, trial_basis, trial_basis)
        trial_determinant += regress(gaps, priors, trial_basis, trial_lower)
        if iteration == 0:
            for i in range(gaps):
                observed -= 1.0 if trial_lower[i, i] > 0.0 else 0.0
        trial_cost = observed * math.log(max(trial_lower[last, last], floor)) + 0.5 * trial_determinant
        if iteration == 0 or trial_cost < cost:
            gain, cost, log_determinant, damping = cost - trial_cost, trial_cost, trial_determinant, 0.2 * damping
            basis, trial_basis, lower, trial_lower = trial_basis, basis, trial_lower, lower
            set_scaled(partials, 1.0, trial)
            set_scaled(beta, 1.0, lower[last])
            solve_upper(lower, beta)
            for k in range(priors.shape[0]):
                beta[int(priors[k, 0])] += priors[k, 1]
            converged = size == 0 or lower[last, last] <= floor or gain < 0.1 * tolerance
            if converged or iteration == iterations or not cost < math.inf:
                break

            for k in range(filters + 1):  # the noise, as one sum for each denominator
                set_scaled(summed[k], 0.0 if k else 1.0, design[last])
            for i in range(gaps, last):
                add_scaled(summed[owners[i] + 1], -beta[i], design[i])
            weight = observed / lower[last, last] ** 2
            in_priors = observed - weight * dot(basis[last], basis[last]) if priors.shape[0] else 0.0
            for i in range(size):
                shift = -_DIFFERENCE_STEP if partials[i] > 0.0 else _DIFFERENCE_STEP
                trial[i] += shift
                set_scaled(parts.ravel(), 1.0, summed.ravel())
                apply_denominators(trial, orders, part_owners, parts)
                set_scaled(probe.ravel(), 1.0, design[:gaps].ravel())
                set_scaled(probe[gaps], 1.0, parts[0])
                for k in range(filters):
                    add_scaled(probe[gaps], 1.0, parts[k + 1])
                shifted = whiten(trial, orders, probe, probe) + regress(gaps, priors[:0], probe, probe_lower)
                stretch = math.exp(0.5 * (shifted - log_determinant) / observed)
                trial[i] = partials[i]
                set_scaled(jacobian[i], stretch / shift, probe[gaps])
                add_scaled(jacobian[i], -1.0 / shift, basis[last])
                slope = weight * dot(jacobian[i], basis[last]) + in_priors * (stretch - 1.0) / shift
                change[i], gradient[i] = slope - gradient[i], slope
            if gain > _SECANT_BELOW or not secant_update(hessian, step, change):
                for i in range(size):
                    for k in range(last):
                        add_scaled(jacobian[i], -dot(jacobian[i], basis[k]), basis[k])
                    for j in range(i + 1):
                        hessian[i, j] = hessian[j, i] = weight * dot(jacobian[i], jacobian[j])
        else:
            damping = max(8.0 * damping, 0.05)

        step = bounded_step(partials, hessian, gradient, damping)
        converged = damping > _MAX_DAMPING or not abs(dot(step, gradient)) >= 2.0 * tolerance
        if converged:
            break
        set_scaled(trial, 1.0, partials)
        add_scaled(trial, 1.0, step)
    return partials, beta, basis, lower, log_determinant, converged
