"""Forecasts of quarterly and yearly totals or means, the part already observed included, and their growth."""

from typing import Any

import numpy as np
import pandas as pd

from autotf.data.sample import Floats
from autotf.data.span import closed_dates
from autotf.estimation.draws import interval
from autotf.estimation.effects import interpolated
from autotf.estimation.fitted import FittedModel
from autotf.estimation.prediction import unlogged
from autotf.forecasting.distribution import Source, distribution
from autotf.forecasting.tables import COLUMNS, checked_level, forecast
from autotf.model import limits
from autotf.model.errors import InputError
from autotf.model.limits import whole
from autotf.model.record import Notice

# Forecasts of growth, in per cent on an earlier date.


_GROWTH_PATHS = 10_000  # a 95% bound is then right to about 3% of a standard deviation


def growth(
    fit: FittedModel,
    horizon: int,
    lag: int | None,
    inputs: Any,
    regressors: Any,
    level: float,
    source: Source = distribution,
) -> pd.DataFrame:
    """See `Fit.growth`."""
    sample, levels = fit.sample, forecast(fit, horizon, inputs, regressors, level, source=source)
    future, figures = source(fit, horizon, inputs, regressors), levels.to_numpy()[:, :3]
    lag = whole("lag", sample.period if lag is None else lag, 1, len(sample.y))
    first, notes = len(sample.y) - lag, list(levels.attrs["notes"])
    course = np.append(filled(fit), figures[:, 0])[first:]
    bases = course[:horizon]
    # A season that is always closed has no growth, and is no reason to refuse that of the others.
    closed = (bases == 0) & closed_dates(sample, first, first + horizon)
    if (bad := np.flatnonzero(((bases <= 0) & ~closed) | (figures[:, 0] < 0))).size:
        place = int(bad[0]) + (0 if bases[bad[0]] <= 0 else lag)
        raise InputError(
            f"Growth in per cent has no meaning across zero, and {fit.name!r} is {course[place]:.4g} in "
            f"{sample.timeline.text(first + place)}. Publish the change in its own units instead."
        )
    table = rates(figures, bases[:, None])
    gaps = np.flatnonzero(np.isnan(sample.y[first : first + horizon]) & ~closed[:lag])
    if (uncertain := np.append(gaps, np.arange(lag, horizon))).size:
        paths = future.paths(_GROWTH_PATHS, 0)
        drawn = np.vstack([_at_gaps(fit, first + gaps), paths[: max(horizon - lag, 0)]])
        table[uncertain, 1:] = np.transpose(interval(rates(paths[uncertain], drawn), level, table[uncertain, 0]))
    if gaps.size:
        dates = [sample.timeline.text(first + gap) for gap in gaps.tolist()]
        notes.append(Notice.of("growth_base_estimated", series=fit.name, dates=dates))
    table[closed] = np.nan
    frame = pd.DataFrame(table, future.dates, COLUMNS[:3])
    frame.attrs = {"notes": notes, "lag": lag}
    return frame


def rates(values: Floats, bases: Floats) -> Floats:
    """In per cent. Growth from a base that has sunk to zero has no bound."""
    endless = np.where(values > 0, np.inf, np.where(values < 0, -np.inf, 1.0))
    return 100 * (np.divide(values, bases, out=endless, where=bases > 0) - 1)


def filled(fit: FittedModel) -> Floats:
    """y with each gap at its estimate."""
    values, y = interpolated(fit.solution), fit.sample.y
    values = np.pad(unlogged(values) if fit.model.log else values, (len(y) - len(values), 0), "edge")
    return np.where(np.isnan(y), values * ~fit.sample.closed_at(0, len(y)), y)


def _at_gaps(fit: FittedModel, positions: np.ndarray) -> Floats:
    """Draws of the missing values at these positions."""
    solution = fit.solution
    places = np.searchsorted(solution.problem.gaps + solution.problem.start, positions)
    errors = np.linalg.norm(solution.inverse_factor[:, places], axis=0) * np.sqrt(fit.sigma2)
    shocks = errors[:, None] * np.random.default_rng(1).standard_normal((len(positions), _GROWTH_PATHS))
    values = filled(fit)[positions, None]
    return values * unlogged(shocks) if fit.model.log else values + shocks


# Forecasts of quarterly and yearly totals or means, the part already observed included, and their growth.


