"""What the user is told of each input's posterior: its probability, its candidates, the decisions and the doubts."""

import math
from collections.abc import Mapping

import numpy as np

from autotf.identification.filters.candidates import Form
from autotf.identification.filters.posterior import Posterior, Weigher
from autotf.identification.filters.prior import BREAK_DELAY
from autotf.identification.noise.orders import differencing_text
from autotf.model.record import Figures, Record
from autotf.model.specification import Model

#: The warnings that are part of a verdict, and last as long as it does.
DOUBTS = ("inputs_alike", "season_fits_as_well", "break_fits_as_well", "event_doubtful")
_DOUBT = 0.05  # the probability from which another explanation is mentioned
_RUNNERS_UP = 4


def record_verdicts(weigher: Weigher, model: Model, findings: Mapping[str, Posterior | float], record: Record) -> None:
    """``findings`` has each input's posterior, or the probability that a first look gave it."""
    posteriors = {name: found for name, found in findings.items() if isinstance(found, Posterior)}
    probabilities = {name: found if isinstance(found, float) else found.probability for name, found in findings.items()}
    for name, posterior in posteriors.items():
        record.candidates[name] = posterior.candidates()
        total = np.logaddexp(posterior.effect, posterior.no_effect)
        shares = {rival: math.exp(weight - total) for rival, weight in posterior.rivals.items()}
        if name in model.transfer:
            # An input that could take this one's place has that explanation's share.
            probabilities |= {other: max(probabilities[other], share) for (_, other), share in shares.items() if other}
        _record_doubts(weigher, model, posterior, shares, record)
    for name in weigher.names:
        record.probabilities[name] = probabilities[name]
        _record_filter(model, name, probabilities[name], posteriors.get(name), record)
        if name in model.transfer:
            weigher.shapes(name).record(model, name, record)


def _record_filter(model: Model, name: str, probability: float, posterior: Posterior | None, record: Record) -> None:
    forms = posterior.forms() if posterior else {}
    if name in model.transfer:
        choice, reason = str(model.transfer[name]), "filter_most_probable"
        forms.pop(Form(model.transfer[name], model.shape_of(name)), None)
    elif posterior and posterior.likeliest.table.forbidden > posterior.likeliest.table.total:
        choice, reason = "no effect", "filter_of_wrong_sign"
    else:
        choice, reason = "no effect", "filter_gains_too_little"
    others = {str(form): probability * share for form, share in reversed(forms.items())}
    runners_up = tuple(sorted(others.items(), key=lambda item: -item[1])[:_RUNNERS_UP])
    record.decide("filter", choice, reason, probability, 0.5, runners_up, measure="probability", input=name)


def _record_doubts(
    weigher: Weigher, model: Model, posterior: Posterior, shares: Mapping[tuple[str, str], float], record: Record
) -> None:
    """A kept input gets a warning for each likely other explanation; one that lost to such an explanation, a note."""
    name, is_kept = posterior.name, posterior.name in model.transfer
    about, is_doubted = {"input": name, "series": weigher.sample.name}, False
    for (code, other), share in shares.items():
        if share < _DOUBT or posterior.probability < _DOUBT:
            continue
        figures: Figures = {"other": other} if other else {}
        if code == "break_fits_as_well":
            figures["delay"] = next(iter(posterior.forms())).order.b
            if figures["delay"] < BREAK_DELAY:
                continue
        is_doubted = True
        if is_kept:
            record.warn(code, **about, **figures)
        elif not other and share > 1 / 2:
            record.note(code, **about, **figures)
    # An event gives one test and no repetition, so short of strong evidence it is in doubt.
    if is_kept and not is_doubted and weigher.is_event(name) and posterior.probability < 1 - _DOUBT:
        record.warn("event_doubtful", **about)


def record_noise_change(old: Model, new: Model, name: str, record: Record) -> None:
    """Amend the decisions on the noise, where an input's posterior has overruled its search."""
    if new.log != old.log:
        record.decide("log", "logs" if new.log else "levels", "log_with_input", beside=name)
        record.decisions = {key: decision for key, decision in record.decisions.items() if key[0] != "input_log"}
    if new.noise != old.noise:
        record.decide("differencing", differencing_text(new.noise), "differencing_with_input", beside=name)
        record.decide("arma_orders", new.noise, "arma_orders_with_input", beside=name)
