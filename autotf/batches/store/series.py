"""The work on one series, from its task to its result and its files. A worker does it, and touches no folder."""

import dataclasses
import math
import traceback
from functools import partial
from typing import NamedTuple

import pandas as pd
from msgspec.structs import replace

from autotf import x13
from autotf.batches.store import answers
from autotf.batches.store.history import History, Past, with_only
from autotf.batches.store.planning import Task
from autotf.batches.store.results import ModelSummary, SeriesResult, SeriesWarning, as_line
from autotf.batches.store.vintages import model_file
from autotf.batches.workers import reason_of
from autotf.data.sample import PlacedSeries
from autotf.estimation.diagnostics import ljung_box, normality, seasonal_autocorrelation
from autotf.estimation.fitted import FittedModel
from autotf.estimation.terms.almanac import date_changes, dates_digest
from autotf.forecasting.distribution import Distribution, distribution
from autotf.forecasting.revision import revision
from autotf.identification.inputs.own_models import input_models
from autotf.identification.young import awaits_launch
from autotf.model.errors import InputError
from autotf.model.files import digest, encoded
from autotf.model.options import Options
from autotf.model.record import Notice, Record
from autotf.model.version import __version__
from autotf.report.rivals import reason_for
from autotf.storage import fit_text
from autotf.updating.policies import widened
from autotf.updating.rebasing import on_base_of
from autotf.updating.revisions import first_new, revised_sample
from autotf.updating.suspects import without_misdated


@dataclasses.dataclass(frozen=True)
class Assignment:
    """A series' task, with what it takes over from the vintage before."""

    task: Task
    past: Past
    #: The model files of the last steps of its past. They are read only when the series' turn comes.
    stored_models: tuple[bytes, ...] = ()

    def key(self) -> str:
        """Equal keys give equal results."""
        task = self.task
        asked = [task.options, task.horizon, task.level, task.adjust, task.adjust_options, task.policy, task.answers]
        context = [dates_digest(task.options), task.pools.digest, str(task.today), self.past]
        return digest(as_line([__version__, task.data.digest, asked, context]))


class Part(NamedTuple):
    """What an aggregate needs of a series, so that it need not read its model and forecast it again."""

    fit: FittedModel
    future: Distribution

    @classmethod
    def of(cls, fit: FittedModel, horizon: int) -> "Part":
        """Without the remarks and the detail by model, since thousands of parts wait in memory."""
        bare = dataclasses.replace(fit, input_models=input_models(fit), warnings=(), notes=(), decisions=())
        return cls(bare, dataclasses.replace(distribution(fit, horizon), members=[], input_futures=[]))


class Outcome(NamedTuple):
    """A result, and the series' files by their places in the vintage."""

    result: SeriesResult
    files: dict[str, bytes]
    part: Part | None = None


def run_series(assignment: Assignment) -> Outcome:
    """Never raises: this is the boundary at which any error becomes the reason for one series' failure."""
    task, record = assignment.task, Record()
    history = History(task.name, assignment.past, assignment.stored_models)
    try:
        if task.data.error:
            raise InputError(task.data.error)
        if task.policy is None:
            options = Options(**task.options)
            history.identify(without_misdated(task.sample(options), 0, options, record), options, task.pools.priors_for)
        else:
            _update(history, assignment, task.policy, record)
        return _success(assignment, history, record)
    except Exception as error:
        *_, (frame, _) = traceback.walk_tb(error.__traceback__)
        result = _findings(assignment, history)
        return Outcome(replace(result, failure=reason_of(error), cause=frame.f_code.co_name), {})


def failure(assignment: Assignment, reason: str) -> Outcome:
    """The outcome of a series whose worker gave none."""
    history = History(assignment.task.name, assignment.past, ())
    return Outcome(replace(_findings(assignment, history), failure=reason), {})


def _update(history: History, assignment: Assignment, policy: str, record: Record) -> None:
    task, other_inputs = assignment.task, assignment.past.other_inputs
    last = history.stages[-1]
    old = last.fit
    options = old.options.replace(**task.options)
    if options.method != "auto":  # as in `identify`
        options = options.replace(averaging=False)
    if awaits_launch(old.sample) and task.today is not None:
        history.identify(task.sample(options, is_launch=True), options, task.pools.priors_for)
        return
    y, inputs, regressors = task.data.series(known=old.sample.inputs)
    if task.data.is_empty:  # no data was given
        y, inputs, regressors = last.data.series(PlacedSeries(0, last.data.y), task.name), {}, {}
    keep_model = not other_inputs and widened(policy, old.options, options) != "complete"
    known = with_only(old, inputs, regressors) if other_inputs else old
    data = revised_sample(known, y, inputs, regressors, options, keep_model, record)
    data = without_misdated(data, first_new(old.sample, data), options, record)
    history.update(data, options, policy, task.pools.priors_for if task.pools else None)
    if history.out_of_reach:
        record.warn("trail_broken")


