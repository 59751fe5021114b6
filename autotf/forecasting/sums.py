"""An aggregate is the sum of its parts: every figure of it is added up from theirs.

A `Question` asks one part for figures by date. The answers for fits and sums alike are made from `future_of`,
`past_of` and `added`.
"""

from collections import defaultdict
from collections.abc import Callable, Container, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import dropwhile, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from autotf.data.closed import Closed
from autotf.data.sample import Floats, PlacedSeries, Sample
from autotf.estimation.fitted import FittedModel
from autotf.forecasting.distribution import distribution
from autotf.forecasting.history import gap_errors, y_without_gaps
from autotf.forecasting.joint import PATHS, joint_paths
from autotf.forecasting.mixture import Distribution
from autotf.forecasting.plans import Plan, own_inputs
from autotf.model import limits
from autotf.model.errors import InputError
from autotf.model.limits import whole
from autotf.model.record import Notice

Sums = dict[str, list[str]]  # each aggregate's series, sorted
#: A part whose values come this many periods late is forecast across them. Any later, and it may as well have ceased.
_MOST_MISSED = 3
_MOST_VALUES = 12_000_000  # of paths that one question holds at once: 96 MB


class Figures(NamedTuple):
    """Arrays by name, with a row for each date up to the last one asked for; and what was assumed."""

    values: dict[str, Floats]
    notes: Sequence[Notice] = ()


#: Takes a fit, the number of dates ahead, and any further arguments.
Question = Callable[..., Figures]


def last_tick(sample: Sample) -> int:
    """The last date, counted in the timeline's unit."""
    return int(sample.timeline.origin + sample.timeline.step * (len(sample.y) - 1))


@dataclass
class _Total:
    """The running sum of the parts' answers. A part counts as zero before it starts."""

    values: dict[str, Floats] = field(default_factory=dict)
    noted: dict[str, dict[str, Notice]] = field(default_factory=lambda: defaultdict(dict))  # by code and part
    error: str | None = None

    def add(self, part: str, answer: Figures) -> None:
        for key, values in answer.values.items():
            total = self.values.get(key, values[:0])
            if len(total) < len(values):
                total = np.concatenate([np.zeros((len(values) - len(total), *values.shape[1:])), total])
            total[len(total) - len(values) :] += values
            self.values[key] = total
        for note in answer.notes:
            self.noted[note.code].setdefault(part, note)

    def notes(self) -> list[Notice]:
        """One for each kind, since thousands of parts may say the same."""
        firsts = ((*next(iter(by_part.items())), len(by_part) - 1) for by_part in self.noted.values())
        return [Notice.of("note_on_parts", part=part, note=str(note), more=more) for part, note, more in firsts]


