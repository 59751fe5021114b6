"""Seasonally adjusted figures, by X-13 from our model."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from autotf.data.alignment import align, require_regressor
from autotf.data.sample import Floats
from autotf.data.timeline import SPAN
from autotf.estimation.design import Problem
from autotf.estimation.fitted import FittedModel
from autotf.estimation.solution import solve_thoroughly
from autotf.estimation.terms.almanac import with_dates
from autotf.model.adjustment import Request
from autotf.model.calendar import TRADING_DAYS, Calendar
from autotf.model.errors import InputError, suggestion
from autotf.model.record import Notice
from autotf.x13 import export
from autotf.x13.diagnostics import M_STATISTICS, failures, read_diagnostics
from autotf.x13.program import Output, run
from autotf.x13.regressors import input_regressors

# How the names of each option's diagnostics begin.
_STABILITY = {"sliding_spans": "unstable", "history": "revision"}
_MARGIN_YEARS = 15  # on either side of a join; X-11's longest filter reaches eight
_TOLERANCE = 1e-6  # of the largest value; X-13 saves 15 digits


def adjust(fit: FittedModel, method: str = "seats", **options: Any) -> pd.DataFrame:
    """See `Fit.adjust`."""
    request, modelled_length = Request.of(options), len(fit.sample.y)
    _check(fit, method, request)
    if request.model_end is not None:
        fit = _estimate_until(fit, request.model_end)
    if request.earlier is not False:
        fit = _with_earlier(fit, request.earlier)
    timeline, end = fit.sample.timeline, len(fit.sample.y)
    # The model interpolates no gap that lies before its inputs' lags are known.
    first = int(np.flatnonzero(np.isnan(fit.sample.y[: fit.solution.problem.start])).max(initial=-1)) + 1
    export.check_length(fit, first)
    longest = export.longest_span(fit.sample.period, request.extension[1], method)
    latest = range(max(first, end - longest), end)
    y = export.completed_output(fit.solution, end)
    figures, output = _run_on(fit, y, latest, method, request)
    adjusted, trend = _with_earlier_runs(figures, fit, y, first, longest, method, request)

    multiplicative = request.is_multiplicative(method, fit.model.log)
    multiplicative &= not fit.model.scale.shift  # such a series has zeros, which no factors can give back
    if not np.isfinite([adjusted, trend]).all() or (multiplicative and np.min([adjusted, trend]) <= 0):
        raise InputError(f"X-13 gave impossible figures for {fit.name!r}. Try the other method, or a simpler model.")
    remove = np.divide if multiplicative else np.subtract
    parts = {
        "adjusted": adjusted,
        "trend": trend,
        "seasonal": remove(y[first:], adjusted),
        "irregular": remove(adjusted, trend),
    }

    diagnostics = read_diagnostics(output.diagnostics)
    failed = failures(diagnostics)
    if failed.keys() & M_STATISTICS and _season_from_inputs(fit, request):  # X-11 saw only what they left of it
        failed = {name: notice for name, notice in failed.items() if name not in M_STATISTICS}
    warnings = [*_warnings(fit, adjusted, first, output.messages), *failed.values()]
    if request.earlier is not False and fit.options.start and end == modelled_length:
        warnings.append(Notice.of("adjusted_lacks_earlier", date=timeline.text(0)))

    table = pd.DataFrame(parts, timeline.labels(first, end)).reindex(timeline.labels(0, end))
    table.attrs = {
        "method": method,
        "mode": "multiplicative" if multiplicative else "additive",
        "diagnostics": (_m_statistics(fit, y, latest, request) if method == "seats" else {}) | diagnostics,
        "failed": list(failed),
        "warnings": warnings,
        "notes": _notes(fit, first, request, diagnostics, output.messages),
    }
    return table


def _check(fit: FittedModel, method: str, request: Request) -> None:
    sample = fit.sample
    if sample.period not in export.ADJUSTED_PERIODS:
        raise InputError(
            f"X-13 adjusts monthly and quarterly series, but {fit.name!r} has a period of {sample.period}."
        )
    export.check(fit, method)
    known = [*sample.inputs, *sample.regressors, *fit.coefficients, *map(str, fit.options.pinned_outliers)]
    known += Calendar(leap_year=True, easter=True).terms + TRADING_DAYS  # an update may have tested them out
    for name in request.components:
        if name not in known:
            raise InputError(f"components names {name!r}, which is no input or term. {suggestion(name, known)}")


def _run_on(fit: FittedModel, y: Floats, span: range, method: str, request: Request) -> tuple[Floats, Output]:
    """The adjusted series and the trend over a span, as two rows, and all that X-13 gave."""
    spec = export.write_spec(fit.solution, y, span, method, request)
    output = run(spec, export.TABLES[method] + (("saa",) if request.annual_totals else ()), fit.name)
    _check_components(output, y[span.start : span.stop], method, request, fit)
    adjusted, trend = (output.tables[table] for table in export.TABLES[method])
    if request.annual_totals:
        adjusted = _forced(output.tables["saa"], adjusted)
    return np.array([adjusted, trend]), output


def _with_earlier_runs(
    figures: Floats, fit: FittedModel, y: Floats, first: int, longest: int, method: str, request: Request
) -> Floats:
    """A series too long for X-13 gets its early figures from further runs, joined at a new year amid their overlap."""
    period, end = fit.sample.period, len(fit.sample.y)
    margin, request = _MARGIN_YEARS * period, replace(request, sliding_spans=False, history=False)
    while end - figures.shape[1] > first:
        join = end - figures.shape[1] + margin
        join -= (fit.sample.timeline.origin + join) % period
        span = range(max(first, join + margin - longest), join + margin)
        earlier, _ = _run_on(fit, y, span, method, request)
        figures = np.hstack([earlier[:, : join - span.start], figures[:, join - end :]])
    return figures


def _check_components(output: Output, y: Floats, method: str, request: Request, fit: FittedModel) -> None:
    """X-13's adjusted series, its seasonal factors and any prior factors must give back y."""
    tables, shift = output.tables, fit.model.scale.shift
    adjusted, trend = (tables[table] for table in export.TABLES[method])
    multiplicative = request.is_multiplicative(method, fit.model.log)
    combine, remove = (np.multiply, np.divide) if multiplicative else (np.add, np.subtract)
    total = adjusted + shift
    for table in tables.keys() & {"s16", "d16", "a2"}:
        total = combine(total, tables[table])
    if str(request.specs(method, fit.model.log)[method].get("mode")).lower() == "pseudoadd":
        total = adjusted + shift + (trend + shift) * (tables["d16"] - 1)
    totals = [total]
    if tables.keys() >= {"s14", "td"}:
        # A cycle at the frequency of the trading days may leave the adjusted series without entering the factors.
        # Its table then holds the regressors' day effects too.
        totals.append(combine(total, remove(tables["s14"], tables["td"][: len(y)])))
    if min(np.abs(each - shift - y).max() for each in totals) > _TOLERANCE * np.abs(y).max():
        raise InputError(f"X-13's components do not give back {fit.name!r}. Try the other method, or a simpler model.")


