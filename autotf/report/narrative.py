"""A fit in plain words."""

from dataclasses import replace

import pandas as pd

from autotf.data.columns import source_of
from autotf.data.timeline import SPAN
from autotf.estimation.design import omega_names
from autotf.estimation.fitted import FittedModel
from autotf.model.messages.numbers import chance
from autotf.model.specification import date_text
from autotf.report.effects import effect_rounding, long_run_effect
from autotf.report.formatting import OUTLIER_NAMES, counted, interval_name, listed, period_name, rounded
from autotf.report.response_words import bend_in_words, response_in_words
from autotf.report.responses import response_of

_SIGNIFICANCE = 0.05
_IN_DOUBT = 0.2  # an input that was left out is mentioned from this probability of an effect
_OUTLIERS_NAMED = 3


def inputs_in_words(fit: FittedModel, effects: pd.DataFrame | None = None, level: float = 0.95) -> list[str]:
    """A paragraph on each input in the model, with its interval if ``effects`` are given; then one on the others."""
    paragraphs = [_input_paragraph(fit, name, effects, level) for name in fit.model.transfer]
    return list(filter(None, [*paragraphs, _left_out(fit)]))


def model_in_words(fit: FittedModel) -> str:
    """What the model has besides the inputs."""
    return " ".join(filter(None, [_noise_model(fit), _adjustments(fit), _outliers(fit), _rivals(fit)]))


def _input_paragraph(fit: FittedModel, name: str, effects: pd.DataFrame | None, level: float) -> str:
    response, model, interval = response_of(fit, name), fit.model, ""
    if effects is not None and response.has_long_run:
        figures = long_run_effect(response, effects)
        rounding = effect_rounding(response, figures)
        response, (_, lower, upper) = replace(response, rounding=rounding), map(rounding, figures)
        what = "effect" if response.is_static else "long-run effect"
        if lower != upper:
            interval = f" The {interval_name(level)} of the {what} is {lower} to {upper}."
    unit = period_name(fit.sample.timeline)
    text = response_in_words(response, fit.name, unit) + interval + bend_in_words(response, fit.name, unit)
    if model.log and name in model.log_inputs and response.has_long_run:
        text += f" The long-run elasticity is {rounded(response.filter.gain * response.shift_factor)}."
    probability = fit.probabilities.get(name, 1.0)
    if probability < 1 - _SIGNIFICANCE:
        text += f" The probability that {name} has an effect at all is {chance(probability)}."
    elif fit.sigma2 and (fit.pvalues[omega_names(name, model.transfer[name].h)] > _SIGNIFICANCE).all():
        text += " This effect is uncertain: none of its coefficients is significant at 5%."
    return text


def _left_out(fit: FittedModel) -> str:
    names = [name for name in fit.sample.inputs if name not in fit.model.transfer and name not in fit.sample.flags]
    if not names:
        return ""
    # An input that the user's own model omits, or that a fallback ignores, was never tested.
    why = ", for which no effect could be established" if fit.origin == "search" else ""
    text = f"The model leaves out {listed(names)}{why}."
    doubtful = [name for name in names if fit.probabilities.get(name, 0.0) >= _IN_DOUBT]
    if doubtful:
        chances = [f"{chance(fit.probabilities[name])} for {name}" for name in doubtful]
        text += f" The probability of an effect is still {listed(chances)}."
    return text


def _noise_model(fit: FittedModel) -> str:
    model, noise = fit.model, fit.model.noise
    kind = f"{'a seasonal' if noise.seasonal else 'an'} ARIMA{noise} model"
    if model.counts:
        kind += " of the logarithm of its mean, as it is a count"
    elif model.log:
        kind += f" of {model.scale.formula(fit.name)}" if model.scale.shift else " of its logarithm"
    if fit.origin in ("fallback", "naive"):
        return f"The search gave no model for {fit.name}, so a fallback stands in: {kind}."
    if model.transfer:
        text = f"The rest of {fit.name} follows its own past, by {kind}."
    else:
        text = f"The series {fit.name} is forecast from its own past, by {kind}."
    return text if fit.sigma2 else f"{text} The model fits exactly."


def _adjustments(fit: FittedModel) -> str:
    calendar = fit.model.calendar
    terms = [*calendar.effects, *dict.fromkeys(map(source_of, fit.model.regressors))]
    text = f"It allows for {listed(terms)}." if terms else ""
    if not (calendar.holidays or calendar.own):
        return text
    unused = "" if calendar else ", but none of its effects is in the model"
    return f"{text} The calendar used is {calendar.name!r}{unused}.".lstrip()


def _outliers(fit: FittedModel) -> str:
    outliers = fit.model.outliers
    if len(outliers) > _OUTLIERS_NAMED:
        kinds = [outlier.kind for outlier in outliers]
        counts = {name: kinds.count(kind) for kind, name in OUTLIER_NAMES.items() if kind in kinds}
        parts = [counted(count, name) if count > 1 else f"a {name}" for name, count in counts.items()]
    else:
        parts = [f"a {OUTLIER_NAMES[kind]} {_when(date_text(date))}" for kind, date in outliers]
    return f"It corrects for {listed(parts)}." if parts else ""


def _when(date: str) -> str:
    first, spans, last = date.partition(SPAN)
    return f"from {first} to {last}" if spans else f"at {date}"


def _rivals(fit: FittedModel) -> str:
    if not fit.rivals:
        return ""
    rivals = counted(len(fit.rivals), "rival")
    return f"The forecast averages this model, at a weight of {chance(fit.weights[0])}, with {rivals}."
