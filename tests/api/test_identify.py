"""The searches: what they find, what they leave alone, and what they say about it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pmdarima import auto_arima
from scipy.signal import lfilter

import autotf
import benchmark_orders
import simulation
from autotf import InputError, Model, Noise
from autotf.data.alignment import align
from autotf.estimation.terms.almanac import with_dates
from autotf.estimation.terms.day_counts import CalendarEffects
from autotf.identification.filters.shanks import corrected_aic, shanks
from autotf.identification.noise import search as univariate
from series import TRUE_FILTERS, dated, driven, seasonal


def decided(fit, subject, **figures):
    return next(d for d in fit.decisions if d.subject == subject and figures.items() <= d.figures.items())


def test_series_m():
    """Box and Jenkins have 4.82/(1 − 0.72B) at a delay of 3."""
    sales = autotf.example("sales")
    fit = autotf.identify(sales["sales"], sales["lead"], log=False)
    assert fit.model.transfer == {"lead": (3, 0, 1)}
    assert fit.model.noise[:3] == (0, 1, 1)
    lead = fit.filters["lead"]
    assert lead.omega == pytest.approx([4.75], abs=0.1)
    assert lead.delta == pytest.approx([1, -0.72], abs=0.01)
    assert_allclose(lead.impulse(6), [0, 0, 0, *(lead.omega[0] * (-lead.delta[1]) ** np.arange(3))])
    assert lead.step(200)[-1] == pytest.approx(lead.gain)
    assert "4.701 / (1 - 0.7258 B) lead[t-3]" in fit.summary()
    assert all(score > 0 for _, score in decided(fit, "filter", input="lead").runners_up)
    assert autotf.estimate(sales["sales"], sales[["lead"]], fit.model).llf == pytest.approx(fit.llf, abs=1e-5)


def test_air_passengers_get_the_airline_model_in_logs():
    model = autotf.identify(autotf.example("airline")["passengers"]).model
    assert (model.log, model.noise) == (True, Noise(0, 1, 1, 0, 1, 1, 12))


# Each floor lies two to three standard errors below the rate in docs/benchmarks.md, at this number of cases.
@pytest.mark.parametrize(
    ("suite", "floor"), [("single", 0.87), ("correlated", 0.72), ("driven", 0.9), ("monthly", 0.84)]
)
def test_accuracy_on_simulated_series(suite, floor):
    figures = benchmark_orders.figures(suite, seed=1, count=80)
    assert figures["orders right"] >= floor
    assert figures["delay right"] >= 0.95
    assert 0.88 <= figures["95% cover"] <= 0.98


def test_idle_inputs_are_dropped():
    figures = benchmark_orders.figures("idle", seed=1, count=80)
    assert figures["idle kept"] <= 0.05
    assert figures["error / ideal"] <= 1.15


@pytest.mark.parametrize(
    ("ar", "ma", "expected"),
    [
        ([1], [1], (0, 0, 0)),
        ([1, -0.6], [1], (1, 0, 0)),
        ([1, -1.2, 0.6], [1], (2, 0, 0)),
        ([1, -1], [1, -0.5], (0, 1, 1)),
        ([1, -1.7, 0.7], [1], (1, 1, 0)),
        ([1, -2, 1], [1, -0.5], (0, 2, 1)),
    ],
)
def test_noise_orders_are_mostly_found(ar, ma, expected):
    shocks = np.random.default_rng(0).normal(size=(20, 300))
    found = [autotf.identify(lfilter(ma, ar, row), log=False).model.noise[:3] for row in shocks]
    assert found.count(expected) >= 14


def test_outliers_are_found_by_kind_and_date():
    y = seasonal()
    y["2012-05"] *= 1.15
    y["2015-09":] *= 0.85
    y["2019-02":] *= np.exp(0.2 * 0.7 ** np.arange(35))
    fit = autotf.identify(y)
    assert list(map(str, fit.model.outliers)) == ["AO 2012-05", "LS 2015-09", "TC 2019-02"]
    assert_allclose(fit.params[-3:], [np.log(1.15), np.log(0.85), 0.2], atol=0.025)
    assert {outlier.kind for outlier in autotf.identify(y, outliers=["AO"]).model.outliers} == {"AO"}
    assert not autotf.identify(y, critical_value=50).model.outliers


@pytest.mark.parametrize(("holidays", "window"), [(None, 6), ("DE-BY", 15)])
def test_calendar_effects_are_found_and_forecast(holidays, window):
    truth = seasonal(192)
    term = CalendarEffects(with_dates(autotf.Calendar(1, True, True, window, holidays), align(truth)))
    columns = dict(zip(term.names, term.columns(align(truth), 0, 192), strict=True))
    effect = np.exp(0.01 * columns["working_days"] + 0.08 * columns["easter"] + 0.06 * columns["leap_year"])
    fit = autotf.identify((truth * effect).iloc[:180], calendar=holidays or True, easter_window=window)
    assert fit.model.calendar == autotf.Calendar(1, True, True, window, holidays)
    assert_allclose(fit.params[["working_days", "easter", "leap_year"]], [0.01, 0.08, 0.06], rtol=0.25)
    plain = autotf.identify(truth.iloc[:180], calendar=False).forecast(12)["forecast"]
    assert_allclose(fit.forecast(12)["forecast"] / plain, effect[180:], atol=0.015)


def test_an_elasticity_is_found_and_can_be_pinned_away():
    price = dated(
        np.exp(lfilter([1], [1, -0.8], 0.3 * np.random.default_rng(5).normal(size=145))), "2009-12", name="price"
    )
    y = (seasonal() * price.shift(1) ** -0.7).dropna()
    fit = autotf.identify(y, price)
    assert (fit.model.log, fit.model.log_inputs, fit.model.transfer) == (True, ("price",), {"price": (1, 0, 0)})
    assert fit.filters["price"].gain == pytest.approx(-0.7, abs=0.02)
    assert autotf.identify(y, price, log_inputs=False).model.log_inputs == ()
    assert autotf.identify(y, price, log=False).model.log_inputs == ()


def test_a_delay_of_a_year_beside_an_unrelated_random_walk():
    x, walk = np.random.default_rng(6).normal(size=(2, 156)).cumsum(axis=1)
    fit = autotf.identify(seasonal() + 4 * x[:-12], {"x": x[12:], "walk": walk[12:]}, log=False)
    assert fit.model.transfer == {"x": (12, 0, 0)}
    assert decided(fit, "filter", input="walk").code == "filter_gains_too_little"


def test_column_order_and_jobs_change_nothing():
    case = simulation.economy(np.random.default_rng(7), real=4, idle=4, length=200)
    fit = autotf.identify(case.y, case.inputs, log=False)
    assert fit.model.transfer.keys() == {name for name, truth in case.truth.items() if truth}
    assert autotf.identify(case.y, case.inputs.iloc[:, ::-1], log=False).model == fit.model
    assert autotf.identify(case.y, case.inputs, log=False, n_jobs=2).params.equals(fit.params)


def test_an_input_that_shows_only_in_logs_is_kept_though_y_alone_prefers_levels():
    # The seat-belt law's effect on front-seat passengers, 11 months on.
    front = autotf.read(Path(__file__).parents[2] / "regression_fixtures" / "front_seats.csv")
    data = autotf.example("seatbelts").join(front)[:"1983-12"]
    assert not autotf.identify(data["front"]).model.log
    fit = autotf.identify(data["front"], data[["kms", "petrol_price", "law"]])
    assert fit.model.log
    year_on_year = np.log(data["front"]).diff(12)["1983-02":].mean()
    assert fit.params["law.omega0"] == pytest.approx(year_on_year, abs=0.05)


def test_what_is_pinned_stays():
    y, inputs = driven()
    fit = autotf.identify(y, inputs, noise=(2, 1, 0), transfer={"b": (5, 1, 0)}, mean=True, log=False, calendar=False)
    assert (fit.model.noise[:6], fit.model.mean, fit.model.transfer["b"]) == ((2, 1, 0, 0, 0, 0), True, (5, 1, 0))


def test_a_regressor_is_kept_and_cannot_take_a_built_in_name():
    z = np.random.default_rng(8).normal(size=144)
    fit = autotf.identify(seasonal(), regressors={"ma1": z})
    assert fit.model.regressors == ("ma1",)
    assert abs(fit.tvalues["ma1 (regressor)"]) < 2 < abs(fit.tvalues["ma1"])


def test_shanks_recovers_an_exact_filter():
    weights = lfilter([2.0, -1.0], [1, -0.9, 0.4], np.eye(1, 14)[0])
    found = shanks(weights, 1, 2)
    assert_allclose([*found.omega, *found.delta], [2, -1, 1, -0.9, 0.4])
    scores = corrected_aic(weights, 2, 2)
    assert min(scores, key=scores.get) == (1, 2)


def test_gomez_on_the_model_of_the_papers_example():
    """(1 − B) y = (3 − 2B)(1 − B) x[t−1] + (1 − 0.7B) a, with 130 observations."""
    right = 0
    for seed in range(20):
        x, shocks = np.random.default_rng(seed).normal(size=(2, 130))
        y = lfilter([0, 3, -2], [1], 3 * x) + lfilter([1, -0.7], [1, -1], shocks)
        fit = autotf.identify(y, {"x": 3 * x}, log=False, method="gomez")
        assert_allclose(fit.filters["x"].impulse(4), [0, 3, -2, 0], atol=0.15)
        assert fit.evidence["x"].significant.to_numpy().sum() == 1
        right += fit.model.transfer["x"] == (1, 1, 0)
    assert right >= 12


@pytest.mark.filterwarnings("ignore")
def test_pmdarima_as_the_noise_engine():
    y = lfilter([1], [1, -1.2, 0.6], np.random.default_rng(1).normal(size=200))
    fit = autotf.identify(y, noise="pmdarima")
    assert decided(fit, "arma_orders").code == "arma_orders_pmdarima"
    theirs = auto_arima((y - y.mean()) / np.diff(y).std(), seasonal=False, max_p=3, max_q=3)
    assert fit.model.noise[:3] == theirs.order
    assert fit.status != "fallback"


@pytest.mark.parametrize(
    ("verdicts", "code"),
    [
        ([False, True], "pmdarima_fallback"),
        ([False, False], "naive_fallback"),
    ],
)
def test_fallbacks_are_recorded(monkeypatch, verdicts, code):
    left = iter(verdicts)
    monkeypatch.setattr(univariate, "is_usable", lambda _solution: next(left))
    fit = autotf.identify(np.random.default_rng(1).normal(size=60).cumsum())
    assert fit.status == "fallback"
    assert code in [warning.code for warning in fit.warnings]


def test_an_inputs_own_uncertainty_widens_the_intervals_by_the_right_amount():
    x, shocks = np.random.default_rng(2).normal(size=(2, 2000))
    x = x.cumsum()
    model = Model(Noise(), mean=True, transfer={"x": (2, 0, 0)})
    fit = autotf.estimate(3 * np.roll(x, 2) + shocks, {"x": x}, model)
    assert_allclose(fit.forecast(5)["std_error"] ** 2, [1, 1, 10, 19, 28], rtol=0.15)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "gomes"}, "Did you mean 'gomez'"),
        ({"transfer": {"aa": (0, 0, 0)}}, "'aa' is not among the inputs .* Did you mean 'a'"),
        ({"transfer": {"a": (1, 0)}}, r"\(b, h, r\)"),
        ({"noise": (0, 3, 1)}, "order d must be .* 0 to 2"),
        ({"noise": "arima"}, "noise must be"),
        ({"log": "yes"}, "log must be True, False or None"),
        ({"calendar": "DE-XX"}, "XX"),
        ({"outliers": [("AO", "2015-01")]}, "pinned_outliers"),
        ({"pinned_outliers": [("AO", "soon")]}, "'soon' is not a date"),
        ({"transfer": {"a": (100, 60, 0)}}, "this model needs"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        autotf.identify(*driven(), **options)


def test_gaps_do_not_spoil_the_filters():
    y, inputs = driven()
    assert (
        autotf.identify(y.drop(pd.PeriodIndex(["2011-03", "2016-07", "2016-08"], freq="M")), inputs).model.transfer
        == TRUE_FILTERS
    )


def test_pinning_the_filter_that_the_search_finds_changes_no_other_verdict():
    belts = autotf.example("seatbelts")
    y, inputs = belts["drivers"], belts[["law", "petrol_price", "kms"]]
    free = autotf.identify(y, inputs)
    pinned = autotf.identify(y, inputs, transfer={"law": free.model.transfer["law"]})
    assert pinned.model.transfer == free.model.transfer
    assert pinned.input_probabilities["petrol_price"] == pytest.approx(
        free.input_probabilities["petrol_price"], abs=0.02
    )
