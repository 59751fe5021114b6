"""The values of an input that its other values make hard to believe.

A look at its changes finds the few worth a model. Its own model, fitted without them, then says how far off they are.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from autotf.data.sample import Floats, Sample, bridged
from autotf.estimation.design import Problem
from autotf.estimation.diagnostics import standardised
from autotf.estimation.effects import interpolated
from autotf.estimation.solution import Solution
from autotf.identification.inputs.completion import LONG_AGO
from autotf.identification.inputs.review import dated, far_futures
from autotf.identification.noise.search import starting_solution
from autotf.identification.noise.transformation import choose_log
from autotf.model.options import Options
from autotf.model.record import Record
from autotf.model.shape import LOG, STRAIGHT
from autotf.model.specification import Model, Noise

# The values of an input that its other values make hard to believe.
#
# A look at its changes finds the few worth a model. Its own model, fitted without them, then says how far off they are.


WILD = 5.0  # standard errors: TERROR's "likely error", as for the output
LONGEST_RUN = 3  # a departure that lasts longer is a change of level
_MAD_TO_SIGMA = 1.4826
# A change is odd if it is this many times the largest of the input's ordinary ones, which leave out this share.
# In standard deviations, it must pass the first bound and need not pass the second.
_UNPRECEDENTED, _EXTRAORDINARY, _ODD = 1.5, 0.04, (3.5, 10.0)
# An input that often stands still has no usual change. Its odd one is this many times that of its third largest event.
_AT_REST, _UNPRECEDENTED_EVENT, _TWO_EVENTS = 0.3, 3.0, 4
_LEAST_VALUES, _LEAST_CYCLES, _MOST_RUNS = 12, 4, 20
# Zeros stand apart from an input of at least this many distinct values whose level is this many of its usual changes.
_LEAST_DISTINCT, _CLEAR_OF_ZERO = 5, 3.0


class Wild(NamedTuple):
    """A run of values, or all of an input's zeros: an estimate for each position, and their standardised error.

    The error is infinite for zeros, and NaN for a run that no model has measured yet.
    """

    name: str
    estimates: dict[int, float]
    error: float
    spread: float = 0.0  # the estimates' standard error, if a model made them


def odd_values(sample: Sample, name: str) -> list[Wild]:
    """By a quick look, with straight lines for estimates."""
    first, values = _given(sample, name)
    if np.count_nonzero(present := ~np.isnan(values)) < _LEAST_VALUES:
        return []
    zeros = _zeros(values)
    values[zeros] = np.nan
    x = bridged(values)
    found = [
        run for scale in ([x, np.log(x)] if 0 < 2 * x.min() < x.max() else [x]) for run in _runs(scale, sample.period)
    ]
    runs: list[list[int]] = []
    for span in found[:_MOST_RUNS]:
        if (run := [t for t in span if present[t] and t not in zeros]) and not np.isnan(values[run]).any():
            runs.append(run)
            values[run] = np.nan
    if not runs and not zeros:
        return []
    x = bridged(values)
    wilds = [Wild(name, {first + t: float(x[t]) for t in run}, math.nan) for run in runs]
    return wilds + [Wild(name, {first + t: float(x[t]) for t in zeros}, -math.inf)] * bool(zeros)


def confirmed(sample: Sample, odd: list[Wild]) -> list[Wild]:
    """Those of one input's odd values that its own model finds wild, with its estimates."""
    zeros, runs = [w for w in odd if math.isinf(w.error)], [w for w in odd if math.isnan(w.error)]
    if not runs:
        return zeros
    first, given = _given(sample, name := runs[0].name)
    values = given.copy()
    for wild in zeros:
        values[np.array(list(wild.estimates)) - first] = np.nan
    values = bridged(values)
    values[[t - first for wild in runs for t in wild.estimates]] = np.nan
    problem, options = Problem(Sample(name, sample.timeline.shifted(first), values)), Options()
    own = choose_log(starting_solution(problem, Model(Noise()), options, Record(), None), options, Record())
    gaps = problem.gaps
    expected, spreads = interpolated(own)[gaps], np.linalg.norm(own.inverse_factor, axis=0)[: len(gaps)]
    spreads, surprises = spreads * math.sqrt(own.rss / max(own.freedom, 1)), given[gaps] - expected
    if own.model.log:  # a value that has no log is measured in the input's units
        ratios = given[gaps] / np.exp(expected)
        surprises = np.log(ratios, out=ratios - 1, where=ratios > 0)
    errors = surprises / np.where(spreads > 0, spreads, np.inf)
    if own.model.log:
        expected, spreads = np.exp(expected), spreads * np.exp(expected)
    wilds = []
    for run in runs:
        rows = np.searchsorted(first + gaps, list(run.estimates))
        if abs(error := max(errors[rows].tolist(), key=abs)) > WILD:
            estimates = dict(zip(run.estimates, expected[rows].tolist(), strict=True))
            wilds.append(Wild(name, estimates, error, float(spreads[rows].max())))
    return wilds + zeros