def _findings(assignment: Assignment, history: History) -> SeriesResult:
    """What was asked, and what was learnt of the new data. It is reported even if the series then fails."""
    task = assignment.task
    return SeriesResult(
        series=task.name,
        key=assignment.key(),
        horizon=task.horizon,
        level=task.level,
        data_sha256=task.data.digest,
        policy=task.policy,
        data=history.data_change,
        screening=history.stages[-1].screening if history.stages else [],
        corrected=history.corrected,
        mended=history.mended,
        rebased_by=None if history.rebased_by == 1 else history.rebased_by,
    )


def _success(assignment: Assignment, history: History, record: Record) -> Outcome:
    task, last = assignment.task, history.stages[-1]
    fit = last.fit
    record.merge(Record(notices=list(fit.warnings), notes=list(fit.notes)))
    figures = answers.published(fit, task, record)
    model = encoded(fit_text(fit))
    adjusted = answers.adjusted(task.name, partial(_adjust, fit, task), record) if task.adjust else answers.Adjusted()
    # The revision is made only on request, since it adds almost half to the time of an update.
    earlier = history.revised_model() if "revision" in task.answers else None
    result = replace(
        _findings(assignment, history),
        model_sha256=digest(model),
        policy=last.step.policy,
        summary=_summary(fit, record),
        coefficients=dict(fit.coefficients),
        warnings=list(map(SeriesWarning.of, record.notices)),
        suspects=list(fit.suspects),
        revision=revision_parts(fit, earlier, task.horizon) if earlier else {},
        holiday_dates=_holiday_changes(history),
        history=history.steps,
        **figures,
        **adjusted.fields,
    )
    files = {model_file(task.name): model} | adjusted.files(task.name)
    return Outcome(result, files, Part.of(fit, task.horizon) if task.is_part else None)


def _holiday_changes(history: History) -> str | None:
    if len(history.stages) < 2:
        return None
    before, now = (stage.fit.model.calendar for stage in history.stages[-2:])
    figures = date_changes(before, now)
    return str(Notice.of("holiday_dates_changed", **figures)) if figures else None


def _summary(fit: FittedModel, record: Record) -> ModelSummary:
    """The tests are made singly, since `FittedModel.tests` would also fit a model to each input."""
    model, sample, residuals, period = fit.model, fit.sample, fit.solution.residuals, fit.model.noise.period

    def figure(value: float) -> float | None:
        return float(value) if math.isfinite(value) and not fit.solution.exact else None

    filters = (
        f"{name} {order} in logs" if name in model.log_inputs else f"{name} {order}"
        for name, order in model.transfer.items()
    )
    return ModelSummary(
        log=bool(model.log),
        noise=str(model.noise),
        mean=bool(model.mean),
        transfer="; ".join(filters),
        regressors="; ".join(model.regressors),
        calendar="; ".join(model.calendar.terms),
        outliers="; ".join(map(str, model.outliers)),
        start=sample.timeline.text(0),
        end=sample.timeline.text(len(sample.y) - 1),
        nobs=int(fit.nobs),
        sigma=math.sqrt(fit.sigma2),
        llf=figure(fit.llf),
        aicc=figure(fit.aicc),
        bic=figure(fit.bic),
        ljung_box_p=figure(ljung_box(residuals, model.noise).pvalue),
        normality_p=figure(normality(residuals).pvalue),
        residual_seasonality_p=figure(seasonal_autocorrelation(residuals, period).pvalue) if period > 1 else None,
        calendar_name=model.calendar.name,
        shapes="; ".join(f"{name} {shape}" for name, shape in model.shapes.items()),
        chosen_weight=float(fit.weights[0]),
        rivals="; ".join(f"{rival.weight:.0%} {reason_for(rival)}" for rival in fit.rivals),
        notes=" ".join(record.notes),
    )


def _adjust(fit: FittedModel, task: Task) -> pd.DataFrame:
    options = dict(task.adjust_options)
    if options.get("earlier"):
        options["earlier"], _, _ = task.data.series()
    return x13.adjust(fit, str(task.adjust), **options)


def revision_parts(fit: FittedModel, earlier: FittedModel, horizon: int) -> dict[str, list[float]]:
    """Each part that is not zero, by date and on today's base. Empty if the two fits cannot be compared."""
    try:
        table = revision(fit, on_base_of(earlier, fit.sample.as_given(), Record()), horizon, None, None)
    except InputError:
        return {}
    columns = zip(table.columns, table.to_numpy().T, strict=True)
    return {part: values.tolist() for part, values in columns if values.any()}
