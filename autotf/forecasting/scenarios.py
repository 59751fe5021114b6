"""Several futures of the inputs side by side, with each input's part in the difference from the first."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from autotf.data.columns import columns_of, source_of
from autotf.data.sample import Floats
from autotf.estimation.draws import Filters, apportion, draw_coefficients, draw_count, interval, shaped_change
from autotf.estimation.fitted import FittedModel, Rival
from autotf.estimation.solution import Solution
from autotf.forecasting.distribution import Distribution, distribution
from autotf.forecasting.futures import InputFutures
from autotf.forecasting.joint import PATHS, joint_scores, number_for
from autotf.forecasting.plans import own_inputs
from autotf.forecasting.sums import Figures, Sum, added, past_of, plan_for
from autotf.forecasting.views import View, shares
from autotf.model.errors import InputError
from autotf.model.record import Notice

#: One scenario's columns, by the input that they belong to. A regressor of categories has several.
_Columns = dict[str, dict[str, Any]]
_PART, _BASE, _DRAWS = "part of ", "base", "draws"


def scenarios(view: View, futures: Mapping[str, Any], level: float) -> pd.DataFrame:
    """See `Fit.scenarios`."""
    check_scenarios(futures)
    subject = view.subject

    # Each scenario on its own.
    plans, tables, notes = {}, {}, []
    for name, inputs in futures.items():
        try:
            plans[name], _ = plan_for(subject, inputs)
            tables[name] = view.table(plans[name], level)
        except InputError as error:
            raise InputError(f"In the scenario {name!r}: {error}") from None
        notes += [f"{name}: {note}" for note in tables[name].attrs["notes"]]

    # Each against the first.
    base, past, ahead = next(iter(futures)), past_of(subject), view.dates_ahead
    question = _contrast_in_part if isinstance(subject, Sum) else _contrast
    contrasts = {name: added(subject, question, ahead, plans[base], plan) for name, plan in plans.items()}
    varied = list(dict.fromkeys(key for each in contrasts.values() for key in each.values if key.startswith(_PART)))
    for name, (values, remarks) in contrasts.items():
        start, difference = values[_BASE][-ahead:], (tables[name]["forecast"] - tables[base]["forecast"]).to_numpy()
        moves = {key: np.append(0 * past, values.get(key, 0 * start)[-ahead:]) for key in varied}
        parts = view.split(np.append(past, start), moves)
        draws = view.figures(past, start[:, None] + values[_DRAWS][-ahead:]) - view.figures(past, start)[:, None]
        lower, upper = interval(draws, level, difference)
        tables[name] = tables[name].assign(
            difference=difference, **parts, difference_lower=lower, difference_upper=upper
        )
        notes += [remark for remark in remarks if remark not in notes]
    result = pd.concat(tables, names=["scenario", "date"])
    result.attrs = {"notes": notes}
    return result


def check_scenarios(futures: Any) -> None:
    if not isinstance(futures, Mapping) or not futures:
        raise InputError('Give the scenarios by name, as in {"base": None, "cheap": {"price": [9, 9, 9]}}.')


def _contrast(fit: FittedModel, horizon: int, base: Any, other: Any) -> Figures:
    """The forecast under ``base``, each input's part in the difference that ``other`` makes, and draws of that."""
    same = base is other
    base, other = own_inputs(fit.sample, base), own_inputs(fit.sample, other)
    old, new = _columns(fit, base), _columns(fit, other)
    varied, before = list(old | new), distribution(fit, horizon, base)
    if same or not varied:
        nothing = {_PART + name: np.zeros(horizon) for name in varied}
        return Figures(nothing | {_BASE: before.point(), _DRAWS: np.zeros((horizon, 1))})
    after = distribution(fit, horizon, other)

    @cache
    def forecast_with(changed: frozenset[str]) -> Floats:
        if len(changed) in (0, len(varied)):
            return (after if changed else before).point()
        columns: dict[str, Any] = {}
        for name in varied:
            columns |= (new if name in changed else old).get(name, {})
        return distribution(fit, horizon, columns or None).point()

    parts = {_PART + name: part for name, part in zip(varied, shares(forecast_with, varied), strict=True)}
    notes = []
    if followers := {name for future in (before, after) for name in future.input_futures[0].link_errors}:
        notes.append(Notice.of("parts_are_total", followers=sorted(followers)))
    elif len(fit.model.transfer) > 1:
        notes.append(Notice.of("effects_are_direct"))
    return Figures(parts | {_BASE: before.point(), _DRAWS: _draw_differences(fit, before, after)}, notes)


