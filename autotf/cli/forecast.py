"""`autotf forecast`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from autotf.cli.answers import Asked, answer_flags
from autotf.cli.common import load_engine, note
from autotf.cli.flags import Command, reading_flags, reading_keywords
from autotf.model.limits import MAX_HORIZON

if TYPE_CHECKING:
    import pandas as pd

    from autotf.fit import Fit

_AS_SAVED = "saved"


@click.command(cls=Command)
@click.argument("model", type=click.Path(exists=True, path_type=Path))
@click.argument("files", metavar="[FILE]...", nargs=-1)
@click.option("--series", metavar="NAME", help="Which series, if MODEL is a batch's folder.")
@click.option("--horizon", type=click.IntRange(1, MAX_HORIZON), default=12, show_default=True, help="Periods ahead.")
@click.option("--level", type=float, default=0.95, show_default=True, help="The coverage of the intervals.")
@answer_flags
@click.option("--against-saved", is_flag=True, help="Put first a scenario with the inputs as the model has them.")
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV, with every digit, instead of text.")
@click.option("--out", type=click.Path(dir_okay=False, path_type=Path), help="Also write the table here, as CSV.")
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
    **flags: Any,
) -> None:
    """Forecast from a saved model, under one or several futures of its inputs.

    MODEL is a model.json, or the folder of a batch. Each FILE holds future values of inputs; an input that it lacks
    is forecast. Several files are scenarios, named after them. Each is set against the first, with each input's part
    in the difference. A flag such as --growth or --effects gives that answer in place of the forecast.

    \b
    Examples:
      autotf forecast results/model.json --horizon 6
      autotf forecast results mild.csv cold.csv --series gas
    """
    asked = Asked.taken_from(flags)
    if len(asked.names) > 1:
        raise click.UsageError(f"--{asked.names[0]} and --{asked.names[1]} each make a table. Ask for one at a time.")
    load_engine()
    from autotf.batches.store.store import saved_model
    from autotf.fit import Fit
    from autotf.model.files import csv_text, write_atomically

    fit = Fit(saved_model(model, series))
    stems = [Path(file).stem for file in files]
    names = stems if len({*stems, _AS_SAVED}) > len(stems) else files
    futures: dict[str, Any] = {_AS_SAVED: None} if against_saved or not files else {}
    futures |= {name: _future(fit, file, flags) for name, file in zip(names, files, strict=True)}
    if len(futures) == 1:
        (inputs,) = futures.values()
        tables = asked.tables(fit, horizon, level, inputs)
        table = tables.popitem()[1] if tables else fit.forecast(horizon, inputs, level).rename_axis("date")
    elif asked.names in ([], ["totals"]):
        table = fit.scenarios(futures, horizon, level, totals=asked.totals, how=asked.how or "sum")
    else:
        raise click.UsageError(f"--{asked.names[0]} takes one future of the inputs. Run it for each scenario in turn.")
    for warning in fit.warnings:
        note(f"Warning: {warning}")
    for message in table.attrs.get("notes", []):
        note(f"Note: {message}")
    click.echo(csv_text(table) if as_csv else _as_text(table), nl=not as_csv)
    if out:
        write_atomically(out, csv_text(table))
        note(f"Wrote {out}")


def _future(fit: Fit, file: str, flags: dict[str, Any]) -> Any:
    import pandas as pd

    from autotf.data.read import read

    table = read(file, **reading_keywords(flags))
    for message in table.attrs["notes"]:
        note(f"Note: {file}: {message}")
    if own := table.attrs["inputs"].get(fit.name):  # a long table, in which each series has inputs of its own
        table = table.drop(columns=list(own), errors="ignore").rename(columns={c: name for name, c in own.items()})
    if isinstance(table.index, pd.RangeIndex) and table.index.name is None and len(table) < len(fit.y):
        return {name: column.to_numpy() for name, column in table.items()}  # rows without dates follow the series
    return table


def _as_text(table: pd.DataFrame) -> str:
    """Scenarios stand side by side, and each is then set against the first."""
    import pandas as pd

    from autotf.report.formatting import number_format
    from autotf.report.text import answer_lines

    if not isinstance(table.index, pd.MultiIndex):
        return "\n".join(answer_lines(table))
    figure = number_format(table["forecast"]).format

    def text(frame: pd.DataFrame) -> str:
        return frame.to_string(float_format=figure, index_names=False)

    first, *others = names = table.index.unique("scenario")
    blocks = [text(pd.concat({name: table.loc[name].iloc[:, :3] for name in names}, axis=1))]
    blocks += [f"{name} against {first}\n{text(table.loc[name].iloc[:, 3:])}" for name in others]
    return "\n\n".join(blocks)
