"""The search for an input's shape: with its filter and the noise held, each is a regression on one or two rows."""

from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np

from autotf.data.sample import Floats, Sample
from autotf.estimation.effects import filter_of
from autotf.estimation.kernels.compiler import Ints
from autotf.estimation.kernels.likelihood import apply_denominators
from autotf.estimation.kernels.polynomials import from_partials
from autotf.estimation.solution import Solution
from autotf.identification.filters import criteria
from autotf.identification.filters.shortlist import Candidate, Moments
from autotf.identification.noise.transformation import input_log_choices
from autotf.model.errors import InputError
from autotf.model.options import Options
from autotf.model.record import Record, runners_up
from autotf.model.shape import BENDS, LOG, STRAIGHT, Shape, whole_shape
from autotf.model.specification import Model

# Points are quantiles of the input's distinct values. The outer tenths are left out, as in tests for a threshold
# (Andrews, 1993): a bend there would rest on a few observations.
_QUANTILES = np.linspace(0.1, 0.9, 9)
_HALVES = 2.0 ** np.arange(-9, 3)  # a saturation's points, in multiples of the input's median
_ZOOMS, _ZOOM_POINTS = 2, 9
_WORTH_A_ZOOM = 5.0  # of deviance, short of the best shape
_LEAST_DISTINCT, _LEAST_OBSERVATIONS = 12, 36
# An input that passes a point only a few times tells one era from another, and not low values from high ones.
_LEAST_CROSSINGS = 6
_HISTORY = 48  # earlier dates from which the filter is run, so that its start has died away


