"""What an update keeps of the fit that it starts from: the model, and the reasons for it."""

import numpy as np

from autotf.data.sample import Sample
from autotf.estimation.fitted import FittedModel
from autotf.estimation.terms.almanac import note_date_changes, renewed
from autotf.identification.checks import check_fits
from autotf.identification.filters.alternatives import DOUBTS
from autotf.identification.noise.outliers import pinned_outliers
from autotf.model.errors import InputError
from autotf.model.record import Record
from autotf.model.specification import Model

_ALWAYS_AFRESH = {"update", "gaps", "holiday_dates", "provisional", "feedback"}


def kept_model(fit: FittedModel, sample: Sample, record: Record) -> Model:
    """The fit's model, checked against a prepared sample and less the outliers that now lie outside it."""
    model = fit.model
    if missing := [
        name for name in (*model.transfer, *model.regressors) if name not in sample.inputs | sample.regressors
    ]:
        raise InputError(f"The model of {fit.name!r} uses {missing[0]!r}, which the new data lacks. Give its values.")
    if model.outliers and (sample.timeline != fit.sample.timeline or len(sample.y) < len(fit.sample.y)):
        inside = pinned_outliers(sample, fit.options.replace(pinned_outliers=model.outliers), record)
        model = model.replace(outliers=inside)
    if (calendar := renewed(model.calendar, sample.timeline)) is not model.calendar:
        model = model.replace(calendar=calendar)
        note_date_changes(fit.model.calendar, calendar, record)
    if model.transfer or len(sample.y) < len(fit.sample.y):
        check_fits(sample, model)
    if found := without_log(model, sample):
        name, date, value = found
        option = "log" if name == sample.name else "log_inputs"
        raise InputError(
            f"The model takes logs of {name!r}, but {date} is {value:g}. Correct the value, or set {option}=False."
        )
    for name in sorted(sample.regressors.keys() - fit.sample.regressors.keys()):
        record.warn("regressor_new", regressor=name)
    return model


def without_log(model: Model, sample: Sample) -> tuple[str, str, float] | None:
    """The first series that the model takes logs of and that is not positive, with the date and the value."""
    logged = {sample.name: (0, sample.open_y)} if model.log else {}
    for name in model.log_inputs:
        if series := sample.inputs.get(name):
            logged[name] = series.start, series.window(series.start, len(sample.y))
    for name, (start, values) in logged.items():
        if (bad := np.flatnonzero(values <= 0)).size:
            return name, sample.timeline.text(start + bad[0]), float(values[bad[0]])
    return None


def was_never_searched(fit: FittedModel) -> bool:
    """Whether the model is a naive forecast or an exact pattern. Any other fallback is a model like the rest."""
    return any(decision.subject == "model" and not decision.pinned for decision in fit.decisions)


def carry_over(fit: FittedModel, policy: str, record: Record) -> None:
    """Keep the reasons for the choices that stand, each dated. What the data and residuals show is worked out anew."""
    outdated = _ALWAYS_AFRESH | ({"model", "residual_check"} if policy == "noise" else set())
    kept = [decision for decision in fit.decisions if decision.subject not in outdated]
    # Format 1 did not date them, so after one of its updates their age is unknown.
    updated = any(d.subject == "update" and d.choice != "complete" for d in fit.decisions)
    unknown = updated and not any(decision.carried for decision in kept)
    date = None if unknown else fit.sample.timeline.text(len(fit.sample.y) - 1)
    record.decisions = {decision.key: decision.carried_from(date) for decision in kept} | record.decisions
    record.evidence = dict(fit.evidence)
    for notice in (notice for notice in fit.warnings if notice.code in DOUBTS):  # the verdicts stand, so do these
        record.warn(notice)
    # A search of the noise ends its own fallbacks, but not those of a classical method's reading of a filter.
    if not was_never_searched(fit) and (policy != "noise" or fit.evidence):
        for notice in fit.warnings:
            if notice.kind == "fallback":
                record.warn(notice)
