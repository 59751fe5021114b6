"""How numba compiles the kernels: each on its first call, into numba's own cache."""

import hashlib
import inspect
import pkgutil
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import numba
import numpy as np
from numpy.typing import NDArray

Vector = Annotated[NDArray[np.float64], "one axis"]
Matrix = Annotated[NDArray[np.float64], "two axes"]
Ints = Annotated[NDArray[np.int64], "one axis"]

# Arithmetic is done as written, but for these two liberties in a few innermost loops. Each caller holds its own copy
# of a subroutine, optimised anew, and which copy runs depends on what was compiled or loaded first. With more liberty
# (above all "nsz", which with "reassoc" lets sums be rearranged) the copies round differently, and results would vary.
FUSED = {"contract"}  # a * b + c in one instruction
VECTORISED_SUM = {"contract", "reassoc"}

_NUMBA_TYPES: dict[Any, Any] = {
    Vector: numba.float64[::1],
    Matrix: numba.float64[:, ::1],
    Ints: numba.int64[::1],
    int: numba.int64,
    float: numba.float64,
}
_FOLDER = Path(__file__).parent
_SOURCES = b"".join(path.read_bytes() for path in sorted(_FOLDER.glob("*.py")))
_SOURCES_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:8]
# ``fastmath`` and ``forceinline`` are always given, or a subroutine would inherit those of its first caller.
# Leaving out the wrappers that nothing calls saves over a tenth of the compile time.
_OPTIONS: dict[str, Any] = {"fastmath": False, "forceinline": False, "error_model": "numpy", "no_cfunc_wrapper": True}
KERNELS: list[Any] = []


def subroutine(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Decorate a function that only compiled code may call. A call from Python would crash: use its ``py_func``.

    ``options`` are those of `numba.njit`. Pass a subroutine no integer or boolean constant, as numba would compile it
    again for each value: write ``np.int64(1)``.
    """
    if function is None:
        return partial(subroutine, **options)
    options["no_cpython_wrapper"] = True
    return numba.njit(function, **_OPTIONS | options)


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Decorate a function that Python calls. It is cached together with the subroutines that it uses.

    ``options`` are those of `numba.njit`. ``nogil`` lets other threads run meanwhile, which pays only for a long call:
    handing the lock back and forth takes longer than most.
    """
    if function is None:
        return partial(kernel, **options)
    # numba notices a change in a function's own file, but not in those of its callees. It names the cache after the
    # function, so with the digest in that name a change in any file makes every kernel new.
    function.__qualname__ += f"_{_SOURCES_DIGEST}"
    try:
        compiled = numba.njit(function, cache=True, **_OPTIONS | options)
    except RuntimeError:  # numba can write to none of its folders: compile in each process
        compiled = numba.njit(function, **_OPTIONS | options)
    KERNELS.append(compiled)
    return compiled


def argument_types(compiled: Any) -> tuple[Any, ...]:
    """The numba types that a kernel's annotations stand for. A call with other types would compile it again."""
    return tuple(_NUMBA_TYPES[argument.annotation] for argument in inspect.signature(compiled).parameters.values())


def compile_all() -> None:
    """Compile or load every kernel now, so that worker processes find them in the cache."""
    for module in pkgutil.iter_modules([str(_FOLDER)]):
        import_module(f"{__package__}.{module.name}")
    for compiled in KERNELS:
        if numba.extending.is_jitted(compiled):  # not so under NUMBA_DISABLE_JIT
            compiled.compile(argument_types(compiled))
