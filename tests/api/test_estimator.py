"""AutoTF gives what `identify` gives, in the shapes that pmdarima and scikit-learn expect."""

import inspect
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pmdarima.model_selection import RollingForecastCV, SlidingWindowForecastCV, cross_val_predict, cross_val_score
from pmdarima.pipeline import Pipeline
from pmdarima.preprocessing import BoxCoxEndogTransformer, FourierFeaturizer, LogEndogTransformer
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import autotf
from autotf import AutoTF, InputError

DATA = autotf.example("sales").set_axis(pd.period_range("2000-01", periods=150, freq="M"))
Y, X = DATA["sales"], DATA[["lead"]]
PINNED = {"log": False, "noise": (0, 1, 1), "mean": True, "outliers": False, "calendar": False}
LEAD = PINNED | {"transfer": {"lead": (3, 0, 1)}}


def reference(start, stop, horizon=6, level=0.95):
    return autotf.identify(Y.iloc[start:stop], X.iloc[start:], **LEAD).forecast(horizon, level=level)


def test_keywords_mirror_identify():
    parameters = inspect.signature(autotf.identify).parameters.values()
    assert AutoTF().get_params() == {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}


def test_predictions_and_intervals():
    model = AutoTF(**LEAD).fit(Y[:140], X[:140])
    values, interval = model.predict(6, X[140:146], return_conf_int=True, alpha=0.2)
    expected = reference(0, 140, level=0.8)
    assert values.index.equals(Y.index[140:146])
    assert_allclose(values, expected["forecast"])
    assert_allclose(interval, expected[["lower", "upper"]])
    assert model.summary() == model.result_.summary()


@pytest.mark.parametrize(
    ("as_y", "as_x", "name", "kind"),
    [
        (np.asarray, np.asarray, "x1", np.ndarray),
        (list, lambda x: x, "lead", np.ndarray),
        (lambda y: y, lambda x: x.reset_index(drop=True), "lead", pd.Series),
        (lambda y: y.reset_index(drop=True), lambda x: x.reset_index(drop=True), "lead", pd.Series),
        (lambda y: pl.Series("sales", y.to_numpy()), pl.from_pandas, "lead", np.ndarray),
        (lambda y: y.to_timestamp(), lambda x: pl.from_pandas(x.to_timestamp().reset_index()), "lead", pd.Series),
    ],
)
def test_every_kind_of_data_through_fit_update_and_predict(as_y, as_x, name, kind):
    model = AutoTF(**PINNED, transfer={name: (3, 0, 1)}).fit(as_y(Y[:130]), as_x(X[:130]))
    values = model.update(as_y(Y[130:140]), as_x(X[130:140])).predict(6, as_x(X[140:146]))
    assert isinstance(values, kind)
    assert_allclose(values, reference(0, 140)["forecast"], atol=1e-3)
    assert len(model.predict_in_sample()) == 140


def test_in_sample_predictions_of_a_random_walk():
    y = np.array([np.nan, 3, 5, 4, 8, 7, 9, 12, 10, 11, np.nan])
    model = AutoTF(**PINNED | {"noise": (0, 1, 0), "mean": False}).fit(y)
    values, interval = model.predict_in_sample(return_conf_int=True)
    assert_allclose(values, [np.nan, np.nan, *y[1:-2], np.nan])
    sigma = np.sqrt(np.nanmean(np.diff(y) ** 2))
    assert_allclose((interval[:, 1] - values)[2:-1], 1.959964 * sigma, rtol=1e-6)
    assert_allclose(model.predict_in_sample(start=3, end=4), [5, 4])
    # The missing last row counts, so the next period is two steps from the last observation.
    assert_allclose(model.predict(1, return_conf_int=True)[1], model.result_.forecast(2)[["lower", "upper"]][1:])
    assert_allclose(model.update(20.0).predict(2), [20, 20])


def test_the_defaults_give_the_forecasts_and_intervals_of_the_fit():
    y = autotf.example("airline").squeeze()
    values, interval = AutoTF().fit(y).predict(12, return_conf_int=True, alpha=0.1)
    expected = autotf.identify(y).forecast(12, level=0.9)[["forecast", "lower", "upper"]]
    assert_allclose(np.column_stack([values, interval]), expected, rtol=1e-12)


