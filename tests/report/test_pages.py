"""The report of one fit, as text; `test_browser` opens it."""

import re
from functools import cache
from html import unescape

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose

import autotf
from autotf import Model, Noise
from autotf.cli import autotf as command
from autotf.model.record import Decision, Evidence, Notice
from autotf.report.charts.layers import Chart, Layer
from autotf.report.charts.ticks import number_labels
from autotf.report.svg import drawing
from series import altered

pytestmark = pytest.mark.filterwarnings("error")

OUTPUT = "<b>sales</b> & \"co\" 'x' </script>"
INPUTS = ["$x^$ <img src=x>", "_lead {{ 1 }}", "销售额 продажи", "a_very_long_name" * 12]
WALK = Model(Noise(d=1))


def walk(index=None, n=60, seed=0):
    return pd.Series(50 + np.random.default_rng(seed).normal(size=n).cumsum(), index, name="y")


def with_inputs(names, name="y"):
    inputs = pd.DataFrame(np.random.default_rng(1).normal(size=(140, len(names))), columns=names)
    y = (walk(n=140) + inputs.sum(axis=1))[:128].rename(name)
    return autotf.estimate(y, inputs, WALK.replace(transfer=dict.fromkeys(names[:-1], (0, 0, 0))))


CASES = {
    "names": lambda: with_inputs(INPUTS, OUTPUT),
    "ten inputs": lambda: with_inputs([f"x{k}" for k in range(10)]),
    "constant": lambda: autotf.identify(np.full(30, 7.0)),
    "zeros": lambda: autotf.identify(np.zeros(30)),
    "three values": lambda: autotf.identify([1.0, 4.0, 2.0]),
    "fallback": lambda: altered(autotf.estimate(walk(), None, WALK), origin="fallback"),
    "gaps": lambda: autotf.estimate(walk().mask(np.isin(range(60), [5, 7, 20, 21, 22])), None, WALK.replace(log=True)),
    "years": lambda: autotf.estimate(walk(pd.period_range("1700", periods=60, freq="Y")), None, WALK),
    "hours": lambda: autotf.estimate(walk(pd.date_range("2024-03-30", periods=60, freq="h", tz="CET")), None, WALK),
    "tiny": lambda: autotf.estimate(1e-40 * walk(), None, WALK),
    "long": lambda: autotf.estimate(walk(pd.period_range("1990", periods=9000, freq="D"), 9000), None, WALK),
}


@cache
def case(name):
    return CASES[name]()


@cache
def sales():
    data = autotf.example("sales")
    model = Model(Noise(0, 1, 1), mean=True, transfer={"lead": (3, 0, 1)}, outliers=(("AO", 91),))
    return autotf.estimate(data["sales"], data[["lead"]], model)


@cache
def shocked():
    """An averaged fit whose last value is a shock, so that its forecast is far from normal."""
    y = autotf.example("airline")["passengers"].to_numpy(float, copy=True)
    y[-1] *= 0.6
    return autotf.identify(y, period=12)


def text_of(html):
    return " ".join(unescape(re.sub(r"<style>.*?</style>|<[^>]*>", " ", html, flags=re.S)).split())


def test_the_page_tells_its_story_in_order():
    fit = altered(sales(), warnings=(Notice("Mind the gap."),))
    text = text_of(fit.to_html(3))
    first = fit.forecast(3).iloc[0]
    row = f"150 {first['forecast']:.2f} {first['lower']:.2f} {first['upper']:.2f}"
    parts = ["Outlook", "Mind the gap.", row, "lifts sales by 4.7", "sales[t] =", "Ljung-Box", "Set by the user"]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)


def test_the_page_has_the_averaged_forecast_and_lists_the_rivals():
    fit, text = shocked(), text_of(shocked().to_html(3))
    for date, row in fit.forecast(3).iterrows():
        assert " ".join([str(date), *(f"{value:,.0f}" for value in row.iloc[:3].round(-1))]) in text
    assert len(fit.rivals) > 4
    for weight, reason, _ in fit.rivals[fit.rivals["weight"] >= 0.01].to_numpy():
        assert f"{weight:.0%} {reason}" in text
        assert f"{weight:.0%}  {reason}: " in fit.summary()
    assert "lasts with LS 143; without AO 143" in text
    assert "Models in the forecast" not in sales().summary() + sales().to_html()


def test_the_calendar_and_every_kind_of_outlier_are_named():
    outliers = (("SO", "1954-07"), ("RP", "1953-06..1954-02"), ("TL", "1960-09..1961-03"))
    calendar = autotf.Calendar(1, holidays="GR", feasts=[("orthodox_easter", -7, -1)])
    model = Model(Noise(0, 1, 1, 0, 1, 1, 12), log=True, outliers=outliers, calendar=calendar)
    fit = autotf.estimate(autotf.example("airline")["passengers"], None, model)
    assert "Calendar (GR): working days, the Orthodox Easter\n" in fit.summary()
    text = text_of(fit.to_html())
    assert "It allows for working days and the Orthodox Easter. The calendar used is 'GR'." in text
    assert "a ramp from 1953-06 to 1954-02" in text
    assert "observed ramp seasonal outlier temporary level shift" in text


