"""What was written against a release, or stored with it, keeps working."""

import inspect
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import autotf
from autotf.cli import autotf as cli
from autotf.identification.filters.search import METHODS
from autotf.model import choices

FIXTURES = Path(__file__).parents[1] / "regression_fixtures"
SURFACES = [json.loads(path.read_text()) for path in sorted(FIXTURES.glob("format*/surface.json"))]
NAMES, COMMANDS = ([item for surface in SURFACES for item in surface[part].items()] for part in ("python", "commands"))
EXPECTED = json.loads((FIXTURES / "format1" / "pickles.json").read_text())


def unpickled(name):
    return pickle.loads((FIXTURES / "format1" / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize(("path", "released"), NAMES)
def test_a_released_name_keeps_its_arguments(path, released):
    found = autotf
    for name in path.split("."):
        found = getattr(found, name)
    if released:
        now = inspect.signature(found).parameters
        positional = [name for name, p in now.items() if p.kind == p.POSITIONAL_OR_KEYWORD]
        assert positional[: len(released["positional"])] == released["positional"]
        assert set(released["keywords"]) <= set(now)


@pytest.mark.parametrize(("command", "released"), COMMANDS)
def test_a_released_command_keeps_its_flags(command, released):
    flags = {flag for option in cli.commands[command].params for flag in option.opts + option.secondary_opts}
    assert set(released) <= flags


def test_every_named_method_has_a_procedure():
    assert tuple(METHODS) == choices.METHODS


def test_a_released_pickle_of_a_fit_forecasts_as_it_did():
    fit = unpickled("fit")
    assert (str(fit.model), list(fit.warnings)) == (EXPECTED["model"], EXPECTED["warnings"])
    assert unpickled("model") == fit.model
    assert_allclose(fit.forecast(6), EXPECTED["fit"], rtol=1e-9)


def test_a_released_pickle_of_an_estimator_forecasts_as_it_did():
    estimator = unpickled("estimator")
    centre, bounds = estimator.predict(6, return_conf_int=True)
    assert_allclose(np.vstack([centre, bounds.T]), EXPECTED["estimator"], rtol=1e-9)
    assert estimator.get_params()["log"] is False


def test_a_pickle_names_no_module_inside_the_package():
    for name in ("fit", "estimator", "model"):
        assert b"autotf." not in pickle.dumps(unpickled(name))
