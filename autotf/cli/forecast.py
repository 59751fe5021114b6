"""`autotf forecast`, and the flags with which it and `autotf fit` are asked for further answers."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import click

from autotf.cli.common import load_engine, note
from autotf.cli.flags import ANSWERS, Command, flag, horizon_flag, level_flag, reading_flags, reading_keywords, together
from autotf.model.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from autotf.fit import Fit

_AS_SAVED = "saved"  # the scenario in which the inputs are as the model has them

_answer = partial(flag, ANSWERS)
answer_flags = together(
    _answer("--totals", metavar="SPAN", help="The total of each day, week, month, quarter or year; or as Y-JUN."),
    _answer("--how", type=click.Choice(["sum", "mean"]), help="With --totals: mean for an index or a rate."),
    _answer("--growth", is_flag=True, help="Growth in per cent on one seasonal cycle before."),
    _answer("--lag", type=click.IntRange(1), metavar="N", help="Growth on this many periods before."),
    _answer("--effects", is_flag=True, help="Each input's long-run effect."),
    _answer("--counterfactual", metavar="INPUT", help="The past, had this input rested at its first value."),
    _answer("--contributions", is_flag=True, help="The forecast split among its causes."),
    _answer("--input-futures", is_flag=True, help="Each input's future, as given or forecast."),
    _answer(
        "--revision",
        metavar="MODEL",
        type=click.Path(exists=True, path_type=Path),
        help="Why the forecast differs from that of this earlier model.json, or batch.",
    ),
    _answer("--revision-of", type=click.Choice(["totals", "means", "growth"]), help="With --revision: in that form."),
)


class Questions(NamedTuple):
    """The values of `answer_flags`."""

    totals: str | None
    how: str
    growth: bool
    lag: int | None
    effects: bool
    counterfactual: str | None
    contributions: bool
    input_futures: bool
    revision: Path | None
    revision_of: str | None
    #: For a whole batch, those in ``revision``, which are loaded once.
    earlier_fits: dict[str, Fit] | None = None

    @classmethod
    def pop_from(cls, flags: dict[str, Any]) -> Questions:
        asked = cls(*(flags.pop(name) for name in cls._fields[:-1]))
        if asked.how and not asked.totals:
            raise click.UsageError("--how says how totals are made, so it needs --totals.")
        if asked.revision_of and not asked.revision:
            raise click.UsageError("--revision-of needs the earlier model, as --revision.")
        return asked._replace(how=asked.how or "sum", growth=asked.growth or asked.lag is not None)

    @property
    def any_asked(self) -> bool:
        return any(getattr(self, name) for name in ("totals", "growth", "contributions", "revision"))

    def _earlier(self, name: str) -> Fit:
        path = cast(Path, self.revision)
        fits = self.earlier_fits or _saved_fits(path, name if path.is_dir() else None)[0]
        if path.is_dir() and name not in fits:
            raise InputError(f"{path} has no model of {name!r}.")
        return fits[name] if path.is_dir() else next(iter(fits.values()))

    def form(self, name: str | None) -> dict[str, Any]:
        """The keywords that give a scenario or a revision as "totals", "means" or "growth"."""
        if name == "growth":
            return {"growth": self.lag or True}
        return {"totals": self.totals or "year", "how": "mean" if name == "means" else self.how} if name else {}

    def answers(self, fit: Fit, horizon: int, level: float, inputs: Any = None) -> dict[str, pd.DataFrame]:
        """A table for each question, under one future of the inputs."""
        tables = {}
        if self.totals:
            tables["totals"] = fit.totals(horizon, self.totals, inputs, level, how=self.how)
        if self.growth:
            tables["growth"] = fit.growth(horizon, self.lag, inputs, level)
        if self.effects:
            tables["effects"] = fit.effects(level)
        if self.counterfactual:
            tables["counterfactual"] = fit.counterfactual(self.counterfactual, level=level)
        if self.contributions:
            tables["contributions"] = fit.contributions(horizon, inputs)
        if self.input_futures:
            tables["input_futures"] = fit.input_futures(horizon, inputs)
        if self.revision:
            earlier = self._earlier(fit.name)
            tables["revision"] = fit.revision(earlier, horizon, inputs, **self.form(self.revision_of))
        return {name: table if name == "effects" else table.rename_axis("date") for name, table in tables.items()}

    def scenario_answers(
        self, fit: Fit, horizon: int, level: float, futures: dict[str, Any]
    ) -> dict[str, pd.DataFrame]:
        """The same under several futures: totals and growth compare them, and effects are common to all."""
        for name in ("contributions", "input-futures", "revision"):
            if getattr(self, name.replace("-", "_")):
                raise click.UsageError(f"--{name} takes one future of the inputs. Run it for each scenario in turn.")
        compared = [name for name in ("totals", "growth") if getattr(self, name)]
        tables = {name: fit.scenarios(futures, horizon, level, **self.form(name)) for name in compared}
        return tables | self._replace(totals=None, growth=False).answers(fit, horizon, level)


@click.command(cls=Command)
@click.argument("model", type=click.Path(exists=True, path_type=Path))
@click.argument("files", metavar="[FILE]...", nargs=-1)
@click.option("--series", metavar="NAME", help="Which series or aggregate of a batch; by default all.")
@horizon_flag
@level_flag
@click.option("--against-saved", is_flag=True, help="Put first a scenario with the inputs as the model has them.")
@click.option("--csv", "as_csv", is_flag=True, help="Print one table as CSV, with every digit, instead of text.")
@click.option(
    "--out", type=click.Path(path_type=Path), help="Also write CSV: this file, or for several tables, into this folder."
)
@_answer("--forecast", "with_forecast", is_flag=True, help="Give the forecast too, beside other answers.")
@answer_flags
@reading_flags
def forecast(
    model: Path,
    files: tuple[str, ...],
    series: str | None,
    horizon: int,
    level: float,
    against_saved: bool,
    as_csv: bool,
    out: Path | None,
    with_forecast: bool,
    **flags: Any,
) -> None:
    """Forecast from a saved model, under one or several futures of its inputs.

    MODEL is a model.json, or the folder of a batch. Each FILE holds future values of inputs, wide or long like the
    data; an input that it lacks is forecast. Several files are scenarios, named after them. Each is set against the
    first, with each input's part in the difference. Flags such as --growth and --effects give those answers in place
    of the forecast.

    \b
    Examples:
      autotf forecast results/model.json --horizon 6
      autotf forecast results/model.json --forecast --totals year --effects --out answers
      autotf forecast results mild.csv cold.csv --series gas
      autotf forecast results base.csv cut.csv --totals year --out plans.csv
    """
    questions = Questions.pop_from(flags)
    load_engine()
    fits, failed = _saved_fits(model, series)
    futures: dict[str, Any] = {_AS_SAVED: None} if against_saved or not files else {}
    for name, file in zip(_scenario_names(files), files, strict=True):
        futures[name] = _read_future(fits, failed, file, reading_keywords(flags))

    ask = partial(_tables, futures=futures, horizon=horizon, level=level, with_forecast=with_forecast)
    if len(fits) + len(failed) > 1:
        tables = _tables_of_all(fits, failed, questions, ask)
    else:
        (fit,) = fits.values()
        tables = ask(fit, questions=questions)
        for warning in fit.warnings:
            note(f"Warning: {warning}")
    if len(tables) > 1 and as_csv:
        raise click.UsageError("--csv prints one table. For several, give a folder with --out.")
    if len(tables) > 1 and out and not out.is_dir() and (out.exists() or out.suffix.lower() == ".csv"):
        raise click.UsageError(f"Several tables cannot go into the one file {out}. Give --out a folder.")

    for message in dict.fromkeys(text for table in tables.values() for text in table.attrs.get("notes", [])):
        note(f"Note: {message}")
    _print(tables, as_csv)
    if out:
        _write(tables, out)
    for name, reason in failed.items():
        note(f"Failed: {name}: {reason}")
    if failed:
        click.get_current_context().exit(1)


def _tables(
    fit: Fit, futures: dict[str, Any], questions: Questions, horizon: int, level: float, with_forecast: bool
) -> dict[str, pd.DataFrame]:
    """The answers, after the forecast if that is asked for or nothing else is."""
    if len(futures) > 1:
        tables = questions.scenario_answers(fit, horizon, level, futures)
        if with_forecast or not tables:
            return {"forecast": fit.scenarios(futures, horizon, level)} | tables
        return tables
    (inputs,) = futures.values()
    tables = questions.answers(fit, horizon, level, inputs)
    if with_forecast or not tables:
        return {"forecast": fit.forecast(horizon, inputs, level).rename_axis("date")} | tables
    return tables


def _tables_of_all(
    fits: dict[str, Fit], failed: dict[str, str], questions: Questions, ask: Callable[..., dict[str, pd.DataFrame]]
) -> dict[str, pd.DataFrame]:
    """Each answer as one table by series. A series that has none is added to ``failed``."""
    from autotf.aggregate import Aggregate, public
    from autotf.batches.fitting import stacked
    from autotf.fit import fitted_model

    if questions.revision:
        questions = questions._replace(earlier_fits=_saved_fits(questions.revision, None)[0])
    of_sums = questions._replace(effects=False, counterfactual=None, input_futures=False)  # they have no inputs
    found: dict[str, dict[str, pd.DataFrame]] = {}
    for name, fit in fits.items():
        try:
            if not isinstance(fit, Aggregate):  # a copy, since what it derives is many times its size
                answers = ask(public(fitted_model(fit).amended()), questions=questions)
            else:
                answers = ask(fit, questions=of_sums) if of_sums == questions or of_sums.any_asked else {}
        except InputError as error:
            failed[name] = str(error)
            continue
        for answer, table in answers.items():
            found.setdefault(answer, {})[name] = table
    if not found:  # then the question is at fault
        raise InputError(failed[next(iter(fits or failed))])
    return {
        answer: stacked(tables, "series", answer in ("contributions", "revision")) for answer, tables in found.items()
    }


def _saved_fits(path: Path, series: str | None) -> tuple[dict[str, Fit], dict[str, str]]:
    """The model that a path means, or all those of a batch; and the reason for each of its series that has none."""
    from autotf.aggregate import public
    from autotf.batches.store.vintages import is_store, require_latest, saved_model

    if series is not None or not is_store(path):
        fit = public(saved_model(path, series))
        return {fit.name: fit}, {}
    vintage = require_latest(path)
    subjects = vintage.load_all([result for result in vintage.results.values() if not result.failed])
    failed = {name: result.reason for name, result in vintage.results.items() if result.failed}
    if len(failed) == len(vintage.results):
        raise InputError(f"Every series in {path} failed. {next(iter(failed.values()))}")
    failed |= dict.fromkeys(vintage.manifest.missing, "It is missing from the data of the last update.")
    return {subject.name: public(subject) for subject in subjects}, failed


def _scenario_names(files: tuple[str, ...]) -> list[str]:
    """The files' bare names, or their paths where those would be ambiguous."""
    stems = [Path(file).stem for file in files]
    distinct = len(set(stems)) == len(stems) and _AS_SAVED not in stems
    return stems if distinct else list(files)


