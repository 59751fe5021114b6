"""Checks of a model and its data before it is fitted."""

from collections.abc import Collection, Iterable

import numpy as np
from scipy.special import ndtr, stdtrit

from autotf.data.sample import Sample
from autotf.data.timeline import Timeline
from autotf.estimation.design import first_usable, omega_names
from autotf.estimation.diagnostics import ljung_box
from autotf.estimation.kernels.optimiser import EXACT
from autotf.estimation.solution import Solution
from autotf.estimation.terms.almanac import days_from_text, years_of
from autotf.estimation.terms.countries import regional_holidays
from autotf.estimation.terms.feasts import covered_years
from autotf.estimation.terms.term import Regressor
from autotf.identification.calendar.cycles import LEAST_REPEATS, cycle_is_left, looks_cyclic, unmodelled_period
from autotf.identification.inputs.feedback import warn_of_feedback
from autotf.identification.inputs.review import review_inputs
from autotf.identification.noise.outliers import LEAST_FREEDOM
from autotf.model import limits
from autotf.model.calendar import Calendar, checked_calendar
from autotf.model.errors import InputError, suggestion
from autotf.model.limits import flag, whole
from autotf.model.options import Options
from autotf.model.record import Notice, Record
from autotf.model.shape import checked_shapes
from autotf.model.specification import Model, Noise
from autotf.model.values import checked_priors, filter_orders, noise_orders, outlier_list

# Checks of a model and its data before it is fitted.


def check_names(sample: Sample, wanted: Iterable[str], given: Collection[str]) -> None:
    """Every input that an option or a model names must be there."""
    for name in wanted:
        if name not in given:
            raise InputError(f"{name!r} is not among the inputs of {sample.name!r}. {suggestion(name, given)}")


def checked_model(model: Model) -> Model:
    """A model written by hand, with its fields checked and in their proper types."""
    period = whole("period", model.noise[6], 1, limits.MAX_PERIOD) if isinstance(model.noise, Noise) else 1
    noise = Noise(*noise_orders(model.noise))._replace(period=period)
    if noise.seasonal and period == 1:
        raise InputError(
            f"The noise {tuple(noise[:6])} is seasonal but has no period. Use autotf.Noise(..., period=12)."
        )
    transfer = filter_orders(model.transfer)
    shapes = checked_shapes(model.shapes)
    for field, names in {"log_inputs": model.log_inputs, "shapes": shapes}.items():
        if unknown := min(set(names) - transfer.keys(), default=None):
            raise InputError(f"{field} names {unknown!r}, which has no filter. {suggestion(unknown, transfer)}")
    if both := shapes.keys() & model.log_inputs:
        raise InputError(f"The input {min(both)!r} has a shape, so it cannot also be in log_inputs. Drop one.")
    log, mean = bool(flag("log", model.log)), bool(flag("mean", model.mean))
    outliers = tuple(outlier_list(model.outliers))
    logged, regressors = tuple(model.log_inputs), tuple(model.regressors)
    return Model(
        noise,
        log,
        mean,
        transfer,
        logged,
        outliers,
        checked_calendar(model.calendar),
        regressors,
        shapes,
        checked_priors(model.priors),
    )


def check_bounds(sample: Sample, options: Options) -> None:
    low, high = options.bounds or (None, None)
    y = sample.open_y
    outside = (y < (-np.inf if low is None else low)) | (y > (np.inf if high is None else high))
    if outside.any():
        place = int(outside.argmax())
        raise InputError(
            f"{sample.name!r} is {sample.y[place]:g} in {sample.timeline.text(place)}, outside its bounds of "
            f"{low} to {high}. Correct the value, or widen the bounds."
        )


