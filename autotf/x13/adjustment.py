"""Seasonally adjusted figures, by X-13 from our model."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from autotf.data.alignment import align, require_regressor
from autotf.data.sample import Floats
from autotf.estimation.fitted import FittedModel
from autotf.estimation.terms.almanac import with_dates
from autotf.model.adjustment import Request
from autotf.model.errors import InputError, suggestion
from autotf.model.record import Notice
from autotf.x13 import export
from autotf.x13.diagnostics import M_STATISTICS, failures, read_diagnostics
from autotf.x13.program import run
from autotf.x13.regressors import input_regressors

# How the names of each option's diagnostics begin.
_STABILITY = {"sliding_spans": "unstable", "history": "revision"}


def adjust(fit: FittedModel, method: str = "seats", **options: Any) -> pd.DataFrame:
    """See `Fit.adjust`."""
    request, modelled_length = Request.of(options), len(fit.sample.y)
    if request.earlier is not False:
        fit = _with_earlier(fit, request.earlier)
    _check(fit, method, request)
    timeline, end = fit.sample.timeline, len(fit.sample.y)
    start = export.first_position(fit, request.extension[1], method)
    export.check_length(fit, start)

    adjusted_table, trend_table = export.TABLES[method]
    tables = ("saa" if request.annual_totals else adjusted_table, trend_table)
    output = run(export.write_spec(fit.solution, start, end, method, request), tables, fit.name)
    adjusted, trend = output.tables
    multiplicative = request.is_multiplicative(method, fit.model.log)
    if not np.isfinite(output.tables).all() or (multiplicative and np.min(output.tables) <= 0):
        raise InputError(f"X-13 gave impossible figures for {fit.name!r}. Try the other method, or a simpler model.")
    y = export.completed_output(fit.solution, end)[start:]
    remove = np.divide if multiplicative else np.subtract
    parts = {
        "adjusted": adjusted,
        "trend": trend,
        "seasonal": remove(y, adjusted),
        "irregular": remove(adjusted, trend),
    }

    diagnostics = read_diagnostics(output.diagnostics)
    failed = failures(diagnostics)
    if failed.keys() & M_STATISTICS and _season_from_inputs(fit, request):  # X-11 saw only what they left of it
        failed = {name: notice for name, notice in failed.items() if name not in M_STATISTICS}
    warnings = [*_warnings(fit, adjusted, start, output.messages), *failed.values()]
    if request.earlier is not False and fit.options.start and end == modelled_length:
        warnings.append(Notice.of("adjusted_lacks_earlier", date=timeline.text(0)))

    table = pd.DataFrame(parts, timeline.labels(start, end)).reindex(timeline.labels(0, end))
    table.attrs = {
        "method": method,
        "mode": "multiplicative" if multiplicative else "additive",
        "diagnostics": (_m_statistics(fit, start, request) if method == "seats" else {}) | diagnostics,
        "failed": list(failed),
        "warnings": warnings,
        "notes": _notes(fit, start, request, diagnostics, output.messages),
    }
    return table


def _check(fit: FittedModel, method: str, request: Request) -> None:
    sample = fit.sample
    if sample.period not in export.ADJUSTED_PERIODS:
        raise InputError(
            f"X-13 adjusts monthly and quarterly series, but {fit.name!r} has a period of {sample.period}."
        )
    export.check(fit, method)
    known = [*sample.inputs, *sample.regressors]
    for name in request.components:
        if name not in known:
            raise InputError(f"components names {name!r}, which is no input or regressor. {suggestion(name, known)}")


def _with_earlier(fit: FittedModel, y: Any) -> FittedModel:
    """The same model and coefficients, over the values before its span too."""
    if not isinstance(y, pd.Series) or fit.model.transfer:
        raise InputError(
            "earlier must be the series with its values before the model's start, and needs a model without inputs."
        )
    sample, whole = fit.sample, align(y, like=fit.sample.timeline)
    count = whole.timeline.position(sample.timeline.text(0))
    if count <= 0:
        return fit
    before = np.append(whole.y, np.full(count, np.nan))[:count]
    if fit.model.log and np.nanmin(before) <= 0:
        raise InputError(f"The model is in logs, but {fit.name!r} has an earlier value of {np.nanmin(before):g}.")
    regressors = {name: series.shifted(-count) for name, series in sample.regressors.items()}
    sample = replace(sample, timeline=whole.timeline, y=np.append(before, sample.y), inputs={}, regressors=regressors)
    for name in regressors:
        require_regressor(sample, name, len(sample.y))
    return replace(fit, sample=sample, model=fit.model.replace(calendar=with_dates(fit.model.calendar, sample)))


def _season_from_inputs(fit: FittedModel, request: Request) -> bool:
    end = len(fit.sample.y)
    return any(user.usertype == "seasonal" for user in input_regressors(fit.solution, end, end, request.components))


def _m_statistics(fit: FittedModel, start: int, request: Request) -> dict[str, float]:
    """Only X-11 has them. Beside SEATS they describe the series rather than the adjustment, so they fail nothing."""
    plain = Request(x11=request.x11, components=request.components)
    try:
        output = run(export.write_spec(fit.solution, start, len(fit.sample.y), "x11", plain), ["d11"], fit.name)
    except InputError:
        return {}
    return {name: value for name, value in read_diagnostics(output.diagnostics).items() if name in M_STATISTICS}


def _warnings(fit: FittedModel, adjusted: Floats, start: int, messages: list[str]) -> list[Notice]:
    found = []
    if start:
        found.append(Notice.of("adjusted_starts_late", date=fit.sample.timeline.text(start)))
    if any("Model used for SEATS decomposition is different" in message for message in messages):
        found.append(Notice.of("seats_changed_model", noise=str(fit.model.noise)))
    if adjusted.min() < 0 <= np.nanmin(fit.sample.y):
        found.append(Notice.of("adjusted_negative", series=fit.name))
    return found


def _notes(
    fit: FittedModel, start: int, request: Request, diagnostics: dict[str, float], messages: list[str]
) -> list[Notice]:
    found = []
    gaps = int(np.isnan(fit.sample.y[start:]).sum())
    if gaps:
        found.append(Notice.of("adjusted_gaps", series=fit.name, count=gaps))
    if fit.solution.problem.start > start:
        found.append(Notice.of("adjusted_before_lags", date=fit.sample.timeline.text(fit.solution.problem.start)))
    for option, prefix in _STABILITY.items():
        if getattr(request, option) and not any(name.startswith(prefix) for name in diagnostics):
            found.append(Notice.of("stability_not_measured", option=option))
    return found + [Notice.of("x13_message", message=message) for message in messages]
