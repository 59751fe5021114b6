"""Revision policies: how much of a model is estimated or identified again when data arrives. They follow JDemetra+."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from autotf.data.sample import Sample
from autotf.data.span import positions_in
from autotf.estimation.counts import LEAST_RATE
from autotf.estimation.design import SHOCKS, Problem, first_usable
from autotf.estimation.effects import interpolated
from autotf.estimation.fitted import FittedModel
from autotf.estimation.solution import FINAL_TOLERANCE, Solution, evaluate, solve, solve_thoroughly
from autotf.estimation.terms.almanac import note_date_changes
from autotf.forecasting.checks import with_forecast_warnings
from autotf.forecasting.rivals import add_rivals
from autotf.forecasting.sums import require_next_row
from autotf.identification.borrowing import PriorSource, earlier_priors
from autotf.identification.calendar.closures import revise_closed
from autotf.identification.checks import check_fit
from autotf.identification.counts import choose_count_noise, with_gross_outliers
from autotf.identification.filters.verdicts import DOUBTS
from autotf.identification.inputs.completion import prepared
from autotf.identification.inputs.own_models import with_input_models
from autotf.identification.inputs.suspects import STRONG_EVIDENCE
from autotf.identification.noise.outliers import critical_value, detect_outliers, pinned_outliers
from autotf.identification.noise.search import LEAST_TO_SEARCH, adapt_options, guarded_search, is_usable, search_noise
from autotf.identification.validation import check_bounds, check_enough_data
from autotf.identification.young import LAUNCH, awaits_launch
from autotf.model.choices import POLICIES, check_policy
from autotf.model.errors import InputError
from autotf.model.options import Options
from autotf.model.record import Record
from autotf.model.specification import Model, Outlier
from autotf.pipeline import finish, identify_sample
from autotf.updating.rebasing import common_factor
from autotf.updating.revisions import (
    count_changes,
    differs,
    first_new,
    previous_values,
    revised_sample,
    warn_of_changes,
)
from autotf.updating.screening import retained_model, retained_rivals, value_without_log, with_gaps
from autotf.updating.suspects import Screening, screen_update, with_suspects, without_misdated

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
# A cycle of fewer observations than this is too short to tell a level shift from a passing change.
_SHORTEST_CYCLE, _LOOK_BACK_WITHOUT_CYCLE = 4, 12


def update(fit: FittedModel, y: Any, inputs: Any, policy: str, regressors: Any, pins: Any) -> FittedModel:
    """See `Fit.update`."""
    check_policy(policy)
    require_next_row(fit.sample, y)
    options, record = _with_added_pins(fit, pins), Record()
    given = revised_sample(fit, y, inputs, regressors, options, policy != "complete", record)
    given = without_misdated(given, first_new(fit.sample, given), options, record)
    factor = common_factor(fit.sample, given)
    if factor != 1:  # a store tells of it when it has seen whether the other series were rebased too
        record.warn("rebased", series=fit.name, factor=factor)
    screening = screen_update(fit, given, options)
    screening.record.merge(record)
    return update_sample(screening, policy, options)


def _with_added_pins(fit: FittedModel, pins: Any) -> Options:
    """The fit's options with these outliers pinned too. One at the date of an earlier pin replaces that."""
    position, added = fit.sample.timeline.position, Options(pinned_outliers=pins).pinned_outliers
    dates = {position(outlier.date) for outlier in added}
    kept = [outlier for outlier in fit.options.pinned_outliers if position(outlier.date) not in dates]
    return fit.options.replace(pinned_outliers=(*kept, *added)) if added else fit.options


def update_sample(
    screening: Screening, policy: str, options: Options, other_inputs: bool = False, pool: PriorSource | None = None
) -> FittedModel:
    """Bring a fit up to date with screened data, and warn of what changed.

    Parameters
    ----------
    policy
        It is `widened` if ``options`` differ from the fit's own.
    other_inputs
        Whether the user has named other inputs or regressors, so that the series is identified again.
    pool
        For a young series, the priors of its panel. Any other keeps what it has borrowed.
    """
    fit, sample, record = screening.earlier, screening.sample, Record()
    check_bounds(sample, options)
    is_lent = SHOCKS in fit.model.priors  # a panel's model for a young series, which has none of its own to keep
    policy = "complete" if other_inputs or is_lent else widened(policy, fit.options, options)
    closures_changed = False
    if policy != "complete":
        sample, closures_changed = revise_closed(fit.sample, sample, options, record)
    if closures_changed or _must_leave_logs(fit.model, sample, options, record):
        policy = "complete"
    _record_update(fit.sample, sample, policy, record)
    if policy == "complete":
        priors = pool if pool and is_lent and not awaits_launch(sample) else earlier_priors(fit)
        updated = _identify_again(fit, sample, options, priors, other_inputs, record)
    else:
        updated = _revise(screening.fit, sample, policy, options, record)
    if sample.inputs:
        updated = with_input_models(updated, fit, policy)
    if policy != "complete":  # only now, as they rest on the inputs' models
        updated = with_forecast_warnings(updated)
    warn_of_changes(fit, updated, screening.record)
    return with_suspects(updated, screening.suspects, screening.record)


