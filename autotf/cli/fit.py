"""The commands for one series of a file: `autotf fit`, `autotf demo` and `autotf compare`."""

from pathlib import Path
from typing import Any

import click

from autotf.cli.common import note, read_job
from autotf.cli.flags import (
    ANSWERS,
    RUNNING,
    Command,
    column_flags,
    flag,
    horizon_flag,
    level_flag,
    model_flags,
    model_flags_but_method,
    names,
    reading_flags,
)
from autotf.cli.forecast import Questions, answer_flags
from autotf.datasets import example_path
from autotf.model.choices import METHODS
from autotf.model.values import checked_method

_as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead of text.")
_explain = click.option("--explain", is_flag=True, help="Also print each decision, with its runners-up.")
_out = click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    help="Write report.html, forecast.csv, input_futures.csv and model.json here.",
)


@click.command(cls=Command)
@click.argument("file")
@column_flags
@horizon_flag
@level_flag
@_out
@_as_json
@_explain
@answer_flags
@flag(ANSWERS, "--paths", type=click.IntRange(1), metavar="N", help="With --out, write N simulated futures, paths.csv.")
@flag(RUNNING, "--jobs", type=int, default=1, show_default=True, help="Cores for a large search; -1 for all.")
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
    questions = Questions.pop_from(flags)
    job = read_job(file, target, inputs, regressors, flags)
    from autotf.api import identify
    from autotf.fit import fitted_model
    from autotf.report.json_text import fit_as_json
    from autotf.report.text import fit_as_text

    result = identify(job.y, job.inputs, n_jobs=jobs, **job.keywords)
    forecast = result.forecast(horizon, level=level)
    answers = questions.answers(result, horizon, level)
    simulated = {"paths": result.simulate(horizon, paths).rename_axis("date")} if paths else {}
    if as_json:
        click.echo(fit_as_json(fitted_model(result), forecast, level, answers))
    else:
        click.echo(fit_as_text(fitted_model(result), forecast, level, explain, answers))
    if out:
        from autotf.report.folder import write_fit_folder

        write_fit_folder(
            fitted_model(result), forecast, level, out, answers | simulated, questions.how, questions.revision_of
        )
        note(f"Wrote {out / 'report.html'}")


@click.command(cls=Command)
@horizon_flag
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


@click.command(cls=Command)
@click.argument("file")
@column_flags
@click.option(
    "--methods", metavar="A,B", multiple=True, callback=names, help=f"Any of {', '.join(METHODS)}.  [default: all]"
)
@_as_json
@model_flags_but_method
@reading_flags
def compare(
    file: str,
    target: str | None,
    inputs: list[str] | None,
    regressors: list[str] | None,
    methods: list[str] | None,
    as_json: bool,
    **flags: Any,
) -> None:
    """Identify one series by several methods, side by side.

    Shows each method's orders (b, h, r), and its AICc, BIC and residual tests on one common sample. To see the
    table that a method read, run autotf fit --method NAME.

    \b
    Example:
      autotf compare sales.csv --target sales --methods auto,liu-hanssens,prewhitening
    """
    methods = methods and [checked_method(method) for method in methods]
    job = read_job(file, target, inputs, regressors, flags)
    from autotf import comparison
    from autotf.report.side_by_side import methods_as_json, methods_as_text

    table = comparison.compare(job.y, job.inputs, methods, **job.keywords)
    if as_json:
        click.echo(methods_as_json(table, str(job.y.name)))
    else:
        click.echo(methods_as_text(table))
        for message, rows in table[table["message"] != ""].groupby("message", sort=False):
            note(f"{', '.join(rows.index)}: {message}")
    if (table["status"] == "failed").any():
        click.get_current_context().exit(1)
