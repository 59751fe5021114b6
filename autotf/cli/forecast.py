"""`autotf forecast`, and the flags with which it and `autotf fit` are asked for further answers."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from autotf.cli.common import load_engine, note
from autotf.cli.flags import ANSWERS, Command, flag, horizon_flag, level_flag, reading_flags, reading_keywords, together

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

    @classmethod
    def pop_from(cls, flags: dict[str, Any]) -> Questions:
        asked = cls(*(flags.pop(name) for name in cls._fields))
        if asked.how and not asked.totals:
            raise click.UsageError("--how says how totals are made, so it needs --totals.")
        return asked._replace(how=asked.how or "sum", growth=asked.growth or asked.lag is not None)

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
            earlier = _saved_fit(self.revision, fit.name if self.revision.is_dir() else None)
            tables["revision"] = fit.revision(earlier, horizon, inputs)
        return {name: table if name == "effects" else table.rename_axis("date") for name, table in tables.items()}

    def scenario_answers(
        self, fit: Fit, horizon: int, level: float, futures: dict[str, Any]
    ) -> dict[str, pd.DataFrame]:
        """The same under several futures: totals compare them, and effects and a counterfactual are common to all."""
        for name in ("growth", "contributions", "input-futures", "revision"):
            if getattr(self, name.replace("-", "_")):
                raise click.UsageError(f"--{name} takes one future of the inputs. Run it for each scenario in turn.")
        tables = {}
        if self.totals:
            tables["totals"] = fit.scenarios(futures, horizon, level, totals=self.totals, how=self.how)
        return tables | self._replace(totals=None).answers(fit, horizon, level)


@click.command(cls=Command)
@click.argument("model", type=click.Path(exists=True, path_type=Path))
@click.argument("files", metavar="[FILE]...", nargs=-1)
@click.option("--series", metavar="NAME", help="Which series, if MODEL is a batch's folder.")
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

    MODEL is a model.json, or the folder of a batch. Each FILE holds future values of inputs; an input that it lacks
    is forecast. Several files are scenarios, named after them. Each is set against the first, with each input's part
    in the difference. Flags such as --growth and --effects give those answers in place of the forecast.

    \b
    Examples:
      autotf forecast results/model.json --horizon 6
      autotf forecast results/model.json --forecast --totals year --effects --out answers
      autotf forecast results mild.csv cold.csv --series gas
    """
    questions = Questions.pop_from(flags)
    load_engine()
    fit = _saved_fit(model, series)
    futures: dict[str, Any] = {_AS_SAVED: None} if against_saved or not files else {}
    for name, file in zip(_scenario_names(files), files, strict=True):
        futures[name] = _read_future(fit, file, reading_keywords(flags))

    tables = _tables(fit, futures, questions, horizon, level, with_forecast)
    if len(tables) > 1 and as_csv:
        raise click.UsageError("--csv prints one table. For several, give a folder with --out.")
    if len(tables) > 1 and out and not out.is_dir() and (out.exists() or out.suffix.lower() == ".csv"):
        raise click.UsageError(f"Several tables cannot go into the one file {out}. Give --out a folder.")

    for warning in fit.warnings:
        note(f"Warning: {warning}")
    for message in dict.fromkeys(text for table in tables.values() for text in table.attrs.get("notes", [])):
        note(f"Note: {message}")
    _print(tables, as_csv)
    if out:
        _write(tables, out)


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


def _saved_fit(path: Path, series: str | None) -> Fit:
    from autotf.aggregate import public
    from autotf.batches.store.vintages import saved_model

    return public(saved_model(path, series))


def _scenario_names(files: tuple[str, ...]) -> list[str]:
    """The files' bare names, or their paths where those would be ambiguous."""
    stems = [Path(file).stem for file in files]
    distinct = len(set(stems)) == len(stems) and _AS_SAVED not in stems
    return stems if distinct else list(files)


def _read_future(fit: Fit, file: str, reading: dict[str, Any]) -> Any:
    import pandas as pd

    from autotf.data.read import read

    table = read(file, **reading)
    for message in table.attrs["notes"]:
        note(f"Note: {file}: {message}")
    own = table.attrs["inputs"].get(fit.name)
    if own:  # a long table, in which each series has inputs of its own
        table = table.drop(columns=list(own), errors="ignore").rename(columns={c: name for name, c in own.items()})
    undated = isinstance(table.index, pd.RangeIndex) and table.index.name is None
    if undated and len(table) < len(fit.y):  # such rows follow the series
        return {name: column.to_numpy() for name, column in table.items()}
    return table


def _print(tables: dict[str, pd.DataFrame], as_csv: bool) -> None:
    from autotf.model.files import csv_text
    from autotf.report.side_by_side import scenarios_as_text
    from autotf.report.text import answer_lines, answer_title, section

    if as_csv:
        (table,) = tables.values()
        click.echo(csv_text(table), nl=False)
        return
    blocks = []
    for name, table in tables.items():
        lines = scenarios_as_text(table).split("\n") if "scenario" in table.index.names else answer_lines(table)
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
