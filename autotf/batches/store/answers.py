"""What a store publishes of a series or an aggregate, as the plain rows of its result."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from autotf.batches.store.planning import Task
from autotf.batches.store.results import AdjustmentRecord, Diagnostic, Forecast
from autotf.batches.store.tables import ADJUSTED, ADJUSTED_FIGURES, Row
from autotf.batches.store.vintages import adjusted_file
from autotf.estimation.fitted import FittedModel
from autotf.forecasting.contributions import contributions
from autotf.forecasting.effects import counterfactual, effects
from autotf.forecasting.input_futures import given_column, input_futures, usual_column
from autotf.forecasting.sums import Subject, last_tick
from autotf.forecasting.tables import forecast
from autotf.forecasting.totals import growth, totals
from autotf.model.errors import InputError
from autotf.model.files import csv_rows, digest, encoded
from autotf.model.record import Record
from autotf.model.specification import date_text


def published(subject: Subject, task: Task, record: Record) -> dict[str, Any]:
    """The fields of its result that hold its forecasts and its answers."""
    table, sample = forecast(subject, task.horizon, None, None, task.level), subject.sample
    figures = table.to_numpy()[:, :3]
    if not np.isfinite(figures).all():
        raise InputError(f"The forecasts of {task.name!r} overflow. Shorten the horizon, or use levels (log=False).")
    record.merge(Record(notes=list(table.attrs["notes"])))
    dated = zip(map(date_text, table.index), figures.tolist(), strict=True)
    return {
        "forecasts": [Forecast(date, *row) for date, row in dated],
        "medians": table["median"].tolist() if "median" in table else [],
        "last": (last_tick(sample), int(sample.timeline.step)),
        "answers": _answer_rows(subject, task, record),
    }


class Adjusted(NamedTuple):
    """A series' part of adjusted.csv, and the fields of its result that tell of it."""

    content: bytes | None = None
    fields: dict[str, Any] = {}  # noqa: RUF012

    def files(self, name: str) -> dict[str, bytes]:
        return {adjusted_file(name): self.content} if self.content else {}


def adjusted(name: str, adjust: Callable[[], pd.DataFrame], record: Record) -> Adjusted:
    """If the adjustment is refused, the forecasts still stand."""
    try:
        table = adjust()
    except InputError as error:
        record.warn("adjustment_refused", why=str(error))
        return Adjusted()
    facts = table.attrs
    record.merge(Record(notices=list(facts["warnings"]), notes=list(facts["notes"])))
    figures = table[list(ADJUSTED_FIGURES)].dropna()
    dated = zip(map(date_text, figures.index), figures.to_numpy().tolist(), strict=True)
    content = encoded(csv_rows(ADJUSTED, ([name, date, *row, facts["mode"]] for date, row in dated)))
    checks = facts["diagnostics"].items()
    fields = {
        "adjusted_sha256": digest(content),
        "diagnostics": [Diagnostic(check, float(value), check in facts["failed"]) for check, value in checks],
        "adjustment": AdjustmentRecord(facts["method"], *(list(map(str, facts[key])) for key in ("warnings", "notes"))),
    }
    return Adjusted(content, fields)


def _answer_rows(fit: Subject, task: Task, record: Record) -> dict[str, list[Row]]:
    """The rows of each answer. A series that has no such answer, as with growth across zero, keeps its forecasts."""
    horizon, level = task.horizon, task.level
    makers: dict[str, Callable[[], Iterable[Row]]] = {
        "growth": lambda: _rows(growth(fit, horizon, None, None, None, level)),
        "totals": lambda: _rows(totals(fit, horizon, "year", None, None, level)),
        "means": lambda: _rows(totals(fit, horizon, "year", None, None, level, "mean")),
        "contributions": lambda: (
            [date, part, value]
            for table in [contributions(fit, horizon, None, None)]
            for date, *values in _rows(table)
            for part, value in zip(table, values, strict=True)
        ),
    }
    if isinstance(fit, FittedModel):
        makers["effects"] = lambda: _rows(effects(fit, level))
        makers["counterfactual"] = lambda: (
            [name, *row] for name in fit.model.transfer for row in _rows(counterfactual(fit, name, None, level))
        )
        makers["input_futures"] = lambda: _input_rows(fit, horizon)
    found = {}
    for name in task.answers:
        try:
            # The revision's table is made from the result's own field. Only a model has answers about its inputs.
            found[name] = list(makers.get(name, list)())
        except InputError as error:
            found[name] = []
            record.note("answer_refused", answer=name, why=str(error))
    return found


def _input_rows(fit: FittedModel, horizon: int) -> Iterator[Row]:
    table, sample = input_futures(fit, horizon, None, None), fit.sample
    for name in sample.inputs:
        for row in _rows(table[[name, given_column(sample, name), usual_column(sample, name)]]):
            yield [name, *row]


def _rows(table: pd.DataFrame) -> Iterator[Row]:
    for key, *cells in table.itertuples(name=None):
        yield [date_text(key), *(None if pd.isna(cell) else cell for cell in cells)]
