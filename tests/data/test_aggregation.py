"""Inputs of another frequency than the output's."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose

import autotf
from autotf import InputError
from autotf.cli import autotf as cli
from autotf.data.alignment import align
from series import dated


def noise(index, seed=0, name="x"):
    return pd.Series(np.random.default_rng(seed).normal(size=len(index)), index, name=name)


def periods(start, end, freq):
    return pd.period_range(start, end, freq=freq)


@pytest.mark.parametrize("how", ["mean", "sum", "last"])
@pytest.mark.parametrize(
    ("fast", "slow"),
    [
        (periods("2000-01", "2009-12", "M"), "Q"),
        (periods("2000-02", "2010-01", "M"), "Q-JAN"),
        (periods("1980Q1", "2009Q4", "Q"), "Y"),
        (pd.date_range("2019-01-01", "2021-12-31"), "M"),
        (pd.date_range("2019-01-07", "2019-12-29"), "W"),
        (pd.bdate_range("2019-01-01", "2021-12-31"), "M"),
        (pd.date_range("2021-03-01", "2021-04-30 23:00", freq="h"), "D"),
        (pd.date_range("2021-03-01", "2021-03-05 23:45", freq="15min"), "h"),
    ],
)
def test_aggregates_are_those_of_pandas(fast, slow, how):
    x = noise(fast)
    expected = x.groupby(fast.asfreq(slow) if isinstance(fast, pd.PeriodIndex) else fast.to_period(slow)).agg(how)
    y = noise(expected.index, 1, "y")
    for output in (y, y.to_timestamp()):
        assert_allclose(align(output, x, aggregate=how).inputs["x"].window(0, len(y)), expected)


def test_a_partly_observed_period_is_not_taken_for_a_whole_one():
    x = noise(periods("2000-02", "2010-02", "M"))
    series = align(noise(periods("2000Q1", "2009Q4", "Q")), x, aggregate="sum").inputs["x"]
    assert (series.start, series.stop) == (1, 40)


@pytest.mark.parametrize("stamps", [False, True])
@pytest.mark.parametrize("freq", ["Q", "Y"])
def test_a_slower_input_is_refused(freq, stamps):
    y, x = noise(periods("2000", "2019-12", "M"), name="y"), noise(periods("2000", "2019", freq))
    with pytest.raises(InputError, match=r"'x' has .* slower than the output"):
        autotf.identify(*((y.to_timestamp(), x.to_timestamp()) if stamps else (y, x)))


def test_slips_in_the_rule():
    y, x = quarterly()
    with pytest.raises(InputError, match="'mean'"):
        autotf.identify(y, x, aggregate="maen")
    with pytest.raises(InputError, match="aggregate names 'xx'"):
        autotf.identify(y, x, aggregate={"xx": "sum"})


def quarterly(how="mean"):
    """80 quarters of y = 2x, and 243 months of x, a random walk with steps of about 1."""
    rng = np.random.default_rng(0)
    x = dated(100 + (rng.choice([-1, 1], 243) + rng.normal(0, 0.2, 243)).cumsum(), "2000-01", name="x")
    return (2 * x[:240].groupby(x.index[:240].asfreq("Q")).agg(how) + rng.normal(0, 0.01, 80)).rename("y"), x


def test_each_month_sharpens_the_nowcast():
    """With k months to come, the quarter's mean has the variance (1² + … + k²)/9, and an allowance of a quarter."""
    y, x = quarterly()
    fit = autotf.identify(y, x[:240], log=False)
    rows = [fit.forecast(1, x[240 : 240 + seen] if seen else None).iloc[0] for seen in range(4)]
    assert_allclose([row["std_error"] for row in rows], 2 * np.sqrt([14, 5, 1, 0]) / 3 * 1.25**0.5, rtol=0.1, atol=0.02)
    assert rows[2]["forecast"] == pytest.approx(2 * (x.iloc[240] + 2 * x.iloc[241]) / 3, abs=0.2)
    assert rows[3]["forecast"] == pytest.approx(2 * x[240:].mean(), abs=0.02)
    assert_allclose(autotf.identify(y, x[:242], log=False).forecast(1).iloc[0], rows[2], rtol=0.05)


def test_a_saved_fit_keeps_the_months(tmp_path):
    y, x = quarterly("sum")
    fit = autotf.identify(y, x[:241], aggregate={"x": "sum"}, log=False)
    assert fit.filters["x"].gain == pytest.approx(2, abs=0.01)
    fit.save(tmp_path / "model.json")
    for later in (None, x[241:242]):
        assert_allclose(autotf.load(tmp_path / "model.json").forecast(4, later), fit.forecast(4, later))


def test_a_backtest_sees_no_month_after_its_origin():
    y, x = quarterly()
    table = autotf.backtest(y, x, horizon=1, origins=4, log=False)
    assert table["mae"].drop("inputs known", level="model").min() > 0.3 > table.loc[("inputs known", 1), "mae"]


@pytest.mark.parametrize("first", [0, 235])
def test_an_update_takes_all_the_months_or_the_latest(first):
    y, x = quarterly("sum")
    pins = {"aggregate": "sum", "log": False, "noise": (0, 0, 0), "mean": True, "transfer": {"x": (0, 0, 0)}}
    updated = autotf.identify(y[:-1], x[:238], **pins).update(y[-1:], x[first:242])
    assert_allclose(updated.forecast(1), autotf.identify(y, x[:242], **pins).forecast(1), rtol=0.02)


def test_a_second_file_on_the_command_line(tmp_path, monkeypatch):
    def run(command):
        result = CliRunner().invoke(cli, command.split(), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    monkeypatch.chdir(tmp_path)
    y, x = quarterly("sum")
    for name, series in {"y": y, "early": x[:241], "late": x[241:242]}.items():
        series.rename_axis("date").to_csv(f"{name}.csv")
    early, late = (
        autotf.identify(y, x[:241], aggregate="sum", log=False).forecast(1, more)["forecast"].iloc[0]
        for more in (None, x[241:242])
    )
    flags = "--inputs-file early.csv --aggregate x=sum --no-log --horizon 1"
    assert json.loads(run(f"fit y.csv {flags} --json"))["forecast"][0]["forecast"] == pytest.approx(early)
    run(f"batch y.csv {flags} --out store")
    assert pd.read_csv("store/forecasts.csv")["forecast"].tolist() == pytest.approx([early])
    assert float(run("forecast store late.csv --series y --horizon 1 --csv").split()[1].split(",")[1]) == pytest.approx(
        late
    )
    run("update store y.csv --inputs-file late.csv --policy fixed")
    assert pd.read_csv("store/forecasts.csv")["forecast"].tolist() == pytest.approx([late])


def test_a_faster_step_holds_its_latest_value():
    law = dated(np.repeat([0, 1, 4], [120, 121, 1]), "2000-01", name="law")
    y = 10 * law[:240].groupby(law.index[:240].asfreq("Q")).mean() + noise(periods("2000Q1", "2019Q4", "Q")) / 100
    assert_allclose(autotf.identify(y.rename("y"), law).forecast(2)["forecast"], [30, 40], atol=0.2)
