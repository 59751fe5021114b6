"""Every code has its words, and a notice keeps its facts."""

import ast
import inspect
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import autotf
from autotf.model.messages import NOTICE_KINDS, REASONS, WORDINGS
from autotf.model.messages.decisions import TOPICS
from autotf.model.record import Notice
from autotf.storage import fit_text, parse_fit

PACKAGE = Path(autotf.__file__).parent


@pytest.fixture(scope="module")
def nodes():
    files = (path for path in PACKAGE.rglob("*.py") if path.parent.name not in ("messages", "legacy"))
    return [node for path in files for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))]


def literals(nodes):
    return {node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)}


def calls_of(nodes, *names):
    return [node for node in nodes if isinstance(node, ast.Call) and ast.unparse(node.func) in names and node.args]


def test_every_code_used_has_its_words(nodes):
    codes = literals(call.args[0] for call in calls_of(nodes, "record.warn", "record.note", "Notice.of"))
    decisions = calls_of(nodes, "record.decide", "Decision.of")
    assert len(codes) > 50 and codes <= NOTICE_KINDS.keys()
    assert literals(call.args[0] for call in decisions) <= TOPICS.keys()
    assert literals(call.args[2] for call in decisions) <= REASONS.keys() | WORDINGS.keys()


def test_every_call_gives_the_figures_that_its_sentence_states(nodes):
    calls = [(call.args[0], call) for call in calls_of(nodes, "record.warn", "record.note", "Notice.of")]
    calls += [(call.args[2], call) for call in calls_of(nodes, "record.decide", "Decision.of")]
    for code, call in calls:
        given = {keyword.arg for keyword in call.keywords}
        if isinstance(code, ast.Constant) and code.value in WORDINGS and None not in given:
            stated = inspect.signature(WORDINGS[code.value]).parameters.values()
            assert {figure.name for figure in stated if figure.default is figure.empty} <= given, code.value


def test_every_code_with_words_is_used(nodes):
    assert (REASONS.keys() | WORDINGS.keys() | TOPICS.keys()) - literals(nodes) == set()


def test_a_notice_is_its_sentence_and_keeps_its_facts():
    notice = pickle.loads(pickle.dumps(Notice.of("huge_residual", date=pd.Period("2020-04"), size=np.float64(12.3))))
    assert notice.startswith("The value at 2020-04 is 12 standard deviations")
    assert (notice.kind, notice.code) == ("residuals", "huge_residual")
    assert json.dumps(notice.figures) == '{"date": "2020-04", "size": 12.3}'


@pytest.fixture(scope="module")
def three_years():
    months = pd.period_range("2020-01", periods=36, freq="M")
    noise = np.random.default_rng(0).normal(size=36)
    return autotf.identify(pd.Series(100 + 10 * np.sin(np.arange(36) * np.pi / 6) + noise, months, name="sales"))


def test_too_few_dates_for_calendar_effects_is_a_note(three_years):
    assert three_years.status == "ok"
    facts = {note.code: note.figures for note in three_years.notes}
    assert facts["too_short_for_calendar"] == {"series": "sales", "count": 36, "least": 48}


def test_a_file_keeps_the_facts_and_shows_the_text_of_an_unknown_code(three_years):
    content = json.loads(fit_text(three_years._fitted))
    content["warnings"] = [{"kind": "data", "code": "from_the_future", "figures": {"n": 1}, "text": "New words."}]
    loaded = parse_fit(json.dumps(content).encode(), "It")
    assert [(w, w.code, w.figures) for w in loaded.warnings] == [("New words.", "from_the_future", {"n": 1})]
    assert [vars(note) for note in loaded.notes] == [vars(note) for note in three_years.notes]
    assert loaded.decisions == three_years.decisions
