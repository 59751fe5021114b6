"""New observations against their forecasts, as in the Bank of Spain's TERROR (Caporello and Maravall)."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from autotf.data.sample import Sample
from autotf.estimation.fitted import FittedModel
from autotf.forecasting import tables
from autotf.inputs.completion import prepared
from autotf.spec import limits
from autotf.spec.errors import InputError
from autotf.spec.record import Record
from autotf.updating.policies import kept_model
from autotf.updating.revisions import offset, revised_sample

# Standardised errors past these are a possible and a likely error, after TERROR's medium sensitivity.
POSSIBLE, LIKELY = 4.0, 5.0
_ONE_DEVIATION = float(2 * ndtr(1.0) - 1)
_ROUNDING = 1e-9


class Screened(NamedTuple):
    """A new observation. Its error is measured on the model's scale, which is logs if the model takes them."""

    date: Any
    observed: float
    forecast: float
    standardised_error: float
    verdict: str


def screen(fit: FittedModel, y: Any, inputs: Any, regressors: Any) -> pd.DataFrame:
    """See `Fit.screen`."""
    sample = revised_sample(fit, y, inputs, regressors)
    rows = screen_sample(fit, sample)
    dates = sample.timeline.labels(0, len(sample.y))
    table = pd.DataFrame([row[1:] for row in rows], columns=Screened._fields[1:])
    table = table.astype(dict.fromkeys(Screened._fields[1:-1], float))
    return table.set_axis(dates[[sample.timeline.position(row.date) for row in rows]])


def screen_sample(fit: FittedModel, sample: Sample) -> list[Screened]:
    """Largest error first. All are forecast from the fit's last date, so that one slip does not condemn the next value.

    The coefficients are held; revised history and the inputs' actual values are used.
    """
    end = offset(fit.sample, sample) + len(fit.sample.y)
    new = sample.y[max(end, 0) :][: limits.MAX_HORIZON]
    if not len(new):
        return []
    if np.count_nonzero(~np.isnan(sample.y[: max(end, 0)])) <= fit.model.noise.lost:
        raise InputError(f"The new data has too little of the history of {fit.name!r} to forecast from. Give it all.")
    history = prepared(replace(sample, y=sample.y[:end]), Record())
    model = kept_model(fit, history, Record())
    held = FittedModel(history, model, fit.coefficients)
    table = tables.forecast(held, len(new), None, None, _ONE_DEVIATION)
    rows = []
    for date, value, (forecast, _, upper, spread) in zip(table.index, new.tolist(), table.values.tolist(), strict=True):
        if math.isnan(value):
            continue
        if model.log and value > 0 and forecast > 0:
            error = _standardised(math.log(value / forecast), math.log(upper / forecast), 1.0)
        else:  # a zero has no log, so it too is measured in the units of y
            error = _standardised(value - forecast, spread, held.solution.problem.scale)
        verdict = "likely error" if abs(error) > LIKELY else "possible error" if abs(error) > POSSIBLE else "ok"
        rows.append(Screened(date, value, forecast, error, verdict))
    return sorted(rows, key=lambda row: -abs(row.standardised_error))


def _standardised(error: float, spread: float, scale: float) -> float:
    """A model that fits exactly has no spread, so any real error is infinitely large."""
    if spread > 0:
        return error / spread
    return 0.0 if abs(error) <= _ROUNDING * scale else math.copysign(math.inf, error)
