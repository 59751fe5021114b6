"""The commands for a folder of results: `autotf batch`, `autotf update` and `autotf report`."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from autotf.cli.common import PROBLEMS_SHOWN, SOME_FAILED, load_engine, note
from autotf.cli.flags import (
    ANSWERS,
    RUNNING,
    Command,
    flag,
    inputs_file_flag,
    model_flags,
    model_keywords,
    names,
    outlier_pins,
    reading_flags,
    reading_keywords,
    together,
)
from autotf.model.choices import check_policy
from autotf.model.limits import MAX_HORIZON

if TYPE_CHECKING:
    import pandas as pd

    from autotf.batches.store.run import Run

_LOG_LINES = 10  # lines of progress in a log
_RUNNING = ("horizon", "level", "adjust", "answers", "annual_totals", "n_jobs", "time_limit", "scheduler")


def _running_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    flags = (
        inputs_file_flag,
        click.option(
            "--horizon", type=click.IntRange(1, MAX_HORIZON), help="Periods ahead.  [default: 12, or the batch's]"
        ),
        click.option("--level", type=float, help="The coverage of the intervals.  [default: 0.95, or the batch's]"),
        flag(
            ANSWERS,
            "--adjust",
            type=click.Choice(["seats", "x11", "none"]),
            callback=lambda _context, _flag, method: False if method == "none" else method,
            help="Also write DIR/adjusted.csv, by X-13.  [default: none, or the batch's]",
        ),
        flag(
            ANSWERS,
            "--answers",
            metavar="A,B",
            callback=lambda _context, _flag, text: None if text is None else text.replace(",", " ").split(),
            help="Also write DIR/A.csv, of: effects, counterfactual, growth, totals, means, contributions, "
            "input_futures, revision.",
        ),
        flag(ANSWERS, "--annual-totals", is_flag=True, default=None, help="Make each adjusted year add up to the raw."),
        flag(RUNNING, "--jobs", "n_jobs", type=int, default=1, show_default=True, help="Processes; -1 for every core."),
        flag(
            RUNNING,
            "--time-limit",
            type=click.FloatRange(0, min_open=True),
            default=300,
            show_default=True,
            metavar="SECONDS",
            help="The longest that one series may take.",
        ),
        flag(RUNNING, "--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
        click.option("--report", is_flag=True, help="Also write DIR/index.html, with a page for each series."),
        flag(RUNNING, "--quiet", "-q", is_flag=True, help="Show no progress."),
    )
    return together(*flags)(command)


@click.command(cls=Command)
@click.argument("file")
@click.option("--out", required=True, metavar="DIR", type=click.Path(path_type=Path), help="The folder of results.")
@click.option("--targets", metavar="A,B", multiple=True, callback=names, help="The series.  [default: all but inputs]")
@click.option("--inputs", metavar="A,B", multiple=True, callback=names, help="Columns that are inputs of every series.")
@click.option("--regressors", metavar="A,B", multiple=True, callback=names, help="Columns that enter as they are.")
@click.option("--config", metavar="FILE", help='TOML with [defaults] and a [series."NAME"] for each exception.')
@click.option("--pool", is_flag=True, default=None, help="Let the series borrow seasons and effects from each other.")
@_running_flags
@model_flags
@reading_flags
def batch(file: str, out: Path, config: str | None, report: bool, quiet: bool, **flags: Any) -> None:
    """Identify and forecast every series of a table.

    FILE is wide (a column for each series) or long (series, date, value, and any inputs). DIR gets forecasts.csv,
    summary.csv and the models. After an interruption, the same command resumes. The exit code is 1 if some
    series failed.

    \b
    Example:
      autotf batch sales.csv --out results --inputs price --horizon 18 --jobs 4
    """
    _keep_to_one_thread()
    from autotf.batches.store.settings import read_settings

    running = {name: flags.pop(name) for name in _RUNNING} | {"input_data": flags.pop("inputs_file")}
    keywords = {"pool": flags.pop("pool")} | model_keywords(flags)
    read_settings(config, keywords)  # a slip is reported before the wait for the data and the engine
    settings = _with_reading_flags(config, flags)
    table = _read(file, settings["read"])
    load_engine()
    from autotf.batches.store.batch import batch as run_batch

    with _progress(quiet) as progress:
        run = run_batch(table, out, config=settings, progress=progress, **running, **keywords)
    _finish(run, table, report, running["n_jobs"], quiet)


@click.command(cls=Command)
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.argument("file", required=False)
@click.option("--policy", metavar="NAME", help="See above.  [default: that of the settings, or coefficients]")
@click.option("--series", metavar="NAME", multiple=True, help="Touch only this series; may be repeated, or a pattern.")
@click.option("--config", metavar="FILE", help="TOML that is laid over the stored settings, from now on.")
@click.option("--accept", metavar="NOTE", help="Accept the named series' present warnings, until they change.")
@click.option(
    "--pin-outlier", "pin", metavar="KIND:DATE", multiple=True, callback=outlier_pins, help="In the named series."
)
@click.option("--base", type=int, metavar="VINTAGE", help="The vintage to start from.  [default: the latest]")
@_running_flags
@reading_flags
def update(
    folder: Path, file: str | None, policy: str | None, series: tuple[str, ...], report: bool, quiet: bool, **flags: Any
) -> None:
    """Screen new data and bring a batch up to date.

    DIR is the folder of a batch. FILE holds the whole series, or only their latest values. The run is kept as a
    new vintage, with changes.csv and screening.csv. With --series the other series stay as they are, the policy is
    by default the one that each had last, and FILE is needed only to change the data. The exit code is 1 if
    some series failed or is missing from FILE.

    \b
    Policies, from least change to most:
      fixed          every coefficient is held
      current        likewise, and each new value is an additive outlier
      regression     the regression coefficients are estimated again
      coefficients   all coefficients are estimated again
      last-outliers  also, the last year's outliers are searched again
      outliers       also, all outliers
      noise          also, the ARIMA orders and the mean
      complete       everything, filters, logs and calendar included

    \b
    Examples:
      autotf update results sales.csv --policy last-outliers
      autotf update results corrected.csv --series toys
      autotf update results --series toys --pin-outlier LS:2024-03
      autotf update results --series toys --accept "A strike, confirmed by the source"
    """
    _keep_to_one_thread()
    from autotf.batches.store.settings import reading_for_update
    from autotf.batches.store.vintages import require_latest, require_vintage

    if policy is not None:
        check_policy(policy)
    running = {name: flags.pop(name) for name in (*_RUNNING, "base", "accept", "pin")}
    running |= {"input_data": flags.pop("inputs_file"), "config": _with_reading_flags(flags["config"], flags)}
    reading = reading_for_update(require_vintage(require_latest(folder), running["base"]), running["config"])
    table = _read(file, reading) if file else None
    load_engine()
    from autotf.batches.store.batch import update as run_update

    with _progress(quiet) as progress:
        run = run_update(folder, table, policy, series=series or None, progress=progress, **running)
    _finish(run, table, report, running["n_jobs"], quiet)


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
    for name, reason in list(written.problems.items())[:PROBLEMS_SHOWN]:
        note(f"No page for {name!r}: {reason}")
    failed = f", {len(written.problems):,} failed" if written.problems else ""
    note(f"{written.series:,} series. Pages: {written.made:,} made, {written.kept:,} up to date{failed}.")
    click.echo(written.index)
    context.exit(SOME_FAILED if written.problems else 0)


def _keep_to_one_thread() -> None:
    """The libraries read this as they load. A process without their threads can be forked."""
    from autotf.batches.workers import SINGLE_THREADED

    if "numpy" not in sys.modules:
        os.environ.update(SINGLE_THREADED)


def _with_reading_flags(config: str | None, flags: dict[str, Any]) -> dict[str, Any]:
    """The configuration with these flags in its table [read], so that they are stored and hold for later updates."""
    from autotf.batches.store.settings import read_changes
    from autotf.data.read.options import check_reading

    settings = read_changes(config, {})
    return settings | {"read": settings.get("read", {}) | check_reading(reading_keywords(flags))}


def _read(file: str, reading: dict[str, Any]) -> pd.DataFrame:
    from autotf.data.read import read

    table = read(file, errors="keep", **reading)
    for message in table.attrs["notes"]:
        note(f"Note: {message}")
    return table


@contextmanager
def _progress(quiet: bool) -> Iterator[Callable[[int, int], None] | None]:
    """A bar on a terminal, and a few plain lines in a log."""
    bar: Any = None
    step = -1

    def draw(done: int, total: int) -> None:
        from tqdm import tqdm

        nonlocal bar
        if bar is None:
            tqdm.monitor_interval = 0  # its thread would keep the workers from being forked
            bar = tqdm(total=total, initial=done, unit=" series", leave=False)
        bar.update(done - bar.n)

    def log(done: int, total: int) -> None:
        nonlocal step
        reached = _LOG_LINES * done // total
        if reached > step:
            step = reached
            note(f"{done:,} of {total:,} series done")

    try:
        yield None if quiet else draw if sys.stderr.isatty() else log
    finally:
        if bar is not None:
            bar.close()


def _finish(run: Run, table: pd.DataFrame | None, report: bool, n_jobs: int, quiet: bool) -> None:
    from autotf.batches.store.run import vintage_of
    from autotf.batches.store.triage import vanished_warning
    from autotf.batches.store.vintages import INDEX
    from autotf.cli.console import closing_lines, reason_lines
    from autotf.data.read.names import listed

    vintage = vintage_of(run)
    for message in run.notes[0 if table is None else len(table.attrs["notes"]) :]:
        note(f"Note: {message}")
    if run.repeated:
        note(f"Vintage {run.vintage} already holds these results; no new one was made.")
    elif run.reused:
        note(f"Reused the stored results of {run.reused:,} series.")
    click.echo("\n".join(closing_lines(vintage)))
    for line in reason_lines(vintage):
        note(line)
    if warning := vanished_warning(vintage.manifest):
        note(f"WARNING: {warning}")
    problems = {}
    if report:
        from autotf.batches.store.index import write_report

        written = write_report(run.folder, n_jobs=n_jobs, progress=not quiet)
        problems = written.problems
        if problems:
            note(f"No page could be made for {listed(problems)}. `autotf report` gives the reasons.")
        note(f"Wrote {written.index}")
    elif not run.repeated and (index := run.folder / INDEX).exists():
        note(f"Note: {index} shows an earlier vintage; `autotf report` brings it up to date.")
    if run.failed or run.missing or problems:
        click.get_current_context().exit(SOME_FAILED)
