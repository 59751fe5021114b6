"""`identify_panel` and its result."""

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from autotf.aggregate import public
from autotf.batches.aggregates import aggregates_by_keys, key_of, resolve_aggregates
from autotf.batches.backtesting import Origins, backtest_panel, summarise
from autotf.batches.fitting import Fits, PanelRequest, fit_panel, stacked
from autotf.batches.pooling.launches import value_count
from autotf.batches.pooling.pools import Pool, Pools
from autotf.data.columns import Column, columns_of
from autotf.data.read.names import VALUE_NAMES, keyword
from autotf.data.sample import Sample
from autotf.data.split import DATE, ID, VALUE, SeriesData, Table, split
from autotf.fit import Fit
from autotf.forecasting.contributions import contributions
from autotf.forecasting.distribution import distribution
from autotf.forecasting.joint import joint_paths
from autotf.forecasting.plans import own_inputs
from autotf.forecasting.scenarios import check_scenarios, scenarios
from autotf.forecasting.sums import Subject, Sum, summed_future
from autotf.forecasting.tables import checked_level, forecast, normal_margin
from autotf.forecasting.totals import growth, totals
from autotf.forecasting.views import View
from autotf.model import limits
from autotf.model.errors import InputError, suggestion
from autotf.model.files import FORMAT, encoded
from autotf.model.limits import flag, job_count, whole
from autotf.model.options import Options, takes_options
from autotf.model.stored import as_json
from autotf.storage import fit_text, parse_fit, parse_sample, sample_json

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
        A pandas or Polars table, or a file. It is wide, with a column for each series, or long, with the columns
        ``unique_id``, ``ds`` and ``y``. Rows without y hold the inputs' futures.
    inputs, regressors
        Names of columns, or a table by date that all series share. By default a long table's inputs are its further
        columns that change over time.
    aggregates
        Sums to forecast too, from their parts: ``{"north": ["a", "b"], "all": ["north", "c"]}``. Or key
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
    table = split(data)
    samples, failed = _samples(table, inputs, regressors, chosen)
    labels = {name: label for name, label in table.labels.items() if name in samples or name in failed}
    if aggregates is not None and not isinstance(aggregates, Mapping):
        if not isinstance(aggregates, Iterable):
            raise InputError(f"aggregates must map names to their parts, or list key columns, not {aggregates!r}.")
        aggregates = aggregates_by_keys(aggregates, table.keys, labels)
    request = PanelRequest(
        chosen,
        resolve_aggregates(aggregates or {}, labels),
        _groups(groups, table.keys, labels),
        flag("pool", pool) is not False,
        job_count(n_jobs),
        flag("progress", progress),
    )
    fits = fit_panel(samples, failed, request)
    if not fits.models:
        raise InputError(f"Every series failed. {next(iter(fits.failed.values()))}")
    polars_types = None
    if hasattr(type(data), "collect_schema"):  # a Polars frame, eager or lazy
        polars_types = {name: dtype for name, dtype in data.collect_schema().items() if name == DATE}
    aligned = {name: sample for name, sample in samples.items() if isinstance(sample, Sample)}
    aligned |= {name: fit.sample for name, fit in fits.models.items() if name not in aligned}
    return Panel(labels, aligned, request, fits, polars_types, table.notes)


def _samples(
    table: Table, inputs: Any, regressors: Any, options: Options
) -> tuple[dict[str, Sample | SeriesData], dict[str, str]]:
    """Each series' sample, or the reason why it has none. One with very few values awaits the panel's dates."""
    if table.value_column and keyword(table.value_column) not in VALUE_NAMES and any(table.further.values()):
        hint = suggestion(VALUE, [table.value_column, *table.further])
        raise InputError(f"A long table with inputs needs its values in a column 'y'. {hint}")
    input_names, shared_inputs = _names_or_columns(inputs, "x")
    regressor_names, shared_regressors = _names_or_columns(regressors, "z")
    samples: dict[str, Sample | SeriesData] = {}
    failed = {}
    for name in table.series_apart_from([*input_names, *regressor_names]):
        own = table.select(name, None if inputs is None else input_names, regressor_names)
        own = replace(own, inputs=own.inputs + shared_inputs, regressors=own.regressors + shared_regressors)
        try:
            samples[name] = own if value_count(own) < limits.MIN_OBSERVATIONS else own.sample(options)
        except InputError as error:
            failed[name] = str(error)
    if not samples and not failed:
        raise InputError("No series is left to model: every column is an input or a regressor.")
    return samples, failed


