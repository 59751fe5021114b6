"""The forecast distribution of one input."""

import math
from typing import NamedTuple

import numpy as np

from autotf.data.aggregation import slots_of
from autotf.data.sample import Faster, Floats, PlacedSeries, Sample
from autotf.estimation.design import Problem
from autotf.estimation.effects import interpolated
from autotf.estimation.fitted import FittedModel, InputSeries
from autotf.estimation.prediction import predict, unlogged
from autotf.estimation.solution import Solution, evaluate, solve
from autotf.estimation.volatility import INPUT_VARIANCE_FACTOR, raw_shocks, square_root, variance_ratios
from autotf.identification.inputs.interventions import at_rest, habits, kind_of
from autotf.identification.inputs.own_models import history, known_values, own_solution
from autotf.model import limits

# The forecast distribution of one input.


class InputForecast(NamedTuple):
    """From position ``start`` on, the input or its log is ``centre + loadings @ z``.

    z holds one standard normal shock for each date. ``shocks`` are the past ones, where a model gave them, and
    ``how`` is the code of the method. ``seen`` counts the faster values known of the first period, and all of them.
    """

    start: int
    centre: Floats
    loadings: Floats
    how: str
    log: bool = False
    shocks: PlacedSeries | None = None
    seen: tuple[int, int] | None = None


def input_forecast(fit: FittedModel, sample: Sample, name: str, stop: int) -> InputForecast:
    """An input from its last unbroken value up to ``stop``. ``sample`` is the fit's, with any futures given."""
    known = known_values(sample, name, stop)
    count, kind = stop - known.stop, kind_of(sample, name)
    if kind == "pulse" and fit.options.averaging:
        sizes, errors = (np.resize(part, count) for part in habits(known.values, sample.period))
        if sizes.any():
            return InputForecast(known.stop, sizes, np.diag(errors), "habit")
    past = None if kind or not count else history(sample, InputSeries(name), stop)
    if past is None:
        series = sample.inputs[name]
        values = at_rest(series.window(series.start, stop), kind or "step")[known.stop - series.start :]
        if kind and count and series.faster:
            values = _resting(series.faster, sample, known.stop, values, kind)
        return InputForecast(known.stop, values, np.zeros((count, count)), kind or "last")

    solution = own_solution(fit, InputSeries(name), past)
    centre, loadings = _forecast(fit, solution, count)
    shocks = None if solution.exact else PlacedSeries(known.stop - len(solution.residuals), solution.residuals)
    found = InputForecast(known.stop, centre, loadings, "model", solution.model.log, shocks)
    return _sharpened(found, fit, sample, name)


def expected_values(solution: Solution, horizon: int) -> Floats:
    """A series with its gaps interpolated and ``horizon`` forecasts added, in its own units."""
    values = np.append(interpolated(solution), predict(solution, horizon)[0] if horizon else [])
    return unlogged(values) if solution.model.log else values


def _forecast(fit: FittedModel, solution: Solution, horizon: int) -> tuple[Floats, Floats]:
    """The forecasts, and the lower triangle that turns each date's shock into their errors."""
    centre, covariance = predict(solution, horizon)
    if not fit.options.averaging or solution.exact:
        return centre, square_root(covariance)
    scores = raw_shocks(solution) / np.sqrt(solution.rss / solution.nobs)
    return centre, square_root(covariance) * np.sqrt(INPUT_VARIANCE_FACTOR * variance_ratios(scores, horizon))


def _resting(faster: Faster, sample: Sample, start: int, values: Floats, kind: str) -> Floats:
    """A faster step or pulse comes to rest after its own last value, which may lie inside a period."""
    slots = slots_of(faster, sample.timeline)
    if slots.periods[-1] < start - 1:  # later values were given at the output's frequency
        return values
    if kind == "step":
        values = np.full(len(values), faster.values[-1] * slots.of_period(slots.periods[-1]).weights.sum())
    begun = slots.periods == start
    if begun.any():
        values[0] = slots.weights[begun] @ at_rest(slots.values, kind)[begun]
    return values


