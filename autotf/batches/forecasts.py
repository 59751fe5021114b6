"""A panel's futures: each series' own distribution, moved so that the aggregates add up."""

import zlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from autotf.batches.aggregates import last_date, lost_part, summed
from autotf.batches.fitting import Fits
from autotf.batches.reconciliation import SHOCK_DATES, Outlook, Shifted, latest_shocks, shifts
from autotf.batches.workers import Failure, attempt
from autotf.data.alignment import with_future
from autotf.data.columns import source_of
from autotf.data.sample import Floats, PlacedSeries
from autotf.data.split import split_futures
from autotf.estimation.fitted import FittedModel
from autotf.forecasting.distribution import Distribution, distribution
from autotf.forecasting.tables import forecast
from autotf.model.errors import InputError, suggestion


class Forecaster:
    """For one question to a panel. A series that cannot answer it goes to ``failed``."""

    def __init__(self, fits: Fits, inputs: Any, horizon: int) -> None:
        self.fits, self.failed = fits, dict(fits.failed)
        self.given = _given(fits, inputs, horizon)
        self.linked = {*fits.sums, *(part for parts in fits.sums.values() for part in parts)}
        self._shifts: dict[int, dict[str, Floats]] = {}

    def each(self, answer: Callable[[FittedModel], Any], names: Any = None) -> Iterator[tuple[str, Any]]:
        for name in self.fits.models:
            if name not in self.failed and (names is None or name in names):
                found = attempt(answer, self.fits[name])
                if isinstance(found, Failure):
                    self.failed[name] = found.reason
                else:
                    yield name, found

    def own(self, fit: FittedModel, horizon: int, *_: Any) -> Distribution:
        return distribution(fit, horizon, self.given.get(fit.name))

    def reconciled(self, fit: FittedModel, horizon: int, *_: Any) -> Distribution:
        if fit.name not in self.linked:
            return self.own(fit, horizon)
        if horizon not in self._shifts:
            outlooks = self.each(lambda other: Outlook.of(other, self.own(other, horizon)), self.linked)
            self._shifts[horizon] = self._shifts_of(dict(outlooks))
        if fit.name in self.failed:
            raise InputError(self.failed[fit.name])
        future, shift = self.own(fit, horizon), self._shifts[horizon].get(fit.name)
        return future if shift is None else Shifted.of(future, shift)

    def _shifts_of(self, outlooks: dict[str, Outlook]) -> dict[str, Floats]:
        """An aggregate with a part that has no forecast gets none either."""
        for name, parts in self.fits.sums.items():
            if lost := next((part for part in parts if part not in outlooks), None):
                self.failed[name] = lost_part(name, lost)
        return shifts({name: parts for name, parts in self.fits.sums.items() if name not in self.failed}, outlooks)

    def forecasts(self, horizon: int, level: float) -> dict[str, pd.DataFrame]:
        """As from `reconciled`, but with each distribution worked out once, and none kept."""
        outlooks = {}

        def table(fit: FittedModel) -> pd.DataFrame:
            future = self.own(fit, horizon)
            if fit.name in self.linked:
                outlooks[fit.name] = Outlook.of(fit, future)
            return forecast(fit, horizon, None, None, level, source=lambda *_: future)

        tables = dict(self.each(table))
        for name, shift in self._shifts_of(outlooks).items():
            figures = tables[name].to_numpy(copy=True)
            figures[:, :3] = outlooks[name].moved(figures[:, :3], shift)
            tables[name].iloc[:, :] = figures
        return {name: table for name, table in tables.items() if name not in self.failed}

    def paths(self, horizon: int, count: int, seed: int) -> dict[str, pd.DataFrame]:
        """The shocks of a date are a random blend of past dates' errors, the same blend for every series.

        They so have the errors' correlations, unshrunk: shrinking would narrow the interval of every large sum.
        """
        sums, blends = self.fits.sums, {}

        def drawn(fit: FittedModel) -> pd.DataFrame:
            future, shocks = self.reconciled(fit, horizon), latest_shocks(fit)
            unit, step, end = last_date(fit.sample)
            key = [seed, zlib.crc32(f"{unit} {step} {end}".encode())]
            if (unit, step, end) not in blends:
                blends[unit, step, end] = np.random.default_rng(key).standard_normal((horizon, count, SHOCK_DATES))
            own_seed = [seed, zlib.crc32(fit.name.encode("utf-8", "surrogatepass"))]
            values = future.paths(count, own_seed, blends[unit, step, end] @ shocks if shocks.any() else None)
            return pd.DataFrame(values, future.dates)

        found = dict(self.each(drawn, self.fits.models.keys() - sums.keys()))
        return found | dict(self.each(lambda fit: sum(found[part] for part in sums[fit.name]), sums))


def _given(fits: Fits, inputs: Any, horizon: int) -> dict[str, Any]:
    """Future values by series, from a long table or from one by date. An aggregate's follow from its parts'."""
    if inputs is None:
        return {}
    known = {source_of(name) for fit in fits.models.values() for name in fit.sample.inputs | fit.sample.regressors}
    given: dict[str, Any] | None = split_futures(inputs, known)
    if given is None:
        return dict.fromkeys(fits.models, inputs)
    for name in given.keys() - fits.models.keys() - fits.failed.keys():
        raise InputError(f"The inputs name a series that the panel lacks, {name!r}. {suggestion(name, fits.models)}")
    samples = {name: fit.sample for name, fit in fits.models.items()}
    for name in given.keys() & samples.keys():
        sample = samples[name]
        samples[name] = with_future(sample, given[name], None, {*sample.inputs, *sample.regressors}, horizon)
    for name, parts in fits.sums.items():
        if name not in given and not given.keys().isdisjoint(parts):
            total = summed(name, [samples[part] for part in parts])
            end, later = len(total.y), total.inputs | total.regressors
            given[name] = {
                key: total.series(PlacedSeries(end, series.window(end, series.stop)))
                for key, series in later.items()
                if series.stop > end
            }
    return given
