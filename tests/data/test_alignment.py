"""Data is matched by date and by name, and forecasts come back in the user's dates."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import autotf
from autotf import InputError
from autotf.data import alignment
from series import driven


@pytest.mark.parametrize(
    ("index", "period"),
    [
        (pd.period_range("2001-01", periods=63, freq="M"), 12),
        (pd.period_range("2001Q1", periods=63, freq="Q-NOV"), 4),
        (pd.period_range("1650", periods=63, freq="Y"), 1),
        (pd.date_range("2001-01-01", periods=63, freq="MS"), 12),
        (pd.date_range("2001-02-28", periods=63, freq="ME"), 12),
        (pd.date_range("2001-01-01", periods=63, freq="MS") + pd.Timedelta(days=14), 12),
        (pd.date_range("2001-01-01", periods=63, freq="MS", tz="Europe/Madrid"), 12),
        (pd.date_range("2001-01-01", periods=63, freq="QS"), 4),
        (pd.date_range("2001-01-01", periods=63, freq="QE"), 4),
        (pd.date_range("2001-01-01", periods=63, freq="6MS"), 2),
        (pd.date_range("2001-01-01", periods=63, freq="YE"), 1),
        (pd.date_range("2001-01-01", periods=63, freq="W-WED"), 52),
        (pd.date_range("2001-01-01", periods=63, freq="28D"), 13),
        (pd.date_range("2001-01-01", periods=63, freq="D"), 7),
        (pd.date_range("2001-01-01", periods=63, freq="B"), 5),
        (pd.date_range("2021-03-27", periods=63, freq="h", tz="Europe/Madrid"), 24),
        (pd.RangeIndex(1900, 1963), 1),
        (pd.Index(np.arange(63) * 5), 1),
    ],
)
def test_forecasts_and_outliers_carry_the_users_dates(index, period):
    y = pd.Series(np.random.default_rng(0).normal(size=60), index[:60])
    y.iloc[33] = 30
    with warnings.catch_warnings(action="error"):
        fit = autotf.identify(y.drop(index[10]).iloc[::-1])
    assert fit.model.noise.period == period
    assert fit.model.outliers == (("AO", index[33]),)
    assert list(fit.forecast(3).index) == list(index[60:])
    assert np.isnan(fit.y[index[10]])
    assert autotf.identify(y, pinned_outliers=[("AO", str(index[5]))]).model.outliers[0].date == index[5]


def test_every_container_gives_the_same_forecast():
    y, inputs = driven(future=4)
    expected = autotf.identify(y, inputs).forecast(4).to_numpy()
    stamped = inputs.to_timestamp().rename_axis("date").reset_index()
    forms = [
        (y.to_timestamp(how="end"), inputs.to_timestamp().sample(frac=1, random_state=0)),
        (y.to_frame(), dict(inputs.items())),
        (y, inputs.to_numpy()),
        (y.set_axis(y.index.astype(str)), inputs.astype("Float64")),
        (y.set_axis(y.index.strftime("%Y%m").astype(int)), stamped),
        (pl.from_pandas(y.to_timestamp().rename_axis("date").reset_index()), pl.from_pandas(stamped)),
    ]
    for output, given in forms:
        assert_allclose(autotf.identify(output, given).forecast(4), expected, rtol=1e-6)
    assert_allclose(
        autotf.identify(pl.Series(y.to_numpy()), pl.from_pandas(inputs), period=12).forecast(4), expected, rtol=1e-6
    )


def test_an_inputs_earlier_history_saves_observations():
    y, inputs = driven()
    pins = {"transfer": {"a": (3, 0, 0)}, "noise": (0, 1, 1)}
    assert autotf.identify(y.iloc[5:], inputs["a"], **pins).nobs == 144
    assert autotf.identify(y.iloc[5:], inputs["a"].iloc[5:], **pins).nobs == 141


def test_mismatches_are_refused():
    y, inputs = driven(future=3)
    with pytest.raises(InputError, match="'a' has none"):
        autotf.identify(y, inputs.reset_index(drop=True))
    with pytest.raises(InputError, match="'a' has frequency Q"):
        autotf.identify(y, inputs.resample("Q").mean())
    with pytest.raises(InputError, match="'x1' has 100 values and no dates"):
        autotf.identify(y, inputs.to_numpy()[:100])
    with pytest.raises(InputError, match="Did you mean 'a'"):
        autotf.identify(y, inputs).forecast(3, inputs.rename(columns={"a": "A"}))
    undated = autotf.identify(y.to_numpy(), inputs.iloc[:150].reset_index(drop=True))
    with pytest.raises(InputError, match="Future values start at 150"):
        undated.forecast(3, inputs.iloc[150:].reset_index(drop=True))


def test_the_users_data_is_neither_changed_nor_shared():
    y, inputs = driven()
    before = y.copy()
    fit = autotf.identify(y, inputs)
    assert y.equals(before)
    y.iloc[:] = 0.0
    assert_allclose(fit.y, before)


def test_an_array_lies_beside_inputs_that_count_from_one():
    x = pd.DataFrame({"x": np.arange(12.0)}, pd.RangeIndex(1, 13))
    sample = alignment.align(np.arange(10.0) ** 2, x)
    assert sample.timeline.label(0) == 1 and sample.inputs["x"].window(0, 12).tolist() == list(range(12))
