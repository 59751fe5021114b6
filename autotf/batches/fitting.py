"""The fits of a panel: first what its groups have in common, then each series and aggregate with that."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from tqdm import tqdm

from autotf.batches.aggregates import Sums, lost_part, options_of_sum, sum_of
from autotf.batches.jobs import Job, group_of_sum, learn_pools, with_pools
from autotf.batches.pooling.pools import ALL, Pools
from autotf.batches.runner import Runner, fit_many
from autotf.batches.workers import Failure
from autotf.data.sample import Sample
from autotf.estimation.fitted import FittedModel
from autotf.model.options import Options


@dataclass(frozen=True)
class PanelRequest:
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


def fit_panel(samples: Mapping[str, Sample], failed: Mapping[str, str], request: PanelRequest) -> Fits:
    """``failed`` has the reason for each series that has no sample."""
    options, groups, sums = request.options, request.groups, request.sums
    jobs = [Job(sample, vars(options), request.pool, groups.get(name, ALL)) for name, sample in samples.items()]
    for name, parts in sums.items():
        if failed.keys().isdisjoint(parts):
            total = sum_of(name, [samples[part] for part in parts])
            jobs.append(Job(total, vars(options_of_sum(options, total)), request.pool, group_of_sum(parts, groups)))
    fits = Fits(failed=dict(failed), pools=learn_pools(jobs, sums))
    outcomes = fit_many(with_pools(jobs, fits.pools), Runner(request.n_jobs))
    hidden = None if request.progress is None else not request.progress
    for job, outcome in tqdm(outcomes, total=len(jobs), unit=" series", leave=False, disable=hidden):
        if isinstance(outcome, Failure):
            fits.failed[job.name] = outcome.reason
        else:
            fits.models[job.name] = outcome
    for name, parts in sums.items():
        if lost := [part for part in parts if part in fits.failed]:
            fits.failed[name] = lost_part(name, lost[0])
            fits.models.pop(name, None)
        elif name in fits.models:
            fits.sums[name] = parts
    return fits