def test_notes_stand_apart_from_warnings():
    fit = altered(sales(), notes=(Notice("All is well."),))
    assert fit.summary().endswith("Notes\n  - All is well.")
    assert re.search(r'status ok.*<ul class="notes".*All is well', fit.to_html(), re.S)


def test_the_same_fit_gives_the_same_page(tmp_path):
    sales().save(tmp_path / "model.json")
    assert autotf.load(tmp_path / "model.json").to_html() == sales().to_html()


@pytest.mark.parametrize("name", CASES)
def test_awkward_fits_have_a_sound_page(name):
    html = case(name).to_html()
    assert "The forecast is" in html
    assert not re.search(r"\b(nan|inf)\b|https?:", html)
    assert len(html) < 300_000
    assert case(name).name in text_of(case(name)._repr_html_())


def test_a_fallback_and_an_exact_fit_say_so():
    assert "a fallback stands in" in case("fallback").to_html()
    assert "no residuals to draw" in case("constant").to_html()


def test_a_methods_table_and_the_runners_up_are_shown():
    table = pd.DataFrame([[0.9, 0.01], [np.nan, -0.7]], pd.Index([3, 4], name="f"), pd.Index([1, 2], name="g"))
    evidence = Evidence("Corner table for <lead>", table, table.abs() > 0.5, "The corner is at 3.")
    decision = Decision("mean", "yes", "Significant.", 4.5, 1.96, (("no", 1.2),), "t")
    html = altered(sales(), evidence={"lead": evidence}, decisions=(decision,)).to_html()
    assert re.findall(r'<td class="marked">(.*?)</td>', html) == ["0.900", "-0.700"]
    assert "Corner table for <lead> f \\ g 1 2 3 0.900 0.010 4 · -0.700 The corner is at 3." in text_of(html)
    assert "mean yes Significant. t = 4.50, against a critical value of 1.96. no t = 1.20" in text_of(html)


def test_every_rule_of_the_notebooks_style_is_scoped():
    style = re.search(r"<style>(.*)</style>", sales()._repr_html_(), re.S)[1]
    rules = [rule.strip() for rule in re.findall(r"([^{}]+)\{", style) if "@" not in rule]
    assert {selector.strip()[:7] for rule in rules for selector in rule.split(",")} == {".autotf"}


def test_a_line_is_drawn_to_scale_and_broken_at_gaps():
    picture = drawing(Chart("", (Layer("line", np.arange(5), np.array([0, 10, np.nan, 5, 0])),)))
    x, y = ({label: pixel for pixel, label in ticks} for ticks in (picture.x_ticks, picture.y_ticks))
    path = picture.paths[0][1]
    assert path.count("M") == 2
    assert y["10"] < y["0"]
    expected = [x["0"], y["0"], x["1"], y["10"], x["3"], y["5"], x["4"], y["0"]]
    assert_allclose(list(map(float, re.findall(r"[\d.]+", path))), expected)


def test_thinning_keeps_a_spike():
    values = np.zeros(50_000)
    values[31_337] = 1.0
    picture = drawing(Chart("", (Layer("line", np.arange(50_000), values),)))
    heights = set(map(float, re.findall(r"[\d.]+", picture.paths[0][1])[1::2]))
    assert heights == set(picture.y(np.array([0.0, 1.0])))


@pytest.mark.parametrize("unit", ["m", "h", "D", "W", "M"])
def test_date_labels_have_room_for_any_span(unit):
    rng = np.random.default_rng(0)
    for count in np.geomspace(2, 900, 25).astype(int):
        start = np.datetime64("2021-01-01") + rng.integers(365)
        x = (start.astype(f"datetime64[{unit}]") + np.arange(count)).astype("datetime64[s]")
        picture = drawing(Chart("", (Layer("line", x, np.ones(count)),), wide=True))
        for ticks, pixels in ((picture.x_ticks, 480), (picture.few_x_ticks, 240)):
            centres = np.array([picture.x.share(pixel) for pixel, _ in ticks]) * pixels / 100
            halves = np.array([3.7 * len(label) for _, label in ticks])
            assert len(ticks) > 1 and (np.diff(centres) > halves[1:] + halves[:-1]).all(), (count, ticks)


def test_tick_labels():
    assert number_labels([-0.5, 1e-17, 0.5]) == ["−0.5", "0", "0.5"]
    assert number_labels([1000.0, 1500.0]) == ["1,000", "1,500"]
    assert number_labels([1.0e9, 1.2e9]) == ["1.0 bn", "1.2 bn"]


def test_fit_writes_its_folder_and_leaves_other_files(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    assert CliRunner().invoke(command, ["demo", "--horizon", "4", "--out", str(tmp_path)]).exit_code == 0
    written = {path.name for path in tmp_path.iterdir()}
    assert written == {"notes.txt", "report.html", "forecast.csv", "input_futures.csv", "model.json"}
    fit = autotf.load(tmp_path / "model.json")
    assert_allclose(pd.read_csv(tmp_path / "forecast.csv", index_col="date"), fit.forecast(4))
    assert (tmp_path / "report.html").read_text(encoding="utf-8") == fit.to_html(4)
