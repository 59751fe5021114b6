"""MinT in low rank, against the textbook's dense formula."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from autotf.batches.reconciliation import reconciled, shrinkage


def case(seed, parts=7, sums=3, dates=20):
    rng = np.random.default_rng(seed)
    adding = np.vstack([np.ones(parts), rng.integers(2, size=(sums - 1, parts))])
    shocks = rng.normal(size=(parts + sums, dates)) + rng.normal(size=dates)
    medians = rng.uniform(0, 10, (parts + sums, 2))
    return adding, medians, rng.uniform(0.1, 5, medians.shape), shocks / np.linalg.norm(shocks, axis=1, keepdims=True)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_it_is_generalised_least_squares(seed):
    adding, medians, spreads, shocks = case(seed)
    free, share = np.full(len(medians), np.inf), shrinkage(shocks)
    found = reconciled(sparse.csr_array(adding), medians, spreads, shocks, -free, free)
    summing = np.vstack([adding, np.eye(adding.shape[1])])
    for step in range(2):
        correlations = share * np.eye(len(shocks)) + (1 - share) * shocks @ shocks.T
        weighted = summing.T @ np.linalg.inv(correlations * np.outer(spreads[:, step], spreads[:, step]))
        expected = summing @ np.linalg.solve(weighted @ summing, weighted @ medians[:, step])
        np.testing.assert_allclose(found[:, step], expected, atol=1e-7)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_bounds_hold_and_sums_still_add_up(seed):
    adding, medians, spreads, shocks = case(seed)
    found = reconciled(sparse.csr_array(adding), medians, spreads, shocks, np.zeros(10), np.full(10, 6.0))
    assert found[3:].min() >= 0 and found[3:].max() <= 6
    np.testing.assert_allclose(found[:3], adding @ found[3:])


def test_the_shrinkage_is_schaefer_and_strimmer_s():
    shocks = case(1)[3]
    products = np.einsum("it,jt->ijt", shocks, shocks)[~np.eye(len(shocks), dtype=bool)] * 20
    expected = (products.var(axis=1, ddof=1) / 20).sum() / (products.mean(axis=1) ** 2).sum()
    assert np.isclose(shrinkage(shocks), expected)
