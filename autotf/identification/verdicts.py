"""One input against a model: has it an effect, and with which filter and shape?

Approximate fits look at every filter and shape. Only a change that they favour, or a close call, is fitted exactly.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from types import MappingProxyType
from typing import NamedTuple

from autotf.data.sample import Floats, Sample
from autotf.estimation.design import Problem
from autotf.estimation.solution import Solution, solve
from autotf.identification import criteria
from autotf.identification.bends import Bends, open_bends, shape_gains, unbent_shapes
from autotf.identification.shortlist import Candidate, Refined, glance, shortlist
from autotf.noise.outliers import critical_value, pinned_outliers, prune
from autotf.noise.transformation import on_other_scale, scale_is_open
from autotf.options import Options
from autotf.spec.model import Model, Outlier
from autotf.spec.record import Record
from autotf.spec.shape import Shape

_HOPELESS = -4.0  # a filter whose approximate gain in BIC is less would not win if fitted exactly
_WORTH_A_CHANGE = 0.5
_STAND_IN = 0.2  # an outlier that explains this share of one of an input's lags may have taken its place


class Verdict(NamedTuple):
    """The model to go on with; the input's best filter, with its gain in BIC over no effect; the other contenders."""

    solution: Solution
    best: Candidate
    shortlist: Sequence[Refined] = ()
    shapes: Mapping[Shape, float] = MappingProxyType({})  # the approximate gain of each, with the filter held


