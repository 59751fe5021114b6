"""Gómez's procedure as published: the delay from t-values, the orders from Shanks fits."""

from __future__ import annotations

import numpy as np
import pandas as pd

from autotf.estimation.solution import Solution
from autotf.identification.filters.shanks import corrected_aic
from autotf.identification.filters.steps import Orders, SearchTask, regression_on_lags, with_orders
from autotf.identification.filters.weights import weights_of
from autotf.model.options import Options
from autotf.model.record import Evidence, Record, runners_up
from autotf.model.specification import Order

SIGNIFICANT_T = 2.0  # SSMMATLAB's


def identify(task: SearchTask, record: Record) -> Solution:
    noise_notes = Record()
    first = regression_on_lags(task, noise_notes)  # 1. the weights, and the noise model, which then stays
    delayed = _with_delays(first, task.names, record)  # 2. each input's delay
    orders = _shanks_orders(delayed, task.names, task.options, record)  # 3. its h and r
    solution = with_orders(first, orders)  # 4. exact maximum likelihood
    record.merge(noise_notes)
    task.warn_of_unsearched_lags(first.model.transfer[task.names[0]].h, record)
    return solution


def _with_delays(first: Solution, names: list[str], record: Record) -> Solution:
    """The regression again, with each input's lags starting at its first significant weight."""
    model = first.model
    for name in names:
        t_values = weights_of(first, name).t_values
        significant = np.flatnonzero(np.abs(t_values) >= SIGNIFICANT_T)
        if significant.size:
            delay = int(significant[0])
            t_value = float(t_values[delay])
            record.decide("delay", delay, "delay_first_weight", t_value, SIGNIFICANT_T, measure="t", input=name)
            model = model.with_filter(name, Order(delay, len(t_values) - 1 - delay, 0))
        else:
            largest = float(np.abs(t_values).max())
            record.decide("filter", "no effect", "filter_no_weight", largest, SIGNIFICANT_T, measure="t", input=name)
            model = model.with_filter(name, None)
    return first.refit(model)


def _shanks_orders(second: Solution, names: list[str], options: Options, record: Record) -> Orders:
    model = second.model
    orders: Orders = dict.fromkeys(names)
    for name in (name for name in names if name in model.transfer):
        delay = model.transfer[name].b
        scores = corrected_aic(weights_of(second, name).values, options.max_h, options.max_r) or {(0, 0): 0.0}
        ranked = {Order(delay, *degrees): score for degrees, score in scores.items()}
        best = orders[name] = min(ranked, key=ranked.__getitem__)
        others = runners_up(ranked, best)
        record.decide("filter", best, "filter_shanks", ranked[best], None, others, measure="AICc", input=name)
        table = pd.Series(scores).unstack().rename_axis(index="h", columns="r")
        pattern = f"The first significant weight is at lag {delay}; the star marks the lowest: (b, h, r) = {best}."
        record.evidence[name] = Evidence(
            f"Corrected AIC of Shanks fits for {name}", table, table == ranked[best], pattern
        )
    return orders
