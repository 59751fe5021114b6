"""`autotf fit` and `autotf demo`."""

from pathlib import Path
from typing import Any

import click

from autotf.cli.answers import Asked, answer_flags
from autotf.cli.common import note, read_job
from autotf.cli.flags import Command, column_flags, model_flags, reading_flags
from autotf.datasets import example_path
from autotf.model.limits import MAX_HORIZON

_as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead of text.")
_explain = click.option("--explain", is_flag=True, help="Also print each decision, with its runners-up.")
_out = click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    help="Write report.html, forecast.csv and model.json here.",
)
_horizon = click.option(
    "--horizon", type=click.IntRange(1, MAX_HORIZON), default=12, show_default=True, help="Periods ahead."
)


@click.command(cls=Command)
@click.argument("file")
@column_flags
@_horizon
@click.option("--level", type=float, default=0.95, show_default=True, help="The coverage of the intervals.")
@answer_flags
@click.option("--paths", type=click.IntRange(1), help="With --out, write this many simulated futures to paths.csv.")
@_as_json
@_explain
@_out
@click.option("--jobs", type=int, default=1, show_default=True, help="Cores for a large search; -1 for all.")
@model_flags
@reading_flags
def fit(
    file: str,
    target: str | None,
    inputs: list[str] | None,
    regressors: list[str] | None,
    horizon: int,
    level: float,
    paths: int | None,
    as_json: bool,
    explain: bool,
    out: Path | None,
    jobs: int,
    **flags: Any,
) -> None:
    """Identify and forecast one series.

    FILE is a CSV, workbook or Parquet file, or - for standard input. Rows at its end with inputs but no output
    are the future inputs. Each answer that a flag asks for is printed too, and --out writes it as a CSV.

    \b
    Example:
      autotf fit sales.csv --target sales --inputs price,advertising --horizon 6 --out results
    """
    if paths and not out:
        raise click.UsageError("--paths writes a file, so it needs --out.")
    asked = Asked.taken_from(flags)
    job = read_job(file, target, inputs, regressors, flags)
    from autotf.api import identify
    from autotf.fit import fitted_model
    from autotf.report.text import fit_as_json, fit_as_text

    found = identify(job.y, job.inputs, n_jobs=jobs, **job.keywords)
    result, forecast = fitted_model(found), found.forecast(horizon, level=level)
    answers = asked.tables(found, horizon, level)
    tables = answers | ({"paths": found.simulate(horizon, paths).rename_axis("date")} if paths else {})
    click.echo(
        fit_as_json(result, forecast, level, answers)
        if as_json
        else fit_as_text(result, forecast, level, explain, answers)
    )
    if out:
        from autotf.report.folder import write_fit_folder

        write_fit_folder(result, forecast, level, out, tables)
        note(f"Wrote {out / 'report.html'}")


@click.command(cls=Command)
@_horizon
@_as_json
@_explain
@_out
@click.pass_context
def demo(context: click.Context, **flags: Any) -> None:
    """Fit the bundled example: sales with a leading indicator.

    The data is Box and Jenkins' Series M.

    \b
    Example:
      autotf demo --explain
    """
    defaults = fit.make_context("fit", [str(example_path("sales")), "--target", "sales", "--no-log"]).params
    context.invoke(fit, **defaults | flags)
