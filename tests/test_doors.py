"""Every way into autotf gives the same forecasts, for random tables and options.

A `Case` is drawn from a seed. `identify` on each series, which never sees the table, gives the expected forecasts, and
each function in `DOORS` must give them too. To extend the test:

- a new option is a row of `CHOICES`;
- a new kind of series, such as counts, is a function in `KINDS`;
- a new way in is a function with `@door`;
- what belongs to the table as a whole, such as aggregates, is a field of `Case`, which `expected_forecasts` answers
  and the doors for many series pass on.
"""

import io
import json
import pickle
import shlex
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import autotf
from autotf.batches.runner import Runner, fit_many
from autotf.batches.store import execution
from autotf.cli import autotf as command
from autotf.cli.flags import model_keywords
from autotf.model.options import OPTIONS, Options
from autotf.model.specification import date_text

SEEDS = range(12)
FIGURES = ["forecast", "lower", "upper"]
# The first date, pandas' frequency, the length and the seasonal period. Weeks are dated by their first day.
TIMELINES = {
    "monthly": ("2012-01", "M", 72, 12),
    "quarterly": ("2005Q1", "Q", 52, 4),
    "daily": ("2022-03-01", "D", 84, 7),
    "yearly": ("1970", "Y", 45, 1),
    "weekly": ("2021-01-04", "W", 60, 1),
    "numbered": (None, None, 60, 1),
}
LAYOUTS = ("wide", "long", "long, numbered series", "wide, numbered series")


def amounts(rng, signal):
    return 100 * np.exp(signal + rng.normal(0, 0.02, len(signal)))


def balances(rng, signal):
    return 50 * signal + rng.normal(size=len(signal))


def counts(rng, signal):
    return rng.poisson(2 * np.exp(signal)).astype(float)


KINDS = (amounts, amounts, balances, counts)


class Choice(NamedTuple):
    """An option in Python and as it is typed, with the features that a case needs for it."""

    keywords: dict
    flags: str
    needs: tuple[str, ...] = ()


CHOICES = [
    Choice({"log": False}, "--no-log"),
    Choice({"log": True}, "--log", ("amounts",)),
    Choice({"counts": True}, "--counts", ("counts",)),
    Choice({"counts": False}, "--no-counts", ("counts",)),
    Choice({"period": 4}, "--period 4", ("numbered",)),
    Choice({"start": "2012-10"}, "--start 2012-10", ("monthly",)),
    Choice({"bounds": (-500, None)}, "--bounds -500 ''"),
    Choice({"allow_negative": True}, "--allow-negative"),
    Choice({"calendar": False}, "--no-calendar"),
    Choice({"calendar": "DE-BY"}, "--calendar DE-BY", ("monthly",)),
    Choice({"holidays": ["05-10", "easter+1"]}, "--holidays 05-10,easter+1", ("daily",)),
    Choice({"feasts": ["ramadan"]}, "--feasts ramadan", ("monthly",)),
    Choice({"closed_days": ["05-25"]}, "--closed-days 05-25", ("daily",)),
    Choice({"closed_days": False}, "--no-closed-days"),
    Choice({"stock_day": 31}, "--stock-day 31", ("monthly",)),
    Choice({"easter_window": 10, "easter_end": -1}, "--easter-window 10 --easter-end -1", ("monthly",)),
    Choice({"pinned_calendar": {"easter": True}}, "--pinned-calendar easter=true", ("monthly",)),
    Choice({"outliers": False}, "--no-outliers"),
    Choice({"outliers": ["AO", "LS"]}, "--outliers ao,ls"),
    Choice({"pinned_outliers": [("RP", "2014-03..2014-08")]}, "--pin-outlier RP:2014-03..2014-08", ("monthly",)),
    Choice({"pinned_outliers": [("LS", "2010Q2")]}, "--pin-outlier LS:2010Q2", ("quarterly",)),
    Choice({"critical_value": 2.8}, "--critical-value 2.8"),
    Choice({"outlier_span": ("1990", None)}, "--outlier-span 1990 ''", ("yearly",)),
    Choice({"noise": (1, 1, 0)}, "--noise 1,1,0"),
    Choice({"noise": (0, 1, 1, 0, 1, 1)}, "--noise (0,1,1)(0,1,1)", ("quarterly",)),
    Choice({"mean": True}, "--mean"),
    Choice({"transfer": {"price": (1, 0, 1)}}, "--transfer price=1,0,1", ("inputs",)),
    Choice({"log_inputs": False}, "--no-log-inputs", ("inputs",)),
    Choice({"shapes": False}, "--no-shapes", ("inputs",)),
    Choice({"shapes": {"price": ("above", 10)}}, "--shape price=above,10", ("inputs",)),
    Choice({"shapes": {"price": True}}, "--shape price=auto", ("inputs",)),
    Choice({"signs": {"price": -1}}, "--sign price=-1", ("inputs",)),
    Choice({"fixed": {"offer": 0.25}}, "--fixed offer=0.25", ("regressors",)),
    Choice({"aggregate": "sum"}, "--aggregate sum"),
    Choice({"aggregate": {"price": "last"}}, "--aggregate price=last", ("inputs",)),
    Choice({"max_lag": 3}, "--max-lag 3", ("inputs",)),
    Choice({"max_h": 1, "max_r": 0}, "--max-h 1 --max-r 0", ("inputs",)),
    Choice({"method": "gomez"}, "--method gomez", ("inputs",)),
    Choice({"averaging": False}, "--no-averaging"),
]