@dataclass(eq=False)
class Hierarchy:
    """Sums over one set of fits. A question goes once to each part, and its answer serves all the sums that it is in.

    Parameters
    ----------
    series
        All the names that a plan may hold.
    also
        Called with each part once it has been forecast, while its distribution is still at hand.
    futures
        Parts' distributions that were made elsewhere. Each is dropped once it has been used.
    published
        Parts' forecasts that stand, even if an earlier release made them by other rules. The sums add up to these.
    """

    sums: Sums
    fits: Mapping[str, FittedModel]
    series: Container[str]
    also: Callable[[FittedModel], None] | None = None
    futures: dict[str, Distribution] = field(default_factory=dict)
    published: Mapping[str, Floats] = field(default_factory=dict)
    _answers: dict[Hashable, dict[str, _Total]] = field(default_factory=dict)

    def added(self, name: str, question: Question, horizon: int, *arguments: Hashable) -> Figures:
        key = question, horizon, arguments
        if name not in self._answers.get(key, ()):
            if len(self.sums) == 1:  # it may be asked about one plan after another
                self._answers.clear()
            most = _MOST_VALUES // (PATHS * max(horizon, 1))
            names = list(islice(dropwhile(lambda other: other != name, self.sums), most))
            self._answers[key] = self._add_up(names, question, horizon, arguments)
        total = self._answers[key][name]
        if total.error:
            raise InputError(f"The aggregate {name!r} cannot be formed. {total.error}")
        return Figures(dict(total.values), total.notes())

    def _add_up(
        self, names: list[str], question: Question, horizon: int, arguments: tuple[Hashable, ...]
    ) -> dict[str, _Total]:
        totals = {name: _Total() for name in names}
        users: dict[tuple[str, int], list[_Total]] = defaultdict(list)
        for name, total in totals.items():
            try:
                for part, behind in self.periods_behind(name).items():
                    users[part, behind].append(total)
            except InputError as error:
                total.error = str(error)
        for part, behind in sorted(users):
            fit = replace(self.fits[part])  # a copy, since what a fit derives and caches is many times its size
            try:
                if question is _future_of_part:
                    answer = self._future_of(fit, horizon + behind, arguments)
                else:
                    answer = question(fit, horizon + behind, *arguments)
            except InputError as error:
                for total in users[part, behind]:
                    total.error = total.error or f"In its part {part!r}: {error}"
            else:
                for total in users[part, behind]:
                    total.add(part, answer)
                if self.also and horizon:
                    self.also(fit)
        return totals

    def _future_of(self, fit: FittedModel, horizon: int, arguments: tuple[Any, ...]) -> Figures:
        """`_future_of_part`, with what has been made or published of this part already."""
        if future := self.futures.pop(fit.name, None):
            fit.latest_forecast[len(future.dates)] = future
        values, notes = _future_of_part(fit, horizon, *arguments)
        if fit.name in self.published:
            published = self.published[fit.name][:horizon]
            shift = np.pad(published - values["point"][: len(published)], (0, horizon - len(published)))
            values = {"point": values["point"] + shift, "paths": values["paths"] + shift[:, None]}
        return Figures(values, notes)

    def periods_behind(self, name: str) -> dict[str, int]:
        """For each part, by how many periods it ends before the latest of them."""
        samples = {part: self.fits[part].sample for part in self.sums[name]}
        latest = max(samples.values(), key=last_tick)
        grid, behind = latest.timeline, {}
        for part, sample in samples.items():
            behind[part], off_grid = divmod(last_tick(latest) - last_tick(sample), grid.step)
            if off_grid or (sample.timeline.unit, sample.timeline.step) != (grid.unit, grid.step):
                raise InputError(f"Its parts {part!r} and {latest.name!r} have dates of different frequencies.")
        return behind


class _NoModel(InputError, AttributeError):
    """An `AttributeError` too, as `hasattr` expects."""


@dataclass(frozen=True, eq=False)
class Sum:
    """One aggregate of a hierarchy. ``direct`` is a model of the sum itself, which its forecasts owe nothing to."""

    name: str
    hierarchy: Hierarchy
    direct: FittedModel | None = None

    @classmethod
    def of(cls, name: str, parts: Mapping[str, FittedModel], direct: FittedModel | None = None) -> "Sum":
        return cls(name, Hierarchy({name: sorted(parts)}, parts, parts), direct)

    def __getattr__(self, attribute: str) -> Any:
        """What only a model has."""
        if attribute.startswith("_"):
            raise AttributeError(attribute)
        if self.direct is None:
            raise _NoModel(f"{self.name!r} is the sum of its parts, and has no model of its own. Ask one of its parts.")
        return getattr(self.direct, attribute)

    @property
    def parts(self) -> dict[str, FittedModel]:
        return {part: self.hierarchy.fits[part] for part in self.hierarchy.sums[self.name]}

    @cached_property
    def _past(self) -> dict[str, Floats]:
        """From the first date at which every part is known, or had yet to begin."""
        past = self.hierarchy.added(self.name, _past_of_part, 0).values
        behind = self.hierarchy.periods_behind(self.name)
        cut = [len(fit.sample.y) + behind[part] for part, fit in self.parts.items() if fit.options.start]
        return {key: values[-min(cut, default=len(values)) :] for key, values in past.items()}

    @cached_property
    def sample(self) -> Sample:
        """A gap in a part is a gap in the sum, which is closed only where all its parts are."""
        latest = max((fit.sample for fit in self.parts.values()), key=last_tick)
        y, given, closed = self._past["y"], self._past["given"], self._past["open"] == 0
        timeline = latest.timeline.shifted(len(latest.y) - len(y))
        held_out = {timeline.text(t): given.item(t) for t in np.flatnonzero(np.isnan(y) & ~np.isnan(given)).tolist()}
        marks = Closed(timeline.origin, "".join(np.where(closed, "1", "0"))) if closed.any() else None
        return Sample(self.name, timeline, y, held_out=held_out, closed=marks)

    @property
    def y(self) -> pd.Series:
        return self.sample.series(PlacedSeries(0, self.sample.y), self.name)

    @property
    def completed(self) -> Floats:
        """The history with each part's gaps at their estimates."""
        return self._past["completed"]

    @cached_property
    def warnings(self) -> tuple[Notice, ...]:
        """Only what concerns the sum itself. A part's warnings are that part's."""
        behind = self.hierarchy.periods_behind(self.name)
        late = [part for part, fit in self.parts.items() if behind[part] and _dates_missed(fit, behind[part]).any()]
        end = self.sample.timeline.text(len(self.sample.y) - 1)
        own = self.direct.warnings if self.direct else ()
        return (Notice.of("parts_late", part=late[0], more=len(late) - 1, end=end), *own) if late else own

    @property
    def notes(self) -> tuple[Notice, ...]:
        return self.direct.notes if self.direct else ()

    @property
    def status(self) -> str:
        return "warning" if self.warnings else "ok"


