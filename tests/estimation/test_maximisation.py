"""Long series with many regressors, which are fitted in rounds."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.arima.model import ARIMA

from autotf.data.alignment import align
from autotf.estimation import maximisation
from autotf.estimation.design import Problem
from autotf.estimation.maximisation import FINAL_TOLERANCE
from autotf.estimation.parameters import start_for
from autotf.estimation.solution import solve
from autotf.identification.noise import outliers
from autotf.model.calendar import Calendar, Cycle
from autotf.model.record import Record
from autotf.model.specification import Model, Noise, Order

DATES = 1_200


@pytest.fixture
def rounds(monkeypatch):
    calls, in_rounds = [], maximisation._in_rounds
    monkeypatch.setattr(maximisation, "_in_rounds", lambda *given: calls.append(given) or in_rounds(*given))
    return calls


@pytest.mark.parametrize("gaps", [0, 20])
@pytest.mark.parametrize("noise", [Noise(1, 0, 1), Noise(1, 1, 0), Noise(1, 0, 0, 0, 1, 1, 7)], ids=str)
def test_rounds_reach_the_maximum_of_the_joint_search(noise, gaps, rounds):
    rng = np.random.default_rng([gaps, noise.lost])
    x, columns = rng.normal(size=DATES), rng.normal(size=(DATES, 20)).cumsum(axis=0)
    y = lfilter([1, 0.4], [1, -0.8], rng.normal(size=DATES)) + lfilter([0, 2], [1, -0.6], x) + columns.mean(axis=1)
    y[rng.choice(np.arange(10, DATES - 1), gaps, replace=False)] = np.nan
    sample = align(y, {"x": x}, regressors=columns)
    model = Model(noise, transfer={"x": Order(1, 0, 1)}, regressors=tuple(sample.regressors))
    joint = solve(Problem.of(sample, model), model, tolerance=FINAL_TOLERANCE)
    assert not rounds
    assert solve(joint.problem, model).loglik == pytest.approx(joint.loglik, abs=0.1)
    assert rounds


@pytest.mark.parametrize("weight", [0.0, 1.0])
def test_rounds_recognise_an_exact_fit(weight, rounds):
    columns = np.random.default_rng(0).normal(size=(DATES, 20))
    sample = align(weight * columns.sum(axis=1), regressors=columns)
    assert solve(Problem(sample), Model(Noise(1, 0, 1), regressors=tuple(sample.regressors))).exact
    assert rounds


@pytest.mark.parametrize(("log", "spike"), [(False, 12), (True, 12), (False, 500)])
def test_holding_the_cycles_changes_no_outlier(log, spike, monkeypatch):
    rng, index = np.random.default_rng(1), pd.date_range("2023-01-02", periods=2_400, freq="h")
    turns = np.outer(np.arange(len(index)), np.arange(1, 21)) / 168 + rng.random(20)
    y = pd.Series(np.sin(2 * np.pi * turns).sum(axis=1) + lfilter([1], [1, -0.5], rng.normal(size=len(index))), index)
    y.iloc[[300, 701, 2_000]] = np.nan
    y.iloc[700] += spike
    y.iloc[1_100] += 6
    y.iloc[1_500:1_504] -= 12
    sample = align(np.exp(y / 20) if log else y)
    start = solve(Problem(sample), Model(Noise(1, 0, 0), log, True, calendar=Calendar(cycles=[Cycle("week", 20)])))

    def found():
        return outliers.detect_outliers(start, ("AO", "TC", "LS"), 4.5, (), Record(), range(len(y))).model.outliers

    assert outliers._with_cycles_held(start) is not start
    held = found()
    assert {700, 1_100, 1_500} <= set(map(start.problem.position, held))
    monkeypatch.setattr(outliers, "_MANY_TERMS", 1_000)
    monkeypatch.setattr(outliers, "LONG_SERIES", 10_000)
    assert found() == held


def test_a_difference_that_its_ma_term_undid_gives_no_start_to_a_stationary_noise():
    y = pd.Series(lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=100)))
    problem, old, new = Problem(align(y)), Noise(0, 1, 1), Noise(1, 0, 1)
    start = start_for(new, old, {"ar": np.empty(0), "ma": np.array([-0.9999])})
    reference = ARIMA(y, order=(1, 0, 1)).fit()
    assert solve(problem, Model(new, mean=True), start).loglik == pytest.approx(reference.llf, abs=0.05)
