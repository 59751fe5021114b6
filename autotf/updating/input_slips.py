"""The inputs' new and revised values against their own models, and against the output where it has answered them."""

from contextlib import suppress
from typing import Any

import numpy as np

from autotf.data.sample import Sample
from autotf.estimation.design import Problem
from autotf.estimation.fitted import FittedModel
from autotf.estimation.solution import solve
from autotf.identification.inputs.completion import prepared
from autotf.identification.inputs.suspects import (
    Wild,
    confirmed,
    findings,
    is_recent,
    odd_values,
    setting_aside,
    warn_of_unanswered,
)
from autotf.model.errors import InputError
from autotf.model.record import Record
from autotf.updating.revisions import differs, offset
from autotf.updating.standing import kept_model

Row = tuple[Any, float, float, float, str, None, str]  # the fields of a `Screened`


def screened_inputs(fit: FittedModel, given: Sample, record: Record) -> tuple[Sample, list[Row]]:
    """The sample with the inputs' slips set aside, old and new, and a row for each value that is newly in doubt."""
    shift, sample, fresh, rows = offset(fit.sample, given), given.without_slips(), list[Wild](), list[Row]()
    if fit.options.method != "auto":
        return sample, rows
    for name in (name for name in fit.sample.inputs if name in sample.inputs):
        old, new = fit.sample.inputs[name].shifted(-shift), sample.inputs[name]
        if name not in fit.model.transfer and not old.slips:
            continue
        before = old.given().window(new.start, new.stop)
        same = set((new.start + np.flatnonzero(~differs(before, new.values))).tolist())
        standing = {t: float(old.values[t - old.start]) for t, _ in old.slips if t in same}
        sample = sample.with_input(name, new.setting_aside(standing))
        if name in fit.model.transfer:
            felt = shift + len(fit.sample.y) - fit.model.transfer[name].b
            odd = odd_values(sample, name)
            news = [w.estimates.keys() for w in odd if not same >= w.estimates.keys() or is_recent(w, felt)]
            wilds = confirmed(sample, odd) if news else []
            fresh += [w for w in wilds if w.estimates.keys() in news and w.estimates.keys() - standing.keys()]
    with suppress(InputError):  # the update says why the old model does not fit this data, or replaces it
        if fresh:
            ready = prepared(setting_aside(sample, fresh), Record())
            model = kept_model(fit, ready, Record())
            solution = solve(Problem.of(ready, model), model, fit.solution.blocks, None)
            found = list(findings(solution, fresh, fit.options, presumed=False))
            warn_of_unanswered(solution, found, record)
            rows = [row for wild, slip in found for row in _rows(sample, wild, slip)]
            sample = setting_aside(sample, (wild for wild, slip in found if slip))
    return sample, rows


def _rows(sample: Sample, wild: Wild, slip: bool) -> list[Row]:
    given, verdict = sample.inputs[wild.name].given(), "likely error" if slip else "possible error"
    return [
        (sample.timeline.label(t), float(given.values[t - given.start]), expected, wild.error, verdict, None, wild.name)
        for t, expected in wild.estimates.items()
    ]
