"""The ARIMA model of each input on its own, which forecasts it where its future is not given.

A fit that averages keeps these models, so that it forecasts the same after any upgrade. They are searched when first
needed, at the latest when the fit is saved. Any other fit searches them at each forecast, by a procedure that is fixed,
as does every fit for an input that none of its models has.
"""

from dataclasses import replace
from functools import lru_cache
from weakref import WeakKeyDictionary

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
from autotf.identification.noise.search import (
    choose_arima,
    guarded_search,
    starting_solution,
    univariate_solution,
    usable,
)
from autotf.identification.noise.transformation import choose_log, choose_scale_again
from autotf.model import limits
from autotf.model.options import Options
from autotf.model.record import Record
from autotf.model.specification import Model, Noise

# The noise search in one pass. It forecasts real inputs as well as the full search does, in two thirds of the time.


def brief_solution(sample: Sample, options: Options) -> Solution:
    """Log or level, calendar effects, outliers, ARIMA orders and mean, each chosen once."""
    problem = Problem(sample)

    def search(options: Options, record: Record) -> Solution:
        solution = starting_solution(problem, Model(Noise()), options, record, None)
        default, solution = solution.model.noise, choose_log(solution, options, record)
        if (calendar := empty_calendar(problem, options, record)) is not None:
            solution = choose_calendar(solution, calendar, options, record, choose_scale_again)
        critical, span = critical_value(problem.observations, options), range(len(sample.y))
        solution = detect_outliers(solution, options.outliers, critical, (), record, span, exchange=False)
        return choose_mean(choose_arima(solution, default, HEAD_START, options, record), options, record)

    return guarded_search(sample, options, Record(), search)


# The ARIMA model of each input on its own, which forecasts it where its future is not given.
#
# A fit that averages keeps these models, so that it forecasts the same after any upgrade. They are searched when first
# needed, at the latest when the fit is saved. Any other fit searches them at each forecast, by a procedure that is
# fixed, as does every fit for an input that none of its models has.


FIXED_SEARCH = Options(method="gomez")
# An input's model rests on this much of its past. Older values cost time, and made real forecasts no better.
_RECENT, _RECENT_CYCLES = 240, 10
_LONGEST_CYCLE, _LONGER_REPEATS = 366, 3
# These bound the cost of a faster series' model, which only has to complete one period.
_FASTER_LENGTH, _FASTER_GAPS = 1_500, 40
# The models searched so far for fits that do not hold them, for as long as their sample lives.
_SEARCHED: WeakKeyDictionary[Sample, dict[InputSeries, InputModel]] = WeakKeyDictionary()


def unbroken(sample: Sample, name: str, stop: int | None = None) -> PlacedSeries:
    """What is observed of an input, up to ``stop`` or to its first gap after the output's end."""
    observed, end = sample.inputs[name].observed(), len(sample.y)
    stop = observed.stop if stop is None else stop
    gap = end + int(np.append(np.isnan(observed.window(end, stop)), True).argmax())
    return trimmed(observed.start, observed.window(observed.start, min(gap, stop)))


def history(sample: Sample, series: InputSeries, stop: int | None = None, whole: bool = False) -> Sample | None:
    """The sample of an input's own model, if it has enough values: its recent ones, or the ``whole`` of them.

    With very many gaps, straight lines fill them.
    """
    if not series.faster:
        known, timeline = unbroken(sample, series.name, stop), sample.timeline
        if not whole:
            first = max(min(known.stop, len(sample.y)) - _recent(sample), known.start)
            known = trimmed(first, known.window(first, known.stop))
        most_gaps = limits.most_columns(len(known.values) or 1)
    elif faster := sample.inputs[series.name].faster:
        first = max(len(faster.values) - _FASTER_LENGTH, 0)
        known, timeline, most_gaps = trimmed(first, faster.values[first:]), faster.timeline, _FASTER_GAPS
    else:
        return None
    gaps = int(np.isnan(known.values).sum())
    if len(known.values) - gaps < limits.MIN_OBSERVATIONS:
        return None
    values = bridged(known.values) if gaps > most_gaps else known.values
    return Sample(series.name, timeline.shifted(known.start), values)


def _recent(sample: Sample) -> int:
    """How many values an input's model rests on: for days, enough to show the yearly cycle; for hours, the weekly."""
    longer = [length for length in sample.timeline.cycle_lengths.values() if length <= _LONGEST_CYCLE]
    return max(_RECENT, _RECENT_CYCLES * sample.period, int(_LONGER_REPEATS * max(longer, default=0)))


def own_solution(fit: FittedModel, series: InputSeries, past: Sample) -> Solution:
    """An input's model on ``past``, which may hold later values than the fit does."""
    used = fit.options.averaging and any(series.name in model.transfer for model in fit.models)
    if used and (own := _kept(fit, series)) and (solution := _applied(own, past)):
        return solution
    return _fixed_search(past.name, past.timeline, past.y.tobytes())


@lru_cache(maxsize=8)
def _fixed_search(name: str, timeline: Timeline, values: bytes) -> Solution:
    """Scenarios and revisions ask for the same input's model many times over."""
    return univariate_solution(Sample(name, timeline, np.frombuffer(values).copy()), FIXED_SEARCH)


def input_models(fit: FittedModel) -> dict[InputSeries, InputModel]:
    """The models of all the inputs that a forecast may need."""
    if not fit.options.averaging:
        return {}
    used = {name for model in fit.models for name in model.transfer}
    names = [name for name in fit.sample.inputs if name in used and not kind_of(fit.sample, name)]
    every = (InputSeries(name, faster) for name in names for faster in (False, True))
    return {series: own for series in every if (own := _kept(fit, series))}


def with_input_models(updated: FittedModel, old: FittedModel, policy: str) -> FittedModel:
    """An updated fit, with the old one's input models revised as far as the policy revises the model itself."""
    revised = {}
    if policy not in ("noise", "complete"):
        for series, own in input_models(old).items():
            past = history(updated.sample, series) if series.name in updated.sample.inputs else None
            if past and (solution := _revised(own, past, policy)):
                revised[series] = InputModel(solution.model, solution.coefficients)
    return replace(updated, input_models=revised)


def _kept(fit: FittedModel, series: InputSeries) -> InputModel | None:
    if series in fit.input_models:
        return fit.input_models[series]
    searched = _SEARCHED.setdefault(fit.sample, {})
    if series not in searched and (past := history(fit.sample, series)):
        solution = brief_solution(past, Options(calendar=bool(fit.options.calendar)))
        searched[series] = InputModel(solution.model, solution.coefficients)
    return searched.get(series)


def _applied(own: InputModel, past: Sample) -> Solution | None:
    """The model with its coefficients held, or None if these values rule it out."""
    model, length = own.model, len(past.y)
    if (model.log and np.nanmin(past.y) <= 0) or length <= model.noise.lost + len(own.coefficients):
        return None
    inside = tuple(outlier for outlier in model.outliers if 0 <= past.timeline.position(outlier.date) < length)
    return evaluate(Problem(past), model.replace(outliers=inside), own.coefficients)


def _revised(own: InputModel, past: Sample, policy: str) -> Solution | None:
    held = _applied(own, past)
    if held is None or policy in ("fixed", "current", "regression"):
        return held
    model = held.model
    if policy == "coefficients":
        solution = solve(held.problem, model, held.blocks, FINAL_TOLERANCE)
        return solution if usable(solution) else None
    return brief_solution(
        past, Options(log=model.log, noise=model.noise, mean=model.mean, calendar=bool(model.calendar))
    )
