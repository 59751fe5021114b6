"""The automatic rule that stands in for the analyst's eye: from a table's t-values to (b, h, r)."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from autotf.data.sample import Floats
from autotf.identification.classical.regression import MethodData
from autotf.identification.classical.tables import PatternTable
from autotf.identification.filters.steps import Orders
from autotf.model.options import Options
from autotf.model.record import Evidence, Record, runners_up
from autotf.model.specification import Order

LEVEL = 0.05  # the papers' own


def critical_value(tests: int = 1) -> float:
    """The |t| that the largest of so many entries exceeds by chance with probability `LEVEL` at most (Bonferroni)."""
    return float(-ndtri(LEVEL / 2 / max(tests, 1)))


def read_delay(t_values: Floats, max_delay: int) -> int | None:
    """The lag at which the response starts; None if there is no response.

    Among a dozen weights one often passes 1.96 by chance, so a response needs one that passes the critical value
    for their number. It starts where the unbroken run of significant weights that leads up to that one starts.
    """
    sizes = np.abs(t_values[: max_delay + 1])
    clear = np.flatnonzero(sizes > critical_value(len(sizes)))
    if not clear.size:
        return None
    delay = int(clear[0])
    while delay and sizes[delay - 1] > critical_value():
        delay -= 1
    return delay


def critical_ratio(t_values: Floats) -> float:
    """How far a stretch of entries is from zero: the largest |t| over its critical value, so at most 1 if it is.

    A pattern that is one term short shows first in the leading entry, which therefore has a test to itself.
    """
    if not len(t_values):
        return 1.0  # nothing speaks against the pattern, but any that could be tested and passed is better
    if math.isnan(t_values[0]):
        return math.inf
    rest = np.nan_to_num(np.abs(t_values[1:]), nan=0.0, posinf=math.inf)
    return float(max(abs(t_values[0]) / critical_value(), rest.max(initial=0.0) / critical_value(len(t_values))))


def simplest(ratios: dict[Order, float]) -> Order:
    """Of the patterns that hold, the one with the fewest terms, then the clearest. If none holds, the nearest."""
    holding = [order for order, value in ratios.items() if value <= 1]
    if not holding:
        return min(ratios, key=ratios.__getitem__)
    return min(holding, key=lambda order: (order.h + order.r, ratios[order]))


def candidates(delay: int, options: Options) -> list[Order]:
    return [Order(delay, h, r) for r, h in product(range(options.max_r + 1), range(options.max_h + 1))]


def depth(options: Options) -> int:
    """How many entries of a column are tested. Two filters within the limits that agree this far are the same."""
    return max(options.max_h + options.max_r, 1)


class Reading(NamedTuple):
    """The orders that a table shows, and the `critical_ratio` of every pattern that was tried."""

    order: Order | None
    ratios: dict[Order, float]


def read_table(table: PatternTable, max_delay: int, options: Options) -> Reading:
    """The delay from the weights; then the simplest (h, r) whose column is zero below row b + h."""
    columns = [table.t_values[label].to_numpy() for label in table.vanishing]
    delay = read_delay(columns[0], max_delay)
    if delay is None:
        return Reading(None, {})
    last, ratios = len(columns[0]) - 1, {}
    for order in candidates(delay, options):
        if delay + order.h + order.r <= last:  # there is a weight for each coefficient
            below = columns[order.r][delay + order.h + 1 : last + 1 - order.r]
            ratios[order] = critical_ratio(below[: depth(options)])
    return Reading(simplest(ratios), ratios)


def conclude(name: str, table: PatternTable, max_delay: int, options: Options, record: Record) -> Order | None:
    """Read an input's table, and record the table and the decision."""
    reading = read_table(table, max_delay, options)
    order, t_values = reading.order, table.t_values
    if order is None:
        pattern = note_no_effect(name, t_values[table.vanishing[0]].to_numpy()[: max_delay + 1], record)
    else:
        column = f"column {table.vanishing[order.r]}"
        if order.b + order.h + order.r + 1 == len(t_values):
            shape = f"the weights end too soon to test {column}"
            record.warn("weights_end_too_soon", input=name, order=order)
        else:
            nearly = "is zero" if reading.ratios[order] <= 1 else "comes nearest to zero"
            shape = f"{column} {nearly} below row {order.b + order.h}"
        pattern = f"The response starts at lag {order.b} and {shape}: (b, h, r) = {order}."
        note_filter(name, order, reading.ratios, record)
    significant = t_values.abs() > critical_value()
    record.evidence[name] = Evidence(f"{table.title} for {name}", table.values, significant, pattern)
    return order


def note_no_effect(name: str, t_values: Floats, record: Record) -> str:
    """Record that an input is dropped, and return the pattern in words."""
    largest, threshold = float(np.abs(t_values).max()), critical_value(len(t_values))
    reason, count = "filter_no_weight_of_many", len(t_values)
    record.decide("filter", "no effect", reason, largest, threshold, measure="t", input=name, count=count)
    return f"No weight reaches |t| = {threshold:.2f}, the critical value for the largest of {len(t_values)}: no effect."


def note_filter(name: str, order: Order, ratios: dict[Order, float], record: Record) -> None:
    """Record the orders read, with the other patterns that hold as runners-up."""
    statistic = ratios[order]
    reason = "filter_simplest_pattern"
    if statistic > 1:
        reason = "filter_nearest_pattern"
        record.warn("no_filter_matches", input=name, order=order)
    terms = {rival: float(rival.h + rival.r) for rival, value in ratios.items() if value <= 1 or rival == order}
    figure = statistic if math.isfinite(statistic) else None
    others = runners_up(terms, order)
    record.decide("filter", order, reason, figure, 1.0, others, measure="ratio", input=name, others_hold=len(terms) > 1)


def read_tables(tables: dict[str, PatternTable], data: MethodData, options: Options, record: Record) -> Orders:
    return {name: conclude(name, table, data.max_delay, options, record) for name, table in tables.items()}
