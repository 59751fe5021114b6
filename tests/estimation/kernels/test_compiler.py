"""The cache of compiled kernels."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import autotf

PROGRAM = """
from autotf.estimation.kernels.compiler import kernel
def twice(x):
    return 2 * x
compiled = kernel("int")(twice)
print(compiled(21), sum(compiled.compiled.stats.cache_hits.values()))
"""


@pytest.mark.parametrize(("suffix", "content"), [("nbi", b""), ("nbc", b"damaged")])
def test_a_damaged_cache_file_is_rebuilt(tmp_path, suffix, content):
    (tmp_path / "program.py").write_text(PROGRAM)

    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, tmp_path / "program.py"], env=environment, text=True).split()

    assert run() == ["42", "0"]
    [file] = tmp_path.glob(f"cache/**/program*.{suffix}")
    file.write_bytes(content)
    assert run() == ["42", "0"]
    assert run() == ["42", "1"]


# Permissions do not bind root, so the program itself refuses to write to the folders that it is given.
READ_ONLY = """
import sys, tempfile
plain = tempfile.TemporaryFile
def guarded(dir):
    if any(str(dir).startswith(folder) for folder in sys.argv[1:]):
        raise PermissionError(dir)
    return plain(dir=dir)
tempfile.TemporaryFile = guarded
import numpy as np
from autotf.estimation.kernels.linear import dot
print(dot(np.ones(3), np.ones(3)), sum(dot.compiled.stats.cache_hits.values()))
"""


@pytest.fixture
def install(tmp_path):
    """Runs a copy of the kernels, with a home and a temporary folder of its own, and some folders read-only."""
    package = tmp_path / "site" / "autotf"
    shutil.copytree(Path(autotf.__file__).parent / "kernels", package / "kernels", ignore=lambda *_: ["__pycache__"])
    (package / "__init__.py").touch()
    (tmp_path / "tmp").mkdir()
    places = {"PYTHONPATH": "site", "HOME": "home", "XDG_CACHE_HOME": "home", "TMPDIR": "tmp"}
    environment = os.environ | {name: str(tmp_path / place) for name, place in places.items()} | {"NUMBA_CACHE_DIR": ""}

    def run(*locked):
        command = [sys.executable, "-c", READ_ONLY, *(tmp_path / folder for folder in locked)]
        return subprocess.check_output(command, env=environment, cwd=tmp_path, text=True).split()

    return run


def test_a_read_only_install_with_no_home_compiles_once(install):
    assert [install("site", "home"), install("site", "home")] == [["3.0", "0"], ["3.0", "1"]]


def test_a_cache_made_at_installation_serves_once_nothing_can_be_written(install):
    assert [install(), install("site", "home", "tmp")] == [["3.0", "0"], ["3.0", "1"]]