def widened(policy: str, old: Options, new: Options) -> str:
    """The policy, or the narrowest wider one that obeys a change of options."""
    changed = (name for name, value in vars(new).items() if value != getattr(old, name))
    return max([policy, *(_POLICY_NEEDED.get(name, "complete") for name in changed)], key=POLICIES.index)


def _must_leave_logs(model: Model, sample: Sample, options: Options, record: Record) -> bool:
    """Whether a series that the search put in logs has reached zero. Logs that the user pinned are an error later."""
    found = value_without_log(model, sample)
    if not found:
        return False
    name, date, value = found
    is_pinned = (options.log or options.counts) if name == sample.name else options.pinned_log(name)
    if not is_pinned:
        record.warn("logs_left", name=name, date=date, value=value)
    return not is_pinned


def _record_update(old: Sample, new: Sample, policy: str, record: Record) -> None:
    counts, text = count_changes(old, new), new.timeline.text
    news = {"new": counts["new_observations"], "revised": counts["revised_observations"]}
    record.decide("update", policy, "update_applied", **news, first=text(0), last=text(len(new.y) - 1))


def _identify_again(
    fit: FittedModel, sample: Sample, options: Options, priors: PriorSource, other_inputs: bool, record: Record
) -> FittedModel:
    """The policy "complete"."""
    for name in fit.sample.inputs | fit.sample.regressors:
        if name not in (*sample.inputs, *sample.regressors, LAUNCH) and not other_inputs:
            record.warn("input_gone", input=name)
    fresh = identify_sample(sample, options, priors)
    note_date_changes(fit.model.calendar, fresh.model.calendar, record)
    return fresh.amended(
        warnings=(*fresh.warnings, *record.notices),
        notes=(*fresh.notes, *record.notes),
        decisions=(*fresh.decisions, *record.decisions.values()),
    )


def _revise(fit: FittedModel, sample: Sample, policy: str, options: Options, record: Record) -> FittedModel:
    """Any other policy. The scale, the calendar effects, the filters' orders and the inputs' probabilities stay."""
    _carry_record(fit, policy, record)
    sample = prepared(sample, record)
    model, rivals = retained_model(fit, sample, record), retained_rivals(fit, sample)
    provisional = list(fit.provisional) if policy in ("fixed", "current", "regression", "coefficients") else []
    if policy in ("fixed", "current"):
        updated = _hold_coefficients(replace(fit, model=model, rivals=tuple(rivals)), sample, policy, record)
        provisional += [outlier for outlier in updated.model.outliers if outlier not in model.outliers]
    else:
        model = _with_pins(fit, sample, model, options, record)
        if policy == "noise":
            solution = _search_noise(fit, sample, model, options, record)
        else:
            solution = _estimate(fit, sample, model, policy, options, record)
        updated = finish(solution, options, record)

    untested = tuple(outlier for outlier in updated.model.outliers if outlier in provisional)
    if untested:
        record.decide("provisional", ", ".join(map(str, untested)), "provisional_set_aside")
        if policy != "current":
            record.warn("outliers_untested", outlier=untested[0])
    if len(rivals) < len(fit.rivals):
        record.note("rivals_lost", count=len(fit.rivals) - len(rivals))
    updated = updated.with_record(record).amended(provisional=untested, borrowed=fit.borrowed)
    updated = updated.amended(probabilities={n: p for n, p in fit.probabilities.items() if n in sample.inputs})
    if policy not in ("fixed", "current"):
        updated = add_rivals(updated, rivals, policy == "regression")
    return updated


def _carry_record(fit: FittedModel, policy: str, record: Record) -> None:
    """Copy what the fit says of the choices that stand, each dated. What the data and residuals show is found anew."""
    outdated = {"update", "gaps", "holiday_dates", "provisional", "feedback"}
    if policy == "noise":
        outdated |= {"model", "residual_check"}
    else:
        record.origin = fit.origin
    record.shifts_recur, record.evidence = fit.shifts_recur, dict(fit.evidence)
    date = fit.sample.timeline.text(len(fit.sample.y) - 1)
    kept = {decision.key: decision.carried_from(date) for decision in fit.decisions if decision.subject not in outdated}
    record.decisions = kept | record.decisions
    # A search of the noise ends its own fallbacks, but not those of a classical method's reading of a filter.
    fallbacks_stand = not fit.is_stopgap and (policy != "noise" or fit.evidence)
    for notice in fit.warnings:
        if notice.code in DOUBTS or (notice.kind == "fallback" and fallbacks_stand):
            record.warn(notice)


