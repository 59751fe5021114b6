"""`identify` as an estimator with the interface of pmdarima and scikit-learn."""

import inspect
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from pmdarima.base import BaseARIMA
from scipy.special import ndtri
from scipy.stats import nbinom
from sklearn.exceptions import NotFittedError

from autotf.api import identify
from autotf.data.aggregation import is_faster
from autotf.data.alignment import align, output_column, placed_at
from autotf.data.columns import Column, as_pandas, columns_of, source_of
from autotf.data.sample import PlacedSeries, Sample
from autotf.estimation.counts import sizes
from autotf.estimation.fitted import FittedModel
from autotf.fit import Fit, fitted_model
from autotf.model import limits
from autotf.model.errors import InputError, suggestion
from autotf.model.limits import whole
from autotf.model.options import takes_options


class AutoTF(BaseARIMA):
    """Automatic transfer-function identification, in place of ``pmdarima.AutoARIMA``.

    The keywords are those of `autotf.identify`, except that ``regressors`` names the columns of X that enter as
    they are, as categories always do; the other columns are inputs. An array's columns are named x1, x2, …

    X is matched to y by date where both have dates, and otherwise row by row. Predictions are a Series if y was a
    pandas object, and otherwise an array.

    Attributes
    ----------
    result_
        The `autotf.Fit`, with the model, coefficients, plots and report.
    """

    __module__ = "autotf"
    result_: Fit
    regressors: Iterable[str] | None

    @takes_options
    def __init__(self, *, regressors: Iterable[str] | None = None, n_jobs: int = 1, **options: Any) -> None:
        self.__dict__.update(_arguments(regressors=regressors, n_jobs=n_jobs, **options))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An option that is newer than the pickle takes its default."""
        super().__setstate__(_arguments() | state)

    def fit(self, y: Any, X: Any = None) -> Self:
        """Identify and estimate the model.

        Parameters
        ----------
        y
            The output: a Series or an array. NaN is a gap.
        X
            The inputs and regressors, a column each. Rows after the end of y are their future.
        """
        output = output_column(y, others="X")
        # Named columns are read as regressors are, so that a column of categories becomes dummies.
        columns = columns_of(X, prefix="z" if isinstance(as_pandas(X), pd.DataFrame | Mapping) else "x")
        series = pd.Series(output.values, _labels_for(output, columns), name=output.name)
        inputs = {column.name: _beside(column, series.index) for column in columns}
        regressors = {name: inputs.pop(name) for name in _regressor_names(self.regressors, inputs)}
        self.result_ = identify(series, inputs, **self.get_params() | {"regressors": regressors})
        # The fit drops missing values at both ends of y; predictions still line up with the rows given.
        rows = self._sample.timeline.positions(series.index, output.name)
        self._span = int(rows.min()), int(rows.max()) + 1
        self._names = [column.name for column in columns]
        self._pandas = isinstance(y, pd.Series | pd.DataFrame)
        return self

    def predict(self, n_periods: int = 10, X: Any = None, return_conf_int: bool = False, alpha: float = 0.05) -> Any:
        """Forecast the periods that follow the last row of y.

        Parameters
        ----------
        n_periods
            How many periods.
        X
            The future of the inputs. An input without it is forecast by its own model.
        return_conf_int
            Whether to return the intervals too, as an array of shape (n_periods, 2).
        alpha
            The intervals cover 1 − alpha.
        """
        result = self._fitted()
        n_periods = whole("n_periods", n_periods, 1, limits.MAX_HORIZON)
        following, faster = self._following(X, n_periods)
        future = {name: self._sample.series(series) for name, series in following.items()} | faster
        trailing_gaps = self._span[1] - len(result.y)
        table = result.forecast(trailing_gaps + n_periods, future or None, _level(alpha))
        return self._answer(table.iloc[trailing_gaps:], return_conf_int)

    def fit_predict(self, y: Any, X: Any = None, n_periods: int = 10) -> Any:
        """`fit`, then `predict`. Rows of X after the end of y are the future of the inputs."""
        return self.fit(y, X).predict(n_periods)

    def predict_in_sample(
        self,
        X: Any = None,
        start: Any = None,
        end: Any = None,
        dynamic: bool = False,
        return_conf_int: bool = False,
        alpha: float = 0.05,
        typ: str = "levels",
    ) -> Any:
        """One-step predictions of the chosen model alone, without its rivals; NaN where there is none.

        Parameters
        ----------
        X
            Where it differs from the one that was fitted, its values are used, with the same coefficients and y.
        start, end
            The first and the last period, each a row number of y or a date. By default all of y.
        dynamic, typ
            These are pmdarima's. Only their defaults are supported.
        return_conf_int, alpha
            As for `predict`.
        """
        sigma2 = self._fitted().sigma2
        first, stop = self._span
        if dynamic:
            raise InputError("dynamic=True is not supported. For forecasts from past dates, use autotf.backtest.")
        if typ != "levels":
            raise InputError(f'Predictions are in the units of y, so typ must be "levels", not {typ!r}.')
        start = first if start is None else self._position("start", start, first)
        end = stop - 1 if end is None else self._position("end", end, start)
        result = self._with_past_inputs(X, start, end + 1)
        fitted, solution = result.fittedvalues, result.solution
        tails = 0.5 + np.array([[-0.5], [0.5]]) * _level(alpha)
        means = fitted.to_numpy()
        if result.model.counts:
            size = sizes(means, solution.dispersion.variance(means))
            lower, upper = nbinom.ppf(tails, size, size / (size + means))
        else:
            errors, variances = solution.prediction_errors
            lower, upper = result.model.scale.moved(
                means, ndtri(tails) * np.sqrt(sigma2 * variances[~np.isnan(errors)])
            )
        table = pd.DataFrame({"forecast": fitted, "lower": lower, "upper": upper})
        table = table.reindex(self._sample.timeline.labels(start, end + 1))
        table.loc[self._sample.closed_at(start, end + 1)] = 0.0
        return self._answer(table, return_conf_int)

    def update(
        self, y: Any, X: Any = None, policy: str | int | None = "coefficients", *, maxiter: int | None = None
    ) -> Self:
        """Add the observations that follow those seen so far.

        Parameters
        ----------
        y, X
            The new observations, and the inputs' rows that go with them.
        policy
            What may change, as in `Fit.update`. A number or None here is ``maxiter``, which pmdarima has in this place.
        maxiter
            0 keeps the coefficients. Any other limit is ignored, since they are estimated to convergence.
        """
        policy = _update_policy(policy, maxiter)
        sample = self._sample
        output = output_column([y] if np.isscalar(y) else y, others="X")
        if not len(output.values):
            raise InputError("update was given no observations. Pass those that follow the ones seen so far.")
        new = self._placed(output)
        if new.start < self._span[1]:
            raise InputError(
                f"update takes only new observations, from {sample.timeline.text(self._span[1])} on, but was given "
                f"{sample.timeline.text(new.start)}. To take up revised history, call fit."
            )
        series = sample.series(PlacedSeries(0, sample.as_given().y).overlaid(new), sample.name)
        following, faster = self._following(X, new.stop - self._span[1])

        def with_new_values(known: dict[str, PlacedSeries]) -> dict[str, pd.Series]:
            columns = {}
            for name, old in known.items():
                if name in faster:
                    columns[name] = faster[name]
                elif name in following or not old.faster:  # a faster series that is not given stays as the fit has it
                    columns[name] = sample.series(old.given().overlaid(following.get(name, old.observed())))
            return columns

        inputs, regressors = with_new_values(sample.inputs), with_new_values(sample.regressors)
        self.result_ = self.result_.update(series, inputs, policy, regressors=regressors)
        self._span = self._span[0], new.stop
        return self

    def summary(self) -> str:
        """The equation, coefficients, outliers, residual tests and warnings, as text."""
        return self._fitted().summary()

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "result_")

    def _fitted(self) -> Fit:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError("This AutoTF is not fitted yet. Call fit(y, X) first.")
        return self.result_

    def _position(self, name: str, given: Any, earliest: int) -> int:
        """The place of a row number or a date among the rows of y, from ``earliest`` on."""
        first, stop = self._span
        timeline = self._sample.timeline
        if isinstance(given, numbers.Number):
            return first + whole(name, given, earliest - first, stop - first - 1)
        if timeline.unit is None:
            raise InputError(f"y has no dates, so {name} must be a row number, not {given!r}.")
        position = timeline.position(given)
        if not earliest <= position < stop:
            raise InputError(f"{name} must lie from {timeline.text(earliest)} to {timeline.text(stop - 1)}: {given}.")
        return position

    def _following(self, X: Any, rows: int) -> tuple[dict[str, PlacedSeries], dict[str, pd.Series]]:
        """The columns of an X that goes with the next ``rows`` periods: those at y's frequency, and faster ones."""
        columns = columns_of(X, self._names)
        for column in columns:
            if column.name not in self._names:
                raise InputError(f"X had no column {column.name!r} in fit. {suggestion(column.name, self._names)}")
            if len(column.values) != rows and not self._by_date(column):
                raise InputError(f"X has {len(column.values)} rows for {rows} periods. Give it one row for each.")
        faster = self._faster(columns)
        others = [column for column in columns if len(column.values) and column.name not in faster]
        return {column.name: self._placed(column) for column in others}, faster

    def _faster(self, columns: list[Column]) -> dict[str, pd.Series]:
        """The columns that come more often than y, as they did in the fit."""
        sample = self._sample
        was_faster = {name for name, series in (sample.inputs | sample.regressors).items() if series.faster}
        return {
            name: pd.Series(values, labels)
            for name, values, labels in columns
            if name in was_faster and _dated(labels) and is_faster(labels, sample.timeline, if_unclear=True)
        }

    def _with_past_inputs(self, X: Any, start: int, stop: int) -> FittedModel:
        """The fit with the past values in X, to predict from ``start`` up to ``stop``. Its coefficients are held.

        This is no update, which would take doubled prices for a change of unit and a single odd one for an error.
        """
        fit, sample = fitted_model(self.result_), self._sample
        known = sample.inputs | sample.regressors
        columns = columns_of(X, self._names, regressors=list(sample.regressors)) if known else []
        if columns and not any(column.name in known for column in columns):
            raise InputError(f"X had no column {columns[0].name!r} in fit. {suggestion(columns[0].name, known)}")
        faster, changed = self._faster(columns), {}
        if faster:
            changed = align(self.result_.y, faster, like=sample.timeline, aggregate=fit.options.aggregate).inputs
        for column in columns:
            if column.name in known and column.name not in faster:
                new = self._changed_past(column, known[column.name].given(), start, stop)
                changed |= {} if new is None else {column.name: new}
        for name, new in changed.items():
            old = known[name]
            known[name] = replace(old, values=old.overlaid(new).window(old.start, old.stop))
            if name in fit.model.log_inputs and (known[name].values <= 0).any():
                raise InputError(f"The model takes logs of {name!r}, so its values must be positive.")
        inputs, regressors = ({name: known[name] for name in names} for names in (sample.inputs, sample.regressors))
        return replace(fit, sample=replace(sample, inputs=inputs, regressors=regressors)) if changed else fit

    def _changed_past(self, column: Column, old: PlacedSeries, start: int, stop: int) -> PlacedSeries | None:
        """A column of past values in its place, or None if it only repeats what the fit has.

        Without dates it lies beside all of y, or beside the rows from ``start`` up to ``stop``.
        """
        first, end = self._span
        rows = len(column.values)
        if not rows or not len(old.values):
            return None
        if self._by_date(column):
            new = self._placed(column)
            return None if _agrees(old, new, end) else new
        # A pipeline of pmdarima's may pass only the last rows of the X that was fitted.
        if any(_agrees(old, PlacedSeries(place, column.values), end) for place in (first, start, end - rows)):
            return None
        if rows >= end - first:
            return PlacedSeries(first, column.values)
        if rows == stop - start:
            return PlacedSeries(start, column.values)
        raise InputError(f"X has {rows} rows and y has {end - first}. Give it one row for each.")

    def _by_date(self, column: Column) -> bool:
        return _dated(column.labels) and self._sample.timeline.unit is not None

    def _placed(self, column: Column) -> PlacedSeries:
        """A column at its dates, or straight after the last row seen."""
        if not self._by_date(column):
            return PlacedSeries(self._span[1], column.values)
        timeline = self._sample.timeline
        rows = timeline.positions(column.labels, column.name)
        first = int(rows.min())
        return PlacedSeries(first, placed_at(column, rows, timeline).window(first, int(rows.max()) + 1))

    @property
    def _sample(self) -> Sample:
        return fitted_model(self._fitted()).sample

    def _answer(self, table: pd.DataFrame, with_interval: bool) -> Any:
        values = table["forecast"].rename(self.result_.name) if self._pandas else table["forecast"].to_numpy(copy=True)
        return (values, table[["lower", "upper"]].to_numpy(copy=True)) if with_interval else values


