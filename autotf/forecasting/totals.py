"""Growth in per cent, and totals or means by day, week, month, quarter or year, the part already observed included.

Their point forecasts follow from the published ones, so that the figures add up. Their intervals come from paths.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from autotf.data.closed import week_length
from autotf.data.sample import Floats, Sample
from autotf.data.span import closed_dates
from autotf.estimation.draws import interval
from autotf.forecasting.mixture import Distribution
from autotf.forecasting.sums import Subject, Sum, SumDistribution, draw_gaps, future_of, past_of, plan_for
from autotf.forecasting.tables import COLUMNS, checked_level, forecast
from autotf.identification.young import is_young
from autotf.model import limits
from autotf.model.calendar import SEASON
from autotf.model.errors import InputError
from autotf.model.limits import whole
from autotf.model.record import Notice

_GROWTH_PATHS = 10_000  # a 95% bound is then right to about 3% of a standard deviation
_TOTAL_PATHS = 20_000  # and then to about 2%
_PATHS_AT_ONCE = 2_500  # which bounds the memory
_DATES_KEPT = 24  # for which the shocks are drawn only once: 4 MB
_FREQUENCIES = {"day": "D", "week": "W-SUN", "month": "M", "quarter": "Q", "year": "Y"}


def growth(
    fit: Subject,
    horizon: int,
    lag: int | None,
    inputs: Any,
    regressors: Any,
    level: float,
) -> pd.DataFrame:
    """See `Fit.growth`."""
    sample, (inputs, regressors) = fit.sample, plan_for(fit, inputs, regressors)
    forecasts = forecast(fit, horizon, inputs, regressors, level)
    lag = growth_lag(sample, lag)
    figures = forecasts.to_numpy()[:, :3]
    notes = list(forecasts.attrs["notes"])

    first = len(sample.y) - lag  # the position of the first base
    values = np.append(past_of(fit), figures[:, 0])[first:]
    bases = values[:horizon]
    # A season that is always closed has no growth, and is no reason to refuse that of the others.
    closed = (bases == 0) & closed_dates(sample, first, first + horizon)
    across_zero = np.flatnonzero(((bases <= 0) & ~closed) | (figures[:, 0] < 0))
    if across_zero.size:
        step = int(across_zero[0])
        culprit = step if bases[step] <= 0 else step + lag
        raise InputError(
            f"Growth in per cent has no meaning across zero, and {fit.name!r} is {values[culprit]:.4g} in "
            f"{sample.timeline.text(first + culprit)}. Publish the change in its own units instead."
        )

    # On an observed base the bounds carry over. A base that is a gap or a forecast is uncertain too.
    table = _growth_rates(figures, bases[:, None])
    gaps = np.flatnonzero(np.isnan(sample.y[first : first + horizon]) & ~closed[:lag])
    uncertain = np.append(gaps, np.arange(lag, horizon))
    if uncertain.size:
        paths = future_of(fit, horizon, inputs, regressors).paths(_GROWTH_PATHS, 0)
        drawn_bases = np.vstack([draw_gaps(fit, first + gaps, _GROWTH_PATHS), paths[: max(horizon - lag, 0)]])
        lower, upper = interval(_growth_rates(paths[uncertain], drawn_bases), level, table[uncertain, 0])
        table[uncertain, 1], table[uncertain, 2] = lower, upper
    if gaps.size:
        dates = [sample.timeline.text(first + gap) for gap in gaps.tolist()]
        notes.append(Notice.of("growth_base_estimated", series=fit.name, dates=dates))
    table[closed] = np.nan
    frame = pd.DataFrame(table, forecasts.index, COLUMNS[:3])
    frame.attrs = {"notes": notes, "lag": lag}
    return frame


def growth_lag(sample: Sample, lag: int | None) -> int:
    """How many periods before each forecast its base lies; by default one cycle."""
    lag = whole("lag", sample.period if lag is None else lag, 1, limits.MAX_LENGTH)
    if lag > len(sample.y):
        raise InputError(
            f"Growth on {lag} periods before needs the value of {sample.timeline.text(len(sample.y) - lag)}, but "
            f"{sample.name!r} starts in {sample.timeline.text(0)}. Give a lag of at most {len(sample.y)}."
        )
    return lag


def _growth_rates(values: Floats, bases: Floats) -> Floats:
    """In per cent. Growth from a base that has sunk to zero has no bound."""
    from_zero = np.select([values > 0, values < 0], [np.inf, -np.inf], 1.0)
    return 100 * (np.divide(values, bases, out=from_zero, where=bases > 0) - 1)


class Spans(NamedTuple):
    """The span of the date ``before`` the sample, of each ``past`` date, and of each date ``ahead``.

    The dates ahead run to the end of the span that the horizon ends in.
    """

    before: pd.Period
    past: pd.PeriodIndex
    ahead: pd.PeriodIndex

    @property
    def last_whole(self) -> pd.Period | None:
        """The latest span that lies wholly within the sample."""
        earlier = self.past[(self.past > self.before) & (self.past < self.ahead[0])]
        return earlier[-1] if len(earlier) else None

    def length_of(self, span: pd.Period) -> int:
        """How many dates it has."""
        return int((self.past == span).sum() + (self.ahead == span).sum())


def totals(
    fit: Subject,
    horizon: int,
    by: str,
    inputs: Any,
    regressors: Any,
    level: float,
    how: str = "sum",
) -> pd.DataFrame:
    """See `Fit.totals`."""
    tail = 0.5 - checked_level(level) / 2
    checked_how(how)
    spans = spans_of(fit, horizon, by)
    future = future_of(fit, len(spans.ahead), inputs, regressors)
    history, points, sums = past_of(fit), future.point(), _draw_sums(future, spans)
    current, notes = spans.ahead[0], list(future.notes)
    gaps = np.isnan(fit.sample.y) & ~fit.sample.closed_at(0, len(history))
    if gaps[spans.past == current].any():
        notes.append(Notice.of("total_has_gaps", period=str(current)))
    if current == spans.before:
        notes.append(Notice.of("total_since_start", series=fit.name, start=fit.sample.timeline.text(0)))

    nothing = np.zeros(_TOTAL_PATHS)

    def total_of(span: pd.Period) -> tuple[float, Floats, float]:
        """The forecast, its draws and the part observed."""
        observed, coming = history[spans.past == span].sum(), spans.ahead == span
        centre, draws = observed + points[coming].sum(), observed + sums.get(span, nothing)
        divisor = spans.length_of(span) if how == "mean" else 1
        return centre / divisor, draws / divisor, observed / divisor

    # Each span's growth is on the one before it, if all of that is known.
    base, base_draws = 0.0, nothing
    if spans.last_whole is not None:
        base, base_draws, _ = total_of(spans.last_whole)
    rows = []
    for span in spans.ahead.unique():
        centre, draws, observed = total_of(span)
        lower, upper = np.quantile(draws, [tail, 1 - tail], method="nearest")  # whole for counts
        rates = [np.nan] * 3
        if base > 0 and centre >= 0:
            rate = 100 * (centre / base - 1)
            rates = [rate, *map(float, interval(_growth_rates(draws, base_draws), level, rate))]
        rows.append((centre, min(lower, centre), max(upper, centre), draws.std(), observed, *rates))
        base, base_draws = centre, draws
    table = pd.DataFrame(rows, spans.ahead.unique(), [*COLUMNS, "observed", "growth", "growth_lower", "growth_upper"])
    table.attrs["notes"] = notes
    return table


def checked_how(how: str) -> None:
    if how not in ("sum", "mean"):
        raise InputError(f'how must be "sum" or "mean", not {how!r}.')


def _draw_sums(future: Distribution | SumDistribution, spans: Spans) -> dict[pd.Period, Floats]:
    """Draws of each span's sum over the dates ahead. The paths come in lots, as only their sums are kept."""
    starts = np.flatnonzero(~spans.ahead.duplicated())
    sums = np.empty((len(starts), _TOTAL_PATHS))
    for seed, first in enumerate(range(0, _TOTAL_PATHS, _PATHS_AT_ONCE)):
        shocks = _shocks(seed)[: len(spans.ahead)] if len(spans.ahead) <= _DATES_KEPT else None
        sums[:, first : first + _PATHS_AT_ONCE] = np.add.reduceat(future.paths(_PATHS_AT_ONCE, seed, shocks), starts)
    return dict(zip(spans.ahead[starts], sums, strict=True))


