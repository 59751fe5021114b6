"""How the forecasts of a store's earlier vintages turned out."""

from collections import defaultdict
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from autotf.batches.backtesting import cut, outcome, score
from autotf.batches.store.vintages import Vintage, vintage_numbers
from autotf.data.split import DATE, ID
from autotf.model.errors import InputError

PUBLISHED = "published"


def past_forecasts(latest: Vintage) -> pd.DataFrame:
    """Of several forecasts from one origin the last counts. They are held against this vintage's data."""
    published: dict[str, dict[str, tuple[Any, float]]] = defaultdict(dict)
    for number in (number for number in vintage_numbers(latest.folder) if number < latest.number):
        with suppress(InputError):  # a vintage that was archived is passed over
            for name, result in Vintage(latest.folder, number).own_results.items():
                if result.summary.end and result.summary.end != latest.results.get(name, result).summary.end:
                    figures = np.array([row[1:] for row in result.forecasts])
                    published[name][result.summary.end] = figures, result.level
    tables = []
    for name, origins in published.items():
        if latest.results[name].failed:
            continue
        sample = latest.load(latest.results[name]).sample
        for origin, (figures, level) in origins.items():
            if 0 < (end := sample.timeline.position(origin) + 1) < len(sample.y):
                actual = outcome(sample, end, len(figures))
                tables.append(score(cut(sample, end), actual, {PUBLISHED: figures}, level))
    if not tables:
        raise InputError(f"No forecast in {latest.folder} has met its outcome yet. Run `autotf update` with new data.")
    table = pd.concat(tables).dropna(subset="actual").reset_index(drop=True)
    return table.rename(columns={ID: "series", DATE: "date"})
