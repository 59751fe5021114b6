"""Revision policies: how much of a model is estimated or identified again when data arrives. They follow JDemetra+."""

from dataclasses import replace
from typing import Any

import numpy as np

from autotf.data.sample import Sample
from autotf.estimation.design import Problem, first_usable
from autotf.estimation.effects import interpolated
from autotf.estimation.fitted import FittedModel
from autotf.estimation.solution import FINAL_TOLERANCE, Solution, evaluate, solve, solve_thoroughly
from autotf.fitting.checks import check_fits
from autotf.fitting.pipeline import finish, identify_sample
from autotf.fitting.review import review
from autotf.inputs.completion import prepared
from autotf.noise.outliers import critical_value, detect_outliers, pinned_outliers
from autotf.noise.search import search_noise
from autotf.noise.simple import LEAST_TO_SEARCH, suited_options
from autotf.noise.univariate import guarded_search, usable
from autotf.options import Options
from autotf.spec.choices import check_policy
from autotf.spec.errors import InputError
from autotf.spec.model import Model, Outlier
from autotf.spec.record import Decision, Notice, Record
from autotf.updating.revisions import count_changes, differs, offset, previous_values, revised_sample

# The topic of the decision that lists the outliers which the "current" policy added without any test.
PROVISIONAL = "provisional outliers"
_SAME_ESTIMATE = 1e-7  # relative: only rounding separates them


def update(fit: FittedModel, y: Any, inputs: Any, policy: str, regressors: Any) -> FittedModel:
    """See `Fit.update`."""
    check_policy(policy)
    return update_sample(fit, revised_sample(fit, y, inputs, regressors, policy != "complete"), policy)


def update_sample(fit: FittedModel, sample: Sample, policy: str) -> FittedModel:
    """`update`, for data already laid over the fit's own."""
    record = Record()
    counts = count_changes(fit.sample, sample)
    span = f"{sample.timeline.text(0)} to {sample.timeline.text(len(sample.y) - 1)}"
    news = "{new_observations} new and {revised_observations} revised observations".format(**counts)
    record.decide("update", policy, f"The policy asked for, with {news}; the sample is {span}.")
    if offset(fit.sample, sample) + len(fit.sample.y) > len(sample.y):
        before = fit.sample.timeline.text(len(fit.sample.y) - 1)
        record.warn(f"{sample.name!r} used to reach {before}, but now runs from {span}. Check the data.", "data")
    if policy == "complete":
        return _identified_again(fit, sample, record)

    _carry_over(fit, policy, record)
    sample = prepared(sample, record)
    model = kept_model(fit, sample, record)
    if policy in ("fixed", "current"):
        return _with_held_coefficients(fit, sample, model, policy, record)
    options = fit.options
    pinned = pinned_outliers(sample, options, record)
    # What the user pinned comes in as soon as the data reaches it.
    regressors = tuple(name for name in sample.regressors if name in fit.sample.regressors)
    if fit.status != "fallback" or policy == "noise":
        model = _with_outliers(sample, model.replace(regressors=regressors), {*model.outliers, *pinned})
    if policy == "noise":
        solution = _search_noise(fit, sample, model, record)
    else:
        solution = _estimate(fit, sample, model, policy, pinned, record)
        _check_exact_fit(fit, solution, record)
    return _with_provisional(finish(solution, options, record), list(fit.provisional), policy)


def kept_model(fit: FittedModel, sample: Sample, record: Record) -> Model:
    """The fit's model, checked against a prepared sample and less the outliers that now lie outside it."""
    model = fit.model
    inside = pinned_outliers(sample, fit.options.replace(pinned_outliers=model.outliers), record)
    model = model.replace(outliers=inside)
    if model.transfer or len(sample.y) < len(fit.sample.y):
        check_fits(sample, model)
    logged = {sample.name: (0, sample.y)} if model.log else {}
    for name in model.log_inputs:
        logged[name] = sample.inputs[name].start, sample.inputs[name].window(sample.inputs[name].start, len(sample.y))
    for name, (start, values) in logged.items():
        if (bad := np.flatnonzero(values <= 0)).size:
            raise InputError(
                f"The model takes logs of {name!r}, but {sample.timeline.text(start + bad[0])} is {values[bad[0]]:g}. "
                "Correct the value, or use the policy 'complete', which may change to levels."
            )
    for name in sorted(sample.regressors.keys() - fit.sample.regressors.keys()):
        record.warn(f"The new regressor {name!r} is not in the model; only the policy 'complete' adds it.", "data")
    return model


