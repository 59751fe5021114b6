"""Verdicts on inputs whose truth is known, in the situations where one input judged alone goes wrong."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import autotf


def monthly(values, name="y"):
    return pd.Series(values, pd.period_range("2008-01", periods=len(values), freq="M"), name=name)


def ar(rng, phi, count):
    return lfilter([1], [1, -phi], rng.normal(size=count + 50))[50:]


def step(count, date):
    return monthly(1.0 * (np.arange(count) >= date), "law")


def driven(rng):
    """A delay of two months and a gain of 6."""
    x = monthly(50 + 3 * ar(rng, 0.7, 150), "x")
    return monthly(200 + lfilter([0, 0, 3], [1, -0.5], x - 50) + 2 * ar(rng, 0.4, 150)), x


def trials(count):
    return [np.random.default_rng([7, seed]) for seed in range(count)]


def warned(fit, code):
    return [notice.figures for notice in fit.warnings if notice.code == code]


@pytest.mark.parametrize(("places", "factor"), [([70], 10), ([0], 100), ([30, 100], 0.1), ([50, 51], 0), ([90], 1.6)])
def test_a_slip_that_y_ignores_is_set_aside_and_named(places, factor):
    y, x = driven(np.random.default_rng(1))
    x.iloc[places] *= factor
    fit = autotf.identify(y, x, log=False)
    assert fit.filters["x"].gain == pytest.approx(6, abs=0.5)
    (slip,) = warned(fit, "input_slip")
    assert slip["dates"] == list(x.index[places].astype(str)) and slip["value"] == x.iloc[places[0]]


def test_a_wild_value_that_y_follows_stays():
    y, x = driven(np.random.default_rng(1))
    pulse = 40.0 * (np.arange(len(x)) == 70)
    fit = autotf.identify(y + lfilter([0, 0, 3], [1, -0.5], pulse), x + pulse, log=False)
    assert fit.status == "ok" and not fit.model.outliers


@pytest.mark.parametrize("options", [{"outliers": False}, {"method": "gomez"}])
def test_values_stay_as_given_where_asked(options):
    y, x = driven(np.random.default_rng(1))
    x.iloc[70] *= 10
    fit = autotf.identify(y, x, log=False, **options)
    assert not {"input_slip", "unused_input_slip"} & {notice.code for notice in (*fit.warnings, *fit.notes)}


@pytest.mark.parametrize("place", [-1, -2])
def test_a_wild_value_that_has_not_reached_y_is_warned_of(place):
    y, x = driven(np.random.default_rng(1))
    x.iloc[place] += 30
    assert warned(autotf.identify(y, x), "input_value_suspect")[0]["dates"] == [str(x.index[place])]


def test_zeros_for_no_sale_do_not_turn_the_sign_of_a_price():
    for rng in trials(4):
        price, sold = monthly(10 + ar(rng, 0.6, 100), "price"), rng.random(100) > 0.08
        fit = autotf.identify((500 - 30 * (price - 10) + 30 * ar(rng, 0.3, 100)).rename("y") * sold, price * sold)
        assert fit.counterfactual("price", 8)["cumulative"].iloc[-1] < 0 and warned(fit, "input_slip")


def test_two_inputs_that_act_through_their_gap_are_both_kept():
    for rng in trials(5):
        ours, theirs = ar(rng, 0.6, 144) + 0.2 * np.array([ar(rng, 0.6, 144), ar(rng, 0.6, 144)])
        fit = autotf.identify(2.5 * (theirs - ours) + ar(rng, 0.4, 144), {"ours": ours, "theirs": theirs})
        assert fit.filters["ours"].gain < 0 < fit.filters["theirs"].gain


def test_inputs_that_cannot_be_told_apart_share_the_probability():
    rng = np.random.default_rng(0)
    a, b = ar(rng, 0.6, 144) + 0.03 * rng.normal(size=(2, 144))
    fit = autotf.identify(0.7 * a + ar(rng, 0.4, 144), {"a": a, "b": b})
    assert len(fit.filters) == 1 and warned(fit, "inputs_alike")
    assert fit.input_probabilities.sum() == pytest.approx(1, abs=0.05) and fit.input_probabilities.max() < 0.95


def test_a_modest_step_is_not_lost_to_differencing():
    law = step(120, 60)
    assert sum("law" in autotf.identify(monthly(ar(rng, 0.3, 120) + 1.5 * law), law).filters for rng in trials(10)) >= 9


def test_a_break_long_after_a_law_is_never_simply_its_effect():
    for delay, rng in enumerate(trials(6), 5):
        fit = autotf.identify(monthly(ar(rng, 0.5, 144) + 8 * step(144, 80 + delay)), step(144, 80))
        assert "law" not in fit.filters or warned(fit, "break_fits_as_well")


def test_an_effect_that_gathers_pace_gets_its_whole_gain():
    effect = 20 * np.clip((np.arange(120) - 71) / 10, 0, 1) ** 2
    for rng in trials(5):
        fit = autotf.identify(monthly(effect + ar(rng, 0.3, 120)), step(120, 72), log=False)
        assert fit.filters["law"].gain == pytest.approx(20, rel=0.1)


@pytest.mark.parametrize(("own", "effect"), [(0.8, 0.0), (0.0, 0.25)])
def test_an_input_must_share_more_than_a_season(own, effect):
    season, right = np.cos(np.pi * np.arange(144) / 6), 0
    for rng in trials(8):
        heat = monthly(10 * season + rng.normal(0, 2.5, 144), "heat")
        fit = autotf.identify(monthly(own * season + effect * heat + ar(rng, 0.3, 144)), heat)
        right += ("heat" in fit.filters) == bool(effect)
    assert right >= 7


def test_outliers_leave_an_input_its_own_events_but_still_take_a_gross_slip():
    ratios = []
    for rng in trials(8):
        frost = rng.gamma(0.7, 8, 300) * (rng.random(300) < 0.1)
        y = frost * rng.gamma(2, 0.5, 300) + rng.normal(size=300)
        ratios.append(autotf.identify(y, {"x": frost}, shapes=False).filters["x"].omega[0] / np.polyfit(frost, y, 1)[0])
    assert np.median(ratios) == pytest.approx(1, abs=0.03)
    y[frost.argmax()] += 1000
    assert ("AO", frost.argmax()) in autotf.identify(y, {"x": frost}, shapes=False).model.outliers


def test_the_first_dates_of_a_short_series_count():
    for rng in trials(6):
        x = np.append([5, -4, 6, -5], rng.normal(0, 0.3, 26))
        assert "x" in autotf.identify(x + rng.normal(size=30), {"x": x}, log=False).filters


def test_a_quick_saturation_is_found_among_many_zeros():
    rng = np.random.default_rng(0)
    x = rng.exponential(100, 150) * (rng.random(150) < 0.5)
    shape = autotf.identify(20 * x / (x + 2) + rng.normal(size=150), {"x": x}, log=False).model.shapes["x"]
    assert shape.kind == "saturating" and shape.point == pytest.approx(2, rel=0.4)


@pytest.mark.parametrize("method", ["auto", "gomez"])
def test_only_the_given_sign_is_kept(method):
    y, x = driven(np.random.default_rng(1))
    kept = {sign: autotf.identify(y, x, signs={"x": sign}, method=method).filters for sign in (-1, 1)}
    assert not kept[-1] and kept[1]["x"].gain > 0


def test_one_input_is_found_among_hundreds():
    rng = np.random.default_rng(0)
    y, x = driven(rng)
    crowd = pd.DataFrame({f"z{k}": ar(rng, 0.7, 150) for k in range(299)}, y.index).assign(x=x)
    assert list(autotf.identify(y, crowd).filters) == ["x"]
    with pytest.raises(autotf.InputError, match="at most 50 inputs"):
        autotf.identify(y, crowd, method="gomez")


@pytest.mark.parametrize("noise", [0.0, 0.02])
def test_a_price_that_rises_every_year_may_rise_again(noise):
    rng, steps = np.random.default_rng(0), np.zeros(120)
    steps[np.arange(5, 120, 13) + rng.integers(0, 5, 9)] = rng.uniform(0.3, 0.7, 9)
    y = monthly(10 + steps.cumsum() + rng.normal(0, noise, 120))
    fit = autotf.identify(y)
    assert not fit.model.outliers and not warned(fit, "huge_residual")
    assert fit.forecast(12)["upper"].iloc[-1] > y.iloc[-1] + 0.5


def test_an_input_that_only_stands_in_for_two_others_gives_way_to_them():
    right = 0
    for rng in trials(20):
        a, b, own = rng.normal(size=(3, 200))
        inputs = {"a": monthly(a), "b": monthly(b), "index": monthly((a + b) / 1.4 + 0.4 * own)}
        fit = autotf.identify(monthly(20 + a + b + rng.normal(0, 1.2, 200)), inputs, averaging=False)
        right += set(fit.filters) == {"a", "b"}
    assert right >= 17


@pytest.mark.parametrize(("frequency", "length"), [("D", 1445), ("W", 258)])
def test_a_holiday_that_an_input_hides_is_found_before_outliers_take_its_place(frequency, length):
    rng, dates = np.random.default_rng(0), pd.date_range("2019-01-06", periods=length + 14, freq=frequency)
    x = pd.Series(rng.normal(20, 4, len(dates)), dates, name="x")
    christmas = (dates.month == 12) & (dates.day <= 25) & (dates.day >= (25 if frequency == "D" else 19))
    y = 200 + 3 * x + 20 * np.sin(2 * np.pi * dates.day_of_year / 365.25) - 12 * christmas + rng.normal(size=len(dates))
    fit = autotf.identify(y[:length].rename("y"), x)
    assert christmas[length:].any() and not fit.model.outliers
    assert np.abs(fit.forecast(14)["forecast"] - y[length:]).max() < 4


def test_a_v_with_a_slow_side_is_found_before_a_like_input_takes_its_steep_side():
    """Heat acts at once and cold over weeks; ozone rises with heat, and has no effect."""
    rng, dates = np.random.default_rng(0), pd.date_range("2010-01-01", periods=1500, freq="D")
    temperature = 12 + 7 * np.sin(2 * np.pi * np.arange(1500) / 365.25) + 2 * ar(rng, 0.7, 1500)
    heat, cold = np.maximum(temperature - 19, 0), np.maximum(19 - temperature, 0)
    inputs = pd.DataFrame({"temperature": temperature, "ozone": 30 + 10 * heat + rng.normal(0, 5, 1500)}, dates)
    y = pd.Series(150 + 3 * heat + lfilter([0.8], [1, -0.85], cold) + rng.normal(0, 10, 1500), dates)
    fit = autotf.identify(y, inputs, log=False, averaging=False)
    assert list(fit.filters) == ["temperature"] and fit.model.shapes["temperature"].kind == "both"
