"""The table of identification methods, and the choice of the dates that they work on."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from autotf.data.sample import Sample
from autotf.estimation.design import Problem
from autotf.estimation.solution import Solution
from autotf.identification.checks import against_signs
from autotf.identification.classical import gesacf, methods
from autotf.identification.classical.tables import epsilon_table, qd_table, rs_table
from autotf.identification.filters import auto, gomez
from autotf.identification.filters.bends import OpenShapes, reshaped
from autotf.identification.filters.steps import SearchTask, classical_procedure
from autotf.identification.filters.weights import usable_length
from autotf.identification.noise.search import search_noise
from autotf.model import limits
from autotf.model.errors import InputError
from autotf.model.options import Options
from autotf.model.record import Record
from autotf.model.specification import Model

METHODS: dict[str, Callable[[SearchTask, Record], Solution]] = {
    "auto": auto.identify,
    "gomez": gomez.identify,
    "liu-hanssens": partial(classical_procedure, methods.propose_by_liu_hanssens),
    "rs": partial(classical_procedure, partial(methods.propose_by_table, rs_table)),
    "qd": partial(classical_procedure, partial(methods.propose_by_table, qd_table)),
    "epsilon": partial(classical_procedure, partial(methods.propose_by_table, epsilon_table)),
    "gesacf": partial(classical_procedure, gesacf.propose),
    "orthogonalization": partial(classical_procedure, methods.propose_by_orthogonalization),
    "prewhitening": partial(classical_procedure, methods.propose_by_prewhitening),
    "tsay": partial(classical_procedure, methods.propose_by_tsay),
}
_SHAPE_ROUNDS = 2
_HISTORY_WORTH_A_SEARCH = 0.05  # as a share of the series


def search_filters(sample: Sample, model: Model, names: list[str], options: Options, record: Record) -> Solution:
    """Find the filters of the inputs ``names`` and the noise; ``model`` holds the regressors and the pinned filters.

    The default method searches shapes along with filters. Where the method or a pin leaves that undone, a shape that
    the user asked for starts from a guess, and the search is made again once it is better known.
    """
    searched = names if options.method == "auto" else []
    if not searched and len(names) > limits.MAX_JOINT_INPUTS:
        most = limits.MAX_JOINT_INPUTS
        raise InputError(f"method={options.method!r} takes at most {most} inputs, not {len(names)}. Use method='auto'.")
    asked = options.shapes if isinstance(options.shapes, dict) else {}
    left = [name for name in (*model.transfer, *names) if name in asked and name not in searched]
    open_shapes = {name: OpenShapes.of(sample, name, options) for name in left}
    shapes = {name: found.default(False) for name, found in open_shapes.items() if found.pinned}
    bends = {name: found for name, found in open_shapes.items() if found.points}
    for _ in range(_SHAPE_ROUNDS):
        notes = Record()
        solution = _search(sample, model.replace(shapes=shapes), names, options, notes)
        for name in (name for name in bends if name in solution.model.transfer):
            solution = reshaped(solution, name, bends[name])
        better = shapes | {name: shape for name, shape in solution.model.shapes.items() if name in bends}
        if better == shapes:
            break
        shapes = better
    for name in (name for name in left if name in solution.model.transfer):
        open_shapes[name].record(solution.model, name, notes)
    record.merge(notes)
    return solution


def _search(sample: Sample, model: Model, names: list[str], options: Options, record: Record) -> Solution:
    """Inputs are compared on the dates that all of them cover. If the one that starts last has no effect there, the
    search is made again without it, so that it does not cost the others their history. So it is without an input
    that ends with a forbidden sign.
    """
    while names:
        notes = Record()
        solution = METHODS[options.method](SearchTask(sample, model, names, options), notes)
        if wrong := [name for name in against_signs(solution, options.signs) if name in names]:
            record.decide("filter", "dropped", "filter_dropped", input=wrong[0], why="sign")
            record.probabilities |= {wrong[0]: 0.0} if wrong[0] in notes.probabilities else {}
            model, names = model.with_filter(wrong[0], None), [name for name in names if name != wrong[0]]
            continue
        latest = max(sample.inputs[name].start for name in names)
        late = [name for name in names if sample.inputs[name].start == latest]
        others = [name for name in names if name not in late]
        lost = usable_length(sample, others) - usable_length(sample, names)
        if lost <= _HISTORY_WORTH_A_SEARCH * len(sample.y) or solution.model.transfer.keys() & late:
            record.merge(notes)
            return solution
        for name in late:
            model = model.with_filter(name, None)
            record.probabilities |= {key: value for key, value in notes.probabilities.items() if key == name}
            record.candidates |= {key: value for key, value in notes.candidates.items() if key == name}
            record.decisions["filter", name] = notes.decisions["filter", name]
            record.evidence |= {key: table for key, table in notes.evidence.items() if key == name}
        names = others
    return search_noise(Problem.of(sample, model), model, options, record)
