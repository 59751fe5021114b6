"""`autotf import`."""

import shlex
from pathlib import Path

import click

from autotf.cli.common import load_engine, note
from autotf.model.errors import InputError

_FAILURES_SHOWN = 10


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
    for outcome in skipped[:_FAILURES_SHOWN]:
        note(f"Not imported: {outcome.name!r}. {outcome.reason}")
    if len(skipped) == len(outcomes):
        raise InputError(f"No series in {source} could be imported.")
    folders = write_folder(outcomes, out, free)
    found = [outcome.differences for outcome in outcomes if not isinstance(outcome, Skipped)]
    changed = sum(any(difference.changes_figures for difference in own) for own in found)
    note(f"Imported {len(found):,} of {len(outcomes):,}. For {changed:,}, figures may change: see {out / DIFFERENCES}")
    for folder, count in folders.items():
        files = [shlex.quote(str(folder / name)) for name in (DATA, SETTINGS, "results")]
        note(f"Run {count:,} series with: autotf batch {files[0]} --config {files[1]} --out {files[2]}")
    context.exit(1 if any(outcome.failed for outcome in skipped) else 0)
