"""Kinds of series on which automatic tools are known to go wrong."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import autotf
import sweep
from autotf import InputError
from series import TRUE_FILTERS, codes, dated, decision, driven, seasonal, stated


def named(fit, code, figure):
    return {warning.figures[figure] for warning in fit.warnings if warning.code == code}


@pytest.mark.parametrize("value", [7.0, 0.0, -0.1])
def test_a_constant(value):
    fit = autotf.identify(dated([value] * 36))
    assert_allclose(fit.forecast(5)[["forecast", "lower", "upper"]], value, atol=1e-12)
    assert stated(fit, "exact_pattern")["pattern"] == "constant"


@pytest.mark.parametrize(
    "pattern",
    [lambda t: t + 1.0, lambda t: 1e6 - 0.1 * t, lambda t: t**2.0, lambda t: t % 12 + 0.5 * t, lambda t: 1.03**t],
)
@pytest.mark.parametrize("gaps", [[], [17]])
def test_an_exact_pattern_is_continued(pattern, gaps):
    y = dated(pattern(np.arange(40)))
    y.iloc[gaps] = np.nan
    assert_allclose(autotf.identify(y).forecast(14)["forecast"], pattern(np.arange(40, 54)), rtol=1e-9)


def test_short_series_say_what_was_left_out():
    months = autotf.identify(seasonal(14))
    assert not months.model.noise.seasonal
    assert stated(months, "too_short_for_season")["least"] == 28
    quarters = autotf.identify(dated(seasonal(12), "2010Q1", "Q"), calendar=True)
    assert not quarters.model.calendar
    assert "too_short_for_calendar" in {note.code for note in quarters.notes}


def test_a_few_values_give_a_naive_forecast_or_the_minimum():
    fit = autotf.identify([3.0, 5.0, 4.0, 6.5])
    assert fit.status == "fallback"
    assert_allclose(fit.forecast(3)["forecast"], 6.5)
    with pytest.raises(InputError, match="minimum is 3"):
        autotf.identify([1.0, 2.0])


# A rival with more terms than it needs has a flat likelihood, on which rounding decides where the search stops.
@pytest.mark.parametrize(("averaging", "tolerance"), [(False, 1e-5), (True, 5e-3)])
@pytest.mark.parametrize("factor", [1e-9, 1e12, 1e45])
def test_units_change_nothing(factor, averaging, tolerance):
    y = seasonal()
    y.iloc[70] *= 1.2
    for series, inputs in ((y, None), driven()):
        plain = autotf.identify(series, inputs, averaging=averaging)
        rescaled = None if inputs is None else inputs * [1 / factor, 3.0]
        scaled = autotf.identify(series * factor, rescaled, averaging=averaging)
        assert scaled.model == plain.model
        assert_allclose(scaled.forecast(12), plain.forecast(12) * factor, rtol=tolerance)


def test_a_zero_gets_shifted_logs_and_a_negative_value_levels():
    y = seasonal()
    y["2015-03"] = 0.0
    assert autotf.identify(y).model.scale.shift > 0
    with pytest.raises(InputError, match="'y': 2015-03 is 0"):
        autotf.identify(y, log=True)
    y["2015-03"] = -1.0
    fit = autotf.identify(y)
    assert not fit.model.log
    assert decision(fit, "log").figures["date"] == "2015-03"


def test_amounts_that_are_mostly_zeros():
    rng = np.random.default_rng(1)
    y = dated(rng.gamma(4, 1, 96) * (rng.random(96) < 0.2))
    fit = autotf.identify(y)
    assert 0 < fit.forecast(12)["forecast"].mean() < 3
    assert stated(fit, "mostly_zeros")["share"] == pytest.approx((fit.y == 0).mean(), abs=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_a_deep_fall_and_recovery(seed):
    truth = seasonal(168, seed)
    y = truth.copy()
    y["2020-04":"2020-09"] *= [0.2, 0.45, 0.65, 0.8, 0.9, 0.96]
    fit = autotf.identify(y[:"2022-12"])
    assert pd.Period("2020-04", "M") in [outlier.date for outlier in fit.model.outliers]
    assert_allclose(fit.forecast(12)["forecast"], truth["2023"], rtol=0.07)


def test_absorbed_and_repeated_regressors_are_dropped_by_name():
    y = seasonal()
    noise = np.random.default_rng(9).normal(size=144)
    fit = autotf.identify(y, regressors={"one": np.ones(144), "trend": np.arange(144) / 7, "z": noise, "z2": noise})
    assert fit.model.regressors == ("z",)
    assert named(fit, "regressor_absorbed", "regressor") == {"trend", "z2"}
    assert [note.figures["regressor"] for note in fit.notes if note.code == "regressor_constant"] == ["one"]
    assert np.isfinite(fit.bse).all()


def test_absorbed_and_repeated_inputs_are_dropped_by_name():
    y, inputs = driven()
    fit = autotf.identify(y, inputs.assign(one=5.0, trend=np.arange(150), twin=inputs["a"], empty=np.nan))
    assert fit.model.transfer == TRUE_FILTERS
    assert named(fit, "input_dropped", "input") == {"one", "trend", "twin", "empty"}
    assert np.isfinite(fit.bse).all()


def test_a_near_copy_of_an_input_is_dropped():
    y, inputs = driven()
    fit = autotf.identify(y, inputs.assign(near=inputs["a"] + 1e-4 * np.random.default_rng(3).normal(size=150)))
    assert fit.model.transfer == TRUE_FILTERS
    assert stated(fit, "input_dropped").items() >= {"input": "near", "twin": "a"}.items()


def test_future_inputs_are_matched_by_name_and_date():
    y, inputs = driven(future=6)
    fit = autotf.identify(y, inputs.iloc[:150])
    expected = autotf.identify(y, inputs).forecast(6)
    for future in (inputs.iloc[150:], inputs.iloc[:149:-1, ::-1], inputs, inputs.iloc[150:].to_timestamp()):
        assert_allclose(fit.forecast(6, future), expected)


def test_a_gap_among_future_inputs_keeps_its_uncertainty():
    y, inputs = driven(future=8)
    fit, later = autotf.identify(y, inputs.iloc[:150], averaging=False), inputs.iloc[150:]
    nothing, everything, gappy = (fit.forecast(8, given) for given in (None, later, later.iloc[2:]))
    assert_allclose(gappy.iloc[:2], nothing.iloc[:2])
    assert gappy["std_error"].iloc[2] == pytest.approx(everything["std_error"].iloc[2])
    assert everything["std_error"].iloc[4] < gappy["std_error"].iloc[4] < nothing["std_error"].iloc[4]
    with pytest.raises(InputError, match="starts at 2023-07, after the forecast's dates"):
        fit.forecast(8, later.shift(12, freq="M"))


def test_the_output_is_not_its_own_input():
    y, inputs = driven()
    fit = autotf.identify(y, inputs.assign(y=y))
    assert fit.model.transfer == TRUE_FILTERS
    assert stated(fit, "input_dropped")["input"] == "y"


def test_a_season_without_dates_is_pointed_out():
    values = autotf.example("airline")["passengers"].to_numpy()
    assert stated(autotf.identify(values), "season_without_dates")["period"] == 12
    assert "season_without_dates" not in codes(autotf.identify(values, period=1))
    assert not autotf.identify(autotf.example("sales")["sales"]).warnings


def test_negative_forecasts_of_a_series_that_never_was_are_noted():
    falling = np.arange(60.0)[::-1] + np.random.default_rng(0).random(60)
    assert autotf.identify(falling, log=False).forecast(5).attrs["notes"][0].code == "forecast_floored"


def test_a_regressor_that_ends_too_soon():
    y, inputs = driven(future=2)
    with pytest.raises(InputError, match="'b' has no value for 2022-09"):
        autotf.identify(y, regressors=inputs["b"]).forecast(3)


def test_gaps_in_an_input_and_a_late_start():
    y, inputs = driven()
    inputs.iloc[:20, 0] = inputs.iloc[[60, 61, 149], 1] = np.nan
    fit = autotf.identify(y, inputs)
    assert fit.model.transfer == TRUE_FILTERS
    assert stated(fit, "input_starts_late").items() >= {"input": "a", "date": "2011-09"}.items()
    assert stated(fit, "input_gaps").items() >= {"input": "b", "dates": ["2015-01", "2015-02", "2022-06"]}.items()


def test_a_late_input_with_no_effect_costs_no_history():
    late = dated(np.random.default_rng(4).normal(size=40), "2018-09", name="late")
    assert autotf.identify(seasonal(), late).model == autotf.identify(seasonal()).model
    y, inputs = driven()
    fit = autotf.identify(y, inputs.assign(late=dated(late.iloc[:14], "2021-05")))
    assert fit.model == autotf.identify(y, inputs).model
    assert stated(fit, "unused_input_starts_late").items() >= {"input": "late", "date": "2021-05"}.items()
    assert decision(fit, "filter of late").choice == "no effect"


def test_pinned_outliers():
    fit = autotf.identify(seasonal(), pinned_outliers=[("ls", "2015-06"), ("AO", "1999-01")], outliers=False)
    assert fit.model.outliers == (("LS", pd.Period("2015-06", "M")),)
    assert stated(fit, "outlier_outside_sample")["outlier"] == "AO 1999-01"


@pytest.mark.parametrize(("kind", "rest"), [("step", 1.0), ("pulse", 0.0)])
def test_an_intervention(kind, rest):
    event = dated(np.arange(120) >= 70 if kind == "step" else np.arange(120) == 70, name="event")
    noise = lfilter([1], [1, -0.4], np.random.default_rng(2).normal(size=120))
    fit = autotf.identify(dated(50 + lfilter([0, 0, 15], [1, -0.7], event) + noise), event, log=False)
    assert fit.model.transfer == {"event": (2, 0, 1)}
    assert fit.filters["event"].gain == pytest.approx(50, rel=0.15)
    assert not fit.model.outliers
    assert stated(fit, "input_is_intervention") == {"input": "event", "form": kind}
    assert_allclose(fit.forecast(6), fit.forecast(6, dated([rest] * 6, "2020-01", name="event")))


def test_rejected_calendar_effects_leave_no_trace():
    fit = autotf.identify(seasonal())
    assert not fit.model.calendar
    assert not any(word in fit.summary().lower() for word in ("easter", "monday", "working", "leap", "calendar"))
    assert abs(decision(fit, "Easter").statistic) < decision(fit, "Easter").threshold
    assert decision(fit, "trading days").statistic > decision(fit, "trading days").threshold


def test_residuals_have_no_start_up_spike():
    fit = autotf.identify(seasonal() + 1e6, noise=(0, 1, 1, 0, 1, 1), log=False, outliers=False)
    assert fit.resid.index[0] == pd.Period("2011-02", "M")
    assert fit.resid.abs().iloc[:13].max() < 3 * fit.resid.std()


def test_a_delayed_input_needs_no_future_at_first():
    y, inputs = driven(future=4)
    fit = autotf.identify(y, inputs[["a"]].iloc[:150], transfer={"a": (3, 0, 1)})
    alone, told = fit.forecast(4), fit.forecast(4, inputs[["a"]])
    assert_allclose(alone.iloc[:3], told.iloc[:3])
    assert alone["std_error"].iloc[3] > told["std_error"].iloc[3]
    assert fit.forecast(1).attrs["notes"] == []


@pytest.mark.parametrize("role", ["inputs", "regressors"])
@pytest.mark.parametrize("slip", [100, -100])
def test_a_future_value_in_other_units_is_pointed_out(role, slip):
    y, inputs = driven(future=3)
    sound = inputs[["b"]] + 20
    wrong = sound.mask(sound.index.to_series() == "2022-08", slip * sound, axis=0)
    figures = {"input": "b", "value": wrong.loc["2022-08", "b"], "date": "2022-08"}.items()
    fit = autotf.identify(y, **{role: sound})
    assert "future_out_of_range" not in codes(fit)
    assert fit.forecast(3, **{role: sound}).attrs["notes"] == []
    note = fit.forecast(3, **{role: wrong}).attrs["notes"][0]
    assert note.code == "future_out_of_range" and note.figures.items() >= figures
    assert stated(autotf.identify(y, **{role: wrong}), "future_out_of_range").items() >= figures
    assert stated(fit.update(y, **{role: wrong}), "future_out_of_range").items() >= figures


def test_bad_cells_are_named():
    y = seasonal()
    with pytest.raises(InputError, match=r"'y' is infinite in row 3 \(2010-03\)"):
        autotf.identify(y.mask(y.index == "2010-03", np.inf))
    with pytest.raises(InputError, match=r"'x' has 'high' in row 2 \(2010-02\)"):
        autotf.identify(y, y.astype(object).mask(y.index == "2010-02", "high").rename("x"))
    with pytest.raises(InputError, match="'y' has the date 2010-05 twice, in rows 5 and 145"):
        autotf.identify(pd.concat([y, y.iloc[[4]]]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda y: autotf.identify(np.ones(100_001)), "limit is 100,000"),
        (lambda y: autotf.identify(y, np.ones((144, 501))), "limit is 500"),
        (lambda y: autotf.identify(y * 1e60), r"Keep it below 1e\+50"),
        (lambda y: autotf.identify(y, max_lag=121), "max_lag must be .* 120"),
        (lambda y: autotf.identify(y).forecast(10**9), "horizon must be .* 1,000"),
        (lambda y: autotf.identify(pd.Series([1.0, 2, 3], [0, 1, 10**12])), "span more than 100,000"),
        (lambda y: autotf.identify(np.where(np.arange(9000) % 2, np.nan, 1.0)), "4,499 missing values"),
    ],
)
def test_limits(call, message):
    with pytest.raises(InputError, match=message):
        call(seasonal())


def test_a_slice_of_the_sweep():
    outcomes = {sweep.outcome(0, number) for number in range(250)}
    assert outcomes == {"ok", "warning", "fallback", "refused"}


@pytest.mark.parametrize(
    ("seed", "number"),
    [(0, 473), (1, 3772), (3, 7245), (3, 8865)],
)
def test_degenerate_fits_give_finite_figures_and_are_not_ok(seed, number):
    """Models that are nearly singular, or exact on the dates that all of an input's lags share."""
    assert sweep.outcome(seed, number) in ("warning", "fallback")


