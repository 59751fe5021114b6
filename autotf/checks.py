"""Checks before a model is fitted, and the review of the result."""

from __future__ import annotations

from collections.abc import Collection, Iterable

import numpy as np

from autotf import limits
from autotf.data.sample import Sample
from autotf.errors import InputError, suggestion
from autotf.estimation.design import first_usable, omega_names, regressor_name
from autotf.estimation.diagnostics import autocorrelations, ljung_box
from autotf.estimation.solution import Solution
from autotf.model import Calendar, Model, Noise
from autotf.options import Options, filter_orders, flag, noise_orders, outlier_list, whole
from autotf.record import Record
from autotf.transfer.feedback import warn_of_feedback
from autotf.transfer.inputs import far_futures, kind_of

RESIDUAL_LEVEL = 0.01
_UNIT_DENOMINATOR = 0.995
_COMMON_PERIODS = (4, 7, 12, 24, 52)
_SEASON_T = 3.5  # about one false alarm in a thousand, over those periods


def check_names(sample: Sample, wanted: Iterable[str], given: Collection[str]) -> None:
    """Every input that an option or a model names must be there."""
    for name in wanted:
        if name not in given:
            raise InputError(f"{name!r} is not among the inputs of {sample.name!r}. {suggestion(name, given)}")


def checked_model(model: Model) -> Model:
    """A model written by hand, with its fields checked and in their proper types."""
    period = whole("period", model.noise[6], 1, limits.MAX_PERIOD) if isinstance(model.noise, Noise) else 1
    noise = Noise(*noise_orders(model.noise))._replace(period=period)
    if noise.seasonal and period == 1:
        raise InputError(
            f"The noise {tuple(noise[:6])} is seasonal but has no period. Use autotf.Noise(..., period=12)."
        )
    if not isinstance(model.calendar, Calendar) or model.calendar.days not in (0, 1, 6):
        raise InputError(f"The calendar must be an autotf.Calendar with days 0, 1 or 6, not {model.calendar!r}.")
    transfer = filter_orders(model.transfer)
    if unknown := set(model.log_inputs) - transfer.keys():
        raise InputError(
            f"log_inputs names {min(unknown)!r}, which has no filter. {suggestion(min(unknown), transfer)}"
        )
    log, mean = bool(flag("log", model.log)), bool(flag("mean", model.mean))
    outliers = tuple(outlier_list(model.outliers))
    return Model(noise, log, mean, transfer, tuple(model.log_inputs), outliers, model.calendar, tuple(model.regressors))


def check_fits(sample: Sample, model: Model) -> None:
    """The data must be enough for what the user pinned."""
    for name in model.transfer:
        if not len(sample.inputs[name].values):
            raise InputError(
                f"The input {name!r} is missing at most dates of {sample.name!r}. Give its values or drop it."
            )
    if model.calendar and not sample.timeline.has_calendar:
        raise InputError(
            f"The model has calendar effects but {sample.name!r} has no monthly or quarterly dates. Add them."
        )
    terms = model.noise.size + model.mean + len(model.regressors) + len(model.outliers) + len(model.calendar.terms)
    terms += sum(h + 1 + 2 * r for _, h, r in model.transfer.values())
    if terms > (most := 2 * limits.most_columns(len(sample.y))):
        raise InputError(f"This model has {terms:,} terms; at the length of {sample.name!r} the limit is {most:,}.")
    start = first_usable(sample, model.transfer)
    have, need = int(np.count_nonzero(~np.isnan(sample.y[start:]))), model.noise.lost + terms + 2
    if have < need:
        after = " after the inputs' lags" if start else ""
        raise InputError(
            f"{sample.name!r} has {have} observations{after} and this model needs {need}. Simplify the model."
        )


