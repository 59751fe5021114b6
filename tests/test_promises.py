"""What was written against a release, or stored with it, keeps working."""

import json
import pickle
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose

from autotf.identification.filters.search import METHODS
from autotf.model import choices

FIXTURES = Path(__file__).parents[1] / "regression_fixtures"
EXPECTED = json.loads((FIXTURES / "format1" / "pickles.json").read_text())


def unpickled(name):
    return pickle.loads((FIXTURES / "format1" / f"{name}.pickle").read_bytes())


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