@pytest.mark.parametrize("start", ["2005-03", pd.Period("2005-03"), pd.Timestamp("2005-03-01"), 62])
def test_in_sample_predictions_start_at_a_date(start):
    model = AutoTF(**LEAD).fit(Y, X)
    values = model.predict_in_sample(start=start, end="2005-06")
    pd.testing.assert_series_equal(values, model.result_.fittedvalues["2005-03":"2005-06"], check_names=False)


@pytest.mark.parametrize("transformer", [LogEndogTransformer(), BoxCoxEndogTransformer(lmbda=0)])
def test_a_pipeline_that_takes_logs(transformer):
    pipeline = Pipeline([("log", transformer), ("model", AutoTF(**LEAD))]).fit(Y[:130], X[:130])
    pipeline.update(Y[130:140], X[130:140], maxiter=5)
    values, interval = pipeline.predict(6, X[140:146], return_conf_int=True)
    fit = autotf.identify(np.log(Y[:140]), X, **LEAD)
    expected = np.exp(fit.forecast(6)[["forecast", "lower", "upper"]])
    assert_allclose(np.column_stack([values, interval]), expected, rtol=1e-4)
    assert_allclose(pipeline.predict_in_sample(X[:140])[-100:], np.exp(fit.fittedvalues)[-100:], rtol=1e-4)
    assert "lead" in pipeline.summary()


@pytest.mark.parametrize("as_y", [np.asarray, pd.Series])
def test_a_pipeline_with_fourier_terms(as_y):
    wave = 10 * np.sin(2 * np.pi * np.arange(156) / 7.5)
    y = wave + np.random.default_rng(0).normal(0, 0.1, 156)
    pipeline = Pipeline([("fourier", FourierFeaturizer(7.5, 1)), ("model", AutoTF(log=False))]).fit(as_y(y[:140]))
    assert_allclose(pipeline.update(as_y(y[140:150])).predict(6), wave[150:], atol=0.2)
    assert_allclose(pipeline.predict_in_sample(start=50), wave[50:150], atol=0.3)


def test_no_iterations_keep_the_coefficients():
    model = AutoTF(**LEAD).fit(Y[:130], X[:130])
    before = model.result_.params
    assert_allclose(model.update(Y[130:140], X[130:140], maxiter=0).result_.params, before)
    assert not np.allclose(model.update(Y[140:], X[140:], maxiter=1).result_.params, before)


def test_regressors_are_named_columns():
    model = AutoTF(**PINNED, regressors=["lead"]).fit(Y[:130], X[:130]).update(Y[130:140], X[130:140])
    expected = autotf.identify(Y[:140], regressors=X, **PINNED).forecast(3)
    assert_allclose(model.predict(3, X[140:143]), expected["forecast"], atol=1e-3)


def test_categories_are_regressors():
    offers = pd.DataFrame({"offer": np.random.default_rng(0).choice(["none", "none", "tv", "web"], 150)}, Y.index)
    model = AutoTF(**PINNED).fit(Y[:130], offers[:130]).update(Y[130:140], offers[130:140])
    expected = autotf.identify(Y[:140], regressors=offers, **PINNED).forecast(3)
    assert_allclose(model.predict(3, offers[140:143]), expected["forecast"], atol=1e-3)


def test_a_faster_input():
    y, pins = Y.groupby(Y.index.asfreq("Q")).mean(), PINNED | {"transfer": {"lead": (1, 0, 1)}}
    model = AutoTF(**pins).fit(y[:44], X[:132])
    assert_allclose(model.predict(2, X[132:137]), autotf.identify(y[:44], X[:137], **pins).forecast(2)["forecast"])
    expected = model.result_.update(y[:46], X[:138]).forecast(3, X[138:142])["forecast"]
    assert_allclose(model.update(y[44:46], X[132:138]).predict(3, X[138:142]), expected)


def test_clone_and_pickle():
    model = AutoTF(**LEAD).fit(Y, X)
    assert_allclose(pickle.loads(pickle.dumps(model)).predict(3), model.predict(3))
    copy = clone(model).set_params(max_lag=5)
    assert copy.get_params() == model.get_params() | {"max_lag": 5}
    with pytest.raises(NotFittedError):
        copy.predict(3)