def _identified_again(fit: FittedModel, sample: Sample, record: Record) -> FittedModel:
    present = sample.inputs | sample.regressors
    lost = [name for name in fit.sample.inputs | fit.sample.regressors if name not in present]
    for name in lost:
        record.warn(f"{name!r} is no longer in the data, so the search left it out.", "data")
    fresh = identify_sample(sample, fit.options)
    return replace(
        fresh, warnings=(*fresh.warnings, *record.notices), decisions=(*fresh.decisions, *record.decisions.values())
    )


def _carry_over(fit: FittedModel, policy: str, record: Record) -> None:
    """Keep the notes on choices that stand. Warnings about the data and the residuals are worked out afresh."""
    outdated = {"update", "gaps", PROVISIONAL} | ({"model", "residual check"} if policy == "noise" else set())
    standing = {decision.topic: decision for decision in fit.decisions if decision.topic not in outdated}
    record.decisions = standing | record.decisions
    record.evidence = dict(fit.evidence)
    for notice in fit.warnings:
        if notice.kind == "feedback":
            record.warn(notice, notice.kind)
    if fit.status == "fallback" and policy != "noise":
        _warn_of_fallback(fit, record)


def _warn_of_fallback(fit: FittedModel, record: Record) -> None:
    record.warn(
        f"The model of {fit.name!r} is a fallback kept from earlier data. "
        "The policies 'noise' and 'complete' search for a proper one.",
        "fallback",
    )


def _check_exact_fit(fit: FittedModel, solution: Solution, record: Record) -> None:
    """A series that followed a pattern exactly was never searched, so its model is a stopgap once that ends."""
    if fit.solution.exact and not solution.exact:
        _warn_of_fallback(fit, record)
    elif solution.exact and "model" in record.decisions:
        record.warn(f"{fit.name!r} follows its pattern exactly; the intervals have no width.", "data")


def _with_outliers(sample: Sample, model: Model, outliers: set[Outlier]) -> Model:
    """The model with these outliers by date; if they are those it has, in the order it has them."""
    if outliers == set(model.outliers):
        return model
    return model.replace(outliers=tuple(sorted(outliers, key=lambda o: (sample.timeline.position(o.date), o.kind))))


def _with_provisional(fit: FittedModel, untested: list[Outlier], policy: str) -> FittedModel:
    """The fit with those of its outliers marked that the policy "current" added without a test."""
    untested = [outlier for outlier in fit.model.outliers if outlier in untested]
    if not untested or policy in ("last-outliers", "outliers", "noise"):
        return fit
    reason = "New observations, set aside by the policy 'current'."
    decisions = (*fit.decisions, Decision(PROVISIONAL, ", ".join(map(str, untested)), reason))
    warning = Notice(
        f"The policy 'current' left untested outliers from {untested[0]} on, so those observations do not move "
        "the forecasts. The policy 'last-outliers' tests them."
    )
    warnings = fit.warnings if policy == "current" else (*fit.warnings, warning)
    return replace(fit, provisional=tuple(untested), decisions=decisions, warnings=warnings)


