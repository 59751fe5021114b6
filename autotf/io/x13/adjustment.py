"""Seasonally adjusted figures, by X-13 from our model."""

import numpy as np
import pandas as pd

from autotf.data.sample import Floats
from autotf.estimation.diagnostics import seasonal_autocorrelation
from autotf.estimation.fitted import FittedModel
from autotf.io.x13 import export
from autotf.io.x13.program import run
from autotf.spec.errors import InputError

_HORIZON = 12  # the default of `Fit.to_x13`, so that its spec gives the same figures
_SEASONALITY_LEVEL = 0.01  # X-13's own for the QS test


def adjust(fit: FittedModel, method: str = "seats") -> pd.DataFrame:
    """See `Fit.adjust`."""
    sample, log, end = fit.sample, fit.model.log, len(fit.sample.y)
    if sample.period not in export.ADJUSTED_PERIODS:
        raise InputError(
            f"X-13 adjusts monthly and quarterly series, but {fit.name!r} has a period of {sample.period}."
        )
    export.check(fit, method)
    start, least = export.first_position(fit, _HORIZON, method), export.YEARS_TO_ADJUST * sample.period
    if end - start < least:
        raise InputError(
            f"X-13 needs three years to adjust a series: {least} values, and {fit.name!r} has {end - start}."
        )
    output = run(export.spec_of(fit.solution, start, end, _HORIZON, method), export.TABLES[method], fit.name)

    y, (adjusted, trend) = export.completed_output(fit.solution, end)[start:], output.tables
    if not np.isfinite(output.tables).all() or (log and np.min(output.tables) <= 0):
        raise InputError(f"X-13 gave impossible figures for {fit.name!r}. Try the other method, or a simpler model.")
    without = np.divide if log else np.subtract
    parts = {
        "adjusted": adjusted,
        "trend": trend,
        "seasonal": without(y, adjusted),
        "irregular": without(adjusted, trend),
    }
    table = pd.DataFrame(parts, sample.timeline.labels(start, end)).reindex(sample.timeline.labels(0, end))
    table.attrs = {
        "method": method,
        "mode": "multiplicative" if log else "additive",
        "warnings": _warnings(fit, adjusted, start, output.messages),
        "notes": _notes(fit, start) + [f"X-13 {message}" for message in output.messages],
    }
    return table


def _warnings(fit: FittedModel, adjusted: Floats, start: int, messages: list[str]) -> list[str]:
    found = []
    if start:
        found.append(
            f"The figures start at {fit.sample.timeline.text(start)}, because of an early gap or X-13's limit on the "
            "length of a series. Adjust the earlier years on their own."
        )
    if any("Model used for SEATS decomposition is different" in message for message in messages):
        found.append(
            f"SEATS cannot decompose ARIMA{fit.model.noise} as estimated, and used a model of its own choice. Compare "
            'the figures with those of method="x11", or pin a simpler noise model.'
        )
    if adjusted.min() < 0 <= np.nanmin(fit.sample.y):
        found.append(f"Some adjusted figures are negative, though {fit.name!r} never is. Check them before publishing.")
    changes = np.diff(np.log(adjusted) if fit.model.log else adjusted)
    if seasonal_autocorrelation(changes, fit.sample.period).pvalue < _SEASONALITY_LEVEL:
        found.append(
            f"The adjusted series is still seasonal by the QS test at {_SEASONALITY_LEVEL:.0%}. Try the other "
            "method, a seasonal noise model, or a shorter span."
        )
    return found


def _notes(fit: FittedModel, start: int) -> list[str]:
    found = []
    if gaps := int(np.isnan(fit.sample.y[start:]).sum()):
        found.append(f"At the gaps in {fit.name!r} ({gaps}), the figures are those of the model's interpolations.")
    if fit.solution.problem.start > start:
        found.append(
            f"Before {fit.sample.timeline.text(fit.solution.problem.start)} the inputs' lags are not all known, so "
            "their usual effect for the season is assumed."
        )
    return found
