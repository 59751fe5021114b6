"""Other explanations of the movement that an input claims.

The search judges an input with the noise, the outliers and the other inputs as they stand, though each of those was
chosen with the input or without it. So a verdict that could depend on them is made again between whole models: the
best that has the input, against the best that lacks it.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from autotf.estimation.solution import Solution, solve
from autotf.identification.filters import criteria
from autotf.identification.filters.seasons import own_season_excess
from autotf.identification.filters.steps import renewed_noise
from autotf.identification.filters.verdicts import Judge, Verdict
from autotf.identification.inputs.interventions import kind_of
from autotf.identification.noise.orders import choose_mean, default_noise, trial_mean
from autotf.identification.noise.outliers import critical_value
from autotf.identification.noise.search import choose_arima
from autotf.model.record import Figures, Record
from autotf.model.specification import Noise, Order

#: The warnings that are part of a verdict, and last as long as it does.
DOUBTS = ("inputs_alike", "season_fits_as_well", "break_fits_as_well", "event_doubtful")
_FEW_EVENTS = 2  # so few that breaks could have come at those dates by chance
_LONG_DELAY = 3
_BARE_MENTION = 2.0  # Kass and Raftery's (1995) least grade of evidence
# Under a difference, an MA root beyond this says that the level wanders so little that an input may be all of it.
_NEARLY_LEVEL = -0.5
_SURE = 20.0  # of BIC gain, past which the other differencing is not tried


class Whole(NamedTuple):
    """A model, with its BIC less that of the one that the search arrived at.

    ``notes`` are those of its noise, if that was searched anew. ``doubt`` is what to say if it is a close rival.
    """

    solution: Solution
    excess: float
    notes: Record | None = None
    doubt: tuple[str, Figures] | None = None


def second_opinions(judge: Judge, solution: Solution, verdicts: dict[str, Verdict], record: Record) -> Solution:
    """Amend the verdicts, and the notes on the noise in ``record``. State the doubts that are left."""

    def amend(name: str, gain: float) -> None:
        verdicts[name] = verdicts[name]._replace(best=verdicts[name].best._replace(gain=gain))

    for name in sorted(judge.names, key=lambda name: -verdicts[name].best.gain):
        kept, events, earlier = name in solution.model.transfer, _few_events(solution, name), verdicts[name].best.gain
        if solution.exact or not math.isfinite(earlier):
            continue
        wholes = [Whole(solution, 0.0)]
        in_play = kept or verdicts[name].shortlist
        if (events and in_play) or _hinges_on_differencing(judge, solution, name, verdicts[name], events):
            wholes += _under_own_noises(judge, solution, name, events)
        if events and kept:  # where an outlier does the event's work, the event's own filter is left to fit noise
            wholes = [whole for whole in wholes if not _has_outlier_at_onset(whole.solution, solution, name)]
        having = [w for w in wholes if name in w.solution.model.transfer and judge.obeys(w.solution, name)]
        if not having:
            continue
        best = min(having, key=_excess)
        lacking = [whole for whole in wholes if name not in whole.solution.model.transfer]
        if events:  # an outlier at the very date has its form for free; `_impostors` has the fair rival
            lacking = [whole for whole in lacking if not _has_outlier_at_onset(whole.solution, best.solution, name)]
        lacking += _impostors(judge, best, name, events)
        if not lacking:
            continue
        # An event cannot bear out its delay by repeating it, so against no movement at all a long one needs more.
        idle = earlier if kept else min(map(_excess, lacking))
        idle -= math.log(best.solution.model.transfer[name].b + 1) if events else 0.0
        amend(name, gain := min([idle, *map(_excess, lacking)]) - best.excess)

        about = {"input": name, "series": solution.problem.sample.name}
        doubts = [(whole.doubt, whole.excess - best.excess) for whole in lacking if whole.doubt]
        for (code, figures), margin in (doubts := [doubt for doubt in doubts if doubt[1] < criteria.CLEAR]):
            if other := figures.get("other"):
                amend(other, max(verdicts[other].best.gain, -margin))
            if gain > 0:
                record.warn(code, **about, **figures)
            elif not other and (kept or gain > -_BARE_MENTION):
                record.note(code, **about, **figures)
        # An event gives one test and no repetition, so short of strong evidence that y moved at all, it is in doubt.
        if events and not doubts and gain > 0 and (gain < _BARE_MENTION or idle - best.excess < criteria.CLEAR):
            record.warn("event_doubtful", **about)

        if gain <= 0 and kept:
            solution = renewed_noise(min(lacking, key=_excess).solution, judge.options, record)
        elif gain > 0:
            chosen = _to_keep(having, name)
            differs = chosen.solution.model.noise.d != solution.model.noise.d or chosen.excess < -criteria.CLEAR
            if chosen.notes and (differs or not kept):
                solution = chosen.solution
                record.merge(chosen.notes)
    return solution


def _excess(whole: Whole) -> float:
    return whole.excess


def _few_events(solution: Solution, name: str) -> int:
    """How many steps or pulses an input has; 0 if they are more than a few."""
    changes = int(np.count_nonzero(np.diff(solution.problem.input_values(name, False, 0))))
    if changes > 2 * _FEW_EVENTS:
        return 0
    events = math.ceil(changes / 2) if kind_of(solution.problem.sample, name) == "pulse" else changes
    return events if events <= _FEW_EVENTS else 0


def _has_outlier_at_onset(rival: Solution, fit: Solution, name: str) -> bool:
    """Whether a rival has an outlier of its own where the response to one of an input's events begins."""
    problem = rival.problem
    onsets = 1 + np.flatnonzero(np.diff(problem.input_values(name, False, 0))) + fit.model.transfer[name].b
    own = set(rival.model.outliers).difference(fit.model.outliers)
    return any(problem.start + problem.position(outlier) in onsets for outlier in own)


