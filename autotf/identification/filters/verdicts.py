"""One input against a model: has it an effect, and with which filter and shape?

Approximate fits look at every filter and shape. Only a change that they favour, or a close call, is fitted exactly.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, partial
from itertools import compress
from types import MappingProxyType
from typing import NamedTuple

from autotf.data.sample import Floats, Sample
from autotf.estimation.design import Problem
from autotf.estimation.solution import Solution, solve
from autotf.identification.checks import against_signs
from autotf.identification.filters import criteria
from autotf.identification.filters.bends import Bends, open_bends, shape_gains, unbent_shapes
from autotf.identification.filters.groups import partners_of
from autotf.identification.filters.shortlist import Candidate, Refined, glance, glance_at_gaps, in_blocks, shortlist
from autotf.identification.noise.outliers import critical_value, pinned_outliers, prune
from autotf.identification.noise.transformation import on_other_scale, scale_is_open
from autotf.model.jobs import IN_TURN, Item, Result
from autotf.model.options import Options
from autotf.model.record import Record
from autotf.model.shape import Shape
from autotf.model.specification import Model, Outlier

_HOPELESS = -4.0  # a filter whose approximate gain in BIC is less would not win if fitted exactly
_WORTH_A_CHANGE = 0.5
_STAND_IN = 0.2  # an outlier that explains this share of one of an input's lags may have taken its place


class Verdict(NamedTuple):
    """The model to go on with; the input's best filter, with its gain in BIC over no effect; the other contenders."""

    solution: Solution
    best: Candidate
    shortlist: Sequence[Refined] = ()
    shapes: Mapping[Shape, float] = MappingProxyType({})  # the approximate gain of each, with the filter held


class _Look(NamedTuple):
    """An absent input's best plain filter, and the outliers that resemble the input."""

    guess: Candidate
    stand_ins: set[Outlier]


