"""Updates of single series, new settings, and accepted warnings."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import autotf
from autotf import InputError
from autotf.batches.store.comparison import match_acceptances
from autotf.batches.store.results import Acceptance, SeriesWarning
from autotf.batches.store.run import open_run
from autotf.batches.store.vintages import require_latest
from series import driven, seasonal

pytestmark = pytest.mark.usefixtures("ran")
RIGHT = pd.DataFrame({name: seasonal(100, seed) for seed, name in enumerate("abc")})
LAST = str(RIGHT.index[-1])


def slipped(*names, end=None):
    data = RIGHT.copy()
    data.loc[RIGHT.index[-2 if end else -1], list(names)] *= 10
    return data[:end]


@pytest.fixture
def folder(tmp_path, ran):
    """A month with slips in a and b."""
    autotf.batch(RIGHT[:-1], tmp_path)
    autotf.update(tmp_path, slipped("a", "b"), "last-outliers")
    ran.clear()
    return tmp_path


def rows(path, name):
    return [line for line in path.read_text().splitlines() if line.startswith(f"{name},")]


def codes(run):
    return run.summary["codes"][0].split()


def statuses(run):
    return "".join(status[0] for status in run.summary["status"])


def test_a_mended_series_is_as_if_the_slip_had_not_been_and_the_rest_stay(folder, ran):
    run = autotf.update(folder, RIGHT[["a"]], series=["A"])
    assert (run.vintage, ran, statuses(run), run.review["series"].tolist()) == (3, ["a"], "owo", ["b"])
    before, after = folder / "vintages/0002", folder / "vintages/0003"
    for name in "bc":
        assert run.load(name).params.equals(autotf.load(before / f"models/{name}.json").params)
        for table in ("forecasts.csv", "summary.csv", "changes.csv", "screening.csv"):
            assert rows(before / table, name) == rows(folder / table, name) != []
    assert {path.name for path in after.rglob("*.*")} == {"a.json", "results.jsonl", "vintage.json"}
    assert autotf.update(folder, RIGHT[["a"]], series=["a"]).repeated
    clean = autotf.update(folder, RIGHT, "last-outliers", base=1)
    for table in ("forecasts", "changes", "screening"):
        mine, right = (getattr(each, table).query("series == 'a'").reset_index(drop=True) for each in (run, clean))
        pd.testing.assert_frame_equal(mine, right)
    pd.testing.assert_frame_equal(open_run(folder, 3).forecasts, run.forecasts)


def test_a_late_series_is_compared_with_the_latest_vintage(tmp_path):
    autotf.batch(RIGHT[:-2], tmp_path)
    autotf.update(tmp_path, RIGHT[:-1])
    run = autotf.update(tmp_path, RIGHT[["b"]][-1:], series="*")
    assert run.summary["end"].tolist() == [str(RIGHT.index[-2]), LAST, str(RIGHT.index[-2])]
    assert run.screening.query("series == 'b'")["date"].tolist() == [LAST]


def test_a_failed_series_is_mended_against_last_month(tmp_path):
    autotf.batch(RIGHT[:-1], tmp_path, log=True)
    assert list(autotf.update(tmp_path, RIGHT.assign(a=RIGHT["a"].mask(RIGHT.index >= RIGHT.index[-2], 0))).failed) == [
        "a"
    ]
    run = autotf.update(tmp_path, RIGHT, series=["a"])
    assert (statuses(run), run.changes["change"][0]) == ("ooo", "coefficients")


def test_the_remedy_for_a_file_with_few_series(folder):
    assert autotf.update(folder, RIGHT[["a"]]).changes["change"].tolist()[1:] == ["vanished"] * 2
    assert statuses(autotf.update(folder, RIGHT[["a"]], base=2, series=["*"])) == "owo"


def test_new_settings_hold_from_then_on(folder):
    config = {"series": {"a": {"pinned_outliers": [["LS", LAST]], "start": "2012-01"}, "b": {"log": False}}}
    run = autotf.update(folder, slipped("a"), series=["a"], config=config | {"defaults": {"horizon": 2}})
    assert "new settings of 'b' were not taken" in run.notes[0]
    assert run.summary[["outliers", "start", "horizon"]].iloc[0].tolist() == [f"LS {LAST}", "2012-01", 2]
    assert "value_explained" in [note.code for note in run.load("a").notes] and "value_held_out" not in codes(run)
    run = autotf.update(folder, slipped("a"), "outliers", config={"series": {"c": {"policy": "fixed"}}})
    assert run.summary[["start", "horizon", "log"]].to_numpy().tolist()[:2] == [
        ["2012-01", 2, True],
        ["2010-01", 12, True],
    ]
    assert [result.policy for result in require_latest(folder).results.values()] == ["outliers", "outliers", "fixed"]
    run = autotf.update(folder, RIGHT, "fixed", config={"series": {"a": {"pinned_outliers": [], "start": "auto"}}})
    assert run.summary[["outliers", "start"]].iloc[0].tolist() == ["", "2010-01"]
    assert "'a', 'c' had settings" in autotf.batch(RIGHT, folder).notes[0]


def test_a_setting_widens_the_policy_as_far_as_it_needs(tmp_path):
    y, inputs = driven(120)
    data = inputs.assign(y=y)
    autotf.batch(data, tmp_path, targets=["y"], inputs=["a"])

    def model(**table):
        return autotf.update(tmp_path, data, "fixed", config={"series": {"y": table}}).load("y").model

    assert model(noise=[2, 1, 0]).noise[:3] == (2, 1, 0)
    assert list(model(inputs=["b"]).transfer) == ["b"]
    assert model(inputs=[], period=4).noise.period == 4
    with pytest.raises(InputError, match="Cannot find the input 'c'"):
        model(inputs=["c"])


def test_an_accepted_warning_changes_no_figure_and_is_recorded(folder):
    data = slipped("a", "b")
    run = autotf.update(folder, data, series=["a"], accept="=A strike")
    assert (statuses(run), run.summary["reason"][0]) == ("owo", "")
    assert [each.code for each in require_latest(folder).results["a"].accepted] == ["value_held_out"]
    assert "[=A strike]" in run.summary["accepted"][0]
    assert (folder / "forecasts.csv").read_bytes() == (folder / "vintages/0002/forecasts.csv").read_bytes()
    manifest = json.loads((folder / "vintages/0003/vintage.json").read_text())
    assert (manifest["series"], manifest["accept"]) == (["a"], "=A strike")
    assert statuses(autotf.update(folder, data, series=["b"], accept="Likewise")) == "ooo"
    data.loc[LAST, "a"] *= 2
    assert statuses(autotf.update(folder, data, series=["a"])) == "woo"


def test_a_standing_warning_stays_accepted_and_a_new_one_does_not(tmp_path):
    first = autotf.batch(
        RIGHT[["a"]][:-2], tmp_path, regressors=[], pinned_outliers=[("AO", "2030-01")], noise=(0, 1, 0)
    )
    assert "residuals_autocorrelated" in codes(first)
    assert statuses(autotf.update(tmp_path, RIGHT[["a"]][:-2], series=["a"], accept="Known")) == "o"
    assert "residuals_autocorrelated" not in codes(autotf.update(tmp_path, RIGHT[["a"]][:-1]))
    assert "value_held_out" in codes(autotf.update(tmp_path, slipped("a")[["a"]]))


@pytest.mark.parametrize(
    ("kind", "known", "now", "same"),
    [
        ("residuals", {"p": 0.004}, {"p": 2e-19}, True),
        ("residuals", {"p": 0.04}, {"p": 0.0003}, False),
        ("data", {"input": "x1", "count": 1200}, {"input": "x1", "count": 1201}, True),
        ("data", {"input": "x 10"}, {"input": "x 11"}, False),
        ("residuals", {"size": 6.1, "date": "2020-04"}, {"size": 5.8, "date": "2020-04"}, True),
        ("residuals", {"size": 6.1, "date": "2020-04"}, {"size": 6.1, "date": "2020-05"}, False),
        ("residuals", {"size": 6.1, "date": "2020-04"}, {"size": 21, "date": "2020-04"}, False),
        ("change", {"ratio": 1.5}, {"ratio": 1.6}, False),
    ],
)
def test_when_a_warning_has_changed(kind, known, now, same):
    warnings = [SeriesWarning(kind, code, now, "New words.") for code in ("odd", "other")]
    warnings, (acceptance,) = match_acceptances(warnings, [Acceptance(kind, "odd", known, "Old words.", "seen")])
    assert ([warning.accepted for warning in warnings], acceptance.stands) == ([same, False], same)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"series": ["aa"]}, "no series 'aa'. Did you mean 'a'"),
        ({"series": []}, "empty"),
        ({"accept": "why"}, "name their series"),
        ({"series": ["a"], "accept": " "}, "give a note"),
        ({"config": {"series": {"aa": {}}}}, "Did you mean 'a'"),
        ({"config": {"defaults": {"policy": "fixd"}}}, "Did you mean 'fixed'"),
        ({"config": {"defaults": {"targets": ["a"]}}, "series": ["a"]}, "cannot change the targets"),
        ({"adjust": "stl"}, "adjust must be"),
    ],
)
def test_mistakes_write_nothing(tmp_path, arguments, message):
    autotf.batch(RIGHT[["a"]][:30], tmp_path)
    with pytest.raises(InputError, match=message):
        autotf.update(tmp_path, RIGHT[["a"]], **arguments)
    assert [path.name for path in (tmp_path / "vintages").iterdir()] == ["0001"]


def test_a_mend_does_not_need_the_other_series_models(folder):
    (folder / "vintages/0002/models/c.json").write_text("{")
    run = autotf.update(folder, RIGHT, series=["a"])
    assert statuses(run) == "owo"
    with pytest.raises(InputError, match=r"c\.json is damaged"):
        run.load("c")


def test_one_series_of_a_format_1_store(tmp_path):
    from make_format1_store import FOLDER, table

    store = Path(shutil.copytree(FOLDER / "store", tmp_path / "store"))
    before = pd.read_csv(store / "forecasts.csv")
    run = autotf.update(store, table("1984-07"), "last-outliers", series=["drivers"])
    assert run.summary["end"].tolist()[:3] == ["1984-07", "1984-06", "1984-06"]
    pd.testing.assert_frame_equal(pd.read_csv(store / "forecasts.csv")[3:], before[3:])
    assert autotf.update(store, table("1984-08")).summary["end"].tolist()[:3] == ["1984-08"] * 3
