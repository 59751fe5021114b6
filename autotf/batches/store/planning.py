"""From a table and the settings to one self-contained task for each series."""

from collections.abc import Container
from dataclasses import dataclass, field, replace
from typing import Self

from autotf.batches.jobs import Job
from autotf.batches.pooling.pools import ALL
from autotf.batches.store.settings import ADJUST_KEYS, MODEL_KEYS, Section, Settings
from autotf.data.split import SeriesData, Table
from autotf.model.errors import InputError


@dataclass(frozen=True, eq=False, kw_only=True)
class Task(Job):
    """A job of a store, with what is to be made of its fit."""

    data: SeriesData
    horizon: int
    level: float
    adjust: str | None
    adjust_options: Section
    policy: str | None
    answers: tuple[str, ...]
    #: For an aggregate: its series, and whether it is to be seasonally adjusted from a model of its own.
    parts: list[str] = field(default_factory=list)
    direct: bool = False
    #: Whether it is a part of some aggregate.
    is_part: bool = False

    def with_error(self, reason: str) -> Self:
        """The task of a series that cannot be run at all."""
        return replace(self, data=replace(self.data, error=reason))


def plan(
    table: Table, settings: Settings, excused: Container[str] = (), only: Container[str] | None = None
) -> list[Task]:
    """A task for each series, or for ``only`` those, in the table's order.

    A name in the settings that the table lacks is an error, unless it is ``excused``. An update excuses the stored
    names, since columns come and go; a model that needs a lost input fails alone.
    """
    defaults = settings["defaults"]
    overrides = {table.find(name, "series", excused): own for name, own in settings["series"].items()}
    overrides.pop(None, None)
    if "targets" in defaults:
        targets = {table.find(name, "series", excused) for name in defaults["targets"]}
        targets.update(settings.get("aggregates", ()))
    else:
        sections = (defaults, *overrides.values())
        explanatory = [name for own in sections for key in ("inputs", "regressors") for name in own.get(key, ())]
        targets = {*table.series_apart_from(explanatory, excused), *overrides}
    targets.difference_update(table.shared)
    names = [name for name in table.columns if name in targets and (only is None or name in only)]
    if not names and only is None:
        raise InputError("No series is left to model: every column is an input, or none is a target. Check the names.")
    return [_task(table, name, defaults | overrides.get(name, {}), excused) for name in names]


def _task(table: Table, name: str, section: Section, excused: Container[str]) -> Task:
    return Task(
        data=table.select(name, section.get("inputs"), section.get("regressors", ()), excused),
        options={key: section[key] for key in MODEL_KEYS if key in section},
        pool=section.get("pool", False),
        group=section.get("group") or ALL,
        horizon=section["horizon"],
        level=section["level"],
        adjust=section.get("adjust") or None,
        adjust_options={key: section[key] for key in ADJUST_KEYS if key in section},
        policy=section.get("policy"),
        answers=tuple(section.get("answers", ())),
        direct=section.get("direct", False),
    )
