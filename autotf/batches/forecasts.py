"""A panel's futures: each series' own distribution, moved so that the aggregates add up."""

import zlib
from collections.abc import Callable, Container
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from autotf.batches.aggregates import last_date, lost_part, sum_of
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

Answer = TypeVar("Answer")


class Forecaster:
    """Answers one question to a panel. A series that cannot answer it goes to ``failed``.

    Parameters
    ----------
    inputs
        Future values: a long table, or one by date for all series, or None.
    horizon
        How far they must reach.
    """

    def __init__(self, fits: Fits, inputs: Any, horizon: int) -> None:
        self.fits, self.failed = fits, dict(fits.failed)
        self._futures = _futures_by_series(fits, inputs, horizon)
        self._linked = {*fits.sums, *(part for parts in fits.sums.values() for part in parts)}
        self._shifts: dict[int, dict[str, Floats]] = {}  # by horizon

    def each(self, answer: Callable[[FittedModel], Answer], only: Container[str] | None = None) -> dict[str, Answer]:
        """The answer of every series and aggregate that has one, or ``only`` of those."""
        answers = {}
        for name in self.fits.models:
            if name in self.failed or (only is not None and name not in only):
                continue
            found = attempt(answer, self.fits[name])
            if isinstance(found, Failure):
                self.failed[name] = found.reason
            else:
                answers[name] = found
        return answers

    def distribution(self, fit: FittedModel, horizon: int, *_: Any) -> Distribution:
        """The future that the panel publishes for a series or an aggregate. Totals, growth and paths all read it."""
        if fit.name not in self._linked:
            return self._own(fit, horizon)
        if horizon not in self._shifts:
            outlooks = self.each(lambda other: Outlook.of(other, self._own(other, horizon)), self._linked)
            self._shifts[horizon] = self._reconcile(outlooks)
        if fit.name in self.failed:
            raise InputError(self.failed[fit.name])
        future, shift = self._own(fit, horizon), self._shifts[horizon].get(fit.name)
        return future if shift is None else Shifted.of(future, shift)

    def forecasts(self, horizon: int, level: float) -> dict[str, pd.DataFrame]:
        """As from `distribution`, but with each worked out once, and none kept."""
        outlooks = {}

        def own_table(fit: FittedModel) -> pd.DataFrame:
            future = self._own(fit, horizon)
            if fit.name in self._linked:
                outlooks[fit.name] = Outlook.of(fit, future)
            return forecast(fit, horizon, None, None, level, source=lambda *_: future)

        tables = self.each(own_table)
        for name, shift in self._reconcile(outlooks).items():
            figures = tables[name].to_numpy(copy=True)
            figures[:, :3] = outlooks[name].moved(figures[:, :3], shift)
            tables[name].iloc[:, :] = figures
        return {name: table for name, table in tables.items() if name not in self.failed}

    def paths(self, horizon: int, count: int, seed: int) -> dict[str, pd.DataFrame]:
        """The shocks of a date are a random blend of past dates' errors, the same blend for every series.

        They so have the errors' correlations, unshrunk: shrinking would narrow the interval of every large sum.
        """
        sums, blends = self.fits.sums, {}

        def draw(fit: FittedModel) -> pd.DataFrame:
            future, past_shocks, end = self.distribution(fit, horizon), latest_shocks(fit), last_date(fit.sample)
            if end not in blends:
                generator = np.random.default_rng([seed, _number_for(f"{end.unit} {end.step} {end.tick}")])
                blends[end] = generator.standard_normal((horizon, count, SHOCK_DATES))
            shocks = blends[end] @ past_shocks if past_shocks.any() else None
            return pd.DataFrame(future.paths(count, [seed, _number_for(fit.name)], shocks), future.dates)

        parts = self.each(draw, self.fits.models.keys() - sums.keys())
        return parts | self.each(lambda fit: sum(parts[part] for part in sums[fit.name]), sums)

    def _own(self, fit: FittedModel, horizon: int) -> Distribution:
        return distribution(fit, horizon, self._futures.get(fit.name))

    def _reconcile(self, outlooks: dict[str, Outlook]) -> dict[str, Floats]:
        """How far each must move. An aggregate with a part that has no forecast gets none either."""
        for name, parts in self.fits.sums.items():
            if lost := [part for part in parts if part not in outlooks]:
                self.failed[name] = lost_part(name, lost[0])
        return shifts({name: parts for name, parts in self.fits.sums.items() if name not in self.failed}, outlooks)


def _number_for(text: str) -> int:
    """A seed that is the same in every process, as `hash` is not."""
    return zlib.crc32(text.encode("utf-8", "surrogatepass"))


def _futures_by_series(fits: Fits, inputs: Any, horizon: int) -> dict[str, Any]:
    """Each series' future values, from a long table or from one by date. An aggregate's follow from its parts'."""
    if inputs is None:
        return {}
    samples = {name: fit.sample for name, fit in fits.models.items()}
    known = {source_of(name) for sample in samples.values() for name in sample.inputs | sample.regressors}
    given: dict[str, Any] | None = split_futures(inputs, known)
    if given is None:
        return dict.fromkeys(samples, inputs)
    for name, futures in given.items():
        if name in samples:
            sample = samples[name]
            samples[name] = with_future(sample, futures, None, {*sample.inputs, *sample.regressors}, horizon)
        elif name not in fits.failed:
            raise InputError(f"The inputs name a series that the panel lacks, {name!r}. {suggestion(name, samples)}")
    for name, parts in fits.sums.items():
        if name not in given and not given.keys().isdisjoint(parts):
            total = sum_of(name, [samples[part] for part in parts])
            end = len(total.y)
            given[name] = {
                key: total.series(PlacedSeries(end, series.window(end, series.stop)))
                for key, series in (total.inputs | total.regressors).items()
                if series.stop > end
            }
    return given