def _forced(forced: Floats, adjusted: Floats) -> Floats:
    """After SEATS, Denton's method leaves zeros before the first whole year. X-11 carries its first correction back."""
    first = int(np.argmax(forced != 0))
    return np.append(adjusted[:first] + forced[first] - adjusted[first], forced[first:])


def _estimate_until(fit: FittedModel, last: int | str) -> FittedModel:
    """The model with the coefficients of the values up to a date, and without the outliers after it."""
    sample, timeline = fit.sample, fit.sample.timeline
    if isinstance(last, str):
        stop = timeline.position(last) + 1
    else:
        stop = len(sample.y) - (timeline.origin + len(sample.y) - last) % sample.period
    if stop >= len(sample.y):
        return fit
    if stop < export.LEAST_YEARS * sample.period:
        raise InputError(f"model_end={last} leaves {fit.name!r} less than three years. Give a later date.")
    outliers = tuple(
        outlier for outlier in fit.model.outliers if timeline.position(str(outlier.date).split(SPAN)[0]) < stop
    )
    model = fit.model.replace(outliers=outliers)
    solution = solve_thoroughly(Problem.of(replace(sample, y=sample.y[:stop]), model), model, fit.solution.blocks)
    return replace(fit, model=model, coefficients=solution.coefficients)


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
    if fit.model.scale.excludes(before).any():
        raise InputError(f"The model is in logs, but {fit.name!r} has an earlier value of {np.nanmin(before):g}.")
    regressors = {name: series.shifted(-count) for name, series in sample.regressors.items()}
    sample = replace(sample, timeline=whole.timeline, y=np.append(before, sample.y), inputs={}, regressors=regressors)
    for name in regressors:
        require_regressor(sample, name, len(sample.y))
    return replace(fit, sample=sample, model=fit.model.replace(calendar=with_dates(fit.model.calendar, sample)))


def _season_from_inputs(fit: FittedModel, request: Request) -> bool:
    end = len(fit.sample.y)
    return any(
        user.component == "seasonal" for user in input_regressors(fit.solution, end, range(end), request.components)
    )


def _m_statistics(fit: FittedModel, y: Floats, span: range, request: Request) -> dict[str, float]:
    """Only X-11 has them. Beside SEATS they describe the series rather than the adjustment, so they fail nothing."""
    plain = Request(x11=request.x11, components=request.components)
    try:
        output = run(export.write_spec(fit.solution, y, span, "x11", plain), ["d11"], fit.name)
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
