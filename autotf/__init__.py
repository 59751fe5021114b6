"""Automatic transfer-function identification and forecasting.

>>> fit = autotf.identify(y, inputs)
>>> fit.forecast(12)
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Each public name is imported on first use, so that `import autotf` and `autotf --help` stay quick.
_HOMES = {
    "AutoTF": "estimator",
    "Calendar": "model",
    "Fit": "fit",
    "InputError": "errors",
    "Model": "model",
    "Noise": "model",
    "Outlier": "model",
    "backtest": "backtesting",
    "batch": "production.batch",
    "compare": "comparison",
    "estimate": "driver",
    "example": "datasets",
    "identify": "driver",
    "load": "production.storage",
    "read": "data.reading",
    "update": "production.batch",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from autotf.backtesting import backtest as backtest
    from autotf.comparison import compare as compare
    from autotf.data.reading import read as read
    from autotf.datasets import example as example
    from autotf.driver import estimate as estimate
    from autotf.driver import identify as identify
    from autotf.errors import InputError as InputError
    from autotf.estimator import AutoTF as AutoTF
    from autotf.fit import Fit as Fit
    from autotf.model import Calendar as Calendar
    from autotf.model import Model as Model
    from autotf.model import Noise as Noise
    from autotf.model import Outlier as Outlier
    from autotf.production.batch import batch as batch
    from autotf.production.batch import update as update
    from autotf.production.storage import load as load


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'autotf' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"autotf.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
