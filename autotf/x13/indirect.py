"""The indirect adjustment of an aggregate: the sum of its parts' adjusted figures."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from autotf.estimation.fitted import FittedModel
from autotf.forecasting.history import y_without_gaps
from autotf.forecasting.sums import Sum
from autotf.model.errors import InputError
from autotf.model.record import Notice


def adjust_indirectly(total: Sum, method: str, adjust: Callable[[FittedModel], pd.DataFrame | None]) -> pd.DataFrame:
    """The table of `Fit.adjust`, in additive terms, over the dates at which every part has figures or had not begun.

    ``adjust`` gives a part's table, which ends where the part does, or None if the part is not to be adjusted. Such a
    part enters as it is, and so does one whose adjustment is refused.
    """
    length, behind = len(total.sample.y), total.hierarchy.periods_behind(total.name)
    sums, raw, refused = np.zeros((length, 2)), [], {}
    for name, part in total.parts.items():
        try:
            table = adjust(part.amended())
        except InputError as error:
            table, refused[name] = None, error
        if table is None:
            raw.append(name)
            figures = np.repeat(y_without_gaps(part.amended())[:, None], 2, axis=1)
        else:
            figures = table[["adjusted", "trend"]].to_numpy()
        figures = np.vstack([figures, np.full((behind[name], 2), np.nan)])[-length:]
        sums[-len(figures) :] += figures
    if len(raw) == len(behind):
        raise next(iter(refused.values()), InputError(f"No part of {total.name!r} is seasonally adjusted."))

    adjusted, trend = sums.T
    parts = {
        "adjusted": adjusted,
        "trend": trend,
        "seasonal": total.completed - adjusted,
        "irregular": adjusted - trend,
    }
    table = pd.DataFrame(parts, total.sample.timeline.labels(0, length))
    notes = [Notice.of("adjusted_indirectly")]
    if raw:
        notes.append(Notice.of("parts_unadjusted", part=raw[0], more=len(raw) - 1))
    table.attrs = {
        "method": method,
        "mode": "additive",
        "diagnostics": {},
        "failed": [],
        "warnings": [],
        "notes": notes,
    }
    return table
