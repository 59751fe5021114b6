"""Several futures of the inputs side by side, with each input's part in the difference."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from autotf.data.categories import source_of
from autotf.data.columns import columns_of
from autotf.data.sample import Floats
from autotf.estimation.fitted import FittedModel
from autotf.forecasting.tables import forecast
from autotf.forecasting.totals import totals
from autotf.spec.errors import InputError

Future = dict[str, dict[str, Any]]  # each input's columns; a regressor of categories has several


def scenarios(fit: FittedModel, futures: Mapping[str, Any], horizon: int, level: float, by: str | None) -> pd.DataFrame:
    """See `Fit.scenarios`."""
    if not isinstance(futures, Mapping) or not futures:
        raise InputError('Give the scenarios by name, as in {"base": None, "cheap": {"price": [9, 9, 9]}}.')

    def table_of(inputs: Any) -> pd.DataFrame:
        return totals(fit, horizon, by, inputs, None, level) if by else forecast(fit, horizon, inputs, None, level)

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
    for name, table in tables.items():
        parts = (
            np.zeros((len(inputs), len(table))) if name == base else _parts(table_of, given[base], given[name], inputs)
        )
        columns = {f"part of {key}": part for key, part in zip(inputs, parts, strict=True)}
        tables[name] = table.assign(difference=table["forecast"] - tables[base]["forecast"], **columns)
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
    """What the forecast gains as each input in turn takes the other's values, so that the parts add up.

    Under logs that depends on the order. The mean over one order and its reverse shares the joint effect of any two
    inputs equally between them, as Shapley's value does.
    """

    @cache
    def centre(changed: frozenset[str]) -> Floats:
        mixed: dict[str, Any] = {}
        for name in inputs:
            mixed |= (other if name in changed else base).get(name, {})
        return table_of(mixed or None)["forecast"].to_numpy()

    def gains(order: list[str]) -> Floats:
        return np.diff([centre(frozenset(order[:count])) for count in range(len(order) + 1)], axis=0)

    return (gains(inputs) + gains(inputs[::-1])[::-1]) / 2
