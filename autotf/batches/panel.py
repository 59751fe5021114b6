"""`identify_panel` and its result."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from autotf.batches.aggregates import from_keys, key_of, resolved
from autotf.batches.backtesting import averages
from autotf.batches.fitting import Fits, Plan, fit_panel
from autotf.batches.forecasts import Forecaster
from autotf.batches.table import DATE, ID, Table, is_polars, table_of
from autotf.batches.track_record import past_forecasts
from autotf.estimation.fitted import FittedModel
from autotf.fit import Fit
from autotf.forecasting.tables import checked_level
from autotf.forecasting.totals import growth, totals
from autotf.identification.borrowing import shares_of
from autotf.model import limits
from autotf.model.errors import InputError, suggestion
from autotf.model.limits import flag, job_count, whole
from autotf.model.options import Options, takes_options

COMMON = "(common)"
_MODEL = "autotf"  # its name among Nixtla's columns


@takes_options
def identify_panel(
    data: Any,
    inputs: Any = None,
    *,
    regressors: Any = None,
    aggregates: Any = None,
    pool: bool = True,
    groups: Any = None,
    n_jobs: int = 1,
    progress: bool | None = None,
    **options: Any,
) -> "Panel":
    """Identify every series of a table, each with what the others know of its season and its inputs.

    A series that fails gets its reason in ``failed``, and stops no other.

    Parameters
    ----------
    data
        A pandas or Polars table. It is wide, with a column for each series, or long, with the columns ``unique_id``,
        ``ds`` and ``y``. Rows without y hold the inputs' futures.
    inputs, regressors
        Names of columns, or a table by date that all series share. By default a long table's inputs are its further
        columns that change over time.
    aggregates
        Sums to forecast too, so that all forecasts add up: ``{"north": ["a", "b"], "all": ["north", "c"]}``. Or key
        columns of a long table, such as ``["region", ("region", "product")]``, which also gives "total".
    pool
        Whether series borrow from each other.
    groups
        Pool only within these: a key column, ``{series: group}`` or ``{group: [series]}``.
    n_jobs
        Processes, as in joblib. It never changes the results.
    progress
        Whether to show a progress bar; by default on a terminal.
    options
        Those of `identify`, for every series.
    """
    chosen = Options(**options)
    table = table_of(data, inputs, regressors, chosen)
    if aggregates is not None and not isinstance(aggregates, Mapping):
        if not isinstance(aggregates, Iterable):
            raise InputError(f"aggregates must map names to their parts, or list key columns, not {aggregates!r}.")
        aggregates = from_keys(aggregates, table.keys, table.ids)
    sums = resolved(aggregates or {}, table.ids)
    pooled = flag("pool", pool) is not False
    plan = Plan(chosen, sums, _groups(groups, table), pooled, job_count(n_jobs), flag("progress", progress))
    fits = fit_panel(table.samples, table.failed, plan)
    if not fits.models:
        raise InputError(f"Every series failed. {next(iter(fits.failed.values()))}")
    return Panel(table, plan, fits, data.collect_schema() if is_polars(data) else None)


def _groups(groups: Any, table: Table) -> dict[str, str]:
    if groups is None:
        return {}
    if not isinstance(groups, str | Mapping | pd.Series):
        raise InputError(f"groups must be a key column or a dict, not {groups!r:.40}.")
    found: dict[str, str] = {}
    for key, value in (key_of(groups, table.keys) if isinstance(groups, str) else groups).items():
        for name, group in [(part, key) for part in value] if pd.api.types.is_list_like(value) else [(key, value)]:
            if str(name) not in table.ids:
                raise InputError(f"groups names an unknown series, {name!r}. {suggestion(name, table.ids)}")
            if found.setdefault(str(name), str(group)) != str(group):
                raise InputError(f"The series {name!r} is in two groups. Keep it in one.")
    return found


class Panel(Mapping[Hashable, Fit]):
    """The `Fit` of each series and aggregate, by name, and their answers as long tables. Made by `identify_panel`.

    The tables are reconciled; a single fit gives its own forecast. In each table ``attrs["failed"]`` has the reason
    for every name without rows, and ``attrs["notes"]`` what was assumed, by name. ``inputs`` are future values, in a
    long table or in one by date for all series.
    """

    def __init__(self, table: Table, plan: Plan, fits: Fits, polars_schema: Any) -> None:
        self._table, self._plan, self._fits, self._schema = table, plan, fits, polars_schema

    def __repr__(self) -> str:
        counts = f"{len(self._table.ids):,} series, {len(self._plan.sums):,} aggregates, {len(self.failed):,} failed"
        return f"<Panel: {counts}>"

    def __len__(self) -> int:
        return len(self._fits.models)

    def __iter__(self) -> Iterator[Hashable]:
        return map(self._label, self._fits.models)

    def __getitem__(self, name: Hashable) -> Fit:
        if str(name) not in self._fits.models:
            unknown = f"The panel has no series {name!r}. {suggestion(name, self._fits.models)}"
            raise _NoSeries(self._fits.failed.get(str(name), unknown))
        return Fit(self._fits[str(name)])

    @property
    def failed(self) -> dict[Hashable, str]:
        """The reason for each series or aggregate that has no fit."""
        return {self._label(name): reason for name, reason in self._fits.failed.items()}

    def forecast(self, horizon: int, inputs: Any = None, level: Any = 0.95, *, nixtla: bool = False) -> Any:
        """``unique_id``, ``ds``, ``forecast``, ``lower``, ``upper`` and ``std_error``.

        With ``nixtla`` the columns are ``autotf``, ``autotf-lo-95`` and ``autotf-hi-95``, as utilsforecast scores
        them; ``level`` may then be a list, and Polars data gives a Polars table.
        """
        levels = [checked_level(one) for one in (level if nixtla and isinstance(level, Iterable) else [level])]
        forecaster = self._forecaster(inputs, horizon)
        tables = [self._long(forecaster.forecasts(horizon, one), forecaster) for one in levels]
        if not nixtla:
            return tables[0]
        table = tables[0][[ID, DATE, "forecast"]].rename(columns={"forecast": _MODEL})
        for one, bounds in zip(levels, tables, strict=True):
            table[f"{_MODEL}-lo-{100 * one:g}"], table[f"{_MODEL}-hi-{100 * one:g}"] = bounds["lower"], bounds["upper"]
        if self._schema is None:
            return table
        import polars

        return polars.from_pandas(table).cast({DATE: self._schema[DATE]} if DATE in self._schema else {})

    def simulate(self, horizon: int, paths: int = 1000, seed: int = 0, inputs: Any = None) -> pd.DataFrame:
        """``unique_id``, ``ds`` and a column for each path. A path is one future of all series, so any sum holds."""
        forecaster = self._forecaster(inputs, horizon)
        count = whole("paths", paths, 1, limits.MAX_SIMULATED // (horizon * len(self)))
        return self._long(forecaster.paths(horizon, count, whole("seed", seed, 0, 2**64)), forecaster)

    def totals(
        self, horizon: int, by: str = "year", inputs: Any = None, level: float = 0.95, *, how: str = "sum"
    ) -> pd.DataFrame:
        """`Fit.totals` of every series and aggregate; ``ds`` is the year or quarter."""
        forecaster = self._forecaster(inputs, horizon)
        found = forecaster.each(lambda fit: totals(fit, horizon, by, None, None, level, how, forecaster.reconciled))
        return self._long(dict(found), forecaster)

    def growth(self, horizon: int, lag: int | None = None, inputs: Any = None, level: float = 0.95) -> pd.DataFrame:
        """`Fit.growth` of every series and aggregate."""
        forecaster = self._forecaster(inputs, horizon)
        found = forecaster.each(lambda fit: growth(fit, horizon, lag, None, None, level, forecaster.reconciled))
        return self._long(dict(found), forecaster)

    def effects(self, level: float = 0.95) -> pd.DataFrame:
        """`Fit.effects` of every series, with the share that is ``borrowed``; then each group's common effects.

        Those have the ``unique_id`` "(common)", and the ``spread``: the standard deviation between series.
        """
        margin, forecaster = ndtri(0.5 + checked_level(level) / 2), Forecaster(self._fits, None, 1)

        def own(fit: FittedModel) -> pd.DataFrame:
            table, shares = Fit(fit).effects(level), shares_of(fit)
            return table.assign(borrowed=[shares.get(name, 0.0) for name in table.index])

        rows = []
        for (group, _), pool in self._fits.pools.items():
            for name in pool.layout.lags:
                (gain, error, spread), order = pool.gain(name), pool.response(name)
                row = {ID: COMMON, "group": group, "input": name, "gain": gain, "spread": spread}
                row |= {"lower": gain - margin * error, "upper": gain + margin * error, "in_model": bool(order)}
                rows.append(row | {"delay": order.b if order else np.nan, "unit": pool.unit(name)})
        table = self._long(dict(forecaster.each(own)), forecaster, "input")
        table.insert(1, "group", [self._plan.groups.get(str(label), "") for label in table[ID]])
        both = pd.concat([table, pd.DataFrame(rows)], ignore_index=True) if rows else table.assign(spread=np.nan)
        both.attrs = table.attrs
        return both

    def summary(self) -> pd.DataFrame:
        """A row for each series and aggregate, failed ones too: its status and why, its model, what it borrowed."""
        rows = []
        for name in [*self._table.ids, *self._plan.sums]:
            row = {ID: self._label(name), "aggregate": name in self._plan.sums}
            row |= {"group": self._plan.groups.get(name, ""), "status": "failed", "reason": self._fits.failed.get(name)}
            if fit := self._fits.models.get(name):
                timeline, borrowed = fit.sample.timeline, (d.choice for d in fit.decisions if d.subject == "borrowed")
                row |= {"status": fit.status, "reason": " ".join(fit.warnings), "model": str(fit.model)}
                row |= {"borrowed": next(borrowed, ""), "start": timeline.label(0)}
                row |= {"end": timeline.label(len(fit.sample.y) - 1), "notes": " ".join(fit.notes)}
            rows.append(row)
        return pd.DataFrame(rows)

    def backtest(
        self, horizon: int = 12, origins: int = 3, step: int = 1, level: float = 0.95, *, details: bool = False
    ) -> pd.DataFrame:
        """Identify the panel afresh at past dates, as `autotf.backtest` does one series, and with the same table.

        The models are "panel", "each alone" and "seasonal naive". An input whose future the data gives keeps its
        values after each origin; any other is cut there.
        """
        counts = (whole(*pair, 1, limits.MAX_HORIZON) for pair in (("horizon", horizon), ("origins", origins)))
        asked = *counts, whole("step", step, 1, limits.MAX_LENGTH), checked_level(level)
        forecasts = past_forecasts(self._table.samples, self._plan, *asked)  # type: ignore[arg-type]
        return forecasts.assign(**{ID: forecasts[ID].map(self._label)}) if details else averages(forecasts)

    def _forecaster(self, inputs: Any, horizon: int) -> Forecaster:
        return Forecaster(self._fits, inputs, whole("horizon", horizon, 1, limits.MAX_HORIZON))

    def _label(self, name: str) -> Hashable:
        return self._table.ids.get(name, name)

    def _long(self, tables: dict[str, pd.DataFrame], forecaster: Forecaster, index: str = DATE) -> pd.DataFrame:
        failed = {self._label(name): reason for name, reason in forecaster.failed.items()}
        if not tables:  # then the question is at fault
            raise InputError(next(reason for name, reason in forecaster.failed.items() if name in self._fits.models))
        notes = {self._label(name): found for name, table in tables.items() if (found := table.attrs.pop("notes", 0))}
        for table in tables.values():
            table.attrs = {}
        long = pd.concat(tables.values()).rename_axis(index).reset_index()
        labels = pd.Series([self._label(name) for name in tables]).repeat([len(table) for table in tables.values()])
        long.insert(0, ID, labels.to_numpy())
        long.attrs = {"failed": failed, "notes": _Notes(notes)}
        return long


class _NoSeries(InputError, KeyError):
    """A `KeyError` too, as `in` and `get` expect."""

    __str__ = InputError.__str__


class _Notes(dict[Hashable, list[str]]):
    def __deepcopy__(self, _: Any) -> "_Notes":
        """pandas copies ``attrs`` at every step, which for thousands of series would take seconds."""
        return self