class Bends(NamedTuple):
    """The shapes open to one input: the points to try for each kind, and those that are not bent."""

    points: dict[str, Floats]
    ratio: float | None
    pinned: bool

    def first_guess(self) -> Shape:
        """A shape at the middle point. If there is a choice it is a V, which is what a straight line misses."""
        kind = "both" if "both" in self.points else next(iter(self.points))
        points, ratio = self.points[kind], 1.0 if self.ratio is None else self.ratio
        return Shape(kind, float(points[len(points) // 2]), ratio * (kind == "both"))

    def charge(self, shape: Shape, observations: int) -> float:
        return 0.0 if self.pinned else criteria.bend_charge(shape, observations)


def unbent_shapes(fit: Solution, name: str, bends: Bends | None, options: Options) -> list[Shape]:
    """The scales on which the input may enter without a bend, the default first."""
    logs = () if bends and bends.pinned else input_log_choices(fit.problem.sample, name, fit.model.log, options)
    return [LOG if log else STRAIGHT for log in logs]


def open_bends(sample: Sample, name: str, options: Options) -> Bends | None:
    """None if the input is to stay straight."""
    if (pin := options.pinned_shape(name)) is False:
        return None
    series = sample.inputs[name]
    x = series.window(max(series.start, 0), len(sample.y))
    ordered = np.sort(x)
    distinct = np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])  # in a third of `unique`'s time
    if pin is True and (len(distinct) < _LEAST_DISTINCT or len(x) < _LEAST_OBSERVATIONS):
        return None
    knots = np.interp(_QUANTILES * (len(distinct) - 1), np.arange(len(distinct)), distinct)
    halves = _HALVES * knots[len(knots) // 2]
    if isinstance(pin, tuple):
        kind, *given = pin
        if isinstance(options.log_inputs, dict) and options.log_inputs.get(name):
            raise InputError(f"The input {name!r} has a shape, so it cannot also be in log_inputs. Drop one.")
        if kind == "saturating" and (distinct[0] < 0 or distinct[-1] == 0):
            raise InputError(f"A saturating input must be zero or positive, but {name!r} goes down to {distinct[0]:g}.")
        points = np.array(given[:1]) if given else halves if kind == "saturating" else knots
        return Bends({kind: points}, whole.ratio if (whole := whole_shape(pin)) else None, True)
    higher = x > knots[:, None]
    knots = knots[(higher[:, 1:] != higher[:, :-1]).sum(axis=1) >= _LEAST_CROSSINGS]
    if not len(knots):
        return None
    kinds = [kind for kind in BENDS if kind != "saturating" or distinct[0] >= 0]
    if name in options.signs:  # under these a gain has the sign of the slope
        kinds = [kind for kind in kinds if kind in ("above", "saturating")]
    return Bends({kind: halves if kind == "saturating" else knots for kind in kinds}, None, False)


def shape_gains(
    without: Solution, name: str, held: Candidate, omega: Floats, bends: Bends | None, given: list[Shape]
) -> dict[Shape, float]:
    """The fall in deviance less the charge, for the ``given`` shapes and for the best of each kind of bend."""
    bends = bends or Bends({}, None, False)

    def best_of_kinds(points: dict[str, Floats], given: list[Shape]) -> dict[Shape, float]:
        sides = {kind: ("above", "below") if kind == "both" else (kind,) for kind in points}
        blocks = {side: points[kind] for kind in points for side in sides[kind]}
        shapes = given + [Shape(side, point) for side, block in blocks.items() for point in block.tolist()]
        moments = Moments.of(without, _filtered(without, name, shapes, held, omega))
        lengths = moments.products.diagonal()
        single = moments.fall(moments.targets**2 / np.where(lengths > 0, lengths, 1.0))
        rows, first = {}, len(given)
        for side, block in blocks.items():
            rows[side], first = np.arange(first, first + len(block)), first + len(block)
        falls = dict(zip(given, single.tolist(), strict=False))
        for kind in points:
            if kind == "both":
                shares, ratios = _two_sided(moments, rows["above"], rows["below"], bends.ratio)
                fall = moments.fall(shares)
            else:
                fall, ratios = single[rows[kind]], np.zeros(len(points[kind]))
            best = int(fall.argmax())
            falls[Shape(kind, float(points[kind][best]), float(ratios[best]))] = float(fall[best])
        return {shape: fall - bends.charge(shape, without.nobs) for shape, fall in falls.items()}

    gains = best_of_kinds(bends.points, list(dict.fromkeys(given)))
    least = max(gains.values()) - _WORTH_A_ZOOM
    for shape in [shape for shape, gain in gains.items() if shape not in given and gain > least]:
        points, gain = bends.points[shape.kind], gains[shape]
        for _ in range(_ZOOMS if len(points) > 1 else 0):
            place = int(np.searchsorted(points, shape.point))
            points = np.linspace(points[max(place - 1, 0)], points[min(place + 1, len(points) - 1)], _ZOOM_POINTS)
            ((shape, gain),) = best_of_kinds({shape.kind: points}, []).items()
        gains[shape] = gain
    return gains


def reshaped(solution: Solution, name: str, bends: Bends, options: Options, record: Record) -> Solution:
    """The fit with the best shape for an input whose orders are settled."""
    model, order, shape = solution.model, solution.model.transfer[name], solution.model.shape_of(name)
    without = solution.refit(model.with_filter(name, None), tolerance=None)
    if without.exact:
        return solution
    held = Candidate(order, shape, solution.blocks[f"{name}.delta"], 0.0)
    given = [shape, *unbent_shapes(solution, name, bends, options)]
    gains = shape_gains(without, name, held, filter_of(solution, name).omega, bends, given)
    model = model.with_shape(name, max(gains, key=gains.__getitem__))
    record_shape(model, name, gains, record)
    return solution if model == solution.model else solution.refit(model)


def record_shape(model: Model, name: str, gains: Mapping[Shape, float], record: Record) -> None:
    """Note an input's shape, if any bend was tried."""
    shape, unbent = model.shape_of(name), [gain for shape, gain in gains.items() if not shape.bent]
    if len(unbent) == len(gains):
        return
    if not unbent:
        record.decide("shape", shape, "shape_given", input=name)
        return
    choice, ranked = shape if shape.bent else STRAIGHT, sorted(gains, key=gains.__getitem__)
    best = {other.kind if other.bent else STRAIGHT.kind: other for other in ranked}
    scores = {other if other.bent else STRAIGHT: -gains[other] for other in best.values()}
    others = runners_up(scores, best[shape.kind] if shape.bent else STRAIGHT)
    gain = max(gain for shape, gain in gains.items() if shape.bent) - max(unbent) + criteria.CLEAR
    record.decide("shape", choice, "shape_compared", gain, criteria.CLEAR, others, measure="BIC gain", input=name)


def _filtered(without: Solution, name: str, shapes: list[Shape], held: Candidate, omega: Floats) -> Floats:
    """A row for each shape of the input, differenced and passed through the filter."""
    b, h, r = held.order
    history = _HISTORY if r else 0
    rows = without.problem.input_differences(name, shapes, history + b + h, without.model.noise)
    width = rows.shape[1] - b - h
    rows = reduce(np.add, (weight * rows[:, h - lag : h - lag + width] for lag, weight in enumerate(omega.tolist())))
    if r:
        level = rows[:, :1].copy()  # the filter starts at rest there
        rows -= level
        apply_denominators(held.partials, np.array([0, 0, 0, 0, 1, r]), np.zeros(len(rows), np.int64), rows)
        rows = rows[:, history:] + level / (1 + from_partials(held.partials).sum())
    return np.ascontiguousarray(rows)


def _two_sided(moments: Moments, above: Ints, below: Ints, ratio: float | None) -> tuple[Floats, Floats]:
    """At each point: the share that both sides explain, and the slope below it over the slope above."""
    products, up, down = moments.products, moments.targets[above], moments.targets[below]
    high, cross, low = products[above, above], products[above, below], products[below, below]
    rise, fall = low * up - cross * down, high * down - cross * up  # the two slopes, times a determinant
    ratios = np.divide(fall, rise, out=np.ones(len(up)), where=rise != 0) if ratio is None else np.full(len(up), ratio)
    lengths = high + 2 * ratios * cross + ratios**2 * low
    return (up + ratios * down) ** 2 / np.where(lengths > 0, lengths, 1.0), ratios
