"""New and revised values against what the old model expects, as in the Bank of Spain's TERROR."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import log_ndtr, ndtri_exp

from autotf.data.sample import Floats, Sample
from autotf.estimation.design import Problem, first_usable
from autotf.estimation.effects import interpolated
from autotf.estimation.fitted import FittedModel
from autotf.estimation.prediction import unlogged
from autotf.estimation.solution import Solution, evaluate
from autotf.forecasting.distribution import distribution
from autotf.identification.inputs.completion import prepared
from autotf.model import limits
from autotf.model.errors import InputError
from autotf.model.record import Figures, Notice, Record
from autotf.model.specification import date_text
from autotf.updating.input_slips import screened_inputs
from autotf.updating.revisions import differs, offset, previous_values, revised_sample
from autotf.updating.rivals import standing_rivals
from autotf.updating.standing import kept_model

# Standardised errors past these are a possible and a likely error, after TERROR's medium sensitivity.
POSSIBLE, LIKELY = 4.0, 5.0
# A revision of less than this many sigmas cannot be what makes a value suspect.
_NOTABLE_REVISION = 2.0
_MOST_REVISIONS = 12
_FEWEST_COMPARED, _MOST_COMPARED = 4, 12
_ROUNDING = 1e-9


class Screened(NamedTuple):
    """A value, with ``previous`` if it is a revision. ``forecast`` is then what its neighbours suggest."""

    date: Any
    observed: float
    forecast: float
    standardised_error: float
    verdict: str
    previous: float | None = None
    input: str | None = None  # whose value it is, if not the output's

    @property
    def figures(self) -> Figures:
        """What a notice states of a value in doubt."""
        error = float(self.standardised_error)
        figures = {
            "verdict": "likely" if self.verdict == "likely error" else "possible",
            "date": date_text(self.date),
            "observed": self.observed,
            "forecast": self.forecast,
        }
        figures |= {"value": "new"} if self.previous is None else {"value": "revised", "previous": self.previous}
        return figures | ({"size": "finite", "error": error} if math.isfinite(error) else {"size": "impossible"})

    def sentence(self) -> Notice:
        return Notice.of("value_screened", **self.figures)


def screen(fit: FittedModel, y: Any, inputs: Any, regressors: Any) -> pd.DataFrame:
    """See `Fit.screen`."""
    sample = revised_sample(fit, y, inputs, regressors, fit.options)
    held = [sample.timeline.position(date) for date in fit.sample.held_out]
    sample, of_inputs = screened_inputs(fit, _with_gaps(sample, [t for t in held if 0 <= t < len(sample.y)]), Record())
    rows = [*(Screened(*row) for row in of_inputs), *screen_sample(fit, sample)]
    places = [sample.timeline.position(row.date) for row in rows]
    first = min(places, default=0)
    dates = sample.timeline.labels(first, max(places, default=0) + 1)
    table = pd.DataFrame([row[1:] for row in rows], columns=Screened._fields[1:])
    table = table.astype({name: float for name in table if name not in ("verdict", "input")})
    return table.set_axis(dates[[place - first for place in places]])


def screened(fit: FittedModel, sample: Sample) -> list[Screened]:
    """Nothing if the old model cannot forecast this data: the update then says why, or replaces the model."""
    try:
        return screen_sample(fit, sample)
    except InputError:
        return []


def screen_sample(fit: FittedModel, sample: Sample) -> list[Screened]:
    """Every new value and each suspect revision, largest error first. The coefficients are held.

    So that one slip condemns no other value, the revisions are judged first and without the new values, and those
    are then all forecast from the fit's last date, without the suspect revisions.
    """
    end = min(max(offset(fit.sample, sample) + len(fit.sample.y), 0), len(sample.y))
    history, new = replace(sample, y=sample.y[:end]), sample.y[end:][: limits.MAX_HORIZON]
    before = previous_values(fit.sample, history)
    revised = np.union1d(_notable_revisions(fit, before, history.y), _filled_gaps(fit.sample, history))
    if not len(new) and not len(revised):
        return []
    if np.count_nonzero(~np.isnan(history.y)) - len(revised) <= fit.model.noise.lost:
        raise InputError(f"The new data has too little of the history of {fit.name!r} to forecast from. Give it all.")
    if _is_unchanged(fit.sample, history):
        # The forecast that the moves are measured from then serves for both.
        with suppress(InputError):  # a regressor's known future may not reach so far
            return _by_size(_screen_new(fit, new, min(len(new) + compared_steps(sample), limits.MAX_HORIZON)))
    history = prepared(history, Record())
    model = kept_model(fit, _with_gaps(history, revised), Record())
    revised = revised[revised >= first_usable(history, model.transfer)]

    def without(gaps: Any) -> Solution:
        return evaluate(Problem.of(_with_gaps(history, gaps), model), model, fit.coefficients)

    rows, gaps = _screen_revisions(without(revised), revised, history.y, before) if len(revised) else ([], [])
    if len(new):
        y = _with_gaps(history, gaps).y
        last = int(np.flatnonzero(~np.isnan(y))[-1]) + 1  # gaps at the end are forecast with the new dates
        rows += _screen_new(_held_on(fit, replace(history, y=y[:last])), np.append(y[last:], new)[: limits.MAX_HORIZON])
    return _by_size(rows)


def compared_steps(sample: Sample) -> int:
    """How many forecasts of an update are set against the earlier ones."""
    return min(max(sample.period, _FEWEST_COMPARED), _MOST_COMPARED)


def _is_unchanged(old: Sample, history: Sample) -> bool:
    """Inputs always bring news of their own."""
    return not (old.inputs or old.regressors) and old.timeline == history.timeline and np.array_equal(old.y, history.y)


def _by_size(rows: list[Screened]) -> list[Screened]:
    return sorted(rows, key=lambda row: -abs(row.standardised_error))


def _held_on(fit: FittedModel, history: Sample) -> FittedModel:
    model, rivals = kept_model(fit, history, Record()), tuple(standing_rivals(fit, history))
    provisional = tuple(outlier for outlier in fit.provisional if outlier in model.outliers)
    return replace(fit, sample=history, model=model, rivals=rivals, provisional=provisional)


def _screen_new(fit: FittedModel, new: Floats, horizon: int | None = None) -> list[Screened]:
    """The error of a value is its normal score in the forecast distribution."""
    future, scale = distribution(fit, horizon or len(new)), fit.solution.problem.scale
    medians, spreads, rows = future.quantiles([0.0])[:, 0], future.spreads, []
    for t in np.flatnonzero(~np.isnan(new)).tolist():
        parts = zip(future.centres[:, t], spreads[:, t], future.logged, strict=True)
        error = _mixed(np.array([_standardised(new[t], *part, scale) for part in parts]), future.weights)
        if future.closed[t]:
            error = _standardised(new[t], 0.0, 0.0, False, scale)
        elif new[t] == future.floor:  # all that lies below the floor lands on it
            error = min(error, 0.0)
        rows.append(_row(future.dates[t], new[t], medians[t], error))
    return rows


def _mixed(scores: Floats, weights: Floats) -> float:
    """The normal score in a mixture, from those in its parts. Logs of the nearer tail keep it finite far out."""
    if len(scores) == 1:
        return float(scores[0])
    below, above = (np.logaddexp.reduce(np.log(weights) + log_ndtr(side * scores)) for side in (1, -1))
    return float(ndtri_exp(below) if below < above else -ndtri_exp(above))


def _notable_revisions(fit: FittedModel, before: Floats, after: Floats) -> np.ndarray:
    """The positions of the largest revisions, apart from one that they all share, as in a rebasing."""
    common = ~np.isnan(before) & ~np.isnan(after)
    if not (changed := common & differs(before, after)).any():
        return np.flatnonzero(changed)
    with np.errstate(all="ignore"):
        factor = np.nan_to_num(np.median((after / before)[common]), nan=1.0, posinf=1.0, neginf=1.0)
        sizes = np.abs(np.log(after / before / factor) if fit.model.log else after - factor * before)
    sizes = np.where(changed, np.nan_to_num(sizes, nan=np.inf), 0.0)
    largest = np.argsort(-sizes, kind="stable")[:_MOST_REVISIONS]
    return np.sort(largest[sizes[largest] > _NOTABLE_REVISION * math.sqrt(fit.sigma2)])


def _filled_gaps(old: Sample, history: Sample) -> np.ndarray:
    """The latest values that come late, for dates that the fit has passed."""
    gaps = offset(old, history) + np.flatnonzero(np.isnan(old.y))
    gaps = gaps[(gaps >= 0) & (gaps < len(history.y))]
    return gaps[~np.isnan(history.y[gaps])][-_MOST_REVISIONS:]


def _screen_revisions(
    solution: Solution, revised: np.ndarray, after: Floats, before: Floats
) -> tuple[list[Screened], list[int]]:
    """Each revised value against its interpolation: the suspect ones, and the positions not to forecast from."""
    problem, timeline = solution.problem, solution.problem.sample.timeline
    sigma = 0.0 if solution.exact else math.sqrt(solution.rss / max(solution.freedom - 1, 1))
    spreads = dict(zip(problem.gaps + problem.start, np.linalg.norm(solution.inverse_factor, axis=0), strict=False))
    expected = interpolated(solution)
    sizes = {
        timeline.position(o.date): solution.coefficients[str(o)] for o in solution.model.outliers if o.kind == "AO"
    }
    rows, gaps = [], []
    for t in revised.tolist():
        centre, spread = expected[t - problem.start], sigma * spreads[t]
        row, old = (_judged(solution, t, values[t], centre, spread) for values in (after, before))
        # A value that no longer needs its outlier has been corrected.
        corrected = t in sizes and _judged(solution, t, after[t], centre - sizes[t], spread).verdict == "ok"
        late = bool(np.isnan(before[t]))
        worse = late or abs(row.standardised_error) > abs(old.standardised_error)
        if suspect := row.verdict != "ok" and worse and not corrected:
            rows.append(row if late else row._replace(previous=float(before[t])))
        if suspect or corrected or (solution.model.log and after[t] <= 0):
            gaps.append(t)
    return rows, gaps


def _with_gaps(sample: Sample, positions: Any) -> Sample:
    y = sample.y.copy()
    y[positions] = np.nan
    return replace(sample, y=y)


def _judged(solution: Solution, position: int, value: float, centre: float, spread: float) -> Screened:
    log, problem = solution.model.log, solution.problem
    error = _standardised(value, centre, spread, log, problem.scale)
    return _row(problem.sample.timeline.label(position), value, unlogged(np.array(centre)) if log else centre, error)


def _standardised(value: float, centre: float, spread: float, log: bool, scale: float) -> float:
    """``centre`` and ``spread`` are on the model's scale, and ``scale`` is the size of the series."""
    if log and value > 0:
        error, scale = math.log(value) - centre, 1.0
    elif log:  # a zero has no log, so it is measured in the units of y
        expected = float(unlogged(np.array(centre)))
        error, spread = value - expected, spread * expected
    else:
        error = value - centre
    if spread > 0:
        return float(error / spread)
    # To a model that fits exactly, any real error is infinitely large.
    return 0.0 if abs(error) <= _ROUNDING * scale else math.copysign(math.inf, error)


def _row(date: Any, value: float, expected: Any, error: float) -> Screened:
    verdict = "likely error" if abs(error) > LIKELY else "possible error" if abs(error) > POSSIBLE else "ok"
    return Screened(date, float(value), float(expected), error, verdict)