def _sharpened(found: InputForecast, fit: FittedModel, sample: Sample, name: str) -> InputForecast:
    """The forecast of a faster input, given the part of the first period that is already observed.

    Its model at its own frequency completes that period. The later ones move as they would after such a surprise.
    """
    if not (faster := sample.inputs[name].faster):
        return found
    slots = slots_of(faster, sample.timeline).of_period(found.start)
    to_come, seen = slots.positions >= len(faster.values), int(np.count_nonzero(~np.isnan(slots.values)))
    past = history(sample, InputSeries(name, True))
    if past is None or not seen or not 0 < to_come.sum() <= limits.MAX_HORIZON or not found.loadings[0, 0]:
        return found
    solution = own_solution(fit, InputSeries(name, True), past)
    steps = slots.positions[to_come] - len(faster.values)
    centre, loadings = _forecast(fit, solution, int(steps[-1]) + 1)
    if solution.model.log:
        centre, loadings = unlogged(centre), loadings * unlogged(centre)[:, None]
    earlier = expected_values(solution, 0).take(slots.positions[~to_come] - len(faster.values), mode="wrap")
    value = float(slots.weights @ np.append(earlier, centre[steps]))
    error = float(np.linalg.norm(slots.weights[to_come] @ loadings[steps]))
    if found.log:
        value, error = (np.log(value), error / value) if value > 0 else (value, np.inf)
    if error >= abs(found.loadings[0, 0]):  # so few values say less than the earlier periods do
        return found
    carry, loadings = found.loadings[:, 0] / found.loadings[0, 0], found.loadings.copy()
    loadings[:, 0] = carry * error
    centre = found.centre + carry * (value - found.centre[0])
    return found._replace(centre=centre, loadings=loadings, seen=(seen, len(slots.values)))


# An input's forecast, given the values that other inputs are known to take later than its own last one.
#
# Oil moves producer prices, so a scenario for oil is one for them too. Each input's own model turns it into shocks, and
# one input's shocks are regressed on the present and earlier shocks of the others (Haugh and Box, 1977).


_LONGEST_LAG, _DATES_PER_LAG = 12, 10  # a year of months, if there are ten dates for each coefficient
_LEAST_DATES = 24
_MOST_SOURCES = 3  # each needs a model of its own


class Link(NamedTuple):
    """The forecast given the ``sources``. The errors of the link's own coefficients add ``doubt @ u`` to its errors,
    with one standard normal u for each past date, which is the same under every scenario."""

    forecast: InputForecast
    sources: list[str]
    doubt: Floats


