"""New and revised values against what the old model expects, as in the Bank of Spain's TERROR."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from autotf.data.sample import Floats, PlacedSeries, Sample
from autotf.estimation.counts import normal_scores, sizes
from autotf.estimation.design import SHOCKS, Problem, first_usable
from autotf.estimation.fitted import FittedModel, Rival
from autotf.estimation.solution import Solution, evaluate, solve
from autotf.estimation.terms.almanac import note_date_changes, renewed
from autotf.forecasting.distribution import distribution, without_anticipation
from autotf.identification.counts import SMALL, check_whole
from autotf.identification.inputs import suspects as input_rule
from autotf.identification.inputs.completion import prepared
from autotf.identification.inputs.suspects import Run, interpolations
from autotf.identification.noise.outliers import pinned_outliers
from autotf.identification.validation import check_enough_data
from autotf.identification.young import awaits_launch
from autotf.model import limits
from autotf.model.errors import InputError
from autotf.model.record import Record
from autotf.model.scale import LOGS
from autotf.model.specification import Model, date_text
from autotf.model.suspect import POSSIBLE_ERROR, Suspect, standardised_error
from autotf.updating.revisions import compared_steps, differs, first_new, offset, previous_values

# A revision of less than this many sigmas cannot be what makes a value suspect.
_NOTABLE_REVISION = 2.0
_MOST_REVISIONS = 12


def screen_inputs(fit: FittedModel, given: Sample, record: Record) -> tuple[Sample, list[Suspect]]:
    """The sample with the inputs' data errors held out, old and new, and the inputs' values that are newly suspect."""
    sample, runs = given.without_slips(), list[Run]()
    if fit.options.method != "auto":
        return sample, []
    shift = offset(fit.sample, given)
    for name in (name for name in fit.sample.inputs if name in sample.inputs):
        old, new = fit.sample.inputs[name].shifted(-shift), sample.inputs[name]
        if name not in fit.model.transfer and not old.slips:
            continue
        same = ~differs(old.given().window(new.start, new.stop), new.values)
        unchanged = set((new.start + np.flatnonzero(same)).tolist())
        still_out = {t: float(old.values[t - old.start]) for t, _ in old.slips if t in unchanged}
        sample = sample.with_input(name, new.setting_aside(still_out))
        if name in fit.model.transfer:
            reached = shift + len(fit.sample.y) - fit.model.transfer[name].b
            runs += [run for run in _new_runs(sample, name, unchanged, reached) if run.keys() - still_out.keys()]
    if not runs:
        return sample, []
    try:
        ready = prepared(sample.set_aside(*(input_rule.with_fields(run, held_out=True) for run in runs)), Record())
        model = retained_model(fit, ready, Record())
        solution = solve(Problem.of(ready, model), model, fit.solution.blocks, None)
        judged = input_rule.judge(solution, runs, fit.options, presumed=False)
    except InputError:  # the update says why the old model does not fit this data, or replaces it
        return sample, []
    input_rule.warn_of_unanswered(solution, judged, record)
    return sample.set_aside(*filter(input_rule.is_held_out, judged)), [
        value for run in judged for value in run.values()
    ]


def _new_runs(sample: Sample, name: str, unchanged: set[int], reached: int) -> list[Run]:
    """An input's outliers that are new or revised, or that y had not answered; ``reached`` is as in `is_recent`."""
    candidates = input_rule.candidates(sample, name)
    news = [run.keys() for run in candidates if run.keys() - unchanged or input_rule.is_recent(run, reached)]
    return [run for run in input_rule.confirm(sample, candidates) if run.keys() in news] if news else []


