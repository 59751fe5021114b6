"""Rows meet in blocks of four, so each test has counts that leave every remainder."""

import numpy as np
import pytest

from autotf.estimation.design import NO_FILTER, Design
from autotf.estimation.kernels.weight_fits import projected_moments
from autotf.estimation.maximisation import estimate_design


def least_squares(rows):
    white_noise = np.array([0, 0, 0, 0, 1])
    return estimate_design(Design(rows, np.full(len(rows), NO_FILTER), white_noise, 0, 0, []), np.empty(0), None)


@pytest.mark.parametrize("count", range(7, 11))
def test_nearly_collinear_rows_keep_an_orthonormal_basis_and_an_exact_fit(count):
    powers = np.linspace(0, 1, 101) ** np.arange(count)[:, None]
    rows = np.vstack([powers, powers[1] - powers[-1], powers.sum(axis=0)])
    found = least_squares(rows)
    np.testing.assert_allclose(found.basis[:count] @ found.basis[:count].T, np.eye(count), atol=1e-9)
    np.testing.assert_allclose(found.lower[:-1, :-1] @ found.basis[:-1], rows[:-1], atol=1e-9)
    assert found.lower[count, count] == 0
    assert found.residual_length < 1e-12 * np.linalg.norm(rows[-1])


@pytest.mark.parametrize("regressors", [1, 4, 6, 11])
@pytest.mark.parametrize("size", [3, 4, 9, 14])
def test_projected_moments_are_those_of_the_residuals(regressors, size):
    rng = np.random.default_rng(size)
    design, rows = rng.normal(size=(regressors + 1, 57)), rng.normal(size=(2, size, 57))
    rows[1, 2] = design[0]  # nothing is left of it
    annihilator = np.eye(57) - np.linalg.pinv(design[:-1]) @ design[:-1]
    left, residuals = rows @ annihilator, design[-1] @ annihilator
    products = left @ left.swapaxes(1, 2)
    largest = products.max(axis=(1, 2))

    moments, targets, _ = projected_moments(rows.reshape(-1, 57), least_squares(design).basis, size)
    np.testing.assert_allclose(moments.reshape(products.shape), products / largest[:, None, None], atol=1e-12)
    expected = left @ residuals / np.sqrt(largest[:, None] * (residuals @ residuals))
    np.testing.assert_allclose(targets, expected.ravel(), atol=1e-12)
