"""The warnings of an update about what changed: the history's span, suspect values, the forecasts and sigma."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from autotf.data.sample import Sample
from autotf.estimation.fitted import FittedModel
from autotf.forecasting.distribution import distribution
from autotf.spec import limits
from autotf.spec.errors import InputError
from autotf.spec.record import Record
from autotf.updating.revisions import count_changes, offset, previous_values
from autotf.updating.screening import Screened

# A move is large if it leaves the earlier interval of the first coverage, or leaves that of the second and is this
# share of a positive series' size.
FAR_LEVEL, NEAR_LEVEL, LARGE_SHARE = 0.99, 0.5, 0.2
# In 200 observations, one error of 11 standard deviations raises sigma by this factor.
LARGE_SIGMA_RATIO = 1.25
_CHANCE_DEVIATIONS = 4.0  # in a short series, sigma must also move by more than one such error would move it
_MOST_SUSPECTS = 3
_LONGEST_COMPARED = 12
_ROUNDING = 1e-9


def reviewed(fit: FittedModel, earlier: FittedModel, screening: list[Screened]) -> FittedModel:
    """The updated fit with the warnings about what changed since an earlier one, ahead of its own."""
    record = Record()
    if not any(count_changes(earlier.sample, fit.sample).values()):  # the same values, so the same doubts
        record.notices += [notice for notice in earlier.warnings if notice.kind == "screening"]
    _warn_of_suspects(fit, screening, record)
    _warn_of_span(earlier.sample, fit.sample, earlier.options.start != fit.options.start, record)
    _warn_of_moves(earlier, fit, record)
    return replace(fit, warnings=(*record.notices, *fit.warnings), notes=(*record.notes, *fit.notes))


def _warn_of_span(old: Sample, new: Sample, asked: bool, record: Record) -> None:
    """Say if the history became shorter or longer. ``asked`` tells that the user changed its start."""
    shift, text = offset(old, new), new.timeline.text
    if shift:
        sentence = (
            f"The history of {new.name!r} is {'longer' if shift > 0 else 'shorter'}: "
            f"it starts in {text(0)}, and used to start in {text(shift)}."
        )
        if asked:
            record.note(sentence, "data")
        else:
            record.warn(f"{sentence} Check the data; the option 'start' fixes where the model begins.", "data")
    if (end := shift + len(old.y)) > len(new.y):
        span = f"{text(0)} to {text(len(new.y) - 1)}"
        record.warn(f"{new.name!r} used to reach {text(end - 1)}, but now runs from {span}. Check the data.", "data")
    if (gone := np.flatnonzero(np.isnan(new.y) & ~np.isnan(previous_values(old, new)))).size:
        more = f" and {len(gone) - 1:,} later dates" * (len(gone) > 1)
        record.warn(f"{new.name!r} no longer has its value for {text(gone[0])}{more}. Check the data.", "data")


def _warn_of_suspects(fit: FittedModel, rows: list[Screened], record: Record) -> None:
    """A value at which the user pinned an outlier is explained."""
    position = fit.sample.timeline.position
    explained = {position(outlier.date) for outlier in fit.options.pinned_outliers}
    suspects = []
    for row in (row for row in rows if row.verdict != "ok"):
        if position(row.date) in explained:
            record.note(f"{row.sentence()} An outlier is pinned at that date.", "screening")
        else:
            suspects.append(row)
    for row in suspects[:_MOST_SUSPECTS]:
        record.warn(f"{row.sentence()} Check the value.", "screening")
    if (more := len(suspects) - _MOST_SUSPECTS) > 0:
        record.warn(f"The screening doubts {more:,} more of the values. Check them too.", "screening")


def _warn_of_moves(old: FittedModel, new: FittedModel, record: Record) -> None:
    """Say if the forecasts or sigma moved by more than the old model allowed for."""
    added = len(new.sample.y) - len(old.sample.y) - offset(old.sample, new.sample)
    for horizon in (min(max(new.sample.period, 4), _LONGEST_COMPARED), 1):
        with suppress(InputError):  # a regressor's known future may not reach so far
            if 0 <= added <= limits.MAX_HORIZON - horizon:
                _warn_of_forecasts(old, new, added, horizon, record)
            break
    if old.model.log == new.model.log and old.sigma2 and new.sigma2:
        ratio = math.sqrt(new.sigma2 / old.sigma2)
        chance = math.sqrt(1 + _CHANCE_DEVIATIONS**2 / min(old.nobs, new.nobs))
        if max(ratio, 1 / ratio) > max(LARGE_SIGMA_RATIO, chance):
            record.warn(
                f"The typical error (sigma) went from {math.sqrt(old.sigma2):.3g} to {math.sqrt(new.sigma2):.3g}, "
                f"{ratio:.2f} times as much. Check the new and revised values, and the outliers.",
                "change",
            )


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
        share = f" ({(now[step] - was[step]) / abs(was[step]):+.1%})" if was[step] else ""
        record.warn(
            f"The forecast for {new.sample.timeline.text(len(y) + step)} moved from {was[step]:.6g} to "
            f"{now[step]:.6g}{share}, outside its earlier {FAR_LEVEL if far[step] else NEAR_LEVEL:.0%} interval. "
            "Check the data and the outliers.",
            "change",
        )