def _warn_if_never_searched(fit: FittedModel, solution: Solution, record: Record) -> None:
    if fit.origin == "exact" and solution.exact:
        record.warn("exact_pattern_kept", series=fit.name)
    elif fit.is_stopgap:
        record.warn("fallback_kept", series=fit.name)


def _with_pins(fit: FittedModel, sample: Sample, model: Model, options: Options, record: Record) -> Model:
    """What the user pinned comes in as soon as the data reaches it, and leaves when it is no longer pinned."""
    position, pinned = sample.timeline.position, pinned_outliers(sample, options, record)
    found = set(model.outliers) - set(pinned_outliers(sample, fit.options, Record()))
    # A new pin takes the place of what the search had put at its date.
    taken = {position(outlier.date) for outlier in pinned if outlier not in model.outliers}
    outliers = {outlier for outlier in found if position(outlier.date) not in taken}.union(pinned)
    regressors = tuple(name for name in sample.regressors if name in fit.sample.regressors.keys() - sample.flags)
    full = model.replace(regressors=regressors)
    if outliers != set(model.outliers):
        full = full.replace(outliers=tuple(sorted(outliers, key=lambda o: (position(o.date), o.kind))))
    if fit.is_stopgap and full != model:
        try:
            check_enough_data(sample, full)
        except InputError:
            record.warn("pins_wait", series=fit.name)
            return model
    return full


def _hold_coefficients(fit: FittedModel, sample: Sample, policy: str, record: Record) -> FittedModel:
    """The policies "fixed" and "current", which also hold the rivals' weights. ``fit`` has the models to retain."""
    position, added, untested = sample.timeline.position, list[Outlier](), list[Outlier]()
    if policy == "current":
        untested = [outlier for outlier in fit.provisional if outlier in fit.model.outliers]
        end, was_held_out = first_new(fit.sample, sample), set(map(position, fit.sample.held_out))
        present = np.flatnonzero(~np.isnan(sample.open_y)).tolist()
        added = [Outlier("AO", sample.timeline.label(t)) for t in present if t >= end or t in was_held_out]
    revised = differs(previous_values(fit.sample, sample), sample.y)
    for outlier in fit.model.outliers:
        if outlier not in untested and revised[position(outlier.date)]:
            record.warn("outlier_revised", outlier=outlier)

    def hold(model: Model, known: Mapping[str, float]) -> tuple[Solution, dict[str, float]]:
        coefficients = dict(known)
        if policy == "current":
            for name, size in _outlier_sizes(sample, model, known, [*untested, *added]).items():
                if not np.isclose(size, known.get(name, np.nan), rtol=_SAME_ESTIMATE, atol=0.0):
                    coefficients[name] = size
        model = model.replace(outliers=(*model.outliers, *added))
        solution = evaluate(Problem.of(sample, model), model, coefficients)
        return solution, {name: coefficients[name] for name in solution.coefficients}

    rivals = []
    for rival in fit.rivals:
        solution, coefficients = hold(rival.model, rival.coefficients)
        rivals.append(rival._replace(model=solution.model, coefficients=coefficients))
    solution, coefficients = hold(fit.model, fit.coefficients)
    solution.converged = True  # nothing was searched
    _warn_if_never_searched(fit, solution, record)
    check_fit(solution, fit.options, record)
    return FittedModel(sample, solution.model, coefficients, fit.options, rivals=tuple(rivals))


def _outlier_sizes(
    sample: Sample, model: Model, coefficients: Mapping[str, float], outliers: list[Outlier]
) -> dict[str, float]:
    """The size of each additive outlier with all else held: the observation less its value had it been a gap."""
    start = first_usable(sample, model.transfer)
    places = {str(outlier): sample.timeline.position(outlier.date) for outlier in outliers}
    places = {name: position for name, position in places.items() if position >= start}
    others = model.replace(outliers=tuple(outlier for outlier in model.outliers if outlier not in outliers))
    expected = interpolated(evaluate(Problem(with_gaps(sample, list(places.values())), start), others, coefficients))
    if model.counts:  # a zero has no log
        surprises = np.log(np.fmax(sample.y[start:], LEAST_RATE)) - expected
    else:
        surprises = Problem(sample, start).response(model.scale) - expected
    return {name: float(surprises[position - start]) for name, position in places.items()}


