"""A series' update history: the steps since it was identified, and how a run adds to them or corrects them.

A corrected value is written into every step that had the wrong one. The steps are then replayed forwards from the
last model that no correction touches, so the series ends as if the value had always been right.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import msgspec
import numpy as np

from autotf.batches.store.results import DataChange, ScreenedValue, Step
from autotf.data.columns import source_of
from autotf.data.sample import PlacedSeries, Sample
from autotf.estimation.fitted import FittedModel
from autotf.identification.borrowing import PriorSource
from autotf.model.options import Options
from autotf.model.suspect import Suspect
from autotf.storage import parse_fit
from autotf.updating.policies import update_sample
from autotf.updating.rebasing import common_factor
from autotf.updating.revisions import count_changes, differs, offset, previous_values
from autotf.updating.suspects import identify_screened, screen_update, value_at

LONGEST_HISTORY = 25  # steps: two years of months, and the model that they start from
_MOST_CORRECTIONS = 12  # more changed values than this are a revision of the series, and no data errors
_MOST_NAMED = 6  # revised dates that a mend lists
_PLAINLY_WRONG = 2.0  # no routine revision changes a positive value by such a factor


@dataclass(frozen=True)
class Mend:
    """An update of a series by name. If it changes nothing, the findings of the last result stand."""

    #: The policy that the command itself gave, if any.
    asked_policy: str | None
    data: DataChange | None
    screening: list[ScreenedValue]


@dataclass(frozen=True)
class Past:
    """What a run takes over of a series from the vintage that it starts from."""

    #: The steps that led to its last model. Without any, the series is identified.
    steps: tuple[Step, ...] = ()
    suspects: tuple[Suspect, ...] = ()
    #: Whether the settings now name other inputs or regressors.
    other_inputs: bool = False
    mend: Mend | None = None
    #: In a batch, the factor by which its data was rebased.
    rebased_by: float = 1.0


class Stage:
    """A step with its data, its options and its model, which is read from ``stored_model`` only if it is needed."""

    def __init__(self, step: Step, stored_model: bytes, name: str) -> None:
        self.step, self.stored_model, self._name = step, stored_model, name
        self.screening: list[ScreenedValue] = []

    @classmethod
    def new(cls, step: Step, data: Sample, options: Options, suspects: Sequence[Suspect] = ()) -> "Stage":
        stage = cls(step, b"", data.name)
        stage.data, stage.options, stage.earlier_suspects = data, options, suspects
        return stage

    @cached_property
    def fit(self) -> FittedModel:
        label = f"The model of {self._name!r} in vintage {self.step.vintage}"
        return parse_fit(self.stored_model, label, verified=True)

    @cached_property
    def options(self) -> Options:
        return self.fit.options

    @cached_property
    def earlier_suspects(self) -> Sequence[Suspect]:
        """Those that an identification takes over."""
        return self.fit.suspects

    @cached_property
    def data(self) -> Sample:
        """As it was given, with any later corrections."""
        return _with_values(self.fit.sample.as_given(), self.step.corrections)

    def correct(self, date: str, value: float) -> None:
        correction = {date: None if math.isnan(value) else value}
        self.data = _with_values(self.data, correction)
        self.step = msgspec.structs.replace(self.step, corrections=self.step.corrections | correction)

    def estimate(self, before: "Stage | None", priors: PriorSource | None) -> None:
        """Work its model out from its data, and from the model of the stage before."""
        data, options = self.data, self.options
        if before is None or self.step.policy is None:
            self.fit = identify_screened(data, options, self.earlier_suspects, priors)
            return
        screening = screen_update(before.fit, data, options)
        self.screening = list(map(ScreenedValue.of, screening.values))
        self.fit = update_sample(screening, self.step.policy, options, self.step.other_inputs, priors)


class History:
    """A series' stages, oldest first, with what this run found. The findings hold even if the estimation fails."""

    def __init__(self, name: str, past: Past, stored_models: Sequence[bytes]) -> None:
        """``stored_models`` are the files of the last steps. The steps before those cannot be replayed."""
        unread = len(past.steps) - len(stored_models)
        self._name, self._past, self._unread = name, past, past.steps[:unread]
        self.stages = [Stage(step, model, name) for step, model in zip(past.steps[unread:], stored_models, strict=True)]
        self._published = [(stage.step, stage.stored_model) for stage in self.stages[-2:]]
        #: The dates that this run corrected, and whether a wrong value had entered before the first stage.
        self.corrected: list[str] = []
        self.out_of_reach = False
        #: Whether this run mends an update that had already brought its last date.
        self.mended = False
        self.data_change: DataChange | None = None
        #: The factor by which the data was rebased since the forecasts that this run revises.
        self.rebased_by = past.rebased_by

    @property
    def steps(self) -> list[Step]:
        return [*self._unread, *(stage.step for stage in self.stages)][-LONGEST_HISTORY:]

    def revised_model(self) -> FittedModel | None:
        """The model whose forecasts this run revises, as it was published. A mend revises those of the step before."""
        if len(self.stages) < 2:
            return None
        return Stage(*self._published[0 if self.mended else -1], self._name).fit

    def identify(self, data: Sample, options: Options, priors: PriorSource | None) -> None:
        self.stages = [Stage.new(Step(None), data, options, self._past.suspects)]
        self.stages[0].estimate(None, priors)

    def update(self, data: Sample, options: Options, policy: str, priors: PriorSource | None) -> None:
        """Bring the history up to date. Data with a later date adds a step; a mend takes the last step again."""
        last, mend = self.stages[-1], self._past.mend
        is_mend = mend is not None and not _reaches_further(data, last.data)
        self.mended = is_mend and last.step.policy is not None
        self.rebased_by = common_factor(self.stages[-2:][0].data if self.mended else last.data, data)
        if mend and self._is_unchanged(data, options, policy, mend):
            last.step = Step(last.step.policy, last.step.other_inputs)
            last.screening, self.data_change = mend.screening, mend.data
            return

        suspects = _corrected_suspects(last, data)
        revised = _revised_dates(last.data, data) if mend else []
        self.corrected = list(dict.fromkeys([*suspects, *revised[-_MOST_NAMED:]]))
        self.out_of_reach = self._entered_before_first_stage(suspects)
        other_errors = [date for date in revised if not math.isnan(value_at(data, date))] if is_mend else []
        kept, new = self._place_of_new_stage(data, options, policy, bool(suspects))
        first = self._carry_back(data, suspects, other_errors if len(other_errors) <= _MOST_CORRECTIONS else [])
        self.stages = [*kept, new]
        try:
            self._replay(min(first, len(kept)), priors)
        finally:
            self.data_change = DataChange(**count_changes(kept[-1].data, data)) if kept else None

    def _is_unchanged(self, data: Sample, options: Options, policy: str, mend: Mend) -> bool:
        """Whether a mend brings neither data nor settings, as when it only accepts warnings."""
        last = self.stages[-1]
        same_policy = last.step.policy == policy if last.step.policy else mend.asked_policy is None
        return same_policy and options == last.options and not self._past.other_inputs and _same_data(last.data, data)

    def _place_of_new_stage(
        self, data: Sample, options: Options, policy: str, corrects_suspect: bool
    ) -> tuple[list[Stage], Stage]:
        """The stages that stay, and the one that follows them."""
        last, mend, other_inputs = self.stages[-1], self._past.mend, self._past.other_inputs
        if not _reaches_further(data, last.data):
            only_data_changed = mend and not (mend.asked_policy or other_inputs or _same_data(last.data, data))
            if last.step.policy is None and only_data_changed:  # a batch's data is mended: identify it again
                return [], Stage.new(Step(None), data, options, last.earlier_suspects)
            if len(self.stages) > 1 and (mend or (corrects_suspect and last.step.policy == policy)):
                return self.stages[:-1], Stage.new(Step(policy, other_inputs or last.step.other_inputs), data, options)
        return self.stages, Stage.new(Step(policy, other_inputs), data, options)

    @property
    def _first_replayable(self) -> int:
        """An update cannot be replayed without the model before it."""
        return 0 if self.stages[0].step.policy is None else 1

    def _entered_before_first_stage(self, suspects: dict[str, Suspect]) -> bool:
        oldest = self.stages[0].data
        return self._first_replayable > 0 and any(
            not suspect.held_out and suspect.is_unchanged(value_at(oldest, date)) for date, suspect in suspects.items()
        )

    def _carry_back(self, data: Sample, suspects: dict[str, Suspect], other_errors: list[str]) -> int:
        """Write the corrected values into the stages that had them wrong. Returns the first of those stages.

        A value that the first stage already had, and that was neither suspect nor plainly wrong, is only revised.
        """
        stages, first = self.stages, len(self.stages)
        factor = common_factor(stages[-1].data, data)  # the stages stay on their own base
        for date in dict.fromkeys([*suspects, *other_errors]):
            wrong, right = value_at(stages[-1].data, date), value_at(data, date) / factor
            start = len(stages)
            while start and _has_value(stages[start - 1], date, wrong, suspects.get(date)):
                start -= 1
            plainly_wrong = right > 0 and not 1 / _PLAINLY_WRONG < wrong / right < _PLAINLY_WRONG
            if start > 0 or date in suspects or plainly_wrong:
                start = max(start, self._first_replayable)
                for stage in stages[start:]:
                    stage.correct(date, right)
                first = min(first, start)
        return first

    def _replay(self, first: int, priors: PriorSource | None) -> None:
        """Estimate the stages from this one on, or from after the last stored model that is not outdated."""
        stages = self.stages
        while first > self._first_replayable and stages[first - 1].step.outdated:
            first -= 1
        for index in range(first, len(stages)):
            stage, corrected = stages[index], set[str]()
            before = stages[index - 1] if index else None
            stage.estimate(before, priors)
            while _take_later_corrections(stages[index:], corrected):
                stage.estimate(before, priors)
            stage.step = msgspec.structs.replace(stage.step, outdated=stage is not stages[-1])