def screen_output(fit: FittedModel, sample: Sample) -> list[Suspect]:
    """Every new value and each suspect revision, largest error first. The coefficients are held.

    So that one error condemns no other value, the revisions are judged first and without the new values, and those
    are then all forecast from the fit's last date, without the suspect revisions.
    """
    if awaits_launch(fit.sample):  # its peers' sizes are no test of its first value
        return []
    end = min(max(first_new(fit.sample, sample), 0), len(sample.y))
    history, new = replace(sample, y=sample.y[:end]), sample.y[end:][: limits.MAX_HORIZON]
    before = previous_values(fit.sample, history)
    revised = np.union1d(_notable_revisions(fit, before, history.y), _filled_gaps(fit.sample, history))
    if not len(new) and not len(revised):
        return []
    if np.count_nonzero(~np.isnan(history.y)) - len(revised) <= fit.model.noise.lost:
        raise InputError(f"The new data has too little of the history of {fit.name!r} to forecast from. Give it all.")
    if _forecasts_alike(fit, history, len(new)):
        # One forecast then serves here and, from the fit's cache, to measure how far the update moves it.
        with suppress(InputError):  # a later value in an input's plan may have no log
            return _largest_first(_screen_new(fit, new, min(len(new) + compared_steps(sample), limits.MAX_HORIZON)))

    history = prepared(history, Record())
    model = retained_model(fit, with_gaps(history, revised), Record())
    revised = revised[revised >= first_usable(history, model.transfer)]
    values, unusable = list[Suspect](), list[int]()
    if len(revised):
        without = evaluate(Problem.of(with_gaps(history, revised), model), model, fit.coefficients)
        values, unusable = _screen_revisions(without, revised.tolist(), history.y, before)
    if len(new):
        y = with_gaps(history, unusable).y
        end = int(np.flatnonzero(~np.isnan(y))[-1]) + 1  # gaps at the end are forecast with the new dates
        ahead = np.append(y[end:], new)[: limits.MAX_HORIZON]
        values += _screen_new(_on_history(fit, replace(history, y=y[:end])), ahead, len(ahead))
    return _largest_first(values)


def passing_values(fit: FittedModel, sample: Sample, values: Mapping[int, float]) -> dict[int, float]:
    """Those of these values of y, by position, that agree with their interpolations; each with its interpolation.

    The model goes without them all, and its coefficients are held.
    """
    sample = prepared(with_gaps(sample, list(values)), Record())
    model = retained_model(fit, sample, Record())
    solution = evaluate(Problem.of(sample, model), model, fit.coefficients)
    sigma = min(_sigma(solution), math.sqrt(fit.sigma2))  # data that the coefficients do not fit must clear nothing
    expectations, passing = interpolations(solution, sigma), {}
    for t in values.keys() & expectations.keys():
        centre, spread = expectations[t]
        error = _error_of(solution, values[t], centre, spread)
        if abs(error) <= POSSIBLE_ERROR and not model.scale.excludes(values[t]):
            passing[t] = float(model.scale.invert(centre))
    return passing


def without_outliers_at(fit: FittedModel, dates: Iterable[str]) -> FittedModel:
    """The fit and its rivals, less the outliers that a search put at these dates."""
    position, untouched = fit.sample.timeline.position, fit.known_outliers.union(fit.provisional)
    places = set(map(position, dates))

    def without(model: Model) -> Model:
        return model.replace(
            outliers=tuple(o for o in model.outliers if o in untouched or position(o.date) not in places)
        )

    rivals = tuple(rival._replace(model=without(rival.model)) for rival in fit.rivals)
    return replace(fit, model=without(fit.model), rivals=rivals)


def _sigma(solution: Solution) -> float:
    return 0.0 if solution.exact else math.sqrt(solution.rss / max(solution.freedom - 1, 1))


def with_gaps(sample: Sample, positions: Any) -> Sample:
    y = sample.y.copy()
    y[positions] = np.nan
    return replace(sample, y=y)


