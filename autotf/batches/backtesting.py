"""Rolling-origin evaluation: does a model beat a naive forecast, and do the inputs or the panel help?

Every backtest takes three steps: `cut` the data at an origin, `score` the forecasts from there, and `summarise`.
"""

from collections.abc import Collection, Container, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from autotf.batches.fitting import PanelRequest, fit_panel
from autotf.batches.jobs import Job
from autotf.batches.runner import Runner, fit_many
from autotf.batches.workers import Failure
from autotf.data.aggregation import known_before
from autotf.data.alignment import align
from autotf.data.sample import Floats, PlacedSeries, Sample, trimmed
from autotf.data.split import DATE, ID
from autotf.forecasting.sums import last_tick
from autotf.forecasting.tables import checked_level, forecast, normal_margin
from autotf.identification.calendar.closures import with_closed
from autotf.identification.noise.seasonality import least_observations
from autotf.model import limits
from autotf.model.errors import InputError, suggestion
from autotf.model.limits import job_count, whole
from autotf.model.options import OPTIONS, Options
from autotf.model.record import Record
from autotf.updating.revisions import first_new, offset

WITH_INPUTS, WITHOUT_INPUTS, INPUTS_KNOWN, NAIVE = "with inputs", "without inputs", "inputs known", "seasonal naive"
TOGETHER, ALONE = "panel", "each alone"
ASSUMED = "assumed"
_LEAST_HISTORY = 16
_LONGEST_CYCLE_NEEDED = 24  # weekly series are often forecast before they have two years


@dataclass(frozen=True)
class Origins:
    """``count`` origins, ``step`` periods apart, the last of which leaves a whole ``horizon`` of data."""

    horizon: int
    count: int
    step: int
    level: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "horizon", whole("horizon", self.horizon, 1, limits.MAX_HORIZON))
        object.__setattr__(self, "count", whole("origins", self.count, 1, limits.MAX_HORIZON))
        object.__setattr__(self, "step", whole("step", self.step, 1, limits.MAX_LENGTH))
        object.__setattr__(self, "level", checked_level(self.level))

    @property
    def distances(self) -> list[int]:
        """How many periods before the end each lies, the earliest first."""
        return [self.horizon + self.step * k for k in reversed(range(self.count))]


# The three steps.


def cut(sample: Sample, end: int, known: Container[str] = ()) -> Sample:
    """What was known after the first ``end`` periods. Regressors and the inputs ``known`` keep their later values."""
    inputs = {
        name: series if name in known else known_before(series, sample.timeline, end, name)
        for name, series in sample.inputs.items()
    }
    return replace(sample, y=sample.y[:end], inputs=inputs)


def outcome(sample: Sample, end: int, horizon: int) -> Floats:
    """What followed the first ``end`` periods; NaN beyond the data."""
    return PlacedSeries(0, sample.y).window(end, end + horizon)


def score(past: Sample, actual: Floats, forecasts: Mapping[str, Floats], level: float) -> pd.DataFrame:
    """A row for each model and step ahead, with the seasonal naive forecast as a last model.

    Parameters
    ----------
    past
        The series up to the origin.
    actual
        Its values after that.
    forecasts
        By model, a row for each step, with the forecast and its bounds at this ``level``.
    """
    end, horizon = len(past.y), len(actual)
    forecasts = {**forecasts, NAIVE: _seasonal_naive(past, horizon, level)}
    steps = np.tile(np.arange(horizon), len(forecasts))
    medians, lower, upper = np.vstack([figures[:, :3] for figures in forecasts.values()]).T
    columns = {
        "model": np.repeat(list(forecasts), horizon),
        ID: past.name,
        "origin": past.timeline.label(end - 1),
        "horizon": steps + 1,
        DATE: past.timeline.labels(end, end + horizon)[steps],
        "actual": actual[steps],
        "forecast": medians,
        "lower": lower,
        "upper": upper,
        "scaled_error": (actual[steps] - medians) / _naive_error(past),
    }
    return pd.DataFrame(columns)


