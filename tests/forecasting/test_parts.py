"""Contributions and revisions add up, and blame what is to blame."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import autotf
from autotf import InputError, Model, Noise
from series import TRUE_FILTERS, driven

Y, INPUTS = driven(120)
MODEL = Model(Noise(0, 1, 0), transfer=TRUE_FILTERS)


@pytest.mark.parametrize("log", [False, True])
def test_a_campaign_contributes_what_the_forecast_would_lose_without_it(log):
    rng = np.random.default_rng(0)
    campaign = 1.0 * (np.arange(100) % 17 == 3)
    y = 100 + 20 * campaign + rng.normal(size=100)
    fit = autotf.estimate(y, {"calendar": campaign}, Model(Noise(), log, True, {"calendar": (0, 0, 0)}))
    parts = fit.contributions(2, {"calendar": [0, 1]})
    assert_allclose(parts["own course"], fit.forecast(2, {"calendar": [0, 0]})["forecast"])
    assert_allclose(parts["calendar (input)"], [0, 20], atol=1)


def test_each_piece_of_news_has_its_own_column():
    earlier = autotf.estimate(Y[:-1], INPUTS[:-1], MODEL)
    known = earlier.update(Y[:-1], INPUTS, "fixed").revision(earlier, 4)
    assert known.columns[known.any()].tolist() == ["a", "b"]

    earlier = autotf.estimate(Y[:100], INPUTS, MODEL)
    surprise = Y.iloc[100] - earlier.forecast(1)["forecast"].item()
    parts = earlier.update(Y[:101], INPUTS, "fixed").revision(earlier, 4)
    assert_allclose(parts["surprise"], surprise)  # a random walk keeps all of it
    assert_allclose(parts.drop(columns="surprise"), 0, atol=1e-8)

    parts = earlier.update(Y[:100] + 3, INPUTS, "fixed").revision(earlier, 4)
    assert_allclose(parts["revised history"], 3)
    assert_allclose(parts.drop(columns="revised history"), 0, atol=1e-8)


def test_parts_add_up_across_rivals_another_start_and_other_inputs():
    earlier, fit = autotf.identify(Y[:-3], INPUTS[["a"]][:-3]), autotf.identify(Y[10:], INPUTS[10:])
    now = fit.forecast(5)["forecast"]
    assert_allclose(fit.contributions(5).sum(axis=1), now)
    assert_allclose(fit.revision(earlier, 5).sum(axis=1), now - earlier.forecast(8)["forecast"][3:])


def test_an_earlier_fit_must_be_earlier_and_of_the_same_series():
    fit, plain = autotf.estimate(Y[:-1], None, Model(Noise(0, 1, 0))), Model(Noise(0, 1, 0))
    stranger = pd.Series(np.random.default_rng(9).normal(size=110).cumsum(), Y.index[:110], name=Y.name)
    others = {"is of 'z'": Y[:-2].rename("z"), "later than": Y, "another series": stranger}
    for words, y in others.items():
        with pytest.raises(InputError, match=words):
            fit.revision(autotf.estimate(y, None, plain), 3)
    for call in (fit.growth, fit.contributions, lambda horizon: fit.revision(fit, horizon)):
        with pytest.raises(InputError, match="horizon"):
            call(0)
