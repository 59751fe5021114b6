"""`autotf backtest`."""

from pathlib import Path
from typing import Any

import click

from autotf.cli.common import load_engine, note, read_job
from autotf.cli.flags import (
    Command,
    column_flags,
    model_flags,
    model_keywords,
    names,
    reading_flags,
    reading_keywords,
)


@click.command(cls=Command)
@click.argument("file")
@column_flags
@click.option("--horizon", type=int, default=12, show_default=True, help="Periods ahead.")
@click.option("--origins", type=int, default=12, show_default=True, help="Past dates to forecast from.")
@click.option("--step", type=int, default=1, show_default=True, help="Periods between origins.")
@click.option(
    "--known",
    metavar="A,B",
    multiple=True,
    callback=names,
    help="The inputs that are known ahead, for the rows 'inputs known'; '' for none.  [default: all]",
)
@click.option("--level", type=float, default=0.95, show_default=True, help="The coverage of the intervals.")
@click.option("--config", metavar="FILE", help="Set each series' model in this TOML beside autotf's own choice.")
@click.option("--out", type=click.Path(dir_okay=False, path_type=Path), help="Also write the table here, as CSV.")
@click.option("--json", "as_json", is_flag=True, help="Print the rows as JSON instead of text.")
@click.option("--jobs", type=int, default=1, help="Processes; -1 for every core.")
@model_flags
@reading_flags
def backtest(
    file: str,
    target: str | None,
    inputs: list[str] | None,
    regressors: list[str] | None,
    horizon: int,
    origins: int,
    step: int,
    known: list[str] | None,
    level: float,
    config: str | None,
    out: Path | None,
    as_json: bool,
    jobs: int,
    **flags: Any,
) -> None:
    """Measure past forecast errors, with and without the inputs.

    At each origin the model is identified afresh from the data up to that date, and set beside a seasonal naive
    forecast. The rows 'with inputs' forecast the inputs; 'inputs known' take them as planned.

    With --config, every series of FILE is forecast twice: with its settings, such as those of an import,
    and with all but the analyst's pins, calendars and regressors left to the search. If FILE is the folder of a batch,
    the forecasts of its earlier vintages are scored.

    \b
    Examples:
      autotf backtest sales.csv --target sales --horizon 6 --origins 24
      autotf backtest new/series.csv --config new/autotf.toml --out comparison.csv
    """
    if known is not None and (config or Path(file).is_dir()):
        raise click.UsageError("--known is for one series and its inputs, so not for --config or a folder.")
    design: dict[str, Any] = {"horizon": horizon, "origins": origins, "step": step, "level": level, "n_jobs": jobs}
    if Path(file).is_dir():
        from autotf.batches.store.run import open_run

        record = open_run(file).track_record()
        _write(record, out, as_json)
        if not as_json:
            click.echo(record.to_string(float_format="{:.4g}".format))
        return
    if config:
        columns = {"targets": target, "inputs": inputs, "regressors": regressors}
        _side_by_side(file, config, columns, design, flags, out, as_json)
        return
    job = read_job(file, target, inputs, regressors, flags)
    from autotf.batches import backtesting

    table = backtesting.backtest(job.y, job.inputs, known=known, **design, **job.keywords)
    _write(table, out, as_json)
    if as_json:
        return
    click.echo(table.to_string(float_format="{:.4g}".format))
    errors = table["mae"].groupby("model").mean()
    if backtesting.WITH_INPUTS in errors and errors[backtesting.WITHOUT_INPUTS] > 0:
        click.echo("\nOver all horizons, the mean absolute error against that without the inputs:")
        for model in errors.index.intersection([backtesting.WITH_INPUTS, backtesting.INPUTS_KNOWN]):
            ratio = errors[model] / errors[backtesting.WITHOUT_INPUTS]
            click.echo(f"  {ratio:.2f} times, with {table.loc[model, backtesting.ASSUMED].iloc[0]}")


def _write(table: Any, out: Path | None, as_json: bool) -> None:
    """To the file and as JSON, as far as each was asked for."""
    from autotf.model.files import csv_text, write_atomically

    if out:
        write_atomically(out, csv_text(table))
        note(f"Wrote {out}")
    if as_json:
        click.echo(table.reset_index().to_json(orient="records", indent=2, double_precision=15))


def _side_by_side(
    file: str,
    config: str,
    columns: dict[str, Any],
    design: dict[str, Any],
    flags: dict[str, Any],
    out: Path | None,
    as_json: bool,
) -> None:
    load_engine()
    from autotf.batches.side_by_side import side_by_side
    from autotf.batches.store.planning import plan
    from autotf.batches.store.settings import read_settings
    from autotf.data.split import split

    second = flags.pop("inputs_file")
    settings = read_settings(
        config, columns | model_keywords(flags) | {key: design[key] for key in ("horizon", "level")}
    )
    data = split(file, second, settings.get("read", {}) | reading_keywords(flags))
    for message in data.notes:
        note(f"Note: {message}")
    table = side_by_side(plan(data, settings), **design)
    _write(table, out, as_json)
    failed, ratios = table["reason"][table["reason"] != ""], table["ratio"].iloc[:-1].dropna()
    for name, reason in failed.items():
        note(f"Not compared: {name!r}. {reason}")
    if not as_json and len(ratios):
        head, *rows = table.iloc[:, :5].to_string(float_format="{:.3f}".format, index_names=False).split("\n")
        for line, words in zip([head, *rows], ["what differs: given / own", *table["differences"]], strict=True):
            click.echo(f"{line}  {words}".rstrip())
        click.echo(
            f"\nWith autotf's own choices, the error is {table['ratio'].iloc[-1]:.2f} times that of the given models. "
            f"It is smaller for {(ratios < 1).sum():,} of {len(ratios):,} series."
        )
    click.get_current_context().exit(1 if len(failed) else 0)