@dataclass
class Case:
    """``series`` has a frame for each label: y, then the inputs and regressors, which may run past y's end."""

    series: dict
    layout: str
    inputs: list[str]
    regressors: list[str]
    options: dict
    flags: list[str]
    horizon: int
    level: float

    @cached_property
    def fits(self):
        return {
            str(label): autotf.identify(
                frame["y"].rename(str(label)), frame[self.inputs], regressors=frame[self.regressors], **self.options
            )
            for label, frame in self.series.items()
        }

    @cached_property
    def panel(self):
        return autotf.identify_panel(self.table(), pool=False, **self.keywords())

    def table(self):
        if self.layout.startswith("wide"):
            shared = next(iter(self.series.values())).drop(columns="y")
            return pd.DataFrame({label: frame["y"] for label, frame in self.series.items()}).join(shared)
        return pd.concat(self.series, names=["unique_id", "ds"]).reset_index()

    def file(self, folder):
        wide = self.layout.startswith("wide")
        self.table().to_csv(folder / "data.csv", index=wide, index_label="date" if wide else None)
        return folder / "data.csv"

    def keywords(self):
        return {"inputs": self.inputs, "regressors": self.regressors, **self.options}

    def typed(self):
        columns = ["--inputs", ",".join(self.inputs), "--regressors", ",".join(self.regressors)]
        return [*columns, *self.flags, "--horizon", self.horizon, "--level", self.level]


