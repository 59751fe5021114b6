"""Steps that several commands share."""

from __future__ import annotations

import atexit
import gc
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from autotf.cli.flags import model_keywords, reading_keywords
from autotf.model.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

SOME_FAILED = 1  # the exit code
PROBLEMS_SHOWN = 10


class Job(NamedTuple):
    """The arguments of `autotf.identify` for one series of a file."""

    y: pd.Series
    inputs: dict[str, pd.Series]
    keywords: dict[str, Any]


def note(message: str) -> None:
    click.echo(message, err=True)


@cache
def load_engine() -> None:
    """Load the engine, and from then on say so if any of it must be compiled."""
    from numba.core import event

    class Announcer(event.Listener):
        said = False

        def on_start(self, _event: Any) -> None:
            if not self.said:
                note("Compiling the numerical core: about 20 seconds, on the first run only.")
                self.said = True

        def on_end(self, _event: Any) -> None:
            return

    event.register("numba:compile", Announcer())
    import_module("autotf.pipeline")
    # The collector would otherwise walk through all that the libraries hold: a quarter of the time of a short run.
    gc.freeze()
    atexit.register(gc.freeze)


def read_job(
    file: str, target: str | None, inputs: list[str] | None, regressors: list[str] | None, flags: dict[str, Any]
) -> Job:
    """Read a file and pick its columns; then load the engine, so that a slip is reported without waiting for it."""
    from autotf.data.read import find_column, read
    from autotf.data.split import split

    inputs_file = flags.pop("inputs_file")
    keywords = model_keywords(flags)
    wanted = None
    if target and inputs is not None and not inputs_file:  # then a bad cell in another column does no harm
        wanted = list(dict.fromkeys([target, *inputs, *(regressors or [])]))
    table = split(read(file, columns=wanted, **reading_keywords(flags)), inputs_file)
    for message in table.notes:
        note(f"Note: {message}")

    if not target:
        target = next(iter(table.labels))
        if len(table.columns) - len(table.shared) > 1:
            note(f"Note: Took the first column, {target!r}, as the output; --target names another.")
    target = find_column(target, table.columns)
    columns = list(dict.fromkeys([*table.own_columns.get(target, ()), *table.columns]))
    regressors = [find_column(name, columns) for name in regressors or []]
    if inputs is not None:
        inputs = [find_column(name, columns) for name in inputs]
    if target in [*(inputs or []), *regressors]:
        raise InputError(f"{target!r} is the output, so it cannot also be an input. Name the output with --target.")
    if inputs is None and not table.further:  # in a long table, a series has inputs of its own
        inputs = [name for name in columns if name != target]

    y, input_data, keywords["regressors"] = table.select(target, inputs, regressors).series()
    if "transfer" in keywords:
        keywords["transfer"] = {find_column(name, input_data): order for name, order in keywords["transfer"].items()}
    load_engine()
    return Job(y, input_data, keywords)
