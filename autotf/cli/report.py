"""`autotf report`."""

from pathlib import Path

import click

from autotf.cli.common import note

_PROBLEMS_SHOWN = 10


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option(
    "--pages",
    type=click.Choice(["all", "attention", "none"]),
    default="all",
    show_default=True,
    help="Which series get a page; attention means a suspect value, a fallback or a warning.",
)
@click.option("--jobs", type=int, default=-1, help="Processes that make the pages.  [default: every core]")
@click.pass_context
def report(context: click.Context, folder: Path, pages: str, jobs: int) -> None:
    """Make a batch's index and a page for each series.

    DIR is the --out folder of `autotf batch`. The index, DIR/index.html, opens on the series that need a look,
    and can be sorted and searched. Pages that are up to date are kept.

    \b
    Example:
      autotf report results --pages attention
    """
    from autotf.batches.store.index import write_report

    written = write_report(folder, jobs, pages=pages, progress=True)
    for name, reason in list(written.problems.items())[:_PROBLEMS_SHOWN]:
        note(f"No page for {name!r}: {reason}")
    failed = f", {len(written.problems):,} failed" if written.problems else ""
    note(f"{written.series:,} series. Pages: {written.made:,} made, {written.kept:,} up to date{failed}.")
    click.echo(written.index)
    context.exit(1 if written.problems else 0)
