"""The ARIMA model of each input on its own, which fills its gaps and forecasts it where its future is not given.

One search finds these models: `search_input_model`. It runs when a model is first needed, usually for the forecast that
ends a fit, and the fit keeps the result. An input that many series share is searched only once in a process.
"""

from functools import lru_cache

import numpy as np

from autotf.data.sample import PlacedSeries, Sample, bridged, trimmed
from autotf.data.timeline import Timeline
from autotf.estimation.design import Problem
from autotf.estimation.fitted import FittedModel, InputModel, InputSeries
from autotf.estimation.solution import FINAL_TOLERANCE, Solution, evaluate, solve
from autotf.identification.calendar.search import choose_calendar, empty_calendar
from autotf.identification.inputs.interventions import kind_of
from autotf.identification.noise.orders import HEAD_START, choose_mean
from autotf.identification.noise.outliers import critical_value, detect_outliers
from autotf.identification.noise.search import choose_arima, guarded_search, is_usable, starting_solution
from autotf.identification.noise.transformation import choose_log, choose_scale_again
from autotf.model import limits
from autotf.model.options import Options
from autotf.model.record import Record, Scratch
from autotf.model.specification import Model, Noise

# An input's model rests on this much of its past. Older values cost time, and made real forecasts no better.
_RECENT_VALUES = 240
_RECENT_PERIODS = 10
# Daily and hourly inputs also need a few repeats of their longest cycle, of those up to this many observations.
_LONGEST_CYCLE = 366
_CYCLE_REPEATS = 3
# These bound the cost of a faster series' model, which only has to complete one period.
_FASTER_LENGTH = 1_500
_FASTER_GAPS = 40


def search_input_model(past: Sample, options: Options) -> Solution:
    """The noise search in one pass: logs, calendar effects, outliers, ARIMA orders and mean, each chosen once.

    It forecasts real inputs as well as the full search does, in two thirds of the time.
    """
    problem = Problem(past)

    def search(options: Options, record: Record) -> Solution:
        solution = starting_solution(problem, Model(Noise()), options, record, None)
        default_noise = solution.model.noise
        solution = choose_log(solution, options, record)
        # An input without a season is adjusted already, or is a price or a rate.
        is_adjusted = past.timeline.has_calendar and not default_noise.seasonal
        calendar = None if is_adjusted else empty_calendar(problem, options, record)
        if calendar is not None:
            solution = choose_calendar(solution, calendar, options, record, choose_scale_again)
        critical = critical_value(problem.observations, options)
        solution = detect_outliers(solution, options.outliers, critical, (), record, range(len(past.y)), exchange=False)
        solution = choose_arima(solution, default_noise, HEAD_START, options, record)
        return choose_mean(solution, options, record)

    return guarded_search(past, options, Scratch(), search)


def searched_solution(past: Sample, calendar: bool = True) -> Solution:
    """The model that `search_input_model` finds, with calendar effects allowed or not."""
    own = _searched_model(past.name, past.timeline, past.y.tobytes(), calendar)
    return evaluate(Problem(past), own.model, own.coefficients)


@lru_cache(maxsize=256)
def _searched_model(name: str, timeline: Timeline, values: bytes, calendar: bool) -> InputModel:
    """Kept by the input's values, since the series of a panel often have the same weather or prices."""
    solution = search_input_model(Sample(name, timeline, np.frombuffer(values).copy()), Options(calendar=calendar))
    return InputModel(solution.model, solution.coefficients)


def known_values(sample: Sample, name: str, stop: int | None = None) -> PlacedSeries:
    """What is observed of an input, up to ``stop`` or to its first gap after the output's end."""
    observed, end = sample.inputs[name].observed(), len(sample.y)
    if stop is None:
        stop = observed.stop
    gaps = np.flatnonzero(np.isnan(observed.window(end, stop)))
    if gaps.size:
        stop = end + int(gaps[0])
    return trimmed(observed.start, observed.window(observed.start, stop))


