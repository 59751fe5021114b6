"""The forecast distribution of one input, where the user has not given its future.

An intervention comes to rest, unless it is a pulse that returns every year or has outlasted all earlier ones. Any
other input is forecast by its own ARIMA model, and that forecast is improved in two ways:

- A faster input may already have values inside the first period to be forecast.
- Another input may be known further ahead. Oil moves producer prices, so a scenario for oil is one for them too. Each
  input's own model turns it into shocks, and one input's shocks are regressed on the present and earlier shocks of the
  others (Haugh and Box, 1977).
"""

import math
from typing import NamedTuple

import numpy as np

from autotf.data.aggregation import slots_of
from autotf.data.sample import Faster, Floats, PlacedSeries, Sample
from autotf.estimation.design import Problem
from autotf.estimation.effects import interpolated
from autotf.estimation.fitted import FittedModel, InputSeries
from autotf.estimation.prediction import predict
from autotf.estimation.solution import Solution, evaluate, solve
from autotf.estimation.volatility import INPUT_VARIANCE_FACTOR, raw_shocks, square_root, variance_ratios
from autotf.identification.inputs.interventions import at_rest, habits, kind_of, outlasts_its_past
from autotf.identification.inputs.own_models import history, known_values, own_solution
from autotf.model import limits
from autotf.model.scale import LOGS

# One input follows another with lags of up to a year of months, if there are ten dates for each coefficient.
_LONGEST_LAG = 12
_DATES_PER_LAG = 10
_LEAST_DATES = 24
_MOST_SOURCES = 3  # each needs a model of its own
_AIC_PENALTY = 2.0


class InputForecast(NamedTuple):
    """From position ``start`` on, the input or its log is ``centre + loadings @ z``.

    z holds one standard normal shock for each date, so ``loadings`` is lower triangular.

    Attributes
    ----------
    how
        The code of the method: "model", "habit", "step", "pulse" or "last".
    log
        Whether it is the log that is forecast.
    shocks
        The past ones, where a model gave them.
    seen
        For a faster input: how many of its values in the first period are known, and how many that period has.
    """

    start: int
    centre: Floats
    loadings: Floats
    how: str
    log: bool = False
    shocks: PlacedSeries | None = None
    seen: tuple[int, int] | None = None


class Link(NamedTuple):
    """An input's forecast given the inputs ``sources``.

    The errors of the regression's own coefficients add ``coefficient_errors @ u`` to those of the forecast, with one
    standard normal u for each past date. These u are the same under every scenario.
    """

    forecast: InputForecast
    sources: list[str]
    coefficient_errors: Floats


def input_forecast(fit: FittedModel, sample: Sample, name: str, stop: int) -> InputForecast:
    """An input from the end of its known values up to ``stop``. ``sample`` is the fit's, with any futures given."""
    known, kind = known_values(sample, name, stop), kind_of(sample, name)
    horizon = stop - known.stop
    if kind == "pulse" and outlasts_its_past(known.values):
        kind = "step"
    if kind == "pulse" and fit.options.averaging:
        sizes, errors = (np.resize(cycle, horizon) for cycle in habits(known.values, sample.period))
        if sizes.any():
            return InputForecast(known.stop, sizes, np.diag(errors), "habit")
    past = None
    if horizon and not kind:
        past = history(sample, InputSeries(name), stop, whole=not fit.options.averaging)
    if past is None:
        series = sample.inputs[name]
        values = at_rest(series.window(series.start, stop), kind or "step")[known.stop - series.start :]
        if kind and horizon and series.faster:
            values = _faster_at_rest(series.faster, sample, known.stop, values, kind)
        return InputForecast(known.stop, values, np.zeros((horizon, horizon)), kind or "last")

    solution = own_solution(fit, InputSeries(name), past)
    centre, loadings = _centre_and_loadings(fit, solution, horizon)
    shocks = None if solution.exact else PlacedSeries(known.stop - len(solution.residuals), solution.residuals)
    forecast = InputForecast(known.stop, centre, loadings, "model", solution.model.log, shocks)
    return _nowcast(forecast, fit, sample, name)


def expected_values(solution: Solution, horizon: int) -> Floats:
    """A series with its gaps interpolated and ``horizon`` forecasts added, in its own units."""
    values = np.append(interpolated(solution), predict(solution, horizon)[0] if horizon else [])
    return solution.model.scale.invert(values)


def _centre_and_loadings(fit: FittedModel, solution: Solution, horizon: int) -> tuple[Floats, Floats]:
    """The forecasts of an input's own model. With averaging, its shocks are scaled to their recent volatility."""
    centre, covariance = predict(solution, horizon)
    loadings = square_root(covariance)
    if fit.options.averaging and not solution.exact:
        scores = raw_shocks(solution) / np.sqrt(solution.rss / solution.nobs)
        loadings = loadings * np.sqrt(INPUT_VARIANCE_FACTOR * variance_ratios(scores, horizon))
    return centre, loadings