def _forecasts_alike(fit: FittedModel, history: Sample, count: int) -> bool:
    """Whether the fit had all the data that its next ``count`` forecasts rest on, as when its inputs act late."""
    old, end = fit.sample, len(fit.sample.y)
    if old.regressors or old.flags or np.isnan(old.y[-1]) or old.timeline != history.timeline:
        return False  # a gap at the end is forecast with the new dates
    for model in fit.models:
        for name, order in model.transfer.items():
            was, now = old.inputs[name], history.inputs.get(name, PlacedSeries(0, np.empty(0)))
            span = min(was.start, now.start), end + max(count - order.b, 0) + model.shape_of(name).lead
            if (was.observed().window(*span) != now.observed().window(*span)).any():  # true at any gap too
                return False
    return np.array_equal(old.y, history.y, equal_nan=True)


def _largest_first(values: list[Suspect]) -> list[Suspect]:
    return sorted(values, key=lambda value: -abs(value.error))


def _screen_new(fit: FittedModel, new: Floats, horizon: int) -> list[Suspect]:
    """The error of a value is its normal score in the forecast distribution."""
    future, size = distribution(fit, horizon), fit.solution.problem.scale
    observed = np.append(new, np.full(horizon - len(new), np.nan))
    expected, errors, values = future.point(), future.scores(np.nan_to_num(observed), size), []
    for t in np.flatnonzero(~np.isnan(new)).tolist():
        error = standardised_error(new[t], 0.0, 0.0, False, size) if future.closed[t] else float(errors[t])
        if not size and new[t] in range(SMALL + 1):  # the first sale of a slow seller
            error = 0.0
        values.append(Suspect(date_text(future.dates[t]), float(new[t]), float(expected[t]), error))
    return values


def _error_of(solution: Solution, value: float, centre: float, spread: float) -> float:
    """The standardised error of a value of y, from its expectation and standard error on the model's scale."""
    scale = solution.model.scale
    if not scale.counts:
        return standardised_error(value + scale.shift, centre, spread, scale.log, solution.problem.scale)
    mean = scale.invert(np.array([[centre]]))
    size = sizes(mean, np.maximum(solution.dispersion.variance(mean), (spread * mean) ** 2))
    return normal_scores(np.array([value]), np.ones(1), mean, size).item()


def _notable_revisions(fit: FittedModel, before: Floats, after: Floats) -> np.ndarray:
    """The positions of the largest revisions, apart from one that they all share, as in a rebasing."""
    common = ~np.isnan(before) & ~np.isnan(after)
    changed = common & differs(before, after)
    if not changed.any():
        return np.flatnonzero(changed)
    with np.errstate(all="ignore"):
        factor = np.nan_to_num(np.median((after / before)[common]), nan=1.0, posinf=1.0, neginf=1.0)
        if fit.model.counts:  # a zero has no log, so the change is taken relative to the mean
            moves = np.abs(after - before) / np.nanmean(fit.sample.y)
        else:
            moves = np.abs(fit.model.scale.apply(after) - fit.model.scale.apply(factor * before))
    moves = np.where(changed, np.nan_to_num(moves, nan=np.inf), 0.0)
    largest = np.argsort(-moves, kind="stable")[:_MOST_REVISIONS]
    return np.sort(largest[moves[largest] > _NOTABLE_REVISION * math.sqrt(fit.sigma2)])


def _filled_gaps(old: Sample, history: Sample) -> np.ndarray:
    """The latest values that come late, for dates that the fit has passed."""
    gaps = offset(old, history) + np.flatnonzero(np.isnan(old.y))
    gaps = gaps[(gaps >= 0) & (gaps < len(history.y))]
    return gaps[~np.isnan(history.open_y[gaps])][-_MOST_REVISIONS:]


