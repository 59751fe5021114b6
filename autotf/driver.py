"""`identify` and `estimate`: from the user's data to a `Fit`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from autotf.checks import check_fits, check_names, checked_model, review, suggest_period, without_absorbed
from autotf.data.alignment import align, require_regressor
from autotf.data.sample import Sample
from autotf.errors import InputError
from autotf.estimation.design import Problem
from autotf.estimation.solution import FINAL_TOLERANCE, Solution, solve_thoroughly
from autotf.fit import Fit
from autotf.model import DEFAULT_EASTER_WINDOW, Model, Noise
from autotf.noise.outliers import pinned_outliers
from autotf.noise.univariate import guarded_search
from autotf.options import Options, job_count
from autotf.record import Record
from autotf.transfer.eligibility import searchable
from autotf.transfer.inputs import prepared
from autotf.transfer.search import search_filters


def identify(
    y: Any,
    inputs: Any = None,
    *,
    log: bool | None = None,
    calendar: bool | str = True,
    outliers: bool | Iterable[str] = True,
    period: int | None = None,
    noise: tuple[int, ...] | str | None = None,
    transfer: Mapping[str, tuple[int, int, int]] | None = None,
    regressors: Any = None,
    max_lag: int | None = None,
    method: str = "auto",
    n_jobs: int = 1,
    mean: bool | None = None,
    log_inputs: bool | Mapping[str, bool] | None = None,
    easter_window: int = DEFAULT_EASTER_WINDOW,
    pinned_outliers: Iterable[tuple[str, Any]] = (),
    critical_value: float | None = None,
    max_h: int = 2,
    max_r: int = 2,
) -> Fit:
    """Find how ``y`` responds to its inputs, and the ARIMA model of what is left. None leaves a choice to the data.

    Parameters
    ----------
    y
        A Series with a period, datetime or integer index, or an array. NaN is a gap.
    inputs
        A DataFrame, Series, dict or array, matched to y by date. Each gets a searched filter and may be dropped.
        Values after y's last are kept for the forecast.
    log
        Whether to model the log of y.
    calendar
        Whether to test for trading days, leap year and Easter; a code such as "ES" or "DE-BY" also corrects the
        day counts for that place's holidays.
    outliers
        Whether to search for outliers, or which kinds: any of "AO", "LS" and "TC".
    period
        Observations in a seasonal cycle; by default from the dates, or 1 without them.
    noise
        (p, d, q) or (p, d, q, P, D, Q) to pin the orders, or "pmdarima" to have it choose them.
    transfer
        (b, h, r) of the inputs whose filter is pinned.
    regressors
        Like ``inputs``, but they enter as they are and are kept whatever their significance.
    max_lag
        The longest delay searched; by default at most 13.
    method
        How the filters are identified. "auto" confirms them by exact likelihood; the manual lists the others.
    n_jobs
        Threads for a large search, as in joblib. It never changes the result.
    mean
        Whether the differenced noise has a mean.
    log_inputs
        Whether inputs enter in logs: one flag for all, or one by name. By default a positive input may, if y does.
    easter_window
        The days, ending on Easter Sunday, that the Easter effect lasts.
    pinned_outliers
        (kind, date) pairs that stay in the model, such as ("LS", "2020-04").
    critical_value
        The |t| that an outlier needs; by default it grows with the length of y.
    max_h, max_r
        The highest degrees of ω and δ searched.

    Raises
    ------
    InputError
        If the data or an option cannot be used.
    """
    options = Options(
        log=log,
        calendar=calendar,
        outliers=outliers,
        period=period,
        noise=noise,
        transfer=transfer,  # type: ignore[arg-type]
        max_lag=max_lag,
        method=method,
        mean=mean,
        log_inputs=log_inputs,  # type: ignore[arg-type]
        easter_window=easter_window,
        pinned_outliers=pinned_outliers,  # type: ignore[arg-type]
        critical_value=critical_value,
        max_h=max_h,
        max_r=max_r,
    )
    return identify_sample(align(y, inputs, regressors, options.period), options, job_count(n_jobs))


def identify_sample(sample: Sample, options: Options, n_jobs: int = 1) -> Fit:
    """`identify`, for data already aligned."""
    record = Record()
    check_names(sample, options.named_inputs, sample.inputs)
    sample = prepared(sample, record)
    names = searchable(sample, [name for name in sample.inputs if name not in options.transfer], record)
    given = Model(
        options.pinned_noise(sample.period) or Noise(), transfer=options.transfer, regressors=tuple(sample.regressors)
    )
    if options.transfer or sample.regressors or isinstance(options.noise, tuple):
        check_fits(sample, given)
    for name, order in options.transfer.items():
        record.pinned(f"filter of {name}", order)

    def search(options: Options, record: Record) -> Solution:
        return search_filters(sample, given, names, options, record, n_jobs)

    return finish(guarded_search(sample, options, record, search), options, record)


def estimate(y: Any, inputs: Any, model: Model, *, regressors: Any = None) -> Fit:
    """Exact maximum likelihood of a given model, with no search.

    ``y`` and ``inputs`` are as for `identify`; ``inputs`` may be None. The model's regressors may come in
    ``regressors`` or as columns of ``inputs``.
    """
    if not isinstance(model, Model):
        raise InputError(f"model must be an autotf.Model, such as fit.model, not {type(model).__name__}.")
    model, record = checked_model(model), Record()
    sample = align(y, inputs, regressors, model.noise.period if model.noise.seasonal else None)
    tracks = sample.inputs | sample.regressors
    check_names(sample, [*model.transfer, *model.regressors], tracks)
    sample = replace(
        sample,
        inputs={name: track for name, track in tracks.items() if name not in model.regressors},
        regressors={name: tracks[name] for name in model.regressors},
    )
    for name in model.regressors:
        require_regressor(sample, name, len(sample.y))
    sample = prepared(sample, record)
    # What an update may search again: all that is not the user's own.
    options = Options(
        log=model.log,
        calendar=model.calendar.holidays or bool(model.calendar),
        period=sample.period,
        easter_window=model.calendar.easter_window,
    )
    outliers = pinned_outliers(sample, options.replace(pinned_outliers=model.outliers), record)
    model = model.replace(noise=model.noise._replace(period=sample.period), outliers=outliers)
    check_fits(sample, model)
    record.pinned("model", model)
    return finish(solve_thoroughly(Problem.of(sample, model), model), options, record)


def finish(solution: Solution, options: Options, record: Record) -> Fit:
    """Drop what cannot be estimated, put the inputs in the user's order, review the result and freeze it."""
    sample = solution.problem.sample
    model = without_absorbed(solution, record)
    model = model.replace(
        transfer={name: model.transfer[name] for name in sample.inputs if name in model.transfer},
        log_inputs=tuple(sorted(model.log_inputs)),
    )
    if model != solution.model:
        solution = solution.refit(model, Problem.of(sample, model), FINAL_TOLERANCE)
    review(solution, record)
    suggest_period(solution, options, record)
    notices, decisions = tuple(record.notices), tuple(record.decisions.values())
    return Fit(sample, model, solution.coefficients, options, notices, decisions, record.evidence)
