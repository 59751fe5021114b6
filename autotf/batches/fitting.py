"""The fits of a panel: first what its groups have in common, then each series and aggregate with that."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TypeVar

from joblib import Parallel, delayed
from tqdm import tqdm

from autotf.batches.aggregates import Sums, lost_part, options_of_sum, summed
from autotf.batches.evidence import Series
from autotf.batches.pool import ALL, Pools
from autotf.data.sample import Sample
from autotf.estimation.fitted import FittedModel
from autotf.estimation.kernels.compiler import compile_all
from autotf.model.errors import InputError
from autotf.model.options import Options
from autotf.pipeline import identify_sample

Found = TypeVar("Found")


def guarded(work: Callable[[], Found]) -> Found | str:
    """The boundary at which any error becomes the reason for one series' failure."""
    try:
        return work()
    except Exception as error:
        return reason_of(error)


def reason_of(error: Exception) -> str:
    unexpected = f"Unexpected {type(error).__name__}: {error}. Please report it, with the series."
    return str(error) if isinstance(error, InputError) else unexpected


def group_of_sum(parts: list[str], groups: Mapping[str, str]) -> str:
    """An aggregate across groups borrows from all series."""
    found = {groups.get(part, ALL) for part in parts}
    return found.pop() if len(found) == 1 else ALL


@dataclass(frozen=True)
class Plan:
    """What was asked of a panel, apart from its data. ``groups`` has each series' group, if it is in one."""

    options: Options
    sums: Sums
    groups: dict[str, str]
    pool: bool
    n_jobs: int
    progress: bool | None


@dataclass
class Fits:
    """Each series and aggregate has a fit or the reason why not. ``sums`` has the aggregates with a fit."""

    models: dict[str, FittedModel] = field(default_factory=dict)
    failed: dict[str, str] = field(default_factory=dict)
    sums: Sums = field(default_factory=dict)
    pools: Pools = field(default_factory=Pools)

    def __getitem__(self, name: str) -> FittedModel:
        """A copy, since what a fit derives and caches is many times its size."""
        return replace(self.models[name])


def fit_panel(samples: Mapping[str, Sample], failed: Mapping[str, str], plan: Plan) -> Fits:
    members = {name: Series(sample, plan.options) for name, sample in samples.items()}
    groups = plan.groups | {name: group_of_sum(parts, plan.groups) for name, parts in plan.sums.items()}
    fits = Fits(failed=dict(failed), pools=Pools.learn(members, groups) if plan.pool else Pools())
    for name, parts in plan.sums.items():
        if failed.keys().isdisjoint(parts):
            sample = summed(name, [samples[part] for part in parts])
            members[name] = Series(sample, options_of_sum(plan.options, sample))
    if plan.n_jobs != 1:
        compile_all()  # once, and not in every worker
    lenders = {group: fits.pools.of(group) for group in {ALL, *groups.values()}}
    jobs = (delayed(_fit)(*member, lenders[groups.get(name, ALL)]) for name, member in members.items())
    outcomes = Parallel(plan.n_jobs, return_as="generator")(jobs)
    hidden = None if plan.progress is None else not plan.progress
    bar = tqdm(outcomes, total=len(members), unit=" series", leave=False, disable=hidden)
    for outcome, name in zip(bar, members, strict=True):
        if isinstance(outcome, str):
            fits.failed[name] = outcome
        else:
            fits.models[name] = outcome
    for name, parts in plan.sums.items():
        if lost := next((part for part in parts if part in fits.failed), None):
            fits.failed[name] = lost_part(name, lost)
            fits.models.pop(name, None)
    fits.sums = {name: parts for name, parts in plan.sums.items() if name in fits.models}
    return fits


def _fit(sample: Sample, options: Options, pools: Pools) -> FittedModel | str:
    return guarded(lambda: replace(identify_sample(sample, options, pools.loan)))
