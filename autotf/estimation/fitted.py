"""The plain fitted model, which every layer below `autotf.Fit` works on."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import ndtr

from autotf.data.sample import PlacedSeries, Sample
from autotf.estimation.covariance import covariance
from autotf.estimation.design import Problem, first_usable
from autotf.estimation.diagnostics import residual_tests
from autotf.estimation.effects import Filter, filter_of
from autotf.estimation.solution import Solution, evaluate
from autotf.model.candidate import Candidate
from autotf.model.options import Options
from autotf.model.record import Decision, Evidence, Notice, Origin, Record
from autotf.model.specification import Model, Outlier
from autotf.model.suspect import Suspect


class InputSeries(NamedTuple):
    """An input at the output's frequency, or a faster input at its own."""

    name: str
    faster: bool = False


class InputModel(NamedTuple):
    """The ARIMA model that forecasts an input."""

    model: Model
    coefficients: Mapping[str, float]


class Rival(NamedTuple):
    """Another model of the same data, with its share of the forecast.

    ``kind`` is the code of what sets it apart, and ``subject`` the input, date or scale that this concerns.
    """

    model: Model
    coefficients: Mapping[str, float]
    weight: float
    kind: str
    subject: str = ""


@dataclass(frozen=True)
class Borrowed:
    """What a series took from a pool of others. The priors themselves are in its model."""

    #: For each borrowed cycle, calendar, drift or input, the share of what is known of it that comes from the pool.
    shares: dict[str, float]
    pool_size: int

    def __str__(self) -> str:
        return ", ".join(f"{name} ({share:.0%})" for name, share in self.shares.items())


