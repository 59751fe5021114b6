"""How kernels are compiled and cached."""

import os
import pkgutil
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numba
import pytest

import autotf
from autotf.estimation.kernels import compiler

CALLEE = """
from kernels.compiler import subroutine
@subroutine
def factor():
    return {}
"""
CALLER = """
from kernels.callee import factor
from kernels.compiler import kernel
@kernel
def multiple(x: int):
    return factor() * x
"""
RESULT_AND_CACHE_HITS = """
from kernels.caller import multiple
print(multiple(21), sum(multiple.stats.cache_hits.values()))
"""


def run(program, *arguments, folder=None, **environment):
    command = [sys.executable, "-B", "-c", program, *arguments]
    return subprocess.check_output(command, env=os.environ | environment, cwd=folder, text=True).split()


@pytest.fixture
def package(tmp_path):
    """A package of two small functions beside a copy of the compiler."""
    folder = tmp_path / "kernels"
    folder.mkdir()
    shutil.copy(Path(compiler.__file__), folder)
    (folder / "callee.py").write_text(CALLEE.format(2))
    (folder / "caller.py").write_text(CALLER)
    return folder


def test_the_cache_serves_other_processes_until_a_callee_changes(package):
    where = {"folder": package.parent, "NUMBA_CACHE_DIR": ""}
    run("import kernels.caller, kernels.compiler; kernels.compiler.compile_all()", **where)
    assert run(RESULT_AND_CACHE_HITS, **where) == ["42", "1"]
    (package / "callee.py").write_text(CALLEE.format(3))
    assert run(RESULT_AND_CACHE_HITS, **where) == ["63", "0"]


@pytest.mark.skipif(sys.platform == "win32", reason="the user's cache folder cannot be moved")
def test_kernels_run_where_no_cache_can_be_written(package):
    blocked = package / "__pycache__"
    blocked.touch()  # permissions do not bind root, but nobody can make a folder where a file is
    homes = {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked), "NUMBA_CACHE_DIR": ""}
    assert run(RESULT_AND_CACHE_HITS, folder=package.parent, **homes) == ["42", "0"]


def test_fits_call_kernels_only_with_the_types_that_are_compiled_ahead():
    data = autotf.example("sales")
    y = data.iloc[:, 0].copy()
    y.iloc[50] = float("nan")
    y.iloc[70:73] *= 2
    autotf.identify(y, data.iloc[:, 1:]).forecast(3)
    compiler.compile_all()
    assert {kernel.__name__: kernel.signatures for kernel in compiler.KERNELS} == {
        kernel.__name__: [compiler.argument_types(kernel)] for kernel in compiler.KERNELS
    }


def test_no_subroutine_is_imported_outside_the_kernels():
    names = [module.name for module in pkgutil.walk_packages(autotf.__path__, "autotf.")]
    modules = [import_module(name) for name in names if not any(part in name for part in ("kernels", "main", "sktime"))]
    compiled = [value for module in modules for value in vars(module).values() if numba.extending.is_jitted(value)]
    assert compiled
    assert set(compiled) <= set(compiler.KERNELS)


FORECASTS = """
import sys
import autotf, autotf.fit, autotf.pipeline
from autotf.estimation.kernels import compiler
compiler.KERNELS[:] = compiler.KERNELS[:: int(sys.argv[1])]
compiler.compile_all()
data = autotf.example("seatbelts")
print(*autotf.identify(data.iloc[:, 0], data.iloc[:, 1:]).forecast(3)["upper"])
"""


def test_no_digit_depends_on_which_kernel_comes_first():
    """A first run compiles callees before their callers. A later one loads them as they are needed."""
    assert run(FORECASTS, "1") == run(FORECASTS, "-1")


SHORT_FIT = """
import autotf
from autotf.estimation.kernels.compiler import compile_all
compile_all()
data = autotf.example("sales")[:48]
model = autotf.Model(autotf.Noise(0, 1, 1))
print(*autotf.estimate(data.iloc[:, 0], None, model).forecast(2)["upper"])
"""


def test_the_kernels_run_as_plain_python_with_numbas_switch():
    expected = autotf.estimate(autotf.example("sales").iloc[:48, 0], None, autotf.Model(autotf.Noise(0, 1, 1)))
    found = [float(value) for value in run(SHORT_FIT, NUMBA_DISABLE_JIT="1")]
    assert found == pytest.approx(expected.forecast(2)["upper"].tolist(), rel=1e-6)