def linked(found: InputForecast, fit: FittedModel, sample: Sample, name: str) -> Link | None:
    """None if no input that it has followed is known any later. ``sample`` is the fit's, with any futures given."""
    start, count = found.start, len(found.centre)
    if not (found.shocks and found.loadings.diagonal().all()):
        return None
    longer = (other for other, series in sample.inputs.items() if other != name and series.stop > start)
    if not (ahead := [other for other in longer if known_values(sample, other, start + count).stop > start]):
        return None
    dates = np.arange(found.shocks.start, min(start, len(sample.y)))
    own = found.shocks.window(found.shocks.start, found.shocks.start + len(dates))
    dates, own = dates[~np.isnan(own)], own[~np.isnan(own)]
    if len(own) < _LEAST_DATES:
        return None
    lags = np.arange(min(_LONGEST_LAG, len(own) // _DATES_PER_LAG) + 1)
    promise = {other: _promise(sample, other, own, dates, lags) for other in ahead if not kind_of(sample, other)}
    past, coming, sources = np.empty((len(own), 0)), np.empty((count, 0)), []
    for other in sorted(promise, key=lambda other: -promise[other])[:_MOST_SOURCES]:
        if promise[other] > 0 and (shocks := _shocks(fit, sample, other, start, start + count)):
            columns = np.nan_to_num(_lagged(shocks, dates, lags))
            if used := _lags_that_tell(own, past, columns)[1]:
                news = PlacedSeries(start, shocks.window(start, start + count))
                coming = np.hstack([coming, _lagged(news, start + np.arange(count), lags[:used])])
                past = np.hstack([past, columns[:, :used]])
                sources.append(other)
    if found.seen:  # the part of the period that is already observed says more
        coming[0] = np.nan
    if np.isnan(coming).all():
        return None
    return _given(found, dates, own, past, coming, sources)


def _given(
    found: InputForecast, dates: np.ndarray, own: Floats, past: Floats, coming: Floats, sources: list[str]
) -> Link:
    """Each coming shock is regressed on those of the sources' that are known for its date."""
    patterns, which = np.unique(~np.isnan(coming), axis=0, return_inverse=True)
    weights, left = np.zeros((len(coming), len(own))), np.ones(len(coming))
    for number, known in enumerate(patterns):
        if known.any():
            rows, inverse = which.ravel() == number, np.linalg.pinv(past[:, known])
            errors = own - past[:, known] @ (inverse @ own)
            weights[rows] = coming[rows][:, known] @ inverse
            left[rows] = math.sqrt(errors @ errors / (own @ own) * len(own) / (len(own) - known.sum()))
    carry = found.loadings / found.loadings.diagonal()
    forecast = found._replace(centre=found.centre + carry @ weights @ own, loadings=found.loadings * left)
    if weights.any(axis=1).mean() > 0.5:  # two inputs that follow one source have only the rest in common
        rest = np.full(dates[-1] + 1 - dates[0], np.nan)
        rest[dates - dates[0]] = own - past @ np.linalg.lstsq(past, own, rcond=None)[0]
        forecast = forecast._replace(shocks=PlacedSeries(int(dates[0]), rest))
    return Link(forecast, sources, carry @ (weights * left[:, None]) * math.sqrt(np.mean(own**2)))


def _lagged(series: PlacedSeries, dates: np.ndarray, lags: np.ndarray) -> Floats:
    first = int(dates[0] - lags[-1])
    return series.window(first, int(dates[-1]) + 1)[dates[:, None] - lags - first]


def _promise(sample: Sample, name: str, own: Floats, dates: np.ndarray, lags: np.ndarray) -> float:
    """A first look, by plain or seasonal changes in place of shocks, which spares the search for a model."""
    series, gains = known_values(sample, name, len(sample.y)), []
    changes = PlacedSeries(series.start + 1, np.diff(series.values))
    for season in {0, sample.period * (sample.period > 1)}:
        columns = _lagged(changes, dates, lags) - (_lagged(changes, dates - season, lags) if season else 0.0)
        gains.append(_lags_that_tell(own, np.ones((len(own), 1)), np.nan_to_num(columns), 2.0)[0])
    return max(gains)


def _lags_that_tell(own: Floats, others: Floats, columns: Floats, charge: float | None = None) -> tuple[float, int]:
    """The best gain in BIC from the first few columns, and how many to use if there is one.

    That many is Akaike's choice, as BIC would cut off a slow response.
    """
    basis, triangle = np.linalg.qr(np.hstack([others, columns]))
    pivots = np.abs(triangle.diagonal())
    explained = np.cumsum(np.append(0.0, (own @ basis) ** 2 * (pivots > 1e-9 * np.linalg.norm(triangle, axis=0))))
    left = np.maximum(own @ own - explained[others.shape[1] :], 1e-12 * (own @ own))
    falls, counts = len(own) * np.log(left[0] / left), np.arange(len(left))
    gain = float((falls - counts * (charge or math.log(len(own)))).max())
    return gain, int((falls - 2 * counts).argmax()) if gain > 0 else 0


def _shocks(fit: FittedModel, sample: Sample, name: str, start: int, stop: int) -> PlacedSeries | None:
    """An input's one-step errors. From ``start`` on they are its news, so none is set aside as an outlier."""
    series = InputSeries(name)
    known, before = history(sample, series, stop), history(fit.sample, series, min(start, len(sample.y)))
    if known is None or before is None or (own := own_solution(fit, series, before)).exact:
        return None
    model, problem = own.model, Problem(known)
    model = model.replace(outliers=tuple(o for o in model.outliers if known.timeline.position(o.date) >= 0))
    if model.log and np.nanmin(known.y) <= 0:
        own = solve(own.problem, model := model.replace(log=False))
    residuals = evaluate(problem, model, own.coefficients).residuals
    return PlacedSeries(known_values(sample, name, stop).stop - len(residuals), residuals)