def _names_or_columns(given: Any, prefix: str) -> tuple[list[str], tuple[Column, ...]]:
    """Inputs and regressors are names of the table's columns, or else data by date that all series share."""
    if isinstance(given, str):
        return [given], ()
    if isinstance(given, list | tuple | set | pd.Index):
        return [str(name) for name in given], ()
    columns = columns_of(given, prefix=prefix)
    if undated := [column.name for column in columns if column.labels is None]:
        raise InputError(f"{undated[0]!r} is shared by all series, so it needs dates. Give it an index.")
    return [], tuple(columns)


def _groups(groups: Any, keys: pd.DataFrame, series: Collection[str]) -> dict[str, str]:
    """The group of each series that is in one."""
    if groups is None:
        return {}
    if isinstance(groups, str):
        groups = key_of(groups, keys)
    if not isinstance(groups, Mapping | pd.Series):
        raise InputError(f"groups must be a key column or a dict, not {groups!r:.40}.")
    found: dict[str, str] = {}
    for key, value in groups.items():
        members, group = (value, key) if pd.api.types.is_list_like(value) else ([key], value)
        for name in members:
            if str(name) not in series:
                raise InputError(f"groups names an unknown series, {name!r}. {suggestion(name, series)}")
            if found.setdefault(str(name), str(group)) != str(group):
                raise InputError(f"The series {name!r} is in two groups. Keep it in one.")
    return found


