"""The fits of a panel: first what its groups have in common, then each series with that."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from autotf.batches.aggregates import lost_part
from autotf.batches.jobs import Job, learn_pools, with_pools
from autotf.batches.pooling.pools import ALL, Pools
from autotf.batches.runner import Runner, fit_many
from autotf.batches.workers import Failure, attempt
from autotf.data.sample import Sample
from autotf.data.split import SeriesData
from autotf.estimation.fitted import FittedModel
from autotf.forecasting.plans import Plan
from autotf.forecasting.sums import Hierarchy, Subject, Sum, Sums
from autotf.forecasting.tables import forecast
from autotf.model.errors import InputError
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
    """Each series and aggregate is in ``models`` or ``sums``, or has the reason why not in ``failed``."""

    models: dict[str, FittedModel] = field(default_factory=dict)
    failed: dict[str, str] = field(default_factory=dict)
    sums: Sums = field(default_factory=dict)
    pools: Pools = field(default_factory=Pools)
    #: The aggregates' own models, which only a panel of format 3 has.
    direct: dict[str, FittedModel] = field(default_factory=dict)

    def __iter__(self) -> Iterator[str]:
        return iter([*self.models, *self.sums])

    def __getitem__(self, name: str) -> Subject:
        """A copy, since what a fit derives and caches is many times its size."""
        if name in self.sums:
            return Sum(name, self._hierarchy({name: self.sums[name]}), self.direct.get(name))
        return replace(self.models[name])

    def add_sums(self, sums: Sums) -> None:
        """Take on each aggregate that can be formed."""
        whole = {name: parts for name, parts in sums.items() if self.failed.keys().isdisjoint(parts)}
        hierarchy = self._hierarchy(whole)
        for name, parts in sums.items():
            try:
                if name not in whole:
                    raise InputError(lost_part(name, min(self.failed.keys() & parts)))
                Sum(name, hierarchy).sample  # noqa: B018
                self.sums[name] = parts
            except InputError as error:
                self.failed[name] = str(error)

    def plan(self, inputs: Any) -> Plan | None:
        """Future values in the layout of the data."""
        return Plan.of([inputs], (fit.sample for fit in self.models.values()), {*self, *self.failed})

    def ask(self, question: Callable[[Subject], pd.DataFrame]) -> tuple[dict[str, pd.DataFrame], dict[str, str]]:
        """The answer of every series and aggregate that has one, and the reason for each that has none."""
        found: dict[str, pd.DataFrame | Failure] = {}

        def answer(subject: Subject) -> None:
            if subject.name not in found:
                found[subject.name] = attempt(question, subject)

        # The sums come first, so that a part is forecast only once.
        hierarchy = replace(self._hierarchy(self.sums), also=answer)
        for name in self.sums:
            answer(Sum(name, hierarchy))
        for name in self.models:
            answer(self[name])
        in_order = [(name, found[name]) for name in self]
        failed = {name: each.reason for name, each in in_order if isinstance(each, Failure)}
        return {name: each for name, each in in_order if not isinstance(each, Failure)}, self.failed | failed

    def forecasts(self, horizon: int, level: float) -> dict[str, pd.DataFrame]:
        return self.ask(lambda subject: forecast(subject, horizon, None, None, level))[0]

    def _hierarchy(self, sums: Sums) -> Hierarchy:
        return Hierarchy(sums, self.models, self.models.keys() | self.failed.keys() | self.sums.keys())


def fit_panel(
    samples: Mapping[str, Sample | SeriesData],
    failed: Mapping[str, str],
    request: PanelRequest,
    pools: Pools | None = None,
) -> Fits:
    """Fit every series, with the ``pools`` if they are already learnt. One with very few values comes unaligned.

    ``failed`` has the reason for each series that has no sample.
    """
    options, groups = vars(request.options), request.groups
    jobs = [Job(sample, options, request.pool, groups.get(name, ALL)) for name, sample in samples.items()]
    fits = Fits(failed=dict(failed), pools=learn_pools(jobs) if pools is None else pools)
    outcomes = fit_many(with_pools(jobs, fits.pools), Runner(request.n_jobs))
    hidden = None if request.progress is None else not request.progress
    for job, outcome in tqdm(outcomes, total=len(jobs), unit=" series", leave=False, disable=hidden):
        if isinstance(outcome, Failure):
            fits.failed[job.name] = outcome.reason
        else:
            fits.models[job.name] = outcome
    fits.add_sums(request.sums)
    return fits


def stacked(tables: Mapping[str, pd.DataFrame], key: str, parts: bool = False) -> pd.DataFrame:
    """Many series' tables as one, with their names as the first level of its index, ``key``.

    A series' part of an input that it lacks is 0: in a scenario, and in any column if the tables are of ``parts``.
    """
    for table in tables.values():
        table.attrs = {}  # pandas would compare them all
    whole = pd.concat(tables.values())
    names = pd.Index(list(tables), name=key).repeat([len(table) for table in tables.values()])
    whole = whole.set_index([names, *map(whole.index.get_level_values, range(whole.index.nlevels))])
    if all(table.shape[1] == whole.shape[1] for table in tables.values()):
        return whole
    if "median" in whole:  # it stands beside the mean of counts, and is the forecast of any other series
        whole["median"] = np.where(whole["median"].isna(), whole["forecast"], whole["median"])
    whole = whole.fillna({column: 0.0 for column in whole if parts or str(column).startswith("part of ")})
    return whole[sorted(whole, key=("difference_lower", "difference_upper").__contains__)]
