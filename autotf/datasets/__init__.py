"""The bundled example data, from R's ``datasets`` package; the README beside this file gives the credit."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from autotf.model.errors import InputError, suggestion

if TYPE_CHECKING:
    import pandas as pd

NAMES = ("sales", "airline", "seatbelts")


def example_path(name: str) -> Path:
    if name not in NAMES:
        raise InputError(f"There is no example named {name!r}. {suggestion(name, NAMES)}")
    return Path(__file__).with_name(f"{name}.csv")


def example(name: str = "sales") -> pd.DataFrame:
    """A bundled data set, with the output in its first column: "sales", "airline" or "seatbelts"."""
    from autotf.data.read import read

    return read(example_path(name))
