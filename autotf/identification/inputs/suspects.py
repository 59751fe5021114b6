"""Outliers in an input, and which of them are data errors.

The rule has three steps. Unusual changes mark a few *candidates*, at no cost. The input's own model, fitted without
them, *confirms* those that are far off. The output then *judges* them: one that it did not follow is a data error.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np

from autotf.data.sample import Floats, Sample, bridged
from autotf.estimation.design import Problem
from autotf.estimation.diagnostics import standardise
from autotf.estimation.effects import interpolated
from autotf.estimation.solution import Solution
from autotf.identification.checks import far_futures, first_dates
from autotf.identification.inputs.completion import LONG_AGO
from autotf.identification.noise.search import starting_solution
from autotf.identification.noise.transformation import choose_log
from autotf.model.options import Options
from autotf.model.record import Record, Scratch
from autotf.model.scale import LOGS
from autotf.model.shape import LOG, STRAIGHT
from autotf.model.specification import Model, Noise
from autotf.model.suspect import LIKELY_ERROR, Suspect, standardised_error

#: Values of one input that stand or fall together, by position: a few in a row, or all of its zeros. They share one
#: ``error``, which is the largest among them; it is -inf for zeros, and NaN for a candidate.
Run = dict[int, Suspect]

LONGEST_RUN = 3  # a departure that lasts longer is a change of level
_LEAST_VALUES, _LEAST_CYCLES, _MOST_RUNS = 12, 4, 20
_MAD_TO_SIGMA = 1.4826
# A change is unusual if it is this many times the largest of the input's ordinary ones, which leave out this share.
_TIMES_ORDINARY, _EXTRAORDINARY_SHARE = 1.5, 0.04
# In standard deviations, it must pass the first bound and need not pass the second.
_LEAST_SIGMAS, _ENOUGH_SIGMAS = 3.5, 10.0
# An input that stands still for this share of the time has no usual change. Its unusual one is this many times that of
# its third largest event.
_AT_REST, _TIMES_EVENT = 0.3, 3.0
_TWO_EVENTS = 4  # changes: each event has a way out and a way back
# Zeros stand apart from an input of at least this many distinct values whose level is this many of its usual changes.
_LEAST_DISTINCT, _CLEAR_OF_ZERO = 5, 3.0

STRONG_EVIDENCE = 6.0  # in deviance (Kass and Raftery, 1995)
# Storms and strikes move real inputs by less than this many standard errors. Such a value is an error only if y missed
# it by as much as makes an outlier. At the lower margin, a third of the fits to 15 US indicators had one.
_GROSS_ERROR, _OUTLIER_EVIDENCE = 2 * LIKELY_ERROR, 4.0**2
_SIGNIFICANT_T = 2.0


def input_of(run: Run) -> str:
    return str(run[min(run)].input)


def is_zeros(run: Run) -> bool:
    return math.isinf(run[min(run)].error)


def is_held_out(run: Run) -> bool:
    return run[min(run)].held_out


def with_fields(run: Run, **fields: Any) -> Run:
    """The run with these fields changed in each of its values."""
    return {position: replace(value, **fields) for position, value in run.items()}


def candidates(sample: Sample, name: str) -> list[Run]:
    """The input's values between unusual changes, and zeros that stand apart. Straight lines stand in for them."""
    first, given = _given_values(sample, name)
    if np.count_nonzero(~np.isnan(given)) < _LEAST_VALUES:
        return []
    zeros, rest = _odd_zeros(given), given.copy()
    rest[zeros] = np.nan
    usable, x = ~np.isnan(rest), bridged(rest)
    spans = list(_jumps(x, sample.period))
    if 0 < 2 * x.min() < x.max():  # in so wide a range, a jump among the small values shows only in logs
        spans += _jumps(np.log(x), sample.period)
    runs: list[list[int]] = []
    for span in spans[:_MOST_RUNS]:
        places = [t for t in span if usable[t]]
        if places and not np.isnan(rest[places]).any():  # or it overlaps an earlier run
            runs.append(places)
            rest[places] = np.nan
    lines, text = bridged(rest), sample.timeline.text

    def run_at(places: list[int], error: float) -> Run:
        return {first + t: Suspect(text(first + t), given.item(t), lines.item(t), error, input=name) for t in places}

    found = [run_at(places, math.nan) for places in runs]
    return [*found, run_at(zeros, -math.inf)] if zeros else found


