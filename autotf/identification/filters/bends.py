"""The shapes that are open to an input, and the search for the best bend."""

import math
from itertools import starmap
from typing import Any, NamedTuple

import numpy as np

from autotf.data.sample import Floats, Sample
from autotf.estimation.counts import working_design
from autotf.estimation.effects import filter_of
from autotf.estimation.kernels.bends import best_two_sided, pass_through
from autotf.estimation.kernels.compiler import Ints
from autotf.estimation.kernels.weight_fits import UNEXPLAINED
from autotf.estimation.solution import Solution
from autotf.identification.filters.candidates import CONTENDING, Moments, Refined
from autotf.identification.filters.prior import shape_odds
from autotf.identification.inputs.interventions import intervention_kind, is_seasonal_dummy
from autotf.identification.noise.transformation import input_log_choices
from autotf.model.errors import InputError
from autotf.model.options import Options
from autotf.model.record import Record
from autotf.model.shape import BENDS, LOG, LONGEST_LEAD, STRAIGHT, Shape, whole_shape
from autotf.model.specification import Model, Order

# Points are quantiles of the input's distinct values. The outer tenths are left out, as in tests for a threshold
# (Andrews, 1993): a bend there would rest on a few observations.
_QUANTILES = np.linspace(0.1, 0.9, 9)
_HALVES = 2.0 ** np.arange(-9, 3)  # a saturation's points, in multiples of the input's median
_SIDES = ("above", "below")
_MEMORIES = (0.7, 0.85, 0.93)  # of the slower side of a bend
_ZOOMS, _ZOOM_POINTS = 2, 9
_WORTH_A_CHANGE = 0.25  # of log weight
_LEAST_DISTINCT, _LEAST_OBSERVATIONS = 12, 36
# An input that passes a point only a few times tells one era from another, and not low values from high ones.
_LEAST_CROSSINGS = 6
_HISTORY = 48  # earlier dates from which the filter is run, so that its start has died away


class HeldFilter(NamedTuple):
    """The filter under which shapes are compared."""

    order: Order
    omega: Floats
    delta: Floats  # without its leading 1

    @classmethod
    def of(cls, solution: Solution, name: str) -> "HeldFilter":
        response = filter_of(solution, name)
        return cls(solution.model.transfer[name], response.omega, response.delta[1:])


