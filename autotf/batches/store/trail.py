"""A series' trail: the steps since it was identified. A correction goes back to the step that brought the wrong
value, and the steps from there are taken again. So the series ends as if the value had always been right.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from autotf.data.columns import source_of
from autotf.data.sample import Sample
from autotf.estimation.fitted import FittedModel
from autotf.identification.borrowing import Lender
from autotf.model.options import Options
from autotf.model.record import Figures, Record
from autotf.storage import parse_fit
from autotf.updating.changes import with_change_warnings
from autotf.updating.doubts import doubts_in, identified, is_as_doubted, sifted, value_at
from autotf.updating.policies import update_sample, widened
from autotf.updating.revisions import common_factor, differs, previous_values
from autotf.updating.screening import Screened

LONGEST_TRAIL = 25  # steps: two years of months, and the model that they start from
_MOST_CORRECTIONS = 12  # more changed values than this are a revision of the series, and no slips
_PLAINLY_WRONG = 2.0  # no routine revision changes a positive value by such a factor


@dataclass(frozen=True)
class Step:
    """An update under ``policy``, or with none an identification. Its data and options are in the model it gave."""

    policy: str | None
    #: Whether the settings named other inputs or regressors than before.
    other_inputs: bool = False
    #: Where its model is. A line's own step leaves them out.
    vintage: int | None = None
    sha256: str | None = None
    #: Values of its data that were corrected later, by date; None for one that was withdrawn.
    corrections: dict[str, float | None] = field(default_factory=dict)
    #: Whether a later run took it again, so that its stored model is no place to start from.
    outdated: bool = False

    def as_json(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value or name == "policy"}


class Stage:
    """A step in a worker's hands. Its stored model is parsed only if it is needed."""

    def __init__(self, step: Step, content: bytes, name: str) -> None:
        self.step, self._content, self._name = step, content, name
        self.screening: list[Screened] = []

    @classmethod
    def new(cls, step: Step, given: Sample, options: Options, doubts: Sequence[Figures] = ()) -> "Stage":
        stage = cls(step, b"", given.name)
        stage.given, stage.options, stage.doubts = given, options, list(doubts)
        return stage

    @cached_property
    def fit(self) -> FittedModel:
        return parse_fit(self._content, f"The model of {self._name!r} in vintage {self.step.vintage}", verified=True)

    @cached_property
    def options(self) -> Options:
        return self.fit.options

    @cached_property
    def doubts(self) -> list[Figures]:
        """Those that an identification takes over."""
        return doubts_in(self.fit.warnings)

    @cached_property
    def given(self) -> Sample:
        return _corrected(self.fit.sample.as_given(), self.step.corrections)

    def correct(self, date: str, value: float) -> None:
        correction = {date: None if math.isnan(value) else value}
        self.given = _corrected(self.given, correction)
        self.step = replace(self.step, corrections=self.step.corrections | correction)

    def take(self, before: "Stage | None", lender: Lender) -> None:
        """Work its model out from its data, and from the model of the stage before."""
        given, options = self.given, self.options
        if before is None or self.step.policy is None:
            self.fit = identified(given, options, self.doubts, lender)
            return
        old, record = before.fit, Record()
        sample, self.screening = sifted(old, given, options, True, record)
        if self.step.other_inputs:
            fit = update_sample(with_only(old, given.inputs, given.regressors), sample, "complete", options)
        else:
            fit = update_sample(old, sample, widened(self.step.policy, old.options, options), options)
        self.fit = with_change_warnings(fit, old, record)


def corrections(stage: Stage, given: Sample) -> dict[str, Figures]:
    """The stage's doubts that this data corrects, by date. A date before its start has only been left out."""
    doubts = doubts_in(stage.fit.warnings)
    factor = common_factor(stage.given, given) if doubts else 1.0
    return {
        doubt["date"]: doubt
        for doubt in doubts
        if given.timeline.position(doubt["date"]) >= 0
        and not is_as_doubted(doubt, value_at(given, doubt["date"]) / factor)
    }


def lies_before(stages: Sequence[Stage], given: Sample) -> bool:
    """Whether this data corrects a value that had entered the model before the trail begins."""
    return bool(_first_to_take(stages)) and any(
        not doubt["held"] and is_as_doubted(doubt, value_at(stages[0].given, date))
        for date, doubt in corrections(stages[-1], given).items()
    )


def carry_back(stages: Sequence[Stage], given: Sample, mending: bool = False) -> int:
    """Write the values that this data corrects into the stages that had them wrong. Returns the first of those.

    They are the values that were in doubt, and in a mend any value that an update brought or that was plainly wrong.
    """
    last, first = stages[-1], len(stages)
    factor, doubts = common_factor(last.given, given), corrections(last, given)
    before = previous_values(last.given, given)
    changed = np.flatnonzero(differs(before, given.y) & ~np.isnan(before + given.y))
    others = map(given.timeline.text, changed.tolist()) if mending and len(changed) <= _MOST_CORRECTIONS else ()
    for date in dict.fromkeys([*doubts, *others]):
        wrong, right, start = value_at(last.given, date), value_at(given, date) / factor, len(stages)
        while start and _is_wrong(value_at(stages[start - 1].given, date), wrong, doubts.get(date)):
            start -= 1
        plain = date in doubts or (right > 0 and not 1 / _PLAINLY_WRONG < wrong / right < _PLAINLY_WRONG)
        if start or plain:
            start = max(start, _first_to_take(stages))
            for stage in stages[start:]:
                stage.correct(date, right)
            first = min(first, start)
    return first


def walk(stages: Sequence[Stage], first: int, lender: Lender) -> None:
    """Take the steps from this one on. Any may bring a doubt to light that the next one's data corrects."""
    taken, tried = set[int](), set[tuple[int, str]]()
    while first < len(stages):
        while first > _first_to_take(stages) and stages[first - 1].step.outdated and first - 1 not in taken:
            first -= 1
        stage = stages[first]
        if first and (found := {(first, date) for date in corrections(stages[first - 1], stage.given)} - tried):
            tried |= found
            if (earlier := carry_back(stages[:first], stage.given)) < first:
                first = earlier
                continue
        stage.take(stages[first - 1] if first else None, lender)
        stage.step = replace(stage.step, outdated=stage is not stages[-1])
        taken.add(first)
        first += 1


def with_only(fit: FittedModel, inputs: Any, regressors: Any) -> FittedModel:
    """The fit less the stored values of what the settings no longer name, which would otherwise be carried on."""
    sources = set(map(source_of, regressors))
    sample = replace(
        fit.sample,
        inputs={name: series for name, series in fit.sample.inputs.items() if name in inputs},
        regressors={name: series for name, series in fit.sample.regressors.items() if source_of(name) in sources},
    )
    return replace(fit, sample=sample)


def _first_to_take(stages: Sequence[Stage]) -> int:
    """An update cannot be taken again without the model before it."""
    return int(stages[0].step.policy is not None)


def _is_wrong(value: float, wrong: float, doubt: Figures | None) -> bool:
    return value == wrong or (doubt is not None and is_as_doubted(doubt, value))


def _corrected(sample: Sample, values: dict[str, float | None]) -> Sample:
    y = sample.y.copy()
    y[list(map(sample.timeline.position, values))] = np.array(list(values.values()), float)
    return replace(sample, y=y)