def confirm(sample: Sample, runs: list[Run]) -> list[Run]:
    """Those of one input's candidates that are likely errors by its own model, with that model's interpolations."""
    zeros, jumps = [run for run in runs if is_zeros(run)], [run for run in runs if not is_zeros(run)]
    if not jumps:
        return zeros
    name = input_of(jumps[0])
    first, values = _given_values(sample, name)
    values[[t - first for run in zeros for t in run]] = np.nan
    values = bridged(values)
    values[[t - first for run in jumps for t in run]] = np.nan
    problem, options = Problem(Sample(name, sample.timeline.shifted(first), values)), Options()
    own = choose_log(starting_solution(problem, Model(Noise()), options, Scratch(), None), options, Scratch())
    expectations, log = interpolations(own, math.sqrt(own.rss / max(own.freedom, 1))), own.model.log

    confirmed = []
    for run in jumps:
        measured = {}
        for t, value in run.items():
            centre, spread = expectations[t - first]
            error = standardised_error(value.observed, centre, spread, log) if spread > 0 else 0.0
            expected = float(LOGS.invert(np.array(centre))) if log else centre
            measured[t] = replace(value, forecast=expected, error=error, spread=spread * expected if log else spread)
        error = max((value.error for value in measured.values()), key=abs)
        if abs(error) > LIKELY_ERROR:
            confirmed.append(with_fields(measured, error=error, spread=max(v.spread for v in measured.values())))
    return confirmed + zeros


def interpolations(solution: Solution, sigma: float) -> dict[int, tuple[float, float]]:
    """By position, the estimate of each gap and its standard error, on the model's scale."""
    problem = solution.problem
    centres = interpolated(solution)[problem.gaps]
    spreads = sigma * np.linalg.norm(solution.inverse_factor, axis=0)[: len(centres)]
    positions = (problem.gaps + problem.start).tolist()
    return dict(zip(positions, zip(centres.tolist(), spreads.tolist(), strict=True), strict=True))


def judge(solution: Solution, runs: Iterable[Run], options: Options, presumed: bool = True) -> list[Run]:
    """Of the confirmed runs of the model's inputs: the data errors, held out, and those that y has yet to answer.

    Without a search for outliers, no value is held out. If ``presumed``, a run that the solution already goes without
    needs less evidence to stay out.
    """
    sample, judged = solution.problem.sample, []
    for run in runs:
        name = input_of(run)
        evidence = math.inf if marks_no_sale(sample, run) else _evidence_of_error(solution, run)
        needed, recent = evidence_needed(run), is_recent(run, len(sample.y) - solution.model.transfer[name].b)
        if presumed and min(run) in dict(sample.inputs[name].slips):
            needed -= STRONG_EVIDENCE if recent else 2 * STRONG_EVIDENCE
        if options.outliers and evidence > needed:
            judged.append(_refine_estimates(solution, with_fields(run, held_out=True)))
        elif recent and evidence > -STRONG_EVIDENCE:
            judged.append(run)
    return judged


def evidence_needed(run: Run) -> float:
    return STRONG_EVIDENCE if abs(run[min(run)].error) > _GROSS_ERROR else _OUTLIER_EVIDENCE


def is_recent(run: Run, reached: int) -> bool:
    """Whether a run is among the last values that y has responded to, or later. Those end before ``reached``."""
    return not is_zeros(run) and max(run) >= reached - LONGEST_RUN


def warn_of_unanswered(solution: Solution, judged: Iterable[Run], record: Record) -> None:
    """Warn of the runs that stay in. Those held out are named by the review of the inputs, for as long as they are."""
    sample = solution.problem.sample
    for run in (run for run in judged if not is_held_out(run)):
        first, figures = run[min(run)], first_dates(sample, list(run))
        told = far_futures(sample, solution.model)
        if not any(far.input == first.input and far.date in figures["dates"] for far in told):
            figures |= {"value": first.observed, "expected": first.forecast}
            record.warn("input_value_suspect", input=first.input, series=sample.name, **figures)


def marks_no_sale(sample: Sample, run: Run) -> bool:
    """Whether an input's zeros only say that the output was zero, as a price does where nothing was sold.

    The output seems to follow such zeros. It is believed to if it also rises with the input on the other dates.
    """
    dates = [t for t in run if 0 <= t < len(sample.y)]
    if not is_zeros(run) or not dates or np.mean(sample.y[dates] == 0) <= 0.5:
        return False
    x = sample.inputs[input_of(run)].given().window(0, len(sample.y))
    others = (x > 0) & (sample.y != 0) & ~np.isnan(sample.y)
    count = np.count_nonzero(others)
    if count <= LONGEST_RUN:
        return False
    correlation = float(standardise(np.diff(x[others]))[0] @ standardise(np.diff(sample.y[others]))[0])
    return correlation < _SIGNIFICANT_T / math.sqrt(count)


def without_masking_outliers(solution: Solution, run: Run) -> Model:
    """The model without the outliers that could make up for these values."""
    problem, model = solution.problem, solution.model
    b, h, _ = model.transfer[input_of(run)]
    reached = {t + b + lag - problem.start for t in run for lag in range(h + 2)}
    return model.replace(outliers=tuple(o for o in model.outliers if problem.position(o) not in reached))


