"""The shocks of many series' paths, correlated as their one-step errors were.

A series' shock is a random blend of its errors at past dates, with the same blend for every series. Two series' shocks
then have the correlation of their errors, and no matrix of correlations is ever formed. Each series' paths follow
from its own fit alone, so they are the same in every sum and in every process.
"""

import zlib
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from autotf.data.sample import Floats
from autotf.estimation.fitted import FittedModel
from autotf.estimation.volatility import raw_shocks
from autotf.forecasting.mixture import Distribution

PATHS = 2_000  # a 95% bound is then right to about 2% of the interval's half-width
_DATES = 60  # a correlation is then known to about 0.13, and is still that of today
_LARGEST_ERROR = 3.0  # standard deviations; beyond it one date would decide a correlation
_PRIOR_DATES = 2.0  # at which the series is taken to have moved on its own


def joint_paths(fit: FittedModel, future: Distribution, count: int = PATHS, seed: int = 0) -> Floats:
    """A series' paths by date, each of which goes with the same path of every other series."""
    return future.paths(count, [seed, number_for(fit.name), 1], _joint_shocks(fit, len(future.dates), count, seed))


def _joint_shocks(fit: FittedModel, horizon: int, count: int, seed: int) -> Floats:
    """Standard normal shocks by date and path. Each date takes the same scores in another order."""
    scores = joint_scores(fit, max(count, PATHS), seed)
    return scores[_orders(_end(fit), horizon, len(scores), seed)[:, :count]]


def joint_scores(fit: FittedModel, count: int = PATHS, seed: int = 0) -> Floats:
    """One date's shocks, in pairs of opposite sign.

    The correlations of a series with n errors are shrunk by the root of n / (n + 2), so those of a young one fade.
    """
    errors, pairs, timeline = _latest_errors(fit), (count + 1) // 2, fit.sample.timeline
    dates = np.count_nonzero(errors)
    shared = dates / (dates + _PRIOR_DATES)
    blend = _blend(f"{timeline.unit} {timeline.step}", pairs, seed)
    own = np.random.default_rng([seed, number_for(fit.name)]).standard_normal(pairs)
    # Rolled, so that a date has the same column for series that end at different dates.
    scores = np.sqrt(shared) * blend @ np.roll(errors, _end(fit)) + np.sqrt(1 - shared) * own
    return np.concatenate([scores, -scores])


def number_for(text: str) -> int:
    """A seed that is the same in every process, as `hash` is not."""
    return zlib.crc32(text.encode("utf-8", "surrogatepass"))


def _end(fit: FittedModel) -> int:
    timeline = fit.sample.timeline
    return int(timeline.origin // timeline.step) + len(fit.sample.y)


def _latest_errors(fit: FittedModel) -> Floats:
    """With the outliers, which series share most. Scaled to a sum of squares of 1, and zero where there is none."""
    errors = np.zeros(_DATES)
    if not fit.solution.exact:
        latest = np.nan_to_num(raw_shocks(fit.solution, fit.known_outliers)[-_DATES:])
        errors[_DATES - len(latest) :] = latest
    if not errors.any():
        return errors
    cap = _LARGEST_ERROR * np.sqrt(np.mean(errors[errors != 0] ** 2))
    errors = np.clip(errors / cap, -1, 1)
    return errors / np.linalg.norm(errors)


@lru_cache(4)
def _blend(grid: str, count: int, seed: int) -> Floats:
    """By draw and past date. The columns are made exactly uncorrelated, which spares most of the sampling error."""
    draws = np.random.default_rng([seed, number_for(grid)]).standard_normal((count, _DATES))
    return draws @ np.linalg.inv(np.linalg.cholesky(draws.T @ draws / count)).T


@lru_cache(4)
def _orders(first: int, horizon: int, count: int, seed: int) -> NDArray[np.int64]:
    dates = range(first, first + horizon)
    return np.array([np.random.default_rng([seed, date % 2**64]).permutation(count) for date in dates])
