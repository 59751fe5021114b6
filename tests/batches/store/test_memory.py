"""What a store remembers: suspect and held-out values, late series and acceptances; and what a correction undoes."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import autotf
from autotf.batches.store.index import write_report
from autotf.batches.store.vintages import require_latest
from series import seasonal

pytestmark = pytest.mark.usefixtures("ran")
Y = seasonal(104).to_frame()
FIRST = 96  # values in the batch


@pytest.fixture
def store(tmp_path, ran):
    autotf.batch(Y[:FIRST], tmp_path / "store")
    return tmp_path / "store"


def scaled(factors, end):
    data = Y[:end].copy()
    for position, factor in factors.items():
        data.iloc[position : position + 1] *= factor
    return data


def codes(run, name="y"):
    return run.summary.set_index("series")["codes"][name].split()


def result(folder):
    return require_latest(folder).results["y"]


def level(run):
    """The next forecast against the true value."""
    first = run.forecasts.iloc[0]
    return first["forecast"] / Y.loc[first["date"], "y"]


@pytest.mark.parametrize("policy", ["current", "last-outliers", "complete"])
@pytest.mark.parametrize(("position", "factor"), [(FIRST, 10), (FIRST, 0), (FIRST, 0.001), (FIRST, -1), (40, 100)])
def test_a_gross_slip_stays_in_the_data_and_out_of_the_forecast(store, policy, position, factor):
    data = scaled({position: factor}, FIRST + 1)
    run = autotf.update(store, data, policy)
    assert (codes(run), run.load("y").y.tolist()) == (["value_held_out"], data["y"].tolist())
    assert level(run) == pytest.approx(1, abs=0.04) and run.load("y").model.log


@pytest.mark.parametrize("factor", [10, 0])
def test_a_batch_holds_out_its_last_value_and_a_later_batch_remembers(tmp_path, factor):
    for end in (FIRST + 1, FIRST + 3):
        run = autotf.batch(scaled({FIRST: factor}, end), tmp_path)
        assert codes(run) == ["value_held_out"] and level(run) == pytest.approx(1, abs=0.04)
        assert not write_report(tmp_path).problems
    mended = autotf.update(tmp_path, Y[: FIRST + 3], series=["y"])
    pd.testing.assert_frame_equal(mended.forecasts, autotf.batch(Y[: FIRST + 3], tmp_path / "clean").forecasts)


@pytest.mark.parametrize("factor", [0.1, 10])
@pytest.mark.parametrize("command", ["update", "batch"])
def test_the_next_value_bears_out_a_real_break(store, factor, command):
    assert codes(autotf.update(store, scaled({FIRST: factor}, FIRST + 1), "last-outliers")) == ["value_held_out"]
    data = scaled({FIRST: factor, FIRST + 1: factor}, FIRST + 2)
    run = autotf.update(store, data, "last-outliers") if command == "update" else autotf.batch(data, store)
    assert "value_held_out" not in codes(run) and "value_suspect" in codes(run)
    assert 0.4 < level(run) / factor < 2.5


def test_a_crash_in_two_steps_and_its_rebound_are_never_held_out(store):
    path = {FIRST: 0.5, FIRST + 1: 0.03, FIRST + 2: 0.6}
    for end in range(FIRST + 1, FIRST + 4):
        assert "value_held_out" not in codes(autotf.update(store, scaled(path, end), "last-outliers"))


@pytest.mark.parametrize("factor", [10, 1.3])
@pytest.mark.parametrize("closing", [{"accept": "A fair"}, {"pin": [("AO", str(Y.index[FIRST]))]}])
def test_a_suspect_value_stays_with_its_age_until_it_is_closed(store, factor, closing):
    for end in range(FIRST + 1, FIRST + 5):
        run = autotf.update(store, scaled({FIRST: factor}, end)[-1:], "last-outliers")
        assert run.review["status"].tolist() == ["suspect"]
    assert [(suspect.since, suspect.age) for suspect in result(store).suspects] == [(str(Y.index[FIRST]), 3)]
    assert autotf.update(store, series=["y"], **closing).review.empty
    assert autotf.update(store, scaled({FIRST: factor * 1.001}, FIRST + 5), "last-outliers").review.empty


def test_a_note_keeps_its_vintage_can_be_replaced_and_outlasts_its_warning(store):
    autotf.update(store, scaled({FIRST: 1.3}, FIRST + 1), "last-outliers")
    autotf.update(store, series=["y"], accept="A fiar")
    autotf.update(store, series=["y"], accept="A fair")
    run = autotf.update(store, scaled({FIRST: 1.3}, FIRST + 2), "last-outliers")
    accepted = result(store).accepted
    assert {(each.vintage, each.note) for each in accepted} == {(4, "A fair")}
    assert [each.code for each in accepted if each.stands] == ["value_suspect"] and len(accepted) > 1
    assert "[A fair]" in run.summary["accepted"][0]


def test_a_mend_undoes_two_zeros_that_ended_the_logs(store):
    clean = Path(shutil.copytree(store, store.with_name("clean")))
    for end in range(FIRST + 1, FIRST + 4):
        run, right = autotf.update(store, scaled({FIRST: 0, FIRST + 1: 0}, end)), autotf.update(clean, Y[:end])
    assert run.load("y").model != right.load("y").model and "logs_left" in codes(autotf.open_run(store, 3))
    mended = autotf.update(store, Y[FIRST : FIRST + 2], series=["y"])
    pd.testing.assert_frame_equal(mended.forecasts, right.forecasts)
    pd.testing.assert_frame_equal(mended.summary, right.summary)


def test_a_correction_says_when_the_vintages_that_it_needs_are_archived(store):
    for end in (FIRST + 1, FIRST + 2):
        autotf.update(store, scaled({FIRST: 1.5}, end))
    shutil.rmtree(store / "vintages/0001")
    assert "trail_broken" in codes(autotf.update(store, Y[: FIRST + 3]))


@pytest.mark.parametrize("years", [1, 10])
def test_a_value_dated_years_ahead_is_left_out(store, years):
    wrong = Y[FIRST - 1 : FIRST + 1].rename({Y.index[FIRST]: Y.index[FIRST] + 12 * years})
    run = autotf.update(store, wrong)
    assert (codes(run), run.summary["end"][0]) == (["misdated"], str(Y.index[FIRST - 1]))
    run = autotf.update(store, Y[FIRST : FIRST + 1])
    assert (codes(run), run.summary["end"][0]) == ([], str(Y.index[FIRST]))


def test_a_value_that_fills_a_gap_is_screened_too(store):
    autotf.update(store, Y[FIRST + 1 : FIRST + 2])
    run = autotf.update(store, scaled({FIRST: 10}, FIRST + 3))
    assert (codes(run), run.screening["date"][0]) == (["value_held_out"], str(Y.index[FIRST]))


def test_a_shorter_history_is_warned_of(store):
    gap = Y[: FIRST + 1].copy()
    gap.iloc[50] = np.nan
    for code, data in {"end_lost": Y[: FIRST - 2], "values_lost": gap}.items():
        assert code in codes(autotf.update(store, data, base=1))


def test_a_break_warns_of_the_forecasts_and_of_sigma(store):
    run = autotf.update(store, scaled(dict.fromkeys(range(FIRST, FIRST + 5), 1.5), FIRST + 5))
    assert {"forecast_moved", "sigma_moved", "value_suspect"} <= set(codes(run))


def test_an_error_that_another_hid_is_corrected_when_the_history_is_replayed(store):
    """The first error widens the intervals, so the second passes. The next file puts it right as a mere revision."""
    clean = shutil.copytree(store, store.with_name("clean"))
    for end, factors in enumerate([{FIRST: 3}, {FIRST: 3, FIRST + 1: 1.25}, {FIRST: 3}], FIRST + 1):
        autotf.update(store, scaled(factors, end))
        assert [suspect.date for suspect in result(store).suspects] == [str(Y.index[FIRST])]
        right = autotf.update(clean, Y[:end])
    mended = autotf.update(store, Y[: FIRST + 3], series=["y"])
    assert str(Y.index[FIRST + 1]) in result(store).history[2].corrections
    pd.testing.assert_frame_equal(mended.forecasts, right.forecasts, rtol=1e-9)


def test_late_and_stale_series(tmp_path):
    data = pd.DataFrame({name: seasonal(100, seed) for seed, name in enumerate(["a", "b", "lags", "stale"])})
    data.iloc[-40:, 3] = np.nan

    def month(end):
        return data[:end].assign(lags=data["lags"][: end - 1])

    assert autotf.batch(data[:96], tmp_path).summary["codes"].tolist() == ["", "", "", "series_stale"]
    assert codes(autotf.update(tmp_path, month(97)[-1:]), "lags") == ["series_late"]
    assert codes(autotf.update(tmp_path, data[:97], series=["lags"]), "lags") == []
    autotf.update(tmp_path, month(98))
    autotf.update(tmp_path, series=["lags"], accept="Always a month behind")
    assert codes(autotf.update(tmp_path, month(99)), "lags") == []
    assert codes(autotf.update(tmp_path, data.assign(lags=data["lags"][:98])), "lags") == ["series_late"]


SLIPS = st.tuples(st.sampled_from([0, 0, 1, 30]), st.sampled_from([0, 0.1, 0.5, 1.5, 10, 1000]))
EVENTS = st.one_of(
    st.tuples(st.sampled_from(["fixed", "current", "coefficients", "last-outliers"]), st.none() | SLIPS),
    st.tuples(st.sampled_from(["mend", "resend", "accept"]), st.integers(0, 2)),
)


@settings(max_examples=15, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.lists(EVENTS, min_size=3, max_size=7))
def test_after_any_history_a_mended_store_is_a_clean_one_and_no_slip_is_ok(store, events):
    """A slip is mended alone, or comes right with the next month's file. It may have been accepted before that."""
    with tempfile.TemporaryDirectory() as scratch:
        slipped, clean = (shutil.copytree(store, Path(scratch, name)) for name in ("slipped", "clean"))
        slips, accepted, end, right = {}, set(), FIRST, None
        for event, detail in events:
            if event in ("mend", "resend", "accept") and not slips:
                continue
            if event == "accept":
                run, accepted = autotf.update(slipped, series=["y"], accept="Seen"), set(slips.items())
                assert run.review.empty
                continue
            if event in ("mend", "resend"):
                del slips[list(slips)[detail % len(slips)]]
            if event == "mend":
                run = autotf.update(slipped, scaled(slips, end), series=["y"])
            else:
                policy, slip = ("coefficients", None) if event == "resend" else (event, detail)
                slips |= {end - slip[0]: slip[1]} if slip else {}
                end += 1
                run, right = autotf.update(slipped, scaled(slips, end), policy), autotf.update(clean, Y[:end], policy)
            assert not run.failed and (set(slips.items()) <= accepted or run.summary["status"][0] != "ok")
        if right:
            run = autotf.update(slipped, Y[:end], series=["y"])
            pd.testing.assert_frame_equal(run.forecasts, right.forecasts, rtol=1e-9)
            assert set(codes(run)) <= set(codes(right))
