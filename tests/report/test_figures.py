"""Each figure in a page's sentences and tables is the published one, after rounding."""

import re
import shutil
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from varied import MAKERS, gas, regions, varied

import autotf
from autotf.batches.store import execution
from autotf.batches.store.index import write_report
from autotf.cli import autotf as command
from autotf.report.drivers import revision_in_words
from autotf.report.formatting import Rounding, per_cent

BOUNDED, GROWTH = ["forecast", "lower", "upper"], ["growth", "growth_lower", "growth_upper"]
SPANS = {"daily": "week", "hourly": "day", "balance": "Y-JUN"}
DATE = r"\d{4}-\d\d(-\d\d)?( \d\d:\d\d)?|\d{4}Q\d"
MONTH = "(?:January|February|March|April|May|June|July|August|September|October|November|December)"
NO_FIGURES = rf"{DATE}|({MONTH}|for|on) \d{{4}}\b(?![-Q])|\d+% interval|\d+ ahead"


def text_of(html):
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", html)).split())


def paragraphs(html):
    return {unescape(head): text_of(text) for head, text in re.findall(r"<p><strong>(.*?)\.</strong>(.*?)</p>", html)}


def table(html, name):
    """The rows of cells, without the headings."""
    body = re.search(rf'<table id="{name}".*?<tbody>(.*?)</tbody>', html, re.S)[1]
    return [list(map(text_of, re.findall(r"<t[hd].*?</t[hd]>", row))) for row in re.findall(r"<tr.*?</tr>", body)]


def figures(text):
    return re.findall(r"[-+]?\d(?:[\d,]*\d)?(?:\.\d+)?", re.sub(NO_FIGURES, "", text))


def number(text):
    return float(text.replace(",", ""))


def assert_rounded(text, published):
    """The figures of the text are these, in order. Zeros at the end of a whole number count from its third digit."""
    shown, published = figures(text), [value for value in np.ravel(published).astype(float) if np.isfinite(value)]
    assert len(shown) == len(published), (text, published)
    for figure, value in zip(shown, published, strict=True):
        whole, _, decimals = figure.lstrip("+-").replace(",", "").partition(".")
        zeros = 0 if whole == "0" else len(whole) - len(whole.rstrip("0"))
        unit = 10.0 ** (-len(decimals) if decimals else zeros)
        assert abs(number(figure) - value) <= 0.5001 * unit, (figure, value, text)


def check_outlook(html, forecast, growth, totals, dates_a_year=None, how="sum"):
    words, by_date = paragraphs(html), forecast[BOUNDED + ["median"] * ("median" in forecast)].to_numpy()
    rates = np.empty((len(forecast), 0)) if growth is None else growth[BOUNDED].to_numpy()
    rows = table(html, "forecast")
    for row, *published in zip(rows, by_date, rates, strict=True):
        assert_rounded(" ".join(row[1:]), np.concatenate(published))
    text = next(text for heading, text in words.items() if heading.startswith("By "))
    quoted = [0, forecast["forecast"].argmax() if "highest" in text else -1]
    assert_rounded(text, np.hstack([by_date[:, :3], rates])[quoted])
    assert set(figures(text)) <= set(figures(" ".join(map(" ".join, rows))))

    rows = table(html, "totals")
    sentences = [text for heading, text in words.items() if heading == "Outlook" or heading.endswith(" after")]
    assert len(sentences) == min(len(totals), 2)
    for step, (row, (_, span)) in enumerate(zip(rows, totals.iterrows(), strict=True)):
        observed = [span["observed"]] * (how == "sum")
        average = [span["forecast"] / dates_a_year] if dates_a_year and how == "sum" else []
        assert_rounded(" ".join(row[1:]), [*span[BOUNDED], *observed, *average, *span[GROWTH]])
        if step < 2:
            before = [span["forecast"] / (1 + span["growth"] / 100)] * (step == 0)
            expected = [*span[BOUNDED], *average, *span[GROWTH], *before, *observed * bool(span["observed"])]
            assert_rounded(re.sub(r"\(with \d+ weeks.*?\)", "", sentences[step]), expected)
            assert figures(sentences[step])[:3] == row[1:4]


@pytest.mark.parametrize("name", MAKERS)
def test_the_outlook_of_a_fit(name):
    fit = varied(name)
    html, horizon = fit.to_html(10, level=0.9), 10
    growth = None if name in ("balance", "count") else fit.growth(horizon, level=0.9)
    totals = fit.totals(horizon, SPANS.get(name, "year"), level=0.9)
    dates_a_year = {"weekly": None, "daily": None, "hourly": None, "balance": 4}.get(name, 12)
    check_outlook(html, fit.forecast(horizon, level=0.9), growth, totals, dates_a_year)
    assert "95% interval" not in re.sub("<ul.*?</ul>", "", html)


