"""A store's priors. A batch learns them, and its updates hold them, so that no series' model follows another's."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from autotf.batches.aggregates import Sums
from autotf.batches.evidence import Series
from autotf.batches.jobs import group_of_sum
from autotf.batches.pool import ALL, Pools
from autotf.batches.store.planning import Task
from autotf.batches.store.settings import Settings
from autotf.batches.store.vintages import MANIFEST, Vintage
from autotf.model.errors import InputError
from autotf.model.files import digest, encoded, one_line, reading
from autotf.model.options import Options


def learnt(tasks: Sequence[Task], sums: Sums, settings: Settings) -> Pools:
    members = {}
    for task in tasks:
        if task.pool and not task.error and task.name not in sums:
            with suppress(InputError):  # it fails in its turn
                options = Options(**task.options)
                members[task.name] = Series(task.sample(options), options)
    # Through their stored form, so that a series that comes later gets the very same priors.
    groups = _groups(tasks, sums, settings)
    pools = Pools.learn(list(members.values()), [groups[name] for name in members], ALL in groups.values())
    return Pools.from_json(pools.as_json())


def stored(vintage: Vintage) -> Pools:
    with reading(vintage.path / MANIFEST):
        return Pools.from_json(vintage.manifest.pools)


def with_pools(tasks: list[Task], sums: Sums, settings: Settings, pools: Pools) -> list[Task]:
    groups = _groups(tasks, sums, settings)
    lenders = {group: pools.of(group) for group in set(groups.values())}
    digests = {group: digest(encoded(one_line(found.as_json()))) for group, found in lenders.items()}

    def lent(task: Task) -> Task:
        group = groups[task.name]
        return replace(task, pools=lenders[group], pools_sha256=digests[group]) if lenders[group] else task

    return [lent(task) if task.pool else task for task in tasks]


def _groups(tasks: Sequence[Task], sums: Sums, settings: Settings) -> dict[str, str]:
    """A mend has no task for most parts of an aggregate, so theirs come from the settings."""
    default, tables = settings["defaults"].get("group", ALL), settings["series"]
    groups = {part: tables.get(part, {}).get("group", default) for parts in sums.values() for part in parts}
    groups |= {task.name: task.group or ALL for task in tasks}
    return groups | {name: groups[name] or group_of_sum(sums[name], groups) for name in sums.keys() & groups.keys()}