def _arguments(**given: Any) -> dict[str, Any]:
    """Every keyword of the estimator, as given or at its default. scikit-learn wants each as an attribute."""
    bound = inspect.signature(AutoTF).bind(**given)
    bound.apply_defaults()
    return bound.arguments


def _update_policy(policy: str | int | None, maxiter: int | None) -> str:
    """The revision policy that the arguments of `AutoTF.update` stand for."""
    if not isinstance(policy, str):
        maxiter = maxiter if policy is None else policy
        policy = "coefficients"
    no_iterations = maxiter is not None and whole("maxiter", maxiter, 0, 10**9) == 0
    return "fixed" if no_iterations and policy == "coefficients" else policy


def _labels_for(output: Column, columns: list[Column]) -> pd.Index | None:
    """The dates of y, or else those of X: pmdarima's cross-validation strips y of its dates, but not X."""
    length = len(output.values)
    for labels in (output.labels, *(column.labels for column in columns)):
        if labels is not None and _dated(labels) and len(labels) >= length:
            return labels[:length]
    return output.labels


def _agrees(old: PlacedSeries, new: PlacedSeries, stop: int) -> bool:
    """Whether the new values before ``stop`` are the old ones."""
    before, after = (series.window(new.start, stop) for series in (old, new))
    return bool(np.all(np.isclose(before, after, rtol=1e-12, atol=0.0) | np.isnan(after)))