def test_days_are_named_and_the_year_before_is_the_sum_of_its_months():
    words = paragraphs(varied("daily").to_html())
    assert "for Thursday 2024-05-30" in words["By day"] and "for Saturday 2024-06-01" in words["By day"]
    assert "the week to Sunday 2024-06-02" in words["Outlook"]
    assert "with 53 weeks, against 52" in varied("weekly").to_html()  # 2023 had 53 Sundays
    fit = varied("gas")
    assert_rounded(re.search(r"came to (\S+)\.", fit.to_html())[1], fit.y["2023":"2023"].sum())


def test_two_winters_read_differently():
    for winter in (0, -20):
        fit = gas(winter)
        words, futures = paragraphs(fit.to_html()), fit.input_futures(12)
        values, usual = futures["temperature"], futures["temperature usual"]
        furthest = (values - usual).abs().idxmax()
        assert_rounded(words["What is assumed"], [values.mean(), usual.mean(), values[furthest], usual[furthest]])
        assert "given up to January 2025, then forecast" in words["What is assumed"]
        part = fit.contributions(12)["temperature"]
        peak = [part[part.abs().idxmax()]] if "(most" in words["What drives it"] else []
        assert_rounded(words["What drives it"], [abs(part.mean()), *peak])
        assert (abs(part.mean()) > 5000) == bool(winter)


@pytest.mark.parametrize(("name", "event"), [("seatbelts", "law"), ("count", "campaign"), ("weekly", "promotion")])
def test_an_intervention_has_its_sum_and_its_effect_in_per_cent(name, event):
    fit = varied(name)
    html, past, effects = fit.to_html(), fit.counterfactual(event), fit.effects()
    total = past[["cumulative", "cumulative_lower", "cumulative_upper"]].to_numpy()[-1]
    shares = 100 * total / (past["actual"][past["effect"] != 0].sum() - total)
    assert_rounded(paragraphs(html)[f"The effect of {event}"], total if name == "weekly" else [total, shares])
    rows = {row[0]: row for row in table(html, "effects")}
    for input_name, row in rows.items():
        if row[1] in ("rise of 1", "rise of 1%"):
            assert_rounded(row[2], effects.loc[input_name, ["per_cent", "per_cent_lower", "per_cent_upper"]])
    assert f"is {rows[event][2].partition('(')[2][:-1]}." in text_of(html)  # the sentence has the table's interval
    if name == "count":
        assert_rounded(rows[event][3], np.exp(effects.loc[event, ["gain", "lower", "upper"]].astype(float)))


def test_a_rival_that_keeps_an_input_says_so():
    rng, dates = np.random.default_rng(0), pd.period_range("2010-01", periods=120, freq="M")
    inputs = pd.DataFrame({"law": 1.0 * (np.arange(120) >= 70), "price": rng.normal(size=120)}, dates)
    y = 50 + 6 * inputs["law"] - 0.5 * inputs["price"] + rng.normal(size=120)
    fewer = autotf.identify(y, inputs).rivals.query("reason.str.contains('inputs')")
    fewer = [row for row in fewer.itertuples() if row.reason.code in ("no_inputs", "alone")]
    assert fewer
    for row in fewer:
        assert "nothing" not in row.reason and all(name in row.reason for name in row.model.transfer)


def test_fit_quotes_the_files_that_it_writes(tmp_path):
    data = regions()[["south"]].rename_axis("date")
    autotf.identify(data["south"][:-2]).save(tmp_path / "earlier.json")
    data.to_csv(tmp_path / "data.csv")
    flags = ["--totals=Y-JUN", "--how=mean", "--lag=1", f"--revision={tmp_path / 'earlier.json'}", f"--out={tmp_path}"]
    assert CliRunner().invoke(command, ["fit", str(tmp_path / "data.csv"), *flags]).exit_code == 0
    html = (tmp_path / "report.html").read_text("utf-8")
    forecast, growth, totals, revision = (
        pd.read_csv(tmp_path / f"{name}.csv", index_col="date") for name in ("forecast", "growth", "totals", "revision")
    )
    check_outlook(html, forecast, growth, totals, how="mean")
    words = paragraphs(html)
    assert "The average for the year to June 2024" in words["Outlook"] and "on May 2024" in words["By month"]
    moves = revision.sum(axis=1)
    parts = revision.loc[(moves / (forecast["forecast"] - moves)).abs().idxmax()]
    assert_rounded(words["Why it moved"], [parts.sum(), *sorted(parts[parts != 0], key=abs, reverse=True)])


@pytest.mark.parametrize("form", ["totals", "growth"])
def test_a_revision_in_another_form_is_quoted_in_that_form(tmp_path, form):
    y = regions()["south"].rename_axis("date")
    autotf.identify(y[:-2]).save(tmp_path / "earlier.json")
    y.to_csv(tmp_path / "data.csv")
    flags = [f"--revision-of={form}", f"--revision={tmp_path / 'earlier.json'}", f"--out={tmp_path}"]
    assert CliRunner().invoke(command, ["fit", str(tmp_path / "data.csv"), *flags]).exit_code == 0
    moves = pd.read_csv(tmp_path / "revision.csv", index_col="date").sum(axis=1)
    sentence = paragraphs((tmp_path / "report.html").read_text("utf-8"))["Why it moved"]
    move = moves.iloc[0 if form == "totals" else moves.abs().argmax()]
    assert form.rstrip("s") in sentence
    assert_rounded(re.search(r"moved by (\S+):", sentence)[1], move)


