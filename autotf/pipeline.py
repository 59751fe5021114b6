"""From a sample to a fitted model, by a search or for a given model."""

from dataclasses import replace
from typing import Any

from autotf.data.alignment import align, require_regressor
from autotf.data.sample import Sample
from autotf.data.span import from_launch, from_start
from autotf.estimation.design import Problem
from autotf.estimation.fitted import FittedModel
from autotf.estimation.solution import FINAL_TOLERANCE, Solution, solve_thoroughly
from autotf.estimation.terms.almanac import with_dates
from autotf.forecasting.checks import with_forecast_warnings
from autotf.forecasting.rivals import averaged
from autotf.identification.borrowing import Lender, Loan, drop_mended, pins_of, settled, with_loan
from autotf.identification.calendar.closures import with_closed, with_closed_for
from autotf.identification.checks import (
    check_bounds,
    check_fits,
    check_names,
    checked_model,
    review,
    suggest_period,
    without_absorbed,
)
from autotf.identification.filters.eligibility import searchable
from autotf.identification.filters.screening import screened_search
from autotf.identification.filters.search import search_filters
from autotf.identification.fixed import arma_names, implied_pins, review_fixed
from autotf.identification.inputs.completion import prepared
from autotf.identification.inputs.signs import warn_of_signs
from autotf.identification.noise.outliers import pinned_outliers
from autotf.identification.noise.search import guarded_search
from autotf.model.options import Options
from autotf.model.record import Record
from autotf.model.specification import Model, Noise, Prior
from autotf.model.values import checked_rules


def identify_sample(sample: Sample, options: Options, lender: Lender | None = None) -> FittedModel:
    """`identify`, for data already aligned. ``lender`` offers it the priors of a panel."""
    record = Record()
    check_names(sample, options.named_inputs, sample.inputs)
    if options.method != "auto":
        options = options.replace(averaging=False)
    sample = prepared(with_closed(modelled_span(sample.without_slips(), options, record), options, record), record)
    check_bounds(sample, options)
    implied = implied_pins(sample, options, lambda free: _search(sample, free, Record()))
    if loan := lender and lender(sample, implied):
        solution = settled(_search(sample, pins_of(loan, implied), record, loan), loan, options, record)
    else:
        solution = _search(sample, implied, record)
    review_fixed(solution, options, record)
    return with_forecast_warnings(averaged(finish(solution, options, record)))


def _search(sample: Sample, options: Options, record: Record, loan: Loan | None = None) -> Solution:
    names = searchable(sample, [name for name in sample.inputs if name not in options.transfer | sample.flags], record)
    noise, priors = options.pinned_noise(sample.period), {name: Prior(value) for name, value in options.fixed.items()}
    regressors = tuple(name for name in sample.regressors if name not in sample.flags)
    given = Model(noise or Noise(), transfer=options.transfer, regressors=regressors, priors=priors)
    given = with_loan(given, loan)
    if options.transfer or sample.regressors or isinstance(options.noise, tuple):
        check_fits(sample, given)
    for name, order in options.transfer.items():
        record.pinned("filter", order, input=name)

    def search(options: Options, record: Record) -> Solution:
        def on(sample: Sample, record: Record) -> Solution:
            return search_filters(sample, given, names, options, record)

        return screened_search(sample, [*given.transfer, *names] * (options.method == "auto"), options, record, on)

    return guarded_search(sample, options, record, search)


def modelled_span(sample: Sample, options: Options, record: Record) -> Sample:
    """Zeros before a launch are no history, unless the user's own start or outliers say so."""
    if options.start or options.method != "auto":
        return from_start(sample, options.start)
    pinned = (sample.timeline.position(outlier.date) - 1 for outlier in options.pinned_outliers)
    launched = from_launch(sample, min(pinned, default=len(sample.y)))
    if launched is not sample:
        record.note("zeros_before_launch", series=sample.name, date=launched.timeline.text(0))
    return launched


def estimate_model(y: Any, inputs: Any, model: Model, regressors: Any, aggregate: Any = "mean") -> FittedModel:
    """See `autotf.estimate`."""
    model, record = checked_model(model), Record()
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
    sample = prepared(sample, record)
    model = model.replace(calendar=with_dates(model.calendar, sample))
    # What an update may search again: all that is not the user's own.
    options = Options(
        log=model.log,
        calendar=model.calendar.holidays or bool(model.calendar),
        period=sample.period,
        aggregate=aggregate,
        averaging=False,
        easter_window=model.calendar.easter_window,
        stock_day=model.calendar.stock_day,
        fixed={name: prior.mean for name, prior in model.priors.items() if not prior.variance},
        noise=model.noise if model.priors.keys() & arma_names(model.noise) else None,
        **model.calendar.own,
    )
    sample = with_closed_for(sample, model, options, record)
    outliers = pinned_outliers(sample, options.replace(pinned_outliers=model.outliers), record)
    model = model.replace(noise=model.noise._replace(period=sample.period), outliers=outliers)
    check_fits(sample, model)
    record.pinned("model", model)
    return finish(solve_thoroughly(Problem.of(sample, model), model), options, record)


def finish(solution: Solution, options: Options, record: Record) -> FittedModel:
    """Drop what cannot be estimated, put the inputs in the user's order, review the result and freeze it."""
    sample = solution.problem.sample
    model = without_absorbed(solution, record)
    model = model.replace(
        transfer={name: model.transfer[name] for name in sample.inputs if name in model.transfer},
        log_inputs=tuple(sorted(model.log_inputs)),
    )
    if model != solution.model:
        solution = solution.refit(model, Problem.of(sample, model), FINAL_TOLERANCE)
    review(solution, record)
    warn_of_signs(solution, options.signs, record)
    suggest_period(solution, options, record)
    drop_mended(model, record)
    return replace(FittedModel.of(solution, options, record), model=model)
