"""Many possible regressors tested at once beside a fitted model, with its ARMA coefficients held."""

import numpy as np
from scipy.linalg.lapack import dgeqrf

from autotf.data.sample import Floats
from autotf.estimation.design import difference
from autotf.estimation.kernels.likelihood import whiten
from autotf.estimation.solution import Solution
from autotf.model.jobs import blocks, spread

_EXPLAINED = 1e-6  # a column with less than this share of its squared length left is in the model already


class Trials:
    """Columns as the regression sees them: differenced, whitened, and less what the model explains of them."""

    def __init__(self, solution: Solution, columns: Floats) -> None:
        self.solution, self.freedom = solution, solution.freedom
        self.residuals = solution.basis[-1] / (np.linalg.norm(solution.basis[-1]) or 1.0)
        # The regressors stay in these rows and are taken out of their products, which costs half as much.
        self.white = np.empty((len(columns), len(self.residuals)))
        self._blocks = blocks(*self.white.shape)

        def prepared(block: slice) -> tuple[Floats, Floats, Floats]:
            white = self._whiten(columns[block], self.white[block])
            return (
                np.dot(white, solution.basis[:-1].T),
                np.einsum("ij,ij->i", white, white),
                np.dot(white, self.residuals),
            )

        self.explained, lengths, self.products = map(np.concatenate, zip(*spread(prepared, self._blocks), strict=True))
        self.floor = _EXPLAINED * (lengths + _EXPLAINED)
        self.room = lengths - np.einsum("ij,ij->i", self.explained, self.explained)
        self._cross: dict[int, Floats] = {}

    def _whiten(self, columns: Floats, white: Floats) -> Floats:
        solution = self.solution
        rows = np.ascontiguousarray(difference(solution.problem.filled(columns), solution.model.noise), np.float64)
        whiten(solution.partials, solution.design.orders, rows, white)
        return white

    def cross(self, number: int) -> Floats:
        """One column's inner products with them all."""
        if number not in self._cross:
            products = spread(lambda block: np.dot(self.white[block], self.white[number]), self._blocks)
            self._cross[number] = np.concatenate(products) - self.explained @ self.explained[number]
        return self._cross[number]

    def t_values(self, taken: list[int]) -> Floats:
        """Of each column, were it added to the model together with those ``taken``."""
        products, room, rss = self.products, self.room, 1.0
        if taken:
            cross = np.array([self.cross(number) for number in taken])
            inverse = np.linalg.inv(np.linalg.cholesky(cross[:, taken]))
            along, fitted = inverse @ cross, inverse @ products[taken]
            products, room, rss = products - fitted @ along, room - (along**2).sum(axis=0), 1 - fitted @ fitted
        scores = products / np.sqrt(np.where(room > self.floor, room, np.inf))
        return scores / np.sqrt(np.maximum(rss - scores**2, _EXPLAINED**2) / max(self.freedom - len(taken) - 1, 1))

    def t_without_parts(self, number: int, parts: Floats, taken: list[int]) -> Floats:
        """One column's t-value when each of some ``parts`` of it in turn has a coefficient of its own."""
        regressors, k = self.solution.basis[:-1], len(taken)
        pieces = self._whiten(parts, np.empty((len(parts), len(self.residuals))))

        def products(dates: slice) -> Floats:
            rows = np.vstack(
                [self.white[taken, dates], self.residuals[dates], self.white[number, dates], pieces[:, dates]]
            )
            return np.hstack([np.dot(rows, rows.T), np.dot(rows, regressors[:, dates].T)])

        count = k + 2 + len(parts)
        sums = np.sum(spread(products, blocks(len(self.residuals), count + len(regressors))), axis=0)
        gram = sums[:, :count] - sums[:, count:] @ sums[:, count:].T
        gram = gram[k:, k:] - gram[k:, :k] @ np.linalg.solve(gram[:k, :k], gram[:k, k:])
        own = np.maximum(gram.diagonal()[2:], self.floor[number])
        rss, product, room = (gram[i, j] - gram[i, 2:] * gram[j, 2:] / own for i, j in ((0, 0), (0, 1), (1, 1)))
        scores = product / np.sqrt(np.where(room > self.floor[number], room, np.inf))
        return scores / np.sqrt(np.maximum(rss - scores**2, _EXPLAINED**2) / max(self.freedom - k - 2, 1))

    def shares_in_turn(self) -> tuple[Floats, np.ndarray]:
        """The share of the residual variance that each column explains after those before it, and which are new."""
        # By QR, as a Cholesky factor loses all its digits when many waves nearly add up to a term of the model.
        regressors = self.solution.basis[:-1]

        def factor(dates: slice) -> Floats:
            left = self.white[:, dates] - np.dot(self.explained, regressors[:, dates])
            return _triangle(np.vstack([left, self.residuals[dates]]).T)

        factors = spread(factor, blocks(len(self.residuals), len(self.white)))
        triangle = _triangle(np.vstack(factors)) if len(factors) > 1 else factors[0]
        new = triangle.diagonal()[:-1] ** 2 > self.floor
        return triangle[:-1, -1] ** 2 * new, new


def _triangle(columns: Floats) -> Floats:
    """The R of a QR factorisation. LAPACK's own call lets go of the GIL, as `np.dot` does and `@` may not."""
    return np.triu(dgeqrf(columns, overwrite_a=True)[0][: columns.shape[1]])