def _hinges_on_differencing(judge: Judge, solution: Solution, name: str, verdict: Verdict, events: int) -> bool:
    """A difference takes most of what a step or a slow input explains; without one, such an input explains any drift.

    For a step the question is always open. For another input, one quick fit with the other differencing says.
    """
    noise = solution.model.noise
    if judge.options.noise is not None:
        return False
    if events:
        return kind_of(solution.problem.sample, name) == "step"
    if name in solution.model.transfer:
        if noise.d or verdict.best.gain > _SURE:
            return False
        wandering = _with_noise(judge, judge.without(solution, name), default_noise(noise.seasonal, noise.period))
        return judge.gain(solution, wandering) < criteria.CLEAR
    if not verdict.shortlist or not _nearly_level(solution, judge):
        return False
    return judge.gain(_undifferenced(judge, judge.admitted(solution, name)), solution) > -_BARE_MENTION


def _nearly_level(fit: Solution, judge: Judge) -> bool:
    noise = fit.model.noise
    return judge.options.noise is None and noise.d == 1 and noise.q > 0 and fit.blocks["ma"][0] < _NEARLY_LEVEL


def _undifferenced(judge: Judge, fit: Solution) -> Solution:
    return _with_noise(judge, fit, fit.model.noise._replace(p=1, d=0, q=0))


def _from_a_level(judge: Judge, fit: Solution, notes: Record) -> Solution:
    """The orders were chosen with the input's effect held, and a difference had shrunk it. So choose them again."""
    noise, again = fit.model.noise, Record()
    level = choose_arima(
        _undifferenced(judge, fit), default_noise(noise.D > 0, noise.period), 0.0, judge.options, again
    )
    if level.model.noise.d:
        return fit
    notes.merge(again)
    return choose_mean(level, judge.options, notes)


def _with_noise(judge: Judge, solution: Solution, noise: Noise) -> Solution:
    model = solution.model.replace(noise=noise, mean=trial_mean(noise, judge.options.mean))
    return solve(solution.problem, model, solution.denominators)


def _under_own_noises(judge: Judge, solution: Solution, name: str, events: int) -> Iterator[Whole]:
    """The noise is searched without the input and with it; each result comes both with the input and without.

    That keeps a lucky turn of one search from passing for evidence. The default noise gets no head start. For an
    event, the last search is under free lags, since the noise would take whatever a filter misses of the response.
    """
    having = solution if name in solution.model.transfer else judge.admitted(solution, name)
    starts = [judge.without(having, name), having]
    if events:
        free = having.model.with_filter(name, Order(0, judge.max_delay, 0))
        starts.append(having.refit(free, having.problem.longest_for(free)))
    for start in starts:
        notes = Record()
        fit = renewed_noise(start, judge.options, notes, head_start=0.0)
        if name in fit.model.transfer and _nearly_level(fit, judge):
            fit = _from_a_level(judge, fit, notes)
        held = fit if start is having else fit.refit(fit.model.with_filter(name, None), tolerance=None)
        for found in (judge.without(fit, name), judge.admitted(held, name)):
            yield Whole(found, -judge.gain(found, solution), notes)


def _to_keep(having: list[Whole], name: str) -> Whole:
    """The best; but if the last shows that the noise has a level, one that measures a gradual effect against it."""
    best = min(having, key=_excess)
    if any(best.solution.model.transfer[name]) and not having[-1].solution.model.noise.d:
        return min((whole for whole in having if not whole.solution.model.noise.d), key=_excess)
    return best


def _impostors(judge: Judge, best: Whole, name: str, events: int) -> Iterator[Whole]:
    """What could stand in the input's place: unrelated breaks, a season of y's own, or an input like it."""
    fit, order = best.solution, best.solution.model.transfer[name]
    without = cache(lambda: judge.without(fit, name))  # an exact fit, which most inputs never need
    if events:  # breaks of the same form fit as well. They are charged for their dates as outliers are.
        excess = events * critical_value(fit.problem.observations, judge.options) ** 2
        excess -= criteria.coefficient_charge(fit.nobs) + criteria.prior_charge(order, judge.max_delay)
        doubt = ("break_fits_as_well", {"delay": order.b}) if order.b >= _LONG_DELAY else None
        yield Whole(without(), best.excess + max(excess, _BARE_MENTION), None, doubt)
    if (excess := own_season_excess(fit, name) - judge.charge_for_form(fit, name)) < _SURE:
        yield Whole(without(), best.excess + excess, None, ("season_fits_as_well", {}))
    for other in judge.partners[name]:
        if other not in fit.model.transfer and other in (swapped := judge(without(), other).solution).model.transfer:
            yield Whole(swapped, best.excess - judge.gain(swapped, fit), None, ("inputs_alike", {"other": other}))
