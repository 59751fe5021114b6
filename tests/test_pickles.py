"""What a release pickled opens whole, and what is pickled now names nothing inside the package."""

import contextlib
import io
import json
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import autotf
from make_format_pickles import HORIZON, figures

FIXTURES = Path(__file__).parents[1] / "regression_fixtures"
ARCHIVES = {version: zipfile.Path(FIXTURES / f"format{version}" / "pickles.zip") for version in (1, 2, 3, 4)}
RELEASED = [
    (version, path.name.removesuffix(".pickle"))
    for version, archive in ARCHIVES.items()
    for path in archive.iterdir()
    if path.name.endswith(".pickle")
]
# The packages that a pickle needs beside autotf.
NEEDS = {"forecaster": "sktime", "polars_panel": "polars"}


def released(version, name):
    pytest.importorskip(NEEDS.get(name, "autotf"))
    return pickle.loads((ARCHIVES[version] / f"{name}.pickle").read_bytes())


def expected(version):
    return json.loads((ARCHIVES[version] / "expected.json").read_text())


def modules_named(value):
    """The modules of autotf's that a pickle of this value imports from."""
    modules = set()

    class Watcher(pickle.Unpickler):
        def find_class(self, module, name):
            modules.add(module)
            return super().find_class(module, name)

    copy = Watcher(io.BytesIO(pickle.dumps(value))).load()
    return copy, {module for module in modules if module.startswith("autotf")}


@pytest.mark.parametrize(("version", "name"), RELEASED)
def test_a_released_pickle_opens_whole_and_is_pickled_again_by_public_names(version, name, tmp_path):
    if name == "run":  # it names its store, which is in the archive
        ARCHIVES[version].root.extractall(tmp_path)
    with contextlib.chdir(tmp_path):
        value = released(version, name)
        copy, modules = modules_named(value)
        for found in (value, copy):
            assert json.loads(json.dumps(figures(found))) == expected(version)[name]
    assert modules <= {"autotf"}


@pytest.mark.parametrize("version", ARCHIVES)
def test_a_released_fit_forecasts_and_updates(version):
    fit = released(version, "fit")
    assert_allclose(fit.forecast(HORIZON)["forecast"], expected(version)["forecasts"]["fit"], rtol=0.01)
    belts = autotf.example("seatbelts")[-96:]
    assert fit.update(belts["drivers"], belts[["law", "kms"]]).model == fit.model
    assert [warning.code for warning in released(version, "warnings")] == [warning.code for warning in fit.warnings]
    assert released(version, "decisions") == fit.decisions


@pytest.mark.parametrize(("version", "name"), [entry for entry in RELEASED if entry[1].endswith("panel")])
def test_a_released_panel_forecasts_nearly_as_it_did(version, name):
    forecasts = released(version, name).forecast(HORIZON)["forecast"]
    assert_allclose(forecasts, expected(version)["forecasts"][name], rtol=0.05)


def test_a_released_panel_keeps_its_pool_and_its_sums():
    panel = released(3, "panel")
    common = panel.effects().set_index("unique_id").loc["(common)"]
    as_released = [-1.32062267, -1.54603537, -1.09520996, 0.28921565]
    assert common[["gain", "lower", "upper", "spread"]].tolist() == pytest.approx(as_released)
    forecasts = panel.forecast(HORIZON).pivot(index="ds", columns="unique_id", values="forecast")
    assert_allclose(forecasts["all"], forecasts[[0, 1, 2, 3]].sum(axis=1))


def test_an_old_pickle_opens_in_a_process_that_has_not_imported_autotf():
    program = "import pickle, sys; f = sys.stdin.buffer; print(pickle.load(f).name, len(pickle.load(f)))"
    data = (ARCHIVES[1] / "fit.pickle").read_bytes() + (ARCHIVES[3] / "panel.pickle").read_bytes()
    run = subprocess.run([sys.executable, "-c", program], input=data, capture_output=True, check=True)
    assert run.stdout.split() == [b"drivers", b"6"]


def test_a_module_that_never_was_is_not_found():
    with pytest.raises(ModuleNotFoundError):
        __import__("autotf.panel.nothing")


def test_pickles_of_format_1_that_average_nothing_forecast_as_they_did():
    folder = FIXTURES / "format1"
    known = json.loads((folder / "pickles.json").read_text())
    fit, model, estimator = (pickle.loads((folder / f"{n}.pickle").read_bytes()) for n in ("fit", "model", "estimator"))
    assert (str(fit.model), list(fit.warnings), model) == (known["model"], known["warnings"], fit.model)
    assert_allclose(fit.forecast(6), known["fit"], rtol=1e-6)  # the input's own model is estimated anew
    centre, bounds = estimator.predict(6, return_conf_int=True)
    assert_allclose(np.vstack([centre, bounds.T]), known["estimator"], rtol=1e-6)
    assert estimator.get_params()["log"] is False
