"""The warnings of an update about what changed: the history's span, the forecasts and sigma."""

import math
from contextlib import suppress

import numpy as np
from scipy.special import ndtri

from autotf.data.sample import Sample
from autotf.estimation.fitted import FittedModel
from autotf.forecasting.distribution import distribution
from autotf.model import limits
from autotf.model.errors import InputError
from autotf.model.record import Record
from autotf.updating.revisions import offset, previous_values
from autotf.updating.screening import compared_steps

# A move is large if it leaves the earlier interval of the first coverage, or leaves that of the second and is this
# share of a positive series' size.
FAR_LEVEL, NEAR_LEVEL, LARGE_SHARE = 0.99, 0.5, 0.2
# In 200 observations, one error of 11 standard deviations raises sigma by this factor.
LARGE_SIGMA_RATIO = 1.25
_CHANCE_DEVIATIONS = 4.0  # in a short series, sigma must also move by more than one such error would move it
_ROUNDING = 1e-9


def with_change_warnings(fit: FittedModel, earlier: FittedModel, record: Record) -> FittedModel:
    """The updated fit with the record's remarks and those on what changed since an earlier one, ahead of its own."""
    asked = earlier.options.start != fit.options.start
    _warn_of_span(earlier.sample.as_given(), fit.sample.as_given(), asked, record)
    _warn_of_moves(earlier, fit, record)
    return fit.amended(warnings=(*record.notices, *fit.warnings), notes=(*record.notes, *fit.notes))


def _warn_of_span(old: Sample, new: Sample, asked: bool, record: Record) -> None:
    """Say if the history became shorter or longer. ``asked`` tells that the user changed its start."""
    shift, text = offset(old, new), new.timeline.text
    if shift:
        figures = {"history": "longer" if shift > 0 else "shorter", "start": text(0), "was": text(shift)}
        if asked:
            record.note("start_moved_as_asked", series=new.name, **figures)
        else:
            record.warn("start_moved", series=new.name, **figures)
    if (end := shift + len(old.y)) > len(new.y):
        record.warn("end_lost", series=new.name, was=text(end - 1), first=text(0), last=text(len(new.y) - 1))
    if (gone := np.flatnonzero(np.isnan(new.y) & ~np.isnan(previous_values(old, new)))).size:
        record.warn("values_lost", series=new.name, date=text(gone[0]), more=len(gone) - 1 or None)


def _warn_of_moves(old: FittedModel, new: FittedModel, record: Record) -> None:
    """Say if the forecasts or sigma moved by more than the old model allowed for."""
    added = len(new.sample.y) - len(old.sample.y) - offset(old.sample, new.sample)
    for horizon in (compared_steps(new.sample), 1):
        with suppress(InputError):  # a regressor's known future may not reach so far
            if 0 <= added <= limits.MAX_HORIZON - horizon:
                _warn_of_forecasts(old, new, added, horizon, record)
            break
    if old.model.log == new.model.log and old.sigma2 and new.sigma2:
        ratio = math.sqrt(new.sigma2 / old.sigma2)
        chance = math.sqrt(1 + _CHANCE_DEVIATIONS**2 / min(old.nobs, new.nobs))
        if max(ratio, 1 / ratio) > max(LARGE_SIGMA_RATIO, chance):
            was, now = (float(f"{math.sqrt(fit.sigma2):.3g}") for fit in (old, new))
            record.warn("sigma_moved", was=was, now=now, ratio=ratio)


def _warn_of_forecasts(old: FittedModel, new: FittedModel, added: int, horizon: int, record: Record) -> None:
    scores = [0.0, *(side * float(ndtri(0.5 + level / 2)) for level in (FAR_LEVEL, NEAR_LEVEL) for side in (-1, 1))]
    was, *bounds = distribution(old, added + horizon).quantiles(scores)[added:].T
    now, y = distribution(new, horizon).quantiles([0.0])[:, 0], new.sample.y
    least, moves = _ROUNDING * new.solution.problem.scale, np.abs(now - was)
    far, near = (np.maximum(lower - now, now - upper) > least for lower, upper in (bounds[:2], bounds[2:]))
    # After a shock the intervals are so wide that no move would leave them.
    large = far | (near & (moves > LARGE_SHARE * np.maximum(was, np.nanmean(y[-horizon:]))) & (np.nanmin(y) > 0))
    if large.any():
        step = int(np.argmax(moves * large))
        share = (now[step] - was[step]) / abs(was[step]) if was[step] else None
        date, level = new.sample.timeline.text(len(y) + step), FAR_LEVEL if far[step] else NEAR_LEVEL
        record.warn("forecast_moved", date=date, was=was[step], now=now[step], share=share, level=level)
