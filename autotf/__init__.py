"""Automatic transfer-function identification and forecasting.

>>> fit = autotf.identify(y, inputs)
>>> fit.forecast(12)
"""

from __future__ import annotations

import sys
from importlib import import_module
from types import ModuleType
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
_HOMES |= dict.fromkeys(("Order", "Prior"), "model.specification")  # for pickles of a Model, like these:
_HOMES |= dict.fromkeys(("Almanac", "Cycle", "Feast"), "model.calendar")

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


def _keep_module(old: str, new: str) -> None:
    """Pickles from the time of format 1 name these modules. Like the public names, they load when first used."""
    module = sys.modules[f"autotf.{old}"] = globals()[old] = ModuleType(f"autotf.{old}")

    def look_up(name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(import_module(f"autotf.{new}"), name)

    vars(module)["__getattr__"] = look_up


for _old, _home in {"errors": "model.errors", "record": "model.record", "estimator": "estimators"}.items():
    _keep_module(_old, _home)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
