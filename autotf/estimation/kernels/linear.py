"""Small dense linear algebra. Plain loops compile far quicker than ``np.linalg`` and need no BLAS threads."""

import math

import numpy as np

from autotf.estimation.kernels.compiler import FUSED, VECTORISED_SUM, Matrix, Vector, kernel, subroutine

# A row that keeps less than this share of its length, once earlier rows are projected out, is collinear with them.
COLLINEAR = 1e-9
# A squared length below that of any accepted data, and above what the filters' nudge leaves of a zero row.
ZERO_LENGTH = 1e-240


@subroutine(fastmath=VECTORISED_SUM)
def dot(a: Vector, b: Vector) -> float:
    """Inner product over the shorter of the two."""
    total = 0.0
    for t in range(min(a.size, b.size)):
        total += a[t] * b[t]
    return total


@subroutine(fastmath=FUSED)
def add_scaled(target: Vector, weight: float, source: Vector) -> None:
    """``target += weight * source`` over the shorter of the two."""
    for t in range(min(target.size, source.size)):
        target[t] += weight * source[t]


@subroutine
def set_scaled(target: Vector, weight: float, source: Vector) -> None:
    """``target = weight * source`` over the shorter of the two."""
    for t in range(min(target.size, source.size)):
        target[t] = weight * source[t]


@subroutine
def copy_into(target: Vector, source: Vector) -> None:
    """``target = source`` over the shorter of the two."""
    for t in range(min(target.size, source.size)):
        target[t] = source[t]


@subroutine
def scale(target: Vector, weight: float) -> None:
    """``target *= weight``."""
    for t in range(target.size):
        target[t] *= weight


@subroutine(fastmath=VECTORISED_SUM)
def lagged_dots(products: Vector, a: Vector, b: Vector) -> None:
    """``products[k] = Σ a[t + k] b[t]``. Four lags share each pass, which halves the time."""
    in_fours = min(products.size, a.size) // 4 * 4
    for k in range(0, in_fours, 4):
        a0, a1, a2, a3 = a[k:], a[k + 1 :], a[k + 2 :], a[k + 3 :]
        shared = min(a3.size, b.size)
        sum0 = sum1 = sum2 = sum3 = 0.0
        for t in range(shared):
            sum0 += a0[t] * b[t]
            sum1 += a1[t] * b[t]
            sum2 += a2[t] * b[t]
            sum3 += a3[t] * b[t]
        products[k], products[k + 1], products[k + 2], products[k + 3] = sum0, sum1, sum2, sum3
        for lag in range(k, k + 3):  # the shorter lags have a few more terms
            for t in range(shared, min(a.size - lag, b.size)):
                products[lag] += a[t + lag] * b[t]
    for k in range(in_fours, products.size):
        products[k] = dot(a[k:], b)


@subroutine(fastmath=FUSED)
def add_lagged(target: Vector, weights: Vector, source: Vector) -> None:
    """``target[t] += Σ weights[k] source[t − k]``, four lags at a time."""
    in_fours = min(weights.size, target.size) // 4 * 4 if source.size >= 4 else 0
    for k in range(0, in_fours, 4):
        w0, w1, w2, w3 = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
        later = target[k + 3 :]
        lag0, lag1, lag2, lag3 = source[3:], source[2:], source[1:], source
        for t in range(min(later.size, lag0.size)):
            later[t] = later[t] + w0 * lag0[t] + w1 * lag1[t] + w2 * lag2[t] + w3 * lag3[t]
        for j in range(4):  # the ends, where some of the four are missing
            for t in range(3 - j):
                target[k + j + t] += weights[k + j] * source[t]
            for t in range(source.size - j, min(source.size, target.size - k - j)):
                target[k + j + t] += weights[k + j] * source[t]
    for k in range(in_fours, weights.size):
        add_scaled(target[k:], weights[k], source)


@subroutine
def cholesky(matrix: Matrix) -> float:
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


@subroutine
def solve_lower(lower: Matrix, x: Vector) -> None:
    """``x = L⁻¹ x``."""
    for i in range(x.size):
        value = x[i]
        for j in range(i):
            value -= lower[i, j] * x[j]
        x[i] = value * (1.0 / lower[i, i])  # the division need not wait for the sum


@subroutine
def solve_upper(lower: Matrix, x: Vector) -> None:
    """``x = L⁻ᵀ x``. An unknown with a zero pivot is set to zero."""
    for j in range(x.size - 1, -1, -1):
        value = x[j]
        for i in range(x.size - 1, j, -1):
            value -= lower[i, j] * x[i]
        x[j] = value * (1.0 / lower[j, j]) if lower[j, j] > 0.0 else 0.0


@kernel
def invert_lower(lower: Matrix, size: int) -> Matrix:
    """The inverse of the leading triangle, with zeros in the row and the column of a zero pivot."""
    inverse = np.zeros((size, size))
    for i in range(size):
        if lower[i, i] > 0.0:
            inverse[i, i] = 1.0 / lower[i, i]
            for j in range(i):
                add_scaled(inverse[i], -lower[i, j] / lower[i, i], inverse[j][: j + 1])
    return inverse


@subroutine
def project_out(row: Vector, basis: Matrix) -> None:
    """Subtract from a row its projection on the orthonormal rows of ``basis``."""
    for k in range(basis.shape[0]):
        add_scaled(row, -dot(row, basis[k]), basis[k])


@subroutine(fastmath=VECTORISED_SUM)
def project_out_of_four(rows: Matrix, unit: Vector, weights: Matrix, column: int) -> None:
    """Subtract from four rows their projections on a unit vector, and write these to a column of ``weights``."""
    a, b, c, d = rows[0], rows[1], rows[2], rows[3]
    on_a = on_b = on_c = on_d = 0.0
    for t in range(unit.size):
        on_a += a[t] * unit[t]
        on_b += b[t] * unit[t]
        on_c += c[t] * unit[t]
        on_d += d[t] * unit[t]
    for t in range(unit.size):
        value = unit[t]
        a[t] -= on_a * value
        b[t] -= on_b * value
        c[t] -= on_c * value
        d[t] -= on_d * value
    weights[0, column], weights[1, column], weights[2, column], weights[3, column] = on_a, on_b, on_c, on_d


@subroutine
def orthogonalise(rows: Matrix, lower: Matrix) -> None:
    """Modified Gram–Schmidt in place, so that the old rows are ``lower @ rows``.

    The last row is the response: it becomes the residual and is not normalised, but its length is the last pivot.
    A collinear row becomes zero, with a zero pivot.
    """
    count = rows.shape[0]
    for first in range(0, count, 4):
        stop = min(first + 4, count)
        # Four rows at a time meet those before them, which are then read from memory a quarter as often.
        done = first if stop == first + 4 else 0
        for j in range(done):
            project_out_of_four(rows[first:stop], rows[j], lower[first:stop], j)
        for i in range(first, stop):
            row = rows[i]
            for j in range(done, i):
                lower[i, j] = dot(row, rows[j])
                add_scaled(row, -lower[i, j], rows[j])
            explained, unexplained = dot(lower[i][:i], lower[i]), dot(row, row)
            length = math.sqrt(unexplained)
            if i < count - 1:
                if unexplained <= COLLINEAR * COLLINEAR * explained + ZERO_LENGTH:
                    length = 0.0
                scale(row, 1.0 / length if length > 0.0 else 0.0)
            lower[i, i] = length
