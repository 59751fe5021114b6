"""The rivals that differ from the chosen model in its inputs: fewer, more, longer or bent."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from autotf.estimation.fitted import FittedModel, Rival
from autotf.estimation.kernels.polynomials import to_partials
from autotf.estimation.parameters import start_for
from autotf.forecasting.proposals import ALTERNATIVE_PRIOR, LEAST_WEIGHT, Proposal, scale_is_free
from autotf.identification.filters.bends import OpenShapes, reshaped
from autotf.identification.filters.candidates import Form
from autotf.identification.inputs.interventions import kind_of
from autotf.identification.noise.orders import trial_mean
from autotf.identification.noise.transformation import on_other_scale
from autotf.model.specification import Model, Order

KINDS = ("no_inputs", "alone", "longer", "effect", "no_effect", "bent")
_MOST_OF_A_KIND = 2  # of the rivals that concern one input each
_WIDE_RANGE = 2.0  # the output's largest value over its smallest; within less, the log is nearly a straight line
# The verdict on an input is reversed in a rival if the odds against it are at least this.
_LEAST_ODDS = 2 * LEAST_WEIGHT * ALTERNATIVE_PRIOR


def proposals(fit: FittedModel, fading: Model, earlier: Sequence[Rival] | None) -> Iterator[Proposal]:
    """``fading`` is the chosen model with a noise whose trend may fade; ``earlier`` are the rivals before an update."""
    # What an intervention does at its dates is not for a rival to forget or bend.
    searched = [name for name in fit.model.transfer if name in fit.probabilities and not kind_of(fit.sample, name)]
    if searched:
        yield from _fewer_inputs(fit, searched, fading)
        yield _longer_responses(fit, searched)
    yield from _reversed_verdicts(fit)
    if earlier is None:
        yield from _shapes_on_other_scale(fit, searched)
    else:
        yield from _retained_searches(fit, earlier)


def prior(fit: FittedModel, proposal: Proposal) -> float:
    """Against the chosen model's 1."""
    if proposal.kind in ("effect", "no_effect"):
        return ALTERNATIVE_PRIOR * _odds_against_verdict(fit, proposal.subject)
    if proposal.kind == "no_inputs":  # the more candidates, the more of the winners' fit is luck
        return ALTERNATIVE_PRIOR * math.log(1 + len(fit.probabilities))
    return 1.0 if proposal.kind == "longer" else ALTERNATIVE_PRIOR


def _fewer_inputs(fit: FittedModel, names: list[str], fading: Model) -> Iterator[Proposal]:
    """No input, and the strongest ones each alone; a richer noise does the others' work.

    Several indicators fit better than one, but each must be forecast in turn, and their weights are less stable.
    """
    solution, model = fit.solution, fit.model
    yield Proposal("no_inputs", _without_inputs(fading, names), start_for(fading.noise, model.noise, solution.blocks))
    if len(names) < 2:
        return
    if not isinstance(fit.options.noise, tuple):
        noise = model.noise._replace(p=max(model.noise.p, 1), q=max(model.noise.q, 1))
        model = model.replace(noise=noise, mean=model.mean or trial_mean(noise, fit.options.mean))
    alone = {name: solution.refit(_without_inputs(model, set(names) - {name}), tolerance=None) for name in names}
    for name in sorted(names, key=lambda name: -alone[name].loglik)[:_MOST_OF_A_KIND]:
        yield Proposal("alone", alone[name].model, solution.denominators, name)


def _longer_responses(fit: FittedModel, names: list[str]) -> Proposal:
    """Every response a term longer and with a denominator, as BIC cuts off slow effects that add up."""
    model, options = fit.model, fit.options
    for name in names:
        b, h, r = model.transfer[name]
        model = model.with_filter(name, Order(b, min(h + 1, options.max_h), max(r, min(1, options.max_r))))
    return Proposal("longer", model, fit.solution.blocks)


def _odds_against_verdict(fit: FittedModel, name: str) -> float:
    """The odds that an input was wrongly kept or dropped."""
    probability = fit.probabilities.get(name, 0.0)
    return min(probability, 1 - probability) / max(probability, 1 - probability)


def _reversed_verdicts(fit: FittedModel) -> Iterator[Proposal]:
    """The closest calls decided the other way. A dropped input comes in with its heaviest candidate."""
    names = list(fit.probabilities)
    odds = {name: _odds_against_verdict(fit, name) for name in names}
    close_calls = sorted((name for name in names if odds[name] >= _LEAST_ODDS), key=lambda name: -odds[name])
    for name in close_calls[:_MOST_OF_A_KIND]:
        if name in fit.model.transfer:
            yield Proposal("no_effect", _without_inputs(fit.model, [name]), fit.solution.blocks, name)
        for best in [each for each in fit.candidates.get(name, ()) if each.scale == fit.model.scale][:1]:
            if name not in fit.model.transfer:
                start = {f"{name}.delta": to_partials(np.array(best.estimates[best.order.h + 1 :]), 0.99)}
                model = Form(best.order, best.shape).put_in(fit.model, name)
                yield Proposal("effect", model, fit.solution.blocks | start, name)


def _shapes_on_other_scale(fit: FittedModel, names: list[str]) -> Iterator[Proposal]:
    """A response that is straight in logs is bent in levels, so the other scale gets a search for shapes of its own."""
    options, y = fit.options, fit.sample.open_y
    if not names or not scale_is_free(fit) or np.nanmax(y) < _WIDE_RANGE * np.nanmin(y):
        return
    bends = {name: OpenShapes.of(fit.sample, name, options) for name in names}
    if not any(possible.points for possible in bends.values()):
        return
    other = on_other_scale(fit.solution, options)
    for name, possible in bends.items():
        if possible.points:
            other = reshaped(other, name, possible)
    if any(shape.bent for shape in other.model.shapes.values()):
        yield Proposal("bent", other.model, other.blocks, "logs" if other.model.log else "levels")


def _retained_searches(fit: FittedModel, earlier: Sequence[Rival]) -> Iterator[Proposal]:
    """The earlier rivals that took a search, with the chosen model's present noise, outliers and calendar."""
    for rival in earlier:
        if rival.kind in ("effect", "bent"):
            old = rival.model
            model = fit.model.replace(log=old.log, transfer=old.transfer, log_inputs=old.log_inputs, shapes=old.shapes)
            yield Proposal(rival.kind, model, fit.solution.blocks, rival.subject)


def _without_inputs(model: Model, names: Iterable[str]) -> Model:
    for name in names:
        model = model.with_filter(name, None)
    return model
