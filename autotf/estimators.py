"""`identify` as an estimator with the interface of pmdarima and scikit-learn."""

import inspect
import numbers
from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from pmdarima.base import BaseARIMA
from scipy.special import ndtri
from sklearn.exceptions import NotFittedError

from autotf.api import identify
from autotf.data.aggregation import is_faster
from autotf.data.alignment import output_column, placed_at
from autotf.data.columns import Column, columns_of, source_of
from autotf.data.sample import PlacedSeries, Sample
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
        """Identify and estimate the model."""
        output = output_column(y, others="X")
        columns = columns_of(X, prefix="z" if isinstance(X, pd.DataFrame | Mapping) else "x")  # "z" makes dummies
        length, index = len(output.values), output.labels
        if not _dated(index):  # pmdarima's cross-validation strips y of its dates, but not X
            dates = (column.labels for column in columns if column.labels is not None and _dated(column.labels))
            index = next((dated[:length] for dated in dates if len(dated) >= length), index)
        series = pd.Series(output.values, index, name=output.name)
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
        """The forecasts; with ``return_conf_int``, also an (n_periods, 2) array of 1 − ``alpha`` intervals.

        X holds the future of the inputs. An input without it is forecast by its own model.
        """
        result, n_periods = self._fitted(), whole("n_periods", n_periods, 1, limits.MAX_HORIZON)
        following, faster = self._following(X, n_periods)
        future = {name: self._sample.series(series) for name, series in following.items()} | faster
        skipped = self._span[1] - len(result.y)
        table = result.forecast(skipped + n_periods, future or None, _level(alpha)).iloc[skipped:]
        return self._answer(table, return_conf_int)

    def fit_predict(self, y: Any, X: Any = None, n_periods: int = 10) -> Any:
        """Fit, then forecast. Rows of X after the end of y are the future of the inputs."""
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
        """One-step predictions from ``start`` to ``end``, both included; NaN where there is none.

        Each is a row number of y or a date. The predictions are those of the chosen model alone.
        Where X differs from the one that was fitted, its values are used, with the same coefficients and the same y.
        """
        result, (first, stop) = self._fitted(), self._span
        if dynamic:
            raise InputError("dynamic=True is not supported. For forecasts from past dates, use autotf.backtest.")
        if typ != "levels":
            raise InputError(f'Predictions are in the units of y, so typ must be "levels", not {typ!r}.')
        start = first if start is None else self._position("start", start, first)
        end = stop - 1 if end is None else self._position("end", end, start)
        sigma2, result = result.sigma2, self._under(X, start, end + 1)
        fitted = result.fittedvalues
        errors, variances = fitted_model(result).solution.prediction_errors
        margin = ndtri(0.5 + _level(alpha) / 2) * np.sqrt(sigma2 * variances[~np.isnan(errors)])
        lower, upper = (fitted * np.exp(side) if result.model.log else fitted + side for side in (-margin, margin))
        table = pd.DataFrame({"forecast": fitted, "lower": lower, "upper": upper})
        table = table.reindex(self._sample.timeline.labels(start, end + 1))
        table.loc[self._sample.closed_at(start, end + 1)] = 0.0
        return self._answer(table, return_conf_int)

    def update(
        self, y: Any, X: Any = None, policy: str | int | None = "coefficients", *, maxiter: int | None = None
    ) -> Self:
        """Add the observations that follow those seen so far. ``policy`` is that of `Fit.update`.

        ``maxiter=0`` keeps the coefficients. Any other limit is ignored, since they are estimated to convergence.
        A number or None in third place is ``maxiter``, which pmdarima has there.
        """
        if not isinstance(policy, str):
            maxiter = maxiter if policy is None else policy
            policy = "coefficients"
        if maxiter is not None and not whole("maxiter", maxiter, 0, 10**9) and policy == "coefficients":
            policy = "fixed"
        sample, output = self._sample, output_column([y] if np.isscalar(y) else y, others="X")
        if not len(output.values):
            raise InputError("update was given no observations. Pass those that follow the ones seen so far.")
        new = self._placed(output)
        if new.start < self._span[1]:
            raise InputError(
                f"update takes only new observations, from {sample.timeline.text(self._span[1])} on, but was given "
                f"{sample.timeline.text(new.start)}. To take up revised history, call fit."
            )
        series = sample.series(PlacedSeries(0, sample.as_given().y).overlaid(new), sample.name)
        self.result_ = self._updated(series, *self._following(X, new.stop - self._span[1]), policy)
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
        (first, stop), timeline = self._span, self._sample.timeline
        if isinstance(given, numbers.Number):
            return first + whole(name, given, earliest - first, stop - first - 1)
        if timeline.unit is None:
            raise InputError(f"y has no dates, so {name} must be a row number, not {given!r}.")
        if not earliest <= (position := timeline.position(given)) < stop:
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
        return {c.name: self._placed(c) for c in columns if len(c.values) and c.name not in faster}, faster

    def _faster(self, columns: list[Column]) -> dict[str, pd.Series]:
        sample = self._sample
        was_faster = {name for name, series in (sample.inputs | sample.regressors).items() if series.faster}
        return {
            name: pd.Series(values, labels)
            for name, values, labels in columns
            if name in was_faster and _dated(labels) and is_faster(labels, sample.timeline, True)
        }

    def _updated(self, y: pd.Series, new: dict[str, PlacedSeries], faster: dict[str, pd.Series], policy: str) -> Fit:
        """The fit on this y, with these columns written over its own."""
        sample = self._sample

        def overlaid(placed: dict[str, PlacedSeries]) -> dict[str, pd.Series]:
            return {
                name: sample.series(old.given().overlaid(new.get(name, old.observed())))
                for name, old in placed.items()
                if name in new or not old.faster
            } | {name: series for name, series in faster.items() if name in placed}

        return self.result_.update(y, overlaid(sample.inputs), policy, regressors=overlaid(sample.regressors))

    def _under(self, X: Any, start: int, stop: int) -> Fit:
        """The fit with its coefficients held and the past values in X. Without dates X lies beside y, or these rows."""
        sample, (first, end) = self._sample, self._span
        known, changed = sample.inputs | sample.regressors, {}
        columns = columns_of(X, self._names, regressors=list(sample.regressors)) if known else []
        faster = self._faster(columns)
        if columns and not any(column.name in known for column in columns):
            raise InputError(f"X had no column {columns[0].name!r} in fit. {suggestion(columns[0].name, known)}")
        for column in (c for c in columns if len(c.values) and c.name in known.keys() - faster.keys()):
            count, old = len(column.values), known[column.name].given()
            places = [PlacedSeries(t, column.values) for t in (first, start, end - count)]
            places = [self._placed(column)] if self._by_date(column) else places
            if not len(old.values) or any(_agrees(old, place, end) for place in places):
                continue
            if not self._by_date(column) and count < end - first and count != stop - start:
                raise InputError(f"X has {count} rows and y has {end - first}. Give it one row for each.")
            changed[column.name] = places[0] if self._by_date(column) or count >= end - first else places[1]
        return self._updated(self.result_.y, changed, faster, "fixed") if changed or faster else self.result_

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
    names = list(dict.fromkeys(map(str, [regressors] if isinstance(regressors, str) else regressors)))
    for name in names:
        if name not in map(source_of, columns) and name not in columns:
            raise InputError(f"The regressor {name!r} is not a column of X. {suggestion(name, columns)}")
    return list(dict.fromkeys([*(n for n in names if n in columns), *(n for n in columns if source_of(n) != n)]))


def _level(alpha: Any) -> float:
    if not isinstance(alpha, float | np.floating) or not 0 < alpha < 1:
        raise InputError(f"alpha must lie between 0 and 1, such as 0.05, not {alpha!r}.")
    return 1 - float(alpha)
