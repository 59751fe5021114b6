"""Fits of each frequency and kind, for the tests of their pages."""

from functools import cache

import numpy as np
import pandas as pd

import autotf
from autotf import Model, Noise, Shape

AIRLINE = Noise(0, 1, 1, 0, 1, 1, 12)


def wave(count, length):
    return np.cos(2 * np.pi * np.arange(count) / length)


def gas(winter=0.0, seed=0):
    """Monthly up to September, with four months of temperatures given."""
    rng, dates = np.random.default_rng(seed), pd.period_range("2015-01", periods=121, freq="M")
    temperature = pd.Series(55 - 22 * wave(121, 12) + rng.normal(0, 2, 121), dates, name="temperature")
    y = (2e4 + 2e3 * np.maximum(62 - temperature, 0) + rng.normal(0, 900, 121))[:117].rename("gas")
    temperature.iloc[-2:] += winter
    model = Model(Noise(1), False, True, {"temperature": (0, 0, 0)}, shapes={"temperature": Shape("below", 62)})
    return autotf.estimate(y, temperature, model)


def seatbelts():
    data = autotf.example("seatbelts")
    return autotf.identify(data["drivers"], data[["law", "petrol_price", "kms"]])


def weekly():
    rng, dates = np.random.default_rng(1), pd.date_range("2022-01-02", periods=142, freq="W")
    promotion = pd.Series(1.0 * (np.arange(142) % 9 == 4), dates)
    price = pd.Series(3 + 0.3 * rng.normal(size=142), dates)
    y = (900 * price**-1.4 * np.exp(0.4 * promotion + rng.normal(0, 0.05, 142)))[:130].rename("cheese")
    model = Model(Noise(), True, True, {"price": (0, 0, 0), "promotion": (0, 0, 0)}, ("price",))
    return autotf.estimate(y, {"price": price, "promotion": promotion}, model)


def daily():
    rng, dates = np.random.default_rng(2), pd.date_range("2024-01-01", periods=150, freq="D")
    y = pd.Series(4e6 + 9e5 * (dates.day_of_week == 5) + rng.normal(0, 1e5, 150), dates, name="takings")
    return autotf.estimate(y, None, Model(Noise(0, 0, 0, 0, 1, 1, 7)))


def hourly():
    rng, dates = np.random.default_rng(3), pd.date_range("2024-03-20", periods=250, freq="h", tz="CET")
    y = pd.Series(0.5 - 0.2 * wave(250, 24) + rng.normal(0, 0.01, 250), dates, name="load")
    return autotf.estimate(y, None, Model(Noise(1, 0, 0, 0, 1, 1, 24)))


def count():
    rng, dates = np.random.default_rng(4), pd.period_range("2017-01", periods=90, freq="M")
    campaign = pd.Series(1.0 * (np.arange(90) >= 50), dates, name="campaign")
    y = pd.Series(rng.poisson(3 * np.exp(-1.3 * campaign)), dates, name="accidents")
    return autotf.identify(y, campaign, counts=True)


def balance():
    """Around zero, in fiscal quarters."""
    dates = pd.period_range("2010Q1", periods=50, freq="Q-JUN")
    y = pd.Series(np.random.default_rng(5).normal(0, 30, 50), dates, name="balance")
    return autotf.estimate(y, None, Model(Noise(1)))


def regions():
    rng, dates = np.random.default_rng(6), pd.period_range("2018-01", periods=77, freq="M")
    season = np.exp(0.2 * wave(77, 12) + 0.003 * np.arange(77))
    sizes = {"north": 300, "south": 5000}
    return pd.DataFrame({name: size * season * rng.lognormal(0, 0.03, 77) for name, size in sizes.items()}, dates)


def aggregate():
    return autotf.identify_panel(regions(), aggregates={"total": ["north", "south"]}, n_jobs=1)["total"]


MAKERS = {make.__name__: make for make in (gas, seatbelts, weekly, daily, hourly, count, balance, aggregate)}


@cache
def varied(name):
    return MAKERS[name]()