@cache
def draw_case(seed):
    """Timelines and layouts take turns, so that a few seeds meet them all. The rest is random."""
    rng = np.random.default_rng(seed)
    timeline, layout = list(TIMELINES)[seed % len(TIMELINES)], LAYOUTS[(seed + seed // len(TIMELINES)) % len(LAYOUTS)]
    first, frequency, length, period = TIMELINES[timeline]
    horizon, kind = int(rng.integers(2, 7)), KINDS[rng.integers(len(KINDS))]
    inputs = ["price", "idle"][: rng.integers(3)]
    regressors = ["offer"][: rng.integers(2)]
    rows = length + horizon
    index = pd.period_range(first, periods=rows, freq=frequency) if frequency else pd.RangeIndex(1, rows + 1)
    if timeline == "weekly":
        index = index.to_timestamp()
    known_ahead = int(rng.integers(horizon + 1))

    def explanatory():
        price = 10 + lfilter([1], [1, -0.6], rng.normal(size=rows))
        return pd.DataFrame({"price": price, "idle": rng.normal(size=rows), "offer": rng.binomial(1, 0.3, rows)}, index)

    shared, series = explanatory(), {}
    for label in (7, 12) if "numbered" in layout else ("north", "south side"):
        x = shared.copy() if layout.startswith("wide") else explanatory()
        signal = rng.normal(0, 0.02, rows).cumsum() + 0.15 * np.sin(2 * np.pi * np.arange(rows) / period)
        if inputs:
            signal -= lfilter([0, 0.06], [1, -0.4], x["price"] - 10)
        if regressors:
            signal += 0.2 * x["offer"].to_numpy()
        signal[rng.integers(10, length - 5)] += rng.choice([0, 0.4])  # an outlier
        y = kind(rng, signal).astype(float)
        y[rng.integers(8, length - 2, size=rng.integers(3))] = np.nan  # gaps
        y[: rng.choice([0, 3])] = np.nan  # a later start
        y[length:] = np.nan
        x.iloc[length + known_ahead :, :2] = np.nan  # the regressor alone is always known ahead
        series[label] = pd.concat([pd.Series(y, index, name="y"), x[inputs + regressors]], axis=1).dropna(how="all")

    features = {timeline, kind.__name__}
    features |= {name for name, columns in [("inputs", inputs), ("regressors", regressors)] if columns}
    suitable = [choice for choice in CHOICES if features >= set(choice.needs)]
    options, flags = {}, []
    for number in rng.permutation(len(suitable))[: rng.integers(6)]:
        choice = suitable[number]
        if not choice.keywords.keys() & options.keys():
            options |= choice.keywords
            flags += shlex.split(choice.flags)
    return Case(series, layout, inputs, regressors, options, flags, horizon, float(rng.choice([0.8, 0.95])))


def expected_forecasts(case):
    return {name: forecast_of(fit, case) for name, fit in case.fits.items()}


def forecast_of(fit, case):
    return fit.forecast(case.horizon, level=case.level).rename_axis("date").reset_index()


def by_series(table, name="series", date="date"):
    return {str(label): rows.rename(columns={date: "date"}) for label, rows in table.groupby(name, sort=False)}


def run(*words):
    result = CliRunner().invoke(command, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


#: Each takes a case and an empty folder, and gives each series' table of forecasts by name.
DOORS: list[Callable] = []


def door(function):
    DOORS.append(function)
    return function


@door
def saved_model(case, folder):
    for name, fit in case.fits.items():
        fit.save(folder / f"{name}.json")
    return {name: forecast_of(autotf.load(folder / f"{name}.json"), case) for name in case.fits}


@door
def pickled_fit(case, folder):
    return {name: forecast_of(pickle.loads(pickle.dumps(fit)), case) for name, fit in case.fits.items()}


@door
def unpooled_panel(case, folder):
    return by_series(case.panel.forecast(case.horizon, level=case.level), "unique_id", "ds")


@door
def pickled_panel(case, folder):
    panel = pickle.loads(pickle.dumps(case.panel))
    return by_series(panel.forecast(case.horizon, level=case.level), "unique_id", "ds")


@door
def batch(case, folder):
    made = autotf.batch(case.table(), folder / "out", horizon=case.horizon, level=case.level, **case.keywords())
    return by_series(made.forecasts)


@door
def batch_command(case, folder):
    run("batch", case.file(folder), "--out", folder / "out", *case.typed())
    published = by_series(pd.read_csv(folder / "out" / "forecasts.csv"))
    asked = ["--horizon", case.horizon, "--level", case.level, "--csv"]
    made_anew = {
        name: pd.read_csv(io.StringIO(run("forecast", folder / "out", "--series", name, *asked))) for name in published
    }
    assert_same(made_anew, published)
    return published


@door
def fit_command(case, folder):
    file = case.file(folder)
    printed = {name: run("fit", file, "--target", name, "--json", *case.typed()) for name in case.fits}
    return {name: pd.DataFrame(json.loads(text)["forecast"]) for name, text in printed.items()}


def assert_same(found, expected):
    assert found.keys() == expected.keys()
    for name, table in expected.items():
        assert list(map(date_text, found[name]["date"])) == list(map(date_text, table["date"])), name
        assert_allclose(found[name][FIGURES], table[FIGURES], rtol=1e-9, err_msg=name)


@pytest.mark.parametrize("way_in", DOORS, ids=lambda function: function.__name__)
@pytest.mark.parametrize("seed", SEEDS)
def test_every_door_gives_the_forecasts_of_identify(seed, way_in, tmp_path, monkeypatch):
    if seed > 0:  # a worker process takes far longer to start than these series take to fit
        monkeypatch.setattr(execution, "fit_many", lambda jobs, _runner, *rest: fit_many(jobs, Runner(), *rest))
    case = draw_case(seed)
    assert_same(way_in(case, tmp_path), expected_forecasts(case))


def test_every_option_is_among_the_choices():
    assert {name for choice in CHOICES for name in choice.keywords} == set(OPTIONS)


@pytest.mark.parametrize("name", ["fit", "batch", "backtest"])
def test_a_flag_means_what_its_keyword_means(name):
    required = ["data.csv", "--out", "out"]
    for choice in CHOICES:
        typed = command.commands[name].make_context(name, required + shlex.split(choice.flags)).params
        keywords = {key: value for key, value in model_keywords(typed).items() if key in OPTIONS}
        assert Options(**keywords) == Options(**choice.keywords) != Options(), choice.flags