@cache
def _shocks(seed: int) -> Floats:
    """Those that `Distribution.paths` would draw for a lot. They are the same for every series."""
    generator = np.random.default_rng(seed)
    generator.random(_PATHS_AT_ONCE)  # with which it picks each path's model
    return generator.standard_normal((_DATES_KEPT, _PATHS_AT_ONCE))


def spans_of(fit: Subject, horizon: int, by: str) -> Spans:
    """The spans that totals ``by`` day, week, month, quarter or year are taken over."""
    horizon, end = whole("horizon", horizon, 1, limits.MAX_HORIZON), len(fit.sample.y)
    spans = _span_of_each_date(fit, by, -1, end + horizon + limits.MAX_HORIZON)
    before, past, ahead = spans[0], spans[1 : end + 1], spans[end + 1 :]
    if ahead[0] == before and not _is_newcomer(fit):
        raise InputError(f"{fit.name!r} starts in the middle of {before}, so its total is unknown. Give more history.")
    ahead = ahead[ahead <= ahead[horizon - 1]]
    if len(ahead) > limits.MAX_HORIZON:
        raise InputError(f"{ahead[-1]} ends over {limits.MAX_HORIZON:,} periods ahead. Ask for shorter totals.")
    return Spans(before, past, ahead)


def _is_newcomer(subject: Subject) -> bool:
    """Whether it was zero before its first date, as its panel is older. Any other series may only lack that data."""
    if isinstance(subject, Sum):
        return all(map(_is_newcomer, subject.parts.values()))
    if subject.borrowed is None or subject.options.start:
        return False
    # Only a pool with more than a year of history lends a yearly cycle.
    yearly_cycle = "year" if subject.sample.timeline.cycle_lengths else SEASON
    return is_young(subject.sample) or yearly_cycle in subject.borrowed.shares


def _span_of_each_date(fit: Subject, by: str, start: int, stop: int) -> pd.PeriodIndex:
    """The span that each position starts in."""
    timeline = fit.sample.timeline
    if not timeline.unit:
        raise InputError(f"{fit.name!r} has no dates, so it has no weeks or years. Sum the paths of simulate().")
    try:
        frequency = pd.PeriodDtype(_FREQUENCIES.get(by, by)).freq
    except (TypeError, ValueError):
        names = ", ".join(map(repr, _FREQUENCIES))
        raise InputError(f"by must be {names}, or a frequency like 'W-SAT' or 'Y-JUN', not {by!r}.") from None
    dates = timeline.labels(start, stop)
    if isinstance(dates, pd.PeriodIndex):
        spans = dates.asfreq(frequency, "start")
    else:
        spans = pd.DatetimeIndex(dates).tz_localize(None).to_period(frequency)
    skipped = np.diff(spans.asi8) > 1
    if skipped.mean() > (0.5 if week_length(timeline) else 0):  # working days skip the weekend, and only that
        raise InputError(f"The periods of {fit.name!r} are longer than by={by!r}. Ask for longer totals.")
    return spans