def _dated(index: pd.Index | None) -> bool:
    return isinstance(index, pd.PeriodIndex | pd.DatetimeIndex)


def _beside(column: Column, index: pd.Index) -> Any:
    """A column with its own index if that can be matched with y's; otherwise its values, to go row by row."""
    if column.labels is None or _dated(column.labels) != _dated(index):
        return column.values
    matches = _dated(index) or index.isin(column.labels).all()
    return pd.Series(column.values, column.labels) if matches else column.values


def _regressor_names(regressors: Any, columns: Mapping[str, Any]) -> list[str]:
    """The columns that are named, and the dummies of every column of categories."""
    regressors = [] if regressors is None else regressors
    if not isinstance(regressors, Iterable) or isinstance(regressors, pd.DataFrame | pd.Series | Mapping):
        raise InputError('regressors must name columns of X, as in regressors=["promotion"]. Pass their data in X.')
    names = list(map(str, [regressors] if isinstance(regressors, str) else regressors))
    dummies = [name for name in columns if source_of(name) != name]
    for name in names:
        if name not in columns and name not in map(source_of, dummies):
            raise InputError(f"The regressor {name!r} is not a column of X. {suggestion(name, columns)}")
    return list(dict.fromkeys([name for name in names if name in columns] + dummies))


def _level(alpha: Any) -> float:
    if not isinstance(alpha, float | np.floating) or not 0 < alpha < 1:
        raise InputError(f"alpha must lie between 0 and 1, such as 0.05, not {alpha!r}.")
    return 1 - float(alpha)
