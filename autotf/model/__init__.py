"""What is fitted and what the user asked for: descriptions that are frozen and free of data."""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    """Pickles of format 1 look for a model's classes here."""
    if name not in ("Calendar", "Model", "Noise", "Order", "Outlier"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("autotf"), name)