def _estimate(
    fit: FittedModel, sample: Sample, model: Model, policy: str, options: Options, record: Record
) -> Solution:
    """The policies "regression", "coefficients", "last-outliers" and "outliers"."""
    problem, start = Problem.of(sample, model), fit.solution.blocks
    if len(sample.y) >= LEAST_TO_SEARCH:
        options = adapt_options(sample, options, record, model)
    if policy in ("last-outliers", "outliers"):
        model = _search_outliers(fit, solve(problem, model, start, None), policy == "outliers", options, record)
    if policy == "regression":
        solution = solve(problem, model, start, None)
        solution.converged = True  # it is linear
    elif model != fit.model:
        solution = solve_thoroughly(problem, model, start)
    else:
        # Other starts would find a maximum that has hardly moved again; and with no news, it must not jump to another.
        solution = solve(problem, model, start, FINAL_TOLERANCE)
        if not _is_near(solution, fit.solution) and not np.array_equal(sample.y, fit.sample.y, equal_nan=True):
            solution = solve_thoroughly(problem, model, start)
    if not is_usable(solution):
        raise InputError(
            f"The model of {sample.name!r} cannot be estimated on the new data. Use the policy 'complete'."
        )
    _warn_if_never_searched(fit, solution, record)
    return solution


def _is_near(new: Solution, old: Solution) -> bool:
    same_size = len(new.partials) == len(old.partials)
    return new.converged and same_size and bool(np.all(np.abs(new.partials - old.partials) < _NEAR))


def _search_outliers(fit: FittedModel, held: Solution, everywhere: bool, options: Options, record: Record) -> Model:
    """Search all dates, or the fit's last year and the new ones.

    The old outliers stay unless others are clearly better, so that a near tie moves no forecast. ``held`` is the model
    on the new data with the old ARMA coefficients, which no new outlier has distorted.
    """
    if held.model.counts:
        return with_gross_outliers(held, options, record).model
    sample, since = held.problem.sample, 0
    places = {outlier: sample.timeline.position(outlier.date) for outlier in held.model.outliers}
    if not everywhere:
        year = sample.period if sample.period >= _SHORTEST_CYCLE else _LOOK_BACK_WITHOUT_CYCLE
        since = min([first_new(fit.sample, sample) - year, *(places[o] for o in fit.provisional if o in places)])
    allowed, pinned = positions_in(sample, options.outlier_span), pinned_outliers(sample, options, Record())
    span = range(max(since, allowed.start), allowed.stop)
    kept = tuple(outlier for outlier, place in places.items() if outlier in pinned or place < since)
    # Outliers that were never tested, or were found under other rules, have no claim to stay.
    rules = ("outliers", "critical_value", "outlier_span")
    same_rules = all(getattr(options, name) == getattr(fit.options, name) for name in rules)
    favoured = tuple(o for o in places if o in kept or (same_rules and o not in fit.provisional))
    critical = critical_value(held.problem.observations, options)

    def search(given: tuple[Outlier, ...], record: Record) -> Solution:
        start, record.shifts_recur = held.refit(held.model.replace(outliers=given), tolerance=None), None
        return detect_outliers(start, options.outliers, critical, given, record, span, options.method == "auto")

    def penalised_deviance(solution: Solution) -> float:
        """An outlier at the critical value just pays for itself."""
        return -2 * solution.refit(solution.model).loglik + critical**2 * len(solution.model.outliers)

    fresh = search(kept, record)
    if set(favoured) <= set(fresh.model.outliers):
        return fresh.model
    conservative = search(favoured, Record())
    gain = penalised_deviance(conservative) - penalised_deviance(fresh)
    if gain > STRONG_EVIDENCE:
        return fresh.model
    choice, others = ", ".join(map(str, conservative.model.outliers)), list(map(str, fresh.model.outliers))
    record.decide("outliers", choice, "outliers_stand", gain, STRONG_EVIDENCE, fresh=others or ["none"])
    record.shifts_recur = False
    return conservative.model


def _search_noise(fit: FittedModel, sample: Sample, model: Model, options: Options, record: Record) -> Solution:
    """The policy "noise"."""
    pins = options.replace(log=model.log, log_inputs={name: name in model.log_inputs for name in model.transfer})
    problem, filters, notes = Problem.of(sample, model), fit.solution.denominators, Record()
    if model.counts:
        solution = with_gross_outliers(solve(problem, model, fit.solution.blocks, None), options, record)
        return choose_count_noise(solution, options, record)

    def search(options: Options, attempt: Record) -> Solution:
        return search_noise(problem, model, options, attempt, filters, keep_calendar=True)

    solution = guarded_search(sample, pins, notes, search, model)
    notes.decisions.pop(("log", None), None)  # the policy pinned it, not the user; the first reason still stands
    record.merge(notes)
    return solution
