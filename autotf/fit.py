"""The result of every identification and estimation."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from autotf import forecasting
from autotf.data.sample import Sample
from autotf.errors import InputError, suggestion
from autotf.estimation.covariance import covariance
from autotf.estimation.design import Problem
from autotf.estimation.diagnostics import residual_tests
from autotf.estimation.effects import Filter, filter_of
from autotf.estimation.prediction import unlogged
from autotf.estimation.solution import Solution, evaluate
from autotf.model import Model
from autotf.options import Options
from autotf.record import Decision, Evidence, Notice
from autotf.transfer.weights import free_weights


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A model with its estimates. Made by `identify`, `estimate` and `load`, not by hand.

    Everything else follows from the data, the model and the coefficients, and is worked out when first asked for.

    Attributes
    ----------
    model
        The orders and terms; enough for `estimate` to fit it again.
    warnings
        What to know about the data and the model, as sentences; each has a ``kind``.
    decisions
        Each choice, with its statistic, threshold and runners-up.
    evidence
        For a classical method, the table it read each input's orders from.
    """

    _sample: Sample
    model: Model
    _coefficients: Mapping[str, float]
    _options: Options = field(default_factory=Options)
    warnings: tuple[Notice, ...] = ()
    decisions: tuple[Decision, ...] = ()
    evidence: Mapping[str, Evidence] = field(default_factory=dict)

    @cached_property
    def _solution(self) -> Solution:
        return evaluate(Problem.of(self._sample, self.model), self.model, self._coefficients)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def __repr__(self) -> str:
        return f"<Fit of {self.name}: {self.model}>"

    @property
    def name(self) -> str:
        """The name of the output series."""
        return self._sample.name

    @property
    def y(self) -> pd.Series:
        """The output series, from its first to its last observation."""
        return self._series(self._sample.y, self.name)

    @property
    def status(self) -> str:
        """One of "ok", "warning" and "fallback"."""
        if any(notice.kind == "fallback" for notice in self.warnings):
            return "fallback"
        return "warning" if self.warnings else "ok"

    @property
    def filters(self) -> dict[str, Filter]:
        """The estimated filter of each input in the model."""
        return {name: filter_of(self._solution, name) for name in self.model.transfer}

    @property
    def params(self) -> pd.Series:
        """The coefficients, with their true signs: ``ar1`` is φ₁ in 1 + φ₁B, the opposite of statsmodels' sign."""
        return pd.Series(
            {name: self._coefficients[name] for name in self._solution.coefficients}, dtype=float, name="estimate"
        )

    @cached_property
    def _covariance(self) -> np.ndarray:
        return covariance(self._solution)

    def cov_params(self) -> pd.DataFrame:
        """The covariance of the coefficients, from the observed information."""
        names = list(self._solution.coefficients)
        return pd.DataFrame(self._covariance, names, names, copy=True)

    @property
    def bse(self) -> pd.Series:
        """Standard errors."""
        return pd.Series(np.sqrt(self._covariance.diagonal()), list(self._solution.coefficients), name="std_error")

    @property
    def tvalues(self) -> pd.Series:
        return (self.params / self.bse).rename("t")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided, from the normal distribution."""
        return (2 * ndtr(-self.tvalues.abs())).rename("p")

    @property
    def nobs(self) -> int:
        """The observations in the likelihood: those left after gaps, lags and differencing."""
        return self._solution.nobs

    @property
    def sigma2(self) -> float:
        """The maximum-likelihood variance of the shocks, in logs if the model takes them."""
        return 0.0 if self._solution.exact else self._solution.rss / self.nobs

    @property
    def llf(self) -> float:
        """The exact log-likelihood of the series after any log, without the Jacobian."""
        return self._solution.loglik

    @property
    def aicc(self) -> float:
        """The corrected AIC; with the Jacobian of any log, so that logs and levels compare."""
        return self._solution.aicc

    @property
    def bic(self) -> float:
        """The BIC; with the Jacobian of any log, so that logs and levels compare."""
        return self._solution.bic

    @property
    def resid(self) -> pd.Series:
        """One-step errors scaled to the variance of the shocks. Dates used up by differencing or a gap are absent."""
        return self._series(self._solution.residuals, "resid").dropna()

    @property
    def fittedvalues(self) -> pd.Series:
        """One-step predictions in the units of y, on the dates of ``resid``."""
        errors = self._solution.prediction_errors[0]
        fitted = self._solution.problem.response(self.model.log)[-len(errors) :] - errors
        return self._series(unlogged(fitted) if self.model.log else fitted, "fitted").dropna()

    @cached_property
    def _tests(self) -> dict[str, Any]:
        return residual_tests(self._solution)

    @property
    def diagnostics(self) -> pd.DataFrame:
        """The residual tests, one a row: ``statistic``, ``df`` and ``pvalue``."""
        return pd.DataFrame(list(self._tests.values()), list(self._tests), ["statistic", "df", "pvalue"])

    def weights(self, name: str) -> pd.DataFrame:
        """An input's freely estimated lag weights and their ``std_error``, with the rest of the model as it is."""
        if name not in self._sample.inputs:
            raise InputError(f"{name!r} is not an input of {self.name!r}. {suggestion(name, self._sample.inputs)}")
        weights = free_weights(self._solution, name, self._options)
        return pd.DataFrame({"weight": weights.values, "std_error": weights.errors}).rename_axis("lag")

    def forecast(
        self, horizon: int, inputs: Any = None, level: float = 0.95, *, regressors: Any = None
    ) -> pd.DataFrame:
        """Forecast the next ``horizon`` periods.

        Parameters
        ----------
        inputs, regressors
            Future values, matched by date and by name; either may hold both kinds. They add to those given when
            fitting. Where an input's values run out it is forecast by its own ARIMA model, which widens the
            intervals. A regressor must be given for the whole horizon.
        level
            The coverage of the intervals.

        Returns
        -------
        A table by date with ``forecast``, ``lower``, ``upper`` and ``std_error``, in the units of y. Under logs the
        forecast is the median. ``attrs["notes"]`` says what was assumed about each input's future.
        """
        return forecasting.forecast(self._solution, horizon, inputs, regressors, level)

    def summary(self) -> str:
        """The equation, coefficients, outliers, residual tests and warnings, as text."""
        from autotf.report.text import summary

        return summary(self)

    def components(self) -> pd.DataFrame:
        """Each input's part in y, calendar effects, outliers and the linearised series; they add, or multiply, to y."""
        from autotf.production.components import components

        return components(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, with its data, as JSON that `autotf.load` reads."""
        from autotf.production.storage import save

        save(self, path)

    def update(self, y: Any, inputs: Any = None, policy: str = "coefficients", *, regressors: Any = None) -> Fit:
        """A new fit on new or revised data. ``policy`` says how much of this one is estimated or identified again."""
        from autotf.production.policies import update

        return update(self, y, inputs, policy, regressors)

    def screen(self, y: Any, inputs: Any = None, *, regressors: Any = None) -> pd.DataFrame:
        """Compare each new observation with its forecast, largest standardised error first."""
        from autotf.production.screening import screen

        return screen(self, y, inputs, regressors)

    def to_x13(self, horizon: int = 12) -> str:
        """The model as an X-13ARIMA-SEATS spec, with the filtered inputs as user regressors."""
        from autotf.production.x13 import spec

        return spec(self, horizon)

    def plot(self, part: str | None = None, *, horizon: int = 12, inputs: Any = None, level: float = 0.95) -> Any:
        """A matplotlib figure: an overview, or one part: "forecast", "responses", "components" or "residuals"."""
        from autotf.report.plots import plot

        return plot(self, part, horizon, inputs, level)

    def to_html(self, horizon: int = 12, inputs: Any = None, level: float = 0.95) -> str:
        """The report, as one self-contained page."""
        from autotf.report.page import page

        return page(self, self.forecast(horizon, inputs, level), level)

    def _repr_html_(self) -> str:
        from autotf.report.page import fragment

        return fragment(self)

    def _series(self, values: np.ndarray, name: str) -> pd.Series:
        """Values that end where y ends."""
        end = len(self._sample.y)
        return pd.Series(values, self._sample.timeline.labels(end - len(values), end), name=name, copy=True)
