"""Revision policies: how much of a model is estimated or identified again when data arrives. They follow JDemetra+."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from autotf.data.sample import Sample
from autotf.estimation.design import Problem, first_usable
from autotf.estimation.effects import interpolated
from autotf.estimation.fitted import FittedModel
from autotf.estimation.solution import FINAL_TOLERANCE, Solution, evaluate, solve, solve_thoroughly
from autotf.estimation.terms.almanac import note_date_changes
from autotf.identification.borrowing import held_loan
from autotf.identification.calendar.closures import closed_again
from autotf.identification.checks import check_bounds, check_fits, review
from autotf.identification.inputs.completion import prepared
from autotf.identification.inputs.own_models import with_input_models
from autotf.identification.inputs.signs import warn_of_signs
from autotf.identification.noise.outliers import pinned_outliers
from autotf.identification.noise.search import LEAST_TO_SEARCH, guarded_search, search_noise, suited_options, usable
from autotf.model.choices import POLICIES, check_policy
from autotf.model.errors import InputError
from autotf.model.options import Options
from autotf.model.record import Decision, Notice, Record
from autotf.model.specification import Model, Outlier
from autotf.pipeline import finish, identify_sample
from autotf.updating.changes import with_change_warnings
from autotf.updating.doubts import sifted, without_misdated
from autotf.updating.outliers import searched_again
from autotf.updating.revisions import count_changes, differs, offset, previous_values, revised_sample
from autotf.updating.rivals import standing_rivals, with_estimated_rivals, with_held_rivals
from autotf.updating.standing import carry_over, kept_model, was_never_searched, without_log

# The narrowest policy under which a change in each option takes effect. Any other option needs "complete".
_POLICY_NEEDED = {
    "pinned_outliers": "regression",
    "outlier_span": "outliers",
    "start": "coefficients",
    "outliers": "outliers",
    "critical_value": "outliers",
    "noise": "noise",
    "mean": "noise",
    "allow_negative": "regression",
    "bounds": "regression",
}
_SAME_ESTIMATE = 1e-7  # relative: only rounding separates them
_NEAR = 0.05  # in a partial autocorrelation: under one standard error in 20 years of months


def update(fit: FittedModel, y: Any, inputs: Any, policy: str, regressors: Any) -> FittedModel:
    """See `Fit.update`."""
    check_policy(policy)
    given, record = revised_sample(fit, y, inputs, regressors, fit.options, policy != "complete"), Record()
    given = without_misdated(given, offset(fit.sample, given) + len(fit.sample.y), fit.options, record)
    sample, _ = sifted(fit, given, fit.options, False, record)
    return with_change_warnings(update_sample(fit, sample, policy, fit.options), fit, record)


def widened(policy: str, old: Options, new: Options) -> str:
    """The policy, or the narrowest wider one that obeys a change of options."""
    changed = (name for name, value in vars(new).items() if value != getattr(old, name))
    return max([policy, *(_POLICY_NEEDED.get(name, "complete") for name in changed)], key=POLICIES.index)


def update_sample(fit: FittedModel, sample: Sample, policy: str, options: Options) -> FittedModel:
    """Apply a policy, `widened` for any change of options, to data already laid over the fit's own."""
    check_bounds(sample, options)
    updated = _under_policy(fit, sample, policy, options)
    return with_input_models(updated, fit, policy) if sample.inputs else updated