def without_absorbed(solution: Solution, record: Record) -> Model:
    """The model less the terms that the data cannot tell from the others. The user's own are dropped with a warning."""
    model, absorbed = solution.model, set(solution.absorbed)
    if not absorbed:
        return model
    why = "differencing, the mean or another term already accounts for it"
    regressors = tuple(name for name in model.regressors if regressor_name(name) not in absorbed)
    for name in (name for name in model.regressors if name not in regressors):
        record.warn(f"The regressor {name!r} was dropped: {why}.", "data")
    for name, order in model.transfer.items():
        if absorbed.intersection(omega_names(name, order.h)):
            record.warn(f"The input {name!r} was dropped: {why}.", "data")
            record.decide(f"filter of {name}", "dropped", f"{why.capitalize()}.")
            model = model.with_filter(name, None)
    for outlier in model.outliers:
        if str(outlier) in absorbed:
            record.warn(f"The outlier {outlier} was dropped: y is not used at that date, or {why}.", "data")
    calendar = model.calendar
    if lost := absorbed.intersection(calendar.terms):
        record.warn(f"The calendar effect {min(lost)!r} was dropped: {why}.", "data")
        calendar = calendar._replace(
            days=0 if lost - {"leap_year", "easter"} else calendar.days,
            leap_year=calendar.leap_year and "leap_year" not in lost,
            easter=calendar.easter and "easter" not in lost,
        )
    outliers = tuple(outlier for outlier in model.outliers if str(outlier) not in absorbed)
    return model.replace(
        regressors=regressors, outliers=outliers, calendar=calendar, mean=model.mean and "mean" not in absorbed
    )


def review(solution: Solution, record: Record) -> None:
    """Warn of whatever a user should know before trusting the fit."""
    problem, model = solution.problem, solution.model
    sample, design = problem.sample, solution.design
    if not solution.converged:
        record.warn(
            "The likelihood search stopped before it converged; the model may have more terms than the data supports."
        )
    if design.gaps:
        record.decide("gaps", f"{design.gaps} interpolated", "Missing values are left out of the likelihood.")
        if (solution.lower.diagonal()[: design.gaps] == 0).any():
            record.warn(
                f"Some season of {sample.name!r} is never observed; its values and forecasts are guesses.", "data"
            )
    for name, track in sample.inputs.items():
        if track.start > 0:
            date, first = sample.timeline.text(track.start), sample.timeline.text(problem.start)
            outcome = f"the model is estimated from {first} on" if name in model.transfer else "it is not in the model"
            record.warn(f"The input {name!r} starts at {date}, later than {sample.name!r}; {outcome}.", "data")
    for name in model.transfer:
        _review_input(solution, name, record)
    for sentence in far_futures(sample, model):
        record.warn(sentence, "data")
    if solution.exact:
        if model.transfer or model.regressors or model.outliers or model.calendar or "model" not in record.decisions:
            record.warn(
                f"The model fits {sample.name!r} exactly; tests do not apply and the noise adds no uncertainty."
            )
        return
    warn_of_feedback(solution, record)
    if (pvalue := ljung_box(solution.residuals, model.noise).pvalue) < RESIDUAL_LEVEL:
        record.warn(
            f"The residuals are autocorrelated (Ljung-Box p = {pvalue:.2g}); intervals may be off.", "residuals"
        )


def suggest_period(solution: Solution, options: Options, record: Record) -> None:
    """Without dates a season goes unmodelled, unless the user gives its period."""
    if solution.problem.sample.timeline.unit or options.period or solution.exact:
        return
    correlations, count = autocorrelations(solution.residuals, max(_COMMON_PERIODS))
    period = max(_COMMON_PERIODS, key=correlations.__getitem__)
    if correlations[period] * count**0.5 > _SEASON_T:
        record.warn(
            f"{solution.problem.sample.name!r} has no dates, so no season was modelled, but its residuals repeat every "
            f"{period} observations. Give it dates, or period={period} (--period {period}).",
            "data",
        )


def _review_input(solution: Solution, name: str, record: Record) -> None:
    sample = solution.problem.sample
    if kind := kind_of(sample, name):
        future = "holds its last value" if kind == "step" else "stays at zero"
        record.warn(f"The input {name!r} is a {kind}: where its future is not given, it {future}.", "data")
    if np.abs(solution.blocks[f"{name}.delta"]).max(initial=0.0) > _UNIT_DENOMINATOR:
        record.warn(f"The response to {name!r} hardly dies away, so its long-run gain is not reliable.")
