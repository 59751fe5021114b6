"""How kernels are compiled and cached."""

import gc
import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# Sums may be reordered so that they vectorise, but infinities and NaN keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz"}
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:8]


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Numba makes millions of short-lived objects, and collecting them as it goes takes a tenth of its time."""
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()


def kernel(arguments: str, *, nogil: bool = False) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function for one signature, now, or load it from the cache.

    ``arguments`` lists the types: ``vector``, ``matrix``, ``ints``, ``int`` or ``float``. ``nogil`` lets other
    threads run meanwhile, which pays only for a long call: handing the lock back and forth takes longer than most.
    """
    types = {
        "vector": numba.float64[::1],
        "matrix": numba.float64[:, ::1],
        "ints": numba.int64[::1],
        "int": numba.int64,
        "float": numba.float64,
    }
    signatures = [tuple(types[name] for name in arguments.split())]
    options: dict[str, Any] = {"fastmath": _FAST_MATH, "error_model": "numpy", "nogil": nogil, "no_cfunc_wrapper": True}

    @_collector_paused()
    def compile_function(function: Callable[..., Any]) -> Any:
        # Numba notices a change only in a function's own file; the digest covers the files it calls into.
        function.__qualname__ += f"_{_DIGEST}"
        with suppress(Exception):  # unpickling a damaged cache file can raise almost anything
            return numba.njit(signatures, cache=True, **options)(function)
        with suppress(Exception):
            FunctionCache(function).flush()
            return numba.njit(signatures, cache=True, **options)(function)
        return numba.njit(signatures, **options)(function)  # no folder can hold the cache: compile for this process

    return compile_function
