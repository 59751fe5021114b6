"""Small dense linear algebra. Plain loops compile far quicker than ``np.linalg`` and need no BLAS threads."""

import math

import numpy as np

from autotf.estimation.kernels.compiler import Floats, kernel

# A row that keeps less than this share of its length, once earlier rows are projected out, is collinear with them.
COLLINEAR = 1e-9
# A squared length below that of any accepted data, and above what the filters' nudge leaves of a zero row.
_NOTHING = 1e-240


@kernel("vector vector", vectorise=True)
def dot(a: Floats, b: Floats) -> float:
    """Inner product over the shorter of the two."""
    total = 0.0
    for t in range(min(a.size, b.size)):
        total += a[t] * b[t]
    return total


@kernel("vector float vector", vectorise=True)
def add_scaled(target: Floats, weight: float, source: Floats) -> None:
    """``target += weight * source`` over the shorter of the two."""
    for t in range(min(target.size, source.size)):
        target[t] += weight * source[t]


@kernel("vector float vector", vectorise=True)
def set_scaled(target: Floats, weight: float, source: Floats) -> None:
    """``target = weight * source`` over the shorter of the two."""
    for t in range(min(target.size, source.size)):
        target[t] = weight * source[t]


@kernel("vector float", vectorise=True)
def scale(target: Floats, weight: float) -> None:
    for t in range(target.size):
        target[t] *= weight


@kernel("vector vector vector", vectorise=True)
def lagged_dots(products: Floats, a: Floats, b: Floats) -> None:
    """``products[k] = Σ a[t + k] b[t]``. Four lags share each pass, which halves the time."""
    done = min(products.size, a.size) // 4 * 4
    for k in range(0, done, 4):
        a0, a1, a2, a3 = a[k:], a[k + 1 :], a[k + 2 :], a[k + 3 :]
        s0, s1, s2, s3, shared = 0.0, 0.0, 0.0, 0.0, min(a3.size, b.size)
        for t in range(shared):
            s0, s1, s2, s3 = s0 + a0[t] * b[t], s1 + a1[t] * b[t], s2 + a2[t] * b[t], s3 + a3[t] * b[t]
        products[k], products[k + 1], products[k + 2], products[k + 3] = s0, s1, s2, s3
        for lag in range(k, k + 3):
            for t in range(shared, min(a.size - lag, b.size)):
                products[lag] += a[t + lag] * b[t]
    for k in range(done, products.size):
        products[k] = dot(a[k:], b)


@kernel("vector vector vector", vectorise=True)
def add_lagged(target: Floats, weights: Floats, source: Floats) -> None:
    """``target[t] += Σ weights[k] source[t − k]``, four lags at a time."""
    done = min(weights.size, target.size) // 4 * 4 if source.size >= 4 else 0
    for k in range(0, done, 4):
        w0, w1, w2, w3 = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
        later, s0, s1, s2 = target[k + 3 :], source[3:], source[2:], source[1:]
        for t in range(min(later.size, s0.size)):
            later[t] += w0 * s0[t] + w1 * s1[t] + w2 * s2[t] + w3 * source[t]
        for j in range(4):  # the ends, where some of the four are missing
            for t in range(3 - j):
                target[k + j + t] += weights[k + j] * source[t]
            for t in range(source.size - j, min(source.size, target.size - k - j)):
                target[k + j + t] += weights[k + j] * source[t]
    for k in range(done, weights.size):
        add_scaled(target[k:], weights[k], source)


@kernel("matrix")
def cholesky(matrix: Floats) -> float:
    """Overwrite the lower triangle by its Cholesky factor. Return ln det, or infinity if it is not positive."""
    log_determinant, inverse = 0.0, 0.0
    for j in range(matrix.shape[0]):  # by columns, whose entries need not wait for each other
        column = matrix[j:]
        for i in range(column.shape[0]):
            value = column[i, j]
            for k in range(j):
                value -= column[i, k] * column[0, k]
            if i == 0:
                if not value > 0.0:
                    return math.inf
                inverse = 1.0 / math.sqrt(value)
                log_determinant += math.log(value)
            column[i, j] = value * inverse
    return log_determinant


@kernel("matrix vector")
def solve_lower(lower: Floats, x: Floats) -> None:
    """``x = L⁻¹ x``."""
    for i in range(x.size):
        value = x[i]
        for j in range(i):
            value -= lower[i, j] * x[j]
        x[i] = value * (1.0 / lower[i, i])  # the division need not wait for the sum


@kernel("matrix vector")
def solve_upper(lower: Floats, x: Floats) -> None:
    """``x = L⁻ᵀ x``. An unknown with a zero pivot is set to zero."""
    for j in range(x.size - 1, -1, -1):
        value = x[j]
        for i in range(x.size - 1, j, -1):
            value -= lower[i, j] * x[i]
        x[j] = value * (1.0 / lower[j, j]) if lower[j, j] > 0.0 else 0.0


@kernel("matrix int")
def invert_lower(lower: Floats, size: int) -> Floats:
    """The inverse of the leading triangle, with zeros in the row and the column of a zero pivot."""
    inverse = np.zeros((size, size))
    for i in range(size):
        if lower[i, i] > 0.0:
            inverse[i, i] = 1.0 / lower[i, i]
            for j in range(i):
                add_scaled(inverse[i], -lower[i, j] / lower[i, i], inverse[j][: j + 1])
    return inverse


@kernel("matrix matrix")
def orthogonalise(rows: Floats, lower: Floats) -> None:
    """Modified Gram–Schmidt in place, so that the old rows are ``lower @ rows``.

    The last row is the response: it becomes the residual and is not normalised, but its length is the last pivot.
    A collinear row becomes zero, with a zero pivot.
    """
    last = rows.shape[0] - 1
    for i in range(last + 1):
        row = rows[i]
        explained = 0.0
        for j in range(i):
            weight = dot(row, rows[j])
            add_scaled(row, -weight, rows[j])
            lower[i, j] = weight
            explained += weight * weight
        left = dot(row, row)
        length = math.sqrt(left)
        if i < last:
            if left <= COLLINEAR * COLLINEAR * explained + _NOTHING:
                length = 0.0
            scale(row, 1.0 / length if length > 0.0 else 0.0)
        lower[i, i] = length


@kernel("matrix matrix")
def inner_products(a: Floats, b: Floats) -> Floats:
    """``a @ b.T``. BLAS would start threads for it, which on a busy machine costs far more than the product."""
    products = np.empty((a.shape[0], b.shape[0]))
    for i in range(a.shape[0]):
        for j in range(b.shape[0]):
            products[i, j] = dot(a[i], b[j])
    return products
