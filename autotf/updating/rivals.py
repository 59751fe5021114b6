"""Rivals follow the revision policy of the model that they belong to."""

from dataclasses import replace

from autotf.data.sample import Sample
from autotf.estimation.design import Problem
from autotf.estimation.fitted import FittedModel, Rival
from autotf.estimation.parameters import Blocks
from autotf.estimation.solution import SEARCH_TOLERANCE, solve
from autotf.fitting.outlook import reviewed
from autotf.forecasting.rivals import find_rivals
from autotf.noise.univariate import usable
from autotf.spec.errors import InputError
from autotf.spec.record import Notice, Record
from autotf.updating.standing import kept_model


def standing_rivals(fit: FittedModel, sample: Sample) -> list[Rival]:
    """The fit's rivals on a prepared sample, less any that the new data rules out, as a zero does one in logs."""
    kept = []
    for rival in fit.rivals:
        try:
            kept.append(rival._replace(model=kept_model(replace(fit, model=rival.model), sample, Record())))
        except InputError:
            continue
    return kept


def with_held_rivals(old: FittedModel, new: FittedModel, rivals: list[Rival]) -> FittedModel:
    """The policies "fixed" and "current" keep every rival's weight."""
    if lost := len(old.rivals) - len(rivals):
        note = Notice(f"{lost} of the rivals no longer suit the data. The chosen model has their weight.")
        new = replace(new, notes=(*new.notes, note))
    return reviewed(replace(new, rivals=tuple(rivals)))


def with_estimated_rivals(old: FittedModel, new: FittedModel, hold_arma: bool) -> FittedModel:
    """Those on the inputs keep their filters and weights. The others follow from the chosen model, as at first."""
    held: dict[str, Blocks] = {
        rival.reason: found.blocks for rival, found in zip(old.rivals, old.solutions[1:], strict=True)
    }
    gone, come = set(old.model.outliers) - set(new.model.outliers), set(new.model.outliers) - set(old.model.outliers)
    on_inputs = []
    for rival in standing_rivals(old, new.sample):
        if (rival.model.transfer, rival.model.shapes) == (old.model.transfer, old.model.shapes):
            continue
        model = rival.model.replace(
            outliers=tuple(dict.fromkeys([*(o for o in rival.model.outliers if o not in gone), *sorted(come)])),
            calendar=new.model.calendar,
            regressors=new.model.regressors,
        )
        if model.noise == old.model.noise or isinstance(new.options.noise, tuple):
            model = model.replace(noise=new.model.noise, mean=new.model.mean)
        found = solve(Problem.of(new.sample, model), model, held[rival.reason], None if hold_arma else SEARCH_TOLERANCE)
        if usable(found):
            on_inputs.append(Rival.of(found, rival.weight, rival.reason))
    return reviewed(replace(new, rivals=find_rivals(new, on_inputs, held if hold_arma else None)))