def _take_later_corrections(stages: Sequence[Stage], corrected: set[str]) -> bool:
    """Correct the first stage's suspect values from the later stages' data. True if there was any to correct.

    One error can hide another, which a later file then put right as a mere revision. ``corrected`` collects the
    dates, so that each is corrected once.
    """
    count = len(corrected)
    for index, later in enumerate(stages[1:], 1):
        for date in _corrected_suspects(stages[0], later.data).keys() - corrected:
            corrected.add(date)
            for stage in stages[:index]:
                stage.correct(date, value_at(later.data, date) / common_factor(stage.data, later.data))
    return len(corrected) > count


def _corrected_suspects(stage: Stage, data: Sample) -> dict[str, Suspect]:
    """The stage's suspect values that this data corrects, by date. A date before its start has only been left out."""
    suspects = [suspect for suspect in stage.fit.suspects if data.timeline.position(suspect.date) >= 0]
    factor = common_factor(stage.data, data) if suspects else 1.0
    return {each.date: each for each in suspects if not each.is_unchanged(value_at(data, each.date) / factor)}


def _has_value(stage: Stage, date: str, wrong: float, suspect: Suspect | None) -> bool:
    value = value_at(stage.data, date)
    return value == wrong or (suspect is not None and suspect.is_unchanged(value))


