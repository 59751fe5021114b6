"""Rivals follow the revision policy of the model that they belong to."""

from dataclasses import replace

from autotf.data.sample import Sample
from autotf.estimation.fitted import FittedModel, Rival
from autotf.forecasting.checks import with_forecast_warnings
from autotf.forecasting.rivals import averaged
from autotf.model.errors import InputError
from autotf.model.record import Notice, Record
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
    new = replace(_carried(old, new, rivals), rivals=tuple(rivals))
    return with_forecast_warnings(new)


def with_estimated_rivals(old: FittedModel, new: FittedModel, hold_arma: bool) -> FittedModel:
    rivals = standing_rivals(old, new.sample)
    return with_forecast_warnings(averaged(_carried(old, new, rivals), rivals, hold_arma))


def _carried(old: FittedModel, new: FittedModel, rivals: list[Rival]) -> FittedModel:
    """The verdicts on the inputs stand until they are searched again, and so do their probabilities."""
    lost = len(old.rivals) - len(rivals)
    notes = (*new.notes, Notice.of("rivals_lost", count=lost)) if lost else new.notes
    return new.amended(
        notes=notes, probabilities={n: p for n, p in old.probabilities.items() if n in new.sample.inputs}
    )
