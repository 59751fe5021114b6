"""Future values of the inputs of many series, in any layout that their data may have."""

from collections.abc import Container, Iterable
from dataclasses import dataclass
from typing import Any, Self

from autotf.data.columns import source_of
from autotf.data.sample import Sample
from autotf.data.split import split_futures
from autotf.model.errors import InputError, suggestion


@dataclass(frozen=True, eq=False)
class Plan:
    """Columns by name: those for every series that has such an input, and each series' ``own``."""

    shared: dict[str, Any]
    own: dict[str, dict[str, Any]]

    @classmethod
    def of(cls, tables: Iterable[Any], samples: Iterable[Sample], series: Container[str]) -> Self | None:
        """The plan in these tables, for the ``samples``. It may also name the other ``series`` of their panel."""
        tables = [table for table in tables if table is not None]
        if not tables:
            return None
        wanted = list(dict.fromkeys(name for sample in samples for name in sources_of(sample)))
        plan = cls({}, {})
        for table in tables:
            shared, own = split_futures(table, wanted)
            # The data's own layout has the series too. With every input present, another column is no slip of the pen.
            unknown = [name for name in shared if name not in wanted and name not in series]
            if unknown and not (wanted and shared.keys() >= set(wanted)):
                raise InputError(f"{unknown[0]!r} is not an input of any series. {suggestion(unknown[0], wanted)}")
            plan.shared.update(shared)
            for name, columns in own.items():
                if name not in series:
                    raise InputError(f"The inputs name an unknown series, {name!r}. Check its spelling.")
                plan.own.setdefault(name, {}).update(columns)
        return plan


def own_inputs(sample: Sample, inputs: Any) -> Any:
    """One series' share of a `Plan`. Anything else is meant for that series already."""
    if not isinstance(inputs, Plan):
        return inputs
    own = inputs.own.get(sample.name, {})
    found = {name: own.get(name, inputs.shared.get(name)) for name in sources_of(sample)}
    return {name: column for name, column in found.items() if column is not None} or None


def sources_of(sample: Sample) -> list[str]:
    """The columns that a series' inputs and regressors come from."""
    return [*sample.inputs, *dict.fromkeys(map(source_of, sample.regressors))]