#: What can be forecast.
Subject = FittedModel | Sum


@dataclass(frozen=True, eq=False)
class SumDistribution:
    """The parts' published forecasts added up, and their joint paths added up."""

    dates: pd.Index
    centre: Floats
    draws: Floats
    notes: list[Notice]

    def point(self) -> Floats:
        return self.centre

    def quantiles(self, scores: list[float]) -> Floats:
        """As `Distribution.quantiles`. A sum of medians is not the sum's median, so a bound may have to make room."""
        found, centre = np.quantile(self.draws, ndtr(scores), axis=1).T, self.centre[:, None]
        return np.where(np.sign(found - centre) * np.sign(scores) > 0, found, centre)

    def deviation(self) -> Floats:
        return self.draws.std(axis=1)

    def paths(self, count: int, seed: int, _shocks: Floats | None = None) -> Floats:
        """Its draws in turn, which need no shocks; each seed goes on where the one before stopped."""
        return self.draws[:, (seed * count + np.arange(count)) % self.draws.shape[1]]


def added(subject: Subject, question: Question, horizon: int, *arguments: Hashable) -> Figures:
    """A fit's answer, or the sum of an aggregate's parts' answers."""
    if isinstance(subject, Sum):
        return subject.hierarchy.added(subject.name, question, horizon, *arguments)
    return question(subject, horizon, *arguments)


def plan_for(subject: Subject, inputs: Any, regressors: Any = None) -> tuple[Any, Any]:
    """The future values that a user gave, as a question takes them. A fit takes them as they are."""
    if not isinstance(subject, Sum):
        inputs = own_inputs(subject.sample, inputs)
        require_next_row(subject.sample, inputs, regressors)
        return inputs, regressors
    if isinstance(inputs, Plan):
        return inputs, None
    samples = (fit.sample for fit in subject.parts.values())
    return Plan.of([inputs, regressors], samples, subject.hierarchy.series), None


def require_next_row(sample: Sample, *tables: Any) -> None:
    """Later rows of a series that counts from 0 must not skip a number.

    Formats 1 to 3 numbered rows from 0 and kept no trace of a file's counter, so such a skip is most likely a shift.
    """
    timeline, end = sample.timeline, len(sample.y)
    if timeline.unit or timeline.origin:
        return
    for table in tables:
        for part in table.values() if isinstance(table, Mapping) else [table]:
            is_numbered = isinstance(part, pd.Series | pd.DataFrame) and part.index.dtype.kind in "iu"
            if is_numbered and len(part) and part.index.min() > end * timeline.step:
                raise InputError(
                    f"The data starts at row {part.index.min()}, but the rows of {sample.name!r} count from 0, so the "
                    f"next is {timeline.text(end)}. Number it on from there, with blanks for any rows that it lacks."
                )