def _contrast_in_part(fit: FittedModel, horizon: int, base: Any, other: Any) -> Figures:
    """`_contrast`, with its draws in an order that makes them correlated with those of the other parts.

    The parts' estimates err together as their shocks do, and by the error of the mean that they were all shrunk to.
    That is no better known than the mean of their own estimates, which sets the correlation.
    """
    values, notes = _contrast(fit, horizon, base, other)
    draws, common = values[_DRAWS], 0.0
    if fit.borrowed:
        share = max((fit.borrowed.shares.get(key.removeprefix(_PART), 0.0) for key in values), default=0.0)
        common = share / max((1 - share) * fit.borrowed.pool_size, 1)
    shared_scores = np.random.default_rng(number_for("pool")).standard_normal(PATHS)
    scores = np.sqrt(1 - common) * joint_scores(fit) + np.sqrt(common) * shared_scores
    ranks = np.minimum(ndtr(scores) * draws.shape[1], draws.shape[1] - 1).astype(int)
    return Figures(values | {_DRAWS: draws[:, np.argsort(draws.sum(axis=0), kind="stable")[ranks]]}, notes)


def _columns(fit: FittedModel, inputs: Any) -> _Columns:
    sample, plan = fit.sample, defaultdict[str, dict[str, Any]](dict)
    regressors = list(sample.regressors)
    for name, values, labels in columns_of(inputs, list(sample.inputs) or regressors, regressors=regressors):
        column = values if labels is None else pd.Series(values, labels)
        if name in regressors:
            plan[source_of(name)][name] = column
        elif name in sample.inputs:
            plan[name][name] = column
    return dict(plan)


def _draw_differences(fit: FittedModel, base: Distribution, other: Distribution) -> Floats:
    """By date and draw: how far y would lie apart under the same shocks.

    That is uncertain in the model, in its coefficients, and in how far one input follows another.
    """
    generator = np.random.default_rng(0)
    solutions = dict(zip(map(_key, fit.contenders), fit.solutions, strict=True))
    other_inputs = dict(zip(map(_key, other.members), other.input_futures, strict=True))
    counts = apportion(base.weights, draw_count(len(base.dates)))
    under_base, under_other = [], []
    for rival, inputs, median, count in zip(base.members, base.input_futures, base.medians, counts, strict=True):
        key = _key(rival)
        if not count or key not in other_inputs:
            continue
        effects = _draw_effects(solutions[key], inputs, other_inputs[key], (len(median), count), generator)
        start = np.repeat(median[:, None], count, axis=1)
        under_base.append(start)
        under_other.append(rival.model.scale.moved(start, effects))
    return base.bounded(np.hstack(under_other)) - base.bounded(np.hstack(under_base))


def _key(rival: Rival) -> tuple[str, str, float]:
    return rival.kind, rival.subject, rival.weight


def _draw_effects(
    solution: Solution, old: InputFutures, new: InputFutures, shape: tuple[int, int], generator: np.random.Generator
) -> Floats:
    """By date and draw: one model's response to the change from the ``old`` inputs to the ``new``, on its scale."""
    model, effects = solution.model, np.zeros(shape)
    names = [*model.transfer, *model.regressors]
    if not names:
        return effects
    horizon, count = shape
    end = len(solution.problem.sample.y)
    coefficients = draw_coefficients(solution, names, count, generator)
    for name in names:
        stop = end + horizon + model.shape_of(name).lead
        before = (old.sample.inputs | old.sample.regressors)[name].window(0, stop)
        after = (new.sample.inputs | new.sample.regressors)[name].window(0, stop)
        change = shaped_change(model.shape_of(name), after, before)
        first = int(np.flatnonzero(change).min(initial=end))  # a plan may also revise values that y has yet to feel
        effects += Filters.of(model, coefficients, name).applied(change[first:])[-horizon:]
        link_errors = _change_in_link_errors(old, new, name)
        if link_errors.shape[1]:
            effects += link_errors[-horizon:] @ generator.standard_normal((link_errors.shape[1], count))
    return effects


def _change_in_link_errors(old: InputFutures, new: InputFutures, name: str) -> Floats:
    """What the errors of a link's coefficients add to the difference, with a column for each past date, if any."""
    before, after = (inputs.link_errors.get(name, np.zeros((1, 0))) for inputs in (old, new))
    width = max(before.shape[1], after.shape[1])
    before, after = (np.pad(errors, ((0, 0), (width - errors.shape[1], 0))) for errors in (before, after))
    return after - before
