"""The pools that an update works with.

A batch learns them and its updates hold them, so that no series' model follows another's data. But a pool knows its
series' sizes and their responses per unit of an input, so it follows when most of them change their base.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from statistics import median_low

from autotf.batches.pooling.pools import Pools, grid_of
from autotf.batches.store.planning import Task
from autotf.batches.store.vintages import MANIFEST, Vintage
from autotf.data.alignment import align
from autotf.data.sample import Sample
from autotf.forecasting.joint import number_for
from autotf.model.errors import InputError
from autotf.model.files import reading
from autotf.model.options import Options
from autotf.updating.rebasing import common_factor, input_factors
from autotf.updating.revisions import offset

_MOST_COMPARED = 25  # series of a pool: if under a quarter are rebased, they pass for a majority once in 300 times


def pools_for_update(start: Vintage, tasks: list[Task], partial: bool) -> Pools:
    """The pools of the vintage ``start``, on the base of the tasks' data. A ``partial`` update has only some series."""
    with reading(start.path / MANIFEST):
        pools = Pools.from_json(start.manifest.pools)
    shuffled = sorted((task for task in tasks if task.pool), key=lambda task: (number_for(task.name), task.name))
    for (group, grid), pool in pools.items():
        members = [task for task in shuffled if task.group == group]
        if partial and 2 * len(members) <= pool.count:
            continue
        compared = list(islice(_rebasings(start, members, grid), _MOST_COMPARED))
        if compared:
            factors, of_inputs = zip(*compared, strict=True)
            names = {name for each in of_inputs for name in each}
            typical = {name: median_low(each[name] for each in of_inputs if name in each) for name in names}
            pools[group, grid] = pool.rebased(median_low(factors), typical)
    return pools


def _rebasings(start: Vintage, tasks: list[Task], grid: str) -> Iterator[tuple[float, dict[str, float]]]:
    """For each series on this grid of dates that has stored data, its own factor and those of its inputs."""
    for task in tasks:
        last = start.last_modelled(task.name)
        if last is None:
            continue
        with suppress(InputError):  # it has no values, or fails in its turn
            old = start.load_sample(last).as_given()
            if grid_of(old) == grid:
                yield _factors(old, task)


def _factors(old: Sample, task: Task) -> tuple[float, dict[str, float]]:
    unchanged, options = dict.fromkeys([*old.inputs, *old.regressors], 1.0), Options(**task.options)
    new = align(*task.data.series(), like=old.timeline, aggregate=options.aggregate)
    if offset(old, new) < 0 and not options.start:  # only a whole history can change its base
        return 1.0, unchanged
    return common_factor(old, new), unchanged | input_factors(old, new)
