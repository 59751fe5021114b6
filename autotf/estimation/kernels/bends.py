"""What the search for a bend does with many shapes of one input at once."""

import numpy as np

from autotf.estimation.kernels.compiler import Ints, Matrix, Vector, kernel
from autotf.estimation.kernels.linear import add_scaled, copy_into, scale
from autotf.estimation.kernels.polynomials import divide


@kernel
def pass_through(rows: Matrix, omega: Vector, delta: Vector, first: int, length: int) -> Matrix:
    """ω(B)/δ(B) of each row, which starts at rest at its first value: ``length`` results from the date ``first`` on.

    ``delta`` is a tail. Dates count from the first at which every lag of ω is known.
    """
    result, work = np.empty((rows.shape[0], length)), np.zeros(first + length)
    at_one = 1.0
    for coefficient in delta:
        at_one += coefficient
    for i in range(rows.shape[0]):
        scale(work, 0.0)
        for lag in range(omega.size):
            add_scaled(work, omega[lag], rows[i][omega.size - 1 - lag :])
        if delta.size:
            resting = work[0]
            for t in range(work.size):
                work[t] -= resting
            divide(work, delta)
            for t in range(work.size):
                work[t] += resting / at_one
        copy_into(result[i], work[first:])
    return result


@kernel
def best_two_sided(moments: Matrix, targets: Vector, above: Ints, below: Ints) -> tuple[int, float, float]:
    """Which pair of rows explains most, the lower side's slope over the upper's, and the share that they explain.

    The moments are stacked as `projected_moments` leaves them, and the rows of a pair are of one group.
    """
    size = moments.shape[1]
    best, best_ratio, best_share = 0, 1.0, -1.0
    for k in range(above.size):
        i, j = above[k], below[k]
        high, cross, low = moments[i, i % size], moments[i, j % size], moments[j, j % size]
        rise, fall = (
            low * targets[i] - cross * targets[j],
            high * targets[j] - cross * targets[i],
        )  # times a determinant
        ratio = fall / rise if rise else 1.0
        length = high + 2 * ratio * cross + ratio**2 * low
        share = (targets[i] + ratio * targets[j]) ** 2 / (length if length > 0.0 else 1.0)
        if share > best_share:
            best, best_ratio, best_share = k, ratio, share
    return best, best_ratio, best_share