def test_a_series_that_goes_flat_keeps_its_last_value_in_the_interval():
    y, inputs, options = sweep.odd_case(1, 484)
    forecast = autotf.identify(y, inputs, **options).forecast(3)
    assert np.isfinite(forecast).all(axis=None)
    assert ((forecast["lower"] < y.iloc[-1]) & (y.iloc[-1] < forecast["upper"])).all()


def test_a_slip_in_an_input_is_named_while_its_delay_still_hides_it():
    sales = autotf.example("sales")
    assert autotf.identify(sales["sales"], sales["lead"]).status == "ok"
    sales.loc[sales.index[-2], "lead"] *= 10
    fit = autotf.identify(sales["sales"], sales["lead"])
    assert fit.model.transfer["lead"].b == 3
    assert "future_out_of_range" in codes(fit)


@pytest.mark.parametrize("seed", [120, 162, 181, 184])  # where an MA root of 1 fits best by chance
def test_chance_does_not_give_a_noise_under_which_a_step_is_known_exactly(seed):
    step = 1.0 * (np.arange(60) >= 39)
    y = 100 + 3 * np.random.default_rng(seed).normal(size=60) + lfilter([7.5], [1, -0.7], step)
    dates = pd.date_range("2018-01-01", periods=60, freq="MS")
    effect = autotf.identify(pd.Series(y, dates), pd.Series(step, dates, name="law"), log=False).effects().iloc[0]
    width_for_two_means = 2 * 1.96 * 3 * np.sqrt(1 / 39 + 1 / 21)
    assert effect.upper - effect.lower > 0.8 * width_for_two_means


def test_a_series_that_was_differenced_once_too_often_keeps_its_ma_root():
    x, shocks = np.random.default_rng(0).normal(size=(2, 151))
    fit = autotf.identify(np.diff(2 * x + shocks), {"x": np.diff(x)})
    assert fit.params["ma1"] < -0.95
    assert not fit.model.noise.d
