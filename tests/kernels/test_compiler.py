"""The cache of compiled kernels."""

import os
import subprocess
import sys

import pytest

PROGRAM = """
from autotf.kernels.compiler import kernel
def twice(x):
    return 2 * x
compiled = kernel("int")(twice)
print(compiled(21), sum(compiled.stats.cache_hits.values()))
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