def _given(sample: Sample, name: str) -> tuple[int, Floats]:
    """The user's values, from the first position that can matter."""
    series = sample.inputs[name]
    series = series.given() if series.filled else series
    first = max(series.start, LONG_AGO)
    return first, series.window(first, series.stop)


def _zeros(values: Floats) -> list[int]:
    """Those of an input, such as a price, that otherwise keeps well clear of zero."""
    if values.all():
        return []
    zeros, others = np.flatnonzero(values == 0), values[values > 0]
    if not 0 < len(zeros) < len(others) or (values < 0).any() or len(np.unique(others)) < _LEAST_DISTINCT:
        return []
    usual = _MAD_TO_SIGMA * np.median(np.abs(np.diff(others)))
    return zeros.tolist() if np.median(others) > _CLEAR_OF_ZERO * usual and others.min() > usual else []


def _runs(x: Floats, period: int) -> Iterator[range]:
    """A few values that jump away and come back, or that lie at an end, where they cannot."""
    changes = x[1:] - x[:-1]
    if np.count_nonzero(changes) < (1 - _AT_REST) * len(changes):
        limit = _UNPRECEDENTED_EVENT * np.sort(np.abs(changes))[-_TWO_EVENTS - 1]
    else:
        cycles = len(changes) // period
        table = changes[: cycles * period].reshape(cycles, period) if cycles >= _LEAST_CYCLES else changes[:, None]
        changes = changes - _medians(table)[np.arange(len(changes)) % table.shape[1]]
        sizes = np.sort(np.abs(changes))
        usual, ordinary = (
            _MAD_TO_SIGMA * sizes[len(sizes) // 2],
            sizes[-1 - max(_TWO_EVENTS, int(_EXTRAORDINARY * len(sizes)))],
        )
        limit = min(max(_UNPRECEDENTED * ordinary, _ODD[0] * usual), _ODD[1] * usual)
    done = -1
    for t in (np.abs(changes) > limit).nonzero()[0].tolist() if limit > 0 else ():
        if t <= done:
            continue
        # The jump may be the way out, or the way back from one that was a little smaller.
        ahead, behind = changes[t : t + LONGEST_RUN + 1], changes[max(t - 1, done + 1) : t + 1][::-1]
        left = [[abs(gap / changes.item(t)) for gap in accumulate(path.tolist())] for path in (ahead, behind)]
        if min(left[1]) < min(*left[0], 0.5):
            yield range(t, t + 1)
            done = t
        elif back := [k for k, share in enumerate(left[0]) if share < 0.5]:
            yield range(t + 1, (done := t + back[0]) + 1)
        elif t + LONGEST_RUN >= len(changes):
            yield range(t + 1, len(x))
            return
        elif t == 0:
            yield range(1)


def _medians(table: Floats) -> Floats:
    """Of each column; `np.median` takes several times as long on so little."""
    ordered = np.sort(table, axis=0)
    return (ordered[len(table) // 2] + ordered[(len(table) - 1) // 2]) / 2


# Wild values of an input, judged by whether the output followed them. One that it did not follow is a slip.


CLEARLY = 6.0  # of deviance: strong evidence (Kass and Raftery, 1995)
# Storms and strikes move real inputs by less than this many standard errors. Such a value is a slip only if y missed it
# by as much as makes an outlier. At the lower margin, a third of the fits to 15 US indicators had one.
_GROSS, _AS_AN_OUTLIER = 2 * WILD, 4.0**2
_BORNE_OUT = 2.0  # a t-value


class Finding(NamedTuple):
    """A wild value that is a slip, or else that the output has yet to answer."""

    wild: Wild
    slip: bool


def setting_aside(sample: Sample, wilds: Iterable[Wild]) -> Sample:
    """The sample with these values replaced by their estimates, beside those that already are."""
    for wild in wilds:
        sample = _with(sample, wild, aside=True)
    return sample


def findings(solution: Solution, wilds: Iterable[Wild], options: Options, presumed: bool = True) -> Iterator[Finding]:
    """For inputs in the model. Without a search for outliers, no value is set aside.

    A value that the solution lacks is ``presumed`` a slip, and needs less evidence to stay one.
    """
    sample = solution.problem.sample
    for wild in wilds:
        evidence = math.inf if marks_no_sale(sample, wild) else _evidence(solution, wild)
        needed, recent = evidence_needed(wild), is_recent(wild, len(sample.y) - solution.model.transfer[wild.name].b)
        if presumed and _is_aside(sample, wild):
            needed -= CLEARLY if recent else 2 * CLEARLY
        if options.outliers and evidence > needed:
            yield Finding(_sharpened(solution, wild), True)
        elif recent and evidence > -CLEARLY:
            yield Finding(wild, False)


def evidence_needed(wild: Wild) -> float:
    return CLEARLY if abs(wild.error) > _GROSS else _AS_AN_OUTLIER


def is_recent(wild: Wild, felt: int) -> bool:
    """Whether a value lies among the last that have reached the output, or later. Those before ``felt`` have."""
    return not math.isinf(wild.error) and max(wild.estimates) >= felt - LONGEST_RUN


def warn_of_unanswered(solution: Solution, found: Iterable[Finding], record: Record) -> None:
    """Slips are named by the review of the inputs, for as long as they are set aside."""
    sample = solution.problem.sample
    for (name, estimates, *_), _ in (finding for finding in found if not finding.slip):
        first, figures = min(estimates), dated(sample, list(estimates))
        told = (notice.figures for notice in far_futures(sample, solution.model))
        if not any(far["input"] == name and far["date"] in figures["dates"] for far in told):
            figures |= {"value": sample.inputs[name].given().window(first, first + 1)[0], "expected": estimates[first]}
            record.warn("input_value_suspect", input=name, series=sample.name, **figures)


def marks_no_sale(sample: Sample, wild: Wild) -> bool:
    """Whether an input's zeros only say that the output was zero, as a price does where nothing was sold.

    The output seems to follow such zeros. It is believed to if it also rises with the input on the other dates.
    """
    dates = [t for t in wild.estimates if 0 <= t < len(sample.y)]
    if math.isfinite(wild.error) or not dates or np.mean(sample.y[dates] == 0) <= 0.5:
        return False
    x = sample.inputs[wild.name].given().window(0, len(sample.y))
    others = (x > 0) & (sample.y != 0) & ~np.isnan(sample.y)
    if (count := np.count_nonzero(others)) <= LONGEST_RUN:
        return False
    correlation = float(standardised(np.diff(x[others]))[0] @ standardised(np.diff(sample.y[others]))[0])
    return correlation < _BORNE_OUT / math.sqrt(count)


def _evidence(solution: Solution, wild: Wild) -> float:
    """The fall in deviance from the estimates in place of the given values."""
    problem, model, name = solution.problem, unaided(solution, wild), wild.name
    if min(wild.estimates) + model.transfer[name].b >= problem.stop:
        return 0.0
    samples = [_with(problem.sample, wild, aside) for aside in (False, True)]
    if model.shape_of(name) == LOG and (samples[0].inputs[name].values <= 0).any():
        model = model.with_shape(name, STRAIGHT)
    given, estimated = (solution.refit(model, Problem(sample, problem.start), None) for sample in samples)
    return 2 * (estimated.loglik - given.loglik)


def _sharpened(solution: Solution, wild: Wild) -> Wild:
    """The output knows something of the true values too. Without that, it would show the estimates' errors as outliers.

    The sum of squares is a parabola in each value, and the input's own model is the prior.
    """
    problem, model = solution.problem, unaided(solution, wild)
    for t, value in wild.estimates.items() if wild.spread else ():
        step = min(wild.spread, value / 2) if value > 0 else wild.spread
        trials = (wild._replace(estimates=wild.estimates | {t: value + side * step}) for side in (-1, 0, 1))
        samples = (_with(problem.sample, trial, aside=True) for trial in trials)
        low, middle, high = (solution.refit(model, Problem(each, problem.start), None).rss for each in samples)
        curvature = max(low - 2 * middle + high, 0.0) + 2 * solution.rss / solution.nobs * (step / wild.spread) ** 2
        move = float(np.clip(step * (low - high) / 2 / curvature, -WILD * wild.spread, WILD * wild.spread))
        wild = wild._replace(
            estimates=wild.estimates | {t: max(value + move, value / 2) if value > 0 else value + move}
        )
    return wild


def unaided(solution: Solution, wild: Wild) -> Model:
    """The model without the outliers that could make up for these values."""
    problem, model = solution.problem, solution.model
    b, h, _ = model.transfer[wild.name]
    reached = {t + b + lag - problem.start for t in wild.estimates for lag in range(h + 2)}
    return model.replace(outliers=tuple(o for o in model.outliers if problem.position(o) not in reached))


def _is_aside(sample: Sample, wild: Wild) -> bool:
    return min(wild.estimates) in dict(sample.inputs[wild.name].slips)


def _with(sample: Sample, wild: Wild, aside: bool) -> Sample:
    series = sample.inputs[wild.name]
    others = {t: float(series.values[t - series.start]) for t, _ in series.slips if t not in wild.estimates}
    return sample.with_input(wild.name, series.setting_aside(others | (wild.estimates if aside else {})))