def test_a_stores_pages_quote_its_tables(tmp_path, monkeypatch):
    monkeypatch.setattr(execution, "fit_many", lambda jobs, _runner, work, _count: ((job, work(job)) for job in jobs))
    data, config = regions(), {"aggregates": {"total": ["north", "south"]}}
    runs = [
        lambda: autotf.batch(data[:-1], tmp_path, config=config, answers=["growth", "totals"], adjust="x11"),
        lambda: autotf.update(tmp_path, data),
    ]
    earlier = None
    for run in runs:
        run()
        assert not write_report(tmp_path).problems
        files = {path.stem: pd.read_csv(path, index_col="series") for path in tmp_path.glob("*.csv")}
        for name in ("north", "total"):
            html = (tmp_path / "pages" / f"{name}.html").read_text("utf-8")
            check_outlook(html, *(files[key].loc[[name]] for key in ("forecasts", "growth", "totals")), 12)
            assert html.index('id="outlook"') < (html + "<code>").index("<code>")

            adjusted = files["adjusted"].loc[name].set_index("date")[["adjusted", "trend"]]
            changes, raw = 100 * adjusted.pct_change(), data.assign(total=data.sum(axis=1))[name]
            for date, *cells in table(html, "adjusted"):
                newest = np.column_stack([adjusted.loc[date], changes.loc[date]]).ravel()
                assert_rounded(" ".join(cells), [raw[date], *newest])
            assert date == adjusted.index[-1] and "adjusted by X-11" in html
            assert_rounded(paragraphs(html)["Seasonally adjusted"], newest)
            if earlier is not None:
                change = files["changes"].loc[name]
                move, *parts = figures(re.search(r"moved by (.*?)\.(?!\d)", text_of(html))[1])
                assert_rounded(move, change["forecast_after"] - change["forecast_before"])
                assert number(move) == pytest.approx(sum(map(number, parts)))
                before = earlier.loc[name].set_index("date")["adjusted"]
                for date, *cells in table(html, "revisions"):
                    was, now = before[date], adjusted.loc[date, "adjusted"]
                    assert_rounded(" ".join(cells), [was, now, 100 * (now / was - 1)])
        rows = table((tmp_path / "pages" / "north.html").read_text("utf-8"), "diagnostics")
        assert_rounded(" ".join(row[1] for row in rows), files["diagnostics"].loc["north", "value"])
        assert all(row[3] for row in rows) and ["M7", "at most 1"] in [row[:3:2] for row in rows]
        earlier = files["adjusted"]


def test_an_earlier_releases_forecasts_are_shown_as_they_were_published(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[2] / "regression_fixtures/format3/store", tmp_path / "store")
    assert not write_report(folder).problems
    published = pd.read_csv(folder / "forecasts.csv", index_col="series")
    for name in ("north", "regions"):  # they were reconciled, which nothing does now
        html = (folder / "pages" / f"{name}.html").read_text("utf-8")
        assert_rounded(" ".join(" ".join(row[1:]) for row in table(html, "forecast")), published.loc[name, BOUNDED])
        assert 'id="totals"' not in html


def test_the_parts_of_a_move_add_up_as_printed():
    rng = np.random.default_rng(0)
    for _ in range(300):
        sizes = 10.0 ** (rng.integers(-2, 2, 8) + rng.integers(-2, 6))
        values = rng.normal(size=8) * sizes * (rng.random(8) < 0.6)
        parts = dict(zip("abcdefgh", values, strict=True))
        if values.any():
            sentence = revision_in_words("y", "2024-03", parts, 1.0)
            move, *shown = map(number, figures(sentence))
            assert move == pytest.approx(sum(shown), abs=1e-9) and 0 not in shown
            assert abs(move - values.sum()) <= 0.05 * np.abs(values).max()
            for text, name in re.findall(r"(\S+) from news of (\w)", sentence):
                assert_rounded(text, parts[name])


def test_one_rule_of_rounding():
    def written(*row, unit=""):
        return Rounding.for_intervals(row, unit, bool(unit)).with_interval(row)

    assert written(1379.4, 1207.2, 1570.0) == "1,380 (1,210 to 1,570)"
    assert written(-0.43, -60.0, 70.0, unit="%") == "-0.4% (-60.0% to +70.0%)"
    assert written(0.043, 0.0, 1.0) == "0.04 (0.00 to 1.00)"
    assert written(2.0, 1.0, np.inf) == "2.000 (1.000 to no bound)"
    assert [per_cent(value) for value in (-0.43, -0.04, 0.04, 1234)] == ["-0.4%", "0.0%", "0.0%", "+1,234.0%"]