def _evidence_of_error(solution: Solution, run: Run) -> float:
    """The fall in deviance from the estimates in place of the given values."""
    problem, model, name = solution.problem, without_masking_outliers(solution, run), input_of(run)
    if min(run) + model.transfer[name].b >= problem.stop:
        return 0.0
    samples = [problem.sample.set_aside(with_fields(run, held_out=held)) for held in (False, True)]
    if model.shape_of(name) == LOG and (samples[0].inputs[name].values <= 0).any():
        model = model.with_shape(name, STRAIGHT)
    given, estimated = (solution.refit(model, problem.with_inputs_of(sample), None) for sample in samples)
    return 2 * (estimated.loglik - given.loglik)


def _refine_estimates(solution: Solution, run: Run) -> Run:
    """Add what the output knows of the true values. Without that, it would show the estimates' errors as outliers.

    The sum of squares is a parabola in each value, and the input's own model is the prior.
    """
    problem, model, spread = solution.problem, without_masking_outliers(solution, run), run[min(run)].spread
    if not spread:
        return run
    run = dict(run)

    def rss_with(position: int, estimate: float) -> float:
        sample = problem.sample.set_aside(run | {position: replace(run[position], forecast=estimate)})
        return solution.refit(model, problem.with_inputs_of(sample), None).rss

    for position, value in list(run.items()):
        estimate = value.forecast
        step = min(spread, estimate / 2) if estimate > 0 else spread
        low, middle, high = (rss_with(position, estimate + side * step) for side in (-1, 0, 1))
        prior_curvature = 2 * solution.rss / solution.nobs * (step / spread) ** 2
        move = step * (low - high) / 2 / (max(low - 2 * middle + high, 0.0) + prior_curvature)
        refined = estimate + float(np.clip(move, -LIKELY_ERROR * spread, LIKELY_ERROR * spread))
        run[position] = replace(value, forecast=max(refined, estimate / 2) if estimate > 0 else refined)
    return run


def _given_values(sample: Sample, name: str) -> tuple[int, Floats]:
    """A copy of the user's values, from the first position that can matter, and that position."""
    series = sample.inputs[name]
    series = series.given() if series.filled else series
    first = max(series.start, LONG_AGO)
    return first, series.window(first, series.stop)


def _odd_zeros(values: Floats) -> list[int]:
    """The zeros of an input, such as a price, that otherwise keeps well clear of zero."""
    if values.all():
        return []
    zeros, others = np.flatnonzero(values == 0), values[values > 0]
    if not 0 < len(zeros) < len(others) or (values < 0).any() or len(np.unique(others)) < _LEAST_DISTINCT:
        return []
    usual = _MAD_TO_SIGMA * np.median(np.abs(np.diff(others)))
    return zeros.tolist() if np.median(others) > _CLEAR_OF_ZERO * usual and others.min() > usual else []


def _jumps(x: Floats, period: int) -> Iterator[range]:
    """A few values that jump away and come back, or that lie at an end, where they cannot."""
    changes, limit = _changes_and_limit(x, period)
    if not limit > 0:
        return

    def shares_left(path: Floats) -> list[float]:
        """How much of the first change is left after each further one."""
        return [abs(gap / path.item(0)) for gap in accumulate(path.tolist())]

    done = -1
    for t in (np.abs(changes) > limit).nonzero()[0].tolist():
        if t <= done:
            continue
        # The jump may be the way out, or the way back from one that was a little smaller.
        ahead = shares_left(changes[t : t + LONGEST_RUN + 1])
        behind = shares_left(changes[max(t - 1, done + 1) : t + 1][::-1])
        returns = [steps for steps, share in enumerate(ahead) if share < 0.5]
        if min(behind) < min(*ahead, 0.5):
            done = t
            yield range(t, t + 1)
        elif returns:
            done = t + returns[0]
            yield range(t + 1, done + 1)
        elif t + LONGEST_RUN >= len(changes):
            yield range(t + 1, len(x))
            return
        elif t == 0:
            yield range(1)


def _changes_and_limit(x: Floats, period: int) -> tuple[Floats, float]:
    """The input's changes, less the usual one of their season, and the size past which one is unusual."""
    changes = x[1:] - x[:-1]
    if np.count_nonzero(changes) < (1 - _AT_REST) * len(changes):
        return changes, _TIMES_EVENT * np.sort(np.abs(changes))[-_TWO_EVENTS - 1]
    cycles = len(changes) // period
    table = changes[: cycles * period].reshape(cycles, period) if cycles >= _LEAST_CYCLES else changes[:, None]
    ordered = np.sort(table, axis=0)  # `np.median` takes several times as long on so little
    medians = (ordered[len(table) // 2] + ordered[(len(table) - 1) // 2]) / 2
    changes = changes - medians[np.arange(len(changes)) % len(medians)]
    sizes = np.sort(np.abs(changes))
    sigma = _MAD_TO_SIGMA * sizes[len(sizes) // 2]
    largest_ordinary = sizes[-1 - max(_TWO_EVENTS, int(_EXTRAORDINARY_SHARE * len(sizes)))]
    return changes, min(max(_TIMES_ORDINARY * largest_ordinary, _LEAST_SIGMAS * sigma), _ENOUGH_SIGMAS * sigma)
