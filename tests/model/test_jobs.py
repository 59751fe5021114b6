"""Work that is spread over cores comes out as it does on one."""

import threading

import joblib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import autotf
import simulation
from autotf.model.jobs import blocks, cores_for, spread, using_jobs


@pytest.fixture(autouse=True)
def four_cores(monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 4)


@pytest.fixture
def handed_over(monkeypatch):
    """The calls of joblib."""
    calls, parallel = [], joblib.Parallel
    monkeypatch.setattr(joblib, "Parallel", lambda *given, **named: calls.append(given) or parallel(*given, **named))
    return calls


def test_items_run_side_by_side_keep_their_order_and_spread_no_further():
    meeting = threading.Barrier(3, timeout=60)

    def threads_of_inner_work(number):
        meeting.wait()
        return number, set(spread(lambda _: threading.get_ident(), range(20))) == {threading.get_ident()}

    with using_jobs(3):
        assert spread(threads_of_inner_work, range(6)) == [(number, True) for number in range(6)]


def test_an_interruption_drops_the_waiting_work():
    caller, interrupted, done = threading.get_ident(), threading.Event(), []

    def work(number):
        if threading.get_ident() == caller:
            interrupted.set()
            raise KeyboardInterrupt
        interrupted.wait(60)
        threading.Event().wait(0.01)
        done.append(number)

    with pytest.raises(KeyboardInterrupt), using_jobs(2):
        spread(work, range(1000))
    assert len(done) < 999


def test_the_first_error_in_order_is_raised():
    meeting = threading.Barrier(2, timeout=60)

    def fail(item):
        meeting.wait()
        raise KeyError(item)

    with using_jobs(2), pytest.raises(KeyError, match="first"):
        spread(fail, ["first", "second"])


def test_cores_are_not_oversubscribed():
    assert [cores_for(n_jobs) for n_jobs in (1, 2, 100, -1, -2, -100)] == [1, 2, 4, 4, 3, 1]


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.integers(1, 600), st.integers(1, 300_000))
def test_blocks_hold_everything_once(count, cells):
    parts = [range(count)[block] for block in blocks(count, cells)]
    assert all(parts)
    assert [k for part in parts for k in part] == list(range(count))


def many_inputs():
    return simulation.economy(np.random.default_rng(0), 2, 78, 240)[:2]


def hours():
    index = pd.date_range("2022", periods=6_000, freq="h")
    noise = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=len(index)))
    return pd.Series(100 + 12 * np.sin(2 * np.pi * index.hour / 24) + 5 * (index.day_of_week < 5) + noise, index), None


def days():
    index = pd.date_range("2015", periods=2_200, freq="D")
    noise = lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=len(index)))
    return pd.Series(50 + 4 * (index.day_of_week < 5) - 9 * (index.strftime("%m%d") == "1225") + noise, index), None


@pytest.mark.parametrize("case", [many_inputs, hours, days])
def test_the_stored_fit_is_the_same_for_any_number_of_jobs(case, handed_over, tmp_path):
    autotf.identify(*case()).save(tmp_path / "one.json")
    assert not handed_over
    autotf.identify(*case(), n_jobs=3).save(tmp_path / "three.json")
    assert handed_over
    assert (tmp_path / "one.json").read_bytes() == (tmp_path / "three.json").read_bytes()


def test_a_small_search_stays_on_one_core(handed_over):
    autotf.identify(*simulation.economy(np.random.default_rng(0), 2, 3, 240)[:2], n_jobs=-1)
    assert not handed_over
