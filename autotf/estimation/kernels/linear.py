"""Small dense linear algebra. Plain loops compile far quicker than ``np.linalg`` and need no BLAS threads."""

import math

import numpy as np

from autotf.estimation.kernels.compiler import FUSED, VECTORISED_SUM, Matrix, Vector, kernel, subroutine

# A row that keeps less than this share of its length, once earlier rows are projected out, is collinear with them.
COLLINEAR = 1e-9
# A squared length below that of any accepted data, and above what the filters' nudge leaves of a zero row.
ZERO_LENGTH = 1e-240
# A row with less than this share of its squared length left has lost two digits, and is projected a second time.
_MOSTLY_EXPLAINED = 1e-4

Four = tuple[float, float, float, float]

# The first five are inlined, or their callers would spend a tenth of their time counting references to arrays.


@subroutine(fastmath=VECTORISED_SUM, forceinline=True)
def dot(a: Vector, b: Vector) -> float:
    """Inner product over the shorter of the two."""
    total = 0.0
    for t in range(min(a.size, b.size)):
        total += a[t] * b[t]
    return total


@subroutine(fastmath=FUSED, forceinline=True)
def add_scaled(target: Vector, weight: float, source: Vector) -> None:
    """``target += weight * source`` over the shorter of the two."""
    for t in range(min(target.size, source.size)):
        target[t] += weight * source[t]


@subroutine(forceinline=True)
def set_scaled(target: Vector, weight: float, source: Vector) -> None:
    """``target = weight * source`` over the shorter of the two."""
    for t in range(min(target.size, source.size)):
        target[t] = weight * source[t]


@subroutine(forceinline=True)
def copy_into(target: Vector, source: Vector) -> None:
    """``target = source`` over the shorter of the two."""
    for t in range(min(target.size, source.size)):
        target[t] = source[t]


@subroutine(forceinline=True)
def scale(target: Vector, weight: float) -> None:
    """``target *= weight``."""
    for t in range(target.size):
        target[t] *= weight


@subroutine(fastmath=VECTORISED_SUM)
def lead_dots(products: Vector, a: Vector, b: Vector) -> None:
    """``products[k] = Σ a[t + k] b[t]`` over all of b. Four leads share each pass, which halves the time."""
    in_fours = products.size // 4 * 4
    for k in range(0, in_fours, 4):
        later = a[k:]
        sum0 = sum1 = sum2 = sum3 = 0.0
        for t in range(b.size):
            sum0 += later[t] * b[t]
            sum1 += later[t + 1] * b[t]
            sum2 += later[t + 2] * b[t]
            sum3 += later[t + 3] * b[t]
        products[k], products[k + 1], products[k + 2], products[k + 3] = sum0, sum1, sum2, sum3
    for k in range(in_fours, products.size):
        products[k] = dot(a[k:], b)


@subroutine(fastmath=FUSED)
def subtract_leads(target: Vector, weights: Vector, source: Vector) -> None:
    """``target[t] -= Σ weights[k] source[t + k]`` over all of the target, four leads at a time."""
    in_fours = weights.size // 4 * 4
    for k in range(0, in_fours, 4):
        w0, w1, w2, w3, later = weights[k], weights[k + 1], weights[k + 2], weights[k + 3], source[k:]
        for t in range(target.size):
            target[t] = target[t] - w0 * later[t] - w1 * later[t + 1] - w2 * later[t + 2] - w3 * later[t + 3]
    for k in range(in_fours, weights.size):
        add_scaled(target, -weights[k], source[k:])


@subroutine
def cholesky(matrix: Matrix) -> bool:
    """Overwrite the lower triangle by its Cholesky factor. False if it is not positive definite."""
    inverse = 0.0
    for j in range(matrix.shape[0]):  # by columns, whose entries need not wait for each other
        column = matrix[j:]
        for i in range(column.shape[0]):
            value = column[i, j]
            for k in range(j):
                value -= column[i, k] * column[0, k]
            if i == 0:
                if not value > 0.0:
                    return False
                inverse = 1.0 / math.sqrt(value)
            column[i, j] = value * inverse
    return True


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


@kernel
def unit_errors(lower: Matrix, first: int) -> Vector:
    """From a regression's triangle, the standard errors at unit variance of the coefficients from the ``first`` on."""
    size = lower.shape[0] - 1 - first
    trailing, squares = np.empty((size, size)), np.zeros(size)
    for i in range(size):
        copy_into(trailing[i], lower[first + i][first:])
    for row in invert_lower(trailing, size):
        for j in range(size):
            squares[j] += row[j] * row[j]
    for j in range(size):
        squares[j] = math.sqrt(squares[j])
    return squares


@kernel
def hold_coefficients(lower: Matrix, held: Vector) -> tuple[Vector, float]:
    """From a regression's triangle, with its last coefficients held: the others, and what that adds to the squares."""
    last = lower.shape[0] - 1
    free, unexplained = last - held.size, np.empty(last)
    copy_into(unexplained, lower[last])
    for k in range(held.size):
        add_scaled(unexplained, -held[k], lower[free + k])
    solve_upper(lower, unexplained[:free])
    return unexplained[:free], dot(unexplained[free:], unexplained[free:])