def check_fits(sample: Sample, model: Model) -> None:
    """The data must be enough for what the user pinned."""
    for name in model.transfer:
        if not len(sample.inputs[name].values):
            raise InputError(
                f"The input {name!r} is missing at most dates of {sample.name!r}. Give its values or drop it."
            )
    terms = model.noise.size + model.mean + len(model.regressors) + len(model.outliers) + len(model.calendar.terms)
    terms += sum(h + 1 + 2 * r for _, h, r in model.transfer.values())
    if terms > (most := 2 * limits.most_columns(len(sample.y))):
        raise InputError(f"This model has {terms:,} terms; at the length of {sample.name!r} the limit is {most:,}.")
    terms -= sum(bool(prior.variance) for prior in model.priors.values())  # a prior stands in for an observation
    start = first_usable(sample, model.transfer)
    have, need = int(np.count_nonzero(~np.isnan(sample.y[start:]))), model.noise.lost + terms + 2
    if have < need:
        after = " after the inputs' lags" if start else ""
        raise InputError(
            f"{sample.name!r} has {have} observations{after} and this model needs {need}. Simplify the model."
        )


# What a model's calendar leaves out: years without dates, regional holidays, and cycles.


_USUAL_HORIZON = 12
_YEARLY_LIST = 3  # a list of the user's with dates in so many years is meant to go on
_MANY_BLIPS = 10


def review_calendar(solution: Solution, record: Record) -> None:
    sample, calendar = solution.problem.sample, solution.model.calendar
    for notice in unknown_dates(calendar, sample.timeline, 0, len(sample.y) + _USUAL_HORIZON):
        record.warn(notice)
    if calendar.holidays and (regional := regional_holidays(calendar.holidays)):
        record.note("regional_holidays", calendar=calendar.holidays, count=regional[0], region=regional[1])
    blips = sum(outlier.kind == "AO" for outlier in solution.model.outliers)
    if sample.timeline.cycle_lengths and not calendar.holidays and blips >= _MANY_BLIPS:
        record.note("outliers_may_be_holidays", count=blips)
    for name, length in sample.timeline.cycle_lengths.items():
        if length >= 2 and not solution.exact:
            _review_cycle(solution, name, length, record)


def unknown_dates(calendar: Calendar, timeline: Timeline, start: int, stop: int) -> list[Notice]:
    """A notice for each list of dates that does not cover these positions."""
    if not (almanac := calendar.almanac):
        return []
    firsts, ends = timeline.day_spans(start, stop)
    years = range(int(years_of(firsts[0])), int(years_of(ends[-1] - 1)) + 1)
    covered = {("calendar", calendar.holidays): set(almanac.known)} if calendar.holidays else {}
    for name in almanac.feasts:
        if name in calendar.lists:
            covered["feast", name] = set(covered_years(name, almanac))
    for name, dates in almanac.own.get("holidays", {}).items():
        listed = set(years_of(list(days_from_text(dates, years))).tolist())
        if len(listed) >= _YEARLY_LIST:
            covered["holiday", name] = set(range(years.start, max(listed) + 1))
    notices = []
    for (of, name), known in covered.items():
        if missing := [str(year) for year in years if year not in known]:
            span = {"years": len(missing), "first": missing[0]} if missing[1:] else {"years": None}
            notices.append(Notice.of("dates_unknown", of=of, name=name, last=missing[-1], **span))
    return notices


def _review_cycle(solution: Solution, name: str, length: float, record: Record) -> None:
    problem, series = solution.problem, solution.problem.sample.name
    repeats = problem.length / length
    if repeats >= LEAST_REPEATS:
        if cycle_is_left(solution, name, length):
            record.warn("cycle_left", series=series, cycle=name)
    elif repeats >= 1 and name != "month" and looks_cyclic(solution, name):
        record.warn("too_short_for_cycle", series=series, cycle=name)
    elif name == "year":
        record.note("no_yearly_cycle", series=series)


# The review of a fitted model: what to drop from it, and what to warn of.


RESIDUAL_LEVEL = 0.01
# A long series fails any test. A warning needs firm evidence, and enough left in the residuals to spoil a forecast:
# squared autocorrelations that add to this much more than chance gives.
_FIRM_LEVEL, _HARMFUL_SHARE = 0.001, 0.15
_HUGE_RESIDUAL = 5.0  # standard deviations, TERROR's "likely error"; more in a short series, by Student's t


