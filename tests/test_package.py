"""The names that the package offers."""

import subprocess
import sys

import autotf
from autotf.identification.filters.search import METHODS
from autotf.model import choices


def test_every_public_name_is_found():
    assert [getattr(autotf, name).__name__ for name in autotf.__all__] == autotf.__all__


def test_importing_the_package_loads_nothing_heavy():
    program = "import sys, autotf; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "autotf.legacy"} & set(loaded)


def test_every_named_method_has_a_procedure():
    assert tuple(METHODS) == choices.METHODS