@dataclass(frozen=True, eq=False, repr=False)
class FittedModel:
    """The fields are what is stored. All else is derived from them, so a loaded fit equals the saved one.

    ``warnings``, ``notes`` and ``decisions`` are for the user. What a later step needs to know has a field of its own.
    """

    sample: Sample
    model: Model
    coefficients: Mapping[str, float]
    options: Options = field(default_factory=Options)
    warnings: tuple[Notice, ...] = ()
    decisions: tuple[Decision, ...] = ()
    evidence: Mapping[str, Evidence] = field(default_factory=dict)
    #: The outliers that the policy "current" added without a test.
    provisional: tuple[Outlier, ...] = ()
    notes: tuple[Notice, ...] = ()
    probabilities: Mapping[str, float] = field(default_factory=dict)
    #: What each input's effect may be, as the search weighed it; `forecasting.responses` weighs any other when needed.
    candidates: Mapping[str, tuple[Candidate, ...]] = field(default_factory=dict)
    #: Those that were stored or revised; `inputs.own_models` searches any other when it is needed.
    input_models: Mapping[InputSeries, InputModel] = field(default_factory=dict)
    #: The chosen model has the weight that they leave.
    rivals: tuple[Rival, ...] = ()
    #: The output's values that may be data errors, until they are corrected or explained by a pin.
    suspects: tuple[Suspect, ...] = ()
    borrowed: Borrowed | None = None
    origin: Origin = "search"
    #: Whether the search found level shifts too many to be outliers, and left them to the noise.
    shifts_recur: bool = False

    def with_record(self, record: Record) -> Self:
        """A copy with what a search or an update has recorded, in place of its own."""
        return self.amended(
            warnings=tuple(record.notices),
            notes=tuple(record.notes),
            decisions=tuple(record.decisions.values()),
            evidence=record.evidence,
            probabilities=record.probabilities,
            candidates=record.candidates,
            origin=record.origin,
            shifts_recur=bool(record.shifts_recur),
        )

    @property
    def is_stopgap(self) -> bool:
        """Whether the series was too short or too regular for a search, or no search gave a model."""
        return self.origin in ("exact", "naive")

    @cached_property
    def solution(self) -> Solution:
        return evaluate(Problem.of(self.sample, self.model), self.model, self.coefficients)

    def amended(self, **changes: Any) -> Self:
        """A copy with other rivals, remarks or futures of its inputs, which keeps what is derived from the rest."""
        copy = replace(self, **changes)
        derived = ["solution"]
        if "sample" not in changes:
            derived.append("searched_input_models")
            if changes.keys().isdisjoint({"rivals", "input_models"}):
                derived.append("latest_forecast")
        copy.__dict__.update({name: self.__dict__[name] for name in derived if name in self.__dict__})
        return copy

    @cached_property
    def searched_input_models(self) -> dict[InputSeries, InputModel]:
        """The inputs' own models that were searched on this fit's data, beyond those in ``input_models``."""
        return {}

    @cached_property
    def weighed_candidates(self) -> dict[str, tuple[Candidate, ...]]:
        """By input, the candidates that an answer has asked for so far."""
        return {}

    @cached_property
    def latest_forecast(self) -> dict[int, Any]:
        """The distribution that was last asked for with no futures given, by its horizon."""
        return {}

    @property
    def contenders(self) -> list[Rival]:
        """The chosen model in the form of a rival, then the others."""
        return [Rival(self.model, self.coefficients, self.weights[0], "chosen"), *self.rivals]

    @property
    def models(self) -> list[Model]:
        """The chosen model, then its rivals."""
        return [self.model, *(rival.model for rival in self.rivals)]

    @property
    def weights(self) -> list[float]:
        """The share of each of ``models`` in the forecast."""
        return [1 - sum(rival.weight for rival in self.rivals), *(rival.weight for rival in self.rivals)]

    @cached_property
    def solutions(self) -> list[Solution]:
        """One for each of ``models``."""
        problem = self.solution.problem
        others = (
            evaluate(problem.starting_at(first_usable(self.sample, rival.model.transfer)), *rival[:2])
            for rival in self.rivals
        )
        return [self.solution, *others]

    @property
    def known_outliers(self) -> set[Outlier]:
        """The model's outliers that the user pinned."""
        position = self.sample.timeline.position
        pinned = {(kind, position(date)) for kind, date in self.options.pinned_outliers}
        return {
            outlier for outlier in self.model.outliers if pinned and (outlier.kind, position(outlier.date)) in pinned
        }

    @property
    def name(self) -> str:
        """The name of the output series."""
        return self.sample.name

    @property
    def y(self) -> pd.Series:
        """The output series, from its first to its last observation."""
        return self._series(self.sample.y, self.name)

    @property
    def status(self) -> str:
        """One of "ok", "warning" and "fallback"."""
        if any(notice.kind == "fallback" for notice in self.warnings):
            return "fallback"
        return "warning" if self.warnings else "ok"

    @property
    def filters(self) -> dict[str, Filter]:
        """The estimated filter of each input in the model."""
        return {name: filter_of(self.solution, name) for name in self.model.transfer}

    @property
    def input_probabilities(self) -> pd.Series:
        """For each input, the probability that it has an effect; NaN unless the default method searched its filter."""
        found = {name: self.probabilities.get(name, np.nan) for name in self.sample.inputs}
        return pd.Series(found, dtype=float, name="probability")

    @property
    def params(self) -> pd.Series:
        """The coefficients, with their true signs: ``ar1`` is φ₁ in 1 + φ₁B, the opposite of statsmodels' sign."""
        return pd.Series(
            {name: self.coefficients[name] for name in self.solution.coefficients}, dtype=float, name="estimate"
        )

    @cached_property
    def covariance(self) -> np.ndarray:
        return covariance(self.solution)

    @property
    def bse(self) -> pd.Series:
        """Standard errors."""
        return pd.Series(np.sqrt(self.covariance.diagonal()), list(self.solution.coefficients), name="std_error")

    @property
    def tvalues(self) -> pd.Series:
        """NaN for a fixed coefficient."""
        return (self.params / self.bse).mask(self.bse.index.isin(list(self.model.priors)) & (self.bse == 0)).rename("t")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided, from the normal distribution."""
        return (2 * ndtr(-self.tvalues.abs())).rename("p")

    @property
    def nobs(self) -> int:
        """The observations in the likelihood: those left after gaps, lags and differencing."""
        return self.solution.nobs

    @property
    def sigma2(self) -> float:
        """The maximum-likelihood variance of the shocks, in logs if the model takes them."""
        return 0.0 if self.solution.exact else self.solution.rss / self.nobs

    @property
    def llf(self) -> float:
        """The exact log-likelihood of the series after any log, without the Jacobian. For counts, theirs."""
        return self.solution.loglik_of_levels if self.model.counts else self.solution.loglik

    @property
    def aicc(self) -> float:
        """The corrected AIC; with the Jacobian of any log, so that logs and levels compare."""
        return self.solution.aicc

    @property
    def bic(self) -> float:
        """The BIC; with the Jacobian of any log, so that logs and levels compare."""
        return self.solution.bic

    @property
    def resid(self) -> pd.Series:
        """One-step errors scaled to the variance of the shocks. Dates used up by differencing or a gap are absent."""
        return self._series(self.solution.residuals, "resid").dropna()

    @property
    def fittedvalues(self) -> pd.Series:
        """One-step predictions in the units of y, on the dates of ``resid``."""
        return self._series(self.solution.fitted, "fitted").dropna()

    @cached_property
    def tests(self) -> dict[str, Any]:
        return residual_tests(self.solution)

    @property
    def diagnostics(self) -> pd.DataFrame:
        """The residual tests, one a row: ``statistic``, ``df`` and ``pvalue``."""
        return pd.DataFrame(list(self.tests.values()), list(self.tests), ["statistic", "df", "pvalue"])

    def _series(self, values: np.ndarray, name: str) -> pd.Series:
        """Values that end where y ends."""
        return self.sample.series(PlacedSeries(len(self.sample.y) - len(values), values), name)