def _faster_at_rest(faster: Faster, sample: Sample, start: int, values: Floats, kind: str) -> Floats:
    """A faster step or pulse comes to rest after its own last value, which may lie inside a period."""
    slots = slots_of(faster, sample.timeline)
    last_period = slots.periods[-1]
    if last_period < start - 1:  # later values were given at the output's frequency
        return values
    if kind == "step":
        values = np.full(len(values), faster.values[-1] * slots.of_period(last_period).weights.sum())
    in_first_period = slots.periods == start
    if in_first_period.any():
        values[0] = slots.weights[in_first_period] @ at_rest(slots.values, kind)[in_first_period]
    return values


def _nowcast(forecast: InputForecast, fit: FittedModel, sample: Sample, name: str) -> InputForecast:
    """The forecast of a faster input, given the part of the first period that is already observed.

    Its model at its own frequency completes that period. The later ones move as they would after such a surprise.
    """
    faster, first_error = sample.inputs[name].faster, forecast.loadings[0, 0]
    if not faster or not first_error:
        return forecast
    slots = slots_of(faster, sample.timeline).of_period(forecast.start)
    steps = slots.positions - len(faster.values)  # from the first value to come; negative in the past
    to_come = steps >= 0
    seen = int(np.count_nonzero(~np.isnan(slots.values)))
    series = InputSeries(name, faster=True)
    past = history(sample, series)
    if past is None or not seen or not 0 < to_come.sum() <= limits.MAX_HORIZON:
        return forecast

    # The first period's value and its standard error.
    solution = own_solution(fit, series, past)
    centre, loadings = _centre_and_loadings(fit, solution, int(steps[-1]) + 1)
    if solution.model.log:
        centre = LOGS.invert(centre)
        loadings = loadings * centre[:, None]
    observed = expected_values(solution, 0).take(steps[~to_come], mode="wrap")
    value = float(slots.weights @ np.append(observed, centre[steps[to_come]]))
    error = float(np.linalg.norm(slots.weights[to_come] @ loadings[steps[to_come]]))
    if forecast.log:
        if value <= 0:
            return forecast
        value, error = np.log(value), error / value
    if error >= abs(first_error):  # so few values say less than the earlier periods do
        return forecast

    response = forecast.loadings[:, 0] / first_error  # of each period to a surprise in the first
    loadings = forecast.loadings.copy()
    loadings[:, 0] = response * error
    centre = forecast.centre + response * (value - forecast.centre[0])
    return forecast._replace(centre=centre, loadings=loadings, seen=(seen, len(slots.values)))