def history(sample: Sample, series: InputSeries, stop: int | None = None, whole: bool = False) -> Sample | None:
    """An input as the output of its own model, or None if it has too few values.

    Parameters
    ----------
    sample
        The data that holds the input.
    series
        The input, at the output's frequency or at its own.
    stop
        The position before which the values end. By default they go as far as they are known.
    whole
        Whether to take all its past, rather than the recent part. A fit without averaging does, as the textbook would.
    """
    if series.faster:
        faster = sample.inputs[series.name].faster
        if not faster:
            return None
        first = max(len(faster.values) - _FASTER_LENGTH, 0)
        known = trimmed(first, faster.values[first:])
        timeline, most_gaps = faster.timeline, _FASTER_GAPS
    else:
        known = known_values(sample, series.name, stop)
        if not whole:
            first = max(min(known.stop, len(sample.y)) - _recent_length(sample), known.start)
            known = trimmed(first, known.window(first, known.stop))
        timeline, most_gaps = sample.timeline, limits.most_columns(len(known.values) or 1)
    gaps = int(np.isnan(known.values).sum())
    if len(known.values) - gaps < limits.MIN_OBSERVATIONS:
        return None
    # Each gap costs the likelihood a column, so straight lines fill them where they are very many.
    values = bridged(known.values) if gaps > most_gaps else known.values
    return Sample(series.name, timeline.shifted(known.start), values)


def _recent_length(sample: Sample) -> int:
    """How many values an input's model rests on: for days, enough to show the yearly cycle; for hours, the weekly."""
    cycles = [length for length in sample.timeline.cycle_lengths.values() if length <= _LONGEST_CYCLE]
    return max(_RECENT_VALUES, _RECENT_PERIODS * sample.period, int(_CYCLE_REPEATS * max(cycles, default=0)))


def own_solution(fit: FittedModel, series: InputSeries, past: Sample) -> Solution:
    """An input's model evaluated on ``past``, which may hold later values than the fit does.

    If those values rule the model out, as a zero does one in logs, another is searched for them.
    """
    own = _input_model(fit, series)
    solution = _evaluate_on(past, own) if own else None
    return solution or searched_solution(past, bool(fit.options.calendar))


def input_models(fit: FittedModel) -> dict[InputSeries, InputModel]:
    """The models of the inputs that the fit or one of its rivals uses. Interventions have none."""
    used = {name for model in fit.models for name in model.transfer}
    models = {}
    for name in fit.sample.inputs:
        if name not in used or kind_of(fit.sample, name):
            continue
        for series in (InputSeries(name), InputSeries(name, faster=True)):
            if own := _input_model(fit, series):
                models[series] = own
    return models


def with_input_models(updated: FittedModel, old: FittedModel, policy: str) -> FittedModel:
    """An updated fit, with the old one's input models revised as far as the policy revises the model itself."""
    if policy in ("noise", "complete"):
        return updated.amended(input_models={})
    revised = {}
    for series, own in input_models(old).items():
        past = _past_of(updated, series) if series.name in updated.sample.inputs else None
        solution = _revise(own, past, policy) if past else None
        if solution:
            revised[series] = InputModel(solution.model, solution.coefficients)
    return updated.amended(input_models=revised)


def _past_of(fit: FittedModel, series: InputSeries) -> Sample | None:
    return history(fit.sample, series, whole=not fit.options.averaging)


def _input_model(fit: FittedModel, series: InputSeries) -> InputModel | None:
    """The model that the fit keeps for an input, searched now if it has none yet."""
    if series in fit.input_models:
        return fit.input_models[series]
    if series not in fit.searched_input_models:
        past = _past_of(fit, series)
        if past is None:
            return None
        calendar = bool(fit.options.calendar)
        fit.searched_input_models[series] = _searched_model(past.name, past.timeline, past.y.tobytes(), calendar)
    return fit.searched_input_models[series]


def _evaluate_on(past: Sample, own: InputModel) -> Solution | None:
    """The model with its coefficients held, or None if these values rule it out."""
    model, length = own.model, len(past.y)
    if model.log and np.nanmin(past.y) <= 0:
        return None
    if length <= model.noise.lost + len(own.coefficients):
        return None
    inside = tuple(outlier for outlier in model.outliers if 0 <= past.timeline.position(outlier.date) < length)
    return evaluate(Problem(past), model.replace(outliers=inside), own.coefficients)


def _revise(own: InputModel, past: Sample, policy: str) -> Solution | None:
    held = _evaluate_on(past, own)
    if held is None or policy in ("fixed", "current", "regression"):
        return held
    model = held.model
    if policy == "coefficients":
        solution = solve(held.problem, model, held.blocks, FINAL_TOLERANCE)
        return solution if is_usable(solution) else None
    pins = Options(log=model.log, noise=model.noise, mean=model.mean, calendar=bool(model.calendar))
    return search_input_model(past, pins)
