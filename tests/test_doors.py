"""Every way into autotf gives the same forecasts, for random tables and options.

A `Case` is drawn from a seed. `identify` on each series, which never sees the table, gives the expected forecasts, and
each function in `DOORS` must give them too. To extend the test:

- a new option is a row of `CHOICES`;
- a new kind of series, such as counts, is a function in `KINDS`;
- a new way in is a function with `@door`;
- aggregates have their own cases, from `draw_shops`, at the end.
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
# The first date, pandas' frequency, the length and the seasonal period.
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


def first_days(table):
    """A week that is read from a file is dated by its first day."""
    return [date_text(date).partition("/")[0] for date in table["date"]]


def assert_same(found, expected):
    assert found.keys() == expected.keys()
    for name, table in expected.items():
        assert first_days(found[name]) == first_days(table), name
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


# Aggregates.

SUMS = {"pair": ["a", "b"], "total": ["pair", "c"]}
PARTS = {"pair": ["a", "b"], "total": ["a", "b", "c"]}


@dataclass
class Shops:
    """Three shops in a long table. Only a has promotions, and c opened late. ``options`` are by shop."""

    table: pd.DataFrame
    options: dict
    horizon: int
    span: str

    @cached_property
    def fits(self):
        rows = {name: shop.set_index("ds").dropna(axis=1, how="all") for name, shop in self.table.groupby("unique_id")}
        return {
            name: autotf.identify(shop["y"].rename(name), shop.filter(["promotion"]), **self.options[name])
            for name, shop in rows.items()
        }

    def batch(self, table, folder):
        config = {"aggregates": SUMS, "series": self.options}
        return autotf.batch(table, folder, horizon=self.horizon, config=config, answers=ANSWERS, time_limit=None)

    def answers_of(self, fit):
        return {
            "forecast": fit.forecast(self.horizon)[FIGURES],
            "totals": fit.totals(self.horizon, self.span)[FIGURES],
            "growth": fit.growth(self.horizon, 1 if self.span == "year" else 7)[FIGURES],
        }


ANSWERS = ["totals", "contributions"]


@cache
def draw_shops(seed):
    """Months and days take turns; b is shut on Sundays. From seed 2 on, each shop has options of its own."""
    rng, daily = np.random.default_rng(seed), seed % 2
    length, horizon = (83, 14) if daily else (int(rng.integers(54, 60)), 12)
    dates = pd.date_range(
        "2024-01-01" if daily else "2018-01-01", periods=length + horizon, freq="D" if daily else "MS"
    )
    season, common = (
        0.15 * np.sin(2 * np.pi * np.arange(len(dates)) / (7 if daily else 12)),
        rng.normal(size=len(dates)),
    )
    shops = {}
    for name, size in zip("abc", (1, 0.6, 2), strict=True):
        y = size * amounts(rng, season + 0.02 * common + rng.normal(0, 0.01, len(dates)).cumsum())
        shops[name] = pd.DataFrame({"unique_id": name, "ds": dates, "y": np.where(dates < dates[length], y, np.nan)})
    promotion = 1.0 * np.isin(np.arange(len(dates)), [9, 22, 38, 47, length + 1])
    shops["a"] = shops["a"].assign(y=shops["a"]["y"] * (1 + promotion), promotion=promotion)
    shops["a"].loc[rng.integers(25, 35), "y"] = np.nan
    shops["b"]["y"] *= (dates.day_of_week != 6) | (not daily)
    shops["c"] = shops["c"][rng.integers(7, 15) :]

    pin, bounds = {"pinned_outliers": [("LS", date_text(dates[length - 5]))]}, {"bounds": (None, 400)}
    options = {"a": {}, "b": bounds, "c": pin} if seed >= 2 else dict.fromkeys("abc", pin | bounds)
    return Shops(pd.concat(shops.values()), options, horizon, "week" if daily else "year")


def assert_coherent(case, fits):
    """Each part is its own fit, the parts add to their sums, and the dates add to their spans."""
    answers = {name: case.answers_of(fit) for name, fit in fits.items() if name != "b"}
    answers["b"] = {"forecast": fits["b"].forecast(case.horizon), "totals": fits["b"].totals(case.horizon, case.span)}
    for name, own in case.fits.items():
        assert_allclose(answers[name]["forecast"][FIGURES], own.forecast(case.horizon)[FIGURES], rtol=1e-9)
    for name, parts in PARTS.items():
        for table in ("forecast", "totals"):
            assert_allclose(answers[name][table]["forecast"], sum(answers[part][table]["forecast"] for part in parts))
        spans, ahead = fits[name].totals(case.horizon, case.span), fits[name].forecast(2 * case.horizon)["forecast"]
        by_span = ahead.groupby(ahead.index.to_period(spans.index.freq)).sum()[spans.index]
        assert_allclose(spans["forecast"], spans["observed"] + by_span)
        assert_allclose(fits[name].contributions(case.horizon).sum(axis=1), answers[name]["forecast"]["forecast"])


@pytest.mark.parametrize("seed", range(4))
def test_every_door_gives_an_aggregate_the_same_figures(seed, tmp_path):
    case, store = draw_shops(seed), tmp_path / "store"
    made = case.batch(case.table, store)
    fits = {name: autotf.open_run(store).load(name) for name in (*"abc", *SUMS)}
    assert_coherent(case, fits)
    expected = {name: case.answers_of(fits[name]) for name in SUMS}

    def check(table, answer, key="series"):
        for name in SUMS:
            assert_allclose(table[table[key] == name][FIGURES], expected[name][answer], rtol=1e-9, err_msg=name)

    def printed(*flags):
        return pd.read_csv(io.StringIO(run("forecast", store, "--horizon", case.horizon, "--csv", *flags)))

    check(made.forecasts, "forecast")
    check(printed(), "forecast")
    check(printed("--totals", case.span), "totals")
    assert_allclose(printed("--series", "total")[FIGURES], expected["total"]["forecast"], rtol=1e-9)
    parts = made.answer("contributions").pivot_table("value", ["date", "part"], "series", fill_value=0)
    assert_allclose(parts["total"], parts[PARTS["total"]].sum(axis=1), atol=1e-9)
    if case.span == "year":
        check(made.answer("totals"), "totals")

    fits["total"].save(tmp_path / "total.json")
    copies = [autotf.load(tmp_path / "total.json"), pickle.loads(pickle.dumps(fits["total"]))]
    if seed < 2:  # a panel has one set of options
        panel = autotf.identify_panel(case.table, aggregates=SUMS, pool=False, **case.options["a"])
        check(panel.forecast(case.horizon), "forecast", "unique_id")
        check(panel.totals(case.horizon, case.span), "totals", "unique_id")
        copies += [panel["total"], pickle.loads(pickle.dumps(panel))["total"]]
    for copy in copies:
        for answer, table in case.answers_of(copy).items():
            assert_allclose(table, expected["total"][answer], rtol=1e-9)


@pytest.mark.parametrize("seed", [2, 3])
def test_a_mended_hierarchy_is_that_of_the_right_data(seed, tmp_path):
    case = draw_shops(seed)
    slip = (case.table["unique_id"] == "c") & (case.table.index == 45)
    first = case.batch(case.table.assign(y=case.table["y"].mask(slip, 1.2 * case.table["y"])), tmp_path / "mended")
    mended = autotf.update(first.folder, case.table.query("unique_id == 'c'"), series=["c"], time_limit=None)
    right = case.batch(case.table, tmp_path / "right")
    assert not first.forecasts.equals(right.forecasts)
    pd.testing.assert_frame_equal(mended.forecasts, right.forecasts)
    for answer in ANSWERS:
        pd.testing.assert_frame_equal(mended.answer(answer), right.answer(answer))
    assert_coherent(case, {name: mended.load(name) for name in (*"abc", *SUMS)})