_SPANS = {"month": "M", "quarter": "Q", "year": "Y"}
_PATHS = 20_000  # a 95% bound is then right to about 2% of the total's standard deviation


def totals(
    fit: FittedModel,
    horizon: int,
    by: str,
    inputs: Any,
    regressors: Any,
    level: float,
    how: str = "sum",
    source: Source = distribution,
) -> pd.DataFrame:
    """See `Fit.totals`."""
    tail = 0.5 - checked_level(level) / 2
    if how not in ("sum", "mean"):
        raise InputError(f'how must be "sum" or "mean", not {how!r}.')
    before, past, ahead = spans_of(fit, horizon, by)
    future, history = source(fit, len(ahead), inputs, regressors), filled(fit)
    medians, paths, notes = future.quantiles([0.0])[:, 0], future.paths(_PATHS, 0), list(future.notes)
    if (np.isnan(fit.sample.y) & ~fit.sample.closed_at(0, len(past)))[past == ahead[0]].any():
        notes.append(Notice.of("total_has_gaps", period=str(ahead[0])))

    def figure(span: pd.Period) -> tuple[float, Floats, float]:
        """The forecast, its draws and the part observed."""
        known, coming = past == span, ahead == span
        observed, count = history[known].sum(), known.sum() + coming.sum() if how == "mean" else 1
        centre, sums = observed + medians[coming].sum(), observed + paths[coming].sum(axis=0)
        return centre / count, sums / count, observed / count

    rows, previous = [], ahead[0] - 1
    complete = previous != before and (past == previous).any()
    base, bases, _ = figure(previous) if complete else (0.0, np.zeros(_PATHS), 0.0)
    for span in ahead.unique():
        centre, sums, observed = figure(span)
        lower, upper = np.quantile(sums, [tail, 1 - tail])
        growth = [np.nan] * 3
        if base > 0 <= centre:
            rate = 100 * (centre / base - 1)
            growth = [rate, *map(float, interval(rates(sums, bases), level, rate))]
        rows.append((centre, min(lower, centre), max(upper, centre), sums.std(), observed, *growth))
        base, bases = centre, sums
    table = pd.DataFrame(rows, ahead.unique(), [*COLUMNS, "observed", "growth", "growth_lower", "growth_upper"])
    table.attrs["notes"] = notes
    return table


def spans_of(fit: FittedModel, horizon: int, by: str) -> tuple[pd.Period, pd.PeriodIndex, pd.PeriodIndex]:
    """The span of the date before the sample, of each date in it, and of each up to the end of the horizon's last."""
    horizon, end = whole("horizon", horizon, 1, limits.MAX_HORIZON), len(fit.sample.y)
    spans = _spans(fit, by, -1, end + horizon + limits.MAX_HORIZON)
    before, past, ahead = spans[0], spans[1 : end + 1], spans[end + 1 :]
    if ahead[0] == before:
        raise InputError(f"{fit.name!r} starts in the middle of {before}, so its total is unknown. Give more history.")
    ahead = ahead[ahead <= ahead[horizon - 1]]
    if len(ahead) > limits.MAX_HORIZON:
        raise InputError(f"{ahead[-1]} ends over {limits.MAX_HORIZON:,} periods ahead. Ask for shorter totals.")
    return before, past, ahead


def _spans(fit: FittedModel, by: str, start: int, stop: int) -> pd.PeriodIndex:
    """The quarter or year that each position starts in."""
    timeline = fit.sample.timeline
    if not timeline.unit:
        raise InputError(f"{fit.name!r} has no dates, so it has no quarters or years. Sum the paths of simulate().")
    try:
        frequency = pd.PeriodDtype(_SPANS.get(by, by)).freq
    except (TypeError, ValueError):
        raise InputError(f'by must be "month", "quarter", "year" or a fiscal year like "Y-JUN", not {by!r}.') from None
    dates = timeline.labels(start, stop)
    if isinstance(dates, pd.PeriodIndex):
        spans = dates.asfreq(frequency, "start")
    else:
        spans = pd.DatetimeIndex(dates).tz_localize(None).to_period(frequency)
    if (np.diff(spans.asi8) > 1).any():
        raise InputError(f"The periods of {fit.name!r} are longer than by={by!r}. Ask for longer totals.")
    return spans