def _under_policy(fit: FittedModel, sample: Sample, policy: str, options: Options) -> FittedModel:
    record = Record()
    news = count_changes(fit.sample, sample)
    sample, outdated = (sample, False) if policy == "complete" else closed_again(fit.sample, sample, options, record)
    if outdated or _must_leave_logs(fit.model, sample, options, record):
        policy = "complete"
    record.decide(
        "update",
        policy,
        "update_applied",
        new=news["new_observations"],
        revised=news["revised_observations"],
        first=sample.timeline.text(0),
        last=sample.timeline.text(len(sample.y) - 1),
    )
    if policy == "complete":
        return _identified_again(fit, sample, options, record)

    carry_over(fit, policy, record)
    sample = prepared(sample, record)
    model = kept_model(fit, sample, record)
    if policy in ("fixed", "current"):
        return _with_held_coefficients(fit, sample, model, policy, record)
    model = _with_pins(fit, sample, model, options, record)
    if policy == "noise":
        solution = _search_noise(fit, sample, model, options, record)
    else:
        solution = _estimate(fit, sample, model, policy, options, record)
        _warn_if_never_searched(fit, solution, record)
    updated = _with_provisional(finish(solution, options, record), list(fit.provisional), policy)
    return with_estimated_rivals(fit, updated, hold_arma=policy == "regression")


def _must_leave_logs(model: Model, sample: Sample, options: Options, record: Record) -> bool:
    """Whether a series that the search put in logs has reached zero. Logs that the user pinned are an error later."""
    if not (found := without_log(model, sample)):
        return False
    name, date, value = found
    if options.log if name == sample.name else options.pinned_log(name):
        return False
    record.warn("logs_left", name=name, date=date, value=value)
    return True


def _identified_again(fit: FittedModel, sample: Sample, options: Options, record: Record) -> FittedModel:
    present = sample.inputs | sample.regressors
    for name in fit.sample.inputs | fit.sample.regressors:
        if name not in present:
            record.warn("input_gone", input=name)
    fresh = identify_sample(sample, options, held_loan(fit))
    note_date_changes(fit.model.calendar, fresh.model.calendar, record)
    return replace(
        fresh,
        warnings=(*fresh.warnings, *record.notices),
        notes=(*fresh.notes, *record.notes),
        decisions=(*fresh.decisions, *record.decisions.values()),
    )


def _with_pins(fit: FittedModel, sample: Sample, model: Model, options: Options, record: Record) -> Model:
    """What the user pinned comes in as soon as the data reaches it, and leaves when it is no longer pinned."""
    pinned = pinned_outliers(sample, options, record)
    outliers = set(model.outliers) - set(pinned_outliers(sample, fit.options, Record()))
    # A new pin takes the place of what the search had put at its date.
    taken = {sample.timeline.position(o.date) for o in pinned if o not in model.outliers}
    outliers = {o for o in outliers if sample.timeline.position(o.date) not in taken}
    regressors = tuple(name for name in sample.regressors if name in fit.sample.regressors.keys() - sample.flags)
    full = _with_outliers(sample, model.replace(regressors=regressors), {*outliers, *pinned})
    if was_never_searched(fit) and full != model:
        try:
            check_fits(sample, full)
        except InputError:
            record.warn("pins_wait", series=fit.name)
            return model
    return full


def _warn_if_never_searched(fit: FittedModel, solution: Solution, record: Record) -> None:
    if not was_never_searched(fit):
        return
    if solution.exact and fit.status != "fallback":
        record.warn("exact_pattern_kept", series=fit.name)
    else:
        record.warn("fallback_kept", series=fit.name)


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
    decisions = (*fit.decisions, Decision.of("provisional", ", ".join(map(str, untested)), "provisional_set_aside"))
    warning = Notice.of("outliers_untested", outlier=untested[0])
    warnings = fit.warnings if policy == "current" else (*fit.warnings, warning)
    return replace(fit, provisional=tuple(untested), decisions=decisions, warnings=warnings)


