"""How the forecasts of a store's earlier vintages turned out.

Each is set against today's data, on the base that it was made on and for the parts that it then added up.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from autotf.batches.backtesting import cut, outcome, score, summed_values
from autotf.batches.store.vintages import Vintage, vintage_numbers
from autotf.data.sample import Sample
from autotf.data.split import DATE, ID
from autotf.model.errors import InputError
from autotf.updating.rebasing import common_factor

PUBLISHED = "published"


def score_published(latest: Vintage) -> pd.DataFrame:
    """The scores of earlier vintages' forecasts against this vintage's data. Of several from one origin, the last."""

    @cache
    def present_data(name: str) -> Sample | None:
        result = latest.last_modelled(name)
        return latest.load_sample(result) if result else None

    scores: dict[tuple[str, int], pd.DataFrame] = {}
    for number in vintage_numbers(latest.folder):
        if number < latest.number:
            with suppress(InputError):  # a vintage that was archived is passed over
                scores |= dict(_scores_of(Vintage(latest.folder, number), present_data))
    if not scores:
        raise InputError(f"No forecast in {latest.folder} has met its outcome yet. Run `autotf update` with new data.")
    order = {name: place for place, name in enumerate(dict.fromkeys(name for name, _ in scores))}
    table = pd.concat(scores[key] for key in sorted(scores, key=lambda key: order[key[0]]))
    return table.dropna(subset="actual").reset_index(drop=True).rename(columns={ID: "series", DATE: "date"})


def _scores_of(
    vintage: Vintage, present_data: Callable[[str], Sample | None]
) -> Iterator[tuple[tuple[str, int], pd.DataFrame]]:
    """By series and origin, for those whose data has since grown."""

    @cache
    def on_its_base(name: str) -> Sample:
        now, then = present_data(name), vintage.own_results.get(name) or vintage.results[name]
        if now is None:
            raise InputError(f"{name!r} is no longer in the folder.")
        return replace(now, y=now.y / common_factor(vintage.load_sample(then), now))

    for name, result in vintage.own_results.items():
        if result.failed:
            continue
        with suppress(InputError):  # it was retired, or a model is lost
            parts = list(map(on_its_base, result.parts))
            sample = summed_values(name, parts) if parts else on_its_base(name)
            end = sample.timeline.position(result.forecasts[0].date)
            if 0 < end < len(sample.y):
                figures = np.array([row[1:] for row in result.forecasts])
                actual = outcome(sample, end, len(figures))
                yield (name, end), score(cut(sample, end), actual, {PUBLISHED: figures}, result.level)
