"""Many possible regressors tested at once beside a fitted model, with its ARMA coefficients held.

By the Frisch–Waugh theorem a candidate's coefficient is that of the model's residuals e on the part z of the candidate
that the model's regressors leave. With e scaled to length 1, the candidate explains the share s² = (z'e)² / z'z, and

    t = s / √((1 − s²) / degrees of freedom).

So no candidate needs a fit of its own. Long arrays are cut into blocks, which threads work on side by side.
"""

import numpy as np
from scipy.linalg.lapack import dgeqrf

from autotf.data.sample import Floats
from autotf.estimation.design import difference
from autotf.estimation.kernels.likelihood import whiten
from autotf.estimation.solution import Solution
from autotf.model.jobs import blocks, spread

_NEGLIGIBLE = 1e-6  # a column with less than this share of its squared length left is in the model already


class Trials:
    """Candidate regressors as the regression sees them: differenced, whitened, and less what the model explains.

    Parameters
    ----------
    solution
        The fitted model.
    columns
        A row for each candidate, with a value for each of the solution's dates.
    """

    def __init__(self, solution: Solution, columns: Floats) -> None:
        self._solution = solution
        self._regressors = solution.basis[:-1]  # orthonormal
        self._residuals = solution.basis[-1] / (np.linalg.norm(solution.basis[-1]) or 1.0)
        # The regressors' part stays in these rows and is taken out of their products, which costs half as much.
        self._white = np.empty((len(columns), len(self._residuals)))
        self._blocks = blocks(*self._white.shape)

        def products_of(block: slice) -> tuple[Floats, Floats, Floats]:
            white = self._whiten(columns[block], out=self._white[block])
            squares = np.einsum("ij,ij->i", white, white)
            return np.dot(white, self._regressors.T), squares, np.dot(white, self._residuals)

        on_regressors, squares, on_residuals = map(np.concatenate, zip(*spread(products_of, self._blocks), strict=True))
        self._on_regressors = on_regressors
        self._on_residuals = on_residuals  # z'e
        self._squares = squares - np.einsum("ij,ij->i", on_regressors, on_regressors)  # z'z
        self._negligible = _NEGLIGIBLE * (squares + _NEGLIGIBLE)
        self._cross_products: dict[int, Floats] = {}

    def t_values(self, taken: list[int]) -> Floats:
        """Each candidate's t-value, were it added to the model together with the candidates ``taken``."""
        on_residuals, squares, rss = self._on_residuals, self._squares, 1.0
        if taken:
            cross = np.array([self._products_with(number) for number in taken])
            inverse_factor = np.linalg.inv(np.linalg.cholesky(cross[:, taken]))
            on_taken = inverse_factor @ cross
            fitted = inverse_factor @ on_residuals[taken]
            on_residuals = on_residuals - fitted @ on_taken
            squares = squares - (on_taken**2).sum(axis=0)
            rss = 1 - fitted @ fitted
        return _t_values(on_residuals, squares, self._negligible, rss, self._solution.freedom - len(taken) - 1)

    def t_without_parts(self, number: int, parts: Floats, taken: list[int]) -> Floats:
        """One candidate's t-value when each of some ``parts`` of it in turn has a coefficient of its own."""
        white_parts = self._whiten(parts, out=np.empty((len(parts), len(self._residuals))))

        # The Gram matrix of the candidates taken, the residuals, this candidate and its parts.
        def products_over(dates: slice) -> Floats:
            rows = np.vstack(
                [self._white[taken, dates], self._residuals[dates], self._white[number, dates], white_parts[:, dates]]
            )
            return np.hstack([np.dot(rows, rows.T), np.dot(rows, self._regressors[:, dates].T)])

        k, size = len(taken), len(taken) + 2 + len(parts)
        sums = np.sum(spread(products_over, blocks(len(self._residuals), size + len(self._regressors))), axis=0)
        # Take out the model's regressors, then the candidates taken, then each part on its own.
        gram = sums[:, :size] - sums[:, size:] @ sums[:, size:].T
        gram = gram[k:, k:] - gram[k:, :k] @ np.linalg.solve(gram[:k, :k], gram[:k, k:])
        least = self._negligible[number]
        squares_of_parts = np.maximum(gram.diagonal()[2:], least)

        def without_parts(i: int, j: int) -> Floats:
            return gram[i, j] - gram[i, 2:] * gram[j, 2:] / squares_of_parts

        rss, on_residuals, squares = without_parts(0, 0), without_parts(0, 1), without_parts(1, 1)
        return _t_values(on_residuals, squares, least, rss, self._solution.freedom - k - 2)

    def shares_in_turn(self) -> tuple[Floats, np.ndarray]:
        """The share of the residual variance that each candidate explains after those before it, and which are new."""

        # By QR, as a Cholesky factor loses all its digits when many waves nearly add up to a term of the model.
        def factor_over(dates: slice) -> Floats:
            unexplained = self._white[:, dates] - np.dot(self._on_regressors, self._regressors[:, dates])
            return _qr_triangle(np.vstack([unexplained, self._residuals[dates]]).T)

        factors = spread(factor_over, blocks(len(self._residuals), len(self._white)))
        triangle = _qr_triangle(np.vstack(factors)) if len(factors) > 1 else factors[0]
        is_new = triangle.diagonal()[:-1] ** 2 > self._negligible
        return np.where(is_new, triangle[:-1, -1] ** 2, 0.0), is_new

    def _whiten(self, columns: Floats, out: Floats) -> Floats:
        solution = self._solution
        rows = np.ascontiguousarray(difference(solution.problem.filled(columns), solution.model.noise), np.float64)
        whiten(solution.partials, solution.design.orders, rows, out)
        return out

    def _products_with(self, number: int) -> Floats:
        """One candidate's inner products with them all."""
        if number not in self._cross_products:
            products = spread(lambda block: np.dot(self._white[block], self._white[number]), self._blocks)
            self._cross_products[number] = np.concatenate(products) - self._on_regressors @ self._on_regressors[number]
        return self._cross_products[number]


def _t_values(
    on_residuals: Floats, squares: Floats, negligible: Floats | float, rss: Floats | float, freedom: int
) -> Floats:
    """The module's formula, for residuals whose squared length is ``rss``. Zero if nothing is left of z."""
    scores = on_residuals / np.sqrt(np.where(squares > negligible, squares, np.inf))
    return scores / np.sqrt(np.maximum(rss - scores**2, _NEGLIGIBLE**2) / max(freedom, 1))


def _qr_triangle(columns: Floats) -> Floats:
    """The R of a QR factorisation. LAPACK's own call lets go of the GIL, as `np.dot` does and `@` may not."""
    return np.triu(dgeqrf(columns, overwrite_a=True)[0][: columns.shape[1]])
