import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import autotf
from series import dated, driven, seasonal


def test_nothing_after_an_origin_reaches_its_forecasts():
    y, inputs = driven(future=5)
    inputs.iloc[141, 0] = np.nan  # a gap at the origin must not be bridged from later values
    first = autotf.backtest(y, inputs, horizon=6, origins=3, known=[], details=True)
    origin = first["origin"].min()
    assert origin == y.index[141]
    y[origin + 1 :] += 1000
    inputs.loc[origin + 1 :] *= -50
    second = autotf.backtest(y, inputs, horizon=6, origins=3, known=[], details=True)
    early, columns = first["origin"] == origin, ["forecast", "lower", "upper"]
    pd.testing.assert_frame_equal(first.loc[early, columns], second.loc[early, columns], check_exact=True)
    assert not np.allclose(first.loc[~early, "forecast"], second.loc[~early, "forecast"])


def test_each_origin_is_a_fresh_identification():
    y, inputs = driven()
    rows = autotf.backtest(y, inputs, horizon=4, origins=1, details=True).set_index("model")["forecast"]
    assert_allclose(rows["with inputs"], autotf.identify(y.iloc[:-4], inputs.iloc[:-4]).forecast(4)["forecast"])
    assert_allclose(rows["without inputs"], autotf.identify(y.iloc[:-4]).forecast(4)["forecast"])
    assert_allclose(rows["seasonal naive"], y.iloc[-16:-12])


def test_the_table_shows_that_a_leading_input_helps():
    sales = autotf.example("sales")
    table = autotf.backtest(sales["sales"], sales["lead"], horizon=3, origins=10, step=2, log=False)
    assert (table.loc["with inputs", "mae"] < 0.5 * table.loc["without inputs", "mae"]).all()
    errors = sales["sales"].diff().iloc[129:148:2]
    expected = [errors.abs().mean(), np.sqrt((errors**2).mean()), 10]
    assert table.loc[("seasonal naive", 1), ["mae", "rmse", "count"]].tolist() == pytest.approx(expected)


def priced(seed):
    """Weekly sales with an elasticity of −2.5, and a price that nobody could forecast."""
    rng = np.random.default_rng(seed)
    price = dated(rng.lognormal(0, 0.2, 90), "2022-01-03", "W", "price")
    return (500 * rng.lognormal(0, 0.02, 90) * price**-2.5).rename("y"), price


def test_a_planned_price_is_scored_as_known():
    y, price = priced(0)
    inputs = {"price": price, "rain": dated(np.random.default_rng(1).normal(size=90), "2022-01-03", "W")}
    table = autotf.backtest(y, inputs, horizon=3, origins=3, step=3, known="price")
    errors = table["mae"].groupby("model").mean()
    assert errors["inputs known"] < 0.2 * min(errors["with inputs"], errors["without inputs"])
    assert table["assumed"].xs(1, level="horizon").to_dict() == {
        "with inputs": "price, rain forecast",
        "without inputs": "no inputs",
        "inputs known": "price known; rain forecast",
        "seasonal naive": "no inputs",
    }
    rows = autotf.backtest(y, price, horizon=3, origins=1, details=True).set_index("model")["forecast"]
    assert_allclose(rows["inputs known"], autotf.identify(y[:-3], price).forecast(3)["forecast"])


def test_a_panel_scores_its_prices_as_known_too():
    shops = {name: pd.concat(priced(seed), axis=1) for seed, name in enumerate("abc")}
    long = pd.concat(shops, names=["unique_id", "ds"]).reset_index()
    errors = autotf.identify_panel(long).backtest(horizon=3, origins=1)["mae"].groupby("model").mean()
    assert errors["inputs known"] < 0.2 * errors["panel"]


def test_bad_requests():
    with pytest.raises(autotf.InputError, match="Did you mean 'price'"):
        autotf.backtest(*priced(0), known=["prise"])
    with pytest.raises(autotf.InputError, match="Use fewer origins"):
        autotf.backtest(seasonal(40))
    with pytest.raises(autotf.InputError, match="Did you mean 'calendar'"):
        autotf.backtest(seasonal(), calender=False)


@pytest.mark.parametrize(
    "pins", [{"signs": {"lead": 1}}, {"fixed": {"lead.omega0": 4.7}}, {"shapes": {"lead": False}, "log_inputs": False}]
)
def test_the_model_without_inputs_has_none_of_their_pins(pins):
    sales = autotf.example("sales")
    rows = autotf.backtest(sales["sales"], sales[["lead"]], horizon=1, origins=1, details=True, **pins)
    pinned, alone = (
        autotf.identify(sales["sales"][:-1], sales[["lead"]][:-1], **pins),
        autotf.identify(sales["sales"][:-1]),
    )
    assert_allclose(rows["forecast"][:2], [fit.forecast(1)["forecast"].iloc[0] for fit in (pinned, alone)])


def test_a_part_whose_closed_days_are_blank_counts_as_zero_in_its_aggregate():
    days = pd.date_range("2023-01-02", periods=84)  # from a Monday to a Sunday
    data = pd.DataFrame(np.random.default_rng(0).normal(100, 3, (84, 2)), days, ["open", "shut"])
    data.loc[days.day_of_week == 6, "shut"] = np.nan
    panel = autotf.identify_panel(data, aggregates={"both": ["open", "shut"]}, pool=False)
    rows = panel.backtest(horizon=7, origins=2, details=True).query("model == 'panel'")
    both = rows.query("unique_id == 'both'")
    assert both["origin"].dt.day_name().unique().tolist() == ["Saturday", "Sunday"]
    np.testing.assert_allclose(both["actual"], data.sum(axis=1)[both["ds"]])
    np.testing.assert_allclose(both["forecast"], both["actual"], rtol=0.1)
    assert rows.query("unique_id == 'shut'")["ds"].is_unique
