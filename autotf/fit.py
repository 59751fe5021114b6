"""The result of every identification and estimation."""

from __future__ import annotations

import os
from collections.abc import Mapping
from operator import attrgetter
from typing import Any, cast

import pandas as pd

from autotf import x13
from autotf.data.sample import PlacedSeries
from autotf.estimation.components import components
from autotf.estimation.effects import Filter
from autotf.estimation.fitted import FittedModel
from autotf.forecasting.contributions import contributions
from autotf.forecasting.effects import counterfactual, effects
from autotf.forecasting.input_futures import input_futures
from autotf.forecasting.revision import revision
from autotf.forecasting.scenarios import scenarios
from autotf.forecasting.tables import forecast, simulate
from autotf.forecasting.totals import growth, totals
from autotf.forecasting.views import View
from autotf.identification.filters.weights import weight_table
from autotf.model.errors import InputError
from autotf.model.files import write_atomically
from autotf.model.record import Decision, Evidence, Notice
from autotf.model.specification import Model
from autotf.report.rivals import rival_table
from autotf.report.text import summary
from autotf.storage import saved_text, unpickled
from autotf.updating.policies import update
from autotf.updating.suspects import screen


def _shown(name: str) -> Any:
    """An attribute of the fitted model, read-only and with its description."""
    source = getattr(FittedModel, name, None)
    return property(attrgetter(f"_fitted.{name}"), doc=source.__doc__ if isinstance(source, property) else "")


