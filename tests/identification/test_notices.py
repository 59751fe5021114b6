"""A small case for each warning and note of the searches and the forecasts that no other test raises."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import autotf
from autotf import Calendar, Model, Noise, estimate, identify
from autotf.fit import fitted_model
from autotf.identification.checks import check_fit
from autotf.model.record import Record
from series import codes, dated, seasonal

E = np.random.default_rng(0).normal(size=(3, 400))
X = dated(E[1, :60], name="x")
Y = dated(20 + 2 * X + 0.3 * E[0, :60])
LEVEL = dated(20 + E[0, :60])
DAYS = pd.date_range("2023-01-02", periods=400)
DAILY = pd.Series(100 + E[0], DAYS, name="y")
SUNDAY = DAYS.day_of_week == 6
WHITE = Model(Noise(), mean=True)
WITH_X = WHITE.replace(transfer={"x": (0, 0, 0)})
QUICK = {"noise": (0, 0, 0), "log": False}


def of_fit(fit):
    return [*fit.warnings, *fit.notes]


def of_table(table):
    return table.attrs["notes"]


def but(series, dates, value):
    changed = series.copy()
    changed[dates] = value
    return changed


def unconverged():
    fit, record = fitted_model(estimate(LEVEL, None, WHITE)), Record()
    fit.solution.converged = False
    check_fit(fit.solution, fit.options, record)
    return record.notices


def zero_for_a_rival_in_logs():
    x = dated(10 + E[1, :60], name="x")
    fit = identify(dated(20 + 3 * x + 0.5 * E[0, :60]), x, calendar=False)
    return of_table(fit.forecast(2, {"x": [0.0, 0.0]}))


def zero_after_logs():
    y = seasonal(60)
    earlier = identify(y[:-2], calendar=False)
    return of_table(earlier.update(but(y, y.index[-2:], 0.0)).revision(earlier, 3))


def short_delayed(method, length, delay=0, **options):
    x = dated(E[1, : length + 3], name="x")
    y = dated(9 * x.shift(delay) + 0.1 * E[0, : length + 3])[3:]
    return of_fit(identify(y, x, method=method, calendar=False, **options))


def long_response():
    x = dated(E[1, :200], name="x")
    y = dated(lfilter([3, -3, 3, -3, 3, -3], [1], x) + 0.1 * E[0, :200])
    return of_fit(identify(y, x, method="rs", max_h=1, max_r=0, calendar=False))


CASES = {
    "exact_fit": (lambda: of_fit(estimate(20 + 2 * X, X, WITH_X)), {}),
    "not_converged": (unconverged, {}),
    "season_never_observed": (
        lambda: of_fit(estimate(but(LEVEL, LEVEL.index.month == 5, np.nan), None, Model(Noise(D=1, period=12)))),
        {},
    ),
    "outlier_absorbed": (
        lambda: of_fit(estimate(LEVEL, None, WHITE.replace(outliers=(("LS", "2010-01"),)))),
        {"outlier": "LS 2010-01"},
    ),
    "calendar_effect_absorbed": (
        lambda: of_fit(estimate(LEVEL[2:23], None, Model(Noise(D=1, period=12), calendar=Calendar(leap_year=True)))),
        {"term": "leap_year"},
    ),
    "calendar_options_unused": (lambda: of_fit(identify(LEVEL, calendar=False, stock_day=31)), {}),
    "stock_day_needs_dates": (lambda: of_fit(identify(E[0, :60], stock_day=31)), {}),
    "calendar_needs_dates": (lambda: of_fit(identify(E[0, :60], calendar="FR")), {"calendar": "FR"}),
    "holidays_need_dates": (lambda: of_fit(identify(E[0, :60], holidays=["12-24"])), {}),
    "too_short_for_calendar": (lambda: of_fit(identify(LEVEL[:40])), {"count": 40, "least": 48}),
    "regional_holidays": (lambda: of_fit(identify(DAILY[:100], calendar="DE", **QUICK)), {"calendar": "DE"}),
    "outliers_may_be_holidays": (
        lambda: of_fit(identify(but(DAILY[:200], DAYS[5:200:17], 50.0), **QUICK)),
        {"count": 11},  # the twelfth lies near Easter
    ),
    "no_yearly_cycle": (lambda: of_fit(estimate(DAILY[:100], None, WHITE)), {}),
    "closed_weekly": (
        lambda: of_fit(estimate(DAILY.mask(SUNDAY, 0.0), None, WHITE)),
        {"weekdays": ["Sunday"], "partly": False},
    ),
    "values_never": (lambda: of_fit(estimate(DAILY.mask(SUNDAY), None, WHITE)), {"weekdays": ["Sunday"]}),
    "open_when_closed": (
        lambda: of_fit(identify(DAILY[:100], closed_days=["2023-02-01"], **QUICK)),
        {"date": "2023-02-01"},
    ),
    "closed_holidays": (
        lambda: of_fit(
            identify(
                but(DAILY[:200], pd.to_datetime(["2023-04-10", "2023-05-01", "2023-05-08", "2023-05-18"]), 0.0)[:140],
                calendar="FR",
                **QUICK,
            )
        ),
        {"date": "2023-05-29"},
    ),
    "closed_by_flag": (
        lambda: of_fit(identify(LEVEL.mask(X > 1, 0.0), regressors={"shut": 1.0 * (X > 1)}, **QUICK)),
        {"flag": "shut", "value": 1.0},
    ),
    "input_aggregated": (
        lambda: of_fit(estimate(dated(E[0, :20], "2010Q1", "Q"), X, WITH_X)),
        {"input": "x", "how": "mean", "first": "2014-10", "last": "2014-12"},
    ),
    "input_starts_very_late": (lambda: of_fit(estimate(Y, X[35:], WITH_X)), {"date": "2012-12"}),
    "response_never_dies": (
        lambda: of_fit(estimate(20 + 3 * X.cumsum() + 0.01 * E[0, :60], X, WHITE.replace(transfer={"x": (0, 0, 1)}))),
        {"input": "x"},
    ),
    "cannot_prewhiten": (
        lambda: of_fit(identify(LEVEL + 9 * (np.arange(60) > 30), 1.0 * (np.arange(60) > 30), method="prewhitening")),
        {},
    ),
    "no_filter_matches": (long_response, {"input": "x"}),
    "weights_end_too_soon": (lambda: short_delayed("rs", 14, delay=3), {"input": "x"}),
    "var_too_short": (lambda: short_delayed("tsay", 24), {}),
    "too_short_for_gesacf": (lambda: short_delayed("gesacf", 20, max_h=6, max_r=3), {"input": "x"}),
    "future_assumed": (
        lambda: of_table(estimate(Y, X, WITH_X).forecast(3)),
        {"input": "x", "date": "2015-01", "how": "model"},
    ),
    "rival_left_out": (zero_for_a_rival_in_logs, {}),
    "closed_seasons": (lambda: of_table(identify(LEVEL.mask(LEVEL.index.month < 3, 0.0)).forecast(12)), {}),
    "forecast_negative": (
        lambda: of_table(identify(np.arange(60.0)[::-1] + abs(E[0, :60]), log=False, allow_negative=True).forecast(9)),
        {},
    ),
    "upper_bound_limited": (
        lambda: of_table(identify(dated(np.exp(2 * E[0, :12].cumsum())), log=True, noise=(0, 1, 0)).forecast(24)),
        {},
    ),
    "total_has_gaps": (
        lambda: of_table(estimate(but(LEVEL[:54], "2014-02", np.nan), None, WHITE).totals(6, "year")),
        {"period": "2014"},
    ),
    "revision_step_failed": (zero_after_logs, {}),
}


@pytest.mark.parametrize("code", CASES)
def test_each_case_raises_its_code(code):
    case, figures = CASES[code]
    found = {notice.code: notice.figures for notice in case()}
    assert code in found
    assert found[code].items() >= figures.items()


@pytest.mark.parametrize("policy", ["fixed", "current", "regression", "coefficients"])
def test_every_policy_runs_the_same_checks(policy):
    values = autotf.example("airline")["passengers"].reset_index(drop=True)
    assert "season_without_dates" in codes(identify(values[:-1]).update(values, policy=policy))