def future_of(subject: Subject, horizon: int, inputs: Any, regressors: Any) -> Distribution | SumDistribution:
    """The distribution that forecasts, totals and growth are summaries of."""
    inputs, regressors = plan_for(subject, inputs, regressors)
    if isinstance(subject, Sum):
        return summed_future(subject, horizon, inputs, PATHS, 0)
    return distribution(subject, horizon, inputs, regressors)


def summed_future(total: Sum, horizon: int, plan: Plan | None, count: int, seed: int) -> SumDistribution:
    horizon, end = whole("horizon", horizon, 1, limits.MAX_HORIZON), len(total.sample.y)
    values, notes = added(total, _future_of_part, horizon, plan, count, seed)
    dates = total.sample.timeline.labels(end, end + horizon)
    return SumDistribution(dates, values["point"][-horizon:], values["paths"][-horizon:], list(notes))


def past_of(subject: Subject) -> Floats:
    """The history with its gaps estimated."""
    return subject.completed if isinstance(subject, Sum) else y_without_gaps(subject)


def draw_gaps(subject: Subject, positions: np.ndarray, count: int) -> Floats:
    """Draws of the missing values at these positions."""
    scores = np.random.default_rng(1).standard_normal((len(positions), count))
    if not len(positions):
        return scores
    estimates = past_of(subject)[positions, None]
    if isinstance(subject, Sum):
        variances = added(subject, _gap_variances, 0).values["variance"][-len(subject.sample.y) :]
        return estimates + np.sqrt(variances[positions, None]) * scores
    return subject.model.scale.moved(estimates, gap_errors(subject, positions)[:, None] * scores)


# The questions to a part. One that ends early is asked for that many more dates.


def _future_of_part(fit: FittedModel, horizon: int, plan: Plan | None, count: int, seed: int) -> Figures:
    future = distribution(fit, horizon, own_inputs(fit.sample, plan))
    return Figures({"point": future.point(), "paths": joint_paths(fit, future, count, seed)}, future.notes)


def _dates_missed(fit: FittedModel, behind: int) -> np.ndarray:
    """Whether it should have had a value at each date after its last. A shop without Sundays is not late on one."""
    missed = ~distribution(replace(fit), min(behind, limits.MAX_HORIZON)).closed
    if missed.sum() > _MOST_MISSED:
        end = fit.sample.timeline.text(len(fit.sample.y) - 1)
        raise InputError(
            f"It ends in {end}, {behind} periods before another part. Give its values, as zeros if it has ceased."
        )
    return missed


def _past_of_part(fit: FittedModel, behind: int) -> Figures:
    sample = fit.sample
    closed = sample.closed_at(0, len(sample.y))
    y, given = (np.where(closed & np.isnan(values), 0.0, values) for values in (sample.y, sample.as_given().y))
    past = {"y": y, "given": given, "completed": y_without_gaps(fit), "open": 1.0 * ~closed}
    if not behind:
        return Figures(past)
    missed = _dates_missed(fit, behind)
    gaps = np.where(missed, np.nan, 0.0)
    later = {"y": gaps, "given": gaps, "completed": distribution(fit, behind).point(), "open": missed}
    return Figures({key: np.append(values, later[key]) for key, values in past.items()})


def _gap_variances(fit: FittedModel, behind: int) -> Figures:
    sample = fit.sample
    variances = np.zeros(len(sample.y))
    gaps = np.flatnonzero(np.isnan(sample.y) & ~sample.closed_at(0, len(sample.y)))
    gaps = np.intersect1d(gaps, fit.solution.problem.gaps + fit.solution.problem.start) if gaps.size else gaps
    if gaps.size:
        variances[gaps] = (gap_errors(fit, gaps) * fit.model.scale.slope(y_without_gaps(fit)[gaps])) ** 2
    return Figures({"variance": np.append(variances, distribution(fit, behind).deviation() ** 2 if behind else [])})
