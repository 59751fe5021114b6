"""A regressor of categories as dummies.

A dummy is named like ``promotion[tv vs none]``: the regressor, its category, and the category it is compared with.
The names alone therefore say how to code later values, and a stored model needs nothing more.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from autotf.data.sample import Floats
from autotf.spec import limits
from autotf.spec.errors import InputError

_DUMMY = re.compile(r"(?P<source>.+)\[(?P<category>[^\[\]]*) vs (?P<baseline>[^\[\]]*)\]", re.DOTALL)


def is_categorical(values: Any) -> bool:
    """Text with no number in it, or dtype "category". Two numeric categories are a dummy already."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.nunique() > 2 or not pd.api.types.is_numeric_dtype(values.dtype.categories)
    if values.dtype.kind not in "OU":
        return False
    cells = pd.Series(np.asarray(values, dtype=object)).dropna()
    return pd.api.types.infer_dtype(cells) == "string" and bool(pd.to_numeric(cells, errors="coerce").isna().all())


def source_of(name: str) -> str:
    """The regressor that a dummy was made from; any other name as it is."""
    return match["source"] if (match := _DUMMY.fullmatch(name)) else name


def dummies(name: str, values: Any, earlier: Sequence[str] = ()) -> dict[str, Floats]:
    """A column for each category but the commonest, or those named in ``earlier`` and one for each new category."""
    cells = pd.Series(np.asarray(values, dtype=object)).map(_text, na_action="ignore")
    counts = cells.value_counts().sort_index()
    if len(counts) > limits.MAX_REGRESSORS:
        raise InputError(f"{name!r} has {len(counts):,} categories; the limit is {limits.MAX_REGRESSORS}. Merge some.")
    known = [match for dummy in earlier if (match := _DUMMY.fullmatch(dummy))]
    if not known and len(counts) < 2:  # a constant, which the fit drops with a warning like any other
        return {name: np.where(cells.isna(), np.nan, 1.0)}
    baseline = known[0]["baseline"] if known else counts.idxmax()
    categories = dict.fromkeys([*(match["category"] for match in known), *counts.index])
    return {
        f"{name}[{category} vs {baseline}]": np.where(cells.isna(), np.nan, cells == category)
        for category in categories
        if category != baseline
    }


def _text(category: Any) -> str:
    """A category as it stands in a name, without the marks that divide the name."""
    text = f"{category:.15g}" if isinstance(category, float) else str(category).strip()
    return text.replace("[", "(").replace("]", ")").replace(" vs", " vs.").replace("vs ", "vs. ")