class Judge:
    """Judges the inputs ``names``, with delays up to ``max_delay``."""

    def __init__(self, sample: Sample, names: list[str], max_delay: int, options: Options) -> None:
        self.names, self.max_delay, self.options = names, max_delay, options
        self._pinned = pinned_outliers(sample, options, Record())
        self._bends: Callable[[str], Bends | None] = cache(lambda name: open_bends(sample, name, options))
        self._held, self._glance = cache(_held), cache(self._first_look)

    def promise(self, solution: Solution, name: str) -> float:
        """At a first look, the gain in BIC from an input that is not in the model."""
        return self._glance(solution, name)[0].gain

    def hopeless(self, solution: Solution, name: str) -> bool:
        """Whether a first look is enough to keep an input out."""
        if name in solution.model.transfer:
            return False
        guess, stand_ins = self._glance(solution, name)
        return solution.exact or (guess.gain < _HOPELESS and not stand_ins)

    def __call__(self, solution: Solution, name: str) -> Verdict:
        model = solution.model
        if name in model.transfer:
            present = Candidate(model.transfer[name], model.shape_of(name), solution.blocks[f"{name}.delta"], 0.0)
            return self._of_present(solution, name, present)
        guess, stand_ins = self._glance(solution, name)
        if self.hopeless(solution, name):
            return Verdict(solution, guess)
        without = self._without(solution, name)
        if stand_ins:
            outliers = tuple(outlier for outlier in model.outliers if outlier not in stand_ins)
            without = without.refit(model.replace(outliers=outliers), tolerance=None)
        fits, shapes = self._shortlist(without, name, guess.shape, None)
        best = fits[0].candidate
        if (gain := best.gain - self._crowd(model, name)) < _HOPELESS:
            return Verdict(solution, best._replace(gain=gain), fits, shapes)
        trial = self._fit(solution, name, best)
        if _HOPELESS < (gain := self._gain(trial, solution, name)) <= 0:
            trial, gain = self._on_either_scale(trial, solution, name, gain)
        return Verdict(trial if gain > 0 else solution, best._replace(gain=gain), fits, shapes)

    def admitted(self, solution: Solution, name: str) -> Solution:
        """The fit with an absent input's best filter, whatever the evidence."""
        fits, _ = self._shortlist(self._without(solution, name), name, self._glance(solution, name)[0].shape, None)
        return self._fit(solution, name, fits[0].candidate)

    def _fit(self, solution: Solution, name: str, candidate: Candidate) -> Solution:
        """The exact fit with this filter, less the outliers that it makes needless."""
        model = candidate.put_in(solution.model, name)
        fit = solve(solution.problem.longest_for(model), model, solution.blocks | {f"{name}.delta": candidate.partials})
        return prune(fit, critical_value(fit.problem.observations, self.options), self._pinned)

    def _on_either_scale(self, trial: Solution, idle: Solution, name: str, gain: float) -> tuple[Solution, float]:
        """Logs or levels were chosen without the input, so a close call is tried on the other scale too.

        There it must beat no effect on both scales.
        """
        if not scale_is_open(trial.problem.sample, self.options):
            return trial, gain
        other = on_other_scale(trial, self.options)
        if (other_gain := gain + 2 * (other.loglik_of_levels - trial.loglik_of_levels)) > 0:
            other_gain = min(other_gain, self._gain(other, on_other_scale(idle, self.options), name))
        return (other, other_gain) if other_gain > 0 else (trial, gain)

    def _of_present(self, solution: Solution, name: str, present: Candidate) -> Verdict:
        fits, shapes = self._shortlist(without := self._without(solution, name), name, present.shape, present)
        best = fits[0].candidate
        same = [fit.candidate for fit in fits if fit.candidate[:2] == present[:2]]
        if not same or best.gain > same[0].gain + _WORTH_A_CHANGE:
            trial = self._fit(solution, name, best)
            if self._gain(trial, solution, name) > _WORTH_A_CHANGE:
                solution, present = trial, best
            elif not same:
                fits = shortlist(without, name, present.shape, self._charges(without), present)
        model = solution.model.with_filter(name, None)
        idle = solution.refit(model)
        if (gain := self._gain(solution, idle, name)) <= 0:
            solution = moved(idle, solution.problem.longest_for(model))
        return Verdict(solution, present._replace(gain=gain), fits, shapes)

    def _first_look(self, solution: Solution, name: str) -> tuple[Candidate, set[Outlier]]:
        """The best plain filter, straight or with a first guess at a bend, and the outliers that resemble the input."""
        without, bends = self._without(solution, name), self._bends(name)
        shapes = self._unbent(without, name)[:1] + ([bends.first_guess()] if bends else [])
        looks = [glance(without, name, shape, self._charges(without)) for shape in shapes]
        guess = max(
            (look._replace(gain=look.gain - self._bend(name, look.shape, without)) for look, _ in looks),
            key=lambda candidate: candidate.gain,
        )
        outliers = solution.model.outliers
        overlaps = looks[0][1].overlaps[len(without.beta) - len(outliers) :].tolist()
        stand_ins = {outlier for outlier, share in zip(outliers, overlaps, strict=True) if share > _STAND_IN}
        gain = -math.inf if solution.exact else guess.gain - self._crowd(solution.model, name)
        return guess._replace(gain=gain), stand_ins.difference(self._pinned)

    def _shortlist(
        self, without: Solution, name: str, shape: Shape, present: Candidate | None
    ) -> tuple[list[Refined], dict[Shape, float]]:
        """The best filters for ``shape``; or for another shape, if that does better with the best of them."""
        charges, bends, unbent = self._charges(without), self._bends(name), self._unbent(without, name)
        fits, gains = shortlist(without, name, shape, charges, present), {}
        if bends or len(unbent) > 1:
            gains = shape_gains(without, name, fits[0].candidate, fits[0].omega, bends, [shape, *unbent])
            if gains[best := max(gains, key=gains.__getitem__)] > gains[shape] + _WORTH_A_CHANGE:
                shape, fits = best, shortlist(without, name, best, charges, None)
        if charge := self._bend(name, shape, without):
            fits = [fit._replace(candidate=fit.candidate._replace(gain=fit.candidate.gain - charge)) for fit in fits]
        return fits, gains

    def _without(self, solution: Solution, name: str) -> Solution:
        """The model less the input, its other coefficients held, on the dates at which the input's lags are known."""
        problem = solution.problem
        start = max(problem.start, problem.sample.inputs[name].start + self.max_delay)
        return self._held(solution, name if name in solution.model.transfer else None, start)

    def _gain(self, new: Solution, old: Solution, name: str) -> float:
        """The fall in BIC between two fits that differ in one input and in their outliers, on the dates of both."""
        shared = old.problem.longest_for(old.model, new.model)
        scores = [self._bic(moved(fit, shared), name) for fit in (old, new)]
        return scores[0] - scores[1] if scores[1] < math.inf else -math.inf

    def _bic(self, fit: Solution, name: str) -> float:
        """An outlier is charged what it had to gain in order to be found."""
        model, problem = fit.model, fit.problem
        inside = sum(problem.position(outlier) >= 0 for outlier in model.outliers)
        score = criteria.deviance(fit) + inside * critical_value(problem.observations, self.options) ** 2
        if order := model.transfer.get(name):
            score += self._charges(fit)[order] + self._bend(name, model.shape_of(name), fit) + self._crowd(model, name)
        return float(score)

    def _charges(self, fit: Solution) -> Floats:
        return criteria.filter_charges(fit.nobs, self.max_delay, self.options.max_h, self.options.max_r)

    def _bend(self, name: str, shape: Shape, fit: Solution) -> float:
        return bends.charge(shape, fit.nobs) if (bends := self._bends(name)) else 0.0

    def _crowd(self, model: Model, name: str) -> float:
        return criteria.crowd_charge(len(self.names), sum(n in model.transfer for n in self.names if n != name))

    def _unbent(self, fit: Solution, name: str) -> list[Shape]:
        return unbent_shapes(fit, name, self._bends(name), self.options)


def _held(solution: Solution, name: str | None, start: int) -> Solution:
    if name is None and start == solution.problem.start:
        return solution
    model = solution.model if name is None else solution.model.with_filter(name, None)
    return solution.refit(model, solution.problem.starting_at(start), None)


def moved(solution: Solution, problem: Problem) -> Solution:
    """The same model on other dates."""
    return solution if problem is solution.problem else solution.refit(solution.model, problem)
