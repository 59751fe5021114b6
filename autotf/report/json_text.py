"""A fit and its answers as JSON."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import pandas as pd

from autotf.estimation.fitted import FittedModel
from autotf.model.specification import date_text, model_as_dict
from autotf.report.rivals import reason_for


def fit_as_json(fit: FittedModel, forecast: pd.DataFrame, level: float, answers: Mapping[str, pd.DataFrame]) -> str:
    """One object, with nothing in it that varies between runs. A figure that is not finite is null."""
    dates = fit.y.index
    has_times = isinstance(dates, pd.DatetimeIndex) and not dates.is_normalized
    key_text = str if has_times else date_text  # a reader takes one format, so midnight keeps its time
    content = {
        "series": fit.name,
        "status": fit.status,
        "model": model_as_dict(fit.model),
        "calendar": fit.model.calendar.name,
        "params": fit.params.to_dict(),
        "bse": fit.bse.to_dict(),
        "filters": {
            name: {"b": f.b, "omega": f.omega.tolist(), "delta": f.delta.tolist(), "gain": f.gain}
            for name, f in fit.filters.items()
        },
        "input_probabilities": fit.input_probabilities.to_dict(),
        **{name: getattr(fit, name) for name in ("nobs", "sigma2", "llf", "aicc", "bic")},
        "diagnostics": fit.diagnostics.to_dict("index"),
        "rivals": [
            {
                "weight": rival.weight,
                "kind": rival.kind,
                "reason": reason_for(rival),
                "model": model_as_dict(rival.model),
            }
            for rival in fit.rivals
        ],
        "warnings": fit.warnings,
        "notes": fit.notes,
        "warning_facts": [{"code": notice.code, "figures": notice.figures} for notice in fit.warnings],
        "note_facts": [{"code": notice.code, "figures": notice.figures} for notice in fit.notes],
        "decisions": [asdict(decision) for decision in fit.decisions],
        "level": level,
        "forecast": [{"date": key_text(date), **row} for date, row in forecast.to_dict("index").items()],
        "forecast_notes": forecast.attrs["notes"],
    }
    for name, table in answers.items():
        content[name] = [{table.index.name: key_text(key), **row} for key, row in table.to_dict("index").items()]
    return json.dumps(_finite(content), indent=2, allow_nan=False)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
