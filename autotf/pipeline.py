"""The steps of a fit, in order: from a sample to a fitted model, by a search or for a given model."""

from dataclasses import replace
from functools import partial
from typing import Any

from autotf.data.alignment import align, require_regressor, require_values
from autotf.data.sample import Sample
from autotf.data.span import from_launch, from_start
from autotf.estimation.design import Problem
from autotf.estimation.fitted import FittedModel
from autotf.estimation.solution import FINAL_TOLERANCE, Solution, solve_thoroughly
from autotf.estimation.terms.almanac import with_dates
from autotf.forecasting.checks import with_forecast_warnings
from autotf.forecasting.rivals import add_rivals
from autotf.identification import borrowing
from autotf.identification.borrowing import PanelPriors, PriorSource
from autotf.identification.calendar.closures import with_closed, with_closed_for
from autotf.identification.checks import check_fit, without_absorbed
from autotf.identification.counts import are_counts, check_counts, check_whole, search_counts
from autotf.identification.filters.eligibility import searchable
from autotf.identification.filters.screening import screened_search
from autotf.identification.filters.search import search_filters
from autotf.identification.fixed import arma_names, implied_pins, review_fixed
from autotf.identification.inputs.completion import prepared
from autotf.identification.noise.outliers import pinned_outliers
from autotf.identification.noise.search import guarded_search
from autotf.identification.noise.transformation import shift_for
from autotf.identification.validation import check_bounds, check_enough_data, check_names, checked_model
from autotf.identification.young import after_launch, is_young, young_fit
from autotf.model.options import Options
from autotf.model.record import Record
from autotf.model.specification import Model, Noise, Prior
from autotf.model.values import checked_rules


def identify_sample(sample: Sample, options: Options, pool: PriorSource | None = None) -> FittedModel:
    """`identify`, for data already aligned. ``pool`` offers it the priors of a panel."""
    record = Record()
    check_names(sample, options.named_inputs, sample.inputs)
    if options.method != "auto":
        options = options.replace(averaging=False)

    # The data: its span, its closed dates, and the gaps in its inputs.
    sample = modelled_span(after_launch(sample.without_slips()), options, record)
    sample = with_closed(sample, options, record)
    sample = prepared(sample, record)
    check_bounds(sample, options)
    check_counts(sample, options)

    if pool and is_young(sample) and not isinstance(options.noise, tuple) and (lent := pool(sample, options)):
        return young_fit(sample, options, lent, record)
    require_values(sample.name, sample.y)

    # What is known beforehand: fixed coefficients, and what similar series have shown.
    pins = implied_pins(sample, options, lambda free: _search(sample, free, None, Record()))
    priors = pool(sample, pins) if pool and not is_young(sample) else None

    # The model.
    solution = _search(sample, pins, priors, record)
    borrowed = None
    if priors and solution.model.priors:  # an exact pattern borrows nothing
        borrowed = priors.borrowed
        borrowing.record_borrowing(solution.model, priors, options, record)

    # Its checks, its rivals, and the checks of the forecasts that they make together.
    review_fixed(solution, options, record)
    fit = finish(solution, options, record).amended(borrowed=borrowed)
    return with_forecast_warnings(add_rivals(fit))


def estimate_model(y: Any, inputs: Any, model: Model, regressors: Any, aggregate: Any = "mean") -> FittedModel:
    """See `autotf.estimate`."""
    model, record = checked_model(model), Record(origin="user")

    # The data.
    sample = prepared(_sample_for(model, y, inputs, regressors, aggregate), record)
    model = model.replace(calendar=with_dates(model.calendar, sample))
    options = _options_for(model, sample, aggregate)
    sample = with_closed_for(sample, model, options, record)

    # The model, on that data's dates.
    if model.counts:
        check_whole(sample)
    outliers = pinned_outliers(sample, options.replace(pinned_outliers=model.outliers), record)
    model = model.replace(noise=model.noise._replace(period=sample.period), outliers=outliers)
    check_enough_data(sample, model)
    record.pinned("model", model)
    return finish(solve_thoroughly(Problem.of(sample, model), model), options, record)


