"""A rebasing multiplies a series' whole history by one factor, as a new base year or another unit does.

It is no news. The old model is moved to the new base, so that only what else has changed is screened and compared.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from autotf.data.sample import Floats, PlacedSeries, Sample
from autotf.estimation.design import SHOCKS, Problem
from autotf.estimation.fitted import FittedModel
from autotf.estimation.solution import evaluate, solve
from autotf.identification.inputs.own_models import with_input_models
from autotf.model.errors import InputError
from autotf.model.record import Record
from autotf.model.specification import Model, Prior
from autotf.model.suspect import Suspect

_FEWEST_RATIOS = 3
_MAD_TO_SIGMA = 1.4826
# A whole history is rebased if its median ratio is this many robust standard deviations from 1, and no mere rounding.
_CLEAR, _LEAST_FACTOR = 3.0, 0.001
_CLOSER = 1.5  # where noise hides which of the two it is, a factor is the commoner
# A part is rebased if its first values are revised by a common factor that is further from 1 than a routine revision,
# at this level of significance. The level is strict, as a refusal stops an unattended run.
_LEVEL, ROUTINE_REVISION, _MOST_RATIOS = 1e-4, 0.01, 12
# Three ratios say little of their own spread. So it is also taken to be half the series' typical change, with the
# weight of this many more ratios.
_PRIOR_RATIOS = 4


def common_factor(old: Sample, new: Sample) -> float:
    """The factor by which the output was rebased. It is exactly 1 in any ordinary update."""
    return rebasing_factor(
        old.y, PlacedSeries(-new.timeline.position(old.timeline.label(0)), new.y).window(0, len(old.y))
    )


def rebasing_factor(before: Floats, after: Floats) -> float:
    """The same, from the old and the new values of any series at the same dates."""
    comparable = np.sign(before) * np.sign(after) > 0
    ratios = after[comparable] / before[comparable]
    if len(ratios) < _FEWEST_RATIOS or 2 * np.count_nonzero(ratios == 1) > len(ratios):
        return 1.0
    factor = float(np.median(ratios))
    is_clear = abs(math.log(factor)) > max(_CLEAR * _robust_spread(np.log(ratios)), _LEAST_FACTOR)
    # To add a constant raises every ratio too, but leaves the differences far more alike than a factor would.
    distinct = np.unique(before, return_index=True)[1]  # or a price that seldom changes would leave no spread
    before, after = before[distinct], after[distinct]
    is_shift = _CLOSER * _robust_spread(after - before) < _robust_spread(after - factor * before)
    return factor if is_clear and not is_shift else 1.0


def _robust_spread(values: Floats) -> float:
    values = values[np.isfinite(values)]
    return _MAD_TO_SIGMA * float(np.median(np.abs(values - np.median(values)))) if len(values) else math.inf


def factor_of_part(before: Floats, after: Floats, history: Floats, period: int) -> float:
    """The factor by which a part of a series is on another base than its stored ``history``, or else 1.

    ``before`` and ``after`` are the stored and the new values of the same dates. The test is Student's, on the logs of
    their first ratios.
    """
    comparable = np.sign(before) * np.sign(after) > 0
    # A price that stays the same for months is corrected once, not in each of them.
    distinct = np.sort(np.unique(before[comparable], return_index=True)[1])[:_MOST_RATIOS]
    ratios = np.log(after[comparable] / before[comparable])[distinct]
    count = len(ratios)
    if count < _FEWEST_RATIOS or abs(ratios.mean()) <= ROUTINE_REVISION:
        return 1.0
    with np.errstate(all="ignore"):
        changes = np.diff(np.log(np.abs(history)))
        typical = min(_robust_spread(changes), _robust_spread(changes[period:] - changes[:-period]) / math.sqrt(2))

    def margin(prior_ratios: int) -> float:
        freedom = count - 1 + prior_ratios
        squares = count * ratios.var() + (prior_ratios * (typical / 2) ** 2 if prior_ratios else 0.0)
        return float(stdtrit(freedom, 1 - _LEVEL)) * math.sqrt(squares / freedom / count)

    is_rebased = abs(ratios.mean()) > ROUTINE_REVISION + min(margin(0), margin(_PRIOR_RATIOS))
    return math.exp(ratios.mean()) if is_rebased else 1.0


def input_factors(old: Sample, given: Sample) -> dict[str, float]:
    """The factor of each input or regressor that was rebased."""
    shift, new = given.timeline.position(old.timeline.label(0)), given.inputs | given.regressors
    factors = {}
    for name, series in (old.inputs | old.regressors).items():
        if name in new and name not in old.flags:
            before = series.observed().window(series.start, len(old.y))
            factors[name] = rebasing_factor(before, new[name].window(series.start + shift, len(old.y) + shift))
    return {name: factor for name, factor in factors.items() if factor != 1}


def on_base_of(fit: FittedModel, given: Sample, record: Record) -> FittedModel:
    """The fit as it would be had its data been on the base of ``given``. Each rebased input is noted.

    The regression coefficients are solved again on the fit's own dates, which converts them whatever their scale.
    """
    old = fit.sample
    factor, factors = common_factor(old, given), input_factors(old, given)
    if factor == 1 and not factors:
        return fit
    for name, of_input in factors.items():
        record.note("input_rebased", input=name, factor=of_input)
    sample = replace(
        old,
        y=factor * old.y,
        held_out={date: factor * value for date, value in old.held_out.items()},
        inputs={name: _times(series, factors.get(name, 1.0)) for name, series in old.inputs.items()},
        regressors={name: _times(series, factors.get(name, 1.0)) for name, series in old.regressors.items()},
    )
    try:
        contenders = []
        for each in fit.contenders:
            blocks = evaluate(Problem.of(old, each.model), each.model, each.coefficients).blocks
            model = _converted(each.model, factor, factors)
            solution = solve(Problem.of(sample, model), model, blocks, None)
            contenders.append(each._replace(model=model, coefficients=solution.coefficients))
    except InputError:  # as when counts are no longer whole; the update then says so, or replaces the model
        return fit
    chosen, *rivals = contenders
    suspects = tuple(rebased_suspect(suspect, factor) for suspect in fit.suspects)
    rebased = replace(
        fit,
        sample=sample,
        model=chosen.model,
        coefficients=chosen.coefficients,
        rivals=tuple(rivals),
        suspects=suspects,
    )
    return with_input_models(rebased, fit, "regression") if factors else rebased


def rebased_suspect(suspect: Suspect, factor: float) -> Suspect:
    previous = None if suspect.previous is None else factor * suspect.previous
    return replace(suspect, observed=factor * suspect.observed, forecast=factor * suspect.forecast, previous=previous)


def _times(series: PlacedSeries, factor: float) -> PlacedSeries:
    faster = series.faster._replace(values=factor * series.faster.values) if series.faster else None
    slips = tuple((position, factor * value) for position, value in series.slips)
    return replace(series, values=factor * series.values, faster=faster, slips=slips)


def _converted(model: Model, factor: float, of_inputs: dict[str, float]) -> Model:
    """The model in the new units. A coefficient that the user fixed, which has no variance, stays as given."""
    shapes = {
        name: shape if shape.lead else shape._replace(point=shape.point * of_inputs.get(name, 1.0))
        for name, shape in model.shapes.items()
    }
    priors, of_output = dict(model.priors), 1.0 if model.log else factor
    for name, (mean, variance) in model.priors.items():
        owner = name.rpartition(".omega")[0] or name
        per_unit = 1.0 if owner in model.log_inputs else 1 / of_inputs.get(owner, 1.0)
        if name == SHOCKS:  # a prior for a variance
            priors[name] = Prior(mean * of_output**2, variance)
        elif variance:  # it is relative to that of the shocks, so the output's unit drops out
            priors[name] = Prior(mean * per_unit * of_output, variance * per_unit**2)
    return model.replace(priors=priors, shapes=shapes, shift=factor * model.shift)
