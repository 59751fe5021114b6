"""The corner, r-s, q-d and epsilon tables against their papers, and the rule that reads them."""

from itertools import product

import numpy as np
import pytest
from scipy.signal import lfilter

from autotf.identification.classical.patterns import conclude, read_delay, read_table
from autotf.identification.classical.tables import corner_table, epsilon_table, qd_table, rs_table
from autotf.identification.filters.weights import Weights
from autotf.model.options import Options
from autotf.model.record import Record
from autotf.model.specification import Order

TABLES = [corner_table, rs_table, qd_table, epsilon_table]
ORDERS = [Order(*order) for order in product(range(4), range(3), range(3))]
# ω, and δ of each degree: a smooth response, an alternating one, and one with a gap and complex roots.
SHAPES = [
    ([1.5, 3.0, 0.8], [[1], [1, -0.7], [1, -1.0, 0.24]]),
    ([-0.8, 0.5, 0.9], [[1], [1, 0.6], [1, 0.3, -0.4]]),
    ([1.0, 0.0, 1.0], [[1], [1, -0.5], [1, -0.9, 0.5]]),
]
LIU_HANSSENS = [
    -0.111,
    -0.036,
    1.262,
    4.313,
    4.066,
    2.833,
    1.619,
    1.165,
    0.78,
    0.305,
    0.336,
    0.432,
    0.129,
    0.004,
    0.334,
]
GENERIC = np.array([0.3, 0.9, 1.0, 0.55, 0.45, 0.2, 0.17, 0.05, 0.11, 0.02])


def exact(values):
    return Weights(np.array(values, float), np.zeros((len(values), len(values))))


def impulse(b, omega, delta):
    return lfilter(np.r_[np.zeros(b), omega], delta, np.eye(1, 14)[0])


@pytest.mark.parametrize("make", TABLES)
@pytest.mark.parametrize(("omega", "deltas"), SHAPES)
def test_exact_weights_show_their_pattern_and_are_read(make, omega, deltas):
    for b, h, r in (order for order in ORDERS if omega[order.h]):
        table = make(exact(impulse(b, omega[: h + 1], deltas[r])), 2)
        weights, column = (table.values[table.vanishing[j]].to_numpy() for j in (0, r))
        assert not weights[:b].any()
        assert weights[b] != 0
        assert not column[b + h + 1 : 14 - r].any()
        assert column[b + h] != 0
        assert read_table(table, 13, Options()).order == (b, h, r)


def test_the_zeros_of_the_corner_table_fill_the_corner():
    values = corner_table(exact(impulse(2, [1.5, 3.0], [1, -0.7])), 3).values.to_numpy()
    assert not values[:2].any()
    assert not values[4:11, 1:].any()
    assert values[3].all()
    assert values[2:, 0].all()


def test_s_and_q_settle_at_the_root_of_the_denominator():
    weights = exact(impulse(1, [2.0, 1.0], [1, -0.6]))  # (−1)ʲηⱼ then has the ratio −0.6
    np.testing.assert_allclose(rs_table(weights, 2).values["s1"][3:], -1.6)
    table = qd_table(weights, 2).values
    np.testing.assert_allclose(table["q1"][3:], -0.6)
    assert table["q2"][3] == 0
    assert table["q2"][4:].isna().all()  # 0/0


def test_liu_and_hanssens_table_ii():
    _ = np.nan  # illegible in the scan
    printed = [
        [-0.03, 0.00, -0.00, 0.00, -0.00, 0.00, -0.00],
        [-0.01, _, 0.00, 0.00, 0.00, _, 0.00],
        [0.29, 0.09, 0.01, -0.00, -0.00, -0.00, -0.00],
        [_, _, 0.50, 0.35, 0.24, 0.17, 0.12],
        [0.94, 0.23, -0.00, -0.05, -0.03, 0.01, 0.02],
        [_, _, 0.02, 0.01, 0.00, _, 0.00],
        [0.38, -0.04, 0.00, 0.00, 0.00, -0.00, 0.00],
        [0.27, 0.01, 0.00, 0.00, 0.00, 0.00, _],
    ]
    expected = np.array(printed)
    found, legible = corner_table(exact(LIU_HANSSENS), 6).values.to_numpy()[:8], ~np.isnan(expected)
    np.testing.assert_allclose(found[legible], expected[legible], atol=0.01)


def test_the_tables_equal_the_recursions_as_printed():
    eta = GENERIC * (-1.0) ** np.arange(len(GENERIC))
    rs, qd, epsilon = (make(exact(GENERIC), 2).values for make in TABLES[1:])

    def check(column, entries, first_row):
        np.testing.assert_allclose(column[first_row : first_row + len(entries)], entries, rtol=1e-8)

    r, s = eta, np.ones(len(eta) + 1)
    d, q = np.zeros(len(eta)), eta[1:] / eta[:-1]
    before, current = np.zeros(len(eta) + 1), eta
    for j in (1, 2):
        s = s[1:-1] * (r[1:] / r[:-1] - 1)
        r = r[1:-1] * (s[1:] / s[:-1] - 1)
        check(rs[f"s{j}"], s, j)
        check(rs[f"r{j + 1}"], r, j)
        d = np.diff(q) + d[1:-1]
        q = q[1:-1] * d[1:] / d[:-1]
        check(qd[f"d{j}"], d, j)
        check(qd[f"q{j + 1}"], q, j + 1)
        for _ in range(2):
            before, current = current, before[1:-1] + 1 / np.diff(current)
        check(epsilon[f"e{2 * j}"], current, j)


@pytest.mark.parametrize("make", TABLES)
def test_t_values_match_the_spread_of_simulated_tables(make):
    rng = np.random.default_rng(0)
    factor = 1e-5 * rng.normal(size=(6, 6))
    factor[2] = 0  # the largest weight is the unit
    table = make(Weights(GENERIC[:6], factor @ factor.T), 2)
    draws = [make(exact(GENERIC[:6] + factor @ rng.normal(size=6)), 2).values for _ in range(150)]
    errors = (table.values / table.t_values).to_numpy()
    varying = errors > 1e-12
    assert varying.sum() >= 12
    np.testing.assert_allclose(np.std(draws, axis=0)[varying], errors[varying], rtol=0.2)  # 3.5 standard errors


@pytest.mark.parametrize(
    ("t_values", "max_delay", "delay"),
    [
        ([0.1, 2.2, 0.3, 8.0, 5.0, 0.2], 5, 3),  # a lone chance value does not start the response
        ([0.1, 0.3, 2.2, 8.0, 5.0, 0.2], 5, 2),
        ([0.1, 2.3, 0.3, -2.1, 0.0, 0.2], 5, None),
        ([0.1, 0.3, 0.2, 8.0, 5.0, 0.2], 2, None),
        ([-2.1], 0, 0),
    ],
)
def test_delay(t_values, max_delay, delay):
    assert read_delay(np.array(t_values), max_delay) == delay


@pytest.mark.parametrize("make", TABLES)
def test_higher_limits_find_higher_orders_and_lower_ones_say_that_nothing_fits(make):
    weights = exact(impulse(1, [1.0, 2.0, -1.5, 0.7], [1, -0.5, 0.3, -0.4]))
    assert read_table(make(weights, 3), 13, Options(max_h=3, max_r=3)).order == (1, 3, 3)
    record = Record()
    assert conclude("x", make(weights, 2), 13, Options(), record).b == 1
    assert [notice.kind for notice in record.notices] == ["fallback"]
