"""Several futures of the inputs side by side, with each input's part in the difference from the first."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from autotf.data.columns import columns_of, source_of
from autotf.data.sample import Floats
from autotf.estimation.draws import Filters, apportion, draw_coefficients, draw_count, interval, shaped_change
from autotf.estimation.fitted import FittedModel, Rival
from autotf.estimation.solution import Solution
from autotf.forecasting.distribution import Distribution, distribution
from autotf.forecasting.futures import InputFutures
from autotf.forecasting.tables import forecast
from autotf.forecasting.totals import Spans, spans_of, totals
from autotf.model.errors import InputError
from autotf.model.record import Notice

#: One scenario's columns, by the input that they belong to. A regressor of categories has several.
Plan = dict[str, dict[str, Any]]


def scenarios(
    fit: FittedModel, futures: Mapping[str, Any], horizon: int, level: float, by: str | None, how: str = "sum"
) -> pd.DataFrame:
    """See `Fit.scenarios`."""
    if not isinstance(futures, Mapping) or not futures:
        raise InputError('Give the scenarios by name, as in {"base": None, "cheap": {"price": [9, 9, 9]}}.')

    def table_of(inputs: Any) -> pd.DataFrame:
        if by:
            return totals(fit, horizon, by, inputs, None, level, how)
        return forecast(fit, horizon, inputs, None, level)

    # Each scenario on its own.
    tables, notes = {}, []
    for name, inputs in futures.items():
        try:
            table = table_of(inputs)
        except InputError as error:
            raise InputError(f"In the scenario {name!r}: {error}") from None
        notes += [f"{name}: {note}" for note in table.attrs["notes"]]
        tables[name] = table[["forecast", "lower", "upper"]]

    # Each against the first.
    base = next(iter(futures))
    plans = {name: _plan(fit, inputs) for name, inputs in futures.items()}
    varied = list(dict.fromkeys(name for plan in plans.values() for name in plan))
    spans = spans_of(fit, horizon, by) if by else None
    dates_ahead = len(spans.ahead) if spans else horizon
    distributions = {name: distribution(fit, dates_ahead, inputs) for name, inputs in futures.items()}
    for name, table in tables.items():
        difference = (table["forecast"] - tables[base]["forecast"]).to_numpy()
        parts, draws = np.zeros((len(varied), len(table))), np.zeros((len(table), 1))
        if name != base:
            parts = _parts(table_of, plans[base], plans[name], varied)
            draws = _draw_differences(fit, distributions[base], distributions[name])
            if spans:
                draws = _by_span(draws, spans, how)
        lower, upper = interval(draws, level, difference)
        columns = {f"part of {key}": part for key, part in zip(varied, parts, strict=True)}
        tables[name] = table.assign(difference=difference, **columns, difference_lower=lower, difference_upper=upper)
    followers = {name for future in distributions.values() for name in future.input_futures[0].link_errors}
    if followers and len(tables) > 1:
        notes.append(Notice.of("parts_are_total", followers=sorted(followers)))
    elif len(fit.model.transfer) > 1 and len(tables) > 1:
        notes.append(Notice.of("effects_are_direct"))
    result = pd.concat(tables, names=["scenario", "date"])
    result.attrs = {"notes": notes}
    return result


def _plan(fit: FittedModel, inputs: Any) -> Plan:
    sample, plan = fit.sample, defaultdict[str, dict[str, Any]](dict)
    regressors = list(sample.regressors)
    for name, values, labels in columns_of(inputs, list(sample.inputs) or regressors, regressors=regressors):
        column = values if labels is None else pd.Series(values, labels)
        if name in regressors:
            plan[source_of(name)][name] = column
        elif name in sample.inputs:
            plan[name][name] = column
    return dict(plan)


def _parts(table_of: Callable[[Any], pd.DataFrame], base: Plan, other: Plan, names: list[str]) -> Floats:
    """By input and date: the input's part in the difference between two plans' forecasts."""

    @cache
    def forecast_with(changed: frozenset[str]) -> Floats:
        columns: dict[str, Any] = {}
        for name in names:
            plan = other if name in changed else base
            columns |= plan.get(name, {})
        return table_of(columns or None)["forecast"].to_numpy()

    return shares(forecast_with, names)


def shares(forecast_with: Callable[[frozenset[str]], Floats], names: list[str]) -> Floats:
    """What the forecast gains as each input in turn takes other values, so that the parts add up.

    Under logs that depends on the order. The mean over one order and its reverse shares the joint effect of any two
    inputs equally between them, as Shapley's value does.
    """

    def gains(order: list[str]) -> Floats:
        return np.diff([forecast_with(frozenset(order[:count])) for count in range(len(order) + 1)], axis=0)

    forwards, backwards = gains(names), gains(names[::-1])
    return (forwards + backwards[::-1]) / 2


def _by_span(draws: Floats, spans: Spans, how: str) -> Floats:
    """Differences by date, as differences in the total or the mean of each quarter or year."""
    rows = []
    for span in spans.ahead.unique():
        total = draws[spans.ahead == span].sum(axis=0)
        rows.append(total / spans.length_of(span) if how == "mean" else total)
    return np.array(rows)


def _draw_differences(fit: FittedModel, base: Distribution, other: Distribution) -> Floats:
    """By date and draw: how far y would lie apart under the same shocks.

    That is uncertain in the model, in its coefficients, and in how far one input follows another.
    """
    generator = np.random.default_rng(0)
    solutions = dict(zip(map(_key, fit.contenders), fit.solutions, strict=True))
    other_inputs = dict(zip(map(_key, other.members), other.input_futures, strict=True))
    counts = apportion(base.weights, draw_count(len(base.dates)))
    under_base, under_other = [], []
    for rival, inputs, median, count in zip(base.members, base.input_futures, base.medians, counts, strict=True):
        key = _key(rival)
        if not count or key not in other_inputs:
            continue
        effects = _draw_effects(solutions[key], inputs, other_inputs[key], (len(median), count), generator)
        start = np.repeat(median[:, None], count, axis=1)
        under_base.append(start)
        under_other.append(rival.model.scale.moved(start, effects))
    return base.bounded(np.hstack(under_other)) - base.bounded(np.hstack(under_base))


def _key(rival: Rival) -> tuple[str, str, float]:
    return rival.kind, rival.subject, rival.weight


def _draw_effects(
    solution: Solution, old: InputFutures, new: InputFutures, shape: tuple[int, int], generator: np.random.Generator
) -> Floats:
    """By date and draw: one model's response to the change from the ``old`` inputs to the ``new``, on its scale."""
    model, effects = solution.model, np.zeros(shape)
    names = [*model.transfer, *model.regressors]
    if not names:
        return effects
    horizon, count = shape
    end = len(solution.problem.sample.y)
    coefficients = draw_coefficients(solution, names, count, generator)
    for name in names:
        stop = end + horizon + model.shape_of(name).lead
        before = (old.sample.inputs | old.sample.regressors)[name].window(0, stop)
        after = (new.sample.inputs | new.sample.regressors)[name].window(0, stop)
        change = shaped_change(model.shape_of(name), after, before)
        first = int(np.flatnonzero(change).min(initial=end))  # a plan may also revise values that y has yet to feel
        effects += Filters.of(model, coefficients, name).applied(change[first:])[-horizon:]
        link_errors = _change_in_link_errors(old, new, name)
        if link_errors.shape[1]:
            effects += link_errors[-horizon:] @ generator.standard_normal((link_errors.shape[1], count))
    return effects


def _change_in_link_errors(old: InputFutures, new: InputFutures, name: str) -> Floats:
    """What the errors of a link's coefficients add to the difference, with a column for each past date, if any."""
    before, after = (inputs.link_errors.get(name, np.zeros((1, 0))) for inputs in (old, new))
    width = max(before.shape[1], after.shape[1])
    before, after = (np.pad(errors, ((0, 0), (width - errors.shape[1], 0))) for errors in (before, after))
    return after - before