def without_absorbed(solution: Solution, record: Record) -> Model:
    """The model less the terms that the data cannot tell from the others. The user's own are dropped with a warning."""
    model, absorbed = solution.model, set(solution.absorbed)
    if not absorbed:
        return model
    regressors = tuple(name for name in model.regressors if Regressor(name).names[0] not in absorbed)
    for name in (name for name in model.regressors if name not in regressors):
        record.warn("regressor_absorbed", regressor=name)
    for name, order in model.transfer.items():
        if absorbed.intersection(omega_names(name, order.h)):
            record.warn("input_dropped", input=name, why="absorbed")
            record.decide("filter", "dropped", "filter_dropped", input=name, why="absorbed")
            model = model.with_filter(name, None)
    for outlier in model.outliers:
        if str(outlier) in absorbed:
            record.warn("outlier_absorbed", outlier=outlier)
    calendar = model.calendar
    if lost := absorbed.intersection(calendar.terms):
        record.warn("calendar_effect_absorbed", term=min(lost))
        calendar = calendar.without(lost)
    outliers = tuple(outlier for outlier in model.outliers if str(outlier) not in absorbed)
    return model.replace(
        regressors=regressors, outliers=outliers, calendar=calendar, mean=model.mean and "mean" not in absorbed
    )


def review(solution: Solution, record: Record) -> None:
    """Warn of whatever a user should know before trusting the fit."""
    problem, model = solution.problem, solution.model
    sample, design = problem.sample, solution.design
    if not solution.converged:
        record.warn("not_converged")
    if (unknown := ~sample.closed_at(problem.start, problem.stop)[problem.gaps]).any():
        record.decide("gaps", f"{unknown.sum()} interpolated", "gaps_left_out")
        if (solution.lower.diagonal()[: design.gaps][unknown] == 0).any():
            record.warn("season_never_observed", series=sample.name)
    review_inputs(solution, record)
    review_calendar(solution, record)
    if solution.exact:
        searched = record.origin in ("search", "fallback")
        if model.transfer or model.regressors or model.outliers or model.calendar or searched:
            record.warn("exact_fit", series=sample.name)
        return
    warn_of_feedback(solution, record)
    _review_residuals(solution, record)


def _review_residuals(solution: Solution, record: Record) -> None:
    residuals, sample = solution.residuals, solution.problem.sample
    statistic, df, pvalue = ljung_box(residuals, solution.model.noise)
    if pvalue < _FIRM_LEVEL and statistic - df > _HARMFUL_SHARE * solution.nobs:
        record.warn("residuals_autocorrelated", p=pvalue)
    elif pvalue < RESIDUAL_LEVEL:
        record.note("residuals_slightly_autocorrelated", p=pvalue)

    if record.shifts_recur:
        return  # its steps are huge beside the dates between them
    squares = np.nan_to_num(residuals) ** 2
    place = int(squares.argmax())
    # Against the others, as a huge residual inflates the variance that it is judged by.
    others = np.sqrt(np.delete(squares, place).sum() / max(solution.freedom - 1, 1))
    size = np.sqrt(squares[place]) / max(others, EXACT * np.sqrt(solution.rss))
    if solution.freedom >= LEAST_FREEDOM and size > stdtrit(solution.freedom, ndtr(_HUGE_RESIDUAL)):
        date = sample.timeline.text(len(sample.y) - len(residuals) + place)
        record.warn("huge_residual", date=date, size=size)


def suggest_period(solution: Solution, options: Options, record: Record) -> None:
    """Without dates a season goes unmodelled, unless the user gives its period."""
    if solution.problem.sample.timeline.unit or options.period or solution.exact:
        return
    if period := unmodelled_period(solution):
        record.warn("season_without_dates", series=solution.problem.sample.name, period=period)
