"""One event is one case: in a hierarchy, in a rebasing and in a common shock. The track record outlasts them."""

import re
import shlex
import shutil
from html import unescape

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import autotf
from autotf.batches.store import index
from autotf.batches.store.advice import next_steps
from autotf.batches.store.comparison import with_largest_move
from autotf.batches.store.journal import vintage_rows
from autotf.batches.store.results import Change, Forecast
from autotf.batches.store.triage import Group, triage
from autotf.batches.store.vintages import require_latest
from autotf.cli import autotf as command
from series import seasonal

pytestmark = pytest.mark.usefixtures("ran")
DATA = pd.DataFrame({name: (1 + seed) * seasonal(76, seed) for seed, name in enumerate("abcd")})
SUMS = {"aggregates": {"north": ["a", "b"], "total": ["north", "c", "d"]}}
QUICK = {"noise": (0, 1, 1, 0, 1, 1), "log": True, "calendar": False, "averaging": False, "horizon": 4}
DATES = list(map(str, DATA.index))


def slipped(end, **factors):
    data = DATA[:end].copy()
    data.iloc[-1] *= [factors.get(name, 1) for name in data]
    return data


def cases(folder):
    return {case.name: case for case in triage(require_latest(folder).results.values()).cases}


def review_of(folder, name):
    assert not index.write_report(folder).problems
    page = (folder / "pages" / f"{name}.html").read_text("utf-8")
    return unescape(" ".join(re.findall(r'<section class="review".*?</section>', page, re.DOTALL)))


@pytest.fixture
def store(tmp_path, ran):
    autotf.batch(DATA[:72], tmp_path, config=SUMS, **QUICK)
    return tmp_path


@pytest.mark.parametrize(
    "data", [slipped(73, a=10), slipped(73, a=1.5), slipped(73, a=np.nan), DATA[:73].assign(a=np.nan)]
)
def test_a_fault_in_a_part_is_one_case(store, data):
    assert autotf.update(store, data).review["series"].tolist() == ["a"]
    found = cases(store)
    assert not triage([case.result for case in found.values()]).shocks
    assert found["north"].group is found["total"].group is None
    (advice,) = next_steps(store, found["total"])
    assert shlex.split(advice.command)[4:6] == ["--series", "a"]


def test_after_a_mend_an_aggregate_is_as_if_the_slip_had_not_been(store):
    autotf.update(store, slipped(73, a=1.5))
    assert re.findall(r'href="(\w+)\.html"', review_of(store, "total"))[0] == "a"
    mended = autotf.update(store, DATA[:73], series=["a"])
    mend, slip, _ = vintage_rows(require_latest(store), ["total"])["total"]
    assert mend.first_forecast == mended.forecasts.query("series == 'total'")["forecast"].iloc[0]
    assert mend.move <= 100 * (mend.first_forecast / slip.first_forecast - 1) + 1e-9 < 0
    pd.testing.assert_frame_equal(mended.changes, autotf.update(store, DATA[:73], base=1).changes)


@pytest.mark.parametrize("again", [False, True])
def test_a_rebasing_is_told_once_and_changes_no_move(store, tmp_path_factory, again):
    plain, factors = tmp_path_factory.mktemp("plain"), [0.8, 0.5, 0.9, 0.7]
    autotf.batch(DATA[:72], plain, config=SUMS, **QUICK)
    runs = [
        autotf.batch(data, folder, config=SUMS, **QUICK) if again else autotf.update(folder, data)
        for folder, data in ((store, DATA[:73] * factors), (plain, DATA[:73]))
    ]
    assert runs[0].review.empty and len(runs[0].notes) == 1 and not runs[1].notes
    np.testing.assert_allclose(runs[0].changes["rebased_by"][:4], factors)
    np.testing.assert_allclose(*(run.changes["move_percent"][:4] for run in runs), atol=0.01)
    assert runs[0].changes["move_percent"].abs().max() < 2


def test_a_lone_rebasing_needs_a_look_and_an_acceptance_outlasts_it(store):
    data = slipped(73, a=10)
    autotf.update(store, data)
    autotf.update(store, series=["a"], accept="Seen")
    run = autotf.update(store, pd.concat([data, DATA[73:74]]) * [1000, 1, 1, 1])
    assert run.summary["codes"].tolist() == ["rebased", "", "", "", "", ""]


def test_old_forecasts_are_scored_on_their_own_base_and_definition(store):
    autotf.update(store, DATA[:73])
    before = autotf.update(store, DATA[:74]).track_record(details=True)
    run = autotf.update(
        store, DATA[:74] * [0.8, 0.5, 1, 3], config={"aggregates": {"north": ["a", "b", "c"], "total": ["north", "d"]}}
    )
    pd.testing.assert_frame_equal(run.track_record(details=True), before)
    north = before.query("series == 'north' and model == 'published' and horizon == 1")
    np.testing.assert_allclose(north["actual"], DATA[["a", "b"]][72:74].sum(axis=1))
    assert run.changes.set_index("series")["change"]["north"] == "model"