def follow_other_inputs(forecast: InputForecast, fit: FittedModel, sample: Sample, name: str) -> Link | None:
    """An input's forecast given the later values of others; None if no input that it has followed is known later.

    ``sample`` is the fit's, with any futures given.
    """
    start, stop = forecast.start, forecast.start + len(forecast.centre)
    if not forecast.shocks or not forecast.loadings.diagonal().all():
        return None
    known_later = [
        other
        for other, series in sample.inputs.items()
        if other != name and series.stop > start and known_values(sample, other, stop).stop > start
    ]
    if not known_later:
        return None
    first = forecast.shocks.start
    dates = np.arange(first, min(start, len(sample.y)))
    own = forecast.shocks.window(first, first + len(dates))
    dates, own = dates[~np.isnan(own)], own[~np.isnan(own)]
    if len(own) < _LEAST_DATES:
        return None

    # Take the most promising sources in turn, each with the lags that add to those before it.
    lags = np.arange(min(_LONGEST_LAG, len(own) // _DATES_PER_LAG) + 1)
    candidates = [other for other in known_later if not kind_of(sample, other)]
    gains = {other: _approximate_gain(sample, other, own, dates, lags) for other in candidates}
    past, coming, sources = np.empty((len(own), 0)), np.empty((stop - start, 0)), []
    for other in sorted(gains, key=lambda other: -gains[other])[:_MOST_SOURCES]:
        shocks = _source_shocks(fit, sample, other, start, stop) if gains[other] > 0 else None
        if not shocks:
            continue
        columns = np.nan_to_num(_lag_matrix(shocks, dates, lags))
        _, count = _choose_lags(own, past, columns, penalty=math.log(len(own)))
        if count:
            news = PlacedSeries(start, shocks.window(start, stop))
            coming = np.hstack([coming, _lag_matrix(news, np.arange(start, stop), lags[:count])])
            past = np.hstack([past, columns[:, :count]])
            sources.append(other)
    if forecast.seen:  # the part of the period that is already observed says more
        coming[0] = np.nan
    if np.isnan(coming).all():
        return None
    return _regress_on_sources(forecast, dates, own, past, coming, sources)


def _regress_on_sources(
    forecast: InputForecast, dates: np.ndarray, own: Floats, past: Floats, coming: Floats, sources: list[str]
) -> Link:
    """Predict each coming shock from those of the sources' shocks that are known for its date.

    ``own`` holds the input's shocks at the past ``dates``, and ``past`` the sources' lagged shocks at those dates.
    ``coming`` has the same columns over the horizon, with NaN for what is unknown.
    """
    weights = np.zeros((len(coming), len(own)))  # a coming shock's prediction is its row times `own`
    unexplained = np.ones(len(coming))  # the share of its standard deviation that remains
    patterns, pattern_of_date = np.unique(~np.isnan(coming), axis=0, return_inverse=True)
    for number, known in enumerate(patterns):
        if not known.any():
            continue
        rows, inverse = pattern_of_date.ravel() == number, np.linalg.pinv(past[:, known])
        errors = own - past[:, known] @ (inverse @ own)
        weights[rows] = coming[rows][:, known] @ inverse
        unexplained[rows] = math.sqrt(errors @ errors / (own @ own) * len(own) / (len(own) - known.sum()))

    responses = forecast.loadings / forecast.loadings.diagonal()  # of each date to a unit shock at each date
    centre = forecast.centre + responses @ weights @ own
    linked = forecast._replace(centre=centre, loadings=forecast.loadings * unexplained)
    if weights[0].any():  # two inputs that follow one source have only the residuals in common
        residuals = np.full(dates[-1] + 1 - dates[0], np.nan)
        residuals[dates - dates[0]] = own - past @ np.linalg.lstsq(past, own, rcond=None)[0]
        linked = linked._replace(shocks=PlacedSeries(int(dates[0]), residuals))
    return Link(linked, sources, responses @ (weights * unexplained[:, None]) * math.sqrt(np.mean(own**2)))


def _lag_matrix(series: PlacedSeries, dates: np.ndarray, lags: np.ndarray) -> Floats:
    """By date and lag."""
    first = int(dates[0] - lags[-1])
    return series.window(first, int(dates[-1]) + 1)[dates[:, None] - lags - first]


def _approximate_gain(sample: Sample, source: str, own: Floats, dates: np.ndarray, lags: np.ndarray) -> float:
    """The gain in AIC from a source's plain or seasonal changes in place of its shocks, which spares it a model."""
    series = known_values(sample, source, len(sample.y))
    changes = PlacedSeries(series.start + 1, np.diff(series.values))
    variants = [_lag_matrix(changes, dates, lags)]
    if sample.period > 1:
        variants.append(variants[0] - _lag_matrix(changes, dates - sample.period, lags))
    constant = np.ones((len(own), 1))
    return max(_choose_lags(own, constant, np.nan_to_num(columns), _AIC_PENALTY)[0] for columns in variants)


def _choose_lags(y: Floats, others: Floats, columns: Floats, penalty: float) -> tuple[float, int]:
    """The best gain from adding the first few columns to the ``others``, at this penalty each; and how many to use.

    That is none without a gain, and otherwise Akaike's choice, as BIC would cut off a slow response.
    """
    basis, triangle = np.linalg.qr(np.hstack([others, columns]))
    is_new = np.abs(triangle.diagonal()) > 1e-9 * np.linalg.norm(triangle, axis=0)
    explained = np.cumsum(np.append(0.0, np.where(is_new, (y @ basis) ** 2, 0.0)))
    rss = np.maximum(y @ y - explained[others.shape[1] :], 1e-12 * (y @ y))  # with 0, 1, 2 … columns
    likelihood_ratios, counts = len(y) * np.log(rss[0] / rss), np.arange(len(rss))
    gain = float((likelihood_ratios - penalty * counts).max())
    if gain > 0:
        return gain, int((likelihood_ratios - _AIC_PENALTY * counts).argmax())
    return gain, 0


def _source_shocks(fit: FittedModel, sample: Sample, name: str, start: int, stop: int) -> PlacedSeries | None:
    """An input's one-step errors. From ``start`` on they are its news, so none is set aside as an outlier."""
    series = InputSeries(name)
    known = history(sample, series, stop)
    before = history(fit.sample, series, min(start, len(sample.y)))
    if known is None or before is None:
        return None
    own = own_solution(fit, series, before)
    if own.exact:
        return None
    inside = tuple(outlier for outlier in own.model.outliers if known.timeline.position(outlier.date) >= 0)
    model = own.model.replace(outliers=inside)
    if model.log and np.nanmin(known.y) <= 0:
        model = model.replace(log=False)
        own = solve(own.problem, model)
    residuals = evaluate(Problem(known), model, own.coefficients).residuals
    return PlacedSeries(known_values(sample, name, stop).stop - len(residuals), residuals)