class Fit:
    """A model with its estimates. Made by `identify`, `estimate` and `load`, not by hand.

    Attributes
    ----------
    model
        The orders and terms; enough for `estimate` to fit it again.
    warnings
        What to look into before publishing, as sentences; each has a stable ``code``, its ``figures`` and a ``kind``.
    notes
        What is worth knowing but normal or harmless. Notes leave the status as it is.
    decisions
        Each choice, with its statistic, threshold and runners-up.
    evidence
        For a classical method, the table it read each input's orders from.
    """

    __module__ = "autotf"

    model: Model = _shown("model")
    warnings: tuple[Notice, ...] = _shown("warnings")
    notes: tuple[Notice, ...] = _shown("notes")
    decisions: tuple[Decision, ...] = _shown("decisions")
    evidence: Mapping[str, Evidence] = _shown("evidence")
    name: str = _shown("name")
    status: str = _shown("status")
    filters: dict[str, Filter] = _shown("filters")
    input_probabilities: pd.Series = _shown("input_probabilities")
    params: pd.Series = _shown("params")
    bse: pd.Series = _shown("bse")
    tvalues: pd.Series = _shown("tvalues")
    pvalues: pd.Series = _shown("pvalues")
    nobs: int = _shown("nobs")
    sigma2: float = _shown("sigma2")
    llf: float = _shown("llf")
    aicc: float = _shown("aicc")
    bic: float = _shown("bic")
    resid: pd.Series = _shown("resid")
    fittedvalues: pd.Series = _shown("fittedvalues")
    diagnostics: pd.DataFrame = _shown("diagnostics")

    def __init__(self, fitted: FittedModel) -> None:
        self._fitted = fitted

    @property
    def y(self) -> pd.Series:
        """The output series, from its first to its last observation; with any value that an update holds out."""
        sample = self._fitted.sample
        return sample.series(PlacedSeries(0, sample.as_given().y), sample.name)

    def __getstate__(self) -> str:
        """A pickle holds the model file, so it opens wherever that does."""
        return saved_text(self._fitted)

    def __setstate__(self, state: str | dict[str, Any]) -> None:
        self._fitted = cast(FittedModel, unpickled(state))

    def __repr__(self) -> str:
        return f"<Fit of {self.name}: {self.model}>"

    @property
    def rivals(self) -> pd.DataFrame:
        """The models that the forecast averages, the chosen one first: ``weight``, ``reason`` and ``model``."""
        return rival_table(self._fitted)

    def cov_params(self) -> pd.DataFrame:
        """The covariance of the coefficients, from the observed information."""
        names = list(self._fitted.solution.coefficients)
        return pd.DataFrame(self._fitted.covariance, names, names, copy=True)

    def weights(self, name: str) -> pd.DataFrame:
        """An input's freely estimated lag weights and their ``std_error``, with the rest of the model as it is."""
        return weight_table(self._fitted, name)

    def forecast(
        self, horizon: int, inputs: Any = None, level: float = 0.95, *, regressors: Any = None
    ) -> pd.DataFrame:
        """Forecast the next ``horizon`` periods.

        Parameters
        ----------
        horizon
            How many periods to forecast.
        inputs, regressors
            Future values, matched by date and by name; either may hold both kinds. They add to those given when
            fitting. Where an input's values run out it is forecast by its own ARIMA model, given the inputs
            that are known for longer, which widens the intervals. A regressor must be given for the whole horizon.
        level
            The coverage of the intervals.

        Returns
        -------
        A table by date with ``forecast``, ``lower``, ``upper`` and ``std_error``, in the units of y. The forecast
        is the median over the model and its ``rivals``. For counts it is the mean, and a column ``median`` is added.
        ``attrs["notes"]`` says what was assumed.
        """
        return forecast(self._fitted, horizon, inputs, regressors, level)

    def simulate(
        self, horizon: int, paths: int = 1000, seed: int = 0, inputs: Any = None, *, regressors: Any = None
    ) -> pd.DataFrame:
        """Possible futures, as a table of dates by paths, drawn from the distribution that `forecast` describes.

        Parameters
        ----------
        horizon, inputs, regressors
            As for `forecast`.
        paths
            How many futures to draw.
        seed
            It is mixed with the series' name and values, so the paths of different series are unrelated.
        """
        return simulate(self._fitted, horizon, paths, seed, inputs, regressors)

    def totals(
        self,
        horizon: int,
        by: str = "year",
        inputs: Any = None,
        level: float = 0.95,
        *,
        regressors: Any = None,
        how: str = "sum",
    ) -> pd.DataFrame:
        """Forecast the total of each year, or other span, that the next ``horizon`` periods reach into, up to its end.

        Parameters
        ----------
        horizon, inputs, level, regressors
            As for `forecast`.
        by
            "year", "quarter", "month", "week" (Monday to Sunday) or "day"; or a pandas frequency, such as "Y-JUN" for
            a year that ends in June and "W-SAT" for a week that ends on Saturday.
        how
            "sum", or "mean" for an index or a rate.

        Returns
        -------
        A table with the columns of `forecast`, and ``observed``: the part of the total that is already known. The
        forecast is that part plus the single forecasts; the interval comes from simulated paths. ``growth``,
        ``growth_lower`` and ``growth_upper`` are in per cent on the figure before, if that is known and positive.
        """
        return totals(self._fitted, horizon, by, inputs, regressors, level, how)

    def growth(
        self, horizon: int, lag: int | None = None, inputs: Any = None, level: float = 0.95, *, regressors: Any = None
    ) -> pd.DataFrame:
        """Forecast the growth of y on ``lag`` periods before, by default one seasonal cycle.

        Returns
        -------
        A table by date with ``forecast``, ``lower`` and ``upper``, in per cent. The forecast is the growth of the
        figures of `forecast`; the interval allows for a base that is itself a forecast.
        """
        return growth(self._fitted, horizon, lag, inputs, regressors, level)

    def effects(self, level: float = 0.95) -> pd.DataFrame:
        """Each input's direct long-run effect, with the other inputs held, and the interval of its posterior.

        Returns
        -------
        A table by input. ``gain``, ``lower`` and ``upper`` are in the ``unit`` of the last column; a bound that the
        data cannot set is infinite. For an input that is not ``in_model`` the gain is the median given that it has an
        effect. ``probability`` is that of any effect. ``delay``, ``half_time`` and ``ninety_time`` are the periods
        until the effect starts, and until half and 90% of it has come. For a model in logs, ``per_cent`` and its bounds
        restate the gain as a change of y, for one unit of the input or 1% of a logged one.
        """
        return effects(self._fitted, level)

    def counterfactual(self, name: str, path: Any = None, level: float = 0.95) -> pd.DataFrame:
        """The past of y had an input or regressor rested at its first value, with the other inputs as they were.

        Parameters
        ----------
        name
            The input or regressor.
        path
            Other values to give it instead: one number, a series for some dates, or an array as long as y.
        level
            The coverage of the intervals.

        Returns
        -------
        A table by date, in the units of y: ``actual``, ``counterfactual``, their difference ``effect`` with ``lower``
        and ``upper``, and its running sum ``cumulative`` with ``cumulative_lower`` and ``cumulative_upper``.
        """
        return counterfactual(self._fitted, name, path, level)

    def contributions(self, horizon: int, inputs: Any = None, *, regressors: Any = None) -> pd.DataFrame:
        """The forecast split among each input and regressor, ``calendar``, ``outliers`` and y's ``own course``.

        Each row adds up to the forecast. An input's part is against its usual level: its mean for the season if it
        is seasonal, else zero if it has been zero, else a step's first value, else its mean. In logs, the joint effect
        is shared in proportion to the logs of the factors.

        Each part is the mean over the model and its rivals, and the own course is what is left.
        """
        return contributions(self._fitted, horizon, inputs, regressors)

    def input_futures(self, horizon: int, inputs: Any = None, *, regressors: Any = None) -> pd.DataFrame:
        """What the forecast assumes of each input. The parameters are those of `forecast`.

        Returns
        -------
        A table by date with a column for each input: its given value, or else its median forecast. An input that no
        model uses is not forecast. Then, for each input, "NAME given" is True where the value was given, and
        "NAME usual" is its past mean, for the season if it is seasonal; or an intervention's value at rest.
        """
        return input_futures(self._fitted, horizon, inputs, regressors)

    def revision(
        self,
        earlier: Fit,
        horizon: int,
        inputs: Any = None,
        *,
        regressors: Any = None,
        totals: str | None = None,
        how: str = "sum",
        growth: bool | int = False,
    ) -> pd.DataFrame:
        """Why this forecast differs from that of an ``earlier`` fit of the same series, for the same dates.

        Parameters
        ----------
        totals, how, growth
            As for `scenarios`.

        Returns
        -------
        A table by date with the ``surprise`` in y's new values, a column for each input's news, ``revised history``
        and ``changed model``. Each row adds up to this forecast less the earlier one.
        """
        if not isinstance(earlier, Fit):
            raise InputError(f"earlier must be a Fit, as from autotf.load, not {type(earlier).__name__}.")
        view = View(self._fitted, horizon, totals, how, growth)
        return revision(self._fitted, earlier._fitted, horizon, inputs, regressors, view)

    def scenarios(
        self,
        futures: Mapping[str, Any],
        horizon: int = 12,
        level: float = 0.95,
        *,
        totals: str | None = None,
        how: str = "sum",
        growth: bool | int = False,
    ) -> pd.DataFrame:
        """Forecasts under several futures of the inputs.

        Parameters
        ----------
        futures
            By name, each scenario's future values, given like the ``inputs`` of `forecast`. The first is the base.
        horizon, level
            As for `forecast`.
        totals, how
            With ``totals``, such as "year", the figures are those of `totals` with that ``by`` and this ``how``.
        growth
            If True the figures are growth rates in per cent, and differences are in points: on the total before, or
            else on one seasonal cycle before. A number is another lag.

        Returns
        -------
        A table by scenario and date with ``forecast``, ``lower``, ``upper``, the ``difference`` from the first
        scenario, and a column "part of NAME" for each input given. The parts add up to the difference, whose interval
        is ``difference_lower`` to ``difference_upper``.
        """
        return scenarios(View(self._fitted, horizon, totals, how, growth), futures, level)

    def summary(self) -> str:
        """The equation, coefficients, outliers, residual tests and warnings, as text."""
        return summary(self._fitted)

    def components(self) -> pd.DataFrame:
        """Each input's part in y, calendar effects, outliers and the linearised series; they add, or multiply, to y."""
        return components(self._fitted)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, with its data, as JSON that `autotf.load` reads."""
        write_atomically(path, saved_text(self._fitted))

    def update(
        self, y: Any, inputs: Any = None, policy: str = "coefficients", *, regressors: Any = None, pin: Any = ()
    ) -> Fit:
        """A new fit on new or revised data; this one stays as it is.

        A suspect value is warned of, in this fit and those that follow, until it is corrected or pinned.

        Parameters
        ----------
        y, inputs, regressors
            As for `autotf.identify`: the whole series, or only its new and revised values.
        policy
            How much is estimated or identified again, from "fixed", which holds every coefficient, to "complete",
            which searches afresh. `docs/production.md` lists the policies.
        pin
            Outliers to add for good, such as ``[("LS", "2024-03")]``. A pin says that the value at its date is right.
        """
        return Fit(update(self._fitted, y, inputs, policy, regressors, pin))

    def screen(self, y: Any, inputs: Any = None, *, regressors: Any = None) -> pd.DataFrame:
        """Compare each new observation with its forecast, largest standardised error first."""
        return screen(self._fitted, y, inputs, regressors)

    def adjust(self, method: str = "seats", **options: Any) -> pd.DataFrame:
        """Seasonally adjusted figures from this model, by X-13's "seats" or "x11". It needs the extra ``x13``.

        Parameters
        ----------
        annual_totals, sliding_spans, history
            Make each year's adjusted figures add up to its raw ones; add either diagnostic of stability. Each is True,
            or the arguments of X-13's ``force``, ``slidingspans`` or ``history`` as a dict.
        x11, seats
            Arguments for that spec of X-13's, such as ``x11={"seasonalma": "s3x5"}``.
        components
            By input, regressor or term, where its effect goes: "calendar", "seasonal", "trend", "irregular", "prior"
            (removed as a permanent prior factor) or "undefined" (left in the series that is decomposed).
        earlier, model_end
            The series with its values before the model's ``start``, to adjust those too; and the last date from which
            the adjustment's coefficients are estimated, or the number of a month or quarter for the latest one.
        extension
            How many backcasts and forecasts extend the series for X-11; (0, 12) by default.

        Returns
        -------
        A table by date with ``adjusted``, ``trend``, ``seasonal`` (calendar effects included) and ``irregular``. The
        last three add to y or, if ``attrs["mode"]`` is "multiplicative", multiply to it. ``attrs["warnings"]`` says
        what to look into before publishing, and ``attrs["notes"]`` what else was assumed or reported by X-13.
        ``attrs["diagnostics"]`` has X-13's measures of quality, and ``attrs["failed"]`` names those that fail.
        """
        return x13.adjust(self._fitted, method, **options)

    def to_x13(self, horizon: int = 12, *, method: str = "x11") -> str:
        """The model as an X-13ARIMA-SEATS spec, which forecasts it and adjusts it by ``method``."""
        return x13.spec(self._fitted, horizon, method)

    def plot(self, part: str | None = None, *, horizon: int = 12, inputs: Any = None, level: float = 0.95) -> Any:
        """A matplotlib figure: an overview, or one part: "forecast", "responses", "components" or "residuals".

        The part "counterfactual" draws that of each input in the model; the name of an input draws its alone.
        """
        from autotf.report.plots import plot

        return plot(self._fitted, part, horizon, inputs, level)

    def to_html(self, horizon: int = 12, inputs: Any = None, level: float = 0.95) -> str:
        """The report, as one self-contained page."""
        from autotf.report.answers import work_out
        from autotf.report.page import page

        return page(work_out(self._fitted, horizon, level, inputs))

    def _repr_html_(self) -> str:
        from autotf.report.page import fragment

        return fragment(self._fitted)


def fitted_model(fit: Fit) -> FittedModel:
    """What lies behind a `Fit`, for the layers above this one. It is no part of the public interface."""
    return fit._fitted
