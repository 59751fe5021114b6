"""`autotf import` and `autotf export`: models from X-13 and JDemetra+, and to X-13."""

import shlex
from pathlib import Path
from typing import Any

import click

from autotf.cli.common import PROBLEMS_SHOWN, SOME_FAILED, load_engine, note
from autotf.model.errors import InputError


@click.command("import")
@click.argument("source", type=click.Path(exists=True, path_type=Path))
@click.option(
    "--out", required=True, metavar="DIR", type=click.Path(file_okay=False, path_type=Path), help="A new folder."
)
@click.option("--free", is_flag=True, help="Keep the data, pins, calendars and regressors, and search for the rest.")
@click.option("--overwrite", is_flag=True, help="Replace the files of an earlier import in DIR.")
@click.pass_context
def import_(context: click.Context, source: Path, out: Path, free: bool, overwrite: bool) -> None:
    """Turn X-13 specs or a JDemetra+ workspace into a batch.

    SOURCE is a spec, a metafile (.mta or .dta), a workspace's .xml file, or a folder of specs or workspaces. DIR gets
    series.csv and autotf.toml, and differences.csv with all that was not carried over as it is. The exit code is 1 if
    some series failed.

    \b
    Example:
      autotf import specs --out new
      autotf batch new/series.csv --config new/autotf.toml --out results
    """
    if out.exists() and any(out.iterdir()) and not overwrite:
        raise InputError(f"{out} is not empty. Give a new folder, or --overwrite.")
    load_engine()
    from autotf.x13.importing.folder import DATA, DIFFERENCES, SETTINGS, write_folder
    from autotf.x13.importing.sources import Skipped, read_source

    outcomes = read_source(source, free)
    skipped = [outcome for outcome in outcomes if isinstance(outcome, Skipped)]
    for outcome in skipped[:PROBLEMS_SHOWN]:
        note(f"Not imported: {outcome.name!r}. {outcome.reason}")
    if len(skipped) == len(outcomes):
        raise InputError(f"No series in {source} could be imported.")
    folders = write_folder(outcomes, out, free)
    found = [outcome.differences for outcome in outcomes if not isinstance(outcome, Skipped)]
    changed = sum(any(difference.changes_figures for difference in differences) for differences in found)
    note(f"Imported {len(found):,} of {len(outcomes):,}. For {changed:,}, figures may change: see {out / DIFFERENCES}")
    for folder, count in folders.items():
        data, settings, results = (shlex.quote(str(folder / name)) for name in (DATA, SETTINGS, "results"))
        note(f"Run {count:,} series with: autotf batch {data} --config {settings} --out {results}")
    context.exit(SOME_FAILED if any(outcome.failed for outcome in skipped) else 0)


@click.command()
@click.argument("model", type=click.Path(exists=True, path_type=Path))
@click.option("--series", metavar="NAME", help="Which series, if MODEL is a batch's folder.  [default: all]")
@click.option("--horizon", type=click.IntRange(0), default=12, show_default=True, help="Periods that X-13 forecasts.")
@click.option(
    "--method", type=click.Choice(["x11", "seats"]), default="x11", show_default=True, help="The adjustment asked for."
)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    help="Write the spec here instead of printing it; a folder for a whole batch.",
)
@click.pass_context
def export(
    context: click.Context, model: Path, series: str | None, horizon: int, method: str, out: Path | None
) -> None:
    """Write saved models as X-13ARIMA-SEATS specs.

    MODEL is a model.json, or the folder of a batch. A spec holds the data and every coefficient, and asks for a
    seasonal adjustment. A whole batch goes into a folder, with a metafile: `x13as -m series` runs every spec.

    \b
    Examples:
      autotf export results --series sales --out sales.spc
      autotf export results --method seats --out specs
    """
    load_engine()
    from autotf import x13
    from autotf.batches.store.run import export_store
    from autotf.batches.store.vintages import is_store, require_latest, saved_model
    from autotf.model.files import write_atomically

    if series is None and out and is_store(model) and (out.is_dir() or len(require_latest(model).results) > 1):
        written, problems = export_store(model, out, horizon, method)
        for name, reason in list(problems.items())[:PROBLEMS_SHOWN]:
            note(f"No spec for {name!r}: {reason}")
        note(f"Wrote {written:,} of {written + len(problems):,} specs to {out}")
        context.exit(SOME_FAILED if problems else 0)
    fit: Any = saved_model(model, series)  # an aggregate says that it has no model
    text = x13.spec(fit, horizon, method)
    if out:
        write_atomically(out, text)
        note(f"Wrote {out}")
    else:
        click.echo(text, nl=False)