def finish(solution: Solution, options: Options, record: Record) -> FittedModel:
    """Drop what cannot be estimated, put the inputs in the user's order, check the result and freeze it."""
    sample = solution.problem.sample
    model = without_absorbed(solution, record)
    model = model.replace(
        transfer={name: model.transfer[name] for name in sample.inputs if name in model.transfer},
        log_inputs=tuple(sorted(model.log_inputs)),
    )
    if model != solution.model:
        solution = solution.refit(model, Problem.of(sample, model), FINAL_TOLERANCE)
    check_fit(solution, options, record)
    return FittedModel(solution.problem.sample, model, solution.coefficients, options).with_record(record)


def modelled_span(sample: Sample, options: Options, record: Record) -> Sample:
    """Zeros before a launch are no history, unless the user's own start or outliers say so."""
    if options.start or options.method != "auto":
        return from_start(sample, options.start)
    pinned = (sample.timeline.position(outlier.date) - 1 for outlier in options.pinned_outliers)
    launched = from_launch(sample, min(pinned, default=len(sample.y)))
    if launched is not sample:
        record.note("zeros_before_launch", series=sample.name, date=launched.timeline.text(0))
    return launched


def _search(sample: Sample, options: Options, priors: PanelPriors | None, record: Record) -> Solution:
    """The model of counts, or of any other series."""
    if are_counts(sample, options):
        return search_counts(sample, options, record, partial(_search_terms, priors))
    return _search_terms(priors, sample, options, record)


def _search_terms(priors: PanelPriors | None, sample: Sample, options: Options, record: Record) -> Solution:
    """Search the filters and the noise around what is given, with the inputs screened and a fallback at hand."""
    if priors:
        options = borrowing.pins_for(priors, options)
    names = searchable(sample, [name for name in sample.inputs if name not in options.transfer | sample.flags], record)
    given = _given_model(sample, options, priors, record)
    screened = [*given.transfer, *names] if options.method == "auto" else []

    def search(options: Options, record: Record) -> Solution:
        def on(sample: Sample, record: Record) -> Solution:
            return search_filters(sample, given, names, options, record)

        return screened_search(sample, screened, options, record, on)

    return guarded_search(sample, options, record, search, given)


def _given_model(sample: Sample, options: Options, priors: PanelPriors | None, record: Record) -> Model:
    """What the search starts from: the regressors, and all that is pinned, fixed or borrowed."""
    known = {*options.fixed, *(priors.model.priors if priors else ())}
    constants = [name for name, z in sample.regressors.items() if z.is_constant and name not in known | {*sample.flags}]
    for name in constants:
        record.note("regressor_constant", regressor=name)
    model = Model(
        options.pinned_noise(sample.period) or Noise(),
        transfer=options.transfer,
        regressors=tuple(name for name in sample.regressors if name not in sample.flags and name not in constants),
        priors={name: Prior(value) for name, value in options.fixed.items()},
        shift=shift_for(sample, options),
    )
    if priors:
        model = borrowing.with_priors(model, priors)
    if options.transfer or sample.regressors or isinstance(options.noise, tuple):
        check_enough_data(sample, model)
    for name, order in options.transfer.items():
        record.pinned("filter", order, input=name)
    return model


def _sample_for(model: Model, y: Any, inputs: Any, regressors: Any, aggregate: Any) -> Sample:
    """The data, aligned. The model says which columns are regressors, however they were passed."""
    period = model.noise.period if model.noise.seasonal else None
    sample = align(y, inputs, regressors, period, aggregate=checked_rules(aggregate), known=model.regressors)
    placed = sample.inputs | sample.regressors
    check_names(sample, [*model.transfer, *model.regressors], placed)
    sample = replace(
        sample,
        inputs={name: series for name, series in placed.items() if name not in model.regressors},
        regressors={name: placed[name] for name in model.regressors},
    )
    for name in model.regressors:
        require_regressor(sample, name, len(sample.y))
    return sample


def _options_for(model: Model, sample: Sample, aggregate: Any) -> Options:
    """The options under which an update may search a given model again."""
    return Options(
        log=None if model.scale.shift else model.log,
        counts=model.counts or None,
        calendar=model.calendar.holidays or bool(model.calendar),
        period=sample.period,
        aggregate=aggregate,
        averaging=False,
        easter_window=model.calendar.easter_window,
        easter_end=model.calendar.easter_end,
        stock_day=model.calendar.stock_day,
        fixed={name: prior.mean for name, prior in model.priors.items() if not prior.variance},
        noise=model.noise if model.priors.keys() & arma_names(model.noise) else None,
        **model.calendar.own,
    )