@pytest.mark.parametrize("data", [DATA, DATA.reset_index(drop=True)])
def test_cross_validation(data):
    y, x = data["sales"], data[["lead"]]
    predictions = cross_val_predict(AutoTF(**LEAD), y, x, cv=RollingForecastCV(h=6, step=6, initial=138))
    assert_allclose(predictions, np.concatenate([reference(0, stop)["forecast"] for stop in (138, 144)]))
    windows = SlidingWindowForecastCV(h=6, step=20, window_size=120)
    scores = cross_val_score(AutoTF(**LEAD), y, x, "mean_absolute_error", windows, error_score="raise")
    assert_allclose(scores, [(reference(k, k + 120)["forecast"] - Y).abs().mean() for k in (0, 20)])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model.update(Y, X), "only new observations, from 2011-09 on"),
        (lambda model: model.predict_in_sample(start="2030-01"), "start must lie from 2000-01 to 2011-08"),
        (lambda model: model.predict_in_sample(dynamic=True), "backtest"),
        (lambda model: model.update([]), "no observations"),
        (lambda model: model.predict(3, np.ones(5)), "5 rows for 3 periods"),
        (lambda model: model.predict(1, {"leed": [1.0]}), "Did you mean 'lead'"),
        (lambda model: model.predict(1, alpha=5), "alpha must lie"),
        (lambda model: AutoTF(regressors=X).fit(Y), "must name columns of X"),
    ],
)
def test_mistakes_are_explained(call, message):
    with pytest.raises(InputError, match=message):
        call(AutoTF(**LEAD).fit(Y[:140], X[:140]))


@pytest.mark.parametrize("regressors", [None, "price"])
def test_in_sample_predictions_use_the_given_inputs(regressors):
    rng = np.random.default_rng(0)
    price = pd.DataFrame({"price": rng.normal(10, 2, 100)})
    model = AutoTF(log=False, regressors=regressors).fit(50 + 3 * price["price"] + rng.normal(size=100), price)
    values, interval = model.predict_in_sample(price, None, None, False, True, 0.2)
    other, moved = model.predict_in_sample(price + 10, return_conf_int=True, alpha=0.2)
    assert_allclose(other - values, 30, rtol=0.05)
    assert_allclose(np.diff(moved), np.diff(interval))
    assert_allclose(model.predict_in_sample(price[90:] + 10, start=90), other[90:])
    assert_allclose(model.predict_in_sample(price[:40]), values)
    with pytest.raises(autotf.InputError, match="40 rows"):
        model.predict_in_sample(price[:40] + 10)


def test_maxiter_in_the_place_where_pmdarima_has_it():
    model = AutoTF(**LEAD).fit(Y[:140], X[:140])
    before = model.result_.params
    assert model.update(Y[140:143], X[140:143], 0).result_.params.equals(before)
    assert model.update(Y[143:146], X[143:146], "fixed").result_.params.equals(before)
    assert not model.update(Y[146:], X[146:], 50).result_.params.equals(before)


@pytest.mark.parametrize("period", [4, 7, 12, 24])
def test_a_smooth_season_in_an_array_is_warned_of(period):
    rng, t = np.random.default_rng(period), np.arange(10 * period)
    y = np.exp(7 + 0.002 * t + 0.15 * np.sin(2 * np.pi * t / period) + rng.normal(0, 0.015, len(t)))
    warnings = AutoTF().fit(y).result_.warnings
    assert [warning.figures["period"] for warning in warnings if warning.code == "season_without_dates"] == [period]


@pytest.mark.parametrize("counts", [True, False])
def test_past_intervals_cover_a_series_with_zeros(counts):
    rng = np.random.default_rng(3)
    season = np.sin(np.arange(300) * np.pi / 6)
    y = (
        rng.poisson(np.exp(0.5 + season))
        if counts
        else np.maximum(np.exp(2 + 2 * season + rng.normal(0, 0.4, 300)) - 1, 0)
    )
    model = AutoTF(period=12, counts=counts, outliers=False).fit(y)
    assert model.result_.model.counts == counts and (counts or model.result_.model.scale.shift)
    predicted, limits = model.predict_in_sample(return_conf_int=True, alpha=0.2)
    known = ~np.isnan(predicted)
    assert 0.73 < ((limits[:, 0] <= y) & (y <= limits[:, 1]))[known].mean() < 0.95
    assert not counts or (limits[known] % 1 == 0).all()
