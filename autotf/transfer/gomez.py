"""Gómez's procedure as published: the delay from t-values, the orders from Shanks fits."""

from __future__ import annotations

import numpy as np
import pandas as pd

from autotf.estimation.solution import Solution
from autotf.model import Order
from autotf.options import Options
from autotf.record import Evidence, Record, runners_up
from autotf.transfer.shanks import corrected_aic
from autotf.transfer.weights import weights_of

SIGNIFICANT_T = 2.0  # SSMMATLAB's


def propose(first: Solution, names: list[str], options: Options, record: Record) -> dict[str, Order | None]:
    """Steps 2 and 3. ``first`` has each of these inputs as free lags."""
    model = first.model
    for name in names:
        t_values = weights_of(first, name).t_values
        significant = np.flatnonzero(np.abs(t_values) >= SIGNIFICANT_T)
        if significant.size:
            delay = int(significant[0])
            reason = "The t-value of the first significant weight."
            record.decide(f"delay of {name}", delay, reason, float(t_values[delay]), SIGNIFICANT_T)
            model = model.with_filter(name, Order(delay, len(t_values) - 1 - delay, 0))
        else:
            reason = "No weight is significant; the statistic is the largest |t|."
            record.decide(f"filter of {name}", "no effect", reason, float(np.abs(t_values).max()), SIGNIFICANT_T)
            model = model.with_filter(name, None)

    second = first.refit(model)
    orders: dict[str, Order | None] = dict.fromkeys(names)
    for name in (name for name in names if name in model.transfer):
        delay = model.transfer[name].b
        scores = corrected_aic(weights_of(second, name).values, options.max_h, options.max_r) or {(0, 0): 0.0}
        ranked = {Order(delay, *degrees): score for degrees, score in scores.items()}
        best = orders[name] = min(ranked, key=ranked.__getitem__)
        reason = "The lowest corrected AIC of the Shanks fits to the weights."
        record.decide(f"filter of {name}", best, reason, ranked[best], None, runners_up(ranked, best))
        table = pd.Series(scores).unstack().rename_axis(index="h", columns="r")
        pattern = f"The first significant weight is at lag {delay}; the star marks the lowest: (b, h, r) = {best}."
        record.evidence[name] = Evidence(
            f"Corrected AIC of Shanks fits for {name}", table, table == ranked[best], pattern
        )
    return orders
