"""Codes and their catalogue."""

import ast
import json
import pickle
from pathlib import Path
from string import Formatter

import numpy as np
import pandas as pd
import pytest

import autotf
from autotf.model.messages import CATALOGUES, NOTICES, PHRASES, TOPICS
from autotf.model.record import Notice
from autotf.storage import fit_text, parse_fit

PACKAGE = Path(autotf.__file__).parent
TEMPLATES = [template for _, template in NOTICES.values()] + list(PHRASES.values())


@pytest.fixture(scope="module")
def nodes():
    files = (
        path for path in PACKAGE.rglob("*.py") if not {"sentences", "tables", "legacy"} & set(path.parent.parts[-2:])
    )
    return [node for path in files for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))]


def literals(nodes):
    return {node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)}


def test_every_code_used_is_in_the_catalogue(nodes):
    calls = [(ast.unparse(node.func), node.args) for node in nodes if isinstance(node, ast.Call)]
    notices = [args[0] for name, args in calls if name in ("record.warn", "record.note", "Notice.of") and args]
    decisions = [args for name, args in calls if name in ("record.decide", "Decision.of")]
    codes = literals(notices)
    assert len(codes) > 50 and codes <= NOTICES.keys()
    assert literals(args[0] for args in decisions) <= TOPICS.keys()
    assert literals(args[2] for args in decisions) <= PHRASES.keys()


def test_every_code_in_the_catalogue_is_used(nodes):
    used = literals(nodes)
    specs = {spec for template in TEMPLATES for _, _, spec, _ in Formatter().parse(template) if spec}
    optional = {spec[1:] for spec in specs if spec.startswith("?")}
    prefixes = {spec.split()[1] for spec in specs if spec.lower().startswith("phrase ")}
    assert optional <= PHRASES.keys()
    used |= optional | {prefix + word for prefix in {*prefixes, "rival_"} for word in used}
    assert (NOTICES.keys() | PHRASES.keys() | TOPICS.keys()) - used == set()


def test_no_code_is_defined_twice():
    codes = [code for file in CATALOGUES for code in (*file.NOTICES, *file.PHRASES)]
    assert len(codes) == len(set(codes))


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
