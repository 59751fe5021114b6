"""How the forecasts of a store's earlier vintages turned out."""

from collections import defaultdict
from contextlib import suppress

import numpy as np
import pandas as pd

from autotf.batches.backtesting import cut, outcome, score
from autotf.batches.store.vintages import Vintage, vintage_numbers
from autotf.data.sample import Floats
from autotf.data.split import DATE, ID
from autotf.model.errors import InputError

PUBLISHED = "published"


def _published(latest: Vintage) -> dict[str, dict[str, tuple[Floats, float]]]:
    """By series and origin, the forecasts and their level, if the data has since grown.

    Of several from one origin the last counts.
    """
    found: dict[str, dict[str, tuple[Floats, float]]] = defaultdict(dict)
    for number in vintage_numbers(latest.folder):
        if number >= latest.number:
            break
        with suppress(InputError):  # a vintage that was archived is passed over
            for name, result in Vintage(latest.folder, number).own_results.items():
                origin = result.summary.end
                if origin and origin != latest.results.get(name, result).summary.end:
                    found[name][origin] = np.array([row[1:] for row in result.forecasts]), result.level
    return found


def score_published(latest: Vintage) -> pd.DataFrame:
    """The scores of earlier vintages' forecasts against this vintage's data."""
    tables = []
    for name, origins in _published(latest).items():
        if latest.results[name].failed:
            continue
        sample = latest.load(latest.results[name]).sample
        for origin, (figures, level) in origins.items():
            end = sample.timeline.position(origin) + 1
            if 0 < end < len(sample.y):
                actual = outcome(sample, end, len(figures))
                tables.append(score(cut(sample, end), actual, {PUBLISHED: figures}, level))
    if not tables:
        raise InputError(f"No forecast in {latest.folder} has met its outcome yet. Run `autotf update` with new data.")
    table = pd.concat(tables).dropna(subset="actual").reset_index(drop=True)
    return table.rename(columns={ID: "series", DATE: "date"})
