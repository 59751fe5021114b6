"""`autotf read`."""

from pathlib import Path
from typing import Any

import click

from autotf.cli.common import note
from autotf.cli.flags import Command, names, reading_flags, reading_keywords
from autotf.model.errors import InputError


@click.command(cls=Command)
@click.argument("file")
@click.option("--columns", metavar="A,B", multiple=True, callback=names, help="Only these series.  [default: all]")
@click.option("--rows", type=click.IntRange(0), default=5, show_default=True, help="How many rows to show.")
@click.option("--out", type=click.Path(dir_okay=False, path_type=Path), help="Write the table as CSV, or as .parquet.")
@click.option("--config", metavar="FILE", help="A batch's TOML file, whose [read] table gives the options.")
@reading_flags
def read(file: str, columns: list[str] | None, rows: int, out: Path | None, config: str | None, **flags: Any) -> None:
    """Show what autotf reads in a file.

    Prints the format, the frequency, each series with its span and gaps, the first rows and every note. FILE may
    be - for standard input. If a series has a bad cell, the exit code is 2 and nothing is written.

    \b
    Example:
      autotf read download.csv --frequency quarterly --out clean.csv
    """
    from autotf.cli.overview import overview, write_table
    from autotf.data.read import read as read_table

    configured = {}
    if config:  # checking a batch's settings loads much that reading does not need
        from autotf.batches.store.settings import read_settings

        configured = read_settings(config, {}).get("read", {})
    table = read_table(file, columns=columns, errors="keep", **configured | reading_keywords(flags))
    click.echo(overview(table, rows))
    if errors := table.attrs["errors"]:
        raise InputError(f"{len(errors):,} of the {table.shape[1]:,} series could not be read.")
    if out and out.exists() and Path(file).exists() and out.samefile(file):
        raise InputError(f"--out would overwrite {file}. Name another file.")
    if out:
        write_table(table, out)
        note(f"Wrote {out}")