def summarise(scores: pd.DataFrame, by_horizon: bool = True) -> pd.DataFrame:
    """The mean errors and the coverage of each model, from the rows of `score`."""
    seen = scores.dropna(subset="actual")
    errors = seen["actual"] - seen["forecast"]
    measures = {
        "mae": errors.abs(),
        "rmse": errors**2,
        "mase": seen["scaled_error"].abs(),
        "coverage": seen["actual"].between(seen["lower"], seen["upper"]),
    }
    groups = pd.DataFrame(measures).groupby([seen["model"], seen["horizon"]] if by_horizon else seen["model"])
    table = groups.mean().assign(count=groups.size())
    table["rmse"] = np.sqrt(table["rmse"])
    if ASSUMED in scores:
        table = table.join(scores.groupby("model")[ASSUMED].first())
    models = pd.Index(scores["model"].unique())  # in the order in which they came
    return table.iloc[np.argsort(models.get_indexer(table.index.get_level_values("model")), kind="stable")]


def _seasonal_naive(past: Sample, horizon: int, level: float) -> Floats:
    """The forecast and its bounds, by date."""
    if len(past.y) <= past.period:  # no season has come twice, so the last value stands
        past = replace(past, timeline=replace(past.timeline, period=1))
    period, steps, changes = past.period, np.arange(horizon), _seasonal_changes(past)
    y = pd.Series(past.y)
    last_cycle = y.groupby(y.index % period).ffill().fillna(y.ffill()).to_numpy()[-period:]
    medians = last_cycle[steps % period]
    variance = (changes**2).sum() / max(len(changes), 1)
    margin = normal_margin(level) * np.sqrt(variance * (steps // period + 1))
    return np.column_stack([medians, medians - margin, medians + margin])


def _naive_error(past: Sample) -> float:
    """The scale of the MASE: the mean seasonal change, or in less than a cycle the mean change."""
    changes = _seasonal_changes(past) if len(past.y) > past.period else np.diff(past.y[~np.isnan(past.y)])
    return float(np.abs(changes).mean()) if changes.any() else np.nan


def _seasonal_changes(sample: Sample) -> Floats:
    changes = sample.y[sample.period :] - sample.y[: -sample.period]
    return changes[~np.isnan(changes)]


# One series.


def backtest(
    y: Any,
    inputs: Any = None,
    *,
    horizon: int = 12,
    origins: int = 12,
    step: int = 1,
    level: float = 0.95,
    regressors: Any = None,
    known: str | Iterable[str] | None = None,
    details: bool = False,
    n_jobs: int = 1,
    **options: Any,
) -> pd.DataFrame:
    """Identify the model afresh at each of several past dates, forecast, and compare with what followed.

    For the rows "with inputs", the inputs are cut at each origin too, and forecast where they are needed. For
    "inputs known" they keep their later values, as a planned price does. ``regressors`` always keep theirs.

    Parameters
    ----------
    y, inputs, regressors
        As for `identify`.
    horizon
        The steps ahead.
    origins, step
        How many origins, and how far apart. The last one leaves a whole horizon of data.
    level
        The coverage of the intervals.
    known
        The inputs that the rows "inputs known" take as known ahead; by default all. With ``[]`` there are no such rows.
    details
        Return every single forecast instead of the averages.
    n_jobs
        Processes, as in joblib. It never changes the results.
    options
        As for `identify`.

    Returns
    -------
    A row for each model ("with inputs", "without inputs", "inputs known", "seasonal naive") and horizon, with ``mae``,
    ``rmse``, ``mase`` (errors over the mean seasonal change before the origin), ``coverage`` and ``count``. If there
    are inputs, ``assumed`` says which of them the row took as known and which it forecast.
    """
    if unknown := sorted(options.keys() - OPTIONS.keys()):
        raise InputError(f"Unknown option {unknown[0]!r}. {suggestion(unknown[0], OPTIONS)}")
    chosen = Options(**options)
    sample = align(y, inputs, regressors, chosen.period, aggregate=chosen.aggregate)
    variants = {WITH_INPUTS: Variant(sample, chosen)} if sample.inputs else {}
    variants[WITHOUT_INPUTS] = _without_inputs(sample, chosen)
    if planned := known_inputs(known, sample.inputs):
        variants[INPUTS_KNOWN] = Variant(sample, chosen)
    scores = backtest_series(variants, Origins(horizon, origins, step, level), Runner(job_count(n_jobs)), planned)
    if sample.inputs:
        assumed = {WITH_INPUTS: _assumption(sample.inputs, ()), INPUTS_KNOWN: _assumption(sample.inputs, planned)}
        scores[ASSUMED] = scores["model"].map(assumed).fillna(_assumption((), ()))
    return scores.drop(columns=ID).rename(columns={DATE: "date"}) if details else summarise(scores)


def known_inputs(known: str | Iterable[str] | None, inputs: Collection[str]) -> tuple[str, ...]:
    """The inputs that the option ``known`` stands for."""
    if known is None:
        return tuple(inputs)
    if not isinstance(known, Iterable):
        raise InputError(f'known must name the inputs that are known ahead, as in ["price"], not {known!r}.')
    names = (known,) if isinstance(known, str) else tuple(map(str, known))
    for name in names:
        if name not in inputs:
            raise InputError(f"known names {name!r}, which is not an input. {suggestion(name, inputs)}")
    return names


def _assumption(inputs: Collection[str], known: Container[str]) -> str:
    """Such as "price known; temperature forecast"."""
    given, others = [name for name in inputs if name in known], [name for name in inputs if name not in known]
    parts = [f"{', '.join(names)} {how}" for names, how in ((given, "known"), (others, "forecast")) if names]
    return "; ".join(parts) or "no inputs"


class Variant(NamedTuple):
    """One way to model a series: with these inputs, and these options."""

    sample: Sample
    options: Options


def _without_inputs(sample: Sample, options: Options) -> Variant:
    of_filters = tuple(f"{name}." for name in sample.inputs)
    fixed = {name: value for name, value in options.fixed.items() if not name.startswith(of_filters)}
    return Variant(replace(sample, inputs={}), options.only_for_inputs(()).replace(fixed=fixed))


def backtest_series(
    variants: Mapping[str, Variant], origins: Origins, runner: Runner, known: Container[str] = ()
) -> pd.DataFrame:
    """The scores of each variant of one series, at each origin. That named `INPUTS_KNOWN` sees those ``known``."""
    sample = next(iter(variants.values())).sample
    ends = _ends(sample, origins)
    jobs = [
        Job(cut(data, end, known if label == INPUTS_KNOWN else ()), vars(options))
        for end in ends
        for label, (data, options) in variants.items()
    ]
    figures = dict(fit_many(jobs, runner, partial(_identify_and_forecast, origins)))
    for found in figures.values():
        if isinstance(found, Failure):
            raise InputError(found.reason)
    in_order = (figures[job] for job in jobs)
    tables = []
    for end in ends:
        forecasts = {label: next(in_order) for label in variants}
        tables.append(score(cut(sample, end), outcome(sample, end, origins.horizon), forecasts, origins.level))
    return pd.concat(tables, ignore_index=True)


def _identify_and_forecast(origins: Origins, job: Job) -> Floats:
    return forecast(job.identify(), origins.horizon, None, None, origins.level).to_numpy()


def _ends(sample: Sample, origins: Origins) -> list[int]:
    """For each origin, the number of periods known. An origin on a gap moves back to the last observation."""
    observed = np.flatnonzero(~np.isnan(sample.y))
    before = [observed[observed < len(sample.y) - distance] for distance in origins.distances]
    least = max(_LEAST_HISTORY, least_observations(min(sample.period, _LONGEST_CYCLE_NEEDED)))
    if len(before[0]) < least:
        raise InputError(
            f"{sample.name!r} has {len(before[0])} observations before the first of {origins.count} origins with "
            f"horizon {origins.horizon}, and needs {least}. Use fewer origins or a shorter horizon."
        )
    return sorted({int(positions[-1]) + 1 for positions in before})


# A panel.


def backtest_panel(
    samples: Mapping[str, Sample], request: PanelRequest, origins: Origins, known: str | Iterable[str] | None = None
) -> pd.DataFrame:
    """The scores of every series and aggregate. All are cut at the same date, so none learns of another's future."""
    if len({(sample.timeline.unit, sample.timeline.step) for sample in samples.values()}) > 1:
        raise InputError("A panel's backtest needs series of one frequency. Test each frequency on its own.")
    inputs = list(dict.fromkeys(name for sample in samples.values() for name in sample.inputs))
    planned = {name for sample in samples.values() for name, x in sample.inputs.items() if x.stop > len(sample.y)}
    named = planned.union(known_inputs(known, inputs))
    ways = {TOGETHER: planned} | ({INPUTS_KNOWN: named} if named > planned else {})
    tables = [table for back in origins.distances for table in _panel_scores(samples, request, origins, back, ways)]
    if not tables:
        raise InputError(
            f"No series has enough values {origins.horizon} periods before the end. Use a shorter horizon."
        )
    # An origin on a closed date has moved back to the last value, perhaps to the origin before it.
    scores = pd.concat(tables).drop_duplicates(["model", ID, "origin", "horizon"], ignore_index=True)
    if inputs:
        assumed = {label: _assumption(inputs, names) for label, names in (ways | {ALONE: planned}).items()}
        scores[ASSUMED] = scores["model"].map(assumed).fillna(_assumption((), ()))
    return scores


def _panel_scores(
    samples: Mapping[str, Sample], request: PanelRequest, origins: Origins, distance: int, known: Mapping[str, set[str]]
) -> Iterator[pd.DataFrame]:
    """``known`` holds the inputs that keep their later values, for the panel and for any rows "inputs known"."""
    horizon, level = origins.horizon, origins.level
    latest = max(last_tick(sample) for sample in samples.values())
    pasts, outcomes, not_begun = {}, {}, set()
    for name, sample in samples.items():
        periods_behind = (latest - last_tick(sample)) // sample.timeline.step
        end = len(sample.y) + periods_behind - distance
        observed = np.flatnonzero(~np.isnan(sample.y[: max(end, 0)]))
        if end <= 0:
            not_begun.add(name)
        elif len(observed) >= limits.MIN_OBSERVATIONS:
            last, outcomes[name] = int(observed[-1]) + 1, sample
            with suppress(InputError):  # it then fails in its fit
                outcomes[name] = with_closed(sample, request.options, Record())
            if outcomes[name].closed_at(last, end).all():  # a shop without Sundays is up to date on one
                pasts[name] = cut(sample, last, known[TOGETHER])

    # A part that had not begun counted as zero; an aggregate is tested only where all the others were up to date.
    sums = {name: [part for part in parts if part not in not_begun] for name, parts in request.sums.items()}
    sums = {name: parts for name, parts in sums.items() if parts and pasts.keys() >= set(parts)}
    request = replace(request, sums=sums)
    together = fit_panel(pasts, {}, request)
    forecasts = {TOGETHER: together.forecasts(horizon, level)}
    if request.pool:
        forecasts[ALONE] = fit_panel(pasts, {}, replace(request, pool=False)).forecasts(horizon, level)
    if INPUTS_KNOWN in known:
        told = {name: cut(samples[name], len(past.y), known[INPUTS_KNOWN]) for name, past in pasts.items()}
        forecasts[INPUTS_KNOWN] = fit_panel(told, {}, request, together.pools).forecasts(horizon, level)

    for name, parts in together.sums.items():
        pasts[name], outcomes[name] = together[name].sample, summed_values(name, [outcomes[part] for part in parts])
    for name, past in pasts.items():
        if all(name in tables for tables in forecasts.values()):
            figures = {model: tables[name].to_numpy() for model, tables in forecasts.items()}
            yield score(past, outcome(outcomes[name], first_new(past, outcomes[name]), horizon), figures, level)


def summed_values(name: str, parts: list[Sample]) -> Sample:
    """An aggregate's values, up to its last. A part counts as zero before it starts and where it is closed."""
    first = min(parts, key=lambda part: part.timeline.origin)
    y = np.zeros(max(first_new(part, first) for part in parts))
    for part in parts:
        start = offset(part, first)
        values = outcome(part, 0, len(y) - start)
        y[start:] += np.where(part.closed_at(0, len(values)) & np.isnan(values), 0.0, values)
    return Sample(name, first.timeline, y[: trimmed(0, y).stop])
