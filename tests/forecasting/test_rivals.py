"""Rivals: what they are, what they obey, and what they do for a forecast after a shock."""

import pickle

import numpy as np
import pytest

import autotf
from series import driven, seasonal, stated


def dipped(depths, seed=0, at=120):
    y = seasonal(at + 24, seed)
    y.iloc[at : at + len(depths)] *= depths
    return y


def test_the_chosen_model_leads_rivals_whose_weights_add_to_one():
    fit = autotf.identify(autotf.example("seatbelts").iloc[:, 0])
    models, weights = fit.rivals["model"], fit.rivals["weight"]
    assert models[0] == fit.model and len(set(map(str, models))) == len(models) > 3
    assert weights.sum() == pytest.approx(1) and (weights > 0).all()
    assert {model.log for model in models} == {True, False}
    assert len({(model.noise.d, model.noise.D) for model in models}) > 2


@pytest.mark.parametrize("options", [{"averaging": False}, {"method": "gomez"}])
def test_without_averaging_the_forecast_is_the_one_models(options):
    y, x = driven(future=12)
    fit = autotf.identify(y, x, **options)
    assert len(fit.rivals) == 1
    np.testing.assert_allclose(fit.forecast(12), autotf.estimate(y, x, fit.model).forecast(12), rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize(
    ("pins", "obeys"),
    [
        ({"log": False}, lambda model: not model.log),
        ({"mean": False}, lambda model: not model.mean),
        ({"mean": True}, lambda model: model.mean),
        ({"noise": (1, 1, 0, 0, 1, 1)}, lambda model: model.noise[:6] == (1, 1, 0, 0, 1, 1)),
        ({"outliers": False}, lambda model: not model.outliers),
        ({"outliers": "AO"}, lambda model: {outlier.kind for outlier in model.outliers} == {"AO"}),
        ({"pinned_outliers": [("TC", "2020-02")]}, lambda model: "TC 2020-02" in map(str, model.outliers)),
    ],
)
def test_rivals_obey_every_pin(pins, obeys):
    models = autotf.identify(dipped([0.7, 0.5])[:122], **pins).rivals["model"]
    assert len(models) > 1 and all(map(obeys, models))


def test_rivals_are_stored():
    fit = autotf.identify(dipped([0.7, 0.5])[:123])
    again = pickle.loads(pickle.dumps(fit))
    assert again.rivals.equals(fit.rivals) and again.forecast(18).equals(fit.forecast(18))


@pytest.mark.parametrize(
    ("seed", "depths"), [(1, [0.6, 0.3, 0.45, 0.7]), (2, [0.5, 0.5, 0.8]), (3, [1.5, 2, 1.8, 1.4, 1.3])]
)
def test_after_a_finished_shock_the_forecast_is_back_on_the_old_path(seed, depths):
    y, end = dipped(depths, seed), 120 + len(depths) + 2
    ahead = autotf.identify(y[:end]).forecast(12)["forecast"]
    assert (ahead / y[ahead.index] - 1).abs().mean() < 0.04


def test_a_shock_at_the_end_is_hedged_and_warned_of():
    calm = seasonal(144)
    fit = autotf.identify(dipped([0.6])[:121])
    last = fit.forecast(12).iloc[-1]
    assert fit.status == "warning" and stated(fit, "ends_in_shock")["outlier"].endswith("2020-01")
    assert last["lower"] < 0.6 * calm.iloc[132] and last["upper"] > calm.iloc[132]


def test_a_pinned_outlier_is_no_surprise():
    y = dipped([0.6])[:121]
    fit = autotf.identify(y, pinned_outliers=[("AO", "2020-01")])
    first = fit.forecast(1).iloc[0]
    assert fit.status == "ok" and first["upper"] / first["lower"] < 1.08


def test_intervals_follow_recent_volatility():
    def width(scales):
        samples = np.random.default_rng(0).normal(size=(10, 240)) * np.repeat(scales, 120)
        return np.mean([autotf.identify(y, outliers=False).forecast(1)["std_error"] for y in samples])

    assert width([2, 1]) < 1.3 and width([1, 2]) > 1.8  # the whole sample's is 1.58 in both


def test_a_huge_untreated_residual_is_a_warning():
    y = seasonal()
    y.iloc[70] *= 1.3
    assert stated(autotf.identify(y, outliers=False), "huge_residual")["date"] == "2015-11"
    assert autotf.identify(y).status == "ok"


def test_only_harmful_autocorrelation_is_a_warning():
    shocks = np.random.default_rng(0).normal(size=3001)
    slight, strong = (autotf.identify(shocks[1:] + size * shocks[:-1], noise=(0, 0, 0)) for size in (0.12, 0.9))
    assert slight.status == "ok" and stated(slight, "residuals_slightly_autocorrelated")["p"] < 0.01
    assert stated(strong, "residuals_autocorrelated")["p"] < 0.001


def test_rivals_far_apart_are_a_warning_that_quotes_the_published_forecast():
    y, x = driven()
    assert autotf.identify(y, x).status == "ok"
    y.iloc[-5:] -= 80
    fit = autotf.identify(y, x)
    (figures,) = [warning.figures for warning in fit.warnings if warning.code == "rivals_far_apart"]
    published = fit.forecast(12).loc[figures["date"], ["forecast", "lower", "upper"]]
    assert published.to_dict() == pytest.approx({name: figures[name] for name in published.index})


def test_each_recent_shock_has_its_own_doubt():
    plain = dipped([0.6, 0.3])[:122]
    blipped = plain.copy()
    blipped.iloc[110] *= 1.12
    fits = [autotf.identify(y) for y in (plain, blipped)]
    assert "AO 2019-03" in map(str, fits[1].model.outliers)
    np.testing.assert_allclose(fits[1].forecast(3)["forecast"], fits[0].forecast(3)["forecast"], rtol=0.1)