def _revised_dates(old: Sample, new: Sample) -> list[str]:
    """The dates whose values changed or were withdrawn."""
    before = previous_values(old, new)
    return list(map(new.timeline.text, np.flatnonzero(differs(before, new.y) & ~np.isnan(before)).tolist()))


def _reaches_further(new: Sample, old: Sample) -> bool:
    return len(new.y) > offset(old, new) + len(old.y)


def _same_data(old: Sample, new: Sample) -> bool:
    """The future values of the inputs count too."""

    def parts(sample: Sample) -> dict[str | None, PlacedSeries]:
        others = sample.inputs | sample.regressors
        return {None: PlacedSeries(0, sample.y), **{name: series.given() for name, series in others.items()}}

    was, now = parts(old), parts(new)
    # An input with too few values to be of use is stored empty.
    used = [name for name in now if name not in was or len(was[name].values)]
    return not offset(old, new) and all(
        name in was
        and (was[name].start, was[name].stop) == (now[name].start, now[name].stop)
        and not differs(was[name].values, now[name].values).any()
        for name in used
    )


def with_only(fit: FittedModel, inputs: Any, regressors: Any) -> FittedModel:
    """The fit less the stored values of what the settings no longer name, which would otherwise be carried on."""
    sources = set(map(source_of, regressors))
    sample = replace(
        fit.sample,
        inputs={name: series for name, series in fit.sample.inputs.items() if name in inputs},
        regressors={name: series for name, series in fit.sample.regressors.items() if source_of(name) in sources},
    )
    return replace(fit, sample=sample)


def _with_values(sample: Sample, values: dict[str, float | None]) -> Sample:
    y = sample.y.copy()
    y[list(map(sample.timeline.position, values))] = np.array(list(values.values()), float)
    return replace(sample, y=y)
