"""`identify`, `estimate` and `load`: the ways to get a `Fit`."""

import os
from typing import Any

from autotf.data.alignment import align
from autotf.fit import Fit
from autotf.model.errors import InputError
from autotf.model.jobs import using_jobs
from autotf.model.limits import job_count
from autotf.model.options import Options, takes_options
from autotf.model.specification import Model
from autotf.pipeline import estimate_model, identify_sample
from autotf.storage import load_fitted


@takes_options
def identify(y: Any, inputs: Any = None, *, regressors: Any = None, n_jobs: int = 1, **options: Any) -> Fit:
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
        Whether to search for outliers, or which kinds: any of "AO", "LS" and "TC", and "SO" if it is named.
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
        Cores for a large search, as in joblib; a small one stays on one. It never changes the result.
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
    start
        The model span: values of y before this date are not used.
    outlier_span
        The first and last date at which outliers are searched for; None leaves an end open.
    max_h, max_r
        The highest degrees of ω and δ searched.
    shapes
        Whether a response may be bent. Or by input: False, True, a kind ("above", "below", "both" or "saturating"),
        or a kind with its point, such as ``{"temperature": ("above", 22)}``.
    aggregate
        How an input that is faster than y becomes one value a period: "mean", "sum" or "last", for all or by name.
    averaging
        Whether forecasts average the model with its rivals, and allow for recent volatility and for bounds. False, or
        any method but "auto", gives the one model's textbook forecast and interval.
    allow_negative
        Whether a series that has never been negative may get a negative forecast or bound.
    fixed
        Coefficients held at a value, named as in ``params``: ``{"price.omega0": -1.2}``.
    signs
        By input, the only sign that its gain may have: 1 or -1.
    bounds
        The lowest and highest possible y; None leaves an end open.
    holidays, feasts
        Your own days off, such as "12-24" or "easter+1"; more feasts to test, by name or with their dates.
    stock_day
        For a stock, the day of the month on which it is counted.
    pinned_calendar
        Calendar effects that are in or out without a test, such as ``{"days": 1, "easter": False}``.
    closed_days
        Whether to learn from its zeros when y is closed, and forecast 0 then; or closed dates to add to those learnt.

    Raises
    ------
    InputError
        If the data or an option cannot be used.
    """
    chosen = Options(**options)
    sample = align(y, inputs, regressors, chosen.period, aggregate=chosen.aggregate)
    with using_jobs(job_count(n_jobs)):
        return Fit(identify_sample(sample, chosen))


def estimate(y: Any, inputs: Any, model: Model, *, regressors: Any = None, aggregate: Any = "mean") -> Fit:
    """Exact maximum likelihood of a given model, with no search.

    ``y``, ``inputs`` and ``aggregate`` are as for `identify`; ``inputs`` may be None. The model's regressors may come
    in ``regressors`` or as columns of ``inputs``.
    """
    if not isinstance(model, Model):
        raise InputError(f"model must be an autotf.Model, such as fit.model, not {type(model).__name__}.")
    return Fit(estimate_model(y, inputs, model, regressors, aggregate))


def load(path: str | os.PathLike[str]) -> Fit:
    """Read a fit written by `Fit.save` or by a batch. It forecasts exactly as the saved one did.

    Raises
    ------
    InputError
        If the file is missing, damaged, or in a newer format.
    """
    return Fit(load_fitted(path))