class Judge:
    """Judges the inputs ``names``, with delays up to ``max_delay``."""

    def __init__(self, sample: Sample, names: list[str], max_delay: int, options: Options) -> None:
        self.names, self.max_delay, self.options = names, max_delay, options
        self._pinned = pinned_outliers(sample, options, Record())
        self._bends: Callable[[str], Bends | None] = cache(lambda name: open_bends(sample, name, options))
        self._held = cache(_held)
        self._looks: dict[tuple[Solution, str], _Look] = {}
        self._searched, self.partners = set(names), partners_of(sample, names)

    def promises(self, solution: Solution, names: list[str]) -> dict[str, float]:
        """At a first look, the gain in BIC from each of some inputs that are not in the model."""
        if new := {name: self._first_date(solution, name) for name in names if (solution, name) not in self._looks}:
            looks = self._on_own_dates(self._first_looks, solution, new)
            self._looks |= {(solution, name): look for name, look in looks.items()}
        return {name: self._looks[solution, name].guess.gain for name in names}

    def hopeless(self, solution: Solution, name: str) -> bool:
        """Whether a first look is enough to keep an input out."""
        if name in solution.model.transfer:
            return False
        guess, stand_ins = self._glance(solution, name)
        return solution.exact or (guess.gain < _HOPELESS and not stand_ins)

    def __call__(self, solution: Solution, name: str) -> Verdict:
        model = solution.model
        if name in model.transfer:
            return self._of_present(solution, name)
        guess, stand_ins = self._glance(solution, name)
        if self.hopeless(solution, name):
            return Verdict(solution, guess)
        without = self._without(solution, name)
        if stand_ins:
            outliers = tuple(outlier for outlier in model.outliers if outlier not in stand_ins)
            without = without.refit(model.replace(outliers=outliers), tolerance=None)
        fits, shapes, best = self._best_filter(solution, without, name, guess)
        if (gain := best.gain - self._crowd(model, name)) < _HOPELESS:
            return Verdict(solution, best._replace(gain=gain), fits, shapes)
        trial = self._fit(solution, {name: best})
        if _HOPELESS < (gain := self._gain(trial, solution, name)) <= 0:
            trial, gain = self._on_either_scale(trial, solution, name, gain)
        return Verdict(trial if gain > 0 else solution, best._replace(gain=gain), fits, shapes)

    def together(self, solution: Solution, pairs: list[tuple[str, str]]) -> Iterator[Solution]:
        """The fits with two absent inputs that move together, where the gap between them earns both their place."""
        starts = {pair: max(self._first_date(solution, name) for name in pair) for pair in pairs}
        for pair, guesses in self._on_own_dates(self._looks_at_gaps, solution, starts).items():
            if (guess := guesses[pair[0]]).gain >= _HOPELESS:
                trial = self._fit(solution, guesses)
                gain = self.gain(trial, solution) + criteria.prior_charge(guess.order, self.max_delay)  # one delay
                if gain > 0 and all(self.obeys(trial, name) for name in pair):
                    yield trial

    def admitted(self, solution: Solution, name: str) -> Solution:
        """The fit with an input's best filter, whatever the evidence."""
        if name in solution.model.transfer:
            return self.with_best_filter(solution, name).solution
        *_, best = self._best_filter(solution, self._without(solution, name), name, self._glance(solution, name)[0])
        return self._fit(solution, {name: best})

    def without(self, solution: Solution, name: str) -> Solution:
        model = solution.model.with_filter(name, None)
        return solution.refit(model, solution.problem.longest_for(model))

    def obeys(self, solution: Solution, name: str) -> bool:
        return name not in against_signs(solution, self.options.signs)

    def gain(self, new: Solution, old: Solution) -> float:
        """The fall in BIC from one whole model to another, on the dates of both."""
        shared = old.problem.longest_for(old.model, new.model)
        fits = [moved(fit, shared) for fit in (old, new)]
        alike = len({(fit.model.noise.d, fit.model.noise.D, fit.model.log) for fit in fits}) == 1
        deviances = map(criteria.deviance, fits) if alike else criteria.deviances(*fits)
        before, after = (deviance + self._charge(fit) for deviance, fit in zip(deviances, fits, strict=True))
        return before - after if after < math.inf else -math.inf

    def charge_for_form(self, fit: Solution, name: str) -> float:
        """What an input's filter and shape are charged beyond a simple, immediate effect."""
        charges, model = self._charges(fit), fit.model
        return float(charges[model.transfer[name]] - charges[0, 0, 0]) + self._bend(name, model.shape_of(name), fit)

    def _gain(self, new: Solution, old: Solution, name: str) -> float:
        """The gain from a change in one input, which must have the sign that the user gave it."""
        return self.gain(new, old) if self.obeys(new, name) else -math.inf

    def _best_filter(
        self, solution: Solution, without: Solution, name: str, guess: Candidate
    ) -> tuple[list[Refined], dict[Shape, float], Candidate]:
        """For an absent input. The shortlist lacks the dates that long delays use up, which the first look had."""
        signed = name in self.options.signs  # the first look knows no sign
        fits, shapes = self._shortlist(without, name, guess.shape, None if signed else guess)
        best, gain = fits[0].candidate, guess.gain + self._crowd(solution.model, name)
        if best.gain < min(gain, criteria.CLEAR) and best.shape == guess.shape and not signed:
            best = guess._replace(gain=gain)
        return fits, shapes, best

    def _fit(self, solution: Solution, candidates: dict[str, Candidate]) -> Solution:
        """The exact fit with these filters, less the outliers that they make needless."""
        model, start = solution.model, dict(solution.blocks)
        for name, candidate in candidates.items():
            model, start[f"{name}.delta"] = candidate.put_in(model, name), candidate.partials
        fit = solve(solution.problem.longest_for(model), model, start)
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

    def _of_present(self, solution: Solution, name: str) -> Verdict:
        """The better of the present filter and the best other one, against no effect."""
        verdict = self.with_best_filter(solution, name)
        for fit in dict.fromkeys((verdict.solution, solution)):
            idle = fit.refit(fit.model.with_filter(name, None))
            if (gain := self._gain(fit, idle, name)) > 0:
                return verdict._replace(solution=fit, best=_present(fit, name)._replace(gain=gain))
            if fit.model.shape_of(name) != solution.model.shape_of(name):
                break
        idle = moved(idle, idle.problem.longest_for(idle.model))
        return verdict._replace(solution=idle, best=verdict.best._replace(gain=gain))

    def with_best_filter(self, solution: Solution, name: str) -> Verdict:
        """For an input that is in the model and stays there."""
        present, without = _present(solution, name), self._without(solution, name)
        fits, shapes = self._shortlist(without, name, present.shape, present)
        best = fits[0].candidate
        same = [fit.candidate for fit in fits if fit.candidate[:2] == present[:2]]
        if not same or best.gain > same[0].gain + _WORTH_A_CHANGE:
            trial = self._fit(solution, {name: best})
            if self._gain(trial, solution, name) > _WORTH_A_CHANGE:
                solution, present = trial, best
            elif not same:
                fits = shortlist(without, name, present.shape, self._charges(without), present)
        return Verdict(solution, present, fits, shapes)

    def _glance(self, solution: Solution, name: str) -> _Look:
        if (solution, name) not in self._looks:
            self.promises(solution, [name])
        return self._looks[solution, name]

    def _on_own_dates(
        self,
        look: Callable[[Solution, Solution, list[Item]], list[Result]],
        solution: Solution,
        starts: dict[Item, int],
    ) -> dict[Item, Result]:
        """A look at many things, each beside the model as held from its own start."""
        found: dict[Item, Result] = {}
        for start in dict.fromkeys(starts.values()):
            without, group = self._held(solution, None, start), [item for item in starts if starts[item] == start]
            looks = in_blocks(partial(look, solution, without), group, without, self._charges(without))
            found.update(zip(group, looks, strict=True))
        return found

    def _looks_at_gaps(
        self, solution: Solution, without: Solution, pairs: list[tuple[str, str]]
    ) -> list[dict[str, Candidate]]:
        """For each pair, the filter that both would share."""
        model = solution.model
        shapes = [{n: next(iter(self._unbent(without, n)), model.shape_of(n)) for n in pair} for pair in pairs]
        guesses = glance_at_gaps(without, shapes, self._charges(without) + criteria.coefficient_charge(without.nobs))
        charge = math.inf if without.exact else 2 * self._crowd(model, pairs[0][0])
        return [
            {name: guess._replace(shape=shape, gain=guess.gain - charge) for name, shape in both.items()}
            for guess, both in zip(guesses, shapes, strict=True)
        ]

    def _first_looks(self, solution: Solution, without: Solution, names: list[str]) -> list[_Look]:
        """Each input straight, and with a first guess at a bend.

        A look has all the dates, with the input at its mean before its data begins. That flatters no long delay.
        """
        with IN_TURN:
            inputs = [(name, shape) for name in names for shape in self._unbent(without, name)[:1]]
            inputs += [(name, bends.first_guess()) for name in names if (bends := self._bends(name))]
        guesses, overlaps = glance(without, inputs, self._charges(without))
        outliers, crowd = solution.model.outliers, self._crowd(solution.model, names[0])
        alike = (overlaps[:, len(without.beta) - len(outliers) :] > _STAND_IN).tolist()
        looks: dict[str, _Look] = {}
        for (name, shape), guess, marks in zip(inputs, guesses, alike, strict=True):
            gain = -math.inf if solution.exact else guess.gain - self._bend(name, shape, without) - crowd
            if name not in looks:
                looks[name] = _Look(guess._replace(gain=gain), set(compress(outliers, marks)).difference(self._pinned))
            elif gain > looks[name].guess.gain:
                looks[name] = _Look(guess._replace(gain=gain), looks[name].stand_ins)
        return [looks[name] for name in names]

    def _shortlist(
        self, without: Solution, name: str, shape: Shape, present: Candidate | None
    ) -> tuple[list[Refined], dict[Shape, float]]:
        """The best filters for ``shape``; or for another shape, if that does better with the best of them."""
        charges, bends, unbent = self._charges(without), self._bends(name), self._unbent(without, name)
        sign = self.options.signs.get(name, 0)
        fits, gains = shortlist(without, name, shape, charges, present, sign), {}
        if bends or len(unbent) > 1:
            gains = shape_gains(without, name, fits[0].candidate, fits[0].omega, bends, [shape, *unbent])
            if gains[best := max(gains, key=gains.__getitem__)] > gains[shape] + _WORTH_A_CHANGE:
                shape, fits = best, shortlist(without, name, best, charges, None, sign)
        if charge := self._bend(name, shape, without):
            fits = [fit._replace(candidate=fit.candidate._replace(gain=fit.candidate.gain - charge)) for fit in fits]
        return fits, gains

    def _without(self, solution: Solution, name: str) -> Solution:
        """The model less the input, its other coefficients held, on the dates at which the input's lags are known."""
        problem = solution.problem
        start = max(problem.start, problem.sample.inputs[name].start + self.max_delay)
        return self._held(solution, name if name in solution.model.transfer else None, start)

    def _first_date(self, solution: Solution, name: str) -> int:
        return max(solution.problem.start, solution.problem.sample.inputs[name].start)

    def _charge(self, fit: Solution) -> float:
        """For all that a search chose. An outlier is charged what it had to gain in order to be found.

        The mean of undifferenced noise is free, like the first value that a difference uses up.
        """
        model, problem = fit.model, fit.problem
        inside = sum(problem.position(outlier) >= 0 for outlier in model.outliers)
        terms = model.noise.size + (model.mean and model.noise.lost > 0) + len(model.calendar.terms)
        charge = inside * critical_value(problem.observations, self.options) ** 2
        charge += terms * criteria.coefficient_charge(problem.observations)
        kept = [name for name in model.transfer if name in self._searched]
        for name in kept:
            charge += self._charges(fit)[model.transfer[name]] + self._bend(name, model.shape_of(name), fit)
        return float(charge + criteria.crowd_charges(len(self.names), len(kept), len(self.options.transfer)))

    def _charges(self, fit: Solution) -> Floats:
        return criteria.filter_charges(fit.nobs, self.max_delay, self.options.max_h, self.options.max_r)

    def _bend(self, name: str, shape: Shape, fit: Solution) -> float:
        return bends.charge(shape, fit.nobs) if (bends := self._bends(name)) else 0.0

    def _crowd(self, model: Model, name: str) -> float:
        """A pinned input counts as a candidate that has an effect, so that pinning a verdict changes no other."""
        others, pinned = sum(n in self._searched for n in model.transfer if n != name), len(self.options.transfer)
        return criteria.crowd_charge(len(self.names) + pinned, others + pinned)

    def _unbent(self, fit: Solution, name: str) -> list[Shape]:
        return unbent_shapes(fit, name, self._bends(name), self.options)


def _present(solution: Solution, name: str) -> Candidate:
    model = solution.model
    return Candidate(model.transfer[name], model.shape_of(name), solution.blocks[f"{name}.delta"], 0.0)


def _held(solution: Solution, name: str | None, start: int) -> Solution:
    if name is None and start == solution.problem.start:
        return solution
    model = solution.model if name is None else solution.model.with_filter(name, None)
    return solution.refit(model, solution.problem.starting_at(start), None)


def moved(solution: Solution, problem: Problem) -> Solution:
    """The same model on other dates."""
    return solution if problem is solution.problem else solution.refit(solution.model, problem)