@subroutine
def project_out(row: Vector, basis: Matrix) -> None:
    """Subtract from a row its projection on the orthonormal rows of ``basis``."""
    for k in range(basis.shape[0]):
        add_scaled(row, -dot(row, basis[k]), basis[k])


# Long rows take more time to read than to multiply. So they meet four by four, which takes under half as long.


@subroutine
def four_of_column(matrix: Matrix, column: int) -> Four:
    return matrix[0, column], matrix[1, column], matrix[2, column], matrix[3, column]


@subroutine(inline="always")
def plus_multiple(sums: Four, weight: float, values: Four) -> Four:
    a, b, c, d = values
    return sums[0] + weight * a, sums[1] + weight * b, sums[2] + weight * c, sums[3] + weight * d


@subroutine(fastmath=VECTORISED_SUM)
def inner_products(products: Matrix, rows: Matrix, others: Matrix) -> None:
    """``products[i, j] = rows[i] · others[j]``, for up to four rows and any number of others."""
    in_fours = others.shape[0] // 4 * 4 if rows.shape[0] == 4 else 0
    for j in range(0, in_fours, 4):
        a = b = c = d = (0.0, 0.0, 0.0, 0.0)
        block = others[j:]
        for t in range(rows.shape[1]):
            values = block[0, t], block[1, t], block[2, t], block[3, t]
            a, b = plus_multiple(a, rows[0, t], values), plus_multiple(b, rows[1, t], values)
            c, d = plus_multiple(c, rows[2, t], values), plus_multiple(d, rows[3, t], values)
        for k in range(4):
            products[0, j + k], products[1, j + k], products[2, j + k], products[3, j + k] = a[k], b[k], c[k], d[k]
    for i in range(rows.shape[0]):
        for j in range(in_fours, others.shape[0]):
            products[i, j] = dot(rows[i], others[j])


@subroutine(fastmath=FUSED)
def project_out_of_four(rows: Matrix, basis: Matrix, weights: Matrix) -> None:
    """Subtract from up to four rows their projections on an orthonormal basis, and write these to ``weights``."""
    inner_products(weights, rows, basis)
    in_fours = basis.shape[0] // 4 * 4 if rows.shape[0] == 4 else 0
    for j in range(0, in_fours, 4):
        a, b, c, d, block = rows[0], rows[1], rows[2], rows[3], basis[j:]
        first, second = four_of_column(weights, j), four_of_column(weights, j + 1)
        third, fourth = four_of_column(weights, j + 2), four_of_column(weights, j + 3)
        for t in range(a.size):
            left = plus_multiple((a[t], b[t], c[t], d[t]), -block[0, t], first)
            left = plus_multiple(plus_multiple(left, -block[1, t], second), -block[2, t], third)
            a[t], b[t], c[t], d[t] = plus_multiple(left, -block[3, t], fourth)
    for i in range(rows.shape[0]):
        for j in range(in_fours, basis.shape[0]):
            add_scaled(rows[i], -weights[i, j], basis[j])


@subroutine
def unexplained_products(rows: Matrix, basis: Matrix, products: Matrix, squares: Vector) -> None:
    """Take an orthonormal basis out of the rows. Write their ``products`` afterwards, and their ``squares`` before."""
    count, weights = rows.shape[0], np.zeros((4, basis.shape[0]))
    for i in range(count):
        squares[i] = dot(rows[i], rows[i])
    for first in range(0, count, 4):
        project_out_of_four(rows[first : first + 4], basis, weights)
        inner_products(products[first:], rows[first : first + 4], rows[: first + 4])
    for i in range(count):
        for j in range(i):
            products[j, i] = products[i, j]


@subroutine
def orthogonalise(rows: Matrix, lower: Matrix) -> None:
    """Modified Gram–Schmidt in place, by blocks of four, so that the old rows are ``lower @ rows``.

    The last row is the response: it becomes the residual and is not normalised, but its length is the last pivot.
    A collinear row becomes zero, with a zero pivot.
    """
    count, weights = rows.shape[0], np.zeros((4, 4))
    for first in range(0, count, 4):
        stop = min(first + 4, count)
        for j in range(0, first, 4):
            project_out_of_four(rows[first:stop], rows[j : j + 4], weights)
            for i in range(first, stop):
                copy_into(lower[i][j:], weights[i - first])
        for i in range(first, stop):
            row = rows[i]
            for j in range(first, i):
                lower[i, j] = dot(row, rows[j])
                add_scaled(row, -lower[i, j], rows[j])
            explained, unexplained = dot(lower[i][:i], lower[i]), dot(row, row)
            if unexplained < _MOSTLY_EXPLAINED * explained:
                project_out(row, rows[:i])
                unexplained = dot(row, row)
            length = math.sqrt(unexplained)
            if i < count - 1:
                if unexplained <= COLLINEAR * COLLINEAR * explained + ZERO_LENGTH:
                    length = 0.0
                scale(row, 1.0 / length if length > 0.0 else 0.0)
            lower[i, i] = length
