"""Small simulated series that several test files use."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import autotf
from autotf.fit import fitted_model


def dated(values, start="2010-01", freq="M", name="y"):
    return pd.Series(np.asarray(values, float), pd.period_range(start, periods=len(values), freq=freq), name=name)


def seasonal(n=144, seed=0, start="2010-01"):
    """A positive monthly series with a trend, a fixed season and 1% noise."""
    rng, months = np.random.default_rng(seed), np.arange(n)
    wander = 0.004 * rng.normal(size=n).cumsum() + 0.01 * rng.normal(size=n)
    return dated(100 * np.exp(0.006 * months + 0.2 * np.sin(np.pi * months / 6) + wander), start)


def driven(n=150, seed=0, future=0):
    """y = 3/(1 − 0.6B) a[t−3] − 2 b[t] + an ARIMA(0,1,1); the inputs run ``future`` months past y."""
    rng = np.random.default_rng(seed)
    a, b = lfilter([1], [1, -0.5], rng.normal(size=(2, n + future + 50)))
    y = lfilter([0, 0, 0, 3], [1, -0.6], a) - 2 * b + lfilter([1, -0.4], [1, -1], 0.5 * rng.normal(size=len(a)))
    return dated(y[50 : 50 + n]), pd.DataFrame({"a": dated(a[50:]), "b": dated(b[50:])})


def promoted(lift, *late):
    """Sales with promotions, and the same with those in the ``late`` months forgotten."""
    rng, months = np.random.default_rng(2), np.arange(65)
    flag = np.isin(months, [4, 13, 27, 33, 46, 52, *late]).astype(float)
    sales = 200 * np.exp(0.01 * rng.normal(size=65).cumsum() + 0.01 * rng.normal(size=65)) * lift**flag
    data = pd.DataFrame({"y": dated(sales), "promotion": dated(flag)})
    return data, data.assign(promotion=flag * (months < 60))


TRUE_FILTERS = {"a": (3, 0, 1), "b": (0, 0, 0)}


def warned(fit, *words):
    return any(all(word in warning for word in words) for warning in fit.warnings)


def codes(fit):
    return {warning.code for warning in fit.warnings}


def stated(fit, code):
    """The figures of the fit's one warning or note with this code."""
    (figures,) = [notice.figures for notice in (*fit.warnings, *fit.notes) if notice.code == code]
    return figures


def decision(fit, topic):
    return next(found for found in fit.decisions if found.topic == topic)


def altered(fit, **fields):
    """The fit with some of what it stores replaced."""
    return autotf.Fit(replace(fitted_model(fit), **fields))
