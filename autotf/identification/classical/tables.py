"""The corner, r-s, q-d and epsilon tables of a sequence of weights, with the t-value of every entry.

All four are built from the Hankel determinants Hⱼ(uₙ) = det(uₙ₊ₐ₊ᵦ), 0 ≤ a, b < j, of the relative weights
η = ν / max|ν|, which are zero at negative lags. The weights of B^b ω(B)/δ(B) obey δ(B)ηₖ = 0 for k > b + h, so the
determinant of size r + 1 that has ηₖ on its antidiagonal vanishes for those k. Row k of each table has that
determinant, or a multiple of it, in one column for each r.

González-Concepción et al. (2009) give their tables as recursions. Here each entry is the ratio of determinants that
the recursion equals (Brezinski, 1980), which also exists where only an intermediate step would divide by zero, as
next to the delay. An entry whose own denominator is zero is undefined: NaN. Standard errors are by the delta method.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from autotf.data.sample import Floats
from autotf.identification.filters.weights import Weights

_ROUNDING = 1e-9  # a weight or a singular value this much smaller than the largest is zero


class PatternTable(NamedTuple):
    """Entries and their t-values by lag. ``vanishing[r]`` names the column that is zero below row b + h."""

    title: str
    values: pd.DataFrame
    t_values: pd.DataFrame
    vanishing: list[str]

    def preceded_by(self, label: str, weights: Weights, title: str) -> PatternTable:
        """The table with a first column that shows where its weights came from."""
        columns = [label, *self.values.columns]
        values = self.values.assign(**{label: weights.values})[columns]
        return PatternTable(title, values, self.t_values.assign(**{label: weights.t_values})[columns], self.vanishing)


@dataclass(frozen=True)
class _Entry:
    """A function of the weights, with its gradient."""

    value: float
    gradient: Floats

    def __mul__(self, other: _Entry) -> _Entry:
        return _Entry(self.value * other.value, self.gradient * other.value + self.value * other.gradient)

    def __truediv__(self, other: _Entry) -> _Entry:
        inverse = 1 / other.value if other.value else math.nan
        return _Entry(self.value * inverse, (self.gradient - self.value * inverse * other.gradient) * inverse)


class _Hankel:
    """The Hankel determinants of the relative weights and of their differences."""

    def __init__(self, weights: Weights, alternate: bool = False) -> None:
        self.count = len(weights.values)
        factors = (-1.0 if alternate else 1.0) ** np.arange(self.count) / (np.abs(weights.values).max() or 1.0)
        relative = weights.values * factors
        self.relative = np.where(np.abs(relative) > _ROUNDING, relative, 0.0)
        self.covariance = weights.covariance * np.outer(factors, factors)
        self.determinant = cache(self._determinant)

    def __call__(self, size: int, start: int, differences: int = 0) -> _Entry:
        """The determinant of this size whose first element is the forward difference Δᵈη at lag ``start``."""
        return self.determinant(size, start, differences)

    def _determinant(self, size: int, start: int, differences: int) -> _Entry:
        if size == 0:
            return _Entry(1.0, np.zeros(self.count))
        lags = np.arange(start, start + 2 * size - 1 + differences)
        if lags[-1] >= self.count:
            return _Entry(math.nan, np.zeros(self.count))
        sequence = np.diff(1.0 * (lags[:, None] == np.arange(self.count)), differences, axis=0)
        slopes = sequence[np.add.outer(np.arange(size), np.arange(size))]
        # The matrix is symmetric. Its eigenvalues give the cofactors even when it is singular.
        roots, vectors = np.linalg.eigh(slopes @ self.relative)
        roots[np.abs(roots) <= _ROUNDING * np.abs(roots).max()] = 0.0
        cofactors = vectors * np.where(np.eye(size), 1.0, roots).prod(axis=1) @ vectors.T
        return _Entry(float(roots.prod()), np.tensordot(cofactors, slopes))

    def t_value(self, entry: _Entry) -> float:
        if not entry.value or math.isnan(entry.value):
            return entry.value
        variance = float(entry.gradient @ self.covariance @ entry.gradient)
        return entry.value / math.sqrt(variance) if variance > 0 else math.copysign(math.inf, entry.value)

    def table(self, title: str, cells: Callable[[int], dict[str, _Entry]], vanishing: list[str]) -> PatternTable:
        """``cells`` gives the row of a lag."""
        rows = [cells(lag) for lag in range(self.count)]
        axes = pd.Index(list(range(self.count)), name="lag"), list(rows[0])
        values = pd.DataFrame([[entry.value + 0.0 for entry in row.values()] for row in rows], *axes)  # no −0.0
        t_values = pd.DataFrame([[self.t_value(entry) for entry in row.values()] for row in rows], *axes)
        return PatternTable(title, values, t_values, vanishing)


def corner_table(weights: Weights, max_r: int) -> PatternTable:
    """Liu and Hanssens' C array: Δ(k, j) = det(ηₖ₊ₐ₋ᵦ) in column ``Cj``, which is ±Hⱼ(ηₖ₋ⱼ₊₁)."""
    hankel, sizes = _Hankel(weights), range(1, max_r + 2)

    def cells(k: int) -> dict[str, _Entry]:
        # Reversing j columns changes the determinant's sign j // 2 times.
        return {f"C{j}": _Entry((-1.0) ** (j // 2), np.zeros(hankel.count)) * hankel(j, k - j + 1) for j in sizes}

    return hankel.table("Corner table", cells, [f"C{j}" for j in sizes])


def rs_table(weights: Weights, max_r: int) -> PatternTable:
    """rⱼⁿ = Hⱼ(ηₙ) / Hⱼ₋₁(Δηₙ) at n = k − j + 1, and sⱼⁿ = Hⱼ(Δηₙ) / Hⱼ(ηₙ) at n = k − j.

    Below row b + h, column r + 1 of r is zero and column r of s is constant.
    """
    hankel, note = _stabilised(weights)

    def cells(k: int) -> dict[str, _Entry]:
        r = {f"r{j}": hankel(j, k - j + 1) / hankel(j - 1, k - j + 1, 1) for j in range(1, max_r + 2)}
        return r | {f"s{j}": hankel(j, k - j, 1) / hankel(j, k - j) for j in range(1, max_r + 1)}

    return hankel.table(f"r-s table{note}", cells, [f"r{j}" for j in range(1, max_r + 2)])


def qd_table(weights: Weights, max_r: int) -> PatternTable:
    """dⱼⁿ = Hⱼ₊₁(ηₙ)Hⱼ₋₁(ηₙ₊₁) / (Hⱼ(ηₙ)Hⱼ(ηₙ₊₁)) and qⱼⁿ = Hⱼ(ηₙ₊₁)Hⱼ₋₁(ηₙ) / (Hⱼ(ηₙ)Hⱼ₋₁(ηₙ₊₁)), at n = k − j.

    Below row b + h, column r of d is zero; the weights themselves serve as its column 0. Column r + 1 of q is zero
    in the first of those rows and 0/0 in the others, so d is the one that is read.
    """
    hankel, note = _stabilised(weights)

    def cells(k: int) -> dict[str, _Entry]:
        d, q = {"eta": hankel(1, k)}, {}
        for j in range(1, max_r + 2):
            n = k - j
            q[f"q{j}"] = hankel(j, n + 1) * hankel(j - 1, n) / (hankel(j, n) * hankel(j - 1, n + 1))
            if j <= max_r:
                d[f"d{j}"] = hankel(j + 1, n) * hankel(j - 1, n + 1) / (hankel(j, n) * hankel(j, n + 1))
        return d | q

    return hankel.table(f"q-d table{note}", cells, ["eta", *(f"d{j}" for j in range(1, max_r + 1))])


def epsilon_table(weights: Weights, max_r: int) -> PatternTable:
    """The even columns of Wynn's algorithm: ε₂ⱼⁿ = Hⱼ₊₁(ηₙ) / Hⱼ(Δ²ηₙ) at n = k − j. Column 2r is zero below b + h."""
    hankel, note = _stabilised(weights)

    def cells(k: int) -> dict[str, _Entry]:
        return {f"e{2 * j}": hankel(j + 1, k - j) / hankel(j, k - j, 2) for j in range(max_r + 1)}

    return hankel.table(f"Epsilon table{note}", cells, [f"e{2 * j}" for j in range(max_r + 1)])


def _stabilised(weights: Weights) -> tuple[_Hankel, str]:
    """The differences of a smooth sequence are poor divisors, so the paper takes (−1)ʲηⱼ, which has the same orders.

    Weights that alternate already are left alone.
    """
    unit = weights.values / (np.abs(weights.values).max() or 1.0)
    smooth = bool(unit[1:] @ unit[:-1] >= -_ROUNDING)
    return _Hankel(weights, smooth), " (odd lags with their sign changed)" * smooth
