"""Several futures of the inputs side by side, with each input's part in the difference."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from autotf.data.columns import columns_of, source_of
from autotf.data.sample import Floats
from autotf.estimation.draws import Filters, draw_count, drawn, interval, shaped_change, shared_out
from autotf.estimation.fitted import FittedModel, Rival
from autotf.estimation.prediction import unlogged
from autotf.forecasting.distribution import Distribution, distribution
from autotf.forecasting.futures import Carried
from autotf.forecasting.tables import forecast
from autotf.forecasting.totals import spans_of, totals
from autotf.model.errors import InputError

Future = dict[str, dict[str, Any]]  # each input's columns; a regressor of categories has several


def scenarios(
    fit: FittedModel, futures: Mapping[str, Any], horizon: int, level: float, by: str | None, how: str = "sum"
) -> pd.DataFrame:
    """See `Fit.scenarios`."""
    if not isinstance(futures, Mapping) or not futures:
        raise InputError('Give the scenarios by name, as in {"base": None, "cheap": {"price": [9, 9, 9]}}.')

    def table_of(inputs: Any) -> pd.DataFrame:
        return totals(fit, horizon, by, inputs, None, level, how) if by else forecast(fit, horizon, inputs, None, level)

    tables, notes = {}, []
    for name, inputs in futures.items():
        try:
            table = table_of(inputs)
        except InputError as error:
            raise InputError(f"In the scenario {name!r}: {error}") from None
        notes += [f"{name}: {note}" for note in table.attrs["notes"]]
        tables[name] = table[["forecast", "lower", "upper"]]
    given = {name: _by_input(fit, inputs) for name, inputs in futures.items()}
    inputs, base = list(dict.fromkeys(name for future in given.values() for name in future)), next(iter(futures))
    _, past, spans = spans_of(fit, horizon, by) if by else (None, None, None)
    courses = {name: distribution(fit, horizon if spans is None else len(spans), futures[name]) for name in tables}
    for name, table in tables.items():
        parts = (
            np.zeros((len(inputs), len(table))) if name == base else _parts(table_of, given[base], given[name], inputs)
        )
        columns = {f"part of {key}": part for key, part in zip(inputs, parts, strict=True)}
        difference = (table["forecast"] - tables[base]["forecast"]).to_numpy()
        draws = np.zeros((len(table), 1))
        if name != base:
            draws = _differences(fit, courses[base], courses[name])
            if spans is not None:
                counts = [(past == span).sum() + (spans == span).sum() if how == "mean" else 1 for span in table.index]
                draws = np.array([draws[spans == span].sum(axis=0) for span in table.index]) / np.c_[counts]
        lower, upper = interval(draws, level, difference)
        tables[name] = table.assign(difference=difference, **columns, difference_lower=lower, difference_upper=upper)
    result = pd.concat(tables, names=["scenario", "date"])
    result.attrs = {"notes": notes}
    return result


def _by_input(fit: FittedModel, inputs: Any) -> Future:
    sample, future = fit.sample, defaultdict[str, dict[str, Any]](dict)
    regressors = list(sample.regressors)
    for name, values, labels in columns_of(inputs, list(sample.inputs) or regressors, regressors=regressors):
        if name in sample.inputs or name in regressors:
            future[source_of(name) if name in regressors else name][name] = (
                values if labels is None else pd.Series(values, labels)
            )
    return dict(future)


def _parts(table_of: Callable[[Any], pd.DataFrame], base: Future, other: Future, inputs: list[str]) -> Floats:
    @cache
    def centre(changed: frozenset[str]) -> Floats:
        mixed: dict[str, Any] = {}
        for name in inputs:
            mixed |= (other if name in changed else base).get(name, {})
        return table_of(mixed or None)["forecast"].to_numpy()

    return shares(centre, inputs)


def shares(centre: Callable[[frozenset[str]], Floats], names: list[str]) -> Floats:
    """What the forecast gains as each input in turn takes other values, so that the parts add up.

    Under logs that depends on the order. The mean over one order and its reverse shares the joint effect of any two
    inputs equally between them, as Shapley's value does.
    """

    def gains(order: list[str]) -> Floats:
        return np.diff([centre(frozenset(order[:count])) for count in range(len(order) + 1)], axis=0)

    return (gains(names) + gains(names[::-1])[::-1]) / 2


def _differences(fit: FittedModel, base: Distribution, other: Distribution) -> Floats:
    """By date and draw: how far y would lie apart under the same shocks.

    That is uncertain in the model, in its coefficients, and in how far one input follows another.
    """
    generator, stop = np.random.default_rng(0), len(fit.sample.y) + len(base.dates)
    solutions = {_key(rival): solution for rival, solution in zip(fit.contenders, fit.solutions, strict=True)}
    others = {_key(rival): carried for rival, carried in zip(other.members, other.carried, strict=True)}
    counts = shared_out(base.weights, draw_count(len(base.dates)))
    starts, ends = [], []
    for rival, old, median, count in zip(base.members, base.carried, base.medians, counts, strict=True):
        if not count or (new := others.get(_key(rival))) is None:
            continue
        model, change = rival.model, np.zeros((len(median), count))
        names = [*model.transfer, *model.regressors]
        draws = drawn(solutions[_key(rival)], names, count, generator) if names else {}
        for name in names:
            x, instead = ((c.sample.inputs | c.sample.regressors)[name].window(0, stop) for c in (new, old))
            moved = shaped_change(model.shape_of(name), x, instead)
            first = min(int(np.append(moved != 0, True).argmax()), stop - len(median))
            change += Filters.of(model, draws, name).applied(moved[first:])[-len(median) :]
            change += _doubt(new, old, name, len(median), count, generator)
        starts.append(np.repeat(median[:, None], count, axis=1))
        ends.append(starts[-1] * unlogged(change) if model.log else starts[-1] + change)
    return base.bounded(np.hstack(ends)) - base.bounded(np.hstack(starts))


def _key(rival: Rival) -> tuple[str, str, float]:
    return rival.kind, rival.subject, rival.weight


def _doubt(new: Carried, old: Carried, name: str, dates: int, count: int, generator: np.random.Generator) -> Floats:
    """Draws of what the errors of a link's coefficients add to the difference."""
    doubts = [carried.doubts.get(name, np.zeros((1, 0))) for carried in (new, old)]
    if not (width := max(doubt.shape[1] for doubt in doubts)):
        return np.zeros((dates, 1))
    first, second = (np.pad(doubt, ((0, 0), (width - doubt.shape[1], 0))) for doubt in doubts)
    return (first - second)[-dates:] @ generator.standard_normal((width, count))
