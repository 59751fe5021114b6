"""How kernels are compiled: each for one signature, when it is first called."""

import functools
import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# Sums may be reordered so that they vectorise, but infinities and NaN keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz"}
_KERNELS: list["Kernel"] = []


@contextmanager
def _compiling(vectorise: bool) -> Iterator[None]:
    """Numba's settings for one kernel. Its lock keeps them from any other thread's compilation.

    The garbage collector is paused: it would spend a tenth of the time on numba's short-lived objects.
    """
    from numba import config
    from numba.core.compiler_lock import global_compiler_lock

    with global_compiler_lock:
        settings, collecting = vars(config), gc.isenabled()
        before = {name: settings[name] for name in ("LOOP_VECTORIZE", "OPT")}
        gc.disable()
        settings.update(LOOP_VECTORIZE=int(vectorise), OPT=type(before["OPT"])(3 if vectorise else 2))
        try:
            yield
        finally:
            settings.update(before)
            if collecting:
                gc.enable()


class Kernel:
    """A function that is compiled, or loaded from the cache, when Python or another kernel first needs it."""

    def __init__(self, function: Callable[..., Any], arguments: str, nogil: bool, vectorise: bool) -> None:
        self.py_func, self.arguments, self.nogil, self.vectorise = function, arguments, nogil, vectorise
        functools.update_wrapper(self, function)
        _KERNELS.append(self)

    def __call__(self, *arguments: Any) -> Any:
        return self.compiled(*arguments)

    @property
    def callees(self) -> list["Kernel"]:
        named = map(self.py_func.__globals__.get, self.py_func.__code__.co_names)
        return [callee for callee in named if isinstance(callee, Kernel)]

    @property
    def allocates(self) -> bool:
        """One that makes no array need not count references, which is much of the time of a short loop."""
        return "np" in self.py_func.__code__.co_names or any(callee.allocates for callee in self.callees)

    @property
    def _numba_type_(self) -> Any:
        """How numba sees it from another kernel."""
        return self.compiled._numba_type_

    @functools.cached_property
    def compiled(self) -> Any:
        import numba

        from autotf.estimation.kernels.cache import caches

        types = {"int": numba.int64, "ints": numba.int64[::1], "float": numba.float64}
        types |= {"vector": numba.float64[::1], "matrix": numba.float64[:, ::1]}
        # A recursion is quickest with its sums in the order written. But numba compiles its own array functions again
        # for each set of options, so the kernels that call them all have the same.
        fast_math = _FAST_MATH if self.vectorise or self.allocates else _FAST_MATH - {"reassoc"}
        options: dict[str, Any] = {"fastmath": fast_math, "error_model": "numpy", "no_cfunc_wrapper": True}
        options |= {"nogil": self.nogil, "_nrt": self.allocates}

        @_compiling(self.vectorise)
        def built(cache: Any) -> Any:
            dispatcher = numba.njit(**options)(self.py_func)
            dispatcher._cache = cache or dispatcher._cache
            dispatcher.compile(tuple(types[name] for name in self.arguments.split()))
            dispatcher.disable_compile()
            return dispatcher

        for cache in caches(self.py_func):
            with suppress(Exception):  # unpickling a damaged cache file can raise almost anything
                return built(cache)
            with suppress(Exception):
                cache.flush()
                return built(cache)
        return built(None)  # no folder can hold the cache: compile for this process


def kernel(arguments: str, *, nogil: bool = False, vectorise: bool = False) -> Callable[[Callable[..., Any]], Any]:
    """``arguments`` lists the types: ``vector``, ``matrix``, ``ints``, ``int`` or ``float``.

    ``nogil`` lets other threads run meanwhile, which pays only for a long call: handing the lock back and forth takes
    longer than most. ``vectorise`` is for loops over dates; on short loops it slows both the compiler and the code.
    """
    return lambda function: Kernel(function, arguments, nogil, vectorise)


def compile_all() -> None:
    """Fill the cache ahead of worker processes, which would each compile for themselves."""
    called = {callee for kernel in _KERNELS for callee in kernel.callees}
    for kernel in _KERNELS:
        if kernel not in called:  # the others are compiled with their callers
            _ = kernel.compiled
