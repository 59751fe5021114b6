"""Modules of earlier releases, made up when an old pickle asks for one.

A pickle names each class by its module. `autotf` sends every import of its own that fails here, so that a plain
`pickle.loads` finds, for each old name, one of three things: today's class; a class that becomes today's as its state
arrives; or a mere holder of the old fields, which `pickles` then reads.
"""

from collections.abc import Callable
from functools import cache, partial
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# The classes in each module that is gone. A package has none of its own.
_MODULES = {
    "autotf.errors": ["InputError"],
    "autotf.estimator": ["AutoTF"],
    "autotf.options": ["Options"],
    "autotf.panel": [],
    "autotf.panel.evidence": ["Block", "Layout"],
    "autotf.panel.fitting": ["Fits", "Plan"],
    "autotf.panel.hierarchy": ["Common"],
    "autotf.panel.panel": ["Panel", "_Notes", "_NoSeries"],
    "autotf.panel.pool": ["Pool", "Pools"],
    "autotf.panel.sktime_forecaster": ["AutoTFForecaster"],
    "autotf.panel.table": ["Table"],
    "autotf.production": [],
    "autotf.production.run": ["Run"],
    "autotf.production.store": ["Vintage"],
    "autotf.record": ["Decision", "Evidence", "Notice"],
    "autotf.spec": [],
    "autotf.spec.errors": ["InputError"],
    "autotf.spec.record": ["Decision", "Evidence", "Notice"],
}
# Classes that are gone from modules that remain. Only a panel holds them, and it names a module that is gone first.
_LOST_CLASSES = {"autotf.estimation.volatility": ["ForecastRule", "Memory"]}

_UNCHANGED = ("AutoTF", "AutoTFForecaster", "Evidence", "InputError")
_TUPLES = ("Block", "Common", "ForecastRule", "Memory")
# The function of `pickles` that brings the state of each of these up to date.
_UPGRADES = {"Decision": "decision_state", "Notice": "notice_state", "Panel": "panel_state", "Run": "run_state"}


def find_spec(name: str) -> ModuleSpec | None:
    """How to import a module of this name, if an earlier release had one that pickles name."""
    return ModuleSpec(name, _Loader(), is_package=not _MODULES[name]) if name in _MODULES else None


class _Loader(Loader):
    def exec_module(self, module: ModuleType) -> None:
        _supply(module, _MODULES[module.__name__])
        if module.__name__ == "autotf.panel":
            for name, classes in _LOST_CLASSES.items():
                _supply(import_module(name), classes)


def _supply(module: ModuleType, classes: list[str]) -> None:
    """Each class is made on first use, so that a pickled warning does not load sktime."""
    vars(module)["__getattr__"] = partial(_look_up, module.__name__, classes)


def _look_up(module: str, classes: list[str], name: str) -> type:
    if name not in classes:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    return _stand_in(name)


@cache
def _stand_in(name: str) -> Any:
    package = import_module("autotf")
    if name in _UNCHANGED:
        return getattr(package, name)
    if name in _UPGRADES:
        return _upgrading(getattr(package, name), getattr(import_module("autotf.legacy.pickles"), _UPGRADES[name]))
    if name == "_NoSeries":
        return package.InputError
    if name in ("Pools", "_Notes"):
        return dict
    return _Items if name in _TUPLES else _Fields


def _upgrading(today: type, upgrade: Callable[[Any, Any], Any]) -> type:
    """A subclass of today's class, whose instance takes an old state and is then one of today's class itself."""

    def set_state(self: Any, old: Any) -> None:
        state = upgrade(self, old)
        object.__setattr__(self, "__class__", today)
        if hasattr(self, "__setstate__"):
            self.__setstate__(state)
        else:
            vars(self).update(state)

    return type(today.__name__, (today,), {"__setstate__": set_state})


class _Fields:
    """Stands for a dataclass: the pickle sets its attributes."""


class _Items:
    """Stands for a named tuple: the pickle hands over its items, and gets a plain tuple."""

    def __new__(cls, *items: Any) -> Any:
        return items