def _with_held_coefficients(fit: FittedModel, sample: Sample, model: Model, policy: str, record: Record) -> FittedModel:
    """The policies "fixed" and "current"."""
    coefficients = dict(fit.coefficients)
    added: tuple[Outlier, ...] = ()
    untested = [o for o in fit.provisional if o in model.outliers] if policy == "current" else []
    revised = differs(previous_values(fit.sample, sample), sample.y)
    for outlier in model.outliers:
        if outlier not in untested and revised[sample.timeline.position(outlier.date)]:
            record.warn(f"The value at the outlier {outlier} was revised, but this policy holds its old size.", "data")
    if policy == "current":
        first_new = max(offset(fit.sample, sample) + len(fit.sample.y), 0)
        new = first_new + np.flatnonzero(~np.isnan(sample.y[first_new:]))
        added = tuple(Outlier("AO", sample.timeline.label(int(position))) for position in new)
        for name, size in _outlier_sizes(sample, model, coefficients, [*untested, *added]).items():
            if not np.isclose(size, coefficients.get(name, np.nan), rtol=_SAME_ESTIMATE, atol=0.0):
                coefficients[name] = size
    model = model.replace(outliers=(*model.outliers, *added))
    solution = evaluate(Problem.of(sample, model), model, coefficients)
    _check_exact_fit(fit, solution, record)
    review(solution, record)
    held = {name: coefficients[name] for name in solution.coefficients}
    updated = replace(FittedModel.of(solution, fit.options, record), coefficients=held)
    return _with_provisional(updated, [*fit.provisional, *added], policy)


def _outlier_sizes(
    sample: Sample, model: Model, coefficients: dict[str, float], added: list[Outlier]
) -> dict[str, float]:
    """The size of each additive outlier with all else held: the observation less its value had it been a gap."""
    start = first_usable(sample, model.transfer)
    places = {str(o): position for o in added if (position := sample.timeline.position(o.date)) >= start}
    y = sample.y.copy()
    y[list(places.values())] = np.nan
    others = model.replace(outliers=tuple(outlier for outlier in model.outliers if outlier not in added))
    expected = interpolated(evaluate(Problem(replace(sample, y=y), start), others, coefficients))
    surprises = Problem(sample, start).response(model.log) - expected
    return {name: float(surprises[position - start]) for name, position in places.items()}


def _estimate(
    fit: FittedModel, sample: Sample, model: Model, policy: str, pinned: tuple[Outlier, ...], record: Record
) -> Solution:
    """The policies "coefficients", "last-outliers" and "outliers"."""
    problem, start = Problem.of(sample, model), fit.solution.blocks
    options = suited_options(sample, fit.options, record) if len(sample.y) >= LEAST_TO_SEARCH else fit.options
    if policy != "coefficients":
        since = 0
        if policy == "last-outliers":
            last_year = offset(fit.sample, sample) + len(fit.sample.y) - sample.period
            since = min(
                [last_year, *(sample.timeline.position(o.date) for o in fit.provisional if o in model.outliers)]
            )
        kept = tuple(o for o in model.outliers if o in pinned or sample.timeline.position(o.date) < since)
        # The scan starts from the old ARMA coefficients, which no new outlier has distorted.
        held = solve(problem, model.replace(outliers=kept), start, None)
        critical = critical_value(problem.observations, options)
        model = detect_outliers(held, options.outliers, critical, kept, record, since).model
    if model == fit.model and np.array_equal(sample.y, fit.sample.y, equal_nan=True):
        solution = solve(problem, model, start, FINAL_TOLERANCE)  # with no news, no jump to another maximum
    else:
        solution = solve_thoroughly(problem, model, start)
    if not usable(solution):
        raise InputError(
            f"The model of {sample.name!r} cannot be estimated on the new data. Use the policy 'complete'."
        )
    return solution


def _search_noise(fit: FittedModel, sample: Sample, model: Model, record: Record) -> Solution:
    """The policy "noise": logs, calendar effects and the filters' orders stay."""
    pins = fit.options.replace(log=model.log, log_inputs={name: name in model.log_inputs for name in model.transfer})
    problem, filters, notes = Problem.of(sample, model), fit.solution.denominators, Record()

    def search(options: Options, attempt: Record) -> Solution:
        return search_noise(problem, model, options, attempt, filters, keep_calendar=True)

    solution = guarded_search(sample, pins, notes, search)
    notes.decisions.pop("log", None)  # the policy pinned it, not the user; the first reason still stands
    record.merge(notes)
    return solution
