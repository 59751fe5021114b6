"""A part of a series never costs the stored history, and is never joined to it across a change of base."""

import numpy as np
import pytest

import autotf
from autotf import InputError
from series import codes, seasonal

Y = seasonal(61)


@pytest.fixture(scope="module")
def fit():
    return autotf.identify(Y[:60])


@pytest.mark.parametrize("count", [4, 13, 40, 60])
def test_routine_revisions_of_a_part_are_joined_to_the_rest(fit, count):
    for seed in range(10):
        part = Y[-count:] * np.random.default_rng(seed).normal(1.003, 0.005, count)
        new = fit.update(part, policy="fixed")
        assert new.y.equals(part.combine_first(Y)) and not codes(new) & {"start_moved", "values_lost"}


def test_blank_early_rows_keep_the_history(fit):
    assert fit.update(Y.mask(np.arange(61) < 20)).y.equals(Y)


@pytest.mark.parametrize("count", [4, 13, 40])
@pytest.mark.parametrize("factor", [0.001, 0.8, 1.03])
def test_a_rebased_part_is_refused_but_the_whole_is_taken(fit, count, factor):
    rebased = (factor * Y).map(lambda value: float(f"{value:.5g}"))
    with pytest.raises(InputError, match=r"rebasing.*2010-01"):
        fit.update(rebased[-count:])
    assert fit.update(rebased).y.equals(rebased)


def test_the_correction_of_suspect_values_is_no_rebasing(fit):
    y = seasonal(63)
    wrong = autotf.identify(y[:60]).update(10 * y[60:])
    assert wrong.update(y[60:]).y.equals(y)


def test_a_rebased_part_of_an_input_is_refused():
    x = 50 + seasonal(61, seed=1).rename("x")
    fit = autotf.identify(Y[:60], x[:60], transfer={"x": (0, 0, 0)})
    with pytest.raises(InputError, match=r"'x'.*rebasing"):
        fit.update(Y, 2 * x[-40:])


@pytest.mark.parametrize("blank_rows", [False, True])
def test_a_file_that_ends_earlier_keeps_the_stored_end(fit, blank_rows):
    old_file = Y.mask(np.arange(61) >= 57) if blank_rows else Y[:57]
    assert fit.update(old_file).y.equals(Y[:60])
    with pytest.raises(InputError, match="rebasing"):
        fit.update(0.8 * old_file)


def test_a_blank_withdraws_a_suspect_last_value(fit):
    is_last = np.arange(61) == 60
    assert fit.update(Y.mask(is_last, 0)).update(Y.mask(is_last)).y.equals(Y[:60])
