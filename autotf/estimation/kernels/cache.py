"""Where compiled kernels are kept. They are known by the content of their sources, so a copied install keeps them."""

import getpass
import hashlib
import os
import stat
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import config
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.misc.appdirs import AppDirs

_HERE = Path(__file__).parent
# A kernel holds the code of all that it calls, so a change in any file makes every kernel new.
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(_HERE.glob("*.py")))).hexdigest()[:12]


class _Locator:
    """What numba asks about the place of a cache."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder / f"autotf-{_DIGEST}"

    def from_function(self, *_: Any) -> "_Locator":
        return self

    def get_cache_path(self) -> str:
        return str(self.folder)

    def ensure_cache_path(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=self.folder).close()

    def get_source_stamp(self) -> str:
        return _DIGEST

    def get_disambiguator(self) -> str:
        return "0"


def caches(function: Callable[..., Any]) -> Iterator[FunctionCache]:
    """One for each folder that already holds the function or can be written to, the preferred one first."""
    for folder in _folders():
        locator = _Locator(folder)
        try:
            if not any(locator.folder.glob(f"*.{function.__qualname__}-*.nbi")):
                locator.ensure_cache_path()
        except OSError:
            continue
        implementation = type("Implementation", (CompileResultCacheImpl,), {"_locator_classes": [locator]})
        yield type("Cache", (FunctionCache,), {"_impl_class": implementation})(function)


def _folders() -> Iterator[Path]:
    if chosen := vars(config)["CACHE_DIR"]:  # from NUMBA_CACHE_DIR
        yield Path(chosen)
    yield _HERE / "__pycache__"
    yield Path(AppDirs("autotf", appauthor=False).user_cache_dir)
    with suppress(OSError, KeyError):
        yield _private_folder()


def _private_folder() -> Path:
    """For an account with no home. A cache is code, so nobody else may be able to write there."""
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    folder = Path(tempfile.gettempdir(), f"autotf-cache-{user}")
    folder.mkdir(0o700, exist_ok=True)
    found = folder.lstat()
    if isinstance(user, int) and (found.st_uid != user or found.st_mode != stat.S_IFDIR | 0o700):
        raise PermissionError(folder)
    return folder
