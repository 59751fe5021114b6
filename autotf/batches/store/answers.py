"""The answers that a batch writes on request, each as one long table."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import pandas as pd

from autotf.estimation.fitted import FittedModel
from autotf.forecasting import effects
from autotf.forecasting.contributions import contributions
from autotf.forecasting.effects import counterfactual
from autotf.forecasting.revision import revision
from autotf.forecasting.totals import growth, totals
from autotf.model.errors import InputError
from autotf.model.record import Record
from autotf.model.specification import date_text
from autotf.storage import number_json

Row = list[Any]


def answer_rows(
    fit: FittedModel, names: tuple[str, ...], horizon: int, level: float, said: Record
) -> dict[str, list[Row]]:
    """In JSON's types. A series that has no such answer, as with growth across zero, keeps its forecasts."""
    makers: dict[str, Callable[[], Iterable[Row]]] = {
        "effects": lambda: _rows(effects.effects(fit, level)),
        "counterfactual": lambda: (
            [name, *row] for name in fit.model.transfer for row in _rows(counterfactual(fit, name, None, level))
        ),
        "growth": lambda: _rows(growth(fit, horizon, None, None, None, level)),
        "totals": lambda: _rows(totals(fit, horizon, "year", None, None, level)),
        "means": lambda: _rows(totals(fit, horizon, "year", None, None, level, "mean")),
        "contributions": lambda: (
            [date, part, value]
            for table in [contributions(fit, horizon, None, None)]
            for date, *values in _rows(table)
            for part, value in zip(table, values, strict=True)
        ),
        "revision": list,  # its table is made from the line's own "revision"
    }
    found = {}
    for name in names:
        try:
            found[name] = list(makers[name]())
        except InputError as error:
            found[name] = []
            said.note("answer_refused", answer=name, why=str(error))
    return found


def revision_parts(fit: FittedModel, earlier: FittedModel, horizon: int) -> dict[str, list[Any]]:
    """Each part that is not zero, by the dates of the forecasts. Empty if the two fits cannot be compared."""
    try:
        table = revision(fit, earlier, horizon, None, None)
    except InputError:
        return {}
    columns = zip(table.columns, table.to_numpy().T, strict=True)
    return {part: list(map(number_json, values)) for part, values in columns if values.any()}


def _rows(table: pd.DataFrame) -> Iterator[Row]:
    for key, *cells in table.itertuples(name=None):
        yield [date_text(key), *(c if not isinstance(c, float) else number_json(c) if c == c else None for c in cells)]
