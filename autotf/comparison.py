"""A second opinion: several identification methods on the same data, side by side."""

import inspect
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from autotf.api import identify
from autotf.estimation.design import Problem
from autotf.estimation.diagnostics import cross_correlation, ljung_box, normality
from autotf.estimation.fitted import FittedModel
from autotf.estimation.solution import FINAL_TOLERANCE, Solution
from autotf.fit import fitted_model
from autotf.model.choices import METHODS
from autotf.model.errors import InputError
from autotf.model.values import checked_method
from autotf.report.side_by_side import ORDER_PREFIX

_FIGURES = ["nobs", "aicc", "bic", "ljung_box_p", "normality_p", "cross_correlation_p"]
# These test the same determinants of the same weights: a common filter leaves the weights as they are, and each table's
# entries are the corner table's over a factor. With one input there is nothing to orthogonalise, so that method joins.
_ONE_OPINION = ("liu-hanssens", "rs", "qd", "epsilon")


def compare(y: Any, inputs: Any, methods: Iterable[str] | str | None = None, **keywords: Any) -> pd.DataFrame:
    """Identify ``y`` by several methods, and score their models on one common sample.

    Models with other delays or differencing use up other observations, so their own criteria do not compare. Each
    is therefore estimated again on the dates that all of them can predict, given the values just before those
    dates that its differencing needs. The Jacobian of any log is included.

    Parameters
    ----------
    y, inputs
        As for `autotf.identify`.
    methods
        Their names; by default all.
    **keywords
        Any other options of `autotf.identify`, for every method.

    Returns
    -------
    A row for each method, with the columns

    - ``order_<input>``: the input's (b, h, r), or None if it was dropped;
    - ``noise``, ``log``, ``outliers``: the ARIMA orders as text, whether y is in logs, the number of outliers;
    - ``nobs``, ``aicc``, ``bic``: on the common sample;
    - ``ljung_box_p``, ``normality_p``: the p-values of the residual tests there;
    - ``cross_correlation_p``: the lowest p-value of the tests of the residuals against each input in the model;
    - ``status``: "ok", "warning", "fallback" or "failed"; and ``message``, the warnings or the reason for failing;
    - ``same_as``: an earlier method in the table that is the same in substance, or "". The two count as one opinion.

    Raises
    ------
    InputError
        If no method can use the data or the options. A method that fails alone only gets that status.
    """
    names = _method_names(methods)
    if "method" in keywords:
        raise InputError("compare runs several methods; name them with methods=, not method=.")
    inspect.signature(identify).bind(y, inputs, **keywords)  # a misspelt keyword is no method's failure
    outcomes = {method: _attempt(y, inputs, method, keywords) for method in names}
    fits = {method: outcome for method, outcome in outcomes.items() if isinstance(outcome, FittedModel)}
    first_outcome = outcomes[names[0]]
    if not fits and isinstance(first_outcome, InputError):
        raise first_outcome

    rows = {method: _failure(error) for method, error in outcomes.items() if isinstance(error, Exception)}
    input_names: list[str] = []
    same_as = {}
    if fits:
        start = _common_start([fit.solution for fit in fits.values()])
        rows |= {method: _row(fit, start) for method, fit in fits.items()}
        input_names = list(next(iter(fits.values())).sample.inputs)
        same_as = _same_opinions(fits)

    orders = [ORDER_PREFIX + name for name in input_names]
    columns = [*orders, "noise", "log", "outliers", *_FIGURES, "status", "message"]
    index = pd.Index(names, name="method")
    table = pd.DataFrame({key: pd.Series([rows[name].get(key) for name in names], index, object) for key in columns})
    types = dict.fromkeys(_FIGURES, "float64") | {"log": "boolean", "outliers": "Int64", "nobs": "Int64"}
    return table.astype(types).assign(same_as=[same_as.get(name, "") for name in names])


def _method_names(methods: Iterable[str] | str | None) -> list[str]:
    """The names, checked, each once."""
    if methods is None:
        return list(METHODS)
    listed = methods if isinstance(methods, Iterable) and not isinstance(methods, str) else [methods]
    names = list(dict.fromkeys(map(checked_method, listed)))
    if not names:
        raise InputError(f"There are no methods to compare. Choose from {', '.join(METHODS)}.")
    return names


def _same_opinions(fits: dict[str, FittedModel]) -> dict[str, str]:
    """For each method that is an earlier one in substance, the name of that one."""
    some_fit = next(iter(fits.values()))
    searched_inputs = some_fit.sample.inputs.keys() - some_fit.options.transfer.keys()
    alike = (*_ONE_OPINION, "orthogonalization") if len(searched_inputs) < 2 else _ONE_OPINION
    twins = [method for method in fits if method in alike]
    return dict.fromkeys(twins[1:], twins[0]) if twins else {}


def _common_start(solutions: list[Solution]) -> int:
    """The position of the first observation that is in the likelihood of every model."""
    first = max(solution.problem.start + solution.model.noise.lost for solution in solutions)
    lost = {solution.model.noise.lost for solution in solutions}
    if len(lost) == 1:
        return first
    # A gap among the values that differencing takes as given would cost some models one more observation than others.
    missing = np.isnan(solutions[0].problem.sample.y)
    for start in range(first, (first + len(missing)) // 2):
        if not missing[start - max(lost) : start].any():
            return start
    return first


def _attempt(y: Any, inputs: Any, method: str, keywords: dict[str, Any]) -> FittedModel | Exception:
    try:
        return fitted_model(identify(y, inputs, method=method, **keywords))
    except Exception as error:  # whatever goes wrong in one method, the others still run
        return error


def _failure(error: Exception) -> dict[str, Any]:
    reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return {"status": "failed", "message": reason}


def _row(fit: FittedModel, first: int) -> dict[str, Any]:
    """A method's model, and its figures when it is estimated again from the position ``first`` on."""
    model = fit.model
    row: dict[str, Any] = {ORDER_PREFIX + name: order for name, order in model.transfer.items()}
    row |= {"noise": str(model.noise), "log": model.log, "outliers": len(model.outliers)}
    row |= {"status": fit.status, "message": " ".join(fit.warnings)}
    solution = fit.solution.refit(model, Problem(fit.sample, first - model.noise.lost), FINAL_TOLERANCE)
    row |= {"nobs": solution.nobs, "aicc": solution.aicc, "bic": solution.bic}
    if not solution.exact:
        pvalues = (cross_correlation(solution, name).pvalue for name in model.transfer)
        row["ljung_box_p"] = ljung_box(solution.residuals, model.noise).pvalue
        row["normality_p"] = normality(solution.residuals).pvalue
        row["cross_correlation_p"] = min((pvalue for pvalue in pvalues if not math.isnan(pvalue)), default=None)
    return row