def _with_held_coefficients(fit: FittedModel, sample: Sample, model: Model, policy: str, record: Record) -> FittedModel:
    """The policies "fixed" and "current"."""
    added: tuple[Outlier, ...] = ()
    untested = [o for o in fit.provisional if o in model.outliers] if policy == "current" else []
    revised = differs(previous_values(fit.sample, sample), sample.y)
    for outlier in model.outliers:
        if outlier not in untested and revised[sample.timeline.position(outlier.date)]:
            record.warn("outlier_revised", outlier=outlier)
    if policy == "current":
        is_new = np.arange(len(sample.y)) >= offset(fit.sample, sample) + len(fit.sample.y)
        is_new |= np.isin(np.arange(len(sample.y)), list(map(sample.timeline.position, fit.sample.held_out)))
        new = np.flatnonzero(is_new & ~np.isnan(sample.open_y))
        added = tuple(Outlier("AO", sample.timeline.label(int(position))) for position in new)

    def held(model: Model, known: Mapping[str, float]) -> tuple[Solution, dict[str, float]]:
        coefficients = dict(known)
        if policy == "current":
            for name, size in _outlier_sizes(sample, model, coefficients, [*untested, *added]).items():
                if not np.isclose(size, coefficients.get(name, np.nan), rtol=_SAME_ESTIMATE, atol=0.0):
                    coefficients[name] = size
        model = model.replace(outliers=(*model.outliers, *added))
        solution = evaluate(Problem.of(sample, model), model, coefficients)
        return solution, {name: coefficients[name] for name in solution.coefficients}

    solution, coefficients = held(model, fit.coefficients)
    solution.converged = True  # nothing was searched
    _warn_if_never_searched(fit, solution, record)
    review(solution, record)
    warn_of_signs(solution, fit.options.signs, record)
    updated = replace(FittedModel.of(solution, fit.options, record), coefficients=coefficients)
    rivals = []
    for rival in standing_rivals(fit, sample):
        solution, coefficients = held(rival.model, rival.coefficients)
        rivals.append(rival._replace(model=solution.model, coefficients=coefficients))
    return with_held_rivals(fit, _with_provisional(updated, [*fit.provisional, *added], policy), rivals)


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
    fit: FittedModel, sample: Sample, model: Model, policy: str, options: Options, record: Record
) -> Solution:
    """The policies "regression", "coefficients", "last-outliers" and "outliers"."""
    problem, start = Problem.of(sample, model), fit.solution.blocks
    options = suited_options(sample, options, record) if len(sample.y) >= LEAST_TO_SEARCH else options
    if policy in ("last-outliers", "outliers"):
        model = searched_again(fit, solve(problem, model, start, None), policy == "outliers", options, record)
    if policy == "regression":
        solution = solve(problem, model, start, None)
        solution.converged = True  # it is linear
    elif model == fit.model and np.array_equal(sample.y, fit.sample.y, equal_nan=True):
        solution = solve(problem, model, start, FINAL_TOLERANCE)  # with no news, no jump to another maximum
    elif model == fit.model and _is_near(near := solve(problem, model, start, FINAL_TOLERANCE), fit.solution):
        solution = near
    else:
        solution = solve_thoroughly(problem, model, start)
    if not usable(solution):
        raise InputError(
            f"The model of {sample.name!r} cannot be estimated on the new data. Use the policy 'complete'."
        )
    return solution


def _is_near(new: Solution, old: Solution) -> bool:
    """Whether the maximum has hardly moved, as in an ordinary month. Other starts would then find it again."""
    same = len(new.partials) == len(old.partials)
    return new.converged and same and bool(np.all(np.abs(new.partials - old.partials) < _NEAR))


def _search_noise(fit: FittedModel, sample: Sample, model: Model, options: Options, record: Record) -> Solution:
    """The policy "noise": logs, calendar effects and the filters' orders stay."""
    pins = options.replace(log=model.log, log_inputs={name: name in model.log_inputs for name in model.transfer})
    problem, filters, notes = Problem.of(sample, model), fit.solution.denominators, Record()

    def search(options: Options, attempt: Record) -> Solution:
        return search_noise(problem, model, options, attempt, filters, keep_calendar=True)

    solution = guarded_search(sample, pins, notes, search)
    notes.decisions.pop(("log", None), None)  # the policy pinned it, not the user; the first reason still stands
    record.merge(notes)
    return solution