def _screen_revisions(
    solution: Solution, revised: list[int], after: Floats, before: Floats
) -> tuple[list[Suspect], list[int]]:
    """Each revised value against its interpolation: the suspect ones, and the positions not to forecast from."""
    scale, timeline = solution.model.scale, solution.problem.sample.timeline
    expectations = interpolations(solution, _sigma(solution))
    spikes = {
        timeline.position(o.date): solution.coefficients[str(o)] for o in solution.model.outliers if o.kind == "AO"
    }
    suspects, unusable = [], []
    for t in revised:
        (centre, spread), is_late = expectations[t], math.isnan(before[t])
        expected = float(scale.invert(centre))
        error, earlier = (_error_of(solution, values[t], centre, spread) for values in (after, before))
        value = Suspect(timeline.text(t), after.item(t), expected, error, None if is_late else before.item(t))
        # A value that no longer needs its outlier has been corrected.
        error_without_outlier = _error_of(solution, after[t], centre - spikes.get(t, 0.0), spread)
        is_corrected = t in spikes and abs(error_without_outlier) <= POSSIBLE_ERROR
        is_suspect = value.verdict != "ok" and (is_late or abs(error) > abs(earlier)) and not is_corrected
        if is_suspect:
            suspects.append(value)
        if is_suspect or is_corrected or scale.excludes(after[t]):
            unusable.append(t)
    return suspects, unusable


def _on_history(fit: FittedModel, history: Sample) -> FittedModel:
    """The fit, with every coefficient held, on a revised history."""
    model, rivals = retained_model(fit, history, Record()), tuple(retained_rivals(fit, history))
    provisional = tuple(outlier for outlier in fit.provisional if outlier in model.outliers)
    return replace(fit, sample=history, model=model, rivals=rivals, provisional=provisional)


def retained_model(fit: FittedModel, sample: Sample, record: Record) -> Model:
    """The fit's model, checked against a prepared sample, less the outliers that it leaves out or now explains."""
    model, is_shorter = fit.model, len(sample.y) < len(fit.sample.y)
    for name in (*model.transfer, *model.regressors):
        if name not in sample.inputs and name not in sample.regressors:
            raise InputError(f"The model of {fit.name!r} uses {name!r}, which the new data lacks. Give its values.")
    model = without_anticipation(fit, model, sample)
    if model.outliers and (is_shorter or sample.timeline != fit.sample.timeline):
        inside = pinned_outliers(sample, fit.options.replace(pinned_outliers=model.outliers), record)
        model = model.replace(outliers=inside)
    calendar = renewed(model.calendar, sample.timeline)
    if calendar is not model.calendar:
        model = model.replace(calendar=calendar)
        note_date_changes(fit.model.calendar, calendar, record)
    if (model.transfer or is_shorter) and SHOCKS not in model.priors:  # a panel's model needs no history
        check_enough_data(sample, model)
    if found := value_without_log(model, sample):
        name, date, value = found
        if name == sample.name and model.counts:
            check_whole(sample)
        option = "log" if name == sample.name else "log_inputs"
        raise InputError(
            f"The model takes logs of {name!r}, but {date} is {value:g}. Correct the value, or set {option}=False."
        )
    for name in sorted(sample.regressors.keys() - fit.sample.regressors.keys()):
        record.warn("regressor_new", regressor=name)
    return model


def retained_rivals(fit: FittedModel, sample: Sample) -> list[Rival]:
    """The fit's rivals on a prepared sample, less any that the new data rules out, as a zero does one in logs."""
    rivals = []
    for rival in fit.rivals:
        with suppress(InputError):
            rivals.append(rival._replace(model=retained_model(replace(fit, model=rival.model), sample, Record())))
    return rivals


def value_without_log(model: Model, sample: Sample) -> tuple[str, str, float] | None:
    """The first series that the model takes logs of and that has no such log, with the date and the value."""
    logged = {sample.name: (model.scale, 0, sample.open_y)}
    for name in model.log_inputs:
        if series := sample.inputs.get(name):
            logged[name] = LOGS, series.start, series.window(series.start, len(sample.y))
    for name, (scale, start, values) in logged.items():
        bad = np.flatnonzero(scale.excludes(values))
        if bad.size:
            return name, sample.timeline.text(start + bad[0]), float(values[bad[0]])
    return None
