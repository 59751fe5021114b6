"""`identify`, `estimate` and `load`: the ways to get a `Fit`."""

import os
from typing import Any

from autotf.aggregate import public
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
    regressors
        Like ``inputs``, but they enter as they are and are kept whatever their significance.
    n_jobs
        Cores for a large search, as in joblib; a small one stays on one. It never changes the result.
    **options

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

    Parameters
    ----------
    y, inputs, aggregate
        As for `identify`; ``inputs`` may be None.
    model
        The orders, outliers and calendar effects to estimate: a `Model` written by hand, or ``fit.model``.
    regressors
        The data of the model's regressors, unless they are columns of ``inputs``.
    """
    if not isinstance(model, Model):
        raise InputError(f"model must be an autotf.Model, such as fit.model, not {type(model).__name__}.")
    return Fit(estimate_model(y, inputs, model, regressors, aggregate))


def load(path: str | os.PathLike[str]) -> Fit:
    """Read a fit written by `Fit.save` or by a batch. It forecasts exactly as the saved one did.

    Parameters
    ----------
    path
        The model file, such as ``"results/model.json"``.

    Raises
    ------
    InputError
        If the file is missing, damaged, or in a newer format.
    """
    return public(load_fitted(path))
