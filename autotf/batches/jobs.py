"""The work on one of many series, and the priors that it gets from the others."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from autotf.batches.pooling.launches import has_begun, last_date, value_count, young_sample
from autotf.batches.pooling.pools import ALL, Pools
from autotf.batches.pooling.regression import Member
from autotf.data.sample import Sample
from autotf.data.split import SeriesData
from autotf.estimation.fitted import FittedModel
from autotf.model import limits
from autotf.model.errors import InputError
from autotf.model.options import Options
from autotf.pipeline import identify_sample


@dataclass(frozen=True, eq=False)
class Job:
    """All that a worker needs to fit one series.

    Parameters
    ----------
    data
        As a table gave it, or already aligned.
    options
        Keywords of `autotf.identify`.
    pool, group
        Whether it shares in a pool, and in that of which group.
    pools
        Its group's, once they are learnt.
    today
        For a series that has not begun, the last date at which any has a value.
    """

    data: SeriesData | Sample
    options: Mapping[str, Any]
    pool: bool = False
    group: str = ALL
    pools: Pools = field(default_factory=Pools)
    today: Any = None

    @property
    def name(self) -> str:
        return self.data.name

    def sample(self, options: Options, is_launch: bool = False) -> Sample:
        """``is_launch`` tells that it is known to await its launch, however many zeros it has by now."""
        data, timeline = self.data, self.pools.timeline
        if isinstance(data, SeriesData):
            is_short = is_launch or value_count(data) < limits.MIN_OBSERVATIONS
            young = young_sample(data, options, timeline, self.today) if timeline and is_short else None
            data = young or data.sample(options)
        return self.pools.with_opening_times(data)

    def identify(self) -> FittedModel:
        options = Options(**self.options)
        # A copy, since what a fit derives and caches is many times its size.
        return replace(identify_sample(self.sample(options), options, self.pools.priors_for))


AnyJob = TypeVar("AnyJob", bound=Job)


def learn_pools(jobs: Sequence[Job]) -> Pools:
    """The pool of each group that a job is in."""
    members, groups = [], []
    for job in jobs:
        if job.pool:
            with suppress(InputError):  # it fails in its turn
                options = Options(**job.options)
                members.append(Member(job.sample(options), options))
                groups.append(job.group)
    pools = Pools.learn(members, groups, overall=any(job.pool and job.group == ALL for job in jobs))
    # Through their stored form, so that a series that comes later gets the very same priors.
    return Pools.from_json(pools.as_json())


def with_pools(jobs: Sequence[AnyJob], pools: Pools) -> list[AnyJob]:
    by_group = {group: pools.of(group) for group in {job.group for job in jobs}}
    jobs = [replace(job, pools=by_group[job.group]) if job.pool else job for job in jobs]
    empty = {job for job in jobs if job.pool and isinstance(job.data, SeriesData) and not has_begun(job.data)}
    today = last_date(job.data for job in jobs) if empty else None
    return [replace(job, today=today) if job in empty else job for job in jobs]