def _read_future(fits: dict[str, Fit], others: Iterable[str], file: str, reading: dict[str, Any]) -> Any:
    """A file's future values: for several series as a plan, which may name the ``others`` too."""
    import pandas as pd

    from autotf.aggregate import Aggregate
    from autotf.data.read import read
    from autotf.data.split import split_futures
    from autotf.fit import fitted_model
    from autotf.forecasting.plans import Plan, sources_of

    table: Any = read(file, **reading)
    for message in table.attrs["notes"]:
        note(f"Note: {file}: {message}")
    first, *more = fits.values()
    counts_on = "counter" in table.attrs and first.y.index[-1] in table.index
    if isinstance(table.index, pd.RangeIndex) and not counts_on and len(table) < len(first.y):  # they follow the series
        table = {name: column.to_numpy() for name, column in table.items()}
    if more or others:
        return Plan.of([table], (fitted_model(fit).sample for fit in fits.values()), {*fits, *others})
    if isinstance(first, Aggregate):
        return table
    shared, own = split_futures(table, sources_of(fitted_model(first).sample))
    if own and first.name not in own:
        raise InputError(f"{file} has no rows for {first.name!r}.")
    return own[first.name] if own else shared


def _print(tables: dict[str, pd.DataFrame], as_csv: bool) -> None:
    from autotf.model.files import csv_text
    from autotf.model.messages.numbers import amount
    from autotf.report.side_by_side import scenarios_as_text
    from autotf.report.text import answer_lines, answer_title, section

    if as_csv:
        (table,) = tables.values()
        click.echo(csv_text(table), nl=False)
        return
    blocks = []
    for name, table in tables.items():
        if "series" in table.index.names and not table.empty:
            lines = table.to_string(float_format=amount).split("\n")
        elif "scenario" in table.index.names:
            lines = scenarios_as_text(table).split("\n")
        else:
            lines = answer_lines(table)
        blocks.append(section(answer_title(name), lines) if len(tables) > 1 else "\n".join(lines))
    click.echo("\n\n".join(blocks))


def _write(tables: dict[str, pd.DataFrame], out: Path) -> None:
    from autotf.model.files import csv_text, write_atomically

    if len(tables) > 1:
        out.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        path = out / f"{name}.csv" if out.is_dir() else out
        write_atomically(path, csv_text(table))
        note(f"Wrote {path}")