def test_a_gross_slip_stands_out_from_however_uneven_a_shock(tmp_path):
    data = pd.DataFrame({f"s{seed}": seasonal(73, seed) for seed in range(7)})
    autotf.batch(data[:72], tmp_path, **QUICK)
    data.iloc[-1] *= [0.8, 0.7, 0.5, 0.35, 0.25, 0.2, 0.06]
    autotf.update(tmp_path, data)
    found = cases(tmp_path)
    assert [case.group for _, case in sorted(found.items())] == [Group.COMMON_SHOCK] * 6 + [Group.SUSPECT]
    assert [shock.date for shock in found["s0"].shocks] == [DATES[72]] and 'id="shock"' in review_of(tmp_path, "s0")
    card = re.search("<article>.*?<details>", (tmp_path / "index.html").read_text("utf-8"), re.DOTALL)[0]
    shown = re.search(r'class="value">\S+ reads ([\d.]+), against an expected ([\d.]+)\.<', card).groups()
    (suspect,) = found["s6"].result.suspects
    assert list(map(float, shown)) == pytest.approx([data["s6"].iloc[-1], suspect.forecast], rel=1e-3)
    assert 'class="move"' not in card


def test_each_row_of_a_history_says_what_its_own_vintage_did(store):
    autotf.update(store, slipped(73, a=1.5, b=1.5), "last-outliers")
    autotf.update(store, series=["a"], accept="A fair")
    pinned = autotf.update(store, series=["b"], pin=[("LS", DATES[72])]).forecasts.query("series == 'b'")
    rows = vintage_rows(require_latest(store), "ab")
    assert (rows["a"][0].what, rows["a"][0].move, rows["a"][0].note) == ([], None, "A fair")
    earlier = autotf.open_run(store, 2).forecasts.query("series == 'b'")
    assert rows["b"][0].move == pytest.approx(100 * (pinned["forecast"] / earlier["forecast"] - 1).max())
    assert rows["b"][0].what[0] == f"Pinned: LS {DATES[72]}." and rows["b"][0].status == "ok"
    page = review_of(store, "a")
    assert page.count("A fair") == 1 and "Check" not in page


@pytest.mark.parametrize("again", [False, True])
def test_every_page_whose_forecast_moved_says_why(store, again):
    run = autotf.batch(DATA[:75], store, config=SUMS, **QUICK) if again else autotf.update(store, DATA[:75])
    for row in run.changes.itertuples():
        move = re.search(r" moved by ([-+][\d.]+): ", review_of(store, row.series).replace("\N{MINUS SIGN}", "-"))[1]
        assert float(move) == pytest.approx(row.forecast_after - row.forecast_before, rel=0.1, abs=0.1)


def test_a_page_gives_the_same_causes_if_the_update_was_asked_for_them(store, tmp_path_factory):
    asked = shutil.copytree(store, tmp_path_factory.mktemp("copy") / "store")
    autotf.update(store, DATA[:75])
    autotf.update(asked, DATA[:75], answers=["revision"])
    plain, quoted = (re.search(r" moved by [^<]*", review_of(folder, "a"))[0] for folder in (store, asked))
    assert quoted == plain


def test_the_largest_move_is_the_largest_in_per_cent():
    def rows(*figures):
        return [Forecast(str(step), figure, figure - 1, figure + 1) for step, figure in enumerate(figures)]

    assert with_largest_move(Change("none"), rows(1000, 10, 0), rows(1010, 12, 5)).move_percent == 20
    assert with_largest_move(Change("none"), rows(10, 0), rows(10, 5)).forecast_after == 5


def test_a_pin_that_waits_for_its_date_stays_accepted(tmp_path):
    first = autotf.batch(DATA[["a"]][:72], tmp_path, pinned_outliers=[("AO", "2030-01")], **QUICK)
    assert first.summary["codes"][0] == "outlier_outside_sample"
    autotf.update(tmp_path, series=["a"], accept="Planned")
    assert autotf.update(tmp_path, DATA[["a"]][:73]).review.empty


def test_a_new_batch_keeps_the_earlier_history_if_the_overlap_agrees(store):
    assert autotf.batch(DATA[50:74], store, **QUICK).load("a").y.equals(DATA["a"][:74])
    assert autotf.batch(DATA[50:74], store, start=DATES[40], **QUICK).summary["start"][0] == DATES[40]
    rebased = autotf.batch(0.8 * DATA[45:], store, **QUICK)
    assert rebased.summary["start"][0] == DATES[45] and any("goes without" in note for note in rebased.notes)


def test_a_new_batch_keeps_the_pins_of_the_review_until_they_are_dropped(store):
    autotf.update(store, series=["a"], pin=[("LS", DATES[60])])
    autotf.update(store, DATA[:73])
    for end in (74, 75):
        assert f"LS {DATES[60]}" in autotf.batch(DATA[:end], store, **QUICK).summary["outliers"][0]
    assert autotf.batch(DATA[:75], store, **QUICK).repeated
    dropped = autotf.batch(DATA, store, config={"series": {"a": {"pinned_outliers": []}}}, **QUICK)
    assert DATES[60] not in dropped.summary["outliers"][0]


def test_a_page_that_fails_gives_the_exit_code_1(store, monkeypatch):
    monkeypatch.setattr(index, "series_page", lambda *_: 1 / 0)
    assert CliRunner().invoke(command, ["update", str(store), "--series", "a", "--report"]).exit_code == 1


def test_a_counter_from_zero_may_skip_a_number(tmp_path):
    rows = pd.DataFrame({"t": range(64), "y": DATA["a"].to_numpy()[:64]})
    rows[:60].to_csv(tmp_path / "old.csv", index=False)
    rows[61:].to_csv(tmp_path / "new.csv", index=False)
    autotf.batch(tmp_path / "old.csv", tmp_path / "out")
    y = autotf.update(tmp_path / "out", tmp_path / "new.csv").load("y").y
    assert y.index[-1] == 63 and y.index[y.isna()].tolist() == [60]