class OpenShapes(NamedTuple):
    """The shapes that one input may have.

    Attributes
    ----------
    unbent
        Beside an output in levels, and beside one in logs: the input as it is or its log, the default first.
    given
        Those that have no number to search: a slope, leads, or a shape that the user gave in full.
    points
        For each kind of bend, the points to try.
    pinned
        Whether the user chose the kind.
    """

    unbent: tuple[list[Shape], list[Shape]]
    given: list[Shape]
    points: dict[str, Floats]
    pinned: bool = False

    @classmethod
    def of(cls, sample: Sample, name: str, options: Options) -> "OpenShapes":
        pin, series = options.pinned_shape(name), sample.inputs[name]
        x = series.window(max(series.start, 0), len(sample.y))
        ordered = np.sort(x)
        distinct = np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])  # quicker than `unique`
        if isinstance(pin, tuple):
            if isinstance(options.log_inputs, dict) and options.log_inputs.get(name):
                raise InputError(f"The input {name!r} has a shape, so it cannot also be in log_inputs. Drop one.")
            if pin[0] == "saturating" and (distinct[0] < 0 or distinct[-1] == 0):
                least = distinct[0]
                raise InputError(f"A saturating input must be zero or positive, but {name!r} goes down to {least:g}.")
            if whole := whole_shape(pin):
                return cls(([], []), [whole], {}, True)
            return cls(([], []), [], {pin[0]: np.array(pin[1:]) if pin[1:] else _points(distinct)[pin[0]]}, True)
        in_levels, in_logs = (
            [LOG if log else STRAIGHT for log in input_log_choices(sample, name, scale, options)]
            for scale in (False, True)
        )
        if not pin:
            return cls((in_levels, in_logs), [], {})
        given = []
        kind = intervention_kind(x, sample.period) if len(distinct) < len(x) / 2 else None
        is_flag = len(distinct) == 2 and np.median(x) == 0 and not is_seasonal_dummy(x, sample.period)
        if kind == "step" and len(distinct) == 2 and not _has_its_ramp(sample, x):
            given = [Shape("slope", float(series.values[0]))]
        elif kind == "pulse" or (is_flag and kind is None):  # a promotion may be too frequent to count as a pulse
            given = [Shape("early", float(lead)) for lead in range(1, min(LONGEST_LEAD, options.max_h) + 1)]
        return cls((in_levels, in_logs), given, _searched_points(x, distinct, name in options.signs))

    def record(self, model: Model, name: str, record: Record) -> None:
        """Note the input's shape, if it had a choice."""
        shape, reason = model.shape_of(name), "shape_given" if self.pinned else "shape_compared"
        if self.given or self.points:
            record.decide("shape", shape if shape.numbers else STRAIGHT, reason, input=name)

    def default(self, log: bool) -> Shape:
        """The shape to start from, beside an output in logs or not."""
        return next(iter(self.unbent[log] + self.given), None) or self.middle_bend()

    def widest(self, log: bool) -> Shape:
        """The shape whose free lags hold the responses of all the others."""
        return self.given[-1] if self.given else self.default(log)

    def on_default_scale(self) -> "OpenShapes":
        """Without the choice between the input and its log."""
        return self._replace(unbent=(self.unbent[0][:1], self.unbent[1][:1]))

    def first_guesses(self, without: Solution) -> dict[Shape, float]:
        """For a first look, with their prior probabilities."""
        return self.on_default_scale().probabilities(without, self.middle_bend() if self.points else None)

    def probabilities(self, without: Solution, bend: Shape | None) -> dict[Shape, float]:
        """The prior of each shape, with ``bend`` standing for all bends."""
        unbent = self.unbent[without.model.log]
        if self.pinned:
            return {bend or self.default(False): 1.0}
        odds = dict.fromkeys(unbent, 1 / len(unbent))
        odds |= {shape: shape_odds(shape, without.nobs) for shape in [*self.given, bend] if shape}
        return {shape: value / sum(odds.values()) for shape, value in odds.items()}

    def middle_bend(self) -> Shape:
        """If there is a choice it is a V, which is what a straight line misses."""
        kind = "both" if "both" in self.points else next(iter(self.points))
        return Shape(kind, float(self.points[kind][len(self.points[kind]) // 2]), float(kind == "both"))


def _points(distinct: Floats) -> dict[str, Floats]:
    knots = np.interp(_QUANTILES * (len(distinct) - 1), np.arange(len(distinct)), distinct)
    return {kind: _HALVES * knots[len(knots) // 2] if kind == "saturating" else knots for kind in BENDS}


def _searched_points(x: Floats, distinct: Floats, is_signed: bool) -> dict[str, Floats]:
    if len(distinct) < _LEAST_DISTINCT or len(x) < _LEAST_OBSERVATIONS:
        return {}
    points = _points(distinct)
    higher = x > points["above"][:, None]
    knots = points["above"][(higher[:, 1:] != higher[:, :-1]).sum(axis=1) >= _LEAST_CROSSINGS]
    if not len(knots):
        return {}
    kinds = ["above"] if is_signed else ["above", "below", "both"]  # under these a gain has the sign of the slope
    return dict.fromkeys(kinds, knots) | ({"saturating": points["saturating"]} if distinct[0] >= 0 else {})


def _has_its_ramp(sample: Sample, step: Floats) -> bool:
    """Whether the user gave a step's change of slope as a column of its own, which starts with it or a date later."""
    end, is_on = len(sample.y), step != step[0]
    for series in (*sample.inputs.values(), *sample.regressors.values()):
        rises = np.diff(series.window(end - len(step), end)) != 0
        if (rises == is_on[1:]).all() or (rises == is_on[:-1]).all():
            return bool(rises.sum() > 1)
    return False


def best_bend(without: Solution, name: str, best: Refined, shapes: OpenShapes, present: Shape | None) -> Shape | None:
    """The bend to weigh: the best one under the ``best`` filter if it comes near that one's shape, else the present."""
    held = HeldFilter(best.form.order, best.omega, best.delta)
    weights = _search_bends(without, name, held, shapes, [best.form.shape, present or best.form.shape])
    bend = max((shape for shape in weights if shape.bent), key=weights.__getitem__)
    if weights[bend] < max(weights.values()) - CONTENDING:
        return present
    if "both" in shapes.points:
        # The filter in hand may be the slow side's, so the quick side is also tried as immediate.
        immediate = HeldFilter(Order(0, 0, 0), np.ones(1), np.empty(0))
        for quick in (held,) if held.order == immediate.order else (held, immediate):
            weights |= _uneven_weights(without, name, quick, shapes.points["both"])
        bend = max((shape for shape in weights if shape.bent), key=weights.__getitem__)
    return present if present and weights[bend] < weights[present] + _WORTH_A_CHANGE else bend


def reshaped(solution: Solution, name: str, shapes: OpenShapes) -> Solution:
    """The fit with the best shape for an input whose orders are settled."""
    model, shape = solution.model, solution.model.shape_of(name)
    without = solution.refit(model.with_filter(name, None), tolerance=None)
    if weighting := solution.design.weighting:  # counts are made linear around the rates that the input is part of
        design = working_design(without.problem, without.design, np.log(weighting.rates), None)
        without = Solution(without.problem, without.model, design, without.partials, None)
    if without.exact:
        return solution
    weights = _search_bends(without, name, HeldFilter.of(solution, name), shapes, [shape, *shapes.unbent[model.log]])
    best = max(weights, key=weights.__getitem__)
    return solution if best == shape else solution.refit(model.with_shape(name, best))


def _search_bends(
    without: Solution, name: str, held: HeldFilter, shapes: OpenShapes, given: list[Shape]
) -> dict[Shape, float]:
    """`_bend_weights`, with each bend that contends then sought on ever finer grids."""
    weights = _bend_weights(without, name, held, shapes.points, given)
    least = max(weights.values()) - CONTENDING
    for shape in [shape for shape, weight in weights.items() if shape not in given and weight > least]:
        points, finer = shapes.points[shape.kind], {}
        for _ in range(_ZOOMS if len(points) > 1 else 0):
            place = int(np.searchsorted(points, shape.point))
            points = np.linspace(points[max(place - 1, 0)], points[min(place + 1, len(points) - 1)], _ZOOM_POINTS)
            (shape,) = finer = _bend_weights(without, name, held, {shape.kind: points}, [])
        weights |= finer
    return weights


def _bend_weights(
    without: Solution, name: str, held: HeldFilter, points: dict[str, Floats], given: list[Shape]
) -> dict[Shape, float]:
    """The log of the prior odds times the likelihood, for the ``given`` shapes and for each kind at its best point."""
    sides = {side: knots for kind, knots in points.items() for side in (_SIDES if kind == "both" else (kind,))}
    places, count = {}, len(given)
    for side, knots in sides.items():
        places[side] = np.arange(count, count + len(knots))
        count += len(knots)
    moments = Moments.of(without, filtered(without, name, [*given, *starmap(_at_each, sides.items())], held))
    lengths = moments.products.diagonal()
    single = moments.targets**2 / np.where(lengths > 0, lengths, 1.0)
    shares = dict(zip(given, single.tolist(), strict=False))
    for kind, knots in points.items():
        if kind == "both":
            shares |= _two_sided(moments, places["above"], places["below"], knots, 0.0)
        else:
            own = single[places[kind]].tolist()
            shares[Shape(kind, knots.item(own.index(max(own))))] = max(own)
    return _log_weights(without, shares)


def _at_each(kind: str, points: Any) -> Shape:
    """A bend whose point is a column, so that it gives a row for each."""
    return Shape(kind, points[:, None])


def _uneven_weights(without: Solution, name: str, quick: HeldFilter, knots: Floats) -> dict[Shape, float]:
    """The same for "both" with one side slower, by each memory."""
    sides = filtered(without, name, [_at_each(side, knots) for side in _SIDES], quick)
    slower = [pass_through(sides, np.array([1 - m]), np.array([-m]), 0, sides.shape[1]) for m in _MEMORIES]
    # Only the rows of one knot meet, so they form a group: above and below, as they are and then by each memory.
    size = 2 * (1 + len(slower))
    by_knot = np.reshape([sides, *slower], (size, len(knots), -1)).swapaxes(0, 1)
    moments = Moments.of(without, by_knot.reshape(size * len(knots), -1), size)
    above = size * np.arange(len(knots))
    shares: dict[Shape, float] = {}
    for number, memory in enumerate(_MEMORIES, 1):
        shares |= _two_sided(moments, above, above + (2 * number + 1), knots, memory)
        shares |= _two_sided(moments, above + 2 * number, above + 1, knots, -memory)
    return _log_weights(without, shares)


def _log_weights(without: Solution, shares: dict[Shape, float]) -> dict[Shape, float]:
    """From the share of the residual that each shape explains."""
    return {
        shape: math.log(shape_odds(shape, without.nobs)) - without.nobs / 2 * math.log(max(1 - share, UNEXPLAINED))
        for shape, share in shares.items()
    }


def filtered(without: Solution, name: str, shapes: list[Shape], held: HeldFilter) -> Floats:
    """A row for each shape of the input, differenced and passed through the filter."""
    (b, h, r), noise = held.order, without.model.noise
    history = _HISTORY if r else 0
    rows = without.problem.input_differences(name, shapes, history + b + h, noise)
    return pass_through(rows, held.omega, held.delta, history, without.problem.length - noise.lost)


def _two_sided(moments: Moments, above: Ints, below: Ints, knots: Floats, memory: float) -> dict[Shape, float]:
    """The best shape "both", with the share that it explains. Its sides at each knot are these rows of the moments."""
    best, ratio, share = best_two_sided(moments.products, moments.targets, above, below)
    return {Shape("both", knots.item(best), ratio, memory): share}