class Panel(Mapping[Hashable, Fit]):
    """The `Fit` of each series and aggregate, by name, and their answers as long tables. Made by `identify_panel`.

    A table has the figures of the single fits. In each, ``attrs["failed"]`` has the reason for every name without
    rows, and ``attrs["notes"]`` what was assumed, by name. ``inputs`` are future values in the layout of the data: a
    long table, or one by date whose columns serve every series that has such an input.
    """

    __module__ = "autotf"

    def __init__(
        self,
        labels: dict[str, Hashable],
        samples: dict[str, Sample],
        request: PanelRequest,
        fits: Fits,
        polars_types: dict[str, Any] | None,
        notes: list[str],
    ) -> None:
        self._labels = labels  # the user's own, such as the number 7 for "7"
        self._samples, self._request, self._fits = samples, request, fits
        self._polars_types: Any = polars_types  # None if the data was no Polars table
        #: What was skipped or guessed in the table.
        self.notes = notes

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds each fit's model file and other plain data, so later releases can open it."""
        request, fits = self._request, self._fits
        return {
            "format": FORMAT,
            "labels": self._labels,
            "samples": {name: sample_json(sample) for name, sample in self._samples.items()},
            "models": {name: fit_text(replace(fit)) for name, fit in (fits.models | fits.direct).items()},
            "failed": fits.failed,
            "aggregates": request.sums,
            "groups": request.groups,
            "options": as_json(vars(request.options)),
            "pool": request.pool,
            "pools": fits.pools.as_json(),
            "n_jobs": request.n_jobs,
            "progress": request.progress,
            "polars": self._polars_types,
            "notes": self.notes,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        models = {
            name: replace(parse_fit(encoded(text), "The pickle", verified=True))
            for name, text in state["models"].items()
        }
        sums = {name: parts for name, parts in state["aggregates"].items() if name not in state["failed"]}
        direct = {name: models.pop(name) for name in sums if name in models}
        self._fits = Fits(models, state["failed"], sums, Pools.from_json(state["pools"]), direct)
        asked = (state[key] for key in ("aggregates", "groups", "pool", "n_jobs", "progress"))
        self._request = PanelRequest(Options(**state["options"]), *asked)
        self._samples = {name: parse_sample(entry) for name, entry in state["samples"].items()}
        self._labels, self._polars_types, self.notes = state["labels"], state["polars"], state.get("notes", [])

    def __repr__(self) -> str:
        counts = f"{len(self._labels):,} series, {len(self._request.sums):,} aggregates, {len(self.failed):,} failed"
        return f"<Panel: {counts}>"

    def __len__(self) -> int:
        return len(self._fits.models) + len(self._fits.sums)

    def __iter__(self) -> Iterator[Hashable]:
        return map(self._label, self._fits)

    def __getitem__(self, name: Hashable) -> Fit:
        if str(name) not in self._fits.models and str(name) not in self._fits.sums:
            unknown = f"The panel has no series {name!r}. {suggestion(name, list(self._fits))}"
            raise _NoSeries(self._fits.failed.get(str(name), unknown))
        return public(self._fits[str(name)])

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
        plan = self._fits.plan(inputs)
        tables = [
            self._ask(partial(forecast, horizon=horizon, inputs=plan, regressors=None, level=one)) for one in levels
        ]
        if not nixtla:
            return tables[0]
        table = tables[0][[ID, DATE, "forecast"]].rename(columns={"forecast": _MODEL})
        for one, bounds in zip(levels, tables, strict=True):
            table[f"{_MODEL}-lo-{100 * one:g}"], table[f"{_MODEL}-hi-{100 * one:g}"] = bounds["lower"], bounds["upper"]
        if self._polars_types is None:
            return table
        import polars

        return polars.from_pandas(table).cast(self._polars_types)

    def simulate(self, horizon: int, paths: int = 1000, seed: int = 0, inputs: Any = None) -> pd.DataFrame:
        """``unique_id``, ``ds`` and a column for each path. A path is one future of all series, so any sum holds."""
        horizon, plan = whole("horizon", horizon, 1, limits.MAX_HORIZON), self._fits.plan(inputs)
        count = whole("paths", paths, 1, limits.MAX_SIMULATED // (horizon * len(self)))
        seed = whole("seed", seed, 0, 2**64)

        def draw(subject: Subject) -> pd.DataFrame:
            if isinstance(subject, Sum):
                total = summed_future(subject, horizon, plan, count, seed)
                return pd.DataFrame(total.draws, total.dates)
            future = distribution(subject, horizon, own_inputs(subject.sample, plan))
            return pd.DataFrame(joint_paths(subject, future, count, seed), future.dates)

        return self._ask(draw)

    def totals(
        self, horizon: int, by: str = "year", inputs: Any = None, level: float = 0.95, *, how: str = "sum"
    ) -> pd.DataFrame:
        """`Fit.totals` of every series and aggregate; ``ds`` is the year or quarter."""
        plan = self._fits.plan(inputs)
        return self._ask(lambda subject: totals(subject, horizon, by, plan, None, level, how))

    def growth(self, horizon: int, lag: int | None = None, inputs: Any = None, level: float = 0.95) -> pd.DataFrame:
        """`Fit.growth` of every series and aggregate."""
        plan = self._fits.plan(inputs)
        return self._ask(lambda subject: growth(subject, horizon, lag, plan, None, level))

    def contributions(self, horizon: int, inputs: Any = None) -> pd.DataFrame:
        """`Fit.contributions` of every series and aggregate. An input that a series lacks contributes 0."""
        plan = self._fits.plan(inputs)
        return self._ask(lambda subject: contributions(subject, horizon, plan, None), parts=True)

    def scenarios(
        self,
        futures: Mapping[str, Any],
        horizon: int = 12,
        level: float = 0.95,
        *,
        totals: str | None = None,
        how: str = "sum",
        growth: bool | int = False,
    ) -> pd.DataFrame:
        """`Fit.scenarios` of every series and aggregate, by ``unique_id``, ``scenario`` and ``ds``.

        Each of the ``futures`` is a plan for all series, or None for the inputs as the panel has them.
        """
        check_scenarios(futures)
        plans = {}
        for name, inputs in futures.items():
            try:
                plans[name] = self._fits.plan(inputs)
            except InputError as error:
                raise InputError(f"In the scenario {name!r}: {error}") from None
        return self._ask(
            lambda subject: scenarios(View(subject, horizon, totals, how, growth), plans, level), ("scenario", DATE)
        )

    def effects(self, level: float = 0.95) -> pd.DataFrame:
        """`Fit.effects` of every series, with the share that is ``borrowed``; then each group's common effects.

        Those have the ``unique_id`` "(common)", and the ``spread``: the standard deviation between series.
        """
        level = checked_level(level)

        def own(fit: Any) -> pd.DataFrame:
            table, shares = Fit(fit).effects(level), fit.borrowed.shares if fit.borrowed else {}
            return table.assign(borrowed=[shares.get(name, 0.0) for name in table.index])

        rows = [
            {ID: COMMON, "group": group} | _common_effect(pool, name, level)
            for (group, _), pool in self._fits.pools.items()
            for name in pool.layout.lags
        ]
        table = self._ask(own, ("input",), fits=replace(self._fits, sums={}))
        table.insert(1, "group", [self._request.groups.get(str(label), "") for label in table[ID]])
        both = pd.concat([table, pd.DataFrame(rows)], ignore_index=True) if rows else table.assign(spread=np.nan)
        both.attrs = table.attrs
        return both

    def summary(self) -> pd.DataFrame:
        """A row for each series and aggregate, failed ones too: its status and why, its model, what it borrowed."""
        rows = []
        for name in [*self._labels, *self._request.sums]:
            row = {ID: self._label(name), "aggregate": name in self._request.sums}
            row["group"] = self._request.groups.get(name, "")
            if name not in self._fits.failed:
                rows.append(row | _summary_of(self._fits[name]))
            else:
                rows.append(row | {"status": "failed", "reason": self._fits.failed[name]})
        return pd.DataFrame(rows)

    def backtest(
        self,
        horizon: int = 12,
        origins: int = 3,
        step: int = 1,
        level: float = 0.95,
        *,
        known: str | list[str] | None = None,
        details: bool = False,
    ) -> pd.DataFrame:
        """Identify the panel afresh at past dates, as `autotf.backtest` does one series, and with the same table.

        The models are "panel", "each alone" and "seasonal naive". An input whose future the data gives keeps its
        values after each origin; any other is cut there. If some are cut, the rows "inputs known" show the panel with
        those too known ahead: all, or the ones that ``known`` names.
        """
        scores = backtest_panel(self._samples, self._request, Origins(horizon, origins, step, level), known)
        return scores.assign(**{ID: scores[ID].map(self._label)}) if details else summarise(scores)

    def _label(self, name: str) -> Hashable:
        return self._labels.get(name, name)

    def _ask(
        self,
        question: Callable[[Subject], pd.DataFrame],
        index: tuple[str, ...] = (DATE,),
        parts: bool = False,
        fits: Fits | None = None,
    ) -> pd.DataFrame:
        """Everyone's answers as one long table. ``parts`` is as for `stacked`."""
        tables, reasons = (fits or self._fits).ask(question)
        failed = {self._label(name): reason for name, reason in reasons.items()}
        if not tables:  # then the question is at fault
            raise InputError(reasons[next(iter(self._fits.models))])
        notes = {self._label(name): table.attrs["notes"] for name, table in tables.items() if table.attrs.get("notes")}
        long = stacked(tables, ID, parts).rename_axis([ID, *index]).reset_index()
        labels = pd.Series([self._label(name) for name in tables]).repeat([len(table) for table in tables.values()])
        long[ID] = labels.to_numpy()
        long.attrs = {"failed": failed, "notes": _Notes(notes)}
        return long


def _summary_of(fit: Subject) -> dict[str, Any]:
    timeline = fit.sample.timeline
    return {
        "status": fit.status,
        "reason": " ".join(fit.warnings),
        "model": f"the sum of {len(fit.parts):,} series" if isinstance(fit, Sum) else str(fit.model),
        "borrowed": "" if isinstance(fit, Sum) else str(fit.borrowed or ""),
        "start": timeline.label(0),
        "end": timeline.label(len(fit.sample.y) - 1),
        "notes": " ".join(fit.notes),
    }


def _common_effect(pool: Pool, name: str, level: float) -> dict[str, Any]:
    (gain, error, spread), order = pool.gain(name), pool.response(name)
    margin = normal_margin(level) * error
    return {
        "input": name,
        "gain": gain,
        "spread": spread,
        "lower": gain - margin,
        "upper": gain + margin,
        "in_model": bool(order),
        "delay": order.b if order else np.nan,
        "unit": pool.unit(name),
    }


class _NoSeries(InputError, KeyError):
    """A `KeyError` too, as `in` and `get` expect."""

    __str__ = InputError.__str__


class _Notes(dict[Hashable, list[str]]):
    def __deepcopy__(self, _: Any) -> "_Notes":
        """pandas copies ``attrs`` at every step, which for thousands of series would take seconds."""
        return self

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        """A pickled table must not name this class."""
        return dict, (dict(self),)
