"""Automatic transfer-function identification and forecasting.

>>> fit = autotf.identify(y, inputs)
>>> fit.forecast(12)
"""

from __future__ import annotations

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from autotf.model.version import __version__ as __version__

# Each public name is imported on first use, so that `import autotf` and `autotf --help` stay quick.
_HOMES = {
    "AutoTF": "estimators",
    "Calendar": "model.calendar",
    "Fit": "fit",
    "InputError": "model.errors",
    "Model": "model.specification",
    "Noise": "model.specification",
    "Outlier": "model.specification",
    "Shape": "model.shape",
    "backtest": "batches.backtesting",
    "batch": "batches.store.batch",
    "compare": "comparison",
    "estimate": "api",
    "example": "datasets",
    "identify": "api",
    "identify_panel": "batches.panel",
    "load": "api",
    "open_run": "batches.store.run",
    "read": "data.read",
    "update": "batches.store.batch",
}
__all__ = list(_HOMES)
_HOMES["AutoTFForecaster"] = "batches.sktime_forecaster"  # not for `import *`, as it needs an extra
# The types of results and of their parts. Pickles look for them here, so they may move inside the package.
_HOMES |= {
    "Aggregate": "aggregate",
    "Almanac": "model.calendar",
    "Cycle": "model.calendar",
    "Decision": "model.record",
    "Evidence": "model.record",
    "Feast": "model.calendar",
    "Filter": "estimation.effects",
    "Notice": "model.record",
    "Order": "model.specification",
    "Panel": "batches.panel",
    "Prior": "model.specification",
    "Run": "batches.store.run",
}

if TYPE_CHECKING:
    from autotf.api import estimate as estimate
    from autotf.api import identify as identify
    from autotf.api import load as load
    from autotf.batches.backtesting import backtest as backtest
    from autotf.batches.panel import identify_panel as identify_panel
    from autotf.batches.store.batch import batch as batch
    from autotf.batches.store.batch import update as update
    from autotf.batches.store.run import open_run as open_run
    from autotf.comparison import compare as compare
    from autotf.data.read import read as read
    from autotf.datasets import example as example
    from autotf.estimators import AutoTF as AutoTF
    from autotf.fit import Fit as Fit
    from autotf.model.calendar import Calendar as Calendar
    from autotf.model.errors import InputError as InputError
    from autotf.model.shape import Shape as Shape
    from autotf.model.specification import Model as Model
    from autotf.model.specification import Noise as Noise
    from autotf.model.specification import Outlier as Outlier


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'autotf' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"autotf.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


class _OldModules:
    """Python's last resort for a module of autotf's that it cannot find, which an old pickle may name."""

    @staticmethod
    def find_spec(name: str, *_: Any, **__: Any) -> Any:
        if not name.startswith("autotf.") or name.startswith("autotf.legacy"):
            return None
        return import_module("autotf.legacy.old_modules").find_spec(name)


sys.meta_path.append(_OldModules())
